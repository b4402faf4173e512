"""A table as Markdown and as LaTeX. Plain strings stay text; only `Math` is typeset."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

from reproduction.present import latex
from reproduction.present.cells import Bold as Bold
from reproduction.present.cells import Cell as Cell
from reproduction.present.cells import Group
from reproduction.present.cells import Math as Math


@dataclass(frozen=True)
class Table:
    caption: list[Cell]
    groups: list[Group]
    rows: list[list[Cell]]
    label: str = ""  # LaTeX's is tab:LABEL
    notes: list[str] = field(default_factory=list)  # set under the table

    def in_parts(self, characters: int) -> list["Table"]:
        """Tables of about that width at most. Each repeats the columns that tell the rows apart."""
        names = [name for _, group in self.groups for name in group]
        widths = [_width(column) for column in zip(names, *self.rows, strict=True)]
        return self._split(widths, characters)

    def _split(self, widths: Sequence[float], most: float) -> list["Table"]:
        titles = [title for title, names in self.groups for _ in names]
        names = [name for _, group in self.groups for name in group]
        if any(titles):  # a group stays whole
            blocks = [list(run) for _, run in groupby(range(len(names)), titles.__getitem__)]
        else:
            count = next(
                count
                for count in range(1, len(names) + 1)
                if len({tuple(row[:count]) for row in self.rows}) == len(self.rows)
                or sum(widths[: count + 1]) > 0.6 * most
                or count == len(names)
            )
            blocks = [list(range(count)), *([column] for column in range(count, len(names)))]
        keys, parts = blocks[0], [blocks[0]]
        for block in blocks[1:]:
            if parts[-1] != keys and sum(widths[k] for k in parts[-1] + block) > most:
                parts.append(keys)
            parts[-1] = parts[-1] + block
        return [
            Table(
                self.caption,
                [
                    (title, [names[k] for k in run])
                    for title, run in groupby(part, titles.__getitem__)
                ],
                [[row[k] for k in part] for row in self.rows],
            )
            for part in parts
        ]

    def markdown(self) -> str:
        header = [
            f"{_markdown(title)} {_markdown(name)}".strip()
            for title, names in self.groups
            for name in names
        ]
        lines = [header, ["---:"] * len(header), *([*map(_markdown, row)] for row in self.rows)]
        body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        notes = "".join(f"\n{_markdown(note)}\n" for note in self.notes)
        return f"{''.join(map(_markdown, self.caption))}\n\n{body}{notes}"

    def latex(self) -> str:
        """Columns that would not fit go into a further part below. Long cells wrap as they must."""
        for wrap in latex.WRAPS:
            widths = latex.column_points(self.groups, self.rows, wrap)
            parts = self._split(widths, latex.LINE_POINTS)
            widest = max(sum(latex.column_points(part.groups, part.rows, wrap)) for part in parts)
            if widest <= latex.LINE_POINTS:
                break
        blocks = [block for part in parts for block in latex.tabulars(part.groups, part.rows, wrap)]
        blocks += map(latex.note, self.notes)
        return latex.environments(blocks, self.caption, self.label)


def _width(column: tuple[Cell, ...]) -> int:
    """In characters, with its padding. The title can wrap, and so can a long cell."""
    title, *cells = (cell.text if isinstance(cell, Math) else cell for cell in column)
    return 2 + max([*map(len, title.split()), *(min(len(cell), 20) for cell in cells)], default=0)


def _markdown(cell: Cell) -> str:
    if isinstance(cell, Math):
        return cell.text
    escaped = re.sub(r"[\\`*_\[\]|$~]", r"\\\g<0>", cell)
    escaped = escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return f"**{escaped}**" if isinstance(cell, Bold) else escaped

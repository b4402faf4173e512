"""A table as Markdown and as LaTeX. Plain strings stay text; only `Math` is typeset."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import groupby


@dataclass(frozen=True)
class Math:
    text: str
    latex: str


Cell = str | Math

_LATEX_ESCAPES = {char: f"\\{char}" for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "[": "{[}",  # a row's first character could be taken for an argument of \\
    "*": "{*}",
    "–": "--",
    "×": r"$\times$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
}
_LATEX_ESCAPES |= {
    letter: f"$\\{name}$"
    for letter, name in zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "  # noqa: SIM905
        "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        strict=True,
    )
}
_LATEX_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0308\u030b\u030c\u0327", "`'^~\"Hvc", strict=True)
)


@dataclass(frozen=True)
class Table:
    """Each of `groups` is a title, which may be empty, and the names of the columns under it."""

    caption: list[Cell]
    groups: list[tuple[str, list[Cell]]]
    rows: list[list[Cell]]

    def in_parts(self, characters: int) -> list["Table"]:
        """Tables of about that width at most. Each repeats the columns that tell the rows apart."""
        titles = [title for title, names in self.groups for _ in names]
        names = [name for _, group in self.groups for name in group]
        widths = [_width(column) for column in zip(names, *self.rows, strict=True)]
        if any(titles):  # a group stays whole
            blocks = [list(run) for _, run in groupby(range(len(names)), titles.__getitem__)]
        else:
            count = next(
                count
                for count in range(1, len(names) + 1)
                if len({tuple(row[:count]) for row in self.rows}) == len(self.rows)
                or sum(widths[: count + 1]) > 0.6 * characters
                or count == len(names)
            )
            blocks = [list(range(count)), *([column] for column in range(count, len(names)))]
        keys, parts = blocks[0], [blocks[0]]
        for block in blocks[1:]:
            if parts[-1] != keys and sum(widths[k] for k in parts[-1] + block) > characters:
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
        return f"{''.join(map(_markdown, self.caption))}\n\n{body}"

    def latex(self) -> str:
        """A `table` environment that needs no package."""
        titles = [
            rf"\multicolumn{{{len(names)}}}{{c}}{{{_latex(title)}}}" for title, names in self.groups
        ]
        names = [_latex(name) for _, group in self.groups for name in group]
        header = [titles, names] if any(title for title, _ in self.groups) else [names]
        columns = r"@{\quad}".join("r" * len(group) for _, group in self.groups)
        lines = [
            r"\begin{table}[ht]",
            r"\centering\scriptsize\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{1.4}",
            rf"\makebox[\textwidth]{{\begin{{tabular}}{{{columns}}}",
            r"\hline",
            *(" & ".join(line) + r" \\" for line in header),
            r"\hline",
            *(" & ".join(map(_latex, row)) + r" \\" for row in self.rows),
            r"\hline",
            r"\end{tabular}}",
            rf"\caption{{{''.join(map(_latex, self.caption))}}}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"


def _width(column: tuple[Cell, ...]) -> int:
    """In characters, with its padding. The title can wrap, and so can a long cell."""
    title, *cells = (cell.text if isinstance(cell, Math) else cell for cell in column)
    return 2 + max([*map(len, title.split()), *(min(len(cell), 20) for cell in cells)], default=0)


def _markdown(cell: Cell) -> str:
    if isinstance(cell, Math):
        return cell.text
    escaped = re.sub(r"[\\`*_\[\]|$~]", r"\\\g<0>", cell)
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex(cell: Cell) -> str:
    if isinstance(cell, Math):
        return f"${cell.latex}$"
    return "".join(map(_latex_character, unicodedata.normalize("NFC", cell)))


def _latex_character(char: str) -> str:
    if char in _LATEX_ESCAPES or char.isascii():
        return _LATEX_ESCAPES.get(char, char)
    decomposed = unicodedata.normalize("NFD", char)
    letter, marks = decomposed[0], decomposed[1:]
    if letter.isascii() and letter.isalpha() and marks in _LATEX_ACCENTS:
        return f"\\{_LATEX_ACCENTS[marks]}{{{letter}}}"
    return f"(U+{ord(char):04X})"  # pdflatex would stop at it

"""A table as Markdown and as LaTeX. Plain strings stay text; only `Math` is typeset."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

from reproduction.present.wording import power_of_ten


@dataclass(frozen=True)
class Math:
    text: str
    latex: str


class Bold(str):
    """Text that is set in bold, as the best of a row is."""


Cell = str | Math

# What a LaTeX table may fill: the `article` class's 345 pt by 550 pt, in its \scriptsize.
_LINE_POINTS = 345
_PAGE_LINES = 34  # which leaves room for a caption and notes
_NAME_POINTS = 90  # a longer name or cell wraps
# Widths in that font, in points, rounded up. Most letters and all digits are half an em.
_USUAL_POINTS, _PADDING_POINTS, _GROUP_POINTS = 4.0, 6, 2
_POINTS = {
    **dict.fromkeys("bdghknpquvxy", 4.5),
    **dict.fromkeys("ABCDEFGHJKLNOPQRSTUVXYZmw#%&+<=>@×", 6.8),
    **dict.fromkeys("MW", 8.1),
    **dict.fromkeys(" .,:;'()-fijlrt", 3.2),
}

_LATEX_SETTINGS = (
    r"\centering\scriptsize\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{1.4}"
)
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
    label: str = ""  # LaTeX's is tab:LABEL
    notes: list[str] = field(default_factory=list)  # set under the table

    def in_parts(self, characters: int) -> list["Table"]:
        """Tables of about that width at most. Each repeats the columns that tell the rows apart."""
        names = [name for _, group in self.groups for name in group]
        return self._split(
            [_width(column) for column in zip(names, *self.rows, strict=True)], characters
        )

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
        """`table` environments that need no package, and fit the page.

        Columns that would not fit go into a further part below. Rows that would not fit go into a
        further environment, which keeps the table's number.
        """
        pages: list[list[Table]] = [[]]
        for part in self._split(self._points(), _LINE_POINTS):
            for piece in part._in_pieces():
                if pages[-1] and sum(table._lines() for table in [*pages[-1], piece]) > _PAGE_LINES:
                    pages.append([])
                pages[-1].append(piece)
        lines = []
        for page in pages:
            lines += [r"\begin{table}[htp]", _LATEX_SETTINGS]
            lines.append("\n\\par\\medskip\n".join(piece._tabular() for piece in page))
            if page is pages[-1]:
                lines += [
                    rf"\par\smallskip\parbox{{\linewidth}}{{{_latex(note)}}}" for note in self.notes
                ]
            if page is pages[0]:
                lines.append(rf"\caption{{{''.join(map(_latex, self.caption))}}}")
                lines += [rf"\label{{tab:{_latex_label(self.label)}}}"] if self.label else []
            else:
                lines.append(r"\par\medskip{\normalsize\tablename~\thetable, continued.}")
            lines.append(r"\end{table}")
        return "\n".join(lines) + "\n"

    def _points(self) -> list[float]:
        """The width of each column in LaTeX. The last of a group makes room for the title."""
        columns = zip(*self.rows, strict=True)
        widths: list[float] = []
        for title, names in self.groups:
            own = [
                _PADDING_POINTS + max(map(_wrapped_points, [name, *next(columns, ())]))
                for name in names
            ]
            shortfall = max(_wrapped_points(title) + _PADDING_POINTS - sum(own), 0)
            widths += [*own[:-1], own[-1] + shortfall + _GROUP_POINTS]
        return widths

    def _lines(self) -> int:
        """The height in LaTeX, with the gap that follows."""
        header = [
            [title for title, _ in self.groups],
            [n for _, names in self.groups for n in names],
        ]
        return 1 + sum(max(map(_wrapped_lines, line)) for line in [*header, *self.rows])

    def _in_pieces(self) -> list["Table"]:
        """Runs of rows that each fit on a page."""
        pieces = [replace(self, rows=[])]
        for row in self.rows:
            longer = replace(self, rows=[*pieces[-1].rows, row])
            if longer._lines() > _PAGE_LINES:
                pieces.append(replace(self, rows=[row]))
            else:
                pieces[-1] = longer
        return pieces

    def _tabular(self) -> str:
        titles = [
            rf"\multicolumn{{{len(names)}}}{{c}}{{{_latex_cell(title)}}}"
            for title, names in self.groups
        ]
        names = [_latex_cell(name) for _, group in self.groups for name in group]
        header = [titles, names] if any(title for title, _ in self.groups) else [names]
        columns = r"@{\quad}".join("r" * len(group) for _, group in self.groups)
        lines = [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\hline",
            *(" & ".join(line) + r" \\" for line in header),
            r"\hline",
            *(" & ".join(map(_latex_cell, row)) + r" \\" for row in self.rows),
            r"\hline",
            r"\end{tabular}",
        ]
        return "\n".join(lines)


def scientific(value: float, digits: int = 2) -> Math:
    """With a power of ten, unless the number is short without one."""
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    if not exponent and 0 < abs(value) < 0.01:
        mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
        mantissa = f"{float(mantissa):g}"
    if not exponent:
        return Math(mantissa, mantissa)
    text = f"{mantissa}\u202f×\u202f{power_of_ten(int(exponent))}"
    return Math(text, rf"{mantissa} \times 10^{{{int(exponent)}}}")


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


def _points(cell: Cell) -> float:
    if isinstance(cell, Math):
        return sum(_POINTS.get(char, _USUAL_POINTS) for char in cell.text)
    width = sum(map(_character_points, unicodedata.normalize("NFC", cell)))
    return 1.15 * width if isinstance(cell, Bold) else width


def _character_points(char: str) -> float:
    if char.isascii() or char == "–":
        return _POINTS.get(char, _USUAL_POINTS)
    written = _latex_character(char)
    return _points(written) if written.startswith("(U+") else _POINTS["A"]


def _wrapped_points(cell: Cell) -> float:
    return min(_points(cell), _NAME_POINTS)


def _wrapped_lines(cell: Cell) -> int:
    return max(1, math.ceil(_points(cell) / _NAME_POINTS))


def _latex_cell(cell: Cell) -> str:
    """Long text wraps: between words, and inside a word that is too long itself."""
    if isinstance(cell, Math) or _points(cell) <= _NAME_POINTS:
        return _latex(cell)
    words = [
        _latex(word) if _points(word) <= _NAME_POINTS else r"\allowbreak{}".join(map(_latex, word))
        for word in unicodedata.normalize("NFC", cell).split()
    ]
    return rf"\parbox[t]{{{_NAME_POINTS}pt}}{{\raggedright {' '.join(words)}\strut}}"


def _latex_label(label: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", lambda found: f"-{ord(found[0]):x}-", label.replace(" ", "-"))


def _latex(cell: Cell) -> str:
    if isinstance(cell, Math):
        return f"${cell.latex}$"
    text = "".join(map(_latex_character, unicodedata.normalize("NFC", cell)))
    return rf"\textbf{{{text}}}" if isinstance(cell, Bold) else text


def _latex_character(char: str) -> str:
    if char in _LATEX_ESCAPES or char.isascii():
        return _LATEX_ESCAPES.get(char, char)
    decomposed = unicodedata.normalize("NFD", char)
    letter, marks = decomposed[0], decomposed[1:]
    if letter.isascii() and letter.isalpha() and marks in _LATEX_ACCENTS:
        return f"\\{_LATEX_ACCENTS[marks]}{{{letter}}}"
    return f"(U+{ord(char):04X})"  # pdflatex would stop at it

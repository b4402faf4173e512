"""Tables in LaTeX that need no package, and fit the page of the `article` class."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from reproduction.present.cells import Bold, Cell, Group, Math

LINE_POINTS = 345
WRAPS = (90, 70, 50, 35)  # the widths, in points, at which a long cell may be set on several lines
_PAGE_LINES = 36  # of a table's, in 550 pt, with room for a caption
_PADDING_POINTS = 6  # of a column
_GROUP_POINTS = 2  # what the gap after a group adds to that
# The widths of characters in \scriptsize, rounded up.
_USUAL_POINTS = 4.0
_POINTS = {
    **dict.fromkeys("bdghknpquvxy", 4.5),
    **dict.fromkeys("ABCDEFGHJKLNOPQRSTUVXYZmw#%&+<=>@×", 6.8),
    **dict.fromkeys("MW", 8.1),
    **dict.fromkeys(" .,:;'()-fijlrt", 3.2),
}

_SETTINGS = r"\centering\scriptsize\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{1.4}"
_ESCAPES = {char: f"\\{char}" for char in "#$%&_{}"} | {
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
    "’": "'",
    "−": "$-$",
    "\u202f": r"\,",
    "×": r"$\times$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
}
_ESCAPES |= {
    letter: f"$\\{name}$"
    for letter, name in zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "  # noqa: SIM905
        "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        strict=True,
    )
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030b\u030c\u0327", "`'^~\"Hvc", strict=True))


class Block(NamedTuple):
    """A part of a table that no page break may divide."""

    source: str
    lines: float


def environments(blocks: list[Block], caption: list[Cell], label: str) -> str:
    """As many `table` environments as the blocks need pages. They share the first one's number."""
    pages: list[list[Block]] = [[]]
    for block in blocks:
        if pages[-1] and sum(each.lines for each in pages[-1]) + block.lines > _PAGE_LINES:
            pages.append([])
        pages[-1].append(block)
    lines = []
    for page in pages:
        lines += [r"\begin{table}[htp]", _SETTINGS]
        lines.append("\n\\par\\medskip\n".join(block.source for block in page))
        if page is not pages[0]:
            lines.append(r"\par\medskip{\normalsize\tablename~\thetable, continued.}")
        else:
            lines.append(rf"\caption{{{''.join(map(_text, caption))}}}")
            if label:
                lines.append(rf"\label{{tab:{_key(label)}}}")
        lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"


def column_points(groups: list[Group], rows: list[list[Cell]], wrap: int) -> list[float]:
    """The width of each column. The last of a group makes room for the group's title."""
    columns = zip(*rows, strict=True)
    widths: list[float] = []
    for title, names in groups:
        own = [_column_points([name, *next(columns, ())], wrap) for name in names]
        shortfall = max(_column_points([title], wrap) - sum(own), 0)
        own[-1] += shortfall + _GROUP_POINTS
        widths += own
    return widths


def tabulars(groups: list[Group], rows: list[list[Cell]], wrap: int) -> Iterator[Block]:
    """One for each run of rows that fits on a page, each under the same header."""
    names = [name for _, group in groups for name in group]
    header = [_row(names, wrap)]
    if any(title for title, _ in groups):
        titles = " & ".join(
            rf"\multicolumn{{{len(group)}}}{{c}}{{{_cell(title, wrap)}}}" for title, group in groups
        )
        height = max(_lines(title, wrap) for title, _ in groups)
        header.insert(0, Block(rf"{titles} \\", height))
    columns = r"@{\quad}".join("r" * len(group) for _, group in groups)
    rule = Block(r"\hline", 0)
    opening = [Block(rf"\begin{{tabular}}{{{columns}}}", 0), rule, *header, rule]
    closing = [rule, Block(r"\end{tabular}", 1)]
    body: list[Block] = []
    for row in (_row(cells, wrap) for cells in rows):
        if body and _joined([*opening, *body, row, *closing]).lines > _PAGE_LINES:
            yield _joined([*opening, *body, *closing])
            body = []
        body.append(row)
    yield _joined([*opening, *body, *closing])


def note(text: str) -> Block:
    source = rf"\parbox{{\linewidth}}{{\raggedright {_breakable(text, LINE_POINTS // 2)}}}"
    return Block(source, 0.5 + 0.75 * _lines(text, LINE_POINTS))  # a gap, and lines set closer


def _joined(blocks: list[Block]) -> Block:
    return Block("\n".join(block.source for block in blocks), sum(block.lines for block in blocks))


def _row(cells: list[Cell], wrap: int) -> Block:
    source = " & ".join(_cell(cell, wrap) for cell in cells)
    return Block(rf"{source} \\", max(_lines(cell, wrap) for cell in cells))


def _cell(cell: Cell, wrap: int) -> str:
    if isinstance(cell, Math) or _points(cell) <= wrap:
        return _text(cell)
    return rf"\parbox[t]{{{wrap}pt}}{{\raggedright {_breakable(cell, wrap)}\strut}}"


def _breakable(text: str, longest: int) -> str:
    """A word that is wider than `longest` may break anywhere."""
    words = []
    for word in unicodedata.normalize("NFC", text).split():
        if _points(word) > longest:
            words.append(r"\allowbreak{}".join(map(_text, word)))
        else:
            words.append(_text(word))
    return " ".join(words)


def _lines(cell: Cell, wrap: int) -> int:
    """At most. A wrapped line may be a third empty, but is set that much closer than a row."""
    if isinstance(cell, Math):
        return 1
    return max(1, math.ceil(_points(cell) / wrap))


def _column_points(cells: list[Cell], wrap: int) -> float:
    widths = [_points(c) if isinstance(c, Math) else min(_points(c), wrap) for c in cells]
    return _PADDING_POINTS + max(widths)


def _points(cell: Cell) -> float:
    if isinstance(cell, Math):
        return sum(_POINTS.get(char, _USUAL_POINTS) for char in cell.text)
    width = sum(map(_character_points, unicodedata.normalize("NFC", cell)))
    return 1.15 * width if isinstance(cell, Bold) else width


def _character_points(char: str) -> float:
    if char.isascii() or char == "–":
        return _POINTS.get(char, _USUAL_POINTS)
    written = _character(char)
    return _points(written) if written.startswith("(U+") else _POINTS["A"]


def _key(label: str) -> str:
    """Any character that LaTeX might trip over is spelt by its code."""
    return re.sub(r"[^A-Za-z0-9_.-]", lambda found: f"-{ord(found[0]):x}-", label.replace(" ", "-"))


def _text(cell: Cell) -> str:
    if isinstance(cell, Math):
        return f"${cell.latex}$"
    text = "".join(map(_character, unicodedata.normalize("NFC", cell)))
    return rf"\textbf{{{text}}}" if isinstance(cell, Bold) else text


def _character(char: str) -> str:
    if char in _ESCAPES or char.isascii():
        return _ESCAPES.get(char, char)
    decomposed = unicodedata.normalize("NFD", char)
    letter, marks = decomposed[0], decomposed[1:]
    if letter.isascii() and letter.isalpha() and marks in _ACCENTS:
        return f"\\{_ACCENTS[marks]}{{{letter}}}"
    return f"(U+{ord(char):04X})"  # pdflatex would stop at it

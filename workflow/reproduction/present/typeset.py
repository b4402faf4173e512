"""A table as Markdown and as LaTeX. Plain strings stay text; only `Math` is typeset."""

import re
import unicodedata
from dataclasses import dataclass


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

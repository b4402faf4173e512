"""What a cell of a table may hold. A plain string stays text."""

from dataclasses import dataclass

from reproduction.present.wording import power_of_ten


@dataclass(frozen=True)
class Math:
    text: str
    latex: str


class Bold(str):
    """Text that is set in bold, as the best of a row is."""


Cell = str | Math

# A title, which may be empty, and the names of the columns under it.
Group = tuple[str, list[Cell]]


def scientific(value: float, digits: int = 2) -> Math:
    """With a power of ten, unless the number is short without one."""
    if value == 0 or 0.01 <= abs(value) < 1e4:
        text = f"{float(f'{value:.{digits}g}'):.15g}"
        return Math(text, text)
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    mantissa = f"{float(mantissa):.15g}"
    text = f"{mantissa}\u202f×\u202f{power_of_ten(int(exponent))}"
    return Math(text, rf"{mantissa} \times 10^{{{int(exponent)}}}")

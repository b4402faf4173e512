"""Fonts for titles and labels in scripts that the default font lacks, such as Chinese."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator

from matplotlib import font_manager
from matplotlib.font_manager import FontEntry, FontProperties, fontManager
from matplotlib.text import Text

from ergomfg.messages import shown

# From Matplotlib 3.11, this font has a box for every character. Named, it draws them unannounced.
_BOXES = "Last Resort High-Efficiency"


def fit_fonts(texts: Iterable[Text]) -> None:
    """Give each text installed fonts that have its characters. Warn once of any that none has."""
    boxed: set[str] = set()
    for text in texts:
        families, missing = list(text.get_fontfamily()), set(text.get_text()) - {"\n"}
        if text.get_text().isascii():
            continue
        for family in families:
            missing -= _covered(missing, _file(text, family))
        if missing:
            for font in _installed():
                # A family's name may lead to another of its files, so ask that one too.
                if _covered(missing, font.fname) and (
                    found := _covered(missing, _file(text, font.name))
                ):
                    families.append(font.name)
                    missing -= found
                    if not missing:
                        break
        if missing and _BOXES in fontManager.get_font_names():
            families.append(_BOXES)
        text.set_fontfamily(families)
        boxed |= missing
    if boxed:
        warnings.warn(
            f"no installed font has the characters {shown(''.join(sorted(boxed)))}, so the plot "
            "shows boxes for them; install one that does, such as Noto Sans CJK for Chinese, "
            "Japanese and Korean",
            stacklevel=4,
        )


def _file(text: Text, family: str) -> str | None:
    wanted: FontProperties = text.get_fontproperties().copy()
    wanted.set_family(family)
    with contextlib.suppress(ValueError):
        return fontManager.findfont(wanted, fallback_to_default=False)
    return None


def _covered(characters: set[str], file: str | None) -> set[str]:
    if file is not None:
        with contextlib.suppress(OSError, RuntimeError):
            font = font_manager.get_font(file)
            return {character for character in characters if font.get_char_index(ord(character))}
    return set()


def _installed() -> Iterator[FontEntry]:
    """Upright fonts, sans-serif first, with those installed since Matplotlib made its list."""
    for file in set(font_manager.findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # damaged, or only bitmaps
            fontManager.addfont(file)
    for font in sorted(fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name)):
        if font.style == "normal" and "lastresort" not in font.name.replace(" ", "").lower():
            yield font

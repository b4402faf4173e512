"""The spellings of LaTeX, NumPy, MATLAB and word processors, rewritten in one plain form."""

import re
import unicodedata

MINUS_SIGNS = dict.fromkeys(map(ord, "−–‐‑"), "-")

_SYMBOLS = str.maketrans(
    {"π": " pi ", "∞": " inf ", "√": " sqrt ", "÷": "/", "⁄": "/", "≤": "<=", "≥": ">=", "≠": "!="}
    | {"∧": " and ", "∨": " or ", "¬": "~"}
    | dict.fromkeys("×·⋅∗", "*")
)
_SPELLINGS = {
    r"\b(np|numpy|math|(scipy\.)?special)\.|\\(left|right)|\.(?=[*/^])": "",  # and MATLAB's .*
    r"\\(?:mathrm|operatorname|text)\s*\{\s*(\w+)\s*\}": r" \1 ",
    r"\\(cdot|times)": "*",
    r"\\([lg])eq?(slant)?(?![a-z])": lambda match: "<=" if match[1] == "l" else ">=",
    r"\\neq?(?![a-z])|~=|<>": "!=",
    r"\\(land|wedge)(?![a-z])|&&?": " and ",
    r"\\(lor|vee)(?![a-z])": " or ",
    r"\\(lnot|neg)(?![a-z])|!(?!=)": "~",
    r"\\infty(?![a-z])": " inf ",
    r"\\lvert": " abs(",
    r"\\rvert": ")",
    r"\\[dt]?frac": " frac ",
    r"\\sqrt\s*(?=\[[^][]*\]\s*[{(\w])": " root",
    r"\\log_(?:(2)|\{(2|10)\})": r" log\1\2",
    r"\\(?=[a-z{}])|\\[,;: ]": " ",
    r"\blogical_(?=and|or|not|xor)": "",
    r"\b(pi|true|false)\s*\(\s*\)": r"\1 ",
    r"\*\*": "^",
}


def plain(text: str) -> str:
    """The same formula in lower-case ASCII."""
    text = re.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+", r"^(\g<0>)", text.strip().strip("“”‘’„$;"))
    text = unicodedata.normalize("NFKC", text).lower().translate(_SYMBOLS).translate(MINUS_SIGNS)
    for pattern, replacement in _SPELLINGS.items():
        text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
    return text

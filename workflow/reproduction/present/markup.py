"""Pieces of the report as HTML. Only `Markup` and `Math` are markup: every other string is text."""

import base64
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from markupsafe import Markup, escape
from mdit_py_plugins.dollarmath import dollarmath_plugin

from reproduction.present import wording
from reproduction.present.typeset import Bold, Cell, Math, Table

_SHORT_EVIDENCE = 8  # rows; a longer table starts folded
_PHONE_CHARACTERS = 49  # of a table's text, across 400 pixels
_PAGE_CHARACTERS = 105  # and across the page on a wide screen
# Browsers would space a slash and a sign like a plus, and run a function's name into its argument.
_TEX_SPACING = {
    r"<mo>(&#x0002F;|/)</mo>": r'<mo lspace="0" rspace="0">/</mo>',
    r"(&#x00028;</mo>|&#x0003D;</mo>)<mo>&#x02212;": r'\1<mo form="prefix">&#x02212;',
    r"(<mi>(?:log|sin)</mi>)": r'\1<mspace width="0.17em"></mspace>',
    r"<mi>(&#x00394;)": r'<mi mathvariant="normal">\1',
}


def mathml(latex: str, block: bool = False) -> str:
    formula = convert(latex, display="block" if block else "inline")
    for pattern, replacement in _TEX_SPACING.items():
        formula = re.sub(pattern, replacement, formula)
    return formula


_MARKDOWN = MarkdownIt("commonmark", {"html": False}).use(
    dollarmath_plugin, renderer=lambda latex, options: mathml(latex, options["display_mode"])
)


def markdown(source: str) -> Markup:
    """Our own prose, with formulas between dollar signs. Never give it a user's text."""
    # Punctuation joins the formula before it, so that no line starts with a comma.
    return Markup(re.sub(r"</math></span>([,.;:])", r"</math>\1</span>", _MARKDOWN.render(source)))


def prose(template: str, **values: Any) -> Markup:
    """Markdown whose {fields} are filled in after it is rendered, so that values stay text."""
    return markdown(template).format(**{key: _filling(value) for key, value in values.items()})


def notice(kind: str, *parts: Markup) -> Markup:
    """A box that is `good`, `warning` or `bad`."""
    return Markup('<div class="notice {}">{}</div>').format(kind, Markup().join(parts))


def heading(text: str) -> Markup:
    return Markup("<h3>{}</h3>").format(text)


def bullets(lines: Iterable[str]) -> Markup:
    return Markup("<ul>{}</ul>").format(Markup().join(map(Markup("<li>{}</li>").format, lines)))


def folded(title: str, content: Markup, is_open: bool = False) -> Markup:
    template = Markup("<details{}><summary>{}</summary>{}</details>")
    return template.format(" open" if is_open else "", title, content)


def listing(text: str) -> Markup:
    return Markup('<pre tabindex="0">{}</pre>').format(text)


def table(content: Table, label: str = "") -> Markup:
    """In parts that fit the page, and if need be in smaller ones, which a phone shows instead."""
    body = Markup().join(map(_grid, content.in_parts(_PAGE_CHARACTERS)))
    on_phone = Markup().join(map(_grid, content.in_parts(_PHONE_CHARACTERS)))
    if on_phone != body:
        body = Markup('<div class="wide">{}</div><div class="narrow">{}</div>').format(
            body, on_phone
        )
    caption = _caption(label, Markup().join(map(_cell, content.caption)))
    notes = Markup().join(map(Markup('<p class="note">{}</p>').format, content.notes))
    return Markup("<figure>{}{}{}</figure>").format(caption, body, notes)


def frame(rows: Any, caption: str = "", columns: Mapping[Any, str] | None = None) -> Markup:
    """A data frame, or a list of rows, as a table. `columns` picks columns and titles them."""
    data = pd.DataFrame(rows).astype(object)
    titles = columns or {name: name for name in data.columns}
    by_column = (wording.column(data[name]) for name in titles)
    cells: list[list[Cell]] = [list(row) for row in zip(*by_column, strict=True)]
    return table(Table([caption], [("", [*titles.values()])], cells))


def image(path: Path, label: str, caption: str, narrow: Path | None = None) -> Markup:
    """A PNG file, and the one that takes its place on a narrow screen."""
    picture = Markup('<img alt="{}" src="{}">').format(caption, _embedded(path))
    if narrow:
        choice = Markup('<picture><source media="(max-width: 36rem)" srcset="{}">{}</picture>')
        picture = choice.format(_embedded(narrow), picture)
    return Markup("<figure>{}{}</figure>").format(picture, _caption(label, caption))


def findings(sentences: list[tuple[str, str]]) -> Markup:
    lines = (Markup("<li><b>{}</b> {}</li>").format(*sentence) for sentence in sentences)
    return Markup('<ol class="findings">{}</ol>').format(Markup().join(lines))


def verdict_key(counts: Mapping[str, int], meanings: Mapping[Any, str]) -> Markup:
    """What each verdict that occurs means, and how often it does."""
    lines = (
        Markup("<dt>{} × {}</dt><dd>{}</dd>").format(counts[verdict], _badge(verdict), meaning)
        for verdict, meaning in meanings.items()
        if counts.get(verdict)
    )
    return Markup('<dl class="key">{}</dl>').format(Markup().join(lines))


def overview(claims: list[dict[str, Any]]) -> Markup:
    """A line for each claim, linked to its evidence."""
    line = Markup('<li value="{number}"><a href="#claim-{key}">{claim}</a> {badge}{facts}</li>')
    lines = (
        line.format(badge=_badge(claim["verdict"]), facts=_facts(claim), **claim)
        for claim in claims
    )
    return Markup('<ol class="overview">{}</ol>').format(Markup().join(lines))


def families(checks: pd.DataFrame, meanings: Mapping[str, str]) -> Markup:
    """Each family of checks: whether it passed, what it tests, and how near it came to failing."""
    line = Markup('<dt><span class="badge {}">{}</span> {}</dt><dd>{}. {}</dd>')
    lines = []
    for name, rows in checks.groupby("group", sort=False):
        share = (rows.value / rows.limit).mask(rows.value == 0, 0).max(skipna=False)
        worst = f"The worst value is {wording.percent(share, 1)} of its limit."
        look = ("reproduced", "passed") if rows.passed.all() else ("not-reproduced", "failed")
        lines.append(
            line.format(*look, name, meanings[str(name)], worst if 0 < share < np.inf else "")
        )
    return Markup('<dl class="key">{}</dl>').format(Markup().join(lines))


def claim_card(claim: dict[str, Any]) -> Markup:
    rows, control = claim["evidence"], claim["on_published_numbers"]
    evidence = folded("Evidence", frame(rows), len(rows) <= _SHORT_EVIDENCE) if rows else ""
    parts = Markup('<span class="source">Direction: {direction}. Size: {size}.</span>')
    return Markup(
        '<section class="claim" id="claim-{key}"><h3>{number}. {claim}</h3>'
        '<p>{badge} {parts}</p><p>{summary}</p><p class="rule"><b>Rule.</b> {rule}</p>'
        '<p class="rule"><b>Control.</b> {control}</p>{details}</section>'
    ).format(
        badge=_badge(claim["verdict"]),
        parts=parts.format(**claim) if claim["direction"] else "",
        control=f"On the paper's own numbers, this rule gives “{control}”."
        if control
        else "The paper's tables do not hold the numbers that this rule needs.",
        details=evidence,
        **claim,
    )


def _facts(claim: dict[str, Any]) -> Markup:
    """The place in the paper, its figure and ours, and the verdict under other settings."""
    tested = claim["verdict"] != "not tested"
    paper = Markup('{paper} <span class="place">({source})</span>').format(**claim)
    facts = [
        ("Paper", paper),
        ("Ours", claim["ours"] if tested and claim["ours"] else claim["summary"]),
    ]
    if claim["under_other_settings"]:
        line = Markup("<div>{settings}: <i>{verdict}</i> ({ours}).</div>")
        others = (line.format(**other) for other in claim["under_other_settings"])
        facts.append(("Varied", Markup().join(others)))
    lines = (Markup("<dt>{}</dt><dd>{}</dd>").format(*fact) for fact in facts)
    return Markup("<dl>{}</dl>").format(Markup().join(lines))


def _grid(content: Table) -> Markup:
    """In a box of its own, which scrolls if it is wider than the page."""
    names = [_cell(name) for _, group in content.groups for name in group]
    wordy = [any(_is_a_word(row[column]) for row in content.rows) for column in range(len(names))]
    head = Markup("<tr>{}</tr>").format(_aligned("th", names, wordy))
    if any(title for title, _ in content.groups):
        group = Markup('<th scope="colgroup" colspan="{}">{}</th>')
        titles = Markup().join(group.format(len(under), title) for title, under in content.groups)
        head = Markup("<tr>{}</tr>").format(titles) + head
    body = Markup().join(
        Markup('<tr class="paper">{}</tr>' if "paper" in row else "<tr>{}</tr>").format(
            _aligned("td", map(_cell, row), wordy)
        )
        for row in content.rows
    )
    return Markup(
        '<div class="scroll" tabindex="0"><table><thead>{}</thead><tbody>{}</tbody></table></div>'
    ).format(head, body)


def _is_a_word(cell: Cell) -> bool:
    return bool(re.match(r"[^\W\d]", cell.text if isinstance(cell, Math) else cell))


def _embedded(path: Path) -> str:
    return f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"


def _badge(verdict: str) -> Markup:
    return Markup('<span class="badge {}">{}</span>').format(re.sub(r"\W+", "-", verdict), verdict)


def _caption(label: str, text: str) -> Markup:
    lead = Markup("<b>{}.</b> ").format(label) if label else ""
    return Markup("<figcaption>{}{}</figcaption>").format(lead, text) if text else Markup()


def _cell(cell: Cell) -> Markup:
    if isinstance(cell, Math):
        return Markup(mathml(cell.latex))
    if isinstance(cell, Bold):
        return Markup("<strong>{}</strong>").format(cell)
    return escape(cell)


def _aligned(tag: str, cells: Iterable[Markup], wordy: list[bool]) -> Markup:
    """Columns of words are set flush left, and those of numbers flush right."""
    return Markup().join(
        Markup('<{0} class="words">{1}</{0}>' if words else "<{0}>{1}</{0}>").format(tag, cell)
        for cell, words in zip(cells, wordy, strict=True)
    )


def _filling(value: Any) -> str:
    return wording.number(value, 3) if isinstance(value, float) else wording.cell(value)

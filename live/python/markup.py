"""Turn a cell's formulas and tables into the HTML that the printed book has for them.

Only plain Markdown is known here: paragraphs, headings, tables, flat lists and blocks
of code, with formulas, code, emphasis and links. All else is shown as text.
"""

import html
import re
from string import punctuation

from formula_pieces import breakable

_INLINE = re.compile(
    rf"\\(?P<escaped>[{re.escape(punctuation)}])"
    r"|(?P<entity>&#?\w+;)"
    r"|`(?P<code>[^`]+)`"
    r"|\$\$(?P<formula>[^$]+)\$\$"
    r"|\$(?P<math>[^$]+)\$"
    r"|\*\*(?P<strong>[^\s*][^*]*)\*\*"
    r"|\*(?P<em>[^\s*][^*]*)\*"
    r"|\[(?P<words>[^]]+)\]\((?P<page>\w+)\.(?:ipynb|md)(?P<anchor>#[\w-]+)?\)"
    r"|\[(?P<label>[^]]+)\]\((?P<url>https?://[^\s)]+)\)"
    r"""|(?<![^\s(\[])(?P<opening>["'])"""
    r"|---?|\.\.\.|.",
    re.S,
)
_CODE_BLOCK = re.compile(r"(?ms)^```\w*\n(.*?)^```$")
_HEADING = re.compile(r"(#{1,6}) +(.*)")
_ITEM = re.compile(r"(?m)^(?:[-*+]|\d+\.) +")
# A block ends at an empty line, and a heading is a block of its own.
_BLOCK = re.compile(r"(?m)^#{1,6} .*|^.*\S.*(?:\n(?!#{1,6} ).*\S.*)*")
# Words within a formula may hold formulas in turn.
_WORDS = re.compile(r"\\text\w*\{[^}]*\}")
# Sphinx sets these as a printer would.
_OPENING = {'"': "“", "'": "‘"}
_TYPESET = {'"': "”", "'": "’", "--": "–", "---": "—", "...": "…"}


def _span(found: re.Match[str]) -> str:
    if found["entity"]:
        return html.escape(html.unescape(found["entity"]))
    if found["code"]:
        return f'<code class="literal">{html.escape(found["code"])}</code>'
    if found["formula"]:
        return breakable(found["formula"])
    if found["url"]:
        return f'<a href="{html.escape(found["url"])}">{_inline(found["label"])}</a>'
    if found["math"]:
        return rf'<span class="math">\({html.escape(found["math"])}\)</span>'
    if found["words"]:
        address = f"{found['page']}.html{found['anchor'] or ''}"
        return f'<a href="{address}">{_inline(found["words"])}</a>'
    for tag in ("strong", "em"):
        if found[tag]:
            return f"<{tag}>{_inline(found[tag])}</{tag}>"
    if found["opening"]:
        return _OPENING[found[0]]
    return html.escape(found["escaped"] or _TYPESET.get(found[0], found[0]))


def _inline(text: str) -> str:
    return _INLINE.sub(_span, text)


def _row(line: str, tag: str) -> str:
    entries = [entry.replace(r"\|", "|") for entry in re.split(r"(?<!\\)\|", line)]
    cells = [f"<{tag}><p>{_inline(e.strip())}</p></{tag}>" for e in entries[1:-1]]
    return f"<tr>{''.join(cells)}</tr>"


def _block(text: str) -> str:
    if heading := _HEADING.fullmatch(text):
        return f"<h{len(heading[1])}>{_inline(heading[2])}</h{len(heading[1])}>"
    if first := _ITEM.search(text):
        opening, *items = [_inline(part.strip()) for part in _ITEM.split(text)]
        tag = "ol" if first[0][0].isdigit() else "ul"
        entries = "".join(f"<li>{item}</li>" for item in items)
        return f"<p>{opening}</p>" * bool(opening) + f"<{tag}>{entries}</{tag}>"
    lines = text.splitlines()
    if len(lines) < 2 or not re.fullmatch(r"\|[-:| ]+", lines[1]):
        return f"<p>{_inline(text)}</p>"
    head = _row(lines[0], "th")
    body = "".join(_row(line, "td") for line in lines[2:])
    return f'<table class="table"><thead>{head}</thead><tbody>{body}</tbody></table>'


def from_markdown(text: str) -> str:
    blocks = []
    for k, part in enumerate(_CODE_BLOCK.split(text.strip())):
        if k % 2:
            blocks.append(f"<pre>{html.escape(part)}</pre>")
        else:
            blocks.extend(map(_block, _BLOCK.findall(part)))
    return "".join(blocks)


def from_latex(text: str) -> str:
    """Return the HTML of one formula, or of words with formulas among them."""
    formula = text.strip().strip("$")
    is_formula = text.lstrip().startswith(("$", "\\")) and "$" not in _WORDS.sub(
        "", formula
    )
    content = breakable(formula) if is_formula else _inline(text)
    return f'<div class="output text_latex">{content}</div>'

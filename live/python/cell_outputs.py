"""Send what a cell shows to the page, as it comes, but no more than it can take."""

import base64
import io
import json
import time
from collections.abc import Callable

import markup
import matplotlib.pyplot as plt
from matplotlib.figure import Figure

# A loop that prints for ever must not flood the page, or Stop could not be pressed.
MOST_LINES = 2000
MOST_CHARACTERS = 200_000
MOST_DISPLAYS = 500
# After so many writes, an unfinished line is sent only at intervals (in seconds).
_PROMPT_WRITES = 1000
_INTERVAL = 0.1

Send = Callable[[str, str, str], None]

# Jupyter's rich forms, by the methods that give them.
_MEDIA_TYPES = {
    "_repr_html_": "text/html",
    "_repr_markdown_": "text/markdown",
    "_repr_latex_": "text/latex",
    "_repr_svg_": "image/svg+xml",
    "_repr_png_": "image/png",
}
# In the order in which the book prefers them.
_TO_HTML: dict[str, Callable[[str], str]] = {
    "text/html": '<div class="output text_html">{}</div>'.format,
    "text/markdown": markup.from_markdown,
    "text/latex": markup.from_latex,
    "image/svg+xml": '<div class="output text_html">{}</div>'.format,
}


class Stream(io.TextIOBase):
    """A stand-in for sys.stdout or sys.stderr."""

    def __init__(self, kind: str, outputs: "Outputs") -> None:
        self._kind = kind
        self._outputs = outputs

    def write(self, text: str) -> int:
        self._outputs.write(self._kind, text)
        return len(text)


class Outputs:
    """The outputs of the cell that is running."""

    def __init__(self, send: Send) -> None:
        self._send = send
        self._held = ""
        self._held_kind = ""
        self._sent_at = 0.0
        self.begin_cell()

    def begin_cell(self) -> None:
        self._lines_left = MOST_LINES
        self._characters_left = MOST_CHARACTERS
        self._is_cut = False
        self._displays = 0
        self._writes = 0

    def write(self, kind: str, text: str) -> None:
        """Show plain text, as far as the limits allow."""
        if self._is_cut:
            return
        if kind != self._held_kind:
            self.flush()
        *lines, rest = text[: self._characters_left].split("\n", self._lines_left)
        self._lines_left -= len(lines)
        shown = "\n".join([*lines, rest if self._lines_left else ""])
        self._characters_left -= len(shown)
        self._held += shown
        self._held_kind = kind
        self._writes += 1
        is_due = time.monotonic() - self._sent_at > _INTERVAL
        if lines or is_due or self._writes <= _PROMPT_WRITES:
            self.flush()
        if shown != text:
            self._is_cut = True
            limit = f"{MOST_LINES:,} lines or {MOST_CHARACTERS:,} characters"
            self._show("stderr", f"The text after {limit} is left out.\n")

    def flush(self) -> None:
        if self._held:
            self._send(self._held_kind, self._held, "")
            self._held = ""
            self._sent_at = time.monotonic()

    def display(self, *values: object) -> None:
        """Show each value in the richest form that it has."""
        for value in values:
            self._displays += 1
            if self._displays <= MOST_DISPLAYS:
                self._display(value)
            elif self._displays == MOST_DISPLAYS + 1:
                self._show("stderr", f"Results after {MOST_DISPLAYS} are left out.\n")
            if isinstance(value, Figure):
                plt.close(value)

    def _display(self, value: object) -> None:
        forms = _rich_forms(value)
        if kind := next((kind for kind in _TO_HTML if kind in forms), None):
            self._show("html", _TO_HTML[kind](forms[kind]), json.dumps(forms))
        elif "image/png" in forms:
            self._show("png", forms["image/png"])
        else:
            self._show("value", _shortened(repr(value)))

    def _show(self, kind: str, data: str, forms: str = "") -> None:
        self.flush()
        self._send(kind, data, forms)

    def traceback(self, text: str) -> None:
        self._show("traceback", _shortened(text))


def _shortened(text: str) -> str:
    start = "\n".join(text[:MOST_CHARACTERS].split("\n")[:MOST_LINES])
    return text if start == text else f"{start}…"


def _rich_forms(value: object) -> dict[str, str]:
    """Return a value's forms by media type, as a notebook would store them."""
    if isinstance(value, Figure):
        image = io.BytesIO()
        value.savefig(image, format="png", bbox_inches="tight")
        return {"image/png": base64.b64encode(image.getvalue()).decode()}
    forms = {}
    for method, kind in _MEDIA_TYPES.items():
        # Asked of the type, since a class has its instances' methods too.
        form = getattr(value, method)() if hasattr(type(value), method) else None
        if isinstance(form, tuple):  # The second entry is metadata.
            form = form[0]
        if form:
            is_binary = isinstance(form, bytes)
            forms[kind] = base64.b64encode(form).decode() if is_binary else form
    return forms

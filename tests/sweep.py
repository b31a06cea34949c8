"""Run a chapter's "Try it" with other values, and find fault with what it shows.

The cell of parameters runs as printed, up to its last statement, which is the call.
A case's own assignments come just before that call.
"""

import ast
import builtins
import contextlib
import io
import random
import re
import warnings
from dataclasses import dataclass, field
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
from chapters import read, tags
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from PIL import Image, ImageDraw

LEAST_PANEL = 0.6  # inches; a panel that is narrower or lower has collapsed
NOT_A_NUMBER = re.compile(r"(?i)(?<![a-z])(nan|zoo)(?![a-z])")
RAW = re.compile(
    r"Traceback|\w+(Error|Warning)\b|np\.\w+\(|array\(|object (has no|is not|at 0x)"
    r"|encountered in|could not (be broadcast|convert)|unsupported operand|zip\(\)"
    r"|division by zero|not supported between|values to unpack|inhomogeneous"
)
# Every variable is given each of these in turn.
SLIPS = ["None", "'text'", "float('nan')", "-1", "0", "1e300", "1e-300", "1j"]
SLIPS += ["[]", "[1]", "[[1, 2], [3]]", "{}"]
SCALINGS = 3  # how often each printed number is multiplied by a random factor
DECADES = 2  # such a factor lies within this many powers of ten from 1


@dataclass
class Case:
    values: str
    draws: bool | None = None  # None allows a picture or a refusal
    says: tuple = ()
    never: tuple = ()


def drawn(values, *says, never=()):
    """These values give a picture, with these words in its text or beside it."""
    return Case(values, True, says, (never,) if isinstance(never, str) else never)


def refused(values, *says):
    """These values give one sentence, with these words."""
    return Case(values, False, says)


@dataclass
class Shown:
    printed: str = ""
    figures: list = field(default_factory=list)
    pictures: list = field(default_factory=list)
    faults: list = field(default_factory=list)

    @property
    def panels(self):
        return [ax for figure in self.figures for ax in figure.axes]

    @property
    def text(self):
        texts = [t for figure in self.figures for t in figure.findobj(plt.Text)]
        return "\n".join([self.printed, *(t.get_text() for t in texts)])


class TryIt:
    """The "Try it" of one chapter, after only its set-up cells."""

    def __init__(self, chapter):
        cells = [cell for cell in read(chapter).cells if cell.cell_type == "code"]
        (last,) = (k for k, cell in enumerate(cells) if "parameters" in tags(cell))
        *assignments, call = ast.parse(cells[last].source).body
        self.chapter = chapter
        self._assignments = ast.unparse(assignments)
        self._call = ast.unparse(call)
        arguments = [*call.value.args, *(k.value for k in call.value.keywords)]
        self.variables = [a.id for a in arguments if isinstance(a, ast.Name)]
        self.names = {"__name__": "__main__"}
        plt.switch_backend("agg")
        with plt.rc_context(), _captured(Shown(), render=False):
            for cell in cells[:last]:
                if "setup" in tags(cell):
                    exec(cell.source, self.names)
            self._style = plt.rcParams.copy()

    def run(self, values="", render=True):
        """Return what the cell shows with these assignments before its call."""
        shown = Shown()
        with plt.rc_context(self._style), _captured(shown, render):
            exec(f"{self._assignments}\n{values}\n{self._call}", dict(self.names))
        return shown

    def common_cases(self):
        """Yield the printed values, the usual slips, and seeded other numbers."""
        yield drawn("")
        printed = dict(self.names)
        exec(self._assignments, printed)
        seeded = random.Random(self.chapter)
        for name in self.variables:
            yield from (Case(f"{name} = {slip}") for slip in SLIPS)
            if isinstance(printed[name], int | float):
                for _ in range(SCALINGS):
                    factor = 10 ** seeded.uniform(-DECADES, DECADES)
                    yield Case(f"{name} = {printed[name] * factor:.3g}")

    def judge(self, case):
        """Return what a case shows, with all that is wrong in its `faults`."""
        try:
            shown = self.run(case.values)
        except Exception as error:
            return Shown(faults=[f"a traceback: {error!r}"])
        faults = shown.faults
        faults += [f"a raw message: {m[0]}" for m in RAW.finditer(shown.text)]
        faults += [f"it lacks {w!r}" for w in case.says if w not in shown.text]
        faults += [f"it says {w!r}" for w in case.never if w in shown.text]
        if case.draws not in (None, bool(shown.figures)):
            faults.append("it is refused" if case.draws else "it is not refused")
        if shown.figures:
            faults += [f"it shows {m[0]}" for m in NOT_A_NUMBER.finditer(shown.text)]
        elif not re.fullmatch(r".*\.\n", shown.printed):
            faults.append("a refusal is one sentence, and nothing else")
        elif not set(re.findall(r"\w+", shown.printed)) & set(self.variables):
            faults.append("the refusal names none of the reader's variables")
        return shown


@contextlib.contextmanager
def _captured(shown, render):
    def show():
        for figure in map(plt.figure, plt.get_fignums()):
            shown.figures.append(figure)
            if render:
                figure.canvas.draw()
                pixels = np.asarray(figure.canvas.buffer_rgba())
                shown.pictures.append(Image.fromarray(pixels).convert("RGB"))
                shown.faults += _faults_of(figure)
        plt.close("all")

    def display(*values):
        print(*map(repr, values), sep="\n")

    plt.close("all")
    with (
        mock.patch.object(plt, "show", show),
        mock.patch.object(builtins, "display", display, create=True),
        mock.patch("IPython.display.display", display),
        contextlib.redirect_stdout(io.StringIO()) as printed,
        warnings.catch_warnings(record=True) as stray,
    ):
        warnings.simplefilter("always")
        yield
    shown.printed = printed.getvalue()
    shown.faults += sorted({f"a stray warning: {w.message}" for w in stray})
    if plt.get_fignums():
        shown.faults.append("a figure is left open")


def _in_view(line):
    """Tell whether a stroke or a marker of this line lies within its panel."""
    path = line.get_transform().transform_path(line.get_path())
    points, box = path.vertices, line.axes.bbox.padded(1)
    finite = np.isfinite(points).all(axis=1)
    if line.get_marker() not in ("None", "", " ") and box.count_contains(points):
        return True
    strokes = finite[1:] & finite[:-1] & (points[1:] != points[:-1]).any(axis=1)
    return bool(strokes.any()) and path.intersects_bbox(box, filled=False)


def _stands_for(handle, label, lines):
    """Return the lines that a legend entry names, or else those that look like it."""
    named = [line for line in lines if line.get_label() == label]
    if any(len(line.get_xydata()) for line in named):
        return named
    colour = to_hex(handle.get_color())
    is_grey = colour[1:3] == colour[3:5] == colour[5:]  # it explains a style alone
    style = handle.get_linestyle(), handle.get_marker()
    return [
        line
        for line in lines
        if to_hex(line.get_color()) == colour
        or (is_grey and (line.get_linestyle(), line.get_marker()) == style)
    ]


def _faults_of(figure):
    panels = [ax for ax in figure.axes if ax.axison and ax.get_label() != "<colorbar>"]
    for k, ax in enumerate(panels, start=1):
        if min(ax.bbox.size) < LEAST_PANEL * figure.dpi:
            yield f"panel {k} has collapsed"
        # A line across the whole panel, as from axhline, is a guide and no result.
        curves = [line for line in ax.lines if line.get_transform() == ax.transData]
        areas = [p for p in ax.patches if p.get_data_transform() == ax.transData]
        if not (any(map(_in_view, curves)) or ax.collections or ax.images or areas):
            yield f"panel {k} is empty"
    lines = [line for ax in panels for line in ax.lines]
    for legend in filter(None, [*figure.legends, *(ax.get_legend() for ax in panels)]):
        for handle, text in zip(legend.legend_handles, legend.texts, strict=True):
            label = text.get_text()
            if isinstance(handle, Line2D) and not any(
                map(_in_view, _stands_for(handle, label, lines))
            ):
                yield f"the legend's {label!r} has no curve"


def contact_sheet(pictures, path, columns=3, width=600):
    """Save (caption, picture) pairs side by side, as one image."""
    caption_height = 16
    height = caption_height + max(width * p.height // p.width for _, p in pictures)
    rows = -(-len(pictures) // columns)
    sheet = Image.new("RGB", (columns * width, rows * height), "white")
    for k, (caption, picture) in enumerate(pictures):
        row, column = divmod(k, columns)
        left, top = column * width, row * height
        small = picture.resize((width, width * picture.height // picture.width))
        sheet.paste(small, (left, top + caption_height))
        ImageDraw.Draw(sheet).text((left + 4, top + 2), caption[:110], fill="red")
    sheet.save(path)

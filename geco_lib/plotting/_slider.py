"""A slider over frames that are drawn in advance, so that it needs no kernel."""

import base64
import html
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

Value = TypeVar("Value")

# At this quality a frame looks like a PNG at a fraction of its size. The method is the
# effort, from 0 to 6; more of it costs much time and saves few bytes.
_WEBP = {"quality": 85, "method": 2}

# It stands in an attribute, since a live cell's output runs no script element.
_ON_INPUT = (
    "const box = this.closest('.geco-slider'), frames = box.querySelectorAll('img');"
    "frames.forEach((f, k) => f.style.display = k == this.value ? 'block' : 'none');"
    "const text = frames[this.value].dataset.label;"
    "box.querySelector('output').textContent = text;"
    "this.setAttribute('aria-valuetext', text);"
)


def _laid_out(figures: Iterable[Figure]) -> Iterator[Figure]:
    """Yield each figure with the layout of the first, and then close it."""
    for k, figure in enumerate(figures):
        # The first frame's layout serves all: the axes hold still, and it is quick.
        if k == 0:
            figure.draw_without_rendering()
            boxes = [ax.get_position() for ax in figure.axes]
        for ax, box in zip(figure.axes, boxes, strict=False):
            ax.set_position(box)
        # None means the default engine, so for this moment there must be no default.
        with plt.rc_context({"figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
        yield figure
        plt.close(figure)


def _picture(figure: Figure, kind: str, **options: int) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=kind, pil_kwargs=options)
    return image.getvalue()


class Slider:
    """A picture that follows a slider, on a static page and in JupyterLab alike.

    Parameters
    ----------
    draw : callable
        ``draw(value)`` returns a Matplotlib figure.
    values : sequence
        The slider's positions.
    label : str
        Describes a position, with ``{}`` for the value, as in ``"K = {:g}"``.
    alt : str
        Describes the picture for a reader who cannot see it.
    start : int
        The index of the first frame shown. It is also the still, for a viewer that
        has no JavaScript or no HTML.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from geco_lib.plotting import Slider
    >>> def draw(K):
    ...     figure, ax = plt.subplots()
    ...     ax.plot(np.exp(-K * np.linspace(0, 1)))
    ...     return figure
    >>> Slider(draw, [1, 10], label="K = {}", alt="A decay.")
    <Slider of 2 frames; run the cell to see it>
    """

    def __init__(
        self,
        draw: Callable[[Value], Figure],
        values: Sequence[Value],
        *,
        label: str,
        alt: str,
        start: int = 0,
    ) -> None:
        if not 0 <= start < len(values):
            raise ValueError(
                f"start = {start} is not an index into the {len(values)} values; "
                "pass at least one value, and a start from 0 up."
            )
        self._labels = [label.format(value) for value in values]
        self._alt, self._start = alt, start
        self._frames = []
        for k, figure in enumerate(_laid_out(map(draw, values))):
            frame = _picture(figure, "webp", **_WEBP)
            self._frames.append(base64.b64encode(frame).decode())
            if k == start:
                self._still = _picture(figure, "png")

    def __repr__(self) -> str:
        return f"<Slider of {len(self._frames)} frames; run the cell to see it>"

    def _repr_png_(self) -> bytes:
        return self._still

    def _repr_html_(self) -> str:
        labels = [html.escape(label) for label in self._labels]
        alt, shown = html.escape(self._alt), labels[self._start]
        images = "".join(
            f'<img src="data:image/webp;base64,{frame}" alt="{alt} {label}" '
            f'data-label="{label}" style="max-width:100%;'
            f'display:{"block" if k == self._start else "none"}">'
            for k, (frame, label) in enumerate(zip(self._frames, labels, strict=True))
        )
        return (
            f'<div class="geco-slider">{images}'
            '<div style="display:flex;flex-wrap:wrap;gap:0.3em 1em;margin:0.5em 0">'
            f'<input type="range" min="0" max="{len(labels) - 1}" '
            f'value="{self._start}" aria-label="{alt}" aria-valuetext="{shown}" '
            # Otherwise JupyterLab takes the arrow keys for moving between cells.
            'data-lm-suppress-shortcuts="true" onkeydown="event.stopPropagation()" '
            # Otherwise a reload keeps the knob's place, but not the frame that shows.
            'autocomplete="off" style="width:20em;max-width:95%" '
            f'oninput="{html.escape(_ON_INPUT)}">'
            f"<output>{shown}</output></div>"
            "<noscript>The slider needs JavaScript; this is one frame.</noscript></div>"
        )

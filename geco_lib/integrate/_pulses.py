"""Find the pulses of a forcing that a step could pass over, in every cell."""

from collections.abc import Callable, Iterator

import numpy as np

from .._checks import Array, PerCell
from ..systems import System
from ._run import INSET, SWITCH_ROUND_OFF, Run, column, entry

_SAMPLES = 10_000  # A rate is sampled this often at most; the manual states the limit.
_MOST_SWITCHES = 20_000  # Checking this many takes seconds, so the search ends there.
_BLOCK = 20_000_000  # This many samples are taken at once: 160 MB, and a copy of them.
_HEIGHT = 0.02  # A smaller relative change in a rate is a ripple, and no pulse.
# At half the distance a broad peak, which is a parabola, has made a quarter of its
# fall. A narrow one has made all of it. This share lies between the two.
_NARROW = 0.6
_GENERIC = 0.7, 1.9  # With amounts spread between these, a rate is seldom 0 by chance.
# The rates are compared just before two switches, midway, and just after them.
_ACROSS_GAP = -0.01, 0.5, 1.01
_NOISE = 4 * SWITCH_ROUND_OFF  # Two switches that are closer than this share are one.
# A peak is compared with the samples at these multiples of the reach. At the default
# reach of 50 samples, that is each of them.
_AROUND = np.arange(-100, 101) / 50

# A cell, and three times: the sample before a peak, its middle, and the sample after.
_Pulse = tuple[int, float, float, float]


class PulseSearch:
    """Look at a system's rates over a span, while the state is held still.

    Cells whose rates rise and fall together form a group, and one stands for all. It
    is probed at its own start, and at one where no rate is likely to vanish by
    coincidence. Sampling costs about a millisecond for each group.
    """

    def __init__(self, system: System, run: Run) -> None:
        self._system, self._run = system, run
        self._group: PerCell = np.intp(0)
        if run.y.ndim == 2:
            self._group = system.timing_groups(run.span.start, run.y.shape[1])
        _, self._cells = np.unique(self._group, return_index=True)
        own = column(run.y_start, self._cells)
        generic = np.linspace(*_GENERIC, len(own))[:, None] + np.zeros_like(own)
        self._probes = [generic, own]  # Each has a column for each of `_cells`.

    def switched(self, width: float) -> str | None:
        """Describe the first pulse between two switches less than `width` apart.

        A pulse with a breakpoint at each end does not count. This search is cheap, so
        it probes the run's present state too.
        """
        span, states = self._run.span, [*self._probes, column(self._run.y, self._cells)]
        y = np.hstack(states)
        probes = self._system.for_cells(np.tile(self._cells, len(states)))
        off, checked = probes.next_switch(span.start), 0
        while np.any(off < span.stop):
            on = np.minimum(off, span.stop)
            off = np.maximum(probes.next_switch(on), np.nextafter(on, np.inf))
            gap, noise = off - on, _NOISE * abs(on)
            short = (noise < gap) & (gap < (1 - INSET) * width - noise)
            short &= off < span.stop
            if not np.any(short):
                continue
            checked += 1
            if checked > _MOST_SWITCHES:
                return f"switch too often to check beyond t = {np.min(on):.6g}"
            # In a pulse, some rate in the middle stands out from both of its sides.
            times = [np.clip(on + x * gap, span.start, span.stop) for x in _ACROSS_GAP]
            _, middle, _ = rates = [probes.flux(t, y) for t in times]
            height = abs(middle - np.median(rates, axis=0))
            found = short & (height > _HEIGHT * abs(middle)).any(axis=0)
            for k in np.flatnonzero(found):
                a, b = entry(on, k), entry(off, k)
                miss = max(abs(self._run.stops - end).min() for end in (a, b))
                if miss > INSET * width + _NOISE * abs(b):
                    return f"switch at t = {a:.10g} and again at t = {b:.10g}"
        return None

    def narrow(self, width: float, samples: int = _SAMPLES) -> Iterator[_Pulse]:
        """Yield each peak or dip of a rate that is narrower than `width`.

        A Gaussian or measured data show no switch, so the rates are sampled; what lies
        between two samples is not found.
        """
        span, samples = self._run.span, min(samples, _SAMPLES)
        width = min(width, span.length / 3)  # A peak is judged by both of its sides.
        if span.length >= samples / 2 * width:  # The steps are as close as the samples.
            return
        times = np.linspace(span.first, span.last, samples)
        reach = max(round(samples * width / span.length / 2), 1)
        try:
            for cell, rates in self._sample(times):
                for rate in rates[(rates != rates[:, :1]).any(axis=1)]:
                    for left, right in _narrow_extremes(rate, reach):
                        middle = (times[left] + times[right]) / 2
                        yield cell, times[left - 1], middle, times[right + 1]
        except (ArithmeticError, ValueError):  # The run reports it, if it gets there.
            return

    def next_peak(self, width: float) -> Callable[[PerCell], PerCell]:
        """Return a function of each cell's time that gives its next smooth peak."""
        cells, before, middle, beyond = np.reshape([*self.narrow(width)], (-1, 4)).T
        cells = cells.astype(int)
        smooth = self._system.for_cells(cells).next_switch(before) > beyond
        # NumPy orders complex numbers by their real part first. So one sorted array of
        # group + i·time serves all cells, and infinity closes it.
        peaks = np.unique([*(self._group.flat[cells] + 1j * middle)[smooth], np.inf])

        def after(t: PerCell) -> PerCell:
            peak = peaks[peaks.searchsorted(self._group + 1j * t, side="right")]
            return np.where(peak.real == self._group, peak.imag, np.inf)[()]

        return after

    def _sample(self, times: Array) -> Iterator[tuple[int, Array]]:
        """Yield each probe's cell, and its rates with a column for each time."""
        cells = np.tile(self._cells, len(self._probes))
        states = np.hstack(self._probes)
        if not (self._system.follows_data and self._group.any()):
            for cell, y in zip(cells, states.T, strict=True):
                still = y[:, None].repeat(len(times), axis=1)
                yield cell, self._system.for_cells(cell[None]).flux(times, still)
            return
        # Data give their values for all cells at once, so ask at one time for many.
        width = max(_BLOCK // (len(times) * self._system.network.S.shape[1]), 1)
        for k in range(0, len(cells), width):
            block = self._system.for_cells(cells[k : k + width])
            y = states[:, k : k + width]
            rates = np.array([block.flux(t, y) for t in times]).T.copy()
            yield from zip(cells[k:], rates, strict=False)


def _narrow_extremes(values: Array, reach: int) -> Iterator[tuple[int, int]]:
    """Return the first and last index of each narrow peak or dip, flat or pointed."""
    moves = np.flatnonzero(values[1:] != values[:-1])
    rises = (values[1:] > values[:-1])[moves]
    turns = np.flatnonzero(rises[:-1] != rises[1:])
    left, right = moves[turns] + 1, moves[turns + 1]
    # Each row says how far the values fall away from one turn, within twice the reach.
    middle, offsets = (left + right) // 2, (reach * _AROUND).round().astype(int)
    fall = values[middle, None] - values.take(middle[:, None] + offsets, mode="clip")
    fall *= np.where(rises[turns], 1, -1)[:, None]  # A dip is a peak of the negative.
    near, far = fall[:, abs(_AROUND) <= 1].max(axis=1), fall.max(axis=1)
    narrow = (near > _NARROW * far) & (near > _HEIGHT * abs(values[middle]))
    return zip(left[narrow], right[narrow], strict=True)

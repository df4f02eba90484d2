"""How far a peak reaches: its tails fall away from it, and a neighbour rises again."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from bumphunt.arrays import Floats, Ints

#: The bins [low, high).
Span: TypeAlias = tuple[int, int]

#: By how many standard deviations an excess must rise again to be another peak's. It takes
#: more to split a window that the search found whole.
_RISE, _RISE_INSIDE = 3.5, 5.0


@dataclass(frozen=True, eq=False)
class Excess:
    """What the data have beyond a background, in each bin. For a deficit, what they lack."""

    events: Floats
    variances: Floats
    widths: Floats

    def within_valleys(self, window: Span, reach: Span) -> Span:
        """The bins of `reach` around a window's summit, but none beyond a valley on either side."""
        (low, high), width = window, window[1] - window[0]
        summit = low + int(
            np.argmax(((self.events - 3 * self.variances**0.5) / self.widths)[low:high])
        )
        above = self._valley(np.arange(summit, high), width, _RISE_INSIDE)
        if above is None:
            end = min(reach[1] + width, len(self.events))
            above = self._valley(np.arange(high - 1, end), width)
        below = self._valley(np.arange(summit, low - 1, -1), width, _RISE_INSIDE)
        if below is None:
            below = self._valley(np.arange(low, max(reach[0] - width, 0) - 1, -1), width)
        return (
            reach[0] if below is None else max(reach[0], below),
            reach[1] if above is None else min(reach[1], above + 1),
        )

    def is_tail(self, window: Span, peak: Span) -> bool:
        """Whether the excess in this window carries on from a peak's, with no valley between."""
        (low, high), width = window, window[1] - window[0]
        inward = min(width, (peak[1] - peak[0] + 1) // 2)
        if low + high > sum(peak):
            gap, outward = (peak[1], low), np.arange(peak[1] - inward, high)
        else:
            gap, outward = (high, peak[0]), np.arange(peak[0] + inward - 1, low - 1, -1)
        # The way out starts at its highest masked bin, as the summit may lie near the mask's end.
        outward = outward[np.argmax((self.events / self.widths)[outward[:inward]]) :]
        if (distance := gap[1] - gap[0]) > max(width, peak[1] - peak[0]):
            return False
        joined = distance <= width / 4 or self._bridges(slice(*gap), slice(*window))
        return joined and self._valley(outward, width) is None

    def _bridges(self, gap: slice, window: slice) -> bool:
        """Whether the gap has an excess too, of a good part of the window's height."""
        events, error = self.events[gap].sum(), self.variances[gap].sum() ** 0.5
        height = self.events[window].sum() / self.widths[window].sum()
        return bool(events > max(error, height * self.widths[gap].sum() / 4))

    def _valley(self, bins: Ints, width: int, sigmas: float = _RISE) -> int | None:
        """Along these bins, the lowest one before the excess first rises clearly again."""
        found, size = [], 1
        while size <= width and 2 * size <= len(bins):
            events, variances, widths = (
                np.convolve(each[bins], np.ones(size), "valid")
                for each in (self.events, self.variances, self.widths)
            )
            density, variance = np.maximum(events, 0) / widths, variances / widths**2
            most = density + sigmas * variance**0.5
            is_lowest = most <= np.minimum.accumulate(most)
            lowest = np.maximum.accumulate(np.arange(len(density)) * is_lowest)[:-size]
            rise = (density[size:] - density[lowest]) / np.sqrt(variance[size:] + variance[lowest])
            if (rise > sigmas).any():
                found.append(lowest[np.argmax(rise > sigmas)] + size // 2)
            size *= 2
        return int(bins[min(found)]) if found else None

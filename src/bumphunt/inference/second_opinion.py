"""What the smooth background makes of a spectrum that was searched with another.

It is all plain numpy on one spectrum, so that a search with a function compiles nothing for it.
"""

from typing import NamedTuple

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.smooth import Smooth
from bumphunt.likelihood.model import Request, loss
from bumphunt.likelihood.plain_ridge import PlainRidgeModel
from bumphunt.likelihood.ridge import whitened
from bumphunt.spectrum.region import Region
from bumphunt.spectrum.resolution import Resolution
from bumphunt.statistics.windows import Intervals


class Verdicts(NamedTuple):
    """For each of some windows, by the smooth fit without it."""

    #: The signed significance.
    z: Floats
    expected: Floats


class SecondOpinion:
    def __init__(self, region: Region, counts: Floats, resolution: Resolution | None) -> None:
        self.counts, self.live = counts, region.live
        self.smooth = Smooth(region.edges[0], self.live, counts, resolution, PlainRidgeModel)
        self._whole = self.smooth.compare(counts[:, None], Request(np.zeros(1, np.int64)))

    def fit(self, request: Request) -> tuple[Floats, float]:
        """A single fit's means, which are NaN if it fails, and its effective parameters."""
        fits = self._whole
        if request.omit is not None:
            fits = self.smooth.compare(self.counts[:, None], request)
        mean = fits.solution.mean[:, 0]
        if np.isinf(fits.solution.loss[0]):
            return mean * np.nan, 0.0
        weights = mean * request.used(self.live)[0]
        return mean, self.smooth.functions[fits.chosen[0]].freedom(weights)

    def judge(self, windows: Intervals, stiff: bool = False) -> Verdicts:
        """As `statistics.leave_out`, but by the likelihood ratio and without `Choice.doubt`.

        If `stiff`, every window takes the first function, which is the trend alone.
        """
        least = np.full(len(windows), np.inf)
        z, expected, d = np.zeros(len(windows)), np.zeros(len(windows)), windows.sums(self.counts)
        first, last = self.smooth.margins
        chooses = (windows.low >= first) & (windows.high <= len(self.counts) - last)
        for j in np.flatnonzero(np.isfinite(self._whole.costs[: 1 if stiff else None, 0])):
            mean = self._whole.means[j, :, 0] * self.live
            slopes = whitened(*self.smooth.functions[j].slopes(), mean) * mean
            running = np.cumsum(np.pad(slopes, [(0, 0), (1, 0)]), axis=1)
            absorbed = ((running[:, windows.high] - running[:, windows.low]) ** 2).sum(axis=0)
            b = np.maximum(windows.sums(mean), 1e-12)
            h = np.clip(absorbed / b, 1e-9, 0.999)
            control = b * (1 - h) / h
            seen = np.maximum(control - (d - b), 0)
            gain = _deviance(d, b) + _deviance(seen, control)
            cost = self._whole.costs[j, 0] - gain * chooses
            takes = cost < least
            least[takes] = cost[takes]
            z[takes] = np.copysign(np.sqrt(gain), d - b)[takes]
            expected[takes] = (b * seen / control)[takes]
        return Verdicts(z, expected)


def _deviance(counts: Floats, mean: Floats) -> Floats:
    """Of each element by itself."""
    return loss(counts[:, None], mean[:, None], np.ones((len(mean), 1), bool))

"""All the tilts of one spectrum's scan, on a background that has no nuisance parameters.

They are kept as `tilts` has them, a few numbers for each window, so a scan may have millions.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.estimator import Estimator, Response
from bumphunt.statistics.each import EachEstimator
from bumphunt.statistics.test import Routes
from bumphunt.toys.each_tilts import find_each_tilts
from bumphunt.toys.sampler import invert
from bumphunt.toys.source import counts_of, uniform_batch
from bumphunt.toys.starts import starts
from bumphunt.toys.tilts import Tilts, find_tilts, log_ratio


def for_scan(estimator: Estimator, mean: Floats, routes: Routes, t: float) -> list[Tilts]:
    """The tilts from each start."""
    if isinstance(estimator, EachEstimator):
        return [find_each_tilts(mean, routes, estimator.smoothers(mean), t)]
    found = []
    for start in starts(estimator.model, mean, t):
        response = estimator.candidates()[start.candidate].response()
        assert isinstance(response, Response)
        if start.on_border:  # without a window, the border would lie elsewhere
            response = Response(response.basis)
        tilts = find_tilts(start.mean, routes, response, t, start.missed)
        found.append(replace(tilts, log_rate=tilts.log_rate + start.log_chance))
    return found


class ScanTilts:
    """Sets of tilts, one after the other. If `idle`, H0 itself comes last."""

    batch = 8

    def __init__(self, mean: Floats, sets: Sequence[Tilts], *, idle: bool) -> None:
        self.mean, self.sets = mean, sets
        self.ends = np.cumsum([0, *map(len, sets), idle])
        #: The exponent that takes H0 to the mean from which each set starts.
        self.shifts = [log_ratio(tilts.mean, mean) for tilts in sets]

    def __len__(self) -> int:
        return int(self.ends[-1])

    @property
    def cost(self) -> float:
        return sum(tilts.cost for tilts in self.sets)

    def means(self, chosen: Ints) -> Floats:
        means = np.repeat(self.mean[:, None], len(chosen), axis=1)
        for tilts, low, high in zip(self.sets, self.ends, self.ends[1:], strict=False):
            own = (low <= chosen) & (chosen < high)
            means[:, own] = tilts.mean[:, None] * np.exp(tilts.exponents(chosen[own] - low))
        return means

    def draw(self, seed: int, first: int, chosen: Ints) -> Floats:
        counts = counts_of(uniform_batch(seed, len(self.mean), first, len(chosen)))
        invert(self.means(chosen), counts)
        return counts

    def log_ratios(self, toys: Floats) -> Floats:
        """A tilt's ratio to H0 is its ratio to its start, times that of the start to H0."""
        logs = np.zeros((toys.shape[1], len(self)))
        for tilts, shift, low in zip(self.sets, self.shifts, self.ends, strict=False):
            start = shift @ toys - (tilts.mean - self.mean).sum()
            np.add(tilts.log_ratios(toys), start[:, None], out=logs[:, low : low + len(tilts)])
        return logs

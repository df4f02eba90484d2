"""The scan of several channels for one window in all, with a free yield in each.

The statistic is -ln of the smallest local p, as for one channel. A window's ln likelihood ratio is
the sum of the channels', and its local p is that of the χ̄² law.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood import chibar
from bumphunt.likelihood.estimator import Estimate, Estimator
from bumphunt.likelihood.uncertain import linked
from bumphunt.spectrum.region import Region
from bumphunt.statistics.test import Finding, Plan, Routes, Scorer, Scores, Term
from bumphunt.statistics.windows import Intervals, Windows

#: Windows times spectra in a temporary array that still fits in the cache.
_CHUNK = 60_000


def _bins_of(region: Region, low: Floats, high: Floats) -> Ints:
    """Shape (2, windows): a channel's bins [low, high) for each stretch of the axis.

    They are those with their centres in it, or else the one that holds its centre. They are (0, 0)
    outside the range, and where one is blinded.
    """
    edges = region.edges[0]
    bins = np.searchsorted((edges[:-1] + edges[1:]) / 2, [low, high])
    holder = np.searchsorted(edges, (low + high) / 2, "right") - 1
    narrow = (bins[0] == bins[1]) & (holder >= 0) & (holder < len(edges) - 1)
    bins = np.where(narrow, [holder, holder + 1], bins)
    blinded = np.concatenate([[0], np.cumsum(region.blind)])
    return np.asarray(bins * ((bins[0] < bins[1]) & (blinded[bins[0]] == blinded[bins[1]])))


class JointScan(Scorer):
    """Its windows are those that any channel would scan on its own."""

    has_windows = True

    def __init__(self, estimators: Sequence[Estimator], own: Sequence[Intervals], sign: int):
        self.estimators, self.signs = estimators, (sign,) if sign else (1, -1)
        regions = [estimator.region for estimator in estimators]
        pairs = zip(regions, own, strict=True)
        ends = np.hstack([region.edges[0][np.array([x.low, x.high])] for region, x in pairs])
        ends = ends[:, np.argsort(ends[1] - ends[0], kind="stable")]  # ties go to the narrowest
        bins = np.vstack([_bins_of(region, *ends) for region in regions])
        kept = np.sort(np.unique(bins, axis=1, return_index=True)[1])
        #: Shape (2, windows), in the axis's units.
        self.ends = ends[:, kept]
        #: Each channel's bins in each window.
        self.windows = [Intervals(*pair) for pair in bins[:, kept].reshape(len(regions), 2, -1)]
        #: How many channels take part in each.
        self.yields = np.sum([each.high > 0 for each in self.windows], axis=0)
        self.cost = len(kept) * len(regions) / 60

    def _roots(self, estimates: Sequence[Estimate]) -> list[Floats]:
        return [
            estimator.signed_roots(estimate, windows)
            for estimator, estimate, windows in zip(
                self.estimators, estimates, self.windows, strict=True
            )
        ]

    def _ratios(self, roots: Sequence[Floats]) -> Floats:
        """2 ln(ratio), with the yields all of one sign."""
        each = [
            np.sum([np.maximum(sign * z, 0) ** 2 for z in roots], axis=0) for sign in self.signs
        ]
        return np.asarray(np.max(each, axis=0))

    def _t(self, q: Floats, yields: int) -> Floats:
        return np.where(q > 1e-12, -chibar.log_tail(q, chibar.independent_weights(yields)), 0.0)

    def score(self, estimates: Sequence[Estimate]) -> Scores:
        t, size = np.zeros(estimates[0].counts.shape[1]), max(16, _CHUNK // len(self.yields))
        for first in range(0, len(t), size):
            some = slice(first, first + size)
            q = self._ratios(self._roots([estimate.only(some) for estimate in estimates]))
            for yields in np.unique(self.yields):
                t[some] = np.maximum(t[some], self._t(q[self.yields == yields].max(0), yields))
        return Scores(t)

    def examine(self, estimates: Sequence[Estimate]) -> Finding:
        roots = self._roots(estimates)
        q = self._ratios(roots)[:, 0]
        t = np.zeros(len(q))
        for yields in np.unique(self.yields):
            t[self.yields == yields] = self._t(q[self.yields == yields], yields)
        observed, expected = [], []
        for estimator, each, windows in zip(self.estimators, estimates, self.windows, strict=True):
            observed.append(windows.sums(each.counts)[:, 0])
            expected.append(estimator.window_means(each, windows)[:, 0])
        table = {
            "low": self.ends[0],
            "high": self.ends[1],
            "observed": np.sum(observed, axis=0),
            "expected": np.sum(expected, axis=0),
            "log_p": 0.0 - t,
        }
        best = int(t.argmax())
        z = np.array([each[best, 0] for each in roots])
        sign = max(self.signs, key=lambda sign: (np.maximum(sign * z, 0) ** 2).sum())
        parts = []
        for i, windows in enumerate(self.windows):
            own = float(self._t(np.maximum(sign * z[i], 0) ** 2, 1))
            corners = int(windows.low[best]), int(windows.high[best]), 0, 1
            seen = Finding(own, corners, observed[i][best], expected[i][best], -own)
            parts.append(seen if t[best] > 0 and corners[1] else Finding(0.0, log_p=0.0))
        leader = int(np.argmax(sign * z))
        return replace(
            parts[leader],
            t=t[best],
            log_p=-t[best],
            windows=table,
            parts=parts,
            channel=leader,
            warnings=self._warnings(),
        )

    def plan(self, means: Sequence[Floats]) -> Plan:
        routes = [
            Routes(Windows(estimator.region.shape, windows), sum(self.signs))
            for estimator, windows in zip(self.estimators, self.windows, strict=True)
        ]
        bins = np.array([self.windows[0].low, self.windows[0].high])
        return Plan([Term(group, bins, [routes[i] for i in group]) for group in self._linked()])

    def _linked(self) -> list[list[int]]:
        return linked([estimator.uncertainty for estimator in self.estimators])

    def _warnings(self) -> list[str]:
        if len(self._linked()) == len(self.estimators):
            return []
        return [
            "The local p of a joint scan takes the channels' uncertainties as independent. The "
            "global p knows which are shared, and so does the template test."
        ]

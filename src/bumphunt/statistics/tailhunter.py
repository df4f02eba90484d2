"""The TailHunter (§5.1): a scan whose windows all end at the last bin with data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.errors import one_of
from bumphunt.likelihood.estimator import Estimate, Estimator
from bumphunt.statistics.bumphunter import SIGNS, Scan
from bumphunt.statistics.scan import Rule, T
from bumphunt.statistics.test import Finding, Routes, Scorer, Scores, Test
from bumphunt.statistics.windows import Intervals, Windows


@dataclass(frozen=True, kw_only=True)
class TailHunter(Test):
    """Seek the most significant tail. Tails end at each spectrum's own last bin with events.

    Parameters
    ----------
    sign
        ``"excess"``, as in the paper, ``"deficit"`` or ``"both"``.
    """

    _name: ClassVar[str] = "tail"

    sign: str = "excess"

    def __post_init__(self) -> None:
        vars(self).update(sign=one_of("sign", self.sign, SIGNS))

    def _bind(self, estimators: Sequence[Estimator]) -> Scorer:
        return _Tails(self._only(estimators), SIGNS[self.sign])


class _Tails(Scorer):
    has_windows = True

    def __init__(self, estimator: Estimator, sign: int) -> None:
        self.region, self.uncertainty = estimator.region, estimator.uncertainty
        self.region.one_axis("The TailHunter")
        self.rule = Rule(sign, outside=estimator.outside)
        self.cost = 1 + self.region.shape[0] ** 2 / 8000

    def _ending_at(self, end: int) -> Scan:
        tails = Intervals(np.arange(end), np.full(end, end)).avoiding(self.region.blind)
        return Scan(self.region, Windows(self.region.shape, tails), self.rule, self.uncertainty)

    def score(self, estimates: Sequence[Estimate]) -> Scores:
        (estimate,) = estimates
        ends = _ends(estimate.counts)
        t, bins = np.zeros(len(ends)), np.zeros((2, len(ends)), np.int64)
        for end in np.unique(ends):
            columns, tails = np.flatnonzero(ends == end), self._ending_at(end)
            outcome = tails.run(estimate.counts, estimate.mean, columns)
            t[columns], bins[:, columns] = outcome[T], tails.bins(outcome)
        return Scores(t, bins)

    def examine(self, estimates: Sequence[Estimate]) -> Finding:
        return self._ending_at(_ends(estimates[0].counts)[0]).examine(estimates)

    def routes(self, mean: Floats) -> Routes:
        # A window is a tail if nothing falls beyond it. Where that is unlikely, the toys that
        # do it anyway are among those of the next longer window.
        beyond = np.append(np.cumsum(mean[::-1])[::-1], 0.0)
        ends = np.flatnonzero((beyond < 5) & np.append(False, mean > 0))
        low, high = np.nonzero(np.arange(len(mean))[:, None] < ends)
        tails = Intervals(low, ends[high]).avoiding(self.region.blind)
        with np.errstate(divide="ignore"):  # and its last bin must hold an event
            share = mean[tails.high - 1] / np.maximum(tails.sums(mean), 1e-300)
            filled = np.log(-np.expm1(-mean[tails.high - 1] - 10 * share))
        windows = Windows(self.region.shape, tails)
        return Routes(windows, self.rule.sign, filled - beyond[tails.high])


def _ends(counts: Floats) -> Ints:
    """One past each spectrum's last filled bin."""
    place = np.arange(1, len(counts) + 1, dtype=np.int16)[:, None]
    return np.asarray(((counts > 0) * place).max(axis=0), dtype=np.int64)

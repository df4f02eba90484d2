"""Tests of the whole spectrum (§1.1). Their p-values come from toys, like any other's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.compiled import kernel
from bumphunt.likelihood.estimator import Estimate, Estimator
from bumphunt.likelihood.poisson import log_mass
from bumphunt.statistics.test import Scorer, Scores, Test


@dataclass(frozen=True, eq=False)
class Whole(Scorer):
    """A statistic that is a function of a batch's counts and means, and finds no window."""

    function: Callable[[Floats, Floats], Floats]
    cost: float

    def score(self, estimates: Sequence[Estimate]) -> Scores:
        (estimate,) = estimates
        return Scores(self.function(estimate.counts, estimate.mean))


def _reciprocal(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 1e-290)


def _chi2(counts: Floats, mean: Floats) -> Floats:
    residual = counts - mean
    residual *= residual
    residual *= _reciprocal(mean)
    return np.asarray(residual.sum(axis=0))


def _kolmogorov(counts: Floats, mean: Floats) -> Floats:
    total = counts.sum(axis=0)
    gap = counts * _reciprocal(total) - mean * _reciprocal(mean.sum(axis=0))
    return np.where(total > 0, abs(np.cumsum(gap, axis=0, out=gap)).max(axis=0), 0.0)


@kernel
def _add_log_likelihood(counts: Floats, mean: Floats, out: Floats) -> None:
    for cell in range(len(counts)):
        for j in range(len(out)):
            b = mean[cell, min(j, mean.shape[1] - 1)]
            if b > 0:
                out[j] -= log_mass(counts[cell, j], b)


def _log_likelihood(counts: Floats, mean: Floats) -> Floats:
    out = np.zeros(counts.shape[1])
    _add_log_likelihood(counts, mean, out)
    return out


@dataclass(frozen=True)
class Chi2(Test):
    """Pearson's χ²: the sum of (observed - expected)² / expected."""

    _name: ClassVar[str] = "chi2"

    def _bind(self, estimators: Sequence[Estimator]) -> Scorer:
        region = self._only(estimators).region
        return Whole(_chi2, len(region.live) / 400)


@dataclass(frozen=True)
class KolmogorovSmirnov(Test):
    """The largest gap between the cumulative distributions. It is blind to the normalisation."""

    _name: ClassVar[str] = "ks"

    def _bind(self, estimators: Sequence[Estimator]) -> Scorer:
        region = self._only(estimators).region
        region.one_axis("The Kolmogorov-Smirnov test")
        return Whole(_kolmogorov, len(region.live) / 200)


@dataclass(frozen=True)
class LogLikelihood(Test):
    """-ln of the Poisson likelihood of the spectrum under the background."""

    _name: ClassVar[str] = "logl"

    def _bind(self, estimators: Sequence[Estimator]) -> Scorer:
        region = self._only(estimators).region
        return Whole(_log_likelihood, len(region.live) / 80)

"""What a background hands to a test. Batches are arrays of shape (cells, spectra)."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.likelihood.model import Model
from bumphunt.likelihood.newton import Solution
from bumphunt.likelihood.uncertain import Uncertainty
from bumphunt.spectrum.region import Region


@dataclass(frozen=True, eq=False)
class Estimate:
    """A batch of spectra, with what the background expects of each."""

    counts: Floats
    #: A column for each spectrum, or one for all. 0 in cells that are not live.
    mean: Floats
    #: The spectra whose fit failed.
    failed: Bools | None = None
    #: Shape (2, spectra): the bins [low, high) that each fit left out.
    omitted: Ints | None = None
    #: The fit behind `mean`, if it is the model's plain fit of every bin.
    whole: Solution | None = None

    def only(self, spectra: slice) -> "Estimate":
        """The same for some of the spectra. An array with one column serves them all."""
        arrays: dict[str, Any] = {
            name: array[..., spectra]
            for name, array in vars(self).items()
            if isinstance(array, np.ndarray) and array.shape[-1] > 1
        }
        return replace(self, **arrays, whole=None)


class Stretches(Protocol):
    """Windows, as an estimator sees them."""

    def sums(self, values: Floats) -> Floats:
        """The sum over each, along the first axis."""


@dataclass(frozen=True, eq=False)
class Response:
    """How an estimate follows the counts, which tells importance sampling where to look."""

    #: Shape (cells, parameters): the directions in which ln(mean) is free to move.
    basis: Floats
    #: Of windows [low, high) with these leverages: whether the estimate may leave them out.
    omits: Callable[[Ints, Ints, Floats], Bools] | None = None


class Smoother(NamedTuple):
    """How one function's fit follows the counts, near H0."""

    #: Its fit to H0.
    mean: Floats
    #: Both have the shape (cells, directions). An event in cell j adds loadings[i] @ basis[j] to
    #: the fit in cell i.
    basis: Floats
    loadings: Floats
    #: What H0 costs it in a choice, beyond the least that it costs any function.
    handicap: float = 0.0


class Estimator(ABC):
    """A background on the bins of one search. Data and toys both go through `estimate`."""

    region: Region
    #: What a likelihood ratio profiles.
    model: Model
    #: Rough microseconds a spectrum. It sizes blocks and budgets, so it must not be measured:
    #: one seed gives one result on any machine.
    cost: float = 0.0
    uncertainty: Uncertainty | None = None
    #: Whether it is a given shape that is scaled to each spectrum.
    normalised: bool = False
    #: Whether a scan scales each window to the data outside it.
    outside: bool = False

    @property
    def speedup(self) -> float:
        """As `Model.speedup`."""
        return 1

    @abstractmethod
    def estimate(self, counts: Floats) -> Estimate: ...

    def response(self) -> Response | str:
        """The response, or why importance sampling cannot be trusted with this background."""
        return "it has no tilts for a scan on this background; a template or `--omit each` has"

    def candidates(self) -> "list[Estimator]":
        """The same with each of its model's candidates in the place of the model."""
        others = [copy.copy(self) for _ in self.model.candidates()]
        for other, model in zip(others, self.model.candidates(), strict=True):
            other.model = model
        return others

    def window_means(self, estimate: Estimate, windows: Stretches) -> Floats:
        """What each window expects in each spectrum."""
        sums = windows.sums
        expected = sums(estimate.mean)
        if not self.outside:
            return expected
        seen = estimate.counts.sum(axis=0) - sums(estimate.counts)
        rest = np.maximum(estimate.mean.sum(axis=0) - expected, 1e-150)
        return np.asarray(expected * seen / rest)

    def signed_roots(self, estimate: Estimate, windows: Stretches) -> Floats:
        """Shape (windows, spectra): ±√(2 ln ratio) of a free yield in each window to none."""
        sums = windows.sums
        d, b = sums(estimate.counts), np.maximum(self.window_means(estimate, windows), 1e-150)
        excess, pulled = d - b, np.zeros(1)
        if self.uncertainty is not None:  # it is one factor with a Gamma law, which is profiled
            variance = self.uncertainty.relative_variance(sums)[:, None] + 1e-150
            step = variance * excess / (1 + variance * b)
            b, pulled = b * (1 + step), (step - np.log1p(step)) / variance
        half = d * np.log(np.maximum(d, 1e-150) / b) - (d - b) + pulled
        return np.asarray(np.copysign(np.sqrt(2 * np.maximum(half, 0)), excess))

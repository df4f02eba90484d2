"""What a background hands to a test. Batches are arrays of shape (cells, spectra)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.errors import InputError

#: From counts and signal shapes (cells, positions) to ln of the likelihood ratio
#: (positions, spectra), with the background profiled. Infinite where a fit failed.
Profile: TypeAlias = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """How well a given background is known, relative to its own contents."""

    nominal: Floats
    #: Of each cell, independent of the others.
    variances: Floats
    #: The relative error of the normalisation.
    norm_error: float
    #: Shape (sources, 2, cells): what one standard deviation up, and down, adds to each cell.
    shifts: Floats

    def relative_variance(self, sums: Callable[[Floats], Floats]) -> Floats:
        """V/b² of the sets of cells that `sums` adds up."""
        variance = sums(self.variances)
        for up, down in self.shifts:
            variance = variance + (sums(up) ** 2 + sums(down) ** 2) / 2
        total = sums(self.nominal)
        spread = np.divide(np.sqrt(variance), total, out=np.zeros_like(total), where=total > 0)
        return np.asarray(np.minimum(spread, 1e6) ** 2 + self.norm_error**2)


@dataclass(frozen=True, eq=False)
class Expectation:
    """The expected counts of a batch."""

    #: A column for each spectrum, or one for all. 0 in cells that are not live.
    mean: Floats
    #: The spectra whose fit failed.
    failed: Bools | None = None
    #: Shape (2, spectra): the bins [low, high) that each fit left out.
    omitted: Ints | None = None


@dataclass(frozen=True, eq=False)
class Response:
    """How an estimate follows the counts, which tells importance sampling where to look."""

    #: Shape (cells, parameters): the directions in which ln(mean) is free to move.
    basis: Floats
    #: Of windows [low, high) with these leverages: whether the estimate may leave them out.
    omits: Callable[[Ints, Ints, Floats], Bools] | None = None


class Estimator(ABC):
    """A background on the bins of one search. Data and toys both go through `estimate`."""

    #: Rough microseconds a spectrum. It sizes blocks and budgets, so it must not be measured:
    #: one seed gives one result on any machine.
    cost: float = 0.0
    uncertainty: Uncertainty | None = None
    #: Whether a scan scales each window to the data outside it.
    outside: bool = False

    @abstractmethod
    def estimate(self, counts: Floats) -> Expectation: ...

    def response(self) -> Response | str:
        """The response, or why importance sampling cannot be trusted with this background."""
        return "it has not been shown to be sound for this background"

    def profile(self) -> Profile:
        raise InputError(
            "The template test profiles one background function, which a sliding fit or a choice "
            "among functions is not. Fit one function to the whole range, or use the BumpHunter."
        )

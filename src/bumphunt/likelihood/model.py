"""What fits a batch of spectra: one function, or something built from several."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.compiled import kernel
from bumphunt.likelihood.constraints import Constraint
from bumphunt.likelihood.minuit import Cost, jacobian, minimise
from bumphunt.likelihood.newton import Solution
from bumphunt.likelihood.poisson import half_deviance


@dataclass(frozen=True, eq=False)
class Request:
    """Which fits to make, and how."""

    #: The column of the batch for each fit.
    columns: Ints
    #: Shape (2, fits): the bins [low, high) that each leaves out.
    omit: Ints | None = None
    #: Minimise the χ² with the data's own errors and without empty bins, not the deviance.
    neyman: bool = False
    #: Whether more than the loss is wanted.
    means: bool = True
    #: An earlier solution's θ, with a column for each of the batch, from which a fit may start.
    start: Floats | None = None
    #: Earlier means, with a column for each fit, and the bins [low, high) that have changed since.
    #: A model may keep the means that do not depend on those bins.
    earlier: tuple[Floats, Ints] | None = None

    def omitted(self) -> Ints:
        """`omit`, with empty ranges in the place of None."""
        return np.zeros((2, len(self.columns)), np.int64) if self.omit is None else self.omit

    def used(self, live: Bools) -> Bools:
        """Shape (fits, cells): the cells that enter each fit."""
        if self.omit is None:
            return np.broadcast_to(live, (len(self.columns), len(live)))
        cell = np.arange(len(live))
        return live & ((cell < self.omit[0, :, None]) | (cell >= self.omit[1, :, None]))


@kernel
def _losses(counts: Floats, mean: Floats, used: Bools, neyman: bool, out: Floats) -> None:
    for i in range(len(out)):
        total = 0.0
        for cell in range(counts.shape[1]):
            d, b = counts[i, cell], mean[i, cell]
            if not 0 <= b < math.inf:
                total = math.inf
            elif used[i, cell] and neyman:
                total += (d - b) ** 2 / d if d > 0 else 0.0
            elif used[i, cell]:
                total += 2 * half_deviance(d, b)
        out[i] = total


def loss(counts: Floats, mean: Floats, used: Bools, neyman: bool = False) -> Floats:
    """The deviance, or the χ², along the last axis. Infinite if a mean is negative or undefined."""
    out, shape = np.empty(counts.shape[:-1]), (-1, counts.shape[-1])
    # Copies, since the kernel would be compiled anew for each layout of its arrays.
    d, b = np.array(counts, order="C").reshape(shape), np.array(mean, order="C").reshape(shape)
    _losses(d, b, np.array(used, order="C").reshape(shape), neyman, out.reshape(-1))
    return out


@dataclass(frozen=True, eq=False)
class Alternative:
    """A function that a likelihood with a signal may take for its background."""

    function: "ParametricModel"
    #: The cells that it covers.
    span: slice = field(default_factory=lambda: slice(None))
    #: What taking it adds to the deviance, for each signal shape and spectrum (or for all alike).
    #: Infinite where it is not to be taken.
    price: Floats | float = 0.0


class Model(ABC):
    #: What a result calls it.
    name: str
    #: The cells that are not blinded.
    live: Bools
    #: How many degrees of freedom a fit takes.
    size: int
    #: Rough microseconds a fit. It sets the rounds and budgets of seeded runs, so it never changes.
    cost: float

    @property
    def speedup(self) -> float:
        """Roughly how many times quicker a fit is than `cost` says."""
        return 1

    @abstractmethod
    def fit(self, counts: Floats, request: Request) -> Solution: ...

    @abstractmethod
    def function_at(
        self, counts: Floats, request: Request, cell: int
    ) -> "tuple[ParametricModel, slice]":
        """For a single fit: the function that gives this cell's mean, and the cells it spans."""

    @abstractmethod
    def alternatives(self, counts: Floats, shapes: Floats) -> list[Alternative]:
        """The functions to fit together with these signals, of shape (signals, cells)."""

    def candidates(self) -> "Sequence[Model]":
        """The models of which each spectrum chooses one."""
        return [self]

    def errors(self, counts: Floats, request: Request) -> Floats:
        """For a single fit: one standard deviation of each cell's mean."""
        function = self.function_at(counts, request, 0)[0]
        theta = function.fit(counts, request).theta[:, 0]
        slopes = jacobian(function.expected, theta, np.eye(function.size))
        weights = request.used(self.live)[0] / np.sqrt(function.expected(theta) + 1e-290)
        # A square root of θ's covariance, so that no matrix of cells by cells is needed.
        root = np.linalg.pinv(np.linalg.qr(slopes * weights[:, None]).R)
        return np.asarray(np.linalg.norm(slopes @ root, axis=1))


class ParametricModel(Model):
    """One function on bins, in coordinates θ that are about 0 ± 1 for the data."""

    #: The conventional parameters.
    names: tuple[str, ...]
    #: The one that multiplies the function or its main term, if any; `natural` gives its log.
    scale: int | None
    #: One for each parameter, or none if all are free.
    constraints: tuple[Constraint, ...] = ()
    #: The relative variance of each cell's own factor, if the cells have such factors.
    bin_variances: Floats | None = None
    #: Whether ln(mean) is far from linear in θ, so that the likelihood has bent valleys.
    bent: bool = False

    @abstractmethod
    def expected(self, theta: Floats) -> Floats:
        """Each cell's mean."""

    @abstractmethod
    def natural(self, theta: Floats) -> Floats:
        """The parameters. Each moves with the coordinate of its own index."""

    @abstractmethod
    def linearised(self, theta: Floats) -> tuple[Floats, Floats]:
        """For θ of shape (fits, parameters): the means, and the slopes of their logarithms.

        Their shapes are (fits, cells) and (fits, parameters, cells).
        """

    def means(self, theta: Floats) -> Floats:
        """The first of those alone."""
        return self.linearised(theta)[0]

    def slopes(self) -> tuple[Floats, Floats]:
        """Those of ln(mean) at the data's fit, and the precision of each parameter beforehand."""
        slopes = self.linearised(np.zeros((1, self.size)))[1][0]
        # A little precision keeps a parameter that the data do not determine from counting.
        return slopes, np.full(self.size, 1e-9)

    def alternatives(self, counts: Floats, shapes: Floats) -> list[Alternative]:
        return [Alternative(self)]

    @abstractmethod
    def _fit_batch(self, counts: Floats, request: Request) -> Solution: ...

    def fit(self, counts: Floats, request: Request) -> Solution:
        """Fit on the fast path, and let MIGRAD take over where that does not converge."""
        solution = self._fit_batch(counts, request)
        for j in np.flatnonzero(np.isinf(solution.loss)) if self.size else ():
            start = np.clip(np.nan_to_num(solution.theta[:, j]), -1e4, 1e4)
            minimum = minimise(self.cost_of(counts, request, int(j)), start, patient=False)
            # MIGRAD may settle against a wall of undefined values, which is no minimum.
            steps = 1e-3 * np.vstack([np.eye(self.size), -np.eye(self.size)])
            found = minimum.valid and all(minimum.cost(minimum.point + s) < np.inf for s in steps)
            if found:
                solution.theta[:, j], solution.loss[j] = minimum.point, minimum.value
            if request.means:  # finite even where the fit failed, for the test's sake
                solution.mean[:, j] = self.expected(minimum.point * found)
        return solution

    def cost_of(self, counts: Floats, request: Request, j: int = 0) -> Cost:
        """What fit j minimises."""
        one = Request(request.columns[[j]], None if request.omit is None else request.omit[:, [j]])
        return partial(
            self._cost, counts[:, request.columns[j]], one.used(self.live)[0], request.neyman
        )

    def _cost(self, counts: Floats, used: Bools, neyman: bool, theta: Floats) -> float:
        return float(loss(counts, self.expected(theta), used, neyman))

    def function_at(
        self,
        counts: Floats,
        request: Request,
        cell: int,
    ) -> "tuple[ParametricModel, slice]":
        return self, slice(None)


class Density(ABC):
    """A family of densities over the axis, in events for each of its units."""

    name: str
    names: tuple[str, ...]

    @abstractmethod
    def on_bins(self, edges: Floats, live: Bools, counts: Floats) -> ParametricModel:
        """The function on these bins, with coordinates centred on its fit to these counts."""

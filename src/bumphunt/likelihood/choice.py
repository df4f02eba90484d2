"""A choice among functions: the one whose loss, plus a price for its freedom, is least."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.model import Alternative, Model, ParametricModel, Request
from bumphunt.likelihood.newton import Solution


class Comparison(NamedTuple):
    """Every function's fits. The first axis is the function, and the last the fit."""

    means: Floats
    losses: Floats
    #: The losses with the prices.
    costs: Floats
    #: The function that each fit takes.
    chosen: Ints

    @property
    def solution(self) -> Solution:
        fits = np.arange(len(self.chosen))
        if len(self.means) == 1:
            return Solution(np.empty((0, len(fits))), self.losses[0], self.means[0])
        mean = np.ascontiguousarray(self.means[self.chosen, :, fits].T)
        return Solution(np.empty((0, len(fits))), self.losses[self.chosen, fits], mean)


@dataclass(eq=False)
class Choice(Model):
    """It is made anew in every fit. Under `--omit each` that is for every window."""

    #: Whether H0 too takes its own best function when a window is judged. The window's t then
    #: loses half of what its function costs more than that one, as a profiled ratio does.
    profiled: ClassVar[bool] = False

    name: str
    functions: Sequence[Model]
    #: What each function adds to the deviance.
    prices: Sequence[float]
    #: Whether a function can be taken only if the one before it was.
    stepwise: bool = False
    #: A function's cost is multiplied by its factor when it challenges the best one before it.
    factors: Sequence[float] = ()
    #: A window that reaches into so many cells at either end takes the choice of the whole fit.
    margins: tuple[int, int] = (0, 0)
    #: The share of a function's misfit in a window that still counts in that window's choice.
    doubt: float = 0.0

    def __post_init__(self) -> None:
        self.live, self.size = self.functions[0].live, max(f.size for f in self.functions)
        self.cost = sum(function.cost for function in self.functions)
        self.factors = self.factors or [1.0] * len(self.functions)

    def _priced(self, j: int, counts: Floats, request: Request) -> tuple[Solution, Floats | float]:
        """Function j's fits, and its price in each."""
        return self.functions[j].fit(counts, request), self.prices[j]

    def compare(self, counts: Floats, request: Request) -> Comparison:
        shape = len(self.functions), len(request.columns)
        means, losses, costs = np.empty((shape[0], len(counts), shape[1])), *np.empty((2, *shape))
        chosen, least = np.zeros(shape[1], np.int64), np.full(shape[1], np.inf)
        for j, factor in enumerate(self.factors):
            (_, losses[j], means[j]), price = self._priced(j, counts, request)
            costs[j] = np.where(np.isinf(losses[j]), np.inf, losses[j] + price)
            takes = costs[j] * factor < least
            if self.stepwise and j:
                takes &= chosen == j - 1
            chosen[takes], least[takes] = j, costs[j, takes]
        return Comparison(means, losses, costs, chosen)

    def fit(self, counts: Floats, request: Request) -> Solution:
        return self.compare(counts, request).solution

    def narrowed(self, counts: Floats) -> "Choice":
        """Without the functions that no toy would choose, if H0 is the fit to these counts."""
        return self

    def fit_by(self, chosen: Ints, counts: Floats, request: Request) -> Solution:
        """Make each fit with the function that is `chosen` for it."""
        loss, mean = np.empty(len(chosen)), np.empty((len(counts), len(chosen)))
        for j in np.unique(chosen):
            fits = np.flatnonzero(chosen == j)
            omit = None if request.omit is None else request.omit[:, fits]
            found = self.functions[j].fit(counts, Request(request.columns[fits], omit))
            loss[fits], mean[:, fits] = found.loss, found.mean
        return Solution(np.empty((0, len(chosen))), loss, mean)

    def alternatives(self, counts: Floats, shapes: Floats) -> list[Alternative]:
        """Every function at its price: discrete profiling (arXiv:1408.6865)."""
        return [
            replace(each, price=each.price + price)
            for function, price in zip(self.functions, self.prices, strict=True)
            for each in function.alternatives(counts, shapes)
        ]

    def errors(self, counts: Floats, request: Request) -> Floats:
        return self._chosen(counts, request).errors(counts, request)

    def function_at(
        self, counts: Floats, request: Request, cell: int
    ) -> tuple[ParametricModel, slice]:
        return self._chosen(counts, request).function_at(counts, request, cell)

    def _chosen(self, counts: Floats, request: Request) -> Model:
        return self.functions[int(self.compare(counts, request).chosen[0])]

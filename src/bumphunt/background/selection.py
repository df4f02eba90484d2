"""Choosing the number of parameters. Every toy makes the choice anew, as the data did."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.choice import Choice
from bumphunt.likelihood.model import Alternative, Model, ParametricModel, Request
from bumphunt.likelihood.newton import Solution
from bumphunt.likelihood.parameters import finite

RULES = ("wilks", "ftest", "envelope")


@dataclass(frozen=True)
class Candidate:
    """A row of the table behind a choice of function.

    `statistic` and `p` compare it with the row before: the fall in deviance for Wilks's test, F
    for the F-test. In an envelope `statistic` is the deviance plus the price, and `p` is None.
    """

    model: str
    deviance: float | None
    ndf: int
    statistic: float | None
    p: float | None
    chosen: bool


class Selection(Model):
    """Takes each next function for as long as it fits significantly better than the last."""

    def __init__(self, functions: Sequence[ParametricModel], rule: str, threshold: float) -> None:
        self.functions, self.rule, self.threshold = functions, rule, threshold
        self.name, self.live, self.size = rule, functions[0].live, functions[-1].size
        self.cost = 1 + sum(function.cost for function in functions)

    @property
    def speedup(self) -> float:
        return self.cost / (1 + sum(each.cost / each.speedup for each in self.functions))

    def _compare(
        self, counts: Floats, request: Request
    ) -> tuple[list[Solution], Floats, Floats, Ints]:
        """Every function's fit, each step's statistic and p, and the choice."""
        from scipy.special import chdtrc, fdtrc

        solutions = [function.fit(counts, request) for function in self.functions]
        bins = request.used(self.live).sum(axis=1)
        statistics, ps = [], []
        for (less, simple), (more, rich) in itertools.pairwise(
            zip(self.functions, solutions, strict=True)
        ):
            added, left = more.size - less.size, bins - more.size
            with np.errstate(all="ignore"):
                fall = np.maximum(simple.loss - rich.loss, 0)
                statistics.append(
                    fall if self.rule == "wilks" else fall / added / (rich.loss / left)
                )
            ps.append(
                chdtrc(added, fall) if self.rule == "wilks" else fdtrc(added, left, statistics[-1])
            )
        choice = np.cumprod(np.array(ps) < self.threshold, axis=0).sum(axis=0)
        return solutions, np.array(statistics), np.array(ps), choice

    def fit(self, counts: Floats, request: Request) -> Solution:
        solutions, _, _, choice = self._compare(counts, request)
        losses = np.array([solution.loss for solution in solutions])
        # The choice rests on every fit up to the first that was turned down.
        failed = (np.isinf(losses) & (np.arange(len(losses))[:, None] <= choice + 1)).any(axis=0)
        return Solution(
            np.empty((0, len(choice))),
            np.where(failed, np.inf, np.choose(choice, losses)),
            np.choose(choice, [solution.mean for solution in solutions]),
        )

    def function_at(
        self,
        counts: Floats,
        request: Request,
        cell: int,
    ) -> tuple[ParametricModel, slice]:
        return self.functions[self._compare(counts, request)[3][0]], slice(None)

    def candidates(self) -> Sequence[Model]:
        return self.functions

    def alternatives(self, counts: Floats, shapes: Floats) -> list[Alternative]:
        """The choice is that of the fit without a signal."""
        choice = self._compare(counts, Request(np.arange(counts.shape[1]), means=False))[3]
        return [
            Alternative(function, price=np.where(choice == i, 0.0, np.inf))
            for i, function in enumerate(self.functions)
        ]

    def as_choice(self) -> Choice:
        """The same rule, as costs that each function must beat to be taken in its turn."""
        from scipy.special import chdtri, fdtri

        sizes = np.array([function.size for function in self.functions])
        added, left = np.diff(sizes), np.maximum(self.live.sum() - sizes[1:] - 1, 1)
        prices, factors = np.zeros(len(sizes)), np.ones(len(sizes))
        if self.rule == "wilks":
            prices[1:] = np.cumsum(chdtri(added, self.threshold))
        else:
            factors[1:] += fdtri(added, left, 1 - self.threshold) * added / left
        return Choice(self.name, self.functions, prices.tolist(), True, factors.tolist())

    def table(self, counts: Floats, request: Request) -> tuple[Candidate, ...]:
        solutions, statistics, ps, choice = self._compare(counts, request)
        bins = int(request.used(self.live).sum())

        return tuple(
            Candidate(
                function.name,
                finite(solution.loss[0]),
                bins - function.size,
                finite(statistics[i - 1, 0]) if i else None,
                finite(ps[i - 1, 0]) if i else None,
                bool(i == choice[0]),
            )
            for i, (function, solution) in enumerate(zip(self.functions, solutions, strict=True))
        )

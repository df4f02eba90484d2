"""A stand-in for functions that are not log-linear, whose fits are a hundred times as slow."""

from dataclasses import dataclass, field, replace

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.likelihood.loglinear import LogLinearModel
from bumphunt.likelihood.model import Alternative, Model, ParametricModel, Request
from bumphunt.likelihood.newton import Solution
from bumphunt.likelihood.strength_fits import design_of


@dataclass(eq=False)
class Tangent(Model):
    """Offers such a function as the log-linear one that touches it at its fit to the data."""

    model: Model
    #: The data's.
    counts: Floats
    #: By the function that each stands for.
    tangents: dict[ParametricModel, ParametricModel] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.name, self.live, self.size = self.model.name, self.model.live, self.model.size
        self.cost = min(self.model.cost, len(self.live) / 20)

    def fit(self, counts: Floats, request: Request) -> Solution:
        return self.model.fit(counts, request)

    def function_at(
        self, counts: Floats, request: Request, cell: int
    ) -> tuple[ParametricModel, slice]:
        return self.model.function_at(counts, request, cell)

    def alternatives(self, counts: Floats, shapes: Floats) -> list[Alternative]:
        offered = self.model.alternatives(counts, shapes)
        return [replace(each, function=self._for(each.function, each.span)) for each in offered]

    def _for(self, function: ParametricModel, span: slice) -> ParametricModel:
        if function not in self.tangents and design_of(function) is None:
            self.tangents[function] = _tangent(function, self.counts[span])
        return self.tangents.get(function, function)


def _tangent(function: ParametricModel, counts: Floats) -> ParametricModel:
    """The function itself, if it has no fit or does not stay positive."""
    fit = function.fit(counts[:, None], Request(np.zeros(1, np.int64)))
    with np.errstate(all="ignore"):
        mean, slopes = (each[0] for each in function.linearised(fit.theta.T))
    if np.isinf(fit.loss[0]) or not (mean > 0).all() or not np.isfinite(slopes).all():
        return function
    turn, sizes, _ = np.linalg.svd(slopes * np.sqrt(mean * function.live), full_matrices=False)
    return LogLinearModel.around(mean, function.live, slopes.T @ turn[:, sizes > 1e-9 * sizes[0]])

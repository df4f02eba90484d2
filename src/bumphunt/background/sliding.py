"""The sliding-window fit: each bin's background comes from a fit to its neighbourhood."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bumphunt.arrays import Bools, Floats
from bumphunt.errors import InputError
from bumphunt.likelihood.model import Alternative, Density, Model, ParametricModel, Request, loss
from bumphunt.likelihood.newton import Solution

USUAL_HALF_WIDTH = 13


class Sliding(Model):
    def __init__(
        self, model: Density, half_width: int, edges: Floats, live: Bools, counts: Floats
    ) -> None:
        self.name, self.live, self.half_width = model.name, live, half_width
        width, needed = min(2 * half_width + 1, len(live)), len(model.names) + 1
        self.spans = [slice(first, first + width) for first in range(len(live) - width + 1)]
        for span in self.spans:
            if live[span].sum() < needed:
                raise InputError(
                    f"The sliding window from {edges[span.start]:.10g} to {edges[span.stop]:.10g} "
                    f"has {live[span].sum()} bins that are not blinded, and `{model.name}` needs "
                    f"{needed}. Widen the window, or blind less."
                )
        self.functions = [
            model.on_bins(edges[span.start : span.stop + 1], live[span], counts[span])
            for span in self.spans
        ]
        #: The window that serves each bin. Near the ends it stops moving.
        self.owner = np.clip(np.arange(len(live)) - half_width, 0, len(self.spans) - 1)
        self.cost = 1.5 * sum(function.cost for function in self.functions)
        # Each bin takes its leverage in its own window from the degrees of freedom.
        whole = Request(np.zeros(1, np.int64))
        mean = self.fit(counts[:, None], whole).mean[:, 0]
        leverages = self.errors(counts[:, None], whole) ** 2 / (mean + 1e-290)
        self.size = round(np.minimum(leverages[live], 1).sum())
        #: The low edge of the first window with too few events to hold the function, if any.
        self.starved = next(
            (edges[s.start] for s in self.spans if np.count_nonzero(counts[s]) < needed), None
        )

    def _windows(self, request: Request) -> Iterator[tuple[ParametricModel, slice, Request, Bools]]:
        """Each window's function, cells and fits, and which of its cells it serves."""
        for i, (function, span) in enumerate(zip(self.functions, self.spans, strict=True)):
            omit = None if request.omit is None else request.omit - span.start
            yield function, span, replace(request, omit=omit, means=True), self.owner[span] == i

    def errors(self, counts: Floats, request: Request) -> Floats:
        return np.concatenate(
            [
                function.errors(counts[span], own)[served]
                for function, span, own, served in self._windows(request)
            ]
        )

    def fit(self, counts: Floats, request: Request) -> Solution:
        mean = np.empty((len(self.live), len(request.columns)))
        failed = np.zeros(len(request.columns), bool)
        for function, span, own, served in self._windows(request):
            solution = function.fit(counts[span], own)
            mean[span][served] = solution.mean[served]
            failed |= np.isinf(solution.loss)
        total = loss(counts[:, request.columns].T, mean.T, request.used(self.live), request.neyman)
        return Solution(np.empty((0, len(failed))), np.where(failed, np.inf, total), mean)

    def function_at(
        self,
        counts: Floats,
        request: Request,
        cell: int,
    ) -> tuple[ParametricModel, slice]:
        return self.functions[self.owner[cell]], self.spans[self.owner[cell]]

    def alternatives(self, counts: Floats, shapes: Floats) -> list[Alternative]:
        """A signal is fitted in the window that is centred on its median."""
        running = np.cumsum(shapes, axis=1)
        owners = self.owner[(running < running[:, -1:] / 2).sum(axis=1)][:, None]
        return [
            Alternative(self.functions[i], self.spans[i], np.where(owners == i, 0.0, np.inf))
            for i in np.unique(owners)
        ]

"""The sliding-window fit: each bin's background comes from a fit to its neighbourhood."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.errors import InputError
from bumphunt.likelihood.loglinear import LogLinearModel
from bumphunt.likelihood.model import Alternative, Density, Model, ParametricModel, Request, loss
from bumphunt.likelihood.newton import Design, Solution, solve_sliding
from bumphunt.likelihood.ridge import whitened

if TYPE_CHECKING:
    from scipy.sparse import csr_array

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
        designs = [each.design for each in self.functions if isinstance(each, LogLinearModel)]
        self._joined = Design.joined(designs) if len(designs) == len(self.spans) else None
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

    @cached_property
    def speedup(self) -> float:
        return min(function.speedup for function in self.functions)

    def errors(self, counts: Floats, request: Request) -> Floats:
        errors = np.empty(len(self.live))
        for i, (function, span) in enumerate(zip(self.functions, self.spans, strict=True)):
            served, omit = self.owner[span] == i, request.omitted() - span.start
            own = Request(request.columns, omit, request.neyman)
            errors[span][served] = function.errors(counts[span], own)[served]
        return errors

    @property
    def reach(self) -> Ints:
        """For each bin, the end of the widest window that a fit on this scale can bridge."""
        return np.minimum(np.arange(len(self.live)) + self.half_width, len(self.live))

    def influence(self, mean: Floats) -> "csr_array":
        """Entry (i, j) is what an event in bin j adds to the fit in bin i, near these means."""
        from scipy.sparse import csr_array

        blocks = []
        for i, (function, span) in enumerate(zip(self.functions, self.spans, strict=True)):
            basis = whitened(*function.slopes(), mean[span]) * self.live[span]
            blocks.append((basis * mean[span]).T[self.owner[span] == i] @ basis)
        rows = np.vstack(blocks)
        columns = self.owner[:, None] + np.arange(rows.shape[1])
        starts = np.arange(len(rows) + 1) * rows.shape[1]
        return csr_array((rows.ravel(), columns.ravel(), starts), shape=(len(rows), len(rows)))

    def fit(self, counts: Floats, request: Request) -> Solution:
        counts, omit = counts[:, request.columns], request.omitted()
        mean, wanted = np.empty(counts.shape), np.ones((len(self.spans), counts.shape[1]), bool)
        if request.earlier is not None:
            mean[:], (low, high) = request.earlier
            first = np.arange(len(self.spans))[:, None]
            wanted &= (first < high) & (first + self.spans[0].stop > low)
        if self._joined is not None:
            # One call for all windows: blocks of toys shrink as the bins grow, so a call for each
            # would make a toy's cost grow with the square of the bins.
            solve_sliding(self._joined, counts, omit, request.neyman, wanted, mean)
        failed = np.zeros(counts.shape[1], bool)
        for i in np.flatnonzero(wanted.any(axis=1)):
            span, fits = self.spans[i], np.flatnonzero(wanted[i])
            own = Request(fits, omit[:, fits] - span.start, request.neyman)
            solution, served = self.functions[i].fit(counts[span], own), self.owner[span] == i
            mean[span][np.ix_(served, fits)] = solution.mean[served]
            failed[fits] |= np.isinf(solution.loss)
        total = loss(counts.T, mean.T, request.used(self.live), request.neyman)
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

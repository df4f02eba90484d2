"""The likelihood ratio of signal plus background to background, for many shapes and spectra."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.loglinear import joined_design
from bumphunt.likelihood.model import Model
from bumphunt.likelihood.newton import Solution, solve
from bumphunt.likelihood.profile import Likelihood, Spectra
from bumphunt.likelihood.screen import Screening, screen
from bumphunt.likelihood.signal_model import Shapes, SignalModel


def likelihoods(
    models: Sequence[Model], counts: Floats, signal: SignalModel, shapes: Floats
) -> Iterator[tuple[Likelihood, Floats]]:
    """Each way to take a function from every model, with the price that it adds to the deviance.

    `shapes` (hypotheses, cells) is roughly the signal. A price has the shape (hypotheses, spectra),
    and is infinite where that likelihood is not the one to use.
    """
    ends = np.cumsum([0, *(len(model.live) for model in models)])
    spans = [slice(low, high) for low, high in itertools.pairwise(ends)]
    ways: list[tuple[list[int], Floats]] = [([], np.zeros((len(shapes), counts.shape[1])))]
    offered = []
    for model, span in zip(models, spans, strict=True):
        offered.append(model.alternatives(counts[span], shapes[:, span]))
        ways = [
            ([*taken, i], total)
            for taken, price in ways
            for i, alternative in enumerate(offered[-1])
            if np.isfinite(total := price + alternative.price).any()
        ]
    for taken, price in ways:
        chosen = [each[i] for each, i in zip(offered, taken, strict=True)]
        cells = [
            np.arange(span.start, span.stop)[each.span]
            for span, each in zip(spans, chosen, strict=True)
        ]
        yield Likelihood([each.function for each in chosen], signal, np.concatenate(cells)), price


class Ratios:
    """ln of the ratio in a batch, with free yields of the `signal` and the backgrounds profiled.

    Where a model offers several functions, each hypothesis takes the one that suits it best. `null`
    is the fit without a signal, if that is known.
    """

    def __init__(
        self, models: Sequence[Model], signal: Shapes, counts: Floats, null: Solution | None = None
    ) -> None:
        self._ways = [
            _Way(
                likelihood, signal, price, counts, null if likelihood.functions == models else None
            )
            for likelihood, price in likelihoods(models, counts, signal, signal.shapes.sum(axis=0))
        ]
        #: Shape (hypotheses, spectra): the loss without a signal. Infinite where a fit failed.
        self.null = np.full((signal.shapes.shape[1], counts.shape[1]), np.inf)
        for way in self._ways:
            np.minimum(self.null, way.price + way.null.loss, out=self.null)

    def exact(self, which: Ints, columns: Ints) -> Floats:
        """The ratios of these hypotheses in these spectra. Infinite where a fit failed."""
        least, failed = np.full(len(which), np.inf), np.zeros(len(which), bool)
        for way in self._ways:
            price = way.price[which, columns]
            # A function of an envelope that cannot fit a spectrum is not taken for it.
            usable = np.flatnonzero(np.isfinite(price + way.null.loss[columns]))
            loss = price[usable] + way.fit(which[usable], columns[usable]).loss
            least[usable] = np.minimum(least[usable], loss)
            failed[usable] |= np.isinf(loss)
        null = self.null[which, columns]
        with np.errstate(invalid="ignore"):
            return np.where(failed | np.isinf(null), np.inf, np.maximum(null - least, 0) / 2)

    def at_most(self) -> Floats:
        """Shape (hypotheses, spectra): generous estimates of the ratios, which need no full fit."""
        if len(self._ways[0].shapes) > 1:  # yields that share nuisance parameters help each other
            return np.full(self.null.shape, np.inf)
        if len(self._ways) == 1:
            return self._ways[0].screenings[0].most
        most = np.zeros(self.null.shape)
        with np.errstate(invalid="ignore"):
            for way in self._ways:
                behind = (way.price + way.null.loss - self.null) / 2
                np.fmax(most, way.screenings[0].most - behind, out=most)
        return np.where(np.isinf(self.null), np.inf, most)

    def best_fit(self, which: int) -> tuple[Likelihood, Floats]:
        """For the first spectrum: the likelihood that this hypothesis takes, and its minimum."""
        ways = [way for way in self._ways if np.isfinite(way.price[which, 0])]
        fits = [way.fit(np.array([which]), np.zeros(1, np.int64)) for way in ways]
        best = np.argmin([w.price[which, 0] + f.loss[0] for w, f in zip(ways, fits, strict=True)])
        return ways[best].likelihood, fits[best].theta[:, 0]


class _Way:
    """One likelihood's fits of a batch. The compiled Newton fit serves where it can."""

    def __init__(
        self,
        likelihood: Likelihood,
        signal: Shapes,
        price: Floats,
        counts: Floats,
        null: Solution | None,
    ) -> None:
        self.likelihood, self.price, self.spectra = likelihood, price, Spectra(counts)
        self.counts = counts[likelihood.cells] * likelihood.live[:, None]
        self.shapes = signal.shapes[:, :, likelihood.cells] * likelihood.live
        self.design = joined_design(likelihood.functions) if signal.yields == 1 else None
        if null is None and self.design is not None:
            null = solve(self.design, self.counts, np.arange(counts.shape[1]))
            null = null if np.isfinite(null.loss).all() else None
        self.null = likelihood.fit_background(self.spectra) if null is None else null

    def fit(self, which: Ints, columns: Ints) -> Solution:
        k = self.likelihood.background_size
        found = Solution(
            np.zeros((self.likelihood.size, len(which))), np.full(len(which), np.inf), np.empty(0)
        )
        if self.design is not None and len(which):
            signals = np.ascontiguousarray(self.shapes[0].T), which
            start = self.null.theta[:k]
            found = solve(
                self.design, self.counts, columns, start=start, signals=signals, means=False
            )
        left = np.flatnonzero(np.isinf(found.loss) & np.isfinite(self.null.loss[columns]))
        if len(left):
            which, columns = which[left], columns[left]
            events = [each.events[which, columns] for each in self.screenings]
            start = np.vstack([self.null.theta[:k, columns], *events])
            slow = self.likelihood.fit(self.spectra, columns, which, start)
            found.theta[:, left], found.loss[left] = slow.theta, slow.loss
        return found

    @cached_property
    def screenings(self) -> list[Screening]:
        """One for each yield."""
        return [screen(self.likelihood, self.counts, self.null, each) for each in self.shapes]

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
from bumphunt.likelihood.screen import HeldFits, fit_yields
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

    Where a model offers several functions, each hypothesis takes the one that suits it best.
    """

    def __init__(self, models: Sequence[Model], signal: Shapes, counts: Floats) -> None:
        self._ways = [
            _Way(likelihood, signal, price, counts)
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
            usable = np.flatnonzero(np.isfinite(price))
            loss = price[usable] + way.fit(which[usable], columns[usable]).loss
            least[usable] = np.minimum(least[usable], loss)
            failed[usable] |= np.isinf(loss)
        null = self.null[which, columns]
        with np.errstate(invalid="ignore"):
            return np.where(failed | np.isinf(null), np.inf, np.maximum(null - least, 0) / 2)

    def at_most(self) -> Floats:
        """Shape (hypotheses, spectra): generous estimates of the ratios, which need no full fit."""
        most = np.zeros(self.null.shape)
        with np.errstate(invalid="ignore"):
            for way in self._ways:
                behind = (way.price + way.null.loss - self.null) / 2
                np.fmax(most, way.most_gain() - behind, out=most)
        return np.where(np.isinf(self.null), np.inf, most)

    def best_fit(self, which: int) -> tuple[Likelihood, Floats]:
        """For the first spectrum: the likelihood that this hypothesis takes, and its minimum."""
        ways = [way for way in self._ways if np.isfinite(way.price[which, 0])]
        fits = [way.fit(np.array([which]), np.zeros(1, np.int64)) for way in ways]
        best = np.argmin([w.price[which, 0] + f.loss[0] for w, f in zip(ways, fits, strict=True)])
        return ways[best].likelihood, fits[best].theta[:, 0]


class _Way:
    """One likelihood's fits of a batch. The compiled Newton fit serves where it can."""

    def __init__(self, likelihood: Likelihood, signal: Shapes, price: Floats, counts: Floats):
        self.likelihood, self.price, self.spectra = likelihood, price, Spectra(counts)
        self.counts = counts[likelihood.cells] * likelihood.live[:, None]
        self.shapes = signal.shapes[:, :, likelihood.cells] * likelihood.live
        self.design = joined_design(likelihood.functions) if signal.yields == 1 else None
        if self.design is not None:
            self.null = solve(self.design, self.counts, np.arange(counts.shape[1]))
        if self.design is None or np.isinf(self.null.loss).any():
            self.null = likelihood.fit_background(self.spectra)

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
            events = [held.events[which, columns] for held in self._held_fits]
            start = np.vstack([self.null.theta[:k, columns], *events])
            slow = self.likelihood.fit(self.spectra, columns, which, start)
            found.theta[:, left], found.loss[left] = slow.theta, slow.loss
        return found

    @cached_property
    def _held_fits(self) -> list[HeldFits]:
        return [fit_yields(self.counts, self.null.mean, shapes) for shapes in self.shapes]

    def most_gain(self) -> Floats:
        """The gain with the background held, plus more than what letting it go should add.

        A yield s lets the background under it fall. If v is the variance of ln(background)
        averaged over the shape, and I the information on s, a parabolic likelihood gains a further
        s²v/2(1 - v/I). It is further from a parabola the fewer the events, so the margin grows.
        This is no proof: the tests compare it with fitting every hypothesis.
        """
        if len(self.shapes) > 1:  # yields that share nuisance parameters help each other
            return np.full(self.price.shape, np.inf)
        held, (variance, events) = self._held_fits[0], self._under(self.shapes[0])
        margin = 1.05 + 2 / np.sqrt(1 + events)
        with np.errstate(all="ignore"):
            left = 1 - margin * variance / held.information
            further = margin * held.events**2 * variance / (2 * np.maximum(left, 0))
        return np.asarray(held.gain + np.where(held.events > 0, further, 0) + 0.05)

    def _under(self, shapes: Floats) -> tuple[Floats, Floats]:
        """For each shape and spectrum: that variance v, and about how many events lie under it."""
        likelihood, k = self.likelihood, self.likelihood.background_size
        mean = np.nan_to_num(self.null.mean.T, posinf=0)[:, None] * likelihood.live
        point = self.null.theta.T if any(f.bent for f in likelihood.functions) else np.zeros((1, k))
        log_slopes = np.nan_to_num(likelihood.linearised(point)[1], posinf=0, neginf=0)
        events = (mean @ shapes.T)[:, 0] / np.maximum((shapes**2).sum(axis=1), 1e-300)
        variance = np.zeros_like(events)
        if likelihood.bin_variances.any():  # a bin's own factor takes over a part of any change
            kept = 1 / (1 + likelihood.bin_variances * mean)
            variance += ((likelihood.bin_variances * kept) @ (shapes**2).T)[:, 0]
            mean, log_slopes = mean / kept, log_slopes * kept
        if k:
            information = (log_slopes * mean) @ log_slopes.mT
            diagonal = np.einsum("taa->ta", information)
            diagonal += likelihood.penalty.precision[:k] + 1e-12 * diagonal + 1e-30
            averages = log_slopes @ shapes.T
            variance += np.einsum("tap,tap->tp", np.linalg.inv(information) @ averages, averages)
        return variance.T, events.T

"""The profile likelihood of a signal's strength, and the statistic q̃ (arXiv:1007.1727, §2.4).

A *case* is one spectrum with one signal hypothesis. Arrays have a column for each case. Here the
`centres` of `Spectra` are those of the measured parameters alone, since all the functions that a
background may take have those in common.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.model import Model
from bumphunt.likelihood.profile import Likelihood, Spectra
from bumphunt.likelihood.ratio import likelihoods
from bumphunt.likelihood.strength_fits import StrengthFits
from bumphunt.likelihood.uncertain_signal import UncertainSignal

#: The pulls from which a thorough fit starts each parameter of the signal's shape again.
_RESTARTS = (-1.5, 1.5)


class Way(NamedTuple):
    """One choice of the background's functions, and what it adds to the deviance in each case."""

    likelihood: Likelihood
    price: Floats


@dataclass(frozen=True, eq=False)
class BestFits:
    cases: Ints
    #: With the price. Infinite where a fit failed.
    loss: Floats
    #: The way that each fit takes, and its signal's events.
    way: Ints
    events: Floats
    #: For each way, its minima.
    points: Sequence[Floats]


def ways_of(
    models: Sequence[Model], signal: UncertainSignal, counts: Floats, which: Ints, columns: Ints
) -> list[Way]:
    """For the cases that pair the hypotheses `which` with these columns of the counts."""
    offered = likelihoods(models, counts, signal, signal.nominal)
    return [Way(likelihood, price[which, columns]) for likelihood, price in offered]


class Profile:
    """Fits without a signal and with a free one are made at once, and held ones on demand.

    A signal that can shift may have several places to hide, or several excesses to explain. A
    `thorough` profile starts each fit on both sides, and `improve` learns from held fits.
    """

    def __init__(
        self,
        ways: Sequence[Way],
        signal: UncertainSignal,
        spectra: Spectra,
        which: Ints,
        thorough: bool = False,
        truth: BestFits | None = None,
    ) -> None:
        """If the spectra are Asimov data, `truth` are the fits that expect them."""
        self.ways, self.signal, self.spectra, self.which = ways, signal, spectra, which
        self.thorough = thorough
        self._spectra = [_with_all_centres(spectra, way.likelihood) for way in ways]
        if truth is not None:  # a penalty on roughness must not pull the fit away from the truth
            for own, (likelihood, _), points in zip(self._spectra, ways, truth.points, strict=True):
                assert own.centres is not None
                rough = [not c.measured and c.precision > 0 for c in likelihood.constraints]
                own.centres[rough] = points[rough]
        self._fitters = [
            StrengthFits(way.likelihood, signal, own)
            for way, own in zip(ways, self._spectra, strict=True)
        ]
        cases = np.arange(len(which))
        starts = truth.points if truth else [self._start(i) for i in range(len(ways))]
        self.null = self._fit(cases, starts, np.zeros(len(cases)), restart=False)
        self.free = self._fit(cases, self.null.points, None, thorough)

    def _start(self, i: int) -> Floats:
        (likelihood, price), spectra = self.ways[i], self._spectra[i]
        start = np.zeros((likelihood.size, len(price)))
        usable = np.flatnonzero(np.isfinite(price))
        start[: likelihood.background_size, usable] = likelihood.start(spectra.counts, usable)
        return start if spectra.centres is None else start + spectra.centres

    def held(self, cases: Ints, events: Floats, near: BestFits | None = None) -> BestFits:
        """With the signal held at these events. `near` are earlier fits of the same cases."""
        starts = near.points if near else [points[:, cases] for points in self.free.points]
        return self._fit(cases, starts, events, self.thorough)

    def improve(self, held: BestFits, margin: float = -1e-3) -> None:
        """Start the free fits again from these held ones, of all cases, and keep the better.

        Only those are tried whose loss is less than `margin` above that of the free fit.
        """
        free = self.free
        cases = np.flatnonzero(held.loss < free.loss + margin)
        if not len(cases):
            return
        again = self._fit(cases, [points[:, cases] for points in held.points], None, restart=False)
        better = again.loss < free.loss[cases]
        pairs = zip(
            (free.loss, free.way, free.events, *free.points),
            (again.loss, again.way, again.events, *again.points),
            strict=True,
        )
        for kept, new in pairs:
            kept[..., cases[better]] = new[..., better]

    def q(self, held: BestFits) -> Floats:
        """q̃ of these fits, or NaN where one failed."""
        free, best = self.free.loss[held.cases], self.free.events[held.cases]
        return np.where(best > held.events, 0.0, 1.0) * _rise(free, held.loss)

    def q0(self) -> Floats:
        """The statistic of a discovery, or NaN where a fit failed."""
        return _rise(self.free.loss, self.null.loss) * (self.free.events > 0)

    def expectation(self, fits: BestFits) -> Spectra:
        """The Asimov data of these fits: what they expect of the counts and of every centre."""
        shape = len(self.spectra.counts), len(fits.cases)
        counts, factors = np.zeros(shape), np.ones(shape)
        centres = np.zeros((len(self.ways[0].likelihood.measured), shape[1]))
        for i, (likelihood, _) in enumerate(self.ways):
            taken = np.flatnonzero((fits.way == i) & np.isfinite(fits.loss))
            if not len(taken):
                continue
            cases, points = fits.cases[taken], fits.points[i][:, taken]
            block = np.ix_(likelihood.cells[likelihood.live], taken)
            counts[block], factors[block] = likelihood.expectation(
                self._spectra[i], cases, self.which[cases], points
            )
            centres[:, taken] = points[likelihood.measured]
        return Spectra(counts, centres, factors)

    def _fit(
        self, cases: Ints, starts: Sequence[Floats], events: Floats | None, restart: bool
    ) -> BestFits:
        losses, found = np.full((2, len(self.ways), len(cases)), np.inf)
        failed, minima = np.zeros(len(cases), bool), []
        for i, (likelihood, price) in enumerate(self.ways):
            points, k = np.array(starts[i]), likelihood.background_size
            if events is not None:
                points[k] = events
            usable = np.flatnonzero(np.isfinite(price[cases]))
            if len(usable):
                points[:, usable], loss = self._least(
                    i, cases[usable], points[:, usable], events is not None, restart
                )
                losses[i, usable] = loss + price[cases[usable]]
                failed[usable] |= np.isinf(loss)
            found[i] = points[k]
            minima.append(points)
        way, fit = losses.argmin(axis=0), np.arange(len(cases))
        return BestFits(
            cases, np.where(failed, np.inf, losses[way, fit]), way, found[way, fit], minima
        )

    def _least(
        self, i: int, cases: Ints, start: Floats, held: bool, restart: bool
    ) -> tuple[Floats, Floats]:
        """One way's minima and their losses. A fit that failed keeps its start."""
        likelihood, starts = self.ways[i].likelihood, [start]
        shaping = range(len(self.signal.names))[self.signal.shaping] if restart else range(0)
        for parameter in shaping:
            for pull in _RESTARTS:
                starts.append(start.copy())
                starts[-1][likelihood.background_size + parameter] = pull
        columns = np.tile(cases, len(starts))
        points, losses = self._fitters[i].fit(columns, self.which[columns], np.hstack(starts), held)
        best = losses.reshape(len(starts), -1).argmin(axis=0) * len(cases) + np.arange(len(cases))
        return np.where(np.isfinite(losses[best]), points[:, best], start), losses[best]


def _with_all_centres(spectra: Spectra, likelihood: Likelihood) -> Spectra:
    if spectra.centres is None:
        return spectra
    centres = np.zeros((likelihood.size, spectra.counts.shape[1]))
    centres[likelihood.measured] = spectra.centres
    return replace(spectra, centres=centres)


def _rise(least: Floats, loss: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(least + loss), np.maximum(loss - least, 0), np.nan)

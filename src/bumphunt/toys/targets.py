"""The likeliest spectra that reach a given t, where the formulas of `tilts` do not serve.

As there, these are approximations, which decide only how fast importance sampling converges.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.likelihood.estimator import Estimator
from bumphunt.likelihood.model import Model
from bumphunt.likelihood.normal import significance
from bumphunt.likelihood.profile import Likelihood, Spectra
from bumphunt.likelihood.ratio import likelihoods
from bumphunt.likelihood.signal_model import Shapes
from bumphunt.statistics.test import Routes
from bumphunt.toys.dense_tilts import Nuisances
from bumphunt.toys.starts import combined, starts
from bumphunt.toys.tilts import log_ratio

#: The search for amplitudes takes this many tilts at a time, which stay in the cache.
_CHUNK = 500


class Targets(NamedTuple):
    """Tilts, as `DenseTilts` takes them. The last axis is the tilt."""

    exponents: Floats
    residuals: Floats
    #: ln of each one's rough probability under H0, but for a common factor.
    log_rate: Floats
    #: The window or the template that it is for.
    hypothesis: Ints

    def only(self, kept: Bools) -> "Targets":
        return Targets._make(each[..., kept] for each in self)

    def among(self, cells: int, first: int) -> "Targets":
        """The same among more cells, of which its own begin with the `first`."""
        margins = (first, cells - first - len(self.exponents)), (0, 0)
        exponents, residuals = np.pad(self.exponents, margins), np.pad(self.residuals, margins)
        return self._replace(exponents=exponents, residuals=residuals)


def untilted(cells: int, count: int) -> Targets:
    exponents, residuals = np.zeros((2, cells, count))
    return Targets(exponents, residuals, np.zeros(count), np.arange(count))


def joined(several: Sequence[Targets]) -> Targets:
    return Targets(*(np.concatenate(each, axis=-1) for each in zip(*several, strict=True)))


def splits(yields: int) -> Floats:
    """Shape (ways, yields): unit vectors, spread over the ways to share a significance."""
    picks = itertools.combinations_with_replacement(range(yields), max(3, 8 - yields))
    ways = np.array([np.ones(yields), *(np.bincount(p, minlength=yields) for p in picks)])
    return np.unique((ways / np.linalg.norm(ways, axis=1, keepdims=True)).round(12), axis=0)


def for_uncertain_scan(
    estimators: Sequence[Estimator], nuisances: Nuisances, routes: Sequence[Routes], t: float
) -> Iterator[Targets]:
    """For windows of one sign. Several channels come together only if they share a pull."""
    everyone = np.arange(len(routes[0].windows))
    for some in np.array_split(everyone, 1 + len(everyone) // _CHUNK):
        for split in splits(len(routes)):
            yield _in_uncertain_windows(estimators, nuisances, routes, some, split, t)


class _Own(NamedTuple):
    """A window for each spectrum."""

    mask: Bools

    def sums(self, values: Floats) -> Floats:
        total = (self.mask * values.reshape(len(self.mask), -1)).sum(axis=0, keepdims=True)
        return np.asarray(total)


def _in_uncertain_windows(
    estimators: Sequence[Estimator],
    nuisances: Nuisances,
    routes: Sequence[Routes],
    some: Ints,
    split: Floats,
    t: float,
) -> Targets:
    """The statistic depends on a window's count alone, so its cells are all tilted alike.

    The residuals are then spread over the window as its mean is, and a background that is
    normalised to the data takes as many from outside. They give the nuisance parameters, and so
    the counts. Their number is found by bisection, twice, since the spread changes with it.
    """
    z, sign = max(significance(-t) or 0.0, 0.5), routes[0].sign
    masks = [each.windows.masks(some) for each in routes]

    def reached(counts: Floats) -> Floats:
        total = np.zeros(len(some))
        for estimator, span, mask in zip(estimators, nuisances.spans, masks, strict=True):
            root = estimator.signed_roots(estimator.estimate(counts[span]), _Own(mask)).ravel()
            total += np.maximum(sign * root, 0) ** 2
        return np.sqrt(total)

    mean = nuisances.nominal[:, None]
    for _ in range(2):
        direction, spreads = [], []
        for estimator, span, mask, part in zip(
            estimators, nuisances.spans, masks, split, strict=True
        ):
            inside, outside = mean[span] * mask, mean[span] * ~mask
            b, rest = inside.sum(axis=0) + 1e-300, outside.sum(axis=0) + 1e-300
            variance = 0.0
            if estimator.uncertainty:
                variance = estimator.uncertainty.relative_variance(_Own(mask).sums)[0]
            # The residual that gives this channel its part of z, were everything Gaussian.
            spreads.append(part * z * np.sqrt(b / (1 + variance * b) + 1) * (b > 1e-100))
            free = estimator.normalised
            direction.append(sign * spreads[-1] * (inside / b - free * outside / rest))
        low, high = np.full(len(some), -7.0), np.full(len(some), math.log(2 + z))
        for _ in range(10):
            middle = (low + high) / 2
            residuals = np.vstack(direction) * np.exp(middle)
            moves = nuisances.moves(residuals)
            moved = nuisances.mean(moves.factors, moves.pulls)
            found = reached(np.maximum(moved + residuals, 0))
            low, high = np.where(found < z, middle, low), np.where(found < z, high, middle)
        mean = moved
    # A window that must be empty still gets a third of an event, or no other toy could be drawn.
    counts = np.maximum(mean + residuals, mean * 0.3 / (0.6 + abs(residuals).sum(axis=0)))
    exponents = log_ratio(counts, mean)
    cost = (counts * exponents - counts + mean).sum(axis=0) + nuisances.half_deviance(moves)
    log_rate = (routes[0].log_chance + np.zeros(len(routes[0].windows)))[some] - cost
    return Targets(exponents, residuals, log_rate, some).only(found > 0.8 * z)


def for_templates(
    models: Sequence[Model], nuisances: Nuisances, shapes: Floats, t: float
) -> Iterator[Targets]:
    """`shapes` is (yields, hypotheses, cells), as `Shapes` has it."""
    mean, spans = nuisances.nominal, nuisances.spans
    each = [starts(model, mean[span], t) for model, span in zip(models, spans, strict=True)]
    for chosen in combined(each):
        taken, origins, _, log_chances, _ = zip(*chosen, strict=True)
        functions = [model.candidates()[i] for model, i in zip(models, taken, strict=True)]
        origin = np.concatenate(origins)[:, None]
        for likelihood, price in likelihoods(functions, origin, Shapes(shapes), shapes.sum(axis=0)):
            which = np.flatnonzero(np.isfinite(price[:, 0]))
            signals = shapes[:, which].mT
            if len(shapes) > 1:  # in units in which each yield reaches t by itself
                units = [_reach(likelihood, origin, each, t)[1] * each for each in signals]
                signals = np.tensordot(splits(len(shapes)), units, 1)
            found, _ = _reach(likelihood, origin, np.hstack(list(signals)), t)
            targets = found._replace(
                exponents=found.exponents + log_ratio(origin, mean[:, None]),
                log_rate=found.log_rate + sum(log_chances),
                hypothesis=np.tile(which, len(signals)),
            )
            yield targets.only(np.isfinite(found.log_rate))


def _reach(
    likelihood: Likelihood, origin: Floats, signals: Floats, t: float
) -> tuple[Targets, Floats]:
    """The tilt for each signal, of shape (cells, signals), and the yield that it has.

    A template's t is the half deviance of the fit without a signal, less that of the fit with one.
    A fluctuation costs its half deviance from H0, which is at least the first of these. So it
    costs at least t, and just t if the fit with a signal is perfect, while the fit without one
    gives H0 back. Each round moves the yield towards that t, and a free background towards that.

    A function that is too simple misses something of the `origin`. The part of that which looks
    like the signal is a head start, and the rest stays in both deviances.
    """
    cells, live = likelihood.cells, likelihood.live[:, None]

    def fitted(counts: Floats) -> tuple[Floats, Floats]:
        whole = np.repeat(origin, counts.shape[1], axis=1)
        whole[cells] = counts
        fit = likelihood.fit_background(Spectra(whole))
        return np.where(np.isfinite(fit.loss), fit.mean * live, counts), fit.loss / 2

    # A function with constraints is H0's own, and its nuisance parameters are tilted with it.
    free = np.concatenate(
        [
            [not (f.constraints or f.bin_variances is not None)] * len(f.live)
            for f in likelihood.functions
        ]
    )[:, None]
    (start, misfit), signal = fitted(origin[cells]), signals[cells] * live
    base, count, z = np.where(free, origin[cells], start), signal.shape[1], math.sqrt(2 * t)
    missed, weights = base - start, 1 / np.maximum(start, 1e-200)
    under = (start * signal).sum(axis=0) / np.maximum((signal**2).sum(axis=0), 1e-300)
    events = (np.sqrt(2 * t * under) + t / 3) / np.maximum(signal.sum(axis=0), 1e-30)
    best = untilted(len(origin), count)._replace(log_rate=np.full(count, -np.inf))
    for _ in range(12):
        counts = base + events * signal
        mean, reached = fitted(counts)
        shape = counts - mean - missed  # what the fit leaves of the signal
        size = np.sqrt((weights * shape**2).sum(axis=0)) + 1e-100
        head_start = (weights * missed * shape).sum(axis=0) / size
        reached = np.maximum(reached - np.maximum(misfit - head_start**2 / 2, 0), 1e-30)
        reference = np.where(free, start, mean)
        exponents = log_ratio(counts, np.where(free, origin[cells], mean))
        # What the tilt costs beyond the t that it reaches, and a price for missing t.
        spare = (free * (counts * log_ratio(mean, reference) - mean + reference)).sum(axis=0)
        saved = t - np.maximum(z - head_start, 0) ** 2 / 2
        log_rate = saved - spare - 3 * abs(np.sqrt(2 * reached) - z)
        better = np.flatnonzero(log_rate > best.log_rate)
        best.log_rate[better] = log_rate[better]
        best.exponents[np.ix_(cells, better)] = exponents[:, better]
        best.residuals[np.ix_(cells, better)] = (counts - mean)[:, better]
        events = events * np.clip(t / reached, 0.1, 10) ** 0.6
        base = base * np.exp(np.clip(log_ratio(reference, mean), -1, 1))
    best.log_rate[best.log_rate < -2 * z - 0.5 * t] = -np.inf
    best.log_rate[~signal.any(axis=0)] = -np.inf
    return best, events

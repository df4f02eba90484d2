"""The likelihood of one or more spectra: a background function for each, and one signal in all.

A cell expects γ·B(θ) + S, where B is its channel's function and S the signal. The loss is the
Poisson deviance plus the constraints' terms. A bin's own factor γ has a closed form, so it is
profiled within each evaluation, and is no coordinate of the fit.

Templates, signal fits and limits are all ratios of two fits of this. Arrays that go in and come out
have a column for each spectrum or fit, as everywhere; those inside have a row for each.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.likelihood.constraints import FREE, Constraint, Penalty, bin_factors
from bumphunt.likelihood.descent import Expansion, descend
from bumphunt.likelihood.minuit import Cost
from bumphunt.likelihood.model import ParametricModel, Request, loss
from bumphunt.likelihood.newton import Solution
from bumphunt.likelihood.signal_model import SignalModel

#: The elements of the largest array of one round of fits, which should stay in the cache.
_CHUNK = 100_000
#: Keeps the square of a mean's reciprocal within float64.
_LEAST = 1e-140
#: A negative signal leaves a cell at least this part of its background.
LEFT = 1e-3


@dataclass(frozen=True, eq=False)
class Spectra:
    """What was measured, with a column for each spectrum."""

    #: The cells of all channels, one channel after another.
    counts: Floats
    #: The centre of each parameter's constraint, if not 0.
    centres: Floats | None = None
    #: The centre of each cell's own factor, if not 1.
    bin_centres: Floats | None = None


class Pull(NamedTuple):
    """A nuisance parameter after a fit, in units of its error before it."""

    channel: int | None
    name: str
    value: float
    error: float


class _Rows(NamedTuple):
    """What some fits are of: the counts of their live cells, their centres, their signals."""

    counts: Floats
    centres: Floats
    bin_centres: Floats
    which: Ints

    def only(self, fits: Ints) -> "_Rows":
        return _Rows(*(each[fits] for each in self))  # type: ignore[arg-type]


class Likelihood:
    """The coordinates are those of the functions, with shared ones once, and then the signal's.

    `cells` says which of the counts and of the signal's cells the functions' cells are; by default
    all, in order.
    """

    def __init__(
        self,
        functions: Sequence[ParametricModel],
        signal: SignalModel | None = None,
        cells: Ints | None = None,
    ) -> None:
        self.functions, self.signal = functions, signal
        ends = np.cumsum([0, *(len(function.live) for function in functions)])
        #: Each function's part of `cells`.
        self.spans = [slice(low, high) for low, high in itertools.pairwise(ends)]
        self.cells = np.arange(ends[-1]) if cells is None else cells
        self.live = np.concatenate([function.live for function in functions])
        #: Each coordinate's channel, which is None if it belongs to all, and its name.
        self.names: list[tuple[int | None, str]] = []
        self.constraints: list[Constraint] = []
        #: The coordinates of each function.
        self.indices = [self._add(i, function) for i, function in enumerate(functions)]
        #: How many of the coordinates are the backgrounds'.
        self.background_size = len(self.names)
        if signal is not None:
            self.names += [(None, name) for name in signal.names]
            self.constraints += signal.constraints
        self.size = len(self.names)
        self.penalty = Penalty(self.constraints)
        #: The coordinates whose constraints are measurements.
        self.measured = np.flatnonzero([each.measured for each in self.constraints])
        index = np.arange(self.size) - self.background_size
        self._positive = (index >= 0) & (index < (signal.yields if signal else 0))
        variances = [
            np.zeros(len(f.live)) if f.bin_variances is None else f.bin_variances for f in functions
        ]
        #: The relative variance of each cell's own factor.
        self.bin_variances = np.concatenate(variances)
        self._used = slice(None) if self.live.all() else np.flatnonzero(self.live)

    def _add(self, channel: int, function: ParametricModel) -> Ints:
        index = []
        for name, constraint in zip(
            function.names, function.constraints or [FREE] * function.size, strict=True
        ):
            key = (None if constraint.shared else channel, name)
            if constraint.shared and key in self.names:
                index.append(self.names.index(key))
            else:
                index.append(len(self.names))
                self.names.append(key)
                self.constraints.append(constraint)
        return np.array(index, dtype=np.int64)

    def fit(
        self,
        spectra: Spectra,
        columns: Ints,
        which: Ints | int = 0,
        start: Floats | None = None,
        held: Bools | None = None,
    ) -> Solution:
        """Fit these columns, each with the signal hypothesis `which`, from its column of `start`.

        The parameters that are `held` stay at the start. The solution's mean is the background
        alone, with the bins' own factors, in `cells`.
        """
        rows = self._rows(spectra, columns, which)
        point = np.zeros((len(columns), self.size)) if start is None else np.array(start.T)
        held = np.zeros(self.size, bool) if held is None else held
        losses, mean = np.empty(len(point)), np.empty((len(point), len(self.cells)))
        size = max(1, _CHUNK // (len(self.cells) * max(1, self.size)))
        bent = any(function.bent for function in self.functions)
        with np.errstate(all="ignore"):
            for fits in np.array_split(np.arange(len(point)), 1 + len(point) // size):
                some = rows.only(fits)
                point[fits], losses[fits] = descend(
                    partial(self._expand, some),
                    point[fits],
                    held,
                    self._positive,
                    1e-14 * some.counts.sum(axis=1),
                    partial(self._bend, some) if bent else None,
                )
                mean[fits] = self._parts(some, point[fits])[0]
        return Solution(point.T.copy(), losses, mean.T.copy())

    def start(self, counts: Floats, columns: Ints) -> Floats:
        """The backgrounds' coordinates, with each function that is free at its own fit."""
        start = np.zeros((self.background_size, len(columns)))
        for function, span, index in zip(self.functions, self.spans, self.indices, strict=True):
            if function.size and not any(each.measured for each in function.constraints):
                own = function.fit(counts[self.cells[span]], Request(columns))
                start[index] = np.where(np.isfinite(own.loss), own.theta, 0)
        return start

    def fit_background(self, spectra: Spectra) -> Solution:
        """Fit every column with no signal."""
        columns = np.arange(spectra.counts.shape[1])
        alone = Likelihood(self.functions, None, self.cells)
        start = self.start(spectra.counts, columns)
        if spectra.centres is not None:
            spectra = replace(spectra, centres=spectra.centres[: alone.size])
        found = alone.fit(spectra, columns, start=start)
        return found._replace(theta=np.pad(found.theta, [(0, self.size - alone.size), (0, 0)]))

    def cost(self, spectra: Spectra, which: int = 0) -> Cost:
        """The loss of the first spectrum, for Minuit."""
        return partial(self._cost, self._rows(spectra, np.zeros(1, np.int64), which))

    def _cost(self, rows: _Rows, point: Floats) -> float:
        background, signal, factors = self._parts(rows, point[None])
        mean = (background + signal)[:, self._used]
        return float(self._loss(rows, point[None], mean, factors)[0])

    def expected(
        self, spectra: Spectra, point: Floats, which: int = 0
    ) -> tuple[Floats, Floats, Floats]:
        """For the first spectrum, in `cells`: the background, the signal, and the bins' factors.

        The background includes those factors.
        """
        rows = self._rows(spectra, np.zeros(1, np.int64), which)
        with np.errstate(all="ignore"):
            background, signal, used = self._parts(rows, point[None])
        factors = np.ones(len(self.cells))
        factors[self._used] = 1.0 if used is None else used[0]
        return background[0], signal[0], factors

    def expectation(
        self, spectra: Spectra, columns: Ints, which: Ints, points: Floats
    ) -> tuple[Floats, Floats]:
        """What these fits expect in the live cells, and the factors of those."""
        with np.errstate(all="ignore"):
            background, signal, factors = self._parts(self._rows(spectra, columns, which), points.T)
        mean = (background + signal)[:, self._used].T
        return mean, np.ones_like(mean) if factors is None else factors.T

    def covariance(self, spectra: Spectra, point: Floats, which: int = 0) -> Floats:
        """For the first spectrum, at a minimum. It takes no account of a yield's bound at 0."""
        rows = self._rows(spectra, np.zeros(1, np.int64), which)
        with np.errstate(all="ignore"):
            curvature = self._expand(rows, point[None], np.zeros(1, np.int64)).curvature[0]
        scale = np.outer(*[(abs(np.diag(curvature)) + 1e-150) ** -0.5] * 2)
        return np.asarray(np.linalg.pinv(np.nan_to_num(curvature * scale)) * scale)

    def pulls(self, spectra: Spectra, point: Floats, which: int = 0) -> list[Pull]:
        """The measured parameters at a minimum of the first spectrum, then the bins' factors."""
        if self.signal and self.signal.yields and not point[self._positive].any():
            alone = Likelihood(self.functions, None, self.cells)
            return alone.pulls(spectra, point[: alone.size])
        covariance = self.covariance(spectra, point, which)
        found = [
            Pull(*self.names[i], float(point[i]), float(abs(covariance[i, i]) ** 0.5))
            for i, constraint in enumerate(self.constraints)
            if constraint.measured
        ]
        if not self.bin_variances.any():
            return found
        # A factor is uncertain at a given point, and moves with the point.
        background, signal, factors = self.expected(spectra, point, which)
        errors, counts = np.sqrt(np.maximum(np.diag(covariance), 1e-300)), spectra.counts[:, 0]
        moves = np.reshape(
            [self.expected(spectra, point + 1e-4 * s, which)[2] - factors for s in np.diag(errors)],
            (self.size, len(factors)),
        ) / (1e-4 * errors[:, None])
        with np.errstate(all="ignore"):
            seen = counts[self.cells] * (background / (background + signal)) ** 2
            variances = factors**2 / (seen + 1 / self.bin_variances)
        variances += np.einsum("ac,ab,bc->c", moves, covariance, moves)
        for channel, span in enumerate(self.spans):
            for cell in np.flatnonzero((self.live & (self.bin_variances > 0))[span]):
                i = span.start + cell
                before = self.bin_variances[i] ** 0.5
                pull, error = (factors[i] - 1) / before, abs(variances[i]) ** 0.5 / before
                found.append(Pull(channel, f"bin {cell + 1}", float(pull), float(error)))
        return found

    def backgrounds(self, point: Floats) -> Floats:
        """The functions' means in `cells`, for points with a row for each fit."""
        pairs = zip(self.functions, self.indices, strict=True)
        return np.hstack([function.means(point[:, index]) for function, index in pairs])

    def linearised(self, point: Floats) -> tuple[Floats, Floats]:
        """As `ParametricModel.linearised`, for all the backgrounds, and with a row for each fit."""
        if len(self.functions) == 1:
            return self.functions[0].linearised(point[:, : self.background_size])
        mean = np.empty((len(point), len(self.cells)))
        log_slopes = np.zeros((len(point), self.background_size, len(self.cells)))
        for function, span, index in zip(self.functions, self.spans, self.indices, strict=True):
            mean[:, span], log_slopes[:, index, span] = function.linearised(point[:, index])
        return mean, log_slopes

    def _rows(self, spectra: Spectra, columns: Ints, which: Ints | int) -> _Rows:
        cells, one = self.cells[self._used], np.ones((len(columns), 1))
        return _Rows(
            spectra.counts[cells].T[columns],
            0 * one if spectra.centres is None else spectra.centres.T[columns],
            one if spectra.bin_centres is None else spectra.bin_centres[cells].T[columns],
            np.zeros(len(columns), np.int64) + which,
        )

    def _signal(self, point: Floats, which: Ints) -> tuple[Floats, Floats]:
        if self.signal is None:
            shape = len(point), len(self.cells)
            return np.zeros(shape), np.empty((shape[0], 0, shape[1]))
        events, slopes = self.signal.linearised(point[:, self.background_size :], which)
        if events.shape[1] == len(self.cells):
            return events, slopes
        return events[:, self.cells], slopes[:, :, self.cells]

    def _factors(self, rows: _Rows, background: Floats, signal: Floats) -> Floats | None:
        variances = self.bin_variances[self._used]
        if not variances.any():
            return None
        return bin_factors(rows.counts, background, signal, variances, rows.bin_centres)

    def _parts(self, rows: _Rows, point: Floats) -> tuple[Floats, Floats, Floats | None]:
        """The background and the signal in `cells`, and the factors of the live ones."""
        background = self.backgrounds(point)
        signal = np.zeros_like(background)
        if self.signal is not None:
            signal = self.signal.events(point[:, self.background_size :], rows.which)[:, self.cells]
            if self.signal.signed:
                background, signal, _ = _emptied(background, signal)
        factors = self._factors(rows, background[:, self._used], signal[:, self._used])
        if factors is not None:
            background[:, self._used] *= factors
        return background, signal, factors

    def _loss(self, rows: _Rows, point: Floats, mean: Floats, factors: Floats | None) -> Floats:
        if factors is not None:  # they may just cancel a negative signal, but for rounding
            mean = np.maximum(mean, 0)
        total = loss(rows.counts, mean, np.ones(mean.shape, bool))
        if factors is not None:
            variances, centres = self.bin_variances[self._used], rows.bin_centres
            terms = factors - centres - centres * np.log(factors / np.maximum(centres, 1e-150))
            total += 2 * np.nansum(terms / np.where(variances, variances, np.inf), axis=1)
        if self.penalty.precision.any():
            total += self.penalty(point, rows.centres)[0]
        return np.where(np.isnan(total), np.inf, total)

    def _expand(self, all_rows: _Rows, point: Floats, fits: Ints) -> Expansion:
        rows, used, k = all_rows.only(fits), self._used, self.background_size
        background, log_slopes = (each[..., used] for each in self.linearised(point))
        signal, slopes = (each[..., used] for each in self._signal(point, rows.which))
        if self.signal is not None and self.signal.signed:
            background, signal, empty = _emptied(background, signal)
            slopes = slopes * ~empty[:, None]
        factors = self._factors(rows, background, signal)
        if factors is not None:
            background = background * factors
        value = self._loss(rows, point, background + signal, factors)

        # Half the deviance's second derivatives in ln B and in S. They are the observed ones: the
        # expected ones are far too large where a signal's tail lies over empty bins. ln B and S
        # are taken to be linear in the parameters, which can slow the descent but not mislead it.
        mean = np.maximum(background + signal, _LEAST)
        surplus = rows.counts / mean - 1
        in_signal = (surplus + (1 + 1e-7)) / mean
        mixed = in_signal * background
        in_background = (mixed - surplus) * background
        if factors is not None:  # ln γ enters as ln B does, and is eliminated
            variances = self.bin_variances[used]
            give = variances / np.maximum(variances * in_background + factors, _LEAST)
            in_signal = in_signal - give * mixed**2
            mixed = mixed * (1 - give * in_background)
            in_background = in_background * (1 - give * in_background)

        _, pull, stiffness = self.penalty(point, rows.centres)
        gradient = -pull
        gradient[:, :k] += np.einsum("fac,fc->fa", log_slopes, surplus * background)
        gradient[:, k:] += np.einsum("fac,fc->fa", slopes, surplus)
        curvature = np.empty((len(point), self.size, self.size))
        curvature[:, :k, :k] = (log_slopes * in_background[:, None]) @ log_slopes.mT
        curvature[:, k:, :k] = (slopes * mixed[:, None]) @ log_slopes.mT
        curvature[:, :k, k:] = curvature[:, k:, :k].mT
        curvature[:, k:, k:] = (slopes * in_signal[:, None]) @ slopes.mT
        np.einsum("faa->fa", curvature)[...] += stiffness
        sound = np.isfinite(curvature).all(axis=(1, 2)) & np.isfinite(gradient).all(axis=1)
        return Expansion(np.where(sound, value, np.inf), gradient, curvature)

    def _bend(
        self,
        rows: _Rows,
        point: Floats,
        step: Floats,
        fits: Ints,
        solve: Callable[[Floats], Floats],
    ) -> Floats:
        """Valleys are bent, so the step is bent too, until ln B goes where the step aimed it."""
        k, pull = self.background_size, np.zeros_like(step)
        background, log_slopes = self.linearised(point)
        signal, slopes = self._signal(point, rows.which[fits])
        aim = np.log(background) + np.einsum("fac,fa->fc", log_slopes, step[:, :k])
        weights = self.live * background / np.maximum(background + signal, _LEAST)
        for _ in range(3):
            reached = self.backgrounds(point + step)
            miss = np.nan_to_num(aim - np.log(reached), posinf=0, neginf=0) * weights
            pull[:, :k] = np.einsum("fac,fc->fa", log_slopes, miss * background)
            pull[:, k:] = np.einsum("fac,fc->fa", slopes, miss)
            step = step + solve(pull)
        return step


def _emptied(background: Floats, signal: Floats) -> tuple[Floats, Floats, Bools]:
    """The two, but for the cells that a negative signal empties; and those cells."""
    empty = background + signal < LEFT * background
    return np.where(empty, LEFT * background, background), np.where(empty, 0, signal), empty

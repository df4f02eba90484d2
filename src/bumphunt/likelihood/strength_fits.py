"""Fits of a likelihood with an `UncertainSignal`: compiled Newton steps, where they can be taken.

A limit by toys takes a hundred thousand fits. Those that do not converge here, and those of a
function that is not log-linear, are left to `Likelihood.fit`.
"""

import math
from typing import Any

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.compiled import inlined, kernel
from bumphunt.compiled.lanes import LANES, any_lane, exp, like, load, log, put, store, take, where
from bumphunt.likelihood.loglinear import LogLinearModel
from bumphunt.likelihood.model import ParametricModel
from bumphunt.likelihood.newton import Design, newton_step
from bumphunt.likelihood.profile import Likelihood, Spectra
from bumphunt.likelihood.ridge import RidgeModel
from bumphunt.likelihood.strength_loss import Problem, Scratch, evaluate, scratch_for
from bumphunt.likelihood.uncertain import UncertainModel
from bumphunt.likelihood.uncertain_signal import UncertainSignal

_ROUNDS = 150
#: A fit has converged when a Newton step promises less than this of the deviance.
_TOLERANCE = 1e-6
#: A step that failed raises the curvature along it by at most this factor, and each step that
#: succeeds at once keeps this part of what was added.
_STIFFER, _KEPT = 30.0, 0.3
#: The most standard deviations by which one step moves a nuisance parameter of the signal.
_STRIDE = 1.0


@inlined
def _bounded_step(p: Problem, held: bool, s: Scratch) -> tuple[Any, Any]:
    """Newton's step with the events held, or kept from going negative, into `s.slope`.

    Returns what it promises of the deviance, and the part of it to take.
    """
    size, last = len(s.theta), len(s.theta) - 1
    newton_step(s)  # type: ignore[arg-type]  # it uses the tiles that both kinds have
    # The events come last, so the factors that this leaves give the best of the rest for any step.
    step = like(s.theta, 0.0) if held else max(load(s.slope, last), 0.0 - load(s.theta, last))
    store(s.slope, last, step)
    promised = step * (2.0 * load(s.gradient, last) - step * load(s.hessian, size * size - 1))
    longest = like(s.theta, _STRIDE)
    for a in range(last - 1, -1, -1):
        step = load(s.gradient, a) / load(s.hessian, a * size + a)
        promised += step * load(s.gradient, a)
        for b in range(a + 1, size):
            step -= load(s.hessian, b * size + a) * load(s.slope, b)
        store(s.slope, a, step)
        if p.varied <= a < p.spurious:
            longest = max(max(step, 0.0 - step), longest)
    return promised, _STRIDE / longest


@inlined
def _learn(better: Any, retreated: Any, part: Any, promised: Any, held: bool, s: Scratch) -> None:
    """Add to the curvature what the steps that failed have shown it to lack.

    The loss has a kink where the signal's nuisance parameters empty a bin, and that is often its
    minimum. The gradient jumps there along the kink's normal. With that direction made stiff, as
    in a secant update, Newton's steps slide along the kink.
    """
    size = len(s.theta)
    along = like(s.theta, 0.0)
    for a in range(size):
        jump = (1.0 - part) * load(s.base_gradient, a) - load(s.gradient, a)
        store(s.slope, a, like(s.theta, 0.0) if held and a == size - 1 else jump)
        along += jump * part * load(s.step, a)
    weight = min(1.0 / along, _STIFFER * part * part * promised / (along * along))
    root = exp(0.5 * log(min(max(weight, 1e-300), 1e300)))
    for a in range(size):
        normal = load(s.normal, a)
        for b in range(a + 1):
            row = a * size + b
            learnt = load(s.learnt, row)
            renewed = where(retreated, learnt + normal * load(s.normal, b), learnt * _KEPT)
            store(s.learnt, row, where(better, renewed, learnt))
            store(s.hessian, row, load(s.hessian, row) + renewed)
    for a in range(size):
        store(s.normal, a, where((along > 0.0) & (along < 1e100), root * load(s.slope, a), 0.0))
        store(s.base_gradient, a, where(better, load(s.gradient, a), load(s.base_gradient, a)))


@inlined
def _descend(p: Problem, held: bool, s: Scratch) -> None:
    """A step that does not lower the loss is shortened."""
    zero = rounding = like(s.theta, 0.0)
    for cell in p.cells:
        rounding += 1e-14 * load(s.counts, cell)
    for row in range(len(s.learnt)):
        store(s.learnt, row, 0.0)
    best = found = zero + math.inf
    active, smooth, promised, part, retreats = zero + 1.0, zero + 1.0, zero, zero, zero
    for _ in range(_ROUNDS):
        loss = 2.0 * evaluate(p, s)
        # A step that has shrunk to nothing counts as taken.
        better = (loss < best + rounding) | ((promised * part < _TOLERANCE) & (loss < best + 1e-3))
        _learn(better, retreats > 0.0, part, promised, held, s)
        newly_promised, first_part = _bounded_step(p, held, s)
        best, promised = where(better, loss, best), where(better, newly_promised, promised)
        part, retreats = where(better, first_part, 0.25 * part), where(better, 0.0, retreats + 1.0)
        running, converged = active > 0.0, promised < _TOLERANCE + rounding
        found = where(running & converged, best - promised, found)
        # The last step is taken unseen, unless there is a kink that it might cross.
        smooth = where(better, smooth, 0.0)
        part = where(converged, part * smooth, part)
        active = where(converged, 0.0, where(best < math.inf, active, 0.0))
        for a in range(len(s.theta)):
            base = where(better, load(s.theta, a), load(s.base, a))
            step = where(better, load(s.slope, a), load(s.step, a))
            store(s.base, a, base)
            store(s.step, a, step)
            store(s.theta, a, where(running, base + part * step, load(s.theta, a)))
        if not any_lane(active > 0.0):
            break
    store(s.loss, 0, found)


@kernel
def _solve(
    p: Problem,
    held: bool,
    measured: Floats,
    columns: Ints,
    signals: Floats,
    which: Ints,
    s: Scratch,
    values: Floats,
    points: Floats,
    losses: Floats,
) -> None:
    """`values` is the tile of all that was `measured`, of which `s` has the parts."""
    for first in range(0, len(columns), LANES):
        take(measured, columns, first, values)
        changed = first == 0
        for lane in range(LANES):
            fit = min(first + lane, len(columns) - 1)
            changed |= s.which[0, lane] != which[fit]
            s.which[0, lane] = which[fit]
            for a in range(len(points)):
                s.theta[a, lane] = points[a, fit]
        if changed:
            take(signals, which, first, s.signal)
        _descend(p, held, s)
        put(s.theta, points, first)
        put(s.loss, losses, first)


class StrengthFits:
    """Of these spectra, with this likelihood, whose signal is `signal`."""

    def __init__(self, likelihood: Likelihood, signal: UncertainSignal, spectra: Spectra) -> None:
        self.likelihood, self.spectra = likelihood, spectra
        k, size = likelihood.background_size, likelihood.size
        #: The likelihood's coordinates in the kernel's order.
        self._order = np.array([*range(k), *range(k + 1, size), k])
        self._problem = _problem_of(likelihood, signal, self._order)
        if self._problem is None:
            return
        counts, centres, bin_centres = spectra.counts, spectra.centres, spectra.bin_centres
        centres = np.zeros((size, counts.shape[1])) if centres is None else centres[self._order]
        bin_centres = np.ones_like(counts) if bin_centres is None else bin_centres
        self._measured = np.ascontiguousarray(np.vstack([counts, centres, bin_centres]))
        halves = _halves(signal.shifts).reshape(len(signal.nominal), -1, len(counts))
        rows = np.hstack([signal.nominal[:, None], halves, signal.spurious])[..., likelihood.cells]
        self._signals = np.ascontiguousarray(rows.T.reshape(-1, len(rows)))
        self._scratch, space = scratch_for(len(counts), size, len(self._signals))
        self._values = space[: len(self._measured)]

    def fit(self, columns: Ints, which: Ints, start: Floats, held: bool) -> tuple[Floats, Floats]:
        """The minima and their losses, which are infinite where a fit failed."""
        likelihood, points = self.likelihood, np.array(start)
        losses = np.full((1, len(columns)), np.inf)
        if self._problem is not None:
            ordered = np.ascontiguousarray(start[self._order])
            inputs = self._measured, np.array(columns), self._signals, np.array(which)
            _solve(self._problem, held, *inputs, self._scratch, self._values, ordered, losses)
            points[self._order] = ordered
        if len(left := np.flatnonzero(~np.isfinite(losses[0]))):
            holds = (np.arange(likelihood.size) == likelihood.background_size) & held
            found = likelihood.fit(self.spectra, columns[left], which[left], start[:, left], holds)
            points[:, left], losses[0, left] = found.theta, found.loss
        return points, losses[0]


def _halves(shifts: Floats) -> Floats:
    """From up and down on the last axis but one, to the parts that are odd and even in θ."""
    return np.asarray(np.array([[0.5, -0.5], [0.5, 0.5]]) @ shifts)


def design_of(function: ParametricModel) -> Design | None:
    """Its log-linear part, if the rest is known to the kernel."""
    cells = np.arange(len(function.live) + 1)
    if isinstance(function, RidgeModel):
        return Design(cells, function.offset, function.basis.T, function.live)
    if isinstance(function, UncertainModel):
        basis = np.zeros((len(function.live), function.size))
        basis[:, : function.size - len(function.shifts)] = function.unit
        offset = function.origin + np.log(np.maximum(function.nominal, 1e-300))
        return Design(cells, offset, basis, function.live)
    return function.design if isinstance(function, LogLinearModel) else None


def _problem_of(likelihood: Likelihood, signal: UncertainSignal, order: Ints) -> Problem | None:
    """None if some channel's function is of a kind that the kernel does not know."""
    k, designs = likelihood.background_size, []
    shifts = np.zeros((k, 2, len(likelihood.cells)))
    parts = zip(likelihood.functions, likelihood.spans, likelihood.indices, strict=True)
    for function, span, index in parts:
        if (design := design_of(function)) is None:
            return None
        basis = np.zeros((len(design.basis), k))
        basis[:, index] = design.basis
        designs.append(design._replace(basis=basis))
        if isinstance(function, UncertainModel):
            shifts[index[function.size - len(function.shifts) :], :, span] = function.shifts
    shifted, skew = np.flatnonzero(shifts.any(axis=(1, 2))), likelihood.penalty.skew[order]
    return Problem(
        Design.joined(designs),
        np.array(likelihood.cells),
        shifted,
        _halves(shifts[shifted]),
        likelihood.bin_variances,
        likelihood.penalty.precision[order],
        # Below this the skew changes the loss by less than its own rounding would.
        skew * (skew > 1e-4),
        float(signal.log_error),
        k - 1 + signal.varied.start,
        k - 1 + signal.varied.stop,
        k - 1 + signal.shaping.stop,
        signal.moving,
    )

"""Levenberg-Marquardt steps for many fits at once. Arrays have a row for each fit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints

_ROUNDS = 200
#: A fit has converged when a full Newton step promises less than this of the deviance.
_TOLERANCE = 1e-6


class Expansion(NamedTuple):
    """A deviance to second order: loss - 2·gradient·step + step·curvature·step."""

    loss: Floats
    gradient: Floats
    curvature: Floats


#: From points, and the indices of their fits, to the expansions about them.
Expand = Callable[[Floats, Ints], Expansion]
#: From points, steps, and a solver of the step's equations, to better steps.
Bend = Callable[[Floats, Floats, Ints, Callable[[Floats], Floats]], Floats]


def descend(
    expand: Expand,
    start: Floats,
    held: Bools,
    positive: Bools,
    rounding: Floats,
    bend: Bend | None = None,
) -> tuple[Floats, Floats]:
    """The minima and their losses, which are infinite where a fit did not converge.

    The parameters that are `held` stay at the start, and the `positive` ones at 0 or above.
    `rounding` is what the arithmetic may add to each fit's loss.
    """
    point, fits = np.array(start, dtype=float), np.arange(len(start))
    best = expand(point, fits)
    if held.all():
        return point, best.loss
    found, earlier = np.full(len(point), np.inf), best.loss.copy()
    damping, active = np.zeros(len(point)), fits[np.isfinite(best.loss)]
    for turn in range(1, _ROUNDS + 1):
        if not len(active):
            break
        here, loss = point[active], best.loss[active]
        free = ~(held | (positive & (here <= 0) & (best.gradient[active] <= 0)))
        solve = _solver(best.curvature[active], free, damping[active])
        gradient = best.gradient[active] * free
        step = solve(gradient)
        promised = (gradient * step).sum(axis=1)
        done = (abs(promised) < _TOLERANCE + rounding[active]) & (damping[active] < 1e-3)
        if turn % 8 == 0:
            # Along a flat valley the parameters creep on while the curve stands still. A stall on
            # a steep slope is something else: a wall of negative values.
            sizes = abs(np.einsum("faa->fa", best.curvature[active])) + 1e-300
            gentle = (gradient**2 / sizes).sum(axis=1) < 0.01
            stalled = gentle & (earlier[active] - loss < 1e-4) & ~done
            step[stalled], promised[stalled] = 0, 0
            done |= stalled
            earlier = best.loss.copy()
        if bend is not None and len(going := np.flatnonzero(~done)):
            solve = _solver(best.curvature[active[going]], free[going], damping[active[going]])
            step[going] = bend(here[going], step[going], active[going], solve)
        trial = _within_bounds(here, step, positive)
        point[active[done]], found[active[done]] = trial[done], (loss - promised)[done]

        active, trial, loss, promised = (each[~done] for each in (active, trial, loss, promised))
        if not len(active):
            break
        there = expand(trial, active)
        better = there.loss <= loss + rounding[active]
        point[active[better]] = trial[better]
        for kept, new in zip(best, there, strict=True):
            kept[active[better]] = new[better]
        eased = damping[active] * np.where(loss - there.loss > 0.2 * promised, 0.1, 0.5)
        damping[active] = np.where(better, eased, np.maximum(10 * damping[active], 1e-3))
        active = active[damping[active] < 1e12]
    return point, found


def _solver(curvature: Floats, free: Bools, damping: Floats) -> Callable[[Floats], Floats]:
    """Solves the damped equations in the free parameters, scaled to a unit diagonal."""
    sizes = np.sqrt(abs(np.einsum("faa->fa", curvature)))
    scale = np.divide(1, sizes, out=np.zeros_like(sizes), where=free & (sizes > 1e-150))
    matrix = curvature * scale[:, :, None] * scale[:, None, :]
    np.einsum("faa->fa", matrix)[...] = 1 + 1e-12 + damping[:, None]
    return lambda pull: np.linalg.solve(matrix, (pull * scale)[..., None])[..., 0] * scale


def _within_bounds(point: Floats, step: Floats, positive: Bools) -> Floats:
    """Where the step leads, if it is cut short where a yield reaches 0."""
    crossing = positive & (point > 0) & (point + step < 0)
    if crossing.any():
        parts = np.divide(point, -step, out=np.ones_like(point), where=crossing)
        step = step * (parts.min(axis=1, keepdims=True) * (1 + 1e-9))
    return np.where(positive, np.maximum(point + step, 0), point + step)

"""Quick refits of a function of any form, from its values at about ten points.

The curves that toys are fitted to differ from the data's in only a few ways. So z = ln(curve over
the data's curve) at a few well-chosen nodes gives it at all the others (empirical interpolation),
and the likelihood is that of a log-linear model with parameters z. Levenberg-Marquardt steps in θ
then call the function at those nodes only. What they find is a candidate, for the caller to check.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.compiled import inlined, kernel
from bumphunt.compiled.lanes import LANES, like, load, put, store, take, tiles
from bumphunt.likelihood.model import Request
from bumphunt.likelihood.newton import Design, Scratch, evaluate, newton_step, scratch
from bumphunt.likelihood.quadrature import Quadrature

#: From points on the axis and θ of shape (fits, parameters), to densities of shape (fits, points).
Curves = Callable[[Floats, Floats], Floats]

#: Of the interpolation, in standard deviations of the counts.
_ACCURACY = 1e-6
_MOST_NODES = 16
_ROUNDS = 30
_BENDS = 8
#: The step in θ of a numerical derivative.
_NUDGE = 1e-4


def central_differences(function: Callable[[Floats], Floats], theta: Floats) -> Floats:
    """Shape (fits, parameters, values), from one call of a function of θ (fits, parameters)."""
    fits, size = theta.shape
    nudges = _NUDGE * np.eye(size)
    values = function(
        np.stack([theta[:, None] + nudges, theta[:, None] - nudges]).reshape(-1, size)
    )
    above, below = values.reshape(2, fits, size, values.shape[-1])
    return np.asarray((above - below) / (2 * _NUDGE))


@inlined
def _project(slopes: Floats, damping: Any, s: Scratch, curvature: Floats, out: Floats) -> None:
    """From g and H in z, and J = dz/dθ: JᵀHJ + damping, and in `out` the columns of Jᵀg and JᵀH."""
    nodes = len(s.theta)
    size = len(slopes) // nodes
    for a in range(size):
        total = like(out, 0.0)
        for i in range(nodes):
            total += load(slopes, a * nodes + i) * load(s.gradient, i)
        store(out, a, total)
        for j in range(nodes):
            total = like(out, 0.0)
            for i in range(nodes):
                total += load(slopes, a * nodes + i) * load(
                    s.hessian, max(i, j) * nodes + min(i, j)
                )
            store(out, (j + 1) * size + a, total)
        for b in range(a + 1):
            total = damping if a == b else like(out, 0.0)
            for i in range(nodes):
                total += load(out, (i + 1) * size + a) * load(slopes, b * nodes + i)
            store(curvature, a * size + b, total)


@kernel
def _examine(
    design: Design,
    neyman: bool,
    counts: Floats,
    columns: Ints,
    state: Floats,
    in_order: Ints,
    s: Scratch,
    small: Scratch,
    given: Floats,
    curvature: Floats,
    found: Floats,
    out: Floats,
) -> None:
    """See `Interpolation._examine`. `s` is scratch space for z, and `small` for θ."""
    nodes, size = len(s.theta), len(small.theta)
    for first in range(0, len(columns), LANES):
        take(counts, columns, first, s.counts)
        take(state, in_order, first, given)
        for row in range(2):
            store(s.omit, row, load(given, row))
        for i in range(nodes):
            store(s.theta, i, load(given, 2 + i))
        store(found, len(found) - 1, 2.0 * evaluate(design, neyman, s))
        if len(found) > 1:
            _project(given[3 + nodes :], load(given, 2 + nodes), s, curvature, found)
            # Solve for each column in its place. The gradient's is last, so its promise is kept.
            for column in range(nodes, -1, -1):
                for row in range(size * size):
                    store(small.hessian, row, load(curvature, row))
                for a in range(size):
                    store(small.gradient, a, load(found, column * size + a))
                store(found, len(found) - 2, newton_step(small))
                for a in range(size):
                    store(found, column * size + a, load(small.slope, a))
        put(found, out, first)


@dataclass(frozen=True, eq=False)
class Interpolation:
    curves: Curves
    size: int
    #: At all nodes: the density at θ = 0, and the root of the events that each stands for.
    density: Floats
    weights: Floats
    #: The chosen nodes: their indices, and their places on the axis.
    chosen: Ints
    x: Floats
    #: Its basis takes z at the chosen nodes to z at all.
    design: Design

    @classmethod
    def spanning(
        cls, curves: Curves, rule: Quadrature, live: Bools, samples: Floats
    ) -> "Interpolation | None":
        """One that holds at these values of θ, or None if a few nodes will not do."""
        from scipy.linalg import qr

        size = samples.shape[1]
        with np.errstate(all="ignore"):
            density = curves(rule.nodes, np.zeros((1, size)))[0]
            logs = np.log(curves(rule.nodes, samples) / density)
        logs = logs[np.isfinite(logs).all(axis=1)]
        if 2 * len(logs) <= len(samples):
            return None
        weights = np.sqrt(density * rule.weights + 0.01)
        _, sizes, axes = np.linalg.svd(logs * weights, full_matrices=False)
        axes = axes[sizes > _ACCURACY * np.sqrt(len(logs))]
        if not size <= len(axes) <= _MOST_NODES:
            return None
        chosen = qr(axes, mode="r", pivoting=True)[1][: len(axes)]
        basis = np.linalg.solve((axes / weights)[:, chosen], axes / weights).T.copy()
        design = Design(rule.first, np.log(density * rule.weights), basis, np.array(live))
        return cls(curves, size, density, weights, chosen, rule.nodes[chosen], design)

    def describes(self, densities: Floats) -> Bools:
        """Which of these curves, given at all nodes, follow from their values at the chosen."""
        z = np.log(densities / self.density)
        errors = (z - np.einsum("ti,ni->tn", z[:, self.chosen], self.design.basis)) * self.weights
        return np.asarray(np.linalg.norm(errors, axis=1) < 100 * _ACCURACY)

    def log_slopes(self, theta: Floats) -> Floats:
        """Shape (fits, parameters, all nodes): dz/dθ."""
        return central_differences(self._z, theta) @ self.design.basis.T

    @np.errstate(all="ignore")
    def fit(self, counts: Floats, request: Request) -> tuple[Floats, Floats]:
        """θ of shape (fits, parameters), and the loss there, which is NaN without convergence."""
        fits, size, nodes = len(request.columns), self.size, len(self.x)
        examine = partial(self._examine, np.ascontiguousarray(counts), request)
        theta, z = np.zeros((fits, size)), np.zeros((fits, nodes))
        damping, least = np.full(fits, 1e-4), np.full(fits, np.nan)
        active, nudges = np.arange(fits), _NUDGE * np.eye(size)
        for turn in range(_ROUNDS):
            near = (theta[active, None] + nudges).reshape(-1, size) if turn else nudges
            slopes = (self._z(near).reshape(-1, size, nodes) - z[active, None]) / _NUDGE
            found = examine(active, z[active], damping[active, None], *slopes.swapaxes(0, 1))
            promised, value = found[:, -2:].T
            # No less than a step with a damping of 1e-5 would promise.
            done = promised * np.maximum(1, damping[active] / 1e-5) < 1e-7
            theta[active[done]] += found[done, :size]
            least[active[done]] = (value - promised)[done]
            going = ~done & np.isfinite(promised)
            if not going.any():
                break
            active, found, slopes = active[going], found[going], slopes[going]
            step, (promised, value) = found[:, :size], found[:, -2:].T
            aim = z[active] + np.einsum("tai,ta->ti", slopes, step)
            response = found[:, size:-2].reshape(-1, nodes, size)
            trial, reached = self._bent(theta[active] + step, aim, response, promised)
            gained = value - examine(active, reached)[:, 0] + 1e-8  # allows for rounding
            better = gained > 0
            theta[active[better]], z[active[better]] = trial[better], reached[better]
            good, fair = gained > 0.6 * promised, gained > 0.2 * promised
            damping[active] *= np.where(good, 0.1, np.where(fair, 1.5, 10))
        return theta, least

    def _z(self, theta: Floats) -> Floats:
        return np.log(self.curves(self.x, theta) / self.density[self.chosen])

    def _bent(
        self, theta: Floats, aim: Floats, response: Floats, promised: Floats
    ) -> tuple[Floats, Floats]:
        """Follow a bent valley: correct θ until z is where the step aimed it. Returns both."""
        z, active = self._z(theta), np.arange(len(theta))
        for _ in range(_BENDS):
            bend = np.einsum("tia,ti->ta", response[active], aim[active] - z[active])
            matters = np.einsum("ta,ta->t", bend, bend) > 1e-3 * promised[active]
            if not matters.any():
                break
            active = active[matters]
            theta[active] += bend[matters]
            z[active] = self._z(theta[active])
        return theta, z

    def _examine(self, counts: Floats, request: Request, fits: Ints, *state: Floats) -> Floats:
        """A row for each of these fits, from z, and perhaps also the damping and each dz/dθ.

        From z alone it holds the loss. Otherwise the loss comes after the step, the step's
        response to each z, and the fall in loss that the step promises.
        """
        given = np.hstack([request.omitted()[:, fits].T, *state]).T.copy()
        out = np.empty(((len(self.x) + 1) * self.size + 2 if state[1:] else 1, len(fits)))
        _examine(
            self.design,
            request.neyman,
            counts,
            request.columns[fits],
            given,
            np.arange(len(fits)),
            scratch(len(counts), len(self.x)),
            scratch(0, self.size),
            tiles(len(given)),
            tiles(self.size**2),
            tiles(len(out)),
            out,
        )
        return out.T.copy()

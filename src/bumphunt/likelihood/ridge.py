"""A log-linear model whose parameters have a Gaussian prior, and its compiled fit.

A cell expects exp(offset + θ·basis), and the loss is the deviance plus Σ ridge·θ².
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bumphunt.arrays import Bools, Floats, Ints
from bumphunt.compiled import inlined, kernel
from bumphunt.compiled.lanes import (
    LANES,
    any_lane,
    exp,
    like,
    load,
    log,
    put,
    store,
    take,
    tiles,
    where,
)
from bumphunt.likelihood.constraints import Constraint
from bumphunt.likelihood.curvature import factorise, forward, project
from bumphunt.likelihood.model import ParametricModel, Request
from bumphunt.likelihood.newton import Solution

_ROUNDS = 200
#: A fit ends when a step would lower half its loss by less than about this.
_TOLERANCE = 1e-8
_LOG_LIMIT = 300.0


class _Scratch(NamedTuple):
    counts: Floats
    used: Floats
    mean: Floats
    weights: Floats
    spare: Floats
    theta: Floats
    base: Floats
    step: Floats
    newton: Floats
    factors: Floats
    totals: Floats


@inlined
def _evaluate(offset: Floats, basis: Floats, ridge: Floats, s: _Scratch) -> tuple[Any, Any]:
    """Half the loss at θ, and gradient·step for Newton's step, which is left in `s.newton`."""
    size = len(basis)
    loss = decrement = like(s.theta, 0.0)
    for cell in range(len(offset)):
        eta = like(s.theta, offset[cell])
        for a in range(size):
            eta += load(s.theta, a) * basis[a, cell]
        store(s.mean, cell, exp(min(max(eta, -_LOG_LIMIT), _LOG_LIMIT)))
    for cell in range(len(offset)):
        d, mean, used = load(s.counts, cell), load(s.mean, cell), load(s.used, cell)
        loss += used * (d * log(max(d / mean, 1e-300)) - (d - mean))
        store(s.weights, cell, used * mean)
        store(s.spare, cell, used * (d - mean))
    project(basis, size, s.spare, s.newton, 0)
    factorise(basis, ridge, s.weights, s.spare, s.factors)
    for a in range(size):
        pull = load(s.theta, a) * ridge[a]
        loss += 0.5 * pull * load(s.theta, a)
        part = forward(s.factors, size, s.newton, a, load(s.newton, a) - pull)
        decrement += part * part / load(s.factors, a * size + a)
    for a in range(size - 1, -1, -1):
        step = load(s.newton, a) / load(s.factors, a * size + a)
        for b in range(a + 1, size):
            step -= load(s.factors, b * size + a) * load(s.newton, b)
        store(s.newton, a, step)
    return loss, decrement


@inlined
def _descend(offset: Floats, basis: Floats, ridge: Floats, s: _Scratch) -> Any:
    """Newton's method, with steps shortened until they descend. Returns the loss."""
    events = like(s.theta, 0.0)
    for cell in range(len(offset)):
        events += load(s.counts, cell)
    best, active = like(s.theta, math.inf), like(s.theta, 1.0)
    for _ in range(_ROUNDS):
        loss, decrement = _evaluate(offset, basis, ridge, s)
        better = loss <= best + (1e-10 + 1e-14 * events)  # allows for the loss's rounding
        best = where(better, loss, best)
        active = where(better & (decrement < _TOLERANCE + 1e-25 * events), 0.0, active)
        if not any_lane(active > 0.0):
            break
        for a in range(len(basis)):
            store(s.base, a, where(better, load(s.theta, a), load(s.base, a)))
            store(s.step, a, where(better, load(s.newton, a), 0.25 * load(s.step, a)))
            moved = load(s.base, a) + load(s.step, a)
            store(s.theta, a, where(active > 0.0, moved, load(s.theta, a)))
    return where(active > 0.0, math.inf, 2.0 * best)


@kernel
def _solve(
    offset: Floats,
    basis: Floats,
    ridge: Floats,
    live: Bools,
    start: Floats,
    counts: Floats,
    columns: Ints,
    omit: Ints,
    s: _Scratch,
    out: Solution,
) -> None:
    """The rows of `out.loss` get the loss, and ln of the Hessian's determinant."""
    size = len(basis)
    for first in range(0, len(columns), LANES):
        take(counts, columns, first, s.counts)
        for cell in range(len(live)):
            store(s.used, cell, 1.0 if live[cell] else 0.0)
        for lane in range(min(LANES, omit.shape[1] - first)):
            for cell in range(omit[0, first + lane], omit[1, first + lane]):
                s.used[cell, lane] = 0.0
        for a in range(size):
            store(s.theta, a, start[a])
            store(s.base, a, start[a])
            store(s.step, a, 0.0)
        store(s.totals, 0, _descend(offset, basis, ridge, s))
        log_determinant = like(s.theta, 0.0)
        for a in range(size):
            log_determinant += log(load(s.factors, a * size + a))
        store(s.totals, 1, log_determinant)
        put(s.theta, out.theta, first)
        put(s.totals, out.loss, first)
        put(s.mean, out.mean, first)


@dataclass(eq=False)
class RidgeModel(ParametricModel):
    name: str
    offset: Floats
    #: Shape (parameters, cells).
    basis: Floats
    #: The precision of each parameter's prior, which is centred on 0.
    ridge: Floats
    live: Bools
    #: The θ from which every fit starts.
    start: Floats

    def __post_init__(self) -> None:
        self.size, self.scale = len(self.ridge), None
        self.names = tuple(f"c{a}" for a in range(self.size))
        self.constraints = tuple(Constraint(float(each), measured=False) for each in self.ridge)
        self.cost = len(self.offset) * (60 + self.size**2) / 9000

    def expected(self, theta: Floats) -> Floats:
        return np.asarray(self.means(theta[None])[0])

    def means(self, theta: Floats) -> Floats:
        logs = self.offset + np.einsum("fa,ac->fc", theta, self.basis)
        return np.asarray(np.exp(np.clip(logs, -_LOG_LIMIT, _LOG_LIMIT)))

    def linearised(self, theta: Floats) -> tuple[Floats, Floats]:
        return self.means(theta), np.broadcast_to(self.basis, (len(theta), *self.basis.shape))

    def natural(self, theta: Floats) -> Floats:
        return theta

    def fit(self, counts: Floats, request: Request) -> Solution:
        """The loss has one minimum, so there is nothing that MIGRAD could add."""
        return self._fit_batch(counts, request)

    def _fit_batch(self, counts: Floats, request: Request) -> Solution:
        return self.fit_with_price(counts, request)[0]

    def fit_with_price(self, counts: Floats, request: Request) -> tuple[Solution, Floats]:
        """The fit, and what its loss lacks of -2 ln(evidence) in Laplace's approximation."""
        cells, size, fits = len(self.live), self.size, len(request.columns)
        rows = [cells] * 4 + [max(cells, size)] + [size] * 4 + [size * size, 2]
        scratch = _Scratch(*np.split(tiles(sum(rows)), np.cumsum(rows[:-1])))
        out = Solution(np.empty((size, fits)), np.empty((2, fits)), np.empty((cells, fits)))
        omit = np.empty((2, 0), np.int64) if request.omit is None else request.omit
        _solve(
            self.offset,
            self.basis,
            self.ridge,
            self.live,
            self.start,
            np.ascontiguousarray(counts),
            np.ascontiguousarray(request.columns),
            np.ascontiguousarray(omit),
            scratch,
            out,
        )
        return out._replace(loss=out.loss[0]), out.loss[1] - np.log(self.ridge).sum()

    def slopes(self) -> tuple[Floats, Floats]:
        return self.basis, self.ridge

    def errors(self, counts: Floats, request: Request) -> Floats:
        mean = self.fit(counts, request).mean[:, 0]
        return np.asarray(mean * np.sqrt(self._variances(mean * request.used(self.live)[0])))

    def freedom(self, weights: Floats) -> float:
        """The effective number of parameters, where the fitted cells expect `weights`."""
        return float(weights @ self._variances(weights))

    def _variances(self, weights: Floats) -> Floats:
        """Those of each cell's ln(mean)."""
        return np.asarray((whitened(self.basis, self.ridge, weights) ** 2).sum(axis=0))


def whitened(basis: Floats, ridge: Floats, weights: Floats) -> Floats:
    """The basis, in coordinates in which the Hessian of a fit with these weights is 1."""
    root = np.linalg.qr(np.vstack([(basis * np.sqrt(weights)).T, np.diag(np.sqrt(ridge))])).R
    return np.asarray(np.linalg.solve(root.T, basis))

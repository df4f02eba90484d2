"""Models whose means are linear in their parameters, as a polynomial's are."""

from dataclasses import dataclass

import numpy as np

from bumphunt.arrays import Bools, Floats
from bumphunt.likelihood.model import ParametricModel, Request, loss
from bumphunt.likelihood.newton import Solution

_ROUNDS = 100
#: Every cell counts as holding this many events more. That keeps its mean above 0 where it is
#: empty or left out, and moves no other fit noticeably.
BARRIER = 1e-5


@dataclass(eq=False)
class LinearModel(ParametricModel):
    name: str
    #: A cell expects offset + θ·basis.
    offset: Floats
    #: Shape (parameters, cells).
    basis: Floats
    live: Bools
    #: The parameters are origin + frame @ θ.
    origin: Floats
    frame: Floats

    bent = True

    def __post_init__(self) -> None:
        self.size, self.scale = len(self.basis), None
        self.names = tuple(f"p{n}" for n in range(self.size))
        self.cost = len(self.offset) * (8 + self.size**2) / 60

    def means(self, theta: Floats) -> Floats:
        return np.asarray(self.offset + np.einsum("fa,ac->fc", theta, self.basis))

    def expected(self, theta: Floats) -> Floats:
        return np.asarray(self.means(theta[None])[0])

    def natural(self, theta: Floats) -> Floats:
        return self.origin + self.frame @ theta

    def linearised(self, theta: Floats) -> tuple[Floats, Floats]:
        mean = self.means(theta)
        return mean, self.basis / np.maximum(mean, 1e-100)[:, None]

    def _fit_batch(self, counts: Floats, request: Request) -> Solution:
        """Newton's method. The loss is convex, so there is one minimum."""
        d, used = np.ascontiguousarray(counts[:, request.columns].T), request.used(self.live)
        theta, active = np.zeros((len(d), self.size)), np.arange(len(d))
        for _ in range(_ROUNDS):
            if not len(active):
                break
            step, fall = self._step(theta[active], d[active], used[active], request.neyman)
            theta[active] += step
            active = active[~(fall < 1e-8)]
        mean = self.means(theta)
        value = loss(d, mean, used, request.neyman)
        value[active] = np.inf
        return Solution(theta.T.copy(), value, mean.T.copy())

    def _step(self, theta: Floats, d: Floats, used: Bools, neyman: bool) -> tuple[Floats, Floats]:
        """A step that keeps every mean above 0, and the fall in loss that a full one promises."""
        mean = np.maximum(self.means(theta), 1e-100)
        if neyman:
            weights = used * (d > 0) / np.maximum(d, 1e-100)
            surplus = weights * (d - mean)
        else:
            weights, surplus = used * d / mean**2, used * (d / mean - 1)
        gradient = np.einsum("ac,fc->fa", self.basis, surplus + BARRIER / mean)
        curvature = (self.basis * (weights + BARRIER / mean**2)[:, None]) @ self.basis.T
        curvature += 1e-14 * np.einsum("faa->f", curvature)[:, None, None] * np.eye(self.size)
        step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
        # No mean loses more than four fifths of itself at once.
        loses = -(np.einsum("fa,ac->fc", step, self.basis) / mean).min(axis=1, keepdims=True)
        return step / np.maximum(loses / 0.8, 1), (gradient * step).sum(axis=1)

"""CMS's modified exponential, p0 exp(p1 x^p2 + p3 (1 - x)^p4)."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from bumphunt.arrays import Bools, Floats
from bumphunt.likelihood.nonlinear import Nonlinear, NonlinearModel
from bumphunt.likelihood.quadrature import bin_centres, wide_bins

_LINEAR, _POWERS = [0, 1, 3], [2, 4]
_FEW_ANCHORS = 7


@dataclass(frozen=True, eq=False)
class ModifiedExponential(Nonlinear):
    """The conventional parameters lie in a long, bent valley, and p1 is infinite where p2 passes 0.

    So the fit keeps p2 and p4, and for the rest uses the coefficients of 1, (x^p2 - 1)/p2 and
    ((1 - x)^p4 - 1)/p4 once these are made orthonormal over the data. Those hardly move as the
    two powers do.
    """

    sqrt_s: float
    anchors: Floats = field(default_factory=lambda: np.empty(0))
    weights: Floats = field(default_factory=lambda: np.empty(0))

    name = "modexp"
    names = ("p0", "p1", "p2", "p3", "p4")
    scale = 0

    def on_bins(self, edges: Floats, live: Bools, counts: Floats) -> NonlinearModel:
        weights = ((counts + 0.01) * ~wide_bins(edges))[live]
        weights /= weights.sum()
        centred = replace(self, anchors=bin_centres(edges)[live], weights=weights)
        return Nonlinear.on_bins(centred, edges, live, counts)

    def cheaper(self) -> "ModifiedExponential":
        """With the anchors of the Gauss rule in ln m for their weights (Golub and Welsch)."""
        logs = np.log(self.anchors)
        powers = np.vander(logs - self.weights @ logs, min(_FEW_ANCHORS, len(logs)), True)
        polynomials = np.linalg.qr(powers * np.sqrt(self.weights)[:, None]).Q
        nodes, vectors = np.linalg.eigh(polynomials.T @ (logs[:, None] * polynomials))
        return replace(self, anchors=np.exp(nodes), weights=vectors[0] ** 2)

    def _curves(self, x: Floats, points: Floats) -> tuple[Floats, Floats]:
        p2, p4 = np.where(points[:, _POWERS] == 0, 1e-100, points[:, _POWERS]).T[:, :, None]
        x = x / self.sqrt_s
        return np.expm1(p2 * np.log(x)) / p2, np.expm1(p4 * np.log1p(-x)) / p4

    def _coefficients(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Of 1 and of the two curves, by Gram-Schmidt."""

        def average(values: Floats) -> Floats:
            return np.asarray((values * self.weights).sum(axis=1, keepdims=True))

        first, second = self._curves(self.anchors, points)
        first_mean, second_mean = average(first), average(second)
        first, second = first - first_mean, second - second_mean
        length = average(first * first)
        overlap = average(first * second) / length
        z0, z1, z2 = points[:, _LINEAR].T[:, :, None]
        c = z2 / np.sqrt(average((second - overlap * first) ** 2))
        b = z1 / np.sqrt(length) - c * overlap
        return z0 - b * first_mean - c * second_mean, b, c

    def density(self, x: Floats, points: Floats) -> Floats:
        (a, b, c), (first, second) = self._coefficients(points), self._curves(x, points)
        return np.exp(a + b * first + c * second)

    def natural(self, point: Floats) -> Floats:
        a, b, c = (part.item() for part in self._coefficients(point[None]))
        p2, p4 = point[_POWERS]
        return np.array([a - b / p2 - c / p4, b / p2, p2, c / p4, p4])

    def starts(self, x: Floats, density: Floats, weights: Floats) -> Floats:
        logs = np.log(density)
        level = self.weights @ logs
        slope = np.copysign(
            np.sqrt(self.weights @ (logs - level) ** 2), self.weights @ ((logs - level) * x)
        )
        powers = itertools.product((-0.3, 0.3), (-1.0, 0.5, 3.0))
        return np.array([[level, slope, p2, 0.0, p4] for p2, p4 in powers])

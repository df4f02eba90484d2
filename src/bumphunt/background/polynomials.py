"""Polynomials, in powers of the axis or in Bernstein's basis. Both span the same curves."""

import math
from abc import abstractmethod

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from bumphunt.arrays import Bools, Floats
from bumphunt.errors import InputError
from bumphunt.likelihood.linear import BARRIER, LinearModel
from bumphunt.likelihood.model import Density, Request
from bumphunt.likelihood.quadrature import Quadrature


class _Polynomial(Density):
    def __init__(self, family: str, degree: int) -> None:
        self.name, self.degree = f"{family}{degree}", degree
        self.names = tuple(f"p{n}" for n in range(degree + 1))

    @abstractmethod
    def _terms(self, m: Floats, low: float, high: float) -> tuple[Floats, Floats]:
        """A basis that is well conditioned on the range, and its coefficients' way to `names`."""

    def on_bins(self, edges: Floats, live: Bools, counts: Floats) -> LinearModel:
        rule = Quadrature(edges, 6)  # exact up to degree 11
        terms, to_named = self._terms(rule.nodes, edges[0], edges[-1])
        basis = rule.integrate(terms)
        flat = np.diff(edges) * max(counts.sum(), 1) / np.diff(edges)[live].sum()
        point = np.linalg.lstsq(basis.T, flat)[0]
        for first in True, False:  # around a flat spectrum, and then around the fit
            mean = point @ basis
            weights = (live + 1e-12) / np.maximum(mean, 1e-100)
            frame = np.linalg.inv(np.linalg.qr((basis * np.sqrt(weights)).T, mode="r"))
            function = LinearModel(
                self.name, mean, frame.T @ basis, live, to_named @ point, to_named @ frame
            )
            if first:
                fit = function._fit_batch(counts[:, None], Request(np.zeros(1, np.int64)))
                self._require_positive(edges, fit.mean[:, 0], fit.loss[0])
                point = point + frame @ fit.theta[:, 0]
        return function

    def _require_positive(self, edges: Floats, mean: Floats, loss: float) -> None:
        if np.isinf(loss) or mean.min() < 100 * BARRIER:
            raise InputError(
                f"The function `{self.name}` goes negative near {edges[mean.argmin()]:.6g}, and a "
                "background must be positive. End the range where the events do, or use `smooth` "
                "or an exponential such as `exppoly2`."
            )


class Powers(_Polynomial):
    """p0 + p1 x + p2 x² + ..., with x = m/unit."""

    def __init__(self, degree: int, unit: float) -> None:
        super().__init__("pol", degree)
        self.unit = unit

    def _terms(self, m: Floats, low: float, high: float) -> tuple[Floats, Floats]:
        domain, size = [low / self.unit, high / self.unit], self.degree + 1
        curves = [Legendre.basis(n, domain) for n in range(size)]
        to_named = np.zeros((size, size))
        for n, curve in enumerate(curves):
            to_named[: n + 1, n] = curve.convert(kind=Polynomial).coef
        return np.array([curve(m / self.unit) for curve in curves]), to_named


class Bernstein(_Polynomial):
    """Σ pk C(N, k) u^k (1 - u)^(N - k), where u runs from 0 to 1 over the range."""

    def __init__(self, degree: int) -> None:
        super().__init__("bernstein", degree)

    def _terms(self, m: Floats, low: float, high: float) -> tuple[Floats, Floats]:
        u, n = (m - low) / (high - low), self.degree
        terms = [math.comb(n, k) * u**k * (1 - u) ** (n - k) for k in range(n + 1)]
        return np.array(terms), np.eye(n + 1)

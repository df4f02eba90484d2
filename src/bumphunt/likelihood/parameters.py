"""Fitted parameters as users know them, with their MINOS intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.likelihood.minuit import Minimum, contour, interval, jacobian


@dataclass(frozen=True)
class Parameter:
    """A value, and the ends of its 68% MINOS interval.

    An end is None where MINOS did not find it. A parameter that was held has both at its value.
    """

    value: float | None
    low: float | None
    high: float | None


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None


@dataclass(frozen=True, eq=False)
class NamedMinimum:
    """A minimum, with the way from its coordinates to named parameters."""

    minimum: Minimum
    names: Sequence[str]
    natural: Callable[[Floats], Floats]
    #: Of a parameter that is fitted as ln(value - floor), the floor; NaN for the others.
    floors: Floats

    def _conventional(
        self, natural: Floats, indices: Sequence[int] | slice = slice(None)
    ) -> Floats:
        floors = self.floors[indices]
        with np.errstate(over="ignore"):
            return np.where(np.isnan(floors), natural, floors + np.exp(natural))

    def values(self) -> dict[str, float]:
        point = self._conventional(self.natural(self.minimum.point))
        return dict(zip(self.names, point.tolist(), strict=True))

    def parameter(self, name: str) -> Parameter:
        i = self.names.index(name)
        ends = interval(self.minimum, i, self.natural) if self.minimum.valid else (None, None)
        low, high = self._conventional(np.array(ends, dtype=float), [i])
        return Parameter(finite(self.values()[name]), finite(low), finite(high))

    def covariance(self) -> list[list[float]] | None:
        with np.errstate(all="ignore"):
            stretch = np.where(np.isnan(self.floors), 1, list(self.values().values()) - self.floors)
            slopes = stretch[:, None] * jacobian(
                self.natural, self.minimum.point, self.minimum.frame
            )
            matrix = slopes @ slopes.T
        return matrix.tolist() if np.isfinite(matrix).all() else None

    def contour(self, x: str, y: str, sigmas: float) -> Floats | None:
        pair = self.names.index(x), self.names.index(y)
        curve = contour(self.minimum, pair, self.natural, sigmas)
        return None if curve is None else self._conventional(curve, list(pair))


def unsettled(parameters: dict[str, Parameter]) -> str:
    """The names of those whose interval is not whole, for a message."""
    return ", ".join(name for name, p in parameters.items() if p.low is None or p.high is None)

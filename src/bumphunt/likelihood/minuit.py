"""MIGRAD, MINOS and contours, in coordinates where the cost is nearly a round bowl.

The conventional parameters of a dijet function are correlated to 0.9999 and more, and Minuit
loses its way in them. So it only ever sees combinations that are uncorrelated and of unit error.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from bumphunt.arrays import Floats

#: A deviance or a χ², as a function of a vector of parameters.
Cost = Callable[[Floats], float]

_WALL = 1e30


@dataclass(frozen=True, eq=False)
class Minimum:
    cost: Cost
    point: Floats
    value: float
    valid: bool
    #: A matrix whose product with its transpose is the covariance.
    frame: Floats
    #: False if Minuit had to force the covariance to be positive definite.
    accurate: bool


def _minuit(cost: Cost, origin: Floats, frame: Floats, patient: bool = False) -> Any:
    from iminuit import Minuit

    def bowl(z: Floats) -> float:
        with np.errstate(all="ignore"):
            value = cost(origin + frame @ z)
        return value if value < _WALL else _WALL * (1 + float(z @ z))

    minuit = Minuit(bowl, np.zeros(len(origin)))
    minuit.errordef, minuit.errors, minuit.tol = Minuit.LEAST_SQUARES, 1.0, 1e-3
    return minuit.migrad(ncall=20_000) if patient else minuit.migrad(ncall=2000, iterate=2)


@contextmanager
def _quiet() -> Iterator[None]:
    """Minuit writes its own errors to standard output, where they would spoil the JSON."""
    from iminuit import Minuit

    settings = Minuit(lambda x: x, 0.0)  # the level is global, but is reached through an instance
    level, settings.print_level = settings.print_level, -1
    try:
        yield
    finally:
        settings.print_level = max(level, 0)  # another thread may have lowered it already


@_quiet()
def minimise(
    cost: Cost, start: Floats, frame: Floats | None = None, patient: bool = True
) -> Minimum:
    """Run MIGRAD and HESSE. The columns of `frame` are rough steps of one standard deviation.

    A fit to the data is `patient`; one of many toys soon gives up.
    """
    frame = np.eye(len(start)) if frame is None else frame
    for _ in range(4 if patient else 1):
        minuit = _minuit(cost, start, frame, patient).hesse()
        start = start + frame @ np.array(minuit.values)
        if minuit.covariance is None or not np.isfinite(minuit.covariance).all():
            break
        variances, axes = np.linalg.eigh(np.array(minuit.covariance))
        frame = frame @ axes * np.sqrt(np.clip(variances, 1e-12, 1e12))
        if minuit.valid and variances.min() > 0.1 and variances.max() < 10:
            break
    valid = bool(minuit.valid and minuit.fval < _WALL)
    return Minimum(cost, start, minuit.fval, valid, frame, bool(minuit.accurate))


def jacobian(function: Callable[[Floats], Floats], point: Floats, frame: Floats) -> Floats:
    """The change of a vector along each column of a frame, by central differences."""
    with np.errstate(all="ignore"):
        steps = [function(point + 1e-3 * s) - function(point - 1e-3 * s) for s in frame.T]
    return np.array(steps).T / 2e-3


def _in_terms_of(
    minimum: Minimum, chosen: list[int], natural: Callable[[Floats], Floats]
) -> tuple[Any, Floats, Floats] | None:
    """Minuit at the minimum, where the chosen natural parameters replace those coordinates.

    Also returns an origin and a matrix, which give them from Minuit's first coordinates alone.
    """
    best = minimum.point
    nudges = np.diag(np.linalg.norm(minimum.frame, axis=1))[:, chosen]

    def swapped(point: Floats) -> Floats:
        result = point.copy()
        result[chosen] = natural(point)[chosen]
        return result

    def inverse(at: Floats) -> Floats:
        """The step that changes each chosen parameter by 1."""
        slopes = jacobian(natural, at, nudges)[chosen]
        if not (np.isfinite(slopes).all() and np.linalg.det(slopes)):
            return np.full(nudges.shape, np.nan)
        return np.asarray(nudges @ np.linalg.inv(slopes))

    usual = inverse(best)

    def cost(point: Floats) -> float:
        here, wanted = point.copy(), point[chosen]
        here[chosen] = best[chosen]
        for turn in range(20):  # Newton's method, which is done at once where the map is linear
            miss = wanted - natural(here)[chosen]
            if (abs(miss) <= tolerance).all():
                return minimum.cost(here)
            here += (inverse(here) if turn else usual) @ miss
        return np.inf

    frame, origin = jacobian(swapped, best, minimum.frame), swapped(best)
    if not np.isfinite(frame).all():
        return None
    tolerance = 1e-8 * np.linalg.norm(frame[chosen], axis=1) + 1e-14 * abs(origin[chosen])
    frame = frame @ np.linalg.qr(frame[chosen].T, mode="complete")[0]
    minuit = _minuit(cost, origin, frame)
    if not minuit.valid or abs(minuit.fval - minimum.value) > 0.01:
        return None
    return minuit, origin[chosen], frame[chosen, : len(chosen)]


@_quiet()
def interval(
    minimum: Minimum, index: int, natural: Callable[[Floats], Floats]
) -> tuple[float | None, float | None]:
    """The MINOS interval of `natural(point)[index]`, with None for an end that was not found."""
    found = _in_terms_of(minimum, [index], natural)
    if found is None:
        return None, None
    minuit, origin, slope = found[0], found[1].item(), found[2].item()
    error = minuit.minos("x0", ncall=2000).merrors["x0"]
    ends = [
        float(origin + slope * (error.min + shift)) if valid else None
        for shift, valid in ((error.lower, error.lower_valid), (error.upper, error.upper_valid))
    ]
    return (ends[0], ends[1]) if slope > 0 else (ends[1], ends[0])


@_quiet()
def contour(
    minimum: Minimum, pair: tuple[int, int], natural: Callable[[Floats], Floats], sigmas: float
) -> Floats | None:
    """The closed curve of two natural parameters where the cost has risen by sigmas², or None."""
    found = _in_terms_of(minimum, list(pair), natural)
    if found is None:
        return None
    minuit, origin, frame = found
    # iminuit asks for the joint probability, which for a rise of 1 is 0.39 and not 0.68.
    points = np.asarray(minuit.mncontour("x0", "x1", cl=-np.expm1(-(sigmas**2) / 2), size=40))
    return np.asarray(origin + points @ frame.T) if len(points) >= 40 else None

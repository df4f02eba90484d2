"""What is known of a parameter beforehand, as a term of the deviance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bumphunt.arrays import Floats


@dataclass(frozen=True)
class Constraint:
    """Adds precision·(θ - centre)² to the deviance. The centre is 0, unless a toy has drawn one."""

    precision: float = 1.0
    #: If not 0, exp(skew·θ) is a factor with a Gamma law of relative error `skew`, and the term is
    #: that law's deviance. It tends to the square as `skew` tends to 0.
    skew: float = 0.0
    #: False for a penalty on roughness, which is no measurement: it has no pull and is never drawn.
    measured: bool = True
    #: Whether the parameters of this name are one and the same in all channels.
    shared: bool = False


FREE = Constraint(precision=0.0, measured=False)


class Penalty:
    """The constraints of all parameters, for points of shape (fits, parameters)."""

    def __init__(self, constraints: Sequence[Constraint]) -> None:
        self.precision = np.array([each.precision for each in constraints])
        self.skew = np.array([each.skew for each in constraints])
        self._skewed = np.flatnonzero(self.skew)

    def __call__(self, point: Floats, centres: Floats | float) -> tuple[Floats, Floats, Floats]:
        """The sum of the terms; and each one's slope and curvature, halved."""
        slope = point - centres
        terms, curvature = slope**2, np.ones_like(point)
        if len(i := self._skewed):
            skew = self.skew[i]
            centre = np.exp(skew * (point - slope)[:, i])
            distance = skew * slope[:, i]
            terms[:, i] = 2 * centre * (np.expm1(distance) - distance) / skew**2
            slope[:, i] = centre * np.expm1(distance) / skew
            curvature[:, i] = centre * np.exp(distance)
        total = (terms * self.precision).sum(axis=1)
        return total, slope * self.precision, curvature * self.precision


def bin_factors(
    counts: Floats, background: Floats, signal: Floats, variance: Floats, centre: Floats | float
) -> Floats:
    """The best factor γ on the background of each bin, which has this relative variance.

    The bin expects γ·background + signal, and γ was measured by a Poisson count of
    centre/variance where γ/variance is expected. The derivative in γ vanishes at the larger root
    of a quadratic (Barlow and Beeston, in Conway's form: arXiv:1103.0354, §5).
    """
    stiffness = 1 + variance * background
    square = stiffness * background
    linear = stiffness * signal - background * (variance * counts + centre)
    root = np.sqrt(np.maximum(linear**2 + 4 * square * centre * signal, 0))
    with np.errstate(all="ignore"):  # each form where nothing cancels in it
        best = np.where(
            linear < 0, (root - linear) / (2 * square), 2 * centre * signal / (root + linear)
        )
    return np.where((variance > 0) & np.isfinite(best), best, centre)


def interpolate(theta: Floats, up: Floats, down: Floats) -> tuple[Floats, Floats]:
    """What a variation adds at θ, and the slope of that, where it adds `up` at 1 and `down` at -1.

    It is linear beyond ±1, and a polynomial within that joins those lines smoothly. This is the
    rule of Combine, and pyhf's code4p.
    """
    inside = np.clip(theta, -1, 1)
    square = inside**2
    bend = inside * (15 + square * (3 * square - 10)) / 8
    bend_slope = 15 * (1 - square) ** 2 / 8
    odd, even = (up - down) / 2, (up + down) / 2
    return theta * odd + (theta * bend) * even, odd + (bend + theta * bend_slope) * even

"""The signal shapes that have names."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bumphunt.arrays import Floats


def _gaussian(x: Floats, mean: float, sigma: float) -> Floats:
    from scipy.special import ndtr

    z = (x - mean) / sigma
    # Each side from its own tail, or the upper one would be differences of numbers near 1.
    tails = np.copysign(ndtr(-abs(z)), -z)
    sides = np.signbit(tails)
    return np.asarray(tails[1:] - tails[:-1] + (sides[1:] != sides[:-1]))


def _breit_wigner(x: Floats, mean: float, width: float) -> Floats:
    return np.asarray(np.diff(np.arctan(2 * (x - mean) / width)) / math.pi)


def _crystal_ball(x: Floats, mean: float, sigma: float, alpha: float, n: float) -> Floats:
    join = mean - alpha * sigma
    tail = n / alpha / (n - 1) * math.exp(-(alpha**2) / 2)
    below = tail * (1 + alpha / n * (join - np.minimum(x, join)) / sigma) ** (1 - n)
    core = math.sqrt(2 * math.pi) * _gaussian(np.maximum(x, join), mean, sigma)
    whole = tail + math.sqrt(math.pi / 2) * math.erfc(-alpha / math.sqrt(2))
    return np.asarray((np.diff(below) + core) / whole)


@dataclass(frozen=True)
class Shape:
    """The fraction of a signal in each bin. Its parameters are the position, the width, ..."""

    fractions: Callable[..., Floats]
    #: Each parameter, and the value that it must stay above.
    floors: Mapping[str, float]
    #: The standard deviation of a Gaussian as wide at half height, over the width parameter.
    sigmas: float = 1.0


SHAPES = {
    "gaussian": Shape(_gaussian, {"mean": -math.inf, "sigma": 0}),
    "breitwigner": Shape(_breit_wigner, {"mean": -math.inf, "width": 0}, 1 / 2.355),
    "crystalball": Shape(_crystal_ball, {"mean": -math.inf, "sigma": 0, "alpha": 0, "n": 1}),
}

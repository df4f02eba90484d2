"""The local p-value: the tail of a Poisson law (the paper's P(d, b)), kept as a logarithm.

An uncertain expectation b with variance V makes it the Poisson convolved with a Gamma of shape
b²/V, a negative binomial. Functions take `relative_variance` = V/b², which is 0 for a known one.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from bumphunt.arrays import Floats
from bumphunt.compiled import inlined, kernel, subroutine

_ORDERS, _TERMS = 8, 22


def _temme_coefficients() -> Floats:
    """The Taylor coefficients in η of Temme's c_k(η) (DLMF 8.12), by exact arithmetic."""
    size = _TERMS + 2 * _ORDERS
    # λ - 1 as a series in η, from η²/2 = λ - 1 - ln λ.
    series = [Fraction(0), Fraction(1)]
    for n in range(2, size + 3):
        products = sum(j * series[j] * series[n + 1 - j] for j in range(2, n))
        series.append((series[n - 1] - products) / (n + 1))
    # c_0 = 1/(λ - 1) - 1/η.
    inverse = [Fraction(1)]
    for n in range(1, size + 1):
        inverse.append(-sum((series[j + 1] * inverse[n - j] for j in range(1, n + 1)), Fraction()))
    rows = [inverse[1:]]
    # c_k = c'_(k-1)/η + g/(λ - 1), where g is whatever cancels the pole at η = 0.
    for _ in range(1, _ORDERS):
        row = rows[-1]
        rows.append([(n + 2) * row[n + 2] - row[1] * rows[0][n] for n in range(len(row) - 2)])
    return np.array([row[:_TERMS] for row in rows], dtype=float)


_TEMME = _temme_coefficients()
_LOG_FACTORIAL = np.array([math.lgamma(n + 1) for n in range(32)])


@subroutine
def half_deviance(d: float, b: float) -> float:
    """d ln(d/b) - (d - b), without the cancellation near d = b."""
    if d == 0:
        return b
    ratio = (d - b) / (d + b)
    if abs(ratio) > 0.1:
        return d * (math.log(d) - math.log(b)) - (d - b)
    square = ratio * ratio
    series = 0.0
    for n in range(17, 1, -2):
        series = (series + 1 / n) * square
    return ratio * (d - b + 2 * d * series)


@subroutine
def _stirling_rest(n: float) -> float:
    """ln n! less Stirling's formula."""
    if n < 16:
        return math.lgamma(n + 1) - (n + 0.5) * math.log(n) + n - 0.5 * math.log(2 * math.pi)
    x = 1 / (n * n)
    return (1 / 12 - x * (1 / 360 - x * (1 / 1260 - x * (1 / 1680 - x / 1188)))) / n


@subroutine
def log_mass(d: float, b: float) -> float:
    """ln of the Poisson probability of exactly d, where b > 0 is expected."""
    if d < len(_LOG_FACTORIAL) and d == int(d):
        return d * math.log(b) - b - float(_LOG_FACTORIAL[int(d)])
    return -half_deviance(d, b) - 0.5 * math.log(2 * math.pi * d) - _stirling_rest(d)


@inlined
def _log_temme(a: float, b: float, side: float) -> float:
    """ln of the incomplete gamma ratio P(a, b) (side 1) or Q (side -1), for large a near b.

    The plain series would need about √a terms here, and lose digits on the way.
    """
    half = half_deviance(a, b)
    eta = math.copysign(math.sqrt(2 * half / a), b - a)
    terms = 6 if abs(eta) < 0.02 else 12 if abs(eta) < 0.2 else _TERMS
    rest, weight = 0.0, 1.0
    for order in range(_ORDERS):
        value = 0.0
        for n in range(terms - 1, -1, -1):
            value = value * eta + _TEMME[order, n]
        rest += weight * value
        weight /= a
        if weight < 1e-12:
            break
    rest *= -side / math.sqrt(2 * math.pi * a)
    y = math.copysign(math.sqrt(half), side * (a - b))
    if y < 20:
        return math.log(0.5 * math.erfc(y) + rest * math.exp(-half))
    scaled = 1.0  # erfc(y) exp(y²), by its asymptotic series
    for n in range(15, 0, -2):
        scaled = 1 - scaled * n / (2 * half)
    return math.log(0.5 * scaled / (y * math.sqrt(math.pi)) + rest) - half


@subroutine
def log_poisson_tail(d: float, b: float, side: float) -> float:
    """ln P(n >= d) for side 1, ln P(n <= d) for side -1. Meant for tails of about half or less."""
    a = d if side > 0 else d + 1
    if a >= 20 and 0.4 * a < b < 2 * a:
        return _log_temme(a, b, side)
    total = term = 1.0
    n = d
    while term > 1e-16 * total:
        term *= b / (n + 1) if side > 0 else n / b
        total += term
        n += side
    return log_mass(d, b) + math.log(total)


@subroutine
def _log_beta_ratio(a: float, b: float, x: float, y: float) -> float:
    """ln of the incomplete beta ratio I_x(a, b), with y = 1 - x given to keep its digits.

    The continued fraction is the form of DiDonato and Morris, in which nothing cancels when a or
    b is huge.
    """
    n = a + b
    flipped = x * (n + 2) > a + 1 if x < 0.5 else y * (n + 2) < b + 1
    if flipped:
        a, b, x, y = b, a, y, x
    distance = a * y - b * x + 1
    fraction = a * distance / (a + 1)
    upper, lower = fraction, 0.0
    for step in range(1, 1_000_000):
        m = float(step)
        middle = a + 2 * m - 1
        above = (a + m - 1) * (n + m - 1) * m * (b - m) * (x / middle) ** 2
        below = m + m * (b - m) * x / middle + (a + m) * (distance + m * (1 + y)) / (middle + 2)
        lower = 1 / (below + above * lower)
        upper = below + above / upper
        fraction *= upper * lower
        if abs(upper * lower - 1) < 1e-15:
            break
    value = (
        0.5 * math.log(a * b / (2 * math.pi * n))
        - (half_deviance(a, n * x) + half_deviance(b, n * y))
        - (_stirling_rest(a) + _stirling_rest(b) - _stirling_rest(n))
        - math.log(fraction)
    )
    return math.log(max(-math.expm1(value), 1e-300)) if flipped else value


@subroutine
def log_tail(d: float, b: float, relative_variance: float) -> float:
    """ln of the chance of d or more if d >= b, else of d or fewer. 0 where nothing is expected."""
    if not b > 0:
        return 0.0
    if relative_variance * b < 1e-14:
        if d >= b or d >= 60 or d == int(d):
            return log_poisson_tail(d, b, 1.0 if d >= b else -1.0)
        # The sum downward from a fractional d does not end. The Poisson law is this limit.
        relative_variance = 1e-14 / b
    y = 1 / (1 + relative_variance * b)
    x = relative_variance * b * y
    if d >= b:
        return _log_beta_ratio(d, 1 / relative_variance, x, y)
    return _log_beta_ratio(1 / relative_variance, d + 1, y, x)


@subroutine
def log_binomial_tail(d: float, control: float, share: float) -> float:
    """ln of the chance that a bin which takes this share of d + control events has d or more.

    If d is below its share, it is the chance of d or fewer.
    """
    if d * (1 - share) >= control * share:
        return _log_beta_ratio(d, control + 1, share, 1 - share) if d > 0 else 0.0
    return _log_beta_ratio(control, d + 1, 1 - share, share)


@kernel
def _log_tails(d: Floats, b: Floats, relative_variance: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = log_tail(d[i], b[i], relative_variance[i])


def log_tails(
    observed: ArrayLike, expected: ArrayLike, relative_variance: ArrayLike = 0.0
) -> Floats:
    """`log_tail` over arrays."""
    arrays = np.broadcast_arrays(observed, expected, relative_variance)
    out = np.empty(arrays[0].shape)
    d, b, variance = (np.array(array, dtype=float).ravel() for array in arrays)
    _log_tails(d, b, variance, out.reshape(-1))
    return out


def bin_significances(
    observed: Floats, expected: Floats, relative_variance: ArrayLike = 0.0
) -> Floats:
    """Each bin's signed z, and 0 where its p is a half or more (arXiv:1111.2062)."""
    from scipy.special import ndtri_exp

    z = -ndtri_exp(np.minimum(log_tails(observed, expected, relative_variance), math.log(0.5)))
    return np.asarray(np.sign(observed - expected) * z + 0.0)

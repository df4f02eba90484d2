"""Between probabilities and one-sided Gaussian significances."""

import math

from bumphunt.compiled import inlined, subroutine

# Wichura's rational approximations (algorithm AS 241), highest power first.
_CENTRE = (
    (2509.0809287301226727, 33430.575583588128105, 67265.770927008700853, 45921.953931549871457,
     13731.693765509461125, 1971.5909503065514427, 133.14166789178437745, 3.387132872796366608),
    (5226.495278852545925, 28729.085735721942674, 39307.89580009271061, 21213.794301586595867,
     5394.1960214247511077, 687.1870074920579083, 42.313330701600911252, 1.0),
)  # fmt: skip
_SHOULDER = (
    (7.7454501427834140764e-4, 0.0227238449892691845833, 0.24178072517745061177,
     1.27045825245236838258, 3.64784832476320460504, 5.7694972214606914055,
     4.6303378461565452959, 1.42343711074968357734),
    (1.05075007164441684324e-9, 5.475938084995344946e-4, 0.0151986665636164571966,
     0.14810397642748007459, 0.68976733498510000455, 1.6763848301838038494,
     2.05319162663775882187, 1.0),
)  # fmt: skip
_TAIL = (
    (2.01033439929228813265e-7, 2.71155556874348757815e-5, 0.0012426609473880784386,
     0.026532189526576123093, 0.29656057182850489123, 1.7848265399172913358,
     5.4637849111641143699, 6.6579046435011037772),
    (2.04426310338993978564e-15, 1.4215117583164458887e-7, 1.8463183175100546818e-5,
     7.868691311456132591e-4, 0.0148753612908506148525, 0.13692988092273580531,
     0.59983220655588793769, 1.0),
)  # fmt: skip


@inlined
def _rational(x: float, coefficients: tuple[tuple[float, ...], tuple[float, ...]]) -> float:
    above = below = 0.0
    for n in range(8):
        above = above * x + coefficients[0][n]
        below = below * x + coefficients[1][n]
    return above / below


@subroutine
def normal_quantile(u: float) -> float:
    """The z below which a standard Gaussian falls with probability u."""
    offset = u - 0.5
    if abs(offset) <= 0.425:
        return offset * _rational(0.180625 - offset * offset, _CENTRE)
    depth = math.sqrt(-math.log(min(u, 1.0 - u)))
    z = _rational(depth - 1.6, _SHOULDER) if depth <= 5 else _rational(depth - 5.0, _TAIL)
    return z if offset > 0 else -z


@inlined
def least_z_squared(t: float) -> float:
    """A lower bound on the z² of p = exp(-t), which is within 0.1 of it from 2σ on.

    Birnbaum's inequality gives t <= z²/2 + ln(2π(z² + 2))/2. Iterating it from z² = 2t gives
    bounds from below and above in turn, so an odd number of rounds ends below.
    """
    bound = 2 * t
    for _ in range(3):
        bound = max(0.0, 2 * t - math.log(2 * math.pi * (bound + 2)))
    return bound


def significance(log_p: float) -> float | None:
    """The one-sided Gaussian significance of ln p, finite at any depth. None at p = 1."""
    from scipy.special import ndtri_exp

    return -float(ndtri_exp(log_p)) + 0.0 if log_p < 0 else None

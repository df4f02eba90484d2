"""From toys to a global p-value, with its error."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.likelihood.normal import significance
from bumphunt.statistics.test import tie_threshold

#: The probability beyond one standard deviation, on one side.
_OUTSIDE = 0.15865525393145707


@dataclass(frozen=True)
class GlobalP:
    """How often H0 gives a statistic at least as large as the data's.

    `low` and `high` end a 68% interval, and `error` is one standard deviation. If no toy exceeds
    the data, `bound` is true and `p` is the 95% upper limit. `failed` toys could not be fitted,
    and are among those `exceeding`. Where `p` underflows, `log_p` and `significance` still hold.
    """

    p: float
    log_p: float
    low: float
    high: float
    error: float
    relative_error: float
    significance: float | None
    bound: bool
    toys: int
    exceeding: int
    failed: int
    method: str
    refit: bool = False
    trials_factor: float | None = None


def binomial_interval(successes: int, trials: int) -> tuple[float, float]:
    """68% of the posterior under a flat prior: central, or from the end that the count is at."""
    from scipy.special import betaincinv

    below = 0.0 if successes == 0 else 2 * _OUTSIDE if successes == trials else _OUTSIDE
    low, high = betaincinv(successes + 1, trials - successes + 1, [below, below + 1 - 2 * _OUTSIDE])
    fraction = successes / trials
    return min(float(low), fraction), max(float(high), fraction)


def count_exceeding(t: float, toys: Floats) -> int:
    return int(np.count_nonzero(toys >= tie_threshold(t)))


def counted(t: float, toys: Floats, method: str = "plain") -> GlobalP:
    """The paper's estimate (§1.1): the fraction that exceeds, and its Beta posterior."""
    n, s = len(toys), count_exceeding(t, toys)
    p = s / n if s else -math.expm1(math.log(0.05) / (n + 1))
    error = math.sqrt((s + 1) * (n - s + 1) / (n + 3)) / (n + 2)
    return GlobalP(
        p,
        math.log(p),
        *binomial_interval(s, n),
        error,
        error / p,
        significance(math.log(p)),
        bound=s == 0,
        toys=n,
        exceeding=s,
        failed=int(np.count_nonzero(np.isinf(toys))),
        method=method,
    )


def weighted(t: float, toys: Floats, log_weights: Floats) -> tuple[GlobalP, float] | None:
    """The importance-sampled estimate and its heaviest toy's share; None if no toy exceeds."""
    logs = log_weights[toys >= tie_threshold(t)]
    if not len(logs):
        return None
    weights, n = np.exp(logs - logs.max()), len(toys)
    log_p = min(0.0, float(logs.max() + math.log(weights.sum() / n)))
    spread = math.sqrt(max(0.0, (weights**2).sum() / weights.sum() ** 2 - 1 / n))
    estimate = GlobalP(
        math.exp(log_p),
        log_p,
        0.0,
        0.0,
        0.0,
        0.0,
        significance(log_p),
        bound=False,
        toys=n,
        exceeding=len(logs),
        failed=int(np.count_nonzero(np.isinf(toys))),
        method="importance",
    )
    return with_error(estimate, spread), float(1 / weights.sum())


def with_error(estimate: GlobalP, relative: float) -> GlobalP:
    p, factor = estimate.p, math.exp(relative)
    return replace(
        estimate,
        low=p / factor,
        high=min(1.0, p * factor),
        error=p * relative,
        relative_error=relative,
    )


def as_bound(estimate: GlobalP) -> GlobalP:
    """The 95% upper limit that an estimate for a smaller statistic sets."""
    log_p = estimate.log_p + 1.645 * estimate.relative_error
    return replace(
        estimate,
        p=math.exp(log_p),
        log_p=log_p,
        low=0.0,
        significance=significance(log_p),
        bound=True,
        exceeding=0,
    )


def trials_factor(estimate: GlobalP, local_log_p: float | None) -> float | None:
    """The paper's effective trials factor, ln(1 - global p) / ln(1 - local p)."""
    if local_log_p is None or local_log_p == 0 or estimate.bound or estimate.log_p == 0:
        return None

    def log_rate(log_p: float) -> float:
        return (
            log_p
            if log_p < -30
            else math.log(
                -math.log(-math.expm1(log_p)) if log_p > -1 else -math.log1p(-math.exp(log_p))
            )
        )

    exponent = log_rate(estimate.log_p) - log_rate(local_log_p)
    return math.exp(exponent) if exponent < 700 else None

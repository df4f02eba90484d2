"""The global p of a survey: the chance under H0 that any spectrum has so small a p of its own."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.hypothesis import Hypothesis
from bumphunt.likelihood.normal import significance
from bumphunt.statistics.combination import Combination
from bumphunt.statistics.test import Test
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.plain import Plain, Toys
from bumphunt.toys.pvalue import GlobalP, count_exceeding, with_error
from bumphunt.toys.random import Stream, derive
from bumphunt.toys.runner import Runner
from bumphunt.toys.slices import Slices

#: The toys that set the spectra's thresholds, and how many are to lie beyond each threshold.
_LEAST_TOYS, _MOST_TOYS, _BEYOND = 2000, 20_000, 200


def among_independent(best: GlobalP, looks: int) -> GlobalP:
    """1 - (1 - p)^looks."""
    if looks == 1:
        return best

    def of_any(p: float) -> float:
        return -math.expm1(looks * math.log1p(-p)) if p < 1 else 1.0

    # p itself may underflow.
    log_p = math.log(of_any(best.p)) if best.log_p > -100 else best.log_p + math.log(looks)
    p = math.exp(log_p)
    relative = best.relative_error * looks * (1 - best.p) ** (looks - 1)
    relative *= math.exp(best.log_p - log_p)
    return replace(
        best,
        p=p,
        log_p=log_p,
        low=of_any(best.low),
        high=of_any(best.high),
        error=p * relative,
        relative_error=relative,
        significance=significance(log_p),
    )


def among_overlapping(
    best: GlobalP,
    test: Test,
    hypotheses: Sequence[Hypothesis],
    slices: Slices,
    toys: Toys,
    seed: int,
    runner: Runner,
) -> tuple[GlobalP, Sequence[str]]:
    """The p and its warnings, from toys that share events. The best spectrum is the first.

    Each spectrum has a threshold of t, beyond which its own p is as small as the best one's. Once
    each t is shifted so that these thresholds coincide, the question is whether their maximum
    reaches the best spectrum's t. That is a search under `max`, and takes any kind of toys.
    """
    plain = Experiment(Combination(test, "max"), hypotheses, derive(seed, Stream.STEPS), slices)
    observed = plain.observed()
    count = int(min(max(2 * _BEYOND / max(best.p, 1e-9), _LEAST_TOYS), _MOST_TOYS))
    count = min(count, toys.count if isinstance(toys, Plain) else vars(toys)["budget"] or count)
    statistics = runner.extend("thresholds", plain, count)[:-1]
    # For a p beyond these toys' reach the deepest level serves, since the tails run parallel.
    beyond = max(count_exceeding(observed[0, 0], statistics[0]), min(_BEYOND, count // 10), 1)
    thresholds = np.array([_threshold(own, beyond) for own in statistics])

    offsets = tuple((thresholds - thresholds[0]).tolist())
    shifted = Experiment(Combination(test, "max", offsets=offsets), hypotheses, seed, slices)
    observed[-1] = observed[0]
    run = toys._judge(shifted, observed, runner)
    assert run is not None
    found, independent = (
        replace(run.estimate, refit=best.refit),
        among_independent(best, len(offsets)),
    )
    # The truth lies between these two, whatever the toys' noise and their failed fits make of it.
    if found.log_p > independent.log_p:
        return independent, ()
    if found.log_p < best.log_p:
        return best, ()
    if not found.bound:
        others = (1 - found.p) * -math.expm1(best.log_p - found.log_p)
        found = with_error(found, math.hypot(found.relative_error, others / math.sqrt(beyond)))
    return found, run.warnings


def _threshold(toys: Floats, beyond: int) -> float:
    """The t that so many of the toys reach. Those whose fit failed have none."""
    ordered = np.sort(toys[np.isfinite(toys)])
    return float(ordered[max(len(ordered) - beyond, 0)]) if len(ordered) else 0.0

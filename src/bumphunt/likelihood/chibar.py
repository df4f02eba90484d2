"""The asymptotic law of a likelihood ratio in which several yields are free from 0 up.

Under H0 some number k of them come out positive, and q = 2 ln(ratio) is then a χ² of k degrees of
freedom. The mixture over k is called χ̄² (Kudô, Biometrika 50, 403). For one yield it gives z = √q.
"""

import itertools
import math

import numpy as np

from bumphunt.arrays import Floats


def independent_weights(yields: int) -> Floats:
    """The chance of each k from 0 up, if the yields' estimates are independent."""
    return np.array([math.comb(yields, k) / 2**yields for k in range(yields + 1)])


def correlated_weights(covariance: Floats) -> Floats:
    """The same, if they have this covariance."""
    errors = np.sqrt(np.diag(covariance))
    covariance = covariance / np.outer(errors, errors)
    information, weights = np.linalg.inv(covariance), np.zeros(len(covariance) + 1)
    for pattern in itertools.product((False, True), repeat=len(covariance)):
        positive = np.array(pattern)
        # Those yields fit above 0 with the others held there, and the others would rather fall.
        weights[positive.sum()] += _all_positive(
            np.linalg.inv(information[np.ix_(positive, positive)])
        ) * _all_positive(np.linalg.inv(covariance[np.ix_(~positive, ~positive)]))
    return np.asarray(weights / weights.sum())


def _all_positive(covariance: Floats) -> float:
    """The chance that a Gaussian about 0 falls there. It has a closed form up to three axes."""
    size, errors = len(covariance), np.sqrt(np.diag(covariance))
    if size > 3:
        draws = np.random.default_rng(0).multivariate_normal(np.zeros(size), covariance, 20_000)
        return float(((draws > 0).all(axis=1) | (draws < 0).all(axis=1)).mean() / 2)
    correlations = (covariance / np.outer(errors, errors))[np.triu_indices(size, 1)]
    return float((1 + 2 / math.pi * np.arcsin(np.clip(correlations, -1, 1)).sum()) / 2**size)


def log_tail(q: Floats, weights: Floats) -> Floats:
    """ln of the chance of more than q."""
    from scipy.special import erfcx

    half = q / 2
    # Each χ² tail times exp(q/2), which cannot underflow, by the recurrence in steps of two.
    tails = [0 * half, erfcx(np.sqrt(half))]
    for k in range(len(weights) - 2):
        tails.append(tails[k] + half ** (k / 2) / math.gamma(k / 2 + 1))
    total = sum(weight * tail for weight, tail in zip(weights, tails, strict=False))
    return np.asarray(np.log(total) - half)

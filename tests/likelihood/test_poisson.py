import mpmath
import numba
import numpy as np
import pytest
from scipy import special, stats
from twins import summed_log_tail

from bumphunt.likelihood.normal import least_z_squared, normal_quantile, significance
from bumphunt.likelihood.poisson import bin_significances, log_tails


def exact_log_tail(d, b):
    with mpmath.workdps(50):
        d, b = mpmath.mpf(d), mpmath.mpf(b)
        total = term = mpmath.mpf(1)
        n = d
        while term > 1e-20 * total:
            term *= b / (n + 1) if d >= b else n / b
            n += 1 if d >= b else -1
            total += term
        return float(d * mpmath.log(b) - b - mpmath.loggamma(d + 1) + mpmath.log(total))


def counts_around(b):
    sigmas = np.array([-300, -30, -8, -3, -1, -0.1, 0.1, 1, 2.5, 6, 27, 29, 100])
    factors = np.array([0, 0.39, 0.51, 1.9, 2.49, 2.51, 10])
    return np.unique(
        np.maximum(0, np.round([*(b + sigmas * b**0.5), *(b * factors), 1, 2, 19, 20]))
    )


@pytest.mark.parametrize("b", [1e-8, 1e-3, 0.7, 3.0, 9.5, 19.3, 41.0, 300.0, 1e4, 1e6])
def test_tail_agrees_with_fifty_digits(b):
    counts = counts_around(b)
    exact = [exact_log_tail(d, b) for d in counts]
    np.testing.assert_allclose(log_tails(counts, b), exact, rtol=2e-12)
    np.testing.assert_allclose([summed_log_tail(d, b) for d in counts], exact, rtol=1e-9)


@pytest.mark.parametrize("b", [3e7, 1e9])
def test_tail_agrees_with_the_plain_sum_for_huge_expectations(b):
    counts = counts_around(b)
    plain = [summed_log_tail(d, b) for d in counts]
    np.testing.assert_allclose(log_tails(counts, b), plain, rtol=1e-9)


@pytest.mark.parametrize(
    ("d", "b", "t"),
    [
        (200, 100, 41.514473),
        (1000, 100, 1406.852755),
        (1_000_300_000, 1e9, 48.175012),
        (1, 1e-8, 18.420681),
    ],
)
def test_tails_that_other_tools_got_wrong(d, b, t):
    assert -log_tails(d, b) == pytest.approx(t, abs=1e-6)


def test_a_deep_deficit_does_not_cancel_to_zero():
    assert np.exp(log_tails(10, 100)) == pytest.approx(1.138e-30, rel=1e-3, abs=0)


@pytest.mark.parametrize("b", [0.02, 3.0, 100.0, 1e4, 1e7])
@pytest.mark.parametrize("relative_variance", [1e-7, 1e-3, 0.05, 0.9, 30.0])
def test_an_uncertain_expectation_gives_the_negative_binomial(b, relative_variance):
    sigma = np.sqrt(b + relative_variance * b * b)
    d = np.unique(
        np.maximum(0, np.round(b + sigma * np.array([-8, -2, -0.3, 0.01, 0.4, 2, 9, 25])))
    )
    law = stats.nbinom(1 / relative_variance, 1 / (1 + relative_variance * b))
    with np.errstate(divide="ignore"):
        expected = np.log(np.where(d >= b, law.sf(d - 1), law.cdf(d)))
    np.testing.assert_allclose(log_tails(d, b, relative_variance), expected, rtol=3e-7)


def test_a_vanishing_uncertainty_gives_the_poisson_tail():
    d = np.array([60, 99, 101, 130, 1000])
    np.testing.assert_allclose(log_tails(d, 100, 1e-15), log_tails(d, 100), rtol=1e-9)


def test_bin_significance_is_signed_and_shown_only_below_a_half():
    z = bin_significances(np.array([130.0, 70, 100, 0]), np.array([100, 100, 99.9, 0.1]))
    expected = [
        stats.norm.isf(stats.poisson.sf(129, 100)),
        stats.norm.ppf(stats.poisson.cdf(70, 100)),
        0,
        0,
    ]
    np.testing.assert_allclose(z, expected, atol=1e-9)
    assert bin_significances(np.array([130.0]), np.array([100.0]), 0.01) == pytest.approx(
        1.985, abs=5e-4
    )


def test_significance_is_finite_where_p_underflows_and_none_at_one():
    assert special.log_ndtr(-significance(-1e5)) == pytest.approx(-1e5)
    assert significance(0.0) is None


@numba.njit
def quantile(u):
    return normal_quantile(u)


@numba.njit
def bound(t):
    return least_z_squared(t)


def test_the_normal_quantile_and_the_bound_on_z():
    for u in [*np.geomspace(1e-16, 0.5, 60), *(1 - np.geomspace(1e-15, 0.4, 40))]:
        assert quantile(u) == pytest.approx(special.ndtri(u), rel=1e-13, abs=1e-15)
    for z in np.geomspace(0.01, 3000, 300):
        least = bound(-special.log_ndtr(-z))
        assert (z * z - 0.1 if z > 2 else 0) <= least <= z * z * (1 + 1e-12)

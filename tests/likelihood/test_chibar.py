import numpy as np
import pytest
from scipy import optimize, stats

from bumphunt.likelihood import chibar


@pytest.mark.parametrize("yields", [1, 2, 5])
def test_the_tail_is_a_mixture_of_chi_squares(yields):
    q, degrees = np.array([0.01, 3, 40, 900]), np.arange(1, yields + 1)[:, None]
    expected = (stats.binom.pmf(degrees, yields, 0.5) * stats.chi2.sf(q, degrees)).sum(axis=0)
    found = chibar.log_tail(q, chibar.independent_weights(yields))
    assert found == pytest.approx(np.log(expected), rel=1e-10)


@pytest.mark.parametrize("yields", [2, 4])
def test_correlated_weights_are_how_often_that_many_yields_come_out_positive(yields):
    """To 4 standard errors of 5,000 fits, and 0.005 for the weights that are drawn."""
    covariance = 0.3 * np.eye(yields) + 0.7
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    draws = np.random.default_rng(1).standard_normal((5000, yields))
    positive = [(optimize.nnls(whitening, each)[0] > 0).sum() for each in draws]
    shares = np.bincount(positive) / len(draws)
    assert chibar.correlated_weights(covariance) == pytest.approx(shares, abs=0.033)
    assert chibar.independent_weights(yields) != pytest.approx(shares, abs=0.033)

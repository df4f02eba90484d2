import numpy as np
import pytest
from scipy import optimize
from twins import DIJET_EDGES, deviance, search

from bumphunt import Fit
from bumphunt.likelihood.quadrature import Quadrature

EDGES = np.linspace(100, 200, 21)


def exponential(edges, events, slope):
    return -events * np.diff(np.exp(-slope * (edges - 100)))


def exact_deviance(counts, edges):
    def cost(slope):
        shape = exponential(edges, 1, slope)
        return deviance(counts, shape * counts.sum() / shape.sum())

    return optimize.minimize_scalar(cost, bounds=(0.01, 0.04), options={"xatol": 1e-11}).fun


@pytest.mark.parametrize("model", ["exponential", "a*exp(-b*m)", "a*exp(-(m-100)/b)"])
@pytest.mark.parametrize("ends", [[270], [400], [1e3], [1e5], [1e6], [1e30], [1e3, 1e6]])
def test_a_last_bin_of_any_width_is_integrated_rightly(model, ends):
    edges = np.append(EDGES, ends)
    counts = np.random.default_rng(1).poisson(exponential(edges, 5000, 0.025))
    result = search((counts, edges), Fit(model, omit="none"))
    assert result.fit.deviance == pytest.approx(exact_deviance(counts, edges), abs=1e-4)
    assert not result.warnings


def test_a_wide_first_bin_under_a_rising_spectrum_mirrors_that():
    edges = np.append(EDGES, 1e6)
    counts = np.random.default_rng(1).poisson(exponential(edges, 5000, 0.025))
    result = search((counts[::-1], -edges[::-1]), Fit("exponential", omit="none"))
    assert result.fit.deviance == pytest.approx(exact_deviance(counts, edges), abs=1e-4)


@pytest.mark.parametrize("end", [1e4, 1e30])
def test_a_power_laws_long_tail_is_counted_and_its_toys_are_fitted(end):
    edges = np.append(EDGES, end)
    counts = np.round(-1e9 * np.diff(edges**-2.0))
    result = search((counts, edges), Fit("a*m^-b"), toys=200)
    assert result.fit.parameters["b"].value == pytest.approx(3, abs=1e-3)
    assert result.fit.deviance < 0.01
    assert result.to_dict()["global"]["failed"] == 0


@pytest.mark.parametrize(
    "edges", [EDGES, np.append(DIJET_EDGES, 13000), np.geomspace(1, 1e5, 50), np.array([0.0, 1])]
)
def test_ordinary_bins_have_one_rule_each(edges):
    assert (np.diff(Quadrature(edges, 6).first) == 6).all()

"""Refits from a few nodes, against MIGRAD and against the same fits on all nodes."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from iminuit import Minuit
from twins import BANFF, BANFF_EDGES, DIJET, DIJET_EDGES, deviance, draw, experiment, gaussian

from bumphunt import Fit, Template
from bumphunt.likelihood.model import Request

STEEP, SPARSE = draw(30 * DIJET, DIJET_EDGES, 1), draw(BANFF, BANFF_EDGES, 1)


def stretched(m, a=1e4, b=10, c=1):
    return a * np.exp(-b * m**c)


CASES = {
    "modexp": (STEEP, Fit("modexp", sqrt_s=13_000, omit="none")),
    "formula": (STEEP, Fit("p0*(1-x^p3)^p1*x^-p2", sqrt_s=13_000, omit="none")),
    "python": (SPARSE, Fit(stretched, omit="none")),
}


@cache
def model_of(name):
    return experiment(*CASES[name]).channels[0].estimator.model


def without_shortcut(model):
    plain = replace(model)
    plain._interpolation = None
    return plain


def toys_of(model, count, factor=1.0):
    mean = model.expected(np.zeros(model.size)) * factor
    return np.random.default_rng(2).poisson(mean, (count, len(mean))).T.astype(float, order="C")


@pytest.mark.parametrize("neyman", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_a_refit_from_a_few_nodes_agrees_with_migrad(name, neyman):
    model, low = model_of(name), np.array([0, 5, 18])
    toys, request = toys_of(model, 3), Request(np.arange(3), np.array([low, low + low % 4]), neyman)
    found = model._fit_on_few_nodes(model._interpolation, toys, request)

    def cost(counts, used, theta):
        d, mean = counts[used], model.expected(theta)[used]
        return ((d - mean) ** 2 / d).sum() if neyman else deviance(d, mean)

    for j, counts in enumerate(toys.T):
        used = (counts > 0) | (not neyman)
        used[slice(*request.omit[:, j])] = False
        minuit = Minuit(partial(cost, counts, used), np.zeros(model.size), name=model.names)
        minuit.tol, minuit.errors = 1e-4, 1
        assert minuit.migrad(20_000).valid
        assert found.loss[j] == pytest.approx(minuit.fval, abs=1e-5)
        mean = model.expected(np.array(minuit.values))
        assert (abs(found.mean[:, j] - mean) < 5e-3 * np.sqrt(mean)).all()


@pytest.mark.parametrize("name", CASES)
def test_nearly_every_toy_takes_the_shortcut_and_finds_the_same_minimum(name):
    model, request = model_of(name), Request(np.arange(200))
    toys = toys_of(model, 200)
    few = model._fit_on_few_nodes(model._interpolation, toys, request)
    plain, stands = model._fit_on_all_nodes(toys, request), np.isfinite(few.loss)
    assert stands.mean() > 0.97
    np.testing.assert_allclose(few.loss[stands], plain.loss[stands], atol=1e-5)
    assert (abs(few.mean - plain.mean) < 2e-3 * np.sqrt(plain.mean))[:, stands].all()


def test_spectra_beyond_the_interpolations_reach_are_fitted_on_all_nodes():
    model, request = model_of("python"), Request(np.arange(4))
    toys = toys_of(model, 4, factor=1e5 * np.exp(-30 * BANFF_EDGES[1:] ** 3))
    assert np.isinf(model._fit_on_few_nodes(model._interpolation, toys, request).loss).all()
    found = model._fit_batch(toys, request)
    assert np.isfinite(found.loss).all()
    np.testing.assert_array_equal(found.mean, without_shortcut(model).fit(toys, request).mean)


def test_a_function_with_a_moving_kink_takes_no_shortcut():
    def kinked(m, a=1e4, b=10, knee=0.2, c=5):
        return a * np.exp(-b * m - c * np.maximum(m - knee, 0))

    data = draw(kinked(BANFF_EDGES[:-1]) / 40, BANFF_EDGES, 1)
    assert experiment(data, Fit(kinked, omit="none")).speedup == 1
    assert experiment(*CASES["python"]).speedup > 1


def test_a_function_that_the_data_hardly_determine_takes_no_shortcut():
    assert experiment(draw(DIJET / 2e4, DIJET_EDGES, 1), CASES["formula"][1]).speedup == 1


@pytest.mark.parametrize("name", CASES)
def test_a_toys_refit_does_not_depend_on_its_neighbours(name):
    model = model_of(name)
    toys = toys_of(model, 40)
    many, few = (model.fit(toys, Request(np.arange(*span))) for span in [(0, 40), (21, 24)])
    np.testing.assert_array_equal(many.mean[:, 21:24], few.mean)


def test_slopes_are_those_of_the_function_near_the_datas_fit_and_far_from_it():
    model, theta = model_of("python"), np.array([[0, 0, 0], [1, -2, 1.5], [3, 5, 20]])
    curves = model._curves(model.model, model.rule.nodes, theta)
    assert model._interpolation.describes(curves).tolist() == [True, True, False]
    log_slopes = model.linearised(theta)[1]
    for a, step in enumerate(1e-5 * np.eye(3)):
        plain = np.log(model.means(theta + step) / model.means(theta - step)) / 2e-5
        np.testing.assert_allclose(log_slopes[:, a], plain, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("events", [0, 20_000])
def test_interpolated_slopes_leave_a_templates_ratio_as_it_is(events):
    trial = experiment(*CASES["modexp"], Template("gaussian:mean=2000..4000,sigma=5%"))
    model = trial.channels[0].estimator.model
    toys = toys_of(model, 6) + np.round(gaussian(DIJET_EDGES, 3000, 150, events))[:, None]
    quick = trial.score([toys])
    model._interpolation = None
    assert (quick > 0).all()
    np.testing.assert_allclose(quick, trial.score([toys]), atol=1e-6, rtol=0)

import numpy as np
import pytest
from twins import DIJET, DIJET_EDGES, draw, search

from bumphunt import Fit, InputError

DATA = draw(DIJET, DIJET_EDGES, 3)
EDGES = np.linspace(100, 200, 21)
FALLING = draw(600 * np.exp(-np.arange(20) / 8), EDGES, 1)


@pytest.mark.parametrize(
    "ratio",
    ["x/13000", "x/1.3e4", "x*(1/13000.)", "x/(13*1000)", "x/13/1000", "sqrt(x^2/13000^2)"],
)
def test_x_is_the_axis_in_a_formula_that_divides_it_by_the_energy(ratio):
    formula = f"[0]*pow(1-{ratio},[1])/pow({ratio},[2]+[3]*log({ratio}))"
    result = search(DATA, Fit(formula, omit="none", sqrt_s=13000))
    named = search(DATA, Fit("dijet4", omit="none", sqrt_s=13000))
    assert result.fit.deviance == pytest.approx(named.fit.deviance, abs=1e-4)
    assert result.fit.parameters["p1"].value == pytest.approx(
        named.fit.parameters["p1"].value, 1e-3
    )
    assert result.warnings == named.warnings


@pytest.mark.parametrize(
    "formula",
    ["p0*((13000-x)/13000)^p1*x^-p2", "p0*(1-x)^p1*x^-p2/13000", "p0*(1-x)^p1*(m/13000)^-p2"],
)
def test_only_a_division_of_x_itself_makes_it_the_axis(formula):
    named = search(DATA, Fit("dijet3", omit="none", sqrt_s=13000)).fit.deviance
    fit = search(DATA, Fit(formula, omit="none", sqrt_s=13000)).fit
    assert fit.deviance == pytest.approx(named, abs=1e-4)


@pytest.mark.parametrize("formula", ["p0*(1-x/13600)^p1*x^-p2", "p0*(1000/x)^p1*exp(-p2*x)"])
def test_a_mass_beside_a_scaled_x_is_warned_of(formula):
    warnings = search(DATA, Fit(formula, sqrt_s=13000)).warnings
    assert any("write `m` for `x`" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("formula", "plain"),
    [
        ("expo", "exponential"),
        ("expo(0)", "exponential"),
        ("[0]*e^(-[1]*x)", "exponential"),
        ("a*exp(-e*m)", "exponential"),
        ("exp(pol2)", "exppoly2"),
        ("pol2", "a+b*m+c*m^2"),
        ("pol2(0)", "a+b*m+c*m^2"),
        ("expo(0)+pol0(2)", "a*exp(-b*m)+c"),
    ],
)
def test_tformulas_names_fit_as_what_they_stand_for(formula, plain):
    ours, theirs = (search(FALLING, Fit(model, omit="none")).fit for model in (formula, plain))
    assert ours.ndf == theirs.ndf
    assert ours.deviance == pytest.approx(theirs.deviance, abs=1e-3)


def test_a_gaus_is_found_without_starting_values():
    centres = (EDGES[1:] + EDGES[:-1]) / 2
    data = draw(2000 * np.exp(-0.5 * ((centres - 140) / 30) ** 2), EDGES, 2)
    parameters = search(data, Fit("gaus", omit="none")).fit.parameters
    assert parameters["p1"].value == pytest.approx(140, abs=1)
    assert abs(parameters["p2"].value) == pytest.approx(30, abs=1)


def test_shapes_that_share_parameters_are_warned_of():
    assert any("shares p0" in w for w in search(FALLING, Fit("expo*(1+0*[0])")).warnings)


def test_a_parameter_cannot_bear_the_axiss_name():
    with pytest.raises(InputError, match="`m` is the axis"):
        Fit("[a]*exp(-[m]*x)")

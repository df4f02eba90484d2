import math

import pytest

from bumphunt.errors import InputError
from bumphunt.expressions.formula import Formula

X, P = 1.5, [2.0, 0.5, 3.0, 1.25, 0.75]
BELL = math.exp(-0.5 * ((X - P[1]) / P[2]) ** 2)
MEANINGS = {
    "pol0": P[0],
    "pol2": P[0] + P[1] * X + P[2] * X**2,
    "[0]/pol1(1)^2": P[0] / (P[1] + P[2] * X) ** 2,
    "xexpo": math.exp(P[0] + P[1] * X),
    "gaus": P[0] * BELL,
    "gausn": P[0] * BELL / (math.sqrt(2 * math.pi) * P[2]),
    "gaus(0)+expo(3)": P[0] * BELL + math.exp(P[3] + P[4] * X),
    "pol1+expo": P[0] + P[1] * X + math.exp(P[0] + P[1] * X),
    "[0]*e^(-[1]*x)": P[0] * math.exp(-P[1] * X),
    "[0]*sqrt2+ln10*x+loge": P[0] * math.sqrt(2) + math.log(10) * X + math.log10(math.e),
}


@pytest.mark.parametrize("text", MEANINGS)
def test_a_predefined_name_means_what_it_does_in_tformula(text):
    values = {"x": X} | {f"p{n}": value for n, value in enumerate(P)}
    assert Formula(text)(values) == pytest.approx(MEANINGS[text], rel=1e-14)


@pytest.mark.root
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("text", MEANINGS)
def test_root_agrees(text):
    formula = pytest.importorskip("ROOT").TFormula("formula", text)
    for n in range(formula.GetNpar()):
        formula.SetParameter(n, P[n])
    assert formula.Eval(X) == pytest.approx(MEANINGS[text], rel=1e-12)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("a+b*m+c*m^2+d*m^3+e*m^4", "a b m c d e"),
        ("[a]*e^(-[b]*x)", "a b x"),
        ("[a]*x^[e]", "a x e"),
        ("norm*m^-expo", "norm m expo"),
        ("floor_*x+expo", "floor_ x p0 p1"),
        ("c*exp(-k*x)", "c k x"),
    ],
)
def test_a_named_parameter_stays_one(text, names):
    assert Formula(text).names == tuple(names.split())


def test_an_e_between_both_kinds_of_parameter_is_warned_of():
    assert "`exp(1)`" in Formula("[0]*e^(-slope*x)").warnings[0]
    assert not Formula("expo(0)+gaus(2)").warnings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[3]*landau", "not `landau`"),
        ("crystalball(0)+expo(5)", "not `crystalball`"),
        ("cheb3*x", "not `cheb3`"),
        ("xygaus", "not `xygaus`"),
        ("gaus(x,[0],[1],[2])", "write it out"),
        ("pol1(0.5)", "number of its first parameter"),
        ("[0]*exp(-k*x)", r"Write `\[k\]`"),
        ("[0]*x+y", "another axis"),
    ],
)
def test_the_other_predefined_names_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        Formula(text)

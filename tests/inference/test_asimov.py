import numpy as np
import pytest
from scipy import special
from twins import BANFF, BANFF_EDGES, deviance, draw, gaussian, search

from bumphunt import BumpHunter, Fit, InputError, Template

SIGNAL, GIVEN = gaussian(BANFF_EDGES, 0.4, 0.03, 30), (BANFF, BANFF_EDGES)
EXPECTATION = BANFF + SIGNAL, BANFF_EDGES


def test_a_template_gives_the_asimov_significance():
    result = search(EXPECTATION, GIVEN, test=Template("gaussian:mean=0.4,sigma=0.03"), asimov=True)
    assert result.local.significance == pytest.approx(deviance(BANFF + SIGNAL, BANFF) ** 0.5)
    assert result.to_dict()["settings"]["asimov"]
    assert "Asimov" in repr(result)


@pytest.mark.parametrize(("sign", "size"), [("excess", 1), ("deficit", -0.3)])
def test_a_window_of_fractional_counts_has_the_continuous_poisson_tail(sign, size):
    data = BANFF + size * SIGNAL, BANFF_EDGES
    result = search(data, GIVEN, test=BumpHunter(sign=sign), asimov=True)
    d, b = result.window.observed, result.window.expected
    assert result.window.low < 0.4 < result.window.high
    assert d != round(d)
    tail = special.gammainc(d, b) if size > 0 else special.gammaincc(d + 1, b)
    assert result.local.p == pytest.approx(tail, rel=1e-8)


def test_a_closure_test_recovers_the_signal_exactly():
    signal = search(EXPECTATION, Fit("exponential"), signal="gaussian", asimov=True).signal
    found = [signal.parameters[name].value for name in ("mean", "sigma", "events")]
    assert found == pytest.approx([0.4, 0.03, 30], rel=5e-3)


def test_whole_counts_give_what_they_give_without_it():
    data = draw(*EXPECTATION, seed=1)
    plain, asimov = (search(data, GIVEN, toys=500, asimov=flag) for flag in (False, True))
    assert (asimov.statistic, asimov.global_) == (plain.statistic, plain.global_)


def test_fractional_data_are_refused_without_it_and_the_message_names_it():
    with pytest.raises(InputError, match="asimov"):
        search(EXPECTATION, GIVEN)


def test_negative_contents_are_refused_even_so():
    with pytest.raises(InputError, match="negative"):
        search((np.where(np.arange(40) == 30, -0.1, BANFF), BANFF_EDGES), GIVEN, asimov=True)

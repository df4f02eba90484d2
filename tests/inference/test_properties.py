import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from twins import BANFF, BANFF_EDGES, DIJET, DIJET_EDGES, draw, gaussian, search

import bumphunt
from bumphunt import Auto, BumpHunter, BumpHuntError, Fit, Given, Template

pytestmark = pytest.mark.integration


@st.composite
def spectra(choose):
    rng = np.random.default_rng(choose(st.integers(0, 2**32)))
    bins = choose(st.integers(1, 25))
    edges = choose(st.sampled_from([-3.0, 0.0, 1.0, 900.0])) + np.cumsum(
        np.append(0, rng.uniform(0.5, 2, bins))
    )
    mean = np.geomspace(*(10 ** choose(st.floats(-4, 8)) for _ in range(2)), bins)
    mean[rng.random(bins) < choose(st.sampled_from([0, 0, 0.3]))] = 0
    bump = choose(st.sampled_from([0, 0, 5, 1000])) * (np.arange(bins) == rng.integers(bins))
    return rng.poisson(mean + bump * np.sqrt(mean + 1)), mean, edges


scans = st.builds(
    BumpHunter,
    widths=st.sampled_from([None, 1, (2, 5), (3, None)]),
    step=st.sampled_from([1, 2, "half"]),
    sidebands=st.booleans(),
    sign=st.sampled_from(["excess", "deficit", "both"]),
)
tests = scans | st.sampled_from(
    ["tail", "chi2", "ks", "logl", ["bump", "ks"], Template("gaussian:sigma=1")]
)
fits = st.fixed_dictionaries({
    "model": st.sampled_from(["exponential", "exppoly3", "dijet4", "exponential,exppoly2"]),
    "sqrt_s": st.just(1000),
    "omit": st.sampled_from(["bump", "bump", "none", "paper", "atlas"]),
    "sliding": st.sampled_from([False, False, False, 5]),
})  # fmt: skip
givens = st.sampled_from([{}, {"normalize": True}, {"normalize": "outside"}, {"norm_error": 0.3}])
toys = st.sampled_from([0, 20, Auto(budget=100), bumphunt.Sequential(budget=50)])


def finite_or_refused(spectrum, options, test, toys, signal):
    counts, mean, edges = spectrum
    try:
        background = Fit(**options) if "model" in options else Given((mean, edges), **options)
        result = search((counts, edges), background, test=test, toys=toys, signal=signal)
    except BumpHuntError as error:
        return len(str(error).split()) > 5
    json.dumps(result.to_dict(), allow_nan=False)
    assert str(result) in repr(result)
    assert result.global_ is None or 0 <= result.global_.low <= result.global_.high <= 1
    assert result.global_ is None or result.global_.log_p <= 0
    return np.isfinite(result.statistic)


ANYTHING = spectra(), fits | givens, tests, toys, st.sampled_from([None] * 7 + ["gaussian"])


@settings(max_examples=250)
@given(*ANYTHING)
def test_any_spectrum_and_settings_give_a_finite_result_or_a_clear_error(
    spectrum, options, test, toys, signal
):
    assert finite_or_refused(spectrum, options, test, toys, signal)


@pytest.mark.slow
@settings(max_examples=4000)
@given(*ANYTHING)
def test_thousands_more_do_too(spectrum, options, test, toys, signal):
    assert finite_or_refused(spectrum, options, test, toys, signal)


@given(spectra(), st.booleans(), st.sampled_from(["excess", "deficit", "both"]))
def test_the_scan_mirrors_when_the_spectrum_is_reversed(spectrum, sidebands, sign):
    counts, mean, edges = spectrum
    mean, test = mean + 1e-6, BumpHunter(sidebands=sidebands, sign=sign)
    ahead = search((counts, edges), (mean, edges), test=test)
    back = search((counts[::-1], -edges[::-1]), (mean[::-1], -edges[::-1]), test=test)
    assert back.statistic == pytest.approx(ahead.statistic, rel=1e-9)
    one, other = ahead.windows, back.windows
    order = np.lexsort([-other.low, -other.high])
    np.testing.assert_array_equal(-other.high[order], one.low)
    np.testing.assert_allclose(other.log_p[order], one.log_p, rtol=1e-9, atol=1e-12)


@settings(max_examples=25)
@given(
    st.integers(0, 999),
    st.sampled_from([1e-3, 1e3, 7.0]),
    st.sampled_from(["dijet5", "ua2", "exppoly4"]),
)
def test_changing_the_axiss_units_changes_nothing(seed, factor, model):
    counts, edges = draw(DIJET + gaussian(DIJET_EDGES, 3000, 90, seed), DIJET_EDGES, seed)
    one, other = (
        search((counts, k * edges), Fit(model, sqrt_s=k * 13_000), toys=200) for k in (1, factor)
    )
    assert other.statistic == pytest.approx(one.statistic, rel=1e-6)
    assert other.window.low == pytest.approx(factor * one.window.low)
    assert other.global_.exceeding == one.global_.exceeding


def test_a_result_is_frozen_displays_itself_and_its_warnings_are_raised():
    data = draw(BANFF + gaussian(BANFF_EDGES, 0.5, 0.03, 40), BANFF_EDGES, 1)
    with pytest.warns(bumphunt.BumpHuntWarning, match="not calibrated") as caught:
        result = bumphunt.search(data, Fit("exponential", refit=False), toys=100, seed=1)
    assert caught[0].filename == __file__
    result.to_dict()["window"]["low"] = -1
    assert result.window.low > 0
    with pytest.raises(AttributeError):
        result.members = ()
    assert "p &lt; 0.03 " in result._repr_html_()

"""The background without a function, and `resolution`. Its rates are in test_smooth_studies.py."""

import numpy as np
import pytest
from background.truths import FAMILY, binned
from twins import draw, experiment, gaussian, search

import bumphunt
from bumphunt import Auto, BumpHunter, Fit, InputError, Template
from bumphunt.likelihood.minuit import minimise
from bumphunt.likelihood.model import Request

MEAN, EDGES = FAMILY["diphotons"]
PEAKED = draw(MEAN + gaussian(EDGES, 130, 1.5, 3000), EDGES, 1)


def test_it_is_the_background_when_none_is_named():
    result = search(PEAKED)
    assert (result.fit.model, result.fit.rule) == ("smooth", "each")
    assert result.statistic == search(PEAKED, Fit("smooth")).statistic


def test_its_compiled_fit_finds_migrads_minimum():
    hypothesis = experiment(draw(MEAN, EDGES, 1), None).channels[0]
    function, counts = hypothesis.model.functions[-2], draw(MEAN, EDGES, 2)[0].astype(float)
    request = Request(np.zeros(1, np.int64), np.array([[20], [26]]))
    deviance = function.cost_of(counts[:, None], request)
    minimum = minimise(lambda theta: deviance(theta) + function.ridge @ theta**2, function.start)
    assert function.fit(counts[:, None], request).loss[0] == pytest.approx(minimum.value, abs=1e-3)


@pytest.mark.parametrize("name", FAMILY)
def test_it_describes_a_spectrum_and_finds_a_peak_on_it(name):
    """The peak has 10σ on a known background, and is a bin wide. A p below 1e-4 fails 1 in 400."""
    mean, edges = FAMILY[name]
    assert search(draw(mean, edges, 1)).fit.p > 1e-4
    i = int(0.4 * np.flatnonzero(mean > 0.5)[-1])
    shape = gaussian(edges, edges[i], edges[i + 1] - edges[i], 1)
    events = 10 / np.sqrt((shape**2 / (mean + 1e-9)).sum()) + 15
    result = search(draw(mean + events * shape, edges, 1))
    assert result.window.low < edges[i] < result.window.high
    assert result.local.significance > 5


@pytest.mark.parametrize("events", [1e4, 1e5, 1e6, 1e7])
def test_a_peak_is_found_however_large_it_is(events):
    result = search(draw(MEAN + gaussian(EDGES, 125, 1.5, events), EDGES, 1))
    assert result.window.low < 125 < result.window.high
    assert result.bins.background == pytest.approx(MEAN, rel=0.05)


def test_it_bridges_a_wide_blinded_range_within_its_error():
    result = search(PEAKED, blind=[(115, 145)])
    assert (abs(result.bins.background - MEAN) < 4 * result.bins.background_error).all()
    assert result.local.significance < 4


def test_the_range_ends_where_the_events_stop_at_once_but_not_where_they_thin_out():
    cut = draw(np.where(EDGES[1:] > 150, 0, MEAN), EDGES, 1)
    assert search(cut).windows.high.max() == 150
    mean, edges = FAMILY["sparse tail"]
    assert search(draw(mean, edges, 1)).windows.high.max() == edges[-1]


def test_a_sharp_turn_on_is_warned_of():
    edges = np.linspace(250, 1000, 151)
    mean, _ = binned(lambda m: m**-5.0 / (1 + np.exp((330 - m) / 4)) + 1e-17, edges, 1e6)
    assert any("turn-on" in warning for warning in search(draw(mean, edges, 1)).warnings)


def test_it_serves_the_template_and_the_signal_fit():
    shape = "gaussian:sigma=1.5"
    result = search(PEAKED, test=Template(shape), signal=shape)
    assert result.local.significance > 6
    for name, true in ("mean", 130), ("events", 3000):
        fitted = result.signal.parameters[name]
        assert abs(fitted.value - true) < 1.5 * (fitted.high - fitted.low)


@pytest.mark.parametrize("resolution", ["2%", 8.0])
def test_a_resolution_gives_windows_of_one_to_six_sigma(resolution):
    mean, edges = binned(lambda m: m**-4.0, np.linspace(200, 1000, 2001), 1e6)
    table = search(draw(mean, edges, 1), test=BumpHunter(resolution=resolution)).windows
    sigmas = np.log(table.high / table.low) / 0.02 if resolution == "2%" else None
    sigmas = (table.high - table.low) / 8 if sigmas is None else sigmas
    assert 0.75 < sigmas.min() < 1.1
    assert 5.5 < sigmas.max() < 6.25
    assert len(sigmas) < 2500


def test_with_a_resolution_fine_bins_are_searched_as_coarse_ones_are():
    mean, edges = binned(lambda m: m**-4.0, np.geomspace(200, 1000, 2401), 1e6)
    data = draw(mean + gaussian(edges, 500, 15, 1000), edges, 1)
    fine, coarse = (search(data, test=BumpHunter(resolution="3%"), rebin=n) for n in (1, 40))
    assert fine.local.significance == pytest.approx(coarse.local.significance, abs=0.5)
    assert fine.window.low < 500 < fine.window.high


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: search(PEAKED, rebin=10), "needs 8"),
        (lambda: Fit("smooth", sliding=True), "Use it alone"),
        (lambda: Fit(["smooth", "exponential"]), "Use it alone"),
        (lambda: Fit("exponential", resolution="3%"), "give it to the BumpHunter"),
        (lambda: BumpHunter(resolution="3%", widths=(2, 4)), "but not both"),
        (lambda: BumpHunter(resolution=-1), "resolution"),
        (lambda: search(PEAKED, test=BumpHunter(resolution=50)), "only 1.2σ wide"),
        (lambda: search(PEAKED, test=BumpHunter(resolution=0.005)), "is 200σ wide"),
        (lambda: search((PEAKED[0], EDGES - 130), test=BumpHunter(resolution="3%")), "above 0"),
    ],
)
def test_what_cannot_work_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_psi_2s_is_found_with_no_option_and_in_fluctuations_of_it(reference):
    counts, edges = bumphunt.read(reference / "spectra/cms_dimuon_psi2s.csv").to_numpy()
    result = search((counts, edges), toys=Auto(precision=0.5, budget=1000))
    assert result.window.low < 3.686 < result.window.high
    assert result.global_.significance > 5
    assert all(search(draw(counts, edges, seed)).local.significance > 8 for seed in range(5))


@pytest.mark.parametrize(
    ("source", "low"),
    [
        ("atlas_dijet_37fb.csv:data", None),
        ("cms_dijet_36fb.csv", None),
        ("cms_dijet_137fb.yaml:Event yield", None),
        ("atlas_trigger_level.csv", None),
        ("cms_scouting_27fb_1gev.csv", 489),
        ("cms_scouting_27fb_1gev.csv", 419),
    ],
)
def test_published_dijets_are_described_and_quiet(reference, source, low):
    test = BumpHunter(resolution="6%" if low else None)
    result = search(f"{reference}/spectra/{source}", range=(low, None), test=test, toys=1000)
    print(source, low, result.fit.p, result.global_.p)
    assert result.fit.p > 0.001
    assert result.global_.p > 0.003
    assert low == 419 or not result.warnings  # that range holds the end of a turn-on

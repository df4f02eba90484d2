"""What a search says that it could not have seen, and when it doubts its function."""

import numpy as np
import pytest
from twins import BANFF, BANFF_EDGES, DIJET, DIJET_EDGES, draw, gaussian, search

import bumphunt
from bumphunt import Fit
from bumphunt.background.smooth import Smooth
from bumphunt.inference.second_opinion import SecondOpinion
from bumphunt.likelihood.model import Request
from bumphunt.likelihood.plain_ridge import PlainRidgeModel
from bumphunt.spectrum.region import Region
from bumphunt.statistics.windows import Intervals

DIJET4 = Fit("dijet4", sqrt_s=13_000)
CENTRES = np.sqrt(DIJET_EDGES[1:] * DIJET_EDGES[:-1])
WAVY = DIJET * (1 + 0.02 * np.sin(2 * np.pi * np.log(CENTRES / 1100) / 1.2))


def said(result, words):
    return [warning for warning in result.warnings if words in warning]


@pytest.mark.parametrize("options", [{"model": "dijet4"}, {"model": "dijet3", "sliding": 8}])
def test_the_absorbed_share_is_what_a_refit_with_the_signal_takes(options):
    fit = Fit(**options, sqrt_s=13_000, omit="none")
    plain = search((DIJET, DIJET_EDGES), fit, asimov=True)
    absorbed = plain.fit.absorbed
    assert absorbed.relative
    for width, column in (0.03, 2), (0.1, 5):
        mass = absorbed.positions[column]
        signal = gaussian(DIJET_EDGES, mass, width * mass, 10)
        core = gaussian(
            DIJET_EDGES.clip(mass * (1 - 1.4 * width), mass * (1 + 1.4 * width)),
            mass,
            width * mass,
            10,
        )
        rise = search((DIJET + signal, DIJET_EDGES), fit, asimov=True).bins.background
        rise = (rise - plain.bins.background) @ (core / np.maximum(signal, 1e-300))
        share = absorbed.shares[absorbed.widths.index(width)][column]
        assert share == pytest.approx(rise / core.sum(), abs=0.02)


def test_a_more_flexible_fit_sees_only_narrower_signals_and_the_summary_says_so():
    data = draw(DIJET, DIJET_EDGES, 1)
    fits = [Fit(name, sqrt_s=13_000) for name in ("dijet3", "dijet6")]
    results = [search(data, fit) for fit in (*fits, Fit("dijet4", sqrt_s=13_000, sliding=6))]
    widest = [result.fit.absorbed.widest for result in results]
    assert widest[0] > widest[1] > widest[2] > 0
    assert f"signals up to σ = {100 * widest[0]:.2g}% wide" in repr(results[0])


def test_on_an_axis_from_zero_widths_are_in_its_units_and_blinded_places_are_skipped(tmp_path):
    result = search(draw(BANFF, BANFF_EDGES, 1), blind=[(0.2, 0.4)])
    absorbed = result.fit.absorbed
    assert not absorbed.relative
    assert not any(0.2 < position < 0.4 for position in absorbed.positions)
    assert np.shape(absorbed.shares) == (len(absorbed.widths), len(absorbed.positions))
    result.write(tmp_path / "result.root")
    assert bumphunt.load(tmp_path / "result.root").fit.absorbed == absorbed


def test_the_second_opinion_is_that_of_the_compiled_smooth_search():
    counts, _ = draw(WAVY + gaussian(DIJET_EDGES, 3000, 100, 400), DIJET_EDGES, 2)
    counts, live = counts.astype(float), np.ones(len(counts), bool)
    request = Request(np.zeros(1, np.int64), np.array([[10], [14]]))
    compiled = Smooth(DIJET_EDGES, live, counts, None).compare(counts[:, None], request)
    plain = Smooth(DIJET_EDGES, live, counts, None, PlainRidgeModel).compare(
        counts[:, None], request
    )
    assert plain.costs == pytest.approx(compiled.costs, abs=1e-2)

    result = search((counts, DIJET_EDGES))
    opinion = SecondOpinion(Region((slice(None),), (DIJET_EDGES,), ~live, live), counts, None)
    window = np.searchsorted(DIJET_EDGES, [[result.window.low], [result.window.high]])
    z = opinion.judge(Intervals(*window)).z[0]
    assert z == pytest.approx(result.local.significance, abs=0.15)


def test_a_sliding_fit_through_the_psi_2s_is_said_to_have_absorbed_it(reference):
    source = str(reference / "spectra" / "cms_dimuon_psi2s.csv")
    assert said(search(source, Fit("exppoly2", sliding=True)), "absorbed")
    assert not said(search(source, Fit("exppoly2")), "absorbed")


def test_a_flexible_function_through_a_peak_is_said_to_have_absorbed_it():
    data = draw(DIJET + gaussian(DIJET_EDGES, 2500, 125, 2200), DIJET_EDGES, 1)
    (warning,) = said(search(data, Fit("dijet4", sqrt_s=13_000, sliding=4)), "absorbed")
    assert "--fit smooth" in warning
    assert search(data, DIJET4).warnings == ()


def test_the_smooth_background_says_when_it_may_have_absorbed_a_broad_peak():
    broad = draw(DIJET + gaussian(DIJET_EDGES, 3000, 700, 15_000), DIJET_EDGES, 1)
    assert said(search(broad), "may have absorbed")
    assert search(draw(DIJET, DIJET_EDGES, 1)).warnings == ()


def test_a_function_is_doubted_where_a_smooth_curve_fits_clearly_better():
    result = search(draw(30 * WAVY, DIJET_EDGES, 1), DIJET4, test="chi2")
    assert said(result, "clearly better than `dijet4`")


def test_a_function_is_doubted_where_its_excess_vanishes_under_a_smooth_curve():
    tail = 30 * DIJET * np.exp(0.4 * (CENTRES / 7000) ** 8)
    result = search(draw(tail, DIJET_EDGES, 1), DIJET4, toys=500)
    assert result.global_.p < 0.05
    assert said(result, "under a smooth background")


def test_the_channel_whose_function_is_in_doubt_is_named():
    data = [draw(30 * mean, DIJET_EDGES, 1) for mean in (DIJET, WAVY)]
    result = search(data, DIJET4, combine="max")
    assert [warning[:12] for warning in said(result, "IN DOUBT")] == ["In channel 2"]


def test_too_few_bins_for_a_second_opinion_are_no_error():
    assert search(([90, 70, 50, 45, 30], np.arange(6)), Fit("exponential")).warnings == ()


def test_toys_that_are_full_of_bumps_are_said_to_blind_the_search():
    step = draw(30 * DIJET * np.where(CENTRES < 1500, 0.8, 1), DIJET_EDGES, 1)
    assert said(search(step, Fit("dijet4", sqrt_s=13_000, sliding=6), toys=200), "BLIND")


def test_a_trials_factor_above_the_number_of_windows_is_explained():
    data = draw(BANFF + gaussian(BANFF_EDGES, 0.4, 0.03, 20), BANFF_EDGES, 1)
    scan = bumphunt.BumpHunter(preset="banff")
    usual, each = (
        search(data, Fit("exponential", omit=rule), test=scan, toys=20_000)
        for rule in ("bump", "each")
    )
    assert usual.global_.trials_factor > len(usual.windows.low) > each.global_.trials_factor
    assert f"exceeds the {len(usual.windows.low)} windows" in repr(usual)
    assert "--omit each" in repr(usual)
    assert "windows" not in repr(each)


def test_the_second_opinion_needs_no_kernel_that_would_have_to_be_compiled(monkeypatch):
    monkeypatch.delattr("bumphunt.likelihood.ridge._solve")
    monkeypatch.delattr("bumphunt.statistics.leave_out._scan")
    assert said(search(draw(30 * WAVY, DIJET_EDGES, 1), DIJET4), "IN DOUBT")


@pytest.mark.slow
def test_a_wrong_function_seldom_claims_a_bump_unwarned_and_the_right_one_seldom_warns(reference):
    source = f"{reference}/spectra/atlas_dijet_37fb.csv:Data [ Events/Bin ]"

    def searches(truth, trials):
        bins = search(source, Fit(truth, sqrt_s=13, omit="none")).bins
        for seed in range(1000, 1000 + trials):
            data = draw(30 * bins.background, bins.edges[0], seed)
            yield search(data, Fit("dijet4", sqrt_s=13), toys=1000, seed=seed)

    # The rates are about 6% and 0.7%, so this would fail by chance about once in 1,000.
    wrong = [(each.global_.p <= 0.05, bool(each.warnings)) for each in searches("ua2", 200)]
    right = [bool(each.warnings) for each in searches("dijet4", 500)]
    assert wrong.count((True, False)) <= 200 / 5
    assert sum(right) <= 0.02 * 500

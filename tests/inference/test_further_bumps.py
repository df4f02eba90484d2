"""Spectra with several peaks, and with large peaks whose tails are no peaks."""

import json

import numpy as np
import pytest
import uproot
from scipy import stats
from twins import DIJET, DIJET_EDGES, draw, gaussian, search

import bumphunt
from bumphunt import Fit, InputError

DIJET4 = Fit("dijet4", sqrt_s=13_000, omit="each")
TWO = draw(
    DIJET + gaussian(DIJET_EDGES, 2000, 70, 5000) + gaussian(DIJET_EDGES, 4500, 150, 300),
    DIJET_EDGES,
    1,
)


def falling(edges, events):
    shape = np.exp(-(edges[1:] - edges[0]) / (edges[-1] - edges[0]))
    return events * shape / shape.sum()


def radiating(edges, mass, sigma, events):
    """A Gaussian, a tenth of which has lost some energy."""
    tail = -np.diff(stats.exponnorm.cdf(-edges, 3, -mass, sigma))
    return gaussian(edges, mass, sigma, 0.9 * events) + 0.1 * events * tail


def significant(result):
    return [bump.window for bump in result.bumps if bump.global_.p < 0.01]


def holds(windows, masses):
    return len(windows) == len(masses) and all(
        any(window.low <= mass <= window.high for window in windows) for mass in masses
    )


@pytest.fixture(scope="module")
def two():
    return search(TWO, DIJET4, toys=400, bumps=5)


def test_it_goes_on_until_a_bump_is_not_significant(two):
    assert len(two.bumps) == 3
    assert holds(significant(two), [2000, 4500])
    assert [len(bump.masked) for bump in two.bumps] == [0, 1, 2]
    assert not any("POOR FIT" in warning for warning in two.warnings)


def test_the_first_is_the_searchs_own_and_each_other_is_a_blinded_search(two):
    alone = search(TWO, DIJET4, toys=400)
    assert "bumps" not in alone.to_dict()
    assert alone.bumps == ()
    assert (two.window, two.global_) == (alone.window, alone.global_)
    for bump in two.bumps:
        again = search(TWO, DIJET4, toys=400, blind=bump.masked)
        assert (bump.window, bump.local, bump.global_) == (again.window, again.local, again.global_)


def test_it_stops_at_the_number_and_at_alpha():
    assert len(search(TWO, DIJET4, toys=400, bumps=2).bumps) == 2
    few = search(TWO, DIJET4, toys=400, bumps=5, alpha=1e-4)
    assert len(few.bumps) == 1
    assert "too few" in few.warnings[-1]


@pytest.mark.parametrize("kind", ["smooth", "exponential", "given"])
def test_the_tails_of_a_large_peak_are_no_further_bumps(kind):
    edges = np.linspace(60, 160, 101)
    background = falling(edges, 30_000)
    data = draw(background + 10_000 * np.diff(stats.cauchy.cdf(edges, 91, 2)), edges, 1)
    result = search(data, (background, edges) if kind == "given" else Fit(kind), toys=400, bumps=3)
    assert holds(significant(result), [91])


@pytest.mark.parametrize("kind", ["smooth", "exponential"])
def test_peaks_that_overlap_are_told_apart(kind):
    edges, peaks = np.linspace(8.5, 11.5, 101), {9.46: 20_000, 10.02: 6000, 10.355: 3500}
    mean = falling(edges, 50_000) + sum(radiating(edges, m, 0.085, n) for m, n in peaks.items())
    result = search(draw(mean, edges, 1), Fit(kind), toys=400, bumps=5)
    assert holds(significant(result), peaks)
    assert result.bins.background.max() < mean.max() / 2  # it does not arch over the valleys


@pytest.mark.parametrize("test", [bumphunt.Template("gaussian:sigma=3.5%"), ["bump", "tail"]])
def test_other_tests_with_windows_go_on_too(test):
    result = search(TWO, (DIJET, DIJET_EDGES), test=test, toys=1000, bumps=4)
    assert holds(significant(result), [2000, 4500])


def test_cms_dimuons_show_their_resonances(reference):
    psi = search(str(reference / "spectra" / "cms_dimuon_psi2s.csv"), toys=400, bumps=3)
    assert holds(significant(psi), [3.686])
    muons = bumphunt.fill(
        f"{reference}/ntuples/dimuon_rntuple.root:Events",
        "mass(Muon[0], Muon[1])",
        bins=np.geomspace(0.3, 130, 121),
        cut="nMuon==2 && Muon_charge[0]!=Muon_charge[1]",
    )
    assert holds(significant(search(muons, toys=400, bumps=2)), [3.097, 91])


def test_the_summary_the_file_and_the_figure_have_them(two, tmp_path):
    assert "bump 3" in repr(two)
    two.write(tmp_path / "result.root")
    assert bumphunt.load(tmp_path / "result.root").bumps == two.bumps
    with uproot.open(tmp_path / "result.root") as file:
        lows = file["bumps"]["window_low"].array(library="np")
    assert lows.tolist() == [bump.window.low for bump in two.bumps]
    marks = bumphunt.plot.spectrum(two).findobj(lambda each: each.get_gid() == "further-bump")
    assert [segment[0, 0] for segment in marks[0].get_segments()] == [
        two.bumps[1].window.low,
        two.bumps[1].window.high,
    ]
    assert len(marks) == 1
    assert json.loads(json.dumps(two.to_dict())) == two.to_dict()


def test_a_test_without_windows_says_why_it_stops():
    result = search(TWO, (DIJET, DIJET_EDGES), test="chi2", toys=400, bumps=2)
    assert "no window to mask" in result.warnings[-1]


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (TWO, {"bumps": 2}, "needs toys"),
        (TWO, {"bumps": 0, "toys": 9}, "`bumps`"),
        (TWO, {"alpha": 0.05}, "`alpha` is for `bumps`"),
        ([TWO, TWO], {"bumps": 2, "toys": 9}, "one spectrum"),
    ],
)
def test_what_it_cannot_do_is_refused(data, options, words):
    with pytest.raises(InputError, match=words):
        search(data, DIJET4, **options)

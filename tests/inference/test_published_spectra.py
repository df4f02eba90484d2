"""The values in the reference folder's README, which an independent implementation gave."""

import pytest
from twins import search

import bumphunt
from bumphunt import BumpHunter, Fit, InputError

ATLAS = "spectra/atlas_dijet_37fb.csv"
CMS = "spectra/cms_dijet_137fb.yaml"


@pytest.mark.parametrize(("least", "windows", "p"), [(2, 3105, 0.628), (1, 3197, 0.717)])
def test_atlas_dijets_against_the_collaborations_fit(reference, least, windows, p):
    table = reference / ATLAS
    result = search(
        f"{table}:data", f"{table}:background fit", test=BumpHunter(widths=(least, 46)), toys="auto"
    )
    window = result.window
    assert result.statistic == pytest.approx(4.8841163, abs=1e-7)
    assert (window.low, window.high, window.observed) == (4.326, 4.595, 476)
    assert window.expected == pytest.approx(424.6376, abs=1e-4)
    assert len(result.windows.low) == windows
    assert result.global_.p == pytest.approx(p, abs=4 * result.global_.error + 5e-4)
    assert result.warnings == ()


def test_the_tailhunter_on_atlas_dijets(reference):
    result = search(f"{reference / ATLAS}:data", f"{reference / ATLAS}:background fit", test="tail")
    assert result.statistic == pytest.approx(3.7353799, abs=1e-7)
    assert (result.window.low, result.window.high) == (7.904, 8.208)


@pytest.mark.parametrize(
    ("source", "model", "sqrt_s", "t", "window", "deviance"),
    [
        (f"{ATLAS}:data", "dijet3", 13, 4.0545467, (2.905, 3.167), 72.4423),
        (f"{ATLAS}:data", "dijet4", 13, 4.5180502, (4.326, 4.595), 69.7364),
        (f"{ATLAS}:data", "dijet5", 13, 4.5649331, None, 69.6782),
        (f"{CMS}:yield", "dijet3", 13_000, None, None, 41.3016),
        (f"{CMS}:yield", "dijet4", 13_000, 3.4508664, (4509, 5058), 41.3001),
        (f"{CMS}:yield", "dijet5", 13_000, None, None, 40.9232),
        ("spectra/atlas_diphoton_2012.dat:1", "exponential", None, 6.7869473, (124, 128), 38.3479),
    ],
)
def test_fits_of_published_spectra(reference, source, model, sqrt_s, t, window, deviance):
    result = search(f"{reference}/{source}", Fit(model, sqrt_s=sqrt_s, omit="none"))
    assert result.fit.deviance == pytest.approx(deviance, abs=1e-4)
    assert t is None or result.statistic == pytest.approx(t, abs=1e-6)
    assert window is None or (result.window.low, result.window.high) == window


def test_the_parameters_of_dijet4_are_roots(reference):
    fit = search(f"{reference / ATLAS}:data", Fit("dijet4", sqrt_s=13, omit="none")).fit
    assert [fit.parameters[p].value for p in ("p1", "p2", "p3")] == pytest.approx(
        [8.6739, 4.9166, -0.05342], abs=1e-4
    )


def test_a_cross_section_is_refused_as_data(reference):
    with pytest.raises(InputError, match=r"pb/TeV.*non-integer.*density"):
        search(f"{reference / CMS}:cross", Fit("dijet4", sqrt_s=13_000))


def test_pybumphunters_example(reference):
    file = reference / "ntuples" / "pybumphunter_example.root"
    data, background = (
        bumphunt.read(f"{file}:{name}/{name}", bins="60:0:20") for name in ("data", "bkg")
    )
    result = search(data, background, test=BumpHunter(widths=(2, 6)), toys=200_000)
    window = result.window
    assert result.statistic == pytest.approx(8.6598479, abs=1e-7)
    assert (window.low, window.high, window.observed, window.expected) == pytest.approx(
        (16 / 3, 20 / 3, 3509, 3301)
    )
    assert result.global_.p == pytest.approx(0.0186, abs=4 * result.global_.error)
    assert any("H0 cannot produce: 1 in bin" in warning for warning in result.warnings)

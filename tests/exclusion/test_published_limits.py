"""CMS's dijet limits, and a Gaussian's as RooStats and pyhf give it."""

import numpy as np
import pytest

import bumphunt

pytestmark = pytest.mark.filterwarnings("ignore::bumphunt.BumpHuntWarning")
DIJET4 = bumphunt.Fit("dijet4", sqrt_s=13000)


def as_cms(reference, spectrum, table, lumi):
    published = np.loadtxt(reference / "limits" / table, delimiter=",", skiprows=1)

    def shapes(folder):
        return f"{reference}/limits/cms_qq_shapes.root:{folder}qq_{{mass}}"

    found = bumphunt.limits(
        f"{reference}/spectra/{spectrum}",
        DIJET4,
        signal=shapes(""),
        signal_variation=[(shapes("jesup/"), shapes("jesdown/")), (shapes("jerup/"), None)],
        signal_error="2.5%",
        lumi=lumi,
        masses=published[:, 0],
        toys=0,
    )
    ours = [[p.cross_section.observed, *p.cross_section.expected] for p in found.points]
    return np.array(ours)[:, : published.shape[1] - 1] / published[:, 1:]


def test_cms_observed_limits_of_36_per_fb(reference):
    ratios = as_cms(reference, "cms_dijet_36fb.csv", "cms_36fb_qq_limits.csv", 35.9)
    assert ratios.shape == (66, 1)
    assert np.median(ratios) == pytest.approx(1, abs=0.01)
    assert abs(ratios - 1).max() < 0.04


def test_cms_observed_and_expected_limits_of_137_per_fb(reference):
    ratios = as_cms(reference, "cms_dijet_137fb.yaml:Event yield", "cms_137fb_qq_limits.csv", 137)
    assert ratios.shape == (12, 6)
    assert abs(ratios - 1).max() < 0.04


def test_a_gaussian_has_the_limits_of_an_independent_calculation(reference):
    data = reference / "spectra" / "cms_dijet_36fb.csv"
    (point,) = bumphunt.limits(data, DIJET4, signal="gaussian:mean=4000,sigma=200").points
    assert point.method == "asymptotic"
    assert (point.observed, point.expected[2]) == pytest.approx((130.8, 154.8), abs=0.1)

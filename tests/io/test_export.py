"""The exports hold what ATLAS's scripts look for, and a warning names what they lack."""

import json

import numpy as np
import pytest
import uproot
from stored.specimens import NARROW, quietly, specimen, spectrum

import bumphunt
from bumphunt import BumpHunter, BumpHuntWarning, Fit, InputError

pytestmark = pytest.mark.integration

HISTOGRAMS = {
    *["basicData", "normalizedData", "basicBkgFrom4ParamFit", "normalizedBkgFrom4ParamFit"],
    *["residualHist", "relativeDiffHist", "sigOfDiffHist", "bumpHunterStatHistNullCase"],
    *["chi2StatHistNullCase", "logLikelihoodStatHistNullCase"],
    *["nominalBkgFromFit_plus1Sigma", "nominalBkgFromFit_minus1Sigma"],
}
VECTORS = {
    *["bumpHunterPLowHigh", "bumpHunterStatOfFitToData", "chi2OfFitToData", "logLOfFitToData"],
    *["FitRange", "NDF", "fittedParameters", "bumpFound", "excludeWindowNums"],
}
TOMOGRAPHY = "bumpHunterTomographyFromPseudoexperiments"
EVERYTHING = {*HISTOGRAMS, *VECTORS, TOMOGRAPHY}

EDGES = np.array([0.5, 1, 2, 4.25, 8])


def small(counts, **options):
    return quietly((counts, EDGES), ([100, 25, 4, 1], EDGES), **options)


def exported(result, path, format="searchphase"):
    """The objects of an export that warns, and its one warning."""
    with pytest.warns(BumpHuntWarning) as caught:
        bumphunt.export(result, path, format=format)
    (warning,) = caught
    if format == "bhresults":
        return json.loads(path.read_text()), str(warning.message)
    with uproot.open(path) as file:
        return dict(file.items(cycle=False)), str(warning.message)


def elements(vector):
    return vector.member("fElements").tolist()


def test_a_fit_under_three_tests_has_every_part(tmp_path):
    fit = Fit("dijet4", sqrt_s=13_000)
    result = quietly(spectrum("data"), fit, test=["logl", NARROW, "chi2"], range=(1300, None))
    logl, bump, chi2 = result.members
    result.write(tmp_path / "result.root")
    parts, warning = exported(tmp_path / "result.root", tmp_path / "out.root")

    assert "Left out" not in warning
    assert "the p in bumpHunterStatOfFitToData is only a 95% upper limit" in warning
    assert {name: part.classname for name, part in parts.items()} == {
        **dict.fromkeys(HISTOGRAMS, "TH1D"),
        **dict.fromkeys(VECTORS, "TVectorT<double>"),
        TOMOGRAPHY: "TGraphErrors",
    }
    assert {name: elements(parts[name]) for name in VECTORS} == {
        "bumpHunterPLowHigh": [bump.statistic, bump.window.low, bump.window.high],
        "bumpHunterStatOfFitToData": [bump.statistic, bump.global_.p, bump.global_.error],
        "chi2OfFitToData": [chi2.statistic, chi2.global_.p, chi2.global_.error],
        "logLOfFitToData": [logl.statistic, logl.global_.p, logl.global_.error],
        "FitRange": list(result.range),
        "NDF": [result.fit.ndf],
        "fittedParameters": [result.fit.parameters[f"p{i}"].value for i in range(4)],
        "bumpFound": [1],
        "excludeWindowNums": [1, *result.fit.omitted],
    }
    for name, member in ("bumpHunter", bump), ("chi2", chi2), ("logLikelihood", logl):
        np.testing.assert_equal(parts[f"{name}StatHistNullCase"].to_numpy(), member._details.toys)
    background, error = result.background.values(), result._details.bins["background_error"]
    error = np.nan_to_num(error)
    np.testing.assert_equal(parts["nominalBkgFromFit_plus1Sigma"].values(), background + error)
    np.testing.assert_equal(parts["nominalBkgFromFit_minus1Sigma"].values(), background - error)
    np.testing.assert_allclose(parts["basicBkgFrom4ParamFit"].errors(), error)
    np.testing.assert_allclose(
        parts["sigOfDiffHist"].values()[background > 0],
        ((result.data.values() - background) / np.sqrt(result.data.values() + error**2))[
            background > 0
        ],
    )
    x, p, half = (parts[TOMOGRAPHY].member(name) for name in ("fX", "fY", "fEX"))
    best = p.argmin()
    assert (x[best] - half[best], x[best] + half[best]) == (bump.window.low, bump.window.high)
    assert p[best] == pytest.approx(bump.local.p, rel=1e-12)


def test_histograms_follow_the_conventions_of_searchphase(tmp_path):
    result = small([100, 36, 9, 0])
    parts, _ = exported(result, tmp_path / "out.root")
    widths = np.diff(EDGES)
    expected = {
        "basicData": [100, 36, 9, 0],
        "normalizedData": [100, 36, 9, 0] / widths,
        "basicBkgFrom4ParamFit": [100, 25, 4, 1],
        "normalizedBkgFrom4ParamFit": [100, 25, 4, 1] / widths,
        "relativeDiffHist": [0, 0.44, 1.25, -1],
        "sigOfDiffHist": [0, 11 / 6, 5 / 3, 0],
        "residualHist": result.significance.values(),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(parts[name].values(), values, err_msg=name)
        # The scripts take their edges from GetXbins.
        assert list(parts[name].axis().member("fXbins")) == EDGES.tolist()
    np.testing.assert_allclose(parts["normalizedData"].errors(), [10, 6, 3, 0] / widths)
    np.testing.assert_allclose(parts["relativeDiffHist"].errors(), [0.1, 0.24, 0.75, 0])
    assert elements(parts["excludeWindowNums"]) == [0, 0, 0]


def test_blinded_bins_show_no_difference(tmp_path):
    parts, _ = exported(small([100, 36, 9, 0], blind=[(1, 2)]), tmp_path / "out.root")
    for name in "basicData", "normalizedData", "residualHist", "relativeDiffHist", "sigOfDiffHist":
        assert parts[name].values()[1] == 0


@pytest.mark.parametrize(
    ("counts", "options", "absent", "remedy"),
    [
        ([100, 36, 9, 0], {}, "chi2OfFitToData", "--test bump --test chi2 --test logl"),
        ([100, 36, 9, 0], {}, "fittedParameters", "--fit"),
        ([100, 36, 9, 0], {"toys": 0}, "bumpHunterStatOfFitToData", "--toys"),
        ([100, 36, 9, 0], {"test": "chi2"}, TOMOGRAPHY, "--test bump"),
        ([90, 20, 1, 0], {}, "bumpHunterPLowHigh", "No window"),
        ([100, 36, 9, 0], {"test": [NARROW, BumpHunter()]}, TOMOGRAPHY, "2 `bump` tests"),
    ],
)
def test_one_warning_names_just_what_is_missing(tmp_path, counts, options, absent, remedy):
    parts, warning = exported(small(counts, **options), tmp_path / "out.root")
    assert absent not in parts
    assert remedy in warning
    assert {name for name in EVERYTHING if name in warning} == EVERYTHING - set(parts)


def test_bhresults_has_the_mask_and_the_global_p(tmp_path):
    result = small([100, 36, 9, 0])
    bumphunt.export(result, tmp_path / "BHresults.json", format="bhresults")
    assert json.loads((tmp_path / "BHresults.json").read_text()) == {
        "MaskMin": 1,
        "MaskMax": 4.25,
        "BlindRange": "1,4.25",
        "pyBHresult": {
            "global_Pval": result.global_.p,
            "significance": result.global_.significance,
        },
    }


def test_bhresults_of_a_hypertest_is_its_scans(tmp_path):
    result = small([70, 36, 6, 0], test=["chi2", "bump"])
    bumphunt.export(result, tmp_path / "out.json", format="bhresults")
    content = json.loads((tmp_path / "out.json").read_text())
    assert content["pyBHresult"]["global_Pval"] == result.members[1].global_.p != result.global_.p


def test_bhresults_warns_that_a_bound_is_one(tmp_path):
    content, warning = exported(small([100, 90, 9, 0]), tmp_path / "out.json", "bhresults")
    assert content["pyBHresult"]["global_Pval"] == pytest.approx(1 - 0.05 ** (1 / 201))
    assert "only a 95% upper limit" in warning


def test_bhresults_invents_no_mask_and_no_p(tmp_path):
    content, warning = exported(small([90, 20, 1, 0], toys=0), tmp_path / "out.json", "bhresults")
    assert content == {"pyBHresult": {}}
    assert "MaskMin" in warning
    assert "global_Pval" in warning


@pytest.mark.parametrize(
    ("make", "format", "words"),
    [
        (lambda: specimen("channels"), "searchphase", "one spectrum"),
        (lambda: specimen("plane"), "bhresults", "one axis"),
        (lambda: specimen("fit"), "searchfase", "Did you mean `searchphase`"),
        (lambda: small([1, 2, 3, 4], test="chi2"), "bhresults", "one BumpHunter scan"),
        (dict, "bhresults", "not a dict"),
    ],
)
def test_what_cannot_be_exported_is_refused(tmp_path, make, format, words):
    with pytest.raises(InputError, match=words):
        bumphunt.export(make(), tmp_path / "out", format=format)
    assert not list(tmp_path.iterdir())


def test_an_export_does_not_replace_its_result(tmp_path):
    specimen("fit").write(tmp_path / "result.root")
    with pytest.raises(InputError, match="would replace the input"):
        bumphunt.export(tmp_path / "result.root", tmp_path / "result.root", format="searchphase")

"""The result file: what it shows to uproot, and that `load` restores a result or refuses."""

import json
import shutil
from dataclasses import replace

import hist
import numpy as np
import pytest
import uproot
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from stored.specimens import SEARCHES, SPECTRUM, arrays_of, first_toy, picture, quietly, specimen

import bumphunt
from bumphunt import BumpHunter, Given, InputError
from bumphunt.io.root_models import png_of


def assert_same(loaded, result):
    assert json.dumps(loaded.to_dict()) == json.dumps(result.to_dict())
    assert loaded.to_dict() == result.to_dict()
    np.testing.assert_equal(arrays_of(loaded), arrays_of(result))
    np.testing.assert_equal(first_toy(loaded), first_toy(result))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.root"


@pytest.mark.parametrize("name", SEARCHES)
def test_a_result_is_restored_whole_and_shows_no_nan(name, path):
    specimen(name).write(path)
    assert_same(bumphunt.load(path), specimen(name))
    with uproot.open(path) as file:
        assert set(file.classnames().values()) <= {
            *("TH1D", "TH2D", "TGraph", "TTree", "TObjString", "TDirectory")
        }
        for stored in file.values(filter_classname="TH?D"):
            assert np.isfinite([stored.values(flow=True), stored.variances(flow=True)]).all()


@st.composite
def searches(draw):
    shape = draw(st.lists(st.integers(1, 7), min_size=1, max_size=2))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    unit = draw(st.sampled_from([1e-9, 1.0, 1e12]))
    axes = [
        hist.axis.Variable(
            unit * (np.cumsum(rng.uniform(0.1, 1, n + 1)) - 2), label=draw(st.text())
        )
        for n in shape
    ]
    mean = rng.uniform(0.1, 1, shape) * draw(st.sampled_from([1e-8, 1, 100, 1e9]))
    counts = rng.poisson(mean * draw(st.sampled_from([0, 1, 3])))
    mean *= rng.random(shape) > draw(st.sampled_from([0, 0.3]))
    options = draw(st.sampled_from([{}, {"normalize": True}, {"norm_error": 0.1}]))
    tests = [BumpHunter(sign="both"), BumpHunter(), "chi2", ["bump", "logl"]]
    return {
        "data": hist.Hist(*axes, data=counts),
        "background": Given(hist.Hist(*axes, data=mean), **options),
        "test": draw(st.sampled_from(tests)),
        "toys": draw(st.sampled_from([0, 1, 30])),
        "seed": draw(st.integers(0, 2**63 - 1)),
    }


@settings(max_examples=40)
@given(searches())
def test_any_result_survives_writing_and_loading(tmp_path_factory, search):
    try:
        result = quietly(**search)
    except InputError:
        assume(False)
    path = tmp_path_factory.mktemp("property") / "result.root"
    result.write(path)
    assert_same(bumphunt.load(path), result)


def test_infinite_bins_are_restored(path):
    result = specimen("uncertain")
    errors = np.resize([np.inf, -np.inf, -np.nan, 1.5], 70)
    bins = {**result._details.bins, "background_error": errors}
    result = replace(result, _details=replace(result._details, bins=bins))
    result.write(path)
    assert_same(bumphunt.load(path), result)


def test_uproot_finds_the_numbers(path):
    result = specimen("fit")
    result.write(path)
    with uproot.open(path) as file:
        for name in "data", "background", "significance":
            np.testing.assert_equal(file[name].values(), getattr(result, name).values())
            assert file[name].axis().edges().tolist() == result.to_dict()["data"]["edges"]
            assert file[name].axis().member("fTitle") == "m_{jj} [GeV]"
        assert not file["background"].errors().any()
        assert file["toys"].values().sum() == 200
        assert file["windows/log_p"].array(library="np").min() == -result.statistic
        assert file["contour/mean/events/1"].classname == "TGraph"
        assert json.loads(file["result"]) == result.to_dict()
        (summary,) = file["summary"].arrays().tolist()
    assert summary["statistic"] == result.statistic
    assert summary["window_low"] == result.window.low
    assert summary["global_p"] == result.global_.p
    assert summary["global_bound"] is result.global_.bound
    assert (summary["seed"], summary["global_toys"]) == (7, 200)
    assert np.isnan(summary["window_y_low"])


def test_two_dimensions_give_th2d(path):
    specimen("plane").write(path)
    with uproot.open(path) as file:
        assert file["data"].classname == "TH2D"
        data = specimen("plane").to_dict()["data"]
        stored = [array.tolist() for array in file["data"].to_numpy()]
        assert stored == [data["counts"], data["edges"], data["y_edges"]]


def test_figures_are_stored_and_survive_a_rewrite(path):
    from matplotlib.figure import Figure

    result = specimen("uncertain")
    result.write(path, figures={"kept": picture(), "redrawn": picture()})
    bumphunt.load(path).write(path, figures={"redrawn": Figure(figsize=(1, 1))})
    with uproot.open(path) as file:
        assert [x.classname for x in file["figures"].values()] == ["TASImage"] * 2
        kept, redrawn = (png_of(file["figures"].key(name)) for name in ("kept", "redrawn"))
    assert kept == picture()
    assert redrawn.startswith(b"\x89PNG")
    assert redrawn != kept


@pytest.mark.parametrize("figures", [{"a": b"%PDF"}, {"a": None}, {"a/b": b"\x89PNG\r\n\x1a\n"}])
def test_what_is_no_figure_is_refused(path, figures):
    with pytest.raises(InputError, match="figure"):
        specimen("uncertain").write(path, figures=figures)
    assert not path.exists()


def test_a_result_does_not_replace_its_input(path):
    shutil.copy(SPECTRUM, path)
    result = quietly(f"{path}:data", f"{path}:background", toys=0)
    with pytest.raises(InputError, match="would replace the input"):
        result.write(path)
    assert path.read_bytes() == SPECTRUM.read_bytes()


def test_a_newer_format_is_refused_as_such(path):
    with uproot.recreate(path) as file:
        file["result"] = '{"format": 2}'
    with pytest.raises(InputError, match="format 2, which is newer"):
        bumphunt.load(path)


def test_other_files_are_named(path):
    with pytest.raises(InputError, match="There is no file"):
        bumphunt.load(path)
    with pytest.raises(InputError, match="not a result of bumphunt: it holds data, background"):
        bumphunt.load(SPECTRUM)
    with pytest.raises(InputError, match="not a ROOT file"):
        bumphunt.load(SPECTRUM.with_suffix(".csv"))


@pytest.mark.parametrize("name", ["significance", "result", "windows", "index"])
def test_a_lost_object_is_damage(path, name):
    specimen("uncertain").write(path)
    with uproot.update(path) as file:
        del file[name]
    with pytest.raises(InputError, match="is damaged"):
        bumphunt.load(path)


def test_changed_numbers_are_refused(path):
    specimen("uncertain").write(path)
    with uproot.update(path) as file:
        file["result"] = json.dumps(specimen("uncertain").to_dict() | {"statistic": 99.0})
    with pytest.raises(InputError, match="not those that were written"):
        bumphunt.load(path)


@pytest.mark.parametrize("name", ["channels", "fit"])
def test_a_key_that_a_later_version_adds_on_loading_is_no_damage(name, path, monkeypatch):
    specimen(name).write(path)
    stored = bumphunt.Result.to_dict
    monkeypatch.setattr(bumphunt.Result, "to_dict", lambda self: stored(self) | {"later": None})
    assert bumphunt.load(path).statistic == specimen(name).statistic


def test_a_key_from_a_later_version_is_kept_as_it_was_stored(path):
    result = specimen("uncertain")
    replace(result, _record={**result._record, "later": [1.5]}).write(path)
    with uproot.open(path) as file:
        assert json.dumps(bumphunt.load(path).to_dict()) == file["result"]
        assert json.loads(file["result"])["later"] == [1.5]


def test_a_corrupted_file_never_gives_other_numbers(path):
    result, rng, refused = specimen("uncertain"), np.random.default_rng(1), 0
    result.write(path)
    whole = path.read_bytes()
    for at in rng.integers(len(whole), size=80):
        path.write_bytes(whole[:at] + rng.bytes(4) + whole[at + 4 :])
        try:
            loaded = bumphunt.load(path)
        except InputError:
            refused += 1
        else:
            assert_same(loaded, result)
    assert refused
    path.write_bytes(whole[:-100])
    with pytest.raises(InputError, match="truncated"):
        bumphunt.load(path)

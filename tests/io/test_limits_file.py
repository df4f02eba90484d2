import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import uproot
from stored.limit_specimens import LIMITS, THEORY, limits_specimen, quiet_limits
from stored.specimens import SPECTRUM, picture

import bumphunt
from bumphunt import InputError
from bumphunt.io import root_models


@pytest.fixture
def path(tmp_path):
    return tmp_path / "limits.root"


@pytest.mark.parametrize("name", LIMITS)
def test_limits_come_back_as_they_were(name, path):
    limits = limits_specimen(name)
    limits.write(path)
    loaded = bumphunt.load(path)
    assert isinstance(loaded, bumphunt.Limits)
    assert loaded.to_dict() == limits.to_dict()
    assert (loaded.points, repr(loaded)) == (limits.points, repr(limits))
    np.testing.assert_equal(dict(loaded._arrays), dict(limits._arrays))


def test_the_model_and_the_figures_survive_being_written_twice(path):
    arrays = {"a/b": np.array([[1.0, np.nan], [-np.inf, 0.1]]), "none": np.empty((0, 3))}
    limits = replace(limits_specimen("expected"), _arrays=arrays | {"c": np.arange(3.0)})
    limits.write(path, figures={"limits": picture()})
    bumphunt.load(path).write(path)
    np.testing.assert_equal(bumphunt.load(path)._arrays, limits._arrays)
    with uproot.open(path) as file:
        assert root_models.png_of(file["figures"].key("limits")) == picture()


def test_the_graphs_hold_the_cross_sections(path):
    limits = limits_specimen("cross_sections")
    limits.write(path)
    masses = [point.mass for point in limits.points]
    expected = np.array([point.cross_section.expected for point in limits.points]).T
    with uproot.open(path) as file:
        observed = [point.cross_section.observed for point in limits.points]
        np.testing.assert_equal(file["observed"].values(), (masses, observed))
        np.testing.assert_equal(file["expected"].values(), (masses, expected[2]))
        for n in 1, 2:
            band = file[f"expected_{n}sigma"]
            np.testing.assert_allclose(band.values("y") - band.errors("low", "y"), expected[2 - n])
            np.testing.assert_allclose(band.values("y") + band.errors("high", "y"), expected[2 + n])
        sigmas = [point.local.significance for point in limits.points]
        np.testing.assert_equal(file["local_significance"].values("y"), sigmas)
        assert dict(zip(*file["theories/0"].values(), strict=True)) == THEORY
        assert file["observed"].member("fTitle").endswith(";Mass [GeV];Cross-section [pb]")
        np.testing.assert_equal(file["points"]["expected_p1"].array(library="np"), expected[3])
        assert file["data"].values().tolist() == limits.to_dict()["channels"][0]["data"]["counts"]


def test_a_mass_that_failed_is_marked_and_has_no_number(path):
    limits_specimen("signals").write(path)
    with uproot.open(path) as file:
        narrow, points = file["signals/0/observed"], file["points"].arrays(library="np")
        assert narrow.values("x").tolist() == [2000, 2200, 3800]
        assert "no limit at 3000" in narrow.member("fTitle")
        assert len(file["signals/1/observed"].values("x")) == 4
    assert points["signal"].tolist() == [0] * 4 + [1] * 4
    assert np.flatnonzero(points["failed"]).tolist() == [2]
    assert np.flatnonzero(np.isnan(points["observed"])).tolist() == [2]


def test_expected_limits_tell_nothing_of_the_blinded_data(path):
    limits_specimen("expected").write(path)
    with uproot.open(path) as file:
        assert not {"observed", "local_significance"} & set(file.keys(cycle=False))
        assert np.isnan(file["points"]["observed"].array(library="np")).all()
        counts, edges = file["channels/0/data"].to_numpy()
    assert not counts[(edges[1:] > 2800) & (edges[:-1] < 3200)].any()


def test_a_changed_limit_or_model_is_refused(path):
    limits = replace(limits_specimen("cross_sections"), _arrays={"a": np.ones(2)})
    record = limits.to_dict()
    record["points"][0]["observed"] *= 0.5
    for name in "result", "model":
        limits.write(path)
        with uproot.update(path) as file:
            del file[name]
            if name == "result":
                file[name] = json.dumps(record)
            else:
                root_models.add_tree(file, name, "", {"values": np.array([1.0, 2.0])})
        with pytest.raises(InputError, match="not those that were written"):
            bumphunt.load(path)


def test_limits_do_not_replace_their_input(path):
    shutil.copy(SPECTRUM, path)
    limits = quiet_limits(
        f"{path}:data", f"{path}:background", signal="gaussian:sigma=3%", masses=2000
    )
    with pytest.raises(InputError, match="would replace the input"):
        limits.write(path)


@pytest.mark.parametrize("expected_only", [False, True])
def test_the_stored_model_does_not_depend_on_blinded_data(expected_only, path):
    edges, stored = np.arange(9.0), []
    for hidden in 50, 9000:
        counts = np.array([90, 80, 70, hidden, 50, 45, 40, 30])
        quiet_limits(
            (counts, edges),
            bumphunt.Fit("exponential"),
            signal="gaussian:sigma=1",
            masses=3,
            blind=[(3, 4)],
            expected_only=expected_only,
        ).write(path)
        loaded = bumphunt.load(path)
        stored.append((loaded.to_dict(), dict(loaded._arrays)))
    assert stored[0][1]
    np.testing.assert_equal(*stored)

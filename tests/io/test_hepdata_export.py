"""HEPData's validator accepts each submission, and every number comes back with all its digits."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import yaml
from stored.limit_specimens import LIMITS, THEORY, few_events, limits_specimen
from stored.specimens import SEARCHES, quietly, specimen

import bumphunt
from bumphunt import InputError
from bumphunt.results.limit_curves import titles_of

pytestmark = pytest.mark.integration

EDGES = np.array([0.1, 0.1 + 0.2, 2 / 3, 1e5 / 7, 1e17])


def exported(result, path):
    """The warning, or an empty text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        bumphunt.export(result, path, format="hepdata")
    return " ".join(str(each.message) for each in caught)


def complaints(**where):
    with warnings.catch_warnings(action="ignore"):
        module = pytest.importorskip("hepdata_validator.full_submission_validator")
        validator = module.FullSubmissionValidator(autoload_remote_schemas=False)
        valid = validator.validate(**{key: str(path) for key, path in where.items()})
    messages = [each.message for listed in validator.get_messages().values() for each in listed]
    assert valid == (not messages)
    return messages


def columns(path):
    table = yaml.safe_load(path.read_text())
    variables = table["independent_variables"] + table["dependent_variables"]
    return {v["header"]["name"]: [row.get("value") for row in v["values"]] for v in variables}


def small(counts=(123_456_789_012, 25, 4, 0), **options):
    background = [123_456_789_000.123, 100 / 3, np.pi, 1e-7]
    return quietly((np.array(counts), EDGES), (background, EDGES), **options)


@pytest.mark.parametrize("name", [*SEARCHES, *LIMITS])
def test_the_validator_accepts_a_submission(name, tmp_path):
    exported(specimen(name) if name in SEARCHES else limits_specimen(name), tmp_path / "new" / "s")
    assert complaints(directory=tmp_path / "new" / "s") == []


@pytest.mark.parametrize("name", ["s.zip", "s.tar.gz"])
def test_an_archive_is_accepted_and_read_back(name, tmp_path):
    assert not exported(small(toys=0), tmp_path / name)
    assert complaints(archive=tmp_path / name) == []
    assert bumphunt.read(f"{tmp_path / name}:Spectrum/Data").values()[0] == 123_456_789_012


def test_a_spectrum_comes_back_with_every_digit(tmp_path):
    result = small()
    assert not exported(result, tmp_path)
    data, background = (f"{tmp_path}/spectrum.yaml:{name}" for name in ("data", "background"))
    assert bumphunt.read(data).axes[0].edges.tolist() == EDGES.tolist()
    again = quietly(data, background).to_dict()
    for key in "background", "statistic", "window", "global":
        assert again[key] == result.to_dict()[key]
    assert again["data"]["counts"] == [123_456_789_012, 25, 4, 0]


def test_two_dimensions_and_channels_come_back(tmp_path):
    exported(specimen("plane"), tmp_path / "plane")
    back = bumphunt.read(f"{tmp_path}/plane/spectrum.yaml:data")
    np.testing.assert_equal(back.to_numpy(), specimen("plane").data.to_numpy())
    exported(specimen("channels"), tmp_path / "channels")
    for i, channel in enumerate(specimen("channels").channels, 1):
        back = bumphunt.read(f"{tmp_path}/channels/spectrum_{i}.yaml:data")
        np.testing.assert_equal(back.to_numpy(), channel.data.to_numpy())
        assert back.axes[0].label == channel.data.axes[0].label


def test_blinded_bins_stay_hidden(tmp_path):
    blind = [(EDGES[1], EDGES[2])]
    result = small((123_456_789_012, 987_654, 4, 0), blind=blind)
    exported(result, tmp_path)
    assert not any("987654" in file.read_text() for file in tmp_path.iterdir())
    table = columns(tmp_path / "spectrum.yaml")
    assert table["Data"][1] == table["Significance"][1] == "-"
    source = f"{tmp_path}/spectrum.yaml"
    assert quietly(f"{source}:data", f"{source}:background", blind=blind).local == result.local


def test_a_search_gives_its_window_its_p_values_and_its_fits(tmp_path):
    result = specimen("fit")
    exported(result, tmp_path)
    found = columns(tmp_path / "search.yaml")
    assert found["Window low"] == [result.window.low]
    assert found["Local p"] == [result.local.p]
    assert result.global_.bound
    assert found["Global p"] == [f"<{result.global_.p!r}"]
    values = [each.value for each in result.fit.parameters.values()]
    assert columns(tmp_path / "background_fit.yaml")["Value"] == values
    assert columns(tmp_path / "signal_fit.yaml")["Parameter"] == list(result.signal.parameters)
    band = bumphunt.read(f"{tmp_path}/spectrum.yaml:total +").values()
    error = result.bins.background_error
    np.testing.assert_equal(band, error[np.isfinite(error)])
    assert "13000" in (tmp_path / "submission.yaml").read_text()


def test_limits_have_every_digit_in_pb_and_in_events(tmp_path):
    limits = limits_specimen("cross_sections")
    assert not exported(limits, tmp_path)
    in_pb = [point.cross_section for point in limits.points]
    for name, points in ("limits", in_pb), ("limits_in_events", limits.points):
        table = columns(tmp_path / f"{name}.yaml")
        assert table.pop("Mass") == [point.mass for point in limits.points]
        assert table.pop("Observed") == [point.observed for point in points]
        assert set(table.pop("Toys")) == {0}
        assert list(zip(*table.values(), strict=True)) == [point.expected for point in points]
    sigmas = columns(tmp_path / "local_significance.yaml")["Significance"]
    assert sigmas == [point.local.significance for point in limits.points]
    assert dict(zip(*columns(tmp_path / "theory.yaml").values(), strict=True)) == THEORY
    counts = limits.to_dict()["channels"][0]["data"]["counts"]
    assert bumphunt.read(f"{tmp_path}/spectrum.yaml:data").values().tolist() == counts


def test_a_mass_that_failed_keeps_its_row_and_is_named(tmp_path):
    assert "`narrow` has no limit at 3000" in exported(limits_specimen("signals"), tmp_path)
    table = columns(tmp_path / "limits_1.yaml")
    assert [values[2] for values in table.values()] == [3000, *"-" * 7]


def test_masses_without_a_unit_are_named(tmp_path):
    assert "names no unit" in exported(few_events(toys=0), tmp_path / "submission")


def test_expected_limits_have_no_observed_number(tmp_path):
    exported(limits_specimen("expected"), tmp_path)
    assert "Observed" not in columns(tmp_path / "limits.yaml")
    assert not (tmp_path / "local_significance.yaml").exists()


def test_an_earlier_export_is_replaced_and_the_warning_names_what_went(tmp_path):
    exported(small(), tmp_path)
    assert not exported(small(), tmp_path)
    assert "`search.yaml` removed" in exported(limits_specimen("cross_sections"), tmp_path)
    assert complaints(directory=tmp_path) == []


def test_no_file_of_the_users_is_lost(tmp_path):
    exported(small(), tmp_path)
    with (tmp_path / "search.yaml").open("a") as file:
        file.write("# checked\n")
    (tmp_path / "notes.txt").write_text("mine")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"`search\.yaml` would be lost"):
        exported(small((1, 2, 3, 0)), tmp_path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
    warning = exported(limits_specimen("cross_sections"), tmp_path)
    assert "`notes.txt`, `search.yaml`, which stayed" in warning
    assert (tmp_path / "search.yaml").read_bytes() == before[tmp_path / "search.yaml"]


def test_a_submission_does_not_replace_its_input_or_a_file(tmp_path):
    exported(small(), tmp_path)
    source = f"{tmp_path}/spectrum.yaml"
    with pytest.raises(InputError, match="would replace the input"):
        exported(quietly(f"{source}:data", f"{source}:background"), tmp_path)
    with pytest.raises(InputError, match="a folder is needed"):
        exported(small(), source)


def test_atlass_formats_refuse_limits(tmp_path):
    with pytest.raises(InputError, match="these are limits"):
        bumphunt.export(limits_specimen("signals"), tmp_path / "out", format="searchphase")


def test_no_folder_of_the_authors_is_published(tmp_path):
    record = limits_specimen("cross_sections").to_dict()
    record["excluded"][0]["theory"] = "/home/me/secret/Zprime.csv"
    exported(replace(limits_specimen("cross_sections"), _record=record), tmp_path)
    text = (tmp_path / "submission.yaml").read_text()
    assert "Zprime" in text
    assert "secret" not in text


@pytest.mark.parametrize(
    ("names", "titles"),
    [
        (["/a/b.c/f.root:qq_{mass}", "f.root:up/gg_m{mass}"], ["qq", "up/gg"]),
        (["/a/v1.root/zprime_{mass}.root:h", "C:\\my files\\t.csv:2"], ["zprime", "t"]),
        (["a/qq.root:h{mass}", "a/gg.root:h{mass}"], ["qq", "gg"]),
        (["a/t.csv", "b/t.csv"], ["t.csv (1)", "t.csv (2)"]),
        (["Z'/W'", "gaussian:sigma=0.03"], ["Z'/W'", "gaussian:sigma=0.03"]),
        (["/a/f.root:ee_{mass} + /a/f.root:mm_{mass}"], ["ee + mm"]),
    ],
)
def test_a_source_is_cut_to_a_title(names, titles):
    assert titles_of(names) == titles


def test_each_further_bump_has_its_row(tmp_path):
    mean, edges = np.full(40, 100.0), np.arange(41.0)
    counts = mean + 90 * (edges[:-1] == 8) + 70 * (edges[:-1] == 30)
    exported(quietly((counts, edges), (mean, edges), bumps=2, toys=1000), tmp_path)
    assert columns(tmp_path / "search.yaml")["Window low"] == [8, 30]
    assert complaints(directory=tmp_path) == []

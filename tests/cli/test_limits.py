"""`bumphunt limits`, and analysis files that set limits."""

import json
from pathlib import Path

import numpy as np
import pytest
import uproot
from twins import gaussian, limits

import bumphunt

FIT = "limits s.root:data --fit dijet4 --sqrt-s 13000 --workers 1"
GIVEN = "limits s.root:data --background s.root:background --seed 1 --workers 1"
NARROW = "--signal gaussian:sigma=3% --masses 2000:3000:500"


def observed(record):
    return [point["observed"] for point in record["points"]]


def test_the_options_are_the_arguments(shell):
    edges = np.arange(0.0, 6000, 20)
    with uproot.recreate("shapes.root") as file:
        for mass in 1500, 3500:
            for name, shift in ("z", 1), ("up/z", 1.02), ("down/z", 0.99):
                file[f"{name}_{mass}"] = gaussian(edges, shift * mass, mass / 20, 1), edges
    z, up, down = (f"shapes.root:{folder}z_{{mass}}" for folder in ("", "up/", "down/"))
    record = shell.json(
        f"{FIT} --signal {z} --signal gaussian:sigma=3% --masses 2000,2500 --seed 1 --cl 90% "
        "--signal-error 2% --signal-error 0.1 --mass-error 1% --width-error 0.1 --lumi 140 "
        "--spurious-signal 50 --acceptance 60%"
    )
    same = {"masses": [2000, 2500], "cl": 0.9, "signal_error": [0.02, 0.1], "lumi": 140}
    same |= {"mass_error": 0.01, "width_error": 0.1, "spurious_signal": 50, "acceptance": 0.6}
    fit = bumphunt.Fit("dijet4", sqrt_s=13000)
    found = limits("s.root:data", fit, signal=[z, "gaussian:sigma=3%"], **same)
    assert record["points"] == found.to_dict()["points"]
    varied = f"--signal {z} --signal-variation {up} {down} --signal-variation - {down}"
    pairs = [(up, down), (None, down)]
    found = limits("s.root:data", fit, signal=z, signal_variation=pairs, masses=2500)
    assert observed(shell.json(f"{FIT} {varied} --masses 2500")) == [found.points[0].observed]


def test_the_table_shows_cross_sections_and_what_is_excluded(shell):
    Path("theory.csv").write_text("mass [GeV],sigma [fb]\n1000,1e6\n4000,1e-3\n")
    line = f"{GIVEN} {NARROW} --lumi 140 --theory theory.csv"
    lines, record = shell(line).stdout.splitlines(), shell.json(line)
    assert "cross-section × acceptance in pb" in lines[0]
    for text, point in zip(lines[2:5], record["points"], strict=True):
        values = [point["mass"], point["observed"] / 140e3, *point["cross_section"]["expected"]]
        assert list(map(float, text.split()[:7])) == pytest.approx(values, rel=1e-3)
    ((low, high),) = record["excluded"][0]["observed"]
    assert record["excluded"][0]["cross_section"] == pytest.approx([1e3, 1e-6])
    assert lines[-2] == f"  observed: {low:.5g} to {high:.5g}"
    assert 2000 < high < 3000


def test_a_mass_that_fails_shows_in_the_status_and_the_rest_is_written(shell):
    outcome = shell(f"{GIVEN} --signal gaussian:sigma=3% --masses 2000,20000 -o l.root", status=3)
    assert "FAILED" in outcome.stdout
    assert "no limit at 20000. The mass lies outside the range" in outcome.stderr
    assert [point.failed is None for point in bumphunt.load("l.root").points] == [True, False]
    assert "outside the range" in shell.refusal(f"{GIVEN} --signal gaussian:sigma=3% --masses 2")


@pytest.mark.parametrize("form", ["", "--json"])
def test_what_spurious_prints_is_a_table_against_mass(shell, form):
    study = f"spurious --background s.root:background --fit dijet3 --sqrt-s 13000 {NARROW}"
    Path("bias.txt").write_text(shell(f"{study} {form}").stdout)
    bias = abs(shell.json(study)["points"][1]["events"])
    by_table = observed(shell.json(f"{GIVEN} {NARROW} --spurious-signal bias.txt"))
    by_number = observed(shell.json(f"{GIVEN} {NARROW} --spurious-signal {bias}"))
    assert by_table[1] == pytest.approx(by_number[1], rel=0.01)


def test_an_analysis_file_gives_each_channel_its_own_signal(shell):
    Path("a.toml").write_text(
        """
        masses = [2000, 2500]
        lumi = 140
        json = true
        [[channels]]
        data = "s.root:data"
        background = "s.root:background"
        signal = "gaussian:sigma=3%"
        acceptance = 0.2
        [[channels]]
        data = "s.root:data"
        fit = "dijet4"
        sqrt_s = 13000
        signal = "gaussian:sigma=5%"
        signal_variation = [["gaussian:sigma=6%", "-"]]
        acceptance = { 2000 = 0.1, 3000 = 0.3 }
        spurious_signal = 40
        """
    )
    found = limits(
        ["s.root:data"] * 2,
        ["s.root:background", bumphunt.Fit("dijet4", sqrt_s=13000)],
        signal=bumphunt.Resonance(["gaussian:sigma=3%", "gaussian:sigma=5%"]),
        signal_variation=[([None, "gaussian:sigma=6%"], None)],
        masses=[2000, 2500],
        acceptance=[0.2, {2000: 0.1, 3000: 0.3}],
        spurious_signal=[0, 40],
        lumi=140,
    )
    assert json.loads(shell("run a.toml").stdout)["points"] == found.to_dict()["points"]


def test_a_smooth_background_is_the_default_and_takes_a_resolution(shell):
    record = shell.json(f"limits s.root:data {NARROW} --resolution 3%")
    found = limits(
        "s.root:data",
        bumphunt.Fit("smooth", resolution="3%"),
        signal="gaussian:sigma=3%",
        masses=[2000, 2500, 3000],
    )
    assert record["channels"][0]["settings"]["background"]["resolution"] == "3%"
    assert observed(record) == [point.observed for point in found.points]


def test_selections_are_channels_and_a_signals_events_go_through_them(shell):
    rng = np.random.default_rng(1)
    for name, mass, tag in [
        ("data", rng.exponential(1, 4000), rng.random(4000) < 0.5),
        ("signal", rng.normal(1, 0.1, 1000), rng.random(1000) < 0.9),
    ]:
        np.savetxt(f"{name}.csv", np.c_[mass, tag], delimiter=",", header="m,tag", comments="")
    common = "--expr m --bins 20:0:2 --fit exponential --signal signal.csv --toys 0"
    both = shell.json(f"limits data.csv {common} --selection tag==1 --selection tag==0")
    tagged = shell.json(f"limits data.csv {common} --cut tag==1")
    assert [channel["name"] for channel in both["channels"]] == ["tag==1", "tag==0"]
    expected = tagged["points"][0]["expected"][2] / np.hypot(0.9, 0.1)
    assert both["points"][0]["expected"][2] == pytest.approx(expected, rel=0.03)
    shared = shell(f"limits data.csv {common} --selection tag==1 --selection 'tag>=0'")
    assert "SHARED EVENTS" in shared.stderr


def test_the_model_is_exported_from_the_file_alone(shell):
    shell(f"{FIT} {NARROW} -o l.root")
    Path("s.root").unlink()
    assert "`mu` = 1 is" in shell("export l.root --format pyhf --mass 2500 -o m.json").stderr
    assert json.loads(Path("m.json").read_text())["measurements"][0]["config"]["poi"] == "mu"
    assert "--mass" in shell.refusal("export l.root --format pyhf -o m.json")

"""Options mean what Python's arguments mean."""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest
import uproot

import bumphunt
from bumphunt import Auto, BumpHunter, Channel, Fit, Given, Sequential, TailHunter, Template
from bumphunt.statistics.hypertest import TESTS

pytestmark = pytest.mark.integration

DATA, BACKGROUND, SIGNAL = (f"s.root:{name}" for name in ("data", "background", "signal"))
GIVEN = f"search {DATA} --background {BACKGROUND}"
FIT = f"search {DATA} --sqrt-s 13000"
MASS = "mass(Jet[0], Jet[1])"
PEAK = "gaussian:sigma=3%"
FORMULA = "p0*(1-x)^p1*x^-p2"


def in_python(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=bumphunt.BumpHuntWarning):
        return bumphunt.search(*arguments, **{"toys": 0, "seed": 1} | options).to_dict()


def test_further_bumps_and_an_envelope_are_those_of_python(shell):
    options = "--fit dijet3,ua2,dijet4 --select envelope --bumps 2 --alpha 0.2 --toys 100 --seed 1"
    envelope = Fit("dijet3,ua2,dijet4", sqrt_s=13_000, select="envelope")
    found = shell.json(f"{FIT} {options}")["bumps"]
    assert len(found) == 2
    assert found == in_python(DATA, envelope, bumps=2, alpha=0.2, toys=100)["bumps"]


def scaled(**factors):
    """Write multiples of the background to u.root."""
    with uproot.recreate("u.root") as file:
        for name, factor in factors.items():
            background = bumphunt.read(BACKGROUND)
            file[name] = factor * background.values(), background.axes[0].edges


def test_atlas_published_spectrum_gives_the_published_answer(shell, reference):
    table = reference / "spectra" / "atlas_dijet_37fb.csv"
    summary = shell(
        f'search {table}:data --background "{table}:background fit" --preset atlas '
        "-o result.root --plots plots"
    ).stdout
    assert "t = 4.8841163" in summary
    assert "4.326–4.595" in summary
    # The seed is fresh, and this is six standard deviations.
    assert bumphunt.load("result.root").global_.p == pytest.approx(0.628, abs=0.01)
    assert Path("plots/spectrum.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("line", "t", "low"),
    [
        ("atlas_dijet_37fb.csv:data --fit dijet4 --sqrt-s 13 --omit none", 4.5180502, 4.326),
        ("atlas_diphoton_2012.dat --fit exponential --omit none", 6.7869473, 124),
        (
            "../ntuples/pybumphunter_example.root:data/data --bins 60:0:20 --widths 2:6 "
            "--background {}/../ntuples/pybumphunter_example.root:bkg/bkg",
            8.6598479,
            16 / 3,
        ),
    ],
)
def test_reference_searches(shell, reference, line, t, low):
    folder = reference / "spectra"
    found = shell.json(f"search {folder}/{line.format(folder)} --toys 0")
    assert (found["statistic"], found["window"]["low"]) == pytest.approx((t, low), abs=2e-6)


def test_a_cross_section_is_refused_as_data_with_the_reason(shell, reference):
    table = reference / "spectra" / "cms_dijet_137fb.yaml"
    errors = shell.refusal(f"search {table}:2 --fit dijet4 --sqrt-s 13000")
    assert "density" in errors


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ("--range 1500:5000 --rebin 2", {"range": (1500, 5000), "rebin": 2}),
        ("--range :5000", {"range": (None, 5000)}),
        ("--range -inf:5000", {"range": (None, 5000)}),
        ("--blind 2800:3200 --blind 5000:", {"blind": [(2800, 3200), (5000, None)]}),
        ("--preset PAPER --no-sidebands", {"test": BumpHunter(preset="paper", sidebands=False)}),
        ("--widths 3 --step Half", {"test": BumpHunter(widths=3, step="half")}),
        ("--widths 2: --step 2", {"test": BumpHunter(widths=(2, None), step=2)}),
        ("--sidebands --sideband-p 1e-5", {"test": BumpHunter(sidebands=True, sideband_p=1e-5)}),
        ("--sign Deficit", {"test": BumpHunter(sign="deficit")}),
        ("--test TAIL --sign both --preset atlas", {"test": TailHunter(sign="both")}),
        ("--test chi2 --widths 2:5 --sign excess", {"test": "chi2"}),
        (f"--test template --template {PEAK}", {"test": Template(PEAK)}),
        (f"--test template --signal {PEAK}", {"test": "template", "signal": PEAK}),
        (f"--signal {SIGNAL}", {"signal": SIGNAL}),
        ("--test bump --test ks --toys 200", {"test": ["bump", "ks"], "toys": 200}),
        ("--test bump,logl --toys 2e2", {"test": ["bump", "logl"], "toys": 200}),
        (
            "--toys Sequential --alpha 0.05 --credibility 0.9 --budget 500",
            {"toys": Sequential(alpha=0.05, credibility=0.9, budget=500)},
        ),
        (
            "--toys auto --precision 0.3 --budget 2000",
            {"toys": Auto(precision=0.3, budget=2000)},
        ),
        ("--alpha 0.2 --sqrt-s 13000 --lumi 3 --log-x --label x", {}),
        ("--seed 9007199254740993", {"seed": 2**53 + 1}),
    ],
)
def test_options_are_the_arguments_of_search(shell, options, arguments):
    found = shell.json(f"{GIVEN} --seed 1 --toys 0 {options}")
    assert found == in_python(DATA, BACKGROUND, **arguments)


@pytest.mark.parametrize("name", TESTS)
def test_every_named_test_runs(shell, name):
    found = shell.json(f"{GIVEN} --toys 0 --test {name} --signal {SIGNAL}")
    assert found["name"] == name


@pytest.mark.parametrize(
    ("options", "model", "arguments"),
    [
        ("--fit DIJET4", "dijet4", {}),
        ("--fit dijet4 --omit None --no-refit", "dijet4", {"omit": "none", "refit": False}),
        ("--fit dijet3 --sliding", "dijet3", {"sliding": 13}),
        ("--fit dijet3 --sliding 20", "dijet3", {"sliding": 20}),
        (
            "--fit dijet3,dijet4 --fit dijet5 --select ftest --select-p 0.1",
            ["dijet3", "dijet4", "dijet5"],
            {"select": "ftest", "select_p": 0.1},
        ),
        (f"--fit '{FORMULA}' --start p1=8,p2=5", FORMULA, {"start": {"p1": 8, "p2": 5}}),
        ("--fit 'p0*pow(1-x, p1)*pow(x, -p2)'", "p0*pow(1-x, p1)*pow(x, -p2)", {}),
    ],
)
def test_options_are_the_arguments_of_fit(shell, options, model, arguments):
    found = shell.json(f"{FIT} --seed 1 --toys 0 {options}")
    assert found == in_python(DATA, Fit(model, sqrt_s=13000, **arguments))


def test_sliding_does_not_swallow_the_data(shell):
    found = shell.json(f"search --fit dijet3 --sqrt-s 13000 --toys 0 --sliding {DATA}")
    assert found["settings"]["background"]["sliding"] == 13


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ("--normalize", {"normalize": True}),
        ("--normalize-outside", {"normalize": "outside"}),
        ("--norm-error 0.05", {"norm_error": 0.05}),
        ("--bin-errors-from u.root:up", {"bin_errors": "u.root:up"}),
        (
            "--shift u.root:up u.root:down --shift u.root:up -",
            {"shifts": [("u.root:up", "u.root:down"), "u.root:up"]},
        ),
        ("--variation u.root:high u.root:low", {"variations": [("u.root:high", "u.root:low")]}),
    ],
)
def test_options_are_the_arguments_of_given(shell, options, arguments):
    scaled(up=0.02, down=-0.01, high=1.03, low=0.98)
    found = shell.json(f"{GIVEN} --seed 1 --toys 0 {options}")
    assert found == in_python(DATA, Given(BACKGROUND, **arguments))


def test_repeated_backgrounds_are_summed_with_their_scales(shell):
    found = shell.json(f"{GIVEN} --scale 0.99 --background {SIGNAL} --scale 2 --toys 0")
    expected = 0.99 * bumphunt.read(BACKGROUND).values() + 2 * bumphunt.read(SIGNAL).values()
    assert found["background"] == pytest.approx(expected)


def test_uncertainties_that_a_scale_passes_over_get_a_warning(shell):
    scaled(up=0.02)
    assert "`--scale`" in shell(f"{GIVEN} --scale 1.01 --shift u.root:up - --toys 0").stderr


def test_densities_are_converted_with_their_uncertainties(shell):
    edges = bumphunt.read(DATA).axes[0].edges
    data, background = (bumphunt.read(source).values() for source in (DATA, BACKGROUND))
    with uproot.recreate("d.root") as file:
        for name, values in {
            "data": data / 8,
            "qcd": background / 4,
            "up": background / 400,
        }.items():
            file[name] = values / np.diff(edges), edges
    scaled(up=0.01)
    converted = shell.json(
        "search d.root:data --density 8 --background d.root:qcd --background-density 4 "
        "--shift d.root:up - --toys 0"
    )
    direct = shell.json(f"{GIVEN} --shift u.root:up - --toys 0")
    assert converted["statistic"] == pytest.approx(direct["statistic"], rel=1e-9)


def test_ntuples_share_expression_cut_and_bins_but_not_the_weight(shell):
    found = shell.json(
        f"search e.root:Events --expr '{MASS}' --cut 'nJet == 2' --bins 30:1100:3500 --seed 1 "
        "--background 'e*.root:Events' --background-weight genWeight --bin-errors --toys 0"
    )
    options = {"bins": "30:1100:3500", "cut": "nJet == 2"}
    data = bumphunt.fill("e.root:Events", MASS, **options)
    background = bumphunt.fill("e*.root:Events", MASS, **options, weight="genWeight")
    assert found == in_python(data, Given(background, bin_errors=True))
    assert found["inputs"]["data"]["events"]["passed"] < found["inputs"]["data"]["events"]["read"]


def test_a_histogram_and_an_ntuple_are_summed(shell):
    found = shell.json(
        f"{GIVEN} --background e.root:Events --background-weight - --background-weight 0.5 "
        f"--expr '{MASS}' --bins {DATA} --toys 0"
    )
    added = 0.5 * bumphunt.fill("e.root:Events", MASS, bins=DATA).values()
    assert found["background"] == pytest.approx(bumphunt.read(BACKGROUND).values() + added)


def test_a_cut_applies_to_a_branch(shell):
    found = shell.json(
        "search e.root:Events/Jet_pt --cut 'Jet_eta > 0' --bins 10:600:1600 --fit exppoly2 --toys 0"
    )
    expected = bumphunt.fill("e.root:Events", "Jet_pt", cut="Jet_eta > 0", bins="10:600:1600")
    assert found["data"]["counts"] == expected.values().tolist()


def test_several_data_are_channels_each_with_its_background(shell):
    found = shell.json(
        f"search {DATA} s.csv:data --background {BACKGROUND} --background s.csv:background "
        "--scale 1 --scale 1.001 --name a --name b --proximity any --toys 100 --seed 1"
    )
    channels = [
        Channel(DATA, BACKGROUND, name="a"),
        Channel("s.csv:data", Given(("s.csv:background", 1.001)), name="b"),
    ]
    assert found == in_python(channels, proximity=math.inf, toys=100)


def test_one_fit_serves_every_channel(shell):
    found = shell.json(f"{FIT} s.csv:data --fit dijet4 --omit none --combine MAX --toys 0 --seed 1")
    fit = Fit("dijet4", sqrt_s=13000, omit="none")
    assert found == in_python([DATA, "s.csv:data"], fit, combine="max")


def test_files_that_the_shell_expanded_do_not_pass_for_one_dataset(shell):
    line = f"search e.root e.root --expr '{MASS}' --bins 30:1100:3500 --fit exppoly3 --toys 0"
    assert "pattern in quotes" in shell(line).stderr


def test_two_dimensions(shell):
    expected, edges = np.full((8, 8), 50.0), np.arange(9.0)
    counts = expected.copy()
    counts[2:4, 5:7] = 80
    with uproot.recreate("2d.root") as file:
        file["data"], file["qcd"] = (counts, edges, edges), (expected, edges, edges)
    found = shell.json(
        "search 2d.root:data --background 2d.root:qcd --y-range 1:8 --y-widths 1 --toys 0"
    )
    assert found["y_range"] == [1, 8]
    assert found["window"] == {
        "low": 2,
        "high": 4,
        "observed": 160,
        "expected": 100,
        "y": {"low": 5, "high": 6},
    }


def test_a_poor_fit_is_warned_of_once_and_apart_on_standard_error(shell):
    outcome = shell(f"search {DATA} --fit exponential --toys 0")
    assert outcome.stderr.count("\nwarning: POOR FIT") == 1
    assert "POOR" not in outcome.stdout
    assert outcome.stdout.startswith("test       bump")


def test_a_warning_of_an_input_is_shown_once_though_channels_repeat_it(shell):
    Path("x.txt").write_text("\n".join(["nan", *map(str, np.geomspace(1, 9, 300))]))
    errors = shell("search x.txt x.txt --bins 8:1:9 --fit exponential --toys 0").stderr
    assert errors.count("NaN") == 2
    assert "In channel 2: " in errors


def test_a_warning_of_an_input_is_shown_beside_the_failure_that_it_explains(shell):
    line = "search e.root:Events --expr nJet --cut 'nJet > 9' --bins 9:0:9 --fit exponential"
    assert "None of the 12,110 events" in shell.refusal(line)


def test_a_replaced_option_and_an_idle_threshold_are_warned_of(shell):
    errors = shell(f"{GIVEN} --toys 5 --toys 0 --sideband-p 0.1").stderr
    assert "`--toys` is given more than once" in errors
    assert "Add `--sidebands`" in errors


def test_a_checkpoint_supplies_the_seed_and_refuses_another_search(shell):
    line = f"{GIVEN} --toys 500 --checkpoint toys.ckpt"
    assert shell.json(line) == shell.json(f"{line} --workers 1")
    assert "toys.ckpt" in shell.refusal(f"{line} --widths 2:5")

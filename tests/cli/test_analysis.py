"""Analysis files mean what the options mean."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import uproot

import bumphunt
from bumphunt.cli.analysis import KEYS

REPOSITORY = Path(__file__).resolve().parents[2]
STORED = REPOSITORY / "tests" / "stored"
GIVEN = 'data = "s.root:data"\nbackground = "s.root:background"\nseed = 1\n'
FIT = 'data = "s.root:data"\nsqrt_s = 13e3\nseed = 1\n'
CHANNEL = '[[channels]]\ndata = "s.root:data"\n'


def write(text, path="a.toml", encoding="utf-8"):
    Path(path).write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ("range = [1500, 5000.0]\nwidths = [2, 5]", "--range 1500:5000 --widths 2:5"),
        ('range = "1500:"\nwidths = "2:5"\nrebin = "2"', "--range 1500: --widths 2:5 --rebin 2"),
        ("range = [1500, inf]\nwidths = 3", "--range 1500: --widths 3"),
        ("blind = [2800, 3200]", "--blind 2800:3200"),
        ('blind = ["2800:3200", "5000:"]', "--blind 2800:3200 --blind 5000:"),
        ("blind = [[2800, 3200], [5000, inf]]", "--blind 2800:3200 --blind 5000:"),
        ('preset = "Paper"\nsidebands = false', "--preset paper --no-sidebands"),
        ('Preset = "paper"\nno-sidebands = true', "--preset paper --no-sidebands"),
        ("no_sidebands = false\nsideband-p = 0.01", "--sidebands --sideband-p 0.01"),
        ('normalize = "outside"', "--normalize-outside"),
        ("normalize_outside = true", "--normalize-outside"),
        ("normalize_outside = false", ""),
        ('bin_errors = "s.root:signal"', "--bin-errors-from s.root:signal"),
        ('shift = [["s.root:signal"]]\nscale = 1', "--shift s.root:signal -"),
        ('signal = {shape = "gaussian", sigma = "3%"}', "--signal gaussian:sigma=3%"),
        ('signal = "s.root:signal"\nformat = 1', "--signal s.root:signal"),
    ],
)
def test_keys_are_the_options(shell, keys, options):
    expected = shell.json(
        f"search s.root:data --background s.root:background --seed 1 --toys 0 {options}"
    )
    write(f"{GIVEN}toys = 0\n{keys}")
    assert shell.json("run a.toml") == expected


def test_channels_inherit_the_keys_at_the_top_and_may_replace_them(shell):
    write(
        'fit = "dijet4"\nsqrt_s = 13000\nomit = "none"\nrange = [1100, 3520]\ncombine = "max"\n'
        f'toys = 1e2\nseed = 1\n{CHANNEL}name = "a"\n'
        '[[channels]]\ndata = "s.csv:data"\nbackground = "s.csv:back"\nrange = [3520, 7000]\n'
    )
    fit = bumphunt.Fit("dijet4", sqrt_s=13000, omit="none")
    channels = [
        bumphunt.Channel("s.root:data", fit, name="a", range=(1100, 3520)),
        bumphunt.Channel("s.csv:data", "s.csv:back", range=(3520, 7000)),
    ]
    expected = bumphunt.search(channels, combine="max", toys=100, seed=1)
    assert shell.json("run a.toml") == expected.to_dict()


def test_a_channels_files_are_one_dataset(shell):
    shutil.copy("e.root", "f.root")
    write(
        'toys = 0\n[[channels]]\nname = "all"\ndata = ["e.root:Events", "f.root:Events"]\n'
        'expr = "mass(Jet[0], Jet[1])"\nbins = [1100, 1200, 1400, 1800, 2600]\nfit = "exponential"'
    )
    assert shell.json("run a.toml")["inputs"]["data"]["events"]["read"] == 2 * 12_110


def test_paths_are_relative_to_the_file_and_those_of_options_are_not(shell):
    folder = Path("my [2024] run: a")
    folder.mkdir()
    for name in "e.root", "s.root":
        Path(name).rename(folder / name)
    write(
        'data = "e*.root:Events"\nexpr = "mass(Jet[0], Jet[1])"\nbins = "s.root:data"\n'
        'background = "s.root:background"\nnormalize = true\ntoys = 0\noutput = "r.root"',
        folder / "a.toml",
    )
    shell(f"run '{folder}/a.toml' -o here.root")
    assert Path("here.root").exists()
    assert not (folder / "r.root").exists()
    shell(f"run '{folder.resolve()}/a.toml'")
    assert (folder / "r.root").exists()


def test_options_take_the_place_of_keys(shell):
    write(f"{GIVEN}precision = 0.01\nworkers = 2")
    found = shell.json("run a.toml --toys 50 --seed 7 --workers 1")
    assert (found["seed"], found["global"]["toys"]) == (7, 50)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_is_read_however_it_was_saved(shell, encoding):
    expected = shell.json(f"run {write(GIVEN + 'toys = 0')}")
    write(f"# Zürich\n{GIVEN}toys = 0\n".replace("\n", "\r\n"), encoding=encoding)
    assert shell.json("run a.toml") == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no `data`"),
        (f"{GIVEN}widhts = [2, 5]", "In `a.toml`: There is no key `widhts`. Did you mean `widths`"),
        (f"{GIVEN}[options]\ntoys = 0", "no key `options`"),
        (f"{GIVEN}[output]\nfile = 'r.root'", "`output` must be a file's name"),
        (f"{GIVEN}format = 2\nnovelty = 1", "newer"),
        (f"{GIVEN}format = 'root'", "`format` must be a whole number"),
        (f"{GIVEN}toys = true", "`toys` must be a whole number"),
        (f"{GIVEN}sidebands = 'yes'", "`sidebands` must be true or false"),
        (f"{GIVEN}sign = 1", "`sign` must be text"),
        (f"{GIVEN}sign = 'exces'", "Did you mean `excess`"),
        (f"{GIVEN}range = 2026-01-01", "`range` must be LOW:HIGH"),
        (f"{GIVEN}bins = [60, 0, 20]", '"60:0:20"'),
        (f"{GIVEN}test = []", "one or more"),
        (f"{GIVEN}shifts = ['s.root:signal', 's.root:signal']", "list of pairs"),
        (f"{GIVEN}omit = 'none'", "`omit` has no effect here: it needs `fit`."),
        (f"{GIVEN}toys = 5\nprecision = 0.1", 'it needs toys = "auto"'),
        (f"{GIVEN}sideband_p = 0.1\nsideband-p = 0.2", "not both"),
        (f"{GIVEN}scheduler = 'x'", "cannot choose the cluster"),
        (f"{GIVEN}output = 'a.toml'", "replace the input"),
        (f"{GIVEN}label = Internal", "line 4"),
        (f"{GIVEN}label = “Internal”", "straight quotes"),
        (f'{GIVEN}x_label = "$\\mu$"', "'single quotes'"),
        (f"{GIVEN}toys\u00a0= 0", "U+00A0"),
        pytest.param(f"{GIVEN}toys = {'[' * 5000}", "not valid TOML", id="endless nesting"),
        pytest.param(f"{GIVEN}rebin = 0x{'f' * 5000}", "not valid TOML", id="endless number"),
        (f"{GIVEN}[channels]\ndata = 's.csv'", "[[channels]]"),
        (f"{GIVEN}{CHANNEL}", "`data` at the top has no effect"),
        (f"{CHANNEL}toys = 0", "Move it above the first [[channels]]"),
        (f"{CHANNEL}{CHANNEL}fitt = 'dijet4'", "channel 2: There is no key `fitt`"),
        (
            f"{CHANNEL}{CHANNEL}fit = 'ua2'\nbackground = 's.csv'",
            "In channel 2: Give `background` or",
        ),
        (f"{CHANNEL}fit = 'exponential'\nscale = 2", "`scale` has no effect"),
        (f'{FIT}fit = \'open("x", "w")\'', "open"),
    ],
)
def test_a_mistake_is_named(shell, text, words):
    assert words in shell.refusal(f"run {write(text)}")


@pytest.fixture
def stored(shell):
    """Runs a stored file in a copy of its surroundings."""
    shutil.copytree(REPOSITORY / "data", "data")
    Path("tests/stored").mkdir(parents=True)

    def run(name):
        shutil.copy(STORED / name, "tests/stored")
        return json.loads(shell(f"run tests/stored/{name}").stdout)

    return run


@pytest.mark.integration
def test_format_1_with_channels(stored):
    found = stored("analysis_v1.toml")
    assert [channel["name"] for channel in found["channels"]] == ["fitted", "events"]
    windows = [(c["window"]["low"], c["window"]["high"]) for c in found["channels"]]
    assert windows[0][0] < 3000 < windows[0][1]
    assert windows[1][0] <= 2000 < windows[1][1]
    assert found["sequential"]["alpha"] == 0.3
    assert bumphunt.load("tests/stored/analysis_v1.root").to_dict() == found
    assert Path("tests/stored/analysis_v1_plots/channel2_spectrum.pdf").exists()
    assert Path("tests/stored/analysis_v1.checkpoint").exists()


def test_format_1_with_a_signal(stored):
    mean = stored("analysis_v1_signal.toml")["signal"]["parameters"]["mean"]
    assert mean["value"] == pytest.approx(3000, abs=90)


def test_format_1_with_a_joint_template(stored):
    found = stored("analysis_v1_joint.toml")
    assert [each["name"] for each in found["nuisances"]] == ["lumi", "tail"]
    assert found["settings"]["asimov"]
    assert found["statistic"] > 3


def test_format_1_with_selections(stored):
    found = stored("analysis_v1_selections.toml")
    assert [len(part["h0"]["slices"]) for part in found["channels"]] == [2, 1]
    assert found["window"]["low"] <= 2000 < found["window"]["high"]


def test_format_1_in_two_dimensions(stored):
    flat, edges = np.full((8, 8), 25.0), np.arange(9.0)
    data = flat.copy()
    data[2:4, 5:7] = 50
    parts = {"data": data, "background": flat, "shift": flat / 99, "up": flat + 1, "down": flat - 1}
    with uproot.recreate("tests/stored/plane.root") as file:
        for name, values in parts.items():
            file[name] = values, edges, edges
    window = stored("analysis_v1_plane.toml")["window"]
    assert (window["low"], window["high"], window["y"]) == (2, 4, {"low": 5, "high": 7})
    assert window["observed"] == 400


def test_format_1_with_limits(stored):
    shutil.copy(STORED / "analysis_v1_theory.csv", "tests/stored")
    record = stored("analysis_v1_limits.toml")
    points = [(point["signal"], point["mass"]) for point in record["points"]]
    assert points == [("narrow", 2000), ("narrow", 2500), ("wide", 2500)]
    assert record["cl"] == 0.9
    assert record["excluded"][0]["expected"] == [[2000, 2500]]


@pytest.mark.integration
def test_format_1_with_the_outputs_of_limits(stored):
    record = stored("analysis_v1_limit_outputs.toml")
    assert bumphunt.load("tests/stored/analysis_v1_limits.root").to_dict() == record
    assert Path("tests/stored/analysis_v1_limits/limits.pdf").exists()


@pytest.mark.integration
def test_format_1_with_further_bumps_and_styled_figures(stored):
    first, second = stored("analysis_v1_figures.toml")["bumps"]
    assert first["window"]["low"] < 3000 < first["window"]["high"]
    assert second["global"]["p"] > 0.01
    assert Path("tests/stored/analysis_v1_figures/spectrum.pdf").exists()


def test_the_stored_files_use_every_key():
    used = set()
    for path in STORED.rglob("analysis*.toml"):
        table = tomllib.loads(path.read_text())
        parts = table, *table.get("channels", ()), *table.get("signals", ())
        used |= {key for part in parts for key in part}
    assert {option.name for option, _ in KEYS.values()} - used == {"scheduler"}

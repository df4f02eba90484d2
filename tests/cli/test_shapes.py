"""Ranges and histograms at several masses, as options and analysis files spell them."""

from pathlib import Path

import numpy as np
import pytest
import uproot
from scipy import stats

SEARCH = "search s.root:data --background s.root:background --toys 0"
FINE = np.linspace(0, 8000, 801)


@pytest.fixture
def shapes(shell):
    """Gaussians of 3%: in one file, in a file for each mass, and as events."""
    Path("sub").mkdir()
    with uproot.recreate("sub/z.root") as file:
        for mass, name in (2000, "2000"), (3000.5, "3000p5"), (5000, "5000"):
            histogram = np.diff(stats.norm.cdf(FINE, mass, 0.03 * mass)), FINE
            file[f"m/z_{name}"] = file[f"m/z_{name}_up"] = histogram
            with uproot.recreate(f"sub/z[{name}].root") as own:
                own[f"z{name}"] = histogram
                events = stats.norm.ppf(np.arange(0.5, 5000) / 5000, mass, 0.03 * mass)
                own.mktree("Events", {"m": float}).extend({"m": events})
    return shell


@pytest.mark.parametrize("source", ["sub/z.root:m/z_{mass}", "sub/z[{mass}].root:z{mass}"])
def test_a_pattern_is_a_shape_for_a_template_and_a_fit(shapes, source):
    found, expected = (
        shapes.json(f"{SEARCH} --test template --signal '{shape}'")
        for shape in (f"{source}:mean=3100", "gaussian:sigma=3%,mean=3100")
    )
    assert found["statistic"] == pytest.approx(expected["statistic"], rel=1e-3)
    events = expected["signal"]["parameters"]["events"]
    assert found["signal"]["parameters"]["events"] == pytest.approx(events, rel=1e-3)
    assert source in found["settings"]["signal"]


def test_ntuples_at_several_masses_are_filled_as_the_data_are(shapes):
    for name in "2000", "5000":
        Path(f"sub/z[{name}].root").rename(f"sub/events_{name}.root")
    line = (
        "search sub/events_5000.root:Events --expr m --bins 400:0:8000 --background "
        "sub/events_5000.root:Events --toys 0 --signal 'sub/events_{mass}.root:Events:mean=4900'"
    )
    assert shapes.json(line)["signal"]["shape"] == "interpolated"


@pytest.mark.integration
def test_an_analysis_file_takes_ranges_and_patterns(shapes):
    Path("sub/a.toml").write_text(
        'data = "../s.root:data"\nbackground = "../s.root:background"\ntoys = 0\n'
        'test = "template"\ntemplate = { shape = "gaussian", sigma = ["2%", "10%"] }\n'
        'signal = { shape = "z.root:m/z_{mass}", mean = [2500, 4000] }\n'
    )
    found = shapes.json("run sub/a.toml --plots plots")
    expected = shapes.json(
        f"{SEARCH} --test template --template gaussian:sigma=2%..10% "
        "--signal 'sub/z.root:m/z_{mass}:mean=2500..4000'"
    )
    assert (found["statistic"], found["signal"]) == (expected["statistic"], expected["signal"])
    assert found["signal"]["valid"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{SEARCH} --signal 'sub/z.root:z_{{mass}}'", "matches nothing"),
        (f"{SEARCH} --signal 'sub/y_{{mass}}.root:z'", "matches nothing"),
        (f"{SEARCH} --signal 'sub/z.root:m/z_{{mass}}p5'", "matches only"),
        (f"{SEARCH} --signal 'sub/z.root:m/z_{{mass}}:mean=1500'", "from 2000 to 5000"),
        (f"{SEARCH} --signal 'sub/z.root:m/z_{{mass}}' -o sub/z.root", "input"),
        ("locate --background s.root:background --signal 'sub/z.root:m/z_{mass}:events=9'", "MASS"),
    ],
)
def test_a_pattern_that_will_not_do_is_refused(shapes, line, message):
    assert message in shapes.refusal(line)

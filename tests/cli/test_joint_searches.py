from pathlib import Path

import pytest
from twins import search

from bumphunt import Channel, Given, Signal

GIVEN = "--background s.root:background"


@pytest.mark.parametrize("test", ["bump", "template"])
def test_options_give_each_channel_its_signal(shell, test):
    shapes = [f"gaussian:sigma={n}%,events={n}" for n in (3, 5)]
    found = shell.json(
        f"search s.root:data s.root:data {GIVEN} {GIVEN} --scale 1 --scale 1.001 --combine joint "
        f"--signal {shapes[0]} --signal {shapes[1]} --test {test} --toys 0"
    )
    backgrounds = [Given([("s.root:background", scale)]) for scale in (1, 1.001)]
    expected = search(["s.root:data"] * 2, backgrounds, combine="joint", signal=shapes, test=test)
    assert found["statistic"] == expected.statistic > 10
    assert found["signal"] == expected.to_dict()["signal"]


def test_an_analysis_file_shares_an_uncertainty_and_fixes_the_shares_of_histograms(shell):
    Path("a.toml").write_text("""
        combine = "joint"
        test = "template"
        toys = 0
        background = "s.root:background"

        [[channels]]
        data = "s.root:data"
        range = [1100, 4000]
        norm_error = { lumi = 0.02 }
        template = { shape = "s.root:signal", events = 3 }

        [[channels]]
        data = "s.root:data"
        range = [3000, 7000]
        norm_error = { lumi = 0.04, other = 0.01 }
        template = "s.root:signal:events=1"
    """)
    found = shell.json("run a.toml")
    channels = [
        Channel(
            "s.root:data",
            Given("s.root:background", norm_error=errors),
            range=limits,
            signal=Signal("s.root:signal", events=events),
        )
        for errors, limits, events in [
            ({"lumi": 0.02}, (1100, 4000), 3),
            ({"lumi": 0.04, "other": 0.01}, (3000, 7000), 1),
        ]
    ]
    assert found["statistic"] == search(channels, test="template", combine="joint").statistic > 10
    assert [(each["name"], each["channel"]) for each in found["nuisances"]] == [
        ("lumi", None),
        ("other", None),
    ]
    assert "pulls      lumi: " in shell("run a.toml").stdout


def test_an_expectation_is_searched_only_with_asimov(shell):
    line = f"search s.root:background {GIVEN} --scale 0.999 --toys 0"
    assert "--asimov" in shell.refusal(line)
    assert "Asimov" in shell(f"{line} --asimov").stdout

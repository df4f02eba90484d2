"""Searches in tables of events, and in tables with blinded bins."""

from pathlib import Path

import numpy as np
import pytest

import bumphunt
from bumphunt.io.formats import event_columns

MASSES = np.floor(100 + np.random.default_rng(8).exponential(50, 2000))
FIT = "--fit exponential --toys 0"


def write_histogram(name, masses, hidden=()):
    counts, edges = np.histogram(masses, np.arange(100, 305, 5) - 1e-9)
    rows = [
        f"{low:.0f},{low + 5:.0f},{'-' if round(low) in hidden else count}\n"
        for low, count in zip(edges, counts, strict=False)
    ]
    Path(name).write_text("".join(["low,high,data\n", *rows]))


@pytest.fixture
def events(shell):  # noqa: ARG001
    rows = [f"{number},{mass:.0f}\n" for number, mass in enumerate(MASSES, 1)]
    Path("events.csv").write_text("".join(["Event,M\n", *rows]))
    Path("list.csv").write_text("".join(["M\n", *(row.partition(",")[2] for row in rows)]))


@pytest.mark.usefixtures("events")
@pytest.mark.parametrize(
    ("source", "masses"),
    [
        ("events.csv:M", MASSES),
        ("events.csv --expr M+5 --cut 'Event % 2 == 0'", MASSES[1::2] + 5),
        ("list.csv --cut 'M != 120'", MASSES[MASSES != 120]),
        ("'[el]*.csv:M'", np.tile(MASSES, 2)),
    ],
    ids=range(4),
)
def test_a_search_in_events_is_that_in_their_histogram(shell, source, masses):
    write_histogram("binned.csv", masses)
    found = shell.json(f"search {source} --bins 40:100:300 {FIT}")
    assert found["statistic"] == shell.json(f"search binned.csv {FIT}")["statistic"] > 0


@pytest.mark.usefixtures("events")
def test_an_expression_leaves_a_list_that_it_does_not_name_as_it_is(shell, monkeypatch):
    line = "search events.csv --expr M+5 --background bare.txt --bins 20:105:205 --toys 0"
    np.savetxt("bare.txt", MASSES + 5)
    short = shell.json(line)
    monkeypatch.setattr(event_columns, "_LONG_LIST_BYTES", 10)
    assert shell.json(line)["background"] == short["background"] == short["data"]["counts"]


@pytest.mark.usefixtures("events")
def test_a_table_is_listed_and_filled(shell):
    assert "2,000 events" in shell("ls events.csv").stdout
    shell("fill events.csv:M --weight 0.5 --bins 1:0:1e4 -o out.root")
    filled = bumphunt.read("out.root")
    assert (filled.values().tolist(), filled.variances().tolist()) == ([1000], [500])


def test_bins_without_values_must_be_blinded(shell):
    write_histogram("whole.csv", MASSES)
    write_histogram("blinded.csv", MASSES, hidden=(150, 155, 160))
    expected = shell.json(f"search whole.csv --blind 150:165 {FIT}")["statistic"]
    assert shell.json(f"search blinded.csv --blind 150:165 {FIT}")["statistic"] == expected
    rows = Path("blinded.csv").read_text().splitlines(keepends=True)
    Path("no_rows.csv").write_text("".join(row for row in rows if "-" not in row))
    assert shell.json(f"search no_rows.csv --blind 150:165 {FIT}")["statistic"] == expected
    assert "--blind" in shell.refusal(f"search no_rows.csv {FIT}")
    result = bumphunt.search("blinded.csv", bumphunt.Fit("exponential"), blind=(150, 165), toys=0)
    assert result.statistic == expected
    assert "--blind" in shell.refusal(f"search blinded.csv {FIT}")
    assert "160 to 165" in shell.refusal(f"search blinded.csv --blind 150:160 {FIT}")
    assert "no finite contents" in shell.refusal("search whole.csv --background blinded.csv")

import re
import shlex
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import hist
import pytest
import uproot

import bumphunt
from bumphunt.cli import main, terminal

GIVEN = "search s.root:data --background s.root:background --seed 1"
CODES = "\x1b]0;title\x07\x1b[2J\x9b1m\r"
SHOWN = r"\x1b]0;title\x07\x1b[2J\x9b1m\r"


@pytest.fixture
def hostile(shell):  # noqa: ARG001
    data = bumphunt.read("s.root:data")
    titled = hist.Hist(hist.axis.Variable(data.axes[0].edges, label="mass [\x1bc\x07]"))
    titled[:] = data.values()
    with uproot.recreate("t.root") as file:
        file["h"] = file[f"h{CODES}".replace(";", "")] = titled
    shutil.copy("s.csv", f"a{CODES}.csv")


@pytest.mark.usefixtures("hostile")
@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("ls t.root", 0),
        (f"ls 'a{CODES}.csv'", 0),
        (f"ls 'missing{CODES}.csv'", 2),
        ("search t.root:h --background s.root:background --toys 0", 0),
        (f"search 'a{CODES}.csv:data' --bins 2:0:1 --fit exponential --toys 0", 0),
        (f"plot r.root 'extra{CODES}'", 2),
    ],
)
def test_escape_codes_in_titles_and_names_are_shown_as_text(shell, line, status):
    shown = shell(line, status).output
    assert r"\x1b" in shown
    assert not re.search("[\x1b\x07\x9b\r]", shown)


@pytest.mark.usefixtures("hostile")
def test_python_shows_them_as_text_too():
    assert r"\x1bc\x07" in repr(bumphunt.search("t.root:h", "s.root:background", toys=0))
    with pytest.raises(bumphunt.InputError, match=re.escape(SHOWN)):
        bumphunt.read(f"missing{CODES}.csv")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize(
    ("line", "read"),
    [
        (f"{GIVEN} --toys 10", lambda path: bumphunt.load(path).global_.toys == 10),
        ("fill e.root:Events/nJet --bins 5:0:5", lambda path: bumphunt.read(path).values().any()),
        ("banff --simulate 1 --budget 100", lambda path: Path(path).read_text()),
    ],
)
def test_the_output_is_written_though_standard_output_is_full(shell, capsys, line, read):  # noqa: ARG001
    with Path("/dev/full").open("w") as full, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(f"{line} -o out.root"))
    assert stop.value.code == 3
    assert "Standard output cannot be written" in capsys.readouterr().err
    assert read("out.root")


@pytest.mark.parametrize(("seconds", "said"), [(0.14, "about 47 more minutes"), (0.001, "")])
def test_the_worst_case_of_slow_toys_is_told_once_their_speed_is_known(
    monkeypatch, capsys, seconds, said
):
    done = 0
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=lambda: done * seconds))
    with terminal.Terminal({}).progress("toys", 20_000) as progress:
        for done in 16, 32:
            progress(done, 1000)
        early = capsys.readouterr().err
        for done in range(48, 1000, 16):
            progress(done, 1000)
    later = capsys.readouterr().err
    assert said in early if said else not early + later
    assert "minutes" not in later
    assert "of 1,000" not in later


def test_the_worst_case_is_the_budget_that_slow_toys_get(shell, monkeypatch):
    """A clock that runs fast, and a small first round, make any toys look slow."""
    ticks = iter(range(0, 10**9, 100))
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    monkeypatch.setattr("bumphunt.toys.auto.Auto._first_time", 1)
    line = f"{GIVEN} --range 3520: --precision 0.5"
    slowest = bumphunt.Auto()._budget(SimpleNamespace(cost=1e6))
    assert f"of {slowest:,} toys done" in shell(line).stderr
    assert "of 50,000 toys done" in shell(f"{line} --budget 50000").stderr

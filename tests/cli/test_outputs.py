"""Result files and figures, and the commands that start from them."""

import json
from pathlib import Path

import pytest
import uproot

import bumphunt
from bumphunt.plot.canvas import encode

pytestmark = pytest.mark.integration

GIVEN = "search s.root:data --background s.root:background --seed 1"
ENDLESS = f"{GIVEN} --toys 1e8"


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_the_result_file_holds_what_json_prints(shell):
    assert shell.json(f"{GIVEN} --toys 100 -o r.root") == bumphunt.load("r.root").to_dict()


def test_figures_are_drawn_stored_and_cleared_when_stale(shell):
    Path("plots").mkdir()
    for name in "statistic.pdf", "channel2_spectrum.png", "mine.pdf":
        Path("plots", name).write_text("old")
    done = shell(
        f"{GIVEN} --toys 0 --test chi2 --signal gaussian:sigma=90 -o plots/r.root --plots plots "
        "--experiment cms --label '$\\oops_' --overlay s.root:signal --overlay-label 'q*, 3 TeV'"
    )
    assert "no effect" not in done.stderr
    drawn = {f"{name}.{kind}" for name in ("spectrum", "contours") for kind in ("pdf", "png")}
    assert {path.name for path in Path("plots").iterdir()} == drawn | {"mine.pdf", "r.root"}
    with uproot.open("plots/r.root") as file:
        assert set(file["figures"].keys(cycle=False)) == {"spectrum", "contours"}


def test_plot_draws_what_search_drew(shell):
    style = "--experiment ATLAS --lumi 37 --energy 13 --per-unit --linear-x --unit GeV --x-label m"
    shell(f"{GIVEN} --toys 0 --test chi2 -o r.root --plots first {style}")
    shell(f"plot r.root --plots again {style}")
    shell("plot r.root --plots plain")
    first, again, plain = (
        Path(f, "spectrum.png").read_bytes() for f in ("first", "again", "plain")
    )
    assert first == again != plain


def test_options_and_an_analysis_file_give_the_style_of_python(shell):
    shell(
        f"{GIVEN} --toys 0 --test chi2 -o r.root --plots first --energy 7,8 --lumi 5,20 --text a "
        "--text b,c --panel ratio --show curves,bin-widths --hide band --hide p-values "
        "--x-limits 1500: --y-limits 1:1e6 --panel-limits 0.5:1.5 --background-label QCD"
    )
    keys = {
        "energy": [7, 8],
        "lumi": [5, 20],
        "text": ["a", "b,c"],
        "panel": "ratio",
        "show": ["curves", "bin-widths"],
        "hide": ["band", "p-values"],
        "y_limits": [1, 1e6],
        "panel_limits": [0.5, 1.5],
        "background_label": "QCD",
    }
    search = {"data": "s.root:data", "background": "s.root:background", "test": "chi2", "toys": 0}
    table = search | keys | {"x_limits": "1500:", "plots": "second"}
    Path("a.toml").write_text("\n".join(f"{key} = {json.dumps(table[key])}" for key in table))
    shell("run a.toml")
    style = bumphunt.plot.Style(x_limits=(1500, None), **keys)
    expected = encode(bumphunt.plot.spectrum(bumphunt.load("r.root"), style=style), "png")
    for folder in "first", "second":
        assert Path(folder, "spectrum.png").read_bytes() == expected


def test_export_writes_the_window_and_warns_of_what_is_missing(shell):
    found = shell.json(f"{GIVEN} --toys 100 -o r.root")
    shell("export r.root --format BHresults -o mask.json")
    assert json.loads(Path("mask.json").read_text())["MaskMin"] == found["window"]["low"]
    assert "warning: " in shell("export r.root --format searchphase -o old.root").stderr
    assert bumphunt.read("old.root:basicData").values().tolist() == found["data"]["counts"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{ENDLESS} -o s.root", "replace the input"),
        (f"{ENDLESS} -o link.root", "replace the input"),
        (f"{ENDLESS} --bins s.csv -o s.csv", "replace the input"),
        (f"{ENDLESS} --checkpoint s.root", "replace the input"),
        (f"{ENDLESS} -o a --checkpoint ./a", "both name"),
        (f"{ENDLESS} -o a --plots a", "both name"),
        (f"{ENDLESS} -o a --plots a/b", "both name"),
        (f"{ENDLESS} -o spectrum.png --plots .", "figure would replace"),
        (f"{ENDLESS} -o nowhere/r.root", "no folder"),
        (f"{ENDLESS} -o .", "folder"),
        (f"{ENDLESS} -o new.root:name", "file of its own"),
        (f"{ENDLESS} --plots s.csv", "folder is needed"),
        (f"{ENDLESS} --plots p --overlay gaussian:mean=3000,sigma=90", "`events`"),
        (f"{ENDLESS} --plots p --overlay gaussian:mean=3,sigma=1,events=9", "outside"),
        (f"{ENDLESS} --plots p --overlay-label q", "`--overlay-label`"),
        ("search 'e*.root:Events/nJet' --bins 5:0:5 --fit exponential -o e.root", "replace"),
        ("plot r.root", "Give `--plots`"),
        ("plot s.root --plots p", "s.root"),
        ("export r.root -o x", "Give `--format`"),
        ("export r.root --format searchfase -o x", "`searchphase`"),
        ("export r.root --format bhresults -o r.root", "replace the input"),
    ],
)
def test_bad_outputs_are_refused_before_any_toy_and_change_nothing(shell, line, words):
    shell(f"{GIVEN} --toys 0 -o r.root")
    Path("link.root").symlink_to("s.root")
    before = files()
    assert words in shell.refusal(line)
    assert files() == before


def test_a_failed_run_leaves_earlier_output_as_it_was(shell):
    Path("plots").mkdir()
    Path("plots/spectrum.pdf").write_text("earlier")
    Path("r.root").write_text("earlier")
    Path("few.csv").write_text("low,high,n\n1,2,9\n2,3,0\n3,4,0\n4,5,0\n5,6,0\n6,7,1\n")
    before = files()
    shell.refusal("search few.csv --fit exppoly3 -o r.root --plots plots", 3)
    assert files() == before


def test_a_failed_signal_fit_gives_all_its_output_and_then_exits_with_3(shell):
    Path("flat.csv").write_text("low,high,n\n" + "".join(f"{i},{i + 1},100\n" for i in range(20)))
    line = "search flat.csv --background flat.csv --signal gaussian --toys 10 -o r.root"
    found = shell.json(line, 3)
    assert found["signal"]["valid"] is False
    assert bumphunt.load("r.root").to_dict() == found

from pathlib import Path

import numpy as np
import pytest

import bumphunt

pytestmark = pytest.mark.integration

TRUTH = "--background s.root:background --workers 1"
SHAPE = "gaussian:mean=3000,sigma=3%"
DIJET = "--fit dijet4 --sqrt-s 13000"
NARROW = bumphunt.BumpHunter(widths=(2, 4))


def test_power_gives_what_python_gives(shell):
    options = f"--signal {SHAPE},events=300 {DIJET} --widths 2:4 --trials 6 --toys 200 --alpha 0.1"
    record = shell.json(f"power {TRUTH} {options} --range 1100:5000 --seed 1")
    with pytest.warns(bumphunt.BumpHuntWarning, match="bin edges"):
        study = bumphunt.power(
            "s.root:background",
            f"{SHAPE},events=300",
            fit=bumphunt.Fit("dijet4", sqrt_s=13_000),
            test=NARROW,
            trials=6,
            toys=200,
            alpha=0.1,
            range=(1100, 5000),
            seed=1,
        )
    assert record == study.to_dict()
    (point,) = record["points"]
    assert {"events", "power", "low", "high", "trials"} <= set(point)


def test_power_draws_a_curve_and_finds_the_needed_signal(shell):
    line = f"power {TRUTH} --signal s.root:signal --widths 2:4 --trials 200 --target 0.5 --seed 1"
    outcome = shell(f"{line} --plots plots")
    assert "A power of 50% needs" in outcome.stdout
    assert len(outcome.stdout.splitlines()) > 8
    assert {path.name for path in Path("plots").iterdir()} == {"power.pdf", "power.png"}


def test_the_template_is_the_signal_unless_it_is_given(shell):
    line = f"power {TRUTH} --signal {SHAPE} --events 0,200 --test template --trials 50 --alpha 0.1"
    assert "mean=3000" in shell.json(line)["settings"]["test"]["signal"]
    other = shell.json(f"{line} --template gaussian:mean=2000,sigma=3% --seed 1")
    assert "mean=2000" in other["settings"]["test"]["signal"]
    assert other["points"][1]["power"] < 0.3


def test_locate_needs_no_signal(shell):
    record = shell.json(f"locate {TRUTH} --widths 2:4 --trials 100 --seed 1")
    study = bumphunt.locate("s.root:background", test=NARROW, trials=100, seed=1)
    assert record == study.to_dict()


def test_inject_names_its_significances(shell):
    text = shell(
        f"inject {TRUTH} --signal {SHAPE} --events 300 --widths 3 --trials 10 --seed 1"
    ).stdout
    assert all(f"median {kind} {z}σ" in text for kind in ("local", "global") for z in (3, 5))


def test_spurious_finds_nothing_in_the_true_function(shell):
    """To a hundredth of the error."""
    record = shell.json(f"spurious {TRUTH} --signal gaussian:sigma=3% --means 2000,4000 {DIJET}")
    assert [point["mean"] for point in record["points"]] == [2000, 4000]
    assert max(abs(point["ratio"]) for point in record["points"]) < 0.01


def test_banff_writes_the_log_of_the_papers_procedure(shell):
    record = shell.json("banff --simulate 5 --seed 1 --workers 1 -o banff.log")
    study = bumphunt.banff(simulate=5, seed=1)
    assert record == study.to_dict()
    assert record["settings"]["fit"]["omit"] == "paper"
    assert Path("banff.log").read_text(encoding="utf-8") == study.log()
    assert shell("banff --simulate 5 --seed 1").stdout == study.log()


def test_a_missing_dataset_is_marked_and_shows_in_the_status(shell):
    np.savetxt("good.txt", np.random.default_rng(1).exponential(0.1, 1000))
    outcome = shell("banff missing.txt good.txt -o banff.log --seed 1", status=3)
    assert "1 of 2 datasets failed" in outcome.stderr
    lines = Path("banff.log").read_text(encoding="utf-8").splitlines()
    assert any(line.startswith("# dataset 0 FAILED") and "missing.txt" in line for line in lines)
    (row,) = [line.split("\t") for line in lines if not line.startswith("#")]
    assert (row[0], len(row)) == ("1", 13)
    assert "would replace the input" in shell.refusal("banff good.txt -o good.txt")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"power --signal {SHAPE}", "Give `--background`"),
        (f"power {TRUTH}", "Give `--signal`"),
        (f"power {TRUTH} --signal gaussian:mean=3,sigma=3%", "outside the searched range"),
        (f"power {TRUTH} --signal {SHAPE} --alpha 3e-7", "Raise `--budget`"),
        (f"power {TRUTH} --signal {SHAPE} --omit none", "`--omit` has no effect"),
        (f"power {TRUTH} --signal {SHAPE} --toys 5000 --budget 9", "`--budget` has no effect"),
        (f"power {TRUTH} --signal {SHAPE} --events 1,x", "must be a finite number"),
        (f"locate {TRUTH} --test chi2", "no window"),
        (f"spurious {TRUTH} --signal {SHAPE}", "Give `--fit`"),
        ("banff -o banff.log", "either datasets"),
        ("banff missing.txt -o banff.log", "missing.txt"),
        ("banff --simulate 100000 -o nowhere/banff.log", "no folder"),
    ],
)
def test_bad_input_is_refused(shell, line, message):
    assert message in shell.refusal(line)
    assert not Path("banff.log").exists()

"""Each mistake gets its exit status and a message that names the cause."""

from pathlib import Path

import pytest

GIVEN = "search s.root:data --background s.root:background"
FIT = "search s.root:data --fit dijet4 --sqrt-s 13000"
EVENTS = "search e.root:Events --fit exponential --bins 20:1100:3100"
TWO = "search s.root:data s.csv:data"


def table(name, counts, width=1):
    rows = (f"{i * width},{(i + 1) * width},{count}" for i, count in enumerate(counts, start=1))
    Path(name).write_text("\n".join(["low,high,events", *rows]))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("search", "Missing argument"),
        ("serach x", "search"),
        (f"{GIVEN} --sidebnds", "--sidebands"),
        (f"{GIVEN} --fit dijet4", "not both"),
        ("search t.root:data --fit exponential", "Did you mean `s.root`"),
        ("search s.root:dta --fit exponential", "Did you mean `data`"),
        ("search s.root:xyz --fit exponential", "background (TH1D)"),
        ("search s.root --fit exponential", "s.root:signal"),
        ("search . --fit exponential", "folder"),
        ("search s.root:background --fit exponential", "non-integer"),
        ("search s.root:data --fit dijet4", "Give `--sqrt-s`, in the axis's units"),
        ("search s.root:data --fit dijet4 --sqrt-s 13", "`--sqrt-s`"),
        ("search s.root:data --fit dijet7 --sqrt-s 13000", "`--fit` cannot be 'dijet7'"),
        ("search s.root:data --fit 'p0*(m'", "^"),
        (f"{FIT} --omit bumps", "Did you mean `bump`"),
        (f"{FIT} --blind 1150:7000", "blind"),
        (f"{FIT} --sliding 0", "`--sliding`"),
        (f"{FIT} --start p0", "`--start`"),
        (f"{GIVEN} --range 5000:2000", "LOW below HIGH"),
        (f"{GIVEN} --range 2000-5000", "LOW:HIGH"),
        (f"{GIVEN} --range nan:5000", "`--range`"),
        (f"{GIVEN} --range 1:2", "range"),
        (f"{GIVEN} --widths 5:2", "`--widths`"),
        (f"{GIVEN} --widths 0:2", "`--widths`"),
        (f"{GIVEN} --widths 1.5", "whole number"),
        (f"{GIVEN} --widths 99", "`--widths`"),
        (f"{GIVEN} --test chi2 --preset atlass", "Did you mean `atlas`"),
        (f"{GIVEN} --step 0", "`--step`"),
        (f"{GIVEN} --sign exces", "Did you mean `excess`"),
        (f"{GIVEN} --sidebands --no-sidebands", "not both"),
        (f"{GIVEN} --sidebands --sideband-p 2", "`--sideband-p`"),
        (f"{GIVEN} --test chi", "Did you mean `chi2`"),
        (f"{GIVEN} --test template", "`--template`"),
        (f"{GIVEN} --test bump --test ks --toys 0", "needs toys"),
        (f"{GIVEN} --toys -1", "`--toys`"),
        (f"{GIVEN} --toys 1.5", "whole number"),
        (f"{GIVEN} --toys 1e30", "`--toys`"),
        (f"{GIVEN} --toys many", "or give a number"),
        (f"{GIVEN} --scale 1e200", "`--scale`"),
        ("search s.root:data --fit dijet4 --sqrt-s 1e308", "`--sqrt-s`"),
        (f"{GIVEN} --alpha 1", "`--alpha`"),
        (f"{GIVEN} --seed -1", "`--seed`"),
        (f"{GIVEN} --workers 0", "`--workers`"),
        (f"{GIVEN} --bins 60,0,20", "60:0:20"),
        (f"{GIVEN} --experiment ATLS", "`ATLAS`"),
        (f"{GIVEN} --signal gausian", "Did you mean `gaussian`"),
        (f"{GIVEN} --signal gaussian:mean=3,sigma=0.1", "outside"),
        (f"{GIVEN} --signal gaussian --contours mean", "two parameters"),
        (f"{GIVEN} --contours mean,events", "signal"),
        (f"{GIVEN} --background s.root:signal --scale 2", "1 value for 2 backgrounds"),
        (f"{GIVEN} --normalize --norm-error 0.1", "`--normalize` or `--norm-error`"),
        (f"{GIVEN} --bin-errors", "no variances"),
        (f"{GIVEN} --checkpoint s.csv", "s.csv"),
        (f"{TWO} --background s.root:background", "1 value for 2 spectra"),
        (f"{TWO} --fit exponential --combine max --proximity 5", "`--proximity`"),
        (f"{TWO} --fit exponential --name a --name a", "named 'a'"),
        (
            f"{TWO} --background s.csv:back --background s.csv:back --shift s.csv:1 -",
            "[[channels]]",
        ),
        (f"{EVENTS} --expr Jet_ptt", "`Jet_pt`"),
        (f"{EVENTS} --expr 'Jet_pt[0] +* 2'", "^"),
        (f"{EVENTS} --expr '__import__(1)'", "__import__"),
        (f"{EVENTS} --expr Jet_pt --cut nJet --cut 'nJet > 2'", "&&"),
        (f"{EVENTS} --expr 'mass(Jet[0], Jet[1])' --weight genWeight", "weighted"),
        (EVENTS, "expression"),
        ("search e.root:Evnts --expr nJet --bins 5:0:5 --fit exponential", "`Events`"),
        ("search e.root:Events --expr nJet --fit exponential", "Give `--bins`"),
        ("search 'x*.root:Events' --expr nJet --bins 5:0:5 --fit exponential", "No file matches"),
    ],
)
def test_a_mistake_is_named(shell, line, words):
    assert words in shell.refusal(line)


@pytest.mark.parametrize(
    ("line", "option"),
    [
        (GIVEN, "--omit none"),
        (GIVEN, "--no-refit"),
        (GIVEN, "--sliding"),
        (GIVEN, "--start p0=1"),
        (GIVEN, "--expr nJet"),
        (GIVEN, "--cut nJet"),
        (GIVEN, "--weight 2"),
        (GIVEN, "--background-weight 2"),
        (GIVEN, "--template gaussian:sigma=90"),
        (GIVEN, "--combine sum"),
        (GIVEN, "--proximity 1"),
        (GIVEN, "--name a"),
        (GIVEN, "--credibility 0.9"),
        (f"{GIVEN} --toys 10", "--budget 5"),
        (f"{GIVEN} --toys sequential", "--precision 0.1"),
        (f"{GIVEN} --test chi2 --test ks", "--sign deficit"),
        (FIT, "--normalize"),
        (FIT, "--normalize-outside"),
        (FIT, "--scale 2"),
        (FIT, "--bin-errors"),
        (FIT, "--norm-error 0.1"),
        (FIT, "--shift s.root:signal -"),
        (FIT, "--variation s.root:signal -"),
        (FIT, "--background-density 2"),
        (FIT, "--select wilks"),
        (FIT, "--select-p 0.1"),
        (f"{FIT} --omit atlas", "--refit"),
        (f"{TWO} --fit exponential", "--scale 1 --scale 2"),
        (f"{EVENTS} --expr Jet_pt", "--density 2"),
        (f"{GIVEN} --background e.root:Events --expr nJet --bins s.root:data", "--weight 2"),
        (
            f"{GIVEN} --background e.root:Events --expr nJet --bins s.root:data",
            "--background-weight 2 --background-weight 3",
        ),
    ],
)
def test_an_option_without_effect_is_refused(shell, line, option):
    assert f"`{option.split()[0]}` has no effect" in shell.refusal(f"{line} {option}")


@pytest.mark.parametrize(
    ("count", "words"), [(-3, "negative"), (4.5, "non-integer"), ("inf", "inf"), ("nan", "nan")]
)
def test_contents_that_are_no_counts_are_refused(shell, count, words):
    table("data.csv", [9, 8, count, 6, 5, 4])
    table("qcd.csv", [9, 8, 7, 6, 5, 4])
    assert words in shell.refusal("search data.csv --background qcd.csv")


@pytest.mark.parametrize("options", ["other.csv", "qcd.csv --bin-errors-from other.csv"])
def test_another_binning_is_refused(shell, options):
    table("qcd.csv", [9, 8, 7, 6, 5, 4])
    table("other.csv", [1, 1, 1, 1, 1, 1], width=1.3)
    errors = shell.refusal(f"search qcd.csv --background {options}")
    assert "other.csv" in errors
    assert "bin" in errors


def test_spectra_that_cannot_be_combined_say_so(shell):
    table("far.csv", [9, 8, 7, 6, 5, 4])
    assert "cannot be combined" in shell.refusal("search s.root:data far.csv --fit exponential")


def test_a_fit_that_fails_exits_with_3(shell):
    table("few.csv", [9, 0, 0, 0, 0, 0, 0, 1])
    assert "`exppoly3`" in shell.refusal("search few.csv --fit exppoly3", 3)


def test_a_formula_that_goes_negative_is_named(shell):
    assert "negative" in shell.refusal("search s.root:data --fit 'p0*(m-3000)'")


def test_a_truncated_file_among_many_fails_the_run(shell):
    Path("e2.root").write_bytes(Path("e.root").read_bytes()[:100_000])
    assert "e2.root" in shell.refusal("fill 'e*.root:Events' --expr nJet --bins 5:0:5 -o h.root")
    assert not Path("h.root").exists()


def test_a_name_from_the_users_file_is_not_mistaken_for_an_option(shell):
    errors = shell.refusal(f"{EVENTS} --expr step")
    assert "`step`" in errors
    assert "--step" not in errors

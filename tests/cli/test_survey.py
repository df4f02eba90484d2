import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import uproot

import bumphunt

pytestmark = pytest.mark.integration

STORED = Path(__file__).resolve().parents[1] / "stored" / "survey_1"
EDGES = np.linspace(100, 600, 21)
MEAN = 3000 * -np.diff(np.exp(-EDGES / 200))
QUICK = "--toys 200 --seed 1 --workers 1 --best 1"
MATCHED = f"survey 'run*.root:*/mass_*' --background 'mc.root:*/qcd_*' {QUICK}"
NAMES = ["ee/mass_1", "ee/mass_2", "µµ/mass_1", "µµ/mass_2"]


@pytest.fixture
def totals(shell):  # noqa: ARG001
    """Two runs and their simulation. The spectra differ in size, and the last has a peak."""
    rng, totals = np.random.default_rng(1), {}
    with (
        uproot.recreate("run1.root") as one,
        uproot.recreate("run2.root") as two,
        uproot.recreate("mc.root") as mc,
    ):
        for size, name in enumerate(NAMES, 1):
            halves = rng.poisson(size * MEAN + 90 * (size == 4) * (EDGES[1:] == 400), (2, 20))
            one[name], two[name] = ((half.astype(float), EDGES) for half in halves)
            mc[name.replace("mass", "qcd")] = mc[name] = 2 * size * MEAN, EDGES
            totals[name] = halves.sum(axis=0), EDGES
        one["ee/pt"] = np.ones(20), EDGES
        one.mktree("ee/mass_tree", {"x": "f8"})
    return totals


def numbers(record):
    return {row["name"]: (row["window"], row["global"]) for row in record["spectra"]}


def test_names_are_spectra_files_are_summed_and_backgrounds_are_matched(shell, totals):
    found = shell.json(MATCHED)
    means = {name: (2 * size * MEAN, EDGES) for size, name in enumerate(NAMES, 1)}
    expected = bumphunt.survey(totals, means, toys=200, seed=1, best=1).to_dict()
    assert (numbers(found), found["global"]) == (numbers(expected), expected["global"])
    assert found["spectra"][0]["source"] == "run*.root:µµ/mass_2"
    for background in "mc.root", "'mc.root:*'":
        assert numbers(shell.json(MATCHED.replace("'mc.root:*/qcd_*'", background))) == numbers(
            found
        )
    halves = MATCHED + " --background 'mc.root:*/mass_*' --scale 0.5 --scale 0.5"
    assert numbers(shell.json(halves)) == numbers(found)


@pytest.mark.usefixtures("totals")
@pytest.mark.parametrize(
    ("sources", "names"),
    [
        ("run1.root", [*NAMES, "ee/pt"]),
        ("'run1.root:ee/mass_[2-9]' run1.root:ee/pt", ["ee/mass_2", "ee/pt"]),
        ("run1.root:ee/mass_1 run2.root:ee/mass_1", ["run1.root:ee/mass_1", "run2.root:ee/mass_1"]),
        ("run1.root:ee/pt run1.root:ee/pt", ["ee/pt", "ee/pt (2)"]),
        ("run1.root:ee/pt 'run2.root:ee/*' --name a --name b", ["a", "b/ee/mass_1", "b/ee/mass_2"]),
        ("'s.csv:D*'", ["Data"]),
    ],
)
def test_what_the_spectra_are_called(shell, sources, names):
    found = shell.json(f"survey {sources} --fit exponential --omit none {QUICK}")
    assert (sorted(numbers(found)), found["looks"]) == (sorted(names), len(names))


@pytest.mark.usefixtures("totals")
def test_a_histogram_that_a_file_or_the_simulation_lacks_is_reported(shell):
    rows = shell.json(f"survey 'run*.root:ee/*' --background mc.root {QUICK}")["spectra"]
    assert rows[-1]["failed"] == "`mc.root` has no histogram `ee/pt`."
    found = shell(f"survey 'run*.root:ee/p*' --fit exponential {QUICK}")
    assert "`ee/pt` is in only 1 of the 2 files" in found.stderr


@pytest.mark.usefixtures("totals")
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("'run1.root:mjj_*'", "No histogram of `run1.root` matches `mjj_*`"),
        ("run1.root:ee", "Or take them all, by a pattern"),
        ("'job*.root:*'", "No file matches"),
        ("run1.root:ee/pt absent.root:pt", "There is no file `absent.root`"),
        ("'run1.root:*/mass_*' --background 'mc.root:ee/qcd_*'", "name has 2 wildcards"),
        ("'run1.root:*/mass_*' --fit dijet4", "sqrt-s"),
        ("'run1.root:*/mass_*' --range 700:800", "No spectrum can be searched"),
        ("'run*.root:*' -o run2.root", "would replace the input"),
    ],
)
def test_bad_input_is_refused(shell, line, words):
    assert words in shell.refusal(f"survey {line}")


@pytest.mark.usefixtures("totals")
def test_the_file_holds_the_table_and_the_best_results(shell):
    found = shell.json(f"{MATCHED} -o survey.root")
    loaded = bumphunt.load("survey.root")
    assert loaded.to_dict() == found
    assert loaded.result("µµ/mass_2").windows.log_p.min() == -found["spectra"][0]["statistic"]
    with pytest.raises(bumphunt.InputError, match=f"the seed {loaded.spectra[1].seed}"):
        loaded.result(loaded.spectra[1].name)
    with uproot.open("survey.root") as file:
        table = file["spectra"].arrays(library="np")
        assert file["summary/global_p"].array()[0] == found["global"]["p"]
        assert file["best/0/data"].values().tolist() == found["best"][0]["data"]["counts"]
    assert list(table["name"]) == [row["name"] for row in found["spectra"]]
    assert list(table["global_p"]) == [row["global"]["p"] for row in found["spectra"]]
    assert "one spectrum's search" in shell.refusal("export survey.root --format hepdata -o out")


@pytest.mark.usefixtures("totals")
def test_the_best_get_figures_and_those_of_an_earlier_survey_go(shell):
    Path("plots").mkdir()
    for name in "rank7_spectrum.pdf", "spectrum.pdf":
        Path("plots", name).touch()
    shell(f"{MATCHED} -o survey.root --plots plots")
    shell("plot survey.root --plots again")
    drawn = {"survey", "rank1_spectrum", "rank1_statistic", "rank1_windows"}
    assert {path.stem for path in Path("plots").iterdir()} == {"spectrum", *drawn}
    assert Path("again/survey.png").read_bytes() == Path("plots/survey.png").read_bytes()


def test_the_selections_of_an_ntuple_overlap_without_being_declared(shell):
    cuts = " ".join(f"--selection 'y_star(Jet[0], Jet[1]) < {cut}'" for cut in (0.7, 0.72, 0.74))
    found = shell.json(
        f"survey e.root:Events --expr 'mass(Jet[0], Jet[1])' --bins 12:1100:1700 {cuts} "
        "--fit dijet3 --sqrt-s 13000 --toys 1000 --seed 1"
    )
    best = found["spectra"][0]
    assert found["overlapping"]
    assert best["name"].startswith("y_star")
    assert best["global"]["p"] <= found["global"]["p"] < 1 - (1 - best["global"]["p"]) ** 2


@pytest.mark.filterwarnings("ignore::bumphunt.BumpHuntWarning")
def test_a_stored_survey_opens_and_its_analysis_file_goes_on_from_its_checkpoint(shell):
    shutil.copytree(STORED, "stored")
    record = json.loads(Path("stored/survey.json").read_text())
    loaded = bumphunt.load("stored/survey.root")
    assert loaded.to_dict() == record
    assert [row.name for row in loaded.spectra if row.failed] == ["data/empty"]
    assert loaded.best[0].window == loaded.spectra[0].window
    loaded.write("again.root")
    assert str(bumphunt.load("again.root")) == str(loaded)

    for _ in "from the checkpoint", "anew":
        found = shell.json("run stored/analysis.toml")
        assert found["global"] == pytest.approx(record["global"])
        for row, old in zip(found["spectra"], record["spectra"], strict=True):
            assert (row["name"], row["seed"]) == (old["name"], old["seed"])
            assert row["global"] == pytest.approx(old["global"])
        Path("stored/survey.checkpoint").unlink()


@pytest.mark.usefixtures("totals")
def test_a_figure_that_is_refused_does_not_cost_the_result(shell):
    overlay = "--overlay gaussian:mean=3,sigma=1,events=9"
    error = shell(f"{MATCHED} -o survey.root --plots p {overlay}", 2).stderr
    assert "outside" in error
    assert "The result is in survey.root" in error
    assert bumphunt.load("survey.root").looks == 4


@pytest.mark.usefixtures("totals")
def test_too_few_toys_for_the_looks_are_named_and_give_no_significance(shell):
    ran = shell(MATCHED.replace("--toys 200", "--toys 10"))
    assert "global     p < 0.67 at 95%" in ran.stdout
    assert "give more toys" in ran.stdout

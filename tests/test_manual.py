"""Every `bash` and `python` block of the README and the docs runs, and so does every example."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parents[1]
PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]


def blocks(page, *languages):
    fenced = re.findall(r"^```(\S*)\n(.*?)^```$", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in fenced if language in languages]


#: The pages that show what their commands print.
SHOWING = [page for page in PAGES if blocks(page, "output")]


@pytest.fixture
def run(tmp_path):
    """Runs a command in a folder that holds `data` and `examples`, as a clone does."""
    for name in "data", "examples":
        shutil.copytree(REPOSITORY / name, tmp_path / name)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(*command):
        environment = os.environ | {"PATH": path}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if blocks(p, "bash", "python") and p not in SHOWING],
    ids=lambda p: p.name,
)
@pytest.mark.integration
def test_the_commands_of_a_page_run_in_order(page, run, tmp_path):
    # One Python process runs the page, so that its blocks share their names as a reader's would.
    steps = [
        code if language == "python" else f"subprocess.run(['bash', '-ec', {code!r}], check=True)"
        for language, code in blocks(page, "bash", "python")
    ]
    lines = ["import subprocess", "if __name__ == '__main__':", f"    for step in {steps!r}:"]
    lines += ["        exec(step)", "    print('the end')"]
    (tmp_path / "page.py").write_text("\n".join(lines), "utf-8")
    assert run(sys.executable, "page.py").endswith("the end\n")


@pytest.mark.parametrize("page", SHOWING, ids=lambda p: p.name)
@pytest.mark.integration
def test_a_page_shows_what_its_commands_print_and_draw(page, tmp_path):
    """`python docs/make_pictures.py PAGE.md` brings a page up to date."""
    shown = page.read_text("utf-8")
    now = runpy.run_path(REPOSITORY / "docs" / "make_pictures.py")["run_blocks"](shown, tmp_path)
    # The words must be the same. A number's last digit may differ between processors.
    number = re.compile(r"\d+(?:[.,]\d+)*(?:e[-+]\d+)?")
    assert number.sub("#", shown).split() == number.sub("#", now).split()
    for old, new in zip(number.findall(shown), number.findall(now), strict=True):
        if old != new:
            assert float(old.replace(",", "")) == pytest.approx(
                float(new.replace(",", "")), rel=0.02
            )
    for name in re.findall(r"\]\(images/(.*?)\)", shown):
        assert (tmp_path / name).exists()


@pytest.mark.integration
def test_the_readmes_first_command_finds_the_simulated_resonance(run, tmp_path):
    (_, search), (_, tests) = blocks(PAGES[0], "sh")
    summary = run("bash", "-ec", search.rpartition(".venv/bin/")[2])
    low, high = map(float, re.search(r"window +(\d+)–(\d+) GeV", summary).groups())
    assert low < 3000 < high
    assert (tmp_path / "result.root").exists()
    assert (tmp_path / "plots" / "spectrum.pdf").exists()
    assert tests.strip() in (REPOSITORY / ".ci" / "run").read_text()


def test_the_pictures_are_those_that_the_pages_show():
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    folder = REPOSITORY / "docs" / "images"
    kept = {path.relative_to(folder).as_posix() for path in folder.rglob("*.png")}
    assert kept == set(re.findall(r"images/([\w/-]+\.png)\)", text))


def test_the_readme_links_to_every_page():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)\)", PAGES[0].read_text("utf-8")))
    assert linked == {page.name for page in PAGES[1:]} - {"index.md"}


@pytest.mark.parametrize(
    ("command", "made"),
    [
        ("python examples/dijet_analysis.py", "dijet/spectrum.pdf"),
        ("bumphunt run examples/dijet_analysis.toml", "plots/spectrum.pdf"),
    ],
)
@pytest.mark.integration
def test_the_dijet_examples_find_the_resonance_in_the_ntuple(command, made, run, tmp_path):
    mean = float(re.search(r"mean = ([\d.]+)", run(*command.split()))[1])
    assert mean == pytest.approx(2000, abs=60)
    assert (tmp_path / made).exists()


@pytest.mark.integration
def test_the_anomaly_example_finds_its_signal_under_a_tight_cut(run):
    summary = run(sys.executable, "examples/anomaly_search.py")
    low, high = map(float, re.search(r"window +(\d+)–(\d+)", summary).groups())
    assert low < 2500 < high
    assert float(re.search(r"global .*?([\d.]+)σ", summary)[1]) > 3


@pytest.mark.integration
def test_the_papers_figures_and_table_are_redrawn(run, tmp_path):
    run(sys.executable, "examples/paper.py")
    made = {path.suffix for path in (tmp_path / "paper").iterdir()}
    assert {".png", ".log", ".md"} <= made


@pytest.mark.integration
def test_the_notebook_runs_and_shows_a_result_and_figures():
    nbclient = pytest.importorskip("nbclient", reason="it is in the dependency group `notebook`")
    import nbformat

    notebook = nbformat.read(REPOSITORY / "examples" / "first_search.ipynb", as_version=4)
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    resources = {"metadata": {"path": REPOSITORY / "examples"}}
    nbclient.NotebookClient(notebook, resources=resources).execute(env=environment)
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert sum("image/png" in each for each in shown) == 2
    assert any("importance-sampled" in each.get("text/html", "") for each in shown)

"""`nox -l` lists the sessions. Arguments after `--` go to pytest, or to the benchmark."""

import os
import shutil
import tarfile
import tempfile
from pathlib import Path

import nox

nox.needs_version = ">=2025.2"
nox.options.sessions = ["lint", "tests", "integration"]

HERE = Path(__file__).resolve().parent
PROJECT = nox.project.load_toml(HERE / "pyproject.toml")
PYTHONS = nox.project.python_versions(PROJECT)
ALL_BUT_THE_MANUAL = "-m", "not slow", "--ignore=tests/test_manual.py"
BENCHMARKS = (
    "toys",
    "fill",
    "fill --format csv",
    "fill --format parquet",
    "banff",
    "limits",
    "survey",
)


def groups(*names):
    return nox.project.dependency_groups(PROJECT, *names)


def run_tests(session, *arguments):
    # There is a process for each core already.
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    options = "--numprocesses=auto", "--dist=worksteal", *arguments, *session.posargs
    session.run("pytest", *options, env=threads)


@nox.session
def tests(session):
    """Run the quick tests."""
    # Bytecode for every module of every library takes longer than for those that are imported.
    session.install("--no-compile", "-e", ".", *groups("test", "peer"))
    run_tests(session)


@nox.session
def integration(session):
    """Test the manual, examples, clusters and processes; root:// too, if XRootD is installed."""
    extras = "dask,xrootd" if shutil.which("xrootd") else "dask"
    session.install("-e", f".[{extras}]", *groups("test", "notebook"))
    run_tests(session, "-m", "integration and not slow")


@nox.session
def lint(session):
    """Run ruff on all code, and mypy on the source."""
    session.install("-e", ".[dask]", *groups("lint"))
    session.run("ruff", "check")
    session.run("ruff", "format", "--check", "--exclude=*.md")
    session.run("mypy")


@nox.session(python=PYTHONS)
def pythons(session):
    """Run the tests on each Python that the metadata names."""
    session.install(".[dask]", *groups("test"))
    run_tests(session, *ALL_BUT_THE_MANUAL)


@nox.session(python=PYTHONS[0])
def oldest(session):
    """Run the tests with the lowest version of each dependency that the metadata allows."""
    wanted = [
        *PROJECT["project"]["dependencies"],
        *PROJECT["project"]["optional-dependencies"]["dask"],
    ]
    session.install(".", *(each.replace(">=", "==") for each in wanted), *groups("test"))
    # Old libraries warn of each other's deprecations, which says nothing of this package.
    run_tests(session, *ALL_BUT_THE_MANUAL, "-W", "ignore::DeprecationWarning")


@nox.session
def root(session):
    """Compare expressions with TTree::Draw, and open our files, in real ROOT."""
    session.install("-e", ".", "root", *groups("test"))
    session.run("python", "-c", "import ROOT")  # or every test would be skipped
    session.run("pytest", "-m", "root", *session.posargs)


@nox.session
def validation(session):
    """Run the statistical tests at full size. This takes about an hour on two cores."""
    session.install("-e", ".", *groups("test"))
    session.run("pytest", "-m", "slow", "-rP", *session.posargs)


@nox.session
def benchmark(session):
    """Measure speed and memory against their targets; a name, as in `-- toys`, runs one."""
    runs = [session.posargs] if session.posargs else [line.split() for line in BENCHMARKS]
    roostats = any(name == "limits" for name, *_ in runs) and "ROOT_PYTHON" not in os.environ
    session.install("-e", ".[parquet]", *groups("peer"), *["root"] * roostats)
    missed = []
    for name, *arguments in runs:
        try:
            session.run("python", f"benchmarks/{name}.py", *arguments)
        except nox.command.CommandFailed:
            missed.append(name)
    if missed:
        session.error(f"these failed or missed a target: {', '.join(missed)}")


@nox.session
def docs(session):
    """Build the manual into site/, with warnings as errors."""
    session.install("-e", ".", *groups("docs"))
    session.run(
        "sphinx-build", "-W", "--keep-going", "-E", "-d", session.create_tmp(), "docs", "site"
    )


@nox.session
def package(session):
    """Search in an empty folder after installing the wheel, the sdist, from git, and read-only."""
    scratch = Path(session.create_tmp()).resolve()
    shutil.rmtree(scratch)
    session.install("build")
    session.run("python", "-m", "build", "--outdir", scratch / "dist")
    (wheel,), (sdist,) = (scratch.glob(f"dist/*.{suffix}") for suffix in ("whl", "tar.gz"))
    with tarfile.open(sdist) as archive:
        if not any(name.endswith("src/bumphunt/py.typed") for name in archive.getnames()):
            session.error("the sdist lacks py.typed")
    data = HERE / "data" / "simulated_dijet.root"
    search = ["search", f"{data}:data", "--background", f"{data}:background", "--toys", "1000"]

    with tempfile.TemporaryDirectory() as folder, session.chdir(folder):
        session.install(str(wheel))
        for source in wheel, sdist, f"git+{HERE.as_uri()}":
            session.install("--force-reinstall", "--no-deps", str(source))
            session.run("bumphunt", *search, "-o", "result.root", "--plots", "plots")

        # Permissions do not stop root, so every place for a cache is taken up by a file as well.
        target = scratch / "read-only"
        session.install("--no-deps", "--no-compile", "--target", str(target), str(wheel))
        folders = [path for path in target.rglob("*") if path.is_dir()]
        for path in folders:
            (path / "__pycache__").touch()
            path.chmod(0o555)
        (scratch / "no-home").touch()
        try:
            for cache in scratch / "cache", scratch / "no-home" / "cache":
                environment = {"PYTHONPATH": os.fspath(target), "XDG_CACHE_HOME": os.fspath(cache)}
                session.run("python", "-m", "bumphunt", *search, env=environment)
        finally:
            for path in folders:
                path.chmod(0o755)
        if not any((scratch / "cache").rglob("*.nbc")):
            session.error("the read-only install did not use the user's cache")

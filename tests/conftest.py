import os
import warnings
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings
from numba.core import event

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

REPOSITORY = Path(__file__).resolve().parents[1]


class TakeTurns(event.Listener):
    def __init__(self, path):
        self.lock = FileLock(path)

    def on_start(self, _):
        self.lock.acquire()

    def on_end(self, _):
        self.lock.release()


@pytest.fixture(scope="session", autouse=True)
def compile_once(tmp_path_factory):
    """One of xdist's workers compiles a kernel. The others wait, and then find it on disk."""
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = tmp_path_factory.getbasetemp().parent
        event.register("numba:compiler_lock", TakeTurns(shared / "compiler.lock"))


@pytest.fixture(scope="session")
def reference():
    """The folder of public files with known answers."""
    folder = Path(os.environ.get("BUMPHUNT_REFERENCE", REPOSITORY.parent / "shared" / "reference"))
    if not (folder / "spectra").is_dir():
        pytest.skip("the public reference files are absent; set BUMPHUNT_REFERENCE to their folder")
    return folder


@pytest.fixture(scope="session")
def faults(reference):
    """The folder of small inputs that were rebuilt from public bug reports."""
    folder = reference.parent / "faults"
    if not folder.is_dir():
        pytest.skip("the inputs from bug reports are absent; put them beside the reference files")
    return folder


@pytest.fixture(scope="session")
def root():
    """PyROOT, for the tests that are marked `root`."""
    with warnings.catch_warnings(action="ignore"):
        module = pytest.importorskip("ROOT")
        module.gROOT.SetBatch(True)
    return module

import os
import warnings
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

REPOSITORY = Path(__file__).resolve().parents[1]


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

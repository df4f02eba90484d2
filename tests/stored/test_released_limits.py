"""Limits that released versions wrote. If one of these fails, mend the code and not the file."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from stored.limit_specimens import LIMITS, few_events

import bumphunt
from bumphunt.results.result import FORMAT

FOLDERS = sorted(Path(__file__).parent.glob("limits_*"))
FILES = [path for folder in FOLDERS for path in sorted(folder.glob("*.root"))]


def label(path):
    return f"{path.parent.name}-{path.stem}"


def test_the_current_format_has_its_files():
    current = f"limits_{FORMAT}"
    assert {path.stem for path in FILES if path.parent.name == current} == {*LIMITS, "toys"}


@pytest.mark.parametrize("path", FILES, ids=label)
def test_stored_limits_open_whole(path):
    limits, record = bumphunt.load(path), json.loads(path.with_suffix(".json").read_text())
    assert limits.to_dict() == record
    assert [p.observed for p in limits.points] == [p["observed"] for p in record["points"]]
    assert "upper limits" in repr(limits)
    with np.load(path.with_suffix(".npz")) as expected:
        np.testing.assert_equal(dict(limits._arrays), dict(expected))


@pytest.mark.filterwarnings("ignore::bumphunt.BumpHuntWarning")
@pytest.mark.parametrize("path", FILES, ids=label)
def test_stored_limits_are_written_again_drawn_and_exported(path, tmp_path):
    limits = bumphunt.load(path)
    limits.write(tmp_path / "again.root")
    assert bumphunt.load(tmp_path / "again.root").to_dict() == limits.to_dict()
    assert bumphunt.plot.limits(limits).axes[0].lines
    bumphunt.export(path, tmp_path / "submission", format="hepdata")
    assert (tmp_path / "submission" / "submission.yaml").exists()
    first = limits.points[0]
    bumphunt.export(path, tmp_path / "w.json", format="pyhf", mass=first.mass, signal=first.signal)
    assert json.loads((tmp_path / "w.json").read_text())["channels"]


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_checkpoint_gives_its_seed_and_its_toys(folder, tmp_path):
    stored, noted = folder / "toys.checkpoint", bumphunt.load(folder / "toys.root")
    copy = Path(shutil.copy(stored, tmp_path))
    limits = few_events(seed=None, checkpoint=copy)
    assert limits.seed == noted.seed == 11
    for new, old in zip(limits.points, noted.points, strict=True):
        assert [new.observed, *new.expected] == pytest.approx([old.observed, *old.expected])
    # A toy that had to be run again would have been appended.
    assert copy.read_bytes() == stored.read_bytes()

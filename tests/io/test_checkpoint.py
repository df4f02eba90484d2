"""A run that is stopped goes on to the same result, and a wrong checkpoint is never mixed in."""

import json
import os
import signal
import struct
import subprocess
import sys

import numpy as np
import pytest
from stored.specimens import SPECTRUM, arrays_of, quietly

import bumphunt
from bumphunt import Auto, Fit, InputError
from bumphunt.io.checkpoint import Checkpoint

DATA, BACKGROUND = f"{SPECTRUM}:data", f"{SPECTRUM}:background"
ROWS = np.array([np.arange(10.0), [np.inf, -np.inf, *range(8)]])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.fixture
def kept(path):
    with Checkpoint(path, 5).open("digest") as journal:
        journal.record("plain", ROWS[:, :4])
        journal.record("importance", -ROWS[:1])
        journal.record("plain", ROWS[:, 4:])
    return path


def recalled(path, stage="plain", rows=2, first=0, room=100):
    out = np.full((rows, room), np.nan)
    with Checkpoint(path, None).open("digest") as journal:
        count = journal.recall(stage, out, first)
    assert np.isnan(out[:, count:]).all()
    return out[:, :count]


@pytest.mark.parametrize("first", [0, 3, 4, 9, 10, 12])
@pytest.mark.parametrize("room", [1, 5, 100])
def test_any_stretch_of_toys_is_recalled(kept, first, room):
    np.testing.assert_equal(recalled(kept, first=first, room=room), ROWS[:, first : first + room])


def test_stages_are_kept_apart(kept):
    np.testing.assert_equal(recalled(kept, "importance", 1), -ROWS[:1])


def test_a_record_larger_than_a_read_is_recalled(path):
    rows = np.random.default_rng(1).random((3, 400_000))
    with Checkpoint(path, None).open("digest") as journal:
        journal.record("plain", rows)
    assert np.array_equal(recalled(path, rows=3, first=7, room=500_000), rows[:, 7:])


def test_the_file_is_written_at_the_start(path):
    checkpoint = Checkpoint(path, None)
    assert not path.exists()
    with checkpoint.open("digest"):
        assert Checkpoint(path, None).seed == checkpoint.seed


def test_a_torn_tail_is_dropped(kept):
    kept.write_bytes(kept.read_bytes() + b"plain\0\0 half a record" * 50)
    with Checkpoint(kept, None).open("digest") as journal:
        journal.record("plain", ROWS)
    np.testing.assert_equal(recalled(kept), np.hstack([ROWS, ROWS]))


def assert_refused(path, content, words, seed=None, digest="digest"):
    path.write_bytes(content)
    with pytest.raises(InputError, match=words), Checkpoint(path, seed).open(digest):
        pass
    assert path.read_bytes() == content


def test_every_truncation_and_every_changed_byte_is_named(kept):
    whole = kept.read_bytes()
    for at in range(len(whole)):
        changed = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
        assert_refused(kept, changed, "newer" if 16 < at < 20 else "damaged")
        if at:
            assert_refused(kept, whole[:at], "damaged: it is truncated")


def test_other_files_seeds_and_searches_are_refused_untouched(kept):
    whole = kept.read_bytes() + b"torn"
    assert_refused(kept, whole, "the seed 5, not 6", seed=6)
    assert_refused(kept, whole, "other inputs or settings", digest="other")
    assert_refused(kept, whole[:16] + struct.pack("<I", 2), "format 2, which is newer")
    assert_refused(kept, SPECTRUM.read_bytes(), "not a checkpoint")


def test_two_runs_cannot_share_a_file(kept):
    with (
        Checkpoint(kept, None).open("digest"),
        pytest.raises(InputError, match="Another run"),
        Checkpoint(kept, None).open("digest"),
    ):
        pass
    np.testing.assert_equal(recalled(kept), ROWS)


@pytest.mark.parametrize(
    "change",
    [{"toys": 300}, {"range": (1500, None)}, {"test": "tail"}, {"background": DATA}],
    ids=lambda change: next(iter(change)),
)
def test_a_search_refuses_the_checkpoint_of_another(path, change):
    search = {"data": DATA, "background": BACKGROUND, "checkpoint": path}
    quietly(**search)
    with pytest.raises(InputError, match="other inputs or settings"):
        quietly(**search | change)


def watched(*inputs, stop_at=None, **options):
    """The result or None, and the toys that were done at each report."""
    seen = []

    def progress(done, _total):
        seen.append(done)
        if done == stop_at:
            raise KeyboardInterrupt

    try:
        return quietly(*inputs, progress=progress, **options), seen
    except KeyboardInterrupt:
        return None, seen


@pytest.mark.parametrize(
    ("background", "options", "method"),
    [
        (BACKGROUND, {"toys": 40_000, "test": ["bump", "chi2"]}, "plain"),
        (Fit("dijet4", sqrt_s=13_000), {"toys": "sequential"}, "sequential"),
        (BACKGROUND, {"toys": Auto(precision=0.01, budget=20_000)}, "importance"),
    ],
    ids=["plain", "sequential", "importance"],
)
def test_ctrl_c_keeps_what_was_done(path, background, options, method):
    whole, steps = watched(DATA, background, **options)
    assert whole.global_.method == method
    stop_at = steps[-2]

    assert watched(DATA, background, stop_at=stop_at, checkpoint=path, **options)[0] is None
    resumed, seen = watched(DATA, background, checkpoint=path, seed=None, workers=2, **options)
    assert min(seen) > stop_at
    assert resumed.to_dict() == whole.to_dict()
    np.testing.assert_equal(arrays_of(resumed), arrays_of(whole))

    again, seen = watched(DATA, background, checkpoint=path, **options)
    assert seen == []
    assert again.to_dict() == whole.to_dict()


KILLED = """
import os, signal, sys, time
import bumphunt

reports = []

def progress(done, total):
    reports.append(done)
    if len(reports) == 1:
        time.sleep(2.1)  # so that the next toys are due to be committed
    if len(reports) == 4:
        print(reports, flush=True)
        os.kill(os.getpid(), signal.SIGKILL)

data, path = sys.argv[1:]
fit = bumphunt.Fit("dijet4", sqrt_s=13_000)
bumphunt.search(data, fit, range=(3300, None), toys=30_000, workers=1, checkpoint=path,
                progress=progress)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.integration
def test_a_killed_run_resumes_to_the_identical_result(path):
    command = [sys.executable, "-c", KILLED, DATA, path]
    killed = subprocess.run(command, capture_output=True, text=True, check=False)
    assert killed.returncode == -signal.SIGKILL, killed.stderr

    search = {"data": DATA, "background": bumphunt.Fit("dijet4", sqrt_s=13_000)}
    search |= {"range": (3300, None), "toys": 30_000}
    resumed, seen = watched(**search, checkpoint=path, seed=None, workers=2)
    whole = quietly(**search, seed=resumed.seed)
    assert min(seen) > json.loads(killed.stdout)[1]
    assert 0 < whole.global_.exceeding < 30_000
    assert resumed.to_dict() == whole.to_dict()
    np.testing.assert_equal(arrays_of(resumed), arrays_of(whole))

"""Every writer, when the system refuses to let a file grow."""

import json
import subprocess
import sys

import pytest
from stored.specimens import specimen

pytest.importorskip("resource")

SCRIPT = """
import json, resource, sys, warnings
import hist
import numpy as np
import bumphunt
from bumphunt.io.checkpoint import Checkpoint
from bumphunt.io.histograms import write_histogram
from bumphunt.io.outputs import write_folder

warnings.simplefilter("ignore", bumphunt.BumpHuntWarning)
result = bumphunt.load("result.root")
size = int(sys.argv[1])
large = hist.Hist(hist.axis.Regular(9000, 0, 1), data=np.random.default_rng(1).random(9000))

def keep_toys():
    with Checkpoint("checkpoint", 1).open("digest") as journal:
        for first in range(0, 10_000, 10):
            journal.record("plain", np.arange(first, first + 10.0)[None])

attempts = {
    "result.root": (size // 2, lambda: result.write("result.root")),
    "new.root": (100, lambda: result.write("new.root")),
    "export.root": (20_000, lambda: bumphunt.export(result, "export.root", format="searchphase")),
    "export.json": (20, lambda: bumphunt.export(result, "export.json", format="bhresults")),
    "filled.root": (size + 100, lambda: write_histogram(large, "filled.root:more")),
    "b.png": (100, lambda: write_folder(".", {"a.png": b"", "b.png": bytes(200)}, stale=["c.png"])),
    "plots": (100, lambda: write_folder("plots", {"a.png": bytes(200)}, stale=[])),
    "checkpoint": (1000, keep_toys),
}
messages = {}
for name, (limit, attempt) in attempts.items():
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    try:
        attempt()
    except bumphunt.RunError as error:
        messages[name] = str(error)
    else:
        messages[name] = "written"
with Checkpoint("checkpoint", None).open("digest") as journal:
    toys = np.zeros((1, 10_000))
    kept = toys[0, : journal.recall("plain", toys, 0)].tolist()
print(json.dumps([messages, kept]))
"""


@pytest.mark.integration
def test_a_full_disk_is_named_and_harms_nothing(tmp_path):
    specimen("fit").write(tmp_path / "result.root")
    whole = (tmp_path / "result.root").read_bytes()
    before = dict.fromkeys(["export.root", "export.json", "a.png", "c.png"], b"earlier")
    before |= {"result.root": whole, "filled.root": whole}
    for name, content in before.items():
        (tmp_path / name).write_bytes(content)

    command = [sys.executable, "-B", "-c", SCRIPT, str(len(whole))]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    assert done.stderr == ""
    messages, kept = json.loads(done.stdout)
    assert len(messages) == 8
    for name, message in messages.items():
        assert name in message
        assert "File too large" in message
    assert kept == list(range(80))
    (tmp_path / "checkpoint").unlink()
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before

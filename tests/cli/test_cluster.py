"""Threads and a real dask cluster, whose processes these tests start on loopback."""

import json
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import bumphunt

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.integration

SEARCH = "search s.root:data --background s.root:background --range 3520: --seed 5"
FILL = "e.root:Events --expr 'mass(Jet[0], Jet[1])' --bins 30:1100:3500 --weight genWeight"

# One process and no dashboard each, so that a kill ends exactly one scheduler or worker.
SCHEDULER = """
import asyncio, distributed
async def main():
    options = {"host": "127.0.0.1", "port": 0, "dashboard": False}
    async with distributed.Scheduler(**options, dashboard_address="127.0.0.1:0") as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(main())
"""
WORKER = """
import asyncio, distributed, sys
async def main():
    options = {"host": "127.0.0.1", "nthreads": 1, "name": sys.argv[2], "local_directory": "."}
    async with distributed.Worker(sys.argv[1], **options, dashboard_address="127.0.0.1:0") as one:
        print(one.address, flush=True)
        await one.finished()
asyncio.run(main())
"""


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.scheduler, self.address = self._start(SCHEDULER)

    def _start(self, script, *arguments):
        process = subprocess.Popen(
            [sys.executable, "-c", script, *arguments],
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        self.processes.append(process)
        return process, process.stdout.readline().strip()

    def add_worker(self):
        return self._start(WORKER, self.address, f"worker {len(self.processes)}")

    def client(self):
        return distributed.Client(self.address, set_as_default=False)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            with process:
                process.kill()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("elsewhere")) as cluster:
        cluster.add_worker()
        yield cluster


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_threads_and_a_cluster_that_loses_a_worker_give_one_result(shell, start, cluster):
    line = f"{SEARCH} --toys 2e6"
    one, two = (shell.json(f"{line} --workers {count}") for count in (1, 2))
    victim, address = cluster.add_worker()
    with cluster.client() as client:
        process = start(f"{line} --json --scheduler {cluster.address}")
        wait_for(lambda: client.processing().get(address), process)
        victim.kill()
        assert process.poll() is None
    output, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
    assert json.loads(output) == one == two
    assert one["global"]["toys"] == 2_000_000
    assert 0 < one["global"]["exceeding"] < 2_000_000


def test_limits_on_a_cluster_are_those_of_one_thread(shell, cluster):
    line = (
        "limits s.root:data --fit dijet4 --sqrt-s 13000 --signal gaussian:sigma=5% --seed 5 "
        "--mass-error 2% --masses 5000,6000 --toys 1000"
    )
    remote = shell.json(f"{line} --scheduler {cluster.address}")
    assert remote == shell.json(f"{line} --workers 1")
    assert [point["toys"] for point in remote["points"]] == [1000, 1000]


def test_a_client_serves_as_workers_in_python(shell, cluster):  # noqa: ARG001
    fit = bumphunt.Fit("dijet4", sqrt_s=13_000, omit="none")
    options = {"toys": 3000, "seed": 2, "range": (3520, None)}
    with cluster.client() as client:
        remote = bumphunt.search("s.root:data", fit, **options, workers=client)
    assert remote.to_dict() == bumphunt.search("s.root:data", fit, **options, workers=1).to_dict()


def test_a_workers_exception_reaches_the_caller(shell, cluster):  # noqa: ARG001
    import os

    here = os.getpid()

    def fragile(counts, expected):
        if os.getpid() != here:
            raise ZeroDivisionError("only on a worker")
        return float((counts - expected).sum())

    with cluster.client() as client, pytest.raises(ZeroDivisionError, match="only on a worker"):
        bumphunt.search("s.root:data", "s.root:background", test=fragile, toys=50, workers=client)


def test_a_workers_error_reaches_the_command_line(shell, cluster):
    errors = shell.refusal(
        f"fill e.root:Events --expr Jet_ptt --bins 5:0:5 -o h.root --scheduler {cluster.address}"
    )
    assert "Jet_ptt" in errors
    assert "`Jet_pt`" in errors


def test_fill_on_a_cluster_finds_files_from_the_users_folder(shell, cluster):
    here = shell(f"fill {FILL} -o h.root:here")
    there = shell(f"fill {FILL} -o h.root:there --scheduler {cluster.address}")
    assert there.stdout == here.stdout.replace(":here", ":there")
    assert (bumphunt.read("h.root:there").view() == bumphunt.read("h.root:here").view()).all()


def test_a_search_of_ntuples_on_a_cluster_records_the_sources_as_typed(shell, cluster):
    line = "search e.root:Events --expr 'mass(Jet[0], Jet[1])' --bins 30:1100:3500 --fit exppoly3"
    line += " --toys 0 --seed 1"
    assert shell.json(f"{line} --scheduler {cluster.address}") == shell.json(line)


def test_a_cluster_without_workers_says_that_it_waits_and_its_death_ends_the_run(start, tmp_path):
    with Cluster(tmp_path) as doomed, doomed.client() as client:
        process = start(f"{SEARCH} --toys 1e6 -o r.root --scheduler {doomed.address}")
        assert "Waiting" in process.stderr.readline()
        wait_for(
            lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)),
            process,
        )
        client.close()
        doomed.scheduler.kill()
        output, errors = process.communicate(timeout=60)
    assert (process.returncode, output) == (3, "")
    assert "scheduler" in errors
    assert "Traceback" not in errors
    assert not (tmp_path / "r.root").exists()


def test_a_scheduler_that_does_not_answer_is_named(start):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        process = start(f"{SEARCH} --scheduler {address}")
        output, errors = process.communicate(timeout=60)
    assert (process.returncode, output) == (3, "")
    assert errors.startswith(f"error: No dask scheduler answers at `{address}`")
    assert errors.count("\n") == 1


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("foo://127.0.0.1:1", "tcp://HOST:PORT"),
        ("tcp://127.0.0.1", "tcp://HOST:PORT"),
        ("127.0.0.1:abc", "tcp://HOST:PORT"),
        ("127.0.0.1:99999", "65,535"),
        ("tls://127.0.0.1:1", "certificates"),
    ],
)
def test_an_unusable_address_is_refused_without_a_connection(shell, address, words):
    assert words in shell.refusal(f"{SEARCH} --scheduler {address}")


def test_threads_and_a_scheduler_exclude_each_other(shell, cluster):
    assert "`--workers`" in shell.refusal(f"{SEARCH} --workers 2 --scheduler {cluster.address}")


def test_the_missing_extra_is_named(shell, cluster, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "bumphunt[dask]" in shell.refusal(f"{SEARCH} --scheduler {cluster.address}")


@pytest.mark.parametrize(
    ("module", "old", "new"),
    [
        ("errors.py", "import re", "import re  # another commit"),
        ("parallel.py", "_version", "_unknown_to_this_release"),
    ],
)
def test_a_worker_of_another_version_is_refused(shell, tmp_path, module, old, new):
    # A worker imports from its own folder first.
    other = tmp_path / "other" / "bumphunt"
    shutil.copytree(Path(bumphunt.__file__).parent, other)
    (other / module).write_text((other / module).read_text("utf-8").replace(old, new), "utf-8")
    with Cluster(tmp_path) as mixed:
        mixed.folder = other.parent
        mixed.add_worker()
        for line in f"{SEARCH} --toys 1000", f"fill {FILL} -o h.root":
            errors = shell.refusal(f"{line} --scheduler {mixed.address}", 3)
            assert "Install the same version" in errors


def test_a_survey_on_a_cluster_is_that_of_one_thread(shell, cluster):
    spectra = Path(__file__).resolve().parents[2] / "data" / "simulated_survey.root"
    line = f"survey '{spectra}:2l_*' --fit exppoly2 --budget 2000 --best 1 --seed 1"
    found = shell.json(f"{line} --scheduler {cluster.address}")
    assert found == shell.json(f"{line} --workers 1")
    assert (found["looks"], len(found["spectra"])) == (29, 30)

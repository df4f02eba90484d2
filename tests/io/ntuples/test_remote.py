"""Filling from servers that these tests start, and that only this machine can reach."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from web_servers import web_server

from bumphunt.errors import InputError
from bumphunt.io.ntuples.filling import fill

REQUEST = {"expr": "mass(Jet[0], Jet[1])", "weight": "w", "bins": "20:0:1000", "workers": 3}
FILES = ["run_TTree.root", "run_RNTuple.root"]


@pytest.fixture(scope="module")
def folder(events, write):
    # pytest's own folders are closed to the user that xrootd turns into.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        for kind in ("TTree", "RNTuple"):
            write(folder / f"run_{kind}.root", events, kind).chmod(0o644)
        (folder / "short.root").write_bytes((folder / FILES[0]).read_bytes()[:30_000])
        yield folder


@pytest.fixture(scope="module")
def http(folder):
    with web_server(folder) as server:
        yield server.url


def require_xrootd():
    pytest.importorskip("fsspec_xrootd", reason="the extra `xrootd` is not installed")
    if shutil.which("xrootd") is None:
        pytest.skip("there is no xrootd server here; Debian's package is xrootd-server")


def has_loopback_alone():
    return [name for _, name in socket.if_nameindex()] == ["lo"]


@pytest.mark.integration
def test_xrootd_in_a_network_namespace_of_its_own():
    """xrootd listens on every interface, so its tests are run where there is no other."""
    require_xrootd()
    unshare = ["unshare", "--net"]
    if os.geteuid():
        unshare += ["--map-current-user", "--keep-caps"]
    confined = [*unshare, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.call([*confined, "true"]):
        pytest.skip("xrootd cannot be bound to loopback, and no network namespace can be made")
    tests = [sys.executable, "-m", "pytest", __file__, "-k", "xrootd and not namespace"]
    done = subprocess.run([*confined, *tests], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
    if "4 skipped" in done.stdout:
        pytest.skip("xrootd cannot be bound to loopback, and a new namespace has other interfaces")
    assert "4 passed" in done.stdout


@pytest.fixture(scope="module")
def xrootd(folder):
    require_xrootd()
    if not has_loopback_alone():
        pytest.skip("xrootd cannot be bound to loopback, so this runs in a network namespace")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as admin:
        Path(admin).chmod(0o777)
        settings = Path(admin, "xrootd.cfg")
        settings.write_text(
            f"all.export {folder} r/o\nall.adminpath {admin}\nall.pidpath {admin}\n"
        )
        user = ["-R", "nobody"] if os.geteuid() == 0 else []
        command = ["xrootd", "-p", str(port), "-c", settings, "-l", f"{admin}/log", *user]
        with subprocess.Popen(command, cwd=admin) as server:
            try:
                wait_for(port, server, Path(admin, "log"))
                yield f"root://127.0.0.1:{port}/{folder}"
            finally:
                server.kill()


def wait_for(port, server, log):
    for _ in range(600):
        with socket.socket() as client:
            if client.connect_ex(("127.0.0.1", port)) == 0:
                return
        if server.poll() is not None:
            break
        time.sleep(0.05)
    pytest.fail(f"xrootd did not start: {log.read_text() if log.exists() else 'it left no log'}")


@pytest.fixture(params=["http", "xrootd"])
def url(request):
    return request.getfixturevalue(request.param)


def test_remote_files_give_what_local_ones_do(url, folder):
    remote = fill([f"{url}/{name}:Events" for name in FILES], **REQUEST)
    local = fill([folder / name for name in FILES], **REQUEST)
    assert remote.metadata["events"]["read"] == 1200
    assert remote.view(flow=True).tobytes() == local.view(flow=True).tobytes()


@pytest.mark.parametrize("name", ["absent.root", "short.root"])
def test_a_missing_or_truncated_remote_file_is_named(url, name):
    with pytest.raises(InputError, match=re.escape(f"{url}/{name}")):
        fill([f"{url}/{FILES[0]}", f"{url}/{name}"], **REQUEST)


def test_a_pattern_is_matched_on_an_xrootd_server(xrootd):
    assert fill(f"{xrootd}/run_*.root:Events", **REQUEST).metadata["events"]["read"] == 1200
    with pytest.raises(InputError, match="No file matches"):
        fill(f"{xrootd}/rnu_*.root:Events", **REQUEST)


def test_a_pattern_on_a_web_server_is_refused(http):
    with pytest.raises(InputError, match="Name each file"):
        fill(f"{http}/run_*.root:Events", **REQUEST)


def test_a_server_that_ignores_ranges_gives_what_local_files_do(folder):
    with web_server(folder, always="no ranges") as server:
        remote = fill([f"{server.url}/{name}" for name in FILES], **REQUEST)
    local = fill([folder / name for name in FILES], **REQUEST)
    assert remote.view(flow=True).tobytes() == local.view(flow=True).tobytes()

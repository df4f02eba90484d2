"""Outputs appear whole or not at all, and a place that cannot be written is found early."""

import os
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import pytest

from bumphunt import InputError, RunError
from bumphunt.io.outputs import replacing, require_writable, write_folder, write_text

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and signals")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def run(script, folder):
    command = [sys.executable, "-c", textwrap.dedent(script)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def test_checking_leaves_nothing_behind(tmp_path):
    (tmp_path / "old.root").write_bytes(b"old")
    require_writable(tmp_path / "old.root")
    require_writable(tmp_path / "new.root", inputs=[tmp_path / "old.root", "root://host//f.root"])
    require_writable(tmp_path / "deep" / "plots", folder=True)
    assert contents(tmp_path) == {"old.root": b"old"}


@pytest.mark.parametrize(
    ("name", "folder", "words"),
    [
        ("missing/result.root", False, "there is no folder"),
        ("file/result.root", False, "cannot be written"),
        (".", False, "is a folder"),
        ("new/", False, "is a folder"),
        ("file", True, "is a file"),
        ("file/plots", True, "cannot be written"),
        ("x" * 300, False, "cannot be written"),
        ("", False, "cannot name"),
        ("a\0b", False, "cannot name"),
        ("root://host//result.root", False, "on a server"),
    ],
)
def test_an_impossible_output_is_refused(tmp_path, monkeypatch, name, folder, words):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    with pytest.raises(InputError, match=words):
        require_writable(name, folder=folder)


@posix
@pytest.mark.parametrize("name", ["data.root", "./sub/../data.root", "soft.root", "hard.root"])
def test_an_output_never_replaces_an_input(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    Path("sub").mkdir()
    Path("data.root").touch()
    Path("soft.root").symlink_to("data.root")
    Path("hard.root").hardlink_to("data.root")
    with pytest.raises(InputError, match="would replace the input"):
        require_writable(name, inputs=[tmp_path / "data.root"])


@posix
def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="device or a pipe"):
        write_text(tmp_path / "pipe", "text")
    assert (tmp_path / "pipe").is_fifo()


@posix
@pytest.mark.integration
def test_a_protected_folder_or_file_is_refused():
    # pytest's own folders are closed to other users, and root may write anywhere.
    home = Path(tempfile.mkdtemp())
    try:
        home.chmod(0o777)
        (home / "closed").mkdir(0o555)
        (home / "kept.root").touch(0o444)
        done = run(
            """
            import os
            from bumphunt.errors import BumpHuntError
            from bumphunt.io.outputs import require_writable, write_text
            if os.getuid() == 0:
                os.setuid(65534)
            require_writable("open.root")
            for attempt in (
                lambda: require_writable("closed/result.root"),
                lambda: require_writable("closed/plots", folder=True),
                lambda: require_writable("kept.root"),
                lambda: write_text("closed/result.json", "{}"),
            ):
                try:
                    attempt()
                except BumpHuntError as error:
                    print(type(error).__name__, error)
            """,
            home,
        )
    finally:
        shutil.rmtree(home)
    assert [line.split(". ")[0] for line in done.stdout.splitlines()] == [
        "InputError `closed/result.root` cannot be written: Permission denied",
        "InputError `closed/plots` cannot be written: Permission denied",
        "InputError `kept.root` is write-protected",
        "RunError Writing `closed/result.json` failed: Permission denied",
    ], done.stderr


@posix
def test_permissions_follow_the_umask_or_the_earlier_file(tmp_path):
    (tmp_path / "plain").touch()
    (tmp_path / "private").touch(0o600)
    for name in "new", "private":
        write_text(tmp_path / name, "σ")
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "plain").stat().st_mode
    assert stat.S_IMODE((tmp_path / "private").stat().st_mode) == 0o600
    assert (tmp_path / "private").read_bytes() == "σ".encode()


@posix
def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "link").symlink_to("real")
    write_text(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "new"


@pytest.mark.parametrize(
    ("raised", "seen"), [(OSError, RunError), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_a_failure_leaves_the_earlier_file(tmp_path, raised, seen):
    def fail():
        with replacing(tmp_path / "out") as temporary:
            temporary.write_text("half")
            raise raised

    (tmp_path / "out").write_text("old")
    with pytest.raises(seen):
        fail()
    assert contents(tmp_path) == {"out": b"old"}


@posix
@pytest.mark.integration
def test_a_kill_leaves_the_earlier_file(tmp_path):
    (tmp_path / "out").write_text("old")
    script = """
        import os, signal
        from bumphunt.io.outputs import replacing
        with replacing("out") as temporary:
            temporary.write_text("half")
            os.kill(os.getpid(), signal.SIGKILL)
    """
    assert run(script, tmp_path).returncode == -signal.SIGKILL
    assert {k: v for k, v in contents(tmp_path).items() if k[0] != "."} == {"out": b"old"}


def test_a_folder_loses_stale_files_and_keeps_the_users(tmp_path):
    folder, stale = tmp_path / "deep" / "plots", ["a.png", "b.png", "c.png"]
    write_folder(folder, {"a.png": b"1", "b.png": b"1"}, stale=stale)
    (folder / "mine.png").write_bytes(b"mine")
    write_folder(folder, {"a.png": b"2"}, stale=stale)
    assert contents(folder) == {"a.png": b"2", "mine.png": b"mine"}


def test_a_folder_is_unchanged_if_one_file_cannot_be_written(tmp_path):
    write_folder(tmp_path, {"a.png": b"1", "old.png": b"1"}, stale=[])
    (tmp_path / "b.png").mkdir()
    with pytest.raises(InputError, match=r"b\.png` is a folder"):
        write_folder(tmp_path, {"a.png": b"2", "b.png": b"2"}, stale=["old.png"])
    (tmp_path / "b.png").rmdir()
    assert contents(tmp_path) == {"a.png": b"1", "old.png": b"1"}


def test_a_name_cannot_leave_its_folder(tmp_path):
    with pytest.raises(InputError, match="plain name"):
        write_folder(tmp_path / "plots", {}, stale=["../data.root"])

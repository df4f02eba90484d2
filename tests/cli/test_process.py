"""What only a process of its own shows: imports, signals, real streams and full disks."""

import json
import os
import signal
import subprocess
import sys
import time
from importlib import metadata
from pathlib import Path

import pytest
from click.testing import CliRunner

from bumphunt.cli import main
from bumphunt.cli.command import command

GIVEN = "search s.root:data --background s.root:background --seed 1"
POSIX = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits and terminals")


def imports_of(*lines):
    script = (
        "import shlex, sys\nfrom bumphunt.cli import main\n"
        f"for line in {lines!r}: main(shlex.split(line), standalone_mode=False)\n"
        "print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    return set(done.stdout.splitlines()[-1].decode().split())


@pytest.mark.integration
def test_help_imports_nothing_heavy():
    loaded = imports_of("--help", "--version", *(f"{name} --help" for name in main.commands))
    assert "click" in loaded
    assert not loaded & {"numpy", "numba", "rich", "uproot", "matplotlib"}


@pytest.mark.integration
def test_a_search_of_a_table_without_figures_imports_only_what_it_needs(shell):  # noqa: ARG001
    loaded = imports_of("search s.csv:data --background s.csv:background --toys 10 --lumi 3")
    assert "numba" in loaded
    assert not loaded & {"matplotlib", "awkward", "uproot", "distributed", "scipy.stats"}


def test_version_and_help(shell):
    assert shell("--version").stdout == f"bumphunt {metadata.version('bumphunt')}\n"
    assert "\nFitted background:\n  --fit MODEL" in shell("search -h").stdout


@pytest.mark.parametrize("name", ["", *main.commands])
def test_help_fits_a_latin_terminal(name):
    outcome = CliRunner(charset="latin-1").invoke(main, f"{name} --help", catch_exceptions=False)
    assert outcome.stdout.startswith("Usage:")


@pytest.mark.integration
def test_an_ascii_terminal_gets_a_readable_summary(start):
    process = start(f"{GIVEN} --toys 10", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    assert output.isascii()
    assert "over 1100-7000 GeV" in output
    assert " sigma)" in output


@pytest.mark.integration
def test_a_closed_pipe_stops_neither_the_run_nor_its_output(start):
    process = start(f"{GIVEN} --toys 0 --json -o r.root")
    process.stdout.close()
    assert "rror" not in process.stderr.read()
    assert process.wait() == 0
    assert Path("r.root").exists()


@POSIX
@pytest.mark.integration
def test_on_a_full_disk_the_result_is_printed_and_earlier_output_survives(start):
    import resource

    Path("r.root").write_text("earlier")
    before = set(Path().iterdir())
    process = start(
        f"{GIVEN} --toys 0 --json -o r.root",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
    )
    output, errors = process.communicate()
    assert process.returncode == 3
    assert json.loads(output)["window"]["observed"] > 0
    assert errors.startswith("error: Writing `r.root` failed")
    assert Path("r.root").read_text() == "earlier"
    assert set(Path().iterdir()) == before


@POSIX
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
@pytest.mark.integration
def test_an_interrupted_run_says_what_was_kept_and_draws_its_bar(start, number, status):
    import pty

    ours, theirs = pty.openpty()
    process = start(
        f"{GIVEN} --toys 1e8 --checkpoint kept -o r.root",
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    with os.fdopen(ours, "rb", buffering=0) as screen:
        shown = b""
        while b" toys " not in shown:
            shown += screen.read(4096)
        process.send_signal(number)
        while b"kept in kept" not in shown:
            shown += screen.read(4096)
        assert process.wait() == status
    assert b"Traceback" not in shown
    assert not process.stdout.read()
    assert Path("kept").stat().st_size > 8000
    assert not Path("r.root").exists()


@POSIX
@pytest.mark.integration
def test_compiling_is_announced_without_a_terminal_and_can_be_interrupted(start, tmp_path):
    process = start(
        f"{GIVEN} --toys 10",
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "empty")},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert process.stderr.readline().startswith("Compiling")
    time.sleep(0.2)
    process.send_signal(signal.SIGINT)
    assert "Interrupted. Nothing was written." in process.stderr.read()
    assert process.wait() == 130


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda _: bytearray(1 << 60), "memory ran out"),
        (lambda _: Path("/").read_text(), "`/`"),
        (lambda number: 1 / number, "ZeroDivisionError"),
    ],
)
def test_a_workers_exception_ends_a_command_with_3(capsys, work, words):
    from bumphunt.parallel import in_order

    failing = command("failing", "")(lambda *_: list(in_order(work, [0, 0], 2)))
    with pytest.raises(SystemExit) as stop:
        failing([])
    assert stop.value.code == 3
    assert words in capsys.readouterr().err

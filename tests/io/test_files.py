"""Text gives the same from a pipe, and compressed, as from a plain file."""

import bz2
import gzip
import json
import lzma
import os
import subprocess
import sys
import tempfile
import threading

import numpy as np
import pytest
import uproot

from bumphunt.errors import InputError
from bumphunt.io.reading import contents, read

COUNTS = list(range(2000, 1000, -1))
ROWS = "".join(f"{n},{n + 1},{count},{count}.5\n" for n, count in enumerate(COUNTS))
TEXTS = {
    "table.csv": f"low,high,data,bkg\n{ROWS}",
    "list.txt": "".join(f"{n}.5\n" for n in range(1000) for _ in range(2)),
}
NAMES = {"table.csv": ":data"}


def check(path, file):
    spectrum = read(f"{path}{NAMES.get(file, '')}", bins="1000:0:1000" if "list" in file else None)
    assert spectrum.values().tolist() == ([2] * 1000 if "list" in file else COUNTS)


def test_a_root_file_may_be_compressed(tmp_path):
    with uproot.recreate(tmp_path / "f.root") as file:
        file["h"] = np.array([5.0, 3]), np.array([0.0, 1, 2])
    (tmp_path / "f.root.gz").write_bytes(gzip.compress((tmp_path / "f.root").read_bytes()))
    assert read(f"{tmp_path}/f.root.gz:h").values().tolist() == [5, 3]


@pytest.fixture
def piped(tmp_path):
    def pipe(content):
        os.mkfifo(path := tmp_path / "pipe")
        threading.Thread(target=path.write_bytes, args=(content,), daemon=True).start()
        return path

    return pipe


@pytest.mark.parametrize("file", TEXTS)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_pipe_loses_no_byte(piped, file, pack):
    check(piped(pack(TEXTS[file].encode())), file)


@pytest.mark.parametrize("file", TEXTS)
@pytest.mark.parametrize(("suffix", "module"), [(".gz", gzip), (".bz2", bz2), (".xz", lzma)])
def test_compression_changes_nothing(tmp_path, file, suffix, module):
    (tmp_path / f"{file}{suffix}").write_bytes(module.compress(TEXTS[file].encode()))
    check(tmp_path / f"{file}{suffix}", file)


def test_a_pipe_is_listed_and_its_copy_deleted(piped, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert len(contents(piped(TEXTS["table.csv"].encode()))) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["pipe"]


def test_an_empty_pipe_is_named(piped):
    with pytest.raises(InputError, match="empty pipe"):
        read(piped(b""))


@pytest.mark.integration
def test_one_pipe_gives_a_command_both_data_and_background():
    search = "search /dev/stdin:data --background /dev/stdin:bkg --widths 1:2 --toys 0 --json"
    command = [sys.executable, "-m", "bumphunt", *search.split()]
    done = subprocess.run(
        command, input=TEXTS["table.csv"].encode(), capture_output=True, check=True
    )
    record = json.loads(done.stdout)
    assert record["data"]["counts"] == COUNTS
    assert record["background"] == [count + 0.5 for count in COUNTS]

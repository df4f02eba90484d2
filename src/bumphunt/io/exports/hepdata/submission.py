"""The files of a submission, in a folder or an archive.

Authors go on to edit a submission by hand. So each file starts with a checksum of the rest, and
only one that still matches it is ever replaced or removed.
"""

import hashlib
import io
import os
import tarfile
import time
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bumphunt.errors import InputError
from bumphunt.io.exports.hepdata.tables import Table
from bumphunt.io.outputs import (
    Destination,
    located,
    replacing,
    require_writable,
    write_folder,
    writing,
)

_STAMP = b"# Written by bumphunt, which replaces this file only if it is not edited: "
#: HEPData takes no larger table.
_MOST_BYTES = 10_485_760


def is_archive(path: Destination) -> bool:
    return located(path).name.lower().endswith((".zip", ".tar.gz", ".tgz"))


def write_submission(
    path: Destination, comment: str, tables: Sequence[Table], inputs: Sequence[str]
) -> list[str]:
    """Return what the author should be told."""
    files = {"submission.yaml": _yaml({"comment": comment}, *map(_entry, tables))}
    for table in tables:
        files[_file_of(table)] = _yaml(
            {"independent_variables": table.independent, "dependent_variables": table.dependent}
        )
    notes = [
        f"`{name}` is larger than the 10 MB that HEPData allows a table. Use fewer bins."
        for name, content in files.items()
        if len(content) > _MOST_BYTES
    ]
    if is_archive(path):
        _write_archive(path, files)
        return notes
    return notes + _write_folder(path, files, inputs)


def _file_of(table: Table) -> str:
    return table.name.lower().replace(" ", "_") + ".yaml"


def _entry(table: Table) -> dict[str, Any]:
    keywords = {"observables": table.observables, "cmenergies": table.energies}
    return {
        "name": table.name,
        "description": table.description,
        "keywords": [
            {"name": k, "values": list(values)} for k, values in keywords.items() if values
        ],
        "data_file": _file_of(table),
    }


def _yaml(*documents: Mapping[str, Any]) -> bytes:
    import yaml

    # It writes each float by its `repr`, which loses no digit.
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    text = yaml.dump_all(documents, None, dumper, default_flow_style=None, sort_keys=False)
    return _stamped(text.encode())


def _stamped(body: bytes) -> bytes:
    return _STAMP + hashlib.sha256(body).hexdigest()[:16].encode() + b"\n" + body


def _is_ours(file: Path) -> bool:
    if file.suffix != ".yaml" or not file.is_file() or file.is_symlink():
        return False
    content = file.read_bytes()
    return content == _stamped(content.partition(b"\n")[2])


def _write_folder(
    folder: Destination, files: Mapping[str, bytes], inputs: Sequence[str]
) -> list[str]:
    with writing(folder):
        there = {file.name: _is_ours(file) for file in sorted(located(folder).glob("*"))}
    ours = [name for name, is_ours in there.items() if is_ours]
    others = [name for name, is_ours in there.items() if not is_ours]
    if clashing := [name for name in others if name in files]:
        raise InputError(
            f"In `{os.fspath(folder)}`, {_named(clashing)} would be lost: edited, or not written "
            "by bumphunt. Export to another folder, or move that away."
        )
    for name in ours:
        require_writable(Path(folder, name), inputs=inputs)
    write_folder(folder, files, stale=ours)
    notes = []
    if removed := [name for name in ours if name not in files]:
        notes.append(f"An earlier export is replaced, and its {_named(removed)} removed.")
    if others:
        notes.append(
            f"The submission does not list {_named(others)}, which stayed. HEPData refuses a "
            "folder that holds anything unlisted."
        )
    return notes


def _named(names: Sequence[str]) -> str:
    more = f" and {len(names) - 8:,} more" if names[8:] else ""
    return ", ".join(f"`{name}`" for name in names[:8]) + more


def _write_archive(path: Destination, files: Mapping[str, bytes]) -> None:
    with replacing(path) as temporary:
        if located(path).suffix.lower() == ".zip":
            with zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive:
                for name, content in files.items():
                    archive.writestr(name, content)
            return
        with temporary.open("wb") as stream, tarfile.open(located(path), "w:gz", stream) as tar:
            for name, content in files.items():
                entry = tarfile.TarInfo(name)
                entry.size, entry.mtime = len(content), int(time.time())
                tar.addfile(entry, io.BytesIO(content))

"""What the files of a search and of limits share: the record, its checksum, and the figures.

Each is a ROOT file with the JSON record as `result`, and an `index` that says which of its other
objects hold numbers that the record lacks.
"""

import hashlib
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import BumpHuntError, InputError
from bumphunt.io import root_models
from bumphunt.io.outputs import Destination
from bumphunt.io.root_files import open_root
from bumphunt.io.sources import Source, split
from bumphunt.results.result import FORMAT

NamedArrays: TypeAlias = Iterable[tuple[str, Floats]]


def json_text(record: Mapping[str, Any]) -> str:
    """Escaped to ASCII, since a TString has no encoding."""
    return json.dumps(record, allow_nan=False)


def files_of(inputs: Mapping[str, Any]) -> Iterator[str]:
    """The files that the `inputs` of a record were read from."""
    for described in inputs.values():
        try:
            yield split(described["source"])[0]
        except InputError:  # a histogram from memory has no source
            continue


@contextmanager
def creating(
    path: Destination,
    record: Mapping[str, Any],
    index: Mapping[str, Any],
    arrays: NamedArrays,
    figures: Mapping[str, Any],
) -> Iterator[Any]:
    """Give the top directory, for the objects in which the `index` finds the `arrays`.

    `figures` maps names to PNG bytes, or to objects that have `savefig`.
    """
    images = {name: _png(name, figure) for name, figure in figures.items()}
    text = json_text(record)
    index = {"sha256": _checksum(text, arrays), **index}
    with root_models.new_file(path) as directory:
        yield directory
        directory["result"] = text
        directory["index"] = json.dumps(index, separators=(",", ":"))
        for name, png in images.items():
            directory[f"figures/{name}"] = root_models.image(png)


@dataclass(frozen=True, eq=False)
class StoredFile:
    """An open file, whose numbers are not to be trusted before `verify`."""

    path: str
    directory: Any
    text: str
    record: dict[str, Any]
    index: dict[str, Any]

    def verify(self, arrays: NamedArrays) -> None:
        if _checksum(self.text, arrays) != self.index["sha256"]:
            raise _damaged(self.path, "its numbers are not those that were written")

    def figures(self) -> dict[str, bytes]:
        if "figures" not in self.directory.keys(recursive=False, cycle=False):
            return {}
        folder = self.directory["figures"]
        names = folder.keys(recursive=False, cycle=False)
        return {name: png for name in names if (png := root_models.png_of(folder.key(name)))}


@contextmanager
def opened(path: Source) -> Iterator[StoredFile]:
    """Whatever goes wrong in the block is reported as damage to the file."""
    file, name = split(path)
    if name is not None:
        raise InputError(f"`{path}` names one object. A result is a whole file: give `{file}`.")
    with open_root(file) as directory:
        try:
            text, record = _record(directory, file)
            yield StoredFile(file, directory, text, record, json.loads(str(directory["index"])))
        except BumpHuntError:
            raise
        except Exception as error:  # uproot and the decompressors share no exception type
            reason = " ".join(str(error).split())[:120] or type(error).__name__
            raise _damaged(file, reason) from error


def _record(directory: Any, path: str) -> tuple[str, dict[str, Any]]:
    kinds = directory.classnames(recursive=False, cycle=False)
    text, record = "", None
    if kinds.get("result") == "TObjString":
        text = str(directory["result"])
        record = json.loads(text) if text.startswith("{") else None
    if record is None or "format" not in record:
        if kinds.get("index") == "TObjString" and {"summary", "points"} & set(kinds):
            raise _damaged(path, "it has no JSON record")
        held = ", ".join(list(kinds)[:8]) or "nothing"
        raise InputError(
            f"`{path}` is not a result of bumphunt: it holds {held}, and no JSON record named "
            "`result`. Write one with `bumphunt search -o` or `bumphunt limits -o`."
        )
    if record["format"] > FORMAT:
        raise InputError(
            f"`{path}` has format {record['format']}, which is newer than this bumphunt's format "
            f"{FORMAT}. Upgrade it: pip install --upgrade bumphunt."
        )
    return text, record


def _png(name: object, figure: Any) -> bytes:
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w .+-]{0,199}", name):
        raise InputError(f"{name!r} cannot name a figure. Use letters, digits and underscores.")
    if hasattr(figure, "savefig"):
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png")
        figure = buffer.getvalue()
    if not isinstance(figure, bytes) or not figure.startswith(root_models.PNG_SIGNATURE):
        raise InputError(f"The figure `{name}` must be a matplotlib figure or the bytes of a PNG.")
    return figure


def _checksum(text: str, arrays: NamedArrays) -> str:
    """Of what is stored: the JSON text, and the arrays in the order of the index.

    ROOT files have checksums only for what is compressed, and none for their keys. No `Result` is
    involved, so nothing that a later version adds to one can make a stored file look damaged.
    """
    digest = hashlib.sha256(text.encode())
    for name, values in arrays:
        digest.update(f"{name}{values.shape}".encode())
        # NaN has many bit patterns.
        digest.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
    return digest.hexdigest()


def _damaged(path: str, reason: str) -> InputError:
    return InputError(f"`{path}` is damaged ({reason}). Copy it again, or repeat the run.")

"""The result file: ROOT objects for people, from which `load` also restores the `Result`."""

import hashlib
import io
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import BumpHuntError, InputError
from bumphunt.io import root_models
from bumphunt.io.outputs import Destination, require_writable
from bumphunt.io.result_objects import add_objects, json_text
from bumphunt.io.root_files import open_root
from bumphunt.io.sources import Source, split
from bumphunt.results.result import FORMAT, Details, Result

_PARTS = ("members", "channels")


@dataclass(frozen=True, eq=False)
class _StoredDetails(Details):
    """Those of a loaded result, which takes its figures along when it is written again."""

    figures: Mapping[str, bytes] = field(default_factory=dict)


def write_result(result: Result, path: Destination, figures: Mapping[str, Any]) -> None:
    """Write the file. `figures` maps names to PNG bytes, or to objects that have `savefig`."""
    require_writable(path, inputs=input_files(result))
    stored = result._details.figures if isinstance(result._details, _StoredDetails) else {}
    images = {**stored, **{name: _png(name, figure) for name, figure in figures.items()}}
    arrays = {folder: part._details for folder, part in _walk(result)}
    index = {
        "sha256": _checksum(json_text(result), arrays),
        "parts": {folder: _describe(details) for folder, details in arrays.items()},
    }
    with root_models.new_file(path) as directory:
        for folder, part in _walk(result):
            add_objects(directory, folder, part)
        directory["index"] = json.dumps(index, separators=(",", ":"))
        for name, png in images.items():
            directory[f"figures/{name}"] = root_models.image(png)


def load(path: Source) -> Result:
    """Read a file that `Result.write` or ``bumphunt search -o`` wrote.

    The result is whole: its figures can be redrawn, and its toys drawn again. A file whose numbers
    have changed since it was written is refused.
    """
    file, name = split(path)
    if name is not None:
        raise InputError(f"`{path}` names one object. A result is a whole file: give `{file}`.")
    with open_root(file) as directory:
        try:
            return _read(directory, file)
        except BumpHuntError:
            raise
        except Exception as error:  # uproot and the decompressors share no exception type
            reason = " ".join(str(error).split())[:120] or type(error).__name__
            raise _damaged(file, reason) from error


def input_files(result: Result) -> Iterator[str]:
    """The files that a result's histograms were read from."""
    for _, part in _walk(result):
        for described in part._record["inputs"].values():
            try:
                yield split(described["source"])[0]
            except InputError:  # a histogram from memory has no source
                continue


def _walk(result: Result, folder: str = "") -> Iterator[tuple[str, Result]]:
    yield folder, result
    for kind in _PARTS:
        for i, part in enumerate(getattr(result, kind)):
            yield from _walk(part, f"{folder}{kind}/{i}/")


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


def _describe(details: Details) -> dict[str, Any]:
    """Which objects hold the details, and the bins in which a 0 stands for no finite number."""
    bins = {}
    for name, values in details.bins.items():
        marks = {"nan": np.isnan(values), "inf": values == np.inf, "-inf": values == -np.inf}
        bins[name] = {mark: np.flatnonzero(at).tolist() for mark, at in marks.items() if at.any()}
    return {
        "bins": bins,
        "toys": details.toys is not None,
        "windows": list(details.windows),
        "graphs": list(details.graphs),
    }


def _checksum(text: str, arrays: Mapping[str, Details]) -> str:
    """Of what is stored: the JSON text, and each folder's arrays in the order of the index.

    ROOT files have checksums only for what is compressed, and none for their keys. No `Result` is
    involved, so nothing that a later version adds to one can make a stored file look damaged.
    """
    digest = hashlib.sha256(text.encode())
    for folder, details in arrays.items():
        toys = dict(zip(("counts", "edges"), details.toys or (), strict=False))
        for group in details.bins, toys, details.windows, details.graphs:
            for name, values in group.items():
                digest.update(f"{folder}{name}{values.shape}".encode())
                # NaN has many bit patterns.
                digest.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
    return digest.hexdigest()


def _read(directory: Any, path: str) -> Result:
    kinds = directory.classnames(recursive=False, cycle=False)
    text, record = "", None
    if kinds.get("result") == "TObjString":
        text = str(directory["result"])
        record = json.loads(text) if text.startswith("{") else None
    if record is None or "format" not in record:
        if kinds.get("index") == "TObjString" and "summary" in kinds:
            raise _damaged(path, "it has no JSON record")
        held = ", ".join(list(kinds)[:8]) or "nothing"
        raise InputError(
            f"`{path}` is not a result of bumphunt: it holds {held}, and no JSON record named "
            "`result`. Write one with `bumphunt search -o`."
        )
    if record["format"] > FORMAT:
        raise InputError(
            f"`{path}` has format {record['format']}, which is newer than this bumphunt's format "
            f"{FORMAT}. Upgrade it: pip install --upgrade bumphunt."
        )
    index = json.loads(str(directory["index"]))
    arrays = {
        folder: _read_arrays(directory, folder, listed) for folder, listed in index["parts"].items()
    }
    if _checksum(text, arrays) != index["sha256"]:
        raise _damaged(path, "its numbers are not those that were written")
    result = _restored("", record, arrays)
    figures = {}
    if "figures" in kinds:
        for name in directory["figures"].keys(recursive=False, cycle=False):
            if png := root_models.png_of(directory["figures"].key(name)):
                figures[name] = png
    return replace(result, _details=_StoredDetails(**vars(result._details), figures=figures))


def _read_arrays(directory: Any, folder: str, listed: Mapping[str, Any]) -> Details:
    def floats(values: Any) -> Floats:
        return np.array(values, dtype=float, order="C")

    bins, toys = {}, None
    for name, marks in listed["bins"].items():
        bins[name] = floats(directory[folder + name].values())
        for mark, cells in marks.items():
            bins[name].flat[cells] = float(mark)
    if listed["toys"]:
        counts, edges = directory[f"{folder}toys"].to_numpy()
        toys = floats(counts), floats(edges)
    windows = {
        name: floats(directory[f"{folder}windows"][name].array(library="np"))
        for name in listed["windows"]
    }
    graphs = {
        name: floats(np.column_stack(directory[folder + name].values()))
        for name in listed["graphs"]
    }
    return Details(bins, toys, windows, graphs)


def _restored(folder: str, record: Mapping[str, Any], arrays: Mapping[str, Details]) -> Result:
    members, channels = (
        tuple(
            _restored(f"{folder}{kind}/{i}/", part, arrays)
            for i, part in enumerate(record.get(kind, ()))
        )
        for kind in _PARTS
    )
    own = {key: value for key, value in record.items() if key not in _PARTS}
    return Result(own, arrays[folder], members, channels)


def _damaged(path: str, reason: str) -> InputError:
    return InputError(f"`{path}` is damaged ({reason}). Copy it again, or repeat the search.")

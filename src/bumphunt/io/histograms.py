"""Writing one histogram into a ROOT file, beside what that holds already."""

import json
import re
import shutil
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import boost_histogram as bh
import numpy as np
import uproot

from bumphunt.errors import InputError, RunError
from bumphunt.io import root_models
from bumphunt.io.locking import sole_writer
from bumphunt.io.outputs import located, replacing, require_writable
from bumphunt.io.root_files import open_root
from bumphunt.io.root_keys import FOLDERS, Catalogue
from bumphunt.io.sources import Source, edges_of, split

_DEFAULT_NAME = "data"

#: From here on, ROOT's keys give positions in eight bytes, and uproot's do too.
_LARGE_FILE = 2_000_000_000


def check_target(target: Source) -> tuple[str, str]:
    """The file and the name of ``OUT.root[:name]``, if a histogram can be written there.

    A histogram of that name may be replaced; a tree, a folder or any other object may not.
    """
    path, given = split(target)
    parts = [part for part in (given or _DEFAULT_NAME).split("/") if part]
    name = "/".join(parts)
    if not parts or any(mark in name for mark in ";:") or {".", ".."} & set(parts):
        raise InputError(f"`{given}` cannot name a histogram. Write `name` or `folder/name`.")
    require_writable(path)
    listing = _listing(located(path))
    if listing and _has_long_keys(located(path)):
        raise InputError(
            f"`{path}` was written by RNTupleWriter or the like, and adding to it would garble its "
            "streamers. Write the histogram to a new file."
        )
    if name in _histograms_of_result(located(path), listing):
        raise InputError(
            f"`{path}` is a search's result, and the histogram would replace its `{name}`. "
            f"Give it another name, as in `{path}:spectrum`."
        )
    for key, kind in listing.items():
        held = key.rpartition(";")[0]
        if (held == name and not kind.startswith("TH1")) or (
            name.startswith(f"{held}/") and kind not in FOLDERS
        ):
            raise InputError(
                f"`{path}` has a {kind} named `{held}`, which the histogram would replace. "
                f"Give it another name, as in `{path}:spectrum`."
            )
    return path, name


def write_histogram(histogram: "bh.Histogram[Any]", target: Source) -> None:
    """Write a TH1D to ``OUT.root[:name]``. An existing file keeps its other objects."""
    path, _ = check_target(target)
    model = _model(histogram)
    # An update in place that is cut short loses the list of keys, and with it every object.
    with sole_writer(path), replacing(path) as temporary:
        existing = located(path)
        state = _state(existing)
        _, name = check_target(target)  # again, since another writer may have gone first
        if _listing(existing):
            _add_to_copy(path, temporary, name, model)
        else:
            with (
                temporary.open("r+b") as stream,
                uproot.recreate(stream, uuid_function=uuid.uuid4) as directory,
            ):
                directory[name] = model
        # ROOT takes no lock, and some file systems have none.
        if _state(existing) != state:
            raise RunError(f"Another program changed `{path}` meanwhile. Run this again after it.")


def _add_to_copy(path: str, copy: Path, name: str, model: Any) -> None:
    shutil.copyfile(located(path), copy)
    before = _listing(copy)
    replaced = [key for key in before if key.rpartition(";")[0] == name]
    try:
        streamers = _streamers(copy)
        with (
            copy.open("r+b") as stream,
            uproot.update(stream, uuid_function=uuid.uuid4) as directory,
        ):
            for key in replaced:
                del directory[key]
            directory[name] = model
        whole = set(before) - set(replaced) <= set(_listing(copy)) and streamers <= _streamers(copy)
    except OSError:
        raise
    except Exception as error:  # uproot has no exception type of its own
        reason = " ".join(str(error).split())[:120]
        raise RunError(f"uproot cannot add to `{path}` ({reason}). Write a new file.") from error
    if not whole:
        raise RunError(f"Adding to `{path}` would lose objects from it. Write a new file.")


def _state(path: Path) -> tuple[int, int, int] | None:
    if not path.exists():
        return None
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _listing(path: Path) -> dict[str, str]:
    """The class of each key, with its cycle."""
    if not path.exists() or not path.stat().st_size:
        return {}
    with open_root(path) as directory:
        return {key: stored.kind for key, stored in Catalogue(directory, str(path)).cycles.items()}


def _histograms_of_result(path: Path, listing: dict[str, str]) -> set[str]:
    """The histograms that belong to the search, if the file is the result of one."""
    if listing.get("result;1") == listing.get("index;1") == "TObjString":
        with open_root(path) as directory, suppress(ValueError, LookupError, TypeError):
            parts = json.loads(Catalogue(directory, str(path)).keys["index"].read())["parts"]
            always = ["data", "background", "toys"]
            return {folder + name for folder in parts for name in [*always, *parts[folder]["bins"]]}
    return set()


def _streamers(path: Path) -> set[tuple[str, int]]:
    """The classes that the file describes, with their versions."""
    with open_root(path) as directory:
        described = directory.file.streamers
        return {(name, version) for name, versions in described.items() for version in versions}


def _has_long_keys(path: Path) -> bool:
    """Whether a small file has the key of a large one for its streamers.

    They refer to each other by their distance from that key's start, and uproot would shorten it.
    """
    with open_root(path) as directory, path.open("rb") as stream:
        stream.seek(directory.file.fSeekInfo + 4)
        version = int.from_bytes(stream.read(2), "big")
        return version > 1000 and bool(directory.file.fEND < _LARGE_FILE)


def _model(histogram: "bh.Histogram[Any]") -> Any:
    flow = [
        (int(not axis.traits.underflow), int(not axis.traits.overflow)) for axis in histogram.axes
    ]
    weighted = histogram.storage_type is bh.storage.Weight
    axes: Any = histogram.axes
    return root_models.histogram(
        str(getattr(histogram, "label", None) or ""),
        [edges_of(axis) for axis in axes],
        # hist labels an axis "Axis 0" if nobody else has.
        [re.sub(r"\AAxis \d\Z", "", str(getattr(axis, "label", ""))) for axis in axes],
        np.pad(histogram.values(flow=True), flow),
        np.pad(np.asarray(histogram.variances(flow=True)), flow) if weighted else None,
    )

"""Finding histograms and branches in a ROOT file."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np

from bumphunt.errors import InputError, nearest
from bumphunt.io.formats.contents import Binned, Branch, Format, Item, listing, several_candidates
from bumphunt.io.formats.root_histograms import HEPDATA_NAME, histogram
from bumphunt.io.root_files import open_root
from bumphunt.io.sources import is_pattern

_HISTOGRAM = re.compile(r"TH[12][CSILFD]")
_NTUPLE = re.compile(r"TTree|TNtupleD?|ROOT::(Experimental::)?RNTuple")
_FOLDER = re.compile(r"TDirectory(File)?")
_OTHERS = {
    "TProfile": "holds the mean of a quantity in each bin, not a number of events",
    "TGraph": "holds points, not bins of events",
    "TH3": "has three dimensions; project it onto one or two",
    "THStack": "is a stack; save its sum as a TH1",
    "TEfficiency": "holds ratios, not numbers of events",
    "TF1": "is a function; save its integral over each bin as a TH1",
    "TCanvas": "is a drawing; save the histogram itself",
}


def load(path: str, name: str | None) -> Binned | Branch:
    """Return the histogram or the branch `name`, or the only histogram in that folder or file."""
    if name and is_pattern(path):
        return Branch(f"{path}:{name}")
    with open_root(path) as file, _decoding(path):
        classes = _classes(file)
        wanted = (name or "").strip("/")
        key = re.sub(r";\d+\Z", "", wanted)
        if not key or _FOLDER.fullmatch(classes.get(key, "")):
            wanted = key = _only_histogram(path, key, classes)
        if any(_NTUPLE.fullmatch(classes.get(tree, "")) for tree in _parents(wanted)):
            return Branch(f"{path}:{wanted}")
        if key not in classes or (wanted != key and wanted not in file.classnames()):
            raise InputError(
                f"`{path}` has no `{wanted}`.{nearest(wanted, classes)} "
                f"It holds:{_inventory(classes)}"
            )
        if not _HISTOGRAM.fullmatch(classes[key]):
            raise InputError(f"`{path}:{key}` is {_what(classes[key])}.")
        return _histogram(path, file, wanted, classes)


def contents(path: str) -> list[Item]:
    """Return every object in the file, and every branch of its ntuples."""
    items = []
    with open_root(path) as file:
        with _decoding(path):
            classes = _classes(file)
        for key, kind in classes.items():
            try:
                with _decoding(f"{path}:{key}"):
                    items += _items(path, file, key, classes)
            except InputError as error:
                items.append(Item(f"{path}:{key}", f"{kind}; cannot be read: {error}"))
    return items


def _items(path: str, file: Any, key: str, classes: dict[str, str]) -> list[Item]:
    source, kind = f"{path}:{key}", classes[key]
    if _HISTOGRAM.fullmatch(kind):
        spectrum = _histogram(path, file, key, classes)
        about = [kind, spectrum.label, spectrum.describe()]
        return [Item(source, "; ".join(filter(None, about)))]
    if _NTUPLE.fullmatch(kind):
        from bumphunt.io.ntuples import branches

        tree = _stored(file, key)
        return [
            Item(source, f"{kind}; {tree.num_entries:,} entries; needs an expression and bins"),
            *(Item(f"{source}/{n}", f"branch; {of}; needs bins") for n, of in branches(tree)),
        ]
    return [] if _FOLDER.fullmatch(kind) else [Item(source, f"cannot be read: it is {_what(kind)}")]


@contextmanager
def _decoding(source: str) -> Iterator[None]:
    # Damaged bytes surface from uproot and the decompressors as almost any exception.
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"`{source}` is damaged or unreadable ({reason}).") from error


def _classes(file: Any) -> dict[str, str]:
    """Return the class of each object's latest cycle."""
    latest: dict[str, tuple[int, str]] = {}
    for name, kind in file.classnames().items():
        key, _, cycle = name.rpartition(";")
        latest[key] = max(latest.get(key, (-1, "")), (int(cycle), kind))
    return {key: kind for key, (_, kind) in latest.items()}


def _stored(file: Any, key: str) -> Any:
    # One step at a time, because uproot takes a colon in a path for the start of a branch.
    return reduce(lambda folder, step: folder.key(step).get(), key.split("/"), file)


def _parents(name: str) -> list[str]:
    return [re.sub(r";\d+\Z", "", name[:at]) for at, letter in enumerate(name) if letter == "/"]


def _inventory(classes: dict[str, str]) -> str:
    objects = [f"{key} ({kind})" for key, kind in classes.items() if not _FOLDER.fullmatch(kind)]
    return listing(objects) or " nothing."


def _what(kind: str) -> str:
    if _NTUPLE.fullmatch(kind):
        return f"a {kind}. Name a branch, as in `tree/branch`, or give an expression; and give bins"
    reason = next((why for start, why in _OTHERS.items() if kind.startswith(start)), None)
    return f"a {kind}, which {reason or 'is no TH1, TH2 or ntuple'}"


def _only_histogram(path: str, folder: str, classes: dict[str, str]) -> str:
    inside = {k: kind for k, kind in classes.items() if not folder or k.startswith(f"{folder}/")}
    found = [k for k, kind in inside.items() if _HISTOGRAM.fullmatch(kind) and not _is_error(k)]
    where = f"`{path}:{folder}`" if folder else f"`{path}`"
    if len(found) > 1:
        raise several_candidates(f"{where} has {len(found)} histograms.", path, found)
    if found:
        return found[0]
    trees = [key for key, kind in inside.items() if _NTUPLE.fullmatch(kind)]
    advice = f" Name a branch, as in `{path}:{trees[0]}/BRANCH`, and give bins." if trees else ""
    raise InputError(f"{where} has no histogram.{advice} It holds:{_inventory(inside)}")


def _is_error(key: str) -> bool:
    exported = HEPDATA_NAME.fullmatch(key.rpartition("/")[2])
    return bool(exported and exported["error"])


def _histogram(path: str, file: Any, key: str, classes: dict[str, str]) -> Binned:
    twin = re.sub(r"(?<![^/])Hist(1D_y\d+)\Z", r"Graph\1", key)
    graph = _stored(file, twin) if classes.get(twin) == "TGraphAsymmErrors" else None
    name = re.sub(r";\d+\Z", "", key.rpartition("/")[2])
    return histogram(f"{path}:{key}", name, _stored(file, key), graph)


FORMAT = Format((".root",), load, contents, starts=(b"root\0",))

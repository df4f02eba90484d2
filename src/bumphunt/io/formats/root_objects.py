"""Finding histograms, graphs and branches in a ROOT file."""

import re
from collections.abc import Iterable
from typing import Any

from bumphunt.errors import InputError, nearest
from bumphunt.io.formats import hepdata_root
from bumphunt.io.formats.contents import Binned, Branch, Format, Item, listing, several_candidates
from bumphunt.io.formats.root_histograms import HEPDATA_NAME, graph, histogram
from bumphunt.io.ntuples.formats import branches
from bumphunt.io.root_files import open_root
from bumphunt.io.root_keys import FOLDERS, Catalogue, Stored, decoding, divisions
from bumphunt.io.root_lists import LISTS

_HISTOGRAM = re.compile(r"TH[12][CSILFD]")
_GRAPH = re.compile(r"TGraph(Asymm|Bent)?Errors|RooHist")
_NTUPLE = re.compile(r"TTree|TNtupleD?|ROOT::(Experimental::)?RNTuple")
_OTHERS = {
    "TProfile": "holds the mean of a quantity in each bin, not a number of events",
    "TGraph": "holds points, not bins of events",
    "TH3": "has three dimensions; project it onto one or two",
    "THn": "has any number of dimensions; project it onto one or two",
    "TEfficiency": "holds ratios, not numbers of events",
    "TF1": "is a function; save its integral over each bin as a TH1",
    "TCanvas": "is a drawing; save the histogram itself",
    "Roo": "only RooFit can read; save what `createHistogram` gives",
}


def load(path: str, name: str | None) -> Binned | Branch:
    """Return the spectrum or the branch `name`, or the only one in that folder, list or file."""
    with open_root(path) as file:
        return take(Catalogue(file, path), name)


def take(catalogue: Catalogue, name: str | None) -> Binned | Branch:
    """The same from a file that is open."""
    path = catalogue.file
    wanted = (name or "").strip("/")
    found = catalogue.find(wanted) if wanted else None
    if not wanted or (found and found.kind in (*FOLDERS, *LISTS)):
        found = _only_spectrum(catalogue, wanted)
    if found is None:
        outer = [catalogue.find(start) for start, _ in divisions(wanted)]
        if any(stored and _NTUPLE.fullmatch(stored.kind) for stored in outer):
            return Branch(f"{path}:{wanted}")
        raise InputError(
            f"`{path}` has no `{wanted}`.{nearest(wanted, catalogue.everything)} "
            f"It holds:{_inventory(catalogue.everything.values())}"
        )
    if not _is_spectrum(found):
        raise InputError(f"`{path}:{found.path}` is {_what(found.kind)}.")
    return _spectrum(catalogue, found)


def spectra(path: str) -> list[str]:
    """Return the names of the histograms, or else of the graphs. None is read."""
    with open_root(path) as file:
        stored = Catalogue(file, path).everything.values()
        names = [h.path for h in stored if _HISTOGRAM.fullmatch(h.kind) and not _is_error(h.path)]
        return names or [each.path for each in stored if _is_graph(each)]


def contents(path: str) -> list[Item]:
    """Return every object in the file, what its lists hold, and every branch of its ntuples."""
    items = []
    with open_root(path) as file:
        catalogue = Catalogue(file, path)
        for stored in catalogue.everything.values():
            source = f"{path}:{stored.path}"
            try:
                with decoding(source):
                    items += _items(catalogue, stored)
            except InputError as error:
                items.append(Item(source, f"{stored.kind}; cannot be read: {error}"))
    return items


def _items(catalogue: Catalogue, stored: Stored) -> list[Item]:
    source, kind = f"{catalogue.file}:{stored.path}", stored.kind
    if _is_spectrum(stored):
        spectrum = _spectrum(catalogue, stored)
        about = [kind, spectrum.label, spectrum.describe()]
        return [Item(source, "; ".join(filter(None, about)))]
    if _NTUPLE.fullmatch(kind):
        tree = stored.read()
        return [
            Item(source, f"{kind}; {tree.num_entries:,} entries; needs an expression and bins"),
            *(Item(f"{source}/{n}", f"branch; {of}; needs bins") for n, of in branches(tree)),
        ]
    if kind in LISTS and stored.path in catalogue.keys and not catalogue.members(stored.path):
        return [Item(source, f"{kind}; holds no histogram")]
    if kind in (*FOLDERS, *LISTS):
        return []
    return [Item(source, f"cannot be read: it is {_what(kind)}")]


def _is_spectrum(stored: Stored) -> bool:
    return bool(_HISTOGRAM.fullmatch(stored.kind)) or _is_graph(stored)


def _is_graph(stored: Stored) -> bool:
    is_exported = hepdata_root.TABLE_NAME.fullmatch(stored.path.rpartition("/")[2])
    return bool(
        _GRAPH.fullmatch(stored.kind) or (is_exported and stored.kind in hepdata_root.GRAPH_CLASSES)
    )


def _inventory(objects: Iterable[Stored]) -> str:
    lines = [f"{each.path} ({each.kind})" for each in objects if each.kind not in FOLDERS]
    return listing(lines) or " nothing."


def _what(kind: str) -> str:
    if _NTUPLE.fullmatch(kind):
        return f"a {kind}. Name a branch, as in `tree/branch`, or give an expression; and give bins"
    reason = next((why for start, why in _OTHERS.items() if kind.startswith(start)), None)
    return f"a {kind}, which {reason or 'is no TH1, TH2 or ntuple'}"


def _only_spectrum(catalogue: Catalogue, folder: str) -> Stored:
    """Return the only histogram. Those in lists count if there is no other, and then graphs."""
    path = catalogue.file
    where = f"`{path}:{folder}`" if folder else f"`{path}`"
    members = catalogue.members(folder)
    if not members:
        folder = re.sub(r";\d+\Z", "", folder) if folder in catalogue.cycles else folder
        members = catalogue.everything
    inside = [each for name, each in members.items() if not folder or name.startswith(f"{folder}/")]
    trees = [each.path for each in inside if _NTUPLE.fullmatch(each.kind)]
    histograms = [h for h in inside if _HISTOGRAM.fullmatch(h.kind) and not _is_error(h.path)]
    found = [each for each in histograms if each.path in catalogue.keys]
    # Beside a tree, which may well be what is meant, nothing so hidden is taken unasked.
    if not found and not trees:
        found = histograms or [each for each in inside if _is_graph(each)]
    if len(found) > 1:
        names = [each.path for each in found]
        raise several_candidates(f"{where} has {len(found)} histograms.", path, names)
    if found:
        return found[0]
    advice = f" Name a branch, as in `{path}:{trees[0]}/BRANCH`, and give bins." if trees else ""
    raise InputError(f"{where} has no histogram.{advice} It holds:{_inventory(inside)}")


def _is_error(key: str) -> bool:
    exported = HEPDATA_NAME.fullmatch(key.rpartition("/")[2])
    return bool(exported and exported["error"])


def _spectrum(catalogue: Catalogue, stored: Stored) -> Binned:
    source, name = f"{catalogue.file}:{stored.path}", stored.path.rpartition("/")[2]
    with decoding(source):
        points, bins = _twins(catalogue, stored)
        if points is not None and (table := hepdata_root.table(source, points, bins)):
            return table
        if _GRAPH.fullmatch(stored.kind):
            return graph(source, name, stored.read())
        twin = points if name.startswith("Hist1D") else None
        return histogram(source, name.replace("Graph2D", "Hist2D"), bins or stored.read(), twin)


def _twins(catalogue: Catalogue, stored: Stored) -> tuple[Any, Any]:
    """Return the graph and the histogram of a spectrum from HEPData. Either may be None."""
    folder, slash, name = stored.path.rpartition("/")
    if (exported := hepdata_root.TABLE_NAME.fullmatch(name)) is None:
        return None, None
    found = {**catalogue.keys, stored.path: stored}
    points, bins = (found.get(f"{folder}{slash}{kind}{exported[1]}") for kind in ("Graph", "Hist"))
    return (
        points.read() if points and points.kind in hepdata_root.GRAPH_CLASSES else None,
        bins.read() if bins and _HISTOGRAM.fullmatch(bins.kind) else None,
    )


FORMAT = Format((".root",), load, contents, start=rb"root\0")

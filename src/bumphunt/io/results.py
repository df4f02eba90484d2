"""The result file: ROOT objects for people, from which `load` also restores the `Result`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.io import limits_file
from bumphunt.io.outputs import Destination, require_writable
from bumphunt.io.result_files import NamedArrays, StoredFile, creating, files_of, json_text, opened
from bumphunt.io.result_objects import add_objects
from bumphunt.io.sources import Source
from bumphunt.io.survey_table import add_table
from bumphunt.results.limits import Limits
from bumphunt.results.result import Details, Result
from bumphunt.results.survey import Survey

#: What the index of a survey's file says that it is.
_SURVEY = "survey"
_PARTS = ("members", "channels")


@dataclass(frozen=True, eq=False)
class _StoredDetails(Details):
    """Those of a loaded result, which takes its figures along when it is written again."""

    figures: Mapping[str, bytes] = field(default_factory=dict)


def write_result(result: Result, path: Destination, figures: Mapping[str, Any]) -> None:
    """Write the file. `figures` maps names to PNG bytes, or to objects that have `savefig`."""
    require_writable(path, inputs=input_files(result))
    stored = result._details.figures if isinstance(result._details, _StoredDetails) else {}
    with _creating(path, result.to_dict(), {}, dict(_walk(result)), {**stored, **figures}):
        pass


def write_survey(survey: Survey, path: Destination, figures: Mapping[str, Any]) -> None:
    """The best spectra's results are in folders, as a search's channels are."""
    require_writable(path, inputs=input_files(survey))
    parts = dict(pair for i, best in enumerate(survey.best) for pair in _walk(best, f"best/{i}/"))
    record = {**survey._record, "best": [best.to_dict() for best in survey.best]}
    with _creating(path, record, {"kind": _SURVEY}, parts, {**survey._figures, **figures}) as top:
        add_table(top, record)


@contextmanager
def _creating(
    path: Destination,
    record: Mapping[str, Any],
    index: Mapping[str, Any],
    parts: Mapping[str, Result],
    figures: Mapping[str, Any],
) -> Iterator[Any]:
    """Write these results into their folders, and give the top directory."""
    arrays = {folder: part._details for folder, part in parts.items()}
    index = {**index, "parts": {folder: _describe(details) for folder, details in arrays.items()}}
    with creating(path, record, index, _named(arrays), figures) as top:
        for folder, part in parts.items():
            add_objects(top, folder, part)
            if folder:
                top[f"{folder}result"] = json_text(part.to_dict())
        yield top


def load(path: Source) -> Result | Limits | Survey:
    """Read a file that ``-o`` or `write` made: the `Result` of a search, `Limits` or a `Survey`.

    It is whole: its figures can be redrawn, and a search's toys drawn again. A file whose numbers
    have changed since it was written is refused.
    """
    with opened(path) as file:
        if file.index.get("kind") == limits_file.KIND:
            return limits_file.read_limits(file)
        return _read(file)


def input_files(result: Result | Limits | Survey) -> Iterator[str]:
    """The files that a result's histograms and tables were read from."""
    parts = [part for _, part in _walk(result)] if isinstance(result, Result) else [result]
    for part in parts:
        yield from files_of(part._record["inputs"])


def _walk(result: Result, folder: str = "") -> Iterator[tuple[str, Result]]:
    yield folder, result
    for kind in _PARTS:
        for i, part in enumerate(getattr(result, kind)):
            yield from _walk(part, f"{folder}{kind}/{i}/")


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


def _named(arrays: Mapping[str, Details]) -> NamedArrays:
    for folder, details in arrays.items():
        toys = dict(zip(("counts", "edges"), details.toys or (), strict=False))
        for group in details.bins, toys, details.windows, details.graphs:
            yield from ((folder + name, values) for name, values in group.items())


def _read(file: StoredFile) -> Result | Survey:
    arrays = {
        folder: _read_arrays(file.directory, folder, listed)
        for folder, listed in file.index["parts"].items()
    }
    file.verify(_named(arrays))
    if file.index.get("kind") == _SURVEY:
        best = [_restored(f"best/{i}/", r, arrays) for i, r in enumerate(file.record.pop("best"))]
        return Survey(file.record, tuple(best), _figures=file.figures())
    result = _restored("", file.record, arrays)
    return replace(result, _details=_StoredDetails(**vars(result._details), figures=file.figures()))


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

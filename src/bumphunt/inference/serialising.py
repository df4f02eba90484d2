"""Values, inputs and versions, as a result's JSON holds them."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from bumphunt.spectrum.histogram import Spectrum
from bumphunt.spectrum.masses import MassTable
from bumphunt.spectrum.signals import Signal

_LIBRARIES = ("bumphunt", "numpy", "scipy", "numba", "iminuit", "boost-histogram", "uproot")


def plain(value: Any) -> Any:
    """The value in strict JSON's types. A number that is not finite becomes None."""
    if type(value) is float:  # nearly all are, and a survey makes thousands of records
        return value if math.isfinite(value) else None
    if value is None or type(value) in (int, str, bool):
        return value
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@cache
def versions() -> Mapping[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES}


def describe_input(spectrum: Spectrum) -> dict[str, Any]:
    """Where a histogram came from, and a digest by which to tell whether it has changed."""
    digest = _sha256(*spectrum.edges, np.nan_to_num(spectrum.values))
    return {"source": spectrum.source, "events": spectrum.events, "sha256": digest}


def describe_signal(signal: Signal) -> dict[str, Any]:
    """The same for a signal. A formula has no source."""
    arrays: list[Any] = [[value for _, value in sorted(signal.parameters.items())]]
    arrays.append([*signal.shape.encode(), signal._relative])
    if signal._histogram:
        arrays += [*signal._histogram.edges, signal._histogram.values]
    if signal._masses:
        arrays += [signal._masses.masses, *signal._masses.ratios, *signal._masses.cumulative]
    source = signal._histogram.source if signal._histogram else signal._source
    return {"source": source, "events": None, "sha256": _sha256(*arrays)}


def describe_table(table: MassTable | float) -> dict[str, Any] | None:
    """The same for a table against mass, and None for a number."""
    if not isinstance(table, MassTable):
        return None
    return {"source": table.name, "events": None, "sha256": _sha256(table.masses, table.values)}


def _sha256(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array, "<f8").tobytes())
    return digest.hexdigest()


def describe_data(data: Spectrum) -> dict[str, Any]:
    def whole(counts: Any) -> Any:
        if isinstance(counts, list):
            return [whole(count) for count in counts]
        return int(counts) if counts is not None and counts.is_integer() else counts

    record = {
        "edges": data.edges[0],
        "counts": whole(plain(data.values)),
        "label": data.axis_labels[0],
    }
    if len(data.edges) > 1:
        record |= {"y_edges": data.edges[1], "y_label": data.axis_labels[1]}
    return record

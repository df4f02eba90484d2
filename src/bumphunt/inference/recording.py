"""From what a search computed to its `Result`."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, is_dataclass, replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.likelihood.normal import significance
from bumphunt.results.result import FORMAT, Details, Result
from bumphunt.spectrum.histogram import Spectrum
from bumphunt.spectrum.region import Region
from bumphunt.statistics.test import Finding
from bumphunt.toys.pvalue import GlobalP, trials_factor

_LIBRARIES = ("bumphunt", "numpy", "scipy", "numba", "iminuit", "boost-histogram", "uproot")


def plain(value: Any) -> Any:
    """The value in strict JSON's types. A number that is not finite becomes None."""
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
    digest = hashlib.sha256()
    for array in (*spectrum.edges, np.nan_to_num(spectrum.values)):
        digest.update(np.ascontiguousarray(array, "<f8").tobytes())
    return {"source": spectrum.source, "events": spectrum.events, "sha256": digest.hexdigest()}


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


@dataclass(eq=False)
class Sheet:
    """The parts of a record that all tests of one spectrum share."""

    region: Region
    entries: dict[str, Any]
    bins: dict[str, Floats]
    warnings: list[str]
    refit: bool | None
    graphs: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one test gave."""

    name: str
    settings: Mapping[str, Any]
    t: float
    finding: Finding
    #: The statistic of the plain toys, if any were run.
    toys: Floats | None = None
    estimate: GlobalP | None = None


def record(
    sheet: Sheet,
    outcome: Outcome,
    *,
    members: Sequence[Result] = (),
    channels: Sequence[Result] = (),
    **extra: Any,
) -> Result:
    finding, estimate, warnings = outcome.finding, outcome.estimate, list(sheet.warnings)
    window: dict[str, Any] | None = None
    if finding.corners:
        x, y = sheet.region.edges[0], sheet.region.edges[-1]
        window = {"low": x[finding.corners[0]], "high": x[finding.corners[1]]}
        window |= {"observed": int(finding.observed), "expected": finding.expected}
        if len(sheet.region.edges) > 1:
            window["y"] = {"low": y[finding.corners[2]], "high": y[finding.corners[3]]}
    local = None
    if finding.log_p is not None:
        log_p = float(finding.log_p) + 0.0
        local = {"p": math.exp(log_p), "log_p": log_p, "significance": significance(log_p)}
    if estimate:
        factor = trials_factor(estimate, finding.log_p)
        estimate = replace(estimate, refit=bool(sheet.refit), trials_factor=factor)
        if estimate.failed:
            warnings.append(
                f"The fit of {estimate.failed:,} of {estimate.toys:,} toys failed. They count as "
                "exceeding the data, so the global p is too large if anything."
            )
    entries = {
        "format": FORMAT,
        "name": outcome.name,
        "statistic": outcome.t,
        "window": window,
        "local": local,
        "global": estimate,
        "sequential": None,
        "decided_by": None,
        **sheet.entries,
        "settings": {"test": outcome.settings, **sheet.entries["settings"]},
        "versions": versions(),
        "warnings": list(dict.fromkeys(warnings)),
        **extra,
    }
    graphs = {**finding.graphs, **sheet.graphs}
    details = Details(sheet.bins, _distribution(outcome.toys), finding.windows, graphs)
    return Result(plain(entries), details, tuple(members), tuple(channels))


def _distribution(toys: Floats | None) -> tuple[Floats, Floats] | None:
    if toys is None:
        return None
    fitted = np.isfinite(toys)
    low, high = (toys.min(), toys.max(where=fitted, initial=-np.inf)) if fitted.any() else (0, 1)
    # A little beyond the largest, which ROOT would put in the overflow if it lay on the edge.
    span = (low, high + max(1e-3 * (high - low), 1e-6 * max(1, abs(high))))
    counts, edges = np.histogram(toys, 100, span)
    return counts.astype(float), edges

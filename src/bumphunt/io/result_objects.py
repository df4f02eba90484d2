"""The histograms, graphs and trees that show one result in ROOT."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bumphunt.io import root_models
from bumphunt.results.result import Result
from bumphunt.results.tables import ToyDistribution

#: The title, and the label of the contents.
_CURVES = {
    "background": ("Background", "Events"),
    "background_error": ("Uncertainty of the background", "Events"),
    "significance": ("Significance of each bin", "Significance"),
    "signal": ("Fitted signal", "Events"),
    "signal_background": ("Background of the signal fit", "Events"),
}

#: The branches of `summary` that may be null in the record, with their keys there.
_MEASURES = {
    "statistic": ("statistic",),
    **{f"window_{key}": ("window", key) for key in ("low", "high", "observed", "expected")},
    **{f"window_y_{key}": ("window", "y", key) for key in ("low", "high")},
    **{f"local_{key}": ("local", key) for key in ("p", "log_p", "significance")},
    **{
        f"global_{key}": ("global", key)
        for key in ("p", "log_p", "low", "high", "error", "significance", "trials_factor")
    },
    **{f"fit_{key}": ("fit", key) for key in ("deviance", "ndf", "p")},
}


def add_objects(directory: Any, folder: str, result: Result) -> None:
    """Write the objects of `result`, but for its members and channels, under `folder`."""
    record, details = result.to_dict(), result._details
    edges, labels, counts = result.bins.edges, result.bins.labels, result.bins.counts
    directory[f"{folder}data"] = root_models.histogram("Data", edges, [*labels, "Events"], counts)
    curves = {"background": result.bins.background, **details.bins}
    terms = enumerate(result.bins.components, 1)
    titles = _CURVES | {f"component_{i}": (name, "Events") for i, name in terms}
    for name, values in curves.items():
        title, label = titles.get(name, (name, ""))
        directory[folder + name] = root_models.histogram(
            title, edges, [*labels, label], values, curve=True
        )
    if result.toys is not None:
        directory[f"{folder}toys"] = toys_histogram(result.toys)
    for name, points in details.graphs.items():
        words = name.split("/")
        named = words[1:3] if words[0] == "contour" else [labels[0], name]
        directory[folder + name] = root_models.graph(name, named, points[:, 0], points[:, 1])
    # A test without windows has the tree too, so that a script need not ask.
    empty = dict.fromkeys(("low", "high", "observed", "expected", "log_p"), np.empty(0))
    windows = details.windows or empty
    root_models.add_tree(directory, f"{folder}windows", "The windows of the scan", windows)
    root_models.add_tree(
        directory, f"{folder}summary", "The outcome of the search", summary_columns([record])
    )
    if "bumps" in record:
        columns = summary_columns([{"seed": result.seed} | bump for bump in record["bumps"]])
        root_models.add_tree(directory, f"{folder}bumps", "The outcome for each bump", columns)


def toys_histogram(toys: ToyDistribution) -> Any:
    title, labels = "The statistic under H0", ["Statistic", "Toys"]
    return root_models.histogram(title, [toys.edges], labels, toys.counts)


def summary_columns(records: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """A row for each record of a search. What is null there is NaN, or 0 for a count."""

    def column(keys: Sequence[str], kind: type) -> Any:
        values: Sequence[Any] = records
        for key in keys:
            values = [None if value is None else value.get(key) for value in values]
        return np.array(values if kind is float else [value or 0 for value in values], dtype=kind)

    columns = {name: column(keys, float) for name, keys in _MEASURES.items()}
    columns["global_bound"] = column(("global", "bound"), bool)
    for key in ("toys", "exceeding", "failed"):
        columns[f"global_{key}"] = column(("global", key), np.int64)
    return columns | {"seed": column(("seed",), np.int64)}

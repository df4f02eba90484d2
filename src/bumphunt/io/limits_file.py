"""The file of limits: graphs for people, and what `load` needs to restore the `Limits`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.io import root_models
from bumphunt.io.outputs import Destination, require_writable
from bumphunt.io.result_files import StoredFile, creating, files_of
from bumphunt.results.limit_curves import LimitCurve, curves_of
from bumphunt.results.limits import Limits
from bumphunt.spectrum.labels import split_unit

#: What the index of such a file says that it is.
KIND = "limits"

_EXPECTED = ("expected_m2", "expected_m1", "expected", "expected_p1", "expected_p2")
#: ROOT's kGreen + 1 and kOrange, by the standard deviations of the band.
_COLOURS = {1: 417, 2: 800}


def write_limits(limits: Limits, path: Destination, figures: Mapping[str, Any]) -> None:
    record, arrays, curves = limits._record, limits._arrays, curves_of(limits)
    require_writable(path, inputs=files_of(record["inputs"]))
    index = {"kind": KIND, "model": {name: values.shape for name, values in arrays.items()}}
    unit = split_unit(record["channels"][0]["data"]["label"])[1]
    mass = f"Mass [{unit}]" if unit else "Mass"
    with creating(path, record, index, arrays.items(), {**limits._figures, **figures}) as directory:
        for folder, curve in _in_folders("signals", curves):
            _add_graphs(directory, folder, curve, mass, f"{100 * limits.cl:.10g}% CL")
        for folder, channel in _in_folders("channels", record["channels"]):
            _add_spectra(directory, folder, channel)
        root_models.add_tree(directory, "points", "The limits at each mass", _columns(curves))
        if arrays:
            values = np.concatenate([np.ravel(each) for each in arrays.values()], dtype=float)
            root_models.add_tree(directory, "model", "For bumphunt export", {"values": values})


def read_limits(file: StoredFile) -> Limits:
    arrays: dict[str, Floats] = {}
    if file.index["model"]:
        rest = np.array(file.directory["model"]["values"].array(library="np"), dtype=float)
        for name, shape in file.index["model"].items():
            own, rest = np.split(rest, [int(np.prod(shape))])
            arrays[name] = own.reshape(shape)
    file.verify(arrays.items())
    return Limits(file.record, arrays, _figures=file.figures())


def _in_folders(kind: str, parts: Sequence[Any]) -> list[tuple[str, Any]]:
    """One alone stands at the top of the file."""
    return [(f"{kind}/{i}/" if parts[1:] else "", part) for i, part in enumerate(parts)]


def _add_graphs(directory: Any, folder: str, curve: LimitCurve, mass: str, level: str) -> None:
    labels = [mass, curve.quantity + ("" if curve.lumi is None else " [pb]")]
    for i, (title, theory) in enumerate(curve.theories.items()):
        points = np.array(theory.masses), np.array(theory.cross_section)
        directory[f"{folder}theories/{i}"] = root_models.graph(title, labels, *points)
    held = np.isfinite(curve.expected[2])
    if not held.any():
        return
    masses, expected = curve.masses[held], curve.expected[:, held]
    # A graph cannot have a gap, so its title tells of the points that ROOT will draw across.
    about = curve.title
    if curve.failed:
        about += f" (no limit at {', '.join(f'{each:.10g}' for each in curve.failed)})"
    title = f"Expected {level} limit on {about}"
    directory[f"{folder}expected"] = root_models.graph(title, labels, masses, expected[2])
    for n, colour in _COLOURS.items():
        directory[f"{folder}expected_{n}sigma"] = root_models.band(
            f"{title}, #pm{n}#sigma", labels, masses, *expected[[2 - n, 2, 2 + n]], colour=colour
        )
    if not curve.expected_only:
        directory[f"{folder}observed"] = root_models.graph(
            f"Observed {level} limit on {about}", labels, masses, curve.observed[held]
        )
        directory[f"{folder}local_significance"] = root_models.graph(
            f"Local significance of {about}",
            [mass, "Significance"],
            masses,
            curve.significance[held],
        )


def _add_spectra(directory: Any, folder: str, channel: Mapping[str, Any]) -> None:
    data = channel["data"]
    prefixes = [prefix for prefix in ("", "y_") if f"{prefix}edges" in data]
    edges = [np.array(data[f"{prefix}edges"], dtype=float) for prefix in prefixes]
    labels = [*(data[f"{prefix}label"] for prefix in prefixes), "Events"]
    counts, mean = (np.array(each, dtype=float) for each in (data["counts"], channel["background"]))
    directory[f"{folder}data"] = root_models.histogram("Data", edges, labels, counts)
    directory[f"{folder}background"] = root_models.histogram(
        "Background", edges, labels, mean, curve=True
    )


def _columns(curves: Sequence[LimitCurve]) -> dict[str, Any]:
    each = [
        {
            "signal": np.full(len(curve.points), i, dtype=np.int32),
            "mass": curve.masses,
            "observed": curve.observed,
            **dict(zip(_EXPECTED, curve.expected, strict=True)),
            "local_log_p": curve.log_p,
            "local_significance": curve.significance,
            "toys": np.array([point.toys for point in curve.points], dtype=np.int64),
            "failed": np.array([point.failed is not None for point in curve.points]),
        }
        for i, curve in enumerate(curves)
    ]
    return {name: np.concatenate([columns[name] for columns in each]) for name in each[0]}

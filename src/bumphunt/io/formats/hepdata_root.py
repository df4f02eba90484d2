"""Tables that HEPData's ROOT export does not hold as a plain histogram.

A table of centres, or one with a second variable that has no edges, gives only a graph. Words such
as `SR` or `> 150` give a histogram whose axis counts the rows, with the words as its labels.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from bumphunt.io import numerals
from bumphunt.io.formats.binning import Coordinate, binned
from bumphunt.io.formats.contents import Binned
from bumphunt.io.formats.root_histograms import spans, title_of

TABLE_NAME = re.compile(r"(?:Hist|Graph)([12]D_y\d+)")
GRAPH_CLASSES = ("TGraphAsymmErrors", "TGraph2DErrors")


def table(source: str, graph: Any, histogram: Any) -> Binned | None:
    """Return the rows of `graph`, or None if `histogram` or the graph will do as it is."""
    letters = "XY" if graph.has_member("fZ") else "X"
    values = [float(value) for value in graph.member("fZ" if letters == "XY" else "fY")]
    frame = histogram or graph.member("fHistogram", none_if_missing=True)
    axes = [frame.member(f"f{letter}axis") for letter in "XYZ"] if frame else []
    titles = [title_of(axis) for axis in axes] or ["", "", ""]
    coordinates = [spans(titles[at], graph, letter) for at, letter in enumerate(letters)]

    warnings: tuple[str, ...] = ()
    if histogram is not None:
        labels = [axis.member("fLabels", none_if_missing=True) for axis in axes[: len(letters)]]
        spelt = [_spelt(*each) for each in zip(coordinates, labels, strict=True)]
        coordinates = [coordinate for coordinate in spelt if coordinate is not None]
        if not any(labels) or not coordinates:
            return None
    elif letters == "X" and coordinates[0].has_edges:
        return None
    elif letters == "XY" and not any(coordinate.has_edges for coordinate in coordinates):
        warnings = (f"`{source}` keeps no edges, so its points are taken for the bins' centres.",)
    spectrum = binned(f"`{source}`", coordinates, values, titles[len(letters)])
    return replace(spectrum, warnings=spectrum.warnings + warnings)


def _spelt(rows: Coordinate, labels: Any) -> Coordinate | None:
    """Return the bins that the labels of an axis spell, or None if they are other words."""
    if not labels:
        return rows
    intervals = {number: numerals.interval(str(label)) for number, label in enumerate(labels, 1)}
    own = [intervals.get(number) for number in (rows.low + 0.5).tolist()]
    if None in own:
        return None
    return Coordinate(rows.label, *np.array(own, dtype=np.float64).reshape(-1, 2).T)

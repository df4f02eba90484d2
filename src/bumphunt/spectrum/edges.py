"""Evenly spaced edges, and the bin of a value that lies on one."""

import numpy as np

from bumphunt.arrays import Floats


def evenly_spaced(edges: Floats) -> Floats:
    """Return as many edges between the same ends, all bins being of one width."""
    size = len(edges) - 1
    steps = np.arange(1, size)
    inner = (edges[0] * steps[::-1] + edges[-1] * steps) / size
    return np.concatenate([edges[:1], inner, edges[-1:]])


def thresholds(edges: Floats) -> Floats:
    """Return the least value of each bin, and of the overflow.

    Rounding leaves an edge of 60:0.2:6.2 at 2.0000000000000004, and 2.0 still belongs above it.
    Uneven edges were given one by one, and are taken as they are.
    """
    if not np.array_equal(edges, evenly_spaced(edges)):
        return edges
    largest = np.abs(edges).max()
    with np.errstate(all="ignore"):
        meant = edges.round(11 - int(np.floor(np.log10(largest))))
    rounding = min(4 * np.spacing(largest), np.diff(edges).min() / 4)
    return np.where((meant < edges) & (edges - meant <= rounding), meant, edges)

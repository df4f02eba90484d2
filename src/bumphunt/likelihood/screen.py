"""The compiled fit of a yield alone, on a background that is held, for many shapes and spectra.

It is far cheaper than a fit in which the background moves too, and tells which of those are worth
making.
"""

from typing import NamedTuple

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.compiled import kernel
from bumphunt.compiled.lanes import LANES, any_lane, like, load, log, put, store, take, tiles


class HeldFits(NamedTuple):
    """Arrays of shape (shapes, spectra)."""

    #: ln of the likelihood ratio.
    gain: Floats
    events: Floats
    #: One over the variance of the yield.
    information: Floats


@kernel
def _fit(
    counts: Floats,
    mean: Floats,
    columns: Ints,
    first: Ints,
    cells: Ints,
    shares: Floats,
    d: Floats,
    b: Floats,
    tile: HeldFits,
    out: HeldFits,
) -> None:
    for column in range(0, len(columns), LANES):
        take(counts, columns, column, d)
        take(mean, columns, column, b)
        for shape in range(len(first) - 1):
            total = 1e-300
            for i in range(first[shape], first[shape + 1]):
                total += shares[i]
            zero = events = information = gain = like(d, 0.0)
            # The best yield has Σ d·s/(b + events·s) = Σ s. The reciprocal of the left side is
            # concave and nearly straight, so Newton's method on that climbs to it in a few steps.
            for _ in range(40):
                seen, information = zero, zero + 1e-300
                for i in range(first[shape], first[shape + 1]):
                    weight = shares[i] / (load(b, cells[i]) + events * shares[i])
                    seen += load(d, cells[i]) * weight
                    information += load(d, cells[i]) * weight * weight
                surplus = max(seen - total, 0.0)
                events += surplus * seen / (total * information)
                if not any_lane(surplus * surplus > 0.01 * information):
                    break
            for i in range(first[shape], first[shape + 1]):
                gain += load(d, cells[i]) * log(1.0 + events * shares[i] / load(b, cells[i]))
            store(tile.gain, shape, gain - events * total)
            store(tile.events, shape, events)
            store(tile.information, shape, information)
        put(tile.gain, out.gain, column)
        put(tile.events, out.events, column)
        put(tile.information, out.information, column)


def fit_yields(counts: Floats, mean: Floats, shapes: Floats) -> HeldFits:
    """`shapes` is (shapes, cells). Their far tails are left out, so the results are approximate."""
    mean = np.maximum(np.nan_to_num(mean, posinf=0), 1e-140, order="C")
    purity = shapes / np.median(mean[:, :15], axis=1)
    peak = np.arange(len(shapes)), shapes.argmax(axis=1)
    matters = (shapes > 1e-3 * shapes[peak][:, None]) | (purity > 3e-3 * purity[peak][:, None])
    shape, cells = np.nonzero(matters)
    first = np.searchsorted(shape, np.arange(len(shapes) + 1))
    out = HeldFits(*np.empty((3, len(shapes), counts.shape[1])))
    _fit(
        np.ascontiguousarray(counts),
        mean,
        np.arange(counts.shape[1]),
        first,
        np.ascontiguousarray(cells),
        shapes[matters],
        tiles(len(counts)),
        tiles(len(counts)),
        HeldFits(*tiles(3, len(shapes))),
        out,
    )
    return out

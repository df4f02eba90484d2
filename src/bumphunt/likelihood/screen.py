"""A quick and generous estimate of many likelihood ratios, which tells which are worth a full fit.

The yield s is fitted with the background held, which is cheap. Letting the background go adds to
the ratio. If v is the variance of ln(background) averaged over the shape, and I the information on
s, a parabolic likelihood gains a further s²v/2(1 - v/I). It is further from a parabola the fewer
events lie under the shape, so the margins grow as those fall. This is no proof: the tests compare
the outcome with fitting every shape.
"""

from typing import NamedTuple

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.compiled import kernel
from bumphunt.compiled.lanes import LANES, any_lane, like, load, log, put, store, take, tiles
from bumphunt.likelihood.newton import Solution
from bumphunt.likelihood.profile import Likelihood


class Screening(NamedTuple):
    """Arrays of shape (shapes, spectra)."""

    #: At least ln of the likelihood ratio.
    most: Floats
    #: The yield on the held background.
    events: Floats


class _Shapes(NamedTuple):
    """Shape p has `shares[i]` in `cells[i]`, for i from first[p] to first[p + 1]."""

    first: Ints
    cells: Ints
    shares: Floats
    #: What v is multiplied by as a margin, in the numerator and in the denominator.
    above: Floats
    below: Floats


@kernel
def _screen(
    counts: Floats,
    mean: Floats,
    variance: Floats,
    columns: Ints,
    shapes: _Shapes,
    d: Floats,
    b: Floats,
    v: Floats,
    tile: Screening,
    out: Screening,
) -> None:
    first, cells, shares = shapes.first, shapes.cells, shapes.shares
    for column in range(0, len(columns), LANES):
        take(counts, columns, column, d)
        take(mean, columns, column, b)
        take(variance, columns, column, v)
        for p in range(len(first) - 1):
            total = 1e-150
            for i in range(first[p], first[p + 1]):
                total += shares[i]
            zero = events = information = gain = like(d, 0.0)
            # The best yield has Σ d·s/(b + events·s) = Σ s. The reciprocal of the left side is
            # concave and nearly straight, so Newton's method on that climbs to it in a few steps.
            for _ in range(40):
                seen, information = zero, zero + 1e-150
                for i in range(first[p], first[p + 1]):
                    weight = shares[i] / (load(b, cells[i]) + events * shares[i])
                    seen += load(d, cells[i]) * weight
                    information += load(d, cells[i]) * weight * weight
                surplus = max(seen - total, 0.0)
                events += surplus * seen / (total * information)
                if not any_lane(surplus * surplus > 0.01 * information):
                    break
            for i in range(first[p], first[p + 1]):
                gain += load(d, cells[i]) * log(1.0 + events * shares[i] / load(b, cells[i]))
            left = max(1.0 - shapes.below[p] * load(v, p) / information, 1e-30)
            further = shapes.above[p] * load(v, p) * events * events / (2.0 * left)
            store(tile.most, p, gain - events * total + further + 0.05)
            store(tile.events, p, events)
        put(tile.most, out.most, column)
        put(tile.events, out.events, column)


def screen(likelihood: Likelihood, counts: Floats, null: Solution, shapes: Floats) -> Screening:
    """`null` is the fit without a signal, and `shapes` is (shapes, cells), all in its cells."""
    mean = np.maximum(np.nan_to_num(null.mean, posinf=0), 1e-140, order="C")
    variance = _variance(likelihood, null, shapes)
    typical = np.median(mean[:, :15], axis=1)
    purity = shapes / typical
    events = shapes @ typical / np.maximum((shapes**2).sum(axis=1), 1e-300)
    information = np.maximum((shapes * purity).sum(axis=1), 1e-300)
    left = np.maximum(1 - np.median(variance[:, :15], axis=1) / information, 0)
    margin = 2 / np.sqrt(1 + events)

    # A shape's far tails are left out, unless the background is even smaller there.
    peak = np.arange(len(shapes)), shapes.argmax(axis=1)
    matters = (shapes > 1e-3 * shapes[peak][:, None]) | (purity > 3e-3 * purity[peak][:, None])
    owners, cells = np.nonzero(matters)
    out = Screening(*np.empty((2, len(shapes), counts.shape[1])))
    _screen(
        np.ascontiguousarray(counts),
        mean,
        variance,
        np.arange(counts.shape[1]),
        _Shapes(
            np.searchsorted(owners, np.arange(len(shapes) + 1)),
            np.ascontiguousarray(cells),
            shapes[matters],
            1.05 + margin,
            1 + margin * np.sqrt(left + 30 / (30 + events)),
        ),
        tiles(len(counts)),
        tiles(len(counts)),
        tiles(len(shapes)),
        Screening(*tiles(2, len(shapes))),
        out,
    )
    return out


def _variance(likelihood: Likelihood, null: Solution, shapes: Floats) -> Floats:
    """v, of shape (shapes, spectra). In a sparse tail it differs much from spectrum to spectrum."""
    k = likelihood.background_size
    mean = np.nan_to_num(null.mean.T, posinf=0)[:, None] * likelihood.live
    point = null.theta.T if any(f.bent for f in likelihood.functions) else np.zeros((1, k))
    slopes = np.nan_to_num(likelihood.linearised(point)[1], posinf=0, neginf=0)
    variance = np.zeros((len(mean), len(shapes)))
    if likelihood.bin_variances.any():
        # A bin's own factor takes over a part of any change, and is uncertain itself.
        kept = 1 / (1 + likelihood.bin_variances * mean)
        variance += (likelihood.bin_variances * kept)[:, 0] @ (shapes**2).T
        mean, slopes = mean / kept, slopes * kept
    if k:
        information = (slopes * mean) @ slopes.mT
        diagonal = np.einsum("taa->ta", information)
        diagonal += likelihood.penalty.precision[:k] + 1e-12 * diagonal + 1e-30
        averages = slopes @ shapes.T
        variance += np.einsum("tap,tap->tp", np.linalg.inv(information) @ averages, averages)
    return np.ascontiguousarray(variance.T)

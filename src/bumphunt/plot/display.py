"""From the searched bins to those that a style shows: cut to its limits, and merged if many."""

import itertools
from dataclasses import replace

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.poisson import bin_significances
from bumphunt.plot.bins import Bins, runs
from bumphunt.plot.scales import overlapping
from bumphunt.plot.style import Style
from bumphunt.results.result import Result

#: More bins than this are merged, into no more than `_MERGED`.
MOST_BINS, _MERGED = 500, 200
_FACTORS = (4, 5, 10, 20, 25, 50, 100)
#: A window of this local significance keeps its own edges, or merging might wash it out.
_STRIKING = 4


def around_signal_fit(result: Result, style: Style) -> bool:
    """Whether the background to show is the signal fit's, in the place of the tested one."""
    return "background-only" in style.hide and bool(result.signal and result.signal.valid)


def displayed(result: Result, bins: Bins, style: Style) -> Bins:
    """For one dimension."""
    first, last = overlapping(bins.edges[0], style.x_limits)
    factor = 1
    if last - first > MOST_BINS and "every-bin" not in style.show:
        factor = next(each for each in _FACTORS if last - first <= each * _MERGED)
    cuts = _cuts(result, bins, first, last, factor)

    def sums(values: Floats) -> Floats:
        return np.add.reduceat(values[:last], cuts[:-1])

    uncertainty, background = result._uncertainty, sums(bins.background)
    variance = uncertainty.relative_variance(sums) if uncertainty else np.zeros(len(background))
    # A fit's errors in neighbouring bins are fully correlated.
    band = None if bins.band is None else sums(bins.band)
    shown = Bins(
        edges=(bins.edges[0][cuts],),
        counts=sums(bins.counts),
        background=background,
        significance=bins.significance[cuts[:-1]],
        band=background * np.sqrt(variance) if uncertainty else band,
        signal=None if bins.signal is None else sums(bins.signal),
        signal_background=None if bins.signal_background is None else sums(bins.signal_background),
        components={name: sums(values) for name, values in bins.components.items()},
        overlays={name: sums(values) for name, values in bins.overlays.items()},
        variance=variance,
        merged=factor,
        sizes=np.diff(cuts) / factor,
    )
    if around_signal_fit(result, style):
        return _judged(_with_signal_fits_background(shown))
    return _judged(shown) if factor > 1 else shown


def _cuts(result: Result, bins: Bins, first: int, last: int, factor: int) -> Ints:
    """The indices of the edges that stay."""
    kept = {first, last, *itertools.chain(*runs(bins.blind))}
    window, local = result.window, result.local
    if window and local and (local.significance or 0) > _STRIKING:
        kept |= {int(abs(bins.edges[0] - end).argmin()) for end in (window.low, window.high)}
    cuts = [last]
    for low, high in itertools.pairwise(sorted(cut for cut in kept if first <= cut <= last)):
        # A remainder of less than half a group joins the one before.
        cuts += range(low, max(high - factor // 2, low + 1), factor)
    return np.sort(cuts)


def _with_signal_fits_background(bins: Bins) -> Bins:
    assert bins.signal_background is not None
    with np.errstate(divide="ignore", invalid="ignore"):
        change = bins.signal_background / bins.background
    return replace(
        bins,
        background=bins.signal_background,
        band=None,
        variance=0.0,
        components={name: values * change for name, values in bins.components.items()},
    )


def _judged(bins: Bins) -> Bins:
    """With significances that are those of these bins and this background."""
    live = np.isfinite(bins.counts) & (bins.background > 0)
    z, variance = np.full(len(live), np.nan), np.broadcast_to(bins.variance, live.shape)
    z[live] = bin_significances(bins.counts[live], bins.background[live], variance[live])
    return replace(bins, significance=z)

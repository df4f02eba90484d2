"""The numbers of the spectrum figure, bin by bin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr, xlogy

from bumphunt.arrays import Bools, Floats
from bumphunt.errors import InputError
from bumphunt.io.resolving import read_signal
from bumphunt.results.result import Result
from bumphunt.spectrum.signals import Signal, fractions, require_inside

#: An empty bin that expects fewer events than this shows nothing.
_NEGLIGIBLE = 0.05


@dataclass(frozen=True, eq=False)
class Bins:
    """The searched bins, in events, with NaN where there is nothing to show."""

    edges: tuple[Floats, ...]
    counts: Floats
    background: Floats
    significance: Floats
    band: Floats | None
    #: The two parts of a signal fit.
    signal: Floats | None
    signal_background: Floats | None
    #: The terms of a summed background.
    components: Mapping[str, Floats]
    overlays: Mapping[str, Floats]
    #: For display: a given background's relative variance; how many searched bins are merged into
    #: one, as a rule; and each one's size against that rule.
    variance: Floats | float = 0.0
    merged: int = 1
    sizes: Floats | float = 1.0

    @property
    def blind(self) -> Bools:
        """For each bin along x."""
        return np.asarray(np.isnan(self.counts).reshape(len(self.counts), -1).all(axis=1))


def searched_edges(result: Result) -> tuple[Floats, ...]:
    return tuple(edges[part.start : part.stop + 1] for edges, part in _axes(result))


def _axes(result: Result) -> list[tuple[Floats, slice]]:
    axes = []
    for edges, ends in zip(result.bins.edges, (result.range, result.y_range or ()), strict=False):
        first, last = (int(abs(edges - end).argmin()) for end in ends)
        axes.append((edges, slice(first, last)))
    return axes


def _shown_edges(result: Result, overlays: Mapping[str, Floats]) -> tuple[Floats, ...]:
    """The searched range, less a long empty tail: that of a dijet fit runs on to √s."""
    edges = searched_edges(result)
    if len(edges) > 1:
        return edges
    part, window = _axes(result)[0][1], result.window
    counts, background = result.bins.counts[part], result.bins.background[part]
    telling = (counts != 0) | (background > _NEGLIGIBLE)
    for values in overlays.values():
        telling |= values > 0.05 * values.max()
    if window:
        telling |= edges[0][:-1] < window.high
    needed = int(np.flatnonzero(telling).max(initial=0)) + 3
    return (edges[0][: needed + 1],) if telling.any() and needed < 0.8 * len(counts) else edges


def as_overlays(signals: Any) -> dict[str, Signal]:
    if signals is None:
        return {}
    if not isinstance(signals, Mapping):
        raise InputError(
            "`overlay` must map each label to a histogram or a signal, as in "
            '{"Z\'": "gaussian:mean=3000,sigma=90,events=400"}.'
        )
    overlays = {str(label): read_signal(signal) for label, signal in signals.items()}
    for label, signal in overlays.items():
        if signal._histogram is None and "events" not in signal.parameters:
            raise InputError(f"The overlay `{label}` has no size. Add `events` to `{signal}`.")
    return overlays


def _overlay(signal: Signal, edges: tuple[Floats, ...]) -> Floats:
    shares = fractions(signal, edges)
    require_inside(signal, edges, shares.sum())
    events = signal.parameters.get("events")
    if events is None:
        assert signal._histogram is not None
        events = float(signal._histogram.values.sum())
    return (events * shares).reshape([len(axis) - 1 for axis in edges])


def overlays_on(
    spectra: Sequence[tuple[Floats, ...]], signals: Mapping[str, Signal]
) -> list[dict[str, Floats]]:
    """The signals in the bins of each spectrum that they fit. Each must fit one."""
    overlays: list[dict[str, Floats]] = [{} for _ in spectra]
    for label, signal in signals.items():
        refusals = []
        for edges, own in zip(spectra, overlays, strict=True):
            try:
                own[label] = _overlay(signal, edges)
            except InputError as error:
                refusals.append(error)
        if len(refusals) == len(spectra):
            raise InputError(f"Cannot overlay `{label}`. {refusals[0]}") from refusals[0]
    return overlays


def bins_of(
    results: Sequence[Result], signals: Mapping[str, Signal], *, whole: bool = False
) -> list[Bins]:
    """Unless the `whole` range is wanted, a long empty tail is left off."""
    overlays = overlays_on([searched_edges(result) for result in results], signals)
    return [_bins(*pair, whole) for pair in zip(results, overlays, strict=True)]


def _bins(result: Result, overlays: Mapping[str, Floats], whole: bool) -> Bins:
    edges, table = searched_edges(result) if whole else _shown_edges(result, overlays), result.bins
    searched = tuple(part for _, part in _axes(result))
    shown = tuple(slice(len(axis) - 1) for axis in edges)

    def cut(values: Floats) -> Floats:
        return values[searched][shown].copy()

    def fitted(values: Floats | None) -> Floats | None:
        """A signal fit says nothing of blinded bins."""
        return None if values is None else cut(np.where(np.isnan(table.counts), np.nan, values))

    return Bins(
        edges,
        cut(table.counts),
        cut(table.background),
        cut(table.significance),
        None if table.background_error is None else cut(table.background_error),
        fitted(table.signal),
        fitted(table.signal_background),
        {name: cut(values) for name, values in table.components.items()},
        {label: values[shown] for label, values in overlays.items()},
    )


def poisson_interval(counts: Floats) -> tuple[Floats, Floats]:
    """Garwood's central 68% interval of each count's mean."""
    tail = ndtr(-1.0)
    low = np.where(counts == 0, 0, gammaincinv(np.maximum(counts, 1e-300), tail))
    return low, gammainccinv(counts + 1, tail)


def expected_significance(signal: Floats, background: Floats) -> Floats:
    """The median significance that a signal would have in each bin, which tends to s/√b."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(background > 0, signal / background, np.nan)
        exact = 2 * (xlogy(1 + ratio, 1 + ratio) - ratio)
        # The exact form cancels for a small signal.
        squared = background * np.where(abs(ratio) < 1e-5, ratio**2, exact)
        return np.asarray(np.sign(signal) * np.sqrt(squared))


def runs(marked: Bools) -> list[tuple[int, int]]:
    """The bins [first, last) of each stretch that is marked."""
    changes = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return [(int(first), int(last)) for first, last in changes.reshape(-1, 2)]

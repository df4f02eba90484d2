"""One spectrum with its background: from the user's histograms to something that can be scored."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.fit import Fit
from bumphunt.background.given import Fixed, Given
from bumphunt.background.hypothesis import Background, BinnedBackground, Hypothesis
from bumphunt.errors import InputError, whole_number
from bumphunt.spectrum.alignment import rebin, rebin_to
from bumphunt.spectrum.histogram import BinsLike, HistogramLike, Spectrum, as_spectrum
from bumphunt.spectrum.region import Region, as_limits, blinded_bins, event_counts
from bumphunt.statistics.bumphunter import BumpHunter
from bumphunt.statistics.test import Test
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.pvalue import count_exceeding
from bumphunt.toys.random import Stream, derive

#: Toys for each step of ATLAS's omission: they give a p near its threshold to 10%.
_STEP_TOYS = 10_000

#: How many bins to merge into one; or edges, or a source, an axis or a histogram that has them.
Rebin: TypeAlias = int | BinsLike
#: A `Given` or a `Fit`; a histogram; or a list of terms to sum, or with one for each spectrum.
BackgroundLike: TypeAlias = (
    Background | HistogramLike | Sequence[Background | HistogramLike | tuple[HistogramLike, float]]
)


@dataclass(frozen=True, eq=False)
class Channel:
    """One of several spectra of a search, with its own background and bins.

    The arguments are those of `search`, and `name` is what the result calls the channel.
    """

    data: Any
    background: Any
    _: KW_ONLY
    name: str | None = None
    range: Any = None
    y_range: Any = None
    rebin: Rebin = 1
    blind: Sequence[Any] = ()
    signal: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.blind, list | tuple):
            raise InputError(f"`blind` is a list of (low, high), not {self.blind!r}.")
        single = len(self.blind) == 2 and not any(np.ndim(end) for end in self.blind)
        vars(self).update(
            range=as_limits("range", self.range),
            y_range=as_limits("y_range", self.y_range),
            rebin=whole_number("rebin", self.rebin, 1) if is_factor(self.rebin) else self.rebin,
            blind=[as_limits("blind", pair) for pair in ([self.blind] if single else self.blind)],
        )


def is_factor(rebin: Rebin) -> bool:
    """Whether this is meant for a number of bins to merge, and not for edges."""
    return rebin is None or isinstance(rebin, int | float | np.number)


def as_background(background: Any) -> Background:
    if background is None:
        return Fit("smooth")
    return background if isinstance(background, Background) else Given(background)


def lay_out(channel: Channel) -> tuple[Spectrum, BinnedBackground]:
    """The data in their final bins, with NaN in the blinded ones, and the background on them."""
    background = as_background(channel.background)
    data = background._align(as_spectrum(channel.data, "data"))
    if len(data.edges) == 1 and channel.y_range != (None, None):
        raise InputError("`y_range` is for two dimensions, and this spectrum has one axis.")
    if not isinstance(channel.rebin, int):
        data = rebin_to(data, np.asarray(channel.rebin, dtype=float))
    elif channel.rebin > 1:
        data = rebin(data, channel.rebin, channel.range[0])
    blind = blinded_bins(data.edges[0], channel.blind)
    if blind.any():
        values = data.values.copy()
        values[blind] = np.nan
        # The count of events that passed would give away the sum of the blinded bins.
        data = replace(data, values=values, events=None)
    return data, background._prepare(data, (channel.range, channel.y_range), blind)


def set_up(
    channel: Channel, test: Test, seed: int, asimov: bool = False
) -> tuple[Spectrum, Hypothesis]:
    """The data in their final bins, and H0 as they make it."""
    data, binned = lay_out(channel)
    counts, doubts = event_counts(data, binned.region, fractional=asimov)
    if data.converted and not asimov:
        data = replace(data, values=np.round(data.values))
    found = make_hypothesis(binned, counts, test, seed)
    return data, replace(found, warnings=[*doubts, *binned.warnings, *found.warnings])


def make_hypothesis(binned: BinnedBackground, counts: Floats, test: Test, seed: int) -> Hypothesis:
    scan = test._omission_scan()
    judge = partial(_judge, scan or BumpHunter(preset="atlas"), derive(seed, Stream.STEPS))
    return binned.hypothesis(counts, scan, judge)


def _judge(
    test: BumpHunter, seed: int, region: Region, counts: Floats, mean: Floats
) -> tuple[float, tuple[int, int]]:
    fixed = Fixed(region, mean)
    experiment = Experiment(test, [Hypothesis(fixed, counts, mean, fixed.model)], seed)
    found, toys = experiment.examine(), experiment.run((0, _STEP_TOYS))[0]
    low, high = (found.corners or (0, 0))[:2]
    return count_exceeding(found.t, toys) / _STEP_TOYS, (low, high)

"""The spectra of a limit, each with the background that a search of it would have."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bumphunt.background.fit import Fit
from bumphunt.background.given import Given
from bumphunt.background.hypothesis import Background, Hypothesis
from bumphunt.errors import BumpHuntError
from bumphunt.inference.channel import Channel, as_background, set_up
from bumphunt.inference.channel_record import ChannelRecord, describe_channel
from bumphunt.inference.overlap import independence_warnings
from bumphunt.spectrum.histogram import Spectrum, capital
from bumphunt.statistics.goodness import Chi2
from bumphunt.toys.source import ToySource

#: A test without windows, so that no bin is left out of a fit.
_WHOLE = Chi2()
#: The events in each bin of a background that has none.
_NONE = 1e-9


@dataclass(frozen=True, eq=False)
class Backgrounds:
    hypotheses: list[Hypothesis]
    records: list[ChannelRecord]
    about_overlap: list[str]

    @classmethod
    def of(cls, channels: Sequence[Channel], asimov: bool, opened: bool) -> "Backgrounds":
        """If `opened`, blinded bins take part, holding what the other bins expect there."""
        hypotheses, records = [], []
        for given in channels:
            try:
                channel = replace(given, background=_for_limits(as_background(given.background)))
                data, hypothesis = set_up(channel, _WHOLE, 0, asimov)
                source = ToySource(hypothesis.live_mean, hypothesis.estimator.uncertainty, 0)
                records.append(describe_channel(channel, data, hypothesis, source, []))
                if opened and hypothesis.region.blind.any():
                    hypothesis = _opened(channel, data, hypothesis)
            except BumpHuntError as error:
                if len(channels) == 1:
                    raise
                raise type(error)(f"In {given.name}: {error}") from error
            hypotheses.append(hypothesis)
        return cls(hypotheses, records, independence_warnings(channels, "limits"))

    @property
    def warnings(self) -> list[str]:
        if len(self.records) == 1:
            return self.records[0].warnings
        own = [f"In {each.name}: {warning}" for each in self.records for warning in each.warnings]
        return self.about_overlap + own


def _for_limits(background: Background) -> Background:
    if isinstance(background, Fit):
        # The signal is fitted with the background, so there is no need to leave out its window.
        return replace(background, omit="none", refit=True)
    if not isinstance(background, Given) or background.normalize:
        return background
    empty, *others = background._inputs().values()
    if others or empty.values.any():
        return background
    # A search has nothing to compare its data with, but a limit without background is common.
    warning = (
        f"{capital(empty.name)} expects no events, so the limits are those without a background. "
        f"Each bin is given {_NONE:g}, on which the significance of any event then rests."
    )
    values = np.full(empty.values.shape, _NONE)
    return Given(replace(empty, values=values, variances=None, warnings=(*empty.warnings, warning)))


def _opened(channel: Channel, data: Spectrum, hypothesis: Hypothesis) -> Hypothesis:
    region = hypothesis.region
    cells = np.where(region.live, hypothesis.counts, hypothesis.mean)
    values = np.nan_to_num(region.spread(cells, data.values.shape))
    ranges = [(edges[0], edges[-1]) for edges in region.edges]
    filled = Channel(
        replace(data, values=values, variances=None),
        channel.background,
        range=ranges[0],
        y_range=ranges[1] if ranges[1:] else None,
    )
    return set_up(filled, _WHOLE, 0, asimov=True)[1]

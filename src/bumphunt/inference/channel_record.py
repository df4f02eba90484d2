"""What a result says of one spectrum and its background, whatever the test."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.given import Given
from bumphunt.background.hypothesis import Hypothesis
from bumphunt.background.smooth import Smooth
from bumphunt.inference.channel import Channel, as_background
from bumphunt.inference.diagnoses import (
    normalisation,
    usual_causes,
    window_at_low_end,
    window_on_rise,
)
from bumphunt.inference.fit_report import report_fit
from bumphunt.inference.serialising import describe_data, describe_input
from bumphunt.likelihood.poisson import bin_significances
from bumphunt.spectrum.histogram import Spectrum
from bumphunt.spectrum.region import Region
from bumphunt.statistics.test import Finding
from bumphunt.toys.source import ToySource


@dataclass(eq=False)
class ChannelRecord:
    """The parts of a result that all tests of one spectrum share."""

    name: str
    region: Region
    #: Keys of the JSON record.
    entries: dict[str, Any]
    #: As `Details.bins`.
    bins: dict[str, Floats]
    warnings: list[str]
    refit: bool | None
    graphs: dict[str, Floats] = field(default_factory=dict)

    def add_bins(self, name: str, cells: Floats) -> None:
        self.bins[name] = self.region.spread(cells, self.entries["background"].shape)


def describe_channel(
    channel: Channel,
    data: Spectrum,
    hypothesis: Hypothesis,
    source: ToySource,
    findings: Sequence[Finding],
    *,
    brief: bool = False,
) -> ChannelRecord:
    """`findings` are those of the single tests in this channel. `brief` is as in `Search`."""
    region, counts, mean = hypothesis.region, hypothesis.counts, hypothesis.live_mean
    background, shape = as_background(channel.background), data.values.shape
    inputs, uncertainty = {"data": data, **background._inputs()}, hypothesis.estimator.uncertainty
    causes = usual_causes(
        region.edges,
        counts,
        mean,
        axis_ends=(region.slices[0].start == 0, region.slices[0].stop == shape[0]),
        given=hypothesis.nominal,
    )
    warnings = [*causes, *(w for each in inputs.values() for w in each.warnings)]
    warnings += hypothesis.warnings
    variance = uncertainty.relative_variance(lambda cells: cells) if uncertainty else 0.0

    fit, error = None, None
    if hypothesis.request is not None:
        fit, notes = report_fit(hypothesis, hypothesis.request, bool(causes), brief=brief)
        warnings = [*notes, *warnings, *([] if causes else window_at_low_end(findings))]
        if isinstance(hypothesis.model, Smooth):
            warnings += window_on_rise(region.edges[0], hypothesis.mean, findings)
        error = None if brief else hypothesis.model.errors(counts[:, None], hypothesis.request)
    elif uncertainty:
        error = hypothesis.mean * np.sqrt(variance)
    elif hypothesis.refit is None and not causes:
        warnings += normalisation(counts, mean, findings)

    described = uncertainty and {k: v for k, v in vars(uncertainty).items() if k != "names" or v}
    entries: dict[str, Any] = {
        "fit": fit,
        "signal": None,
        "data": describe_data(data),
        "range": region.edges[0][[0, -1]],
        **({"y_range": region.edges[1][[0, -1]]} if len(shape) > 1 else {}),
        "background": region.spread(hypothesis.mean, shape),
        "h0": {"seed": source.seed, "uncertainty": described, **_slices(source)},
        "settings": {
            "background": background._settings(),
            **{name: getattr(channel, name) for name in ("range", "y_range", "rebin", "blind")},
            "signal": channel.signal and repr(channel.signal),
        },
        "inputs": {role: describe_input(spectrum) for role, spectrum in inputs.items()},
    }
    record = ChannelRecord(str(channel.name), region, entries, {}, warnings, hypothesis.refit)
    significance = bin_significances(counts, mean, variance)
    record.add_bins("significance", np.where(region.live, significance, np.nan))
    if error is not None:
        record.add_bins("background_error", error)
    if isinstance(background, Given) and len(terms := background._terms(data)) > 1:
        entries["components"] = _names([term for term, _ in terms])
        parts = np.nan_to_num([values[region.slices].ravel() for _, values in terms])
        total = parts.sum(axis=0)
        # The tested background may have been normalised, and its terms with it.
        scale = np.divide(hypothesis.mean, total, out=np.zeros_like(total), where=total > 0)
        for i, part in enumerate(parts, 1):
            record.add_bins(f"component_{i}", scale * part)
    return record


def _names(terms: Sequence[Spectrum]) -> list[str]:
    """What tells the terms of a sum apart: `tt` and `w`, of mc/tt.root:m and mc/w.root:m."""
    words = []
    for term in terms:
        # A histogram from memory has no source, but its messages quote its name if it has one.
        label = term.source or "".join(re.findall("`(.*)`", term.name))
        words.append([word for word in re.split(r"\.[a-z]+(?::|$)|[:/\\ ]", label) if word])
    shared = set(words[0]).intersection(*words)
    names = [" ".join(word for word in own if word not in shared) for own in words]
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"Background {i + 1}" for i in range(len(names))]


def _slices(source: ToySource) -> dict[str, Any]:
    listed = [{"seed": each.seed, "mean": each.mean} for each in source.slices]
    return {"slices": listed, "cells": source.cells} if listed else {}

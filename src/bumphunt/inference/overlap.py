"""Channels that share events: how their toys are to share them too, or what to warn of."""

import itertools
from collections.abc import Sequence

import numpy as np

from bumphunt.arrays import Bools, Floats
from bumphunt.background.hypothesis import Hypothesis
from bumphunt.errors import InputError
from bumphunt.inference.channel import Channel
from bumphunt.spectrum.alignment import onto
from bumphunt.spectrum.histogram import Spectrum, as_spectrum
from bumphunt.spectrum.origin import origin_of
from bumphunt.spectrum.region import Limits
from bumphunt.toys.slices import Slices

#: Each slice costs a draw in every toy.
_MOST_SLICES = 300
#: With fewer events, independent spectra can be identical by chance.
_TELLING = 20


def shared_events(channels: Sequence[Channel]) -> str | None:
    """Which channels are seen to share events, in words. They may do so unseen."""
    spectra = [as_spectrum(channel.data, "data") for channel in channels]
    origins = [origin_of(channel.data) for channel in channels]
    for i, j in itertools.combinations(range(len(channels)), 2):
        names, a, b = f"{channels[i].name} and {channels[j].name}", origins[i], origins[j]
        if _apart(channels[i].range, channels[j].range):
            continue
        values, both = np.nan_to_num(spectra[i].values), 1 << a.bit | 1 << b.bit
        if (
            np.array_equal(values, np.nan_to_num(spectra[j].values))
            and values.sum() >= _TELLING
            and np.array_equal(values, values.round())  # expectations may well be the same
        ):
            return f"{names} have identical contents"
        in_one_slice = a.fill == b.fill and any(key & both == both for key in a.slices or ())
        if in_one_slice or a.sample & b.sample:
            return f"{names} select some of the same events"
    return None


def _apart(one: Limits, other: Limits) -> bool:
    lows, highs = (
        [end for end in ends if end is not None] for ends in zip(one, other, strict=True)
    )
    return bool(lows and highs) and max(lows) >= min(highs)


def independence_warnings(channels: Sequence[Channel], rule: str) -> list[str]:
    """For channels that are taken as independent, and combined by this rule."""
    seen = shared_events(channels)
    if seen is None:
        return []
    if rule == "max":
        return [
            f"{seen}, and the toys take them as independent. The global p is conservative: it pays "
            "for more looks than there are. For spectra that lie within one another, `--nested` "
            "gives the exact one."
        ]
    remedy = "" if rule == "limits" else ", or give `--combine max` and `--nested`"
    return [
        f"SHARED EVENTS: {seen}, and those count twice, so the result looks stronger than it is. "
        f"Make the channels exclusive{remedy}."
    ]


def find_slices(
    channels: Sequence[Channel],
    spectra: Sequence[Spectrum],
    hypotheses: Sequence[Hypothesis],
    nested: bool,
) -> tuple[Slices | None, list[str]]:
    """The slices, if the channels are declared `nested` or are selections of one fill; warnings.

    `spectra` are the data in their final bins.
    """
    names, obstacle = [str(each.name) for each in channels], _obstacle(spectra, hypotheses)
    if obstacle and nested:
        raise InputError(f"These spectra cannot be `nested`: {obstacle}")
    if obstacle:
        return None, []
    shape = spectra[0].values.shape
    in_range, live = np.zeros((2, len(channels), *shape), bool)
    for i, region in enumerate(each.region for each in hypotheses):
        in_range[i][region.slices] = True
        live[i] = region.spread(region.live.astype(float), shape) == 1
    counts = np.where(live, [each.values for each in spectra], np.nan)
    found = _nested(counts, names, spectra[0]) if nested else _selected(channels, spectra, counts)
    if found is None:
        return None, []
    used = in_range.any(axis=0)
    seen = np.where(np.isnan([each.values for each in spectra]).any(axis=0), 0, found[1])
    cells = [np.flatnonzero(own[used]) for own in in_range]
    wanted = [each.live_mean for each in hypotheses]
    slices = Slices.matching(found[0], np.maximum(seen[:, used], 0), cells, wanted)
    return slices, _crossing(slices, hypotheses, names)


def _obstacle(spectra: Sequence[Spectrum], hypotheses: Sequence[Hypothesis]) -> str | None:
    first = spectra[0]
    for other in spectra[1:]:
        if other.values.shape != first.values.shape or not all(
            np.allclose(a, b, rtol=0, atol=1e-6 * np.diff(a).min())
            for a, b in zip(first.edges, other.edges, strict=True)
        ):
            return f"{other.name} has other bins than {first.name}. Rebin them to the same edges."
    if any(each.estimator.uncertainty for each in hypotheses):
        return (
            "it is not known how the uncertainties of their backgrounds are shared. Fit the "
            "backgrounds, or leave out `nested` for a conservative p."
        )
    return None


def _nested(counts: Floats, names: Sequence[str], bins: Spectrum) -> tuple[Bools, Floats]:
    """Which channel holds which slice, and the slices' counts. `counts` is NaN where not live."""
    flat = counts.reshape(len(counts), -1)
    # Two ranges may differ, so each pair is compared where both are searched.
    larger = np.array([(np.nansum(flat - own, axis=1) > 0).sum() for own in flat])
    order = np.argsort(larger, kind="stable")
    for outer, inner in itertools.combinations(order, 2):
        wrong = np.argwhere(counts[inner] > counts[outer] * (1 + 1e-9))
        if len(wrong):
            index = tuple(wrong[0].tolist())
            more = f", and {len(wrong) - 1} more bins are like it" * (len(wrong) > 1)
            raise InputError(
                f"These spectra cannot be `nested`: {names[inner]} has fewer events than "
                f"{names[outer]}, yet in {bins.describe_bin(index)} it has "
                f"{counts[inner][index]:.10g} against {counts[outer][index]:.10g}{more}. Leave out "
                "`nested`, or give cuts that overlap as `selection`s of one ntuple."
            )
    # Slice k is what the kth largest has beyond the next one, and all larger ones hold it too.
    members = np.argsort(order)[:, None] <= np.arange(len(order))
    return members, -np.diff(np.nan_to_num(counts[order]), axis=0, append=0)


def _selected(
    channels: Sequence[Channel], spectra: Sequence[Spectrum], counts: Floats
) -> tuple[Bools, Floats] | None:
    """The same for selections of one fill, unless their histograms have been changed since."""
    origins = [origin_of(channel.data) for channel in channels]
    first = origins[0]
    if not first.slices or first.edges is None or any(o.fill != first.fill for o in origins):
        return None
    merged: dict[tuple[bool, ...], Floats] = {}
    for key, values in sorted(first.slices.items()):
        if any(holders := tuple(bool(key >> each.bit & 1) for each in origins)):
            merged[holders] = merged.get(holders, 0) + values
    if not 0 < len(merged) <= _MOST_SLICES:
        return None
    parts = [Spectrum("a slice", (first.edges,), values) for values in merged.values()]
    try:
        contents = np.nan_to_num([onto(part, spectra[0]).values for part in parts])
    except InputError:
        return None
    members = np.array(list(merged)).T
    same = np.isclose(members @ contents, counts, rtol=1e-9, atol=1e-9) | np.isnan(counts)
    return (members, contents) if same.all() else None


def _crossing(slices: Slices, hypotheses: Sequence[Hypothesis], names: Sequence[str]) -> list[str]:
    """A warning if a channel's toys are visibly not those of its own background."""
    for i, hypothesis in enumerate(hypotheses):
        live, wanted = hypothesis.region.live, hypothesis.live_mean
        drawn = slices.mean_of(i)
        chi2 = ((drawn - wanted)[live] ** 2 / (wanted[live] + 1)).sum()
        if chi2 > 9:
            return [
                f"The backgrounds do not overlap as the events do: the toys of {names[i]} had to "
                f"depart from its background by {chi2**0.5:.1f}σ, so the global p is doubtful. "
                "Check the backgrounds, and that each belongs to its spectrum."
            ]
    return []

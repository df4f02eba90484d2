"""`search`, as users call it: sources are read, a checkpoint is opened, and warnings are shown."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from bumphunt.background.given import Given
from bumphunt.background.hypothesis import Background
from bumphunt.errors import BumpHuntWarning, InputError, whole_number
from bumphunt.inference.channel import BackgroundLike, Channel, Rebin
from bumphunt.inference.further_bumps import search_bumps
from bumphunt.inference.search import Search
from bumphunt.inference.survey import OpenLog
from bumphunt.io.resolving import (
    read_background,
    read_histogram,
    read_rebin,
    read_signal,
    read_test,
)
from bumphunt.parallel import Progress, Workers
from bumphunt.results.result import Result
from bumphunt.spectrum.histogram import HistogramLike, is_numpy_histogram
from bumphunt.spectrum.origin import origin_of
from bumphunt.spectrum.region import LimitsLike
from bumphunt.spectrum.signals import SignalLike
from bumphunt.statistics.combination import Combination
from bumphunt.statistics.hypertest import TestLike
from bumphunt.toys.choice import as_toys
from bumphunt.toys.plain import Toys
from bumphunt.toys.random import fresh_seed


def search(
    data: HistogramLike | Channel | Sequence[HistogramLike | Channel],
    background: BackgroundLike | None = None,
    *,
    test: TestLike | None = None,
    toys: int | str | Toys = "auto",
    range: LimitsLike = None,
    y_range: LimitsLike = None,
    rebin: Rebin = 1,
    blind: Sequence[LimitsLike] = (),
    signal: SignalLike | Sequence[SignalLike] | None = None,
    contours: Sequence[Sequence[str]] = (),
    combine: str | None = None,
    proximity: float | None = None,
    nested: bool = False,
    asimov: bool = False,
    bumps: int | None = None,
    alpha: float | None = None,
    seed: int | None = None,
    workers: Workers = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Is there a bump anywhere, and how often would background alone fake one?

    Parameters
    ----------
    data
        Event counts: a source such as ``"f.root:mjj"``, any histogram that follows the UHI
        protocol, or numpy's ``(counts, edges)``. For several spectra, a list of those or of
        `Channel`.
    background
        A histogram or a source, a `Given` or a `Fit`. For several spectra, a list with one for
        each, or one `Fit` for all.
    test
        By default ``BumpHunter()``. A test's name will do, a function is a `Statistic`, and a
        list is a `Hypertest`.
    toys
        ``"auto"`` or `Auto`, ``"sequential"`` or `Sequential`, or a number of plain toys. 0 only
        scans.
    range, y_range
        (low, high) in the axis's units; either may be None. By default the bins that have
        background; for a fit, from the first filled bin to the axis's end, or to √s.
    rebin
        Merge this many bins into one; or merge the bins into these edges, which may be given in
        any way that `bins` are.
    blind
        A list of (low, high). No fit, scan, output or figure sees the data in these.
    signal
        A `Signal`, its spelling or a histogram, to fit together with the background. In a joint
        search it may be a list, with one for each channel.
    contours
        Pairs of that fit's parameters, such as ``[("mean", "events")]``, whose 0.5, 1 and 2σ
        contours are wanted.
    combine
        For several spectra: the ``"sum"`` (the default) or the ``"max"`` of their statistics; or
        ``"joint"``, for one position in all of them.
    proximity
        The sum is 0 unless the windows overlap or, if this is given, lie within this distance of
        each other. ``math.inf`` lifts the rule.
    nested
        Each spectrum's events are a subset of those of the next larger one, as under ever tighter
        cuts. The toys then share events too. The selections of one `fill` need no such word. Both
        are combined by ``"max"``.
    asimov
        The data are an expectation or a weighted simulation, and may be fractional. The result is
        then the expected one.
    bumps
        Go on to the next bump, up to this many, while the last one's global p is below `alpha`.
        Each is sought with the earlier ones and their tails masked.
    alpha
        That threshold. By default that of `Sequential` toys, which is usually 0.01.
    seed
        By default a fresh one, which the result records. It gives one result for any workers.
    workers
        A number of threads, a `concurrent.futures.Executor` or a dask client. By default, every
        core that this process may use.
    checkpoint
        A file that keeps the toys done so far. The same call goes on from it.
    progress
        Called with the toys done, and those planned so far.
    """
    options = {"range": range, "y_range": y_range, "rebin": read_rebin(rebin), "blind": blind}
    channels = _with_signals(channels_of(data, background, options), signal)
    signals = [channel.signal for channel in channels if channel.signal is not None]
    chosen = read_test(test, signals)
    settings: dict[str, Any] = {"asimov": True} if asimov else {}
    if len(channels) > 1:
        if combine is None:
            selected = all(origin_of(channel.data).selection for channel in channels)
            combine = "max" if nested or selected else "sum"
        chosen = Combination(chosen, combine, proximity)
        if nested and chosen.rule != "max":
            raise InputError(
                f"`nested` spectra share events, which `{chosen.rule}` would count twice. Give "
                "`combine` max."
            )
        settings |= {"nested": True} if nested else {}
        gap = "any" if chosen.proximity == math.inf else chosen.proximity
        settings |= {"combine": chosen.rule, "proximity": gap}
        if signals and chosen.rule != "joint":
            raise InputError(
                "A signal is fitted to several spectra at one position. Give `combine` joint, or "
                "search each channel alone."
            )
    elif (combine, proximity) != (None, None) or nested:
        given = "`nested` is" if nested else "`combine` and `proximity` are"
        raise InputError(f"{given} for several spectra, and there is one.")
    if alpha is not None and bumps is None:
        raise InputError("`alpha` is for `bumps`. That of sequential toys goes in `Sequential`.")
    journal, seed = open_checkpoint(checkpoint, seed)
    planned = Search(
        channels, chosen, as_toys(toys), seed, contours, bool(asimov), bool(nested), settings
    )
    if bumps is None:
        result = planned.run(workers, progress, journal)
    else:
        result = search_bumps(
            planned, bumps, alpha, workers=workers, progress=progress, open_journal=journal
        )
    show(result.warnings)
    return result


def open_checkpoint(
    path: str | PathLike[str] | None, seed: int | None
) -> tuple[OpenLog | None, int]:
    """How to open the checkpoint, if there is one; and the seed, which may be the checkpoint's."""
    if path is None:
        return None, choose_seed(seed)
    from bumphunt.io.checkpoint import Checkpoint

    checkpoint = Checkpoint(path, None if seed is None else choose_seed(seed))
    return checkpoint.open, checkpoint.seed


def choose_seed(seed: int | None) -> int:
    return fresh_seed() if seed is None else whole_number("seed", seed, 0)


def show(messages: Iterable[str]) -> None:
    """Warn the caller of the public function that calls this."""
    for message in messages:
        warnings.warn(message, BumpHuntWarning, stacklevel=3)


def _with_signals(channels: list[Channel], signal: Any) -> list[Channel]:
    if signal is None:
        return channels
    several = isinstance(signal, list | tuple) and not is_numpy_histogram(signal)
    listed = [*map(read_signal, signal)] if several else [read_signal(signal)] * len(channels)
    if len(listed) != len(channels) or any(channel.signal is not None for channel in channels):
        raise InputError(
            "Give one `signal` for all channels, a list with one for each, or each `Channel` its "
            "own."
        )
    return [replace(channel, signal=own) for channel, own in zip(channels, listed, strict=True)]


def channels_of(data: Any, background: Any, options: dict[str, Any]) -> list[Channel]:
    """The spectra, with their sources read. `options` are those of a `Channel`."""
    return [_read(channel, i) for i, channel in enumerate(_channels(data, background, options))]


def _read(channel: Channel, index: int) -> Channel:
    return replace(
        channel,
        data=read_histogram(channel.data),
        background=read_background(channel.background),
        rebin=read_rebin(channel.rebin),
        signal=None if channel.signal is None else read_signal(channel.signal),
        name=str(channel.name or origin_of(channel.data).selection or f"channel {index + 1}"),
    )


def require_only_channels(listed: Sequence[Any], background: Any, options: dict[str, Any]) -> None:
    plain, given = Channel(None, None), Channel(None, None, **options)
    if (
        background is not None
        or vars(given) != vars(plain)
        or not all(isinstance(c, Channel) for c in listed)
    ):
        raise InputError(
            "With channels, give a list of nothing but `Channel`, and put the background, "
            "range, rebinning and blinding in each."
        )


def _channels(data: Any, background: Any, options: dict[str, Any]) -> list[Channel]:
    several = isinstance(data, list | tuple) and not is_numpy_histogram(data)
    if isinstance(data, Channel) or (several and any(isinstance(each, Channel) for each in data)):
        listed = list(data) if several else [data]
        require_only_channels(listed, background, options)
        return listed
    if not several or not data or all(isinstance(each, int | float) for each in data):
        return [Channel(data, background, **options)]
    if isinstance(background, Background | None) and not isinstance(background, Given):
        background = [background] * len(data)
    if (
        not isinstance(background, list | tuple)
        or is_numpy_histogram(background)
        or len(background) != len(data)
    ):
        raise InputError(
            f"These {len(data)} spectra cannot be combined without a background for each. Give "
            f"a list of {len(data)}, or one fit for all."
        )
    return [Channel(*pair, **options) for pair in zip(data, background, strict=True)]

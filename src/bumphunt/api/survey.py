"""`survey`, as users call it: patterns are expanded, a checkpoint is opened, warnings are shown."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from bumphunt.api.search import open_checkpoint, require_only_channels, show
from bumphunt.errors import InputError, nearest, number_between, whole_number
from bumphunt.inference.channel import BackgroundLike, Channel, Rebin
from bumphunt.inference.survey import Surveyor
from bumphunt.inference.survey_rows import Method
from bumphunt.io.files import keeping_copies
from bumphunt.io.resolving import read_rebin, read_signal, read_test, unread_background
from bumphunt.io.survey_spectra import SurveySpectra
from bumphunt.parallel import Progress, Workers
from bumphunt.results.survey import Survey
from bumphunt.spectrum.histogram import HistogramLike, is_numpy_histogram
from bumphunt.spectrum.region import LimitsLike
from bumphunt.spectrum.signals import SignalLike
from bumphunt.statistics.hypertest import TestLike
from bumphunt.toys.choice import as_toys
from bumphunt.toys.plain import Plain, Toys


def survey(
    data: HistogramLike | Iterable[HistogramLike | Channel] | Mapping[str, HistogramLike],
    background: BackgroundLike | Mapping[str, BackgroundLike] | None = None,
    *,
    test: TestLike | None = None,
    toys: int | str | Toys = "auto",
    range: LimitsLike = None,
    y_range: LimitsLike = None,
    rebin: Rebin = 1,
    blind: Sequence[LimitsLike] = (),
    signal: SignalLike | None = None,
    contours: Sequence[Sequence[str]] = (),
    nested: bool = False,
    asimov: bool = False,
    bumps: int | None = None,
    alpha: float | None = None,
    best: int = 3,
    seed: int | None = None,
    workers: Workers = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Survey:
    """Search many spectra, rank them by their global p, and give one p for them all.

    A spectrum that is empty, too sparse or cannot be fitted is marked, and is no look. The
    arguments that are not described here are those of `search`, and hold for every spectrum.

    Parameters
    ----------
    data
        A source whose name may be a pattern, such as ``"out.root:*/mass_*"``; a list of sources,
        histograms or `Channel`; or a dict of them by name. A pattern of files sums.
    background
        By default smooth. A `Fit` for all; a list or a dict with one for each of `data`; or a
        source or a `Given`, whose wildcards stand for what those of the data matched.
    toys
        With ``"auto"``, each p is known to 25%, and those of the `best` to the full precision.
        Any other choice holds for every spectrum.
    signal, bumps
        They are for whole searches only, such as those of the `best`.
    nested
        Each spectrum's events are a subset of those of the next larger one. The survey's p then
        pays only for the looks that differ. The selections of one `fill` need no such word.
    best
        How many of the first spectra get a whole search, which the result keeps.
    progress
        Called with the spectra done, and their total.
    """
    options = {"range": range, "y_range": y_range, "rebin": read_rebin(rebin), "blind": blind}
    shape = None if signal is None else read_signal(signal)
    channels = [_prepared(each, shape) for each in _channels(data, background, options)]
    chosen, judge = read_test(test, [shape] if shape else []), as_toys(toys)
    if judge == Plain(0):
        raise InputError("A survey compares spectra by their global p, so it needs `toys` above 0.")
    if nested and chosen._ranked:
        raise InputError(
            "A hypertest cannot be `nested`: its statistic is only a rank. Choose one test."
        )
    if contours and any(channel.signal is None for channel in channels):
        raise InputError("Contours are those of a signal fit. Give `signal` too.")
    if alpha is not None and bumps is None:
        raise InputError("`alpha` is for `bumps`. That of sequential toys goes in `Sequential`.")
    # These are first used when all the spectra are done, which is late for a refusal.
    best = whole_number("best", best, 1)
    bumps = None if bumps is None else whole_number("bumps", bumps, 1)
    alpha = None if alpha is None else number_between("alpha", alpha, 0, 1)
    journal, seed = open_checkpoint(checkpoint, seed)
    with keeping_copies():
        spectra = SurveySpectra(channels)
        inputs = {f"source {i}": {"source": text} for i, text in enumerate(spectra.sources, 1)}
        method = Method(chosen, judge, seed, bool(asimov), contours, bumps, alpha)
        found = Surveyor(spectra, method, best, bool(nested), inputs).run(
            workers, progress, journal
        )
    show(found.warnings)
    return found


def _prepared(channel: Channel, shape: Any) -> Channel:
    return replace(
        channel,
        background=unread_background(channel.background),
        rebin=read_rebin(channel.rebin),
        signal=shape if channel.signal is None else read_signal(channel.signal),
    )


def _is_one(item: Any) -> bool:
    """Whether this is no collection of histograms."""
    single = isinstance(item, str) or hasattr(item, "axes") or is_numpy_histogram(item)
    return single or not isinstance(item, Iterable)


def _channels(data: Any, background: Any, options: dict[str, Any]) -> list[Channel]:
    named = isinstance(data, Mapping) and not _is_one(data)
    listed = [data] if _is_one(data) else list(data.values() if named else data)
    names = [*map(str, data)] if named else [None] * len(listed)
    if not listed:
        raise InputError("There are no spectra to survey: `data` is empty.")
    if any(isinstance(each, Channel) for each in listed):
        require_only_channels(listed, background, options)
        return [replace(c, name=name or c.name) for c, name in zip(listed, names, strict=True)]
    if isinstance(background, Mapping) and not _is_one(background):
        if not named:
            raise InputError("Backgrounds in a dict need `data` in a dict with the same names.")
        for name in (name for name in data if name not in background):
            hint = nearest(str(name), map(str, background))
            raise InputError(f"There is no background for {name!r}.{hint}")
        backgrounds = [background[name] for name in data]
    elif _is_one(background) or _is_one(data):
        backgrounds = [background] * len(listed)
    elif len(backgrounds := list(background)) != len(listed):
        raise InputError(
            f"There are {len(backgrounds)} backgrounds for {len(listed)} spectra. Give one for "
            "each; or one for all, where a sum is `Given([...])`."
        )
    triples = zip(listed, backgrounds, names, strict=True)
    return [Channel(own, given, name=name, **options) for own, given, name in triples]

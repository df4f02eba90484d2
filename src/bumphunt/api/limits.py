"""`limits`, as users call it: sources are read, a checkpoint is opened, and warnings are shown."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from bumphunt.api.search import channels_of, open_checkpoint, show
from bumphunt.errors import InputError, number_between, one_of, whole_number
from bumphunt.exclusion.limits import LimitSetting
from bumphunt.exclusion.resonance import Resonance, as_curve, listed
from bumphunt.inference.channel import BackgroundLike, Channel, Rebin
from bumphunt.io.mass_tables import read_mass_table
from bumphunt.io.resolving import read_rebin, read_signal
from bumphunt.parallel import Progress, Workers
from bumphunt.results.limits import Limits
from bumphunt.spectrum.histogram import HistogramLike
from bumphunt.spectrum.region import LimitsLike
from bumphunt.spectrum.signals import Signal, SignalLike
from bumphunt.studies.spurious import Spurious

#: Fewer toys have none beyond the outer bands.
_LEAST_TOYS = 100
#: A table against mass: a source, a dict, or (masses, values).
TableLike: TypeAlias = str | PathLike[str] | Mapping[float, float] | tuple[ArrayLike, ArrayLike]


def limits(
    data: HistogramLike | Channel | Sequence[HistogramLike | Channel],
    background: BackgroundLike | None = None,
    *,
    signal: SignalLike | Resonance | Sequence[SignalLike | Resonance] | None = None,
    masses: float | str | Iterable[float] | None = None,
    signal_error: float | str | Sequence[float | str] | None = None,
    signal_variation: Sequence[SignalLike | Sequence[SignalLike | None] | None] | None = None,
    mass_error: float | str | None = None,
    width_error: float | str | None = None,
    spurious_signal: float
    | TableLike
    | Spurious
    | Sequence[float | TableLike | Spurious]
    | None = None,
    toys: int | str = "auto",
    cl: float = 0.95,
    lumi: float | None = None,
    acceptance: float | TableLike | Sequence[float | TableLike] | None = None,
    theory: TableLike | Sequence[TableLike] | None = None,
    expected_only: bool = False,
    range: LimitsLike = None,
    y_range: LimitsLike = None,
    rebin: Rebin = 1,
    blind: Sequence[LimitsLike] = (),
    asimov: bool = False,
    seed: int | None = None,
    workers: Workers = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Limits:
    """How large can a signal be? Observed and expected CLs upper limits, over masses.

    The arguments that are not listed are those of `search`. Several spectra share one signal
    strength. A relative error is a fraction or a percentage: 0.025 or ``"2.5%"``. A table against
    mass is a source, a dict, or a tuple (masses, values). A mass that fails is marked in its point
    and named in a warning; if all fail, that is an error.

    Parameters
    ----------
    signal
        A `Signal`, its spelling, a histogram or a `Resonance`. A list gives a curve for each.
    masses
        Numbers, or ``"LOW:HIGH:STEP"`` with both ends. By default, across the range.
    signal_error
        The log-normal error of the yield, or a list of independent ones.
    signal_variation
        For each uncertainty of the shape, (up, down): the shapes at ±1σ, given as `signal` is.
        None mirrors the other side.
    mass_error, width_error
        The log-normal errors of the shape's position and of its width.
    spurious_signal
        A signal-shaped yield of 0 ± this many events: a number, a table, or what `spurious`
        returns. A list has one for each spectrum.
    toys
        0 takes the asymptotic formulae, and a number that many toys at every mass. ``"auto"``
        takes toys at the masses where events are too few for the formulae.
    cl
        The confidence level.
    lumi, acceptance
        In 1/fb; and a number or a table. They give cross-sections in pb. A list of acceptances has
        one for each spectrum, and sets their shares of the signal.
    theory
        A table of cross-section in pb against mass, or a list of them.
    expected_only
        No observed limit or significance is computed. Blinded bins then take part, with what the
        other bins expect in them, so that the limits are those to be expected of the whole range.
    """
    options = {"range": range, "y_range": y_range, "rebin": read_rebin(rebin), "blind": blind}
    channels = channels_of(data, background, options)
    usual = {
        "masses": masses,
        "signal_error": signal_error,
        "signal_variation": signal_variation,
        "mass_error": mass_error,
        "width_error": width_error,
        "spurious_signal": spurious_signal,
        "acceptance": acceptance,
        "theory": theory,
    }
    resonances, notes = _resonances(signal, channels)
    curves = [
        as_curve(each._over(usual), len(channels), read_signal, read_mass_table)
        for each in resonances
    ]
    journal, seed = open_checkpoint(checkpoint, seed)
    result = LimitSetting(
        [replace(channel, signal=None) for channel in channels],
        curves,
        _toys(toys),
        number_between("cl", cl, 0.5, 1),
        None if lumi is None else number_between("lumi", lumi, 0, 1e30),
        bool(expected_only),
        bool(asimov),
        seed,
        notes,
    ).run(workers, progress, journal)
    show(result.warnings)
    return result


def _toys(toys: int | str) -> int | None:
    if isinstance(toys, str):
        one_of("toys", toys, ["auto"])
        return None
    count = whole_number("toys", toys, 0, 10**8)
    if 0 < count < _LEAST_TOYS:
        raise InputError(
            f"{count} `toys` are too few for a limit. Give at least {_LEAST_TOYS}, or 0 for the "
            "asymptotic formulae."
        )
    return count


def _resonances(signal: Any, channels: Sequence[Channel]) -> tuple[list[Resonance], list[str]]:
    """One for each curve, and any warning."""
    own = [channel.signal for channel in channels]
    given = [each if isinstance(each, Resonance) else read_signal(each) for each in listed(signal)]
    if not given:
        return [Resonance(own)], []
    if any(each is not None for each in own):
        raise InputError("Give `signal` for all spectra, or each `Channel` its own, not both.")
    notes = []
    if len(given) == len(channels) > 1 and all(isinstance(each, Signal) for each in given):
        # Only a channel's share gives `events` a meaning here.
        if all(isinstance(each, Signal) and "events" in each.parameters for each in given):
            return [Resonance(given)], []
        notes.append(
            f"Each of the {len(given)} signals is a curve of its own, in all {len(given)} spectra. "
            "If they are one signal's shapes, one for each spectrum, give each its `events`."
        )
    return [each if isinstance(each, Resonance) else Resonance(each) for each in given], notes

"""A signal to set limits on, with its uncertainties and what turns its events into a theory's."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from os import PathLike
from typing import Any

from bumphunt.errors import InputError, number_between, relative_error
from bumphunt.spectrum.histogram import is_numpy_histogram
from bumphunt.spectrum.masses import MassTable, as_masses
from bumphunt.spectrum.signals import Signal


@dataclass(frozen=True, eq=False)
class Resonance:
    """One of several signals of `limits`, with options of its own.

    The arguments are those of `limits`, whose values hold for any that is left out. `name` is what
    the result calls the signal. With several spectra, `signal` and each side of a variation may be
    a list with one for each; a signal's `events` then fix its channel's share.
    """

    signal: Any
    _: KW_ONLY
    name: str | None = None
    masses: Any = None
    signal_error: Any = None
    signal_variation: Any = None
    mass_error: float | str | None = None
    width_error: float | str | None = None
    spurious_signal: Any = None
    acceptance: Any = None
    theory: Any = None

    def _over(self, usual: Mapping[str, Any]) -> "Resonance":
        """With these values for the options that it leaves out."""
        unset = [field.name for field in fields(self) if getattr(self, field.name) is None]
        return replace(self, **{name: usual[name] for name in unset if name in usual})


@dataclass(frozen=True, eq=False)
class Curve:
    """A `Resonance` that is checked and read. Each list of signals has one for each channel."""

    name: str
    signals: list[Signal]
    masses: list[float] | None
    signal_errors: list[float]
    #: (up, down) in each channel. None mirrors the other side; a channel may have neither.
    variations: list[list[tuple[Signal | None, Signal | None]]]
    mass_error: float
    width_error: float
    #: Each has none, one for the whole signal, or one for each channel.
    spurious: list[float | MassTable]
    acceptances: list[float | MassTable]
    theories: list[MassTable]

    @property
    def tables(self) -> list[MassTable]:
        listed = [*self.spurious, *self.acceptances, *self.theories]
        return [each for each in listed if isinstance(each, MassTable)]

    def settings(self) -> dict[str, Any]:
        """As a result records them."""

        def named(listed: list[float | MassTable]) -> list[float | str]:
            return [each.name if isinstance(each, MassTable) else each for each in listed]

        return {
            "name": self.name,
            "signal": [repr(signal) for signal in self.signals],
            "signal_error": self.signal_errors,
            "signal_variation": [
                [[side and repr(side) for side in sides] for sides in variation]
                for variation in self.variations
            ],
            "mass_error": self.mass_error,
            "width_error": self.width_error,
            "spurious_signal": named(self.spurious),
            "acceptance": named(self.acceptances),
            "theory": [table.name for table in self.theories],
        }


def value_at(given: float | MassTable, mass: float) -> float:
    return given.at(mass) if isinstance(given, MassTable) else given


def listed(value: Any) -> list[Any]:
    """Nothing, one thing or several, as a list."""
    if isinstance(value, list | tuple) and not is_numpy_histogram(value):
        return list(value)
    return [] if value is None else [value]


def as_curve(
    given: Resonance,
    channels: int,
    read_signal: Callable[[Any], Signal],
    read_table: Callable[[str], MassTable],
) -> Curve:
    """The two functions read a signal's sources, and a table's."""

    def for_each(option: str, values: list[Any]) -> list[Any]:
        if len(values) > 1 and len(values) != channels:
            raise InputError(
                f"`{option}` has {len(values)} values for {channels} "
                f"{'spectra' if channels > 1 else 'spectrum'}. Give one, or one for each spectrum."
            )
        return values

    def signals(option: str, value: Any) -> list[Any]:
        values = for_each(option, listed(value) or [None])
        read = [None if _is_absent(each) else read_signal(each) for each in values]
        return read if read[1:] else read * channels

    def quantities(option: str) -> list[float | MassTable]:
        values = for_each(option, _tables(getattr(given, option)))
        return [_quantity(option, value, read_table) for value in values]

    nominal = signals("signal", given.signal)
    if any(signal is None for signal in nominal):
        raise InputError(
            "Limits need a `signal` in every spectrum: a shape such as gaussian:sigma=3%, or "
            "histograms such as 'f.root:qq_{mass}'."
        )
    variations = [
        list(zip(*(signals("signal_variation", side) for side in _sides(pair)), strict=True))
        for pair in listed(given.signal_variation)
    ]
    if any(set(variation) == {(None, None)} for variation in variations):
        raise InputError("A `signal_variation` needs a shape on one side at least.")
    curve = Curve(
        str(given.name or _name(nominal)),
        nominal,
        None if given.masses is None else sorted(set(as_masses("masses", given.masses))),
        [relative_error("signal_error", each) for each in listed(given.signal_error)],
        variations,
        relative_error("mass_error", given.mass_error or 0),
        relative_error("width_error", given.width_error or 0),
        [_size(each) for each in quantities("spurious_signal")],
        quantities("acceptance"),
        [_theory(each, i, read_table) for i, each in enumerate(_tables(given.theory))],
    )
    for acceptance in curve.acceptances:
        for value in acceptance.values if isinstance(acceptance, MassTable) else [acceptance]:
            if not 0 <= value <= 1:
                raise InputError(f"An `acceptance` is a fraction from 0 to 1, not {value:.6g}.")
    return curve


def _is_absent(side: Any) -> bool:
    return side is None or (isinstance(side, str) and side == "-")


def _sides(pair: Any) -> list[Any]:
    # A bare source is refused: ["up", "down"] could be one pair or two mirrored variations.
    if not isinstance(pair, list | tuple) or is_numpy_histogram(pair) or len(pair) not in (1, 2):
        raise InputError(
            "`signal_variation` is a list, with (up, down) for each uncertainty. None mirrors the "
            "other side."
        )
    return [*pair, None][:2]


def _name(signals: list[Signal]) -> str:
    names = [repr(signal) for signal in signals]
    names = [name[len("Signal(") : -1] if name.startswith("Signal(") else name for name in names]
    return " + ".join(dict.fromkeys(names))


def _tables(value: Any) -> list[Any]:
    """A tuple is one table's masses and values."""
    return value if isinstance(value, list) else [] if value is None else [value]


def _quantity(option: str, value: Any, read_table: Callable[[str], MassTable]) -> float | MassTable:
    if isinstance(value, MassTable):
        return value
    if isinstance(value, Mapping):
        return MassTable.of(option, list(value), list(value.values()))
    if isinstance(value, tuple) and len(value) == 2:
        return MassTable.of(option, *value)
    if option == "spurious_signal" and hasattr(value, "points"):  # what `spurious` returns
        return MassTable.of(option, *zip(*((p.mean, p.events) for p in value.points), strict=True))
    if isinstance(value, str) and value.strip().endswith("%") and option == "acceptance":
        return number_between(option, value.strip()[:-1], -math.inf, math.inf) / 100
    if isinstance(value, str | PathLike):
        return read_table(str(value))
    return number_between(option, value, -math.inf, math.inf)


def _size(spurious: float | MassTable) -> float | MassTable:
    """A fitted yield may have either sign, and must not be interpolated through 0."""
    if isinstance(spurious, MassTable):
        return replace(spurious, values=abs(spurious.values))
    return abs(spurious)


def _theory(value: Any, index: int, read_table: Callable[[str], MassTable]) -> MassTable:
    table = _quantity("theory", value, read_table)
    if not isinstance(table, MassTable):
        raise InputError(f"A `theory` is a table of cross-section against mass, not {value!r}.")
    if table.values.min() <= 0:
        raise InputError(
            f"The theory `{table.name}` has a cross-section of {table.values.min():.6g} at "
            f"{table.masses[table.values.argmin()]:.10g}. Each must be positive."
        )
    return replace(table, name=f"theory {index + 1}") if table.name == "theory" else table

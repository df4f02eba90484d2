"""Upper limits. As for a search, the JSON record is the one truth, and the rest a view of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from bumphunt.arrays import Floats
from bumphunt.results.limits_summary import as_text
from bumphunt.results.record import Recorded
from bumphunt.results.reports import LocalP
from bumphunt.results.result import Picture


@dataclass(frozen=True)
class CrossSection:
    """A point's limits in pb. Without an acceptance, they are of cross-section times acceptance."""

    observed: float | None
    expected: tuple[float, ...]


@dataclass(frozen=True)
class LimitPoint:
    """The limits on one signal at one mass, in events of the whole signal, in the range or not.

    `expected` is five numbers, from -2 to +2 standard deviations. `method` is ``"asymptotic"`` or
    ``"toys"``, and `error` is that of `observed` from the toys. `local` is the p-value of an excess
    of this signal, and a half where there is none. A mass that `failed` has the reason there, and
    no numbers.
    """

    mass: float
    signal: str
    method: str
    observed: float | None
    expected: tuple[float, ...] | None
    error: float | None
    cross_section: CrossSection | None
    local: LocalP | None
    toys: int
    failed_toys: int
    failed: str | None


@dataclass(frozen=True)
class Exclusion:
    """The mass intervals in which a theory lies above a signal's limit, and the theory in pb."""

    theory: str
    signal: str
    observed: tuple[tuple[float, float], ...] | None
    expected: tuple[tuple[float, float], ...]
    masses: tuple[float, ...]
    cross_section: tuple[float, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Limits(Recorded):
    """What `limits` returns and `load` reads. Printing it gives a table."""

    #: The model at each mass, which has too many numbers for the record.
    _arrays: Mapping[str, Floats] = field(default_factory=dict)
    #: The PNGs of loaded limits, which go along when they are written again.
    _figures: Mapping[str, bytes] = field(default_factory=dict, kw_only=True)

    def write(
        self, path: str | PathLike[str], *, figures: Mapping[str, Picture] | None = None
    ) -> None:
        """Write a ROOT file, whole or not at all. `figures` maps names to matplotlib figures."""
        from bumphunt.io.limits_file import write_limits

        write_limits(self, path, figures or {})

    @property
    def cl(self) -> float:
        return float(self._record["cl"])

    @property
    def points(self) -> tuple[LimitPoint, ...]:
        """One for each signal and mass, by signal and then by rising mass."""
        return tuple(map(_point, self._record["points"]))

    @property
    def excluded(self) -> tuple[Exclusion, ...]:
        """One for each signal and theory."""
        return tuple(Exclusion(**_frozen(each)) for each in self._record["excluded"])

    def __repr__(self) -> str:
        return self._with_warnings(as_text(self._record))


def _point(record: Mapping[str, Any]) -> LimitPoint:
    point = _frozen(record)
    point["cross_section"] = point["cross_section"] and CrossSection(**point["cross_section"])
    point["local"] = point["local"] and LocalP(**point["local"])
    return LimitPoint(**point)


def _frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _frozen(item) for key, item in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value

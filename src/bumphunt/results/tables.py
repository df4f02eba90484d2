"""The arrays of a result: the numbers behind its figures."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bumphunt.arrays import Floats


@dataclass(frozen=True, eq=False)
class BinTable:
    """Arrays over the whole input axis, with NaN where a bin has no such number.

    `edges` and `labels` have an entry for each axis. `background_error` is the band, of one
    standard deviation, around a fitted or uncertain background. `signal` and `signal_background`
    are the two parts of a signal fit. `components` are the terms of a summed background, by name.
    """

    edges: tuple[Floats, ...]
    labels: tuple[str, ...]
    counts: Floats
    background: Floats
    significance: Floats
    background_error: Floats | None = None
    signal: Floats | None = None
    signal_background: Floats | None = None
    components: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class WindowTable:
    """Columns with a row for each window of a scan, or for the million most discrepant.

    `log_p` is ln of the local p. `y_low` and `y_high` are None in one dimension.
    """

    low: Floats
    high: Floats
    observed: Floats
    expected: Floats
    log_p: Floats
    y_low: Floats | None = None
    y_high: Floats | None = None

    def __len__(self) -> int:
        return len(self.log_p)


@dataclass(frozen=True, eq=False)
class ToyDistribution:
    """A histogram of the statistic of the plain toys that did not fail."""

    counts: Floats
    edges: Floats


@dataclass(frozen=True, eq=False)
class LocalPCurve:
    """ln of a scanned template's local p at each position, for the best of its widths."""

    positions: Floats
    log_p: Floats


@dataclass(frozen=True, eq=False)
class Contour:
    """Where the signal fit's deviance has risen by `sigmas` squared.

    `points` has a row for each point, and a column for each of the two `parameters`.
    """

    parameters: tuple[str, str]
    sigmas: float
    points: Floats

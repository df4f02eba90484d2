"""The typed parts of a result's record."""

from collections.abc import Mapping
from dataclasses import dataclass

from bumphunt.background.atlas import Step
from bumphunt.background.selection import Candidate
from bumphunt.likelihood.parameters import Parameter
from bumphunt.toys.plain import Decision
from bumphunt.toys.pvalue import GlobalP


@dataclass(frozen=True)
class Window:
    """The most discrepant window, in the axis's units. In two dimensions `y` is its (low, high)."""

    low: float
    high: float
    observed: int | float
    expected: float
    y: tuple[float, float] | None = None


@dataclass(frozen=True)
class LocalP:
    """The p-value before the look-elsewhere effect. `significance` is None at p = 1."""

    p: float
    log_p: float
    significance: float | None


@dataclass(frozen=True)
class Absorption:
    """The share of a small Gaussian signal, within ±1.4σ, that a fit of every bin would take.

    `shares` has a row for each of the `widths`, with an entry for each of the `positions`. A width
    is σ, as a fraction of the position if `relative`, and otherwise in the axis's units. Up to the
    width `widest`, at most half is absorbed at the median position; it is 0 if none is so narrow.
    """

    positions: tuple[float, ...]
    widths: tuple[float, ...]
    relative: bool
    shares: tuple[tuple[float, ...], ...]
    widest: float


@dataclass(frozen=True)
class FitReport:
    """The background fit.

    `deviance`, `ndf` and the goodness of fit `p` are of the bins that entered it. A sliding fit
    has no single set of `parameters`, and its `ndf` is the effective one. `selection` is the table
    behind a choice of function, and `steps` are those of ATLAS's omission. `rule` is the omission
    rule that took effect, which is `none` where the test has no window to leave out.
    `absorbed` tells which signals the fit would hide; results of the first release lack it.
    """

    model: str
    parameters: dict[str, Parameter]
    covariance: list[list[float]] | None
    deviance: float
    ndf: int
    p: float
    omitted: tuple[float, float] | None
    valid: bool
    selection: tuple[Candidate, ...] = ()
    steps: tuple[Step, ...] = ()
    rule: str | None = None
    absorbed: Absorption | None = None


@dataclass(frozen=True)
class Bump:
    """The outcome of one search of `bumps`, with the attributes of a `Result`.

    `masked` has the (low, high) of each earlier bump with its tails. The search is the one that
    blinds those ranges, and its global p is that of one more bump anywhere outside them.
    """

    statistic: float
    window: Window | None
    template: dict[str, float] | None
    local: LocalP | None
    global_: GlobalP
    sequential: Decision | None
    fit: FitReport | None
    warnings: tuple[str, ...]
    masked: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class SignalReport:
    """The fit of signal plus background.

    `parameters` are the signal's, with its yield as `events`, and `background` holds those that
    were fitted with it. `valid` is false if MIGRAD failed, or MINOS did for one of the signal's.
    `p` is the goodness of fit. `model` is the background's function, which an envelope chooses
    anew with the signal; it is None for several channels together.
    """

    shape: str
    parameters: dict[str, Parameter]
    background: dict[str, Parameter]
    deviance: float | None
    ndf: int
    p: float | None
    valid: bool
    model: str | None = None


@dataclass(frozen=True)
class Nuisance:
    """An uncertainty of a given background after a fit, in units of its size before the fit.

    The fit is the template test's best; for another test, that of the background alone. `channel`
    names the one of several channels that it belongs to, and is None if they share it.
    """

    name: str
    pull: float
    error: float
    channel: str | None = None


@dataclass(frozen=True)
class SearchNotes:
    """What summaries, figures and exports need to know of a search's settings and inputs."""

    #: The test's name. A `custom` one is the user's own statistic, which may have any name.
    test: str
    custom: bool
    #: The rule that combines the channels, in their own results too.
    combine: str | None
    #: Whether the channels' toys share events.
    overlapping: bool
    #: Of a fit: the omission rule that was asked for, and a sliding window's bins on each side.
    omit: str | None
    sliding: int
    asimov: bool
    #: How many of the data's events were read, or lay beyond the axis.
    events: Mapping[str, float]

"""What every test has in common. Tests form a tree: a hypertest and a combination are tests too."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeAlias

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.errors import InputError
from bumphunt.likelihood.estimator import Estimate, Estimator
from bumphunt.likelihood.profile import Pull
from bumphunt.statistics.windows import Windows

#: Each scorer's own statistic, for every spectrum of the data or of the toys.
Table: TypeAlias = "Mapping[Scorer, Floats]"


def tie_threshold(t: Any) -> Any:
    """The least statistic that counts as reaching `t`. A tie does, whatever rounding did to it."""
    return t * (1 - 1e-7 * np.sign(t))


@dataclass(frozen=True, eq=False)
class Scores:
    """A test's statistic for each spectrum of a batch. Larger is more discrepant."""

    t: Floats
    #: Shape (2, spectra): the bins [low, high) along x of what was found; empty where nothing was.
    bins: Ints | None = None


@dataclass(frozen=True, eq=False)
class Finding:
    """What a test has to say of the data."""

    #: The statistic; NaN if it takes toys to tell.
    t: float
    #: The window's bounds in cells: x low, x high, y low, y high.
    corners: tuple[int, ...] | None = None
    observed: float = 0.0
    expected: float = 0.0
    log_p: float | None = None
    #: Columns with a row for each window.
    windows: Mapping[str, Floats] = field(default_factory=dict)
    #: Curves of shape (points, 2).
    graphs: Mapping[str, Floats] = field(default_factory=dict)
    #: The nuisance parameters, if the test has fitted them.
    pulls: Sequence[Pull] | None = None
    #: The parameters of the shape that fitted best, if the test scanned any.
    shape: Mapping[str, float] = field(default_factory=dict)
    #: One for each member of a hypertest, or for each channel.
    parts: Sequence["Finding"] = ()
    #: The channel that the window is in.
    channel: int = 0
    warnings: Sequence[str] = ()

    def leaves(self) -> list["Finding"]:
        return [leaf for part in self.parts for leaf in part.leaves()] or [self]


@dataclass(frozen=True, eq=False)
class Routes:
    """The ways to a large statistic: one of these windows has a local p of exp(-t) or less."""

    windows: Windows
    sign: int
    #: ln of the chance that a window which is discrepant enough also counts.
    log_chance: Floats | float = 0.0
    #: Whether a window's sidebands can veto it.
    vetoes: bool = False


@dataclass(frozen=True, eq=False)
class Term:
    """What some channels add to a statistic, for each hypothesis: a window, or a template."""

    channels: Sequence[int]
    #: Shape (2, hypotheses), as `Scores.bins`.
    bins: Ints
    #: For windows, one for each channel.
    routes: Sequence[Routes] = ()
    #: For templates, shape (yields, hypotheses, cells of these channels).
    shapes: Floats | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """How a statistic is made of terms, which tells importance sampling where to look."""

    terms: Sequence[Term]
    #: As `Combination` has them. Under `joint`, the terms of one hypothesis add up.
    rule: str = "joint"
    proximity: float | None = None


class Scorer(ABC):
    """A test on the bins and the backgrounds of one search. It takes each channel's estimate."""

    #: Rough microseconds a spectrum, as `Estimator.cost`.
    cost: float
    #: The scorers that it is made of.
    parts: Sequence["Scorer"] = ()
    #: How its statistic differs from that of the first release, whose checkpoints are then void.
    correction: str | None = None
    #: Whether it has windows, which a background can be normalised outside of.
    has_windows: bool = False

    @abstractmethod
    def score(self, estimates: Sequence[Estimate]) -> Scores: ...

    def tabulate(self, estimates: Sequence[Estimate]) -> "dict[Scorer, Scores]":
        """The scores of each of `tabulated`."""
        scores = self.score(estimates)
        for estimate in estimates:
            if estimate.failed is not None:
                # A toy that cannot be fitted counts as exceeding the data: it never helps them.
                scores.t[estimate.failed] = np.inf
        return {self: scores}

    def tabulated(self) -> Iterator["Scorer"]:
        """The scorers whose statistic is kept for every toy, in the order of a checkpoint."""
        for part in self.parts:
            yield from part.tabulated()
        yield self

    def statistic(self, data: Table, toys: Table) -> tuple[float, Floats]:
        """The statistic of the data, and of each toy."""
        return float(data[self][0]), toys[self]

    def examine(self, estimates: Sequence[Estimate]) -> Finding:
        """Look closer at a batch of one."""
        return Finding(self.score(estimates).t[0])

    def routes(self, mean: Floats) -> Routes | None:
        """What importance sampling needs to know of a scan of one spectrum."""
        return None

    def plan(self, means: Sequence[Floats]) -> Plan | None:
        """The same for any test that can tell it, from each channel's mean under H0."""
        routes = self.routes(means[0])
        if routes is None:
            return None
        bins = routes.windows.corners(np.arange(len(routes.windows)))[:2]
        return Plan([Term([0], bins, [routes])])


@dataclass(frozen=True)
class Test(ABC):
    """A test's settings. Users hold these; `_bind` puts them to work."""

    __test__: ClassVar[bool] = False  # pytest would collect it by its name
    _name: ClassVar[str]
    #: Whether the statistic is a rank among the toys, so that a spectrum has none by itself.
    _ranked: ClassVar[bool] = False

    @abstractmethod
    def _bind(self, estimators: Sequence[Estimator]) -> Scorer:
        """Given several channels, a test seeks one position in all of them."""

    def _only(self, estimators: Sequence[Estimator]) -> Estimator:
        """For a test that cannot do that."""
        if len(estimators) > 1:
            raise InputError(
                f"The test `{self._settings()['name']}` has no position for channels to share. "
                "`joint` is for the BumpHunter and the template; combine by `sum` or `max`."
            )
        return estimators[0]

    def _members(self) -> "Sequence[Test]":
        """The tests that a result lists as its members."""
        return ()

    def _for_channel(self, index: int, channels: int) -> "Test":
        """The test of one channel on its own."""
        return self

    def _omission_scan(self) -> Any:
        """The `BumpHunter` whose best window a background may leave out, or None."""
        return None

    def _settings(self) -> dict[str, Any]:
        """As a result records them."""
        return {"name": self._name} | {f.name: getattr(self, f.name) for f in fields(self)}

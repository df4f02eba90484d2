"""What every test has in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from bumphunt.arrays import Floats, Ints
from bumphunt.spectrum.expectation import Estimator, Expectation
from bumphunt.spectrum.region import Region
from bumphunt.statistics.windows import Windows


@dataclass(frozen=True, eq=False)
class Scores:
    """A test's statistic for each spectrum of a batch. Larger is more discrepant."""

    t: Floats
    #: Shape (2, spectra): the bins [low, high) along x of what was found; empty where nothing was.
    bins: Ints | None = None


@dataclass(frozen=True, eq=False)
class Finding:
    """What a test has to say of the data, beyond its statistic."""

    #: The cells' bounds: x low, x high, y low, y high.
    corners: tuple[int, ...] | None = None
    observed: float = 0.0
    expected: float = 0.0
    log_p: float | None = None
    #: Columns with a row for each window.
    windows: Mapping[str, Floats] = field(default_factory=dict)
    #: Curves of shape (points, 2).
    graphs: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Routes:
    """The ways to a large statistic: one of these windows has a local p of exp(-t) or less."""

    windows: Windows
    sign: int
    #: ln of the chance that a window which is discrepant enough also counts.
    log_chance: Floats | float = 0.0


class Scorer(ABC):
    """A test on the bins and the background of one search."""

    #: Rough microseconds a spectrum, as `Estimator.cost`.
    cost: float

    @abstractmethod
    def score(self, counts: Floats, expectation: Expectation) -> Scores: ...

    def examine(self, counts: Floats, expectation: Expectation) -> Finding:
        """Look closer at a batch of one."""
        return Finding()

    def routes(self, mean: Floats) -> Routes | None:
        """What importance sampling needs to know, where a test can tell it."""
        return None


@dataclass(frozen=True)
class Test(ABC):
    """A test's settings. Users hold these; `_bind` puts them to work."""

    __test__: ClassVar[bool] = False  # pytest would collect it by its name
    _name: ClassVar[str]

    @abstractmethod
    def _bind(self, region: Region, estimator: Estimator) -> Scorer: ...

    def _settings(self) -> dict[str, Any]:
        """As a result records them."""
        return {"name": self._name} | {f.name: getattr(self, f.name) for f in fields(self)}

"""What every way of running toys has in common, and the plainest: a fixed number of them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

from bumphunt.arrays import Floats
from bumphunt.errors import whole_number
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.pvalue import GlobalP, counted
from bumphunt.toys.runner import Runner

#: Their statistics alone take 8 GB.
MOST_TOYS = 1_000_000_000


@dataclass(frozen=True)
class Decision:
    """Where the sequential rule stopped.

    `discovery` says whether the likeliest p is at most `alpha`, and `credibility` is the posterior
    probability of that side. `decided` is false if the toys ran out before it was high enough.
    """

    alpha: float
    discovery: bool
    credibility: float
    decided: bool


@dataclass(frozen=True, eq=False)
class ToyRun:
    estimate: GlobalP
    #: The experiment's rows for the plain toys that were used.
    rows: Floats
    decision: Decision | None = None
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Toys(ABC):
    """The settings of a way to run toys. Users hold these; `_judge` puts them to work."""

    _name: ClassVar[str]

    @abstractmethod
    def _judge(self, experiment: Experiment, observed: Floats, runner: Runner) -> ToyRun | None: ...

    def _settings(self) -> dict[str, Any]:
        """As a result records them."""
        return {"name": self._name, **asdict(self)}


@dataclass(frozen=True)
class Plain(Toys):
    _name: ClassVar[str] = "plain"

    count: int

    def __post_init__(self) -> None:
        vars(self).update(count=whole_number("toys", self.count, 0, MOST_TOYS))

    def _judge(self, experiment: Experiment, observed: Floats, runner: Runner) -> ToyRun | None:
        if not self.count:
            return None
        rows = runner.extend("plain", experiment, self.count)
        return ToyRun(counted(*experiment.statistic(observed, rows)), rows)

"""Hypertests (§1.3): the smallest p-value among tests, taken as a statistic itself."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError, one_of
from bumphunt.likelihood.estimator import Estimate, Estimator
from bumphunt.statistics.bumphunter import BumpHunter
from bumphunt.statistics.custom import Statistic
from bumphunt.statistics.goodness import Chi2, KolmogorovSmirnov, LogLikelihood
from bumphunt.statistics.tailhunter import TailHunter
from bumphunt.statistics.template import Template
from bumphunt.statistics.test import Finding, Scorer, Scores, Table, Test, tie_threshold

_OneTest: TypeAlias = Test | type[Test] | str | Callable[[Floats, Floats], float]
#: A test or its name; a function of (observed, expected); or a list of those, for their hypertest.
TestLike: TypeAlias = _OneTest | Sequence[_OneTest]

#: The tests that have a name on the command line.
TESTS: dict[str, type[Test]] = {
    kind._name: kind
    for kind in (BumpHunter, TailHunter, Chi2, KolmogorovSmirnov, LogLikelihood, Template)
}


@dataclass(frozen=True, init=False)
class Hypertest(Test):
    """Several tests as one. The statistic is -ln of the smallest of their p-values.

    Each member's p-value is the spectrum's rank in one pool of the data and the toys, so the two
    stay exchangeable, and members need no common scale. Members may be hypertests.
    """

    _name: ClassVar[str] = "hypertest"
    _ranked: ClassVar[bool] = True

    members: tuple[Test, ...]

    def __init__(self, *members: TestLike) -> None:
        if not members:
            raise InputError("A hypertest needs at least one test.")
        vars(self).update(members=tuple(as_test(member) for member in members))

    def _settings(self) -> dict[str, Any]:
        return {"name": self._name, "members": [member._settings() for member in self.members]}

    def _members(self) -> Sequence[Test]:
        return self.members

    def _omission_scan(self) -> BumpHunter | None:
        return next(filter(None, (member._omission_scan() for member in self.members)), None)

    def _bind(self, estimators: Sequence[Estimator]) -> Scorer:
        return _Ranks([member._bind([self._only(estimators)]) for member in self.members])


class _Ranks(Scorer):
    """Only its parts' statistics are kept. Its own comes from the whole pool of them."""

    def __init__(self, parts: Sequence[Scorer]) -> None:
        self.parts, self.cost = parts, sum(part.cost for part in parts)
        self.correction = next((part.correction for part in parts if part.correction), None)

    def score(self, estimates: Sequence[Estimate]) -> Scores:
        raise InputError("A hypertest compares its members' p-values, so it needs toys.")

    def tabulate(self, estimates: Sequence[Estimate]) -> dict[Scorer, Scores]:
        return {key: row for part in self.parts for key, row in part.tabulate(estimates).items()}

    def tabulated(self) -> Iterator[Scorer]:
        for part in self.parts:
            yield from part.tabulated()

    def examine(self, estimates: Sequence[Estimate]) -> Finding:
        return Finding(np.nan, parts=[part.examine(estimates) for part in self.parts])

    def statistic(self, data: Table, toys: Table) -> tuple[float, Floats]:
        least, failed = np.array(np.inf), np.array(False)
        for part in self.parts:
            t = np.append(*part.statistic(data, toys))
            order = np.argsort(t)
            ordered, rank = t[order], np.empty(len(t))
            rank[order] = len(t) - np.searchsorted(ordered, tie_threshold(ordered))
            least, failed = np.minimum(least, rank), failed | np.isinf(t)
        pool = np.where(failed, np.inf, np.log(len(least) / least))
        return float(pool[0]), pool[1:]


def as_test(test: Any) -> Test:
    """Take a test, its name, a function, or a list of those for their hypertest."""
    if test is None:
        return BumpHunter()
    if isinstance(test, Test):
        return test
    if isinstance(test, list | tuple):
        return as_test(test[0]) if len(test) == 1 else Hypertest(*test)
    if isinstance(test, type) and issubclass(test, Test):
        test = test._name
    if callable(test):
        return Statistic(test)
    name = one_of("test", test, TESTS)
    if name == Template._name:
        raise InputError('The template test needs a shape, as in Template("gaussian:sigma=0.03").')
    return TESTS[name]()

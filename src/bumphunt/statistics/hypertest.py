"""Hypertests (§1.3): the smallest p-value among tests, taken as a statistic itself."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError, one_of
from bumphunt.statistics.bumphunter import BumpHunter
from bumphunt.statistics.custom import Statistic
from bumphunt.statistics.goodness import Chi2, KolmogorovSmirnov, LogLikelihood
from bumphunt.statistics.tailhunter import TailHunter
from bumphunt.statistics.template import Template
from bumphunt.statistics.test import Test

#: The tests that have a name on the command line.
TESTS: dict[str, type[Test]] = {
    kind._name: kind
    for kind in (BumpHunter, TailHunter, Chi2, KolmogorovSmirnov, LogLikelihood, Template)
}


@dataclass(frozen=True, init=False)
class Hypertest:
    """Several tests as one. The statistic is -ln of the smallest of their p-values.

    Each member's p-value is the spectrum's rank in one pool of the data and the toys, so the two
    stay exchangeable, and members need no common scale. Members may be hypertests.
    """

    _name: ClassVar[str] = "hypertest"

    members: "tuple[Test | Hypertest, ...]"

    def __init__(self, *members: Any) -> None:
        if not members:
            raise InputError("A hypertest needs at least one test.")
        vars(self).update(members=tuple(as_test(member) for member in members))

    def _settings(self) -> dict[str, Any]:
        return {"name": self._name, "members": [member._settings() for member in self.members]}


def as_test(test: Any) -> Test | Hypertest:
    """Take a test, its name, a function, or a list of those for their hypertest."""
    if test is None:
        return BumpHunter()
    if isinstance(test, Test | Hypertest):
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


def leaves(test: Test | Hypertest) -> list[Test]:
    """The tests that compute a statistic of their own, in order."""
    if isinstance(test, Hypertest):
        return [leaf for member in test.members for leaf in leaves(member)]
    return [test]


def tie_threshold(t: Any) -> Any:
    """The least statistic that counts as reaching `t`. A tie does, whatever rounding did to it."""
    return t * (1 - 1e-7 * np.sign(t))


def pooled(test: Test | Hypertest, rows: Iterator[Floats]) -> Floats:
    """The test's statistic over a pool of spectra, from that of each of its leaves in turn."""
    if not isinstance(test, Hypertest):
        return next(rows)
    least, failed = np.array(np.inf), np.array(False)
    for member in test.members:
        t = pooled(member, rows)
        order = np.argsort(t)
        ordered, rank = t[order], np.empty(len(t))
        rank[order] = len(t) - np.searchsorted(ordered, tie_threshold(ordered))
        least, failed = np.minimum(least, rank), failed | np.isinf(t)
    return np.where(failed, np.inf, np.log(len(least) / least))

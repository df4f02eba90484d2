"""The user's own statistic."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError
from bumphunt.likelihood.estimator import Estimator
from bumphunt.statistics.goodness import Whole
from bumphunt.statistics.test import Scorer, Test


@dataclass(frozen=True)
class Statistic(Test):
    """A statistic of your own. A bare function serves as a test too.

    Parameters
    ----------
    function
        ``function(observed, expected)`` returns a number that grows with the discrepancy. Both
        arrays have the bins of the searched range, with 0 in those that are blinded.
    name
        What the result calls it; by default the function's name.
    vectorized
        The function takes many spectra at once, along a first axis, and returns a number for
        each. That is about a hundred times faster.
    """

    _name: ClassVar[str] = "custom"

    function: Callable[[Floats, Floats], Any]
    _: KW_ONLY
    name: str | None = None
    vectorized: bool = False

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                f"A statistic is a function of (observed, expected), not {self.function!r}."
            )
        vars(self).update(name=str(self.name or getattr(self.function, "__name__", self._name)))

    def _settings(self) -> dict[str, Any]:
        return {"name": self.name, "vectorized": self.vectorized}

    def _bind(self, estimators: Sequence[Estimator]) -> Scorer:
        region = self._only(estimators).region
        shape = region.shape[: len(region.edges)]
        return Whole(
            partial(self._evaluate, shape), len(region.live) / 100 if self.vectorized else 50
        )

    def _evaluate(self, shape: tuple[int, ...], counts: Floats, mean: Floats) -> Floats:
        # Copies, so that the function cannot change what other tests will see.
        observed = counts.T.reshape(-1, *shape).copy()
        expected = np.broadcast_to(mean, counts.shape).T.reshape(-1, *shape).copy()
        if self.vectorized:
            values = self.function(observed, expected)
        else:
            values = [self.function(*pair) for pair in zip(observed, expected, strict=True)]
        try:
            t = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            t = np.empty(0)
        if t.shape != (len(observed),) or not np.isfinite(t).all():
            raise InputError(
                f"The statistic `{self.name}` must return one finite number for each spectrum, "
                "toys with empty bins included."
            )
        return t

"""One statistic for several spectra (§5.2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError, number_between, one_of
from bumphunt.likelihood.estimator import Estimate, Estimator
from bumphunt.statistics.test import Finding, Plan, Scorer, Scores, Test

#: Windows that have less than this part of the narrowest in common hardly lie together.
_SLIVER = 0.3


@dataclass(frozen=True)
class Combination(Test):
    """A test of several channels.

    The rule `max` takes the largest of their statistics, and `sum` adds them up if their windows
    lie together. Under `joint` the test itself seeks one position in all.
    """

    _name: ClassVar[str] = "combination"

    test: Test
    rule: str = "sum"
    #: None asks that the windows overlap; a number allows a gap of up to that between them.
    proximity: float | None = None
    #: Under `max`, what is first taken off each channel's statistic.
    offsets: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        rule, proximity = one_of("combine", self.rule, ("sum", "max", "joint")), self.proximity
        if proximity is not None and rule != "sum":
            raise InputError(f"`proximity` is a rule of the sum; `{rule}` has none. Leave it out.")
        if proximity not in (None, 0, math.inf):
            proximity = number_between("proximity", proximity, 0, math.inf)
        if self.test._ranked:
            raise InputError(
                "Several spectra cannot be combined under a hypertest, whose statistic is only a "
                "rank. Choose one test."
            )
        vars(self).update(rule=rule, proximity=None if proximity is None else float(proximity))

    def _settings(self) -> dict[str, Any]:
        return self.test._settings()

    def _omission_scan(self) -> Any:
        return self.test._omission_scan()

    def _for_channel(self, index: int, channels: int) -> Test:
        return self.test._for_channel(index, channels)

    def _bind(self, estimators: Sequence[Estimator]) -> Scorer:
        if self.rule != "max" and self.proximity != math.inf:
            self._require_common_place(estimators)
        if self.rule == "joint":
            return self.test._bind(estimators)
        count = len(estimators)
        parts = [self._for_channel(i, count)._bind([each]) for i, each in enumerate(estimators)]
        return Combined(self, parts, [each.region.edges[0] for each in estimators])

    def _require_common_place(self, estimators: Sequence[Estimator]) -> None:
        what = "The proximity rule of a sum" if self.rule == "sum" else "A joint search"
        axes = [each.region.one_axis(what) for each in estimators]
        gap = max(axis[0] for axis in axes) - min(axis[-1] for axis in axes)
        if self.rule == "joint":  # any two will do
            axes.sort(key=lambda axis: axis[0])
            gap = min(axes[i + 1][0] - axes[i][-1] for i in range(len(axes) - 1))
        if gap > (self.proximity or 0) or (gap == 0 and self.proximity is None):
            ranges = ", ".join(f"{axis[0]:.10g} to {axis[-1]:.10g}" for axis in axes)
            how = "by their sum" if self.rule == "sum" else "jointly"
            raise InputError(
                f"These spectra cannot be combined {how}: their ranges ({ranges}) have no "
                "place in common. Put them in the same units, or combine them by their maximum."
            )


class Combined(Scorer):
    """The sum or the maximum of one scorer for each channel."""

    def __init__(self, test: Combination, parts: Sequence[Scorer], edges: Sequence[Floats]):
        self.rule, self.proximity, self.parts, self.edges = test.rule, test.proximity, parts, edges
        self.offsets = np.array(test.offsets or [0.0])[:, None]
        self.cost = sum(part.cost for part in parts)
        self.correction = next((part.correction for part in parts if part.correction), None)

    def score(self, estimates: Sequence[Estimate]) -> Scores:
        return self.tabulate(estimates)[self]

    def tabulate(self, estimates: Sequence[Estimate]) -> dict[Scorer, Scores]:
        table: dict[Scorer, Scores] = {}
        for part, estimate in zip(self.parts, estimates, strict=True):
            table |= part.tabulate([estimate])
        return table | {self: Scores(self._combine([table[part] for part in self.parts]))}

    def _combine(self, channels: Sequence[Scores]) -> Floats:
        t = np.array([scores.t for scores in channels])
        if self.rule == "max":
            return np.asarray((t - self.offsets).max(axis=0))
        total: Floats = t.sum(axis=0)
        if channels[0].bins is None or self.proximity == math.inf:
            return total
        # Windows are compared by their edges: each channel has its own bins.
        ends = np.array([axis[each.bins] for each, axis in zip(channels, self.edges, strict=True)])
        gap = ends[:, 0].max(axis=0) - ends[:, 1].min(axis=0)
        slack = 1e-6 * min(np.diff(axis).min() for axis in self.edges)
        close = gap < -slack if self.proximity is None else gap <= self.proximity + slack
        return np.where((close & (t > 0).all(axis=0)) | np.isinf(total), total, 0.0)

    def examine(self, estimates: Sequence[Estimate]) -> Finding:
        parts = [part.examine([each]) for part, each in zip(self.parts, estimates, strict=True)]
        t, leader = self.score(estimates).t[0], int(np.argmax([part.t for part in parts]))
        found = replace(parts[leader], t=t, parts=parts, channel=leader, pulls=None, warnings=())
        if self.rule == "max":
            return found
        if not t > 0:
            return Finding(t, parts=parts, channel=leader)
        # A product of p-values is not one.
        return replace(found, log_p=None, warnings=self._sliver(parts))

    def plan(self, means: Sequence[Floats]) -> Plan | None:
        plans = [part.plan([mean]) for part, mean in zip(self.parts, means, strict=True)]
        terms = [replace(plan.terms[0], channels=[i]) for i, plan in enumerate(plans) if plan]
        return Plan(terms, self.rule, self.proximity) if all(plans) else None

    def _sliver(self, parts: Sequence[Finding]) -> list[str]:
        pairs = zip(parts, self.edges, strict=True)
        ends = np.array([axis[list(part.corners[:2])] for part, axis in pairs if part.corners])
        if self.proximity is not None or not len(ends):
            return []
        low, high = ends[:, 0].max(), ends[:, 1].min()
        if high - low >= _SLIVER * np.diff(ends).min():
            return []
        return [
            f"The channels' windows share only a sliver, {low:.10g} to {high:.10g}, so their sum "
            "may add up excesses at different places. `--combine joint` seeks one position in all."
        ]

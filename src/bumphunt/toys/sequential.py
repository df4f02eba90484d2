"""The paper's sequential rule (§3): toys until it is clear on which side of α the p-value lies."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.errors import number_between, whole_number
from bumphunt.statistics.test import tie_threshold
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.plain import MOST_TOYS, Decision, ToyRun, Toys
from bumphunt.toys.pvalue import count_exceeding, counted
from bumphunt.toys.runner import Runner

BATCH = 10


def probability_below(alpha: float, exceeding: Ints | int, toys: Ints | int) -> Floats:
    """The posterior probability that p < α, under a flat prior."""
    from scipy.special import betainc

    return np.asarray(betainc(exceeding + 1, toys - exceeding + 1, alpha))


@dataclass(frozen=True, kw_only=True)
class Sequential(Toys):
    """Run toys in batches of 10 until the posterior puts p on one side of `alpha`.

    This answers "is it a discovery?" with few toys. The p-value itself comes out rough.

    Parameters
    ----------
    alpha
        The discovery threshold.
    credibility
        The posterior probability at which to stop.
    budget
        The most toys to run. A result that reaches it says that it is undecided.
    """

    _name: ClassVar[str] = "sequential"

    alpha: float = 0.01
    credibility: float = 0.999
    budget: int = 100_000

    def __post_init__(self) -> None:
        vars(self).update(
            alpha=number_between("alpha", self.alpha, 0, 1),
            credibility=number_between("credibility", self.credibility, 0.5, 1),
            budget=whole_number("budget", self.budget, 1, MOST_TOYS),
        )

    def _judge(self, experiment: Experiment, observed: Floats, runner: Runner) -> ToyRun:
        # Toys are run ahead in rounds, for speed. Those beyond the stop are not looked at.
        done, total = 0, 80
        while True:
            total = min(total, self.budget)
            rows = runner.extend("plain", experiment, total)
            stops, exceeding = self._counts(experiment, observed, rows, done)
            below = probability_below(self.alpha, exceeding, stops)
            clear = np.where(exceeding <= self.alpha * stops, below, 1 - below) >= self.credibility
            if clear.any() or total == self.budget:
                break
            done, total = total, 3 * total if total < 720 else BATCH * (3 * total // (2 * BATCH))
        at = int(clear.argmax()) if clear.any() else -1
        rows = rows[:, : stops[at]]
        discovery = bool(exceeding[at] <= self.alpha * stops[at])
        credibility = float(below[at] if discovery else 1 - below[at])
        decision = Decision(self.alpha, discovery, credibility, bool(clear.any()))
        warnings = (
            []
            if decision.decided
            else [
                f"Undecided: after {self.budget:,} toys, p is on its side of {self.alpha:g} with a "
                f"credibility of only {credibility:.4g}. Raise the budget."
            ]
        )
        return ToyRun(
            counted(*experiment.statistic(observed, rows), self._name), rows, decision, warnings
        )

    def _counts(
        self, experiment: Experiment, observed: Floats, rows: Floats, done: int
    ) -> tuple[Ints, Ints]:
        """The new points at which to look, and how many toys up to each exceed the data."""
        stops = np.append(np.arange(done + BATCH, rows.shape[1], BATCH), rows.shape[1])
        if experiment.test._ranked:
            # Its pool must be ranked anew at every look, so it looks eight times a round.
            stops = stops[np.unique(np.linspace(0, len(stops) - 1, 8).astype(int))]
            pools = (experiment.statistic(observed, rows[:, :stop]) for stop in stops)
            return stops, np.array([count_exceeding(*pool) for pool in pools])
        t, toys = experiment.statistic(observed, rows)
        return stops, np.cumsum(toys >= tie_threshold(t))[stops - 1]

"""As many toys as a precision needs: plain ones, then importance-sampled ones if too few exceed."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import number_between, whole_number
from bumphunt.statistics.each import EachEstimator
from bumphunt.toys.experiment import Experiment, Job
from bumphunt.toys.importance import Tilted
from bumphunt.toys.mixtures import tilted
from bumphunt.toys.plain import MOST_TOYS, ToyRun, Toys
from bumphunt.toys.pvalue import GlobalP, as_bound, counted, weighted, with_error
from bumphunt.toys.runner import Runner

_USUAL_BUDGET = 10_000_000
#: Rough microseconds of one core, for a whole stage.
_MOST_TIME = 60e6
#: An estimate of which one toy makes up more than this is not to be believed.
_DOMINANT = 0.3
#: Runs that only teach the mixture where to go.
_PILOTS = 2
#: A t, of about 8σ, at which tilts are still accurate under any fit.
_SURE_DEPTH = 60.0


@dataclass(frozen=True, kw_only=True)
class Auto(Toys):
    """Run plain toys, and move to importance sampling if too few of them exceed the data.

    Where importance sampling is not sound, plain toys run up to the budget, and the result says so.

    Parameters
    ----------
    precision
        The relative error of the global p at which to stop.
    budget
        The most toys of each kind. By default ten million, or as many as take one core about a
        minute if that is fewer.
    """

    _name: ClassVar[str] = "auto"
    #: The same for the first round.
    _first_time: ClassVar[float] = 1e6

    precision: float = 0.05
    budget: int | None = None

    def __post_init__(self) -> None:
        vars(self).update(precision=number_between("precision", self.precision, 0, 1))
        if self.budget is not None:
            vars(self).update(budget=whole_number("budget", self.budget, 1, MOST_TOYS))

    def _budget(self, job: Job) -> int:
        return self.budget or min(_USUAL_BUDGET, max(20_000, _rounded(_MOST_TIME / job.cost)))

    def _grown(self, estimate: GlobalP, relative_error: float, budget: int) -> int:
        """The toys that should reach the precision, within what a rough error can foretell."""
        factor = np.clip(1.1 * (relative_error / self.precision) ** 2, 1.25, 4)
        return min(budget, math.ceil(estimate.toys * factor / 1000) * 1000)

    def _out_of_reach(self, plain: GlobalP, budget: int) -> bool:
        """Whether p is surely too small for the budget's plain toys to reach the precision."""
        from scipy.special import bdtr

        least = 1 / (1 + budget * self.precision**2)
        return bool(bdtr(plain.exceeding, plain.toys, least) < 1e-6)

    def _judge(self, experiment: Experiment, observed: Floats, runner: Runner) -> ToyRun:
        return self._run(experiment, observed, runner, patient=_was_plain(experiment))

    def _run(
        self, experiment: Experiment, observed: Floats, runner: Runner, *, patient: bool
    ) -> ToyRun:
        """If `patient`, plain toys go on for as long as they may still reach the precision."""
        budget = self._budget(experiment)
        first = total = min(
            budget, 100_000, max(1000, _rounded(self._first_time / experiment.cost))
        )
        reason = None
        while True:
            rows = runner.extend("plain", experiment, total)
            t, toys = experiment.statistic(observed, rows)
            estimate = counted(t, toys)
            error = math.inf if estimate.bound else estimate.relative_error
            if error <= self.precision:
                return ToyRun(estimate, rows)
            if patient:
                too_few = total == budget or self._out_of_reach(estimate, budget)
            else:
                too_few = total * (error / self.precision) ** 2 > min(budget, 5 * first)
            if reason is None and too_few:
                outcome = self._deep(experiment, t, estimate, runner)
                if isinstance(outcome, str):
                    reason = outcome
                elif patient and not _improves(outcome[0], estimate):
                    reason = "it did no better"
                else:
                    return ToyRun(outcome[0], rows, warnings=outcome[1])
            if total == budget:
                break
            total = self._grown(estimate, error, budget)
        state = (
            "the global p is only a bound"
            if estimate.bound
            else f"the global p is known to {error:.0%}"
        )
        why = f" Importance sampling is not used: {reason}." if reason else ""
        return ToyRun(
            estimate,
            rows,
            warnings=[
                f"The budget of {budget:,} plain toys ran out, and {state}.{why} Raise `budget` "
                "to go deeper."
            ],
        )

    def _deep(
        self, experiment: Experiment, t: float, plain: GlobalP, runner: Runner
    ) -> tuple[GlobalP, list[str]] | str:
        """The importance-sampled estimate and its warnings, or the reason why there is none."""
        outcome = self._at("importance", experiment, t, runner)
        if not isinstance(outcome, str):
            return (
                "it disagreed with the plain toys" if _contradicts(outcome[0], plain) else outcome
            )
        if t > _SURE_DEPTH:
            # The p of a smaller t is a bound, and a far better one than plain toys can give.
            shallow = self._at("bound", experiment, _SURE_DEPTH, runner)
            if not isinstance(shallow, str):
                return as_bound(shallow[0]), [
                    f"At t = {t:.5g} {outcome}, so the global p is only a bound: that of "
                    f"t = {_SURE_DEPTH:g}."
                ]
        return outcome

    def _at(
        self, stage: str, experiment: Experiment, t: float, runner: Runner
    ) -> tuple[GlobalP, list[str]] | str:
        job = tilted(experiment, t)
        if isinstance(job, str):
            return job
        outcome = self._sample(stage, job, runner)
        return outcome or "a single importance-sampled toy outweighs all the others"

    def _sample(self, stage: str, job: Tilted, runner: Runner) -> tuple[GlobalP, list[str]] | None:
        budget = self._budget(job)
        first = total = min(budget, max(2000, min(20_000, _rounded(self._first_time / job.cost))))
        for pilot in range(_PILOTS if job.adapts else 0):
            job = job.adapted(runner.extend(f"{stage} {pilot}", job, total)[1])
        while True:
            outcome = weighted(job.t, *runner.extend(stage, job, total))
            if outcome is None:
                return None
            estimate, heaviest = outcome
            if heaviest > _DOMINANT and total >= min(budget, 10 * first):
                return None
            # Skewed weights make the sample's own error too small, so no one toy may matter.
            error = max(estimate.relative_error, 3 * heaviest)
            if error <= self.precision:
                return estimate, []
            if total == budget:
                break
            total = self._grown(estimate, error, budget)
        widened = " A few weights dominate, so the error was widened."
        return with_error(estimate, error), [
            f"The budget of {budget:,} importance-sampled toys ran out, and the global p is known "
            f"to {error:.0%}.{widened * (error > estimate.relative_error)} Raise `budget` to go on."
        ]


def _was_plain(experiment: Experiment) -> bool:
    """Whether the first release had this statistic, and only plain toys for it.

    Wherever those reached the precision, a seed must give the same number as it did then.
    """
    scorer, estimator = experiment.scorer, experiment.channels[0].estimator
    if scorer.correction or isinstance(estimator, EachEstimator):
        return False
    if len(experiment.channels) > 1:
        return bool(scorer.parts)  # a sum or a maximum, and not a joint search
    is_scan = scorer.routes(experiment.sources[0].mean) is not None
    return not is_scan or bool(estimator.uncertainty) or len(estimator.model.candidates()) > 1


def _improves(estimate: GlobalP, plain: GlobalP) -> bool:
    if plain.bound:
        return not estimate.bound or estimate.p < plain.p
    return not estimate.bound and estimate.relative_error < plain.relative_error


def _contradicts(estimate: GlobalP, plain: GlobalP) -> bool:
    """Whether the count of plain toys lies beyond 1e-5 of what the estimate allows."""
    from scipy.special import pdtr, pdtrc

    expected, slack = estimate.p * plain.toys, math.exp(3 * estimate.relative_error)
    too_many = plain.exceeding > 1 and pdtrc(plain.exceeding - 1, expected * slack) < 1e-5
    return bool(too_many or pdtr(plain.exceeding, expected / slack) < 1e-5)


def _rounded(toys: float) -> int:
    """Down to one significant digit."""
    unit = 10 ** max(0, math.floor(math.log10(toys)))
    return int(toys // unit * unit)

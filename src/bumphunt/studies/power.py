"""Power (§4): how often a search discovers a signal."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError, RunError, number_between, one_of, whole_number
from bumphunt.likelihood.normal import significance
from bumphunt.results.summary import table
from bumphunt.statistics.test import tie_threshold
from bumphunt.studies.runner import TrialRunner
from bumphunt.studies.sizes import NeededSignal, needed, round_steps
from bumphunt.studies.study import Study, with_error
from bumphunt.studies.trials import Trials, failures
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.plain import MOST_TOYS, Plain, Toys
from bumphunt.toys.pvalue import binomial_interval
from bumphunt.toys.runner import Runner
from bumphunt.toys.sequential import Sequential

#: The most toys that are run unasked.
_USUAL_MOST = 20_000_000
#: The trials with which the sizes of a curve are found.
_PILOT = 50


@dataclass(frozen=True)
class PowerEstimate:
    """The fraction of trials that are discoveries, with its 68% binomial interval.

    `failed` trials could not be fitted, and are no discoveries. `undecided` ones ran out of toys,
    and count on the side of α where their p most likely is, as in the paper.
    """

    events: float
    power: float
    low: float
    high: float
    trials: int
    discoveries: int
    failed: int
    undecided: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Power(Study):
    """What `power` returns."""

    _name: ClassVar[str] = "power"

    points: tuple[PowerEstimate, ...]
    #: The signal at which the power is `target`. None without one, or if it is never reached.
    needed: NeededSignal | None

    def _lines(self) -> Iterator[str]:
        settings = self.settings
        yield (
            f"Power of {settings['test']['name']} for {settings['signal']} at α = "
            f"{settings['alpha']:g}: {settings['trials']:,} trials, seed {self.seed}"
        )
        yield from table(
            ("events", "power", "68% interval"),
            [
                (f"{p.events:.6g}", f"{p.power:.2%}", f"{100 * p.low:.2f}–{p.high:.2%}")
                for p in self.points
            ],
        )
        if self.needed:
            events = with_error(self.needed.events, self.needed.error)
            yield f"A power of {100 * settings['target']:g}% needs {events} events."


@dataclass(frozen=True, eq=False)
class _Block:
    """How a block of trials ended."""

    counts: Counter[str]
    warnings: Sequence[str] = ()
    reason: str = ""


def _by_own_toys(
    trials: Trials, toys: Toys, alpha: float, events: float, first: int, count: int
) -> _Block:
    counts: Counter[str] = Counter()
    warnings: list[str] = []
    reason = ""
    for trial in trials.each(events, first, count):
        if isinstance(trial, RunError):
            counts["failed"] += 1
            reason = str(trial)
            continue
        run = toys._judge(trial.experiment, trial.observed, Runner())
        assert run is not None
        counts["discoveries"] += run.estimate.exceeding <= alpha * run.estimate.toys
        counts["undecided"] += run.decision is not None and not run.decision.decided
        counts["toys"] += run.estimate.toys
        counts["failed toys"] += run.estimate.failed
        warnings += trial.hypothesis.warnings
    return _Block(counts, warnings, reason)


def _by_threshold(
    trials: Trials, shared: Experiment, threshold: float, events: float, first: int, count: int
) -> _Block:
    t = shared.score([trials.draw(events, first, count)])[0]
    fitted = np.isfinite(t)
    found = int(np.count_nonzero(tie_threshold(t[fitted]) > threshold))
    counts = Counter(discoveries=found, failed=count - int(fitted.sum()))
    return _Block(counts, reason="The template's yield could not be fitted.")


def critical(toys: Floats, alpha: float) -> float:
    """The statistic beyond which at most a fraction α of the toys reach a trial's."""
    rank = len(toys) - 1 - math.floor(alpha * len(toys))
    return float(np.partition(toys, rank)[rank])


def _choose_toys(
    trials: Trials, count: int, alpha: float, toys: Any, budget: int | None
) -> tuple[Toys, bool]:
    """The toys, enough to tell p from α, and whether all trials share them."""
    shared = trials.truth.binned.fixed and not trials.test._ranked
    chosen: Toys
    if isinstance(toys, str):
        shared &= one_of("toys", toys, ("auto", "sequential")) == "auto"
        most = _USUAL_MOST if budget is None else whole_number("budget", budget, 1, MOST_TOYS)
        if shared:
            # A relative error ε of α moves the power by up to 0.15 ε, or by αε where there is no
            # signal. This many toys keep both below a third of the binomial error.
            number = math.ceil(min(most, max(count, 1000) * max(10, 1 / alpha)))
            chosen = Plain(number)
        else:
            number = most if budget else math.ceil(min(most, max(100_000, 1000 / alpha)))
            chosen = Sequential(alpha=alpha, budget=number)
        option, least = "budget", math.ceil((10 if budget else 100) / alpha)
    else:
        if budget is not None or isinstance(toys, Toys):
            raise InputError(
                '`toys` is "auto" or "sequential", which `budget` limits, or a number by itself.'
            )
        chosen = Plain(toys)
        option, number, least = "toys", chosen.count, math.ceil(10 / alpha)
    if number < least:
        raise InputError(
            f"α = {alpha:g} needs {least:,} toys, and there are {number:,}. Raise `{option}` or "
            "`alpha`; `inject` finds the signal for an expected 5σ with far fewer."
        )
    return chosen, shared


class _Curve:
    """Measures the power at any size, and keeps what should be said about it."""

    def __init__(
        self, trials: Trials, toys: Toys, shared: bool, alpha: float, runner: TrialRunner
    ) -> None:
        self.runner, self.reason = runner, ""
        self.totals: Counter[str] = Counter()
        self.task = partial(_by_own_toys, trials, toys, alpha)
        self.block = 4 if alpha >= 0.01 and isinstance(toys, Sequential) else 1
        if shared and isinstance(toys, Plain):
            experiment = trials.shared()
            t = Runner(runner.workers).extend("plain", experiment, toys.count)[0]
            self.totals.update({"toys": len(t), "failed toys": int(np.isinf(t).sum())})
            self.task = partial(_by_threshold, trials, experiment, critical(t, alpha))
            self.block = experiment.block

    def point(self, events: float, count: int) -> PowerEstimate:
        counts: Counter[str] = Counter(trials=count)
        for block in self.runner.run(partial(self.task, events), count, self.block):
            counts += block.counts
            self.runner.note(block.warnings)
            self.reason = self.reason or block.reason
        self.totals += counts
        found = counts["discoveries"]
        return PowerEstimate(
            events,
            found / count,
            *binomial_interval(found, count),
            count,
            found,
            counts["failed"],
            counts["undecided"],
        )

    def sizes(self, start: float) -> list[float]:
        """From 0 to where the power is nearly 1, or has stopped rising."""
        tried: dict[float, float] = {}
        for size in start * 1.5 ** np.arange(14):
            tried[size] = self.point(size, _PILOT).power
            if tried[size] >= 0.98:
                return round_steps(1.2 * size, 10)  # so few trials may have been lucky
        return round_steps(2 * max(tried, key=lambda size: tried[size]), 10)


def measure_power(
    trials: Trials,
    count: int,
    sizes: Sequence[float] | None,
    *,
    alpha: float,
    target: float | None,
    toys: Any,
    budget: int | None,
    runner: TrialRunner,
) -> Power:
    alpha = number_between("alpha", alpha, 0, 1)
    target = None if target is None else number_between("target", target, alpha, 1)
    toys, shared = _choose_toys(trials, count, alpha, toys, budget)
    warnings = trials.notes()
    if shared and 4 * min(alpha, 0.1) * toys.count < count:
        warnings.append(
            f"The trials share {toys.count:,} toys, which set α to "
            f"{(alpha * toys.count) ** -0.5:.1%} of itself. The intervals leave that error out; "
            "more toys shrink it."
        )
    curve = _Curve(trials, toys, shared, alpha, runner)
    start = trials.size_for(max(1.0, (significance(math.log(alpha)) or 0) + 1))
    sizes = sizes or curve.sizes(start)
    runner.plan(count * len(sizes))
    point = cache(lambda events: curve.point(events, count))
    points = tuple(point(events) for events in sizes)
    failed = sum(each.failed for each in points)
    warnings += failures(failed, count * len(points), "They are no discoveries.", curve.reason)
    found = None
    if target is not None:
        ladder = sizes if sizes[-1] >= start else [*sizes, start]
        found = needed(lambda events: point(events).power, ladder, target, count)
        if found is None:
            warnings.append(
                f"No signal that was tried reaches a power of {100 * target:g}%. Does a large "
                "one veto itself through its sidebands, or does the fit absorb it?"
            )
    if curve.totals["failed toys"]:
        warnings.append(
            f"The fit of {curve.totals['failed toys']:,} of {curve.totals['toys']:,} toys failed. "
            "They count as exceeding, so the power is too small if anything."
        )
    described = toys._settings() | {"shared": shared}
    return Power(
        points=points,
        needed=found,
        seed=trials.seed,
        settings=trials.settings(trials=count, alpha=alpha, target=target, toys=described),
        inputs=trials.truth.inputs,
        warnings=tuple(dict.fromkeys([*warnings, *runner.notes])),
    )

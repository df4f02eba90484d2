"""Signal injection: does the fit give back what was put in, and how much would be seen?"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError, RunError
from bumphunt.results.summary import table
from bumphunt.studies.expected import Expectations, ExpectedSignal
from bumphunt.studies.runner import TrialRunner
from bumphunt.studies.sizes import round_steps
from bumphunt.studies.study import Study, with_error
from bumphunt.studies.trials import Trials, failures
from bumphunt.studies.yields import fit_yield

_NO_INTERVAL = (
    "MINOS finds no interval where the background is so small that the yield runs into its "
    "limit; wider bins or a wider signal help."
)


@dataclass(frozen=True)
class Moments:
    """The mean and the standard deviation of a number over the trials, each with its error."""

    mean: float
    mean_error: float
    width: float
    width_error: float

    @classmethod
    def _of(cls, values: Floats) -> "Moments | None":
        n = len(values)
        if n < 2:
            return None
        width = float(values.std(ddof=1))
        # From the fourth moment, since few events make these far from Gaussian.
        scatter = float(((values - values.mean()) ** 2).std(ddof=1)) / math.sqrt(n)
        return cls(float(values.mean()), width / math.sqrt(n), width, width and scatter / width / 2)


@dataclass(frozen=True)
class Recovery:
    """What the fits gave for `events` injected on average.

    A pull is (fitted - injected) over the MINOS error on the side of the injected yield. Both
    moments leave out the `failed` trials, and are None if fewer than two remain.
    """

    events: float
    fitted: Moments | None
    pull: Moments | None
    trials: int
    failed: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Injection(Study):
    """What `inject` returns."""

    _name: ClassVar[str] = "inject"

    points: tuple[Recovery, ...]
    #: For 3σ and 5σ, local and global. A warning names any that could not be found.
    expected: tuple[ExpectedSignal, ...]

    def _lines(self) -> Iterator[str]:
        settings = self.settings
        yield f"Injection of {settings['signal']}: {settings['trials']:,} trials, seed {self.seed}"
        titles = ("injected", "fitted", "spread", "pull", "pull width", "failed")
        yield from table(
            titles,
            [
                (f"{p.events:.6g}", *_cells(p.fitted), *_cells(p.pull), str(p.failed))
                for p in self.points
            ],
        )
        for each in self.expected:
            yield (
                f"A median {each.kind} {each.significance:g}σ in {settings['test']['name']} needs "
                f"{with_error(each.events, each.error)} events."
            )


def _cells(moments: Moments | None) -> tuple[str, str]:
    if moments is None:
        return "-", "-"
    return (
        with_error(moments.mean, moments.mean_error),
        with_error(moments.width, moments.width_error),
    )


def _recover(
    trials: Trials, events: float, first: int, count: int
) -> tuple[Floats, list[str], str]:
    """Rows of fitted yields and of pulls, NaN where the fit failed; warnings; and why it did."""
    assert trials.signal is not None
    rows, reason = np.full((2, count), np.nan), ""
    warnings: list[str] = []
    for row, trial in zip(rows.T, trials.each(events, first, count), strict=True):
        if isinstance(trial, RunError):
            reason = str(trial)
            continue
        warnings += trial.hypothesis.warnings
        joint = fit_yield(trials.signal, trial.hypothesis)
        found = joint.parameter("events")
        if found.value is not None:
            end = found.low if found.value > events else found.high
            if end is not None and end != found.value:
                row[:] = found.value, (found.value - events) / abs(end - found.value)
    return rows, warnings, reason


def measure_injection(
    trials: Trials, count: int, sizes: Sequence[float] | None, runner: TrialRunner
) -> Injection:
    trials.truth.binned.region.one_axis("A signal fit")
    if trials.test._ranked:
        raise InputError(
            "A hypertest's statistic is a rank among toys, which cannot reach 5σ. Choose one test; "
            "`power` takes hypertests."
        )
    warnings = trials.notes()
    expectations = Expectations(trials, count, runner)
    expected = tuple(expectations)
    top = max((each.events for each in expected), default=0) or trials.size_for(5)
    sizes = sizes or round_steps(top, 4)
    runner.plan(count * len(sizes))
    points, reason = [], ""
    for events in sizes:
        # With shared random numbers, one fluctuation would show at every size and pass for a bias.
        parts, task = [], partial(_recover, trials.apart(events), events)
        for rows, notes, why in runner.run(task, count, 10):
            parts.append(rows[:, np.isfinite(rows[0])])
            runner.note(notes)
            reason = reason or why
        fitted, pulls = np.hstack(parts)
        points.append(
            Recovery(events, Moments._of(fitted), Moments._of(pulls), count, count - len(fitted))
        )
    warnings += failures(
        sum(point.failed for point in points),
        count * len(points),
        "The yields and pulls leave them out, which biases them.",
        reason or _NO_INTERVAL,
    )
    if trials.truth.uncertainty and trials.truth.settings["fit"]:
        warnings.append(
            "The fitted function knows nothing of the background's uncertainty, which moves the "
            "truth: the pulls are wider than 1 where that matters."
        )
    return Injection(
        points=tuple(points),
        expected=expected,
        seed=trials.seed,
        settings=trials.settings(trials=count),
        inputs=trials.truth.inputs,
        warnings=tuple(dict.fromkeys([*warnings, *runner.notes, *expectations.warnings])),
    )

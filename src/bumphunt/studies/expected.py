"""The signal for an expected significance, which is the one that half of the trials reach."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import RunError
from bumphunt.statistics.test import tie_threshold
from bumphunt.studies.power import critical
from bumphunt.studies.runner import TrialRunner
from bumphunt.studies.sizes import NeededSignal, needed
from bumphunt.studies.trials import Trial, Trials
from bumphunt.toys.auto import Auto
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.mixtures import tilted
from bumphunt.toys.runner import Runner

SIGNIFICANCES = (3.0, 5.0)
#: Plain toys reach a p this small in a few seconds.
_SHALLOW = 1e-3


@dataclass(frozen=True)
class ExpectedSignal:
    """The signal with which the median trial has this significance, `"local"` or `"global"`.

    Its interval is the error of that number, not the spread of the trials.
    """

    significance: float
    kind: str
    events: float
    low: float
    high: float | None
    error: float | None


def _score(trials: Trials, events: float, first: int, count: int) -> Floats:
    """Rows of t and of ln of the local p. A trial that failed reaches no significance."""
    rows = np.array([[-np.inf], [0.0]]).repeat(count, axis=1)
    for row, trial in zip(rows.T, trials.each(events, first, count), strict=True):
        if isinstance(trial, Trial):
            log_p = trial.experiment.examine().log_p
            row[:] = trial.observed[0, 0], np.nan if log_p is None else log_p
    return rows


@dataclass(eq=False)
class Expectations:
    trials: Trials
    count: int
    runner: TrialRunner
    warnings: list[str] = field(default_factory=list)
    _scores: dict[float, Floats] = field(default_factory=dict)

    def __iter__(self) -> Iterator[ExpectedSignal]:
        from scipy.special import log_ndtr

        start = self.trials.size_for(SIGNIFICANCES[0])
        ladder = [start * 1.5**n for n in range(3)]
        has_local = not np.isnan(self.scores(start)[1]).any()
        for z in SIGNIFICANCES:
            log_p = float(log_ndtr(-z))
            local = self._needed(1, -1, -log_p, ladder) if has_local else None
            found = {"local": local} if has_local else {}
            # A fitted H0 depends on the signal, though hardly at all, so a rough size will do.
            t = self._threshold(local.events if local else start, log_p)
            if isinstance(t, str):
                self.warnings.append(f"No signal is given for a global {z:g}σ: {t}.")
            else:
                found["global"] = self._needed(0, 1, t, ladder)
            for kind, signal in found.items():
                if signal is None:
                    self.warnings.append(
                        f"No signal that was tried gives a {kind} {z:g}σ. Does a large one veto "
                        "itself through its sidebands, or does the fit absorb it?"
                    )
                else:
                    yield ExpectedSignal(z, kind, **vars(signal))

    def scores(self, events: float) -> Floats:
        if events not in self._scores:
            task = partial(_score, self.trials, events)
            self._scores[events] = np.hstack(self.runner.run(task, self.count, 50))
        return self._scores[events]

    def _needed(
        self, row: int, sign: int, least: float, sizes: Sequence[float]
    ) -> NeededSignal | None:
        def fraction(events: float) -> float:
            return float(np.mean(tie_threshold(sign * self.scores(events)[row]) > least))

        return needed(fraction, sizes, 0.5, self.count)

    def _threshold(self, events: float, log_p: float) -> float | str:
        """The t whose global p is exp(log_p) under the H0 of the median trial, or why not."""
        median = int(np.argsort(self.scores(events)[0], kind="stable")[self.count // 2])
        trial = next(self.trials.each(events, median, 1))
        if isinstance(trial, RunError):
            return "the fit fails in most trials"
        # A relative error of p moves t by as much, and the median of t is known to about 5/√trials.
        precision = min(0.1, 1.5 / math.sqrt(self.count))
        p = math.exp(log_p)
        if p < _SHALLOW:
            return self._deep(trial.experiment, log_p, precision)
        toys = Runner(self.runner.workers).extend(
            "plain", trial.experiment, math.ceil(1 / (p * precision**2))
        )
        t = critical(toys[0], p)
        return t if math.isfinite(t) else "the fit fails in too many toys"

    def _deep(self, experiment: Experiment, log_p: float, precision: float) -> float | str:
        """For a scan, ln p falls by about 1 for each unit of t, so few secant steps are needed."""
        t, slope, last = 3 - log_p, 1.0, None
        if isinstance(reason := tilted(experiment, t), str):
            return f"plain toys cannot reach it, and importance sampling is not used: {reason}"
        for _ in range(8):
            toys, runner = Auto(precision=precision), Runner(self.runner.workers)
            estimate = toys._run(experiment, np.array([[t]]), runner, patient=False).estimate
            if estimate.bound or estimate.relative_error > 3 * precision:
                break
            miss = estimate.log_p - log_p
            if last:
                slope = float(np.clip((last[1] - miss) / (t - last[0]), 0.3, 3))
            last, t = (t, miss), t + miss / slope
            if abs(miss) < 0.4:
                return t
        return "the toys could not find the statistic that has so small a p"

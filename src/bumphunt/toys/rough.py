"""As few toys as a rough p-value needs, for a survey of spectra of which most are dull."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.statistics.test import tie_threshold
from bumphunt.toys.auto import Auto
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.plain import ToyRun
from bumphunt.toys.pvalue import counted
from bumphunt.toys.runner import Runner

#: The toys of the first round, which is the last for five spectra in six.
_FIRST = 96
#: Importance sampling is the cheaper way once this many plain toys put p below about 1e-3.
_PATIENCE = 3000
#: The most plain toys, where there is no importance sampling.
_MOST = 200_000


@dataclass(frozen=True, kw_only=True)
class Rough(Auto):
    """Plain toys until 1/precision² exceed the data; importance-sampled ones if hardly any do.

    If the hth toy to exceed is the nth, the p-value is h/n. Under H0 that is at most α with a
    chance of at most α, although the data chose n (Besag and Clifford, Biometrika 78, 301).
    """

    _name: ClassVar[str] = "rough"
    _first_time: ClassVar[float] = 1e5

    precision: float = 0.25

    def _judge(self, experiment: Experiment, observed: Floats, runner: Runner) -> ToyRun:
        enough, budget = math.ceil(self.precision**-2), min(_MOST, self._budget(experiment))
        total, tried = min(_FIRST, budget), False
        while True:
            rows = runner.extend("plain", experiment, total)
            t, toys = experiment.statistic(observed, rows)
            exceeding = np.flatnonzero(toys >= tie_threshold(t))
            if len(exceeding) >= enough:
                # A hypertest's statistic is a rank among all the toys, so it keeps them.
                stop = total if experiment.test._ranked else max(_FIRST, exceeding[enough - 1] + 1)
                return ToyRun(counted(t, toys[:stop]), rows[:, :stop])
            if not tried and total >= min(_PATIENCE, budget) and 4 * len(exceeding) < enough:
                tried, outcome = True, self._deep(experiment, t, counted(t, toys), runner)
                if not isinstance(outcome, str):
                    return ToyRun(outcome[0], rows, warnings=outcome[1])
            if total == budget:
                return ToyRun(counted(t, toys), rows)
            growth = np.clip(1.2 * enough / (len(exceeding) + 1), 1.5, 3.2)
            total = min(budget, _FIRST * math.ceil(total * growth / _FIRST))

"""Runs a study's trials on workers."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from bumphunt.parallel import Progress, Workers, in_order
from bumphunt.toys.experiment import blocks

Outcome = TypeVar("Outcome")


@dataclass(eq=False)
class TrialRunner:
    """Trials are cut into blocks by index alone, so the workers cannot change a digit."""

    workers: Workers
    progress: Progress | None
    _done: int = 0
    _planned: int = 0
    #: The warnings of the trials, each once.
    notes: dict[str, None] = field(default_factory=dict)

    def plan(self, trials: int) -> None:
        """Tell the progress bar that at least this many trials are still to come."""
        self._planned = max(self._planned, self._done + trials)

    def run(self, task: Callable[[int, int], Outcome], trials: int, size: int) -> list[Outcome]:
        """`task(first, count)` for each block of `size` trials."""
        spans = blocks((0, trials), size)
        return list(self.call([partial(task, *span) for span in spans], [n for _, n in spans]))

    def call(
        self, tasks: Sequence[Callable[[], Outcome]], trials: Sequence[int]
    ) -> Iterator[Outcome]:
        """What each task returns. `trials` are how many each stands for."""
        self.plan(sum(trials))
        with closing(in_order(operator.call, tasks, self.workers)) as outcomes:
            for count, outcome in zip(trials, outcomes, strict=True):
                self._done += count
                if self.progress:
                    self.progress(self._done, self._planned)
                yield outcome

    def note(self, warnings: Iterable[str]) -> None:
        """Keep the first few: a warning that quotes a number may differ in every trial."""
        for warning in warnings:
            if len(self.notes) < 4:
                self.notes[warning] = None

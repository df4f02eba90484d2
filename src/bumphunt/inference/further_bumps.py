"""Several bumps in one spectrum: each is masked with its tails, and the search is made again."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.bump_range import ARCH_SIGMAS, with_tails
from bumphunt.background.hypothesis import Hypothesis
from bumphunt.errors import BumpHuntError, InputError, number_between, whole_number
from bumphunt.inference.channel import Channel, set_up
from bumphunt.inference.peaks import Excess, Span
from bumphunt.inference.search import OpenJournal, Search
from bumphunt.likelihood.model import Request
from bumphunt.parallel import Progress, Workers
from bumphunt.results.result import Result
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.plain import Plain
from bumphunt.toys.sequential import Sequential

#: The keys of a search's record that a bump's has too.
_KEYS = ("statistic", "window", "template", "local", "global", "sequential", "fit", "warnings")
#: A window with a larger ln(local p), of about 2σ, is not worth masking as a tail.
_FAINT = -3.8


def search_bumps(
    search: Search,
    most: int,
    alpha: float | None,
    *,
    workers: Workers,
    progress: Progress | None,
    open_journal: OpenJournal | None,
) -> Result:
    """The search's own result, with `bumps`. A checkpoint keeps the toys of the first alone."""
    most = whole_number("bumps", most, 1)
    if alpha is None:
        alpha = (search.toys if isinstance(search.toys, Sequential) else Sequential()).alpha
    alpha = number_between("alpha", alpha, 0, 1)
    masks = _Masks.of(search)
    counter = _Counter(progress)
    results = [search.run(workers, counter.next_run(), open_journal)]
    masked: list[list[tuple[float, float]]] = [[]]
    notes: list[str] = []
    while len(results) < most and _goes_on(results[-1], alpha, notes):
        try:
            masks.add(results[-1])
            further = replace(search, channels=[masks.channel], contours=())
            results.append(further.run(workers, counter.next_run()))
        except BumpHuntError as error:
            notes.append(
                f"No bump is sought after number {len(results)}, once that is masked: {error}"
            )
            break
        masked.append(masks.ranges)
    if masks.share > 2 / 3:
        notes.append(
            f"The bumps' tails are masked over {masks.share:.0%} of the bins, where no further "
            "bump can be found. To search there, fit the tails as background: `blind` only the "
            "peaks, or search a `range` beside them."
        )
    first = results[0]
    record: dict[str, Any] = dict(first._record)
    record["bumps"] = [
        {**{key: result._record[key] for key in _KEYS}, "masked": list(map(list, ranges))}
        for result, ranges in zip(results, masked, strict=True)
    ]
    record["settings"] = {**record["settings"], "bumps": most, "alpha": alpha}
    record["warnings"] = [*_warnings(results), *notes]
    return replace(first, _record=record)


def _goes_on(last: Result, alpha: float, notes: list[str]) -> bool:
    assert last.global_ is not None
    if last.global_.p >= alpha:
        if last.global_.bound:
            notes.append(
                f"No toy exceeds the last bump, but {last.global_.toys:,} are too few to put its p "
                f"below {alpha:g}, so no further bump is sought. Run more toys."
            )
        return False
    if last.window is None:
        notes.append("No further bump is sought: the test that decides has no window to mask.")
    return last.window is not None


def _warnings(results: list[Result]) -> list[str]:
    """Each once. That a fit misses the peaks which are found after it is no news."""
    found: dict[str, str] = {}
    for i, result in enumerate(results):
        for warning in result.warnings:
            if i == len(results) - 1 or not warning.startswith(
                ("POOR FIT: `", "FUNCTION IN DOUBT: a")
            ):
                found.setdefault(warning, f"For bump {i + 1}: " if i else "")
    return [prefix + warning for warning, prefix in found.items()]


@dataclass(eq=False)
class _Masks:
    """The bins that the bumps so far take up, with their tails."""

    search: Search
    #: H0 with nothing masked, and with the present masks.
    whole: Hypothesis
    present: Hypothesis
    spans: list[Span] = field(default_factory=list)

    @classmethod
    def of(cls, search: Search) -> "_Masks":
        if len(search.channels) > 1:
            raise InputError(
                "`bumps` is for one spectrum. Search each channel alone, or `blind` the first "
                "bump in all of them."
            )
        if search.toys == Plain(0):
            raise InputError("`bumps` goes on while the global p is small, so it needs toys.")
        whole = set_up(search.channels[0], search.test, search.seed, search.asimov)[1]
        whole.region.one_axis("`bumps`")
        return cls(search, whole, whole)

    @property
    def ranges(self) -> list[tuple[float, float]]:
        edges = self.whole.region.edges[0].tolist()
        return [(edges[low], edges[high]) for low, high in self.spans]

    @property
    def share(self) -> float:
        masked = {cell for span in self.spans for cell in range(*span)}
        return len(masked) / len(self.whole.counts)

    @property
    def channel(self) -> Channel:
        given, edges = self.search.channels[0], self.whole.region.edges[0]
        blind = [*given.blind, *self.ranges]
        return replace(given, range=(edges[0], edges[-1]), blind=blind, signal=None)

    def add(self, result: Result) -> None:
        """Mask this bump, and then whatever the test finds that is only a tail of a bump."""
        assert result.window is not None
        ends = [result.window.low, result.window.high]
        low, high = np.searchsorted(self.whole.region.edges[0], ends).tolist()
        self.spans.append(
            self._extent((low, high), result.window.observed - result.window.expected)
        )
        while True:
            search = self.search
            self.present = set_up(self.channel, search.test, search.seed, search.asimov)[1]
            if not self._took_tail():
                return

    def _extent(self, window: Span, surplus: float) -> Span:
        model, counts, sign = self.present.model, self.present.counts, float(np.sign(surplus))
        flank, mean = (window[1] - window[0] + 1) // 2, self.present.mean
        reach = max(0, window[0] - flank), min(len(counts), window[1] + flank)
        if self.present.request and (wider := with_tails(model, counts, window, sign))[1]:
            request = Request(np.zeros(1, np.int64), np.array(wider)[:, None])
            mean = model.fit(counts[:, None], request).mean[:, 0]
            reach = min(reach[0], wider[0]), max(reach[1], wider[1])
        excess = self._excess(mean, sign)
        # A fit that is anchored on a neighbouring peak arches over the valleys, and hides them.
        if (excess.events / excess.variances**0.5)[slice(*reach)].min() < -ARCH_SIGMAS:
            excess = self._excess(0 * mean if sign > 0 else mean, sign)
        return excess.within_valleys(window, reach)

    def _took_tail(self) -> bool:
        findings = Experiment(self.search.test, [self.present], self.search.seed).examine().leaves()
        for found in findings:
            if not found.corners or (found.log_p or 0) > _FAINT:
                continue
            low, high = found.corners[:2]
            excess = self._excess(self.present.mean, np.sign(found.observed - found.expected))
            for i, span in enumerate(self.spans):
                wider = min(low, span[0]), max(high, span[1])
                if wider != span and excess.is_tail((low, high), span):
                    self.spans[i] = wider
                    return True
        return False

    def _excess(self, mean: Floats, sign: float) -> Excess:
        counts, region = self.whole.counts, self.whole.region
        events = sign * (counts - mean) * region.live
        return Excess(events, np.maximum(counts, 1), np.diff(region.edges[0]))


@dataclass(eq=False)
class _Counter:
    """Counts the toys of one search after another as those of a single run."""

    progress: Progress | None
    done: int = 0

    def next_run(self) -> Progress:
        return partial(self._advance, self.done)

    def _advance(self, before: int, done: int, total: int | None) -> None:
        self.done = before + done
        if self.progress:
            self.progress(self.done, total and before + total)

"""Warnings that a fitted background has faked a bump, has swallowed one, or has blinded the toys.

They look at the data once, after the toys have run, and change no number of the result.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bumphunt.arrays import Ints
from bumphunt.background import smooth
from bumphunt.background.bump_range import with_tails
from bumphunt.background.hypothesis import Hypothesis
from bumphunt.background.sliding import Sliding
from bumphunt.errors import BumpHuntError
from bumphunt.inference.fit_report import POOR, goodness
from bumphunt.inference.second_opinion import SecondOpinion
from bumphunt.likelihood.model import Request, loss
from bumphunt.likelihood.normal import significance
from bumphunt.results.summary import format_edge
from bumphunt.spectrum.resolution import Resolution
from bumphunt.statistics.bumphunter import SIGNS, BumpHunter
from bumphunt.statistics.test import Finding, Scorer
from bumphunt.statistics.windows import Intervals
from bumphunt.toys.experiment import Experiment
from bumphunt.toys.plain import ToyRun

#: A search claims a bump below this global p; or, without toys, above this local z.
_CLAIM_P, _CLAIM_Z = 0.1, 3.5
#: A window above this local z may hold a signal, and is kept out of a comparison of fits.
_NOTABLE_Z = 3.0
#: By how much the smooth fit must lower the deviance, beyond 2 for each further parameter.
_CLEARLY_BETTER = 12.0
#: The local z from which the smooth background's own bump is a peak.
_PEAK_Z = 4.5
#: The same for a broad one over the trend alone, whose own misfit must not pass for a peak.
_BROAD_Z = 7.0
#: A search that reaches this local z has not missed a peak.
_SEEN_Z = 5.5
#: Below this global p the data stand out from the toys, however wild those are.
_STANDS_OUT = 1e-3

_TRY_SMOOTH = "Search again with the smooth background (`--fit smooth`)"


def doubts_of_fit(
    hypothesis: Hypothesis,
    findings: Sequence[Finding],
    scan: BumpHunter | None,
    global_p: float | None,
) -> list[str]:
    """`findings` are those of the single tests of this spectrum, and `scan` is the test's own."""
    if hypothesis.request is None:
        return []
    scan = scan or BumpHunter()
    resolution = Resolution.of(scan.resolution) if scan.resolution else None
    found = [each for each in findings if each.corners and each.log_p]
    try:
        with np.errstate(all="ignore"):
            smooth.require_bins(hypothesis.region.live)
            opinion = SecondOpinion(hypothesis.region, hypothesis.counts, resolution)
            review = _Review(hypothesis, opinion, sorted(map(_Bump.of, found), key=lambda b: -b.z))
            return review.warnings(SIGNS[scan.sign], global_p)
    except (BumpHuntError, np.linalg.LinAlgError):  # no smooth background, so no second opinion
        return []


@dataclass(frozen=True)
class _Bump:
    low: int
    high: int
    z: float
    excess: float

    @classmethod
    def of(cls, found: Finding) -> "_Bump":
        assert found.corners
        z = significance(found.log_p or 0.0) or 0.0
        return cls(found.corners[0], found.corners[1], z, found.observed - found.expected)

    @property
    def kind(self) -> str:
        return "peak" if self.excess > 0 else "dip"


@dataclass(frozen=True, eq=False)
class _Review:
    hypothesis: Hypothesis
    opinion: SecondOpinion
    #: What the search found, the most significant first.
    bumps: Sequence[_Bump]

    @property
    def _fit(self) -> str:
        name = self.hypothesis.model.name
        named = {"envelope": "the envelope", "wilks": "the chosen function"}
        return (named | {"ftest": named["wilks"]}).get(name, f"`{name}`")

    def _span(self, low: int, high: int) -> str:
        edges = self.hypothesis.region.edges[0]
        return f"{format_edge(edges[low], edges)} to {format_edge(edges[high], edges)}"

    def warnings(self, sign: int, global_p: float | None) -> list[str]:
        """The first check that has something to say."""
        model = self.hypothesis.model
        if isinstance(model, smooth.Smooth):
            swallowed = [] if self.hypothesis.rule == "each" else self.swallowed(sign)
            return swallowed or self.swallowed_broad(sign)
        found = self.swallowed(sign) or self.vanishes(global_p) or self.described_better()
        return found or (self.swallowed_broad(sign) if isinstance(model, Sliding) else [])

    def _best(self, reach: Ints, sign: int, stiff: bool) -> _Bump:
        """The second opinion's own bump, among the windows within this reach."""
        counts = self.hypothesis.counts
        windows = Intervals.graded(reach, 1).avoiding(self.hypothesis.region.blind)
        z, expected = self.opinion.judge(windows, stiff)
        # A peak has bins on both sides. At an end, the smooth fit is no better a judge.
        inner = (windows.low > 1) & (windows.high < len(counts) - 1)
        sought = np.nan_to_num(np.where(inner, z * sign if sign else abs(z), 0))
        k = int(np.argmax(sought))
        low, high = int(windows.low[k]), int(windows.high[k])
        return _Bump(low, high, sought[k], counts[low:high].sum() - expected[k])

    def _missed(self, peak: _Bump) -> bool:
        there = (each.z for each in self.bumps if each.low < peak.high and peak.low < each.high)
        return max(there, default=0.0) < min(peak.z - 1.5, _SEEN_Z)

    def swallowed(self, sign: int) -> list[str]:
        """Whether the fit runs through a peak that the smooth background sees."""
        peak = self._best(self.opinion.smooth.reach, sign, stiff=False)
        left = (self.hypothesis.counts - self.hypothesis.mean)[peak.low : peak.high].sum()
        share = 1 - left / peak.excess
        if not (peak.z > _PEAK_Z and share > 0.3 and self._missed(peak)):
            return []
        remedy = f"{_TRY_SMOOTH}, or with a stiffer function and `--omit each`"
        if isinstance(self.hypothesis.model, smooth.Smooth):
            remedy = "Search again with `--omit each`"
        return [
            f"The fit has absorbed {min(share, 1):.0%} of a {peak.kind} from "
            f"{self._span(peak.low, peak.high)}, which stands out by {peak.z:.1f}σ (local) from a "
            f"smooth background fitted without it. {remedy}."
        ]

    def swallowed_broad(self, sign: int) -> list[str]:
        """Whether the data are the plain trend and one broad peak, which a flexible fit follows."""
        counts, trend = self.hypothesis.counts, self.opinion.smooth.functions[0]
        bins = len(counts)
        peak = self._best(np.minimum(np.arange(bins) + bins // 2, bins), sign, stiff=True)
        if not (peak.z > _BROAD_Z and self._missed(peak)):
            return []
        flank = (peak.high - peak.low + 1) // 2
        omit = np.array([[max(2, peak.low - flank)], [min(bins - 2, peak.high + flank)]])
        request = Request(np.zeros(1, np.int64), omit)
        mean, used = trend.fit(counts[:, None], request).mean[:, 0], request.used(trend.live)[0]
        if not goodness(float(loss(counts, mean, used)), mean[used], trend.size) > POOR:
            return []
        return [
            f"The fit may have absorbed a broad {peak.kind} from "
            f"{self._span(peak.low, peak.high)}, which stands out by {peak.z:.1f}σ (local) from a "
            "stiff curve that describes the rest. These data cannot tell it from a bend of the "
            "background. Widen the `range`, or name a function that you trust, with `--omit each`."
        ]

    def vanishes(self, global_p: float | None) -> list[str]:
        """Whether a claimed bump is both smaller and insignificant under the smooth background."""
        if not self.bumps:
            return []
        bump = self.bumps[0]
        if not (bump.z > _CLAIM_Z if global_p is None else global_p < _CLAIM_P and bump.z > 2):
            return []
        (z,), (expected,) = self.opinion.judge(Intervals(*np.array([[bump.low], [bump.high]])))
        left = (self.hypothesis.counts[bump.low : bump.high].sum() - expected) / bump.excess
        z *= np.sign(bump.excess)
        if not (z < min(_NOTABLE_Z, bump.z - 1) and left < 0.8):
            return []
        return [
            f"FUNCTION IN DOUBT: the {'excess' if bump.excess > 0 else 'deficit'} from "
            f"{self._span(bump.low, bump.high)} has {bump.z:.1f}σ (local) under {self._fit}, and "
            f"{max(z, 0):.1f}σ under a smooth background. It may be the function's failure, which "
            f"these data cannot tell from a broad signal. {_TRY_SMOOTH}."
        ]

    def described_better(self) -> list[str]:
        """Whether the smooth background fits clearly better, away from a possible signal."""
        model, counts, omit = self.hypothesis.model, self.hypothesis.counts, None
        if self.bumps and (bump := self.bumps[0]).z > _NOTABLE_Z:
            bins = with_tails(model, counts, (bump.low, bump.high), np.sign(bump.excess))
            omit = np.array(bins if bins[1] else (bump.low, bump.high))[:, None]
        request = Request(np.zeros(1, np.int64), omit)
        used = request.used(model.live)[0]
        mean, freedom = self.opinion.fit(request)
        ours, theirs = model.fit(counts[:, None], request).loss[0], float(loss(counts, mean, used))
        gain = ours - theirs - 2 * max(freedom - model.size, 0)
        # A smooth fit that fails as well is no remedy: the cause is a step, an overflow or a peak.
        if not (
            _CLEARLY_BETTER < gain < np.inf and goodness(theirs, mean[used], round(freedom)) > POOR
        ):
            return []
        where = "" if omit is None else f" outside {self._span(*omit[:, 0])}"
        return [
            f"FUNCTION IN DOUBT: a smooth background describes the data{where} clearly better than "
            f"{self._fit}, with a deviance of {theirs:.1f} for {freedom:.1f} effective parameters "
            f"against {ours:.1f} for {model.size}. A function that misfits fakes bumps and hides "
            f"others. {_TRY_SMOOTH}."
        ]


def wild_toys(experiment: Experiment, finding: Finding, run: ToyRun) -> list[str]:
    """Whether the toys of a fitted background are full of bumps themselves.

    Among N true local p-values, a t above ln N + x has a chance below exp(-x).
    """
    if run.estimate.p < _STANDS_OUT:
        return []
    toys = experiment.table(run.rows)
    for single, found in _single_tests(experiment.scorer, finding):
        if not (found.windows or found.corners):
            continue
        trials = max(len(found.windows.get("low", ())), 100)
        ts = toys[single][np.isfinite(toys[single])]  # failed toys have their own warning
        for margin, most in (3, 0.5), (15, 0.05):
            bar = math.log(trials) + margin
            if (count := np.count_nonzero(ts > bar)) > max(5, most * len(ts)):
                return [
                    f"BLIND SEARCH: the toys are wild. {count / len(ts):.0%} of them have a bump "
                    f"beyond {significance(-bar):.1f}σ (local), because the fit cannot describe "
                    "spectra that are drawn from it. A signal would hardly stand out, so a large "
                    "global p says nothing. End the range short of a turn-on or a step, blind a "
                    "known peak, or try another background with `--omit each`."
                ]
    return []


def _single_tests(scorer: Scorer, finding: Finding) -> Iterator[tuple[Scorer, Finding]]:
    if not scorer.parts:
        yield scorer, finding
    for part, found in zip(scorer.parts, finding.parts, strict=False):
        yield from _single_tests(part, found)

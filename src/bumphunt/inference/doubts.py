"""Warnings that a fitted background has faked a bump, has swallowed one, or has blinded the toys.

They look at the data once, after the toys have run, and change no number of the result.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bumphunt.background import smooth
from bumphunt.background.bump_range import with_tails
from bumphunt.background.hypothesis import Hypothesis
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
_CLEARLY_BETTER = 10.0
#: The local z from which the smooth background's own bump is a peak.
_PEAK_Z = 4.5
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
    is_smooth = isinstance(hypothesis.model, smooth.Smooth)
    if hypothesis.request is None or (is_smooth and hypothesis.rule == "each"):
        return []
    scan = scan or BumpHunter()
    resolution = Resolution.of(scan.resolution) if scan.resolution else None
    found = [each for each in findings if each.corners and each.log_p]
    try:
        with np.errstate(all="ignore"):
            smooth.require_bins(hypothesis.region.live)
            opinion = SecondOpinion(hypothesis.region, hypothesis.counts, resolution)
            review = _Review(hypothesis, opinion, sorted(map(_Bump.of, found), key=lambda b: -b.z))
            if swallowed := review.swallowed(SIGNS[scan.sign]):
                return swallowed
            return [] if is_smooth else review.vanishes(global_p) or review.described_better()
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

    def swallowed(self, sign: int) -> list[str]:
        """Whether the fit runs through a peak that the smooth background sees."""
        counts, blind = self.hypothesis.counts, self.hypothesis.region.blind
        windows = Intervals.graded(self.opinion.smooth.reach, 1).avoiding(blind)
        z, expected = self.opinion.judge(windows)
        # A peak has bins on both sides. At an end, the smooth fit is no better a judge.
        inner = (windows.low > 1) & (windows.high < len(counts) - 1)
        sought = np.where(inner, z * sign if sign else abs(z), 0)
        k = int(np.argmax(np.nan_to_num(sought)))
        low, high, peak = int(windows.low[k]), int(windows.high[k]), float(sought[k])
        fitted = self.hypothesis.mean[low:high].sum()
        share = (fitted - expected[k]) / (counts[low:high].sum() - expected[k])
        seen = max((b.z for b in self.bumps if b.low < high and low < b.high), default=0.0)
        if not (peak > _PEAK_Z and share > 0.3 and seen < min(peak - 1.5, 5.5)):
            return []
        remedy = f"{_TRY_SMOOTH}, or with a stiffer function and `--omit each`"
        if isinstance(self.hypothesis.model, smooth.Smooth):
            remedy = "Search again with `--omit each`"
        return [
            f"The fit has absorbed {min(share, 1):.0%} of a {'peak' if z[k] > 0 else 'dip'} from "
            f"{self._span(low, high)}, which stands out by {peak:.1f}σ (local) from a smooth "
            f"background fitted without it. {remedy}."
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

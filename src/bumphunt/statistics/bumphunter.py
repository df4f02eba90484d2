"""The BumpHunter (§2): the smallest local p among windows of many widths and positions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.errors import InputError, number_between, one_of, whole_number
from bumphunt.likelihood.estimator import Estimate, Estimator
from bumphunt.likelihood.uncertain import Uncertainty
from bumphunt.spectrum.region import Region
from bumphunt.spectrum.resolution import Resolution
from bumphunt.statistics.each import EachEstimator, EachScan
from bumphunt.statistics.joint_scan import JointScan
from bumphunt.statistics.scan import WINDOW, Rule, T, scan
from bumphunt.statistics.test import Finding, Routes, Scorer, Scores, Test
from bumphunt.statistics.window_table import finding_of
from bumphunt.statistics.windows import SINGLE, Intervals, Windows, count_sliding

MOST_WINDOWS = 20_000_000
#: A resolution that is finer than this in every bin must be a slip of units.
_MOST_SIGMAS_IN_A_BIN = 100

SIGNS = {"excess": 1, "deficit": -1, "both": 0}
_DEFAULTS = {"widths": (1, None), "step": 1, "sidebands": False}
PRESETS: dict[str, dict[str, Any]] = {
    "paper": {"step": "half", "sidebands": True},
    "banff": {"widths": (3, 5), "step": "half"},
    "atlas": {"widths": (2, None)},
}


@dataclass(frozen=True, kw_only=True)
class BumpHunter(Test):
    """Scan windows of many widths for the smallest local p. The statistic is -ln of it.

    Parameters
    ----------
    preset
        ``"paper"`` (1 to N/2 bins, half steps, sidebands), ``"banff"`` (3 to 5, half steps) or
        ``"atlas"`` (2 to N/2). The other arguments override it.
    widths
        (least, most) bins in a window, or one number. By default 1 to half the range's bins,
        which None stands for.
    step
        By how many bins a window moves (default 1), or ``"half"`` for half its width.
    sidebands
        Veto a window if the data beside it disagree with the background. Off by default: a wide
        signal can veto itself.
    sideband_p
        The p of a sideband at or below which it vetoes.
    sign
        ``"excess"``, ``"deficit"`` or ``"both"``.
    y_widths
        The widths along the second axis of a two-dimensional spectrum; by default `widths`.
    resolution
        The σ of a narrow signal, in the axis's units or as a percentage such as ``"3%"``. Windows
        are then about 1 to 6σ wide wherever they lie, in the place of `widths` and `step`.
    """

    _name: ClassVar[str] = "bump"

    preset: str | None = None
    widths: tuple[int, int | None] | int | None = None
    step: int | str | None = None
    sidebands: bool | None = None
    sideband_p: float = 1e-3
    sign: str = "excess"
    y_widths: tuple[int, int | None] | int | None = None
    resolution: float | str | None = None

    def __post_init__(self) -> None:
        preset = None if self.preset is None else one_of("preset", self.preset, PRESETS)
        given = {name: getattr(self, name) for name in _DEFAULTS if getattr(self, name) is not None}
        chosen = _DEFAULTS | PRESETS.get(preset or "", {}) | given
        step = chosen["step"]
        if chosen["sidebands"] not in (True, False):
            raise InputError(f"`sidebands` must be True or False, not {chosen['sidebands']!r}.")
        vars(self).update(
            preset=preset,
            widths=_as_widths("widths", chosen["widths"]),
            step=one_of("step", step, ["half"])
            if isinstance(step, str)
            else whole_number("step", step, 1),
            sidebands=bool(chosen["sidebands"]),
            sideband_p=self.sideband_p and number_between("sideband_p", self.sideband_p, 0, 1),
            sign=one_of("sign", self.sign, SIGNS),
            y_widths=None if self.y_widths is None else _as_widths("y_widths", self.y_widths),
        )
        if self.resolution is not None:
            vars(self).update(resolution=Resolution.of(self.resolution).spelt)
            usual = _DEFAULTS | PRESETS.get(preset or "", {})
            if (self.widths, self.step) != (usual["widths"], usual["step"]):
                raise InputError(
                    "`resolution` sets the windows' widths and steps. Give it, or `widths` and "
                    "`step`, but not both."
                )

    def _settings(self) -> dict[str, Any]:
        settings = super()._settings()
        if self.resolution is None:
            del settings["resolution"]
        return settings

    def _bind(self, estimators: Sequence[Estimator]) -> Scorer:
        scans = [self._scan_of(estimator) for estimator in estimators]
        if len(scans) == 1:
            return scans[0]
        if self.sidebands:
            raise InputError("A joint scan has no sideband veto. Turn `sidebands` off.")
        return JointScan(estimators, [each.windows.x for each in scans], SIGNS[self.sign])

    def _omission_scan(self) -> "BumpHunter":
        return self

    def _scan_of(self, estimator: Estimator) -> "Scan | EachScan":
        if isinstance(estimator, EachEstimator):
            return EachScan(estimator, self._windows(estimator.region, estimator.reach), self._rule)
        return self._scan(estimator.region, estimator.uncertainty, estimator.outside)

    def _scan(
        self, region: Region, uncertainty: Uncertainty | None = None, outside: bool = False
    ) -> "Scan":
        return Scan(
            region, self._windows(region), replace(self._rule, outside=outside), uncertainty
        )

    @property
    def _rule(self) -> Rule:
        veto = math.log(self.sideband_p) if self.sidebands and self.sideband_p else -math.inf
        return Rule(SIGNS[self.sign], veto)

    def _windows(self, region: Region, reach: Ints | None = None) -> Windows:
        """`reach` is a background's limit to the windows, which holds if `widths` sets none."""
        if self.sidebands:
            region.one_axis("The sideband veto")
        if self.y_widths is not None and len(region.edges) == 1:
            raise InputError("`y_widths` is for two dimensions, and this spectrum has one axis.")
        widths: Any = self.widths
        limited, y = reach is not None and widths[1] is None, SINGLE
        if self.resolution is not None:
            sigmas = Resolution.of(self.resolution).sigmas(region.one_axis("`resolution`"))
            if (narrowest := np.diff(sigmas).min()) > _MOST_SIGMAS_IN_A_BIN:
                raise InputError(
                    f"With a `resolution` of {self.resolution}, the narrowest bin is "
                    f"{narrowest:,.0f}σ wide. A plain number is in the axis's units; for a share "
                    "of the position, give a percentage such as 3%."
                )
            x = Intervals.resolved(sigmas, region.blind)
        elif reach is not None and limited and self.step == 1:
            x = Intervals.graded(reach, _within(widths, len(reach))[0])
        else:
            x, y = self._sliding(region)
        if reach is not None and limited:
            x = x.within(reach)
        x = x.avoiding(region.blind)
        if not len(x):
            raise InputError("No window fits between the blinded ranges. Allow narrower windows.")
        return Windows(region.shape, x, y)

    def _sliding(self, region: Region) -> tuple[Intervals, Intervals]:
        axes = [
            (len(edges) - 1, _within(widths, len(edges) - 1), self.step or 1)
            for edges, widths in zip(
                region.edges, (self.widths, self.y_widths or self.widths), strict=False
            )
        ]
        total = math.prod(count_sliding(*axis) for axis in axes)
        if total > MOST_WINDOWS:
            raise InputError(
                f"This scan has {total:,} windows, and the limit is {MOST_WINDOWS:,}. Give the "
                "`resolution`, limit the widths, take half steps, or rebin."
            )
        return Intervals.sliding(*axes[0]), Intervals.sliding(*axes[1]) if axes[1:] else SINGLE


def _as_widths(option: str, widths: Any) -> tuple[int, int | None]:
    pair = tuple(widths) if isinstance(widths, tuple | list | np.ndarray) else (widths, widths)
    if len(pair) != 2:
        raise InputError(f"`{option}` must be (least, most) bins, not {widths!r}.")
    least = whole_number(option, pair[0], 1)
    most = None if pair[1] is None else whole_number(option, pair[1], 1)
    if most is not None and most < least:
        raise InputError(f"`{option}` runs from {least} down to {most}. Give the smaller first.")
    return least, most


def _within(widths: Any, bins: int) -> tuple[int, int]:
    least, most = widths
    if least > bins:
        raise InputError(
            f"The narrowest window, of {least} bins, is wider than the range, which has {bins}. "
            "Lower `widths`, or widen the range."
        )
    return least, max(least, bins // 2) if most is None else min(most, bins)


class Scan(Scorer):
    """One set of windows under one rule."""

    has_windows = True

    def __init__(
        self, region: Region, windows: Windows, rule: Rule, uncertainty: Uncertainty | None
    ) -> None:
        self.region, self.windows, self.rule = region, windows, rule
        self.relative_variance = None
        if uncertainty is not None:
            bands = windows.x.sidebands(region.shape[0]) if rule.veto > -math.inf else ()
            rows = [windows, *(Windows(region.shape, band) for band in bands)]
            self.relative_variance = np.array(
                [uncertainty.relative_variance(row.sums) for row in rows]
            )
        self.cost = (0.5 + len(windows) / 4000) * (4 if uncertainty or rule.outside else 1)

    def run(self, counts: Floats, mean: Floats, columns: Ints | None = None) -> Floats:
        return scan(self.windows, self.rule, counts, mean, self.relative_variance, columns)

    def bins(self, outcome: Floats) -> Ints:
        """The x bins of each spectrum's best window."""
        window = outcome[WINDOW].astype(np.int64)
        if not len(self.windows):
            return np.zeros((2, len(window)), np.int64)
        k = window % len(self.windows.x)
        return np.where(window >= 0, [self.windows.x.low[k], self.windows.x.high[k]], 0)

    def score(self, estimates: Sequence[Estimate]) -> Scores:
        (estimate,) = estimates
        outcome = self.run(estimate.counts, estimate.mean)
        return Scores(outcome[T], self.bins(outcome))

    def examine(self, estimates: Sequence[Estimate]) -> Finding:
        counts, mean = estimates[0].counts, estimates[0].mean
        table = np.zeros((4, len(self.windows)))
        best = scan(self.windows, self.rule, counts, mean, self.relative_variance, table=table)[
            :, 0
        ]
        return finding_of(self.region, self.windows, best, table)

    def routes(self, mean: Floats) -> Routes:
        return Routes(self.windows, self.rule.sign, vetoes=self.rule.veto > -math.inf)

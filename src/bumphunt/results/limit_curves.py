"""Limits as curves against mass, in the units in which they are published."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.results.limits import Exclusion, LimitPoint, Limits


@dataclass(frozen=True, eq=False)
class LimitCurve:
    """The limits on one signal. A mass that failed holds NaN."""

    signal: str
    points: tuple[LimitPoint, ...]
    theories: tuple[Exclusion, ...]
    #: In 1/fb. With it the limits are in pb, and without it in events.
    lumi: float | None
    #: Whether cross-sections are divided by an acceptance.
    has_acceptance: bool
    expected_only: bool

    @property
    def masses(self) -> Floats:
        return np.array([point.mass for point in self.points])

    @property
    def failed(self) -> list[float]:
        """The masses that have no limit."""
        return [point.mass for point in self.points if point.failed]

    @property
    def observed(self) -> Floats:
        return np.array([(p.cross_section or p).observed for p in self.points], dtype=float)

    @property
    def expected(self) -> Floats:
        """Five rows, from -2 to +2 standard deviations."""
        rows = [(p.cross_section or p).expected or [None] * 5 for p in self.points]
        return np.array(rows, dtype=float).T

    @property
    def log_p(self) -> Floats:
        return np.array([p.local and p.local.log_p for p in self.points], dtype=float)

    @property
    def significance(self) -> Floats:
        return np.array([p.local and p.local.significance for p in self.points], dtype=float)

    @property
    def quantity(self) -> str:
        """What is limited, in plain words."""
        if self.lumi is None:
            return "Signal events"
        return "Cross-section" if self.has_acceptance else "Cross-section times acceptance"


def curves_of(limits: Limits) -> list[LimitCurve]:
    settings: Mapping[str, Any] = limits._record["settings"]
    points, excluded = limits.points, limits.excluded
    return [
        LimitCurve(
            signal["name"],
            tuple(point for point in points if point.signal == signal["name"]),
            tuple(each for each in excluded if each.signal == signal["name"]),
            settings["lumi"],
            bool(signal["acceptance"]),
            settings["expected_only"],
        )
        for signal in settings["signals"]
    ]

"""Limits as curves against mass, in the units in which they are published."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.results.limits import Exclusion, LimitPoint, Limits

#: A source: the folder, the file's stem, its suffix, and any name in it.
_SOURCE = re.compile(r"(?:.*?[/\\])??([^/\\]+?)(\.[a-z]{3,7}(?:\.gz)?)(?::(.+))?", re.IGNORECASE)
_MASS = re.compile(r"[_-]?(?:(?<![a-z])m)?\{mass\}", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class LimitCurve:
    """The limits on one signal. A mass that failed holds NaN."""

    signal: str
    #: What a publication calls the signal, and each theory.
    title: str
    theories: Mapping[str, Exclusion]
    points: tuple[LimitPoint, ...]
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

    def in_events(self) -> "LimitCurve":
        points = tuple(replace(point, cross_section=None) for point in self.points)
        return replace(self, points=points, theories={}, lumi=None)


def curves_of(limits: Limits) -> list[LimitCurve]:
    settings: Mapping[str, Any] = limits._record["settings"]
    signals, points, excluded = settings["signals"], limits.points, limits.excluded
    curves = []
    for signal, title in zip(signals, titles_of([each["name"] for each in signals]), strict=True):
        theories = [each for each in excluded if each.signal == signal["name"]]
        curves.append(
            LimitCurve(
                signal["name"],
                title,
                dict(zip(titles_of([each.theory for each in theories]), theories, strict=True)),
                tuple(point for point in points if point.signal == signal["name"]),
                settings["lumi"],
                bool(signal["acceptance"]),
                settings["expected_only"],
            )
        )
    return curves


def titles_of(names: Sequence[str]) -> list[str]:
    """Names that are sources, cut to the least that tells them apart. No folder is published."""
    spellings = [[_spellings(part) for part in name.split(" + ")] for name in names]
    for level in range(3):
        titles = [" + ".join(dict.fromkeys(part[level] for part in each)) for each in spellings]
        if len(set(titles)) == len(titles):
            return titles
    return [f"{title} ({i})" for i, title in enumerate(titles, 1)]


def _spellings(name: str) -> tuple[str, str, str]:
    """The best guess at a title, the file's stem, and the file with the name in it."""
    found = _SOURCE.fullmatch(name)
    if found is None:
        return name, name, name
    stem, suffix, inner = found[1], found[2], found[3] or ""
    whole = f"{stem}{suffix}:{inner}".removesuffix(":")
    # The part that holds the mass is the one that names the signal. A number is a column's.
    best = inner if inner and not inner.isdecimal() and not _MASS.search(stem) else stem
    return _MASS.sub("", best).strip("_/") or stem, _MASS.sub("", stem) or stem, whole

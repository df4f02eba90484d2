"""Figures of a search. Each function draws on the caller's axes or makes a figure."""

from bumphunt.plot.figures import contours, limits, local_p, spectrum, statistic, survey, windows
from bumphunt.plot.studies import banff, inject, locate, power, spurious
from bumphunt.plot.style import Style

__all__ = [
    "Style",
    "banff",
    "contours",
    "inject",
    "limits",
    "local_p",
    "locate",
    "power",
    "spectrum",
    "spurious",
    "statistic",
    "survey",
    "windows",
]

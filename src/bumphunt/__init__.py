"""Is there a bump anywhere, and how often would background alone fake one?

`search` answers with the BumpHunter hypertest (arXiv:1101.0390).
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from bumphunt import plot
    from bumphunt.api.limits import limits
    from bumphunt.api.search import search
    from bumphunt.api.studies import banff, inject, locate, power, spurious
    from bumphunt.api.survey import survey
    from bumphunt.background.atlas import Step
    from bumphunt.background.fit import Fit
    from bumphunt.background.given import Given
    from bumphunt.background.selection import Candidate
    from bumphunt.errors import BumpHuntError, BumpHuntWarning, InputError, RunError
    from bumphunt.exclusion.resonance import Resonance
    from bumphunt.inference.channel import Channel
    from bumphunt.io.export import export
    from bumphunt.io.ntuples.filling import fill
    from bumphunt.io.reading import read
    from bumphunt.io.results import load
    from bumphunt.likelihood.parameters import Parameter
    from bumphunt.results.limits import LimitPoint, Limits
    from bumphunt.results.reports import (
        Absorption,
        Bump,
        FitReport,
        LocalP,
        Nuisance,
        SignalReport,
        Window,
    )
    from bumphunt.results.result import Result
    from bumphunt.results.survey import Survey, SurveyRow
    from bumphunt.results.tables import BinTable, Contour, LocalPCurve, ToyDistribution, WindowTable
    from bumphunt.spectrum.signals import Signal
    from bumphunt.statistics.bumphunter import BumpHunter
    from bumphunt.statistics.custom import Statistic
    from bumphunt.statistics.goodness import Chi2, KolmogorovSmirnov, LogLikelihood
    from bumphunt.statistics.hypertest import Hypertest
    from bumphunt.statistics.tailhunter import TailHunter
    from bumphunt.statistics.template import Template
    from bumphunt.studies.banff import Banff
    from bumphunt.studies.injection import Injection
    from bumphunt.studies.location import Location
    from bumphunt.studies.power import Power
    from bumphunt.studies.spurious import Spurious
    from bumphunt.toys.auto import Auto
    from bumphunt.toys.plain import Decision
    from bumphunt.toys.pvalue import GlobalP
    from bumphunt.toys.sequential import Sequential

    __version__: str

# Each name is imported when it is first used, because numba, uproot and matplotlib take seconds.
_HOMES = {
    "api.limits": ["limits"],
    "api.search": ["search"],
    "api.studies": ["banff", "inject", "locate", "power", "spurious"],
    "api.survey": ["survey"],
    "background.atlas": ["Step"],
    "background.fit": ["Fit"],
    "background.given": ["Given"],
    "background.selection": ["Candidate"],
    "errors": ["BumpHuntError", "BumpHuntWarning", "InputError", "RunError"],
    "exclusion.resonance": ["Resonance"],
    "inference.channel": ["Channel"],
    "io.export": ["export"],
    "io.ntuples.filling": ["fill"],
    "io.reading": ["read"],
    "io.results": ["load"],
    "likelihood.parameters": ["Parameter"],
    "results.limits": ["LimitPoint", "Limits"],
    "results.reports": [
        "Absorption",
        "Bump",
        "FitReport",
        "LocalP",
        "Nuisance",
        "SignalReport",
        "Window",
    ],
    "results.result": ["Result"],
    "results.survey": ["Survey", "SurveyRow"],
    "results.tables": ["BinTable", "Contour", "LocalPCurve", "ToyDistribution", "WindowTable"],
    "spectrum.signals": ["Signal"],
    "statistics.bumphunter": ["BumpHunter"],
    "statistics.custom": ["Statistic"],
    "statistics.goodness": ["Chi2", "KolmogorovSmirnov", "LogLikelihood"],
    "statistics.hypertest": ["Hypertest"],
    "statistics.tailhunter": ["TailHunter"],
    "statistics.template": ["Template"],
    "studies.banff": ["Banff"],
    "studies.injection": ["Injection"],
    "studies.location": ["Location"],
    "studies.power": ["Power"],
    "studies.spurious": ["Spurious"],
    "toys.auto": ["Auto"],
    "toys.plain": ["Decision"],
    "toys.pvalue": ["GlobalP"],
    "toys.sequential": ["Sequential"],
}

__all__ = [
    "Absorption",
    "Auto",
    "Banff",
    "BinTable",
    "Bump",
    "BumpHuntError",
    "BumpHuntWarning",
    "BumpHunter",
    "Candidate",
    "Channel",
    "Chi2",
    "Contour",
    "Decision",
    "Fit",
    "FitReport",
    "Given",
    "GlobalP",
    "Hypertest",
    "Injection",
    "InputError",
    "KolmogorovSmirnov",
    "LimitPoint",
    "Limits",
    "LocalP",
    "LocalPCurve",
    "Location",
    "LogLikelihood",
    "Nuisance",
    "Parameter",
    "Power",
    "Resonance",
    "Result",
    "RunError",
    "Sequential",
    "Signal",
    "SignalReport",
    "Spurious",
    "Statistic",
    "Step",
    "Survey",
    "SurveyRow",
    "TailHunter",
    "Template",
    "ToyDistribution",
    "Window",
    "WindowTable",
    "banff",
    "export",
    "fill",
    "inject",
    "limits",
    "load",
    "locate",
    "plot",
    "power",
    "read",
    "search",
    "spurious",
    "survey",
]


def __getattr__(name: str) -> object:
    if name == "plot":
        return _import_module("bumphunt.plot")
    if name == "__version__":
        return _import_module("importlib.metadata").version("bumphunt")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f"bumphunt.{home}"), name)
    raise AttributeError(f"module 'bumphunt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)

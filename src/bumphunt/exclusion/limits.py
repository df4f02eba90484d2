"""A whole run of limits: the backgrounds, the scan over masses, and the record."""

import hashlib
import json
import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

from bumphunt.errors import InputError, RunError
from bumphunt.exclusion.backgrounds import Backgrounds
from bumphunt.exclusion.binned_curve import BinnedCurve
from bumphunt.exclusion.notes import failures, warnings_of
from bumphunt.exclusion.resonance import Curve
from bumphunt.exclusion.scan import MassPoint, MassScan, points_of
from bumphunt.exclusion.steps import measure_steps
from bumphunt.exclusion.theories import excluded_masses
from bumphunt.inference.channel import Channel
from bumphunt.inference.digest import background_options
from bumphunt.inference.search import OpenJournal
from bumphunt.inference.serialising import describe_signal, describe_table, plain, versions
from bumphunt.likelihood.normal import significance
from bumphunt.parallel import Progress, Workers
from bumphunt.results.limit_model import as_arrays
from bumphunt.results.limits import Limits
from bumphunt.results.result import FORMAT
from bumphunt.toys.runner import Runner

#: The entries of a search's record that each channel of a limit has too.
_OF_A_CHANNEL = ("data", "range", "y_range", "background", "fit")
#: In 1/fb: all that the LHC is to give.
_MOST_LUMI = 4000


@dataclass(frozen=True, eq=False)
class LimitSetting:
    """Everything that decides a result."""

    channels: Sequence[Channel]
    curves: Sequence[Curve]
    #: None takes toys where they are needed, and 0 nowhere.
    toys: int | None
    cl: float
    #: In 1/fb.
    lumi: float | None
    expected_only: bool
    asimov: bool
    seed: int
    #: Warnings about the arguments.
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        names = [curve.name for curve in self.curves]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Two signals are called `{twice[0]}`. Give each a name of its own.")
        for curve in self.curves if self.lumi is None else ():
            if curve.theories:
                raise InputError("A `theory` is compared with cross-sections. Give `lumi` too.")
            if len(curve.acceptances) == 1:
                raise InputError("An `acceptance` is for cross-sections. Give `lumi` too.")

    def run(
        self,
        workers: Workers = None,
        progress: Progress | None = None,
        open_journal: OpenJournal | None = None,
    ) -> Limits:
        backgrounds = Backgrounds.of(self.channels, self.asimov, self.expected_only)
        regions = [hypothesis.region for hypothesis in backgrounds.hypotheses]
        by_curve = [points_of(BinnedCurve(curve, regions)) for curve in self.curves]
        outcomes = [outcome for listed in by_curve for outcome in listed]
        if all(outcome.failed for outcome in outcomes):
            raise InputError(" ".join(failures(by_curve)))

        scan = MassScan.of(backgrounds.hypotheses, 1 - self.cl, not self.expected_only)
        for listed in by_curve:
            scan.by_formulae(listed, workers)
            measure_steps(scan, listed)
        if all(outcome.failed for outcome in outcomes):
            raise RunError(" ".join([*failures(by_curve), *backgrounds.warnings]))
        wanted = [
            each
            for each in outcomes
            if not each.failed and (each.few or self.toys) and self.toys != 0
        ]
        digest = self._digest(backgrounds)
        with open_journal(digest, None) if open_journal else nullcontext() as journal:
            scan.by_toys(wanted, self.toys, self.seed, Runner(workers, progress, journal))
        models = as_arrays([outcome.model for outcome in outcomes])
        return Limits(plain(self._record(backgrounds, by_curve)), models)

    def _digest(self, backgrounds: Backgrounds) -> str:
        """Of all on which a mass's toys depend. Which masses, and how many toys, they do not."""
        parts: list[Any] = ["limits", self.cl, self.expected_only, self.asimov]
        for channel, record in zip(self.channels, backgrounds.records, strict=True):
            entries = record.entries
            parts += [background_options(channel.background), entries["range"], channel.blind]
            parts += [
                entries.get("y_range"),
                [each["sha256"] for each in entries["inputs"].values()],
            ]
        for curve in self.curves:
            sides = [side for variation in curve.variations for pair in variation for side in pair]
            parts += [
                each and (each.shape, each.parameters, each._relative)
                for each in (*curve.signals, *sides)
            ]
            parts += [curve.signal_errors, curve.mass_error, curve.width_error]
            parts += [
                each["sha256"] for role, each in _inputs(curve).items() if "theory" not in role
            ]
            shares = curve.acceptances if curve.acceptances[1:] else []
            parts += [each for each in (*curve.spurious, *shares) if isinstance(each, float)]
        return hashlib.sha256(json.dumps(plain(parts), sort_keys=True).encode()).hexdigest()

    def _record(
        self, backgrounds: Backgrounds, by_curve: Sequence[Sequence[MassPoint]]
    ) -> dict[str, Any]:
        points = [[self._point(outcome) for outcome in listed] for listed in by_curve]
        inputs = {
            f"{record.name}: {role}" if self.channels[1:] else role: described
            for record in backgrounds.records
            for role, described in record.entries["inputs"].items()
        }
        for curve in self.curves:
            prefix = f"{curve.name}: " if self.curves[1:] else ""
            inputs |= {prefix + role: described for role, described in _inputs(curve).items()}
        warnings = [*backgrounds.warnings, *self.notes, *warnings_of(by_curve)]
        if self.lumi is not None and self.lumi > _MOST_LUMI:
            warnings.append(
                f"`lumi` is in 1/fb, and {self.lumi:.10g} is more than a hadron collider gives. If "
                "it is in 1/pb, the cross-sections are 1000 times too small."
            )
        return {
            "format": FORMAT,
            "cl": self.cl,
            "points": [point for listed in points for point in listed],
            "excluded": [
                exclusion
                for curve, listed in zip(self.curves, points, strict=True)
                for exclusion in self._excluded(curve, listed)
            ],
            "channels": [
                {"name": record.name}
                | {key: record.entries[key] for key in _OF_A_CHANNEL if key in record.entries}
                | {"background_error": record.bins.get("background_error")}
                | {
                    "settings": {
                        k: v for k, v in record.entries["settings"].items() if k != "signal"
                    }
                }
                for record in backgrounds.records
            ],
            "seed": self.seed,
            "settings": {
                "signals": [curve.settings() for curve in self.curves],
                "toys": "auto" if self.toys is None else self.toys,
                "lumi": self.lumi,
                "expected_only": self.expected_only,
                "asimov": self.asimov,
            },
            "inputs": inputs,
            "versions": versions(),
            "warnings": list(dict.fromkeys(warnings)),
        }

    def _point(self, outcome: MassPoint) -> dict[str, Any]:
        point: dict[str, Any] = {
            "mass": outcome.mass,
            "signal": outcome.curve.curve.name,
            "method": "toys" if outcome.by_toys else "asymptotic",
            **dict.fromkeys(["observed", "expected", "error", "cross_section", "local"]),
            "toys": outcome.toys,
            "failed_toys": outcome.failed_toys,
            "failed": outcome.failed,
        }
        if outcome.failed:
            return point
        point |= {
            "observed": outcome.observed,
            "expected": outcome.expected,
            "error": outcome.error,
        }
        if self.lumi is not None:
            events_a_pb = 1000 * self.lumi * outcome.curve.acceptance(outcome.mass)
            point["cross_section"] = {k: point[k] / events_a_pb for k in ("observed", "expected")}
        if not self.expected_only:
            log_p = float(outcome.log_p)
            sigmas = round(significance(log_p) or 0.0, 12) + 0.0
            point["local"] = {"p": math.exp(log_p), "log_p": log_p, "significance": sigmas}
        return point

    def _excluded(self, curve: Curve, points: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        masses, limits = [point["mass"] for point in points], [p["cross_section"] for p in points]
        observed = [limit and limit["observed"] for limit in limits]
        expected = [limit and limit["expected"][2] for limit in limits]
        return [
            {
                "theory": table.name,
                "signal": curve.name,
                "observed": None
                if self.expected_only
                else excluded_masses(table, masses, observed),
                "expected": excluded_masses(table, masses, expected),
                "masses": table.masses,
                "cross_section": table.values,
            }
            for table in curve.theories
        ]


def _inputs(curve: Curve) -> dict[str, dict[str, Any]]:
    """A curve's shapes and tables, by their roles."""
    sides = [side for variation in curve.variations for pair in variation for side in pair]
    roles: dict[str, list[Any]] = {
        "signal": [describe_signal(signal) for signal in curve.signals],
        "signal variation": [side and describe_signal(side) for side in sides],
        "spurious signal": [describe_table(each) for each in curve.spurious],
        "acceptance": [describe_table(each) for each in curve.acceptances],
        "theory": [describe_table(each) for each in curve.theories],
    }
    return {
        f"{role} {i + 1}" if listed[1:] else role: described
        for role, listed in roles.items()
        for i, described in enumerate(listed)
        if described
    }

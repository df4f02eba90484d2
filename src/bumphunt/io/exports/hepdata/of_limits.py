"""The tables of limits: the limits, the local significance, the theories and the spectra."""

from collections.abc import Iterator, Sequence

import numpy as np

from bumphunt.io.exports.hepdata.tables import (
    Table,
    energies_of,
    numbered,
    span,
    spectrum_table,
    unit_of,
    variable,
    with_errors,
)
from bumphunt.results.limit_curves import LimitCurve, curves_of
from bumphunt.results.limits import Exclusion, Limits

#: The bands are columns and not errors, since a difference would lose the last digits.
_EXPECTED = (
    *("Expected -2 s.d.", "Expected -1 s.d."),
    *("Expected", "Expected +1 s.d.", "Expected +2 s.d."),
)


def tables(limits: Limits) -> Iterator[Table]:
    channels, curves = limits._record["channels"], curves_of(limits)
    asimov, unit = limits._record["settings"]["asimov"], unit_of(channels[0])
    energies = energies_of(channels)
    for name, curve in numbered("Limits", curves):
        yield _limits(name, curve, limits.cl, unit, energies, asimov)
    for name, curve in numbered("Limits in events", curves):
        if curve.lumi is not None:
            yield _limits(name, curve.in_events(), limits.cl, unit, energies, asimov)
    for name, curve in numbered("Local significance", curves):
        if not curve.expected_only:
            yield _significance(name, curve, unit)
    named = [pair for curve in curves for pair in curve.theories.items()]
    titles = {curve.signal: curve.title for curve in curves}
    for name, (title, theory) in numbered("Theory", named):
        yield _theory(name, title, theory, titles[theory.signal], unit)
    for name, channel in numbered("Spectrum", channels):
        yield spectrum_table(name, channel, channel["background_error"], {}, asimov=asimov)


def notes(limits: Limits) -> list[str]:
    found = [
        f"`{curve.title}` has no limit at {_listed(curve.failed)}, where the tables hold a dash."
        for curve in curves_of(limits)
        if curve.failed
    ]
    if not unit_of(limits._record["channels"][0]):
        found.append(
            "The data's axis names no unit, so the masses have none. Add `units` to their "
            "headers before you submit."
        )
    return found


def _listed(masses: Sequence[float]) -> str:
    return ", ".join(f"{mass:.10g}" for mass in masses)


def _limits(
    name: str, curve: LimitCurve, cl: float, unit: str, energies: Sequence[float], asimov: bool
) -> Table:
    level, limited = f"{100 * cl:.10g}%", "" if curve.lumi is None else "pb"
    qualifiers = [{"name": "Signal", "value": curve.title}, {"name": "CL", "value": level}]
    qualifiers += [{"name": "SQRT(S)", "units": "GeV", "value": f"{e:.10g}"} for e in energies]
    if curve.lumi is not None:
        qualifiers.append({"name": "Luminosity", "units": "fb^-1", "value": f"{curve.lumi:.10g}"})
    columns = [
        variable(title, values, limited, qualifiers)
        for title, values in zip(_EXPECTED, curve.expected, strict=True)
    ]
    if not curve.expected_only:
        errors = curve.observed * [(p.error or 0) / (p.observed or 1) for p in curve.points]
        observed = variable("Observed", curve.observed, limited, qualifiers)
        columns.insert(0, with_errors(observed, "toys", errors))
    columns.append(variable("Toys", [None if p.failed else p.toys for p in curve.points]))
    about = (
        f"{level} CLs upper limits on the {curve.quantity.lower()} of {curve.title}, against its "
        "mass. Where there are no toys, they are from the asymptotic formulae."
    )
    if asimov:
        about += " The data are an expectation (Asimov data)."
    if curve.failed:
        about += f" No limit was obtained at {_listed(curve.failed)}."
    observable = "N" if curve.lumi is None else "SIG"
    return Table(
        name, about, [variable("Mass", curve.masses, unit)], columns, [observable], energies
    )


def _significance(name: str, curve: LimitCurve, unit: str) -> Table:
    return Table(
        name,
        f"The local p-value of an excess of {curve.title}, which is 0.5 where there is none, and "
        "its one-sided significance. The look-elsewhere effect is not included.",
        [variable("Mass", curve.masses, unit)],
        [variable("Local p", np.exp(curve.log_p)), variable("Significance", curve.significance)],
    )


def _theory(name: str, title: str, theory: Exclusion, signal: str, unit: str) -> Table:
    about = f"The cross-section of {title}, for comparison with the limits on {signal}."
    for kind, intervals in ("Observed", theory.observed), ("Expected", theory.expected):
        if intervals is not None:
            spans = ", ".join(span(low, high, unit, 5) for low, high in intervals)
            about += f" {kind} exclusion: {spans or 'none'}."
    values = variable("Cross-section", theory.cross_section, "pb")
    return Table(name, about, [variable("Mass", theory.masses, unit)], [values], ["SIG"])

"""The output of ATLAS's SearchPhase program, which its plotting and limit scripts read."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.io import root_models
from bumphunt.io.exports.members import NO_TOYS, NO_WINDOW, bound_note, member_named, one_spectrum
from bumphunt.io.outputs import Destination
from bumphunt.io.result_objects import toys_histogram
from bumphunt.results.limits import Limits
from bumphunt.results.result import Result

#: Each object's name, with the object or else with a sentence on how to get it.
Parts: TypeAlias = Iterator[tuple[str, Any]]

#: For each test, the names of its distribution under H0 and of its [statistic, p, error].
_TESTS = {
    "bump": ("bumpHunterStatHistNullCase", "bumpHunterStatOfFitToData"),
    "chi2": ("chi2StatHistNullCase", "chi2OfFitToData"),
    "logl": ("logLikelihoodStatHistNullCase", "logLOfFitToData"),
}
_TOMOGRAPHY = "bumpHunterTomographyFromPseudoexperiments"


def write(result: Result | Limits, path: Destination) -> list[str]:
    result = one_spectrum(result, "searchphase")
    missing: dict[str, list[str]] = defaultdict(list)
    with root_models.new_file(path) as directory:
        for parts in _spectra, _fit, _scan, _tests:
            for name, part in parts(result):
                if isinstance(part, str):
                    missing[part].append(name)
                else:
                    directory[name] = part
    notes = [f"Left out: {', '.join(names)}. {remedy}" for remedy, names in missing.items()]
    for test, (_, name) in _TESTS.items():
        if not isinstance(member := member_named(result, test), str):
            notes += bound_note(member, name)
    return notes


def _spectra(result: Result) -> Parts:
    bins = result.bins
    edges, labels, data, background = bins.edges, bins.labels, bins.counts, bins.background
    searched, widths = ~np.isnan(bins.significance), np.diff(edges[0])
    band = np.full(len(data), np.nan) if bins.background_error is None else bins.background_error
    known = np.isfinite(band[searched]).all()
    error = np.nan_to_num(band) if known else np.zeros(len(data))

    def part(
        name: str, values: Floats, variances: Floats | None = None, *, curve: bool = True
    ) -> tuple[str, Any]:
        return name, root_models.histogram(name, edges, labels, values, variances, curve=curve)

    def ratio(above: Floats, below: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(searched & (below > 0), above / below, 0.0)

    yield part("basicData", data, curve=False)
    yield part("normalizedData", data / widths, data / widths**2, curve=False)
    yield part("basicBkgFrom4ParamFit", background, error**2)
    yield part("normalizedBkgFrom4ParamFit", background / widths, (error / widths) ** 2)
    yield part("residualHist", bins.significance)
    spread = ratio(data + ratio(data * error, background) ** 2, background**2)
    yield part("relativeDiffHist", ratio(data - background, background), spread)
    yield part("sigOfDiffHist", ratio(data - background, np.sqrt(abs(data) + error**2)))
    for name, sign in ("nominalBkgFromFit_plus1Sigma", 1), ("nominalBkgFromFit_minus1Sigma", -1):
        if known:
            yield part(name, background + sign * error)
        elif result.fit:
            yield name, "The fit has no covariance: use a function with fewer parameters."
        else:
            yield name, "Search with `--fit`, or give the background's uncertainty."


def _fit(result: Result) -> Parts:
    fit = result.fit
    yield "FitRange", root_models.vector(result.range)
    # In SearchPhase, a bump is "found" when a window has been left out of the fit.
    omitted = fit.omitted if fit else None
    yield "bumpFound", root_models.vector([omitted is not None])
    yield "excludeWindowNums", root_models.vector([omitted is not None, *(omitted or (0, 0))])
    if fit is None:
        yield from ((name, "Search with `--fit`.") for name in ("NDF", "fittedParameters"))
        return
    yield "NDF", root_models.vector([fit.ndf])
    values = [p.value for p in fit.parameters.values() if p.value is not None]
    if not fit.parameters:
        yield "fittedParameters", "A sliding fit has no single set: search without sliding."
    elif len(values) < len(fit.parameters):
        yield "fittedParameters", "A parameter overflows: use a function with fewer."
    else:
        yield "fittedParameters", root_models.vector(values)


def _scan(result: Result) -> Parts:
    scan = member_named(result, "bump")
    if isinstance(scan, str):
        yield from ((name, scan) for name in ("bumpHunterPLowHigh", _TOMOGRAPHY))
        return
    window, windows = scan.window, scan.windows
    assert windows is not None
    yield (
        "bumpHunterPLowHigh",
        root_models.vector([scan.statistic, window.low, window.high]) if window else NO_WINDOW,
    )
    low, high = windows.low, windows.high
    labels = [result.bins.labels[0], "Local p"]
    points = (low + high) / 2, np.exp(windows.log_p), (high - low) / 2
    yield _TOMOGRAPHY, root_models.graph_with_widths("Tomography", labels, *points)


def _tests(result: Result) -> Parts:
    for test, names in _TESTS.items():
        member = member_named(result, test)
        if isinstance(member, str):
            yield from ((name, member) for name in names)
        elif member.global_ is None or member.toys is None:
            yield from ((name, NO_TOYS) for name in names)
        else:
            yield names[0], toys_histogram(member.toys)
            estimate = member.global_
            yield names[1], root_models.vector([member.statistic, estimate.p, estimate.error])

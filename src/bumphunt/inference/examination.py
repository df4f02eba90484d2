"""Everything that is done to the data of one spectrum, apart from toys."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.hypothesis import Hypothesis
from bumphunt.errors import RunError
from bumphunt.inference.channel import Channel, as_background, lay_out, set_up
from bumphunt.inference.diagnoses import normalisation, usual_causes, window_at_low_end
from bumphunt.inference.fit_report import report_fit
from bumphunt.inference.recording import Sheet, describe_data, describe_input
from bumphunt.inference.signal_fit import SignalFit
from bumphunt.likelihood.poisson import bin_significances
from bumphunt.spectrum.region import Region, event_counts
from bumphunt.spectrum.signals import Signal
from bumphunt.statistics.bumphunter import BumpHunter
from bumphunt.statistics.hypertest import Hypertest
from bumphunt.statistics.test import Finding, Test
from bumphunt.toys.experiment import Setup


@dataclass(frozen=True, eq=False)
class Examination:
    setup: Setup
    #: One for each leaf of the test.
    findings: Sequence[Finding]
    sheet: Sheet


def examine(
    channel: Channel,
    test: Test | Hypertest,
    seed: int,
    signal: Signal | None,
    contours: Sequence[Sequence[str]],
) -> Examination:
    data, prepared = lay_out(channel)
    region, background, shape = (
        prepared.region,
        as_background(channel.background),
        data.values.shape,
    )
    counts, doubts = event_counts(data, region)
    if data.converted:
        data = replace(data, values=np.round(data.values))
    setup, hypothesis = set_up(prepared, counts, test, seed)
    if not all(np.isfinite(scores.t[0]) for scores in setup.score(counts[:, None])):
        raise RunError(
            "A fit to the data failed inside the test. Try a simpler function or template."
        )
    expectation = setup.estimator.estimate(counts[:, None])
    findings = [scorer.examine(counts[:, None], expectation) for scorer in setup.scorers]

    inputs = {"data": data, **background._inputs()}
    warnings = [w for spectrum in inputs.values() for w in spectrum.warnings]
    warnings += [*doubts, *prepared.warnings, *hypothesis.warnings]
    uncertainty = setup.estimator.uncertainty
    relative_variance = (
        uncertainty.relative_variance(lambda cells: cells) if uncertainty else np.zeros(len(counts))
    )
    bins = {
        "significance": np.where(
            region.live, bin_significances(counts, setup.null.mean, relative_variance), np.nan
        )
    }
    causes = usual_causes(
        region.edges,
        counts,
        setup.null.mean,
        axis_ends=(region.slices[0].start == 0, region.slices[0].stop == shape[0]),
        given=None if prepared.nominal is None else prepared.nominal * region.live,
    )
    warnings = [*causes, *warnings]
    fit = None
    if hypothesis.request is not None:
        fit, notes = report_fit(
            hypothesis, hypothesis.request, counts, region.edges[0], bool(causes)
        )
        warnings = [*notes, *warnings, *([] if causes else window_at_low_end(findings))]
        bins["background_error"] = hypothesis.fitter.errors(counts[:, None], hypothesis.request)
    elif uncertainty:
        bins["background_error"] = hypothesis.mean * np.sqrt(relative_variance)
    elif prepared.fixed and not causes:
        warnings += normalisation(counts, setup.null.mean, findings)

    entries: dict[str, Any] = {
        "fit": fit,
        "signal": None,
        "data": describe_data(data),
        "range": region.edges[0][[0, -1]],
        **({"y_range": region.edges[1][[0, -1]]} if len(shape) > 1 else {}),
        "background": region.spread(hypothesis.mean, shape),
        "h0": {"seed": seed, "uncertainty": uncertainty},
        "settings": {
            "background": background._settings(),
            **{name: getattr(channel, name) for name in ("range", "y_range", "rebin", "blind")},
            "signal": signal and repr(signal),
        },
        "inputs": {role: describe_input(spectrum) for role, spectrum in inputs.items()},
    }
    graphs: dict[str, Floats] = {}
    if signal is not None:
        joint = SignalFit(
            signal, hypothesis, region, counts, bump_of(findings, region, counts, hypothesis)
        )
        entries["signal"], notes = joint.report()
        graphs, lost = joint.contours(contours, entries["signal"].valid)
        warnings += notes + lost
        if uncertainty:
            warnings.append(
                "The signal fit takes the background as exact: its intervals leave out the "
                "background's uncertainty."
            )
        for name, part in zip(
            ("signal_background", "signal"), joint.parts(joint.point), strict=True
        ):
            bins[name] = np.full(len(counts), np.nan)
            bins[name][joint.span] = part
    spread = {name: region.spread(cells, shape) for name, cells in bins.items()}
    return Examination(
        setup, findings, Sheet(region, entries, spread, warnings, hypothesis.refit, graphs)
    )


def bump_of(
    findings: Sequence[Finding], region: Region, counts: Floats, hypothesis: Hypothesis
) -> tuple[int, int]:
    """The bins at which to start a signal fit: the test's window, or else the BumpHunter's."""
    for finding in findings:
        if finding.corners:
            return finding.corners[0], finding.corners[1]
    scan = BumpHunter(step="half")._scan(region, None, False)
    low, high = scan.bins(scan.run(counts[:, None], (hypothesis.mean * region.live)[:, None]))[:, 0]
    return (int(low), int(high)) if high else (0, region.shape[0])

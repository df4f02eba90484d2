"""Spurious signal: the yield that a fit finds in a histogram of background alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.fit import Fit
from bumphunt.background.given import Given
from bumphunt.background.hypothesis import Background, Hypothesis
from bumphunt.errors import InputError, RunError
from bumphunt.inference.channel import make_hypothesis
from bumphunt.inference.signal_fit import SignalFit
from bumphunt.likelihood.minuit import jacobian
from bumphunt.results.summary import table
from bumphunt.spectrum import signals
from bumphunt.statistics.goodness import Chi2
from bumphunt.studies.runner import TrialRunner
from bumphunt.studies.sizes import given_values
from bumphunt.studies.study import Study
from bumphunt.studies.truth import Truth
from bumphunt.studies.yields import fit_yield

_MOST_MEANS = 50


@dataclass(frozen=True)
class Bias:
    """The yield that is fitted at one `mean`, with its MINOS interval.

    `error` is the side of that interval toward 0: the statistical error that data of this size
    would have. `ratio` is `events` over it. `simulation_error` is what the histogram's variances
    add to `events`, if it states them. What could not be fitted is None.
    """

    mean: float
    events: float | None = None
    low: float | None = None
    high: float | None = None
    error: float | None = None
    ratio: float | None = None
    simulation_error: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spurious(Study):
    """What `spurious` returns."""

    _name: ClassVar[str] = "spurious"

    points: tuple[Bias, ...]
    label: str

    def _lines(self) -> Iterator[str]:
        yield f"Spurious signal of {self.settings['signal']} over {self.settings['fit']['model']}"
        rows = [
            (
                f"{p.mean:.6g}",
                *(_cell(value, ".4g") for value in (p.events, p.error)),
                _cell(p.ratio, ".3f"),
                _cell(p.simulation_error, ".4g"),
            )
            for p in self.points
        ]
        yield from table(("mean", "events", "error", "ratio", "simulation error"), rows)
        worst = max(self.points, key=lambda p: -1 if p.ratio is None else abs(p.ratio))
        yield f"The largest ratio is {worst.ratio:.3f}, at {worst.mean:.6g}."


def _cell(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def spurious_truth(background: Background, fit: Any, **bins: Any) -> Truth:
    """The histogram with its own variances, under a fit that omits nothing."""
    if fit is None:
        raise InputError(
            'A spurious signal is the bias of a function. Give `fit`, such as "dijet4".'
        )
    if isinstance(background, Given):
        if background.norm_error or background.shifts or background.variations:
            raise InputError(
                "A spurious signal is measured on one histogram. Give each variation of the "
                "background in a run of its own."
            )
        stated = any(each.variances is not None for each in background._inputs().values())
        if stated and background.bin_errors is False:
            background = replace(background, bin_errors=True)
    fit = replace(fit if isinstance(fit, Fit) else Fit(fit), omit="none", refit=True)
    return Truth.of(background, fit, **bins)


def _means(truth: Truth, signal: signals.Signal, edges: Floats) -> list[float]:
    """Bin centres at which the range holds nearly all that it can of the signal."""
    centres = (edges[:-1] + edges[1:]) / 2
    signals.require_inside(signal, (edges,))
    if limits := signals.bounds(signal, "mean"):
        allowed = centres[(limits[0] <= centres) & (centres <= limits[1])]
        centres = allowed if len(allowed) else np.array([np.mean(limits)])
    shares = np.array([truth.shares(signal, mean=mean).sum() for mean in centres])
    inside = centres[shares >= 0.97 * shares.max()]
    return list(inside[:: -(-len(inside) // _MOST_MEANS)].tolist())


def _propagated(joint: SignalFit, variances: Floats) -> float:
    """The error of the yield, the last parameter, from the variances of the counts."""
    assert joint.minimum is not None

    def total(point: Floats) -> Floats:
        return np.add(*joint.parts(point))

    frame = joint.minimum.frame
    weights = joint.likelihood.live / np.sqrt(np.maximum(total(joint.point), 1e-290))
    slopes = jacobian(total, joint.point, frame) * weights[:, None]
    response = frame[-1] @ np.linalg.pinv(slopes) * weights
    return float(np.sqrt(response**2 @ variances[joint.spans[0]]))


def _fit(truth: Truth, hypothesis: Hypothesis, signal: signals.Signal, mean: float) -> Bias:
    held = {"mean": mean} if signals.shape_names(signal) else {}
    joint = fit_yield(signal, hypothesis, **held)
    found = joint.parameter("events")
    # On a tie, the upper side: the lower one is the first to run into the yield's limit.
    end = found.low if found.low is not None and (found.value or 0) > 0 else found.high
    if found.value is None or end is None or end == found.value:
        return Bias(mean)
    error = abs(end - found.value)
    own = _propagated(joint, truth.uncertainty.variances) if truth.uncertainty else None
    return Bias(mean, found.value, found.low, found.high, error, found.value / error, own)


def _chosen(truth: Truth, signal: signals.Signal, means: Any) -> Sequence[float]:
    edges = truth.binned.region.edges[0]
    if "events" in signal.parameters:
        raise InputError(
            "The yield of a spurious signal is fitted. Leave `events` out of the signal."
        )
    if signals.shape_names(signal):
        return given_values(signal, "mean", "means", means) or _means(truth, signal, edges)
    if means is not None:
        raise InputError(
            "A histogram's position cannot be moved. Leave out `means`, or name a shape."
        )
    return [float(np.average((edges[:-1] + edges[1:]) / 2, weights=truth.shares(signal)))]


def measure_spurious(
    truth: Truth, signal: signals.Signal, means: Any, runner: TrialRunner
) -> Spurious:
    means = _chosen(truth, signal, means)
    hypothesis = make_hypothesis(truth.binned, truth.mean, Chi2(), 0)
    tasks = [partial(_fit, truth, hypothesis, signal, mean) for mean in means]
    points = tuple(runner.call(tasks, [1] * len(tasks)))
    warnings = [*truth.warnings, *hypothesis.warnings]
    failed = [f"{point.mean:.6g}" for point in points if point.events is None]
    remedy = "Is there next to no background there, or can the function take the signal's shape?"
    if len(failed) == len(points):
        raise RunError(f"The signal fit failed at every mean. {remedy}")
    if failed:
        warnings.append(f"The signal fit failed at {', '.join(failed)}. {remedy}")
    noise = max(
        p.simulation_error / p.error if p.simulation_error and p.error else 0 for p in points
    )
    if noise > 0.2:
        warnings.append(
            f"The histogram's own fluctuations move the ratio by up to {noise:.2g}, so a smaller "
            "one says nothing of the function. Simulate more events."
        )
    return Spurious(
        points=points,
        label=truth.label,
        seed=None,
        settings={**truth.settings, "signal": repr(signal)},
        inputs=truth.inputs,
        warnings=tuple(dict.fromkeys(warnings)),
    )

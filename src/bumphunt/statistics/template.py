"""The likelihood ratio of a known signal shape (§4.2), at one position or scanned over many."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.errors import InputError
from bumphunt.spectrum import signals
from bumphunt.spectrum.expectation import Estimator, Expectation
from bumphunt.spectrum.region import Region
from bumphunt.statistics.test import Finding, Scorer, Scores, Test


@dataclass(frozen=True)
class Template(Test):
    """ln of the likelihood ratio of signal plus background to background alone.

    The yield floats from 0 up, and a fitted or normalised background is profiled. The local p is
    the asymptotic one, of z = √(2t); the global p comes from toys.

    Parameters
    ----------
    signal
        A `Signal`, its spelling, a histogram or a source. A mean that is left out is scanned.
    """

    _name: ClassVar[str] = "template"

    signal: Any

    def __post_init__(self) -> None:
        vars(self).update(signal=signals.as_signal(self.signal))

    def _settings(self) -> dict[str, Any]:
        return {"name": self._name, "signal": repr(self.signal)}

    def _bind(self, region: Region, estimator: Estimator) -> Scorer:
        return _Ratio(self.signal, region, estimator)


def _positions(signal: signals.Signal, region: Region) -> Floats:
    """Bin centres and edges, thinned to no closer than a third of the signal's width."""
    edges, width = region.edges[0], signals.width_name(signal)
    if width not in signal.parameters:
        raise InputError(f"The template `{signal}` needs its {width}: only the mean is scanned.")
    seen = np.flatnonzero(~region.blind)
    kept: list[float] = []
    for position in np.union1d((edges[seen] + edges[seen + 1]) / 2, edges[seen[seen > 0]]):
        sigma = signals.complete(signal, mean=position)[width] * signals.SHAPES[signal.shape].sigmas
        if not kept or position - kept[-1] > 0.3333 * sigma:
            kept.append(position)
    return np.array(kept)


class _Ratio(Scorer):
    def __init__(self, signal: signals.Signal, region: Region, estimator: Estimator) -> None:
        self.region, self.profile = region, estimator.profile()
        edges = region.one_axis("The template test")
        self.positions = None
        if signals.shape_names(signal) and "mean" not in signal.parameters:
            self.positions = _positions(signal, region)
            columns = [signals.fractions(signal, (edges,), mean=m) for m in self.positions]
        else:
            columns = [signals.fractions(signal, (edges,))]
        shapes = np.array(columns).T * region.live[:, None]
        signals.require_inside(signal, (edges,), shapes.sum(axis=0).max())
        self.shapes = np.ascontiguousarray(shapes / np.maximum(shapes.sum(axis=0), 1e-300))
        # The window that stands for a template holds its central 68%.
        cumulative = np.cumsum(self.shapes, axis=0)
        self.cores: Ints = np.array(
            [(cumulative < 0.16).sum(axis=0), (cumulative < 0.84).sum(axis=0) + 1]
        )
        self.cost = self.shapes.size / 150

    def score(self, counts: Floats, expectation: Expectation) -> Scores:
        ratios = self.profile(counts, self.shapes)
        t = ratios.max(axis=0)
        return Scores(t, np.where(t > 0, self.cores[:, ratios.argmax(axis=0)], 0))

    def examine(self, counts: Floats, expectation: Expectation) -> Finding:
        from scipy.special import log_ndtr

        ratios = self.profile(counts, self.shapes)[:, 0]
        log_p = np.where(ratios > 0, log_ndtr(-np.sqrt(2 * ratios)), math.log(0.5))
        graphs = {}
        if self.positions is not None:
            graphs["local_log_p"] = np.column_stack([self.positions, log_p])
        if not ratios.max() > 0:
            return Finding(log_p=0.0, graphs=graphs)
        low, high = self.cores[:, ratios.argmax()].tolist()
        observed, expected = counts[low:high].sum(), expectation.mean[low:high].sum()
        return Finding((low, high, 0, 1), observed, expected, log_p.min(), graphs=graphs)

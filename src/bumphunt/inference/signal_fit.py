"""The fit of signal plus background with iminuit, started at the bump."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.hypothesis import Hypothesis
from bumphunt.errors import InputError, nearest
from bumphunt.inference.fit_report import POOR, floors_of, goodness
from bumphunt.likelihood.minuit import minimise
from bumphunt.likelihood.model import Request, loss
from bumphunt.likelihood.parameters import NamedMinimum, Parameter, finite, unsettled
from bumphunt.results.reports import SignalReport
from bumphunt.spectrum import signals
from bumphunt.spectrum.region import Region

CONTOUR_SIGMAS = (0.5, 1.0, 2.0)
_USUAL = {"alpha": 1.5, "n": 5.0}


class SignalFit:
    """A background's function and a signal. The coordinates are θ, then what floats of the signal.

    `bump` is the bins [low, high) at which to start.
    """

    def __init__(
        self,
        signal: signals.Signal,
        hypothesis: Hypothesis,
        region: Region,
        counts: Floats,
        bump: tuple[int, int],
    ) -> None:
        edges = region.one_axis("A signal fit")
        self.signal, self.edges = signal, edges
        known = signal.parameters
        self.floating = [n for n in (*signals.shape_names(signal), "events") if n not in known]
        if "mean" in known:
            signals.require_inside(signal, (edges,))
            cell = min(int(np.searchsorted(edges, known["mean"], "right")), len(counts)) - 1
            bump = (
                bump
                if bump[0] <= cell < bump[1]
                else (max(0, cell - 2), min(len(counts), cell + 3))
            )
        elif signal.shape == "histogram":
            cell = int((signals.fractions(signal, (edges,)) / np.diff(edges)).argmax())
        else:
            cell = (bump[0] + bump[1] - 1) // 2
        request = hypothesis.request or Request(np.zeros(1, np.int64))
        self.function, self.span = hypothesis.fitter.function_at(counts[:, None], request, cell)
        self.counts, self.live = counts[self.span], region.live[self.span]
        omit = None if request.omit is None else request.omit - (self.span.start or 0)
        theta = self.function.fit(self.counts[:, None], Request(request.columns, omit)).theta[:, 0]

        floors = signals.SHAPES[signal.shape].floors if signal.shape in signals.SHAPES else {}
        self.floors = np.array([floors.get(name, -math.inf) for name in self.floating])
        self.floors[np.isinf(self.floors)] = np.nan
        start, steps = self._start(np.nan_to_num(theta), edges[bump[0]], edges[bump[1]])
        self.fitted = None
        if len(start):
            self.fitted = NamedMinimum(
                minimise(self._cost, start, np.diag(steps)),
                (*self._background_names(), *self.floating),
                self._natural,
                np.append(floors_of(self.function), self.floors),
            )
        self.point = self.fitted.minimum.point if self.fitted else start

    def _background_names(self) -> list[str]:
        taken = (*signals.shape_names(self.signal), "events")
        return [f"background_{name}" if name in taken else name for name in self.function.names]

    def _natural(self, point: Floats) -> Floats:
        size = self.function.size
        return np.concatenate([self.function.natural(point[:size]), point[size:]])

    def _values(self, point: Floats) -> dict[str, float]:
        own = zip(self.floating, self.floors, point[self.function.size :].tolist(), strict=True)
        values = {
            name: x if math.isnan(floor) else float(floor) + math.exp(min(max(x, -30), 30))
            for name, floor, x in own
        }
        return signals.complete(self.signal, **values)

    def parts(self, point: Floats) -> tuple[Floats, Floats]:
        """The background and the signal in each cell of the span."""
        values = self._values(point)
        shares = signals.fractions(self.signal, (self.edges,), **values)[self.span]
        return self.function.expected(point[: self.function.size]), values["events"] * shares

    def _cost(self, point: Floats) -> float:
        background, signal = self.parts(point)
        return float(loss(self.counts, (background + signal) * self.live, self.live))

    def _start(self, theta: Floats, low: float, high: float) -> tuple[Floats, Floats]:
        """The best of a few positions and widths across the bump, and rough errors."""
        background = np.maximum(self.function.expected(theta), 1e-290)
        width = high - low
        guesses: dict[str, Any] = {
            "mean": np.linspace(low, high, 9)[1:-1],
            **{n: [v] for n, v in _USUAL.items()},
        }
        shape = [name for name in self.floating if name != "events"]
        candidates, seen = [], 0.0
        for values in itertools.product(
            *(guesses.get(n, width * np.array([0.15, 0.3, 0.6])) for n in shape)
        ):
            given = dict(zip(shape, values, strict=True))
            shares = signals.fractions(self.signal, (self.edges,), **given)[self.span] * self.live
            seen = max(seen, shares.sum())
            weights = shares / (background + 0.5 * self.counts + 0.1)
            information = max(float(weights @ shares), 1e-300)
            events = weights @ (self.counts - background) / information
            # A yield so negative that a bin expects less than nothing has no likelihood.
            given["events"] = max(events, -0.5 / max((shares / background).max(), 1e-300))
            own = np.array([given[name] for name in self.floating])
            with np.errstate(invalid="ignore"):
                point = np.append(
                    theta, np.where(np.isnan(self.floors), own, np.log(own - self.floors))
                )
            errors = {"mean": width / 10, "events": information**-0.5}
            steps = np.append(
                np.ones(len(theta)), [errors.get(name, 0.2) for name in self.floating]
            )
            candidates.append((self._cost(point), point, steps))
        signals.require_inside(self.signal, (self.edges,), seen)
        return min(candidates, key=lambda candidate: candidate[0])[1:]

    def parameter(self, name: str) -> Parameter:
        if self.fitted is None or name not in self.fitted.names:
            value = self._values(self.point)[name]
            return Parameter(value, value, value)
        found = self.fitted.parameter(name)
        if name == "mean":  # an interval that leaves the range has not been measured
            low = found.low if found.low is not None and found.low >= self.edges[0] else None
            high = found.high if found.high is not None and found.high <= self.edges[-1] else None
            found = replace(found, low=low, high=high)
        return found

    def report(self, wanted: Sequence[str] = ()) -> tuple[SignalReport, list[str]]:
        """With warnings. `wanted` limits the background's parameters, since MINOS is slow."""
        own = {name: self.parameter(name) for name in (*signals.shape_names(self.signal), "events")}
        events = own["events"]
        if "events" in self.floating and (events.low or 0) <= 0 <= (events.high or 0):
            # With a yield of 0 every shape fits alike, so the likelihood is flat in the others.
            own |= {n: Parameter(own[n].value, None, None) for n in self.floating if n != "events"}
        background = {name: self.parameter(name) for name in wanted or self._background_names()}
        warnings = []
        if self.fitted and not self.fitted.minimum.valid:
            warnings.append(
                "The signal fit failed: MIGRAD found no valid minimum, so MINOS has no intervals. "
                "There may be no signal to fit; try holding its mean or its width."
            )
        elif names := unsettled(own):
            warnings.append(
                f"The signal fit failed: MINOS found no whole interval for {names}. The likelihood "
                "is flat, or at a limit, as it is where there is no signal; try holding its mean "
                "or its width."
            )
        valid = not warnings
        if valid and (names := unsettled(background)):
            warnings.append(
                f"In the signal fit, MINOS found no whole interval for the background's {names}."
            )
        deviance, (smooth, peak) = finite(self._cost(self.point)), self.parts(self.point)
        ndf = int(self.live.sum()) - len(self.point)
        p = (
            None
            if deviance is None
            else goodness(deviance, (smooth + peak)[self.live], len(self.point))
        )
        if valid and p is not None and p < POOR:
            warnings.append(
                f"POOR FIT: signal plus background does not describe the data (deviance "
                f"{deviance:.1f} for {ndf} degrees of freedom), so the yield and its interval are "
                "not to be trusted. Try another shape, or let more of it float."
            )
        if valid and abs(peak[self.live].sum()) < 0.5 * abs(events.value or 0):
            warnings.append(
                f"Only {peak[self.live].sum() / (events.value or 1):.1%} of the signal lies in the "
                "fitted bins, and `events` counts all of it. Is its width in the axis's units?"
            )
        return SignalReport(self.signal.shape, own, background, deviance, ndf, p, valid), warnings

    def contours(
        self, pairs: Sequence[Sequence[str]], valid: bool
    ) -> tuple[dict[str, Floats], list[str]]:
        """The curves by their names in a result, and warnings of those that could not be found."""
        names, curves, lost = self.fitted.names if self.fitted else (), {}, []
        for pair in pairs:
            if isinstance(pair, str) or len(pair) != 2 or pair[0] == pair[1]:
                raise InputError(
                    f"A contour is of two parameters, such as (mean, events), not {pair!r}."
                )
            for name in pair:
                if name not in names:
                    raise InputError(
                        f"No contour of `{name}`: what floats in the signal fit is "
                        f"{', '.join(names) or 'nothing'}." + nearest(str(name), names)
                    )
            for sigmas in CONTOUR_SIGMAS if self.fitted and valid else ():
                assert self.fitted is not None
                curve = self.fitted.contour(pair[0], pair[1], sigmas)
                if curve is None:
                    lost.append(
                        f"The {sigmas:g}σ contour of {pair[0]} and {pair[1]} does not close."
                    )
                else:
                    curves[f"contour/{pair[0]}/{pair[1]}/{sigmas:g}"] = curve
        return curves, lost

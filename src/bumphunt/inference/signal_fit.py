"""The fit of signal plus background with iminuit, started at the bump."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.background.hypothesis import Hypothesis
from bumphunt.errors import InputError, nearest
from bumphunt.inference.fit_report import POOR, goodness
from bumphunt.inference.floating_signal import FloatingSignal
from bumphunt.inference.signal_start import guesses, thorough_start
from bumphunt.likelihood.minuit import Minimum, minimise
from bumphunt.likelihood.model import ParametricModel, Request, loss
from bumphunt.likelihood.parameters import NamedMinimum, Parameter, finite, unsettled
from bumphunt.likelihood.profile import Likelihood, Spectra
from bumphunt.results.reports import SignalReport
from bumphunt.spectrum import signals
from bumphunt.statistics.bumphunter import BumpHunter
from bumphunt.statistics.test import Finding

CONTOUR_SIGMAS = (0.5, 1.0, 2.0)


def bump_of(finding: Finding, channels: Sequence[Hypothesis]) -> tuple[float, float]:
    """Where on the axis to start a signal fit: the test's window, or else the BumpHunter's."""
    for found in finding, *(finding.leaves() if len(channels) == 1 else ()):
        if found.corners:
            edges = channels[found.channel].region.edges[0]
            return edges[found.corners[0]], edges[found.corners[1]]
    first = channels[0]
    edges, scan = first.region.edges[0], BumpHunter(step="half")._scan(first.region)
    low, high = scan.bins(scan.run(first.counts[:, None], first.live_mean[:, None]))[:, 0]
    return (edges[low], edges[high]) if high else (edges[0], edges[-1])


class SignalFit:
    """One signal, with a shape for each channel, and the channels' backgrounds."""

    def __init__(
        self,
        listed: Sequence[signals.Signal],
        channels: Sequence[Hypothesis],
        bump: tuple[float, float],
    ) -> None:
        self.channels = channels
        #: Fits by the other functions of an envelope, whose intervals widen the signal's.
        self.rivals: list[SignalFit] = []
        self.edges = [channel.region.one_axis("A signal fit") for channel in channels]
        self.signal = FloatingSignal(listed, self.edges)
        bump = self._near_mean(bump)
        chosen = [self._function(i, bump) for i in range(len(channels))]
        #: The cells of each channel that are fitted.
        self.spans = [span for _, span in chosen]
        ends = np.cumsum([0, *(len(channel.counts) for channel in channels)])
        cells = [np.arange(ends[i], ends[i + 1])[span] for i, span in enumerate(self.spans)]
        self.likelihood = Likelihood([f for f, _ in chosen], self.signal, np.concatenate(cells))
        self.spectra = Spectra(np.concatenate([channel.counts for channel in channels])[:, None])

        theta = self._background([channel.request for channel in channels])
        self.point, steps = guesses(self.likelihood, self.signal, self.spectra, theta, bump)[0]
        self.minimum: Minimum | None = None
        if len(self.point):
            self.minimum = minimise(self.likelihood.cost(self.spectra), self.point, np.diag(steps))
            self.point = self.minimum.point
            if not self.minimum.valid or (self._goodness()[2] or 0) < POOR:
                self._try_harder(theta, bump)

    def _near_mean(self, bump: tuple[float, float]) -> tuple[float, float]:
        """The bump; or, if the signal's mean is held elsewhere, the bins around that."""
        mean, edges = signals.common_mean(self.signal.signals), self.edges[0]
        if mean is None:
            return self._within_range(bump)
        for signal, own in zip(self.signal.signals, self.edges, strict=True):
            signals.require_inside(signal, (own,))
        cell = _cell_of(mean, edges)
        if bump[0] <= edges[cell] < bump[1]:
            return bump
        return _around(cell, edges)

    def _within_range(self, bump: tuple[float, float]) -> tuple[float, float]:
        """The bump; or, if the mean may not lie there, the bins around the best allowed excess."""
        low, high = signals.mean_bounds(self.signal.signals)
        if low < bump[1] and bump[0] < high:
            return bump
        best = -np.inf
        for signal, channel, edges in zip(
            self.signal.signals, self.channels, self.edges, strict=True
        ):
            signals.require_inside(signal, (edges,))
            pulls = (channel.counts - channel.live_mean) / np.sqrt(channel.live_mean + 1)
            pulls[(edges[1:] < low) | (high < edges[:-1])] = -np.inf
            if pulls[cell := int(pulls.argmax())] > best:
                best, bump = pulls[cell], _around(cell, edges)
        return bump

    def _function(self, i: int, bump: tuple[float, float]) -> tuple[ParametricModel, slice]:
        """A channel's background function at the signal, and the cells that it spans."""
        signal, channel, edges = self.signal.signals[i], self.channels[i], self.edges[i]
        if "mean" in signal.parameters:
            cell = _cell_of(signal.parameters["mean"], edges)
        elif signals.shape_names(signal):
            cell = (_cell_of(bump[0], edges) + _cell_of(np.nextafter(bump[1], -np.inf), edges)) // 2
        else:
            cell = int((signals.fractions(signal, (edges,)) / np.diff(edges)).argmax())
        request = channel.request or Request(np.zeros(1, np.int64))
        return channel.model.function_at(channel.counts[:, None], request, cell)

    def _background(self, requests: Sequence[Request | None]) -> Floats:
        """θ of the backgrounds alone, each fitted without the bins that its request omits."""
        theta = np.zeros(self.likelihood.background_size)
        for i, (function, request) in enumerate(
            zip(self.likelihood.functions, requests, strict=True)
        ):
            span = self.spans[i]
            omit = (
                None
                if request is None or request.omit is None
                else request.omit - (span.start or 0)
            )
            counts = self.channels[i].counts[span, None]
            found = function.fit(counts, Request(np.zeros(1, np.int64), omit)).theta[:, 0]
            theta[self.likelihood.indices[i]] = np.nan_to_num(found)
        return theta

    def _try_harder(self, theta: Floats, bump: tuple[float, float]) -> None:
        """A large peak distorts the background's own fit, so try one without it and its tails."""
        assert self.minimum is not None
        around = np.array(bump) + np.array([-0.5, 0.5]) * (bump[1] - bump[0])
        without = [
            Request(np.zeros(1, np.int64), np.searchsorted(e, around).clip(1, len(e) - 2)[:, None])
            for e in self.edges
        ]
        thetas = [theta, self._background(without)]
        start, frame, value = thorough_start(
            self.likelihood, self.signal, self.spectra, thetas, bump
        )
        if self.minimum.valid and value > self.minimum.value - 0.01:
            return
        minimum = minimise(self.minimum.cost, start, frame)
        if minimum.value < self.minimum.value + 0.01 * minimum.valid:
            self.minimum, self.point = minimum, minimum.point

    def parts(self, point: Floats) -> tuple[Floats, Floats]:
        """The background and the signal in each fitted cell, one channel after another."""
        return self.likelihood.expected(self.spectra, point)[:2]

    def named(self, channel: int | None = None) -> NamedMinimum | None:
        """The minimum, with the names that one channel gives to its parameters, or that all do.

        For all channels, `events` is the sum of their yields.
        """
        if self.minimum is None:
            return None
        likelihood, k = self.likelihood, self.likelihood.background_size
        taken = {"events", *(n for each in self.signal.signals for n in signals.shape_names(each))}
        owners = [*likelihood.names[:k], *self.signal.floating]
        names = [
            (f"background_{name}" if i < k and name in taken else name)
            + (
                ""
                if who in (None, channel) or len(self.channels) == 1
                else f" of channel {who + 1}"
            )
            for i, (who, name) in enumerate(owners)
        ]
        floors = np.append(np.full(k, np.nan), self.signal.floors)
        for function, index in zip(likelihood.functions, likelihood.indices, strict=True):
            if function.scale is not None:
                floors[index[function.scale]] = 0.0
        mixing = np.eye(len(names))
        if yields := [k + i for i, name in enumerate(self.signal.names) if name == "events"]:
            if channel is None:
                names[yields[0]], mixing[yields[0], yields] = "events", 1.0
            elif self.signal.shares is not None:
                mixing[yields[0], yields[0]] = self.signal.shares[channel]
        return NamedMinimum(self.minimum, names, partial(self._natural, mixing), floors)

    def _natural(self, mixing: Floats, point: Floats) -> Floats:
        natural = np.array(point)
        for function, index in zip(self.likelihood.functions, self.likelihood.indices, strict=True):
            natural[index] = function.natural(point[index])
        k = self.likelihood.background_size
        natural[k:] = mixing[k:, k:] @ point[k:]
        for i in self.signal.angles:
            natural[k + i] = self.signal.values(point[k:])[self.signal.floating[i]]
        return natural

    def parameter(self, name: str, channel: int | None = None) -> Parameter:
        named = self.named(channel)
        if named is None or name not in named.names:
            own = self.point[self.likelihood.background_size :]
            value = float(self.signal.parameters(own, channel or 0)[name])
            return Parameter(value, value, value)
        found = named.parameter(name)
        if name in (*self.signal.names, "events"):
            for rival in self.rivals:
                found = _widened(found, rival.parameter(name, channel))
        if name == "mean":  # an interval that leaves the range has not been measured
            first, last = min(e[0] for e in self.edges), max(e[-1] for e in self.edges)
            low = found.low if found.low is not None and found.low >= first else None
            high = found.high if found.high is not None and found.high <= last else None
            found = replace(found, low=low, high=high)
        limits = self._ranges(channel).get(name)
        return _cut(found, *limits) if limits else found

    def _ranges(self, channel: int | None) -> dict[str, tuple[float, float]]:
        """Those within which a channel's parameters float, at the best fit."""
        values = self.signal.values(self.point[self.likelihood.background_size :])
        return {
            self.signal.names[i]: (low, high)
            for i, low, high in self.signal.ranges(values)
            if self.signal.floating[i][0] in (None, channel)
        }

    def _goodness(self, channel: int | None = None) -> tuple[float | None, int, float | None]:
        """The deviance, its degrees of freedom and its p, of all channels or of one."""
        likelihood, mean = self.likelihood, np.add(*self.parts(self.point))
        used, deviance = likelihood.live.copy(), likelihood.cost(self.spectra)(self.point)
        # A penalised parameter counts as free where the data tell more of it than its penalty.
        free = [
            not c.precision or (not c.measured and c.precision < 0.5)
            for c in likelihood.constraints
        ]
        owners = [*likelihood.names[: likelihood.background_size], *self.signal.floating]
        if channel is not None:
            used[:] = False
            used[likelihood.spans[channel]] = likelihood.functions[channel].live
            deviance = float(loss(self.spectra.counts[likelihood.cells, 0], mean * used, used))
            free = [f and who == channel for f, (who, _) in zip(free, owners, strict=True)]
        p = goodness(deviance, mean[used], sum(free)) if np.isfinite(deviance) else None
        return finite(deviance), int(used.sum()) - sum(free), p

    def report(
        self, channel: int | None = None, wanted: Sequence[str] = ()
    ) -> tuple[SignalReport, list[str]]:
        """With warnings. `wanted` limits the background's parameters, since MINOS is slow."""
        signal, named = self.signal.signals[channel or 0], self.named(channel)
        names, floating = signals.shape_names(signal), named.names if named else ()
        if channel is None and len(self.channels) > 1:
            names = names[:1]
        own = {name: self.parameter(name, channel) for name in (*names, "events")}
        events = own["events"]
        faint = "events" in floating and (events.low or 0) <= 0 <= (events.high or 0)
        if faint and channel is None:
            # With a yield of 0 every shape fits alike, so the likelihood is flat in the others.
            own |= {n: Parameter(own[n].value, None, None) for n in names if n in floating}
        pairs = zip(
            floating, self.likelihood.constraints[: self.likelihood.background_size], strict=False
        )
        listed = [name for name, each in pairs if each.measured or not each.precision]
        wanted = wanted or [name for name in listed if " of channel " not in name]
        background = {name: self.parameter(name, channel) for name in wanted}

        # A range that cuts an interval short is what the user asked for, and no failure.
        ranged = {} if faint else {n: own[n] for n in self._ranges(channel) if n in own}
        warnings = self._failure({n: own[n] for n in own if n not in ranged}, floating)
        valid = not warnings
        if valid and (lost := unsettled(ranged)):
            warnings.append(
                f"In the signal fit, MINOS found no whole interval for {lost} within the range "
                "that the signal allows. The other numbers hold only within it; try a wider one."
            )
        if valid and (lost := unsettled(background)):
            warnings.append(
                f"In the signal fit, MINOS found no whole interval for the background's {lost}."
            )
        deviance, ndf, p = self._goodness(channel)
        if valid and channel is None and p is not None and p < POOR:
            warnings.append(
                f"POOR FIT: signal plus background does not describe the data (deviance "
                f"{deviance:.1f} for {ndf} degrees of freedom), so the yield and its interval are "
                "not to be trusted. Try another shape or background, or let more of it float."
            )
        seen = self.parts(self.point)[1][self.likelihood.live].sum()
        if valid and channel is None and abs(seen) < 0.5 * abs(events.value or 0):
            warnings.append(
                f"Only {seen / (events.value or 1):.1%} of the signal lies in the fitted bins, and "
                "`events` counts all of it. Is its width in the axis's units?"
            )
        model = None
        if channel is not None or len(self.channels) == 1:
            model = self.likelihood.functions[channel or 0].name
        return SignalReport(signal.shape, own, background, deviance, ndf, p, valid, model), warnings

    def _failure(self, own: dict[str, Parameter], floating: Sequence[str]) -> list[str]:
        """Why the fit's numbers do not hold, if they do not, with advice that fits the case."""
        if self.minimum and not self.minimum.valid:
            what = "MIGRAD found no valid minimum, so MINOS has no intervals"
        elif lost := unsettled(own):
            what = f"MINOS found no whole interval for {lost}"
        else:
            return []
        assert self.minimum is not None
        null = self.likelihood.fit_background(self.spectra).loss[0]
        z = max(null - self.minimum.value, 0) ** 0.5
        tail = [name for name in ("alpha", "n") if name in floating]
        if z < 5:
            advice = "There may be no signal to fit; try holding its mean or its width."
        elif (self._goodness()[2] or 0) < POOR:
            advice = (
                f"The peak is clear (about {z:.0f}σ), but this shape on this background does not "
                "describe the data. Try another shape or background, or a narrower range."
            )
        elif tail:
            advice = (
                f"The peak is clear (about {z:.0f}σ), but the data do not determine its tail. Hold "
                f"{' or '.join(tail)}, as in crystalball:n=5, or fit a Gaussian."
            )
        else:
            advice = (
                f"The peak is clear (about {z:.0f}σ), but its shape is not determined. If it is "
                "narrower than a bin, hold its width or use finer bins."
            )
        return [f"The signal fit failed: {what}. {advice}"]

    def contours(
        self, pairs: Sequence[Sequence[str]], valid: bool
    ) -> tuple[dict[str, Floats], list[str]]:
        """The curves by their names in a result, and warnings of those that could not be found."""
        named = self.named()
        names, curves, lost = named.names if named else (), {}, []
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
            for sigmas in CONTOUR_SIGMAS if named and valid else ():
                assert named is not None
                curve = named.contour(pair[0], pair[1], sigmas)
                if curve is None:
                    lost.append(
                        f"The {sigmas:g}σ contour of {pair[0]} and {pair[1]} does not close."
                    )
                else:
                    curves[f"contour/{pair[0]}/{pair[1]}/{sigmas:g}"] = curve
        return curves, lost


def _widened(found: Parameter, other: Parameter) -> Parameter:
    """An end that is not found stays so; one that the other lacks widens nothing."""
    low = found.low if found.low is None or other.low is None else min(found.low, other.low)
    high = found.high if found.high is None or other.high is None else max(found.high, other.high)
    return Parameter(found.value, low, high)


def _cut(found: Parameter, low: float, high: float) -> Parameter:
    """Without the ends that MINOS found only because the range stopped it."""
    value = found.value
    if value is None or min(value - low, high - value) < 1e-5 * (high - low):
        return Parameter(value, None, None)

    def inside(end: float | None) -> float | None:
        if end is None or min(end - low, high - end) < 0.02 * abs(value - end):
            return None
        return end

    return Parameter(value, inside(found.low), inside(found.high))


def _around(cell: int, edges: Floats) -> tuple[float, float]:
    return edges[max(0, cell - 2)], edges[min(len(edges) - 1, cell + 3)]


def _cell_of(position: float, edges: Floats) -> int:
    return int(np.clip(np.searchsorted(edges, position, "right") - 1, 0, len(edges) - 2))

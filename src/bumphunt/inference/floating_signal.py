"""A signal whose position, width and yield may float, in one channel or in several."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.constraints import FREE
from bumphunt.likelihood.signal_model import SignalModel
from bumphunt.spectrum import signals

#: A parameter's channel, which is None if it belongs to all, and its name.
Key: TypeAlias = tuple[int | None, str]


class FloatingSignal(SignalModel):
    """Channels share the mean, and the yield if their shares are fixed. The rest is their own.

    A parameter that must stay above a floor is fitted as ln(value - floor). One that has a
    range is fitted as an angle, whose sine goes from end to end, as Minuit does with its limits.
    """

    #: A fitted yield may be negative.
    yields = 0

    def __init__(self, listed: Sequence[signals.Signal], edges: Sequence[Floats]) -> None:
        self.signals, self.edges, self.shares = listed, edges, signals.channel_shares(listed)
        self._mean = signals.common_mean(listed)
        self.floating: list[Key] = []
        #: The indices of the coordinates that are angles.
        self.angles: list[int] = []
        self._means, floors = signals.mean_bounds(listed), []
        for i, signal in enumerate(listed):
            for name, floor in (*signals.floors(signal).items(), ("events", -math.inf)):
                total = name == "events" and self.shares is not None
                key = (None if name == "mean" or total or len(listed) == 1 else i, name)
                if (total or name not in signal.parameters) and key not in self.floating:
                    bounded = self.bounds(key, 1.0) is not None
                    if bounded:
                        self.angles.append(len(self.floating))
                    self.floating.append(key)
                    floors.append(floor if math.isfinite(floor) and not bounded else math.nan)
        self.floors = np.array(floors)
        self.names = tuple(name for _, name in self.floating)
        self.constraints = (FREE,) * len(self.names)
        #: Each channel's latest shape, which stays as it is if only yields float.
        self._shapes: dict[int, Floats] = {}

    def bounds(self, key: Key, mean: float) -> tuple[float, float] | None:
        """The range of a parameter, if it has one. That of a relative width follows the mean."""
        if key[1] == "mean":
            return self._means if math.isfinite(self._means[0]) else None
        return signals.bounds(self.signals[key[0] or 0], key[1], mean)

    def ranges(self, values: Mapping[Key, float]) -> Iterator[tuple[int, float, float]]:
        """The index, the least and the most of each angle's parameter, at the mean in `values`."""
        for i in self.angles:
            mean = values.get((None, "mean"), self._mean or 0.0)
            limits = self.bounds(self.floating[i], mean)
            assert limits is not None
            yield i, *limits

    def allowed(self, values: Mapping[Key, float]) -> dict[Key, float]:
        """These values, moved off the ends of their ranges, where an angle has no slope."""
        moved = dict(values)
        for i, low, high in self.ranges(moved):
            margin, key = 1e-3 * (high - low), self.floating[i]
            moved[key] = min(max(moved[key], low + margin), high - margin)
        return moved

    def coordinates(self, values: Mapping[Key, float]) -> Floats:
        plain = np.array([values[key] for key in self.floating])
        for i, low, high in self.ranges(values):
            plain[i] = math.asin(2 * (plain[i] - low) / (high - low) - 1)
        with np.errstate(invalid="ignore"):
            return np.where(np.isnan(self.floors), plain, np.log(plain - self.floors))

    def values(self, point: Floats) -> dict[Key, float]:
        """The inverse of `coordinates`."""
        values = {
            key: x if math.isnan(floor) else floor + math.exp(min(max(x, -30), 30))
            for key, floor, x in zip(self.floating, self.floors, point.tolist(), strict=True)
        }
        for i, low, high in self.ranges(values):  # the mean comes first, so widths see its value
            along = (1 + math.sin(point[i])) / 2 if math.isfinite(point[i]) else 0.5
            values[self.floating[i]] = min(high, low + along * (high - low))
        return values

    def parameters(self, point: Floats, channel: int) -> dict[str, float]:
        """All those of one channel's signal, the held ones too."""
        every = self.values(point).items()
        values = {name: value for (owner, name), value in every if owner in (None, channel)}
        if self.shares is not None:
            values["events"] *= self.shares[channel]
        return signals.complete(self.signals[channel], **values)

    def events(self, values: Floats, which: Ints) -> Floats:
        return np.array([self._events(point) for point in values])

    def _events(self, point: Floats) -> Floats:
        parts = []
        for i, (signal, edges) in enumerate(zip(self.signals, self.edges, strict=True)):
            own = self.parameters(point, i)
            if i not in self._shapes or set(self.names) - {"events"}:
                self._shapes[i] = signals.fractions(signal, (edges,), **own)
            parts.append(own["events"] * self._shapes[i])
        return np.concatenate(parts)

    def linearised(self, values: Floats, which: Ints) -> tuple[Floats, Floats]:
        narrowest = min(np.diff(edges).min() for edges in self.edges)
        steps = [{"mean": 1e-4 * narrowest, "events": 1.0}.get(name, 1e-5) for name in self.names]
        steps = [1e-6 if i in self.angles else step for i, step in enumerate(steps)]
        events = self.events(values, which)
        slopes = np.empty((len(values), len(steps), events.shape[1]))
        for i, step in enumerate(np.diag(steps)):
            change = self.events(values + step, which) - self.events(values - step, which)
            slopes[:, i] = change / (2 * step[i])
        return events, slopes

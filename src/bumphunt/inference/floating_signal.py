"""A signal whose position, width and yield may float, in one channel or in several."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.constraints import FREE
from bumphunt.likelihood.signal_model import SignalModel
from bumphunt.spectrum import signals


class FloatingSignal(SignalModel):
    """Channels share the mean, and the yield if their shares are fixed. The rest is their own.

    A parameter that must stay above a floor is fitted as ln(value - floor).
    """

    #: A fitted yield may be negative.
    yields = 0

    def __init__(self, listed: Sequence[signals.Signal], edges: Sequence[Floats]) -> None:
        self.signals, self.edges, self.shares = listed, edges, signals.channel_shares(listed)
        signals.common_mean(listed)
        #: Each coordinate's channel, which is None if it belongs to all, and its name.
        self.floating: list[tuple[int | None, str]] = []
        floors = []
        for i, signal in enumerate(listed):
            for name, floor in (*signals.floors(signal).items(), ("events", -math.inf)):
                total = name == "events" and self.shares is not None
                key = (None if name == "mean" or total or len(listed) == 1 else i, name)
                if (total or name not in signal.parameters) and key not in self.floating:
                    self.floating.append(key)
                    floors.append(floor if math.isfinite(floor) else math.nan)
        self.floors = np.array(floors)
        self.names = tuple(name for _, name in self.floating)
        self.constraints = (FREE,) * len(self.names)

    def coordinates(self, values: Mapping[tuple[int | None, str], float]) -> Floats:
        plain = np.array([values[key] for key in self.floating])
        with np.errstate(invalid="ignore"):
            return np.where(np.isnan(self.floors), plain, np.log(plain - self.floors))

    def parameters(self, point: Floats, channel: int) -> dict[str, float]:
        """All those of one channel's signal, the held ones too."""
        values = {}
        for (owner, name), floor, x in zip(self.floating, self.floors, point.tolist(), strict=True):
            if owner in (None, channel):
                values[name] = x if math.isnan(floor) else floor + math.exp(min(max(x, -30), 30))
        if self.shares is not None:
            values["events"] *= self.shares[channel]
        return signals.complete(self.signals[channel], **values)

    def events(self, values: Floats, which: Ints) -> Floats:
        return np.array([self._events(point) for point in values])

    def _events(self, point: Floats) -> Floats:
        parts = []
        for i, (signal, edges) in enumerate(zip(self.signals, self.edges, strict=True)):
            own = self.parameters(point, i)
            parts.append(own["events"] * signals.fractions(signal, (edges,), **own))
        return np.concatenate(parts)

    def linearised(self, values: Floats, which: Ints) -> tuple[Floats, Floats]:
        narrowest = min(np.diff(edges).min() for edges in self.edges)
        steps = [{"mean": 1e-4 * narrowest, "events": 1.0}.get(name, 1e-5) for name in self.names]
        events = self.events(values, which)
        slopes = np.empty((len(values), len(steps), events.shape[1]))
        for i, step in enumerate(np.diag(steps)):
            change = self.events(values + step, which) - self.events(values - step, which)
            slopes[:, i] = change / (2 * step[i])
        return events, slopes

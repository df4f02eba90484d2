"""A signal with one strength, whose yield, shape, position and width are uncertain."""

from dataclasses import dataclass

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.constraints import FREE, Constraint, interpolate
from bumphunt.likelihood.moving import STILL, Moving, moved
from bumphunt.likelihood.signal_model import SignalModel


@dataclass(eq=False)
class UncertainSignal(SignalModel):
    """events · exp(log_error·θ) · (shape + what the variations add) + the spurious signals.

    The parameters are the events, the yield's θ if it has an error, the variations, the position's
    and the width's if either has an error, and the spurious signals. Every array's first axis is
    the hypothesis.
    """

    #: Shape (hypotheses, cells): the share of the whole signal in each cell.
    nominal: Floats
    #: Shape (hypotheses, variations, 2, cells): what one standard deviation up, and down, adds.
    shifts: Floats
    #: Shape (hypotheses, spurious signals, cells): the events that one standard deviation adds.
    spurious: Floats
    log_error: float = 0.0
    moving: Moving = STILL

    yields = 1

    def __post_init__(self) -> None:
        self.moved = ("mass", "width")[: len(self.moving.log_errors)]
        names = ["events", "yield"] if self.log_error else ["events"]
        self.varied = slice(len(names), len(names) + self.shifts.shape[1])
        #: The parameters that change the shape.
        self.shaping = slice(len(names), self.varied.stop + len(self.moved))
        names += [f"variation {i + 1}" for i in range(self.shifts.shape[1])]
        names += [*self.moved, *(f"spurious {i + 1}" for i in range(self.spurious.shape[1]))]
        self.names, self.constraints = tuple(names), (FREE, *[Constraint()] * (len(names) - 1))
        self.signed = bool(self.spurious.shape[1])

    def linearised(self, values: Floats, which: Ints) -> tuple[Floats, Floats]:
        slopes = np.empty((len(values), len(self.names), self.nominal.shape[1]))
        shape, own = self.nominal[which], slice(self.varied.stop, self.shaping.stop)
        if self.moved:
            rows = moved(self.moving, which, values[:, own])
            shape, slopes[:, own] = rows[:, 0], rows[:, 1:3]
        if self.shifts.shape[1]:
            up, down = self.shifts[which, :, 0], self.shifts[which, :, 1]
            added, slopes[:, self.varied] = interpolate(values[:, self.varied, None], up, down)
            shape = shape + added.sum(axis=1)
        factor = np.exp(self.log_error * values[:, 1:2]) if self.log_error else 1.0
        slopes[:, 0] = factor * np.maximum(shape, 0)
        events = values[:, :1] * slopes[:, 0]
        if self.log_error:
            slopes[:, 1] = self.log_error * events
        slopes[:, self.shaping] *= (values[:, :1] * factor * (shape >= 0))[:, None]
        if self.signed:
            slopes[:, own.stop :] = self.spurious[which]
            events += np.einsum("fs,fsc->fc", values[:, own.stop :], slopes[:, own.stop :])
        return events, slopes

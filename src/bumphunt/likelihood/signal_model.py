"""The signal's part of a likelihood."""

from abc import ABC, abstractmethod

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.constraints import FREE, Constraint


class SignalModel(ABC):
    """The signal's events in the cells of all channels, one channel after another.

    One model may stand for many hypotheses, such as masses. Each fit says `which` it is of.
    """

    names: tuple[str, ...]
    constraints: tuple[Constraint, ...]
    #: This many parameters, the first ones, cannot be negative.
    yields: int
    #: Whether it can take events away from a cell.
    signed: bool = False

    @abstractmethod
    def linearised(self, values: Floats, which: Ints) -> tuple[Floats, Floats]:
        """From (fits, parameters) to events (fits, cells) and slopes (fits, parameters, cells)."""

    def events(self, values: Floats, which: Ints) -> Floats:
        """The first of those alone."""
        return self.linearised(values, which)[0]


class Shapes(SignalModel):
    """Known shapes, each with a free yield. The array is (yields, hypotheses, cells)."""

    def __init__(self, shapes: Floats) -> None:
        self.shapes, self.yields = shapes, len(shapes)
        self.names, self.constraints = ("events",) * len(shapes), (FREE,) * len(shapes)

    def linearised(self, values: Floats, which: Ints) -> tuple[Floats, Floats]:
        slopes = self.shapes.transpose(1, 0, 2)[which]
        return np.einsum("fy,fyc->fc", values, slopes), slopes

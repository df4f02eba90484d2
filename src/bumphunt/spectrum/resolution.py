"""The width of a narrow signal, which sets the scale of windows and of a smooth background."""

import math
from typing import Any, NamedTuple

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError, number_between


class Resolution(NamedTuple):
    sigma: float
    #: Whether σ is a fraction of the position.
    relative: bool

    @classmethod
    def of(cls, given: Any) -> "Resolution":
        """From a number in the axis's units, or a percentage such as "3%"."""
        if isinstance(given, str) and given.strip().endswith("%"):
            return cls(number_between("resolution", given.strip()[:-1], 0, 100) / 100, True)
        return cls(number_between("resolution", given, 0, math.inf), False)

    @property
    def spelt(self) -> str | float:
        return f"{100 * self.sigma:.12g}%" if self.relative else self.sigma

    def sigmas(self, edges: Floats) -> Floats:
        """How many σ each edge lies above the first."""
        if not self.relative:
            found = (edges - edges[0]) / self.sigma
        elif edges[0] > 0:
            found = np.log(edges / edges[0]) / self.sigma
        else:
            raise InputError(
                f"A `resolution` of {self.spelt} needs a range above 0, and this one starts at "
                f"{edges[0]:.10g}. Start it later, or give the resolution in the axis's units."
            )
        if found[-1] < 3:
            raise InputError(
                f"With a `resolution` of {self.spelt} the whole range, {edges[0]:.10g} to "
                f"{edges[-1]:.10g}, is only {found[-1]:.2g}σ wide. Give it in the axis's units or "
                "as a percentage, or widen the range."
            )
        return np.asarray(found)

"""A signal's shape at any mass, from histograms at a few.

This is CMS's method for dijet resonances. A resonance keeps nearly one shape in m/M, so each
histogram is normalised and put on that axis, and the two that enclose a mass are mixed linearly in
M. A monotone cubic through the cumulative sums gives the share of any bin, and no negative one.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError
from bumphunt.spectrum.histogram import Spectrum, capital

#: A median that is further than this factor from its histogram's mass is in other units.
_OTHER_UNITS = 30


@dataclass(frozen=True, eq=False)
class MassHistograms:
    #: In rising order.
    masses: tuple[float, ...]
    #: For each mass, the edges over the mass, and the share of the signal below each edge.
    ratios: tuple[Floats, ...]
    cumulative: tuple[Floats, ...]

    @classmethod
    def of(cls, histograms: Mapping[float, Spectrum]) -> Self:
        masses, ratios, cumulative = sorted(histograms), [], []
        for mass in masses:
            histogram = histograms[mass]
            if len(histogram.edges) > 1:
                raise InputError(
                    f"{capital(histogram.name)} has two axes. Only histograms of the mass alone "
                    "can be interpolated."
                )
            sums = np.append(0, np.cumsum(histogram.values))
            median = np.interp(sums[-1] / 2, sums, histogram.edges[0])
            if not mass / _OTHER_UNITS < median < mass * _OTHER_UNITS:
                raise InputError(
                    f"{capital(histogram.name)} is for the mass {mass:.10g}, but lies around "
                    f"{median:.4g}. Each mass must be in the units of its histogram's axis."
                )
            ratios.append(histogram.edges[0] / mass)
            cumulative.append(sums / sums[-1])
        return cls(tuple(masses), tuple(ratios), tuple(cumulative))

    def fractions(self, edges: Floats, mass: float) -> Floats:
        """The share of the whole signal in each bin."""
        below = np.zeros(len(edges))
        for i, weight in self._neighbours(mass):
            below += weight * self._curves[i](np.clip(edges / mass, *self.ratios[i][[0, -1]]))
        return np.maximum(np.diff(below), 0)

    def sigma(self, mass: float) -> float:
        """The standard deviation of a Gaussian with as high a peak."""
        height = sum(
            weight * (np.diff(self.cumulative[i]) / np.diff(self.ratios[i])).max()
            for i, weight in self._neighbours(mass)
        )
        return float(mass / height / math.sqrt(2 * math.pi))

    def require(self, mass: float) -> None:
        if not self.masses[0] <= mass <= self.masses[-1]:
            raise InputError(
                f"The mass {mass:.10g} lies outside the signal's histograms, which go from "
                f"{self.masses[0]:.10g} to {self.masses[-1]:.10g}. Shapes are not extrapolated: "
                "choose a mass between those, or add a histogram."
            )

    def _neighbours(self, mass: float) -> list[tuple[int, float]]:
        """The indices of the two masses that enclose this one, with their weights."""
        self.require(mass)
        upper = max(1, int(np.searchsorted(self.masses, mass)))
        low, high = self.masses[upper - 1 : upper + 1]
        weight = (mass - low) / (high - low)
        return [(upper - 1, 1 - weight), (upper, weight)]

    @cached_property
    def _curves(self) -> list[Callable[[Floats], Floats]]:
        from scipy.interpolate import PchipInterpolator

        # Its harmonic mean of slopes overflows, harmlessly, in a tail that falls to nothing.
        with np.errstate(over="ignore"):
            return list(map(PchipInterpolator, self.ratios, self.cumulative))

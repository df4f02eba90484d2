"""Expectations as steps over their bins, or as smooth curves through them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from scipy.interpolate import Akima1DInterpolator

from bumphunt.arrays import Floats
from bumphunt.plot.bins import runs

#: Points of a curve in each bin.
_POINTS = 8


@dataclass(frozen=True, eq=False)
class Pen:
    """Draws values that `along` has prepared, and their sums and ratios."""

    edges: Floats
    log_x: bool
    smooth: bool

    @cached_property
    def centres(self) -> Floats:
        """Where each bin's point stands: in its middle, as the axis shows it."""
        low, high = self.edges[:-1], self.edges[1:]
        return np.sqrt(low * high) if self.log_x else (low + high) / 2

    @cached_property
    def _x(self) -> Floats:
        """Shape (bins, points), with both edges and the centre of each bin."""
        space = np.geomspace if self.log_x else np.linspace
        return np.asarray(space(self.edges[:-1], self.edges[1:], _POINTS + 1, axis=1))

    def along(self, values: Floats) -> Floats:
        """The bins' values; or a curve that has each at its bin's centre, where the data stand."""
        if not self.smooth:
            return values
        scaled = np.log if self.log_x else np.asarray
        curve = np.repeat(values[:, None], _POINTS + 1, axis=1)
        sign = -1 if np.nansum(values) < 0 else 1
        # In logarithms a Gaussian is a parabola, and Akima's cubic keeps it one.
        for first, last in runs(sign * values > 1e-12 * np.nanmax(abs(values), initial=0)):
            if last - first > 2:
                x, y = scaled(self.centres[first:last]), np.log(sign * values[first:last])
                wanted = scaled(self._x[first:last])
                inner = wanted.clip(x[0], x[-1])
                slopes = np.where(wanted < x[0], *(np.diff(y) / np.diff(x))[[0, -1]])
                beyond = np.minimum(slopes * (wanted - inner), 1)
                curve[first:last] = sign * np.exp(Akima1DInterpolator(x, y)(inner) + beyond)
        return curve.ravel()

    def line(self, ax: Axes, y: Floats, **look: Any) -> Artist:
        look = {"linewidth": 1.6 + 0.4 * self.smooth, "zorder": 3} | look
        if self.smooth:
            return ax.plot(self._x.ravel(), y, **look)[0]
        return ax.stairs(y, self.edges, baseline=None, **look)

    def fill(self, ax: Axes, low: Floats, high: Floats, **look: Any) -> Artist:
        look = {"linewidth": 0, "zorder": 1} | look
        if self.smooth:
            return ax.fill_between(self._x.ravel(), low, high, **look)
        return ax.stairs(high, self.edges, baseline=low, fill=True, **look)

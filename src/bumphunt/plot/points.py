"""The data, as points with error bars."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer

from bumphunt.arrays import Bools, Floats
from bumphunt.plot import rcparams
from bumphunt.plot.bins import poisson_interval
from bumphunt.plot.curves import Pen
from bumphunt.plot.style import Style


def with_errors(counts: Floats) -> Floats:
    """Three rows: the lower ends of the error bars, the counts, and the upper ends."""
    low, high = poisson_interval(counts)
    return np.array([low, counts, high])


def draw_points(
    ax: Axes, pen: Pen, style: Style, points: Floats, shown: Bools, gid: str
) -> ErrorbarContainer:
    """`points` has the rows of `with_errors`."""
    dot = mpl.rcParams["font.size"] * float(np.clip(2.6 / np.sqrt(len(shown)), 0.07, 0.36))
    options: dict[str, Any] = {"capsize": mpl.rcParams["errorbar.capsize"] * (len(shown) < 150)}
    if "bin-widths" in style.show:
        extent = np.array([pen.centres - pen.edges[:-1], pen.edges[1:] - pen.centres])
        options = {"xerr": extent[:, shown], "capsize": 0}
    drawn = ax.errorbar(
        pen.centres[shown],
        points[1, shown],
        np.diff(points[:, shown], axis=0),
        fmt="o",
        color=rcparams.DATA,
        markersize=dot,
        markeredgewidth=min(1, dot / 4),
        elinewidth=dot / 4,
        zorder=5 if len(shown) < 300 else 1.5,
        **options,
    )
    drawn.lines[0].set_gid(gid)
    return drawn

"""The hypotheses that a template test scans, and their shapes in each channel."""

import math
from collections.abc import Sequence

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError
from bumphunt.spectrum import signals
from bumphunt.spectrum.region import Region

#: The steps of a scan: in the mean, as a fraction of σ, and in the width, as a factor. A Gaussian
#: that lies halfway between two steps of either loses under 1% of its significance.
_MEAN_STEP, _WIDTH_STEP = 0.3333, 1.4


def positions_of(signal: signals.Signal, region: Region, limits: tuple[float, float]) -> Floats:
    """Bin centres and edges, thinned to no closer than a third of the signal's least width."""
    edges, seen = region.edges[0], np.flatnonzero(~region.blind)
    positions = np.union1d((edges[seen] + edges[seen + 1]) / 2, edges[seen[seen > 0]])
    ends = [end for end in limits if ((edges[seen] < end) & (end < edges[seen + 1])).any()]
    positions = np.union1d(positions[(limits[0] <= positions) & (positions <= limits[1])], ends)
    kept: list[float] = []
    for position in positions:
        if not kept or position - kept[-1] > _MEAN_STEP * signals.least_sigma(signal, position):
            kept.append(position)
    return np.array(kept)


def _width_steps(signal: signals.Signal) -> int:
    width = signals.width_name(signal)
    if width is None or width in signal.parameters:
        return 0
    limits = signals.bounds(signal, width)
    if limits is None:
        raise InputError(
            f"The template `{signal}` needs its {width}: a value such as {width}=3%, or a range "
            f"to scan, such as {width}=2%..10%."
        )
    return math.ceil((math.log(limits[1]) - math.log(limits[0])) / math.log(_WIDTH_STEP))


def _with_width(signal: signals.Signal, point: dict[str, float], along: float) -> dict[str, float]:
    """The point, with the width that lies this far along its range if it has one, from 0 to 1."""
    width = signals.width_name(signal)
    if width is None or width in signal.parameters:
        return point
    limits = signals.bounds(signal, width, {**signal.parameters, **point}["mean"])
    assert limits is not None
    return point | {width: limits[0] ** (1 - along) * limits[1] ** along}


def template_grid(
    sought: Sequence[signals.Signal], regions: Sequence[Region]
) -> tuple[list[dict[str, float]], list[Floats]]:
    """The scanned parameters of each hypothesis, and each channel's (hypotheses, cells) shares.

    Channels go through their ranges of widths in step, and a hypothesis lists the first one's.
    """
    for region in regions:
        region.one_axis("The template test")
    steps = np.linspace(0, 1, max(map(_width_steps, sought)) + 1).tolist()
    points: list[dict[str, float]] = [{}]
    if signals.common_mean(sought) is None and any(map(signals.shape_names, sought)):
        limits = signals.mean_bounds(sought)
        means = [positions_of(*pair, limits) for pair in zip(sought, regions, strict=True)]
        points = [{"mean": float(mean)} for mean in np.unique(np.concatenate(means))]
    if not points:
        signals.require_inside(sought[0], regions[0].edges, 0)
    grids = [[_with_width(each, at, along) for at in points for along in steps] for each in sought]
    shapes = []
    for signal, region, grid in zip(sought, regions, grids, strict=True):
        shares = [signals.fractions(signal, region.edges, **point) for point in grid]
        shapes.append(np.array(shares) * region.live)
        signals.require_inside(signal, region.edges, shapes[-1].sum(axis=1).max())
    if len(regions) > 1:  # a far tail that reaches into a channel is no reason to give it a yield
        for shape in shapes:
            shape[shape.sum(axis=1) < 0.01 * shape.sum(axis=1).max()] = 0
    return max(grids, key=lambda grid: len(grid[0])), shapes

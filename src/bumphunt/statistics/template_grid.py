"""The hypotheses that a template test scans, and their shapes in each channel."""

from collections.abc import Sequence

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.errors import InputError
from bumphunt.spectrum import signals
from bumphunt.spectrum.region import Region


def _positions(signal: signals.Signal, region: Region) -> Floats:
    """Bin centres and edges, thinned to no closer than a third of the signal's width."""
    edges, width = region.edges[0], signals.width_name(signal)
    if width not in signal.parameters:
        raise InputError(f"The template `{signal}` needs its {width}: only the mean is scanned.")
    seen = np.flatnonzero(~region.blind)
    kept: list[float] = []
    for position in np.union1d((edges[seen] + edges[seen + 1]) / 2, edges[seen[seen > 0]]):
        sigma = signals.complete(signal, mean=position)[width] * signals.SHAPES[signal.shape].sigmas
        if not kept or position - kept[-1] > 0.3333 * sigma:
            kept.append(position)
    return np.array(kept)


def template_grid(
    sought: Sequence[signals.Signal], regions: Sequence[Region]
) -> tuple[list[dict[str, float]], list[Floats]]:
    """The scanned parameters of each hypothesis, and each channel's (hypotheses, cells) shares."""
    for region in regions:
        region.one_axis("The template test")
    grid: list[dict[str, float]] = [{}]
    if signals.common_mean(sought) is None and any(map(signals.shape_names, sought)):
        means = [_positions(*pair) for pair in zip(sought, regions, strict=True)]
        grid = [{"mean": float(mean)} for mean in np.unique(np.concatenate(means))]
    shapes = []
    for signal, region in zip(sought, regions, strict=True):
        shares = [signals.fractions(signal, region.edges, **point) for point in grid]
        shapes.append(np.array(shares) * region.live)
        signals.require_inside(signal, region.edges, shapes[-1].sum(axis=1).max())
    if len(regions) > 1:  # a far tail that reaches into a channel is no reason to give it a yield
        for shape in shapes:
            shape[shape.sum(axis=1) < 0.01 * shape.sum(axis=1).max()] = 0
    return grid, shapes

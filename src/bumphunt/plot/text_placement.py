"""Where blocks of text can stand in a panel, and how far its axis must stretch to clear them.

Lengths are fractions of the panel. Heights count from the side opposite the text.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.patches import StepPatch
from matplotlib.path import Path
from matplotlib.transforms import Transform

from bumphunt.arrays import Floats

#: The blocks at the left, at the right, and in the far left corner; the more usual ones first.
_ARRANGEMENTS = (
    ((), ("legend",), ("notes",)),
    (("notes",), ("legend",), ()),
    ((), ("legend", "notes"), ()),
    ((), ("notes",), ("legend",)),
    (("legend",), ("notes",), ()),
    (("legend", "notes"), (), ()),
)
#: A less usual arrangement must save this much of the stretch for each place down the list.
_HABIT = 0.02


@dataclass(frozen=True)
class Placement:
    #: The left edge and the greatest height of each block.
    corners: Mapping[str, tuple[float, float]]
    #: The factor on the axis's span. It is infinite if the blocks do not fit in the panel.
    stretch: float


def outline(ax: Axes) -> Floats:
    """Rows of (left, right, bottom, top) that cover each point and stroke of the data."""
    rows = [np.empty((0, 4))]
    for path, transform, joined in _paths(ax):
        points = (transform - ax.transAxes).transform(path.vertices)
        codes = np.full(len(points), Path.LINETO) if path.codes is None else np.asarray(path.codes)
        points[codes == Path.CLOSEPOLY] = np.nan
        before = np.concatenate([points[:1], points[:-1]])
        alone = (codes == Path.MOVETO) | ~np.isfinite(before).all(axis=1) | (not joined)
        before[alone] = points[alone]
        low, high = np.minimum(points, before), np.maximum(points, before)
        rows.append(np.column_stack([low[:, 0], high[:, 0], low[:, 1], high[:, 1]]))
    boxes = np.concatenate(rows)
    return np.asarray(boxes[np.isfinite(boxes).all(axis=1)])


def _paths(ax: Axes) -> Iterator[tuple[Path, Transform, bool]]:
    # What spans the panel's height cannot be cleared by any stretch, and is left out.
    for line in ax.lines:
        if line.get_transform() in (ax.transData, ax.get_yaxis_transform()):
            yield line.get_path(), line.get_transform(), line.get_linestyle() != "None"
    for patch in ax.patches:
        if patch.get_data_transform() is ax.transData:
            yield patch.get_path(), patch.get_transform(), True
            if isinstance(patch, StepPatch) and patch.get_fill():
                yield _insides(patch), ax.transData, True
    for group in ax.collections:
        if isinstance(group, QuadMesh):
            corners = np.asarray(group.get_coordinates())
            yield Path([corners[0, 0], corners[-1, -1]]), ax.transData, True
        elif isinstance(group, PathCollection):
            yield Path(group.get_offsets()), group.get_offset_transform(), False
        elif group.get_transform() is ax.transData and len(group.get_paths()):
            yield Path.make_compound_path(*group.get_paths()), ax.transData, True


def _insides(patch: StepPatch) -> Path:
    """A stroke across each step of a filled histogram, since text must not stand on its colour."""
    values, edges, baseline = patch.get_data()
    floor = np.maximum(np.broadcast_to(baseline, values.shape), 1e-300)
    strokes = np.column_stack([edges[:-1], floor, edges[1:], values]).reshape(-1, 2)
    return Path(strokes, np.tile([Path.MOVETO, Path.LINETO], len(values)))


@dataclass(frozen=True, eq=False)
class Room:
    """A panel, as far as the placing of text goes."""

    #: The `outline` of the data, with heights that count from the `floor`.
    data: Floats
    #: The size of a letter, and the distance kept from the frame, along x and y.
    em: Floats
    margin: Floats
    #: How far the experiment's label reaches from the corner at the left, along x and y.
    heading: Floats
    #: Whether text may stand beneath the data.
    hollow: bool
    #: The height that stays where it is when the axis is stretched.
    floor: float = 0.0


def place(sizes: Mapping[str, Floats], room: Room) -> Placement:
    """The arrangement of blocks of these sizes that squeezes the data least."""
    options = [
        _arrange([[name for name in part if name in sizes] for part in parts], sizes, room)
        for parts in _ARRANGEMENTS
        if room.hollow or not parts[2]
    ]
    costs = [option.stretch + _HABIT * rank for rank, option in enumerate(options)]
    return options[costs.index(min(costs))]


def _arrange(parts: list[list[str]], sizes: Mapping[str, Floats], room: Room) -> Placement:
    data, em, margin, heading = room.data, room.em, room.margin, room.heading
    gap = 0.7 * em[1]
    widths = [max((sizes[name][0] for name in part), default=0.0) for part in parts]
    fits = max(widths[0] + widths[1] + em[0] * all(widths[:2]), widths[2]) <= 1 - 2 * margin[0]

    def beside(left: float, width: float) -> Floats:
        return np.asarray(
            data[(data[:, 1] > left - em[0] / 2) & (data[:, 0] < left + width + em[0] / 2)]
        )

    def to_clear(left: float, width: float, bottom: float) -> float:
        return float(beside(left, width)[:, 3].max(initial=0)) / max(bottom - room.floor, 1e-3)

    corners, stretch, lowest = {}, 1.0, 1 - heading[1] - gap
    if heading.any():
        stretch = max(stretch, to_clear(margin[0], heading[0] - margin[0], lowest))
    for left, column in (margin[0], parts[0]), (1 - margin[0] - widths[1], parts[1]):
        below_heading = heading.any() and left < heading[0] + em[0]
        top = 1 - (heading[1] + gap if below_heading else margin[1])
        for name in column:
            corners[name] = left, top
            top -= sizes[name][1] + gap
            lowest = min(lowest, top)
            stretch = max(stretch, to_clear(left, sizes[name][0], top))
    for name in parts[2]:
        top = margin[1] + sizes[name][1]
        corners[name] = margin[0], top
        heights = beside(margin[0], sizes[name][0])[:, 2:] / stretch
        crossed = (heights[:, 0] < top + gap) & (heights[:, 1] > margin[1] - gap)
        fits = fits and top < lowest and not crossed.any()
    return Placement(corners, stretch if fits and lowest > room.floor + 0.1 else np.inf)

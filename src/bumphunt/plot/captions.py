"""The experiment's label, the notes and the legend of a panel, set where they hide no data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.offsetbox import AnchoredOffsetbox, TextArea, VPacker
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from bumphunt.arrays import Floats
from bumphunt.plot import rcparams
from bumphunt.plot.canvas import Page, figure_of
from bumphunt.plot.heading import add_heading
from bumphunt.plot.style import Style
from bumphunt.plot.text import Alert, typeset
from bumphunt.plot.text_placement import Room, outline, place

#: Sizes of the text, relative to the font's, tried until the data keep enough of the panel.
_SCALES = (0.87, 0.78, 0.7, 0.62, 0.54, 0.46, 0.38, 0.3, 0.2)
_MOST_STRETCH = 1.9
_LEAST_IF_FIXED = 0.7
#: The caller's axes may yet shrink, as their neighbours are filled and titled.
_SLACK = 1.15
#: Letters in a line of a label, beyond which it is broken.
_LINE = 48


@dataclass(frozen=True, eq=False)
class Caption:
    """What to write in a panel whose data are drawn and whose limits are set."""

    ax: Axes
    #: Lines of text, already typeset.
    notes: Sequence[str] = ()
    #: The legend's (handle, typeset label) pairs; by default those of the artists with labels.
    entries: Sequence[tuple[Any, str]] | None = None
    #: Whether this panel bears the experiment's label and the style's free text.
    heading: bool = True
    #: Whether the data hang from the top, as p-values do. The text then goes beneath them.
    hanging: bool = False
    #: Whether the space beneath the data is empty, so that the notes may stand there.
    hollow: bool = False
    #: Whether the user has set the y axis's end, which then does not move to make room.
    fixed: bool = False


def add_captions(style: Style, *captions: Caption) -> None:
    """Finish the panels of one figure, stretching their y axes until the text clears the data."""
    figure = figure_of(captions[0].ax)
    engine = figure.get_layout_engine()
    for caption in captions:
        _pin_tick_sizes(caption.ax)
    if engine is not None:
        engine.execute(figure)
    headings = [add_heading(each.ax, style) if each.heading else [] for each in captions]
    floors = [_headroom(*pair) for pair in zip(captions, headings, strict=True)]
    written: list[Artist] = []
    before = None
    # New limits bring new tick labels, which move the frame, which may call for new limits.
    for _ in range(3):
        if engine is not None and (before is not None or any(headings)):
            engine.execute(figure)
        frames = np.array([caption.ax.bbox.bounds for caption in captions])
        if before is not None and np.allclose(frames, before, atol=1.5, rtol=0):
            break
        for artist in written:
            artist.remove()
        panels = zip(captions, headings, floors, strict=True)
        before, written = frames, [part for panel in panels for part in _write(style, *panel)]


def _slack(ax: Axes) -> float:
    return 1 if isinstance(figure_of(ax), Page) else _SLACK


def _inside(ax: Axes, heading: Sequence[Text]) -> Bbox | None:
    """The part of the heading that is within the frame, in fractions of the axes."""
    boxes = [text.get_window_extent().transformed(ax.transAxes.inverted()) for text in heading]
    inside = [box for box in boxes if box.y1 < 1]
    return Bbox.union(inside) if inside else None


def _headroom(caption: Caption, heading: Sequence[Text]) -> float:
    """Lower data that hang from the top until they clear the heading, and return by how much."""
    box = _inside(caption.ax, heading)
    if box is None or not caption.hanging:
        return 0.0
    share = min(_slack(caption.ax) * (1 - box.y0) + 0.03, 0.6)
    _rescale(caption.ax, 0, 1 / (1 - share))
    return share


def _rescale(ax: Axes, *ends: float) -> None:
    """Set the y limits to what lies at these fractions of the axis now."""
    low, high = (ax.transAxes - ax.transData).transform([(0.5, end) for end in ends])[:, 1]
    ax.set_ylim(low, high)


def _pin_tick_sizes(ax: Axes) -> None:
    """A locator spaces its ticks by the settings at the time of drawing, unless given a size."""
    for axis in ax.xaxis, ax.yaxis:
        axis.set_tick_params(labelsize=axis.majorTicks[0].label1.get_fontsize())
    for child in ax.child_axes:
        _pin_tick_sizes(cast(Axes, child))


def _write(style: Style, caption: Caption, heading: Sequence[Text], floor: float) -> list[Artist]:
    ax, slack = caption.ax, _slack(caption.ax)
    _fit_axis_labels(ax)
    notes = [*map(typeset, style.text if caption.heading else ()), *caption.notes]
    notes.sort(key=lambda note: isinstance(note, Alert))
    data = outline(ax)
    if caption.hanging:
        data[:, 2:] = 1 - floor - data[:, :1:-1]
    point = slack * ax.figure.dpi / 72 / np.array(ax.bbox.size)
    ticks = np.array(
        [axis.majorTicks[0].tick1line.get_markersize() for axis in (ax.yaxis, ax.xaxis)]
    )
    box, extent = _inside(ax, heading), np.zeros(2)
    if box is not None and not caption.hanging:
        extent = slack * np.array([box.x1, 1 - box.y0])
    for scale in _SCALES:
        size = scale * mpl.rcParams["font.size"]
        blocks = _blocks(caption, notes, size)
        sizes = {name: slack * _size(ax, block) for name, block in blocks.items()}
        margin = (ticks + 0.7 * size) * point
        if box is not None:  # in line with the heading
            margin = np.maximum([box.x0, 1 - box.y1], (ticks + 2) * point)
        found = place(sizes, Room(data, size * point, margin, extent, caption.hollow, floor))
        # Within the user's own limits, text that can be read matters more than a free line.
        most = 1 if caption.fixed and scale > _LEAST_IF_FIXED else _MOST_STRETCH
        if found.stretch <= most or scale == _SCALES[-1]:
            break
        for block in blocks.values():
            block.remove()
    for name, block in blocks.items():
        left, top = found.corners[name]
        top = 1 - top + sizes[name][1] if caption.hanging else top
        block.set_bbox_to_anchor(Bbox.from_bounds(left, top, 0, 0), ax.transAxes)
        block.set_in_layout(False)
    if 1 < found.stretch < np.inf and not caption.fixed:
        near, far = floor * (1 - found.stretch), floor + (1 - floor) * found.stretch
        _rescale(ax, *((1 - far, 1 - near) if caption.hanging else (near, far)))
    return list(blocks.values())


def _size(ax: Axes, artist: Artist) -> Floats:
    return np.asarray(np.divide(artist.get_window_extent().size, ax.bbox.size))


def _fit_axis_labels(ax: Axes) -> None:
    for i, axis in enumerate((ax.xaxis, ax.yaxis)):
        if not axis.label.get_text():
            continue
        if (share := axis.label.get_window_extent().size[i] / ax.bbox.size[i]) > 1:
            axis.label.set_fontsize(0.95 * float(axis.label.get_fontsize()) / share)
    for child in ax.child_axes:
        _fit_axis_labels(cast(Axes, child))


def wrapped(label: str) -> str:
    """A typeset label, broken at spaces outside its formulas if it is long."""
    lines = []
    for given in label.split("\n"):
        line, length = "", 0
        for word in re.findall(r"(?:\\\$|\$(?:\\\$|[^$])*\$|\S)+", given):
            letters = len(re.sub(r"\\[A-Za-z]+", "x", re.sub(r"[${}^]", "", word)))
            if line and length + letters > _LINE:
                lines.append(line)
                line, length = "", 0
            line, length = f"{line} {word}".lstrip(), length + letters + 1
        lines.append(line)
    return "\n".join(lines)


def _blocks(
    caption: Caption, notes: Sequence[str], size: float
) -> dict[str, AnchoredOffsetbox | Legend]:
    ax = caption.ax
    blocks: dict[str, AnchoredOffsetbox | Legend] = {}
    if notes:
        blocks["notes"] = _notes(ax, notes, size)
    entries = caption.entries
    if entries is None:
        entries = list(zip(*ax.get_legend_handles_labels(), strict=True))
    if entries:
        blocks["legend"] = ax.legend(
            [handle for handle, _ in entries],
            # matplotlib drops a label that starts with an underscore.
            [re.sub("^_", " _", wrapped(label)) for _, label in entries],
            loc="upper left",
            fontsize=size,
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            labelspacing=0.35,
            handlelength=1.6,
            handletextpad=0.6,
        )
    return blocks


def _notes(ax: Axes, notes: Sequence[str], size: float) -> AnchoredOffsetbox:
    alert = {"color": rcparams.BACKGROUND, "weight": "bold"}
    rows: list[Artist] = [
        TextArea(line, textprops={"fontsize": size, **(alert if isinstance(note, Alert) else {})})
        for note in notes
        for line in wrapped(note).split("\n")
    ]
    box = AnchoredOffsetbox(
        "upper left",
        child=VPacker(children=rows, sep=0.29 * size, align="left"),
        pad=0,
        borderpad=0,
        frameon=False,
        bbox_to_anchor=(0, 1),
        bbox_transform=ax.transAxes,
    )
    box.set_gid("notes")
    ax.add_artist(box)
    box.set_clip_on(False)
    return box

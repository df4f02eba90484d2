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
from matplotlib.offsetbox import AnchoredOffsetbox, HPacker, OffsetBox, TextArea, VPacker
from matplotlib.transforms import Bbox

from bumphunt.arrays import Floats
from bumphunt.plot.canvas import Page, figure_of
from bumphunt.plot.style import Style
from bumphunt.plot.text import number, typeset
from bumphunt.plot.text_placement import outline, place

#: Sizes of the text, relative to the font's, tried until the data keep enough of the panel.
_SCALES = (0.87, 0.78, 0.7, 0.62, 0.54, 0.46, 0.38, 0.3, 0.2)
_MOST_STRETCH = 1.9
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
    #: Whether this panel bears the experiment's label.
    heading: bool = True
    #: Whether the data hang from the top, as p-values do. The text then goes beneath them.
    hanging: bool = False
    #: Whether the space beneath the data is empty, so that the notes may stand there.
    hollow: bool = False


def add_captions(style: Style, *captions: Caption) -> None:
    """Finish the panels of one figure, stretching their y axes until the text clears the data."""
    figure = figure_of(captions[0].ax)
    engine = figure.get_layout_engine()
    written: list[Artist] = []
    before = None
    for caption in captions:
        _pin_tick_sizes(caption.ax)
    # New limits bring new tick labels, which move the frame, which may call for new limits.
    for _ in range(3):
        if engine is not None:
            engine.execute(figure)
        frames = np.array([caption.ax.bbox.bounds for caption in captions])
        if before is not None and np.allclose(frames, before, atol=1.5, rtol=0):
            break
        for artist in written:
            artist.remove()
        before, written = frames, [part for each in captions for part in _write(style, each)]


def _pin_tick_sizes(ax: Axes) -> None:
    """A locator spaces its ticks by the settings at the time of drawing, unless given a size."""
    for axis in ax.xaxis, ax.yaxis:
        axis.set_tick_params(labelsize=axis.majorTicks[0].label1.get_fontsize())
    for child in ax.child_axes:
        _pin_tick_sizes(cast(Axes, child))


def _write(style: Style, caption: Caption) -> list[Artist]:
    ax = caption.ax
    _fit_axis_labels(ax)
    above = caption.heading and (style.experiment == "CMS" or caption.hanging)
    data = outline(ax)
    if caption.hanging:
        data[:, 2:] = 1 - data[:, :1:-1]
    slack = 1 if isinstance(figure_of(ax), Page) else _SLACK
    point = slack * ax.figure.dpi / 72 / np.array(ax.bbox.size)
    ticks = np.array(
        [axis.majorTicks[0].tick1line.get_markersize() for axis in (ax.yaxis, ax.xaxis)]
    )
    for scale in _SCALES:
        size = scale * mpl.rcParams["font.size"]
        blocks = _blocks(style if caption.heading and not above else Style(), caption, size)
        sizes = {name: slack * _size(ax, block) for name, block in blocks.items()}
        found = place(sizes, data, size * point, (ticks + 0.7 * size) * point, caption.hollow)
        if found.stretch <= _MOST_STRETCH or scale == _SCALES[-1]:
            break
        for block in blocks.values():
            block.remove()
    for name, block in blocks.items():
        left, top = found.corners[name]
        top = 1 - top + sizes[name][1] if caption.hanging else top
        block.set_bbox_to_anchor(Bbox.from_bounds(left, top, 0, 0), ax.transAxes)
        block.set_in_layout(False)
    if 1 < found.stretch < np.inf:
        ends = (1 - found.stretch, 1) if caption.hanging else (0, found.stretch)
        low, high = (ax.transAxes - ax.transData).transform([(0.5, end) for end in ends])[:, 1]
        ax.set_ylim(low, high)
    return [*blocks.values(), *(_heading_above(ax, style) if above else ())]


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


def _blocks(style: Style, caption: Caption, size: float) -> dict[str, AnchoredOffsetbox | Legend]:
    ax = caption.ax
    rows: dict[str, Sequence[Artist]] = {
        "heading": [*_name(style, size), *_conditions(style, size)],
        "notes": [_text(wrapped(note), size) for note in caption.notes],
    }
    blocks: dict[str, AnchoredOffsetbox | Legend] = {
        name: _anchor(ax, name, lines, "upper left", (0, 1))
        for name, lines in rows.items()
        if lines
    }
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


def _text(text: str, size: float, **font: str) -> TextArea:
    return TextArea(text, textprops={"fontsize": size, **font})


def _anchor(
    ax: Axes, name: str, rows: Sequence[Artist], corner: str, at: tuple[float, float]
) -> AnchoredOffsetbox:
    box = AnchoredOffsetbox(
        corner,
        child=VPacker(children=list(rows), sep=0.25 * mpl.rcParams["font.size"], align="left"),
        pad=0,
        borderpad=0,
        frameon=False,
        bbox_to_anchor=at,
        bbox_transform=ax.transAxes,
    )
    box.set_gid(name)
    ax.add_artist(box)
    box.set_clip_on(False)
    return box


def _name(style: Style, size: float) -> list[OffsetBox]:
    """The experiment and the label, in the type that the collaboration prescribes."""
    words: list[Artist] = []
    if style.experiment:
        weight = "bold" if style.experiment in ("ATLAS", "CMS") else "normal"
        slant = "italic" if style.experiment == "ATLAS" else "normal"
        words.append(_text(style.experiment, 1.45 * size, weight=weight, style=slant))
    if style.label:
        slant = "italic" if style.experiment == "CMS" else "normal"
        scale = 1.1 if style.experiment in ("CMS", None) else 1.45
        words.append(_text(wrapped(typeset(style.label)), scale * size, style=slant))
    return [HPacker(children=words, sep=0.45 * size, align="baseline")] if words else []


def _conditions(style: Style, size: float) -> list[OffsetBox]:
    energy = f"{number(style.energy)} TeV" if style.energy else ""
    lumi = rf"{number(style.lumi)} fb$\mathdefault{{^{{-1}}}}$" if style.lumi else ""
    if style.experiment == "CMS":
        text = f"{lumi} ({energy})" if lumi and energy else lumi or energy
    else:
        text = ", ".join(filter(None, [energy and rf"$\sqrt{{s}}$ = {energy}", lumi]))
    return [_text(text, 1.05 * size)] if text else []


def _heading_above(ax: Axes, style: Style) -> list[AnchoredOffsetbox]:
    """The name on the frame's left shoulder and the conditions on its right."""
    lift = 1 + 0.25 * mpl.rcParams["font.size"] * ax.figure.dpi / 72 / ax.bbox.height
    for scale in _SCALES:
        size = 1.1 * scale * mpl.rcParams["font.size"]
        sides = (_name(style, size), "lower left", 0), (_conditions(style, size), "lower right", 1)
        boxes = [_anchor(ax, "heading", rows, at, (x, lift)) for rows, at, x in sides if rows]
        if sum(_size(ax, box)[0] for box in boxes) < 0.97 or scale == _SCALES[-1]:
            break
        for box in boxes:
            box.remove()
    return boxes

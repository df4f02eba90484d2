"""The experiment's label, the energy and the luminosity, which mplhep sets."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import NullFormatter
from matplotlib.transforms import Bbox, offset_copy

from bumphunt.plot.canvas import figure_of
from bumphunt.plot.style import Style, listed
from bumphunt.plot.text import number, typeset

#: Inches. mplhep's margins grow with the axes. Those of a square of this side clear the ticks.
_SIDE = 5.4


def add_heading(ax: Axes, style: Style) -> list[Text]:
    """Write it where the collaboration has it, smaller if it is too long for the axes."""
    if not (style.experiment or style.label or style.lumi or style.energy):
        return []
    size = mpl.rcParams["font.size"]
    while True:
        texts = _written(ax, style, size)
        width = 0.0
        for side in "left", "right":
            boxes = [text.get_window_extent() for text in texts if _side(text) == side]
            width += Bbox.union(boxes).width / ax.bbox.width if boxes else 0
        if width < 0.9 or size < 2:
            return texts
        for text in texts:
            text.remove()
        size *= 0.88 / width


def _side(text: Text) -> str:
    return str(text.get_horizontalalignment())


def _written(ax: Axes, style: Style, size: float) -> list[Text]:
    """The label is set on blank axes, and then tied to the upper corners of the real ones.

    mplhep draws the whole figure to measure each word, and places it in fractions of the axes, so
    that words would run together when the layout changes.
    """
    import mplhep

    figure = figure_of(ax)
    side = min(_SIDE, *(1.35 * np.array(ax.bbox.size) / figure.dpi))
    blank = FigureCanvasAgg(Figure((side, side), dpi=figure.dpi)).figure.add_axes((0, 0, 1, 1))
    blank.set_axis_off()
    # To make room for a common factor of the ticks, mplhep would open a figure of pyplot's.
    blank.yaxis.set_major_formatter(NullFormatter())
    options: dict[str, Any] = {"fontname": mpl.rcParams["font.family"], "fontsize": size}
    if style.experiment == "ATLAS":  # its luminosity is plain text here, and would be slanted
        options["fontstyle"] = ("italic", "normal", "normal", "normal")
        options["fontsize"] = tuple(size * np.array([1.3, 1.25, 0.95, 1]))
    name = style.experiment
    write = getattr(mplhep, name.lower()).text if name else mplhep.label.exp_text
    label = " ".join(typeset(style.label or "").splitlines())
    write(text=label, lumi=_conditions(style) or None, ax=blank, **options)

    texts = [text for text in blank.texts if text.get_text()]
    for text in texts:
        (x, y), corner = text.get_position(), int(_side(text) == "right")
        # Inches from the corner, with a little air above the frame and after the name.
        right = (x - corner) * side + 0.03 * bool(name and text.get_text() == label)
        shifted = offset_copy(ax.transAxes, figure, right, (y - 1) * side + 0.02 * (y >= 1))
        text.remove()
        text.set(position=(corner, 1), transform=shifted, gid="heading")
        ax.add_artist(text).set_clip_on(False)
    return texts


def _conditions(style: Style) -> str:
    """Only what was given: mplhep's own line would add 13 TeV, and holds a single energy."""
    lumis = [rf"{number(lumi)} fb$\mathdefault{{^{{-1}}}}$" for lumi in listed(style.lumi)]
    energies = [f"{number(energy)} TeV" for energy in listed(style.energy)]
    if len(lumis) < 2:
        lumis, energies = lumis or [""], [" + ".join(energies).replace(" TeV +", " +")]
    periods = []
    for lumi, energy in zip(lumis, energies, strict=True):
        if style.experiment == "CMS":
            periods.append(f"{lumi} ({energy})" if lumi and energy else lumi or energy)
        else:
            periods.append(", ".join(filter(None, [energy and rf"$\sqrt{{s}}$ = {energy}", lumi])))
    return {"ATLAS": "\n", "CMS": " + "}.get(style.experiment or "", "; ").join(periods)

"""An experiment's look, applied for a while.

A figure is drawn long after its settings have been put back. So the look uses only settings that
an artist copies when it is made: fonts by their own names and not as "sans-serif", and built-in
fonts for formulas, since mplhep's "custom" ones are looked up at each draw.
"""

from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes

from bumphunt.plot.style import Style

#: Inches. mplhep's lengths are scaled from its own figures to this width.
WIDTH = 8.0

DATA = "black"
BACKGROUND = "#d62728"
BAND = "#f6bcbc"
WINDOW = "#1f4fd8"
MUTED = "#6b6b6b"
FITTED = "#008a5e"
OVERLAYS = ("#e08a00", "#964a8b", "#17a2b8", "#8c564b", "#717581", "#92a000")
#: Petroff's colours (arXiv:2107.02270), which CMS and ATLAS recommend, without his red.
STACK = ("#3f90da", "#ffa90e", "#94a4a2", "#832db6", "#a96b59", "#92dadd", "#b9ac70", "#e76300")
OVER_STACK = ("#bd1f01", "#006b3c", "#5b2c83", "#444444")

_SHEETS = {None: "CMS", "ATLAS": "ATLAS", "CMS": "CMS", "LHCb": "LHCb2", "ALICE": "ALICE"}
_LENGTHS = ("axes.linewidth", "tick.major.size", "tick.minor.size", "r.width", "errorbar.capsize")
_OWN = {
    "font.size": 15,
    "axes.labelsize": "large",
    "axes.formatter.use_mathtext": True,
    "lines.linewidth": 1.6,
    "xaxis.labellocation": "right",
    "yaxis.labellocation": "top",
    "xtick.top": True,
    "xtick.direction": "in",
    "xtick.minor.visible": True,
    "xtick.major.pad": 6,
    "ytick.right": True,
    "ytick.direction": "in",
    "ytick.minor.visible": True,
    "ytick.major.pad": 5,
}
#: What belongs to the session and not to a look.
_SESSION = ("backend", "interactive", "toolbar", "timezone", "webagg", "date.epoch", "docstring")


def styled(style: Style, *, own: bool = True) -> AbstractContextManager[None]:
    """Matplotlib's settings for making a figure, put back afterwards.

    On axes that are not our `own`, the caller's sizes stay, and without an experiment their fonts.
    """
    settings: dict[Any, Any] = {}
    if own:
        defaults = mpl.rcParamsDefault
        settings = {key: defaults[key] for key in defaults if not key.startswith(_SESSION)}
        settings |= _OWN
    if own or style.experiment:
        settings |= _experiment(style.experiment)
    return mpl.rc_context(settings | {"text.usetex": False, "text.parse_math": True})


def _experiment(name: str | None) -> dict[str, Any]:
    import mplhep

    sheet = getattr(mplhep.style, _SHEETS[name])
    scale = WIDTH / sheet["figure.figsize"][0]
    settings = {key: scale * value for key, value in sheet.items() if key.endswith(_LENGTHS)}
    if name is None:
        settings["axes.linewidth"] = 1.0
    if "axes.prop_cycle" in sheet:
        settings["axes.prop_cycle"] = sheet["axes.prop_cycle"]
    serif = sheet["font.family"] == "serif"
    # matplotlib logs a line for each text that asks for a font which it lacks.
    installed = {font.name.casefold(): font.name for font in font_manager.fontManager.ttflist}
    wanted = [font.casefold() for font in sheet["font.serif" if serif else "font.sans-serif"]]
    fonts = [installed[font] for font in wanted if font in installed][:1]
    settings["font.family"] = [*fonts, "DejaVu Serif" if serif else "DejaVu Sans"]
    settings["mathtext.fontset"] = "stix" if serif else "stixsans"
    return settings


def restyle(ax: Axes) -> None:
    """Give the fonts and ticks in force to axes that were made before."""
    family = mpl.rcParams["font.family"]
    ax.minorticks_on()
    ax.tick_params(which="both", direction="in", top=True, right=True, labelfontfamily=family)
    for axis in ax.xaxis, ax.yaxis:
        axis.label.set_fontfamily(family)
        axis.label.set_math_fontfamily(mpl.rcParams["mathtext.fontset"])

"""What the user says of a figure's look and labels."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from bumphunt.errors import InputError, number_between, one_of
from bumphunt.spectrum.region import Limits, as_limits

EXPERIMENTS = ("ATLAS", "CMS", "LHCb", "ALICE")
PANELS = ("significance", "ratio", "difference", "pull", "none")
#: What `show` and `hide` may list.
SHOWN = ("curves", "bin-widths", "signal-on-top", "cross-section", "every-bin")
HIDDEN = ("p-values", "window", "omitted", "goodness", "band", "background-only")


@dataclass(frozen=True)
class Style:
    """The look and the labels of a figure. A figure claims nothing that is not given here.

    Parameters
    ----------
    experiment
        ``"ATLAS"``, ``"CMS"``, ``"LHCb"`` or ``"ALICE"``, whose look and name the figure takes.
        By default it is neutral.
    label
        Such as ``"Internal"``, ``"Preliminary"`` or ``"Simulation"``.
    lumi
        The integrated luminosity, in 1/fb; or a list, with one for each energy.
    energy
        The centre-of-mass energy, in TeV; or a list.
    x_label, unit
        The name and the unit of the spectrum's axis, by default the histogram's own. The unit is
        only written: no number is converted.
    log_x, log_y
        Whether the spectrum's axis and its counts are logarithmic. None chooses from the data.
    per_unit
        Divide the counts by the bins' widths.
    y_label
        The title of the axis of the spectrum's counts, or of the limits.
    text
        A line of free text, such as the selection; or a list of lines.
    panel
        What lies below the spectrum: ``"significance"``, ``"ratio"``, ``"difference"``, ``"pull"``
        or ``"none"``.
    x_limits, y_limits, panel_limits
        (low, high) of the spectrum's axis, of its counts or the limits, and of the panel below. An
        end that is None is chosen from the data.
    background_label
        What the legend calls the background; for a sum, a list with a name for each term.
    show
        Any of ``"curves"``, ``"bin-widths"``, ``"signal-on-top"``, ``"cross-section"`` and
        ``"every-bin"``.
    hide
        Any of ``"p-values"``, ``"window"``, ``"omitted"``, ``"goodness"``, ``"band"`` and
        ``"background-only"``. A fit that is shown and poor is always called so.
    """

    experiment: str | None = None
    label: str | None = None
    lumi: float | Sequence[float] | None = None
    energy: float | Sequence[float] | None = None
    x_label: str | None = None
    unit: str | None = None
    log_x: bool | None = None
    log_y: bool | None = None
    per_unit: bool = False
    _: KW_ONLY
    y_label: str | None = None
    text: Sequence[str] = ()
    panel: str = "significance"
    x_limits: Limits = (None, None)
    y_limits: Limits = (None, None)
    panel_limits: Limits = (None, None)
    background_label: Sequence[str] = ()
    show: Sequence[str] = ()
    hide: Sequence[str] = ()

    def __post_init__(self) -> None:
        own = vars(self)
        if self.experiment is not None:
            own["experiment"] = one_of("experiment", self.experiment, EXPERIMENTS)
        own["panel"] = one_of("panel", self.panel, PANELS)
        for name in ("lumi", "energy"):
            own[name] = _positive(name, own[name])
        for name in ("label", "x_label", "y_label", "unit"):
            if not isinstance(own[name], str | None):
                raise InputError(f"`{name}` must be text, not {own[name]!r}.")
        for name in ("log_x", "log_y", "per_unit"):
            if own[name] is None and name != "per_unit":
                continue
            if own[name] not in (True, False):
                raise InputError(f"`{name}` must be True or False, not {own[name]!r}.")
            own[name] = bool(own[name])
        for name in ("x_limits", "y_limits", "panel_limits"):
            own[name] = as_limits(name, own[name])
        for name in ("text", "background_label"):
            own[name] = _texts(name, own[name])
        for name, allowed in ("show", SHOWN), ("hide", HIDDEN):
            words = ",".join(_texts(name, own[name])).replace("_", "-").split(",")
            own[name] = tuple(one_of(name, word, allowed) for word in words if word.strip())
        self._require_consistent()

    def _require_consistent(self) -> None:
        lumis, energies = listed(self.lumi), listed(self.energy)
        if (most := max(energies, default=0)) > 200:
            raise InputError(f"`energy` is in TeV. For {most:g} GeV, give {most / 1000:g}.")
        if len(lumis) > 1 and len(lumis) != len(energies):
            raise InputError(
                f"`lumi` has {len(lumis)} values and `energy` has {len(energies)}. Give one "
                "luminosity for each energy, or their sum."
            )
        if "cross-section" in self.show and not lumis:
            raise InputError("To `show` a cross-section, give the luminosity as `lumi`.")
        for name, log in ("x_limits", self.log_x), ("y_limits", self.log_y):
            if log and not are_positive(getattr(self, name)):
                raise InputError(f"`{name}` must lie above 0 on a logarithmic axis.")


def listed(numbers: float | Sequence[float] | None) -> list[float]:
    """A style's luminosities, or its energies."""
    return [] if numbers is None else [float(number) for number in np.atleast_1d(numbers)]


def are_positive(limits: Limits) -> bool:
    return all(end is None or end > 0 for end in limits)


def _positive(name: str, given: object) -> float | tuple[float, ...] | None:
    if given is None:
        return None
    several = isinstance(given, list | tuple | np.ndarray) and np.ndim(given) and np.size(given)
    each = np.array(given, dtype=object).ravel() if several else [given]
    numbers = tuple(number_between(name, number, 0, math.inf) for number in each)
    return numbers if len(numbers) > 1 else numbers[0]


def _texts(name: str, given: object) -> tuple[str, ...]:
    texts = () if given is None else [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"`{name}` must be text or a list of texts, not {given!r}.")
    return tuple(texts)


def as_style(style: object) -> Style:
    if style is None:
        return Style()
    if not isinstance(style, Style):
        raise InputError(
            f'`style` must be a Style, such as bumphunt.plot.Style("ATLAS"), not {style!r}.'
        )
    return style

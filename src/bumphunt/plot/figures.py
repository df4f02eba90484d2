"""The figures of a search and of limits, as users ask for them."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bumphunt.errors import InputError
from bumphunt.plot.bins import as_overlays
from bumphunt.plot.exclusion import limits_figure, local_p_of_limits
from bumphunt.plot.likelihood import contours_figure
from bumphunt.plot.null import statistic_figure
from bumphunt.plot.panels import spectrum_figure
from bumphunt.plot.scans import local_p_figure, windows_figure
from bumphunt.plot.style import Style, as_style
from bumphunt.plot.surveys import survey_figure
from bumphunt.results.limits import Limits
from bumphunt.results.result import Result
from bumphunt.results.survey import Survey
from bumphunt.spectrum.signals import SignalLike


def spectrum(
    result: Result,
    *,
    style: Style | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    overlay: Mapping[str, SignalLike] | None = None,
) -> Figure:
    """The data, the background and the window, with a panel that compares them below.

    Two dimensions give maps of the counts and of the significances, and several channels give a
    pair of panels each.

    Parameters
    ----------
    ax
        A pair of axes takes both panels. One takes the counts alone, or in two dimensions the
        significances. Of several channels they show the one that decided; pass one of
        ``result.channels`` for another.
    overlay
        Signals to overlay, by their labels: histograms, sources, or a `Signal` or its spelling
        with `events`.
    """
    return spectrum_figure(_checked(result), as_style(style), as_overlays(overlay), ax)


def statistic(result: Result, *, style: Style | None = None, ax: Axes | None = None) -> Figure:
    """The distribution of the statistic in background-only toys, and the data's value."""
    return statistic_figure(_checked(result), as_style(style), ax)


def windows(result: Result, *, style: Style | None = None, ax: Axes | None = None) -> Figure:
    """Each window of a scan as a line at its local p; in two dimensions, a map of the least p.

    The y coordinate is log10 p, which does not underflow.
    """
    return windows_figure(_checked(result), as_style(style), ax)


def local_p(
    result: Result | Limits, *, style: Style | None = None, ax: Axes | None = None
) -> Figure:
    """The local p against mass, of a scanned `Template` or of `Limits`. Its y is log10 p.

    A template with `events` also has the curve that is expected of such a signal.
    """
    if isinstance(result, Limits):
        return local_p_of_limits(result, as_style(style), ax)
    return local_p_figure(_checked(result), as_style(style), ax)


def contours(
    result: Result,
    *,
    style: Style | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    parameters: tuple[str, str] | None = None,
) -> Figure:
    """The 0.5, 1 and 2σ contours of the signal fit, with a panel for each pair of parameters.

    Parameters
    ----------
    ax
        One axes for each pair that is drawn.
    parameters
        One pair to draw, as (x, y). By default, all that `search` was asked for.
    """
    return contours_figure(_checked(result), as_style(style), parameters, ax)


def limits(
    result: Limits, *, style: Style | None = None, ax: Axes | None = None, signal: str | None = None
) -> Figure:
    """The observed and expected limits against mass, with their bands and any theories.

    A mass that failed is a gap. Several signals are compared without their bands.

    Parameters
    ----------
    signal
        The name of one of several signals, to draw it alone with its bands.
    """
    if not isinstance(result, Limits):
        raise InputError(
            "This figure is drawn from what `bumphunt.limits` returns, not from a "
            f"{type(result).__name__}. `bumphunt.load` reads limits from a file."
        )
    return limits_figure(result, as_style(style), signal, ax)


def survey(survey: Survey, *, style: Style | None = None, ax: Axes | None = None) -> Figure:
    """The number of spectra below each global p, beside what H0 expects.

    Backgrounds that can be trusted keep it within the bands. The x coordinate is log10 p.
    """
    if not isinstance(survey, Survey):
        raise InputError(f"This figure is drawn from a Survey, not a {type(survey).__name__}.")
    return survey_figure(survey, as_style(style), ax)


def _checked(result: object) -> Result:
    if isinstance(result, Limits):
        raise InputError("This is a figure of a search. Limits have `plot.limits` and `local_p`.")
    if not isinstance(result, Result):
        raise InputError(
            f"A figure is drawn from a Result, not a {type(result).__name__}. `bumphunt.search` "
            "returns one, and `bumphunt.load` reads one from a file."
        )
    return result

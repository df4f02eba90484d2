"""Every figure that a result has, as the contents of files."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from bumphunt.plot.bins import as_overlays, bins_of
from bumphunt.plot.canvas import encode
from bumphunt.plot.exclusion import limits_figure, local_p_of_limits
from bumphunt.plot.likelihood import contours_figure, contours_of
from bumphunt.plot.null import has_statistic, statistic_figure
from bumphunt.plot.panels import spectrum_figure
from bumphunt.plot.scans import has_local_p, has_windows, local_p_figure, windows_figure
from bumphunt.plot.style import Style, as_style
from bumphunt.plot.surveys import survey_figure
from bumphunt.results.limit_curves import curves_of
from bumphunt.results.limits import Limits
from bumphunt.results.result import Result
from bumphunt.results.survey import Survey
from bumphunt.spectrum.signals import Signal

# Parts are numbered and not named, so that no file of the user's can pass for a figure.
_NAME = re.compile(
    r"((member|channel)[1-9][0-9]*_)*(spectrum|statistic|windows|local_p|contours)\.(pdf|png)"
)
_NAME_OF_LIMITS = re.compile(r"((signal[1-9][0-9]*_)?limits|limits_local_p)\.(pdf|png)")
_NAME_OF_SURVEY = re.compile(rf"survey\.(pdf|png)|rank[1-9][0-9]*_{_NAME.pattern}")


def render(
    result: Result | Limits | Survey,
    style: Style | None,
    *,
    overlay: Mapping[str, Any] | None = None,
) -> dict[str, bytes]:
    """Each figure as "name.pdf" and "name.png". No display is needed, and no window opens."""
    if isinstance(result, Limits):
        figures = _figures_of_limits(result, as_style(style))
    elif isinstance(result, Survey):
        figures = _figures_of_survey(result, as_style(style), as_overlays(overlay))
    else:
        figures = _figures(result, as_style(style), as_overlays(overlay), "")
    return {
        f"{name}.{kind}": encode(figure, kind)
        for name, figure in figures
        for kind in ("pdf", "png")
    }


def is_figure_name(filename: str) -> bool:
    """Whether `render` can give this name, for any result."""
    return any(names.fullmatch(filename) for names in (_NAME, _NAME_OF_LIMITS, _NAME_OF_SURVEY))


def outdated(there: Iterable[str], drawn: Mapping[str, bytes]) -> list[str]:
    """The files that would pass for figures of this run. A search and its limits share a folder."""
    names = _NAME_OF_LIMITS if "limits.pdf" in drawn else _NAME
    names = _NAME_OF_SURVEY if "survey.pdf" in drawn else names
    return [name for name in there if names.fullmatch(name)]


def _figures_of_limits(limits: Limits, style: Style) -> Iterator[tuple[str, Figure]]:
    curves = curves_of(limits)
    yield "limits", limits_figure(limits, style, shown=False)
    if len(curves) > 1:
        for i, curve in enumerate(curves, 1):
            yield f"signal{i}_limits", limits_figure(limits, style, curve.signal, shown=False)
    if not curves[0].expected_only:
        yield "limits_local_p", local_p_of_limits(limits, style, shown=False)


def _figures_of_survey(
    survey: Survey, style: Style, signals: Mapping[str, Signal]
) -> Iterator[tuple[str, Figure]]:
    yield "survey", survey_figure(survey, style, shown=False)
    for i, (best, row) in enumerate(zip(survey.best, survey._record["spectra"], strict=False), 1):
        # Its global p pays for this spectrum alone, so the figure says what it was chosen from.
        lines = (*style.text, row["name"], f"No. {i} of {survey.looks:,} spectra, taken alone")
        yield from _figures(best, replace(style, text=lines), signals, f"rank{i}_")


def _figures(
    result: Result, style: Style, signals: Mapping[str, Signal], prefix: str
) -> Iterator[tuple[str, Figure]]:
    yield f"{prefix}spectrum", spectrum_figure(result, style, signals, shown=False)
    for name, has, draw in (
        ("statistic", has_statistic, statistic_figure),
        ("windows", has_windows, windows_figure),
        ("local_p", has_local_p, local_p_figure),
    ):
        if has(result):
            yield prefix + name, draw(result, style, shown=False)
    # The members of a hypertest share one signal fit.
    if not prefix and contours_of(result):
        yield "contours", contours_figure(result, style, shown=False)
    for i, member in enumerate(result.members, 1):
        yield from _figures(member, style, signals, f"{prefix}member{i}_")
    if result.channels:
        for i, bins in enumerate(bins_of(result.channels, signals)):
            own = {label: signals[label] for label in bins.overlays}
            yield from _figures(result.channels[i], style, own, f"{prefix}channel{i + 1}_")

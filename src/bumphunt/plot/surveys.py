"""How many spectra of a survey lie below each p, beside what H0 expects."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bumphunt.arrays import Bools, Floats
from bumphunt.plot import rcparams, wording
from bumphunt.plot.canvas import drawing, figure_of
from bumphunt.plot.captions import Caption, add_captions
from bumphunt.plot.scales import p_label
from bumphunt.plot.style import Style
from bumphunt.plot.text import verbatim
from bumphunt.results.survey import Survey

#: The axis ends at most this many decades beyond the p that H0 expects of the best spectrum.
_REACH = 6
_LOWEST = 0.3


@dataclass(frozen=True, eq=False)
class Tally:
    #: Of each spectrum, by rising p. One that is beyond the axis stands near its end.
    log10_p: Floats
    beyond: Bools
    poor: Bools
    #: log10 p at the axis's end.
    end: float


def tally(survey: Survey) -> Tally:
    rows = survey._record["spectra"][: survey.looks]
    log10_p = np.array([row["global"]["log_p"] for row in rows]) / math.log(10)
    usual = -math.log10(len(rows))
    end = max(min(1.08 * log10_p[0], usual - 1), usual - _REACH)
    poor = np.array([row["poor_fit"] for row in rows])
    return Tally(np.maximum(log10_p, 0.97 * end), log10_p < 0.97 * end, poor, end)


def expected_band(looks: int, share: float) -> tuple[Floats, Floats, Floats]:
    """The ranks, and log10 of the ends of the central interval of the p that has each rank.

    The kth smallest of N uniform numbers follows Beta(k, N + 1 - k).
    """
    from scipy.special import betaincinv

    ranks = np.unique(np.geomspace(1, looks, 200).round())
    low, high = (betaincinv(ranks, looks + 1 - ranks, 0.5 + s * share / 2) for s in (-1, 1))
    return ranks, np.log10(low), np.log10(high)


def survey_figure(
    survey: Survey, style: Style, ax: Axes | None = None, *, shown: bool = True
) -> Figure:
    found, looks = tally(survey), survey.looks
    ranks = np.arange(1, looks + 1)
    with drawing(style, ax, shown=shown) as axes:
        axes.set(yscale="log", xlim=(0, found.end), ylim=(_LOWEST, 1.6 * looks))
        axes.set(xlabel="Global $p$ of a spectrum", ylabel="Spectra with a $p$ so small")
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        axes.xaxis.set_major_formatter(FuncFormatter(p_label))
        axes.tick_params(axis="x", which="minor", bottom=False, top=False)
        axes.yaxis.set_minor_formatter("")

        steps = np.append(found.log10_p[0], np.append(found.log10_p, 0))
        heights = np.concatenate([[1 if found.beyond[0] else _LOWEST], ranks, [looks]])
        pen = {"color": rcparams.DATA, "linewidth": 1.8, "zorder": 4}
        (line,) = axes.step(steps, heights, where="post", gid="observed", **pen)  # type: ignore[arg-type]
        ends = [0, math.log10(_LOWEST / looks)]
        (mean,) = axes.plot(ends, [looks, _LOWEST], color=rcparams.BACKGROUND, gid="expected")
        entries: list[tuple[Artist, str]] = [(line, "Observed"), (mean, "Background only")]
        if not survey.overlapping and looks > 1:  # shared events would widen the bands
            for share, opacity in (0.68, 1.0), (0.95, 0.45):
                band = axes.fill_betweenx(
                    *expected_band(looks, share), color=rcparams.BAND, alpha=opacity, linewidth=0
                )
                entries.append((band, f"{share:.0%} of surveys"))
        for marked, marker, colour, label in (
            (found.poor, "x", rcparams.OVERLAYS[0], "Poor fit"),
            (found.beyond, ">", rcparams.DATA, "Off scale"),
        ):
            if marked.any():
                (marks,) = axes.plot(
                    found.log10_p[marked], ranks[marked], marker, color=colour, zorder=5, gid=label
                )
                entries.append((marks, label))
        add_captions(style, Caption(axes, _notes(survey, style), entries))
    return figure_of(axes)


def _notes(survey: Survey, style: Style) -> list[str]:
    rows, looks = survey._record["spectra"], survey.looks
    kind = "overlapping " * survey.overlapping + ("spectra" if looks > 1 else "spectrum")
    failed = f", and {len(rows) - looks:,} not searched" * (len(rows) > looks)
    notes = [f"{looks:,} {kind}{failed}", f"First: {verbatim(rows[0]['name'])}"]
    if "p-values" not in style.hide:
        notes.append(f"Survey's global $p$ {wording.global_value(survey.global_)}")
    return notes

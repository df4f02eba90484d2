"""What a figure says of a result."""

import math

from bumphunt.inference.fit_report import POOR
from bumphunt.plot.scales import Quantity
from bumphunt.plot.style import Style
from bumphunt.plot.text import Alert, probability, typeset
from bumphunt.results.result import Result
from bumphunt.toys.pvalue import GlobalP

#: The global p up to which a window is called an excess or a deficit.
_SIGNIFICANT = 0.05
_TESTS = {
    "bump": "BumpHunter",
    "tail": "TailHunter",
    "chi2": r"Pearson's $\chi^2$",
    "ks": "Kolmogorov–Smirnov",
    "logl": "Log-likelihood",
    "template": "Template",
    "hypertest": "Hypertest",
}


def quantities(result: Result, style: Style) -> tuple[Quantity, Quantity]:
    x_label, y_label = (*result.bins.labels, "")[:2]
    return Quantity.of(x_label, style), Quantity.of(y_label, None, "$y$")


def title_of_test(name: str) -> str:
    """What a figure calls the test that settings call `name`."""
    return _TESTS.get(name) or typeset(name)


def name_of_test(result: Result) -> str:
    return title_of_test(result._notes.test)


def decider(result: Result) -> Result:
    """The one test of one spectrum whose window the result shows."""
    parts = result.members or result.channels
    return result if not parts or result.decided_by is None else decider(parts[result.decided_by])


def window_label(result: Result) -> str:
    return f"{name_of_test(decider(result))} window"


def channel_name(result: Result) -> list[str]:
    """A line that names the channel whose bins the result holds, if there are several."""
    return [typeset(decider(result).name)] if result._notes.combine else []


def _sigmas(significance: float | None, *, bound: bool = False) -> str:
    if significance is None or significance < 0.1:
        return ""
    if bound:
        return f" (> {math.floor(10 * significance) / 10:.1f}σ)"
    return f" ({significance:.1f}σ)"


def is_significant(result: Result) -> bool:
    """Whether the window may be called an excess or a deficit.

    Under a poor fit it may be the function's fault, unless a fit with a signal describes the data.
    """
    found, signal = result.global_, result.signal
    explained = bool(signal and signal.valid and (signal.p or 0) >= POOR)
    return found is not None and found.p <= _SIGNIFICANT and (explained or not poor_fits(result))


def local_lines(result: Result, style: Style) -> list[str]:
    """Where the window is and how unlikely, or that there is none."""
    own = decider(result)
    window, local = own.window, own.local
    if window is None or local is None:
        return ["No discrepant window"] if local and "window" not in style.hide else []
    lines = []
    if "window" not in style.hide:
        x, y = quantities(result, style)
        where = x.span(window.low, window.high) + (f" by {y.span(*window.y)}" if window.y else "")
        kind = "Excess" if window.observed >= window.expected else "Deficit"
        significant = is_significant(result)
        lines += [f"{kind} in {where}"] if significant else ["Most discrepant interval:", where]
    if "p-values" not in style.hide:
        lines.append(f"Local $p$ = {probability(local.log_p)}{_sigmas(local.significance)}")
    return lines


def poor_fits(result: Result) -> list[str]:
    """A line for each background fit that does not describe its data."""
    lines: list[str] = []
    for part in result.channels or [result]:
        if part.fit and part.fit.p < POOR:
            which = " without signal" if part.signal else ""
            where = f" in {typeset(part.name)}" if result.channels else ""
            lines.append(Alert(f"Warning: poor fit{which}{where}"))
    return lines


def spectrum_lines(result: Result, style: Style, of_signal_fit: bool) -> list[str]:
    """The verdict, and how well the fit that a spectrum shows describes it."""
    lines, with_p = verdict(result, style), "p-values" not in style.hide
    if of_signal_fit and not with_p:  # nothing that is shown rests on the fit without signal
        lines = [line for line in lines if line not in poor_fits(result)]
    fit = result.signal if of_signal_fit else result.fit
    if fit and fit.p is not None and "goodness" not in style.hide:
        lines.append(f"Fit deviance/ndf = {fit.deviance:.1f}/{round(fit.ndf, 1):g}")
        if with_p and fit.p >= POOR:
            lines[-1] += f" ($p$ = {probability(math.log(fit.p))})"
    return lines + poor_signal_fit(result)


def poor_signal_fit(result: Result) -> list[str]:
    signal = result.signal
    poor = signal and signal.valid and signal.p is not None and signal.p < POOR
    return [Alert("Warning: poor fit with signal")] if poor else []


def global_value(found: GlobalP) -> str:
    # An upper limit is rounded so that it stays true.
    value = probability(found.log_p, upward=found.bound)
    value += _sigmas(found.significance, bound=found.bound)
    return f"< {value} at 95%" if found.bound else f"= {value}"


def global_lines(result: Result) -> list[str]:
    """The global p or its bound, and whatever a reader needs so as not to misread it."""
    found, combine = result.global_, result._notes.combine
    if found is None:
        # A joint search has one global p, which is not any channel's.
        return [] if combine == "joint" and not result.channels else ["No toys, so no global $p$"]
    value = global_value(found)
    if result.channels:
        lines = [f"Global $p$ {value}", f"for the {combine} of the channels"]
        if combine == "joint":
            lines[1] = "for one position in all channels"
        if result.window is None and all(channel.window for channel in result.channels):
            lines[1] += ", whose windows lie apart"
    elif combine:
        lines = [f"Channel's global $p$ {value}"]
        if 0 < found.exceeding < 10:
            lines.append(f"rough: {found.exceeding} of {found.toys:,} toys")
    elif result.members:
        lines = [f"Global $p$ {value}", f"for a hypertest of {len(result.members)} tests"]
    elif result.local is None:
        lines = [f"{name_of_test(result)}: $p$ {value}"]
    else:
        lines = [f"Global $p$ {value}"]
    fitted = any(part.fit for part in result.channels or [result])
    return lines + ["Toys not refitted"] * (fitted and not found.refit)


def verdict(result: Result, style: Style) -> list[str]:
    toys = [] if "p-values" in style.hide else global_lines(result)
    return [*channel_name(result), *local_lines(result, style), *toys, *poor_fits(result)]

"""What a figure says of a result."""

import math

from bumphunt.plot.scales import Quantity
from bumphunt.plot.style import Style
from bumphunt.plot.text import probability, typeset
from bumphunt.results.result import Result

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


def local_lines(result: Result, style: Style) -> list[str]:
    """Where the window is and how unlikely, or that there is none."""
    own = decider(result)
    window, local = own.window, own.local
    if window is None or local is None:
        return ["No discrepant window"] if local else []
    x, y = quantities(result, style)
    kind = "Excess" if window.observed >= window.expected else "Deficit"
    lines = [f"{kind} in {x.span(window.low, window.high)}"]
    if window.y:
        lines[0] += f" by {y.span(*window.y)}"
    return [*lines, f"Local $p$ = {probability(local.log_p)}{_sigmas(local.significance)}"]


def global_lines(result: Result) -> list[str]:
    """The global p or its bound, and whatever a reader needs so as not to misread it."""
    found, combine = result.global_, result._notes.combine
    if found is None:
        return ["No toys, so no global $p$"]
    # An upper limit is rounded so that it stays true.
    value = probability(found.log_p, upward=found.bound)
    value += _sigmas(found.significance, bound=found.bound)
    value = f"< {value} at 95%" if found.bound else f"= {value}"
    if result.channels:
        lines = [f"Global $p$ {value}", f"for the {combine} of the channels"]
        if result.window is None and all(channel.window for channel in result.channels):
            lines[1] += ", whose windows lie apart"
    elif combine:
        lines = [f"Channel's global $p$ {value}"]
    elif result.members:
        lines = [f"Global $p$ {value}", f"for a hypertest of {len(result.members)} tests"]
    elif result.local is None:
        lines = [f"{name_of_test(result)}: $p$ {value}"]
    else:
        lines = [f"Global $p$ {value}"]
    fitted = any(part.fit for part in result.channels or [result])
    return lines + ["Toys not refitted"] * (fitted and not found.refit)


def verdict(result: Result, style: Style) -> list[str]:
    return [*channel_name(result), *local_lines(result, style), *global_lines(result)]

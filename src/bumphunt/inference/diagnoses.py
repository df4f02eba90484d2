"""The usual reasons, other than a signal, why data and background disagree.

A remedy such as normalising, or another parameter, hides these faults and leaves a false bump. So
they are ruled out before any remedy is advised. Each function returns its warnings. `counts` and
`mean` hold the cells of the range, with 0 in those that are blinded.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from bumphunt.arrays import Floats
from bumphunt.likelihood.poisson import log_tails
from bumphunt.statistics.test import Finding

_BY_WIDTH = "--background-density {0} (in Python, read(source, density={0}))"


def usual_causes(
    edges: tuple[Floats, ...],
    counts: Floats,
    mean: Floats,
    *,
    axis_ends: tuple[bool, bool],
    given: Floats | None = None,
) -> list[str]:
    """Every cause that the data point to.

    `axis_ends` says whether the range has the axis's first bin, and its last. `given` is a given
    background before any normalising, and None for a fit.
    """
    if given is not None and (found := density(edges, counts, mean, given)):
        return found
    x = edges[0]
    counts, mean = (cells.reshape(len(x) - 1, -1).sum(axis=1) for cells in (counts, mean))
    found = []
    if axis_ends[1]:
        found += overflow(x, counts, mean, fitted=given is None)
    if axis_ends[0]:
        # An overflow bends a fit, which then misses the first bin a little.
        found += underflow(x, counts, mean, sigmas=6 if found and given is None else 3)
    if found:
        return found
    return turn_on_under_fit(x, counts, mean) if given is None else turn_on(x, counts, mean)


def density(edges: tuple[Floats, ...], counts: Floats, mean: Floats, given: Floats) -> list[str]:
    """Whether the background is in events per unit of the axis, as Combine saves its shapes."""
    live = given > 0
    widths = reduce(np.multiply.outer, map(np.diff, edges)).ravel()[live]
    counts, mean, given = counts[live], mean[live], given[live]
    if not counts.any():
        return []
    factor = counts.sum() / (given * widths).sum()
    is_one = abs(factor - 1) < 0.1 + 3 / math.sqrt(counts.sum())
    as_given = _shape_deviance(counts, given)
    by_shape = _explains(as_given, _shape_deviance(counts, given * widths))
    # In equal bins only the total can tell, and normalising does mend that.
    by_total = is_one and _explains(_deviance(counts, mean), _deviance(counts, given * widths), 0.1)
    if by_shape or by_total:
        option = _BY_WIDTH.format(1 if is_one else "FACTOR")
        scale = "" if is_one else f" The data suggest a FACTOR, or luminosity, near {factor:.3g}."
        return [
            "LIKELY DENSITY: the background describes the data far better once it is multiplied "
            f"by the bins' widths. If it is in events per unit of the axis, give {option}.{scale} "
            "Until then the significance means nothing."
        ]
    if _explains(as_given, _shape_deviance(counts, given / widths), 0.1):
        return [
            "LIKELY DENSITY: the background describes the data far better once it is divided by "
            "the bins' widths. If the data are per unit of the axis, give `density`; if the "
            "background was in events already, leave --background-density out."
        ]
    return []


def overflow(edges: Floats, counts: Floats, mean: Floats, *, fitted: bool) -> list[str]:
    """Whether the events beyond the axis were added to its last bin."""
    step, expected = _step_at_start(counts[::-1], mean[::-1])
    if step == 0 or (step < 0 and fitted):
        return []
    holder = "it" if step > 0 else "that bin of the background"
    return [
        f"The last bin, {edges[-2]:.10g} to {edges[-1]:.10g}, has {counts[-1]:,.0f} events where "
        f"the bins before it suggest {expected:,.1f}. If the overflow was added to {holder}, the "
        f"result is wrong: end the `range` at {edges[-2]:.10g}."
    ]


def underflow(edges: Floats, counts: Floats, mean: Floats, *, sigmas: float) -> list[str]:
    """Whether the events below the axis were added to its first bin."""
    step, expected = _step_at_start(counts, mean, sigmas)
    if step <= 0:
        return []
    return [
        f"The first bin, {edges[0]:.10g} to {edges[1]:.10g}, has {counts[0]:,.0f} events where "
        f"the bins after it suggest {expected:,.1f}. If the underflow was added to it, the result "
        f"is wrong: start the `range` at {edges[1]:.10g}."
    ]


def turn_on(edges: Floats, counts: Floats, mean: Floats) -> list[str]:
    """Whether a lack of events in the first bins is most of what is wrong with a given shape."""
    places = np.flatnonzero(mean > 0)
    counts, mean = counts[places], mean[places]
    # The turn-on lasts while each bin is clearly emptier than all the later ones together.
    end = 0
    while (
        end < len(counts) // 2 and _z(counts, mean, slice(end, end + 1), slice(end + 1, None)) < -2
    ):
        end += 1
    whole, rest = _shape_deviance(counts, mean), _shape_deviance(counts[end:], mean[end:])
    if end == 0 or not _explains(whole - len(counts), rest - len(counts[end:]), 0.25):
        return []
    return [
        f"Below {edges[places[end]]:.10g} the data fall short of the background's shape, as on a "
        "trigger's turn-on, or if the background's first bin holds its underflow. Scaling the "
        "background to such data fakes a bump. Check those bins, or start the `range` later."
    ]


def turn_on_under_fit(edges: Floats, counts: Floats, mean: Floats) -> list[str]:
    """Whether the first bin lacks events, though the fit has bent toward it as far as it can."""
    pulls = np.sign(counts - mean) * np.sqrt(_deviances(counts, mean))
    if pulls[0] > -4 or pulls[0] > pulls.min() or pulls.max() > -1.5 * pulls[0]:
        return []
    return [
        f"The first bin, {edges[0]:.10g} to {edges[1]:.10g}, has {counts[0]:,.0f} events where "
        f"the fit has {mean[0]:,.1f}, as on a trigger's turn-on, which fakes bumps. Check that "
        "the first bins are fully efficient, or start the `range` later."
    ]


def window_at_low_end(findings: Sequence[Finding]) -> list[str]:
    found = _striking(findings)
    if not (found and found.corners and found.corners[0] <= 2):
        return []
    return [
        "The window lies at the low end of the fit, where a trigger's turn-on fakes bumps. Check "
        "that the first bins are fully efficient, or start the `range` later."
    ]


def window_on_rise(edges: Floats, mean: Floats, findings: Sequence[Finding]) -> list[str]:
    """Whether the window is on the rise or the summit of a spectrum that then falls."""
    found, density = _striking(findings), mean / np.diff(edges)
    if not (found and found.corners) or density[0] > 0.2 * density.max():
        return []
    low, high = found.corners[:2]
    if density[low:].max() < 0.7 * density.max() or density[-1] > 0.2 * density.max():
        return []
    return [
        "The window lies on the rise or the summit of the spectrum, where no smooth background "
        "can tell a sharp turn-on or threshold from a peak. If that is what it is, start the "
        f"`range` well above {edges[max(high, int(density.argmax()))]:.10g}."
    ]


def normalisation(counts: Floats, mean: Floats, findings: Sequence[Finding]) -> list[str]:
    """Warn if data and background differ as a whole, which a scan takes for a bump."""
    remedy = "If the background's normalisation is not known so well, use `normalize`."
    if not 0.5 < counts.sum() / mean.sum() < 2:
        remedy = (
            "Check the background's scale, and whether it is a density (--background-density). "
            + remedy
        )
    found = _striking(findings) or Finding(0.0)
    wide = found.corners and found.corners[1] - found.corners[0] > max(2, len(counts) ** 0.5 / 2)
    if wide and found.expected > 0.8 * mean.sum():
        return [f"The window holds {found.expected / mean.sum():.0%} of the background. {remedy}"]
    observed, expected = counts.sum() - found.observed, mean.sum() - found.expected
    if expected < 1e-9 * mean.sum() or log_tails(observed, expected) > -20:
        return []
    return [
        f"{'Even outside the window, the' if found.corners else 'The'} data have {observed:,.0f} "
        f"events where the background has {expected:,.1f}. {remedy}"
    ]


def _striking(findings: Sequence[Finding]) -> Finding | None:
    """The first window beyond about 3.7σ."""
    return next((each for each in findings if each.corners and (each.log_p or 0) < -9), None)


def _step_at_start(counts: Floats, mean: Floats, sigmas: float = 3) -> tuple[int, float]:
    """The sign of a clear step from the first bin to the next ones, or 0; and what those suggest.

    The step is in data over background, so it shows in a fit that the first bin has distorted too.
    """
    if len(counts) < 4 or mean[0] <= 0:
        return 0, 0.0
    # Two bins, or as many as it takes to expect 30 events.
    size = max(2, int(np.searchsorted(np.cumsum(mean[1:]), 30)) + 1)
    near, far = slice(1, 1 + size), slice(1 + size, 1 + 2 * size)
    if not (counts[near].any() and mean[near].any()):
        near = slice(1, None)
    if not (counts[near].any() and mean[near].any()):
        return 0, 0.0
    level = counts[near].sum() / mean[near].sum()
    z, expected = _z(counts, mean, slice(0, 1), near), float(level * mean[0])
    # A ratio that drifts from bin to bin makes no step.
    drift = 1.0
    if counts[far].any() and mean[far].any() and abs(_z(counts, mean, near, far)) > 3:
        drift = level * mean[far].sum() / counts[far].sum()
    if z > sigmas and counts[0] > 1.1 * max(1, drift) ** 1.5 * expected:
        return 1, expected
    if z < -4 and counts[0] < 0.9 * min(1, drift) ** 1.5 * expected:
        return -1, expected
    return 0, expected


def _z(counts: Floats, mean: Floats, these: slice, those: slice) -> float:
    """By how many σ data over background is higher in these bins than in those."""
    seen = np.array([counts[these].sum(), counts[those].sum()])
    shape = np.array([mean[these].sum(), mean[those].sum()])
    higher = seen[0] * shape[1] - seen[1] * shape[0]
    return math.copysign(math.sqrt(_shape_deviance(seen, shape)), higher)


def _explains(before: float, after: float, left: float = 0.5) -> bool:
    """Whether a deviance falls by 4σ or more, and to at most the fraction `left` of itself."""
    return before - after > 16 and after < left * before


def _shape_deviance(counts: Floats, shape: Floats) -> float:
    return _deviance(counts, shape * (counts.sum() / (shape.sum() or 1)))


def _deviance(counts: Floats, mean: Floats) -> float:
    return float(_deviances(counts, mean).sum())


def _deviances(counts: Floats, mean: Floats) -> Floats:
    logs = np.log(np.maximum(counts, 1e-300)) - np.log(np.maximum(mean, 1e-300))
    deviances: Floats = np.maximum(2 * (counts * logs - counts + mean), 0)
    return deviances

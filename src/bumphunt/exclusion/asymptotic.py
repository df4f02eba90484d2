"""CLs limits by the asymptotic formulae for q̃ (arXiv:1007.1727, §3.7), at many masses at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bumphunt.arrays import Floats, Ints
from bumphunt.likelihood.model import Model
from bumphunt.likelihood.profile import Spectra
from bumphunt.likelihood.strength import Profile, ways_of
from bumphunt.likelihood.uncertain_signal import UncertainSignal

#: The standard deviations of the expected limits.
BANDS = np.arange(-2.0, 3.0)
_ROUNDS = 40
#: The relative precision of a limit.
_PRECISION = 1e-4
#: With fewer events under the signal, the formulae put a limit over about 1% off, and the ends of
#: its bands over 3%.
_FEW, _FEW_COUNTED = 100, 400


@dataclass(frozen=True, eq=False)
class Asymptotic:
    """Limits in events, for each hypothesis. They are NaN where none was found."""

    observed: Floats
    #: Shape (hypotheses, bands).
    expected: Floats
    #: The statistic of a discovery.
    q0: Floats
    #: The fits to the data, and to what those without a signal expect.
    data: Profile
    asimov: Profile


def asymptotic_limits(
    models: Sequence[Model], signal: UncertainSignal, counts: Floats, alpha: float, observe: bool
) -> Asymptotic:
    from scipy.special import ndtr, ndtri

    which = np.arange(len(signal.nominal))
    ways = ways_of(models, signal, counts[:, None], which, np.zeros_like(which))
    repeated = Spectra(np.repeat(counts[:, None], len(which), axis=1))
    data = Profile(ways, signal, repeated, which, thorough=True)
    expectation = data.expectation(data.null)
    asimov = Profile(ways, signal, expectation, which, thorough=True, truth=data.null)

    cases = np.repeat(which, len(BANDS))
    sigmas = np.tile(BANDS - ndtri(alpha * ndtr(BANDS)), len(which))

    def beyond_band(events: Floats, i: Ints) -> Floats:
        return np.asarray(np.log(asimov.q(asimov.held(cases[i], events)) / sigmas[i] ** 2) / 2)

    def beyond_data(events: Floats, i: Ints) -> Floats:
        q, q_asimov = data.q(data.held(i, events)), asimov.q(asimov.held(i, events))
        return np.asarray(np.log(_log_cls(q, q_asimov) / np.log(alpha)) / 2)

    # The error of the yield over a known background, with half an event for where there is none.
    shape, mean = signal.nominal * (expectation.counts.T > 0), expectation.counts.T
    with np.errstate(all="ignore"):
        error = np.nansum(shape**2 / (mean + shape / 2), axis=1) ** -0.5
        expected = _roots(beyond_band, sigmas * error[cases]).reshape(-1, len(BANDS))
        # A fit that starts without a signal cannot feel an excess to which the signal could shift.
        for factor in (1, 4) if signal.names[signal.shaping] else ():
            data.improve(data.held(which, factor * np.nan_to_num(expected[:, 2])), margin=np.inf)
        observed = np.full(len(which), np.nan)
        if observe:
            observed = _roots(beyond_data, data.free.events + expected[:, 2])
    return Asymptotic(observed, expected, data.q0(), data, asimov)


def _log_cls(q: Floats, q_asimov: Floats) -> Floats:
    from scipy.special import log_ndtr

    distance = np.sqrt(np.maximum(q_asimov, 1e-12))
    z = np.where(q <= q_asimov, np.sqrt(q), (q + q_asimov) / (2 * distance))
    return np.asarray(log_ndtr(-z) - log_ndtr(distance - z))


def _roots(beyond: Callable[[Floats, Ints], Floats], guesses: Floats) -> Floats:
    """Where functions that rise about as ln(events) does pass 0, by secants within a bracket.

    `beyond` takes events and the functions' indices. scipy's solvers need the bracket first, and
    with it three times as many fits.
    """
    roots = np.full(len(guesses), np.nan)
    active = np.flatnonzero(np.isfinite(guesses) & (guesses > 0))
    x = np.log(guesses[active])
    low, high = np.full_like(x, -np.inf), np.full_like(x, np.inf)
    last_x, last_y = np.full((2, len(x)), np.nan)
    for _ in range(_ROUNDS):
        if not len(active):
            break
        y = beyond(np.exp(x), active)
        # A fit fails where the signal is far too large, if at all. It never closes a bracket.
        low, high = np.where(y < 0, x, low), np.where(y >= 0, x, high)
        slope = (y - last_y) / (x - last_x)
        step = np.clip(-y / np.where(np.isfinite(slope) & (slope > 0), slope, 1), -1.5, 1.5)
        ahead = x + np.where(np.isnan(y), -0.3, step)
        outside = (ahead <= low) | (ahead >= high)
        settled = (abs(step) < 10 * _PRECISION) & (abs(y) < 10 * _PRECISION)
        ahead = np.where(outside & ~settled, (low + np.fmin(high, x + 1.5)) / 2, ahead)
        done = settled | (high - low < _PRECISION)
        roots[active[done]] = np.exp(ahead[done])
        going = ~done & np.isfinite(ahead)
        active, last_x, last_y, x, low, high = (a[going] for a in (active, x, y, ahead, low, high))
    return roots


def too_few(shape: Floats, background: Floats, events: float) -> bool:
    """Whether so few events lie under this many of the signal that the formulae cannot be trusted.

    Each event adds ln(1 + signal/background) of its cell to the statistic. The formulae take that
    sum to be Gaussian. It is as skewed as a count of second³/third² events; and if all that matter
    add the same, it is as discrete as a count too.
    """
    mean = background[background > 0]
    weights = np.log1p(events * shape[background > 0] / mean)
    second, third, fourth = (float(mean @ weights**power) for power in (2, 3, 4))
    is_a_count = third**2 > 0.98 * second * fourth
    return second**3 < (_FEW_COUNTED if is_a_count else _FEW) * third**2

"""Small limits on the simulated spectrum that between them fill every part of a record."""

import warnings
from functools import cache

import numpy as np
from stored.specimens import spectrum

import bumphunt
from bumphunt import Channel, Fit, Resonance

THEORY = {1500: 0.5, 2500: 0.01, 3500: 2e-3, 4500: 1e-4}


def quiet_limits(*inputs, **options):
    with warnings.catch_warnings(action="ignore", category=bumphunt.BumpHuntWarning):
        return bumphunt.limits(*inputs, **{"toys": 0, "seed": 7, "workers": 1} | options)


def _cross_sections(data, _background):
    return quiet_limits(
        data,
        Fit("dijet4", sqrt_s=13_000),
        signal="gaussian:sigma=3%",
        masses="2000:4000:250",
        signal_error=0.02,
        lumi=140,
        acceptance=0.6,
        theory=THEORY,
    )


def _signals(data, background):
    """In events. The narrow signal lies wholly in blinded bins at 3000, and has no limit there."""
    signals = [
        Resonance("gaussian:sigma=1%", name="narrow"),
        Resonance("gaussian:sigma=15%", name="breit, für µ"),
    ]
    masses = [2000, 2200, 3000, 3800]
    return quiet_limits(data, background, signal=signals, masses=masses, blind=[(2700, 3300)])


def _expected(data, background):
    channels = [
        Channel(data, background, name="fine", range=(2000, 4500), blind=[(2800, 3200)]),
        Channel(data, background, name="coarse", rebin=2),
    ]
    signal = "gaussian:sigma=5%"
    return quiet_limits(channels, signal=signal, masses=[2500, 3000], lumi=3, expected_only=True)


LIMITS = {"cross_sections": _cross_sections, "signals": _signals, "expected": _expected}


@cache
def limits_specimen(name):
    return LIMITS[name](spectrum("data"), spectrum("background"))


def few_events(**options):
    """Two masses that take toys."""
    edges, counts, mean = np.arange(7.0), [3, 1, 2, 0, 1, 0], [2.5, 1.8, 1.2, 0.8, 0.5, 0.3]
    options = {"signal": "gaussian:sigma=0.7", "masses": [2, 4], "toys": 300} | options
    return quiet_limits((counts, edges), (mean, edges), **options)

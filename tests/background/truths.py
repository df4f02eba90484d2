"""Smooth spectra without a signal, as (means, edges)."""

import numpy as np
from scipy import special
from twins import search

import bumphunt


def binned(density, edges, events):
    widths = np.diff(edges)
    mean = density(edges[:-1, None] + np.outer(widths, np.arange(0.5, 16) / 16)).mean(axis=1)
    return mean * widths * events / (mean @ widths), edges


def _even(low, high, bins, events, density):
    return binned(density, np.linspace(low, high, bins + 1), events)


FAMILY = {
    "100 events": _even(0, 1, 40, 100, lambda x: np.exp(-5 * x)),
    "Banff": _even(0, 1, 40, 1e3, lambda x: np.exp(-10 * x)),
    "exponential": _even(0, 1, 60, 1e7, lambda x: np.exp(-10 * x)),
    "two exponentials": _even(0, 20, 80, 1e7, lambda x: np.exp(-x) + 0.02 * np.exp(-x / 4)),
    "power law": _even(200, 3000, 140, 1e6, lambda x: x**-4.0),
    "sparse tail": _even(1, 10, 90, 3e3, lambda x: x**-5.0),
    "diphotons": _even(100, 160, 60, 1e6, lambda x: np.exp((x / 200) ** 2 - x / 30)),
    "tail of the Z": _even(110, 160, 100, 3e6, lambda x: (x - 91) ** -2 + 2e-3 * np.exp(-x / 60)),
    "flat": _even(-1, 1, 50, 1e4, np.ones_like),
    "angle": _even(-1, 1, 40, 1e7, lambda x: 1 + 0.3 * x + x**2),
    "rising": _even(0, 1, 50, 1e5, lambda x: x**2 + 0.05),
    "polynomial": _even(0, 1, 60, 1e6, lambda x: 1 + 4 * x * (1 - x) ** 3 + 2 * x**4),
    "threshold": _even(1, 5, 80, 1e6, lambda x: np.sqrt(x - 1) * np.exp(-x)),
    "phase space": _even(0, 1, 60, 1e5, lambda x: np.sqrt(x * (1 - x)) * (1 + x)),
    "ARGUS": _even(0.98, 1, 45, 1e5, lambda x: x * np.sqrt(1 - x**2) * np.exp(20 * x**2)),
    "Gaussian": _even(-4, 4, 80, 1e6, lambda x: np.exp(-(x**2) / 2)),
    "Student": _even(-5, 5, 80, 1e6, lambda x: (1 + x**2 / 4) ** -2.5),
    "hump": _even(1, 100, 99, 1e5, lambda x: np.exp(-(((x - 60) / 25) ** 2)) + 0.2),
    "gamma": _even(0, 15, 75, 1e6, lambda x: x**3 * np.exp(-x)),
    "log-normal": _even(50, 1000, 95, 1e6, lambda x: np.exp(-2 * np.log(x / 200) ** 2) / x),
    "Tsallis": _even(0, 1000, 100, 1e6, lambda x: x * (1 + x / 30) ** -6.0),
    "sculpted": _even(80, 600, 104, 1e6, lambda x: special.erfc(3 - x / 40) * np.exp(-x / 80)),
    "trigger": _even(450, 2000, 100, 1e7, lambda x: x**-5.0 * special.expit((x - 380) / 25)),
}


def dijets(reference):
    """On ATLAS's bins: its edges, `dijet4` as fitted to it, and truths that differ from that."""
    data = bumphunt.read(f"{reference}/spectra/atlas_dijet_37fb.csv:data").to_numpy()
    fitted, ua2 = (
        search(data, bumphunt.Fit(name, sqrt_s=13, omit="none")).bins.background
        for name in ("dijet4", "ua2")
    )
    m = np.sqrt(data[1][:-1] * data[1][1:])
    truths = {
        "dijet4": 30 * fitted,
        "ua2": 30 * ua2,
        "wave": 4 * fitted * (1 + 0.02 * np.sin(2 * np.pi * np.log(m / 1.1) / 1.2)),
        "knee": 4 * fitted * (1 + (m / 2.2) ** (1 / 0.15)) ** -0.045,
        "turn-on": 4 * fitted * (1 - 0.05 * np.exp((1.1 - m) / 0.08)),
    }
    return data[1], fitted, truths

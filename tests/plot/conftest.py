import warnings
from functools import cache
from pathlib import Path

import hist
import numpy as np
import pytest

import bumphunt
from bumphunt import BumpHunter, Channel, Fit, Given, Template

DIJET = Path(__file__).resolve().parents[2] / "data" / "simulated_dijet.root"
DATA, BACKGROUND = f"{DIJET}:data", f"{DIJET}:background"
EDGES = np.linspace(0, 1, 41)
FLAT = np.full(40, 100.0)


def flat_with(bins, count, **options):
    counts = FLAT.copy()
    counts[bins] = count
    return {"data": (counts, EDGES), "background": (FLAT, EDGES), **options}


def sparse():
    counts = np.random.default_rng(1).poisson(-1e3 * np.diff(np.exp(-20 * EDGES)))
    return {"data": (counts, EDGES), "background": Fit("exponential", omit="none")}


def two_dimensions():
    x, y = np.linspace(0, 100, 21), np.linspace(-2, 2, 13)
    mean = np.outer(300 * np.exp(-x[1:] / 25), np.ones(12))
    counts = np.random.default_rng(2).poisson(mean)
    counts[8:11, 3:6] += 25
    return {"data": (counts, x, y), "background": (mean, x, y), "blind": [(70, 80)]}


def many_windows():
    edges, mean = np.arange(601.0), np.full(600, 100.0)
    counts = np.random.default_rng(3).poisson(mean)
    return {"data": (counts, edges), "background": (mean, edges), "toys": 0}


def stacked():
    terms = [np.full(40, 0.4), 3 * np.exp(-3 * EDGES[1:]), np.exp(-((EDGES[1:] - 0.3) ** 2) / 0.01)]
    names = "top", "Z+jets", "diboson"
    axis = hist.axis.Variable(EDGES)
    named = [hist.Hist(axis, name=n, data=term) for n, term in zip(names, terms, strict=True)]
    counts = np.random.default_rng(5).poisson(np.sum(terms, axis=0))
    background = Given([named[0], (named[1], 0.5), named[2]], norm_error=0.1)
    return {"data": (counts, EDGES), "background": background}


def fine():
    edges, mean = np.arange(2001.0), np.full(2000, 50.0)
    counts = np.random.default_rng(6).poisson(mean)
    counts[1003:1005] += 60
    return {
        "data": (counts, edges),
        "background": Given((mean, edges), bin_errors=(np.full(2000, 2.0), edges)),
        "test": BumpHunter(widths=(1, 4)),
        "blind": [(301, 417)],
        "toys": 0,
    }


SEARCHES = {
    "stacked": stacked,
    "fine": fine,
    "poor": lambda: {"data": DATA, "background": Fit("exponential"), "range": (None, 3000)},
    "fitted": lambda: {
        "data": DATA,
        "background": Fit("dijet4", sqrt_s=13_000),
        "signal": "gaussian:sigma=3%",
        "contours": [("mean", "events")],
    },
    "given": lambda: {"data": DATA, "background": Given(BACKGROUND)},
    "blinded": lambda: {"data": DATA, "background": BACKGROUND, "blind": [(2700, 3300)]},
    "template": lambda: {
        "data": DATA,
        "background": BACKGROUND,
        "test": Template("gaussian:sigma=3%,events=400"),
        "blind": [(1500, 1700)],
    },
    "hypertest": lambda: {"data": DATA, "background": BACKGROUND, "test": ["bump", "chi2"]},
    "channels": lambda: {
        "data": [
            Channel(DATA, BACKGROUND, name="low $ mass", range=(None, 2000)),
            Channel(DATA, BACKGROUND, name="_all", rebin=2),
        ],
        "combine": "max",
    },
    "deep": lambda: flat_with(20, 175, toys="auto"),
    "underflow": lambda: flat_with(10, 1000),
    "deficit": lambda: flat_with(slice(20, 23), 60, test=BumpHunter(sign="deficit")),
    "no window": lambda: flat_with(slice(None), 95),
    "no events": lambda: flat_with(slice(None), 0),
    "sparse": sparse,
    "2d": two_dimensions,
    "many": many_windows,
}


@pytest.fixture(scope="session")
def searched():
    """The result of one of `SEARCHES`, by its name."""

    @cache
    def run(name):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bumphunt.BumpHuntWarning)
            return bumphunt.search(**{"toys": 200, "seed": 1, "workers": 1} | SEARCHES[name]())

    return run


@pytest.fixture(scope="session")
def drawn():
    """The artists of a figure that have this id."""
    return lambda figure, gid: figure.findobj(lambda artist: artist.get_gid() == gid)


@pytest.fixture(scope="session")
def words():
    """All the text of a figure but for its tick labels, with a line for each piece."""

    def read(figure):
        pieces = [figure.get_suptitle()]
        for ax in figure.axes:
            pieces += [ax.get_xlabel(), ax.get_ylabel()]
            for box in filter(None, [*ax.texts, *ax.artists, ax.get_legend()]):
                pieces += [text.get_text().strip() for text in box.findobj(is_text)]
        return "\n".join(filter(None, pieces))

    def is_text(artist):
        return hasattr(artist, "get_usetex")

    return read

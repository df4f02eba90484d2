"""Small searches of the simulated spectrum that between them fill every part of a result."""

import io
import warnings
from functools import cache
from pathlib import Path

import numpy as np

import bumphunt
from bumphunt import BumpHunter, Channel, Fit, Given, Hypertest, Template

SPECTRUM = Path(__file__).resolve().parents[2] / "data" / "simulated_dijet.root"
NARROW = BumpHunter(widths=(1, 4))


def spectrum(name):
    """Without its source, which is a path on this machine."""
    histogram = bumphunt.read(f"{SPECTRUM}:{name}")
    histogram.metadata = {}
    return histogram


def quietly(*inputs, **options):
    with warnings.catch_warnings(action="ignore", category=bumphunt.BumpHuntWarning):
        return bumphunt.search(*inputs, **{"toys": 200, "seed": 7, "workers": 1} | options)


def _fit(data, _background):
    return quietly(
        data,
        Fit("dijet4", sqrt_s=13_000),
        test=NARROW,
        range=(1300, 6000),
        blind=[(1800, 1900)],
        signal="gaussian",
        contours=[("mean", "events")],
    )


def _hypertest(data, background):
    test = Hypertest(NARROW, Hypertest("chi2", "logl"), Template("gaussian:sigma=90"))
    return quietly(data, background, test=test, range=(2000, 4500))


def _channels(data, background):
    channels = [
        Channel(data, background, name="fine", range=(2000, 4500)),
        Channel(data, Given(background, normalize=True), name="grob, für µ", rebin=2),
    ]
    return quietly(channels, test=NARROW)


def _plane(data, background):
    edges, y_edges = data.axes[0].edges[30:43], np.array([0, 0.3, 0.6, 1.2])
    shares = [0.5, 0.3, 0.2]
    counts = np.random.default_rng(1).multinomial(data.values()[30:42].astype(int), shares)
    mean = np.outer(background.values()[30:42], shares)
    return quietly(
        (counts, edges, y_edges),
        (mean, edges, y_edges),
        test=BumpHunter(widths=(1, 3), y_widths=(1, 2)),
        range=(edges[1], None),
    )


def _uncertain(data, background):
    shift = 0.002 * background.values() * np.linspace(-1, 1, 70), background.axes[0].edges
    return quietly(data, Given(background, norm_error=0.01, shifts=[shift]), test=NARROW)


SEARCHES = {
    "fit": _fit,
    "hypertest": _hypertest,
    "channels": _channels,
    "plane": _plane,
    "uncertain": _uncertain,
}


@cache
def specimen(name):
    return SEARCHES[name](spectrum("data"), spectrum("background"))


def picture():
    """A PNG of 6 by 4 pixels: a red top row on white."""
    from matplotlib.image import imsave

    pixels, buffer = np.ones((4, 6, 3)), io.BytesIO()
    pixels[0, :, 1:] = 0
    imsave(buffer, pixels, format="png", metadata={"Software": None})
    return buffer.getvalue()


def arrays_of(result, folder=""):
    """Every array behind a result's figures, its members' and channels' too, by a name."""
    details = result._details
    toys = dict(zip(("counts", "edges"), details.toys or (), strict=False))
    groups = {"bins": details.bins, "toys": toys, "windows": details.windows}
    arrays = {
        f"{folder}{group}/{name}": values
        for group, listed in (groups | {"graphs": details.graphs}).items()
        for name, values in listed.items()
    }
    for kind in "members", "channels":
        for i, part in enumerate(getattr(result, kind)):
            arrays |= arrays_of(part, f"{folder}{kind}/{i}/")
    return arrays


def first_toy(result):
    return (result.channels[-1] if result.channels else result).toy(0).values()


def seeded_output(result):
    """The record of a search or a study, and a search's bins and curves, with None for NaN."""
    record = result.to_dict()
    if not isinstance(result, bumphunt.Result):
        return {"record": record}
    arrays = {
        name: np.where(np.isfinite(values), values, None).tolist()
        for name, values in arrays_of(result).items()
        if "bins/" in name or "graphs/" in name
    }
    return {"record": record, "arrays": arrays, "toy": first_toy(result).astype(int).tolist()}

"""The manual's pictures that no command draws. `make_pictures.py` calls each by its file's name."""

import os
import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import bumphunt
from bumphunt import Fit

REPOSITORY = Path(__file__).resolve().parents[1]
REFERENCE = Path(os.environ.get("BUMPHUNT_REFERENCE", REPOSITORY.parent / "shared/reference"))
MEAN, EDGES = bumphunt.read(f"{REPOSITORY}/data/simulated_dijet.root:background").to_numpy()
DIJET4 = Fit("dijet4", sqrt_s=13_000)


def new_axes(height=4.2, **settings):
    return Figure((7, height), dpi=200, layout="constrained").add_subplot(**settings)


def calibration(spectra=500, toys=200):
    axes = new_axes(xlabel="Global p", ylabel="Share of the spectra with a p so small")
    p = np.linspace(0, 1, 201)
    band = np.array(stats.binom.interval(0.95, spectra, p)) / spectra
    axes.fill_between(p, *band, color="0.85", label="A true p-value (95% at each p)")
    drawn = np.random.default_rng(1).poisson(MEAN, (spectra, len(MEAN)))
    for label, background in {
        "smooth": Fit("smooth"),
        "dijet4": DIJET4,
        "dijet4, with --no-refit": Fit("dijet4", sqrt_s=13_000, refit=False),
    }.items():
        found = [
            bumphunt.search((counts, EDGES), background, toys=toys, seed=seed).global_.exceeding
            for seed, counts in enumerate(drawn)
        ]
        axes.ecdf((np.array(found) + 1) / (toys + 1), label=label)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.legend(frameon=False)
    return axes.figure


def importance():
    axes = new_axes(xlabel="t = −ln(local p)", ylabel="Global p", yscale="log")
    toys = bumphunt.search((np.round(MEAN), EDGES), DIJET4, toys=2_000_000, seed=1).toys
    beyond = toys.counts[::-1].cumsum()[::-1]
    seen = beyond > 0
    ends = stats.beta.interval(0.68, beyond[seen] + 1, beyond[0] - beyond[seen] + 1)
    axes.fill_between(
        toys.edges[:-1][seen], *ends, lw=1.5, color="C0", label="2,000,000 plain toys"
    )
    peak = np.diff(stats.norm.cdf(EDGES, 3000, 90))
    searches = [
        bumphunt.search((np.round(MEAN + events * peak), EDGES), DIJET4, seed=events)
        for events in range(350, 700, 25)
    ]
    deep = [each for each in searches if each.global_.method == "importance"]
    t, p, error = np.transpose([(s.statistic, s.global_.p, s.global_.error) for s in deep])
    axes.errorbar(t, p, error, fmt="o", color="black", ms=4, label="Importance sampling")
    axes.legend(frameon=False)
    return axes.figure


def cms_limits():
    table = REFERENCE / "limits/cms_36fb_qq_limits.csv"
    masses, published = np.loadtxt(table, delimiter=",", skiprows=1).T

    def shapes(folder):
        return f"{REFERENCE}/limits/cms_qq_shapes.root:{folder}qq_{{mass}}"

    found = bumphunt.limits(
        REFERENCE / "spectra/cms_dijet_36fb.csv",
        DIJET4,
        signal=shapes(""),
        signal_variation=[(shapes("jesup/"), shapes("jesdown/")), (shapes("jerup/"), None)],
        signal_error="2.5%",
        lumi=35.9,
        masses=masses,
        toys=0,
    )
    ours = np.array([point.cross_section.observed for point in found.points])
    figure = Figure((7, 4.6), dpi=200, layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    above.plot(masses, published, label="CMS, 36 fb⁻¹ (HEPData 80166)")
    above.plot(masses, ours, "k.", label="bumphunt")
    above.set(yscale="log", ylabel="Observed limit on σBA [pb]")
    above.legend(frameon=False)
    below.axhline(1)
    below.plot(masses, ours / published, "k.")
    below.set(xlabel="Mass of the qq resonance [GeV]", ylabel="Ratio", ylim=(0.95, 1.05))
    return figure


def toy_costs():
    """From `toy_costs.txt`, which is what `python benchmarks/toys.py features` printed."""
    text = (REPOSITORY / "docs/toy_costs.txt").read_text("utf-8")
    rows = re.findall(r"^(.*?) +([\d.]+) µs", text, re.MULTILINE)
    names, costs = zip(*sorted(rows, key=lambda row: -float(row[1])), strict=True)
    costs = np.array(costs, dtype=float)
    axes = new_axes(6, xlabel="Microseconds a toy, on one core", xscale="log")
    labels = [f"{float(f'{cost:.2g}'):,g}" for cost in costs]
    axes.bar_label(axes.barh(names, costs), labels, padding=3)
    axes.set(xlim=(0.3, 3 * costs.max()), ylim=(-0.7, len(names) - 0.3))
    return axes.figure

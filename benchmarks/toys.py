"""The cost of a toy on the ATLAS dijet spectrum, beside pyBumpHunter and a loop of iminuit.

    python benchmarks/toys.py [peers] [features] [scaling] [depth]

Times are of whole searches, the best of a few, on one core unless a row says otherwise. The exit
status is 1 if a target is missed.
"""

import contextlib
import io
import os
import subprocess
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pyBumpHunter
from iminuit import Minuit
from scipy import special, stats

import bumphunt
from bumphunt import Auto, BumpHunter, Fit, Given, Statistic, Template

REFERENCE = Path(
    os.environ.get("BUMPHUNT_REFERENCE", Path(__file__).resolve().parents[2] / "shared/reference")
)
TABLE = REFERENCE / "spectra/atlas_dijet_37fb.csv"
if not TABLE.exists():
    sys.exit("Set BUMPHUNT_REFERENCE to the folder that holds spectra/atlas_dijet_37fb.csv.")
DATA, BACKGROUND = (bumphunt.read(f"{TABLE}:{name}").to_numpy() for name in ("data", "background"))
MEAN, EDGES = BACKGROUND
ATLAS = BumpHunter(preset="atlas")
NARROW = BumpHunter(widths=(1, 5))
missed = []


def report(name, value, unit, least=None, most=None):
    target = f"at least {least:g}" if least else f"at most {most:g}" if most else ""
    good = (least or -np.inf) <= value <= (most or np.inf)
    print(f"{name:58}{value:10.4g} {unit:9}{target}{'' if good else '  MISSED'}", flush=True)
    if not good:
        missed.append(name)


def seconds(function, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            function()
        times.append(time.perf_counter() - start)
    return min(times)


def ours(toys, background=BACKGROUND, data=DATA, test=ATLAS, workers=1, repeats=3):
    """Microseconds a toy, less the work on the data, which the peer does not do."""

    def run(count):
        return bumphunt.search(data, background, test=test, toys=count, seed=1, workers=workers)

    run(16)
    return (seconds(lambda: run(toys + 16), repeats) - seconds(lambda: run(16), 2)) / toys * 1e6


def dijet4(**options):
    return Fit("dijet4", sqrt_s=13, **options)


def rooted(m, p0=300, p1=8, p2=5, p3=1):
    return p0 * (1 - (m / 13) ** p3) ** p1 * (m / 13) ** -p2


#: Functions whose logarithm is not linear in the parameters.
NONLINEAR = {"modexp": "modexp", "a formula": "p0*(1-x^p3)^p1*x^-p2", "a Python function": rooted}


def peer(toys):
    return pyBumpHunter.BumpHunter1D(
        width_min=2, width_max=46, scan_step=1, npe=toys, nworker=1, seed=1, bins=EDGES
    )


def iminuit_loop(toys):
    """Each toy is fitted by MIGRAD from the data's fit, and scanned by pyBumpHunter."""
    x = np.array([EDGES[:-1], (EDGES[:-1] + EDGES[1:]) / 2, EDGES[1:]]) / 13
    log_x, log_rest, simpson = np.log(x), np.log1p(-x), np.outer([1, 4, 1], np.diff(EDGES)) / 6

    def mean(p):
        return (simpson * np.exp(p[0] + p[1] * log_rest - (p[2] + p[3] * log_x) * log_x)).sum(0)

    def fit(counts, start):
        def deviance(p):
            expected = mean(p)
            return 2 * (expected - counts + special.xlogy(counts, counts / expected)).sum()

        minuit = Minuit(deviance, start)
        minuit.errors = 0.01
        return np.array(minuit.migrad().values)

    best, rng, hunter = fit(DATA[0], [5.68, 8.67, 4.92, -0.053]), np.random.default_rng(1), peer(1)

    def loop():
        for _ in range(toys):
            counts = rng.poisson(mean(best))
            hunter.bump_scan(counts, mean(fit(counts, best)), is_hist=True, do_pseudo=False)

    return seconds(loop) / toys * 1e6


def plane():
    mean = np.outer(np.geomspace(300, 3, 20), np.geomspace(10, 1, 20))
    edges = np.arange(21.0), np.arange(21.0)
    return (np.random.default_rng(1).poisson(mean), *edges), (mean, *edges)


def peers():
    theirs = seconds(lambda: peer(2000).bump_scan(DATA[0], MEAN, is_hist=True)) / 2001 * 1e6
    fixed = ours(1_000_000)
    report("pyBumpHunter, fixed background", theirs, "µs")
    report(
        "numpy's Poisson draw alone",
        seconds(lambda: np.random.default_rng(1).poisson(MEAN, (100_000, 92))) * 10,
        "µs",
    )
    report("bumphunt, fixed background", fixed, "µs")
    report("  faster than pyBumpHunter", theirs / fixed, "times", least=400)
    loop = iminuit_loop(300)
    report("iminuit and pyBumpHunter, dijet4 refitted", loop, "µs")
    for omit in "none", "bump":
        refitted = ours(300_000, dijet4(omit=omit))
        report(f"bumphunt, dijet4 refitted, omit {omit}", refitted, "µs")
        report("  faster than the loop", loop / refitted, "times", least=250)
    for name, model in NONLINEAR.items():
        refitted = ours(10_000, Fit(model, sqrt_s=13))
        report(f"bumphunt, {name} refitted, omit bump", refitted, "µs")
        report("  faster than the loop of dijet4", loop / refitted, "times", least=30)
    for name, toys, fit, least in (
        ("dijet4 refitted, omit each", 200_000, dijet4(omit="each"), 150),
        ("smooth", 20_000, Fit("smooth"), 15),
        ("template scanned in mass, dijet4", 30_000, dijet4(), 60),
    ):
        refitted = ours(
            toys, fit, test=Template("gaussian:sigma=3%") if "template" in name else ATLAS
        )
        report(f"bumphunt, {name}", refitted, "µs")
        report("  faster than the loop", loop / refitted, "times", least=least)
    data, background = plane()
    hunter = pyBumpHunter.BumpHunter2D(
        width_min=[1, 1], width_max=[10, 10], npe=5, nworker=1, seed=1, bins=list(data[1:])
    )
    theirs = seconds(lambda: hunter.bump_scan(data[0], background[0], is_hist=True)) / 6 * 1e6
    flat = ours(50_000, background, data, BumpHunter())
    report("pyBumpHunter, 20 x 20 bins", theirs, "µs")
    report("bumphunt, 20 x 20 bins", flat, "µs")
    report("  faster than pyBumpHunter", theirs / flat, "times", least=100)


def features():
    def chi2(observed, expected):
        return ((observed - expected) ** 2 / expected).sum(axis=-1)

    shift = 0.02 * MEAN * np.linspace(-1, 1, 92), EDGES
    rows = {
        "the paper's scan, with sidebands": (300_000, BACKGROUND, BumpHunter(preset="paper")),
        "deficits": (300_000, BACKGROUND, BumpHunter(preset="atlas", sign="deficit")),
        "both signs": (300_000, BACKGROUND, BumpHunter(preset="atlas", sign="both")),
        **{name: (300_000, BACKGROUND, name) for name in ("tail", "chi2", "ks", "logl")},
        "a hypertest of bump, tail and chi2": (100_000, BACKGROUND, [ATLAS, "tail", "chi2"]),
        "one's own statistic": (50_000, BACKGROUND, chi2),
        "one's own statistic, vectorized": (300_000, BACKGROUND, Statistic(chi2, vectorized=True)),
        "template at one mass, dijet4": (100_000, dijet4(), Template("gaussian:mean=3,sigma=3%")),
        "normalised": (300_000, Given(BACKGROUND, normalize=True), ATLAS),
        "normalised outside the window": (100_000, Given(BACKGROUND, normalize="outside"), ATLAS),
        "with a normalisation error": (100_000, Given(BACKGROUND, norm_error=0.02), ATLAS),
        "with bin errors": (100_000, Given(BACKGROUND, bin_errors=(0.02 * MEAN, EDGES)), ATLAS),
        "with a correlated shift": (100_000, Given(BACKGROUND, shifts=[shift]), ATLAS),
        "dijet6": (100_000, Fit("dijet6", sqrt_s=13), ATLAS),
        "dijet4 as a formula": (100_000, Fit("p0*(1-x)^p1*x^-(p2+p3*log(x))", sqrt_s=13), ATLAS),
        "dijet4, omit paper": (10_000, dijet4(omit="paper"), ATLAS),
        "dijet4, omit atlas (no refits)": (300_000, dijet4(omit="atlas"), ATLAS),
        "dijet4, sliding": (10_000, dijet4(sliding=True), ATLAS),
        "chosen among dijet3 to dijet5": (30_000, Fit("dijet3,dijet4,dijet5", sqrt_s=13), ATLAS),
        "template scanned, modexp": (1000, Fit("modexp", sqrt_s=13), Template("gaussian:sigma=3%")),
    }
    for name, (toys, background, test) in rows.items():
        report(name, ours(toys, background, test=test, repeats=2), "µs")
    report("the sum of two channels", ours(200_000, [BACKGROUND] * 2, [DATA] * 2), "µs")


def split(factor):
    """The spectrum with each bin cut into `factor`."""
    edges = np.interp(np.arange(92 * factor + 1) / factor, np.arange(93), EDGES)
    mean = np.repeat(MEAN / factor, factor)
    return (np.random.default_rng(1).poisson(mean), edges), (mean, edges)


def rebinned(bins):
    """Counts drawn from the spectrum's fit in so many bins that its tail is nearly empty."""
    edges = np.interp(np.linspace(0, 92, bins + 1), np.arange(93), EDGES)
    x = (edges[:-1] + edges[1:]) / 26
    shape = np.diff(edges) * (1 - x) ** 8.67 * x ** (0.053 * np.log(x) - 4.92)
    return np.random.default_rng(1).poisson(shape * MEAN.sum() / shape.sum()), edges


def fit_megabytes(bins, fit, test):
    tracemalloc.start()
    bumphunt.search(rebinned(bins), fit, test=test, toys=100, seed=1, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def peak_megabytes(toys, factor):
    command = [sys.executable, __file__, "--memory", str(toys), str(factor)]
    return float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def scaling():
    one = ours(1_000_000)
    report("two cores over one, fixed", one / ours(2_000_000, workers=2), "times", least=1.7)
    refits = [ours(400_000, dijet4(), workers=workers) for workers in (1, 2)]
    report("two cores over one, dijet4 refitted", refits[0] / refits[1], "times", least=1.7)
    report(
        "ten million toys over one million",
        10 * ours(10_000_000, repeats=1) / one,
        "times",
        most=11,
    )
    data, background = split(10)
    report(
        "a toy of 920 bins over one of 92", ours(30_000, background, data) / one, "times", most=50
    )
    report("memory for 920 bins", peak_megabytes(100_000, 10), "MB", most=1000)
    less, more = peak_megabytes(1_000_000, 1), peak_megabytes(10_000_000, 1)
    report("memory for ten million toys", more, "MB", most=1000)
    report(
        "  for each toy beyond a million (its statistic is 8)", (more - less) / 9, "bytes", most=10
    )
    coarse, fine = (
        ours(toys, dijet4(sliding=True), rebinned(bins), NARROW, repeats=2)
        for toys, bins in ((8000, 200), (1600, 1000))
    )
    # Five times the windows, and those in the empty tail take more steps.
    report("a sliding toy of 1,000 bins over one of 200", fine / coarse, "times", most=12)
    ratio = fit_megabytes(10_000, dijet4(), NARROW) / fit_megabytes(2500, dijet4(), NARROW)
    report("memory for dijet4 on 10,000 bins over 2,500", ratio, "times", most=4)
    resolved()


def resolved():
    """At a fixed resolution, four times the bins may cost little more than four times as much."""
    smooth, test = Fit("smooth"), BumpHunter(resolution="3%")
    few, some, many = (ours(4000, smooth, rebinned(n), test, repeats=2) for n in (60, 2500, 10_000))
    report("a smooth toy of 2,500 bins over one of 60, resolution 3%", some / few, "times")
    report("  of 10,000 bins over one of 2,500", many / some, "times", most=5)
    ratio = fit_megabytes(10_000, smooth, test) / fit_megabytes(2500, smooth, test)
    report("  memory for 10,000 bins over 2,500", ratio, "times", most=5)


def depth():
    """Bumps that are sized for a global significance of 6σ or a little more."""
    shape = np.diff(stats.norm.cdf(EDGES, 3.5, 0.105))
    for name, background, events in (
        ("fixed", BACKGROUND, 470),
        ("dijet4 refitted, omit none", dijet4(omit="none"), 500),
        ("dijet4 refitted, omit bump", dijet4(), 520),
        ("dijet4 refitted, omit each", dijet4(omit="each"), 520),
        ("smooth", Fit("smooth"), 540),
    ):
        data = DATA[0] + np.round(events * shape), EDGES
        start = time.perf_counter()
        found = bumphunt.search(
            data, background, test=ATLAS, toys=Auto(), seed=1, workers=2
        ).global_
        report(f"{name}: global significance", found.significance, "σ", least=6)
        report("  its p's relative error", found.relative_error, "", most=0.1)
        report("  on two cores", time.perf_counter() - start, "s", most=60)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--memory"]:
        bumphunt.search(*split(int(sys.argv[3])), test=ATLAS, toys=int(sys.argv[2]), workers=2)
        peak = next(s for s in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in s)
        print(int(peak.split()[1]) * 1024 / 1e6)
    else:
        for part in peers, features, scaling, depth:
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part()
        sys.exit(bool(missed))

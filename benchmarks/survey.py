"""The cost of a spectrum in a survey, beside a default search; and the survey's memory.

    python benchmarks/survey.py [speed] [memory]

Both sides read their spectra from a ROOT file, and run on one core. Times are CPU times. The exit
status is 1 if a target is missed.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import uproot

import bumphunt
from bumphunt import Fit

EDGES = np.linspace(1000, 4000, 61)
SHAPE = np.diff(-(EDGES**-4.0))
missed = []


def report(name, value, unit, most=None):
    good = most is None or value <= most
    target = "" if most is None else f"at most {most:g}"
    print(f"{name:52}{value:10.4g} {unit:5}{target}{'' if good else '  MISSED'}", flush=True)
    if not good:
        missed.append(name)


def write_spectra(path, count):
    """Of a thousand to a million events, in folders of a hundred."""
    rng = np.random.default_rng(1)
    with uproot.recreate(path) as file:
        file["shape"] = SHAPE, EDGES
        for folder in range(count // 100):
            means = 10 ** rng.uniform(3, 6, (100, 1)) * SHAPE / SHAPE.sum()
            spectra = enumerate(rng.poisson(means).astype(float))
            file.update({f"{folder}/m{i}": (counts, EDGES) for i, counts in spectra})


def seconds(function, source, background, **options):
    start = time.process_time()
    function(source, background, seed=1, workers=1, **options)
    return time.process_time() - start


def speed(path):
    write_spectra(path, 1000)
    for name, background in [
        ("smooth", Fit("smooth")),
        ("dijet4", Fit("dijet4", sqrt_s=13_000)),
        ("given, normalised", bumphunt.Given(f"{path}:shape", normalize=True)),
    ]:
        seconds(bumphunt.search, f"{path}:0/m0", background, toys=100)  # loads the kernels
        alone = np.mean([seconds(bumphunt.search, f"{path}:0/m{i}", background) for i in range(5)])
        each = seconds(bumphunt.survey, f"{path}:*/m*", background) / 1000
        report(f"{name}: a default search", 1e3 * alone, "ms")
        report(f"{name}: a spectrum among 1,000", 1e3 * each, "ms")
        report(f"{name}: their ratio", each / alone, "", 0.05)


def peak_and_table(path):
    """In a process of its own: its largest resident size, and the size of the table, in MB."""
    background = bumphunt.Given(f"{path}:shape", normalize=True)
    survey = bumphunt.survey(f"{path}:*/m*", background, seed=1, workers=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    tracemalloc.start()
    record = survey.to_dict()
    return peak, len(record["spectra"]), tracemalloc.get_traced_memory()[0] / 1e6


def memory(path):
    rest = []
    for count in 1000, 10_000:
        write_spectra(path, count)
        with multiprocessing.get_context("forkserver").Pool(1) as pool:
            peak, rows, table = pool.apply(peak_and_table, [path])
        report(f"{rows:,} spectra: the peak", peak, "MB")
        report(f"{rows:,} spectra: the table", table, "MB")
        rest.append(peak - table)
    report("all but the table, for 10,000 over 1,000", rest[1] / rest[0], "", 1.2)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bumphunt.BumpHuntWarning)
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or ["speed", "memory"]:
            {"speed": speed, "memory": memory}[part](Path(scratch, "spectra.root"))
    sys.exit(bool(missed))

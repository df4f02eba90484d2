"""Fill a dijet mass from ten million jagged events, against a hand-written loop.

    python benchmarks/fill.py [--events N] [--repeats N] [--format ttree|rntuple|csv|parquet]

From a CSV or Parquet table, a column is filled with a cut, and memory must not grow with the rows.

Each measurement runs in a fresh process that is held to one core or two. Times are the best of the
repeats, and leave out imports. The exit status is 1 if a target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import awkward as ak
import hist
import numpy as np
import uproot

from bumphunt.io.ntuples.filling import fill

BASKET = 100_000
BRANCHES = ["Jet_pt", "Jet_eta", "Jet_phi", "Jet_mass"]


def simulate(rng, events):
    counts = rng.poisson(4, events)
    size = counts.sum()
    jets = {
        "pt": 30 + rng.exponential(150, size),
        "eta": rng.normal(0, 1.5, size),
        "phi": rng.uniform(-np.pi, np.pi, size),
        "mass": rng.exponential(15, size),
        "btag": rng.random(size),
    }
    jets = ak.zip({name: ak.unflatten(x.astype(np.float32), counts) for name, x in jets.items()})
    return jets[ak.argsort(jets.pt, ascending=False)]


def write_table(path, events, kind):
    """Parquet gets a single row group, which is the hardest to read in little memory."""
    rng = np.random.default_rng(1)
    columns = {
        "Event": np.arange(events),
        "pt": rng.exponential(50, events).round(3),
        "M": (100 + rng.exponential(900, events)).round(3),
    }
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet as pq

    if kind == "csv":
        pyarrow.csv.write_csv(pa.table(columns), path)
    else:
        pq.write_table(pa.table(columns), path, row_group_size=events)
    return np.histogram(columns["M"][columns["pt"] > 20], [-np.inf, *range(0, 5001, 50), np.inf])[0]


def write(path, events, kind):
    rng = np.random.default_rng(1)
    with uproot.recreate(path) as file:
        for start in range(0, events, BASKET):
            jets = simulate(rng, min(BASKET, events - start))
            if kind == "ttree":
                if start == 0:
                    file.mktree("Events", {"Jet": jets.type.content})
                file["Events"].extend({"Jet": jets})
            else:
                columns = {f"Jet_{name}": jets[name] for name in jets.fields}
                if start == 0:
                    file.mkrntuple("Events", {name: x.type.content for name, x in columns.items()})
                file["Events"].extend(columns)


def by_hand(path):
    """What a careful analyst would write: only four branches, two jets, and plain numpy."""
    histogram = hist.Hist(hist.axis.Regular(100, 0, 5000))
    with uproot.open(path, array_cache=None) as file:
        for chunk in file["Events"].iterate(filter_name=BRANCHES, step_size=BASKET):
            events = chunk[ak.num(chunk.Jet_pt) >= 2]
            total = 0
            for jet in (0, 1):
                pt, eta, phi, mass = (
                    ak.to_numpy(events[name][:, jet]).astype(np.float64) for name in BRANCHES
                )
                pz = pt * np.sinh(eta)
                energy = np.sqrt(pt**2 + pz**2 + mass**2)
                total = total + np.stack([energy, pt * np.cos(phi), pt * np.sin(phi), pz])
            histogram.fill(np.sqrt(total[0] ** 2 - (total[1:] ** 2).sum(axis=0)))
    return histogram


def measure(method, path, cores):
    """Run in the child process."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    wall, cpu = time.perf_counter(), time.process_time()
    if method == "hand":
        histogram = by_hand(path)
    elif method == "table":
        histogram = fill(path, "M", cut="pt > 20", bins="100:0:5000", workers=cores)
    else:
        histogram = fill(f"{path}:Events", "mass(Jet[0], Jet[1])", bins="100:0:5000", workers=cores)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    # Unlike getrusage, this does not inherit the peak of the parent.
    status = Path("/proc/self/status").read_text()
    peak = int(status.split("VmHWM:")[1].split()[0]) / 1024
    return {"wall": wall, "cpu": cpu, "peak": peak, "counts": histogram.values(flow=True).tolist()}


def best_of(repeats, cases):
    """The cases take turns, so that a change in the machine's load touches them all."""
    runs = {name: [] for name in cases}
    for _ in range(repeats):
        for name, case in cases.items():
            command = [sys.executable, __file__, "--measure", json.dumps(case)]
            runs[name].append(json.loads(subprocess.check_output(command)))
    return {name: min(found, key=lambda run: run["wall"]) for name, found in runs.items()}


def compare_tables(events, kind, repeats):
    with tempfile.TemporaryDirectory() as folder:
        cases, expected = {}, {}
        for rows in events // 10, events:
            cases[rows] = ("table", f"{folder}/{rows}.{kind}", 2)
            expected[rows] = write_table(cases[rows][1], rows, kind)
        runs = best_of(repeats, cases)
    print(f"{kind + ' rows':<29} {'wall s':>7} {'CPU s':>7} {'MiB':>7}")
    for rows, run in runs.items():
        print(f"{rows:<29,} {run['wall']:7.2f} {run['cpu']:7.2f} {run['peak']:7.0f}")
    growth = runs[events]["peak"] / runs[events // 10]["peak"]
    differing = np.abs(runs[events]["counts"] - expected[events]).sum()
    return report(
        [
            ("memory, over a tenth's", growth, "<= 1.2", growth <= 1.2),
            ("counts that differ", differing, "== 0", differing == 0),
        ]
    )


def report(targets):
    print()
    for name, value, target, met in targets:
        print(f"{name:<29} {value:7.2f} {target:>7} {'met' if met else 'MISSED':>7}")
    return 0 if all(met for *_, met in targets) else 1


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--format", choices=["ttree", "rntuple", "csv", "parquet"], default="ttree")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps(measure(*json.loads(options.measure))))
        return 0
    if len(os.sched_getaffinity(0)) < 2:
        parser.error("this benchmark needs two cores")
    if options.format in ("csv", "parquet"):
        return compare_tables(options.events, options.format, options.repeats)

    with tempfile.TemporaryDirectory() as folder:
        paths = []
        for events in (options.events, options.events // 10, 1000, BASKET):
            paths.append(f"{folder}/{len(paths)}.root")
            write(paths[-1], events, options.format)
        cases = {
            "by hand, one core": ("hand", paths[0], 1),
            "fill, one core": ("fill", paths[0], 1),
            "fill, two cores": ("fill", paths[0], 2),
            "fill, a tenth of the events": ("fill", paths[1], 2),
            "fill, 1000 events": ("fill", paths[2], 1),
            "fill, one chunk": ("fill", paths[3], 1),
        }
        runs = best_of(options.repeats, cases)

    print(f"{options.events:,} events, {options.format:<10} {'wall s':>7} {'CPU s':>7} {'MiB':>7}")
    for name, run in runs.items():
        print(f"{name:<29} {run['wall']:7.2f} {run['cpu']:7.2f} {run['peak']:7.0f}")
    hand, one, two, tenth, few, chunk = runs.values()
    growth = (two["peak"] - tenth["peak"]) / (chunk["peak"] - few["peak"])
    speeds = hand["wall"] / one["wall"], hand["wall"] / two["wall"]
    differing = np.abs(np.subtract([one["counts"], two["counts"]], hand["counts"])).sum()
    targets = [
        ("speed on one core", speeds[0], ">= 0.9", speeds[0] >= 0.9),
        ("speed on two cores", speeds[1], ">= 1.5", speeds[1] >= 1.5),
        ("memory's growth, in chunks", growth, "<= 1", growth <= 1),
        ("counts that differ", differing, "== 0", differing == 0),
    ]
    return report(targets)


if __name__ == "__main__":
    sys.exit(main())

"""The cost of a limit on CMS's dijet spectrum, beside RooStats and pyhf.

    python benchmarks/limits.py [peers] [curve]

Times are CPU seconds on one core. RooStats runs in $ROOT_PYTHON, or in this Python. The exit status
is 1 if a target is missed.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pyhf

import bumphunt

HERE = Path(__file__).resolve().parent
REFERENCE = Path(os.environ.get("BUMPHUNT_REFERENCE", HERE.parents[1] / "shared/reference"))
TABLE = REFERENCE / "spectra/cms_dijet_36fb.csv"
if not TABLE.exists():
    sys.exit("Set BUMPHUNT_REFERENCE to the folder that holds spectra/cms_dijet_36fb.csv.")
DATA, DIJET4 = bumphunt.read(TABLE), bumphunt.Fit("dijet4", sqrt_s=13000)
MASSES = "1600:8100:100"
missed = []


def show(name, value, unit, least=0, most=np.inf):
    target = f"at least {least:g}" if least else f"at most {most:g}" if most < np.inf else ""
    if not least <= value <= most:
        missed.append(name)
        target += "  MISSED"
    print(f"{name:58}{value:10.4g} {unit:9}{target}", flush=True)


def timed(function, repeats=1):
    """The least CPU time of a call, and what it returns."""
    least = np.inf
    for _ in range(repeats):
        before = time.process_time()
        returned = function()
        least = min(least, time.process_time() - before)
    return least, returned


def ours(masses=4000, toys=0, signals=1):
    options = {"masses": masses, "toys": toys, "seed": 1, "workers": 1}
    signal = [bumphunt.Resonance("gaussian:sigma=5%", name=str(i)) for i in range(signals)]
    return bumphunt.limits(DATA, DIJET4, signal=signal, **options)


def by_roostats(found):
    counts, edges = DATA.to_numpy()
    start = [each["value"] for each in found.to_dict()["channels"][0]["fit"]["parameters"].values()]
    model = {"counts": counts.tolist(), "edges": edges.tolist(), "start": start}
    command = [os.environ.get("ROOT_PYTHON", sys.executable), HERE / "roostats_limit.py"]
    ran = subprocess.run(
        command, input=json.dumps(model), text=True, capture_output=True, check=True
    )
    return json.loads(ran.stdout.splitlines()[-1])


def by_pyhf(found):
    """The seconds of a limit, the limits, and the seconds of a toy at one signal strength."""
    with tempfile.TemporaryDirectory() as folder:
        bumphunt.export(found, f"{folder}/model.json", format="pyhf")
        spec = json.loads(Path(folder, "model.json").read_text())
    unit, workspace = float(spec["measurements"][0]["name"].split("_")[-2]), pyhf.Workspace(spec)
    model = workspace.model()
    data = workspace.data(model)
    limit, (observed, expected) = timed(
        lambda: pyhf.infer.intervals.upper_limits.upper_limit(data, model)
    )
    calculator = pyhf.infer.calculators.ToyCalculator(data, model, ntoys=50, track_progress=False)
    toy = timed(lambda: calculator.distributions(float(observed)))[0] / 100
    return limit, unit * np.array([observed, *expected]), toy


def peers():
    ours(toys=100)
    alone, found = timed(ours, 5)
    # The peers' times leave out building the model, and so does that of one more signal.
    single = (timed(lambda: ours(signals=21), 3)[0] - alone) / 20
    each = timed(lambda: ours(MASSES), 3)[0] / 66
    toy = (timed(lambda: ours(toys=20_000), 2)[0] - alone) / 20_000
    show("bumphunt, reading, fitting and reporting the background", 1e3 * (alone - single), "ms")
    show("bumphunt, a limit with its bands", 1e3 * single, "ms")
    show("bumphunt, each of 66 in one curve", 1e3 * each, "ms")
    show("bumphunt, a toy at all its signal strengths", 1e6 * toy, "µs")
    (point,), root = found.points, by_roostats(found)
    seconds, numbers, their_toy = by_pyhf(found)
    for name, took, limits, least in [
        ("RooStats", root["seconds"], root["limits"], 50),
        ("pyhf", seconds, numbers, 500),
    ]:
        show(f"{name}, a limit with its bands", took, "s")
        off = abs(np.array(limits) / [point.observed, *point.expected] - 1).max()
        show("  its six numbers differ from ours by at most", 100 * off, "%", most=2)
        show("  over ours", took / single, "times", least=least)
    show("pyhf, a toy at one signal strength", 1e3 * their_toy, "ms")
    show("  over ours", their_toy / toy, "times", least=500)


def curve():
    def shapes(folder):
        return f"{REFERENCE}/limits/cms_qq_shapes.root:{folder}qq_{{mass}}"

    options = {"signal": shapes(""), "signal_error": 0.025, "masses": MASSES, "seed": 1}
    options["signal_variation"] = [(shapes("jesup/"), shapes("jesdown/")), (shapes("jerup/"), None)]
    ours(toys=100)
    start = time.perf_counter()
    seconds, found = timed(lambda: bumphunt.limits(DATA, DIJET4, workers=2, **options))
    show("CMS's 66 limits with the default toys, on the clock", time.perf_counter() - start, "s")
    show("  CPU time over two cores", seconds / 2, "s", most=70)
    show("  masses that take toys", sum(point.toys > 0 for point in found.points), "")
    show("  toys whose fits failed", sum(point.failed_toys for point in found.points), "")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ["peers", "curve"]:
        {"peers": peers, "curve": curve}[part]()
    sys.exit(bool(missed))

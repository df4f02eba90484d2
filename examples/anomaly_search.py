"""From an ntuple with an anomaly score, through five working points, to one global significance.

python examples/anomaly_search.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import uproot

import bumphunt

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "anomaly")
folder.mkdir(parents=True, exist_ok=True)

# Simulate a falling background, whose score rises a little with the mass as a real one's would,
# and 120 events at 2.5 TeV that score high. They are far too few to be seen without a cut.
rng = np.random.default_rng(1)
background = 1500 * (1 + rng.pareto(5, 200_000))
mass = np.concatenate([background, rng.normal(2500, 75, 120)])
score = np.concatenate([rng.beta((background / 1500) ** 0.5, 1), rng.beta(60, 1, 120)])
with uproot.recreate(folder / "events.root") as file:
    file.mktree("Events", {"mjj": float, "score": float}).extend({"mjj": mass, "score": score})

# One pass fills a spectrum for each working point, and notes which events they share.
spectra = bumphunt.fill(
    f"{folder}/events.root:Events/mjj",
    bins=np.round(np.geomspace(1500, 5000, 41)),
    selection=[f"score > {cut}" for cut in (0, 0.7, 0.9, 0.97, 0.99)],
)

# Each has a smooth background of its own. The toys share events as the data do, so the global p
# pays for every window of every working point, but only as far as they differ.
result = bumphunt.search(spectra, toys=bumphunt.Auto(precision=0.3), seed=1)
print(result)

best = result.channels[result.decided_by]
style = bumphunt.plot.Style(label="Simulation", x_label="Dijet mass", unit="GeV")
bumphunt.plot.spectrum(best, style=style).savefig(folder / "spectrum.pdf")
result.write(folder / "result.root")

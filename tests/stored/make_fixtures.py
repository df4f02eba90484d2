"""Write the files of the current format, which every later version must open.

Run it once for each new format. The folders of released formats are never written again.
"""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
from specimens import SEARCHES, arrays_of, first_toy, picture, quietly, specimen, spectrum

from bumphunt.results.result import FORMAT

FOLDER = Path(__file__).resolve().parent / f"format_{FORMAT}"


def write_results():
    for name in SEARCHES:
        result = specimen(name)
        result.write(FOLDER / f"{name}.root", figures={"spectrum": picture()})
        (FOLDER / f"{name}.json").write_text(json.dumps(result.to_dict()) + "\n")
        np.savez_compressed(FOLDER / f"{name}.npz", toy=first_toy(result), **arrays_of(result))


def write_checkpoint():
    """Stop a search part of the way, and note what it gives if it is left alone."""
    background = spectrum("background")
    edges, mean = background.axes[0].edges, background.values()
    # Without a bump many toys exceed the data, so that a single wrong one is likely to show.
    counts = np.random.default_rng(3).poisson(mean)
    search = {"data": (counts, edges), "background": (mean, edges), "toys": 20_000, "seed": 11}
    path, kept = FOLDER / "search.checkpoint", []

    def stop(done, _total):
        kept.append(done)
        raise KeyboardInterrupt

    path.unlink(missing_ok=True)
    with suppress(KeyboardInterrupt):
        quietly(**search, checkpoint=path, progress=stop)
    assert 0 < kept[-1] < search["toys"]
    noted = search | {"kept": kept[-1], "exceeding": quietly(**search).global_.exceeding}
    (FOLDER / "search.json").write_text(json.dumps(noted, default=np.ndarray.tolist) + "\n")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    write_results()
    write_checkpoint()

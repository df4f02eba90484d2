"""Write the files of limits in the current format: `python -m stored.make_limit_fixtures` in tests.

Run it once for each new format. The folders of released formats are never written again.
"""

import json
from pathlib import Path

import numpy as np
from stored.limit_specimens import LIMITS, few_events, limits_specimen
from stored.specimens import picture

from bumphunt.results.result import FORMAT

FOLDER = Path(__file__).resolve().parent / f"limits_{FORMAT}"

if __name__ == "__main__":
    FOLDER.mkdir()
    made = {name: limits_specimen(name) for name in LIMITS}
    made["toys"] = few_events(seed=11, checkpoint=FOLDER / "toys.checkpoint")
    for name, limits in made.items():
        limits.write(FOLDER / f"{name}.root", figures={"limits": picture()})
        (FOLDER / f"{name}.json").write_text(json.dumps(limits.to_dict()) + "\n")
        np.savez_compressed(FOLDER / f"{name}.npz", **limits._arrays)

"""Pin the cases of `seeded_cases.py` that have no file yet. Run it with a released version."""

import json
from contextlib import suppress

import numpy as np
from seeded_cases import CASES, CORRECTED, DEEPENED, FOLDER, RESUMED, run
from specimens import seeded_output

KEPT = FOLDER / "kept_toys.json"


def write_checkpoint(case, path):
    """Stop a search at its last report but one. Returns the toys that were done by then."""
    reports = []
    run(case, progress=lambda done, _total: reports.append(done))
    kept = reports[-2]

    def stop(done, _total):
        if done >= kept:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        run(case, checkpoint=path, progress=stop)
    return kept


def main():
    for name, case in CASES.items():
        if not (path := FOLDER / f"{name}.json").exists():
            output = seeded_output(run(case))
            text = json.dumps(output, default=np.ndarray.tolist, separators=(",", ":"))
            path.write_text(text + "\n")
    kept = json.loads(KEPT.read_text()) if KEPT.exists() else {}
    for name, case in ({name: CASES[name] for name in RESUMED} | CORRECTED | DEEPENED).items():
        if not (path := FOLDER / f"{name}.checkpoint").exists():
            kept[name] = write_checkpoint(case, path)
    KEPT.write_text(json.dumps(kept, indent=2) + "\n")


if __name__ == "__main__":
    main()

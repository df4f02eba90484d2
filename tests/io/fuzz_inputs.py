"""Mutate valid inputs and check that only InputError comes out.

python tests/io/fuzz_inputs.py {sources,tables} SECONDS [SEED]
"""

import contextlib
import os
import random
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import numpy as np
import uproot

from bumphunt.errors import InputError
from bumphunt.io.axes import axis
from bumphunt.io.reading import contents, read
from bumphunt.io.sources import is_url, split

TOKENS = [
    *":,;|/\\*?[]{}()<>~#%&!'\"-+.=_ \t\n\r\0e019",
    *["::", "..", "://", ".root", ".npz", ";1", "inf", "-inf", "nan", "1e308", "-1e308", "5e-324"],
    *["1e999", "1,234", "1.234", "0-1", "9" * 400, " LOW", " HIGH", " +", " -", "#:", "\n\n"],
    *["low", "high", "edges", "centre", "width", "sumw2", "error", "bin", "Total", "GeV", "²", "٣"],
    *["\u00a0", "\u2028", "\x0c", "−", "–", "İ", "\udc80", "&a ", "*a", "!!", "---\n", "- ", ": "],
]
SOURCES = [
    *["f.root:dir/h", "f.root:t/m", "f*.root:t/m", "f.root", "a.csv:data", "a.csv:2", "a.csv"],
    *[
        "f.npz:n",
        "a:b/c.root:h",
        "~/absent.root",
        "60:0:20",
        "1,2,3.5",
        "1e3:-1:1",
        "b.yaml:stat +",
    ],
]
TABLES = {
    "a.csv": "#: description: d\n#: data_file: f\n#: RE,,,X,Y\n"
    "'m','m LOW','m HIGH',data,fit,s +,s -\n"
    "1,0,2,5,4.5,1%,-1\n3,2,4,3,-,1,-1\n\n#: RE,,,Z\nm,m LOW,m HIGH,more\n1,0,2,5\n3,2,4,1\n",
    "b.csv": "Title;;\nlow;high;n\nGeV;GeV;\n0;1,5;1.200\n1,5;3;7\n3;inf;1\nTotal;;1208\n",
    "c.csv": ",xlow,xhigh,ylow,yhigh,n,sumw2\n"
    "0,0,1,0,1,5,2\n1,0,1,1,2,4,2\n2,1,2,0,1,3,2\n3,1,2,1,2,1,2",
    "a.txt": "# Columns: m [GeV] | n | error\n1 50 7\n2 40 6\n3 30 5\n\n1 5 2\n2 4 2\n",
    "b.txt": "edge\tn\n0\t5\n1\t4\n3\n",
    "c.txt": "mass\n3\n0.5\n1.5\n2.5\n",
    "d.txt": "bin n\n0 - 1 5\n1 - 2 4\n",
    "e.txt": "bin,centre,width,n\n1,0.5,1,5\n2,1.5,1,4\n3,2.5,1,2\n",
    "b.yaml": "independent_variables:\n- header: {name: m, units: GeV}\n  values:\n"
    "  - {low: 0, high: 1}\n  - {value: 1-2}\ndependent_variables:\n- header: {name: n}\n"
    "  qualifiers: [{name: RE, value: X}]\n  values:\n  - value: 5\n    errors:\n"
    "    - {symerror: 5%, label: stat}\n    - asymerror: {plus: 1, minus: ''}\n  - value: 4\n",
}


def samples():
    """Write the valid files into the working folder, and return their bytes."""
    for name, text in TABLES.items():
        Path(name).write_text(text)
    np.savez("f.npz", edges=[0, 1, 2], n=[5, 4], sumw2=[1, 2])
    np.save("f.npy", [0.5, 1.5])
    with uproot.recreate("f.root", compression=None) as file:
        file["dir/h"] = np.histogram([0.5, 1.5], 2)
        file.mktree("t", {"m": "f8"}).extend({"m": [0.5, 1.5]})
    return {name: Path(name).read_bytes() for name in [*TABLES, "f.npz", "f.npy"]}


def mutated(rng, original):
    raw = bytearray(original)
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        start = rng.randint(0, len(raw))
        stop = start + rng.choice([0, 0, 1, 1, 2, 5, 30])
        elsewhere = rng.randint(0, len(raw))
        token = os.fsencode(rng.choice(TOKENS))
        copied = raw[elsewhere : elsewhere + rng.randint(1, 30)]
        raw[start:stop] = rng.choice([token, token, token, b"", copied, rng.randbytes(1)])
    return bytes(raw)


def try_source(rng, _):
    source = os.fsdecode(mutated(rng, rng.choice(SOURCES).encode()))
    yield source
    path = split(source)[0]
    # Nothing may be opened or searched for outside the scratch folder.
    if is_url(path) or path.lstrip().startswith("/") or ".." in path:
        return
    for call in (axis, contents, lambda text: read(text, bins="2:0:2")):
        with contextlib.suppress(InputError):
            call(source)


def try_table(rng, files):
    name = rng.choice(list(files))
    raw = mutated(rng, files[name])
    yield name, raw
    Path(name).write_bytes(raw)
    for source in [name, *(item.source for item in contents(name)[:6])]:
        with contextlib.suppress(InputError):
            read(source, bins="2:0:2", density=rng.choice([None, None, 2]))


def main(target, seconds, seed="0"):
    attempt = {"sources": try_source, "tables": try_table}[target]
    rng, faults, count = random.Random(int(seed)), set(), 0
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        files = samples()
        deadline = time.monotonic() + float(seconds)
        while time.monotonic() < deadline:
            count += 1
            steps = attempt(rng, files)
            given = next(steps)
            try:
                next(steps, None)
            except InputError:
                pass
            except Exception as error:  # noqa: BLE001 (finding these is the point)
                place = traceback.extract_tb(error.__traceback__)[-1]
                if (place.filename, place.lineno) not in faults:
                    faults.add((place.filename, place.lineno))
                    sys.stderr.write(f"{given!r}\n{traceback.format_exc(limit=-3)}\n")
    sys.stdout.write(f"{count:,} inputs, {len(faults)} faults\n")
    return len(faults)


if __name__ == "__main__":
    sys.exit(bool(main(*sys.argv[1:])))

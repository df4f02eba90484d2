"""Make the manual's pictures by running the manual: `python docs/make_pictures.py [PAGE.md ...]`.

The `bash` and `python` blocks of a page run in order, in a scratch folder that holds `data`. A page
that shows `images/search/spectrum.png` gets the file `search/spectrum.png` that they wrote. So to
add a picture, add its command and its link to a page. An `output` block is filled with what the
block before it printed. `images/charts/NAME.png` is drawn by the function NAME of `charts.py`.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
#: Pictures are shrunk by this factor, and to this many colours, which keeps each near 30 kB.
SHRINK, COLOURS = 0.6, 200
_FENCED = re.compile(r"^```(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_blocks(text, folder):
    """Return the page with its `output` blocks as they are now: warnings, then standard output.

    One Python process runs all the blocks, so that they share their names.
    """
    for name in "data", "examples":
        shutil.copytree(DOCS.parent / name, Path(folder, name), dirs_exist_ok=True)
    lines = ["import subprocess, sys"]
    for language, code in _FENCED.findall(text):
        if language == "python":
            lines.append(code)
        elif language == "bash":
            lines.append(f"subprocess.run(['bash', '-ec', {code!r}], check=True)")
        lines.append("print(end='\\f'); print(end='\\f', file=sys.stderr)")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg", "PYTHONIOENCODING": "utf-8"}
    command = [sys.executable, "-u", "-c", "\n".join(lines)]
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", check=False
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    printed = [
        "".join(re.findall(r"^warning: .*\n", errors, re.MULTILINE)) + output
        for output, errors in zip(done.stdout.split("\f"), done.stderr.split("\f"), strict=True)
    ]
    before = iter(["", *printed])

    def refreshed(block):
        output = next(before)
        return f"```output\n{output}```" if block[1] == "output" else block[0]

    return _FENCED.sub(refreshed, text)


def save_small(source, target):
    with Image.open(source) as picture:
        size = [round(SHRINK * side) for side in picture.size]
        small = picture.convert("RGB").resize(size, Image.Resampling.LANCZOS)
    target.parent.mkdir(parents=True, exist_ok=True)
    few = small.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    few.save(target, optimize=True)


def draw_chart(path):
    import charts

    path.parent.mkdir(exist_ok=True)
    with warnings.catch_warnings(action="ignore", category=charts.bumphunt.BumpHuntWarning):
        getattr(charts, path.stem)().savefig(path)


def make_pictures(page):
    text = page.read_text("utf-8")
    names = re.findall(r"\]\(images/([\w/-]+\.png)\)", text)
    if not names and "```output" not in text:
        return
    with tempfile.TemporaryDirectory() as folder:
        if (refreshed := run_blocks(text, folder)) != text:
            page.write_text(refreshed, "utf-8")
        for name in names:
            if name.startswith("charts/"):
                draw_chart(Path(folder, name))
            if Path(folder, name).exists():
                save_small(Path(folder, name), DOCS / "images" / name)
            else:
                print(f"{page.name} shows {name} and does not make it, so another page must.")


if __name__ == "__main__":
    for each in [DOCS / Path(name).name for name in sys.argv[1:]] or sorted(DOCS.glob("*.md")):
        make_pictures(each)

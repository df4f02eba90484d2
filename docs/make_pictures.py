"""Make the manual's pictures by running the manual: `python docs/make_pictures.py [PAGE.md ...]`.

The `bash` and `python` blocks of a page run in order, in a scratch folder that holds `data`. A page
that shows `images/search/spectrum.png` gets the file `search/spectrum.png` that they wrote. So to
add a picture, add its command and its link to a page.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
#: Pictures are shrunk by this factor, and to this many colours, which keeps each near 30 kB.
SHRINK, COLOURS = 0.6, 200


def run_blocks(text, folder):
    """One Python process runs them all, so that its blocks share their names."""
    fenced = re.findall(r"^```(\S*)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)
    lines = ["import subprocess"]
    for language, code in fenced:
        if language == "python":
            lines.append(code)
        elif language == "bash":
            lines.append(f"subprocess.run(['bash', '-ec', {code!r}], check=True)")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    subprocess.run(
        [sys.executable, "-c", "\n".join(lines)], cwd=folder, env=environment, check=True
    )


def save_small(source, target):
    with Image.open(source) as picture:
        size = [round(SHRINK * side) for side in picture.size]
        small = picture.convert("RGB").resize(size, Image.Resampling.LANCZOS)
    target.parent.mkdir(parents=True, exist_ok=True)
    few = small.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    few.save(target, optimize=True)


def make_pictures(page):
    text = page.read_text("utf-8")
    names = re.findall(r"\]\(images/([\w/-]+\.png)\)", text)
    if not names:
        return
    with tempfile.TemporaryDirectory() as folder:
        for name in "data", "examples":
            shutil.copytree(DOCS.parent / name, Path(folder, name))
        run_blocks(text, folder)
        for name in names:
            if Path(folder, name).exists():
                save_small(Path(folder, name), DOCS / "images" / name)
            else:
                print(f"{page.name} shows {name} and does not make it, so another page must.")


if __name__ == "__main__":
    for each in [DOCS / Path(name).name for name in sys.argv[1:]] or sorted(DOCS.glob("*.md")):
        make_pictures(each)

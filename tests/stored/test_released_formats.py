"""Files that released versions wrote. If one of these fails, mend the code and not the file."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import uproot
from stored.specimens import SEARCHES, arrays_of, first_toy

import bumphunt
from bumphunt.io.root_models import png_of
from bumphunt.results.result import FORMAT

FOLDERS = sorted(Path(__file__).parent.glob("format_*"))
RESULTS = [path for folder in FOLDERS for path in sorted(folder.glob("*.root"))]


def label(path):
    return f"{path.parent.name}-{path.stem}"


def test_the_current_format_has_its_files():
    current = f"format_{FORMAT}"
    assert {path.stem for path in RESULTS if path.parent.name == current} == set(SEARCHES)


@pytest.mark.parametrize("path", RESULTS, ids=label)
def test_a_stored_result_opens_whole(path):
    result = bumphunt.load(path)
    assert result.to_dict() == json.loads(path.with_suffix(".json").read_text())
    with np.load(path.with_suffix(".npz")) as expected:
        np.testing.assert_equal(arrays_of(result) | {"toy": first_toy(result)}, dict(expected))


@pytest.mark.parametrize("path", RESULTS, ids=label)
def test_every_view_of_a_stored_result_works(path):
    result = bumphunt.load(path)
    for part in result, *result.members, *result.channels:
        properties = [name for name, x in vars(bumphunt.Result).items() if isinstance(x, property)]
        views = {name: getattr(part, name) for name in properties}
        assert views["global_"].toys == 200
        assert str(part)
    assert "<" in result._repr_html_()


@pytest.mark.parametrize("path", RESULTS, ids=label)
def test_a_stored_result_can_be_written_again_with_its_figures(path, tmp_path):
    result = bumphunt.load(path)
    result.write(tmp_path / "again.root")
    assert bumphunt.load(tmp_path / "again.root").to_dict() == result.to_dict()
    with uproot.open(path) as old, uproot.open(tmp_path / "again.root") as new:
        before, after = (png_of(file["figures"].key("spectrum")) for file in (old, new))
    assert before.startswith(b"\x89PNG")
    assert after == before


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_checkpoint_is_resumed(folder, tmp_path):
    noted, seen = json.loads((folder / "search.json").read_text()), []
    result = bumphunt.search(
        tuple(noted["data"]),
        tuple(noted["background"]),
        toys=noted["toys"],
        checkpoint=shutil.copy(folder / "search.checkpoint", tmp_path),
        progress=lambda done, _total: seen.append(done),
    )
    assert (result.seed, result.global_.exceeding) == (noted["seed"], noted["exceeding"])
    assert min(seen) > noted["kept"]

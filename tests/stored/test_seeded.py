"""Seeded numbers that a released version gave. If one fails, mend the code and not the file."""

import json
import math
import shutil

import pytest
from stored.seeded_cases import CASES, CORRECTED, DEEPENED, FOLDER, RESUMED, run
from stored.specimens import seeded_output

from bumphunt import InputError

#: What may change from version to version.
FREE = {"versions", "warnings"}


def differences(pinned, found, path=""):
    """Where `found` departs from `pinned`. It may have more keys, and whole numbers are exact."""
    if isinstance(pinned, dict) and isinstance(found, dict):
        for key in sorted(pinned.keys() - FREE):
            yield from differences(pinned[key], found.get(key, "nothing"), f"{path}/{key}")
    elif isinstance(pinned, list) and isinstance(found, list) and len(pinned) == len(found):
        for i, pair in enumerate(zip(pinned, found, strict=True)):
            yield from differences(*pair, f"{path}/{i}")
    elif not agree(pinned, found, path):
        yield f"{path}: {found!r} instead of {pinned!r}"


def agree(pinned, found, path):
    if not (isinstance(pinned, float) and isinstance(found, float)):
        return pinned == found
    # A significance or a log p near 0 is a difference of large numbers, with no relative precision.
    floor = 1e-6 if "significance" in path or "log_p" in path else 0
    return math.isclose(pinned, found, rel_tol=1e-6, abs_tol=floor)


def departures(name, result):
    pinned = json.loads((FOLDER / f"{name}.json").read_text())
    return list(differences(pinned, seeded_output(result)))


@pytest.mark.parametrize("name", CASES)
def test_a_seeded_call_gives_the_released_numbers(name):
    assert departures(name, run(CASES[name])) == []


@pytest.mark.parametrize("name", RESUMED)
def test_a_released_checkpoint_resumes_to_the_released_numbers(name, tmp_path):
    checkpoint, seen = shutil.copy(FOLDER / f"{name}.checkpoint", tmp_path), []
    result = run(CASES[name], checkpoint=checkpoint, progress=lambda done, _: seen.append(done))
    assert departures(name, result) == []
    assert min(seen) > json.loads((FOLDER / "kept_toys.json").read_text())[name]


@pytest.mark.parametrize("name", CORRECTED)
def test_a_checkpoint_from_before_a_correction_is_kept_and_the_correction_named(name, tmp_path):
    stored = FOLDER / f"{name}.checkpoint"
    checkpoint = shutil.copy(stored, tmp_path / "kept")
    with pytest.raises(InputError, match="correction: a template now profiles"):
        run(CORRECTED[name], checkpoint=checkpoint)
    assert checkpoint.read_bytes() == stored.read_bytes()


@pytest.mark.parametrize("name", DEEPENED)
def test_a_checkpoint_of_what_was_a_bound_resumes_into_importance_sampling(name, tmp_path):
    checkpoint, seen = shutil.copy(FOLDER / f"{name}.checkpoint", tmp_path), []
    result = run(DEEPENED[name], checkpoint=checkpoint, progress=lambda done, _: seen.append(done))
    assert (result.global_.method, result.global_.bound) == ("importance", False)
    assert result.global_ == run(DEEPENED[name]).global_
    assert min(seen) > json.loads((FOLDER / "kept_toys.json").read_text())[name]


def test_another_seed_is_noticed():
    assert any("exceeding" in line for line in departures("given", run(CASES["given"], seed=6)))

"""Seeded numbers that a released version gave. If one fails, mend the code and not the file."""

import json
import math
import re
import shutil

import pytest
from stored.seeded_cases import CASES, CORRECTED, DEEPENED, FOLDER, RESUMED, run
from stored.specimens import seeded_output

from bumphunt import InputError

#: What may change from version to version.
FREE = {"versions", "warnings"}
#: Minuit's numerical derivatives magnify rounding, so these vary with the processor's BLAS kernel
#: and with the libraries: by up to 8e-4 (a contour), in the version that was pinned too.
MINUIT_ERRORS = re.compile(r"/covariance|/contour/|/(parameters|background)/\w+/(low|high)")
#: The data hardly bound these functions' parameters. So rounding moves their covariance by 10%,
#: decides whether MINOS finds an end, and moves the minimum enough to change a p by 2e-5.
ILL_DETERMINED = ("modexp", "formula_nonlinear")


def differences(pinned, found, path="", ill_determined=False):
    """Where `found` departs from `pinned`. It may have more keys, and whole numbers are exact."""
    if ill_determined and MINUIT_ERRORS.search(path) and not re.search("/(mean|events)/", path):
        return
    if isinstance(pinned, dict) and isinstance(found, dict):
        for key in sorted(pinned.keys() - FREE):
            own = found.get(key, "nothing")
            yield from differences(pinned[key], own, f"{path}/{key}", ill_determined)
    elif isinstance(pinned, list) and isinstance(found, list) and len(pinned) == len(found):
        for i, pair in enumerate(zip(pinned, found, strict=True)):
            yield from differences(*pair, f"{path}/{i}", ill_determined)
    elif not agree(pinned, found, path, ill_determined):
        yield f"{path}: {found!r} instead of {pinned!r}"


def agree(pinned, found, path, ill_determined):
    if not (isinstance(pinned, float) and isinstance(found, float)):
        return pinned == found
    tolerance = 1e-4 if ill_determined else 1e-5 if path.endswith("/value") else 1e-6
    if MINUIT_ERRORS.search(path):
        tolerance = 3e-3
    # A significance or a log p near 0 is a difference of large numbers, with no relative precision.
    floor = tolerance if "significance" in path or "log_p" in path else 0
    return math.isclose(pinned, found, rel_tol=tolerance, abs_tol=floor)


def departures(name, result):
    pinned = json.loads((FOLDER / f"{name}.json").read_text())
    ill_determined = name.endswith(ILL_DETERMINED)
    return list(differences(pinned, seeded_output(result), ill_determined=ill_determined))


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

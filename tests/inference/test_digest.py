"""Released checkpoints still resume once a test, a background or the toys gain an option."""

import shutil
from dataclasses import dataclass, field

import pytest
from stored.seeded_cases import CASES, FOLDER, MODEST, NARROW, UNCERTAIN, run, search

from bumphunt import Auto, BumpHunter, Given, Hypertest, InputError, Signal, Template


@dataclass(frozen=True, kw_only=True)
class LaterHunter(BumpHunter):
    later: tuple = field(default_factory=tuple)


@dataclass(frozen=True, eq=False, kw_only=True)
class LaterGiven(Given):
    later: tuple = ()

    def _settings(self):
        return super()._settings() | {"later": self.later, "derived": 1}


@dataclass(frozen=True, kw_only=True)
class LaterAuto(Auto):
    later: tuple = ()


@dataclass(frozen=True, eq=False, init=False, repr=False)
class LaterSignal(Signal):
    later: tuple = ()


def with_later_test(later):
    return "uncertain", {"test": LaterHunter(widths=NARROW.widths, later=later)}


def with_later_member(later):
    hunter = LaterHunter(widths=NARROW.widths, later=later)
    return "hypertest", {"test": Hypertest(hunter, Hypertest("chi2", "ks"), "tail")}


def with_later_toys(later):
    return "importance_fit", {"toys": LaterAuto(precision=0.25, budget=4000, later=later)}


def with_later_signal(later):
    signal = LaterSignal("gaussian:sigma=4%")
    vars(signal).update(later=later)
    return "template_fit", {"test": Template(signal)}


def resume(name, case, folder, **options):
    return run(case, checkpoint=shutil.copy(FOLDER / f"{name}.checkpoint", folder), **options)


@pytest.mark.parametrize(
    "changed", [with_later_test, with_later_member, with_later_toys, with_later_signal]
)
def test_a_later_option_counts_only_when_it_is_set(changed, tmp_path):
    name, options = changed(())
    assert resume(name, CASES[name], tmp_path, **options).global_.exceeding > 0
    name, options = changed((1,))
    with pytest.raises(InputError, match="other inputs or settings"):
        resume(name, CASES[name], tmp_path, **options)


def test_a_later_option_of_a_background_counts_only_when_it_is_set(tmp_path):
    usual = search(MODEST, LaterGiven(**vars(UNCERTAIN)), toys=8000)
    assert resume("uncertain", usual, tmp_path).global_ == run(CASES["uncertain"]).global_
    changed = search(MODEST, LaterGiven(**vars(UNCERTAIN), later=(1,)), toys=8000)
    with pytest.raises(InputError, match="other inputs or settings"):
        resume("uncertain", changed, tmp_path)

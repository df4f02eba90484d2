from pathlib import Path

import pytest
import uproot

import bumphunt

pytestmark = pytest.mark.integration

LIMITS = "limits s.root:data --background s.root:background --toys 0 --signal gaussian:sigma=1%"


def names(folder):
    return {path.name for path in Path(folder).iterdir()}


def test_limits_are_written_drawn_again_and_exported(shell):
    two = f"{LIMITS} --signal gaussian:sigma=15% --masses 2000,3000 --blind 2700:3300"
    record = shell.json(f"{two} --expected-only -o l.root --plots p --experiment CMS --lumi 3")
    assert bumphunt.load("l.root").to_dict() == record
    stems = {"limits", "signal1_limits", "signal2_limits"}
    assert names("p") == {f"{stem}.{kind}" for stem in stems for kind in ("pdf", "png")}
    with uproot.open("l.root") as file:
        assert set(file["figures"].keys(cycle=False)) == stems

    # One mass fails, and the file is written all the same.
    shell(f"{two} -o failed.root", status=3)
    assert "no limit at 3000" in shell("export failed.root --format hepdata -o h").stderr
    assert "limits_2.yaml" in names("h")

    # The figures of earlier limits go, and those of a search stay.
    Path("p/spectrum.pdf").touch()
    shell(f"{LIMITS} --masses 2000 -o one.root")
    assert "`--per-unit` has no effect" in shell("plot one.root --plots p --per-unit").stderr
    assert {name.partition(".")[0] for name in names("p")} == {
        "limits",
        "limits_local_p",
        "spectrum",
    }


def test_outputs_are_refused_before_the_limits_are_set(shell):
    assert "would replace the input" in shell.refusal(f"{LIMITS} -o s.root")
    assert "a folder is needed" in shell.refusal(f"{LIMITS} --plots s.csv")

from pathlib import Path

import pytest

GIVEN = "search s.root:data --background s.root:background --toys 0"
LOCATE = "locate --background s.root:background --trials 5"


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        (f"{GIVEN} --sqrt-s 13000", "`--sqrt-s` has no effect without `--fit`"),
        (f"{GIVEN} --alpha 0.1", "`--alpha` has no effect without --toys sequential"),
        (f"{GIVEN} --test chi2 --widths 2 --step 2", "`--widths`, `--step` have no effect"),
        (f"{GIVEN} --test tail --no-sidebands", "`--no-sidebands` has no effect"),
        (f"{GIVEN} --experiment CMS --lumi 3", "`--experiment`, `--lumi` have no effect"),
        (f"{GIVEN} --overlay s.root:signal", "`--overlay` has no effect without `--plots`"),
        (f"{LOCATE} --sqrt-s 13000", "`--sqrt-s` has no effect"),
        (f"{LOCATE} --linear-x", "`--linear-x` has no effect"),
    ],
)
def test_an_option_that_is_accepted_but_idle_gets_a_warning(shell, line, warning):
    assert warning in shell(line).stderr


@pytest.mark.parametrize(
    "line",
    [
        f"{GIVEN} --test chi2,bump --widths 2 --sign both --toys 20",
        f"{GIVEN} --test tail --sign both",
        f"{GIVEN} --toys sequential --alpha 0.1 --budget 100",
        "search s.root:data s.csv:data --fit dijet4 --sqrt-s 13000 --toys 0",
        "banff --simulate 1 --test chi2 --alpha 0.2 --budget 100 --seed 1",
    ],
)
def test_an_option_that_is_used_gets_none(shell, line):
    assert "no effect" not in shell(line).stderr


def test_a_key_that_every_channel_replaces_gets_a_warning(shell):
    channel = '[[channels]]\ndata = "s.root:data"\nblind = "2000:2500"\n'
    top = 'background = "s.root:background"\ntoys = 0\nblind = "3000:3500"\n'
    Path("a.toml").write_text(top + 2 * channel)
    assert "The `blind` at the top has no effect" in shell("run a.toml").stderr

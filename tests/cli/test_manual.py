import re
from pathlib import Path

from bumphunt.cli import main
from bumphunt.statistics.hypertest import TESTS

MANUAL = (Path(__file__).resolve().parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")
#: The studies have a page of their own for the options that only they take.
COMMANDS = ("search", "survey", "run", "fill", "ls", "plot", "export")


def test_the_manual_names_every_option_and_no_other():
    options = {o for name in COMMANDS for p in main.commands[name].params for o in p.opts}
    named = set(re.findall(r"(?<=[`\s])--?[a-z][a-z-]*", MANUAL)) - {"--help", "--version", "-m"}
    assert named == options - {"argument"}


def test_the_manual_names_every_command_and_test():
    assert [name for name in (*main.commands, *TESTS) if f"`{name}" not in MANUAL] == []

"""`bumphunt search`."""

from bumphunt.cli import groups, values
from bumphunt.cli.command import command
from bumphunt.cli.options import Option, Settings, switch
from bumphunt.cli.terminal import Terminal

ASIMOV = switch(
    "asimov", "The data are an expectation or a weighted simulation, and may be fractional."
)
BUMPS = Option(
    "bumps",
    values.whole(1),
    "N",
    "Mask each bump with its tails and go on to the next, up to N, while the last one's global p "
    "is below --alpha.",
)

GROUPS = (
    groups.SPECTRUM,
    groups.EVENTS.plus(groups.SELECTION),
    groups.GIVEN,
    groups.FIT,
    groups.TEST.one_for_each_data("template").plus(ASIMOV, BUMPS),
    groups.SIGNAL.one_for_each_data("signal"),
    groups.CHANNELS,
    groups.TOYS,
    groups.RUNNING,
    groups.OUTPUT,
    groups.FIGURES,
)


@command("search", "DATA...", *GROUPS)
def search(settings: Settings, terminal: Terminal) -> None:
    """Search a spectrum for a bump, and give its global p-value.

    DATA is a source: f.root:histogram, f.csv:column, f.root:tree/branch with --bins, or
    'run*.root:tree' with --expr and --bins. Several are the channels of one search. The background
    is a smooth curve fitted to the data, unless --background gives it or --fit names a function.

    \b
      bumphunt search f.root:data
      bumphunt search f.root:data --background f.root:qcd -o result.root
      bumphunt search f.csv:data --fit dijet4 --sqrt-s 13000 --plots plots
    """
    from bumphunt.cli.run_search import run_search

    run_search(settings, terminal)

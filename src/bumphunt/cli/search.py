"""`bumphunt search`."""

from bumphunt.cli import groups
from bumphunt.cli.command import command
from bumphunt.cli.options import Settings, switch
from bumphunt.cli.terminal import Terminal

ASIMOV = switch(
    "asimov", "The data are an expectation or a weighted simulation, and may be fractional."
)

GROUPS = (
    groups.SPECTRUM,
    groups.EVENTS.plus(groups.SELECTION),
    groups.GIVEN,
    groups.FIT,
    groups.TEST.one_for_each_data("template").plus(ASIMOV),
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
    is given by --background or fitted by --fit.

    \b
      bumphunt search f.root:data --background f.root:qcd -o result.root
      bumphunt search f.csv:data --fit dijet4 --sqrt-s 13000 --plots plots
    """
    from bumphunt.cli.run_search import run_search

    run_search(settings, terminal)

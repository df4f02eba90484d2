"""`bumphunt survey`."""

from dataclasses import replace

from bumphunt.cli import groups, search, values
from bumphunt.cli.command import command
from bumphunt.cli.options import Group, Option, Settings, switch
from bumphunt.cli.terminal import Terminal

# fmt: off
_SURVEY = Group("Survey", (
    Option("best", values.whole(1), "N",
           "How many of the first spectra get a whole search, with figures; 3 by default."),
    switch("nested", "Each spectrum's events are a subset of those of the next larger one, so "
           "the survey's p pays only for the looks that differ."),
    replace(groups.CHANNELS["name"], help="What the table calls a SOURCE; give one for each."),
))

_BACKGROUND = replace(
    groups.GIVEN["background"],
    help="The expected events. Its wildcards stand for what those of the data matched. Repeated, "
    "one for each SOURCE if there are as many, and else their sum.",
)
_TOYS = replace(
    groups.TOYS["toys"],
    help="auto (the default) gives each p to 25%, and those of the best to --precision. Or else "
    "toys up to a decision, or N plain ones, for every spectrum.",
)
# fmt: on

GROUPS = (
    _SURVEY,
    groups.SPECTRUM,
    groups.EVENTS.plus(groups.SELECTION),
    Group(groups.GIVEN.title, (_BACKGROUND, *groups.GIVEN.without("background").options)),
    groups.FIT,
    groups.TEST.one_for_each_data("template").plus(search.ASIMOV, search.BUMPS),
    groups.SIGNAL.one_for_each_data("signal"),
    Group(groups.TOYS.title, (_TOYS, *groups.TOYS.without("toys").options)),
    groups.RUNNING,
    groups.OUTPUT,
    groups.FIGURES,
)


@command("survey", "SOURCE...", *GROUPS)
def survey(settings: Settings, terminal: Terminal) -> None:
    """Search many spectra, rank them, and give one global p-value for all.

    Each SOURCE is a spectrum, and so is each histogram name that its pattern matches. A pattern of
    files sums. A spectrum that is empty, too sparse or cannot be fitted is marked, and is no look.

    \b
      bumphunt survey 'out.root:*/mass_*' -o survey.root --plots plots
      bumphunt survey 'data.root:m_*' --background 'mc.root:qcd_*' --normalize
    """
    from bumphunt.cli.run_survey import run_survey

    settings.given["data"] = settings.given.pop("source")
    run_survey(settings, terminal)

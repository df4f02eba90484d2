"""`bumphunt plot` and `bumphunt export`, which start from a result file."""

from bumphunt.cli import groups, limits, values
from bumphunt.cli.command import command
from bumphunt.cli.options import Group, Option, Settings, by_name
from bumphunt.cli.terminal import Terminal

_EXPORT = (
    Option(
        "format",
        values.word,
        "NAME",
        "hepdata, a whole submission; pyhf, the model behind one limit; searchphase, the ROOT file "
        "that ATLAS's plotting and limit scripts read; or bhresults, the JSON that its newer "
        "framework takes a mask from.",
    ),
    Option("mass", values.number(), "MASS", "For pyhf: the mass, if the limits have several."),
    Option("signal", values.word, "NAME", "For pyhf: the signal's name, or its number from 1."),
    Option(
        "output",
        values.place,
        "PATH",
        "The file to write; for hepdata a folder, a .zip or a .tar.gz.",
        spellings=("-o", "--output"),
    ),
)


@command("plot", "RESULT", groups.OUTPUT.only("plots"), groups.FIGURES)
def plot(settings: Settings, terminal: Terminal) -> None:
    """Draw the figures of a search, of limits or of a survey again, from their file.

    \b
      bumphunt plot result.root --plots plots --experiment CMS --lumi 138
    """
    from bumphunt.cli.inputs import Inputs, files_read
    from bumphunt.cli.outputs import Figures, check_outputs
    from bumphunt.io.results import load
    from bumphunt.results.limits import Limits

    settings.require("plots")
    result = load(str(settings.take("result")))
    if isinstance(result, Limits):
        idle = groups.FIGURES.without("lumi", *by_name([limits.FIGURES])).options
        terminal.warn(
            f"`{option.spelling}` has no effect on the figures of limits."
            for option in idle
            if option.name in settings
        )
    with Inputs(terminal) as inputs:
        figures = Figures(settings, inputs)
        check_outputs(settings, files_read(settings), "plots")
        terminal.warn(result.warnings)
        figures.write(figures.draw(result))


@command("export", "RESULT", Group("Output", _EXPORT))
def export(settings: Settings, terminal: Terminal) -> None:  # noqa: ARG001
    """Write a search or limits for HEPData, or as other analysis code expects them.

    \b
      bumphunt export limits.root --format hepdata -o submission
      bumphunt export result.root --format searchphase -o SearchResult.root
    """
    import bumphunt

    result, path = str(settings.take("result")), str(settings.require("output"))
    bumphunt.export(
        result, path, format=settings.require("format"), **settings.pick("mass", "signal")
    )

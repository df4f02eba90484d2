"""`bumphunt limits`."""

from dataclasses import replace

from bumphunt.cli import groups, values
from bumphunt.cli.command import command
from bumphunt.cli.options import Group, Option, Settings, switch
from bumphunt.cli.terminal import Terminal

# fmt: off
SIGNAL = Group("Signal", (
    Option("signal", values.signal, "SHAPE",
           "gaussian:sigma=3%, breitwigner, crystalball, a source, or 'f.root:qq_{mass}' for "
           "histograms at several masses. Repeated, a curve for each.", repeats=True),
    Option("masses", values.masses, "MASSES",
           "1600,1700, or LOW:HIGH:STEP with both ends. By default across the range.", once=True),
    Option("signal_error", values.fraction, "FRACTION",
           "A log-normal error of the yield, as 0.025 or 2.5%. Repeatable.", repeats=True),
    Option("signal_variation", values.two_shapes, "UP DOWN",
           "The shapes at ±1σ, spelt as --signal; - mirrors the other. Repeatable.", repeats=True),
    Option("mass_error", values.fraction, "FRACTION", "The error of the shape's position.",
           once=True),
    Option("width_error", values.fraction, "FRACTION", "The error of the shape's width.",
           once=True),
    Option("spurious_signal", values.number_or_table, "EVENTS|TABLE",
           "A signal-shaped yield of 0 ± EVENTS; or a table against mass, such as the output of "
           "`bumphunt spurious`. With several DATA, one for all or one for each.", repeats=True),
    Option("acceptance", values.number_or_table, "FRACTION|TABLE",
           "Divides the cross-sections. With several DATA, one for all; or one for each, which "
           "sets their shares of the signal.", repeats=True),
    Option("theory", values.table, "TABLE",
           "Cross-section in pb against mass. The masses that are excluded are listed. Repeatable.",
           repeats=True),
))

_LIMITS = Group("Limits", (
    Option("toys", values.whole_or_word(0), "auto|N",
           "0 is asymptotic, and N takes that many toys at every mass. The default, auto, takes "
           "toys where events are too few for the asymptotic formulae."),
    Option("cl", values.fraction, "LEVEL", "The confidence level; 0.95 by default."),
    Option("lumi", values.number(0), "NUMBER", "In 1/fb. It gives cross-sections in pb."),
    switch("expected_only", "Compute no observed limit. Blinded bins then count as they will once "
           "they are opened."),
    switch("asimov",
           "The data are an expectation or a weighted simulation, and may be fractional."),
))
# fmt: on

#: A search's command line may be reused as it is.
_OMIT = replace(groups.FIT["omit"], help="Has no effect: every bin is fitted with the signal.")
_RESOLUTION = replace(
    groups.TEST["resolution"],
    help="The σ of a narrow signal. A smooth background stays stiff across it.",
)

#: The luminosity on a figure is that of the cross-sections.
FIGURES = groups.FIGURES.only(
    *("experiment", "label", "energy", "text", "x_label", "y_label", "unit"),
    *("log_x", "log_y", "x_limits", "y_limits"),
)

GROUPS = (
    groups.SPECTRUM.plus(groups.CHANNELS["name"]),
    groups.EVENTS.plus(groups.SELECTION),
    groups.GIVEN,
    groups.FIT.without("omit", "refit").plus(_OMIT, _RESOLUTION),
    SIGNAL,
    _LIMITS,
    groups.RUNNING,
    groups.OUTPUT,
    FIGURES,
)


@command("limits", "DATA...", *GROUPS)
def limits(settings: Settings, terminal: Terminal) -> None:
    """Set observed and expected CLs upper limits on a signal, over masses.

    DATA and the background are those of a search. Several spectra share one signal strength. If a
    mass fails, the others are still given, and the exit status is 3.

    \b
      bumphunt limits f.root:data --fit dijet4 --sqrt-s 13000 \\
          --signal gaussian:sigma=3% --masses 1500:6000:100 --lumi 139
    """
    from bumphunt.cli.run_limits import run_limits

    run_limits(settings, terminal)

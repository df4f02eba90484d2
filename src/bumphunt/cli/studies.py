"""`bumphunt power`, `locate`, `inject`, `spurious` and `banff`."""

from dataclasses import replace
from typing import Any

from bumphunt.cli import groups, values
from bumphunt.cli.command import command
from bumphunt.cli.options import Group, Option, Settings
from bumphunt.cli.terminal import Terminal


def _numbers(name: str, value: Any) -> list[float]:
    return [values.number()(name, part) for part in values.text(name, value).split(",")]


def _trials(usual: int) -> Option:
    return Option(
        "trials", values.whole(1), "N", f"Simulated spectra for each size; {usual} by default."
    )


def _signal(help: str) -> Option:
    return replace(groups.SIGNAL["signal"], help=help)


# fmt: off
_INJECTED = _signal("The signal to inject: gaussian:mean=0.5,sigma=0.03,events=10, breitwigner, "
                    "crystalball, or a source.")
_SIZES = Option("events", _numbers, "N,N,...",
                "The sizes of a signal that has no events= of its own; by default they are found.",
                once=True)
_TRUTH = Group("Truth", (
    replace(groups.GIVEN["background"],
            help="The true background. Repeated, their sum. Without --fit, the search knows it."),
    *groups.GIVEN.without("background").options,
    replace(groups.SPECTRUM["range"],
            help="The part to search, in the axis's units. By default the bins with background."),
    groups.SPECTRUM["rebin"],
))
_TRUTH_2D = _TRUTH.plus(groups.SPECTRUM["y_range"])
_ALONE = Group("Background alone", (
    replace(groups.GIVEN["background"],
            help="Scaled to the data's events; it may be weighted. Repeated, their sum."),
    *_TRUTH.only("scale", "background_weight", "background_density", "range", "rebin").options,
))
_WHOLE_FIT = groups.FIT.without("omit", "refit")
_EVENTS = groups.EVENTS.without("weight")
_TEST = groups.TEST.without("y_widths")
_RUNNING = groups.RUNNING.without("checkpoint")
_OUTPUT = groups.OUTPUT.without("output")
_UNSEEDED = _RUNNING.without("seed")
_LAST = (_RUNNING, _OUTPUT)
_FIGURES = groups.FIGURES.only("experiment", "label", "lumi", "energy", "text")
_ALONG_X = _FIGURES.plus(*groups.FIGURES.only("x_label", "unit", "log_x").options)

_POWER = Group("Power", (
    _INJECTED, _SIZES, _trials(1000), groups.TOYS["alpha"],
    Option("target", values.number(0, 1), "FRACTION",
           "Find the signal that is needed for this power, such as 0.5."),
    replace(groups.TOYS["toys"], kind=values.whole_or_word(1),
            help="By default one shared sample for a fixed background, and otherwise sequential "
                 "toys for each trial. N is that many plain ones."),
    replace(groups.TOYS["budget"], help="The most toys; by default enough for --alpha."),
))
_LOCATION = Group("Location", (
    _INJECTED, replace(_SIZES, metavar="N", help="Its size, if it has no events=."), _trials(1000),
))
_INJECTION = Group("Injection", (_INJECTED, _SIZES, _trials(200)))
_SPURIOUS = Group("Spurious signal", (
    _signal("The shape whose yield is fitted, with its width: gaussian:sigma=3%, or a source."),
    Option("means", values.masses, "X,X,...",
           "The positions, also as LOW:HIGH:STEP or --masses; by default the signal's own, or bin "
           "centres across the range.", spellings=("--means", "--masses"), once=True),
))
_BANFF = Group("Challenge", (
    Option("simulate", values.whole(1), "N",
           "Simulate N datasets instead, every tenth with a signal of the paper's Table 1."),
    replace(groups.FIT["omit"], needs="",
            help="What the fit leaves out: paper (the default), bump, none or atlas."),
    groups.TOYS["alpha"], groups.TOYS["credibility"],
    replace(groups.TOYS["budget"], help="The most toys for a dataset; 100000 by default."),
))
_LOG = Group("Output", (
    replace(groups.OUTPUT["output"], metavar="LOG",
            help="The file for the log, which otherwise goes to standard output."),
    *_OUTPUT.options,
))
# fmt: on


@command("power", "", _POWER, _TRUTH_2D, _EVENTS, groups.FIT, groups.TEST, *_LAST, _FIGURES)
def power(settings: Settings, terminal: Terminal) -> None:
    """Measure how often a search would discover a signal.

    A signal with events=, 0 included, gives one point; without it, a curve. With --fit, each trial
    is fitted and judged as data would be.

    \b
      bumphunt power --background f.root:qcd --signal gaussian:mean=3000,sigma=3% --target 0.5
    """
    from bumphunt.cli.run_study import run_study

    run_study("power", settings, terminal)


@command("locate", "", _LOCATION, _TRUTH, _EVENTS, groups.FIT, _TEST, *_LAST, _ALONG_X)
def locate(settings: Settings, terminal: Terminal) -> None:
    """Show where the scan lands, with a signal or without.

    It gives the distribution of the best window's width, and each bin's chance of being inside it.

    \b
      bumphunt locate --background f.root:qcd --signal gaussian:mean=3000,sigma=3%,events=100
    """
    from bumphunt.cli.run_study import run_study

    run_study("locate", settings, terminal)


@command("inject", "", _INJECTION, _TRUTH, _EVENTS, groups.FIT, _TEST, *_LAST, _FIGURES)
def inject(settings: Settings, terminal: Terminal) -> None:
    """Inject a signal, and fit its yield.

    It gives the fitted yield and its pull against the injected one, and the signal with which the
    median trial reaches a local and a global 3σ and 5σ.

    \b
      bumphunt inject --background f.root:qcd --signal gaussian:mean=3000,sigma=3% \\
          --fit dijet4 --sqrt-s 13000
    """
    from bumphunt.cli.run_study import run_study

    run_study("inject", settings, terminal)


@command("spurious", "", _SPURIOUS, _ALONE, _EVENTS, _WHOLE_FIT, _UNSEEDED, _OUTPUT, _ALONG_X)
def spurious(settings: Settings, terminal: Terminal) -> None:
    """Fit a signal to background alone, against its position.

    The yield is the function's bias. Its ratio to the data's statistical error says if it matters.

    \b
      bumphunt spurious --background f.root:qcd --signal gaussian:sigma=3% \\
          --fit dijet4 --sqrt-s 13000
    """
    from bumphunt.cli.run_study import run_study

    run_study("spurious", settings, terminal)


@command("banff", "[DATASET...]", _BANFF, _TEST, _RUNNING, _LOG, _FIGURES)
def banff(settings: Settings, terminal: Terminal) -> None:
    """Run Problem 1 of the Banff Challenge, and write the paper's log.

    A DATASET is a file with an x value on each line. The scan is --preset banff unless options say
    otherwise. A dataset that cannot be read or fitted is marked in the log and does not stop the
    others; the exit status is then 3.

    \b
      bumphunt banff --simulate 200 -o banff.log
    """
    from bumphunt.cli.run_study import run_banff

    run_banff(settings, terminal)

"""One study from its settings."""

from collections.abc import Callable
from functools import partial
from typing import Any

from bumphunt.api import studies
from bumphunt.cli.choices import fit_of, given_of, test_of
from bumphunt.cli.cluster import workers_of
from bumphunt.cli.inputs import Inputs, files_read
from bumphunt.cli.options import Settings
from bumphunt.cli.outputs import Figures, check_outputs
from bumphunt.cli.terminal import Terminal
from bumphunt.errors import RunError
from bumphunt.io.outputs import write_folder, write_text
from bumphunt.spectrum.signals import Signal
from bumphunt.studies.banff import SIGNAL
from bumphunt.studies.study import Study

#: The options that are arguments of the same name, in the commands that have them.
_PASSED = (
    *("events", "means", "trials", "alpha", "target", "toys"),
    *("range", "y_range", "rebin", "seed"),
)


def run_study(name: str, settings: Settings, terminal: Terminal) -> None:
    """A study of a true background and a signal."""
    with Inputs(terminal) as inputs:
        background = given_of(settings, inputs)
        spelt = settings.take("signal") if name == "locate" else settings.require("signal")
        signal = spelt and inputs.signal(spelt, settings)
        options = settings.pick(*_PASSED)
        if not isinstance(options.get("toys"), int):
            options |= settings.pick("budget")
        if "fit" in settings or name == "spurious":
            options["fit"] = fit_of(settings)
        if "test" in settings.options:
            options["test"] = test_of(settings, inputs, partial(_sought, settings, inputs, signal))
        figures = _checked(settings, inputs)
        with workers_of(settings, terminal) as workers:
            background = inputs.filled(background, workers)
            run = partial(getattr(studies, name), background, signal, workers=workers)
            study = _watched(run, options, "fits" if name == "spurious" else "trials", terminal)
    _print(study, settings, terminal)
    _draw(study, figures)


def run_banff(settings: Settings, terminal: Terminal) -> None:
    with Inputs(terminal) as inputs:
        if "preset" not in settings:
            settings.given["preset"] = "banff"
            settings.take("preset")  # the user did not give it, so it is never reported as unused
        options = settings.pick("simulate", "omit", "alpha", "credibility", "budget", "seed")
        options["test"] = test_of(settings, inputs, partial(_sought, settings, inputs, SIGNAL))
        figures = _checked(settings, inputs)
        with workers_of(settings, terminal) as workers:
            run = partial(studies.banff, [*map(str, settings.take("dataset"))], workers=workers)
            study = _watched(run, options, "datasets", terminal)
    log = settings.take("output")
    if log is None and "json" not in settings:
        terminal.print(study.log().rstrip("\n"))
    else:
        _print(study, settings, terminal)
    if log is not None:
        write_text(log, study.log())
        terminal.kept = f"The log is in {log}."
    _draw(study, figures)
    if failed := study.summary.failed:
        raise RunError(
            f"{failed:,} of {len(study.datasets):,} datasets failed. The log marks them with "
            "FAILED and says why; the others stand."
        )


def _checked(settings: Settings, inputs: Inputs) -> Figures:
    """What must be refused before the long work starts."""
    figures = Figures(settings, inputs)
    inputs.terminal.warn(settings.refuse_unused())
    check_outputs(settings, files_read(settings), "output", "plots")
    return figures


def _watched(
    run: Callable[..., Any], options: dict[str, Any], unit: str, terminal: Terminal
) -> Any:
    with terminal.compiling(), terminal.progress(unit) as progress:
        return run(**options, progress=progress)


def _print(study: Study, settings: Settings, terminal: Terminal) -> None:
    if settings.take("json"):
        terminal.print_json(study.to_dict())
    else:
        terminal.print("\n".join(study._lines()))
    terminal.kept = "The result is printed, but nothing was written."


def _draw(study: Study, figures: Figures) -> None:
    if figures.folder is not None:
        from bumphunt.plot.studies import render

        write_folder(figures.folder, render(study, figures.style), stale=())


def _sought(settings: Settings, inputs: Inputs, signal: Signal | None) -> list[Signal]:
    """What a template test seeks: `template`, or else the study's signal."""
    if "template" in settings:
        return [inputs.signal(settings.take("template"), settings)]
    return [] if signal is None else [signal]

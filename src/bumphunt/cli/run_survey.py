"""A survey from its settings, whether those came from options or from an analysis file."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from bumphunt.api.survey import survey
from bumphunt.cli.channels import channels_of, one_for_each_data, shapes_of
from bumphunt.cli.choices import test_of, toys_of
from bumphunt.cli.cluster import workers_of
from bumphunt.cli.inputs import Inputs, files_read
from bumphunt.cli.options import Settings
from bumphunt.cli.outputs import Figures, check_outputs, kept_on_interruption, write_outputs
from bumphunt.cli.run_search import usual_contours
from bumphunt.cli.terminal import Terminal
from bumphunt.errors import InputError
from bumphunt.io import axes
from bumphunt.io.survey_spectra import Unread
from bumphunt.results.survey_summary import as_text
from bumphunt.spectrum.signals import Signal


class _LaterInputs(Inputs):
    """Leaves the spectra for the survey to read, which it does a few at a time."""

    def read(self, source: str, settings: Settings, density: float | None = None) -> Any:
        bins = axes.axis(settings.take("bins")) if "bins" in settings else None
        return Unread(str(source), bins, density)


def run_survey(settings: Settings, terminal: Terminal, channels: Sequence[Settings] = ()) -> None:
    """Without `channels`, each of the settings' `data` is one."""
    with Inputs(terminal) as inputs, _LaterInputs(terminal) as later:
        named = "name" in settings or "selection" in settings
        layers = channels or one_for_each_data(settings, inputs, but=_common(settings))
        signals = shapes_of("signal", layers, inputs)
        test = test_of(settings, inputs, lambda: _template(layers, inputs, signals))
        options = {
            "test": test,
            "toys": toys_of(settings),
            "contours": settings.take("contours", usual_contours(signals[:1], settings)),
            **(settings.pick("bumps", "alpha") if "bumps" in settings else {}),
            **settings.pick("asimov", "nested", "best", "seed", "checkpoint"),
        }
        figures = Figures(settings, inputs)
        waiting = channels_of(layers, later)
        for layer in (*layers, settings):
            terminal.warn(layer.refuse_unused())
        check_outputs(settings, files_read(settings, *layers), "checkpoint", "output", "plots")

        with workers_of(settings, terminal) as workers:
            filled = [
                replace(
                    later.filled(channel, workers),
                    name=channel.name if named or "name" in layer else None,
                    signal=signal,
                )
                for channel, layer, signal in zip_longest(waiting, layers, signals)
            ]
            terminal.kept = kept_on_interruption(settings)
            with terminal.compiling(), terminal.progress("spectra") as progress:
                result = survey(filled, **options, workers=workers, progress=progress)
        if settings.take("json"):
            terminal.print_json(result.to_dict())
        else:
            terminal.print(as_text(result._record))
        write_outputs(result, settings, figures, terminal)


def _common(settings: Settings) -> tuple[str, ...]:
    """The options of the background, unless there is one for each source."""
    if "selection" in settings and len(settings.peek("background", [])) > 1:
        return ()
    if len(settings.peek("background", [])) == len(settings.peek("data")) > 1:
        return ()
    return "background", "scale", "background_weight", "background_density"


def _template(layers: Sequence[Settings], inputs: Inputs, signals: list[Signal]) -> list[Signal]:
    name = "template" if any("template" in layer for layer in layers) else "signal"
    if len({str(layer.peek(name)) for layer in layers}) > 1:
        raise InputError(f"A survey seeks one shape in all its spectra. Give one `--{name}`.")
    return (shapes_of("template", layers, inputs) or signals)[:1]

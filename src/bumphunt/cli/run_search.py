"""One search from its settings, whether those came from options or from an analysis file."""

from collections.abc import Sequence

from bumphunt.api.search import search
from bumphunt.cli.channels import channels_of, one_for_each_data, shapes_of
from bumphunt.cli.choices import test_of, toys_of
from bumphunt.cli.cluster import workers_of
from bumphunt.cli.inputs import Inputs, files_read
from bumphunt.cli.options import Settings
from bumphunt.cli.outputs import Figures, check_outputs, kept_on_interruption, write_outputs
from bumphunt.cli.terminal import Terminal
from bumphunt.errors import RunError
from bumphunt.results.result import Result
from bumphunt.results.summary import as_text
from bumphunt.spectrum.signals import Signal, shape_names
from bumphunt.toys.auto import Auto

#: The default budget of `Auto` for slow toys. Faster ones get more, but only a minute's worth.
_SLOW_BUDGET = 20_000


def run_search(settings: Settings, terminal: Terminal, channels: Sequence[Settings] = ()) -> None:
    """Without `channels`, each of the settings' `data` is one."""
    with Inputs(terminal) as inputs:
        layers = channels or one_for_each_data(settings, inputs)
        signals = shapes_of("signal", layers, inputs)
        test = test_of(settings, inputs, lambda: shapes_of("template", layers, inputs) or signals)
        toys = toys_of(settings)
        options = {
            "test": test,
            "toys": toys,
            "signal": signals or None,
            "contours": settings.take("contours", usual_contours(signals, settings)),
            **settings.pick("asimov"),
            **(settings.pick("bumps", "alpha") if "bumps" in settings else {}),
            **settings.pick("seed", "checkpoint"),
            **(settings.pick("combine", "proximity", "nested") if len(layers) > 1 else {}),
        }
        figures = Figures(settings, inputs)
        waiting = channels_of(layers, inputs)
        for layer in (*layers, settings):
            terminal.warn(layer.refuse_unused())
        check_outputs(settings, files_read(settings, *layers), "checkpoint", "output", "plots")

        with workers_of(settings, terminal) as workers:
            filled = [inputs.filled(channel, workers) for channel in waiting]
            figures.check(filled)
            terminal.kept = kept_on_interruption(settings)
            may_need = (toys.budget or _SLOW_BUDGET) if isinstance(toys, Auto) else 0
            with terminal.compiling(), terminal.progress("toys", may_need) as progress:
                result = search(filled, **options, workers=workers, progress=progress)
        _deliver(result, settings, figures, terminal)
    if result.signal is not None and not result.signal.valid:
        raise RunError(
            "The signal fit failed, so its numbers do not hold; the search's own do. Its warning "
            "says what to try."
        )


def usual_contours(signals: Sequence[Signal], settings: Settings) -> list[tuple[str, str]]:
    if not signals or "plots" not in settings or "mean" not in shape_names(signals[0]):
        return []
    held = {"mean", "events"} if len(signals) == 1 else {"mean"}
    return [] if held & set(signals[0].parameters) else [("mean", "events")]


def _deliver(result: Result, settings: Settings, figures: Figures, terminal: Terminal) -> None:
    """The numbers are printed first, so that a failure to write does not lose them."""
    if settings.take("json"):
        terminal.print_json(result.to_dict())
    else:
        terminal.print(as_text(result._summary(), warnings=False))
    write_outputs(result, settings, figures, terminal)

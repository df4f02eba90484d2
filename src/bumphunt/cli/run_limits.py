"""Limits from their settings, whether those came from options or from an analysis file."""

from collections.abc import Sequence
from typing import Any

from bumphunt.api.limits import limits
from bumphunt.cli.channels import channels_of, one_for_each_data
from bumphunt.cli.cluster import workers_of
from bumphunt.cli.inputs import Inputs, files_read
from bumphunt.cli.options import Settings
from bumphunt.cli.outputs import Figures, check_outputs, kept_on_interruption, write_outputs
from bumphunt.cli.terminal import Terminal
from bumphunt.errors import InputError, RunError
from bumphunt.exclusion.resonance import Resonance
from bumphunt.results.limits import Limits
from bumphunt.results.limits_summary import as_text

#: Options that go to `limits` as they are: those that a signal may have for itself, and the rest.
_OF_A_SIGNAL = (
    *("masses", "signal_error", "mass_error", "width_error"),
    *("spurious_signal", "acceptance", "theory"),
)
#: With one of these, a channel takes other events from an ntuple than the rest.
_OWN_EVENTS = {"cut", "expr", "selected"}
_OF_ALL = ("toys", "cl", "lumi", "expected_only", "asimov", "seed", "checkpoint")


def run_limits(
    settings: Settings,
    terminal: Terminal,
    channels: Sequence[Settings] = (),
    signals: Sequence[Settings] = (),
) -> None:
    """`channels` and `signals` are the tables of an analysis file, if it has them."""
    with Inputs(terminal) as inputs:
        layers = channels or one_for_each_data(settings, inputs, but=["signal"])
        options = settings.pick(*_OF_A_SIGNAL, *_OF_ALL)
        options |= _Signals(layers, inputs).options(settings, signals)
        if any(layer.peek("omit", "none") != "none" for layer in layers):
            terminal.warn(["`--omit` has no effect on limits, which fit every bin."])
        figures = Figures(settings, inputs)
        waiting = channels_of(layers, inputs)
        for layer in (*layers, settings):
            terminal.warn(layer.refuse_unused())
        check_outputs(
            settings, files_read(settings, *layers, *signals), "checkpoint", "output", "plots"
        )

        with workers_of(settings, terminal) as workers:
            filled = [inputs.filled(channel, workers) for channel in waiting]
            terminal.kept = kept_on_interruption(settings)
            with terminal.compiling(), terminal.progress("toys") as progress:
                result = limits(filled, **options, workers=workers, progress=progress)
        _deliver(result, settings, figures, terminal)
    if failed := sum(point.failed is not None for point in result.points):
        raise RunError(
            f"{failed} of the {len(result.points)} masses {'have' if failed > 1 else 'has'} no "
            "limit; a warning says why. The other limits hold."
        )


def _deliver(result: Limits, settings: Settings, figures: Figures, terminal: Terminal) -> None:
    if settings.take("json"):
        terminal.print_json(result.to_dict())
    else:
        terminal.print(as_text(result.to_dict()))
    write_outputs(result, settings, figures, terminal)


class _Signals:
    """Reads the shapes. One from an ntuple is filled with each channel's own cut."""

    def __init__(self, layers: Sequence[Settings], inputs: Inputs) -> None:
        self.layers, self.inputs = layers, inputs

    def options(self, settings: Settings, tables: Sequence[Settings]) -> dict[str, Any]:
        """`signal`, and the other arguments of `limits` that hold shapes or differ by channel."""
        own = {name for layer in self.layers if layer is not settings for name in layer.given}
        options: dict[str, Any] = {"signal_variation": self._variations(self.layers)}
        for name in {"acceptance", "spurious_signal"} & own:
            options[name] = self._one_each(name)
        if tables and ("signal" in settings or "signal" in own):
            raise InputError("Give `signal` under [[signals]] or elsewhere, not both.")
        if tables:
            return options | {"signal": [self._resonance(table) for table in tables]}
        if "signal" in own:
            return options | {"signal": Resonance(self._shapes(self._one_each("signal")))}
        read = [self._shapes([spelt]) for spelt in settings.require("signal")]
        return options | {"signal": [Resonance(each) if each[1:] else each[0] for each in read]}

    def _resonance(self, table: Settings) -> Resonance:
        varied = "signal_variation" in table
        return Resonance(
            self._shapes(table.require("signal")),
            name=table.take("name", [None])[0],
            signal_variation=self._variations([table] * len(self.layers)) if varied else None,
            **table.pick(*_OF_A_SIGNAL),
        )

    def _one_each(self, name: str) -> list[Any]:
        listed = [layer.take(name, [0.0] * (name == "spurious_signal")) for layer in self.layers]
        if any(len(own) != 1 for own in listed):
            raise InputError(f"Some channels have their own `{name}`. Give every channel just one.")
        return [own[0] for own in listed]

    def _shapes(self, spelt: Sequence[str | None]) -> list[Any]:
        """From one spelling for all channels, or one for each."""
        layers = self.layers
        if len(spelt) not in (1, len(layers)):
            raise InputError(
                "Under [[signals]], `signal` is one shape, or a list with one for each channel."
            )
        if len(set(spelt)) == 1 and not any(_OWN_EVENTS & set(each.given) for each in layers):
            spelt, layers = spelt[:1], layers[:1]
        pairs = zip(spelt if spelt[1:] else [spelt[0]] * len(layers), layers, strict=True)
        return [own and self.inputs.signal(own, layer) for own, layer in pairs]

    def _variations(self, givers: Sequence[Settings]) -> list[tuple[Any, ...]]:
        """The first variation of each channel is one uncertainty, and so on."""
        listed = [giver.take("signal_variation", []) for giver in givers]
        count = max(map(len, listed))
        if any(len(own) not in (0, count) for own in listed):
            raise InputError(
                "The channels differ in their number of `signal_variation`. Each is one "
                "uncertainty in all of them, so list the same ones in the same order."
            )
        filled = [own or [(None, None)] * count for own in listed]
        return [
            tuple(self._shapes(side) for side in zip(*pairs, strict=True))
            for pairs in zip(*filled, strict=True)
        ]

"""From settings to the spectra of a search, each with its background."""

from collections.abc import Sequence
from typing import Any

from bumphunt.cli.choices import background_of, one_each
from bumphunt.cli.inputs import Inputs
from bumphunt.cli.options import Settings
from bumphunt.errors import InputError
from bumphunt.inference.channel import Channel
from bumphunt.io.resolving import read_rebin
from bumphunt.spectrum.signals import Signal

#: The options with a value for each DATA, and whether one value may serve them all.
_ONE_EACH = {
    "data": False,
    "name": False,
    "background": False,
    "scale": False,
    "background_weight": True,
    "background_density": True,
    "signal": True,
    "template": True,
}


def one_for_each_data(
    settings: Settings, inputs: Inputs, but: Sequence[str] = ()
) -> list[Settings]:
    """Deal the repeated options out among the spectra, `but` for these."""
    data, selections = settings.peek("data"), settings.peek("selection", [])
    if selections and (len(data) > 1 or not inputs.is_ntuple(data[0], settings)):
        raise InputError(
            "`--selection` needs one DATA that is an ntuple or a table of events, with `--bins`. "
            "Name several files by a pattern in quotes, as in 'run*.root:Events'."
        )
    count = len(selections or data)
    if count == 1 and not selections:
        return [settings]
    common = [*but]
    if selections:
        settings.given.setdefault("name", [text.strip() or "all" for text in selections])
        common.append("data")
        # Simulated events go through each selection, as the data do.
        if all(inputs.is_ntuple(source, settings) for source in settings.peek("background", [])):
            common += ["background", "scale", "background_weight"]
    dealt = {
        name: one_each(settings, name, count, "spectra", shared=shared)
        for name, shared in _ONE_EACH.items()
        if name not in common and len(settings.peek(name, [])) > shared
    }
    for name in dealt:
        del settings.given[name]
    if "expr" in settings and len(data) > 1 and not ("combine" in settings or "nested" in settings):
        inputs.warnings.append(
            f"Each of the {len(data)} sources is searched as a spectrum of its own. If they are "
            "files of one dataset, name them by a pattern in quotes, as in 'run*.root:Events'."
        )
    layers: list[dict[str, Any]] = [
        {name: [listed[i]] for name, listed in dealt.items() if listed[i] is not None}
        | ({"selected": i} if selections else {})
        for i in range(count)
    ]
    choice = {"fit": settings.peek("fit")} if "fit" in settings else {}
    return [Settings(layer | choice, settings.options, settings) for layer in layers]


def channels_of(layers: Sequence[Settings], inputs: Inputs) -> list[Channel]:
    """`Inputs.filled` must yet fill any ntuples in these."""
    if len(layers) == 1:
        if "selected" in layers[0]:
            layers[0].take("name")
        return [channel_of(layers[0], inputs, None)]
    channels = []
    for number, settings in enumerate(layers, start=1):
        name = settings.take("name", [f"channel {number}"])[0]
        try:
            _require_own_uncertainties(settings)
            channels.append(channel_of(settings, inputs, name))
            settings.refuse_unused()
        except InputError as error:
            raise InputError(f"In {name}: {error}") from error
    names = [channel.name for channel in channels]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two channels are named {twice[0]!r}. Give each a name of its own.")
    return channels


def channel_of(settings: Settings, inputs: Inputs, name: str | None) -> Channel:
    background = background_of(settings, inputs)
    cuts = settings.pick("range", "y_range", "blind")
    cuts["rebin"] = read_rebin(settings.take("rebin", 1))
    return Channel(_data_of(settings, inputs), background, name=name, **cuts)


def shapes_of(name: str, layers: Sequence[Settings], inputs: Inputs) -> list[Signal]:
    """Each channel's `signal` or `template`; none if it was not given."""
    listed = [layer.take(name, []) for layer in layers]
    if not any(listed):
        return []
    if any(len(own) != 1 for own in listed):
        spelling = layers[0].options[name].spelling
        if len(layers) == 1:
            raise InputError(f"`{spelling}` is given {len(listed[0])} times for one spectrum.")
        raise InputError(f"Give one `{spelling}` for all the spectra, or one for each.")
    return [inputs.signal(own[0], layer) for own, layer in zip(listed, layers, strict=True)]


def _data_of(settings: Settings, inputs: Inputs) -> Any:
    given = settings.take("data")
    others = [source for source in given if not inputs.is_ntuple(source, settings)]
    if not others:
        return inputs.ntuple(given, settings, settings.take("weight"))
    histogram = inputs.read(others[0], settings, settings.take("density"))
    if len(given) > 1:
        raise InputError(
            f"`{others[0]}` is no ntuple, and only ntuples are joined into one spectrum. Give one "
            "source for a channel's data."
        )
    return histogram


def _require_own_uncertainties(settings: Settings) -> None:
    for name in "bin_errors", "shifts", "variations":
        if name not in settings.given and not isinstance(settings.peek(name, False), bool):
            raise InputError(
                f"`{settings.options[name].spelling}` names histograms of one background, and "
                "there are several spectra. Give each its own, under [[channels]] in an analysis "
                "file."
            )

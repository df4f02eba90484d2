"""`bumphunt run`: the keys of an analysis file become the settings that options would give."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from bumphunt.cli import groups, search, values
from bumphunt.cli.command import command
from bumphunt.cli.options import Group, Option, Settings, by_name
from bumphunt.cli.terminal import Terminal
from bumphunt.errors import InputError, nearest

_DATA = Option("data", values.place, "SOURCE", "The events to search.", repeats=True)
_OPTIONS = {"data": _DATA} | by_name(search.GROUPS)
#: What a channel may set for itself.
_OF_A_CHANNEL = {
    "data",
    "name",
    "signal",
    "template",
    *by_name([groups.SPECTRUM, groups.EVENTS, groups.GIVEN, groups.FIT]),
}
#: Every key, and the option's spelling that it stands for.
KEYS = {name: (option, "") for name, option in _OPTIONS.items()} | {
    spelling[2:].replace("-", "_"): (option, spelling)
    for option in _OPTIONS.values()
    for spelling in (*option.flags, *option.switches)
    if spelling.startswith("--") and spelling[2:].replace("-", "_") != option.name
}


@command(
    "run",
    "ANALYSIS",
    Group("In place of the file's keys", groups.TOYS.only("toys").options),
    groups.RUNNING,
    groups.OUTPUT,
)
def run(settings: Settings, terminal: Terminal) -> None:
    """Run the search that a TOML file describes.

    Its keys are the options of `bumphunt search`, and its paths are relative to it. The options
    below take the place of its keys.

    \b
      data = "spectra.root:data"
      fit = "dijet4"
      sqrt_s = 13000
      output = "result.root"
    """
    from bumphunt.cli.run_search import run_search
    from bumphunt.io.analysis import read_analysis

    path = str(settings.take("analysis"))
    table = read_analysis(path)
    terminal.options, terminal.keys = _OPTIONS, True
    try:
        shared, channels = _settings(table, path, settings.given)
    except InputError as error:
        raise InputError(f"In `{path}`: {error}") from error
    terminal.warn(
        f"The `{name}` at the top has no effect: each channel has its own."
        for name in shared.given
        if channels and all(name in channel.given for channel in channels)
    )
    run_search(shared, terminal, channels)


def _settings(
    table: dict[str, Any], path: str, overrides: Mapping[str, Any]
) -> tuple[Settings, list[Settings]]:
    folder = str(PurePath(path).parent) if PurePath(path).parent.parts else ""
    listed = table.pop("channels", None)
    given = _given(table, folder)
    if "scheduler" in given:
        # A scheduler can have its clients run code, and a colleague's file must not.
        raise InputError("A file cannot choose the cluster. Give --scheduler=ADDRESS to `run`.")
    # What only tunes the file's choice goes with it, or it would be refused as idle.
    replaced = ["workers"] * ("scheduler" in overrides)
    if str(overrides.get("toys", "")).lower() not in ("", str(given.get("toys", "auto")).lower()):
        replaced += ["precision", "budget", "credibility"]
    given = {name: value for name, value in given.items() if name not in replaced}
    shared = Settings(given | dict(overrides), _OPTIONS)
    if listed is None:
        if not given.get("data"):
            raise InputError('There is no `data`. Add one, as in data = "spectra.root:mjj".')
        return shared, []
    if not (isinstance(listed, list) and listed and all(isinstance(c, dict) for c in listed)):
        raise InputError("Each of the `channels` is a table, under a line [[channels]] of its own.")
    channels = []
    for number, own in enumerate(listed, start=1):
        try:
            channels.append(_channel(_given(own, folder), shared))
        except InputError as error:
            raise InputError(f"channel {number}: {error}") from error
    for name in "data", "name", "background", "fit", "signal", "template":
        kinds = {"background", "fit"} if name in ("background", "fit") else {name}
        if name in given and all(kinds & set(channel.given) for channel in channels):
            raise InputError(f"The `{name}` at the top has no effect: each channel has its own.")
    return shared, channels


def _channel(given: dict[str, Any], shared: Settings) -> Settings:
    for name in given:
        if name not in _OF_A_CHANNEL:
            raise InputError(
                f"`{name}` belongs to the whole analysis. Move it above the first [[channels]]."
            )
    channel = Settings(given, _OPTIONS, shared)
    if not channel.peek("data"):
        raise InputError('There is no `data`. Add one, as in data = "spectra.root:mjj".')
    if len(channel.take("name", [""])) != 1:
        raise InputError("A channel has one `name`.")
    return channel


def _given(table: Mapping[str, Any], folder: str) -> dict[str, Any]:
    given: dict[str, Any] = {}
    keys: dict[str, str] = {}
    for key, value in table.items():
        known = key.strip().lower().removeprefix("--").replace("-", "_")
        if known not in KEYS:
            if known in ("format", "channels"):
                raise InputError(f"`{key}` must be spelt `{known}`, and stand at the top.")
            hint = nearest(known, [*KEYS, "format", "channels"])
            flat = " Keys stand at the top, in no table." * (isinstance(value, dict) and not hint)
            raise InputError(
                f"There is no key `{key}`.{hint}{flat} "
                "The keys are the options that `bumphunt search --help` lists."
            )
        option, spelling = KEYS[known]
        meant = option.switches.get(spelling, value)
        if spelling in option.switches and not values.flag(f"`{key}`", value):
            if meant is not False:
                continue
            meant = True  # no_refit = false
        if keys.setdefault(option.name, key) != key:
            raise InputError(f"Give `{keys[option.name]}` or `{key}`, not both.")
        given[option.name] = _located(_parsed(option, f"`{key}`", meant), folder)
    return given


def _parsed(option: Option, name: str, value: Any) -> Any:
    if not option.repeats:
        return option.kind(name, value)
    if value == [] and option.name in ("data", "background", "fit", "test"):
        values.refuse(name, value, "one or more")
    return [option.kind(name, item) for item in ([value] if _is_one(option, value) else value)]


def _is_one(option: Option, value: Any) -> bool:
    """Whether this is one value of an option that repeats, which may itself be a pair."""
    if not isinstance(value, list):
        return True
    marks = {values.limits: ":", values.two_names: ","}
    return (
        option.kind in marks
        and len(value) == 2
        and not any(isinstance(end, list) or marks[option.kind] in str(end) for end in value)
    )


def _located(value: Any, folder: str) -> Any:
    from bumphunt.cli.inputs import relative_to

    if isinstance(value, dict):
        return {key: _located(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_located(item, folder) for item in value)
    return values.Place(relative_to(folder, value)) if isinstance(value, values.Place) else value

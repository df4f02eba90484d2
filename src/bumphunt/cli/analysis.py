"""`bumphunt run`: the keys of an analysis file become the settings that options would give."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

from bumphunt.cli import groups, limits, search, survey, values
from bumphunt.cli.command import command
from bumphunt.cli.options import Group, Option, Settings, by_name
from bumphunt.cli.terminal import Terminal
from bumphunt.errors import InputError, nearest, one_of

_DATA = Option("data", values.place, "SOURCE", "The events to search.", repeats=True)
#: What a channel may set for itself.
_OF_A_CHANNEL = {
    "data",
    "name",
    "signal",
    "template",
    *by_name([groups.SPECTRUM, groups.EVENTS, groups.GIVEN, groups.FIT]),
}


class _Kind:
    """The keys of a file for one command. A channel may also set those that are its `own`."""

    def __init__(self, command: str, listed: Sequence[Group], *own: str) -> None:
        self.command, self.of_a_channel = command, {*_OF_A_CHANNEL, *own}
        self.options = {"data": _DATA} | by_name(listed)
        #: Every key, and the option's spelling that it stands for.
        self.keys = {name: (option, "") for name, option in self.options.items()} | {
            spelling[2:].replace("-", "_"): (option, spelling)
            for option in self.options.values()
            for spelling in (*option.flags, *option.switches)
            if spelling.startswith("--") and spelling[2:].replace("-", "_") != option.name
        }


_SEARCH = _Kind("search", search.GROUPS)
_LIMITS = _Kind(
    "limits", limits.GROUPS, "signal", "signal_variation", "acceptance", "spurious_signal"
)
_SURVEY = _Kind("survey", survey.GROUPS)
KEYS = _LIMITS.keys | _SURVEY.keys | _SEARCH.keys
#: The keys that are no options, and stand at the top.
STRUCTURE = ("format", "command", "channels", "signals")


@command(
    "run",
    "ANALYSIS",
    Group("In place of the file's keys", groups.TOYS.only("toys").options),
    groups.RUNNING,
    groups.OUTPUT,
)
def run(settings: Settings, terminal: Terminal) -> None:
    """Run the search, the limits or the survey that a TOML file describes.

    Its keys are the options of that command, and its paths are relative to it. A survey has the
    key command = "survey". The options below take the place of its keys.

    \b
      data = "spectra.root:data"
      resolution = "3%"
      output = "result.root"
    """
    from bumphunt.cli.run_limits import run_limits
    from bumphunt.cli.run_search import run_search
    from bumphunt.cli.run_survey import run_survey
    from bumphunt.io.analysis import read_analysis

    path = str(settings.take("analysis"))
    table = read_analysis(path)
    folder = str(PurePath(path).parent) if PurePath(path).parent.parts else ""
    terminal.keys = True
    try:
        kind = _kind_of(table)
        terminal.options = kind.options
        signals = _signals(table, folder) if kind is _LIMITS else []
        shared, channels = _settings(table, folder, settings.given, kind)
    except InputError as error:
        raise InputError(f"In `{path}`: {error}") from error
    terminal.warn(
        f"The `{name}` at the top has no effect: each channel has its own."
        for name in shared.given
        if channels and all(name in channel.given for channel in channels)
    )
    if kind is _LIMITS:
        run_limits(shared, terminal, channels, signals)
    elif kind is _SURVEY:
        run_survey(shared, terminal, channels)
    else:
        run_search(shared, terminal, channels)


def _kind_of(table: dict[str, Any]) -> _Kind:
    """What `command` says; or else limits or a survey, if the file has a key of theirs alone."""
    if "command" in table:
        kinds = {kind.command: kind for kind in (_SEARCH, _LIMITS, _SURVEY)}
        return kinds[one_of("command", table.pop("command"), kinds)]
    listed = table.get("channels")
    tables = [table, *(listed if isinstance(listed, list) else [])]
    keys = {_spelt(key) for each in tables if isinstance(each, dict) for key in each}
    if "best" in keys:
        return _SURVEY
    return _LIMITS if keys & {"signals", *_LIMITS.keys} - {*_SEARCH.keys} else _SEARCH


def _signals(table: dict[str, Any], folder: str) -> list[Settings]:
    signals = []
    for number, own in enumerate(_tables(table, "signals") or [], start=1):
        try:
            given = _given(own, folder, _LIMITS)
            for name in given.keys() - {"name", *by_name([limits.SIGNAL])}:
                raise InputError(
                    f"`{name}` belongs to the whole analysis. Move it above the first [[signals]]."
                )
            if not given.get("signal"):
                raise InputError(
                    'There is no `signal`. Add one, as in signal = "f.root:qq_{mass}".'
                )
        except InputError as error:
            raise InputError(f"signal {number}: {error}") from error
        signals.append(Settings(given, _LIMITS.options))
    return signals


def _tables(table: dict[str, Any], key: str) -> list[dict[str, Any]] | None:
    listed = table.pop(key, None)
    if listed is None or (
        isinstance(listed, list) and listed and all(isinstance(each, dict) for each in listed)
    ):
        return listed
    raise InputError(f"Each of the `{key}` is a table, under a line [[{key}]] of its own.")


def _settings(
    table: dict[str, Any], folder: str, overrides: Mapping[str, Any], kind: _Kind
) -> tuple[Settings, list[Settings]]:
    listed = _tables(table, "channels")
    given = _given(table, folder, kind)
    for name in overrides.keys() - {"analysis", *kind.options}:
        raise InputError(f"`bumphunt {kind.command}` has no option --{name}.")
    if "scheduler" in given:
        # A scheduler can have its clients run code, and a colleague's file must not.
        raise InputError("A file cannot choose the cluster. Give --scheduler=ADDRESS to `run`.")
    # What only tunes the file's choice goes with it, or it would be refused as idle.
    replaced = ["workers"] * ("scheduler" in overrides)
    if str(overrides.get("toys", "")).lower() not in ("", str(given.get("toys", "auto")).lower()):
        replaced += ["precision", "budget", "credibility"]
    given = {name: value for name, value in given.items() if name not in replaced}
    shared = Settings(given | dict(overrides), kind.options)
    if listed is None:
        if not given.get("data"):
            raise InputError('There is no `data`. Add one, as in data = "spectra.root:mjj".')
        return shared, []
    channels = []
    for number, own in enumerate(listed, start=1):
        try:
            channels.append(_channel(_given(own, folder, kind), shared, kind))
        except InputError as error:
            raise InputError(f"channel {number}: {error}") from error
    for name in "data", "name", "background", "fit", "signal", "template":
        kinds = {"background", "fit"} if name in ("background", "fit") else {name}
        if name in given and all(kinds & set(channel.given) for channel in channels):
            raise InputError(f"The `{name}` at the top has no effect: each channel has its own.")
    return shared, channels


def _channel(given: dict[str, Any], shared: Settings, kind: _Kind) -> Settings:
    for name in given:
        if name not in kind.of_a_channel:
            raise InputError(
                f"`{name}` belongs to the whole analysis. Move it above the first [[channels]]."
            )
    channel = Settings(given, kind.options, shared)
    if not channel.peek("data"):
        raise InputError('There is no `data`. Add one, as in data = "spectra.root:mjj".')
    if len(channel.take("name", [""])) != 1:
        raise InputError("A channel has one `name`.")
    return channel


def _spelt(key: str) -> str:
    return key.strip().lower().removeprefix("--").replace("-", "_")


def _given(table: Mapping[str, Any], folder: str, kind: _Kind) -> dict[str, Any]:
    given: dict[str, Any] = {}
    keys: dict[str, str] = {}
    for key, value in table.items():
        known = _spelt(key)
        if known not in kind.keys:
            if known in KEYS or (key == "signals" and kind is not _LIMITS):
                raise InputError(
                    f"`{key}` is no key of `bumphunt {kind.command}`, which this file describes. "
                    "Give a search and its limits a file each."
                )
            if known in STRUCTURE:
                raise InputError(f"`{key}` must be spelt `{known}`, and stand at the top.")
            hint = nearest(known, [*KEYS, *STRUCTURE])
            flat = " Keys stand at the top, in no table." * (isinstance(value, dict) and not hint)
            raise InputError(
                f"There is no key `{key}`.{hint}{flat} "
                f"The keys are the options that `bumphunt {kind.command} --help` lists."
            )
        option, spelling = kind.keys[known]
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

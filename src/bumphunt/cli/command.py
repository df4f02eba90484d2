"""From declared options to a click command, with its help in groups."""

import re
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import click

from bumphunt.cli.failures import guarded
from bumphunt.cli.options import Group, Option, Settings, by_name
from bumphunt.cli.terminal import Terminal, printable
from bumphunt.cli.values import Place
from bumphunt.errors import InputError, visible

Action: TypeAlias = Callable[[Settings, Terminal], None]

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)


def command(name: str, usage: str, *groups: Group) -> Callable[[Action], click.Command]:
    """Make a command of a function, whose docstring is its help.

    `usage` is its argument: "FILE", "FILE..." for one or more, "[FILE...]" for any number, or ""
    for none. The settings have it under that name in lower case, as a list where it has dots.
    """
    return lambda action: _Command(name, usage, groups, action)


def _slot(spelling: str) -> str:
    return "option_" + spelling.lstrip("-").replace("-", "_")


class _Command(click.Command):
    def __init__(self, name: str, usage: str, groups: Sequence[Group], action: Action) -> None:
        self.groups, self.options, self.action = groups, by_name(groups), action
        self.argument = usage.strip("[.]").lower()
        params: list[click.Parameter] = []
        if usage:
            count, required = -1 if "..." in usage else 1, "[" not in usage
            params += [click.Argument(["argument"], metavar=usage, nargs=count, required=required)]
        for option in self.options.values():
            params += [click.Option([s, _slot(s)], count=True) for s in option.switches]
            if option.flags:
                count = len(option.metavar.split())
                params += [click.Option([*option.flags, option.name], multiple=True, nargs=count)]
        super().__init__(name, params=params, help=action.__doc__, no_args_is_help=False)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # click would take DATA for the number that may follow such an option.
        optional = [s for o in self.options.values() if o.metavar == "[N]" for s in o.flags]
        end = args.index("--") if "--" in args else len(args)
        args = [
            f"{word}=true"
            if at < end and word in optional and not _NUMBER.fullmatch(after)
            else word
            for at, (word, after) in enumerate(zip(args, [*args[1:], ""], strict=False))
        ]
        try:
            return super().parse_args(ctx, args)
        except click.UsageError as error:  # it may quote a file's name
            if visible(error.message) == error.message:
                raise
            raise click.UsageError(visible(error.format_message()), ctx) from None

    def invoke(self, ctx: click.Context) -> None:
        terminal = Terminal(self.options, typed=repr(list(ctx.params.values())))
        with guarded(terminal):
            self.action(self._settings(ctx.params, terminal), terminal)
            terminal.require_printed()

    def _settings(self, params: Mapping[str, Any], terminal: Terminal) -> Settings:
        given: dict[str, Any] = {}
        if self.argument:
            found = params["argument"]
            given[self.argument] = Place(found) if isinstance(found, str) else [*map(Place, found)]
        for name, option in self.options.items():
            typed = params[name] if option.flags else ()
            listed = [
                option.kind(f"`{option.spelling}`", list(item) if isinstance(item, tuple) else item)
                for item in typed
            ]
            switched = [s for s in option.switches if params[_slot(s)]]
            if len(spelt := switched + [option.spelling] * bool(listed)) > 1:
                raise InputError(f"Give `{spelt[0]}` or `{spelt[1]}`, not both.")
            if switched:
                given[name] = option.switches[switched[0]]
            elif listed:
                given[name] = listed if option.repeats else _last(option, listed, terminal)
        return Settings(given, self.options)

    def get_help(self, ctx: click.Context) -> str:
        return printable(super().get_help(ctx), sys.stdout)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for group in self.groups:
            with formatter.section(group.title):
                formatter.write_dl([(_usage(o), o.help) for o in group.options], col_max=24)


def _last(option: Option, listed: Sequence[Any], terminal: Terminal) -> Any:
    if any(value != listed[-1] for value in listed):
        twice = f"`{option.spelling}` is given more than once"
        if option.once:
            joined = " Join conditions with &&." * (option.name == "cut")
            raise InputError(f"{twice}, and takes one value.{joined}")
        terminal.warn([f"{twice}. Only the last counts."])
    return listed[-1]


def _usage(option: Option) -> str:
    flags = option.flags if option.flags[:1] == ("-o",) else option.flags[:1]
    valued = [f"{', '.join(flags)} {option.metavar}"] * bool(flags)
    return " / ".join([*option.switches, *valued])

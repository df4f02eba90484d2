"""An option is declared once. It is then an option of commands and a key of analysis files."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from bumphunt.cli import values
from bumphunt.errors import InputError


@dataclass(frozen=True, eq=False)
class Option:
    """`name` is that of the Python argument and of the key; the option has hyphens for it."""

    name: str
    kind: values.Kind
    #: What help calls the value, with a word for each that the option takes. A flag has none.
    metavar: str
    help: str
    _: KW_ONLY
    #: The spellings that take a value, if they are other than the name.
    spellings: tuple[str, ...] = ()
    #: Spellings that take none, and the value that each stands for.
    switches: Mapping[str, Any] = field(default_factory=dict)
    #: Whether the value is a list, to which each use adds an item.
    repeats: bool = False
    #: Whether a second use would be meant to add to the first, and so may not just replace it.
    once: bool = False
    #: Completes "... has no effect here: it needs". With it, the option is refused if unused.
    needs: str = ""
    #: Whether it gets only a warning if unused, because a script may pass it to every search.
    tolerated: bool = False

    @property
    def flags(self) -> tuple[str, ...]:
        """The spellings that take a value."""
        return self.spellings or (f"--{self.name.replace('_', '-')}",) * bool(self.metavar)

    @property
    def spelling(self) -> str:
        """What messages call it."""
        return next(s for s in (*self.flags, *self.switches) if s.startswith("--"))


def switch(name: str, help: str, *, off: str = "", needs: str = "") -> Option:
    """An option without a value, and perhaps its opposite."""
    switches = {f"--{name.replace('_', '-')}": True} | ({off: False} if off else {})
    return Option(name, values.flag, "", help, switches=switches, needs=needs)


@dataclass(frozen=True)
class Group:
    """Options that help shows under one title."""

    title: str
    options: tuple[Option, ...]

    def only(self, *names: str) -> "Group":
        return Group(self.title, tuple(self[name] for name in names))

    def without(self, *names: str) -> "Group":
        return Group(self.title, tuple(o for o in self.options if o.name not in names))

    def plus(self, *options: Option) -> "Group":
        return Group(self.title, (*self.options, *options))

    def idle_without(self, needs: str, *names: str) -> "Group":
        """The group, with a warning for these options, or for all, where they are unused."""
        options = (
            replace(o, needs=needs, tolerated=True) if o.name in names or not names else o
            for o in self.options
        )
        return Group(self.title, tuple(options))

    def one_for_each_data(self, name: str) -> "Group":
        """The same, where this option may also be given once for each of several spectra."""
        help = f"{self[name].help} With several DATA, one for all or one for each."
        repeated = replace(self[name], help=help, repeats=True, once=False)
        return Group(self.title, tuple(repeated if o.name == name else o for o in self.options))

    def __getitem__(self, name: str) -> Option:
        return {option.name: option for option in self.options}[name]


def by_name(groups: Iterable[Group]) -> dict[str, Option]:
    return {option.name: option for group in groups for option in group.options}


class Settings:
    """What the user gave, by name. Defaults are not here: they are those of the Python classes.

    It notes what is asked for, so that an option which nothing took can be refused. The settings
    of a channel fall back on the `shared` ones.
    """

    def __init__(
        self,
        given: Mapping[str, Any],
        options: Mapping[str, Option],
        shared: "Settings | None" = None,
    ) -> None:
        self.given, self.options, self.shared = dict(given), options, shared
        self._taken: set[str] = set()

    def _layers(self) -> Iterator["Settings"]:
        yield self
        if self.shared is not None:
            yield self.shared

    def __contains__(self, name: str) -> bool:
        return any(name in layer.given for layer in self._layers())

    def peek(self, name: str, default: Any = None) -> Any:
        """The value, without counting it as used."""
        return next((s.given[name] for s in self._layers() if name in s.given), default)

    def take(self, name: str, default: Any = None) -> Any:
        """The value, which the caller puts to use."""
        for layer in self._layers():
            if name in layer.given:
                layer._taken.add(name)
                return layer.given[name]
        return default

    def pick(self, *names: str) -> dict[str, Any]:
        """Take those of the names that were given, as keyword arguments."""
        return {name: self.take(name) for name in names if name in self}

    def require(self, name: str) -> Any:
        if name not in self:
            option = self.options[name]
            raise InputError(f"Give `{option.spelling}`. {option.help}")
        return self.take(name)

    def refuse_unused(self) -> list[str]:
        """Call this once everything has been taken, and before the long work starts.

        It returns the warnings for the unused options that are `tolerated`.
        """
        idle: dict[str, list[str]] = {}
        for name in self.given:
            option = self.options.get(name)
            if option is not None and option.needs and name not in self._taken:
                value = self.given[name]
                spelt = next((s for s, v in option.switches.items() if v == value), option.spelling)
                if not option.tolerated:
                    raise InputError(f"`{spelt}` has no effect here: it needs {option.needs}.")
                idle.setdefault(option.needs, []).append(f"`{spelt}`")
        return [
            f"{', '.join(spelt)} {'have' if spelt[1:] else 'has'} no effect without {needs}."
            for needs, spelt in idle.items()
        ]

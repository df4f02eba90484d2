"""Choosing a column of a table by its name, its qualifiers or its number."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from bumphunt.errors import InputError, nearest
from bumphunt.io.formats.contents import (
    Binned,
    Events,
    Format,
    Item,
    NoSuchNameError,
    listing,
    several_candidates,
)

MAX_COLUMNS = 10_000


@dataclass(frozen=True, eq=False)
class Column:
    """A column of values. It is loaded only if chosen, so a fault in it spoils no other."""

    name: str
    load: Callable[[], Binned | Events]
    qualifiers: tuple[tuple[str, str], ...] = ()
    errors: tuple["Column", ...] = ()
    place: int | None = None  # in a plain table, counted from 1 with the columns of bins


def table_format(
    suffixes: tuple[str, ...],
    columns: Callable[[str], Sequence[Column]],
    start: bytes | None = None,
) -> Format:
    """Return the format of files that `columns` can take apart."""
    return Format(
        suffixes,
        load=lambda path, name: _Table(path, columns).load(name),
        contents=lambda path: _Table(path, columns).contents(),
        start=start,
    )


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def _without_units(name: str) -> str:
    return name.rpartition("[")[0] if name.endswith("]") else name


def _full_names(column: Column) -> set[str]:
    """Return the spellings that name `column` outright, and so beat a part of another's name."""
    names = [column.name, _without_units(column.name)]
    for key, value in column.qualifiers:
        names += [value, f"{key}={value}"]
    return {_folded(name) for name in names} - {""}


def _has_part(column: Column, part: str) -> bool:
    texts = [_folded(column.name), *(_folded(f"{k}={v}") for k, v in column.qualifiers)]
    if part.isdecimal():
        whole = re.compile(rf"(?<![\d.]){part}(\.0*)?(?![\d.])")
        return any(whole.search(text) for text in texts)
    return any(part in text for text in texts)


class _Table:
    def __init__(self, path: str, columns: Callable[[str], Sequence[Column]]) -> None:
        self.path = path
        self.columns = columns(path)
        if not self.columns:
            raise InputError(f"`{path}` has no column of values beside its bins.")
        if sum(1 + len(column.errors) for column in self.columns) > MAX_COLUMNS:
            raise InputError(f"`{path}` has more than {MAX_COLUMNS:,} columns, which is the limit.")
        self.numbers = {column: number for number, column in enumerate(self.columns, 1)}
        self.spellings = self._spell()

    def _spell(self) -> dict[Column, str]:
        """Return for each column, errors too, a spelling that chooses it and no other."""
        uses = Counter(name for column in self.columns for name in _full_names(column))
        error_uses = Counter(_folded(e.name) for column in self.columns for e in column.errors)
        spellings = {}
        for column, number in self.numbers.items():
            options = [column.name, *(f"{key}={value}" for key, value in column.qualifiers)]
            own = (o for o in options if uses[_folded(o)] == 1 and not o.strip().isdecimal())
            spellings[column] = " ".join(next(own, str(number)).split())
            for error in column.errors:
                alone = error_uses[_folded(error.name)] == 1 and not uses[_folded(error.name)]
                spellings[error] = error.name if alone else f"{spellings[column]} {error.name}"
        return spellings

    def contents(self) -> list[Item]:
        items = []
        for number, column in enumerate(self.columns, 1):
            about = [f"column {number}", *(f"{key} = {value}" for key, value in column.qualifiers)]
            if column.name and column.name != self.spellings[column]:
                about.insert(1, column.name)
            items.append(self._item(column, "; ".join(about)))
            items += [
                self._item(error, f"uncertainty of column {number}") for error in column.errors
            ]
        return items

    def _item(self, column: Column, about: str) -> Item:
        try:
            state = column.load().describe()
        except InputError as error:
            state = f"cannot be read: {error}"
        return Item(f"{self.path}:{self.spellings[column]}", f"{about}; {state}")

    def load(self, name: str | None) -> Binned | Events:
        column = self._choose(name)
        content = column.load()
        return replace(
            content, warnings=content.warnings + self._doubts(column, _folded(name or ""))
        )

    def _choose(self, name: str | None) -> Column:
        found = list(self.columns) if name is None else self._matches(name)
        if len(found) == 1:
            return found[0]
        if found:
            problem = "has" if name is None else f"has, for `{name}`,"
            names = [self.spellings[column] for column in found]
            raise several_candidates(
                f"`{self.path}` {problem} {len(found)} columns.", self.path, names
            )
        assert name is not None
        choices = (
            f"{number}  {self.spellings[column] if column.name else '(no name)'}"
            for number, column in enumerate(self.columns, 1)
        )
        raise NoSuchNameError(
            f"`{self.path}` has no column `{name}`.{nearest(name, self.spellings.values())} "
            f"Its columns of values, numbered without the bins, are:{listing(choices)}"
        )

    def _matches(self, name: str) -> list[Column]:
        wanted = _folded(name)
        if numbered := self._numbered(wanted):
            namesakes = [c for c in self.columns if c.name == wanted and c is not numbered]
            return [numbered, *namesakes]
        if wanted.isdecimal() and len(wanted) < 3:
            # A column number that is too high must not land on a qualifier such as 13 TeV.
            return []
        errors = [(column, error) for column in self.columns for error in column.errors]
        return (
            [column for column in self.columns if column.name == name]
            or [column for column in self.columns if wanted in _full_names(column)]
            or [error for column, error in errors if wanted in self._error_names(column, error)]
            or [column for column in self.columns if _has_part(column, wanted)]
            or [error for _, error in errors if _has_part(error, wanted)]
        )

    def _error_names(self, column: Column, error: Column) -> set[str]:
        owners = {"", str(self.numbers[column]), *_full_names(column)}
        return {_folded(f"{owner} {name}") for owner in owners for name in _full_names(error)}

    def _numbered(self, wanted: str) -> Column | None:
        number = int(wanted) if wanted.isdecimal() and len(wanted) < 9 else 0
        if 1 <= number <= len(self.columns):
            return self.columns[number - 1]
        # Counting the bins' columns too is understood where no number could mean two things.
        places = {column.place: column for column in self.columns}
        if len(places) == len(self.columns) and all((p or 0) > len(places) for p in places):
            return places.get(number)
        return None

    def _doubts(self, chosen: Column, wanted: str) -> tuple[str, ...]:
        source = f"`{self.path}:{wanted}`"
        for column in self.columns:
            if chosen in column.errors and wanted not in self._error_names(column, chosen):
                return (f"{source} is `{chosen.name}`, the uncertainty of `{column.name}`.",)
        if str(chosen.place) != wanted and any(str(c.place) == wanted for c in self.columns):
            return (f"{source} is column {chosen.place} of the file: bins are not counted.",)
        return ()

"""What a source holds: that of one file, or the sum over the files of a pattern."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bumphunt.errors import InputError
from bumphunt.io.formats import format_of, root_objects
from bumphunt.io.formats.contents import Binned, Branch, Content, Events
from bumphunt.io.patterns import matches
from bumphunt.io.root_files import open_root
from bumphunt.io.root_keys import Catalogue
from bumphunt.io.sources import is_url
from bumphunt.io.web import ServerError

_WARNINGS_SHOWN = 20


def load(path: str, name: str | None, *, to_fill: bool = False) -> Content:
    """Return what `name` stands for in the file or the files `path`."""
    first, *others = matches(path)
    total = format_of(first, name, to_fill=to_fill).load(first, name)
    if isinstance(total, Branch):
        return total if first == path else Branch(path + total.source.removeprefix(first))
    seen = {_place(first)}
    for file in others:
        if _place(file) in seen:
            warnings = (*total.warnings, f"`{file}` is matched more than once. It was read once.")
        else:
            seen.add(_place(file))
            part = format_of(file, name, to_fill=to_fill).load(file, name)
            total = _sum(first, total, file, part, named=name is not None)
            assert not isinstance(part, Branch)
            warnings = total.warnings + part.warnings
        total = replace(total, warnings=warnings)
    if others and (more := len(total.warnings) - _WARNINGS_SHOWN) > 1:
        rest = f"There are {more:,} more warnings about files."
        return replace(total, warnings=(*total.warnings[:_WARNINGS_SHOWN], rest))
    return total


def load_each(
    path: str, names: Sequence[str | None], *, to_fill: bool
) -> dict[str | None, Content | InputError]:
    """The same for many names, each with its error if it has one. A ROOT file is opened once.

    Of the files of a pattern, those that have a name are summed.
    """
    files = list({_place(file): file for file in matches(path)}.values())
    if format_of(files[0]) is not root_objects.FORMAT or to_fill:
        return {name: _tried(partial(load, path, name, to_fill=to_fill)) for name in set(names)}
    totals: dict[str | None, Content | InputError] = {}
    holders: dict[str | None, list[str]] = {name: [] for name in names}
    for file in files:
        with open_root(file) as directory:
            catalogue = Catalogue(directory, file)
            for name, own in holders.items():
                if name and catalogue.find(name.strip("/")) is None:
                    continue
                total, part = totals.get(name), _tried(partial(root_objects.take, catalogue, name))
                if isinstance(total, Binned) and isinstance(part, Binned):
                    both = replace(total, warnings=total.warnings + part.warnings)
                    part = _tried(partial(_sum, own[0], both, file, part, named=name is not None))
                totals[name] = total if isinstance(total, InputError) else part
                own.append(file)
    for name, own in holders.items():
        if not own:
            totals[name] = InputError(f"`{path}` has no histogram `{name}`.")
        elif len(own) < len(files) and isinstance(total := totals[name], Binned):
            lack = f"`{name}` is in only {len(own):,} of the {len(files):,} files of `{path}`."
            totals[name] = replace(total, warnings=(lack, *total.warnings))
    return totals


def _tried(read: Callable[[], Content]) -> Content | InputError:
    try:
        return read()
    except ServerError:
        raise
    except InputError as error:
        return error


def _sum(
    first: str, total: Binned | Events, file: str, part: Content, *, named: bool
) -> Binned | Events:
    if isinstance(total, Binned) and isinstance(part, Binned):
        _check_alike(first, total, file, part, named=named)
        return _added(total, part)
    if isinstance(total, Events) and isinstance(part, Events):
        return replace(total, values=np.concatenate([total.values, part.values]))
    raise InputError(
        f"`{first}` and `{file}` hold things of different kinds, which cannot be added. Narrow "
        "the pattern."
    )


def _place(file: str) -> str:
    return file if is_url(file) else os.path.realpath(file)


def _check_alike(first: str, total: Binned, file: str, part: Binned, *, named: bool) -> None:
    same_bins = total.contents.shape == part.contents.shape and all(
        np.allclose(one.edges, other.edges, rtol=0, atol=1e-6 * np.diff(one.edges).min())
        for one, other in zip(total.axes, part.axes, strict=True)
    )
    if not same_bins:
        bins = [spectrum.describe().rpartition(", sum")[0] for spectrum in (total, part)]
        raise InputError(
            f"The bin edges of `{first}` ({bins[0]}) and of `{file}` ({bins[1]}) differ, so they "
            "cannot be added. Narrow the pattern."
        )
    if not named and total.label != part.label:
        raise InputError(
            f"`{first}` holds `{total.label}`, and `{file}` holds `{part.label}`. "
            "Name the one to add up, or narrow the pattern."
        )


def _added(one: Binned, other: Binned) -> Binned:
    squares = None
    with np.errstate(all="ignore"):
        if one.squared_weights is not None or other.squared_weights is not None:
            own, others = (
                each.contents if each.squared_weights is None else each.squared_weights
                for each in (one, other)
            )
            squares = own + others
        contents = one.contents + other.contents
    return replace(one, contents=contents, squared_weights=squares, gap=one.gap or other.gap)

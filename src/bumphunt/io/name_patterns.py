"""From a pattern such as `f.root:*/mass_*` to the names that it matches."""

import fnmatch
import re

from bumphunt.errors import InputError
from bumphunt.io import sources
from bumphunt.io.formats import format_of, root_objects
from bumphunt.io.patterns import matches

_WILDCARD = re.compile(r"(\*+|\?|\[!?[^\]]+\])")


def names_matching(source: str) -> dict[str, tuple[str, ...]] | None:
    """The names, each with what the wildcards stand for in it; None if this is one spectrum.

    `*` matches slashes too. A ROOT file alone stands for all its histograms, if it has several.
    """
    path, pattern = sources.split(source)
    if pattern and not _WILDCARD.search(pattern):
        return None
    files = matches(path)
    if pattern is None:
        if format_of(files[0]) is not root_objects.FORMAT:
            return None
        names = _names(files)
        return {name: (name,) for name in names} if len(names) > 1 else None
    names = _names(files)
    if pattern in names:
        return None
    spelling = _expression(pattern.lstrip("/"))
    found = {name: match.groups() for name in names if (match := spelling.fullmatch(name))}
    if found:
        return found
    if "*" not in pattern and "?" not in pattern:
        return None  # a part of a column's name, such as `mass [GeV]`
    raise InputError(
        f"No histogram of `{path}` matches `{pattern}`. `bumphunt ls {files[0]}` lists the names."
    )


def counterpart(source: str, name: str | None, parts: tuple[str, ...]) -> str:
    """The source that goes with the spectrum `name`, if `source` is a pattern of names.

    Its wildcards stand for the `parts` that the data's matched. `*` alone is the whole name.
    """
    path, pattern = sources.split(source)
    if name and pattern in (None, "*"):
        return f"{path}:{name}"
    pieces = _WILDCARD.split(pattern or "")
    if len(pieces) // 2 != len(parts):
        raise InputError(
            f"The data's name has {len(parts)} wildcards, and that of `{source}` has "
            f"{len(pieces) // 2}. Each stands for what the data's matched, so give as many; or "
            f"give `{path}:*` for the data's own names."
        )
    pieces[1::2] = parts
    return f"{path}:{''.join(pieces)}"


def _expression(pattern: str) -> re.Pattern[str]:
    """With a group for each wildcard."""
    pieces = _WILDCARD.split(pattern)
    pieces[::2] = map(re.escape, pieces[::2])
    pieces[1::2] = [f"({fnmatch.translate(each)[:-2]})" for each in pieces[1::2]]
    return re.compile("".join(pieces))


def _names(files: list[str]) -> list[str]:
    """Those of the spectra in any of the files."""
    names: dict[str, None] = {}
    for file in files:
        if (found := format_of(file)) is root_objects.FORMAT:
            names |= dict.fromkeys(root_objects.spectra(file))
        else:
            inside = (item.source.removeprefix(file)[1:] for item in found.contents(file))
            names |= dict.fromkeys(filter(None, inside))
    return list(names)

"""Tables in a .zip or a .tar.gz, as HEPData packs a whole record in any of its forms."""

import re
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PurePosixPath
from typing import IO, TypeAlias

from bumphunt.errors import InputError, nearest
from bumphunt.io.files import ARCHIVE_START, copy_of, unpacked
from bumphunt.io.formats.contents import (
    Content,
    Format,
    Item,
    NoSuchNameError,
    SeveralCandidatesError,
    listing,
    several_candidates,
)
from bumphunt.io.formats.hepdata_tables import text_of
from bumphunt.io.formats.hepdata_yaml import documents_in
from bumphunt.io.sources import opening

FormatOf: TypeAlias = Callable[[str, str | None], Format]

MAX_ARCHIVE_BYTES = 2_000_000_000
MAX_MEMBERS = 10_000

_TABLE = re.compile(r"\.(ya?ml|csv|tsv|txt|dat|json|root|yoda|parquet)(\.gz)?\Z", re.IGNORECASE)
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError, UnicodeError)


def format_with(format_of: FormatOf) -> Format:
    """Return the format of archives, whose members are in the formats that `format_of` finds."""
    return Format(
        (".zip", ".tar", ".tgz"),
        partial(_load, format_of),
        partial(_contents, format_of),
        start=ARCHIVE_START,
    )


def _load(format_of: FormatOf, path: str, name: str | None) -> Content:
    """`name` is `table/column`, or either alone if that is enough."""
    tables = _tables(path)
    for table, member, rest in _readings(tables, name or ""):
        try:
            return format_of(member, rest).load(member, rest)
        except SeveralCandidatesError as error:
            problem = f"`{path}:{name or table}` could be {len(error.names)} things."
            spelt = [f"{table}/{each}" if len(tables) > 1 else each for each in error.names]
            raise several_candidates(problem, path, spelt) from None
    if name is None:
        raise several_candidates(f"`{path}` has {len(tables)} tables.", path, list(tables))
    having = [table for table, member in tables.items() if _may_have(format_of, member, name)]
    if len(having) == 1:
        return _load(format_of, path, f"{having[0]}/{name}")
    if having:
        spelt = [f"{table}/{name}" for table in having]
        raise several_candidates(f"`{name}` may be in {len(having)} tables.", path, spelt)
    raise InputError(
        f"`{path}` has no `{name}`.{nearest(name, tables)} Its tables are:{listing(tables)}"
    )


def _readings(tables: dict[str, str], name: str) -> Iterator[tuple[str, str, str | None]]:
    """Yield the ways to take `name` for a table, its file and a name in that, the best first."""
    for end in reversed([at for at, letter in enumerate(f"{name}/") if letter in "/:"]):
        wanted = name[:end]
        for table, member in tables.items():
            file = PurePosixPath(member).name
            spellings = (table, file, _TABLE.sub("", file))
            if wanted == table or (wanted not in tables and _bare(wanted) in map(_bare, spellings)):
                yield table, member, name[end + 1 :] or None
    if len(tables) == 1:
        yield *next(iter(tables.items())), name or None


def _bare(name: str) -> str:
    return "".join(name.casefold().split())


def _may_have(format_of: FormatOf, member: str, name: str) -> bool:
    """A table that cannot be read may be the one that is meant, so it is not passed over."""
    try:
        format_of(member, name).load(member, name)
    except InputError as error:
        return not isinstance(error, NoSuchNameError)
    return True


def _contents(format_of: FormatOf, path: str) -> list[Item]:
    tables, items = _tables(path), []
    for table, member in tables.items():
        try:
            inside = format_of(member, None).contents(member)
        except InputError as error:
            inside = [Item(member, f"cannot be read: {error}")]
        for item in inside:
            steps = [table] if len(tables) > 1 else []
            steps.append(item.source.removeprefix(member).removeprefix(":"))
            source = f"{path}:{'/'.join(filter(None, steps))}".removesuffix(":")
            items.append(Item(source, item.description))
    return items


def _tables(path: str) -> dict[str, str]:
    """Return the copy of each table, by its name in `submission.yaml` or else by its file's."""
    members = _unpack(path)
    for name in members:
        place = PurePosixPath(name)
        if place.name in ("submission.yaml", "submission.yml"):
            documents = [each for each in documents_in(members[name]) if isinstance(each, dict)]
            files = {
                text_of(each.get("name")): str(place.parent / text_of(each.get("data_file")))
                for each in documents
                if "data_file" in each
            }
            if missing := [file for file in files.values() if file not in members]:
                raise InputError(f"`{path}` lacks `{missing[0]}`, which `{place.name}` lists.")
            if files:
                return {table: members[file] for table, file in files.items()}
    if not members:
        raise InputError(f"`{path}` holds no table. If it is a spreadsheet, save it as CSV.")
    short = {_TABLE.sub("", PurePosixPath(name).name): copy for name, copy in members.items()}
    return short if len(short) == len(members) else members


def _unpack(path: str) -> dict[str, str]:
    """Copy the files that may be tables. Their names in the archive never reach the disk."""
    members: dict[str, str] = {}
    total = 0
    try:
        with unpacked(path, MAX_ARCHIVE_BYTES) as plain, opening(path):
            for name, size, open_member in _members(plain):
                place = PurePosixPath(name)
                if not _TABLE.search(name) or place.name.startswith("."):
                    continue
                total += size
                if total > MAX_ARCHIVE_BYTES or len(members) >= MAX_MEMBERS:
                    raise InputError(
                        f"`{path}` unpacks to over {MAX_ARCHIVE_BYTES / 1e9:g} GB or "
                        f"{MAX_MEMBERS:,} files, which is the limit. Unpack the table yourself."
                    )
                # The copy's name must not pass for a pattern.
                members[str(place)] = copy = re.sub(r"[*?[]", "_", f"{path}/{place}")
                copy_of(copy, partial(_copy, open_member))
    except _DAMAGE as error:
        raise InputError(
            f"`{path}` is truncated, encrypted or no archive ({str(error).splitlines()[0]}). "
            "Copy or download it again."
        ) from None
    return dict(sorted(members.items()))


def _members(plain: str) -> Iterator[tuple[str, int, Callable[[], IO[bytes] | None]]]:
    """Yield the name and size of each plain file, and a way to open it."""
    if tarfile.is_tarfile(plain):
        with tarfile.open(plain, "r:") as tar:
            for entry in filter(tarfile.TarInfo.isfile, tar):
                yield entry.name, entry.size, partial(tar.extractfile, entry)
    else:
        with zipfile.ZipFile(plain) as archive:
            for info in archive.infolist():
                yield info.filename, info.file_size, partial(archive.open, info)


def _copy(open_member: Callable[[], IO[bytes] | None], into: IO[bytes]) -> None:
    member = open_member()
    assert member is not None
    with member:
        shutil.copyfileobj(member, into)

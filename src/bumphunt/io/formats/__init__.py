"""The file formats that spectra come in. A new one is a module here and a line in `FORMATS`."""

import codecs
import re

from bumphunt.io.files import first_bytes, is_copied
from bumphunt.io.formats import (
    archives,
    event_columns,
    hepdata_json,
    hepdata_yaml,
    numpy_arrays,
    root_objects,
    text_tables,
    yoda,
)
from bumphunt.io.formats.contents import Format
from bumphunt.io.formats.event_columns import holds_events
from bumphunt.io.sources import is_pattern, is_url
from bumphunt.io.text import wide_encoding
from bumphunt.io.web import is_web

FORMATS = (
    root_objects.FORMAT,
    numpy_arrays.FORMAT,
    archives.format_with(lambda member, name: format_of(member, name, to_fill=False)),
    hepdata_json.FORMAT,
    hepdata_yaml.FORMAT,
    yoda.FORMAT,
    event_columns.FORMAT,
    text_tables.FORMAT,
)


def format_of(
    path: str, name: str | None = None, expressions: str = "", *, to_fill: bool = False
) -> Format:
    """Return the format of a file.

    Text may hold bins or events. Where it does not show which, the other arguments decide: the
    `name` in the source, any `expressions`, and whether there are bins `to_fill`.
    """
    found = _by_suffix_or_start(path)
    if found is text_tables.FORMAT and holds_events(path, name, expressions, to_fill=to_fill):
        return event_columns.FORMAT
    return found


def _by_suffix_or_start(path: str) -> Format:
    """Return the format that the suffix of `path` or its first bytes show, or else plain text."""
    name = path.partition("?")[0] if is_url(path) and not is_copied(path) else path
    name = re.sub(r"\.(gz|bz2|xz)\Z", "", name.lower())
    by_suffix = next((known for known in FORMATS if name.endswith(known.suffixes)), None)
    if by_suffix is not None:
        return by_suffix
    if (is_url(path) and not is_web(path)) or is_pattern(path):
        return root_objects.FORMAT
    start = first_bytes(path, 1 << 16)
    if encoding := wide_encoding(start):
        start = start.decode(encoding, "replace").encode()
    start = start.removeprefix(codecs.BOM_UTF8)
    by_start = (known for known in FORMATS if known.start and re.match(known.start, start))
    return next(by_start, text_tables.FORMAT)

"""The file formats that spectra come in. A new one is a module here and a line in `FORMATS`."""

import re

from bumphunt.io.files import first_bytes, is_copied
from bumphunt.io.formats import hepdata_yaml, numpy_arrays, root_objects, text_tables
from bumphunt.io.formats.contents import Format
from bumphunt.io.sources import is_pattern, is_url
from bumphunt.io.web import is_web

FORMATS = (
    root_objects.FORMAT,
    hepdata_yaml.FORMAT,
    numpy_arrays.FORMAT,
    text_tables.FORMAT,
)


def format_of(path: str) -> Format:
    """Return the format that the suffix of `path` or its first bytes show, or else plain text."""
    name = path.partition("?")[0] if is_url(path) and not is_copied(path) else path
    name = re.sub(r"\.(gz|bz2|xz)\Z", "", name.lower())
    by_suffix = next((known for known in FORMATS if name.endswith(known.suffixes)), None)
    if by_suffix is not None:
        return by_suffix
    if (is_url(path) and not is_web(path)) or is_pattern(path):
        return root_objects.FORMAT
    start = first_bytes(path, 1 << 16)
    return next((known for known in FORMATS if start.startswith(known.starts)), text_tables.FORMAT)

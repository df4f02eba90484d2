"""The file formats that spectra come in. A new one is a module here and a line in `FORMATS`."""

from pathlib import Path

from bumphunt.errors import InputError
from bumphunt.io.formats import hepdata_yaml, numpy_arrays, root_objects, text_tables
from bumphunt.io.formats.contents import Format
from bumphunt.io.sources import is_pattern, is_url, opening

FORMATS = (
    root_objects.FORMAT,
    hepdata_yaml.FORMAT,
    numpy_arrays.FORMAT,
    text_tables.FORMAT,
)


def format_of(path: str) -> Format:
    """Return the format that the suffix of `path` or its first bytes show, or else plain text."""
    by_suffix = next((known for known in FORMATS if path.lower().endswith(known.suffixes)), None)
    if is_url(path) and by_suffix not in (None, root_objects.FORMAT):
        raise InputError(f"Only ROOT files are read from a URL. Download `{path}` first.")
    if by_suffix is not None:
        return by_suffix
    if is_url(path) or is_pattern(path):
        return root_objects.FORMAT
    with opening(path), Path(path).open("rb") as file:
        start = file.read(64)
    return next((known for known in FORMATS if start.startswith(known.starts)), text_tables.FORMAT)

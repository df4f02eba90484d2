"""Decoding text files, however they were saved."""

import codecs
from pathlib import Path

from bumphunt.errors import InputError
from bumphunt.io.files import unpacked
from bumphunt.io.sources import Source, opening

MAX_TEXT_BYTES = 100_000_000

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive. Save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
    b"\x89HDF": "an HDF5 file. Save it as .root, .npz or .csv; from HEPData, take another form",
}


def read_text(path: Source, *, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Return the text of a file, unpacked, with plain newlines and no byte-order mark.

    What is neither UTF-8, UTF-16 nor UTF-32 is read as Windows-1252. Legacy code pages agree on
    digits and punctuation, so a wrong choice among them can garble a label but not a number.
    """
    with unpacked(path, max_bytes) as plain, opening(path), Path(plain).open("rb") as file:
        raw = file.read(max_bytes + 1)
    for start, what in _NOT_TEXT.items():
        if raw.startswith(start):
            raise InputError(f"`{path}` is not text: it is {what}.")
    if len(raw) > max_bytes:
        raise InputError(f"`{path}` is over {max_bytes / 1e6:g} MB, the limit for such a file.")
    try:
        text = decode(raw)
    except UnicodeError as error:
        raise InputError(f"`{path}` is truncated or damaged ({error}). Save it again.") from None
    if "\0" in text:
        raise InputError(f"`{path}` is not text: it holds zero bytes. Is its suffix right?")
    # Joined files have marks in the middle, and DOS ends a file with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def wide_encoding(raw: bytes) -> str | None:
    """Return the kind of UTF-16 or UTF-32 that text with this start is in, if any."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with each ASCII character.
    even, odd = raw[0:400:2], raw[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 0 not in letters:
            return encoding
    return None


def decode(raw: bytes) -> str:
    """Return the text of these bytes."""
    if (encoding := wide_encoding(raw)) is not None:
        return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")

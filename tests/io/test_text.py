import gzip

import pytest

from bumphunt.errors import InputError
from bumphunt.io.text import read_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, newline):
    text = "mass,µ – données\n1,2\n"
    (tmp_path / "f").write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "f") == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04", "spreadsheet"),
        (gzip.compress(b"1,2")[:-6], "truncated"),
        (gzip.compress(b"1" * 101), "limit"),
        (b"1,2\n3,\0\0\0", "zero bytes"),
        ("1,2".encode("utf-16")[:-1], "truncated"),
        (b"1" * 101, "limit"),
    ],
    ids=range(6),
)
def test_what_is_not_text_is_refused(tmp_path, content, cause):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "f", max_bytes=100)

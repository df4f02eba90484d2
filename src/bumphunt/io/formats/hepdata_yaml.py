"""HEPData's YAML: one data file, or a whole submission as several documents in one file."""

from collections.abc import Iterator
from typing import Any

from bumphunt.errors import InputError
from bumphunt.io.formats.columns import Column, table_format
from bumphunt.io.formats.contents import listing
from bumphunt.io.formats.hepdata_tables import columns_of, text_of
from bumphunt.io.text import read_text

MAX_YAML_BYTES = 30_000_000
MAX_NODES = 5_000_000
MAX_DEPTH = 32


def columns(path: str) -> list[Column]:
    """Return the dependent variables of every table in the file."""
    documents = [document for document in documents_in(path) if isinstance(document, dict)]
    tables = [document for document in documents if "dependent_variables" in document]
    if not tables:
        if files := [text_of(d["data_file"]) for d in documents if "data_file" in d]:
            raise InputError(f"`{path}` only lists its tables. Name one's file:{listing(files)}")
        raise InputError(f"`{path}` is not a HEPData table: it has no `dependent_variables`.")
    return columns_of(path, tables)


def documents_in(path: str) -> list[Any]:
    """Return the documents of a YAML file, with every scalar as a string."""
    import yaml

    text = read_text(path, max_bytes=MAX_YAML_BYTES)
    # The base loader builds only strings, lists and dicts. No tag can run code, and YAML 1.1
    # cannot take 010 for eight or 4e6 for a word.
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        _check_size(path, yaml.parse(text, loader))
        return list(yaml.load_all(text, loader))
    except (yaml.YAMLError, UnicodeError) as error:
        reason = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(f"`{path}` is not valid YAML: {reason[:300]}.") from None


def _check_size(path: str, events: Iterator[Any]) -> None:
    """Refuse, before anything is built, what would be too deep or too large with its aliases."""
    import yaml

    nodes = 0
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, nodes))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = nodes - start
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = 1 + len(event.value) // 64
        nodes += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if nodes > MAX_NODES or len(opened) > MAX_DEPTH:
            raise InputError(
                f"`{path}` is beyond the limits for YAML: {MAX_NODES:,} items once its aliases "
                f"are expanded, and {MAX_DEPTH} levels."
            )


FORMAT = table_format((".yaml", ".yml"), columns, start=rb"(?s)(.*\n)?(in)?dependent_variables:")

"""Parquet, through pyarrow. A field of records is a column of its own, such as `Jet.pt`."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from typing import Any

import numpy as np

from bumphunt.errors import InputError
from bumphunt.expressions.columns import Column, Layout, offsets_of
from bumphunt.io.files import unpacked

PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
PARQUET_START = b"PAR1"

#: A row group may hold the whole file, so it is decoded in batches of this many rows.
BATCH_ROWS = 100_000
#: Batches that are kept for threads which ask out of turn.
_KEPT_BATCHES = 16


@contextmanager
def open_parquet(path: str) -> Iterator["ParquetTable"]:
    """Open a Parquet file, or say why that cannot be done."""
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError as error:
        raise InputError(f"`{path}` needs pyarrow: pip install 'bumphunt[parquet]'.") from error

    with unpacked(path) as plain, pa.OSFile(plain) as handle:
        try:
            file = pq.ParquetFile(handle, buffer_size=1 << 20, pre_buffer=False)
            table = ParquetTable(file)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise InputError(
                f"`{path}` is truncated, or no Parquet file ({str(error)[:200].strip()}). "
                "Copy or download it again."
            ) from error
        yield table


class ParquetTable:
    """The `EventTable` of pyarrow's `ParquetFile`."""

    warnings: tuple[str, ...] = ()

    def __init__(self, file: Any) -> None:
        leaves = [leaf for top in file.schema_arrow for leaf in _leaves((top.name,), top.type, 0)]
        self._fields = {".".join(fields): fields for fields, _ in leaves}
        self.layouts = {".".join(fields): layout for fields, layout in leaves}
        self._batches, sizes = [], []
        for group in range(file.num_row_groups):
            rows = file.metadata.row_group(group).num_rows
            for number, start in enumerate(range(0, rows, BATCH_ROWS)):
                self._batches.append((group, number))
                sizes.append(min(BATCH_ROWS, rows - start))
        self.boundaries = [0, *accumulate(sizes)]
        self.num_entries = self.boundaries[-1]
        self._cursors = {top.name: _Cursor(file, top.name) for top in file.schema_arrow}
        self._lock = threading.Lock()

    def read(self, names: Sequence[str], start: int, stop: int) -> list[Column]:
        import pyarrow as pa

        batches = self._batches[self.boundaries.index(start) : self.boundaries.index(stop)]
        paths = [self._fields[name] for name in names]
        with self._lock:
            arrays = {
                top: pa.concat_arrays([self._cursors[top].take(*batch) for batch in batches])
                for top in {path[0] for path in paths}
            }
        return [_column(arrays[top], fields) for top, *fields in paths]


class _Cursor:
    """Decodes the batches of one column, which within a row group can only be done in order."""

    def __init__(self, file: Any, name: str) -> None:
        self._file, self._name = file, name
        self._group, self._next = -1, 0
        self._stream: Iterator[Any] = iter(())
        self._kept: dict[tuple[int, int], Any] = {}

    def take(self, group: int, number: int) -> Any:
        if (group, number) in self._kept:
            return self._kept.pop((group, number))
        if group != self._group or number < self._next:
            self._group, self._next = group, 0
            self._stream = self._file.iter_batches(
                BATCH_ROWS, row_groups=[group], columns=[self._name], use_threads=False
            )
        while self._next <= number:
            self._kept[group, self._next] = next(self._stream).column(self._name)
            self._next += 1
            if len(self._kept) > _KEPT_BATCHES:
                del self._kept[next(iter(self._kept))]
        return self._kept.pop((group, number))


def _is_list(kind: Any) -> bool:
    from pyarrow import types

    return bool(types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind))


def _leaves(
    fields: tuple[str, ...], kind: Any, depth: int
) -> Iterator[tuple[tuple[str, ...], Layout | None]]:
    """Yield the fields that lead to each column within the Arrow type `kind`, and its layout."""
    import pyarrow as pa
    from pyarrow import types

    kind = getattr(kind, "storage_type", kind)
    if types.is_struct(kind):
        for field in kind:
            yield from _leaves((*fields, field.name), field.type, depth)
    elif _is_list(kind) or types.is_dictionary(kind):
        yield from _leaves(fields, kind.value_type, depth + _is_list(kind))
    elif types.is_decimal(kind):
        yield fields, Layout(depth, np.dtype(np.float64))
    elif types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind):
        yield fields, Layout(depth, pa.array([], kind).to_numpy(zero_copy_only=False).dtype)
    else:
        yield fields, None


def _column(array: Any, fields: list[str]) -> Column:
    """Return the numbers that `fields` lead to. A list that is missing counts as empty."""
    from pyarrow import compute, types

    offsets = []
    while True:
        array = getattr(array, "storage", array)
        if types.is_struct(array.type):
            array = array.flatten()[array.type.get_field_index(fields.pop(0))]
        elif types.is_dictionary(array.type):
            array = array.dictionary_decode()
        elif _is_list(array.type):
            offsets.append(offsets_of(compute.list_value_length(array).fill_null(0).to_numpy()))
            array = array.flatten()
        else:
            break
    if array.null_count or types.is_decimal(array.type):
        array = array.cast("float64", safe=False)
    return Column(array.to_numpy(zero_copy_only=False), tuple(offsets))

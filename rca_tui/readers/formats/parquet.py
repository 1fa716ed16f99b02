"""Parquet, wide or long. Its size is checked before it is unpacked, and again while it is."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from rca_tui.arrays import Array
from rca_tui.errors import InputError
from rca_tui.memory import require_room
from rca_tui.readers.arrow import WORKING_ROOM
from rca_tui.readers.context import Reading
from rca_tui.readers.delimited.grid import grid_of_columns
from rca_tui.readers.formats.table import read_columns
from rca_tui.tables.table import Table

FORMAT = "Parquet"
_BATCH_ROWS = 2**16
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def read(data: bytes, reading: Reading) -> Table:
    try:
        columns = list(_columns(_unpacked(data, reading), reading))
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError):
        raise reading.error("is a Parquet file that is damaged or cut short; copy it again") from None
    return read_columns(grid_of_columns(columns, reading), FORMAT)


def _unpacked(data: bytes, reading: Reading) -> "pa.Table":
    facts = parquet.read_metadata(pa.BufferReader(data))
    groups = [facts.row_group(group) for group in range(facts.num_row_groups)]
    rows = max(facts.num_rows, sum(group.num_rows for group in groups))
    reading.check_size(rows, facts.num_columns)
    stated = max(sum(group.total_byte_size for group in groups), 8 * rows * facts.num_columns)
    reading.check_limit("unpacked_mb", stated)
    require_room(WORKING_ROOM + 3 * stated)
    # Text stays a dictionary, or one long label would be copied into every row.
    leaves = map(facts.schema.column, range(facts.num_columns))
    texts = [
        leaf.path
        for leaf in leaves
        if leaf.physical_type == "BYTE_ARRAY"
        and not leaf.max_repetition_level
        and leaf.logical_type.type != "JSON"
    ]
    file = parquet.ParquetFile(pa.BufferReader(data), metadata=facts, read_dictionary=texts, pre_buffer=False)
    batches, size = [], 0
    for group in range(len(groups)):
        for batch in file.iter_batches(_BATCH_ROWS, [group], use_threads=False):
            size += batch.nbytes
            reading.check_limit("unpacked_mb", size)
            batches.append(batch)
    return pa.Table.from_batches(batches, None if batches else file.schema_arrow)


def _columns(table: "pa.Table", reading: Reading) -> Iterator[tuple[str, Array | Sequence[str]]]:
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    for name, column in zip(table.column_names, table.columns, strict=True):
        name, kind = "" if name.startswith("__index_level_") else name, column.type
        if pa.types.is_duration(kind):
            yield f"{name} [s]", _numbers(column.cast(pa.int64())) / _PER_SECOND[kind.unit]
        elif (
            pa.types.is_floating(kind)
            or pa.types.is_integer(kind)
            or pa.types.is_decimal(kind)
            or pa.types.is_boolean(kind)
        ):
            yield name, _numbers(column)
        elif pa.types.is_map(kind):
            yield (
                name,
                [",".join(f"{key}={value}" for key, value in pairs or ()) for pairs in column.to_pylist()],
            )
        elif pa.types.is_nested(kind):
            reading.warn(f"{name} holds lists, so it was dropped; export one value in each cell")
        else:
            yield name, [cell for chunk in column.chunks for cell in _texts(chunk)]


def _numbers(column: "pa.ChunkedArray") -> Array:
    numbers = pa.table([column.cast(pa.float64(), safe=False)], ["numbers"]).to_batches()
    blocks = [
        np.asarray(memoryview(batch.to_tensor(null_to_nan=True)))[:, 0] for batch in numbers if batch.num_rows
    ]
    return np.concatenate([np.empty(0), *blocks])


def _texts(chunk: "pa.Array") -> list[str]:
    """Return cells as text. Equal cells share one string."""
    if isinstance(chunk.type, pa.BaseExtensionType):  # a UUID, or JSON
        return _texts(chunk.storage)
    if pa.types.is_null(chunk.type):
        return [""] * len(chunk)
    if pa.types.is_timestamp(chunk.type) and chunk.type.tz:
        chunk = chunk.cast(pa.timestamp(chunk.type.unit))
        return [f"{cell}Z" if cell else "" for cell in _texts(chunk)]
    coded = chunk if pa.types.is_dictionary(chunk.type) else chunk.dictionary_encode()
    try:
        words = coded.dictionary.cast(pa.string()).to_pylist()
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # bytes that are no text
        words = [
            word.hex() if isinstance(word, bytes) else str(word) for word in coded.dictionary.to_pylist()
        ]
    return ["" if index is None else words[index] or "" for index in coded.indices.to_pylist()]

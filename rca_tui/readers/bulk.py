"""The fast path for large regular tables. Anything irregular falls back to the careful one."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyarrow import csv

from rca_tui.readers.delimited import Delimited
from rca_tui.readers.header import Header
from rca_tui.readers.numbers import MISSING, is_missing, looks_numeric, plain_numbers
from rca_tui.readers.table import Array

_GAPS = sorted({spelling for word in MISSING for spelling in (word, word.upper())} | {"NaN", "None"})
_FEW_COLUMNS = 500


def read_bulk(text: Delimited, header: Header) -> tuple[Array, dict[int, Sequence[str]]] | None:
    """The numbers (rows × columns) and the cells of the columns that are not plain numbers."""
    width = len(header.names)
    sample = [cells for line, cells in text.head if line >= header.first_data_line]
    if any(len(cells) != width for cells in sample):
        return None
    spelled = _spelled_columns(sample, width)
    if any("," in cells[column] and looks_numeric(cells[column]) for cells in sample for column in spelled):
        return None
    body = memoryview(text.data)[text.offset_of(header.first_data_line) :]
    try:
        if width > _FEW_COLUMNS and spelled <= {0}:
            return _as_one_column(text, body, width, bool(spelled))
        return _by_column(body, text.delimiter, width, spelled)
    except (pa.ArrowInvalid, ValueError):
        return None


def _spelled_columns(sample: list[list[str]], width: int) -> set[int]:
    if all(plain_numbers(cells[1:]) is not None for cells in sample):
        width = 1
    return {
        column
        for column in range(width)
        if plain_numbers([cells[column] for cells in sample if not is_missing(cells[column])]) is None
    }


def _read(
    body: memoryview | bytes, delimiter: str, types: list[object], skip_blank: bool = True
) -> "pa.Table":
    names = [str(column) for column in range(len(types))]
    return csv.read_csv(
        pa.BufferReader(pa.py_buffer(body)),
        csv.ReadOptions(column_names=names, block_size=max(2**20, 4096 * len(types))),
        csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=skip_blank),
        csv.ConvertOptions(column_types=dict(zip(names, types, strict=True)), null_values=_GAPS),
    )


def _by_column(
    body: memoryview, delimiter: str, width: int, spelled: set[int]
) -> tuple[Array, dict[int, Sequence[str]]]:
    table = _read(
        body, delimiter, [pa.string() if column in spelled else pa.float64() for column in range(width)]
    )
    numbers = np.empty((table.num_rows, width))
    start = 0
    for batch in table.to_batches():  # a batch fits the cache, so its transposition is cheap
        block = np.full((width, batch.num_rows), np.nan)
        for column, chunk in enumerate(batch.columns):
            if column not in spelled:
                _copy(chunk, block[column])
        numbers[start : start + batch.num_rows] = block.T
        start += batch.num_rows
    return numbers, {column: table.column(column).to_pylist() for column in spelled}


def _as_one_column(
    text: Delimited, body: memoryview, width: int, first_is_text: bool
) -> tuple[Array, dict[int, Sequence[str]]]:
    """Arrow's cost per column dominates a very wide table, so it gets one cell per line."""
    delimiter, firsts, rests = text.delimiter.encode(), [], []
    for line in filter(None, body.tobytes().split(b"\n")):
        if line.count(delimiter) != width - 1:
            raise ValueError("a ragged row")
        if first_is_text:
            first, _, rest = line.partition(delimiter)
            firsts.append(first.decode().strip('"'))
            line = delimiter + rest
        rests.append(line.replace(delimiter, b"\n"))
    cells = _read(b"\n".join([*rests, b""]), text.delimiter, [pa.float64()], skip_blank=False).column(0)
    numbers, start = np.empty(len(cells)), 0
    for chunk in cells.chunks:
        _copy(chunk, numbers[start : start + len(chunk)])
        start += len(chunk)
    return numbers.reshape(len(rests), width), {0: firsts} if first_is_text else {}


def _copy(chunk: "pa.Array", target: Array) -> None:
    """Through the buffers, because Arrow's own conversion imports pandas."""
    valid, data = chunk.buffers()
    target[:] = np.frombuffer(data, np.float64, len(chunk), 8 * chunk.offset)
    if chunk.null_count:
        bits = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")
        target[bits[chunk.offset : chunk.offset + len(chunk)] == 0] = np.nan

"""The fast path for large regular tables. Anything irregular falls back to the careful one."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv

from rca_tui.arrays import Array, in_threads
from rca_tui.memory import require_room
from rca_tui.readers.arrow import WORKING_ROOM
from rca_tui.readers.delimited.cells import Delimited
from rca_tui.readers.delimited.header import Header
from rca_tui.readers.numbers import MISSING, is_missing, looks_numeric, plain_numbers

_GAPS = sorted({spelling for word in MISSING for spelling in (word, word.upper())} | {"NaN", "None"})
_FEW_COLUMNS = 500
_PIECE_BYTES = 2**21


class _Columns(NamedTuple):
    """How the rows of a table are made up."""

    delimiter: str
    width: int
    spelled: set[int]  # the columns that are no plain numbers


# Fills in the first rows of an array from a piece. Returns how many, and the cells of each spelled column.
_Parser = Callable[[memoryview, _Columns, Array], tuple[int, list[list[str]]]]


def read_bulk(text: Delimited, header: Header) -> tuple[Array, dict[int, Sequence[str]]] | None:
    """Return the numbers (rows × columns) and the cells of other columns, if the table is regular."""
    width = len(header.names)
    sample = [cells for line, cells in text.head if line >= header.first_data_line]
    if any(len(cells) != width for cells in sample):
        return None
    spelled = _spelled_columns(sample, width)
    if any("," in cells[column] and looks_numeric(cells[column]) for cells in sample for column in spelled):
        return None
    start = text.offset_of(header.first_data_line)
    parse = _as_one_column if width > _FEW_COLUMNS and spelled <= {0} else _by_column
    size = _PIECE_BYTES if parse is _as_one_column else max(_PIECE_BYTES, 4096 * width)
    try:
        return _in_pieces(
            list(_pieces(text.data, start, size)), _Columns(text.delimiter, width, spelled), parse
        )
    except (pa.ArrowInvalid, ValueError):
        return None


def _spelled_columns(sample: list[list[str]], width: int) -> set[int]:
    """Return the columns whose first cells are not plain numbers."""
    if all(plain_numbers(cells[1:]) is not None for cells in sample):
        width = 1
    return {
        column
        for column in range(width)
        if plain_numbers([cells[column] for cells in sample if not is_missing(cells[column])]) is None
    }


def _read(
    body: memoryview | bytes, delimiter: str, types: list[object], skips_empty: bool = True
) -> "pa.Table":
    """Parse a piece of a table."""
    names = [str(column) for column in range(len(types))]
    require_room(WORKING_ROOM + 3 * len(body))
    return csv.read_csv(
        pa.BufferReader(pa.py_buffer(body)),
        csv.ReadOptions(use_threads=False, column_names=names, block_size=max(2**22, 8192 * len(types))),
        csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=skips_empty),
        csv.ConvertOptions(column_types=dict(zip(names, types, strict=True)), null_values=_GAPS),
    )


def _in_pieces(
    pieces: list[memoryview], columns: _Columns, parse: _Parser
) -> tuple[Array, dict[int, Sequence[str]]]:
    """Parse the pieces on all cores, each straight into its rows of one array."""
    lines = in_threads(lambda piece: np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")), pieces)
    firsts = np.cumsum([0, *lines]).tolist()
    numbers = np.empty((firsts[-1] + 1, columns.width))
    counts, cells = zip(
        *in_threads(
            lambda index: parse(pieces[index], columns, numbers[firsts[index] :]), range(len(pieces))
        ),
        strict=True,
    )
    filled, rows = (
        [range(first, first + count) for first, count in zip(firsts, counts, strict=False)],
        sum(counts),
    )
    # Blank lines leave holes between the pieces.
    numbers = numbers[:rows] if filled[-1].stop == rows else numbers[list(chain.from_iterable(filled))]
    numbers[:, list(columns.spelled)] = np.nan
    return numbers, {
        column: list(chain.from_iterable(parts))
        for column, parts in zip(columns.spelled, zip(*cells, strict=True), strict=True)
    }


def _by_column(piece: memoryview, columns: _Columns, numbers: Array) -> tuple[int, list[list[str]]]:
    """Parse a piece as the table that it is."""
    delimiter, width, spelled = columns
    types = [pa.string() if column in spelled else pa.float64() for column in range(width)]
    plain = [column for column in range(width) if column not in spelled]
    target = slice(len(spelled), None) if spelled <= {0} else plain
    table, row = _read(piece, delimiter, types), 0
    for batch in table.to_batches():
        if plain and batch.num_rows:
            block = memoryview(batch.select(plain).to_tensor(null_to_nan=True, row_major=False))
            numbers[row : row + batch.num_rows, target] = np.asarray(block)
        row += batch.num_rows
    return row, [table.column(column).to_pylist() for column in spelled]


def _pieces(data: bytes, start: int, size: int) -> Iterator[memoryview]:
    """Yield whole lines, a piece at a time, so that Arrow never holds a second copy of the table."""
    while start < len(data):
        stop = data.find(b"\n", start + size) + 1 or len(data)
        yield memoryview(data)[start:stop]
        start = stop


def _as_one_column(piece: memoryview, columns: _Columns, numbers: Array) -> tuple[int, list[list[str]]]:
    """Parse a very wide piece as one cell per line, since Arrow's cost per column would dominate."""
    delimiter, firsts, rests = columns.delimiter.encode(), [], []
    for line in filter(None, bytes(piece).split(b"\n")):
        if columns.spelled:
            first = line.partition(delimiter)[0]
            firsts.append(first.decode().strip('"'))
            line = line[len(first) :]
        cells = np.frombuffer(line, np.uint8)
        is_delimiter = cells == ord(delimiter)
        if np.count_nonzero(is_delimiter) != columns.width - 1:
            raise ValueError("a ragged row")
        rests.append(np.where(is_delimiter, np.uint8(ord("\n")), cells).data)
    if rests:
        target, filled = numbers[: len(rests)].reshape(-1), 0
        for chunk in (
            _read(b"\n".join([*rests, b""]), columns.delimiter, [pa.float64()], False).column(0).chunks
        ):
            _copy(chunk, target[filled : filled + len(chunk)])
            filled += len(chunk)
        if filled != len(target):
            raise ValueError("a quoted separator")
    return len(rests), [firsts] if columns.spelled else []


def _copy(chunk: "pa.Array", target: Array) -> None:
    """Copy through the buffers, because Arrow's own conversion imports pandas."""
    valid, data = chunk.buffers()
    target[:] = np.frombuffer(data, np.float64, len(chunk), 8 * chunk.offset)
    if chunk.null_count:
        bits = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")
        target[bits[chunk.offset : chunk.offset + len(chunk)] == 0] = np.nan

"""The fast path for large regular tables. Anything irregular falls back to the careful one."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa
from pyarrow import csv

from rca_tui.arrays import Array, in_threads
from rca_tui.memory import is_limited, require_room
from rca_tui.readers.arrow import WORKING_ROOM
from rca_tui.readers.delimited.cells import Delimited
from rca_tui.readers.delimited.header import Header
from rca_tui.readers.numbers import MISSING, is_missing, looks_numeric, plain_numbers

_GAPS = sorted({spelling for word in MISSING for spelling in (word, word.upper())} | {"NaN", "None"})
_FEW_COLUMNS = 500
_PIECE_BYTES = 2**21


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
    try:
        if width > _FEW_COLUMNS and spelled <= {0}:
            return _as_one_column(text, start, width, bool(spelled))
        return _by_column(text, start, width, spelled)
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
    body: memoryview | bytes, delimiter: str, types: list[object], is_whole: bool = False
) -> "pa.Table":
    """Parse a piece of a table, or with Arrow's own threads a whole table of one cell per line."""
    names = [str(column) for column in range(len(types))]
    require_room(WORKING_ROOM + 3 * len(body))
    return csv.read_csv(
        pa.BufferReader(pa.py_buffer(body)),
        csv.ReadOptions(
            use_threads=is_whole and not is_limited(),
            column_names=names,
            block_size=max(2**22, 8192 * len(types)),
        ),
        csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=not is_whole),
        csv.ConvertOptions(column_types=dict(zip(names, types, strict=True)), null_values=_GAPS),
    )


def _by_column(
    text: Delimited, start: int, width: int, spelled: set[int]
) -> tuple[Array, dict[int, Sequence[str]]]:
    """Parse the body with Arrow, a piece at a time."""
    types = [pa.string() if column in spelled else pa.float64() for column in range(width)]
    plain = [column for column in range(width) if column not in spelled]
    target = slice(len(spelled), None) if spelled <= {0} else plain
    pieces = list(_pieces(text.data, start, max(_PIECE_BYTES, 4096 * width)))
    lines = in_threads(lambda piece: np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")), pieces)
    firsts = np.cumsum([0, *lines])
    numbers = np.empty((firsts[-1] + 1, width))

    def parse(index: int) -> tuple[range, list[list[str]]]:
        """Fill in a piece's rows, and return them with the cells of its other columns."""
        table, row = _read(pieces[index], text.delimiter, types), firsts[index]
        for batch in table.to_batches():
            if plain and batch.num_rows:
                block = memoryview(batch.select(plain).to_tensor(null_to_nan=True, row_major=False))
                numbers[row : row + batch.num_rows, target] = np.asarray(block)
            row += batch.num_rows
        return range(firsts[index], row), [table.column(column).to_pylist() for column in spelled]

    filled, cells = zip(*in_threads(parse, range(len(pieces))), strict=True)
    rows = sum(map(len, filled))
    # Blank lines leave holes between the pieces.
    numbers = numbers[:rows] if filled[-1].stop == rows else numbers[list(chain.from_iterable(filled))]
    numbers[:, list(spelled)] = np.nan
    return numbers, {
        column: list(chain.from_iterable(parts))
        for column, parts in zip(spelled, zip(*cells, strict=True), strict=True)
    }


def _pieces(data: bytes, start: int, size: int) -> Iterator[memoryview]:
    """Yield whole lines, a piece at a time, so that Arrow never holds a second copy of the table."""
    while start < len(data):
        stop = data.find(b"\n", start + size) + 1 or len(data)
        yield memoryview(data)[start:stop]
        start = stop


def _as_one_column(
    text: Delimited, start: int, width: int, first_is_text: bool
) -> tuple[Array, dict[int, Sequence[str]]]:
    """Parse a very wide table as one cell per line, since Arrow's cost per column would dominate."""
    delimiter, firsts, rests = text.delimiter.encode(), [], []
    for line in filter(None, text.data[start:].split(b"\n")):
        if line.count(delimiter) != width - 1:
            raise ValueError("a ragged row")
        if first_is_text:
            first, _, rest = line.partition(delimiter)
            firsts.append(first.decode().strip('"'))
            line = delimiter + rest
        rests.append(line.replace(delimiter, b"\n"))
    cells = _read(b"\n".join([*rests, b""]), text.delimiter, [pa.float64()], is_whole=True).column(0)
    numbers, filled = np.empty(len(cells)), 0
    for chunk in cells.chunks:
        _copy(chunk, numbers[filled : filled + len(chunk)])
        filled += len(chunk)
    return numbers.reshape(len(rests), width), {0: firsts} if first_is_text else {}


def _copy(chunk: "pa.Array", target: Array) -> None:
    """Copy through the buffers, because Arrow's own conversion imports pandas."""
    valid, data = chunk.buffers()
    target[:] = np.frombuffer(data, np.float64, len(chunk), 8 * chunk.offset)
    if chunk.null_count:
        bits = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")
        target[bits[chunk.offset : chunk.offset + len(chunk)] == 0] = np.nan

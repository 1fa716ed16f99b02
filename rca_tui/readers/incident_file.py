"""The bytes of an incident file: a mark, a version, JSON and arrays. Nothing in them is trusted."""

import json
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from rca_tui.arrays import Array
from rca_tui.errors import InputError
from rca_tui.readers.context import LARGEST_VALUE, OverLimit, Reading
from rca_tui.tables.names import split_name
from rca_tui.tables.signals import UNITS, Signal, signal_of
from rca_tui.tables.table import Span, Table, together
from rca_tui.text import LATEST_DATE

SUFFIX, SIGNATURE, VERSION = ".rca", b"\x89RCA incident file ", 1
FORMAT = "incident file"
MOST_BYTES, MOST_JSON_BYTES, MOST_NUMBERS = 2**28, 2**25, 2**26  # packed; unpacked; and in all arrays
_START = re.compile(re.escape(SIGNATURE) + rb"(\d{1,9})\n")


def is_incident_file(path: Path) -> bool:
    """Tell whether a file is named as an incident file, or begins as one."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return path.suffix.lower() == SUFFIX or file.read(len(SIGNATURE)) == SIGNATURE
    return False


@contextmanager
def distrusting(reading: Reading) -> Iterator[None]:
    """Turn whatever a block stumbles over in a file's content into one line."""
    try:
        yield
    except (InputError, OSError, MemoryError):
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError, zlib.error):
        raise reading.error("is a damaged incident file; ask for another copy") from None


class Writer:
    """Gathers the arrays to which the JSON refers by their number."""

    def __init__(self) -> None:
        self._arrays: list[Array] = []

    def array(self, values: Array) -> int:
        self._arrays.append(values)
        return len(self._arrays) - 1

    def table(self, table: Table) -> list[dict[str, Any]]:
        """Return the JSON of each of a table's signals. Its source, warnings and logs are left out."""
        return [
            {
                "names": part.names,
                "values": self.array(part.values),
                "times": None if part.times is None else self.array(part.times),
                "units": {name: part.units[name] for name in part.names if name in part.units},
                "services": {name: part.services[name] for name in part.names if name in part.services},
                "counting": dict(part.counting),
                "has_rates": part.has_rates,
                "calls": sorted(part.calls),
                "tallied": sorted(part.tallied),
                "bucket_seconds": part.bucket_seconds,
                "coverage": {name: [str(float(end)) for end in span] for name, span in part.coverage.items()},
            }
            for part in table.parts.values()
        ]

    def content(self, fields: dict[str, Any]) -> bytes:
        """Return the file. Numbers are stored by column and by byte, which packs far better."""
        text = json.dumps(
            {**fields, "arrays": [each.shape for each in self._arrays]}, allow_nan=False
        ).encode()
        if sum(each.size for each in self._arrays) > MOST_NUMBERS or len(text) > MOST_JSON_BYTES:
            raise InputError(
                "the baseline is too large for an incident file; give a shorter one with --normal"
            )
        numbers = np.concatenate([each.ravel("F") for each in self._arrays]).astype("<f8")
        packed = zlib.compress(numbers.view(np.uint8).reshape(-1, 8).T.tobytes())
        return SIGNATURE + b"%d\n" % VERSION + zlib.compress(text) + packed


class Reader:
    """An incident file's JSON, and its arrays once they are asked for."""

    def __init__(self, data: bytes, reading: Reading) -> None:
        self.reading = reading
        if not (start := _START.match(data)):
            raise reading.error("is not an incident file, or is damaged; ask for another copy")
        if int(start[1]) != VERSION:
            raise reading.error(f"is an incident file of version {int(start[1])}; upgrade rca-tui to read it")
        with distrusting(reading):
            text, self._rest = self._unpacked(data[start.end() :], MOST_JSON_BYTES)
            self.fields: dict[str, Any] = dict(json.loads(text, parse_constant=int))
        self._arrays: list[Array] = []

    @classmethod
    def of(cls, path: Path, reading: Reading) -> "Reader":
        size = path.stat().st_size
        reading.check_limit("file_mb", size, "its size is")
        if size > MOST_BYTES:
            raise _too_large(reading)
        return cls(path.read_bytes(), reading)

    def load_arrays(self) -> None:
        """Unpack the arrays, which is what shows that the file is whole."""
        self._arrays = self._arrays or self._read_arrays()

    def array(self, number: int, dimensions: int) -> Array:
        self.load_arrays()
        if self._arrays[number].ndim != dimensions:
            raise ValueError(number)
        return self._arrays[number]

    def table(self, parts: Sequence[dict[str, Any]], source: str) -> Table:
        lead, *others = (self._part(part, source) for part in parts)
        if len({each.signal for each in (lead, *others)}) != len(parts):
            raise ValueError(source)
        return together(lead, others)

    def _part(self, part: dict[str, Any], source: str) -> Table:
        names, values = tuple(map(str, part["names"])), self.array(part["values"], 2)
        times, signals = (
            None if part["times"] is None else self.array(part["times"], 1),
            set(map(signal_of, names)),
        )
        self.reading.check_size(*values.shape)
        is_whole = len(set(names)) == len(names) == values.shape[1] and len(signals) == 1 and all(names)
        if times is None:
            is_whole &= signals == {Signal.METRICS}
        else:
            is_whole &= (
                len(times) == len(values) and (np.diff(times) >= 0).all() and abs(times).max() < LATEST_DATE
            )
        if signals != {Signal.METRICS} and is_whole:  # logs and spans are counted
            is_whole = not (values[:, [UNITS.get(split_name(name)[0]) != "s" for name in names]] < 0).any()
        if not (is_whole and 0 < part["bucket_seconds"] < LATEST_DATE):
            raise ValueError(source)
        units, services = (
            {name: str(text) for name, text in part[key].items()} for key in ("units", "services")
        )
        return Table(
            source,
            names,
            values,
            times,
            units,
            services,
            FORMAT,
            has_rates=bool(part["has_rates"]),
            counting={name: bool(counts) for name, counts in part["counting"].items()},
            calls=frozenset((str(caller), str(callee)) for caller, callee in part["calls"]),
            tallied=frozenset(map(str, part["tallied"])),
            bucket_seconds=float(part["bucket_seconds"]),
            coverage={name: Span(*map(float, span)) for name, span in part["coverage"].items()},
        )

    def _read_arrays(self) -> list[Array]:
        shapes = [tuple(shape) for shape in self.fields["arrays"]]
        if not all(len(shape) < 3 and type(side) is int and side > 0 for shape in shapes for side in shape):
            raise ValueError(shapes)
        ends = [0, *np.cumsum([np.prod(shape, dtype=float) for shape in shapes]).clip(max=2**53).astype(int)]
        if ends[-1] > MOST_NUMBERS:
            raise _too_large(self.reading)
        self.reading.check_limit("unpacked_mb", 8 * ends[-1], "its unpacked size is")
        data, rest = self._unpacked(self._rest, 8 * int(ends[-1]))
        numbers = np.frombuffer(data, np.uint8).reshape(8, ends[-1]).T.copy().view("<f8")[:, 0]
        if rest or (np.abs(numbers) > LARGEST_VALUE).any():
            raise ValueError(rest)
        pieces = (numbers[start:stop] for start, stop in pairwise(ends))
        return [
            np.ascontiguousarray(piece.reshape(shape, order="F"))
            for piece, shape in zip(pieces, shapes, strict=True)
        ]

    def _unpacked(self, data: bytes, most: int) -> tuple[bytes, bytes]:
        """Return the content of the zlib stream with which some bytes begin, and the bytes after it."""
        stream = zlib.decompressobj()
        content = stream.decompress(data, most + 1)
        if len(content) > most:
            raise _too_large(self.reading)
        if not stream.eof:
            raise zlib.error
        return content, stream.unused_data


def read_rows(data: bytes, reading: Reading) -> Table:
    """Return the rows of an incident file's incident, without its baseline."""
    reader = Reader(data, reading)
    with distrusting(reading):
        return reader.table(reader.fields["rows"], reading.source)


def _too_large(reading: Reading) -> OverLimit:
    return OverLimit(f"{reading.source}: is too large for an incident file; ask for another copy")

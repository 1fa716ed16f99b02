"""Takes lines out of their wrappers, as often as needed, and gathers their fields."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from operator import getitem
from typing import Any

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.context import Reading
from rca_tui.readers.decode import TERMINAL_CODE
from rca_tui.readers.formats.logs.columns import mapped, numbered, objects, taken
from rca_tui.readers.formats.logs.fields import FieldColumn, Record, columns_of
from rca_tui.readers.formats.logs.keys import Field, FieldRole, field_of
from rca_tui.readers.formats.logs.layout import Layout, layout_of, unescaped
from rca_tui.readers.formats.logs.levels import level_of
from rca_tui.readers.formats.logs.patterns import exception_in
from rca_tui.readers.formats.logs.services import service_of_field
from rca_tui.readers.formats.logs.shapes import generalised, zeroed
from rca_tui.readers.formats.logs.stamps import seconds_of
from rca_tui.tables.signals import LogLevel

MOST_LAYERS = 4  # of JSON in JSON
MOST_LAYOUTS = 20_000  # that are remembered
_STDOUT = "6"  # the journal's priority for all that a service prints
_BY_SEVERITY_LEVEL = {"0": "debug", "1": "info", "2": "warning", "3": "error", "4": "critical"}
_CODE = re.compile(TERMINAL_CODE.pattern.decode())
_OUTCOME = re.compile(r"[A-Za-z_]{2,20}")


@dataclass
class ParsedLines:
    """What is known of some lines. Each array has an entry for each line, which may be None."""

    texts: Array  # the innermost text
    seconds: Array = field(init=False)  # NaN where a line has no time
    is_zoned: Array = field(init=False)
    layers: Array = field(init=False)  # the number of wrappers and formats that make a line a record
    layouts: Array = field(init=False)  # of the innermost text that has a message
    records: Array = field(init=False)  # the innermost structured record
    fields: dict[FieldRole, Array] = field(default_factory=dict)
    # Paths, durations and other numbers, outermost first.
    measured: list[FieldColumn] = field(default_factory=list)
    varying: set[FieldRole] = field(default_factory=set)  # the fields that do not follow from the layout
    service_key: str = ""  # the key that named the service in JSON

    def __post_init__(self) -> None:
        size = len(self.texts)
        self.seconds, self.is_zoned = np.full(size, np.nan), np.zeros(size, dtype=bool)
        self.layers, (self.layouts, self.records) = np.zeros(size, dtype=int), np.full((2, size), None)

    def put(self, role: FieldRole, rows: Array, values: Array, follows_layout: bool = False) -> None:
        self.varying.update([] if follows_layout else [role])
        if role not in self.fields:
            self.fields[role] = np.full(len(self.texts), None)
        self.fields[role][rows] = values


class Unwrapper:
    """Unwraps the lines of one file."""

    def __init__(self, reading: Reading, is_undated: bool = False) -> None:
        self._reading, self._is_undated = reading, is_undated
        self._layouts: dict[bool, dict[str, Layout]] = {False: {}, True: {}}  # by whether it is outermost

    def of_texts(self, texts: Sequence[str]) -> ParsedLines:
        lines = ParsedLines(objects(texts))
        self._peel(lines, *self._take_texts(lines, texts, np.arange(len(texts)), is_outermost=True))
        return lines

    def of_records(self, records: Sequence[Record]) -> ParsedLines:
        lines = ParsedLines(np.full(len(records), "", dtype=object))
        self._peel(lines, records, np.arange(len(records)))
        return lines

    def of_streams(
        self, seconds: Array, texts: Array, streams: Array, labels: Sequence[Mapping[str, str]]
    ) -> ParsedLines:
        """Unwrap lines as if each were the message of a record with its time and its stream's labels."""
        lines = ParsedLines(texts.copy())
        lines.seconds[:], lines.is_zoned[:], lines.layers[:] = seconds, True, 1
        for key in dict.fromkeys(key for own in labels for key in own):
            if found := field_of(key):
                values = mapped(_reader_of(found), [own.get(key, "") for own in labels])
                rows = np.flatnonzero(values.astype(bool)[streams])
                lines.put(found.role, rows, values[streams[rows]])
                lines.service_key = key if found.role is FieldRole.SERVICE else lines.service_key
        self._peel(lines, *self._take_texts(lines, texts.tolist(), np.arange(len(texts))))
        return lines

    def _peel(self, lines: ParsedLines, records: Sequence[Record], rows: Array) -> None:
        for _ in range(MOST_LAYERS):
            if not len(rows):
                break
            records, rows = self._take_texts(lines, *self._take_records(lines, records, rows))

    def _take_records(
        self, lines: ParsedLines, records: Sequence[Record], rows: Array
    ) -> tuple[list[str], Array]:
        """Take the fields of records, and return their messages with their rows."""
        lines.records[rows] = objects(records)
        columns = columns_of(records, rows)
        has_message, is_record = np.zeros((2, len(lines.texts)), dtype=bool)
        for column in columns:
            role, values = column.field.role, column.values
            if role is FieldRole.MESSAGE:
                if set(map(type, values)) != {str}:  # a number under such a key is a measurement
                    lines.measured.append(column)
                    kept = np.flatnonzero([type(value) is str for value in values])
                    column = column._replace(rows=column.rows[kept], values=taken(values, kept))
                lines.texts[column.rows], has_message[column.rows] = objects(column.values), True
            elif role is FieldRole.SERVICE:
                lines.service_key = column.field.key
            is_record[column.rows] |= role in (FieldRole.TIME, FieldRole.MESSAGE)
        self._absorb(lines, columns)
        lines.layers += is_record
        rows = np.flatnonzero(has_message)
        return lines.texts[rows].tolist(), rows

    def _take_texts(
        self, lines: ParsedLines, texts: Sequence[str], rows: Array, is_outermost: bool = False
    ) -> tuple[list[Record], Array]:
        """Take the fields of texts, and return the JSON that they hold, with its rows."""
        if not len(rows):
            return [], rows
        if not is_outermost and ("\0" in (text := "".join(texts)) or "\x1b" in text):
            lines.texts[rows] = texts = [_CODE.sub("", each).replace("\0", "") for each in texts]
        shapes, places = numbered(zeroed(texts))
        layouts, order = numbered(self._layouts_of(shapes, is_outermost))
        places = order[places]
        has_message = np.array([layout.message is not None for layout in layouts])[places]
        lines.layouts[rows[has_message]] = objects(layouts)[places[has_message]]
        lines.layers[rows] += np.array([layout.layers for layout in layouts])[places]
        slices: dict[Field | None, dict[int, slice]] = defaultdict(dict)
        for number, layout in enumerate(layouts):
            for found, place in layout.fields.values():
                slices[found][number] = place
            if layout.json_start is not None:
                slices[None][number] = slice(layout.json_start, None)

        def cut(by_layout: dict[int, slice]) -> tuple[Array, list[str]]:
            table, has_field = np.full(len(layouts), None), np.zeros(len(layouts), dtype=bool)
            table[list(by_layout)], has_field[list(by_layout)] = objects(list(by_layout.values())), True
            own = np.flatnonzero(has_field[places])
            return rows[own], list(map(getitem, taken(texts, own), table[places[own]].tolist()))

        self._absorb(lines, [FieldColumn(found, *cut(own)) for found, own in slices.items() if found])
        constants: dict[FieldRole, Array] = defaultdict(lambda: np.full(len(layouts), None))
        for number, layout in enumerate(layouts):
            for found, value in layout.constants:
                constants[found.role][number] = _reader_of(found)(value)
        for role, values in constants.items():
            is_known = values.astype(bool)[places]
            lines.put(role, rows[is_known], values[places[is_known]], is_outermost and not slices[None])
        json_rows, documents = cut(slices[None])
        records = json_values(documents)
        kept = np.flatnonzero([type(record) is dict for record in records])
        return list(taken(records, kept)), json_rows[kept]

    def _layouts_of(self, shapes: list[str], is_outermost: bool) -> list[Layout]:
        known = self._layouts[is_outermost]
        if len(known) > MOST_LAYOUTS:
            known.clear()
        new = [shape for shape in shapes if shape not in known]
        generals = generalised(new)
        for general in set(generals).difference(known):
            known[general] = layout_of(general, is_outermost, self._is_undated)
        return list(map(known.__getitem__, map(dict(zip(new, generals, strict=True)).get, shapes, shapes)))

    def _absorb(self, lines: ParsedLines, columns: list[FieldColumn]) -> None:
        """Take the fields of one layer, the best of each role last. They replace those of outer layers."""
        seconds, is_zoned = np.full(len(lines.texts), np.nan), np.zeros(len(lines.texts), dtype=bool)
        for column in reversed(columns):
            if column.field.role is FieldRole.TIME:
                wanted = np.flatnonzero(np.isnan(seconds[column.rows]) & ~lines.is_zoned[column.rows])
                rows = column.rows[wanted]
                if len(rows):
                    seconds[rows], is_zoned[rows] = seconds_of(taken(column.values, wanted), self._reading)
        is_better = ~np.isnan(seconds) & (is_zoned | np.isnan(lines.seconds))
        lines.seconds[is_better], lines.is_zoned[is_better] = seconds[is_better], is_zoned[is_better]
        for column in columns:
            role, values = column.field.role, column.values
            if role in (FieldRole.PATH, FieldRole.DURATION, FieldRole.NUMBER):
                lines.measured.append(column)
            elif role not in (FieldRole.TIME, FieldRole.MESSAGE):
                if role in (FieldRole.ERROR, FieldRole.ERROR_TYPE):
                    values = [value.replace("\0", "") if type(value) is str else "" for value in values]
                    values = zeroed(list(map(unescaped, values)) if column.is_text else values)
                read = mapped(_reader_of(column.field), values)
                is_known = read.astype(bool)
                lines.put(role, column.rows[is_known], read[is_known])


def json_values(documents: Sequence[str]) -> list[Any]:
    """Return the value of each JSON text, or None if it is broken."""
    try:
        records = json.loads(f"[{','.join(documents)}]", strict=False)
        if len(records) == len(documents):
            return list(records)
    except (ValueError, RecursionError):
        pass
    if len(documents) == 1:
        return json_values([documents[0].rstrip(", ")]) if documents[0].endswith((",", " ")) else [None]
    step = -(-len(documents) // 16)
    return [
        record
        for start in range(0, len(documents), step)
        for record in json_values(documents[start : start + step])
    ]


@lru_cache(maxsize=256)
def _reader_of(found: Field) -> Callable[[Any], object]:
    """Return what turns the value of a field into what is kept of it."""
    if found.role is FieldRole.PRIORITY:
        return (
            _syslog_level if found.key == "pri" else lambda value: str(value) != _STDOUT and level_of(value)
        )
    if found.key.lower().endswith("severitylevel"):  # Application Insights counts from 0, which is verbose
        return lambda value: level_of(_BY_SEVERITY_LEVEL.get(str(value), value))
    if found.key.lower().endswith("success"):
        return lambda value: {"true": "ok", "false": "failed"}.get(str(value).lower())
    readers: dict[FieldRole, Callable[[Any], object]] = {
        FieldRole.SERVICE: service_of_field,
        FieldRole.LEVEL: level_of,
        FieldRole.ERROR: exception_in,
        FieldRole.ERROR_TYPE: exception_in,
        FieldRole.STATUS: _status,
        FieldRole.RESULT: _outcome,
        FieldRole.REPEAT: lambda value: int(str(value)[:9]) if str(value).isdecimal() else None,
    }
    return readers[found.role]


def _syslog_level(priority: object) -> LogLevel | None:
    return level_of(int(str(priority)[:3]) % 8) if str(priority).isdecimal() else None


def _status(value: object) -> str | None:
    return str(value) if re.fullmatch(r"-1|[0-9]{1,3}", str(value)) else _outcome(value)


def _outcome(value: object) -> str | None:
    """Return a value if it is a single short word. Anything else may be data."""
    return str(value).lower() if _OUTCOME.fullmatch(str(value)) else None

"""The fields of structured records, such as those of JSON logs and of exports."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.formats.logs.columns import grouped, taken
from rca_tui.readers.formats.logs.keys import Field, FieldRole, field_of, is_measured, names_a_measure
from rca_tui.readers.formats.logs.levels import level_of

MOST_DEPTH = 5  # of objects in objects
_SCALARS = frozenset((str, int, float, bool))
_WORD = re.compile(r"[^\W\d_]{2,}")
_COUNTS = ("count", "value", "requests", "total")

Record = dict[str, Any]


class FieldColumn(NamedTuple):
    """One field of some lines."""

    field: Field
    rows: Array
    values: Sequence[Any]
    is_text: bool = True  # or else the values come from JSON, which has numbers


def columns_of(records: Sequence[Record], rows: Array) -> list[FieldColumn]:
    """Return the fields of the records of some rows, the best of each role last. A nested key is dotted."""
    found: dict[Field, list[tuple[Array, Sequence[Any]]]] = defaultdict(list)
    pending = [("", records, rows, 0)]
    for prefix, objects, own_rows, depth in pending:
        inner: dict[str, tuple[list[Record], list[Array]]] = defaultdict(lambda: ([], []))
        for keys, places in grouped(list(map(tuple, objects))):
            by_key = zip(*map(dict.values, taken(objects, places)), strict=True)
            for key, values in zip(keys, by_key, strict=True):
                field, types = field_of(f"{prefix}{key}"), set(map(type, values))
                if dict in types and depth < MOST_DEPTH:
                    kept = _of_types(values, types, frozenset((dict,)))
                    inner[key][0].extend(taken(values, kept))
                    inner[key][1].append(own_rows[places[kept]])
                if field and list in types and field.role in (FieldRole.MESSAGE, FieldRole.ERROR):
                    values = tuple(_text_of(value) if type(value) is list else value for value in values)
                    types = set(map(type, values))
                if field and len(kept := _of_types(values, types, _SCALARS)):
                    found[field].append((own_rows[places[kept]], taken(values, kept)))
        pending += [
            (f"{prefix}{key}.", own, np.concatenate(at), depth + 1) for key, (own, at) in inner.items()
        ]
    return [_joined(field, found[field]) for field in sorted(found, key=lambda each: each.rank, reverse=True)]


def _of_types(values: Sequence[Any], types: set[type], wanted: frozenset[type]) -> Array:
    if types <= wanted or types.isdisjoint(wanted):
        return np.arange(len(values) if types <= wanted else 0)
    return np.flatnonzero([type(value) in wanted for value in values])


def _joined(field: Field, parts: list[tuple[Array, Sequence[Any]]]) -> FieldColumn:
    if len(parts) == 1:
        return FieldColumn(field, *parts[0], is_text=False)
    rows, values = np.concatenate([own for own, _ in parts]), [value for _, own in parts for value in own]
    order = np.argsort(rows)
    return FieldColumn(field, rows[order], [values[place] for place in order.tolist()], is_text=False)


def _text_of(items: list[Any]) -> str:
    """Return a list of lines as one text. The journal may give a message as a list of bytes."""
    with suppress(TypeError, ValueError):
        return bytes(items).decode(errors="replace")
    return "\n".join(item for item in items if isinstance(item, str))


def is_log_record(record: object) -> bool:
    """Tell whether a record is a log line, and not a record of metrics with a field of text."""
    if not isinstance(record, dict):
        return False
    columns = columns_of([record], np.zeros(1, int))
    values = {column.field.role: column.values[0] for column in columns}
    numbers = [each.field.key for each in columns if _is_number(each.field, each.values[0])]
    if not values.get(FieldRole.TIME):
        return False
    if {FieldRole.STATUS, FieldRole.PATH} <= values.keys() and str(values[FieldRole.STATUS]).isdigit():
        return not any(key.lower().endswith(_COUNTS) for key in record)  # or it sums up requests
    has_level = FieldRole.PRIORITY in values or bool(level_of(values.get(FieldRole.LEVEL)))
    message = values.get(FieldRole.MESSAGE)
    if not isinstance(message, str) or not any(map(str.isalpha, message[:200])):
        return has_level and not numbers
    if next(each.field.key for each in reversed(columns) if each.field.role is FieldRole.MESSAGE).endswith(
        "value"
    ):
        return has_words(message)  # a line from Loki, and no "12 ms"
    return has_level or " " in message.strip() or not numbers


def has_words(text: str) -> bool:
    """Tell whether a text has at least two words."""
    return len(_WORD.findall(text[:200])) > 1


def _is_number(field: Field, value: object) -> bool:
    """Tell whether a field holds a measurement."""
    if field.role not in (FieldRole.NUMBER, FieldRole.DURATION, FieldRole.MESSAGE) or not is_measured(
        field.key
    ):
        return False
    is_spelled = isinstance(value, str) and value.replace(".", "", 1).isdigit() and names_a_measure(field.key)
    return type(value) in (int, float) or is_spelled

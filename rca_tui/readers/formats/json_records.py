"""Any JSON that holds records: flat or nested, in a list, or as columns and rows like Log Analytics's."""

import re
from collections.abc import Iterator
from itertools import filterfalse, islice
from typing import Any

from rca_tui.readers.context import Reading
from rca_tui.readers.delimited.grid import grid_of_columns
from rca_tui.readers.formats.table import read_columns
from rca_tui.readers.times import looks_like_date
from rca_tui.tables.names import service_from_labels
from rca_tui.tables.table import Table

FORMAT = "JSON records"
# These keys only hold others, and add nothing to their names.
WRAPPERS = (
    "tags",
    "labels",
    "fields",
    "attributes",
    "dimensions",
    "dimensionMap",
    "data",
    "_source",
    "metric",
    "metrics",
    "values",
)
_EPOCH = re.compile(r"1\d{9}(?:\d{3}){0,3}(?:\.\d+)?")
_TIME_KEY = re.compile(r"time|stamp|date|clock|epoch|^ts?$|^key$", re.IGNORECASE)
_ID_KEY = re.compile(r"(?:id|key|index|number)$", re.IGNORECASE)
_TAG_KEYS = ({"key", "value"}, {"tag", "value"}, {"field", "value"})
_SECRET = re.compile(
    r"(?:authorization|passw(?:or)?d|secret|cookie|api[_-]?key|(?:access|auth)[_-]?token)$", re.IGNORECASE
)
MOST_LISTS, MOST_OBJECTS = 8, 32  # levels of nesting
_PAGING = ("nextLink", "nextPageKey", "nextPageToken", "next_page_token", "NextToken")

Record = dict[str, Any]


def records_in(documents: list[Any]) -> list[Record]:
    """Return the flat records in some documents. Too deep a nesting is a RecursionError."""
    if documents and all(isinstance(document, list) for document in documents):
        documents = [_as_table(documents)]
    objects = [document for document in documents if isinstance(document, dict)]
    return [record for each in objects for record in _records(each, {}, is_envelope=len(documents) == 1)]


def read_records(records: list[Record], reading: Reading) -> Table:
    names = list(filterfalse(_SECRET.search, dict.fromkeys(name for record in records for name in record)))
    if not any(
        isinstance(v, int | float) or str(v)[:1].isdigit() for record in records for v in record.values()
    ):
        raise reading.error(
            "is JSON with no records of numbers in a known layout; export a list of records, or CSV"
        )
    reading.check_size(len(records), len(names))
    columns = [(name, [_cell(record.get(name)) for record in records]) for name in names]
    return read_columns(grid_of_columns(columns, reading), FORMAT)


def check_answer(document: Any, reading: Reading) -> None:
    """Pass on what an API says of a failed or partial answer."""
    if not isinstance(document, dict):
        return
    problem = document.get("error") or document.get("errors")
    if isinstance(problem, dict | list | str) and not _has_time(document):
        text = problem.get("message", problem) if isinstance(problem, dict) else problem
        if not any(
            isinstance(value, list | dict) and value and value is not problem for value in document.values()
        ):
            raise reading.error(f"the server answered: {str(text)[:200]}; correct the query")
        reading.warn(f"the server answered: {str(text)[:200]}; some data may be missing")
    if any(document.get(key) for key in _PAGING):
        reading.warn("is one page of a longer answer; fetch the other pages too")


def _records(node: Record, inherited: Record, is_envelope: bool = False, depth: int = 0) -> Iterator[Record]:
    """Yield the flat records in an object. What stands beside a list of records belongs to each of them."""
    if depth > MOST_LISTS:
        raise RecursionError
    own: Record = {}
    lists: dict[str, list[Record]] = {}
    _flatten(node, "", own, lists)
    for name in own.keys() & inherited.keys():
        inherited = {f"outer_{key}" if key == name else key: value for key, value in inherited.items()}
    # Where the inner records have times, an outer one only says when the answer was made.
    if any(_has_time(child) for children in lists.values() for child in children[:1]):
        own = {key: value for key, value in own.items() if not _is_time(key, value)}
    is_timed = _has_time(own)
    if not lists or (is_timed and any(_is_number(key, value) for key, value in own.items())):
        yield inherited | own
    # An envelope's status and counts change from one answer to the next, and name no series.
    shared = {key: value for key, value in own.items() if not _is_number(key, value)}
    if is_envelope and not is_timed:
        shared = {
            key: value
            for key, value in shared.items()
            if key in ("name", "metric") or service_from_labels({key: "x"})
        }
    if len(lists) > 1 and not (is_timed or _has_time(inherited)):
        lists = _without_descriptions(lists, depth)
    for path, children in lists.items():
        named = {"series": path} if len(lists) > 1 and not is_timed else {}
        for child in filter(None, children):
            yield from _records(child, inherited | shared | named, depth=depth + 1)


def _without_descriptions(lists: dict[str, list[Record]], depth: int) -> dict[str, list[Record]]:
    """Drop the lists that only describe the data beside them, such as a schema or a few restarts."""
    firsts = {
        path: next(_records(each[0], {}, depth=depth + 1), {}) if each else {} for path, each in lists.items()
    }
    clocks = {path: {key for key in first if _is_time(key, first[key])} for path, first in firsts.items()}
    timed = [path for path in lists if clocks[path]]
    if not timed:
        return lists
    main = max(timed, key=lambda path: len(lists[path]))
    return {
        path: lists[path]
        for path in timed
        if clocks[path] & clocks[main] or 10 * len(lists[path]) > len(lists[main])
    }


def _flatten(node: Record, prefix: str, own: Record, lists: dict[str, list[Record]], depth: int = 0) -> None:
    """Sort an object's content into single values, by their dotted path, and lists of records."""
    if depth > MOST_OBJECTS:
        raise RecursionError
    if isinstance(node.get("name"), str) and "metric" not in node and not {"tags", "fields"}.isdisjoint(node):
        node = {"metric" if key == "name" else key: value for key, value in node.items()}  # as in InfluxDB
    if table := _keyed_by_time(node) or _table_in(node):
        lists[prefix.rstrip(".")], used = table
        rest = node.keys() - used
        node = {key: value for key, value in node.items() if key in rest}
    for key, value in node.items():
        path, value = prefix + key, _joined_time(value)
        if isinstance(value, dict):
            is_wrapper = key in WRAPPERS and not any(
                prefix + inner in own or inner in node for inner in value
            )
            _flatten(value, prefix if is_wrapper else f"{path}.", own, lists, depth + 1)
        elif not isinstance(value, list):
            own[path] = value
        elif value and all(isinstance(item, dict) for item in value):
            if tags := _as_tags(value):
                own.update(tags)
            else:
                lists[path] = value
        elif value and all(isinstance(item, list) and _as_tags(item) for item in value):  # Logs Insights
            lists[path] = list(map(_as_tags, value))
        elif value and all(map(_is_pair, value)):
            names = ("time", "value") if _is_time("time", value[0][0]) else ("value", "time")
            lists[path] = [dict(zip(names, item, strict=False)) for item in value]
        elif value:
            own[path] = ",".join(map(str, value))


def _as_tags(items: list[Any]) -> Record:
    """Return a list of keys and values as a record, or nothing if it is another kind of list."""
    if not all(
        isinstance(each, dict) and each.keys() in _TAG_KEYS and isinstance(each["value"], str)
        for each in items
    ):
        return {}
    return {str(each[next(key for key in each if key != "value")]): each["value"] for each in items}


def _is_pair(item: Any) -> bool:
    """Tell whether an item is a time and a value. Loki may add an object of metadata."""
    return isinstance(item, list) and (len(item) == 2 or (len(item) == 3 and isinstance(item[2], dict)))


def _keyed_by_time(node: Record) -> tuple[list[Record], list[str]] | None:
    """Return the records of an object whose keys are times, and those keys."""
    if not (node and all(_is_time("time", time) for time in islice(node, 3))):
        return None
    return [{"time": t} | (v if isinstance(v, dict) else {"value": v}) for t, v in node.items()], list(node)


def _table_in(node: Record) -> tuple[list[Record], list[str]] | None:
    """Return the records of an object with columns and rows, or a list per column, and the keys used."""
    sequences = {key: value for key, value in node.items() if isinstance(value, list)}
    if not sequences:
        return _numbered_rows(node)
    rows = next((key for key in ("rows", "values", "data") if key in sequences), None)
    is_grid = rows and all(isinstance(row, list) for row in node[rows])
    header = next(
        (key for key in ("columns", *("labels", "fields", "headers") * bool(is_grid)) if key in sequences),
        None,
    )
    if rows and header:
        names = [str(c.get("name", c.get("text"))) if isinstance(c, dict) else str(c) for c in node[header]]
        # Netdata's later API gives a value, and facts about it, in each cell.
        cells = ([cell[0] if cell and isinstance(cell, list) else cell for cell in row] for row in node[rows])
        records = [dict(zip(names, row, strict=False)) for row in cells]
        for record, index in zip(records, sequences.get("index", ()), strict=False):
            record["index"] = index
        # Log Analytics calls every result PrimaryResult.
        return records, [header, "index", "point", rows, *["name"] * (rows == "rows")]
    clock = next((value for key, value in sequences.items() if value and _is_time(key, value[0])), None)
    columns = {key: value for key, value in sequences.items() if clock and len(value) == len(clock)}
    if len(columns) < 2:
        return None
    names = ["value" if key == "values" else key for key in columns]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns.values(), strict=True)], list(columns)


def _numbered_rows(node: Record) -> tuple[list[Record], list[str]] | None:
    """Return the records of an object whose rows go by their numbers, under each column or above them all."""

    def is_numbered(keys: Record) -> bool:
        return len(keys) > 1 and all(key.isdigit() and not _EPOCH.fullmatch(key) for key in keys)

    if not node or not all(isinstance(value, dict) for value in node.values()):
        return None
    if is_numbered(node) and all(map(_has_time, node.values())):
        return list(node.values()), list(node)
    first = next(iter(node.values()))
    if not (is_numbered(first) and all(column.keys() == first.keys() for column in node.values())):
        return None
    if any(isinstance(cell, dict | list) for cell in first.values()):
        return None
    return [{name: column[row] for name, column in node.items()} for row in first], list(node)


def _joined_time(value: Any) -> Any:
    """Return an object with a date and a time of day as one time, and anything else as it is."""
    if not (
        isinstance(value, dict) and isinstance(value.get("date"), str) and isinstance(value.get("time"), str)
    ):
        return value
    if value.keys() - {"date", "time", "utc", "tz", "interval"}:
        return value
    return f"{value['date']} {value['time']}{'Z' * (value.get('utc') == 1 or value.get('tz') == 'UTC')}"


def _as_table(rows: list[list[Any]]) -> Record:
    """Return a bare list of rows as a table. Its first row may name the columns."""
    if all(isinstance(cell, str) and not _is_time("time", cell) for cell in rows[0]):
        return {"columns": rows[0], "rows": rows[1:]}
    return {
        "columns": ["time", "value"]
        if len(rows[0]) == 2
        else [f"column {n + 1}" for n in range(len(rows[0]))],
        "rows": rows,
    }


def _is_time(key: str, value: Any) -> bool:
    if isinstance(value, str) and looks_like_date(value):
        return True
    return (
        bool(_TIME_KEY.search(key))
        and isinstance(value, str | int | float)
        and bool(_EPOCH.fullmatch(str(value)))
    )


def _has_time(record: Record) -> bool:
    return any(_is_time(key, _joined_time(value)) for key, value in record.items())


def _is_number(key: str, value: Any) -> bool:
    """Tell a measured number from a time or an id."""
    return isinstance(value, int | float) and not _is_time(key, value) and not _ID_KEY.search(key)


def _cell(value: Any) -> str:
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)

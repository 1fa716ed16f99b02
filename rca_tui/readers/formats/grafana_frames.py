"""Grafana's data frames, as /api/ds/query and the query inspector give them."""

from collections.abc import Iterator
from typing import Any

from rca_tui.readers.context import Reading
from rca_tui.readers.series import Gathered
from rca_tui.tables.table import Table
from rca_tui.tables.units import named_unit

FORMAT = "Grafana data frames"
_LEVELS = 5  # of objects and lists that may lie around a frame


def recognises_json(first: dict[str, Any]) -> bool:
    return any(_frames(first))


def read_json(documents: list[Any], reading: Reading) -> Table:
    gathered = Gathered(reading)
    for schema, columns in _frames(documents):
        fields = list(zip(schema["fields"], columns, strict=False))
        times = next((cells for field, cells in fields if field.get("type") == "time"), ())
        texts = {str(field["name"]): cells for field, cells in fields if field.get("type") == "string"}
        for field, cells in (each for each in fields if each[0].get("type") == "number"):
            name, labels = _identity(field, schema)
            unit = named_unit(str((field.get("config") or {}).get("unit")))
            for row, (time, cell) in enumerate(zip(times, cells, strict=False)):
                own = labels | {key: str(column[row]) for key, column in texts.items()}
                gathered.add(name, own, [time], [cell], unit)
    return gathered.table(FORMAT)


def _identity(field: dict[str, Any], schema: dict[str, Any]) -> tuple[str, dict[str, str]]:
    """Return a field's metric and labels. The query's id shows only where two series would share a name."""
    labels = {key: str(value) for key, value in (field.get("labels") or {}).items()}
    name = labels.pop("__name__", "") or str(field["name"])
    if name == "Value":
        shown = None if labels else (field.get("config") or {}).get("displayNameFromDS")
        name = str(shown or schema.get("name") or schema.get("refId") or name).partition("{")[0] or name
    return name, labels | {"id": str(schema.get("refId"))}


def _frames(node: Any, levels: int = _LEVELS) -> Iterator[tuple[dict[str, Any], list[Any]]]:
    """Yield each frame's schema and its columns. A panel's data keeps each column in its field."""
    if isinstance(node, list):
        for child in node:
            yield from _frames(child, levels)
    elif not isinstance(node, dict):
        return
    elif isinstance(node.get("schema"), dict) and isinstance(node.get("data"), dict):
        yield node["schema"], node["data"].get("values") or []
    elif isinstance(fields := node.get("fields"), list) and fields and all(map(_is_column, fields)):
        yield node, [field["values"] for field in fields]
    elif levels:
        inner = [node[key] for key in ("response", "results", "frames", "series") if key in node]
        for child in inner or [each for each in node.values() if isinstance(each, dict) and "frames" in each]:
            yield from _frames(child, levels - 1)


def _is_column(field: Any) -> bool:
    return isinstance(field, dict) and {"name", "type", "values"} <= field.keys()

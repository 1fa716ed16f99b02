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
    for frame in _frames(documents):
        schema = frame["schema"]
        fields = list(zip(schema["fields"], frame["data"]["values"], strict=False))
        times = next((cells for field, cells in fields if field.get("type") == "time"), ())
        texts = {str(field["name"]): cells for field, cells in fields if field.get("type") == "string"}
        for field, cells in (each for each in fields if each[0].get("type") == "number"):
            labels, config = (
                {k: str(v) for k, v in (field.get("labels") or {}).items()},
                field.get("config") or {},
            )
            name = labels.pop("__name__", "") or str(field["name"])
            if name == "Value":
                shown = None if labels else config.get("displayNameFromDS")
                name = (
                    str(shown or schema.get("name") or schema.get("refId") or name).partition("{")[0] or name
                )
            for row, (time, cell) in enumerate(zip(times, cells, strict=False)):
                own = labels | {key: str(column[row]) for key, column in texts.items()}
                gathered.add(
                    name,
                    own | {"id": str(schema.get("refId"))},
                    [time],
                    [cell],
                    named_unit(str(config.get("unit"))),
                )
    return gathered.table(FORMAT)


def _frames(node: Any, levels: int = _LEVELS) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict) and isinstance(node.get("schema"), dict) and isinstance(node.get("data"), dict):
        yield node
    elif isinstance(node, dict) and levels:
        inner = [node[key] for key in ("response", "results", "frames") if key in node]
        for child in inner or [each for each in node.values() if isinstance(each, dict) and "frames" in each]:
            yield from _frames(child, levels - 1)
    elif isinstance(node, list):
        for child in node:
            yield from _frames(child, levels)

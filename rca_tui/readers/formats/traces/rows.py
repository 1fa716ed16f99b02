"""Spans as flat records, such as the rows that a trace store or its console exports."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.context import Reading
from rca_tui.readers.formats.traces.attributes import has_failed, peer_of
from rca_tui.readers.formats.traces.linking import KINDS, TraceSpan
from rca_tui.readers.times import epoch_divisor, parse_times

# Best first, in lower case and with only their letters.
_NAMES = {
    "trace": "traceid",
    "id": "spanid id",
    "parent": "parentspanid parentid parent",
    "service": "servicename service app",
    "start": "starttimeunixnano starttime starttimestamp start timestamp time",
    "end": "endtimeunixnano endtime endtimestamp end",
    "duration": "duration durationns durationnano durationnanos durationinnanos durationus durationmicros "
    "durationms durationmillis durationseconds durations",
    "kind": "spankind kind",
    "status": "statuscode status error",
}
_UNITS = {"ns|nanos?": 1e9, "us|micros": 1e6, "ms|millis": 1e3, "s|seconds": 1.0}
_HOLDER = re.compile(
    r"^(?:(?:span|resource)?\.?attributes|tags?|meta|context|resource|process|span)\.", re.IGNORECASE
)


def are_span_records(records: Sequence[Any], wanted: str = "auto") -> bool:
    """Tell whether records are spans. A log line may have their ids too, but it has a message."""
    if wanted not in ("auto", "traces") or not (records and isinstance(records[0], dict)):
        return False
    keys = _keys(tuple(records[0]))
    has_message = wanted == "auto" and any(key.lower() in ("message", "msg", "body") for key in records[0])
    return (
        {"trace", "id", "start"} <= keys.keys()
        and bool(keys.keys() & {"end", "duration"})
        and not has_message
    )


def spans_of_records(records: Sequence[Mapping[str, Any]], reading: Reading) -> list[TraceSpan]:
    keys = _keys(tuple(dict.fromkeys(key for record in records for key in record)))
    cells = {name: [str(record.get(key) or "") for record in records] for name, key in keys.items()}
    starts = parse_times(cells["start"], reading)
    if "end" in keys:
        durations = parse_times(cells["end"], reading) - starts
    else:
        durations = _durations(cells["duration"], keys["duration"], cells["start"][0], reading)
    spans, blank = [], [""] * len(records)
    columns = (cells.get(name, blank) for name in ("trace", "id", "parent", "service", "kind", "status"))
    for record, start, duration, (*ids, kind, status) in zip(
        records, starts.tolist(), durations.tolist(), zip(*columns, strict=True), strict=True
    ):
        tags = {_HOLDER.sub("", key): value for key, value in record.items() if "." in key}
        kind = KINDS[int(kind) % len(KINDS)] if kind.isdecimal() else re.split(r"[._]", kind.upper())[-1]
        is_marked = bool(re.search(r"error|^(?:2|5\d\d|true)$", status, re.IGNORECASE)) or (
            keys.get("status") == "error" and status == "1"
        )
        trace, own, parent, service = ids
        spans.append(
            TraceSpan(
                trace,
                own,
                parent,
                service,
                start,
                duration,
                kind if kind in KINDS else "",
                has_failed(is_marked, tags),
                *peer_of(tags),
            )
        )
    return spans


@lru_cache(maxsize=8)
def _keys(keys: tuple[str, ...]) -> dict[str, str]:
    """Return the key that holds each part of a span."""
    plain = {
        re.sub("[^a-z]", "", _HOLDER.sub("", _HOLDER.sub("", key)).lower()): key for key in reversed(keys)
    }
    found = {
        part: next((plain[name] for name in names.split() if name in plain), "")
        for part, names in _NAMES.items()
    }
    return {part: key for part, key in found.items() if key}


def _durations(cells: list[str], key: str, start: str, reading: Reading) -> Array:
    """Return seconds. The unit is in the key, or else that of the start, or else a guess from the size."""
    numbers = np.array(
        [float(cell) if re.fullmatch(r"\d+(\.\d*)?(e[-+]?\d\d?)?", cell) else 0.0 for cell in cells]
    )
    name = re.sub("[^a-z]", "", key.lower())
    per_second = next(
        (size for unit, size in _UNITS.items() if re.search(f"duration(?:in)?(?:{unit})$", name)), 0.0
    )
    if not per_second:
        if re.fullmatch(r"\d+(\.\d*)?", start):
            per_second = epoch_divisor(float(start))
        else:
            usual = float(np.median(numbers))
            per_second = 1e9 if usual > 3e5 else 1e6 if usual > 1000 else 1e3
        unit = {1e9: "nanoseconds", 1e6: "microseconds", 1e3: "milliseconds", 1: "seconds"}[per_second]
        reading.note(f"{key} was read as {unit}; a name such as duration_ms says otherwise")
    seconds: Array = numbers / per_second
    return seconds

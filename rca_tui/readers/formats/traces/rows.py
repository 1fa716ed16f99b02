"""Spans as flat records, such as the rows that a trace store or its console exports."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.context import Reading
from rca_tui.readers.formats.traces.attributes import first_given, has_failed, peer_of, slices_in
from rca_tui.readers.formats.traces.linking import KINDS, TraceSpan
from rca_tui.readers.times import UNIT_NAMES, epoch_divisor, parse_times

# Best first, in lower case and with only their letters.
_NAMES = {
    "trace": "traceid operationid",
    "id": "spanid id transactionid",
    "parent": "parentspanid parentid operationparentid parent",
    "service": "servicename service cloudrolename approlename app",
    "start": "starttimeunixnano starttime starttimestamp start timestamp time timegenerated",
    "end": "endtimeunixnano endtime endtimestamp end",
    "duration": "duration durationns durationnano durationnanos durationinnanos durationus durationmicros "
    "durationms durationmillis durationseconds durations",
    "kind": "spankind kind",
    "operation": "operationname spanname name operation",
    "error": "error haserror",
    "success": "success",
    "status": "statuscode status outcome",
}
_RANKS = {name: (part, rank) for part, names in _NAMES.items() for rank, name in enumerate(names.split())}
_UNITS = {"ns|nanos?": 1e9, "us|micros": 1e6, "ms|millis": 1e3, "s|seconds": 1.0}
_HOLDER = re.compile(
    r"(?:(?:span|resource)?\.?attributes|tags?|meta|context|resource|process|span|trace|transaction|status|event)\.",
    re.IGNORECASE,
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
    cells = {part: [str(first_given(record, *own)) for record in records] for part, own in keys.items()}
    starts = parse_times(cells["start"], reading)
    if "end" in keys:
        durations = parse_times(cells["end"], reading) - starts
    else:
        durations = _durations(cells["duration"], keys["duration"][0], cells["start"][0], reading)
    spans = []
    for row, record in enumerate(records):
        own = {part: cells[part][row] if part in cells else "" for part in _NAMES}
        tags = {_without_holders(key[:200])[-1]: value for key, value in record.items() if "." in key}
        kind = (
            KINDS[int(own["kind"]) % len(KINDS)]
            if own["kind"].isdecimal()
            else re.split(r"[._]", own["kind"].upper())[-1]
        )
        is_marked = own["error"].lower() in ("true", "1") or own["success"].lower() == "false"
        is_marked |= bool(re.search(r"error|failure|^(?:2|5\d\d)$", own["status"], re.IGNORECASE))
        ids, times = (
            (own[part] for part in ("trace", "id", "parent", "service")),
            (float(starts[row]), float(durations[row])),
        )
        spans.append(
            TraceSpan._make(
                (
                    *ids,
                    *times,
                    kind if kind in KINDS else "",
                    has_failed(is_marked, tags),
                    own["operation"],
                    *peer_of(tags),
                    slices_in(tags),
                )
            )
        )
    return spans


@lru_cache(maxsize=1024)
def _without_holders(key: str) -> list[str]:
    """Return a key, and what is left of it as each of its holders is taken off."""
    return [key, *_without_holders(key[holder.end() :])] if (holder := _HOLDER.match(key)) else [key]


@lru_cache(maxsize=8)
def _keys(keys: tuple[str, ...]) -> dict[str, list[str]]:
    """Return the keys that may hold each part of a span, the best first."""
    ranked = defaultdict(list)
    for key in keys:
        names = (
            re.sub("[^a-z]", "", name.lower().replace("[utc]", "")) for name in _without_holders(key[:200])
        )
        if name := next((name for name in names if name in _RANKS), None):
            ranked[_RANKS[name][0]].append((_RANKS[name][1], key))
    return {part: [key for _, key in sorted(own)] for part, own in ranked.items()}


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
        reading.note(f"{key} was read as {UNIT_NAMES[per_second]}; a name such as duration_ms says otherwise")
    seconds: Array = numbers / per_second
    return seconds

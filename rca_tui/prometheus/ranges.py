"""One query over a range of any length, at the asked times, with all that the server said of it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.prometheus.client import TOO_MUCH, Client, TooMuch
from rca_tui.readers.context import Reading
from rca_tui.readers.formats.prometheus import omissions_in, remarks_in, series_of
from rca_tui.readers.series import Points

MOST_POINTS = 3000  # per series and request; Prometheus allows 11,000, but a busy one then times out
LONGEST_LAG_MS, LAG_STEP_MS = 600_000, 5000

Identity = tuple[str, tuple[tuple[str, str], ...]]  # a metric's name, if it kept one, and its labels


@dataclass
class QueryResult:
    """A query's series."""

    series: dict[Identity, Points] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)  # the server's warnings and infos
    omissions: list[str] = field(default_factory=list)  # those that say that data is missing


def query_range(
    client: Client,
    query: str,
    start_ms: int,
    end_ms: int,
    step_ms: int,
    reached: Callable[[int], object] = lambda time_ms: None,
) -> QueryResult:
    """Ask in as many pieces as the server needs, and tell the time that each has `reached`."""
    answer, first, points = QueryResult(), start_ms, min(MOST_POINTS, (end_ms - start_ms) // step_ms + 1)
    pieces: dict[Identity, list[Points]] = {}
    while first <= end_ms:
        last = min(first + (points - 1) * step_ms, end_ms)
        may_be_cached = not client.avoids_cache  # another thread may change that meanwhile
        try:
            document = client.query_range(query, first, last, step_ms)
            # Thanos may drop the store that is over its limit, and only warn.
            if points > 1 and any(map(TOO_MUCH.search, omissions_in(document))):
                raise TooMuch
        except TooMuch:
            if points == 1:
                raise
            points = (points + 1) // 2
            continue
        series = _series(client, document)
        offsets = (np.round(1000 * times - first) % step_ms for times, _ in series.values())
        if may_be_cached and any(offset.any() for offset in offsets):
            client.avoids_cache = True
            continue
        for identity, found in series.items():
            pieces.setdefault(identity, []).append(found)
        answer.remarks += map(client.access.redact, remarks_in(document))
        answer.omissions += map(client.access.redact, omissions_in(document))
        first += points * step_ms
        reached(last)
    answer.series = {identity: _joined(parts, end_ms) for identity, parts in pieces.items()}
    return answer


def measure_lag(client: Client) -> int:
    """Return the newest milliseconds in which the server repeats or omits points, as VictoriaMetrics does."""
    now = 1000 * int(time.time())
    series = _series(client, client.query_range("time()", now - LONGEST_LAG_MS, now, LAG_STEP_MS))
    true = [moment for times, values in series.values() for moment in times[np.abs(times - values) < 1]]
    lag = now - round(1000 * max(true)) if true else 0
    if lag < LAG_STEP_MS:
        return 0
    client.avoids_cache = True
    return lag + 1000


def _series(client: Client, document: dict[str, Any]) -> dict[Identity, Points]:
    reading = Reading(client.access.address, Settings())
    try:
        return {
            (name, tuple(sorted(labels.items()))): points
            for name, labels, points in series_of(document, reading)
        }
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError):
        raise reading.error("did not answer as Prometheus does; check the URL") from None


def _joined(parts: list[Points], end_ms: int) -> Points:
    """Join the pieces of a series. A server that insists on its own grid repeats a point, or adds one."""
    times, values = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    times, first = np.unique(times, return_index=True)
    asked = np.round(1000 * times) <= end_ms
    return times[asked], values[first][asked]

"""A line per request: the access logs of nginx and Apache, and Gatling's simulation.log as text."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rca_tui.readers.buckets import Buckets
from rca_tui.readers.formats.logs.stamps import seconds_of
from rca_tui.readers.lines import Lines
from rca_tui.tables.table import Table

FORMAT = "request log"
MOST_ENDPOINTS = 50  # the less frequent are counted together
# Its versions differ in the fields before a request's name, and in the number of times after it.
_GATLING = re.compile(r"\t([^\t]*)\t(\d{13})(?:\t\d{13})*\t(\d{13})\t(OK|KO)\b")
_GATLING_RUN = re.compile(r"(?:^|\t)RUN\t.*\d{13}\t")
_GATLING_OTHER = re.compile(r"(?:^|\t)(?:RUN|USER|GROUP|ERROR|ASSERTION)\t")
_ACCESS = re.compile(
    r"\[(\d\d/[A-Z][a-z][a-z]/\d{4}:[\d:]{8} [+-]\d{4})\] "
    r'"(?:[A-Z]+ ([^ "?#;]*))?(?:[^"\\]|\\.)*" (\d{3}) [\d-]+(.*)'
)
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"')
# nginx's $request_time is seconds with three decimals, and Apache's %D is whole microseconds.
_DURATION = re.compile(r"(?:^|\s|\b(?:rt|request_time)=)(\d+\.\d{3})(?![\w.])|^\s*(\d+)$")
_ID = re.compile(r"(?<=/)(?!v\d(?:/|$))(?:[^/]*[\d@%][^/]*|[^/]{25,})")


class _Request(NamedTuple):
    """One line."""

    stamp: str
    endpoint: str
    failed: bool
    seconds: float


def recognises(lines: Lines) -> bool:
    if any(_GATLING_RUN.search(line) for line in lines.head[:5]):
        return True
    return 2 * sum(bool(_request_in(line)) for line in lines.head) > len(lines.head)


def read(lines: Lines) -> Table:
    requests = []
    for number, line in lines:
        if request := _request_in(line):
            requests.append(request)
        elif not _GATLING_OTHER.search(line):
            lines.skip(number, "a request")
    lines.report()
    if not requests:
        raise lines.reading.error("holds no request; let the test run for longer")
    stamps, names, failed, seconds = zip(*requests, strict=True)
    frequent = {name for name, _ in Counter(names).most_common(MOST_ENDPOINTS)}
    endpoints = [name if name in frequent else "(other paths)" for name in names]
    times = seconds_of(stamps, lines.reading)
    buckets = Buckets(lines.reading, times, endpoints)
    buckets.add_rate("requests", times, endpoints, np.ones(len(times)))
    buckets.add_mean("error_share", times, endpoints, np.array(failed, float))
    buckets.add_latency(times, endpoints, np.array(seconds))
    table = buckets.table(FORMAT)
    return replace(table, tallied=frozenset(table.names)) if any(map(_ACCESS.search, lines.head)) else table


def _request_in(line: str) -> _Request | None:
    if "REQUEST\t" in line and (found := _GATLING.search(line)):
        return _Request(found[2], found[1], found[4] == "KO", (int(found[3]) - int(found[2])) / 1000)
    if not (found := _ACCESS.search(line)):
        return None
    took = _DURATION.search(_QUOTED.sub("", found[4]))
    path = _ID.sub(":id", re.sub(r"^\w+://[^/]*", "", found[2] or "")) or "/"
    return _Request(
        found[1], path, found[3] >= "500", float(took[1] or float(took[2]) / 1e6) if took else np.nan
    )

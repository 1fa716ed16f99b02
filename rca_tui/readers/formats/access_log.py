"""The access logs of nginx and Apache, in the common or the combined format: a line per request."""

import re
from collections import Counter

import numpy as np

from rca_tui.readers.buckets import Buckets
from rca_tui.readers.formats.logs.stamps import seconds_of
from rca_tui.readers.lines import Lines
from rca_tui.tables.table import Table

FORMAT = "access log"
MOST_ENDPOINTS = 50  # the less frequent are counted together
_REQUEST = re.compile(
    r"\[(\d\d/[A-Z][a-z][a-z]/\d{4}:[\d:]{8} [+-]\d{4})\] "
    r'"(?:[A-Z]+ ([^ "?#;]*))?(?:[^"\\]|\\.)*" (\d{3}) [\d-]+(.*)'
)
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"')
# nginx's $request_time is seconds with three decimals, and Apache's %D is whole microseconds.
_DURATION = re.compile(r"(?:^|\s|\b(?:rt|request_time)=)(\d+\.\d{3})(?![\w.])|^\s*(\d+)$")
_ID = re.compile(r"(?<=/)(?!v\d(?:/|$))(?:[^/]*[\d@%][^/]*|[^/]{25,})")


def recognises(lines: Lines) -> bool:
    return 2 * sum(bool(_REQUEST.search(line)) for line in lines.head) > len(lines.head)


def read(lines: Lines) -> Table:
    stamps, paths, failed, seconds = [], [], [], []
    for number, line in lines:
        if not (request := _REQUEST.search(line)):
            lines.skip(number, "a request")
            continue
        took = _DURATION.search(_QUOTED.sub("", request[4]))
        stamps.append(request[1])
        paths.append(_ID.sub(":id", re.sub(r"^\w+://[^/]*", "", request[2] or "")) or "/")
        failed.append(request[3] >= "500")
        seconds.append(float(took[1] or float(took[2]) / 1e6) if took else np.nan)
    lines.report()
    frequent = {path for path, _ in Counter(paths).most_common(MOST_ENDPOINTS)}
    endpoints = [path if path in frequent else "(other paths)" for path in paths]
    times = seconds_of(stamps, lines.reading)
    buckets = Buckets(lines.reading, times, endpoints)
    buckets.add_rate("requests", times, endpoints, np.ones(len(times)))
    buckets.add_mean("error_share", times, endpoints, np.array(failed, float))
    buckets.add_latency(times, endpoints, np.array(seconds))
    return buckets.table(FORMAT)

"""Gatling's simulation.log, as text."""

import re
from collections import Counter

import numpy as np

from rca_tui.readers.buckets import MOST_PATHS, OTHER_PATHS, Buckets
from rca_tui.readers.lines import Lines
from rca_tui.tables.table import Table

FORMAT = "request log"
# Its versions differ in the fields before a request's name, and in the number of times after it.
_REQUEST = re.compile(r"\t([^\t]*)\t(\d{13})(?:\t\d{13})*\t(\d{13})\t(OK|KO)\b")
_RUN = re.compile(r"(?:^|\t)RUN\t.*\d{13}\t")
_OTHER = re.compile(r"(?:^|\t)(?:RUN|USER|GROUP|ERROR|ASSERTION)\t")


def recognises(lines: Lines) -> bool:
    requests = sum("REQUEST\t" in line and bool(_REQUEST.search(line)) for line in lines.head)
    return any(_RUN.search(line) for line in lines.head[:5]) or 2 * requests > len(lines.head)


def read(lines: Lines) -> Table:
    requests = []
    for number, line in lines:
        if "REQUEST\t" in line and (found := _REQUEST.search(line)):
            requests.append(found.groups())
        elif not _OTHER.search(line):
            lines.skip(number, "a request")
    lines.report()
    if not requests:
        raise lines.reading.error("holds no request; let the test run for longer")
    names, starts, ends, outcomes = zip(*requests, strict=True)
    frequent = {name for name, _ in Counter(names).most_common(MOST_PATHS)}
    endpoints = [name if name in frequent else OTHER_PATHS for name in names]
    times, seconds = np.array(starts, float) / 1000, (np.array(ends, float) - np.array(starts, float)) / 1000
    buckets = Buckets(lines.reading, times, endpoints)
    buckets.add_requests(times, endpoints, [outcome == "KO" for outcome in outcomes], seconds)
    return buckets.table(FORMAT)

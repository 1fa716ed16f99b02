"""The three signals, and the names of the series that logs and traces become. This needs no NumPy."""

import re
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from rca_tui.tables.names import series_name, split_name


class Signal(StrEnum):
    """Where a series comes from. Of several tables that go together, the first in this order leads."""

    METRICS = "metrics"
    TRACES = "traces"
    LOGS = "logs"


class LogLevel(StrEnum):
    """How grave a log line is."""

    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


TROUBLE = (LogLevel.WARNING, LogLevel.ERROR)
STEPS = {Signal.LOGS: 2.0, Signal.TRACES: 5.0}  # seconds in a row
LINES, REQUESTS, FAILED, OWN_TIME, WAIT, TAIL, MEAN_TIME = UNITS = {
    "log_lines": "/s",
    "trace_request_rate": "/s",
    "trace_error_share": "%",
    "trace_own_time": "s",
    "trace_wait": "s",
    "trace_slow_tail": "s",
    "trace_mean_time": "s",
}
OPERATION, CALLER = "span", "source"  # the labels of the slices that are ranked
OTHER_PATTERNS = "(other patterns)"
_BARE = re.compile(r"(?:[^\s:]+ ){0,4}status=\d+")
_LOG_START = f'{LINES}{{level="'
_TRACE_STARTS = tuple(f"{metric}{{" for metric in UNITS if metric != LINES)
NAME_STARTS = (_LOG_START, *_TRACE_STARTS)


class LogPattern(NamedTuple):
    """The lines of one service that differ only in their data."""

    service: str
    level: str
    words: str

    @classmethod
    @lru_cache(maxsize=2**14)
    def of(cls, name: str) -> "LogPattern":
        labels = split_name(name)[1]
        return cls(labels.get("service", ""), labels.get("level", ""), labels.get("pattern", ""))

    @property
    def name(self) -> str:
        return _name_of(self)

    @property
    def is_trouble(self) -> bool:
        """Whether it is an error or a warning. All other lines are ordinary."""
        return self.level in TROUBLE

    @property
    def is_bare(self) -> bool:
        """Whether it says no more than a request's outcome, as "request complete status=500" does."""
        return bool(_BARE.fullmatch(self.words))

    @property
    def rest(self) -> "LogPattern":
        """The series in which it is counted if its service has too many patterns."""
        return self._replace(words=OTHER_PATTERNS)


@lru_cache(maxsize=2**14)
def _name_of(pattern: LogPattern) -> str:
    return series_name(LINES, {"level": pattern.level, "pattern": pattern.words, "service": pattern.service})


def signal_of(name: str) -> Signal:
    """Return the signal of a series. Its name tells, so that it survives a DataFrame or a CSV file."""
    if name.startswith(_LOG_START) and '",pattern="' in name:
        return Signal.LOGS
    return Signal.TRACES if name.startswith(_TRACE_STARTS) and 'service="' in name else Signal.METRICS


def is_count(name: str) -> bool:
    """Tell whether a series of logs or traces counts events, so that no value means 0."""
    return name.startswith((LINES, REQUESTS))


def whole_of(name: str) -> str:
    """Return the series of all requests that a slice is a part of, and any other name as it is."""
    if signal_of(name) is not Signal.TRACES:
        return name
    metric, labels = split_name(name)
    return series_name(metric, {"service": labels.get("service", "")})


@lru_cache(maxsize=2**14)
def only_explains(name: str) -> bool:
    """Tell whether a series of spans is of a version, a route or a place. Those are never ranked."""
    return not split_name(name)[1].keys() <= {"service", OPERATION, CALLER}


def unit_of(name: str) -> str:
    """Return the unit of a series of logs or traces."""
    return UNITS[name.partition("{")[0]]

"""What users feel: more errors, far higher latency, less success, a growing backlog, or a service down."""

import re
from enum import IntEnum, auto
from functools import lru_cache

import numpy as np

from rca_tui.arrays import Array, column_quantiles
from rca_tui.tables.kinds import Kind, tells_health
from rca_tui.tables.names import split_name
from rca_tui.tables.signals import LogLevel, Signal, signal_of
from rca_tui.triage.catalogue import Catalogue

HEALTHY_TOP = 0.99  # a quantile
SLOWER, OVER_TOP, LEAST_WAIT = 2.0, 1.5, 0.05  # times the median, times that quantile, and seconds more
MANY_FAIL, SOME_FAIL = 0.05, 0.005  # of the requests, beyond that quantile
FAINT = 0.25  # the weight of a row with only some errors; a rate spreads a restart over a minute
GROWN = 1.5  # times its first level, for a backlog
LULL_ROWS, LULL_SECONDS = 2, 30.0  # a fault goes on across the longer of these
_HIGH_WATER = re.compile(
    r"(?<![a-z])(?:max|peak|longest|slowest|highest|worst|hwm|high.?water)", re.IGNORECASE
)
_BACKLOG = re.compile(r"queue|backlog|lag|pending", re.IGNORECASE)
_SHARE = re.compile(r"percent|pct|share|ratio(?!n)|fraction", re.IGNORECASE)


class Harm(IntEnum):
    """How users feel a series."""

    NONE = 0
    ERRORS = auto()
    LATENCY = auto()
    SUCCESS = auto()
    HEALTH = auto()
    BACKLOG = auto()


@lru_cache(maxsize=8)
def harms_of(catalogue: Catalogue) -> Array:
    """Return each series' Harm. A high-water mark tells of the past, and a warning of no failure."""

    def harm(name: str, stem: str, kind: Kind, direction: int) -> Harm:
        metric, labels = split_name(stem)
        if signal_of(name) is Signal.LOGS:
            return Harm.ERRORS if labels.get("level") == LogLevel.ERROR else Harm.NONE
        if _HIGH_WATER.search(metric):
            return Harm.NONE
        if kind is Kind.OTHER and tells_health(stem, kind):
            return Harm.HEALTH
        if kind is Kind.QUEUE:
            return Harm.BACKLOG if _BACKLOG.search(metric) else Harm.NONE
        return Harm.__members__.get(kind.name, Harm.NONE) if direction else Harm.NONE

    return np.array(
        list(map(harm, catalogue.names, catalogue.stems, catalogue.kinds, catalogue.bad_direction))
    )


def whole_share(catalogue: Catalogue, metric: int) -> float:
    """Return the value of a series of errors when every request fails, or 0 if it is no share."""
    name = split_name(catalogue.stems[metric])[0]
    if catalogue.units[metric] == "%" or re.search("percent|pct", name, re.IGNORECASE):
        return 100.0
    return float(bool(_SHARE.search(name)))


def one_second(catalogue: Catalogue, metric: int) -> float:
    """Return a second in a series' own unit, or 0 if neither its file nor its name gives one."""
    name = split_name(catalogue.stems[metric])[0].lower()
    if catalogue.units[metric] == "s" or name.endswith("_seconds"):
        return 1.0
    return 1000.0 * name.endswith(("_ms", "_milliseconds"))


def events_per_second(catalogue: Catalogue, metric: int) -> float:
    """Return the events a second for which a series' value of 1 stands, or 0 if it is no known rate."""
    name, unit = split_name(catalogue.stems[metric])[0].lower(), catalogue.units[metric]
    if unit.endswith("/min") or re.search(r"per_?min|rpm", name):
        return 1 / 60
    # An "error rate" may as well be a share.
    return float(
        unit.endswith("/s") or bool(re.search(r"per_?s(?:ec|$)|[rqt]ps|(?<!error_)(?<!failure_)rate", name))
    )


def hurt(catalogue: Catalogue, healthy: Array, values: Array, metrics: Array) -> Array:
    """Return how much users feel some metrics in each row (n × k): 1, FAINT or 0.

    `healthy` (m × k) and `values` (n × k) hold the columns of those metrics.
    """
    harms, is_known = harms_of(catalogue)[metrics], ~np.isnan(healthy).all(axis=0)
    low, middle, top = column_quantiles(np.where(is_known, healthy, 0), (1 - HEALTHY_TOP, 0.5, HEALTHY_TOP))
    whole = np.array([whole_share(catalogue, metric) for metric in metrics.tolist()]) * (harms == Harm.ERRORS)
    second = np.array([one_second(catalogue, metric) for metric in metrics.tolist()])
    has_errors = (harms == Harm.ERRORS) & (values > np.maximum(2 * top, top + SOME_FAIL * whole))
    # Where shares say how many requests fail, a count of errors only adds to them.
    is_faint = values <= top + MANY_FAIL * whole
    is_faint |= (whole == 0) & whole.any()
    slow = np.max([SLOWER * middle, OVER_TOP * top, middle + LEAST_WAIT * second], axis=0)
    is_long = (harms == Harm.BACKLOG) & (values > np.maximum(2 * top, 1))
    first = values[np.minimum(is_long.argmax(axis=0) + 1, len(values) - 1), np.arange(len(metrics))]
    strong = (harms == Harm.LATENCY) & (values > slow) & is_known
    strong |= (harms == Harm.SUCCESS) & (values < low - SOME_FAIL * np.abs(middle))
    strong |= (harms == Harm.HEALTH) & (values <= 0) & (middle > 0)
    strong |= (harms == Harm.ERRORS) & (values > top + MANY_FAIL * whole) & (whole > 0)
    strong |= (has_errors & ~is_faint) | (is_long & (values >= GROWN * first))
    return np.where(strong, 1.0, FAINT * has_errors)

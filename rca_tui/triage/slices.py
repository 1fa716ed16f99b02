"""A service's requests by version, route, pod, node or zone: in an incident, and before it."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array, quantile, ratio
from rca_tui.tables.dimensions import MOST_VALUES, Dimension, dimension_of
from rca_tui.tables.kinds import NO_RATE, Kind, is_total_time, kind_of
from rca_tui.tables.names import is_path, service_key, split_name
from rca_tui.tables.table import Span, Table, time_span, typical_step
from rca_tui.triage.catalogue import Catalogue
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.harm import Harm, events_per_second, harms_of, one_second, whole_share
from rca_tui.triage.signal_evidence import SignalEvidence

# A past row is of an earlier fault if it is over twice this quantile, and for errors over this percentage.
CALM, FEW_POINTS = 0.75, 2.0
FIRST_PART = 0.25  # of the earlier rows; a slice with no request in those is new
_PROBE = re.compile(
    r"(?:.*[/. ])?_?(?:health\w*|read(?:y|iness)z?|live(?:ness|z)?|ping|metrics)", re.IGNORECASE
)

# Returns labelled series of some services for a span of time, with rows before it, if a server has any.
SliceSource = Callable[[Collection[str], Span], Table | None]


class Measure(NamedTuple):
    """The share of requests that failed, or their time, in each slice."""

    usual: Array  # that of the whole service, for a slice that is new
    now: Array
    rows: Array  # rows × slices
    unit: str  # "%" or "s", or empty if it is not known


@dataclass(frozen=True, eq=False)
class Slices:
    """One service's requests by one label. Arrays have an entry for each value."""

    service: str
    label: str
    dimension: Dimension
    values: tuple[str, ...]
    weights: Array  # the requests during the incident, or equal shares if no series counts them
    has_traffic: bool  # whether one does
    is_counted: bool  # whether its unit is known too, so that the weights are numbers of requests
    is_new: Array
    errors: Measure | None
    latency: Measure | None

    @property
    def traffic(self) -> Array:
        return ratio(self.weights, self.weights.sum())

    def excess(self, measure: Measure) -> Array:
        """Return each slice's failed requests, or time, beyond the usual."""
        return np.asarray(self.weights * np.nan_to_num(measure.now - measure.usual).clip(0))


class _Part(Enum):
    """What a series says about requests."""

    RATE = auto()
    FAILURES = auto()
    FAILED_SHARE = auto()
    TIME = auto()
    TOTAL_TIME = auto()  # a histogram's sum, which goes with the rate of its count


class _Labelled(NamedTuple):
    """A labelled series of one service."""

    column: int
    part: _Part
    metric: str
    labels: dict[str, str]  # only those of a dimension
    quantile: str


class _Rows(NamedTuple):
    """Some rows of labelled series."""

    catalogue: Catalogue
    values: Array
    step: float | None


def slices_of(diagnosis: Diagnosis, services: Collection[str], source: SliceSource | None) -> list[Slices]:
    """Return the slices of some services that a server or any signal has, in that order."""
    pairs = [pair for part in diagnosis.evidence.parts if (pair := _own_rows(diagnosis, part))]
    span = span_of(diagnosis)
    if source and span and (table := source(services, span)):
        pairs.insert(0, _divided(table, span))
    found = (each for pair in pairs for service in services for each in _slices(service, *pair))
    return [each for each in found if each.errors or each.latency]


def span_of(diagnosis: Diagnosis) -> Span | None:
    """Return the time of the abnormal rows, or of all rows if none is."""
    times, own = diagnosis.times, diagnosis.evidence
    if times is None or not diagnosis.anomalous:
        return time_span(times)
    return time_span(times[own.scores.start : max(own.stop, own.scores.start + 1)])


def _own_rows(diagnosis: Diagnosis, part: SignalEvidence) -> tuple[_Rows, _Rows] | None:
    """Return a signal's healthy and abnormal rows, if any of its series is of a slice."""
    baseline, span = part.baseline, span_of(diagnosis)
    if part.slices:
        during = part.slices.within(span) if span else part.slices
        return (_rows_in(baseline.slices), _rows_in(during)) if baseline.slices and during else None
    if not _by_service(part.catalogue):
        return None
    rows = slice(
        diagnosis.scores.start * diagnosis.anomalous, diagnosis.evidence.stop if diagnosis.anomalous else None
    )
    if part is not diagnosis.evidence.lead and span and part.times is not None:
        rows = slice(*np.searchsorted(part.times, (span.start, np.nextafter(span.end, np.inf))))
    step = (None if part.times is None else typical_step(part.times)) or baseline.step
    return _Rows(baseline.catalogue, baseline.values, baseline.step), _Rows(
        part.catalogue, part.values[rows], step
    )


def _rows_in(table: Table) -> _Rows:
    units = tuple(table.units.get(name, "") for name in table.names)
    return _Rows(_catalogue(table.names, units), table.values, table.step)


@lru_cache(maxsize=4)
def _catalogue(names: tuple[str, ...], units: tuple[str, ...]) -> Catalogue:
    return Catalogue(names, tuple(split_name(name)[1].get("service", "") for name in names), units)


def _divided(table: Table, span: Span) -> tuple[_Rows, _Rows]:
    before = table.during(-np.inf, span.start - 1e-3)
    return _rows_in(before), _rows_in(table.within(span))._replace(step=table.step)


@lru_cache(maxsize=8)
def _by_service(catalogue: Catalogue) -> dict[str, list[_Labelled]]:
    """Return the series of requests that have a label of some dimension."""
    found: dict[str, list[_Labelled]] = defaultdict(list)
    for column, name in enumerate(catalogue.names):
        if "=" not in name:
            continue
        (metric, labels), service = split_name(name), catalogue.services[column]
        if is_path(labels.get("service", "")):  # as in a lone access log
            labels["path"] = labels["service"]
        own = {label: value for label, value in labels.items() if dimension_of(label)}
        is_probe = any(dimension_of(k) is Dimension.ROUTE and _PROBE.fullmatch(own[k]) for k in own)
        if own and "le" not in labels and not is_probe:
            found[service_key(service)] += [
                _Labelled(column, part, metric, own, labels.get("quantile", ""))
                for part in _parts_of(catalogue, column, metric)
            ]
    return found


def _parts_of(catalogue: Catalogue, column: int, metric: str) -> tuple[_Part, ...]:
    harm = harms_of(catalogue)[column]
    if metric.endswith("_sum"):
        return (_Part.TOTAL_TIME,) * is_total_time(metric)
    if harm == Harm.ERRORS and whole_share(catalogue, column):
        return (_Part.FAILED_SHARE,)
    if harm == Harm.ERRORS:  # requests with the status of a failure are requests too
        return (_Part.FAILURES, *[_Part.RATE] * (kind_of(metric, "/s") is Kind.TRAFFIC))
    if catalogue.kinds[column] is Kind.TRAFFIC and not NO_RATE.search(metric):
        return (_Part.RATE,)
    return (_Part.TIME,) * bool(harm == Harm.LATENCY)


def _slices(service: str, before: _Rows, during: _Rows) -> Iterator[Slices]:
    own = _by_service(during.catalogue).get(service_key(service), []) if len(during.values) else []
    for label in dict.fromkeys(label for series in own for label in series.labels):
        values = tuple(sorted({series.labels[label] for series in own if label in series.labels}))
        if 2 <= len(values) <= MOST_VALUES and len(before.values):
            yield _compared(_Totals(before, service, label, values), _Totals(during, service, label, values))


class _Totals:
    """Adds up a service's series by the values of one label. A last column has those of other values."""

    def __init__(self, rows: _Rows, service: str, label: str, values: tuple[str, ...]) -> None:
        self.service, self.label, self.values, self._rows = service, label, values, rows
        self._place = {value: place for place, value in enumerate(values)}
        families = defaultdict(list)
        for series in _by_service(rows.catalogue).get(service_key(service), []):
            if label in series.labels:
                families[series.part, series.metric, series.quantile].append(series)
        self._families = families
        self.rates = self._family(_Part.RATE)

    @property
    def requests_per_unit(self) -> float:
        """The requests for which a rate of 1 stands in one row, or 0 if that is not known."""
        per_second = events_per_second(self._rows.catalogue, self.rates[0].column) if self.rates else 0
        return per_second * (self._rows.step or 0)

    def requests(self) -> Array:
        """Return the rate of each slice in each row, or else 1 where it has any value."""
        if self.rates:
            return self._summed(self.rates)
        every = [series for family in self._families.values() for series in family]
        return np.sign(self._summed(every, lambda series: ~np.isnan(self._of(series))))

    def errors(self) -> tuple[Array, Array, str] | None:
        """Return each slice's failures and the requests that they are out of, in each row, and a unit."""
        if shares := self._family(_Part.FAILED_SHARE):
            total, weight = self._weighted(shares)
            return 100 * total / whole_share(self._rows.catalogue, shares[0].column), weight, "%"
        if not (failures := self._family(_Part.FAILURES)):
            return None
        if self.rates and events_per_second(self._rows.catalogue, failures[0].column):
            return 100 * self._summed(failures), self.requests(), "%"
        return *self._weighted(failures), ""

    def latency(self) -> tuple[Array, Array, str] | None:
        """Return the same for the time of its requests."""
        for totals in filter(None, [self._family(_Part.TOTAL_TIME)]):
            base = totals[0].metric.removesuffix("_sum")
            if counts := self._families.get((_Part.RATE, f"{base}_count", "")):
                second = 1000.0 if re.search("_m(?:illisecond)?s$", base) else 1.0
                return self._summed(totals) / second, self._summed(counts), "s"
        if not (times := self._family(_Part.TIME)):
            return None
        (total, weight), second = self._weighted(times), one_second(self._rows.catalogue, times[0].column)
        return total / (second or 1), weight, "s" * bool(second)

    def _family(self, part: _Part) -> list[_Labelled]:
        """Return the series of one metric for some part. A mean says more than a percentile."""
        keys = [key for key in self._families if key[0] is part]
        best = min(keys, key=lambda key: (not re.search("mean|av(?:g|erage)", key[1]), key[1:]), default=None)
        return self._families[best] if best else []

    def _of(self, series: _Labelled) -> Array:
        return self._rows.values[:, series.column]

    def _summed(self, family: list[_Labelled], rows_of: Callable[[_Labelled], Array] | None = None) -> Array:
        totals = np.zeros((len(self._rows.values), len(self.values) + 1))
        for series in family:
            place = self._place.get(series.labels[self.label], -1)
            totals[:, place] += np.nan_to_num((rows_of or self._of)(series))
        return totals

    def _weighted(self, family: list[_Labelled]) -> tuple[Array, Array]:
        """Return the sums of some levels times their requests, and the sums of those requests."""
        rates: dict[frozenset[tuple[str, str]], Array | float] = defaultdict(float)
        for series in self.rates:
            shared = frozenset(pair for pair in series.labels.items() if pair[0] in family[0].labels)
            rates[shared] = rates[shared] + np.nan_to_num(self._of(series))

        def weight(series: _Labelled) -> Array:
            return np.asarray(~np.isnan(self._of(series)) * rates.get(frozenset(series.labels.items()), 1.0))

        return self._summed(family, lambda each: weight(each) * self._of(each)), self._summed(family, weight)


def _compared(before: _Totals, during: _Totals) -> Slices:
    earlier = before.requests()
    is_new = earlier[: 1 + int(FIRST_PART * len(earlier)), :-1].sum(axis=0) == 0

    def measure(read: Callable[[_Totals], tuple[Array, Array, str] | None]) -> Measure | None:
        if not (now := read(during)):
            return None
        total, weight, unit = now
        # A series of failures begins with the first one.
        past, past_weight, _ = read(before) or (
            earlier * (0 if read is _Totals.errors else np.nan),
            earlier,
            "",
        )
        whole = ratio(past.sum(axis=1), past_weight.sum(axis=1))
        limit = 2 * quantile(whole[past_weight.any(axis=1)], CALM) if past_weight.any() else 0
        calm = ~(whole > max(limit, FEW_POINTS * (unit == "%")))
        own = _mean(past[calm].sum(axis=0), past_weight[calm].sum(axis=0))[:-1]
        usual = np.where(is_new | np.isnan(own), _mean(past[calm].sum(), past_weight[calm].sum()), own)
        return Measure(
            usual, _mean(total.sum(axis=0), weight.sum(axis=0))[:-1], _mean(total, weight)[:, :-1], unit
        )

    dimension, per_unit = dimension_of(during.label), during.requests_per_unit
    assert dimension
    return Slices(
        during.service,
        during.label,
        dimension,
        during.values,
        during.requests().sum(axis=0)[:-1] * (per_unit or 1),
        bool(during.rates),
        bool(per_unit),
        is_new,
        measure(_Totals.errors),
        measure(_Totals.latency),
    )


def _mean(total: Array, weight: Array) -> Array:
    return np.where(weight > 0, ratio(total, weight), np.nan)

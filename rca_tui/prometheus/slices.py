"""Asks a server for some services' requests by version, route, pod, node and zone."""

import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from rca_tui.arrays import Array
from rca_tui.config import Prometheus, parse_duration
from rca_tui.errors import EXPECTED, describe
from rca_tui.prometheus.client import Client
from rca_tui.prometheus.discovery.plan import SliceQueries
from rca_tui.prometheus.discovery.promql import LabelMatcher, any_of, relabelled
from rca_tui.prometheus.discovery.survey import Survey
from rca_tui.prometheus.parallel import in_parallel
from rca_tui.prometheus.ranges import query_range
from rca_tui.tables.dimensions import MOST_VALUES, Dimension, dimension_of
from rca_tui.tables.names import plain_label, series_name
from rca_tui.tables.table import Span, Table

ROWS_BEFORE, MOST_ROWS = 120, 240  # before an incident, and of its first rows
HURRIED_SECONDS, PAUSE_SECONDS = 5.0, 60.0  # for one request beside a live feed, and after a failure
KEPT_ANSWERS = 8
# Metrics that only describe something: what they are about, and what they add to it.
_INFOS = {
    "target_info": ("instance", (Dimension.VERSION, Dimension.POD, Dimension.NODE, Dimension.ZONE)),
    "kube_pod_info": ("pod", (Dimension.NODE,)),
    "kube_pod_labels": ("pod", (Dimension.VERSION,)),
    "kube_node_labels": ("node", (Dimension.ZONE,)),
}
# Where a proxy or a collector reports, only these describe the service and not the reporter.
_OF_THE_CALLEE = ("destination_", "service_", "k8s_", "cloud_")

_Series = tuple[str, dict[str, str], Array]  # a part's name, its labels, and its value in each row


class ServerSlices:
    """A source of slices. It asks only when it is called, and a failure is only a warning."""

    def __init__(
        self,
        settings: Prometheus,
        queries: Callable[[], Sequence[SliceQueries]],
        warn: Callable[[str], object],
    ) -> None:
        self._settings, self._queries, self._warn = settings, queries, warn
        self._answers: deque[tuple[frozenset[str], Span, Table | None]] = deque(maxlen=KEPT_ANSWERS)
        self._lock, self._pauses_to = threading.Lock(), 0.0

    def hurry(self) -> None:
        """Use a short timeout and no retries from now on, since a page waits for the answer."""
        timeout = min(self._settings.timeout_seconds, HURRIED_SECONDS)
        self._settings = replace(self._settings, retries=0, timeout_seconds=timeout)

    def __call__(self, services: Collection[str], span: Span) -> Table | None:
        step = parse_duration(self._settings.step)
        span = Span(span.start, min(span.end, span.start + MOST_ROWS * step))
        with self._lock:
            for known, covered, table in self._answers:
                if known >= set(services) and covered.start == span.start and covered.end >= span.end:
                    return table
            if time.monotonic() < self._pauses_to:
                return None
            try:
                table = self._fetch(services, span, step)
            except EXPECTED as error:
                self._pauses_to = time.monotonic() + PAUSE_SECONDS
                self._warn(f"versions, routes and pods were not compared: {describe(error)}")
                return None
            self._answers.append((frozenset(services), span, table))
            return table

    def _fetch(self, services: Collection[str], span: Span, step: float) -> Table | None:
        if not (sources := [each for each in self._queries() if not set(each.services).isdisjoint(services)]):
            return None
        times = span.start + step * np.arange(-ROWS_BEFORE, (span.end - span.start) // step + 1)
        columns: dict[str, Array] = {}
        covered: set[tuple[str, str]] = set()  # a service's label counts from the first source that has it
        with closing(Client(self._settings)) as client:
            for source in sources:
                found = _ConventionSlices(client, source, services, times, self._warn).series()
                for key, own in _by_label(found).items():
                    columns |= {} if key in covered else own
                    covered.add(key)
        if not columns:
            return None
        units = dict.fromkeys(columns, "/s")
        return Table(self._settings.url, tuple(columns), np.column_stack([*columns.values()]), times, units)


class _ConventionSlices:
    """Fetches the slices that one convention reports, for some services and times."""

    def __init__(
        self,
        client: Client,
        source: SliceQueries,
        services: Collection[str],
        times: Array,
        warn: Callable[[str], object],
    ) -> None:
        self._client, self._source, self._services, self._warn = client, source, services, warn
        self._times = np.round(1000 * times).astype(int)
        self._survey = Survey(client, int(self._times[ROWS_BEFORE]), int(self._times[-1]))

    def series(self) -> list[_Series]:
        """Return the series by route, and those by all other labels, which go with the pod."""
        labels = self._labels()
        routes = [label for label in labels if dimension_of(label) is Dimension.ROUTE]
        groups = [[label for label in labels if label not in routes], *([label] for label in routes)]
        asked = [(part, group) for group in groups if group for part in self._source.parts]
        found = [series for own in in_parallel(lambda each: list(self._rows(*each)), asked) for series in own]
        for metric, (key, dimensions) in _INFOS.items():
            self._describe([labels for _, labels, _ in found], metric, key, dimensions)
        return found

    def _labels(self) -> list[str]:
        """Return the labels that may slice the services' requests, without those of too many values."""
        source, survey = self._source, self._survey
        labels = [
            label
            for label in dict.fromkeys(label for metric in source.metrics for label in survey.labels(metric))
            if (dimension := dimension_of(label))
            and (
                source.is_own or dimension is Dimension.ROUTE or plain_label(label).startswith(_OF_THE_CALLEE)
            )
        ]
        first = next(iter(source.parts))
        counts = (
            relabelled(f"max(count by (service) ({self._query(first, [label])}))", "label", label)
            for label in labels
        )
        for own, values in survey.sample(" or ".join(counts)) if labels else ():
            if values > MOST_VALUES:
                labels.remove(own["label"])
                self._warn(
                    f"requests are not compared by {own['label']}, which has over {MOST_VALUES} values"
                )
        return labels

    def _query(self, part: str, labels: Sequence[str]) -> str:
        return self._source.text(part, list(map(self._survey.dialect.label, labels)), self._services)

    def _rows(self, part: str, labels: Sequence[str]) -> Iterator[_Series]:
        first, second, last = self._times[[0, 1, -1]].tolist()
        answer = query_range(self._client, self._query(part, labels), first, last, second - first)
        for (_, own), (times, values) in answer.series.items():
            rows = np.zeros(len(self._times))
            rows[np.round((1000 * times - first) / (second - first)).astype(int).clip(0, len(rows) - 1)] = (
                values
            )
            yield part, dict(own), np.nan_to_num(rows, posinf=0, neginf=0)

    def _describe(
        self, series: list[dict[str, str]], metric: str, key: str, dimensions: Sequence[Dimension]
    ) -> None:
        """Add the labels that another metric has for the same instance, pod or node."""
        survey = self._survey

        def key_of(labels: dict[str, str]) -> str:
            own = (label for label in labels if dimension_of(label) is dimension_of(key))
            return next((labels[label] for label in own if ("instance" in label) == (key == "instance")), "")

        if not ((keys := set(map(key_of, series)) - {""}) and survey.metric(metric)):
            return
        own_key = survey.label(metric, f"exported_{key}") or key
        wanted = [
            label
            for label in survey.labels(metric)
            if dimension_of(label) in dimensions
            and label != own_key
            and not survey.label(metric, f"exported_{label}")
        ]
        selector = survey.dialect.selector(metric, [LabelMatcher(own_key, "=~", any_of(keys))])
        grouping, known = ", ".join(map(survey.dialect.label, (own_key, *wanted))), defaultdict(list)
        for labels, _ in survey.sample(f"count by ({grouping}) ({selector})") if wanted else ():
            known[labels.pop(own_key)].append(labels)
        for labels in series:
            if len(found := known.get(key_of(labels), [])) == 1:  # a pod that has moved has no one node
                labels |= found[0] | labels


def _by_label(found: list[_Series]) -> dict[tuple[str, str], dict[str, Array]]:
    """Add the series up by one label at a time. Keep each service's labels of several values."""
    sums: dict[tuple[str, str], dict[str, Array]] = defaultdict(dict)
    values = defaultdict(set)
    for part, labels, rows in found:
        service = labels.get("service", "")
        for label in filter(dimension_of, labels):
            name, own = series_name(part, {"service": service, label: labels[label]}), sums[service, label]
            own[name] = own.get(name, 0) + rows
            values[service, label].add(labels[label])
    return {key: own for key, own in sums.items() if len(values[key]) > 1}

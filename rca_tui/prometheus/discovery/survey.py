"""What a server holds in a range of time, by its label and metadata APIs and a few small queries."""

import bisect
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rca_tui.errors import InputError
from rca_tui.prometheus.client import Client, Fields, Unavailable, time_range
from rca_tui.prometheus.discovery.promql import Dialect, LabelMatcher, name_pattern, relabelled
from rca_tui.prometheus.ranges import query_range
from rca_tui.readers.formats.prometheus import omissions_in
from rca_tui.tables.names import plain_label

PROBES = 12  # moments at which a small query is evaluated
WINDOWS = (2, 4, 8, 15, 30, 40, 60, 90, 120, 180, 240, 360, 480, 720, 1200)  # seconds
SCRAPES_PER_WINDOW = 4  # at best, and so three at all times: a rate outlives one missed scrape
USUAL_WINDOW = 120
SOME_SERIES = 50  # whose labels stand for all, where the label API refuses


class Survey:
    """Questions about one range of time. Each list of names is asked for only once."""

    def __init__(self, client: Client, start_ms: int, end_ms: int) -> None:
        self._client, self._start, self._end = client, start_ms, end_ms
        self._lists: dict[tuple[str, str], list[str]] = {}
        self.omissions: list[str] = []  # the warnings that said that an answer was partial
        self.warnings: list[str] = []

    @cached_property
    def metrics(self) -> dict[str, str]:
        """Each metric's name, by its spelling with underscores."""
        return {plain_label(name): name for name in self.values("__name__")}

    @cached_property
    def metadata(self) -> dict[str, dict[str, Any]]:
        """The type and unit of each metric, where the server knows them."""
        try:
            data = self._client.ask("metadata", [])["data"]
            return {name: dict(entries[0]) for name, entries in data.items()}
        except (LookupError, TypeError, AttributeError, ValueError):  # InputError too: it is optional
            return {}

    @cached_property
    def dialect(self) -> Dialect:
        if not any("." in label for label in self.labels()):
            return Dialect()
        try:
            self._client.query_range('sum by ("a.b") (vector(1))', self._end, self._end, 1000)
        except Unavailable:
            raise
        except InputError:
            return Dialect()
        return Dialect(quotes_labels=True)

    def metric(self, name: str) -> str | None:
        """Return how the server spells a metric, if it has it."""
        return self.metrics.get(plain_label(name))

    def first_metric(self, names: Iterable[str]) -> str | None:
        """Return the first of some metrics that the server has, as it spells it."""
        return next(filter(None, map(self.metric, names)), None)

    def is_counter(self, metric: str) -> bool:
        return (
            plain_label(metric).endswith("_total") or self.metadata.get(metric, {}).get("type") == "counter"
        )

    def is_native(self, histogram: str) -> bool:
        """Tell whether a histogram is one series with buckets inside, and not several series."""
        kind = self.metadata.get(self.metric(histogram) or "", {}).get("type", "histogram")
        return bool(self.metric(histogram)) and kind == "histogram" and not self.metric(f"{histogram}_count")

    def labels(self, metric: str = "") -> list[str]:
        """Return the names of a metric's labels, or of all."""
        return self._list("labels", self.dialect.selector(metric) if metric else "")

    def label(self, metric: str, name: str) -> str | None:
        """Return how a metric spells a label, if it has it."""
        return next((label for label in self.labels(metric) if plain_label(label) == plain_label(name)), None)

    def labels_among(self, metric: str, names: Iterable[str]) -> list[str]:
        """Return those of some labels that a metric has, as it spells them."""
        return [label for name in names if (label := self.label(metric, name))]

    def values(self, label: str, selector: str = "") -> list[str]:
        return self._list(f"label/{label}/values", selector)

    def has_series(self, metric: str, matchers: Sequence[LabelMatcher]) -> bool:
        return bool(self.values("__name__", self.dialect.selector(metric, matchers)))

    def names_in(self, metric: str, label: str) -> set[str]:
        """Return the services that a metric's label would name."""
        values = self.values(label, self.dialect.selector(metric))
        return {match[1] for value in values if (match := re.fullmatch(name_pattern(label), value))}

    def sample(self, query: str) -> list[tuple[dict[str, str], float]]:
        """Return the labels of each series of a query, and its highest value at a few moments."""
        step = 1000 * max((self._end - self._start) // (1000 * PROBES), 1)
        start = self._end - (self._end - self._start) // step * step
        return self._highest(query, start, step)

    def _highest(self, query: str, start: int, step: int) -> list[tuple[dict[str, str], float]]:
        answer = query_range(self._client, query, start, self._end, step)
        self.omissions += answer.omissions
        return [
            (dict(labels), float(np.fmax.reduce(values, initial=0)))
            for (_, labels), (_, values) in answer.series.items()
        ]

    def over_range(self, query: str) -> list[tuple[dict[str, str], float]]:
        """Return the labels and the value of each series of a query whose $range is all of the time."""
        query = query.replace("$range", f"{(self._end - self._start) // 1000 + 1}s")
        return self._highest(query, self._end, 1000)

    def window(self, selector: str) -> int:
        """Return the shortest window, in seconds, that holds enough samples of each job's series."""

        def jobs(window: int, condition: str = "") -> set[str]:
            counts = self.sample(f"max by (job) (count_over_time({selector}[{window}s])){condition}")
            return {labels.get("job", "") for labels, most in counts if most >= SCRAPES_PER_WINDOW}

        if not (alive := jobs(WINDOWS[-1], f" and count by (job) ({selector})")):
            return USUAL_WINDOW
        return WINDOWS[bisect.bisect_left(WINDOWS[:-1], True, key=lambda window: alive <= jobs(window))]

    def _list(self, path: str, selector: str) -> list[str]:
        if (path, selector) not in self._lists:
            try:
                self._lists[path, selector] = self._ask_list(path, selector)
            except InputError as error:
                if isinstance(error, Unavailable) or (path, selector) == ("label/__name__/values", ""):
                    raise
                self._lists[path, selector] = self._query_list(path, selector, error)
        return self._lists[path, selector]

    def _ask_list(self, path: str, selector: str) -> list[str]:
        fields: Fields = [("match[]", selector)] if selector else []
        document = self._client.ask(path, [*fields, *time_range(self._start, self._end)])
        if not isinstance(data := document.get("data") or [], list):
            raise InputError(f"{self._client.access.address}: has no label API")
        self.omissions += map(self._client.access.redact, omissions_in(document))
        return sorted(map(str, data))

    def _query_list(self, path: str, selector: str, refusal: InputError) -> list[str]:
        """Find by a query what the label API has refused to tell."""
        try:
            if not selector:
                raise refusal
            if path == "labels":
                return sorted(
                    {
                        label
                        for labels, _ in self.sample(f"topk({SOME_SERIES}, {selector})")
                        for label in labels
                    }
                )
            label = path.split("/")[1]
            named = relabelled(selector, "value", "$1", label, "(.+)")
            return sorted(
                {labels["value"] for labels, _ in self.sample(f"count by (value) ({named})") if labels}
            )
        except Unavailable:
            raise
        except InputError:
            self.warnings.append(f"some metrics may have been missed, since {refusal}")
            return []

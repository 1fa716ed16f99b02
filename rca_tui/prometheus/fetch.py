"""Queries over a range of time, as one table."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.progress import announce
from rca_tui.prometheus.client import Client
from rca_tui.prometheus.parallel import in_parallel
from rca_tui.prometheus.queries import Query, short_hash
from rca_tui.prometheus.ranges import Identity, QueryResult, query_range
from rca_tui.readers.context import Reading
from rca_tui.readers.formats.prometheus import FORMAT
from rca_tui.readers.series import Points, from_series
from rca_tui.tables.names import readable_names
from rca_tui.tables.table import Table

_SELECTOR = re.compile(r'\s*[\w:.]*\s*(\{(?:"(?:[^"\\]|\\.)*"|[^}])*\})?\s*')


class Fetched(NamedTuple):
    """The rows of a range, if it has any."""

    table: Table | None
    warnings: list[str]
    omissions: list[str]  # why the rows may be incomplete


def fetch(
    client: Client, queries: Sequence[Query], start_ms: int, end_ms: int, step_ms: int, settings: Settings
) -> Fetched:
    """Return the rows at start, start + step… up to end. A partial answer is asked for again."""
    reading = Reading(client.access.address, settings)
    reading.check_limit("cells", (end_ms - start_ms) / step_ms, "the number of steps in that range is")

    done = dict.fromkeys(queries, 0)

    def ask_one(query: Query) -> QueryResult:
        def reached(time_ms: int) -> None:
            done[query] = time_ms - start_ms + 1
            announce(f"{sum(done.values()) / len(done) / (end_ms - start_ms + 1):.0%} of the rows")

        try:
            return query_range(client, query.text, start_ms, end_ms, step_ms, reached)
        except InputError as error:
            if not (query.is_discovered and "maxQueryLen" in str(error)):  # VictoriaMetrics's limit
                raise
            advice = "use --filter, or raise the server's -search.maxQueryLen"
            return QueryResult(remarks=[f"left out {query.name}, whose query is too long; {advice}"])

    def ask(some: Sequence[Query]) -> dict[Query, QueryResult]:
        return dict(zip(some, in_parallel(ask_one, some), strict=True))

    answers = ask(queries)
    for pause in client.pauses():
        partial = [query for query, answer in answers.items() if answer.omissions]
        if not partial or client.wait(pause):
            break
        answers |= ask(partial)
    series: dict[Identity, Points] = {}
    owners: dict[Identity, Query] = {}
    for query, answer in answers.items():
        for remark in answer.remarks:
            # Prometheus 3 goes by the name, but our own queries know their counters.
            if not (query.is_discovered and "might not be a counter" in remark):
                reading.warn(remark)
        for (metric, labels), points in answer.series.items():
            name = _series_name(query, metric)
            if not _read_the_same(owners.setdefault((name, labels), query), query):
                own = f"{name}_{short_hash(query.text)}"
                reading.warn(
                    f"two queries give {name}, so that of {query.text[:200]} is {own}; name them apart"
                )
                name = own
            series[name, labels] = points
    table = None
    if any(np.isfinite(values).any() for _, values in series.values()):
        for query, answer in answers.items():
            if not (answer.series or query.is_discovered):
                reading.warn(f"{query.text[:200]} returned no series")
        names = readable_names([(name, dict(labels)) for name, labels in series])
        table = from_series(reading, FORMAT, names, list(series.values()))
    omissions = dict.fromkeys(warning for answer in answers.values() for warning in answer.omissions)
    return Fetched(table, [client.access.redact(warning) for warning in reading.warnings], list(omissions))


def _series_name(query: Query, metric: str) -> str:
    """Return the metric name for a series of a query, given the one that the server sent."""
    if query.is_discovered:  # VictoriaMetrics keeps names that Prometheus drops
        return query.name
    if metric in ("count", "sum"):  # the parts of a histogram that a function left without a name
        return f"{query.name}_{metric}"
    if query.is_named and metric and (metric not in query.text or "__name__" in query.text):
        return f"{query.name}_{metric}"  # one query, several metrics
    return query.name if query.is_named else metric or query.name


def _read_the_same(first: Query, second: Query) -> bool:
    """Tell whether a series that two queries share is one series: plain selectors may overlap."""
    return first is second or all(not q.is_named and _SELECTOR.fullmatch(q.text) for q in (first, second))

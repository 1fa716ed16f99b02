"""What a collector asks for, and .rca-tui/queries.json, which keeps that the same for a folder."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from rca_tui.config import Options
from rca_tui.errors import EXPECTED
from rca_tui.prometheus.discovery.promql import any_of, quoted, relabelled
from rca_tui.prometheus.queries import Query, chosen_queries
from rca_tui.prometheus.trust import PLAN_FILE, note_own_plan
from rca_tui.storage import versioned_json, write_atomically

VERSION = 1
BY, NAMES = "__by__", "__names__"


@dataclass(frozen=True)
class SliceQueries:
    """How to ask one convention for some services' requests by further labels."""

    services: list[str]  # that it reports
    metrics: list[str]  # whose labels may slice them
    is_own: bool  # whether the service itself reports them, so that pod and node are its own
    parts: dict[str, str]  # by the name of their series, the requests first; with BY and NAMES to fill in

    def text(self, part: str, labels: Sequence[str], services: Collection[str]) -> str:
        """Return the query of a part, for labels as the server spells them."""
        names = any_of(services)
        filling = {BY: ", ".join(labels), quoted(NAMES): quoted(f".*(?:{names}).*")}
        query = re.sub("|".join(filling), lambda found: filling[found[0]], self.parts[part])
        wanted = relabelled(query, "wanted", "1", "service", names)
        return f"{wanted} and on (wanted) {relabelled('vector(1)', 'wanted', '1')}"


@dataclass(frozen=True)
class Plan:
    """The queries for metrics, calls and events."""

    queries: list[Query]
    calls: list[str] = field(default_factory=list)  # their series have a caller and a callee
    events: dict[str, str] = field(default_factory=dict)  # by what happened; $step is to be filled in
    # The service of each workload, job or instance that has another name than its service.
    services: dict[str, str] = field(default_factory=dict)
    filter: str = ""
    warnings: list[str] = field(default_factory=list)
    is_new: bool = False  # discovered just now, from whole answers
    slices: list[SliceQueries] = field(default_factory=list)  # release 1.2.0 stored none

    def as_toml(self) -> str:
        import tomlkit

        queries = tomlkit.table()
        for query in self.queries:
            queries[query.name] = tomlkit.string(
                query.text, literal="'" not in query.text and query.text.isprintable()
            )
        return tomlkit.dumps({"prometheus": {"queries": queries}})

    def save(self, folder: Path) -> None:
        queries = {query.name: query.text for query in self.queries}
        record = {"version": VERSION, "filter": self.filter, "queries": queries, "calls": self.calls}
        record |= {"events": self.events, "services": self.services, "slices": list(map(asdict, self.slices))}
        write_atomically(folder / PLAN_FILE, json.dumps(record, indent=1))
        note_own_plan(folder / PLAN_FILE)


def load_plan(folder: Path) -> Plan | None:
    try:
        with versioned_json(
            folder / PLAN_FILE, VERSION, "remove it, and they are discovered again"
        ) as record:
            queries, events, services = (
                {name: str(text) for name, text in dict(record[part]).items()}
                for part in ("queries", "events", "services")
            )
            slices = [
                SliceQueries(
                    [*map(str, each["services"])],
                    [*map(str, each["metrics"])],
                    bool(each["is_own"]),
                    {name: str(text) for name, text in dict(each["parts"]).items()},
                )
                for each in record.get("slices", ())
            ]
            return Plan(
                own_queries(queries),
                [*map(str, record["calls"])],
                events,
                services,
                record["filter"],
                slices=slices,
            )
    except FileNotFoundError:
        return None


def promql_of(options: Options) -> Mapping[str, str]:
    """Return the query behind each name of a series, as far as that is known."""
    queries = chosen_queries(options.queries, options.settings.prometheus.queries)
    with suppress(*EXPECTED):
        queries = queries or (load_plan(options.folder) or Plan([])).queries
    return options.promql or {query.name: query.text for query in queries}


def own_queries(texts: dict[str, str]) -> list[Query]:
    """Return queries that the product chose, by their names."""
    return [Query(text, name, is_named=True, is_discovered=True) for name, text in texts.items()]

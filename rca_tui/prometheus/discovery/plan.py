"""What a collector asks for, and .rca-tui/queries.json, which keeps that the same for a folder."""

import json
from dataclasses import dataclass, field
from pathlib import Path

from rca_tui.prometheus.queries import Query
from rca_tui.prometheus.trust import PLAN_FILE, note_own_plan
from rca_tui.storage import versioned_json, write_atomically

VERSION = 1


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
        record |= {"events": self.events, "services": self.services}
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
            return Plan(
                own_queries(queries), [*map(str, record["calls"])], events, services, record["filter"]
            )
    except FileNotFoundError:
        return None


def own_queries(texts: dict[str, str]) -> list[Query]:
    """Return queries that the product chose, by their names."""
    return [Query(text, name, is_named=True, optional=True) for name, text in texts.items()]

"""rca-tui inspect"""

import sys
from argparse import Namespace
from typing import Any

import numpy as np

from rca_tui.cli.console import console, warn
from rca_tui.cli.options import options_for
from rca_tui.config import Settings
from rca_tui.folder.cases import read_joined
from rca_tui.folder.layout import groups_file, own_folder, read_services
from rca_tui.tables.counters import find_counters, rate_unit
from rca_tui.tables.join import flattened
from rca_tui.tables.signals import Signal, signal_of
from rca_tui.tables.table import Table, csv_lines
from rca_tui.text import describe_moment, duration, printable, quantity
from rca_tui.triage.catalogue import Catalogue, ServiceMap
from rca_tui.triage.reports import SCHEMA, json_line

MOST_LISTED = 500


def run(arguments: Namespace) -> int:
    path = arguments.path
    folder = own_folder(path)
    settings = options_for(arguments, folder, folder.absolute().parent).settings
    table = flattened(read_joined((path,), settings))
    warn(*table.warnings)
    if arguments.format == "csv":
        sys.stdout.writelines(csv_lines(table))
        return 0
    document = _describe(table, settings, read_services(groups_file(settings, folder), settings))
    if arguments.format == "json":
        sys.stdout.write(json_line(document))
    else:
        _print(document)
    return 0


def _describe(table: Table, settings: Settings, services: ServiceMap) -> dict[str, Any]:
    """Return the JSON of `inspect`."""
    counters, gaps = find_counters(table, settings), np.isnan(table.values).sum(axis=0)
    counters[[signal_of(name) is not Signal.METRICS for name in table.names]] = 0
    lowest, highest = (end.reduce(table.values, axis=0) for end in (np.fmin, np.fmax))
    first, last = (describe_moment(table.times, row, settings.zone) for row in (0, len(table) - 1))
    units = [table.units.get(name, "") for name in table.names]
    rated = [
        rate_unit(unit, table.times is not None) if counter else unit
        for unit, counter in zip(units, counters, strict=True)
    ]
    own_services = tuple(services.service(name, table.services) for name in table.names)
    kinds = Catalogue(table.names, own_services, tuple(rated), settings.kinds).kinds
    metrics = [
        {
            "name": name,
            "service": own_services[column],
            "signal": signal_of(name),
            "kind": kinds[column],
            "unit": units[column],
            "counter": bool(counters[column]),
            "gaps": int(gaps[column]),
            "lowest": float(lowest[column]),
            "highest": float(highest[column]),
        }
        for column, name in enumerate(table.names)
    ]
    shape = {"file": table.source, "format": table.format, "rows": len(table), "step": table.step}
    return {
        "schema": SCHEMA,
        **shape,
        "first": first,
        "last": last,
        "notes": table.notes,
        "warnings": table.warnings,
        "metrics": metrics,
    }


def _print(document: dict[str, Any]) -> None:
    from rich import box
    from rich.table import Column
    from rich.table import Table as Grid

    out, metrics = console(), document["metrics"]
    facts = [
        ("file", document["file"]),
        ("format", document["format"]),
        ("rows", f"{document['rows']:,}, from {document['first']} to {document['last']}"),
        ("step", duration(document["step"]) if document["step"] else "none"),
        ("metrics", f"{len(metrics):,}"),
        *(("note", note) for note in document["notes"]),
    ]
    for label, fact in facts:
        out.print(f"{label:<9}{printable(fact)}")
    texts = (Column(title, overflow="fold") for title in ("metric", "service"))
    numbers = (Column(title, justify="right") for title in ("lowest", "highest", "gaps"))
    grid = Grid(*texts, *numbers, "kind", "type", box=box.SIMPLE_HEAD, pad_edge=False)
    for metric in metrics[:MOST_LISTED]:
        ends = (quantity(metric[end], metric["unit"]) for end in ("lowest", "highest"))
        behaviour = "constant" if metric["lowest"] == metric["highest"] else "gauge"
        if metric["counter"]:
            behaviour = "counter"
        grid.add_row(
            *map(
                printable,
                (metric["name"], metric["service"], *ends, str(metric["gaps"]), metric["kind"], behaviour),
            )
        )
    out.print(grid)
    if len(metrics) > MOST_LISTED:
        out.print(f"{len(metrics) - MOST_LISTED:,} more; --format json lists all")
    if any(metric["counter"] for metric in metrics):
        out.print("A counter only rises here. If it does so in the baseline, it is ranked by its rate.")

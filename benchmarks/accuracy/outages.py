"""Crashed and delayed services in logs and traces, beside a plain count of error lines."""

from collections import Counter, defaultdict

import numpy as np

from benchmarks.accuracy.signals import SCORES
from benchmarks.report import print_table
from rca_tui.config import Settings
from rca_tui.evaluation.accuracy import Result, mean_over_sets, summarise_sets
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.incidents.saved import open_case
from rca_tui.tables.signals import LogLevel, LogPattern, Signal
from rca_tui.tables.table import Table

PEER = "error lines"
_FIGURES = {
    "detected": "detected",
    "confident": "high confidence",
    "confident_top1": "then right",
    "false_alarms": "false alarms",
}


def report(cases: list[Case]) -> None:
    results = defaultdict(list)
    for score, method in SCORES.items():
        opener = CaseOpener(Settings(), method)
        for case in cases:
            file = open_case(opener, case)
            results[score].append(Result.of(case, file.diagnosis))
            if score == "ξ":
                results[PEER].append(Result(case, services=_error_lines(file.table)))
    sets = {name: summarise_sets(results[name]) for name in (*SCORES, PEER)}
    for own in sets.values():
        own["**mean**"] = {
            figure: value is not None and {"value": value} for figure, value in mean_over_sets(own).items()
        }
    rows = (
        (
            name,
            summary.get("incidents") or summary.get("healthy", ""),
            *(_cell(own[name]["top1"]) for own in sets.values()),
            *(_cell(summary[figure]) for figure in _FIGURES),
        )
        for name, summary in sets["ξ"].items()
    )
    print_table("Top-1 on outages", ("set", "cases", *sets, *_FIGURES.values()), rows)


def _error_lines(table: Table) -> Counter[str]:
    """Return how many error lines each service wrote, as a search of the logs would show."""
    lines, logs = Counter[str](), table.parts.get(Signal.LOGS)
    for name, total in zip(logs.names, np.nansum(logs.values, axis=0), strict=True) if logs else ():
        pattern = LogPattern.of(name)
        lines[pattern.service] += total * (pattern.level == LogLevel.ERROR)
    return lines


def _cell(share: dict[str, float] | None) -> str:
    return f"{share['value']:.2f}" if share else ""

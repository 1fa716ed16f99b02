"""rca-tui evaluate"""

import re
import sys
from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from rca_tui.cli.console import console, tracked, warn
from rca_tui.cli.options import options_for
from rca_tui.config import METHODS, SLOW_METHOD, Settings, with_method
from rca_tui.errors import EXPECTED, InputError
from rca_tui.evaluation.accuracy import (
    Result,
    evaluate_case,
    flaws,
    mean_over_sets,
    summarise,
    summarise_sets,
)
from rca_tui.evaluation.marked import marked_cases
from rca_tui.evaluation.tuning import Sweep, advice
from rca_tui.folder.cases import Case, CaseOpener, read_cases
from rca_tui.folder.layout import MARKS_FILE, calls_file, groups_file, own_folder
from rca_tui.folder.library import incident_files, saved_facts
from rca_tui.text import count, figure, printable
from rca_tui.triage.reports import SCHEMA, json_line

_MEASURES = {
    "top1": "top-1",
    "top3": "top-3",
    "avg5": "Avg@5",
    "detected": "detected",
    "false_alarms": "false alarms",
}


def run(arguments: Namespace) -> int:
    path: Path = arguments.path
    folder = own_folder(path)
    settings = options_for(arguments, folder).settings
    cases = _cases_in(path, settings)
    if not cases:
        raise InputError(f"{path}: lists no cases; add some, or mark incidents in the dashboard")
    groups, calls = groups_file(settings, folder), calls_file(settings, folder)
    cases = [
        replace(
            case,
            groups=groups if arguments.groups else case.groups or groups,
            calls=calls if arguments.calls else case.calls or calls,
        )
        for case in cases
    ]
    named = [
        name for text in arguments.methods or [settings.method] for name in re.split(r"\s*[,|]\s*", text)
    ]
    methods = [*METHODS, *(name for name in named if name == SLOW_METHOD)] if "all" in named else named
    chosen = [with_method(settings, method) for method in dict.fromkeys(methods)]
    sweeps = {variant.method: Sweep(variant.tau) for variant in chosen if arguments.sweep_tau}
    documents, results = {}, []
    for variant in chosen:
        found, documents[variant.method] = _evaluate(cases, variant, sweeps.get(variant.method))
        results += found
    if all(result.error for result in results):
        raise InputError(results[0].error)
    warn(*dict.fromkeys(flaws(results)))
    if arguments.format == "json":
        first = documents[chosen[0].method]
        sys.stdout.write(
            json_line({"schema": SCHEMA, "method": chosen[0].method, **first, "methods": documents})
        )
    elif arguments.sweep_tau:
        _print_sweeps(sweeps)
    else:
        _print_accuracy(documents)
    return 2 if any(result.error for result in results) else 0


def _cases_in(path: Path, settings: Settings) -> list[Case]:
    """Return the cases with a verdict in a manifest, an incident file, or a folder."""
    if path.is_dir() and (path / "cases.csv").exists() and not (path / MARKS_FILE).exists():
        path = path / "cases.csv"
    if not (files := incident_files([path])):
        cases = read_cases(path / MARKS_FILE if path.is_dir() else path, settings)
        return [case for case in cases if case.causes is not None]
    cases = marked_cases(own_folder(path), settings, files)
    cases = [case for case in cases if path.is_dir() or case.same_rows(Case((path,)))]
    for file in [file for file in files if not any(case.same_rows(Case((file,))) for case in cases)]:
        try:
            is_marked = saved_facts(file).mark.causes is not None
        except EXPECTED:  # ranking it says why, and sets the exit status
            cases.append(Case((file,), causes=(), set_name="saved", name=file.name))
        else:
            why = "marks.csv has its incident" if is_marked else "it has no mark; open it and press x"
            warn(f"{file}: is left out, since {why}")
    return cases


def _evaluate(
    cases: list[Case], settings: Settings, sweep: Sweep | None
) -> tuple[list[Result], dict[str, Any]]:
    """Return one method's results, and its part of the JSON."""
    opener = CaseOpener(settings)
    results = [
        evaluate_case(opener, case, sweep.add if sweep else None) for case in tracked(cases, settings.method)
    ]
    sets = summarise_sets(results)
    document = {
        "tau": settings.tau,
        "overall": summarise(results),
        "sets": sets,
        "mean": mean_over_sets(sets),
        "cases": [_case_document(result) for result in results],
    }
    if sweep:
        points = [asdict(point) for point in sweep.points]
        document["sweep"] = {
            "incidents": sweep.incidents,
            "best_tau": sweep.best and sweep.best.tau,
            "suggested_tau": sweep.suggested_tau,
            "points": points,
        }
    return results, document


def _case_document(result: Result) -> dict[str, Any]:
    return {
        "set": result.case.set_name,
        "incident": result.case.name,
        "root_cause": result.case.causes,
        "place": result.place,
        "anomalous": result.anomalous,
        "confidence": result.confidence,
        "services": [{"name": name, "score": score} for name, score in result.services.items()],
        **({"error": result.error} if result.error else {}),
    }


def _print_accuracy(documents: dict[str, dict[str, Any]]) -> None:
    from rich import box
    from rich.table import Column, Table

    out = console()
    between = " " if out.width >= 130 else "\n"
    columns = (Column(title, justify="right") for title in ("cases", *_MEASURES.values()))
    table = Table(
        Column("set", overflow="fold"),
        "method",
        *columns,
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
    )
    for name in (*next(iter(documents.values()))["sets"], None):
        for method, document in documents.items():
            summary = document["overall"] if name is None else document["sets"][name]
            shares = (summary[key] for key in _MEASURES)
            cells = (f"{s['value']:.3f}{between}{s['low']:.2f}–{s['high']:.2f}" if s else "" for s in shares)
            cases = "+".join(str(summary[kind]) for kind in ("incidents", "healthy") if summary[kind])
            table.add_row(
                printable(name or "all"), method, cases, *cells, style="bold" if name is None else ""
            )
    for method, document in documents.items():
        means = (document["mean"][key] for key in _MEASURES)
        table.add_row(
            "mean of sets",
            method,
            "",
            *("" if mean is None else f"{mean:.3f}" for mean in means),
            style="bold",
        )
    out.print(table)
    out.print("Ranges are 95% confidence intervals. Cases are incidents + healthy windows.", style="dim")


def _print_sweeps(sweeps: dict[str, Sweep]) -> None:
    from rich import box
    from rich.table import Column, Table

    out = console()
    for method, sweep in sweeps.items():
        titles = ("τ", "listed", "top-1", "top-3", "Avg@5", "suspects")
        table = Table(
            *(Column(title, justify="right") for title in titles),
            "",
            box=box.SIMPLE_HEAD,
            collapse_padding=True,
        )
        most = max([1.0, *(point.suspects for point in sweep.points)])
        for point in sweep.points:
            shares = (f"{share:.3f}" for share in (point.listed, point.top1, point.top3, point.avg5))
            bar = "█" * round(20 * point.suspects / most) + (" ◇" if point.tau == sweep.suggested_tau else "")
            table.add_row(figure(point.tau), *shares, f"{point.suspects:.1f}", bar)
        out.print(f"{method}, on {count(sweep.incidents, 'incident')}", style="bold")
        out.print(table)
        for line in advice(sweep, sweep.current) or ["No case names a cause, so no τ can be suggested."]:
            out.print(line)
    out.print("A suspect is a service with a score. The cause is listed if it is one of them.", style="dim")

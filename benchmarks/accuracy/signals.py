"""Real incidents that have logs and traces: each signal alone, and all together."""

from collections import defaultdict
from dataclasses import replace

from benchmarks.report import print_table
from rca_tui.config import Settings
from rca_tui.evaluation.accuracy import Result, summarise
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.incidents.single import SingleFile
from rca_tui.method.presets import ROBUST
from rca_tui.triage.clues import NO_CLUES

SCORES = {"ξ": ROBUST, "raw Z": replace(ROBUST, raw_weight=1.0)}


def report(cases: list[Case]) -> None:
    results = defaultdict(lambda: defaultdict(list))
    for score, method in SCORES.items():
        for case in cases:
            baseline, table = CaseOpener(Settings(), method).read(case)
            for signal, rows in (*table.parts.items(), ("all", table)):
                diagnosis = SingleFile(baseline, rows, lambda _: NO_CLUES).diagnosis
                results[case.set_name, signal][score].append(Result.of(case, diagnosis))
    header = ("system", "signal", *SCORES, "detected", "high confidence: given", "right")
    print_table("Top-1 / Avg@5 with logs and traces", header, (_row(*item) for item in results.items()))


def _row(key: tuple[str, str], results: dict[str, list[Result]]) -> tuple[object, ...]:
    summaries = [summarise(own) for own in results.values()]
    ranks = (f"{each['top1']['value']:.2f} / {each['avg5']['value']:.2f}" for each in summaries)
    shares = (summaries[0][name] for name in ("detected", "confident", "confident_top1"))
    return (*key, *ranks, *(f"{share['value']:.2f}" if share else "" for share in shares))

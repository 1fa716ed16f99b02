"""What each ingredient of the default is worth."""

from dataclasses import replace

from benchmarks.accuracy.simulated import top1
from benchmarks.accuracy.systems import by_system, places, results_of
from benchmarks.report import print_table
from rca_tui.config import Settings
from rca_tui.evaluation.accuracy import evaluate_case
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.method.presets import ROBUST

WITHOUT = {
    "nothing": {},
    "the mean of logs": {"summary": "paper"},
    "both floors": {"floor": 0.0, "family_floor": 0.0},
    "the family floor": {"family_floor": 0.0},
    "pooling": {"pooling": 0.0},
    "raw Z in the score": {"raw_weight": 0.0},
    "metrics that were zero": {"keep_constants": False},
    "doubt of gappy metrics": {"doubt_gaps": False},
    "trimming a faulty tail": {"trim_tail": False},
    "discounting improvements": {"discount_improvements": False},
    "starting at the onset": {"start_at_onset": False},
}


def report(cases: list[Case]) -> None:
    incidents = [case for case in cases if case.causes]
    methods = {name: replace(ROBUST, **changes) for name, changes in WITHOUT.items()}
    results = {name: results_of(incidents, method) for name, method in methods.items()}
    opener = CaseOpener(Settings(kinds={"*": "other"}))
    results["kinds"] = [evaluate_case(opener, replace(case, calls=None)) for case in incidents]
    whole = by_system(results["nothing"])

    def row(name: str) -> tuple[object, ...]:
        systems = by_system(results[name])
        lost = {
            system: round((summary["top1"]["value"] - whole[system]["top1"]["value"]) * summary["incidents"])
            for system, summary in systems.items()
        }
        changes = ", ".join(f"{system} {change:+d}" for system, change in lost.items() if change)
        return name, places(systems)["**mean**"], changes, top1(methods.get(name, ROBUST), "cyclic")

    print_table(
        "Ablation",
        ("without", "mean", "change in incidents ranked right", "cyclic simulation"),
        map(row, results),
    )

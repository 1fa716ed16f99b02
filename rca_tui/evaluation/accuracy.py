"""How often a method names a labelled cause. Labels meet a ranking only after it is made."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rca_tui.errors import EXPECTED, describe
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.incidents.saved import open_case
from rca_tui.method.confidence import Confidence
from rca_tui.tables.names import service_key
from rca_tui.text import first_few
from rca_tui.triage.diagnosis import Diagnosis

Z_95 = 1.96


@dataclass(frozen=True)
class Result:
    """What a method said of one case, or why it could say nothing."""

    case: Case
    anomalous: bool = False
    services: Mapping[str, float] = field(default_factory=dict)  # best first
    confidence: Confidence = Confidence.LOW
    unknown_calls: tuple[str, ...] = ()
    outdated: str = ""  # a warning about the pattern that the case names
    error: str = ""

    @classmethod
    def of(cls, case: Case, diagnosis: Diagnosis) -> "Result":
        return cls(
            case,
            diagnosis.anomalous,
            diagnosis.service_scores,
            diagnosis.confidence,
            diagnosis.evidence.lead.call_graph.unknown,
            case.outdated(diagnosis.catalogue.names),
        )

    @property
    def place(self) -> int | None:
        return place_of(self.services, self.case.causes or ())


def place_of(services: Mapping[str, float], causes: Sequence[str]) -> int | None:
    """Return the best place of any cause, if one is a service. A tie takes its worst place."""
    wanted = set(map(service_key, causes))
    named = [name for name in services if service_key(name) in wanted]
    if not named:
        return None
    best = max(services[name] for name in named)
    return 1 + sum(score >= best for name, score in services.items() if name not in named)


def evaluate_case(
    opener: CaseOpener, case: Case, also: Callable[[Case, Diagnosis], object] | None = None
) -> Result:
    """Rank a case. `also` gets the whole diagnosis, which is too large to keep."""
    try:
        diagnosis = open_case(opener, case).diagnosis
    except EXPECTED as error:
        return Result(case, error=": ".join(filter(None, (case.origin, describe(error)))))
    if also:
        also(case, diagnosis)
    return Result.of(case, diagnosis)


def share(hits: Sequence[float]) -> dict[str, float] | None:
    """Return a mean of values in [0, 1] with Wilson's 95% interval, which is cautious for fractions."""
    if not hits:
        return None
    mean, pull = sum(hits) / len(hits), Z_95**2 / len(hits)
    centre = (mean + pull / 2) / (1 + pull)
    reach = math.sqrt(pull * mean * (1 - mean) + pull**2 / 4) / (1 + pull)
    return {
        "value": mean,
        "low": max(0.0, min(mean, centre - reach)),
        "high": min(1.0, max(mean, centre + reach)),
    }


def average_at_5(place: float | None) -> float:
    """Return the mean of top-1 to top-5 for one place."""
    return 0.0 if place is None else max(0.0, 6 - place) / 5


def summarise(results: Iterable[Result]) -> dict[str, Any]:
    """Return the figures of `evaluate` for some results."""
    results = list(results)
    incidents = [result for result in results if result.case.causes]
    healthy = [result for result in results if not result.case.causes and not result.error]
    places = [result.place or np.inf for result in incidents]
    return {
        "incidents": len(incidents),
        "healthy": len(healthy),
        "top1": share([place == 1 for place in places]),
        "top3": share([place <= 3 for place in places]),
        "avg5": share([average_at_5(place) for place in places]),
        "detected": share([result.anomalous for result in incidents]),
        "false_alarms": share([result.anomalous for result in healthy]),
        "confident": share([result.confidence is Confidence.HIGH for result in incidents]),
        "confident_top1": share(
            [result.place == 1 for result in incidents if result.confidence is Confidence.HIGH]
        ),
    }


def summarise_sets(results: Sequence[Result]) -> dict[str, dict[str, Any]]:
    """Return the same figures for each set."""
    names = dict.fromkeys(result.case.set_name for result in results)
    return {name: summarise(r for r in results if r.case.set_name == name) for name in names}


def mean_over_sets(sets: Mapping[str, Mapping[str, Any]]) -> dict[str, float | None]:
    """Return each figure's mean over the sets that have it, so that no large set decides."""
    means: dict[str, float | None] = {}
    for figure in ("top1", "top3", "avg5", "detected", "false_alarms", "confident", "confident_top1"):
        values = [summary[figure]["value"] for summary in sets.values() if summary[figure]]
        means[figure] = sum(values) / len(values) if values else None
    return means


def flaws(results: Iterable[Result]) -> Iterator[str]:
    """Yield a line for each flaw in a case's files or labels."""
    for result in results:
        if result.unknown_calls:
            names = first_few(result.unknown_calls)
            yield f"{result.case.calls}: no metric belongs to {names}; check the spelling"
        if result.outdated:
            yield result.outdated
        if result.error:
            yield result.error
        elif result.case.causes and result.place is None:
            yield (
                f"{result.case.origin}: {'|'.join(result.case.causes)} names no service, "
                "so it counts as a miss; correct the label or the groups"
            )

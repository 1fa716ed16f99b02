"""Labelled incidents: whether ξ Z tells evidence from noise, and what τ does to the list of suspects."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from benchmarks.accuracy.systems import PLANTS, REPEATS, system_of
from benchmarks.report import print_table
from rca_tui.config import Settings
from rca_tui.evaluation.tuning import Sweep
from rca_tui.folder.cases import Case, CaseOpener
from rca_tui.incidents.saved import open_case
from rca_tui.method.roles import MOVED
from rca_tui.triage.diagnosis import Diagnosis

FAR = 5
SHOWN_TAUS = (0.25, 4.0, 9.0, 25.0, 100.0)


def report(cases: list[Case]) -> None:
    opener, figures = CaseOpener(Settings()), defaultdict(list)
    sweeps: dict[str, Sweep] = defaultdict(lambda: Sweep(Settings().tau))
    for case in cases:
        if case.causes and system_of(case) not in REPEATS + PLANTS:
            diagnosis = open_case(opener, replace(case, calls=None)).diagnosis
            figures[system_of(case)].append(_figures(diagnosis))
            sweeps[system_of(case)].add(case, diagnosis)
    means = {system: np.mean(rows, axis=0) for system, rows in sorted(figures.items())}
    means["**mean**"] = np.mean(list(means.values()), axis=0)
    print_table(
        "The noise of ξ Z",
        ("system", "ξ Z over 5", "over five errors", "first metric beyond noise"),
        ((system, *row.tolist()) for system, row in means.items()),
    )
    rows = []
    for tau in SHOWN_TAUS:
        points = filter(None, (sweep.point_at(tau) for sweep in sweeps.values()))
        suspects, *shares = np.mean(
            [(each.suspects, each.listed, each.top1) for each in points], axis=0
        ).tolist()
        rows.append((f"{tau:g}", f"{suspects:.1f}", *shares))
    print_table("What τ does", ("τ", "suspects", "cause listed", "cause first"), rows)


def _figures(diagnosis: Diagnosis) -> tuple[float, ...]:
    """Return the share of unmoved metrics that seem far out, without and with errors, and if the first is."""
    evidence = diagnosis.evidence
    still = evidence.scored[np.abs(evidence.z_raw[evidence.scored]) < MOVED]
    sizes = np.abs(evidence.z_xi[still])
    shares = (np.sum(sizes > FAR * error) / max(len(still), 1) for error in (1, evidence.z_xi_error[still]))
    return *map(float, shares), float(not evidence.xi_is_noise[diagnosis.top])

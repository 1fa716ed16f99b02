"""The steps of τ: each one drops a service, or folds a row of the table."""

import bisect
from functools import lru_cache

import numpy as np

from rca_tui.arrays import Array
from rca_tui.method.roles import Role
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.evidence import Evidence
from rca_tui.triage.metric_groups import groups_of

LOWEST, HIGHEST = -2, 4  # powers of ten
_DIGITS = (1, 1.3, 1.6, 2, 2.5, 3, 4, 5, 6, 7.5, 9)
# Round values, so that the marks can be ranked at each beforehand. They include all that a sweep tries.
STOPS = (
    0.0,
    *(float(f"{digits}e{power}") for power in range(LOWEST, HIGHEST) for digits in _DIGITS),
    10.0**HIGHEST,
)


def next_stop(diagnosis: Diagnosis, direction: int, counts_rows: bool = True) -> float | None:
    """Return the nearest stop up or down at which other services are left, or other rows, if there is one."""
    edges, tau = service_edges(diagnosis.evidence), diagnosis.tau
    if counts_rows:
        edges = np.concatenate((edges, _row_edges(diagnosis.evidence)))
    if direction > 0:
        place = bisect.bisect_right(STOPS, edges[edges >= tau].min(initial=np.inf))
        return STOPS[place] if place < len(STOPS) else None
    place = bisect.bisect_right(STOPS, edges[edges < tau].max(initial=-np.inf))
    return STOPS[place - 1] if place else None


@lru_cache(maxsize=1)
def service_edges(evidence: Evidence) -> Array:
    """Return the highest τ at which each service has a score, for those that have one at all."""
    highest = _highest_taus(evidence)
    has_score = (evidence.handed_down.score > 0) | np.isinf(highest)
    return _largest(highest, evidence.catalogue.service_codes, has_score & evidence.listed)


@lru_cache(maxsize=1)
def _row_edges(evidence: Evidence) -> Array:
    """Return the highest τ at which each row of the table is shown. τ folds none that is silent or new."""
    stays = np.isin(evidence.presence, (Role.SILENT, Role.NEW, Role.MUTED))
    has_moved = (evidence.moved | evidence.improved) & (evidence.presence == Role.NORMAL)
    highest = np.where(stays, np.inf, _highest_taus(evidence))
    return _largest(highest, groups_of(evidence.catalogue).codes, (has_moved | stays) & evidence.listed)


def _highest_taus(evidence: Evidence) -> Array:
    """Return the highest τ that each metric passes."""
    highest = np.zeros(len(evidence.catalogue))
    highest[evidence.scored] = evidence.squares
    if evidence.outage:
        highest[evidence.outage.metrics] = np.inf
    return highest


def _largest(values: Array, codes: Array, among: Array) -> Array:
    """Return the largest value of each group that has a member among some."""
    largest = np.full(codes.max() + 1, -1.0)
    np.maximum.at(largest, codes[among], values[among])
    return largest[largest >= 0]

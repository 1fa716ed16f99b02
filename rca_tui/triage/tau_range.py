"""The values of τ at which a ranking keeps its first place."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from rca_tui.triage.diagnosis import Diagnosis

MOST_TRIED = 12  # of the first service's metrics; the rest score too little to keep it in front


class TauRange(NamedTuple):
    """A service is first for each τ above `low` and up to `high`. A `low` of 0 is included."""

    service: str
    low: float
    high: float

    def holds(self, tau: float) -> bool:
        return (self.low < tau or not self.low) and tau <= self.high


def tau_range(diagnosis: Diagnosis) -> TauRange | None:
    """Return the range around a diagnosis' own τ. It is not known for methods that take a best row."""
    service, evidence, tau = diagnosis.top_service, diagnosis.evidence, diagnosis.tau
    if service is None or diagnosis.scores.by_row is not None:
        return None
    if evidence.outage:
        return TauRange(service, 0.0, math.inf)

    def is_first(other_tau: float) -> bool:
        return diagnosis.with_tau(other_tau).top_service == service

    # The first place changes only where τ passes a metric: going up, one of its own, and going down, a rival.
    scoring = evidence.order[evidence.handed_down.score[evidence.order] > 0]
    is_own = diagnosis.catalogue.service_codes[scoring] == diagnosis.catalogue.code_of[service]
    own, rivals = (
        np.sort(diagnosis.z_raw[each] ** 2) for each in (scoring[is_own][:MOST_TRIED], scoring[~is_own])
    )
    above, below = own[own >= tau].tolist(), rivals[rivals < tau].tolist()
    high = next((each for each in above if not is_first(math.nextafter(each, math.inf))), max([tau, *above]))
    lost = bisect.bisect(below, False, key=is_first) if below and not is_first(0.0) else 0
    return TauRange(service, below[lost - 1] if lost else 0.0, high)

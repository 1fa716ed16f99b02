"""A service that shows a fault in several kinds of metric, or in several signals, is a likelier cause."""

import numpy as np

from rca_tui.arrays import Array

REFERENCE = 3  # the place, in each signal, of the service that the others are measured against
NEXT_SIGNAL = 0.4
TIE_BREAK = 0.05  # of the whole log score; it orders the services that have no lead


def support(evidence: Array, services: Array, kinds: Array, leaders: Array, weight: float) -> Array:
    """Return what each service's other kinds add to the log score of its leading metric.

    `evidence`, `services` and `kinds` are (p), and `leaders` has one metric per service. With b₁ ≥ b₂ ≥ …
    the best evidence in each other kind, the support is Σ weightᵏ · log(1 + bₖ).

    >>> kinds = np.array([0, 0, 1])
    >>> np.exp(support(np.array([8.0, 5.0, 3.0]), np.zeros(3, int), kinds, np.array([0]), 0.5)).round(6)
    array([2.])
    """
    scoring = np.flatnonzero(evidence)
    best = np.zeros((services.max() + 1, kinds.max() + 1))
    np.maximum.at(best, (services[scoring], kinds[scoring]), evidence[scoring])
    best[services[leaders], kinds[leaders]] = 0.0
    descending = np.sort(best[services[leaders]], axis=1)[:, ::-1]
    added: Array = np.log1p(descending) @ weight ** np.arange(1, best.shape[1] + 1)
    return added


def pool_signals(scores: list[Array], services: list[Array], count: int) -> list[Array]:
    """Return each signal's scores on one scale. A service's best metric also carries its other signals.

    `scores` and `services` have an array for each signal, and `count` is the number of services. In each
    signal, a log score counts by its lead over that of the third service, since a stale baseline inflates
    them all. A service's leads are added from the largest down, each counting less than the last.
    """
    leads, best = [], np.zeros((len(scores), count))
    for signal, (score, service) in enumerate(zip(scores, services, strict=True)):
        logs = np.log1p(score)
        np.maximum.at(best[signal], service, logs)
        reference = np.append(np.sort(best[signal])[::-1], np.zeros(REFERENCE))[REFERENCE - 1]
        leads.append(np.maximum(logs - reference, 0) + TIE_BREAK * logs)
        best[signal] = np.maximum(best[signal] - reference, 0) + TIE_BREAK * best[signal]
    pooled = NEXT_SIGNAL ** np.arange(len(scores)) @ np.sort(best, axis=0)[::-1]
    for signal, (lead, service) in enumerate(zip(leads, services, strict=True)):
        is_leader = (lead > 0) & (lead == best[signal, service]) & (best.argmax(axis=0)[service] == signal)
        lead[is_leader] = pooled[service[is_leader]]
    return [np.expm1(lead) for lead in leads]

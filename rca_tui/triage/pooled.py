"""Metrics, traces and logs in one ranking. Each keeps its own rows and its own model."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache

import numpy as np

from rca_tui.arrays import Array
from rca_tui.method.confidence import CLEAR_LEAD, Confidence
from rca_tui.method.pooling import pool_signals
from rca_tui.tables.names import loose_name
from rca_tui.triage.calls import CallGraph, HandedDown
from rca_tui.triage.catalogue import Catalogue
from rca_tui.triage.signal_evidence import SignalEvidence


def _joined(name: str) -> "cached_property[Array]":
    """Return a property that puts the parts' arrays of this name end to end."""
    return cached_property(lambda self: np.concatenate([getattr(part, name) for part in self.parts]))


@dataclass(frozen=True, eq=False)
class Pooled(SignalEvidence):
    """The metrics of all parts, in order. Its rows, model and baseline are those of the first."""

    parts: tuple[SignalEvidence, ...]

    z_raw, z_xi, squares = _joined("z_raw"), _joined("z_xi"), _joined("squares")
    now, usual, expected = _joined("now"), _joined("usual"), _joined("expected")
    moved, improved, shortlisted = _joined("moved"), _joined("improved"), _joined("shortlisted")

    def part_of(self, metric: int) -> tuple[SignalEvidence, int]:
        place = int(np.searchsorted(self._offsets, metric, "right")) - 1
        return self.parts[place], metric - int(self._offsets[place])

    def at_tau(self, tau: float) -> SignalEvidence:
        parts = tuple(part.at_tau(tau) for part in self.parts)
        return self if parts == self.parts else replace(self, parts=parts)

    @property
    def plain_score(self) -> Array:
        return self._on_one_scale([part.plain_score for part in self.parts])

    @cached_property
    def own_score(self) -> Array:
        return self._on_one_scale([part.own_score for part in self.parts])

    @cached_property
    def handed_down(self) -> HandedDown:
        own = [part.handed_down for part in self.parts]
        return HandedDown(
            self._on_one_scale([each.score for each in own]),
            np.concatenate([each.passed_on for each in own]),
            {service: origin for each in own for service, origin in each.origins.items()},
        )

    @property
    def call_graph(self) -> CallGraph:
        return self.parts[0].call_graph

    def explained(self, cause: int | None) -> Array:
        owner, own = (None, None) if cause is None else self.part_of(cause)
        firsts = (next(iter(part.order[part.moved[part.order]].tolist()), None) for part in self.parts)
        return np.concatenate(
            [
                part.explained(own if part is owner else first)
                for part, first in zip(self.parts, firsts, strict=True)
            ]
        )

    def rate(self, score: Array, explained: Array | bool = False) -> Confidence:
        """Rate the pooled lead. If all anomalous signals name one service, the surest counts too."""
        found, service = [super().rate(score, explained)], self.catalogue.services[int(score.argmax())]
        marks = np.split(np.broadcast_to(explained, score.shape), self._offsets[1:])
        for part, offset, own_marks in zip(self.parts, self._offsets.tolist(), marks, strict=True):
            if part.anomalous:
                own = part.scores_at(self.settings.tau)
                if self.catalogue.services[offset + int(own.argmax())] != service:
                    return found[0]
                found.append(part.rate(own, own_marks))
        return min(found, key=list(Confidence).index)

    @property
    def clear_lead(self) -> float:
        """Pooling has already allowed for few rows and for a stale baseline."""
        return CLEAR_LEAD

    def _by_service(self, tau: float) -> Array:
        return self._on_one_scale([part._by_service(tau) for part in self.parts])  # noqa: SLF001

    @cached_property
    def _offsets(self) -> Array:
        return np.cumsum([0, *(len(part.catalogue) for part in self.parts[:-1])])

    def _on_one_scale(self, scores: list[Array]) -> Array:
        services = np.split(self.catalogue.service_codes, self._offsets[1:])
        return np.concatenate(pool_signals(scores, services, len(self.catalogue.code_of)))


def pooled(parts: Sequence[SignalEvidence]) -> Pooled:
    """Return the scores of several signals as one. It is anomalous if any of them is."""
    lead, offsets = parts[0], np.cumsum([0, *(len(part.catalogue) for part in parts)])
    own = {each.name: getattr(lead, each.name) for each in fields(SignalEvidence)}
    for name in ("presence", "listed"):
        own[name] = np.concatenate([getattr(part, name) for part in parts])
    own["scored"] = np.concatenate(
        [part.scored + offset for part, offset in zip(parts, offsets, strict=False)]
    )
    own["catalogue"] = _catalogue(tuple(part.catalogue for part in parts))
    alarmed = [part for part in parts[1:] if part.anomalous]
    for part, offset in zip(parts[1:], offsets[1:], strict=False):
        if part.outage and not own["outage"]:
            own["outage"] = part.outage._replace(metrics=part.outage.metrics + offset)
    if alarmed and not lead.anomalous:
        other = max(alarmed, key=lambda part: part.scores.anomaly_score / part.scores.threshold)
        start, stop = _rows_of(other, lead)
        overruled = other.scores.anomaly_score, other.scores.threshold
        own |= {"anomalous": True, "stop": stop}
        own["scores"] = replace(lead.scores, start=start, stop=stop, overruled=overruled)
    return Pooled(**own, parts=tuple(parts))


def _rows_of(part: SignalEvidence, lead: SignalEvidence) -> tuple[int, int]:
    """Return the lead's rows in which another part is off."""
    rows = len(lead.values)
    if part.times is None or lead.times is None:
        return 0, rows
    start, last = np.searchsorted(lead.times, part.times[[part.scores.start, part.stop - 1]]).tolist()
    return min(start, rows - 1), min(last + 1, rows) if part.recovered else rows


@lru_cache(maxsize=4)
def _catalogue(parts: tuple[Catalogue, ...]) -> Catalogue:
    """Return the catalogues end to end. A service is spelled as in the first that has it."""
    spelled = {loose_name(service): service for part in reversed(parts) for service in part.code_of}
    services = [spelled[loose_name(service)] for part in parts[1:] for service in part.services]
    return Catalogue(
        tuple(name for part in parts for name in part.names),
        (*parts[0].services, *services),
        tuple(unit for part in parts for unit in part.units),
        parts[0].chosen_kinds,
    )

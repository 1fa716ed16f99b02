"""The part of a diagnosis that does not depend on τ: the evidence of each signal, on one scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from rca_tui.arrays import Array
from rca_tui.method.blend import without_leaks
from rca_tui.method.confidence import CLEAR_LEAD, OVER_A_SYMPTOM, Confidence, needed_lead, rate_confidence
from rca_tui.method.group_test import Block, first_group
from rca_tui.method.noise import is_noise
from rca_tui.method.pooling import pool_signals
from rca_tui.method.roles import MOVED, Role
from rca_tui.method.scores import Scores, suggest_tau
from rca_tui.method.threads import threads_for
from rca_tui.tables.names import service_key
from rca_tui.tables.signals import Signal
from rca_tui.triage.blame import Blame, blame_of
from rca_tui.triage.calls import HandedDown
from rca_tui.triage.catalogue import Catalogue
from rca_tui.triage.patterns import REPEAT, TIE_BREAK, Pattern, Similar, most_similar, pattern_key, pattern_of
from rca_tui.triage.signal_evidence import SignalEvidence
from rca_tui.triage.silence import Outage

STOPPED_SCORE = 10.0  # at least, for a metric of a service that is down
PROMOTION = 1.1  # times the top score; a marked cause goes first, but only just


def _joined(name: str) -> "cached_property[Array]":
    """Return a property that puts the signals' arrays of this name end to end."""
    return cached_property(lambda self: np.concatenate([getattr(part, name) for part in self.parts]))


@dataclass(frozen=True, eq=False)
class Evidence:
    """The metrics of all signals, in order. Diagnoses at different τ share one, so a step of τ is cheap."""

    name: str
    warnings: tuple[str, ...]
    signals: Mapping[Signal, SignalEvidence]  # the first one leads: rows are counted in its rows
    # The verdict, which is anomalous if that of any signal is.
    anomalous: bool
    scores: Scores
    stop: int  # the row after the last abnormal one

    z_raw, squares = _joined("z_raw"), _joined("squares")
    z_xi, z_xi_error = _joined("z_xi"), _joined("z_xi_error")
    now, usual, expected = _joined("now"), _joined("usual"), _joined("expected")
    moved, improved, shortlisted = _joined("moved"), _joined("improved"), _joined("shortlisted")
    presence, listed = _joined("presence"), _joined("listed")

    @classmethod
    def of(cls, parts: Sequence[SignalEvidence], name: str, warnings: tuple[str, ...] = ()) -> "Evidence":
        """Return the evidence of one signal or of several."""
        lead, signals = parts[0], {part.baseline.signal: part for part in parts}
        if lead.anomalous or not (alarmed := [part for part in parts if part.anomalous]):
            # It has recovered only once every signal has.
            stops = [lead.stop, *(_abnormal_rows(part, lead)[1] for part in parts[1:] if part.anomalous)]
            return cls(name, warnings, signals, lead.anomalous, lead.scores, max(stops))
        other = max(alarmed, key=lambda part: part.scores.anomaly_score / part.scores.threshold)
        start, stop = _abnormal_rows(other, lead)
        overruled = other.scores.anomaly_score, other.scores.threshold
        scores = replace(lead.scores, start=start, stop=stop, overruled=overruled)
        return cls(name, warnings, signals, True, scores, stop)

    @cached_property
    def parts(self) -> tuple[SignalEvidence, ...]:
        return tuple(self.signals.values())

    @property
    def lead(self) -> SignalEvidence:
        return self.parts[0]

    def part_of(self, metric: int) -> tuple["Evidence", int]:
        """Return the evidence of a metric's signal alone, and the metric's number there."""
        place = int(np.searchsorted(self._offsets, metric, "right")) - 1
        return self._each_alone[place] if self.parts[1:] else self, metric - self._offsets[place]

    def at_tau(self, tau: float) -> "Evidence":
        """Return the same rows at another τ. Where the scores are means, that changes nothing."""
        signals = {signal: part.at_tau(tau) for signal, part in self.signals.items()}
        if signals == self.signals:
            return self
        return replace(self, signals=signals, scores=self.scores.at_tau(tau))

    @property
    def recovered(self) -> bool:
        return self.anomalous and self.stop < len(self.lead.values)

    @cached_property
    def blame(self) -> Blame:
        return blame_of(self.parts, _joined_catalogue(tuple(part.catalogue for part in self.parts)))

    @property
    def catalogue(self) -> Catalogue:
        return self.blame.catalogue

    @cached_property
    def scored(self) -> Array:
        """The metrics that have scores, ascending."""
        return np.concatenate([part.scored + offset for part, offset in self._with_offsets])

    @cached_property
    def outage(self) -> Outage | None:
        """The metrics of a service that is down. They go first, whatever their scores."""
        outages = ((part.outage, offset) for part, offset in self._with_offsets if part.outage)
        return next((outage._replace(metrics=outage.metrics + offset) for outage, offset in outages), None)

    @cached_property
    def xi_is_noise(self) -> Array:
        """True where ξ Z is within its noise, and so does not show that a metric moved on its own."""
        return is_noise(self.z_xi, self.z_xi_error)

    @cached_property
    def suggested_tau(self) -> float | None:
        """A τ between the metrics that moved and the rest, if there is such a gap."""
        return suggest_tau(self.squares)

    @cached_property
    def own_score(self) -> Array:
        """Each metric's score by its own rows, before calls and errors pass any of it on."""
        return self._on_one_scale([part.own_score for part in self.parts])

    @cached_property
    def handed_down(self) -> HandedDown:
        """Each metric's score before the gate, once callers have passed theirs on."""
        own = [part.handed_down for part in self.parts]
        return HandedDown(
            self.blame.hand_over(self._on_one_scale([each.score for each in own])),
            np.concatenate([each.passed_on for each in own]),
            {service: origin for each in own for service, origin in each.origins.items()},
        )

    @cached_property
    def order(self) -> Array:
        """The listed metrics by their score before the gate, best first."""
        order = np.lexsort((self.catalogue.alphabetical, -self.handed_down.score))
        listed: Array = order[self.listed[order]]
        return listed

    @property
    def pattern(self) -> Pattern:
        return pattern_of(self.catalogue.names, without_leaks(self.own_score, self.z_raw), self.z_raw)

    @cached_property
    def similar(self) -> list[Similar]:
        """The incidents with a verdict that are like this one, best first."""
        return [found for found in self.alike if found.mark.causes is not None]

    @cached_property
    def alike(self) -> list[Similar]:
        """The same, with those that have only a note."""
        if not self.lead.clues.marks:
            return []
        old = np.flatnonzero(self.lead.off_before > MOVED)
        stale = {pattern_key(self.catalogue.names[metric]) for metric in old}
        return most_similar(self.pattern, self.lead.clues.marks, stale)

    @cached_property
    def repeated_cause(self) -> int | None:
        """The best metric that moved in the cause of a marked incident, if this one repeats it."""
        if not self.similar:
            return None
        undecided = self.rate(self.scores_at(MOVED**2, with_marks=False)) is Confidence.LOW
        if self.similar[0].similarity < (TIE_BREAK if undecided else REPEAT):
            return None
        causes = set(map(service_key, self.similar[0].mark.causes or ()))
        services, metrics = self.catalogue.services, self.order[self.moved[self.order]].tolist()
        return next((metric for metric in metrics if service_key(services[metric]) in causes), None)

    def scores_at(self, tau: float, with_marks: bool = True) -> Array:
        """Return each metric's final score."""
        codes = self.catalogue.service_codes
        score = self.blame.hand_over(self._on_one_scale([part.scores_by_service(tau) for part in self.parts]))
        if with_marks and (cause := self.repeated_cause) is not None and score[cause]:
            rivals = score[codes != codes[cause]].max(initial=0)
            if rivals >= score[codes == codes[cause]].max():
                score[cause] = PROMOTION * rivals
        if outage := self.outage:
            ties = 1 + 1e-6 * np.arange(len(outage.metrics))[::-1]  # keeps their order
            score[outage.metrics] = max(STOPPED_SCORE, PROMOTION * score.max()) * ties
        return score

    def explained(self, cause: int | None) -> Array:
        """Mark the metrics whose move others explain. In a signal without the cause, its first stands in."""
        marks = []
        for part, offset in self._with_offsets:
            first = next(iter(part.order[part.moved[part.order]].tolist()), None) if self.parts[1:] else None
            has_cause = cause is not None and 0 <= cause - offset < len(part.catalogue)
            marks.append(part.explained(cause - offset if cause is not None and has_cause else first))
        explained: Array = np.concatenate(marks) | self.blame.explained
        return explained

    def rate(self, score: Array, explained: Array | bool = False) -> Confidence:
        """Rate the first service's lead. If all anomalous signals name it, the surest of them counts too."""
        model, first = self.lead.model, int(score.argmax())
        power = 0.5 if model.method.summary in ("paper", "zscore") else 1  # their scores are squares
        codes, logs = self.catalogue.service_codes, np.log1p(score**power)
        leads = (logs.max() - logs) * np.where(explained, OVER_A_SYMPTOM, 1)
        lead = leads[codes != codes[first]].min(initial=np.inf)
        found = [rate_confidence(lead, self.clear_lead, len(model.values))]
        marks = np.split(np.broadcast_to(explained, score.shape), self._offsets[1:])
        for part, offset, own_marks in zip(self._each_alone, self._offsets, marks, strict=True):
            if part.anomalous and self.parts[1:]:
                own = part.scores_at(self.lead.baseline.settings.tau)
                if codes[offset + int(own.argmax())] != codes[first]:
                    return found[0]
                found.append(part.rate(own, own_marks))
        return min(found, key=list(Confidence).index)

    @cached_property
    def first_by_group_test(self) -> int:
        """The number of the service that, as a whole and over all signals, accounts for most of the fault."""
        codes = self.catalogue.service_codes
        with threads_for(1, 1):
            blocks = [
                Block.of(part.model.precision, part.scores.z_rows, codes[part.scored + offset])
                for part, offset in self._with_offsets
            ]
            return first_group(blocks, len(self.catalogue.code_of))

    @property
    def clear_lead(self) -> float:
        """The lead in log score for high confidence. Pooling allows for few rows and old baselines."""
        rows = self.scores.stop - self.scores.start
        return CLEAR_LEAD if self.parts[1:] else needed_lead(rows, self.lead.stale)

    def column_of(self, metric: int) -> int | None:
        """Return a metric's place among those that were scored, which for one signal is its column."""
        column = int(np.searchsorted(self.scored, metric))
        return column if column < len(self.scored) and self.scored[column] == metric else None

    def with_role(self, role: Role) -> list[str]:
        """Return the names of the metrics that are silent, improved, new or muted."""
        has_role = self.improved if role is Role.IMPROVED else self.presence == role
        return sorted(self.catalogue.names[metric] for metric in np.flatnonzero(has_role & self.listed))

    @cached_property
    def _offsets(self) -> list[int]:
        """The number of each signal's first metric."""
        return [sum(len(part.catalogue) for part in self.parts[:place]) for place in range(len(self.parts))]

    @property
    def _with_offsets(self) -> list[tuple[SignalEvidence, int]]:
        return list(zip(self.parts, self._offsets, strict=True))

    @cached_property
    def _each_alone(self) -> list["Evidence"]:
        return [Evidence.of([part], self.name) for part in self.parts]

    def _on_one_scale(self, scores: list[Array]) -> Array:
        """Join the signals' scores. Those of a single signal need no common scale."""
        if not scores[1:]:
            return scores[0]
        services = np.split(self.catalogue.service_codes, self._offsets[1:])
        joined = np.concatenate(scores)
        joined[self.blame.repeats] = 0  # or they would count twice, and cost the cause its lead
        scores = np.split(joined, self._offsets[1:])
        return np.concatenate(pool_signals(scores, services, len(self.catalogue.code_of)))


def _abnormal_rows(part: SignalEvidence, lead: SignalEvidence) -> tuple[int, int]:
    """Return the start and the stop of the lead's rows in which another signal is abnormal."""
    rows = len(lead.values)
    if part.times is None or lead.times is None:
        return 0, rows
    start, last = np.searchsorted(lead.times, part.times[[part.scores.start, part.stop - 1]]).tolist()
    return min(start, rows - 1), min(last + 1, rows) if part.stop < len(part.values) else rows


@lru_cache(maxsize=4)
def _joined_catalogue(parts: tuple[Catalogue, ...]) -> Catalogue:
    """Return the catalogues end to end. A service is spelled as in the first that has it."""
    if not parts[1:]:
        return parts[0]
    spelled = {service_key(service): service for part in reversed(parts) for service in part.code_of}
    services = [spelled[service_key(service)] for part in parts[1:] for service in part.services]
    return Catalogue(
        tuple(name for part in parts for name in part.names),
        (*parts[0].services, *services),
        tuple(unit for part in parts for unit in part.units),
        parts[0].chosen_kinds,
    )

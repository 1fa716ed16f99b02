"""The answer. The dashboard, the commands and the Python API all show this object."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rca_tui.arrays import Array
from rca_tui.config import Settings
from rca_tui.method.algorithm1 import gate
from rca_tui.method.confidence import Confidence
from rca_tui.method.model import Model
from rca_tui.method.roles import MOVED, Role, assign_roles
from rca_tui.method.scores import Scores
from rca_tui.tables.kinds import Kind
from rca_tui.triage.baseline import Baseline
from rca_tui.triage.catalogue import Catalogue
from rca_tui.triage.evidence import Evidence
from rca_tui.triage.patterns import REPEAT

FAILING = 10.0  # raw Z; errors beyond this are no chance


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Scores with names, ranked at one τ. Arrays have one value per metric of the catalogue."""

    evidence: Evidence
    tau: float

    def with_tau(self, tau: float) -> "Diagnosis":
        """Return the same rows ranked at another τ. Where the scores are means, this only filters."""
        return self if tau == self.tau else Diagnosis(self.evidence.at_tau(tau), tau)

    def renamed(self, name: str, warnings: tuple[str, ...]) -> "Diagnosis":
        """Return the same ranking under the name, and with the warnings, of a file."""
        return Diagnosis(replace(self.evidence, name=name, warnings=warnings), self.tau)

    def part_of(self, metric: int) -> tuple["Diagnosis", int]:
        """Return the diagnosis of a metric's signal alone, and its number there."""
        part, own = self.evidence.part_of(metric)
        return self if part is self.evidence else Diagnosis(part, self.tau), own

    @cached_property
    def gated(self) -> Array:
        """True where τ sets the score to 0."""
        gated = np.zeros(len(self.catalogue), dtype=bool)
        gated[self.evidence.scored] = ~gate(self.z_raw[self.evidence.scored], self.tau)
        if self.evidence.outage:
            gated[self.evidence.outage.metrics] = False
        return gated

    @cached_property
    def score(self) -> Array:
        return self.evidence.scores_at(self.tau)

    @cached_property
    def order(self) -> Array:
        """The listed metrics, best first."""
        order = self.evidence.order
        scoring = self.score[order] > 0
        first = order[scoring]
        return np.concatenate((first[np.argsort(-self.score[first], kind="stable")], order[~scoring]))

    @property
    def top(self) -> int:
        return int(self.order[0])

    @property
    def top_service(self) -> str | None:
        """The service to look at first, if τ lets any metric through."""
        return self.catalogue.services[self.top] if self.score[self.top] > 0 else None

    @cached_property
    def service_scores(self) -> dict[str, float]:
        """Each service's score, best first."""
        leaders = self.catalogue.leaders(self.order).tolist()
        return {self.catalogue.services[metric]: float(self.score[metric]) for metric in leaders}

    @cached_property
    def suspects(self) -> list[str]:
        """The services that have a score at this τ, best first."""
        leaders = self.catalogue.leaders(self.order[: np.count_nonzero(self.score[self.order])])
        return [self.catalogue.services[metric] for metric in leaders.tolist()]

    @cached_property
    def cause(self) -> int | None:
        """The first-ranked metric that moved, in an anomalous snapshot. A τ that hides it changes nothing."""
        order = self.evidence.order[self.moved[self.evidence.order]]
        if outage := self.evidence.outage:  # only a gauge that says so has a score
            return int(outage.metrics[0]) if self.moved[outage.metrics[0]] else None
        if not (self.anomalous and self._role_score[order].any()):
            return None
        return int(order[self._role_score[order].argmax()])

    @cached_property
    def explained(self) -> Array:
        """True where a neighbour in the calls, or the metrics ranked higher, account for most of a move."""
        return self.evidence.explained(self.cause)

    @cached_property
    def roles(self) -> Array:
        if self.anomalous:
            is_noise = self.evidence.xi_is_noise & self.model.method.doubts_xi
            roles = assign_roles(
                self.moved, self.z_xi, is_noise, self.explained, self.evidence.handed_down.score, self.cause
            )
            roles[self._failing_apart] = Role.RIVAL
        else:
            roles = np.where(self.moved, Role.UNUSUAL, Role.NORMAL)
        roles[self.evidence.improved] = Role.IMPROVED
        return np.where(
            (self.evidence.presence == Role.NORMAL) | (roles <= Role.RIVAL), roles, self.evidence.presence
        )

    @property
    def _failing_apart(self) -> Array:
        """Mark errors that a slow cause cannot account for. Timeouts would make their service slow too."""
        catalogue, cause = self.catalogue, self.cause
        if cause is None or catalogue.kinds[cause] is not Kind.LATENCY or not self.model.method.doubts_xi:
            return np.zeros(len(catalogue), dtype=bool)
        codes, (is_time, is_error) = (
            catalogue.service_codes,
            (np.array([kind is each for kind in catalogue.kinds]) for each in (Kind.LATENCY, Kind.ERRORS)),
        )
        fails = (
            is_error
            & self.moved
            & (self.z_raw >= FAILING)
            & ~self.evidence.handed_down.passed_on
            & ~self.evidence.blame.explained
        )
        is_quick = np.isin(codes, codes[is_time]) & ~np.isin(codes, codes[is_time & self.moved])
        apart: Array = fails & is_quick & (not (fails & (codes == codes[cause])).any())
        return apart

    @cached_property
    def starred(self) -> Array:
        """The shortlisted metrics that moved on their own. If the cause is not one, a star would mislead."""
        shortlisted = self.evidence.shortlisted & ~self.evidence.xi_is_noise & (self.roles != Role.SYMPTOM)
        starred: Array = shortlisted & self.moved & (self.cause is not None and shortlisted[self.cause])
        return starred

    @cached_property
    def confidence(self) -> Confidence:
        """How far to trust the first place. It is low unless that is the cause of an anomalous snapshot."""
        if outage := self.evidence.outage:
            is_sure = Confidence.HIGH if outage.is_plain else Confidence.MEDIUM
            return Confidence.LOW if np.ptp(self.catalogue.service_codes[outage.metrics]) else is_sure
        if self.cause is None or self.top_service != self.catalogue.services[self.cause]:
            return Confidence.LOW
        if self.evidence.blame.rivals and self.top_service == self.evidence.blame.failed:
            return Confidence.LOW
        confidence = self.evidence.rate(self._role_score, self.explained)
        if (
            confidence is Confidence.LOW
            and self.evidence.repeated_cause is not None
            and self.evidence.similar[0].similarity >= REPEAT
        ):
            return Confidence.MEDIUM
        part, cause = self.evidence.part_of(self.cause)
        if confidence is not Confidence.LOW and part.lead.was_idle_and_still_small(cause):
            return Confidence.MEDIUM if confidence is Confidence.HIGH else Confidence.LOW
        is_doubted = confidence is Confidence.HIGH and self.model.method.doubts_xi
        return Confidence.MEDIUM if is_doubted and not self._is_confirmed(self.cause) else confidence

    def _is_confirmed(self, cause: int) -> bool:
        """Ask for a second opinion: of the errors if they point at the cause, or else of the group test."""
        blame, service = self.evidence.blame, self.catalogue.services[cause]
        if service == blame.failed and blame.is_sure:
            return True
        if service == blame.failed or blame.waits_for_unknown(service):
            return False
        return bool(self.evidence.first_by_group_test == self.catalogue.service_codes[cause])

    @cached_property
    def _role_score(self) -> Array:
        """The scores at a τ that hides no metric which moved."""
        return self.score if self.tau <= MOVED**2 else self.evidence.scores_at(MOVED**2)

    @cached_property
    def candidates(self) -> Array:
        """The cause and its rivals, best first."""
        candidates: Array = self.order[self.roles[self.order] <= Role.RIVAL]
        return candidates

    # Shorthands for the parts of `evidence` that nearly every reader needs.

    @property
    def name(self) -> str:
        return self.evidence.name

    @property
    def baseline(self) -> Baseline:
        return self.evidence.lead.baseline

    @property
    def settings(self) -> Settings:
        return self.baseline.settings

    @property
    def catalogue(self) -> Catalogue:
        return self.evidence.catalogue

    @property
    def model(self) -> Model:
        return self.evidence.lead.model

    @property
    def scores(self) -> Scores:
        return self.evidence.scores

    @property
    def times(self) -> Array | None:
        return self.evidence.lead.times

    @property
    def values(self) -> Array:
        return self.evidence.lead.values

    @property
    def anomalous(self) -> bool:
        return self.evidence.anomalous

    @property
    def z_raw(self) -> Array:
        return self.evidence.z_raw

    @property
    def z_xi(self) -> Array:
        return self.evidence.z_xi

    @property
    def usual(self) -> Array:
        return self.evidence.usual

    @property
    def moved(self) -> Array:
        return self.evidence.moved

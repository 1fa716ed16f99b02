"""What each τ does to labelled incidents: how many suspects it leaves, and whether the cause is one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from rca_tui.evaluation.accuracy import average_at_5, place_of
from rca_tui.folder.cases import Case
from rca_tui.method.scores import SAFE_TAU
from rca_tui.tables.names import service_key
from rca_tui.text import count, figure
from rca_tui.triage.diagnosis import Diagnosis

TAUS = (0.0, 0.01, 0.04, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 6.0, 9.0, 16.0, 25.0, 50.0, 100.0, 400.0, 1000.0)
ENOUGH_INCIDENTS = 10  # fewer say too little about the next cause to go past the safe τ


@dataclass(frozen=True)
class Point:
    """The accuracy at one τ, and the length of the list."""

    tau: float
    top1: float
    top3: float
    avg5: float
    suspects: float  # the mean number of services with a score
    listed: float  # the share of incidents whose cause has a score


class _Outcome(NamedTuple):
    """What one τ does to one incident."""

    place: float
    suspects: int
    is_listed: bool


class Sweep:
    """Collects the place of each cause at each τ."""

    def __init__(self, current: float, taus: Iterable[float] = ()) -> None:
        """Prepare to try TAUS, the current τ and any further `taus`."""
        self.current = current
        self.incidents = 0
        self._outcomes: dict[float, list[_Outcome]] = {tau: [] for tau in sorted({*TAUS, *taus, current})}

    def add(self, case: Case, diagnosis: Diagnosis) -> None:
        """Rank a case at every τ, unless it has no cause."""
        if case.causes:
            self.incidents += 1
            causes = set(map(service_key, case.causes))
            for tau, outcomes in self._outcomes.items():
                ranking = diagnosis.with_tau(tau)
                is_listed = any(service_key(service) in causes for service in ranking.suspects)
                place = place_of(ranking.service_scores, case.causes) or math.inf
                outcomes.append(_Outcome(place, len(ranking.suspects), is_listed))

    def point_at(self, tau: float) -> Point | None:
        """Return the figures at a τ, if it was tried on any incident."""
        if not (outcomes := self._outcomes.get(tau)):
            return None
        places, suspects, listed = zip(*outcomes, strict=True)
        top1, top3 = (sum(place <= last for place in places) / len(places) for last in (1, 3))
        avg5 = sum(map(average_at_5, places)) / len(places)
        return Point(tau, top1, top3, avg5, fmean(suspects), fmean(listed))

    @property
    def points(self) -> list[Point]:
        return list(filter(None, map(self.point_at, self._outcomes)))

    def lost_at(self, point: Point) -> int:
        """Return how many of the causes that have a score at τ = 0 have none at a point."""
        return sum(each.is_listed for each in self._outcomes[0.0]) - round(point.listed * self.incidents)

    @property
    def highest_harmless(self) -> float | None:
        """The highest of TAUS that lists as many causes as τ = 0, and puts as many first."""
        points = list(filter(None, map(self.point_at, TAUS)))
        harmless = (
            each for each in points if each.listed >= points[0].listed and each.top1 >= points[0].top1
        )
        return max((point.tau for point in harmless), default=None)

    @property
    def suggested_tau(self) -> float | None:
        """One step under that, since the next cause may move less than any so far."""
        if (highest := self.highest_harmless) is None:
            return None
        tau = _step_under(highest)
        return tau if self.incidents >= ENOUGH_INCIDENTS else min(tau, SAFE_TAU)

    @property
    def best(self) -> Point | None:
        """The most accurate point. Among equals it is the nearest to the current τ."""

        def merit(point: Point) -> tuple[float, ...]:
            return (
                point.top1,
                round(point.avg5, 9),
                -abs(math.log((point.tau + 0.005) / (self.current + 0.005))),
            )

        return max(self.points, key=merit, default=None)


def _step_under(tau: float) -> float:
    return TAUS[max(TAUS.index(tau) - 1, 0)]


def advice(sweep: Sweep, current: float) -> list[str]:
    """Return the suggested τ with what it does, and the reason for it, or nothing if there is no incident."""
    highest, tau, incidents = sweep.highest_harmless, sweep.suggested_tau, sweep.incidents
    if highest is None or tau is None:
        return []

    def effect(tau: float) -> str:
        point = sweep.point_at(tau)
        assert point
        listed, first = (round(share * incidents) for share in (point.listed, point.top1))
        return f"{point.suspects:.1f} suspects; cause listed in {listed} of {incidents}, first in {first}"

    reason = f"Up to τ {figure(highest)}, these incidents do as well as with no τ"
    if above := next((sweep.point_at(each) for each in TAUS if each > highest), None):
        lost = sweep.lost_at(above)
        harm = f"drops {count(lost, 'cause')}" if lost else "puts fewer causes first"
        reason += f"; τ {figure(above.tau)} {harm}"
    margin = "The suggestion is one step lower, since the next cause may move less."
    if tau < _step_under(highest):
        margin = (
            f"With fewer than {ENOUGH_INCIDENTS} incidents the suggestion stops at {figure(SAFE_TAU)}, "
            "which hides no metric that moved."
        )
    return [
        f"Suggested τ {figure(tau)}: {effect(tau)}",
        *([f"Present τ {figure(current)}: {effect(current)}"] if sweep.point_at(current) else []),
        f"{reason}. {margin}"
        if highest
        else f"Even τ {figure(TAUS[1])} does worse on these incidents than no τ.",
    ]

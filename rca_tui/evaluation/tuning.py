"""Accuracy on labelled incidents at each τ."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from rca_tui.evaluation.accuracy import average_at_5, place_of
from rca_tui.folder.cases import Case
from rca_tui.triage.diagnosis import Diagnosis

TAUS = (0.0, 0.01, 0.04, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 6.0, 9.0, 16.0, 25.0, 50.0, 100.0, 400.0, 1000.0)


@dataclass(frozen=True)
class Point:
    """The accuracy at one τ."""

    tau: float
    top1: float
    top3: float
    avg5: float


class Sweep:
    """Collects the place of each cause at each τ."""

    def __init__(self, current: float, taus: Iterable[float] = TAUS) -> None:
        self.current = current
        self.incidents = 0
        self._places: dict[float, list[float]] = {tau: [] for tau in sorted({*taus, current})}

    def add(self, case: Case, diagnosis: Diagnosis) -> None:
        """Rank a case at every τ, unless it has no cause."""
        if case.causes:
            self.incidents += 1
            for tau, places in self._places.items():
                places.append(place_of(diagnosis.with_tau(tau).service_scores, case.causes) or math.inf)

    def right_at(self, tau: float) -> int | None:
        """Return how many causes come first at a τ, if that was tried."""
        return self._places[tau].count(1) if tau in self._places else None

    @property
    def points(self) -> list[Point]:
        return [
            Point(
                tau,
                sum(place == 1 for place in places) / len(places),
                sum(place <= 3 for place in places) / len(places),
                sum(map(average_at_5, places)) / len(places),
            )
            for tau, places in self._places.items()
            if places
        ]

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

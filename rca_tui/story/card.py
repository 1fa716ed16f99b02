"""The card: what broke, by how much, since when, how sure we are, and what to open next."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from rca_tui.incidents.reports import extent_of
from rca_tui.incidents.state import Extent, Standing, State
from rca_tui.method.confidence import Confidence
from rca_tui.method.roles import Role
from rca_tui.story.advice import hint
from rca_tui.story.course import Course
from rca_tui.story.evidence import move_text
from rca_tui.text import FRESH_SECONDS, count, duration, short_time
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.folds import folds_of
from rca_tui.triage.wording import headline, likeness, marked_cause, rivals

MOST_VICTIMS = MOST_EVENTS = 2
NEARBY = 3600.0  # seconds before the onset in which an event may have to do with it
SEPARATOR = " · "
_PLAIN_UNIT = re.compile("[A-Za-z/%°]*")  # a unit comes from the file too

Quote = Callable[[str], str]


class Tone(Enum):
    """How alarming a card is. The value is its sign."""

    FAULT = "●"
    LASTING = "◆"
    UNUSUAL = "◌"
    QUIET = "○"


class Card(NamedTuple):
    """A headline in parts, and the lines under it."""

    tone: Tone
    head: list[str]
    lines: list[str]
    hint: str = ""

    @property
    def headline(self) -> str:
        return f"{self.tone.value} {SEPARATOR.join(self.head)}"

    @property
    def body(self) -> list[str]:
        return [*self.lines, self.hint] if self.hint else self.lines


@dataclass(frozen=True)
class Story:
    """A diagnosis at some τ, with all that is known around it."""

    course: Course
    diagnosis: Diagnosis
    standing: Standing | None = None  # what its feed makes of it
    extent: Extent | None = None  # of its incident, with what later snapshots showed
    mark: tuple[str, ...] | None = None  # the causes that the operator gave; none for a false alarm

    @property
    def tone(self) -> Tone:
        standing, anomalous = self.standing, self.diagnosis.anomalous
        if standing and standing.faulty:
            return Tone.FAULT
        if standing and standing.knows_better and anomalous:
            is_lasting = standing.incident and standing.incident.state is State.LASTING
            return Tone.LASTING if is_lasting else Tone.UNUSUAL
        return Tone.FAULT if anomalous else Tone.QUIET

    @property
    def subject(self) -> int | None:
        """The metric that the card is about: the first of the service to look at."""
        diagnosis, incident = self.diagnosis, self.standing.incident if self.standing else None
        if incident and (self.tone is Tone.LASTING or (self.tone is Tone.FAULT and not diagnosis.anomalous)):
            order, catalogue = diagnosis.order, diagnosis.catalogue
            own = order[catalogue.service_codes[order] == catalogue.code_of.get(incident.service)]
            silent = own[diagnosis.ungated.presence[own] == Role.SILENT]
            return next(iter([*silent.tolist(), *own.tolist()]), None)
        return diagnosis.top if self.tone is Tone.FAULT and diagnosis.top_service is not None else None

    def card(self, quote: Quote = str) -> Card:
        """Return the card. `quote` wraps the users' text in it."""
        diagnosis, tone, metric = self.diagnosis, self.tone, self.subject
        marked = [] if self.mark is None else [f"you marked it: {marked_cause(list(map(quote, self.mark)))}"]
        if metric is None:
            calm = "No incident now, though this differs from the baseline"
            return Card(tone, [calm if tone is Tone.UNUSUAL else headline(diagnosis)], marked)
        head = [self._what(metric, quote), self._when()]
        if tone is Tone.LASTING:
            return Card(tone, head, marked, "next: accept it as the new normal, if it is meant")
        head.append(
            f"confidence {diagnosis.confidence}" if diagnosis.anomalous else "off for this feed and hour"
        )
        lines = [self._doubt(quote), self._route(metric, quote), self._events(metric, quote)]
        lines.append(SEPARATOR.join([*marked, *self._likeness(quote)]))
        return Card(tone, head, list(filter(None, lines)), f"next: {hint(diagnosis, metric)}")

    def _what(self, metric: int, quote: Quote) -> str:
        catalogue = self.diagnosis.catalogue
        names = filter(None, (catalogue.services[metric], folds_of(catalogue).label(metric)))
        is_silent = self.diagnosis.ungated.presence[metric] == Role.SILENT
        return " ".join([*map(quote, names), "stopped reporting" if is_silent else self.move(metric, quote)])

    def move(self, metric: int, quote: Quote) -> str:
        """Return a metric's usual and present value."""
        text = move_text(self.course, metric, brief=True)
        return text if _PLAIN_UNIT.fullmatch(self.diagnosis.catalogue.units[metric]) else quote(text)

    def _when(self) -> str:
        """Return since when it has been on, for how long, and whether it is over."""
        course, diagnosis = self.course, self.diagnosis
        extent = self.extent or extent_of(diagnosis, course.began)
        if extent is None:
            rows = count(diagnosis.scores.stop - course.onset_row, "row")
            state = f"recovered after {rows}" if diagnosis.ungated.recovered else f"ongoing for {rows}"
            return (
                f"since {course.label(course.onset)}{'' if course.sees_the_start else ' or earlier'}, {state}"
            )
        is_exact = course.sees_the_start or extent.start != course.began
        since = (
            f"since {short_time(extent.start, diagnosis.settings.zone)}{'' if is_exact else ' or earlier'}"
        )
        length = f" {duration(extent.end - extent.start)}" if extent.end > extent.start else ""
        if extent.state is State.RECOVERED:
            return f"{since}, recovered{length and ' after'}{length}{'' if extent.is_whole else ' or more'}"
        is_old = time.time() - extent.end > FRESH_SECONDS
        return f"{since}, {extent.state or State.ONGOING}{length}{' at last data' if is_old else ''}"

    def _doubt(self, quote: Quote) -> str:
        diagnosis = self.diagnosis
        if not diagnosis.anomalous or diagnosis.confidence is not Confidence.LOW:
            return ""
        if close := rivals(diagnosis):
            listed = " or ".join(map(quote, [diagnosis.top_service or "", *close]))
            # Long names must not push the doubt off a narrow screen.
            is_long = len(" or ".join([diagnosis.top_service or "", *close])) > 50
            return f"too close to call: {listed}" if is_long else f"{listed}: too close to call"
        order = diagnosis.order
        others = diagnosis.catalogue.leaders(order[(diagnosis.moved & ~diagnosis.gated)[order]]).tolist()
        names = [
            name for m in others[:3] if (name := diagnosis.catalogue.services[m]) != diagnosis.top_service
        ]
        return f"it may also be {' or '.join(map(quote, names[:2]))}" if names else ""

    def _route(self, metric: int, quote: Quote) -> str:
        catalogue, cause, victims = self.diagnosis.catalogue, self.course.diagnosis.cause, self.course.victims
        if cause is None or not victims or catalogue.services[cause] != catalogue.services[metric]:
            return ""
        folds, hurt = folds_of(catalogue), []
        for victim in victims[:MOST_VICTIMS]:
            label = "" if folds.label(victim) == folds.label(metric) else folds.label(victim)
            names = map(quote, filter(None, (catalogue.services[victim], label)))
            hurt.append(" ".join([*names, self.move(victim, quote)]))
        rest = len(victims) - len(hurt)
        return f"then {', '.join(hurt)}{f' and {rest:,} more' if rest else ''}"

    def _events(self, metric: int, quote: Quote) -> str:
        """Return the events nearest to the onset, with those of the suspect first."""
        diagnosis, onset = self.diagnosis, self.extent.start if self.extent else self.course.began
        if onset is None or diagnosis.times is None:
            return ""
        suspect, last = (
            diagnosis.catalogue.services[metric].casefold(),
            min(diagnosis.times[-1], onset + NEARBY),
        )
        near = [event for event in self.course.events if onset - NEARBY <= event.time <= last]
        near.sort(key=lambda event: (event.service.casefold() != suspect, abs(event.time - onset)))
        told = [
            f"{quote(': '.join(filter(None, (event.service, event.text))))} at "
            f"{short_time(event.time, diagnosis.settings.zone, beside=onset)}"
            for event in near[:MOST_EVENTS]
        ]
        rest = len(near) - len(told)
        return SEPARATOR.join([*told, f"{count(rest, 'more event')}"] if rest else told)

    def _likeness(self, quote: Quote) -> list[str]:
        return [likeness(found, quote) for found in self.diagnosis.ungated.similar[:1]]

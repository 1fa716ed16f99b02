"""The card: what broke, by how much, since when, how sure we are, and what to open next."""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rca_tui.incidents.incident import Incident, State
from rca_tui.method.confidence import Confidence
from rca_tui.method.roles import Role
from rca_tui.story.advice import hint
from rca_tui.story.chart_rows import ChartRows, Shape
from rca_tui.story.evidence import log_text, move_text
from rca_tui.story.where import Escape, is_of_place, place_hint, slice_name, where_text
from rca_tui.tables.signals import LogPattern, Signal, signal_of
from rca_tui.text import EARLIEST_DATE, FRESH_SECONDS, count, percent, short_time
from rca_tui.triage.context import Impact
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.mentions import Failure
from rca_tui.triage.metric_groups import groups_of
from rca_tui.triage.patterns import TIE_BREAK
from rca_tui.triage.quoting import metric_like, quote_of, quoted_metric
from rca_tui.triage.severity import impact_of, severity_of
from rca_tui.triage.slices import SliceSource
from rca_tui.triage.where import where_of
from rca_tui.triage.wording import headline, likeness, marked_cause, other_suspects, rivals, second_causes

MOST_VICTIMS = MOST_EVENTS = 2
MOST_ELSEWHERE = 5
NEARBY = 3600.0  # seconds before the onset in which an event may have to do with it
SEPARATOR = " · "
_PLAIN_UNIT = re.compile("[A-Za-z/%°]*")  # a unit comes from the file too

_FAILING = {
    Failure.UNREACHABLE: "cannot be reached by {}",
    Failure.TIMED_OUT: "does not answer {} in time",
    Failure.ANSWERED: "fails the calls of {}",
    Failure.NONE: "is named in new errors of {}",
}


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
    incident: Incident | None = None

    @property
    def is_red(self) -> bool:
        """Whether it is of a page that is still on."""
        return bool(self.incident and self.incident.is_page and self.incident.state is State.ONGOING)

    @property
    def headline(self) -> str:
        return f"{self.tone.value} {SEPARATOR.join(self.head)}"

    @property
    def body(self) -> list[str]:
        return [*self.lines, self.hint] if self.hint else self.lines


def tone_of(incident: Incident) -> Tone:
    return Tone.FAULT if incident.lasting_from is None else Tone.LASTING


def when(incident: Incident, zone: tzinfo, is_exact: bool = True, is_cut_short: bool = False) -> str:
    """Return since when an incident has been on, and whether it is over. Later rows may be `is_cut_short`."""
    if not incident.is_dated:
        return f"since row {incident.first_row + 1:,}, {incident.state}"
    since = f"since {short_time(incident.start, zone)}{'' if is_exact else ' or earlier'}"
    end = incident.seen_to if incident.end is None else incident.end
    length = incident.length and f" {incident.length}"
    if incident.end is None and is_cut_short:
        return f"{since}, still on at {short_time(end, zone, beside=incident.start)}"
    if incident.end is None:
        return (
            f"{since}, {incident.state}{length}{' at last data' if time.time() - end > FRESH_SECONDS else ''}"
        )
    if not incident.ends_in_gap:
        return f"{since}, recovered{length and ' after'}{length}"
    if not incident.is_cut_off:
        return f"{since}, recovered by {short_time(end, zone, beside=incident.start)}"
    return f"{since}, still on when its data ends{length and ' after'}{length}"


def stored_card(
    incident: Incident, others: Sequence[Incident], zone: tzinfo, escape: Escape = str, note: str = ""
) -> Card:
    """Return the card of an incident in the words that its record holds."""
    head = [escape(incident.summary), when(incident, zone), *_verdict(incident, incident.confidence)]
    noted = [f"note: {escape(note)}"] * bool(note)
    lines = [*noted, *_separate_faults(others, zone, escape), *map(escape, incident.lines)]
    return Card(tone_of(incident), head, lines, incident=incident)


def _verdict(incident: Incident, confidence: Confidence) -> list[str]:
    return [*filter(None, [incident.severity]), f"confidence {confidence}"]


def impact_text(impact: Impact | None, escape: Escape) -> str:
    if not impact:
        return ""
    requests = count(impact.failed_requests, "request")
    return f"{escape(impact.service)} failed {requests} ({percent(impact.share)})"


def _separate_faults(others: Sequence[Incident], zone: tzinfo, escape: Escape) -> list[str]:
    """Return a line on each separate fault at the same time."""
    headlines = (stored_card(other, (), zone, escape).headline for other in others)
    return [f"{headline}{SEPARATOR}a separate fault" for headline in headlines]


@dataclass(frozen=True)
class Story:
    """A diagnosis at some τ, with all that is known around it."""

    chart_rows: ChartRows
    diagnosis: Diagnosis
    incident: Incident | None = None  # that the diagnosis is of
    others: tuple[Incident, ...] = ()  # separate faults at the same time
    # Whether a feed has judged these rows, so that they are a fault only in an incident.
    followed: bool = False
    is_cut_short: bool = False  # whether the operator has left later rows out
    mark: tuple[str, ...] | None = None  # the causes that the operator gave; none for a false alarm
    note: str = ""
    slices: SliceSource | None = None  # for rows that no feed has judged
    spared: tuple[str, ...] = ()  # a name that no incident affects, and the headlines of those that there are

    @cached_property
    def record(self) -> Incident | None:
        """The incident. Anomalous rows that no feed has judged are one by themselves."""
        diagnosis = self.diagnosis
        if self.incident or self.followed or not diagnosis.anomalous:
            return self.incident
        times, stop = (
            np.zeros(len(diagnosis.values)) if diagnosis.times is None else diagnosis.times,
            diagnosis.evidence.stop,
        )
        start, end = (
            self.chart_rows.began or 0.0,
            float(times[stop]) if diagnosis.evidence.recovered else None,
        )
        return Incident(
            "",
            "",
            start,
            start,
            float(times[stop - 1]),
            float(times[-1]),
            end=end,
            severity=severity_of(diagnosis),
            impact=impact_of(diagnosis),
            where=where_of(diagnosis, self.slices),
        )

    @property
    def tone(self) -> Tone:
        if self.record:
            return tone_of(self.record)
        return Tone.UNUSUAL if self.diagnosis.anomalous else Tone.QUIET

    @property
    def subject(self) -> int | None:
        """The metric that the card is about: the first of the service to look at."""
        return self.diagnosis.top if self.record and self.diagnosis.top_service is not None else None

    @property
    def headline(self) -> str:
        return self.card(is_brief=True).headline

    def card(self, escape: Escape = str, is_brief: bool = False, is_whole: bool = False) -> Card:
        """Return the card.

        With `is_brief` it has only its headline. With `is_whole` it lists every victim and event, where it
        would otherwise count those after the first few.
        """
        diagnosis, tone, metric, record = self.diagnosis, self.tone, self.subject, self.record
        marked = [] if self.mark is None else [f"you marked it: {marked_cause(list(map(escape, self.mark)))}"]
        noted = [f"note: {escape(self.note)}"] * bool(self.note)
        if self.spared:
            name, *others = self.spared
            rest = [f"elsewhere: {escape(other)}" for other in others[:MOST_ELSEWHERE]]
            rest += [count(len(others) - len(rest), "earlier incident")] * (len(others) > len(rest))
            return Card(
                tone, [f"No incident affects {escape(name)}"], rest or ["nothing else is wrong either"]
            )
        if metric is None or not record:
            calm = "No incident now, though this differs from the baseline"
            return Card(tone, [calm if tone is Tone.UNUSUAL else headline(diagnosis)], [*marked, *noted])
        zone, service = diagnosis.settings.zone, diagnosis.catalogue.services[metric]
        is_told = record.summary and record.end is not None and diagnosis.tau == diagnosis.settings.tau
        if is_told and (service, diagnosis.confidence) != (record.service, record.confidence):
            card = stored_card(record, self.others, zone, escape)
            now = (
                f"{escape(service)} ranks first"
                if service != record.service
                else f"confidence is {diagnosis.confidence}"
            )
            anew = f"Saved result. With today's baseline, {now}."
            return card._replace(lines=[anew, *card.lines, *marked, *noted])
        head = [*self._what_and_when(metric, record, escape), *_verdict(record, diagnosis.confidence)]
        if is_brief:
            return Card(tone, head, [])
        if record.state is State.LASTING:
            lines = [*_separate_faults(self.others, zone, escape), *marked, *noted]
            return Card(tone, head, lines, "next: accept it as the new normal, if it is meant", record)
        is_place = is_of_place(record.where)
        lines = [
            where_text(record.where, service, escape),
            self._quote(metric, escape),
            impact_text(record.impact, escape),
            "" if is_place else self._close_call(escape),
            self._victims(metric, escape, None if is_whole else MOST_VICTIMS),
            self._other_signals(metric, escape),
        ]
        lines += _separate_faults(self.others, zone, escape)
        similar = diagnosis.evidence.similar[:1]
        # A note on a like incident may say what fixed it, so it goes before what a short screen cuts.
        with_note = [
            each for each in diagnosis.evidence.alike if each.mark.note and each.similarity >= TIE_BREAK
        ][:1]
        lines[2:2] = [*noted, *(likeness(each, escape) for each in with_note)]
        like = [likeness(each, escape) for each in similar if each not in with_note]
        events = self._events(metric, record, escape)
        lines += [*(events if is_whole else [_first_events(events)]), SEPARATOR.join([*marked, *like])]
        step = place_hint(record.where, escape) if record.where and is_place else self._next(metric, escape)
        return Card(tone, head, list(filter(None, lines)), f"next: {step}", record)

    def _quote(self, metric: int, escape: Escape) -> str:
        """Return the quoted error, unless the headline has the same words."""
        catalogue, error = self.diagnosis.catalogue, quote_of(self.diagnosis)
        is_said = metric not in catalogue.witnesses and metric == quoted_metric(self.diagnosis)
        if not error or (is_said and LogPattern.of(catalogue.names[metric]).words == error.text):
            return ""
        return f"{escape(error.service)} × {error.count:,}: {escape(error.text)}"

    def _next(self, metric: int, escape: Escape) -> str:
        """Return what to open next. A service's own error says more than the kind of a metric does."""
        diagnosis, error = self.diagnosis, quote_of(self.diagnosis)
        if error and (alike := metric_like(diagnosis, error.text)) is not None:
            label = groups_of(diagnosis.catalogue).label(alike)
            return f"{escape(label)} {self.move(alike, escape)}, which shows what the error says"
        if (
            error
            and error.service == diagnosis.top_service
            and diagnosis.evidence.presence[metric] != Role.SILENT
        ):
            quoted = quoted_metric(diagnosis)
            metric = metric if quoted is None else quoted
        return hint(diagnosis, metric)

    def _what_and_when(self, metric: int, record: Incident, escape: Escape) -> list[str]:
        """Return the subject's move and the incident's time, and say where the two differ."""
        what, when = self._what(metric, escape, brief=False), self._when(record)
        if record.where and is_of_place(record.where):
            what = f"{slice_name(record.where, escape)}: {what}"
        chart_rows, own = self.chart_rows.part_of(metric)
        move = chart_rows.move(own)
        first = chart_rows.onset if move.first_moved is None else move.first_moved
        if differs := chart_rows is self.chart_rows and abs(first - chart_rows.onset) > chart_rows.lag:
            what += f", first off at {self._moment(chart_rows, first)}"
        if differs or (move.shape is Shape.RECOVERED and record.end is None):
            return [what, f"incident {when}"]
        return [what, when]

    def _what(self, metric: int, escape: Escape, brief: bool = True) -> str:
        catalogue = self.diagnosis.catalogue
        if signal_of(catalogue.names[metric]) is Signal.LOGS:
            if witness := catalogue.witnesses.get(metric):
                return f"{escape(catalogue.services[metric])} {self._failing(metric).format(escape(witness))}"
            # The next line has the exception of the error that is quoted.
            is_cut = not brief and metric == quoted_metric(self.diagnosis)
            return f"{escape(catalogue.services[metric])} {log_text(self.chart_rows, metric, escape, is_cut)}"
        names = [*map(escape, filter(None, (catalogue.services[metric], groups_of(catalogue).label(metric))))]
        presence, codes = self.diagnosis.evidence.presence, catalogue.service_codes
        if presence[metric] != Role.SILENT:
            return " ".join([*names, self.move(metric, escape, brief)])
        is_whole = not (presence[codes == codes[metric]] == Role.NORMAL).any()
        chart_rows, own = self.chart_rows.part_of(metric)
        point = chart_rows.stopped_at(own)
        when = (
            f"by {self._moment(chart_rows, chart_rows.onset)}"
            if point is None
            else f"at {self._moment(chart_rows, point)}"
        )
        return " ".join([*names[: 1 if is_whole else None], "stopped reporting", when])

    def _failing(self, metric: int) -> str:
        """Return what an error says of the service that it points at, with {} for its writer."""
        blame = self.diagnosis.evidence.blame
        error = next(each for each in blame.complaints if each.metric == metric)
        if error.is_guess:
            return "has gone silent while calls of {} fail"
        is_alive = not blame.is_silent and any(each.writer == error.target for each in blame.complaints)
        return _FAILING[
            Failure.ANSWERED if is_alive and error.failure is Failure.UNREACHABLE else error.failure
        ]

    def _moment(self, chart_rows: ChartRows, point: int) -> str:
        times = chart_rows.times
        if times is None or not times[point] >= EARLIEST_DATE:
            return chart_rows.label(point)
        return short_time(times[point], self.diagnosis.settings.zone, beside=times[point])

    def move(self, metric: int, escape: Escape, brief: bool = True) -> str:
        """Return a metric's usual and present value."""
        text = move_text(self.chart_rows, metric, brief=brief)
        return text if _PLAIN_UNIT.fullmatch(self.diagnosis.catalogue.units[metric]) else escape(text)

    def _when(self, record: Incident) -> str:
        chart_rows, diagnosis = self.chart_rows, self.diagnosis
        if record.is_dated:
            is_exact = chart_rows.sees_the_start or record.start != chart_rows.began
            return when(record, diagnosis.settings.zone, is_exact, self.is_cut_short)
        onset = chart_rows.label(chart_rows.onset) + ("" if chart_rows.sees_the_start else " or earlier")
        if not record.has_times:  # the chart counts from the incident's rows
            onset = f"row {record.first_row + 1:,}"
        rows = count(diagnosis.evidence.stop - chart_rows.onset_row, "row")
        return f"since {onset}, {record.state} {'for' if record.end is None else 'after'} {rows}"

    def _close_call(self, escape: Escape) -> str:
        diagnosis = self.diagnosis
        if not diagnosis.anomalous:
            return ""
        if diagnosis.confidence is not Confidence.LOW:
            second = [self._what(each, escape) for each in second_causes(diagnosis)]
            return f"a second cause may be {' or '.join(second)}" if second else ""
        if close := rivals(diagnosis):
            listed = " or ".join(map(escape, [diagnosis.top_service or "", *close]))
            # Long names must not push the doubt off a narrow screen.
            is_long = len(" or ".join([diagnosis.top_service or "", *close])) > 50
            return f"too close to call: {listed}" if is_long else f"{listed}: too close to call"
        names = other_suspects(diagnosis)
        return f"it may also be {' or '.join(map(escape, names))}" if names else ""

    def _victims(self, metric: int, escape: Escape, most: int | None) -> str:
        """Return the services that the fault reached next, and a count of those beyond `most`."""
        catalogue, cause, victims = (
            self.diagnosis.catalogue,
            self.chart_rows.diagnosis.cause,
            self.chart_rows.victims,
        )
        if cause is None or not victims or catalogue.services[cause] != catalogue.services[metric]:
            return ""
        groups, hurt = groups_of(catalogue), []
        is_alike = all(groups.label(victim) == groups.label(metric) for victim in victims[:most])
        for victim in victims[:most]:
            # If all of them show the same metric, it is not named again.
            if is_alike and signal_of(catalogue.names[victim]) is not Signal.LOGS:
                hurt.append(f"{escape(catalogue.services[victim])} {self.move(victim, escape)}")
            else:
                hurt.append(self._what(victim, escape))
        rest = len(victims) - len(hurt)
        return f"then {', '.join(hurt)}{f' and {rest:,} more' if rest else ''}"

    def _other_signals(self, metric: int, escape: Escape) -> str:
        """Return the best evidence against the same service in each signal, unless it is on the card."""
        diagnosis, catalogue = self.diagnosis, self.diagnosis.catalogue
        if len(catalogue) == len(diagnosis.evidence.part_of(metric)[0].catalogue):
            return ""
        is_own = (
            (catalogue.service_codes == catalogue.service_codes[metric]) & diagnosis.moved & ~diagnosis.gated
        )
        best: dict[Signal, int] = {}
        for other in (metric, *diagnosis.order[is_own[diagnosis.order]].tolist()):
            best.setdefault(signal_of(catalogue.names[other]), other)
        start = f"{escape(catalogue.services[metric])} "
        said = (metric, quoted_metric(diagnosis))
        told = [self._what(other, escape).removeprefix(start) for other in best.values() if other not in said]
        return f"also {SEPARATOR.join(told)}" if told else ""

    def _events(self, metric: int, record: Incident, escape: Escape) -> list[str]:
        """Return the events near the onset: those of the suspect first, and then the nearest."""
        diagnosis, onset = self.diagnosis, record.start
        if not record.is_dated or diagnosis.times is None:
            return []
        suspect, last = (
            diagnosis.catalogue.services[metric].casefold(),
            min(diagnosis.times[-1], onset + NEARBY),
        )
        near = [event for event in self.chart_rows.events if onset - NEARBY <= event.time <= last]
        near.sort(key=lambda event: (event.service.casefold() != suspect, abs(event.time - onset)))
        return [
            f"{escape(': '.join(filter(None, (event.service, event.text))))} at "
            f"{short_time(event.time, diagnosis.settings.zone, beside=onset)}"
            for event in near
        ]


def _first_events(events: Sequence[str]) -> str:
    """Return a line with the first few events, and a count of the rest."""
    told, rest = events[:MOST_EVENTS], events[MOST_EVENTS:]
    return SEPARATOR.join([*told, count(len(rest), "more event")] if rest else told)

"""What `rank` says of some rows: of all of them, or of one of their incidents."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from rca_tui.folder.events import Event
from rca_tui.incidents.ranking import Ranked
from rca_tui.incidents.reports import record_fields, snapshot_document
from rca_tui.incidents.single import SingleFile
from rca_tui.tables.table import Span, time_span
from rca_tui.text import iso_time
from rca_tui.triage.diagnosis import Diagnosis

if TYPE_CHECKING:
    from rca_tui.story.card import Story


@dataclass(frozen=True)
class Answer:
    """A ranked file, and what else its card shows."""

    file: SingleFile
    diagnosis: Diagnosis
    events: tuple[Event, ...]
    mark_during: Callable[[Span | None], tuple[str, ...] | None] = lambda span: None
    chosen: Ranked | None = None  # the incident that was asked about
    spared: str = ""  # the name that was asked about, if no incident affects it

    @property
    def is_anomalous(self) -> bool:
        return bool(self.chosen) or (self.file.own.anomalous and not self.spared)

    def about(self, name: str) -> "Answer":
        """Return the answer for the incident that affects a service or a metric."""
        from rca_tui.incidents.why import check_name, incident_of, is_affected

        file, own = self.file, self.file.own
        check_name(name, [own.catalogue, *(each.diagnosis.catalogue for each in file.incidents)])
        if ranked := incident_of(file, name):
            is_same = ranked is file.incidents[0] and is_affected(self.diagnosis, name)
            return self if is_same and not file.incidents[1:] else self.of(ranked)
        if not file.incidents and is_affected(self.diagnosis, name):
            return self
        return replace(
            self, diagnosis=Diagnosis(replace(own.evidence, anomalous=False), own.tau), spared=name
        )

    def of(self, ranked: Ranked) -> "Answer":
        """Return the answer for one of the file's incidents."""
        own = self.file.own
        diagnosis = ranked.diagnosis.renamed(own.name, own.evidence.warnings)
        return replace(self, diagnosis=diagnosis, chosen=ranked._replace(diagnosis=diagnosis))

    @cached_property
    def story(self) -> "Story":
        # CSV needs no card, and is printed sooner without these imports.
        from rca_tui.story.card import Story
        from rca_tui.story.chart_rows import ChartRows, chart_rows_of
        from rca_tui.story.report import headline_of

        file, diagnosis = self.file, self.diagnosis
        if self.spared:
            elsewhere = list(map(headline_of, reversed(file.incidents)))
            if file.own.anomalous and not elsewhere:
                elsewhere = [replace(self, diagnosis=file.diagnosis, spared="").story.headline]
            return Story(ChartRows(diagnosis, self.events), diagnosis, spared=(self.spared, *elsewhere))
        if not (ranked := self.chosen or file.ranked):
            mark = self.mark_during(time_span(diagnosis.times))
            return Story(ChartRows(diagnosis, self.events), diagnosis, mark=mark, slices=file.slices)
        incident = ranked.incident
        mark = self.mark_during(Span(incident.start, incident.last_off))
        return Story(chart_rows_of(ranked, self.events), diagnosis, incident, mark=mark)

    def document(self) -> dict[str, Any]:
        """Return the JSON object of `rank`."""
        story, record = self.story, self.story.record
        if self.spared:
            return snapshot_document(self.diagnosis) | {
                "verdict": story.card().head[0],
                "headline": story.headline,
            }
        document = snapshot_document(self.file.own, self.diagnosis if story.incident else None)
        if self.chosen and record:
            onset = iso_time(record.start) if record.is_dated else None
            document |= {"anomalous": True, "onset": onset, "recovered": record.end is not None}
        return document | (record_fields(record) if record else {}) | {"headline": story.headline}

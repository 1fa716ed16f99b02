"""What `rank` says of some rows: of all of them, or of one of their incidents."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from rca_tui.config import Options
from rca_tui.folder.cases import Case
from rca_tui.folder.events import Event
from rca_tui.folder.marks import marks_of, readable_marks
from rca_tui.incidents.ranking import Ranked
from rca_tui.incidents.reports import onset_fields, record_fields, with_ranking
from rca_tui.incidents.single import OneIncident, SingleFile
from rca_tui.tables.table import time_span
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.reports import as_document, harm_fields, verdict_fields

if TYPE_CHECKING:
    from rca_tui.story.card import Story


@dataclass(frozen=True)
class Answer:
    """A ranked file, and what else its card shows."""

    file: SingleFile
    diagnosis: Diagnosis
    events: tuple[Event, ...]
    options: Options
    case: Case | None = None  # none for a server
    chosen: Ranked | None = None  # the incident that was asked about
    spared: str = ""  # the name that was asked about, if no incident affects it

    @classmethod
    def of_one(cls, file: OneIncident, options: Options) -> "Answer":
        return cls(file, file.diagnosis, file.events, options)

    @property
    def incident(self) -> Ranked | None:
        """The one incident that it is about, if there is just one."""
        if self.spared or not self.is_anomalous:
            return None
        return self.chosen or self.file.ranked or self.file.only_incident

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
        chosen = ranked.named_as(self.file.own)
        return replace(self, diagnosis=chosen.diagnosis, chosen=chosen)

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
        if ranked := self.chosen or file.ranked:
            story = Story(chart_rows_of(ranked, self.events), diagnosis, ranked.incident)
        else:
            story = Story(ChartRows(diagnosis, self.events), diagnosis, slices=file.slices)
        mark = self._mark(ranked)
        return replace(story, mark=mark.causes, note=mark.note) if mark else story

    def _mark(self, ranked: Ranked | None) -> Case | None:
        if isinstance(self.file, OneIncident):
            return self.file.mark
        marks = readable_marks(self.options.folder, self.options.settings)
        if not ranked:
            return marks_of(marks, self.case, [time_span(self.diagnosis.times)])[0]
        # The file's other incidents are passed too, since a mark may be one of theirs.
        others = (each.incident for each in self.file.incidents if each.incident.id != ranked.incident.id)
        return marks_of(marks, self.case, [each.abnormal_span for each in (ranked.incident, *others)])[0]

    def report(self, top: int) -> str:
        from rca_tui.prometheus.discovery.plan import promql_of
        from rca_tui.story.origin import Origin
        from rca_tui.story.report import as_markdown

        ranked = self.incident
        origin = Origin.of(self.options, promql_of(self.options), ranked.incident.id if ranked else "")
        return as_markdown(self.story, origin, top)

    def document(self) -> dict[str, Any]:
        """Return the JSON object of `rank`."""
        story, record = self.story, self.story.record
        if self.spared:
            return as_document(self.diagnosis) | {
                "verdict": story.card().head[0],
                "headline": story.headline,
            }
        ranking = self.diagnosis if story.incident else self.file.own
        document = verdict_fields(self.file.own)
        if record and (self.chosen or isinstance(self.file, OneIncident)):
            document |= {"anomalous": True, "onset": None} | onset_fields(record)
        return (
            with_ranking(document, ranking)
            | (record_fields(record) if record else harm_fields(ranking))
            | {"headline": story.headline}
        )

"""What the dashboard gives away: a report, a review of the strip's time, and an incident file."""

from dataclasses import dataclass
from functools import partial

from textual.message import Message

from rca_tui.folder.cases import Case
from rca_tui.incidents.saved import Extras
from rca_tui.live import operations
from rca_tui.prometheus.discovery.plan import promql_of
from rca_tui.story.origin import Origin
from rca_tui.story.report import as_markdown, stored_markdown, told
from rca_tui.story.review import Period, Reviewed, review, span_before
from rca_tui.tables.table import Span, time_span
from rca_tui.text import iso_time
from rca_tui.ui.background import in_background
from rca_tui.ui.board import Board


@dataclass
class ReportReady(Message):
    """A report has been written, off the keyboard's thread."""

    subject: str
    text: str


class HandOver:
    """Takes what the board shows, and lets its worker write the files."""

    def __init__(self, board: Board) -> None:
        self._board, self._options, self._zone = board, board.options, board.options.settings.zone

    def copy_report(self) -> None:
        board = self._board
        if stored := board.stored:
            self.copy(
                stored.id, stored_markdown(stored, board.status.rivals_of(stored), self._zone, board.note)
            )
        elif board.view and board.story:
            view, story, options = board.view, board.story, self._options

            def report() -> ReportReady:
                origin = (
                    Origin(view.case.incident)
                    if view.case.is_saved
                    else Origin.of(options, promql_of(options))
                )
                return ReportReady(view.name, as_markdown(story, origin))

            in_background(board, report)
        else:
            self._board.footer.refuse("a ranking")

    def copy_review(self) -> None:
        board, view = self._board, self._board.view
        groups = reversed(board.status.groups)
        found = [Reviewed(group.incident, group.mark(), group.note()) for group in groups if group.incident]
        if not found and view and view.shown and board.story:  # a replay of one incident lists none
            found = [Reviewed(told(view.shown.ranked), board.story.mark, board.note)]
        whole = Period(time_span(view.timeline.times) if view else None, found)
        if not (span := board.strip.shown):
            self.copy("review", review(whole, self._zone))
            return
        first = min(
            (*(start for start, _ in board.status.covered), *(each.incident.start for each in found)),
            default=span.start,
        )
        before = span_before(span)
        before = Span(max(before.start, first), before.end) if before and first < before.end else None
        self.copy("review", review(whole.within(span), self._zone, before and whole.within(before)))

    def save_incident(self) -> None:
        view, story = self._board.view, self._board.story
        if not (view and view.shown and story):
            self._board.footer.refuse("an incident and its files")
            return
        shown, tau = view.shown, self._board.tau
        extras = Extras("", tau, view.chart_rows.events, story.mark, story.note)
        self._board.worker.run(
            lambda: operations.save_incident(
                self._options.folder, shown, extras._replace(summary=told(shown.ranked).summary)
            )
        )

    def case_to_note(self) -> Case | None:
        """Return the case under which a note on what is shown is stored."""
        board = self._board
        if stored := board.stored:
            group = board.status.group_of_incident(stored.key)
            return (group and group.marked_as) or Case(
                (), start=iso_time(stored.start), end=iso_time(stored.last_off)
            )
        if not board.view:
            self._board.footer.refuse("an incident or a snapshot")
        return board.view.case if board.view else None

    def copy(self, subject: str, text: str) -> None:
        self._board.app.copy_to_clipboard(text)
        self._board.worker.run(partial(operations.save_report, self._options.folder, subject, text))

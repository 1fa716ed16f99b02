"""The ranked metrics under the card, and which of them is selected."""

from typing import NamedTuple

from rich.text import Text
from textual import events
from textual.message import Message

from rca_tui.story.card import Story
from rca_tui.story.services import callees_by_service
from rca_tui.triage.wording import GLOSS
from rca_tui.ui.drawing import plain
from rca_tui.ui.widgets.arrangement import NO_ROWS, Arrangement, Row, Sort, index_of
from rca_tui.ui.widgets.base import ListPanel
from rca_tui.ui.widgets.evidence import NUMBER_WIDTH, ROLE_WIDTH, EvidenceTable
from rca_tui.ui.widgets.services import ServiceTable


class _Pin(NamedTuple):
    """The row that the operator chose, which the cursor follows as the order changes."""

    name: str
    kind: Row


class Ranking(ListPanel):
    """A row for each group of metrics that has something to show and one for the rest, or the overview."""

    class Selected(Message):
        """The cursor is on another metric."""

    def __init__(self) -> None:
        super().__init__()
        self.arrangement = Arrangement()
        self._story: Story | None = None
        self._message = self._caption = ""
        self._rows = NO_ROWS
        self._pinned: _Pin | None = None  # until the operator acts, the cursor stays on the first suspect
        self._is_view_chosen = False

    @property
    def length(self) -> int:
        return len(self._rows.metrics)

    @property
    def selected(self) -> int | None:
        """The metric under the cursor. The line of normal metrics stands for the first of them."""
        return int(self._rows.metrics[self.cursor]) if self.length else None

    @property
    def selected_alone(self) -> int | None:
        """The same, unless its row stands for others too."""
        if (metric := self.selected) is None or self.is_on_rest or self.arrangement.is_overview:
            return None
        is_alone = (
            self._rows.kinds[self.cursor] == Row.MEMBER or self._rows.sizes[self._rows.heads[metric]] == 1
        )
        return metric if is_alone else None

    @property
    def is_on_rest(self) -> bool:
        return bool(self.length and self._rows.kinds[self.cursor] == Row.REST)

    def show(self, story: Story, caption: str) -> None:
        old, new = self._story and self._story.record, story.record
        is_other_incident = old and new and old.id != new.id and not old.is_same_as(new)
        if not self._story or self._story.diagnosis.name != story.diagnosis.name or is_other_incident:
            self._pinned = None
        self._story, self._caption = story, caption
        self.border_title = Text(GLOSS, "dim")
        self._arrange()

    def show_message(self, title: str, message: str) -> None:
        """Show advice in place of a ranking."""
        self._story, self._message, self._rows = None, message, NO_ROWS
        self.border_title, self.border_subtitle = plain(title, "bold"), ""
        self.redraw()

    def pin(self) -> None:
        """Keep the cursor on its metric, whatever the next ranking is."""
        if self._story and (metric := self.selected) is not None:
            self._pinned = _Pin(
                self._story.diagnosis.catalogue.names[metric], Row(self._rows.kinds[self.cursor])
            )

    def moved(self) -> None:
        self.pin()
        self.post_message(self.Selected())

    def filter(self, text: str) -> None:
        self.arrangement.text = text
        if text:
            self._pinned = None
        else:
            self.pin()
        self._arrange()

    def offer_overview(self, is_wanted: bool) -> None:
        """Choose between the overview and the metrics for the next story, unless the operator has."""
        if not self._is_view_chosen and is_wanted != self.arrangement.by_service:
            self.arrangement.by_service, self.arrangement.service = is_wanted, None

    def toggle_overview(self) -> None:
        """Go from the metrics to the overview, or from there to all metrics."""
        self._is_view_chosen = True
        self.arrangement.by_service = not self.arrangement.is_overview
        self.open_service(None)

    def open_service(self, service: str | None) -> None:
        """Show one service's metrics in place of the overview, or none's."""
        if service or self.arrangement.service:
            self.pin()
        self.arrangement.service = service
        self._arrange()

    def toggle_row(self) -> None:
        """Open or close what the row under the cursor has folded away."""
        if not self._story or (metric := self.selected) is None:
            return
        self.pin()
        if self.arrangement.is_overview:
            self.open_service(self._story.diagnosis.catalogue.services[metric])
            return
        if self.is_on_rest:
            self.arrangement.rest_is_open ^= True
        elif self._rows.sizes[self._rows.heads[metric]] > 1:
            self.arrangement.toggle(self._story.diagnosis.catalogue, self._rows.heads, metric)
        self._arrange()

    def next_sort(self) -> None:
        sorts = list(Sort)
        self._sort_by(sorts[(sorts.index(self.arrangement.sort) + 1) % len(sorts)])

    def on_click(self, event: events.Click) -> None:
        if not (offset := event.get_content_offset(self)):
            return
        before = self.cursor
        if offset.y == 0:
            from_right = (self.size.width - ROLE_WIDTH - offset.x - 1) // NUMBER_WIDTH
            self._sort_by({0: Sort.XI, 1: Sort.RAW}.get(from_right, Sort.SCORE))
        elif self.click_row(offset.y - 1) and (self.cursor == before or self.is_on_rest):
            self.toggle_row()

    def draw(self, width: int, height: int) -> list[Text]:
        if not self._story:
            parts = ("", *self._message.split("\n"))
            return [line for part in parts for line in self.wrapped(plain(part), width)]
        if not (self.length or self.arrangement.text):
            return [plain(f"{self.arrangement.service} has no metric here. Esc goes back to the services.")]
        if not self.length:
            return [plain(f"No metric matches {self.arrangement.text!r}. Esc clears the filter.")]
        rows = self.visible_rows(height - 1)
        layout = ServiceTable if self.arrangement.is_overview else EvidenceTable
        table = layout(self._story, self.arrangement, self._rows, rows, width)
        return [table.titles(), *(table.line(row, row == self.cursor) for row in rows)]

    def _arrange(self) -> None:
        if not self._story:
            return
        diagnosis, pin = self._story.diagnosis, self._pinned
        metric = index_of(diagnosis.catalogue, pin.name) if pin and pin.kind is not Row.REST else None
        rows = self._rows = self.arrangement.rows(self._story, metric)
        fit = (rows.kinds == Row.REST) * int(bool(pin and pin.kind is Row.REST))
        if pin and metric is not None:  # its own row, else its head's
            fit = (rows.heads[rows.metrics] == rows.heads[metric]) * (rows.kinds == Row.HEAD) * 1
            fit += 2 * ((rows.metrics == metric) & (rows.kinds == pin.kind))
        elif self.arrangement.is_overview and self._story.subject is not None:
            fit = rows.metrics == self._story.subject
        self.cursor = int(fit.argmax()) if self.length else 0
        facts = [f"filter: {self.arrangement.text}"] if self.arrangement.text else []
        if self.arrangement.service is not None:
            facts.append(f"only {self.arrangement.service}")
        elif self.arrangement.is_overview and not any(callees_by_service(diagnosis.evidence).values()):
            facts.append("no calls known")
        self.border_subtitle = plain(" · ".join([*facts, self._caption]))
        self.redraw()
        self.post_message(self.Selected())

    def _sort_by(self, sort: Sort) -> None:
        self.pin()
        self.arrangement.sort = sort
        self._arrange()

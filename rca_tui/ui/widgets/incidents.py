"""The list of incidents, and which snapshot is in front."""

from collections.abc import Mapping
from itertools import chain

from rich.cells import cell_len
from rich.text import Text
from textual import events
from textual.message import Message

from rca_tui.config import Settings
from rca_tui.live.status import Choice, Status
from rca_tui.text import count, duration, printable, short_time
from rca_tui.triage.context import Severity
from rca_tui.ui.drawing import WARNING, fitted, incident_style, plain, shortened
from rca_tui.ui.keys import shown
from rca_tui.ui.widgets.base import ListPanel
from rca_tui.ui.widgets.listing import Listing, ListRow

LINES = 2  # for each row
ROOMY = 36  # columns; from here on, files are named too


class IncidentList(ListPanel):
    """Incidents and the quiet runs between them, newest first. Each opens into its snapshots."""

    class Chosen(Message):
        """Another snapshot, or none, is to be shown."""

    def __init__(self, settings: Settings, keys: Mapping[str, str]) -> None:
        super().__init__()
        self.border_title = "Incidents"
        self._zone, self._latest_key = settings.zone, shown(keys, "latest")
        self._status = Status()
        self._rows: list[ListRow] = []
        self.listing = Listing()
        self.chosen: Choice | None = None
        self._following = True  # false while the operator reads an older snapshot
        self._staying = False  # true after an action, until something new is in front
        self._seen_arrival = 0
        self._services: frozenset[str] = frozenset()  # of all incidents; no two may be shortened alike
        self.unseen = 0  # incidents that came meanwhile

    @property
    def length(self) -> int:
        return len(self._rows)

    @property
    def position(self) -> str:
        """Which incident the chosen snapshot belongs to, counting from the oldest."""
        status, own = self._status, self._status.group_of(self.chosen)
        incidents = chain((group for group in status.recent if group.incident), status.archive.groups)
        total = sum(bool(group.incident) for group in status.recent) + len(status.archive.groups)
        if not (own and own.incident):
            return count(total, "incident")
        newer = next(place for place, group in enumerate(incidents) if group is own)
        return f"incident {total - newer:,} of {total:,}"

    def show(self, status: Status, hold: bool) -> None:
        """Show a new status. `hold` keeps the chosen snapshot, whatever arrives."""
        known, self._status, latest = _last_arrival(self._status), status, status.group_of(status.front)
        is_on_newest = self.cursor == 0 and not (self.listing.by_size or self.listing.text)
        # On the newest row the operator is not reading an older one, so a new incident may come forward.
        if latest and latest.arrival > known and (self._staying or is_on_newest):
            self._following = True
        group = status.group_of(self.chosen)
        if not (group and self.chosen) or (self._following and not hold):
            self.follow()
            return
        # Its snapshot may have joined an incident or left one, and an incident's files may have come or gone.
        self._choose(
            group.choice(next((each for each in group.entries if each.name == self.chosen.snapshot), None))
        )
        self._arrange()

    def follow(self) -> None:
        """Choose the front snapshot, now and as others arrive."""
        self._following, self._staying, self._seen_arrival = True, False, _last_arrival(self._status)
        self._choose(self._status.front)
        self._arrange()

    def stay(self) -> None:
        """Keep the chosen snapshot through an action that may change which one is in front."""
        self._staying, self._following = self._staying or self._following, False

    def step(self, direction: int) -> None:
        """Go to the next row down or up. Quiet runs are passed over, unless there is nothing beyond them."""
        onward = range(self.cursor + direction, self.length if direction > 0 else -1, direction)
        stops = (place for place in onward if not self._rows[place].is_quiet_run)
        self.move_to(next(stops, self.cursor + direction))

    def toggle_row(self) -> None:
        """Open or close the group under the cursor."""
        if self._rows:
            self.listing.toggle(self._rows[self.cursor])
            self._arrange()

    def next_sort(self) -> None:
        """Sort by size, or by time again, and go to the first row."""
        self.listing.by_size ^= True
        self._arrange()
        self.move_to(0)

    def filter(self, text: str) -> None:
        """List only the incidents whose service has this text in its name."""
        self.listing.text = text
        self._arrange()
        if text and self._rows and self._rows[self.cursor].group is not self._status.group_of(self.chosen):
            self.move_to(0)

    def go_to(self, choice: Choice) -> None:
        """Choose something, and stay on it."""
        self._following, self._staying = choice == self._status.front, False
        self._choose(choice)
        self._arrange()

    def moved(self) -> None:
        choice = self._rows[self.cursor].choice
        self._following, self._staying = choice == self._status.front, False
        if self._following:
            self._seen_arrival = _last_arrival(self._status)
        self._choose(choice)
        self._update_badge()

    def on_click(self, event: events.Click) -> None:
        before = self.cursor
        if offset := event.get_content_offset(self):
            if self.click_row(offset.y // LINES) and self.cursor == before:
                self.toggle_row()
        elif self.unseen:
            self.follow()

    def draw(self, width: int, height: int) -> list[Text]:
        lines, places = [], self.visible_rows(height // LINES)
        if self.listing.text and not self._rows:
            return self.wrapped(
                plain(f"No incident is of {self.listing.text!r}. Esc clears the search."), width
            )
        labels = {self._title(self._rows[place])[1] for place in places} | self._services
        for place in places:
            row = self._rows[place]
            indent, (sign, label, state, style) = "  " if row.member else "", self._title(row)
            room = max(width - len(indent) - len(state) - 3, 1)
            label = shortened(labels, room)[label]
            title = f"{indent}{sign} {fitted(label, room)} {state}"
            lines.append(Text(title, f"{style} reverse" if place == self.cursor else style))
            lines.append(self._facts(row, indent, width))
        return lines

    def _title(self, row: ListRow) -> tuple[str, str, str, str]:
        """Return a row's sign, label, state and style."""
        group, entry = row.group, row.member or row.group.front
        if entry and entry.error and (row.member or not group.incident):
            needs_baseline = not (self._status.baseline or entry.name in dict(self._status.library))
            return "✕", "waiting" if needs_baseline else "unread", "", WARNING
        if incident := group.incident:
            state = "data ends" if incident.is_cut_off else incident.state
            if incident.recurring:
                state = f"recurs ×{row.blips}" if row.blips else "recurring"
            sign = "●" if incident.lasting_from is None else "◆"
            return sign, incident.service, "" if row.member else state, incident_style(incident)
        assert entry
        if not entry.files:
            return "○", "the whole file", "", ""
        if row.member or len(group.entries) == 1:
            return "○", "unusual" if entry.anomalous else "quiet", "", ""
        return "○", "quiet", count(len(group.entries), "file"), ""

    def _facts(self, row: ListRow, indent: str, width: int) -> Text:
        """Return a row's start, length and mark, and its file where there is room or no date."""
        group, incident = row.group, None if row.member else row.group.incident
        entry, mark = row.member or group.front, row.member.mark if row.member else group.mark()
        began, length = None, ""
        if incident and incident.is_dated:
            began, length = incident.start, incident.length
        elif entry and entry.is_dated:
            began = (row.member or group.entries[-1]).start
            length = duration(entry.end - began) if entry.end > began else ""
        facts = [] if began is None else [short_time(began // 60 * 60, self._zone), *filter(None, [length])]
        if incident and not incident.is_page:
            facts[1 + (width >= ROOMY) :] = [Severity.NOTICE]
        elif incident and incident.severity and mark is None and cell_len(", ".join(facts)) + 8 <= width:
            facts.append(incident.severity)
        verdict = "" if mark is None else f" ✓ {printable(' '.join(mark))}" if mark else " ✗ false"
        text = f"{indent}  {', '.join(facts)}"
        if note := row.member.note if row.member else group.note():  # it says more than the length does
            start = f"{indent}  {facts[0]}" if facts else f"{indent} "
            line = Text.assemble((start, "dim"), (verdict[:2], "green"), plain(f" ✎ {note}", "blue"))
            line.truncate(width, overflow="ellipsis")
            return line
        room = width - cell_len(text + verdict) - 1
        if entry and (not facts or (width >= ROOMY and room > 8)):
            text += f"{' ' if facts else ''}{fitted(entry.name.rpartition('/')[2], room).rstrip()}"
        return Text.assemble((text, "dim"), (verdict, "green"))

    def _choose(self, choice: Choice | None) -> None:
        if choice != self.chosen:
            self.chosen = choice
            self.post_message(self.Chosen())

    def _arrange(self) -> None:
        """List the rows, and put the cursor on the one that holds the choice."""
        was_on_member = bool(self._rows and self._rows[self.cursor].member)
        own = self._status.group_of(self.chosen)
        self._rows = self.listing.rows(self._status, own)
        recent = (group.incident.service for group in self._status.recent if group.incident)
        self._services = self._status.archive.services.union(recent)
        is_recent = not self.listing.by_size and any(group is own for group in self._status.recent)
        rows = self._rows[: len(self._rows) - self.listing.archived] if is_recent else self._rows
        places = [place for place, row in enumerate(rows) if row.group is own]
        members = [place for place in places[1:] if self._rows[place].choice == self.chosen]
        is_on_member = members and own and (was_on_member or self.chosen != own.choice())
        self.cursor = members[0] if is_on_member else places[0] if places else 0
        self._update_badge()

    def _update_badge(self) -> None:
        own = self._status.group_of(self.chosen)
        self.unseen = sum(g.arrival > self._seen_arrival and g is not own for g in self._status.recent)
        badge = Text(f"● {self.unseen} new: {self._latest_key}", "bold red reverse")
        self.border_title = (
            badge if self.unseen else "Incidents by size" if self.listing.by_size else "Incidents"
        )
        self.border_subtitle = plain(f"search: {self.listing.text}" if self.listing.text else "")
        self.redraw()


def _last_arrival(status: Status) -> int:
    return max((group.arrival for group in status.recent), default=0)

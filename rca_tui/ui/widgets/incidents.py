"""The list of incidents, and which snapshot is in front."""

from collections.abc import Mapping
from typing import NamedTuple

from rich.cells import cell_len
from rich.text import Text
from textual import events
from textual.message import Message

from rca_tui.config import Settings
from rca_tui.live.status import Choice, Entry, Group, Status
from rca_tui.text import count, duration, printable, short_time
from rca_tui.ui.drawing import WARNING, fitted, shortened
from rca_tui.ui.keys import shown
from rca_tui.ui.widgets.base import ListPanel

LINES = 2  # for each row
ROOMY = 36  # columns; from here on, files are named too


class _Row(NamedTuple):
    """A group, or one snapshot of an open group."""

    group: Group
    member: Entry | None = None

    @property
    def choice(self) -> Choice:
        return self.group.choice(self.member)


class IncidentList(ListPanel):
    """Incidents and the quiet runs between them, newest first. Each opens into its snapshots."""

    class Chosen(Message):
        """Another snapshot, or none, is to be shown."""

    def __init__(self, settings: Settings, keys: Mapping[str, str]) -> None:
        super().__init__()
        self.border_title = "Incidents"
        self._zone, self._latest_key = settings.zone, shown(keys, "latest")
        self._status = Status()
        self._rows: list[_Row] = []
        self._opened: set[Choice] = set()  # the snapshots of the open groups
        self.chosen: Choice | None = None
        self._following = True  # false while the operator reads an older snapshot
        self._staying = False  # true after an action, until something new is in front
        self._seen_arrival = 0
        self.unseen = 0  # incidents that came meanwhile

    @property
    def length(self) -> int:
        return len(self._rows)

    @property
    def position(self) -> str:
        """Which incident the chosen snapshot belongs to, counting from the oldest."""
        incidents = [group for group in reversed(self._status.groups) if group.incident]
        own = self._rows[self.cursor].group if self._rows else None
        number = next((number for number, group in enumerate(incidents, 1) if group is own), 0)
        return f"incident {number:,} of {len(incidents):,}" if number else count(len(incidents), "incident")

    def show(self, status: Status, hold: bool) -> None:
        """Show a new status. `hold` keeps the chosen snapshot, whatever arrives."""
        known, self._status, latest = _last_arrival(self._status), status, status.group_of(status.front)
        # On the newest row the operator is not reading an older one, so a new incident may come forward.
        if latest and latest.arrival > known and (self._staying or self.cursor == 0):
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

    def toggle_row(self) -> None:
        """Open or close the group under the cursor."""
        if self._rows and len((group := self._rows[self.cursor].group).entries) > 1:
            names = set(map(group.choice, group.entries))
            self._opened = self._opened - names if self._opened & names else self._opened | names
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
        labels = [self._title(self._rows[place])[1] for place in places]
        for place in places:
            row = self._rows[place]
            indent, (sign, label, state, style) = "  " if row.member else "", self._title(row)
            room = max(width - len(indent) - len(state) - 3, 1)
            label = shortened(labels, room)[label]
            title = f"{indent}{sign} {fitted(label, room)} {state}"
            lines.append(Text(title, f"{style} reverse" if place == self.cursor else style))
            lines.append(self._facts(row, indent, width))
        return lines

    def _title(self, row: _Row) -> tuple[str, str, str, str]:
        """Return a row's sign, label, state and style."""
        group, entry = row.group, row.member or row.group.front
        if entry and entry.error and (row.member or not group.incident):
            return "✕", "unread" if self._status.baseline else "waiting", "", WARNING
        if incident := group.incident:
            style = WARNING if incident.lasting_from is not None else "red" if incident.end is None else ""
            state = "no end seen" if incident.is_cut_off else incident.state
            state, style = ("recurring", "") if incident.recurring else (state, style)
            return (
                "●" if incident.lasting_from is None else "◆",
                incident.service,
                "" if row.member else state,
                style,
            )
        assert entry
        if not entry.files:
            return "○", "the whole file", "", ""
        if row.member or len(group.entries) == 1:
            return "○", "unusual" if entry.anomalous else "quiet", "", ""
        return "○", "quiet", count(len(group.entries), "file"), ""

    def _facts(self, row: _Row, indent: str, width: int) -> Text:
        """Return a row's start, length and mark, and its file where there is room or no date."""
        group, incident = row.group, None if row.member else row.group.incident
        entry, mark = row.member or group.front, row.member.mark if row.member else group.mark
        start, length = None, ""
        if incident and incident.is_dated:
            start, length = incident.start, incident.length
        elif entry and entry.is_dated:
            start = (row.member or group.entries[-1]).start
            length = duration(entry.end - start) if entry.end > start else ""
        facts = [] if start is None else [short_time(start // 60 * 60, self._zone), *filter(None, [length])]
        verdict = "" if mark is None else f" ✓ {printable(' '.join(mark))}" if mark else " ✗ false"
        text = f"{indent}  {', '.join(facts)}"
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
        self._rows, self.cursor, own = [], 0, self._status.group_of(self.chosen)
        for group in self._status.groups:
            choices = list(map(group.choice, group.entries)) if self._opened or group is own else []
            is_open = len(choices) > 1 and not self._opened.isdisjoint(choices)
            if group is own:
                on_member = (
                    is_open and self.chosen in choices and (was_on_member or self.chosen != group.choice())
                )
                self.cursor = len(self._rows) + (
                    1 + choices.index(self.chosen) if self.chosen and on_member else 0
                )
            self._rows += [_Row(group), *(_Row(group, entry) for entry in (group.entries if is_open else ()))]
        self._update_badge()

    def _update_badge(self) -> None:
        own = self._rows[self.cursor].group if self._rows else None
        self.unseen = sum(g.arrival > self._seen_arrival and g is not own for g in self._status.groups)
        badge = Text(f"● {self.unseen} new: {self._latest_key}", "bold red reverse")
        self.border_title = badge if self.unseen else "Incidents"
        self.redraw()


def _last_arrival(status: Status) -> int:
    return max((group.arrival for group in status.groups), default=0)

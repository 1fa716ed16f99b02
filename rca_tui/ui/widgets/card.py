"""The card on top of the screen, with as many of its notes as fit."""

from collections.abc import Mapping

from rich.text import Text

from rca_tui.story.card import SEPARATOR, Card, Story, Tone
from rca_tui.story.report import notes_of
from rca_tui.ui.drawing import WARNING, incident_style, plain
from rca_tui.ui.keys import shown
from rca_tui.ui.widgets.base import Panel

_INDENT = Text("  ")


def note_lines(story: Story) -> list[Text]:
    """Return a story's notes, with doubts before housekeeping."""
    name, notes = story.diagnosis.name, notes_of(story)
    folder = name[: name.rfind("/") + 1]  # the line is short, and the file is known
    return [
        *(plain(f"⚠ {note.removeprefix(folder)}", WARNING) for note in notes.warnings),
        *(plain(f"◆ {note}", WARNING) for note in notes.findings),
        *(plain(f"→ {note}", "blue") for note in notes.influences),
        *(plain(f"· {note}", "dim") for note in notes.housekeeping),
    ]


def _colour(card: Card) -> str:
    if card.incident:
        return incident_style(card.incident)
    return "green" if card.tone is Tone.QUIET else ""


class CardPanel(Panel):
    """As tall as its text, up to a share of the screen."""

    def __init__(self, keys: Mapping[str, str]) -> None:
        super().__init__()
        self._keys = keys
        self._head: list[Text] = []
        self._body: list[Text] = []
        self._notes: list[Text] = []

    def show(self, story: Story | None, stored: Card | None = None) -> None:
        """Show a story, or else the card of an incident whose files are gone."""
        before = self._head, self._body, self._notes
        self._head, self._body, self._notes = [], [], []
        if card := story.card() if story else stored:
            first = plain(f"{card.tone.value} {card.head[0]}", f"bold {_colour(card)}")
            self._head = [first, *(plain(part, "bold") for part in card.head[1:])]
            self._body, self._notes = [*map(plain, card.body)], note_lines(story) if story else []
            if story and card.hint and story.diagnosis.settings.web_links:
                self._body[-1].append(f"   {shown(self._keys, 'links')}", "bold").append(" links")
        if before != (self._head, self._body, self._notes):
            self.fit()

    def fit(self) -> None:
        """Take the height that the text needs at the screen's present size."""
        width, height = self.app.size
        most = 8 if height >= 32 else 4 if self.screen.has_class("replaying") else 6
        self.styles.height = len(self.draw(width - self.styles.gutter.width, most))
        self.redraw()

    def draw(self, width: int, height: int) -> list[Text]:
        head = self._headline(width)
        items = [*self._body, *self._notes[:height]]
        lines = [line for item in items for line in self.wrapped(item, width - len(_INDENT))]
        room = height - len(head)
        if len(lines) > room > 0:
            lines = self._squeezed(width - len(_INDENT), room)
        return [*head, *(_INDENT + line for line in lines)][:height]

    def _headline(self, width: int) -> list[Text]:
        """Break the headline between its parts."""
        lines = self.wrapped(self._head[0], width) if self._head else []
        for part in self._head[1:]:
            joined = Text.assemble(lines[-1], SEPARATOR, part)
            lines[-1:] = [joined] if joined.cell_len <= width else [lines[-1], _INDENT + part]
        return lines

    def _squeezed(self, width: int, room: int) -> list[Text]:
        """Give each item one line. The hint and the first doubt keep theirs, and a key shows the rest."""
        warning = [note for note in self._notes[:1] if note.plain.startswith("⚠")]
        kept = [*self._body[-1:], *warning][-room:]
        lines = [*self._body[:-1][: room - len(kept)], *kept, *self._notes[len(warning) :]][:room]
        more, last = Text(f" {shown(self._keys, 'details')}: more", "bold"), lines[-1].copy()
        last.truncate(max(width - more.cell_len, 1), overflow="ellipsis", pad=True)
        return [*lines[:-1], Text.assemble(last, more)]

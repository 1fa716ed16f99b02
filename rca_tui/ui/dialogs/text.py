"""The frame of every dialog, and those that only show text."""

from collections.abc import Mapping
from typing import ClassVar, TypeVar

from rich.console import RenderableType
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Static

from rca_tui.story.card import Card, Story
from rca_tui.story.report import facts
from rca_tui.text import figure, printable
from rca_tui.triage.route import SUPERSET, Route, route_lines
from rca_tui.triage.wording import likeness
from rca_tui.ui.drawing import plain
from rca_tui.ui.keys import dialog_bindings
from rca_tui.ui.widgets.card import note_lines

Answer = TypeVar("Answer")
MOST_SIMILAR = 5
SCROLLING = ("up", "down", "first", "last")


class Dialog(ModalScreen[Answer]):
    """A page that covers the dashboard until it is closed."""

    def __init__(self, title: str, frame: Widget, hint: str) -> None:
        super().__init__()
        self._frame = frame
        frame.border_title, frame.border_subtitle = plain(title, "bold"), plain(f"{hint}  esc back")
        frame.add_class("dialog")

    def compose(self) -> ComposeResult:
        yield self._frame

    def action_close(self) -> None:
        self.close(None)

    def close(self, answer: Answer | None) -> None:
        """Close once, however often the key was pressed."""
        if self.app.screen is self:
            self.dismiss(answer)


class TextDialog(Dialog[None]):
    """A page of text that scrolls."""

    def __init__(self, title: str, content: RenderableType) -> None:
        super().__init__(title, VerticalScroll(Static(content, markup=False)), "↑↓ scroll")

    def action_up(self) -> None:
        self._frame.scroll_up(animate=False)

    def action_down(self) -> None:
        self._frame.scroll_down(animate=False)

    def action_first(self) -> None:
        self._frame.scroll_home(animate=False)

    def action_last(self) -> None:
        self._frame.scroll_end(animate=False)


class DetailsDialog(TextDialog):
    """The whole card. An incident whose files are still there also has its grounds and its notes."""

    BINDINGS: ClassVar = dialog_bindings("details", *SCROLLING)

    def __init__(self, card: Card, story: Story | None = None) -> None:
        lines = [plain(card.headline, "bold"), *(plain(f"  {line}") for line in card.body)]
        sections = [lines, *(_grounds(story) if story else ())]
        super().__init__("Details", Text("\n\n").join(Text("\n").join(lines) for lines in sections))


def _grounds(story: Story) -> list[list[Text]]:
    """Return the lines of what a story rests on, of its notes, and of the marked incidents like it."""
    diagnosis = story.diagnosis
    own = diagnosis if story.subject is None else diagnosis.part_of(story.subject)[0]
    where = "" if own.scores is diagnosis.scores else f" in the {own.baseline.signal} is"
    score, limit = figure(own.scores.anomaly_score), figure(own.scores.threshold)
    verdict = f"anomaly score{where} {score}; the limit is {limit}"
    similar = [plain(f"≈ {likeness(found)}", "blue") for found in diagnosis.evidence.alike[:MOST_SIMILAR]]
    return [
        [plain(f"{title:<11}{fact}") for title, fact in (facts(story) | {"Verdict": verdict}).items()],
        note_lines(story) or [Text("No warnings.")],
        similar or [Text("No marked incident is like this one.", "dim")],
    ]


class LinksDialog(TextDialog):
    """The user's links, filled in for a metric."""

    BINDINGS: ClassVar = dialog_bindings("links", *SCROLLING)

    def __init__(self, service: str, urls: Mapping[str, str]) -> None:
        lines = (
            plain(name, "bold") + plain(url).join([Text("\n"), Text("\n")]) for name, url in urls.items()
        )
        super().__init__(f"Links for {service}, copied", Text("\n").join(lines))


class ConfirmDialog(Dialog[bool]):
    """A question before something drastic. Only y says yes, and only once the last line is on screen."""

    BINDINGS: ClassVar = [
        *dialog_bindings("back"),
        Binding("down,pagedown,space", "more"),
        Binding("y", "answer(True)"),
        Binding("n", "answer(False)"),
    ]

    def __init__(self, title: str, *paragraphs: str) -> None:
        text = Text("\n\n").join([*map(plain, paragraphs), Text("y: yes    n: no", "bold")])
        super().__init__(title, VerticalScroll(Static(text, markup=False), classes="question"), "y yes")

    def action_answer(self, agreed: bool) -> None:
        if agreed and self._frame.scroll_y < self._frame.max_scroll_y:
            self.action_more()
        else:
            self.close(agreed)

    def action_more(self) -> None:
        self._frame.scroll_page_down(animate=False)


class RouteDialog(TextDialog):
    """The route of a fault, as a tree."""

    BINDINGS: ClassVar = dialog_bindings("route", *SCROLLING)

    def __init__(self, route: Route) -> None:
        lines = [
            Text.assemble(branch, (printable(name), "bold"), (scores, "dim"))
            for branch, name, scores in route_lines(route)
        ]
        if not route["children"]:
            lines.append(Text("The fault reached no other metric from here."))
        super().__init__("The route of the fault", Text("\n").join([*lines, Text(), Text(SUPERSET)]))

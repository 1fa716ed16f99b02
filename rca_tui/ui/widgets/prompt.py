"""One line of typed input, in the footer's place."""

from enum import Enum, auto

from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.widgets import Input, Label


class Question(Enum):
    """What the prompt asks for."""

    FILTER = auto()
    TAU = auto()
    SEEK = auto()
    SPLIT = auto()
    WINDOW = auto()
    NOTE = auto()


class Prompt(Horizontal):
    """A label and an input, whose messages go up to the screen."""

    def __init__(self) -> None:
        super().__init__()
        self._label, self.input = Label(markup=False), Input(compact=True, select_on_focus=False)
        self.input.cursor_blink = False
        self.question: Question | None = None
        self.close()

    def compose(self) -> ComposeResult:
        yield self._label
        yield self.input

    def open(self, question: Question, label: str, text: str = "") -> None:
        self.question, self.input.value = question, text
        self.input.cursor_position = len(text)
        self._label.update(f"{label} ")
        self.display = self.input.can_focus = True

    def close(self) -> None:
        self.question = None
        self.display = self.input.can_focus = False

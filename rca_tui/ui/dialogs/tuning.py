"""What each τ does to the marked incidents, and the one that they suggest."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
from rich.text import Text
from textual.containers import Vertical
from textual.message import Message

from rca_tui.config import Settings
from rca_tui.evaluation.marked import MarkedCases, sweep_marks
from rca_tui.evaluation.tuning import Sweep, advice
from rca_tui.text import count, figure
from rca_tui.ui.background import Notice, in_background
from rca_tui.ui.chart import Line, Marker, line_chart
from rca_tui.ui.dialogs.text import Dialog
from rca_tui.ui.drawing import WARNING, plain
from rca_tui.ui.keys import dialog_bindings, shown
from rca_tui.ui.widgets.base import Panel


@dataclass
class MarksSwept(Message):
    """The marked cases have been ranked."""

    marked: MarkedCases


class TuningDialog(Dialog[float]):
    """The sweep of the marks. Its answer is the suggested τ, if the operator applies that."""

    BINDINGS: ClassVar = dialog_bindings("tuning", "expand")

    def __init__(self, keys: Mapping[str, str], folder: Path, settings: Settings) -> None:
        self._folder, self._settings, self._is_closed = folder, settings, False
        self._chart = Tuning(shown(keys, "mark"))
        hint = f"{shown(keys, 'expand')} apply the suggested τ"
        super().__init__("Tune τ on your own incidents", Vertical(self._chart), hint)

    def on_mount(self) -> None:
        in_background(self, self._sweep)

    def on_unmount(self) -> None:
        self._is_closed = True

    def on_marks_swept(self, message: MarksSwept) -> None:
        self._chart.show(message.marked)

    def on_notice(self, message: Notice) -> None:
        self._chart.show(MarkedCases(problems=(message.text,)))

    def _sweep(self) -> MarksSwept:
        return MarksSwept(sweep_marks(self._folder, self._settings, cancelled=lambda: self._is_closed))

    def action_expand(self) -> None:
        if self._chart.suggested_tau is not None:
            self.close(self._chart.suggested_tau)


class Tuning(Panel):
    """The suggested τ and its reason, above charts of the suspects and of the causes that are kept."""

    def __init__(self, mark_key: str) -> None:
        super().__init__()
        self._mark_key = mark_key
        self._marked: MarkedCases | None = None

    @property
    def suggested_tau(self) -> float | None:
        return self._marked.sweep.suggested_tau if self._marked and self._marked.sweep else None

    def show(self, marked: MarkedCases) -> None:
        self._marked = marked
        self.redraw()

    def draw(self, width: int, height: int) -> list[Text]:
        if not self._marked:
            return [Text("Scoring the marked incidents…")]
        sweep, problems = self._marked.sweep, self._marked.problems
        left_out = (
            [plain(f"⚠ {count(len(problems), 'mark')} left out: {problems[0]}", WARNING)] if problems else []
        )
        if not (sweep and sweep.incidents):
            first_step = (
                "No incident is marked yet. "
                f"Select the true cause of one and press {self._mark_key}; then come back."
            )
            return [line for text in (plain(first_step), *left_out) for line in self.wrapped(text, width)]
        suggestion, *reasons = advice(sweep)
        texts = (Text(suggestion, "bold"), *map(Text, reasons), *left_out)
        lines = [line for text in texts for line in self.wrapped(text, width)]
        return [*lines, *_charts(sweep, width, (height - len(lines)) // 2 - 1)]


def _charts(sweep: Sweep, width: int, height: int) -> list[Text]:
    """Draw the suspects above the causes that are kept, each under a title."""
    points = sweep.points
    taus, size = [point.tau for point in points], (width, height)
    ticks, suggested = list(map(figure, taus)), sweep.suggested_tau or 0.0
    markers = [Marker(taus.index(suggested) / (len(taus) - 1), "┊", "green", f"◇ {figure(suggested)}")]
    suspects = np.array([point.suspects for point in points])
    kept = (
        Line(np.array([point.top1 for point in points]), "blue", dotted=True),
        Line(np.array([point.listed for point in points]), "bold"),
    )
    chart = partial(line_chart, size=size, x_labels=ticks, markers=markers, least_margin=4)
    return [
        Text.assemble(("⠒⠒", "bold"), " suspects: the services with a score", ("   → τ", "dim")),
        *chart([Line(suspects, "bold")], y_label=lambda y: f"{y:.1f}", span=(0, suspects.max())),
        Text.assemble(("⠒⠒", "bold"), " cause listed  ", ("⠂⠂", "blue"), " cause first", ("   → τ", "dim")),
        *chart(kept, y_label=lambda y: f"{y:.0%}", span=(0, 1)),
    ]

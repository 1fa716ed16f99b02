"""Accuracy on the marked incidents against τ."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
from rich.text import Text
from textual.containers import Vertical
from textual.message import Message

from rca_tui.config import Settings
from rca_tui.evaluation.marked import MarkedCases, sweep_marks
from rca_tui.text import count, figure
from rca_tui.ui.background import Notice, in_background
from rca_tui.ui.chart import Line, line_chart
from rca_tui.ui.dialogs.text import Dialog
from rca_tui.ui.drawing import WARNING, plain
from rca_tui.ui.keys import dialog_bindings, shown
from rca_tui.ui.widgets.base import Panel

ENOUGH_INCIDENTS = 10


@dataclass
class MarksSwept(Message):
    """The marked cases have been ranked."""

    marked: MarkedCases


class TuningDialog(Dialog[float]):
    """The accuracy at each τ. Its answer is the best τ, if the operator applies that."""

    BINDINGS: ClassVar = dialog_bindings("tuning", "expand")

    def __init__(self, keys: Mapping[str, str], folder: Path, settings: Settings) -> None:
        self._folder, self._settings, self._is_closed = folder, settings, False
        self._chart = Tuning(shown(keys, "mark"))
        hint = f"{shown(keys, 'expand')} apply the best"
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
        if self._chart.best_tau is not None:
            self.close(self._chart.best_tau)


class Tuning(Panel):
    """The best and the current τ, above a chart of all."""

    def __init__(self, mark_key: str) -> None:
        super().__init__()
        self._mark_key = mark_key
        self._marked: MarkedCases | None = None

    @property
    def best_tau(self) -> float | None:
        best = self._marked and self._marked.sweep and self._marked.sweep.best
        return best.tau if best else None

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
        if not sweep or not (best := sweep.best):
            advice = (
                "No incident is marked yet. "
                f"Select the true cause of one and press {self._mark_key}; then come back."
            )
            return [line for text in (plain(advice), *left_out) for line in self.wrapped(text, width)]
        points = sweep.points
        now = next(point for point in points if point.tau == sweep.current)
        few = "; with so few, take it as a hint" if sweep.incidents < ENOUGH_INCIDENTS else ""
        lines = [
            Text(f"Best τ {figure(best.tau)}: cause first in {best.top1:.0%}, Avg@5 {best.avg5:.2f}", "bold"),
            Text(f"Now  τ {figure(now.tau)}: cause first in {now.top1:.0%}, Avg@5 {now.avg5:.2f}"),
            Text(f"This rests on {count(sweep.incidents, 'marked incident')}{few}."),
            *left_out,
            Text.assemble(("⠒⠒", "bold"), " cause first  ", ("⠂⠂", "blue"), " Avg@5", ("   → τ", "dim")),
        ]
        curves = (
            Line(np.array([p.avg5 for p in points]), "blue", dotted=True),
            Line(np.array([p.top1 for p in points]), "bold"),
        )
        ticks = [figure(point.tau) for point in points]
        return [
            *lines,
            *line_chart(curves, (width, height - len(lines)), lambda y: f"{y:.0%}", ticks, span=(0, 1)),
        ]

"""What each τ does to the marked incidents, and the one that they suggest."""

from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np
from rich.text import Text
from textual.containers import Vertical

from rca_tui.evaluation.marked import MarkedCases
from rca_tui.evaluation.tuning import TAUS, Sweep, advice
from rca_tui.text import count, figure
from rca_tui.ui.chart import Line, Marker, line_chart
from rca_tui.ui.dialogs.text import Dialog
from rca_tui.ui.drawing import WARNING, plain
from rca_tui.ui.keys import dialog_bindings, shown
from rca_tui.ui.upkeep import CHECK_SECONDS, Upkeep
from rca_tui.ui.widgets.base import Panel


class TuningDialog(Dialog[float]):
    """The sweep of the marks. Its answer is the suggested τ, if the operator applies that."""

    BINDINGS: ClassVar = dialog_bindings("tuning", "expand")

    def __init__(self, keys: Mapping[str, str], upkeep: Upkeep, tau: float) -> None:
        self._upkeep, self._chart = upkeep, Tuning(shown(keys, "mark"), tau)
        hint = f"{shown(keys, 'expand')} apply the suggested τ"
        super().__init__("Tune τ on your own incidents", Vertical(self._chart), hint)

    def on_mount(self) -> None:
        self._look()
        self.set_interval(CHECK_SECONDS / 2, self._look)

    def _look(self) -> None:
        self._chart.show(self._upkeep.marked)

    def action_expand(self) -> None:
        if self._chart.suggested_tau is not None:
            self.close(self._chart.suggested_tau)


class Tuning(Panel):
    """The suggested τ and its reason, above charts of the suspects and of the causes that are kept."""

    def __init__(self, mark_key: str, tau: float) -> None:
        super().__init__()
        self._mark_key, self._tau = mark_key, tau
        self._marked: MarkedCases | str = ""

    @property
    def suggested_tau(self) -> float | None:
        sweep = None if isinstance(self._marked, str) else self._marked.sweep
        return sweep.suggested_tau if sweep else None

    def show(self, marked: MarkedCases | str) -> None:
        """Show the marks, or else the words for how far the work on them has come."""
        if marked != self._marked:
            self._marked = marked
            self.redraw()

    def draw(self, width: int, height: int) -> list[Text]:
        if isinstance(self._marked, str):
            return [Text(self._marked)]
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
        suggestion, *reasons = advice(sweep, self._tau)
        texts = (Text(suggestion, "bold"), *map(Text, reasons), *left_out)
        lines = [line for text in texts for line in self.wrapped(text, width)]
        return [*lines, *_charts(sweep, width, (height - len(lines)) // 2 - 1)]


def _charts(sweep: Sweep, width: int, height: int) -> list[Text]:
    """Draw the suspects above the causes that are kept, each under a title."""
    points = list(filter(None, map(sweep.point_at, TAUS)))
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

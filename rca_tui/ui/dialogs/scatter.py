"""Raw Z against ξ Z for every metric: causes lie top right, and symptoms in the noise below them."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from rich.text import Text
from textual.containers import Vertical

from rca_tui.arrays import Array
from rca_tui.method.noise import NOISE
from rca_tui.method.roles import Role
from rca_tui.story.tau_steps import next_stop
from rca_tui.text import figure
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.metric_groups import short_name
from rca_tui.ui.chart import ROLE_STYLES, styled_cells, x_axis
from rca_tui.ui.dialogs.text import Dialog
from rca_tui.ui.drawing import fitted
from rca_tui.ui.keys import dialog_bindings, shown
from rca_tui.ui.widgets.base import Panel

MOST_LABELS = 8
_MARGIN = 7
_NOISE_LABEL = " ↓ noise"
_SYMBOLS = {Role.CAUSE: "●", Role.RIVAL: "●", Role.SYMPTOM: "○", Role.MINOR: "+", Role.UNUSUAL: "+"}
_LEGEND = Text.assemble(
    ("● cause  ", "red"),
    ("○ symptom  ", "blue"),
    "+ moved  · normal",
    ("   ↑ |ξ Z| over its error  → |raw Z|", "dim"),
)


class ScatterDialog(Dialog[float]):
    """The scatter plot. τ can be moved on it, and is its answer."""

    BINDINGS: ClassVar = dialog_bindings("scatter", "tau_down", "tau_up", "tau_gap")

    def __init__(self, diagnosis: Diagnosis, keys: Mapping[str, str], suggested_tau: float | None) -> None:
        self._plot, self._suggested_tau = Scatter(diagnosis), suggested_tau
        super().__init__("Raw Z against ξ Z", Vertical(self._plot), f"{shown(keys, 'tau_down', 'tau_up')} τ")

    def show(self, diagnosis: Diagnosis) -> None:
        """Show newer rows at the dialog's own τ."""
        self._plot.show(diagnosis.with_tau(self._plot.diagnosis.tau))

    def action_close(self) -> None:
        self.close(self._plot.diagnosis.tau)

    def action_tau_down(self) -> None:
        self._set_tau(next_stop(self._plot.diagnosis, -1))

    def action_tau_up(self) -> None:
        self._set_tau(next_stop(self._plot.diagnosis, 1))

    def action_tau_gap(self) -> None:
        self._set_tau(self._suggested_tau)

    def _set_tau(self, tau: float | None) -> None:
        if tau is not None:
            self._plot.show(self._plot.diagnosis.with_tau(tau))


class Scatter(Panel):
    """A point for each metric, on logarithmic axes."""

    def __init__(self, diagnosis: Diagnosis) -> None:
        super().__init__()
        self.diagnosis = diagnosis

    def show(self, diagnosis: Diagnosis) -> None:
        self.diagnosis = diagnosis
        self.redraw()

    def draw(self, width: int, height: int) -> list[Text]:
        diagnosis, width, height = self.diagnosis, width - _MARGIN - 1, height - 2
        if width < 20 or height < 4:
            return []
        sizes = np.abs(diagnosis.z_raw), np.abs(diagnosis.z_xi) / diagnosis.evidence.z_xi_error
        reach = [1.05 * np.log1p(max(size.max(), 10)) for size in sizes]

        def place(size: Array, axis: int) -> Array:
            cells: Array = np.round(np.log1p(size) / reach[axis] * ((width, height)[axis] - 1)).astype(int)
            return height - 1 - cells if axis else cells.clip(max=width - 1)

        x, y = place(sizes[0], 0), place(sizes[1], 1)
        cells, styles = (np.full((height, width), fill, dtype=object) for fill in (" ", "dim"))
        gate = int(place(np.sqrt(np.array([diagnosis.tau])), 0)[0])
        # The line has a row of its own, so that no point seems to lie on the wrong side of it.
        floor = int(np.clip(place(np.array([NOISE]), 1)[0], 1, height - 2))
        y = np.where(diagnosis.evidence.xi_is_noise, np.maximum(y, floor + 1), np.minimum(y, floor - 1))
        cells[floor] = "┄"
        cells[floor, -len(_NOISE_LABEL) :] = list(_NOISE_LABEL)
        cells[:, gate], styles[:, gate] = "┊", "bold"
        scored = diagnosis.evidence.scored
        cells[y[scored], x[scored]] = "·"
        styles[y[scored], x[scored]] = np.where(diagnosis.gated[scored], "dim", "")
        for role in reversed(_SYMBOLS):
            where = y[diagnosis.roles == role], x[diagnosis.roles == role]
            cells[where], styles[where] = _SYMBOLS[role], ROLE_STYLES.get(role, "")

        def label(row: int, column: int, text: str, style: str) -> None:
            """Beside a point, on whichever side is free."""
            text = fitted(text, min(len(text), width // 3)).rstrip()
            for line, start in (
                (row, column + 2),
                (row, column - 1 - len(text)),
                (row - 1, column + 1 - len(text)),
            ):
                span = (line, slice(start, start + len(text)))
                if line >= 0 and 0 <= start <= width - len(text) and set(cells[span]) <= {" ", "┊"}:
                    cells[span], styles[span] = list(text), style
                    return

        label(0, gate, f"τ {figure(diagnosis.tau)}", "bold")
        roles = diagnosis.roles
        notable = diagnosis.order[np.isin(roles[diagnosis.order], list(_SYMBOLS))]
        for metric in notable[:MOST_LABELS].tolist():
            label(
                y[metric],
                x[metric],
                short_name(diagnosis.catalogue, metric),
                ROLE_STYLES.get(roles[metric], ""),
            )
        lines = [_LEGEND]
        for row in range(height):
            tick = _tick(reach[1] * (1 - row / (height - 1))) if (height - 1 - row) % 4 == 0 else ""
            start = (f"{tick:>{_MARGIN - 1}} {'┤' if tick else '│'}", "dim")
            lines.append(Text.assemble(start, styled_cells(cells[row].tolist(), styles[row].tolist())))
        axis = x_axis([_tick(log) for log in np.linspace(0, reach[0], 7)], width).plain
        return [*lines, Text(f"{' ' * _MARGIN}└{axis}", "dim")]


def _tick(log: float) -> str:
    return figure(float(f"{np.expm1(log):.2g}"))[: _MARGIN - 1]

"""τ, on the histogram of z_raw²."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from rich.text import Text
from textual import events
from textual.message import Message

from rca_tui.arrays import Array
from rca_tui.errors import InputError
from rca_tui.evaluation.tuning import Sweep
from rca_tui.text import count, figure
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.evidence import Evidence
from rca_tui.triage.metric_groups import short_name
from rca_tui.triage.tau_range import TauRange, tau_range
from rca_tui.ui.chart import styled_cells
from rca_tui.ui.drawing import BLOCKS, fitted, plain
from rca_tui.ui.widgets.base import DraggedPanel

LOWEST, HIGHEST = -2, 4  # powers of ten; the first cell is 0
STOPS = (0.0, *(float(f"{10 ** (fifth / 5):.2g}") for fifth in range(5 * LOWEST, 5 * HIGHEST + 1)))
_LABEL = 9


def next_stop(tau: float, direction: int) -> float:
    """Return the τ one key press up or down."""
    if direction > 0:
        return next((stop for stop in STOPS if stop > tau), tau)
    return next((stop for stop in reversed(STOPS) if stop < tau), tau)


def parse_tau(text: str) -> float:
    """Return a τ that the operator typed."""
    with suppress(ValueError):
        if 0 <= (tau := float(text.replace(",", "."))) < math.inf:
            return tau
    raise InputError(f"τ must be a number that is 0 or more, not {text!r}")


class TauSlider(DraggedPanel):
    """The histogram, the knob, and what τ does: to the first place, in its last step, and to the marks."""

    @dataclass
    class Moved(Message):
        """The mouse has chosen a τ."""

        tau: float

    def __init__(self, tau: float) -> None:
        super().__init__()
        self._tau = tau
        self._diagnosis: Diagnosis | None = None
        self._change = Text()
        self._range: TauRange | None = None
        self._sweep: Sweep | None = None

    def show_marks(self, sweep: Sweep | None) -> None:
        self._sweep = sweep
        self.redraw()

    def show(self, tau: float, diagnosis: Diagnosis | None) -> None:
        before, self._diagnosis, self._tau = self._diagnosis, diagnosis, tau
        if not (before and diagnosis and before.values is diagnosis.values):
            self._change = Text()
        elif before.tau != tau:
            self._change = _crossings(before, diagnosis)
        is_same = before and diagnosis and before.evidence is diagnosis.evidence
        if not (is_same and self._range and self._range.holds(tau)):
            self._range = tau_range(diagnosis) if diagnosis and diagnosis.anomalous else None
        self.redraw()

    def grabs(self, event: events.MouseDown) -> bool:
        return event.x - self.gutter.left < _LABEL + _track_width(self.size.width)

    def drag(self, event: events.MouseEvent) -> None:
        width = _track_width(self.size.width)
        cell = min(event.screen_x - self.content_region.x - _LABEL, width - 1)
        power = LOWEST + (cell - 1) / (width - 2) * (HIGHEST - LOWEST)
        self.post_message(self.Moved(float(f"{10**power:.2g}") if cell > 0 else 0.0))

    def on_mouse_scroll_up(self) -> None:
        self.post_message(self.Moved(next_stop(self._tau, 1)))

    def on_mouse_scroll_down(self) -> None:
        self.post_message(self.Moved(next_stop(self._tau, -1)))

    def draw(self, width: int, height: int) -> list[Text]:
        room, width = width - _LABEL - _track_width(width) - 2, _track_width(width)
        knob = int(_cells(np.array(self._tau), width))
        track, styles = ["─"] * knob + ["━"] * (width - knob), ["dim"] * knob + ["blue"] * (width - knob)
        histogram, state = Text(" " * width), Text()
        if diagnosis := self._diagnosis:
            histogram = styled_cells(_histogram(diagnosis.evidence, width), styles)
            metrics = count(len(diagnosis.evidence.scored), "metric")
            state = Text(f"hides {np.count_nonzero(diagnosis.gated):,} of {metrics}", "dim")
            if (gap := diagnosis.evidence.suggested_tau) is not None:
                state.append(f"; ◇ suggests {figure(gap)}")
                track[int(_cells(np.array(gap), width))] = "◇"
        if self._range:
            first, last = _cells(np.array([self._range.low, min(self._range.high, 1e9)]), width).tolist()
            styles[first : last + 1] = ["green"] * (last + 1 - first)
        track[knob], styles[knob] = "●", "bold"
        slider = Text.assemble(
            (f"τ {figure(self._tau)}".ljust(_LABEL), "bold"), styled_cells(track, styles), "  "
        )
        holds, marks = self._holds(room if height > 1 else room - 6), self._marks()
        if height == 1:
            return [
                slider + _joined(*((marks, self._change, holds) if self._change else (holds, marks, state)))
            ]
        top = Text.assemble(("raw Z²".ljust(_LABEL), "dim"), histogram, "  ", _joined(holds, marks))
        return [top, slider + (self._change or state)]

    def _holds(self, room: int) -> Text:
        """Return the range in which the first place holds, rounded inwards."""
        if not self._range:
            return Text()
        service, low, high = self._range
        span = f"τ {_rounded(low, math.ceil)} to {_rounded(min(high, 10.0**HIGHEST), math.floor)}"
        span += "+" * (high > 10.0**HIGHEST)
        words = f" is first for {span}"
        marks = self._marks().cell_len
        return plain(fitted(service, max(room - len(words) - marks - 2 * bool(marks), 9)).rstrip() + words)

    def _marks(self) -> Text:
        right = self._sweep.right_at(self._tau) if self._sweep else None
        if right is None or not self._sweep or not self._sweep.incidents:
            return Text()
        return Text(f"{right} of {count(self._sweep.incidents, 'mark')} right")


def _joined(*parts: Text) -> Text:
    return Text("; ").join(filter(None, parts))


def _rounded(value: float, direction: Callable[[float], int]) -> str:
    """Return a value to two digits, rounded one way."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1) if value else 1.0
    return figure(direction(value / unit) * unit)


def _crossings(before: Diagnosis, after: Diagnosis) -> Text:
    """Name the metrics that a move of τ hid or brought back, in red if one is a candidate."""
    order, raised = after.evidence.order, after.tau > before.tau
    crossed, verb = order[(before.gated != after.gated)[order]], "hid" if raised else "brought back"
    if not len(crossed):
        return Text(f"that {verb} nothing", "dim")
    names = ", ".join(short_name(after.catalogue, metric) for metric in crossed[:2].tolist())
    notable = np.isin(crossed[:50], before.candidates if raised else after.candidates).any()
    return plain(
        f"{verb} {len(crossed):,}: {names}{'…' if len(crossed) > 2 else ''}", "bold red" if notable else "dim"
    )


@lru_cache(maxsize=1)
def _histogram(scores: Evidence, width: int) -> str:
    heights = np.log1p(np.bincount(_cells(scores.squares, width), minlength=width))
    return "".join(BLOCKS[level] for level in np.ceil(heights / heights.max() * 8).astype(int))


def _cells(values: Array, width: int) -> Array:
    """Return the track's cell for each value of z_raw²."""
    logs = np.log10(np.maximum(values, 10.0**LOWEST))
    cells = 1 + np.round((logs - LOWEST) / (HIGHEST - LOWEST) * (width - 2)).clip(max=width - 2)
    return np.where(values < 10.0**LOWEST, 0, cells).astype(int)


def _track_width(width: int) -> int:
    return min(max(width - 76, 16), 60)

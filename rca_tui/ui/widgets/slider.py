"""τ, under a histogram of the values at which it drops each service."""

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
from rca_tui.story.evidence import notable
from rca_tui.story.sparkline import BLOCKS
from rca_tui.story.tau_steps import HIGHEST, LOWEST, service_edges
from rca_tui.text import count, figure
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.evidence import Evidence
from rca_tui.triage.metric_groups import groups_of
from rca_tui.triage.tau_range import TauRange, tau_range
from rca_tui.ui.chart import styled_cells
from rca_tui.ui.drawing import fitted, plain
from rca_tui.ui.widgets.base import DraggedPanel

_LABEL = 9


def parse_tau(text: str) -> float:
    """Return a τ that the operator typed."""
    with suppress(ValueError):
        if 0 <= (tau := float(text.replace(",", "."))) < math.inf:
            return tau
    raise InputError(f"τ must be a number that is 0 or more, not {text!r}")


class TauSlider(DraggedPanel):
    """The histogram, the knob, and what τ does: to the suspects, to the first place and to the marks."""

    @dataclass
    class Moved(Message):
        """The mouse has chosen a τ."""

        tau: float

    @dataclass
    class Stepped(Message):
        """The wheel has been turned."""

        direction: int

    def __init__(self, tau: float) -> None:
        super().__init__()
        self._tau = tau
        self._diagnosis: Diagnosis | None = None
        self._change = Text()
        self._range: TauRange | None = None
        self._sweep: Sweep | None = None

    @property
    def suggested_tau(self) -> float | None:
        """The τ that the marks suggest or, until there are any, the rows on screen."""
        if self._sweep and self._sweep.incidents:
            return self._sweep.suggested_tau
        return self._diagnosis.evidence.suggested_tau if self._diagnosis else None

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
        self.post_message(self.Stepped(1))

    def on_mouse_scroll_down(self) -> None:
        self.post_message(self.Stepped(-1))

    def draw(self, width: int, height: int) -> list[Text]:
        room, width = width - _LABEL - _track_width(width) - 2, _track_width(width)
        knob = int(_cells(np.array(self._tau), width))
        track, styles = ["─"] * knob + ["━"] * (width - knob), ["dim"] * knob + ["blue"] * (width - knob)
        histogram, left, suggestion = Text(" " * width), Text(), Text()
        if diagnosis := self._diagnosis:
            histogram = styled_cells(_histogram(diagnosis.evidence, width), styles)
            left = Text(
                f"{len(diagnosis.suspects):,} of {count(len(diagnosis.catalogue.code_of), 'service')} left"
            )
        if (suggested := self.suggested_tau) is not None:
            source = "marks suggest" if self._sweep and self._sweep.incidents else "suggests"
            suggestion = Text(f"◇ {source} {figure(suggested)}", "dim")
            track[int(_cells(np.array(suggested), width))] = "◇"
        if self._range:
            first, last = _cells(np.array([self._range.low, min(self._range.high, 1e9)]), width).tolist()
            styles[first : last + 1] = ["green"] * (last + 1 - first)
        track[knob], styles[knob] = "●", "bold"
        slider = Text.assemble(
            (f"τ {figure(self._tau)}".ljust(_LABEL), "bold"), styled_cells(track, styles), "  "
        )
        marks = self._marks()
        if height == 1:
            holds = self._holds(room - left.cell_len - 2)
            is_room = not marks and left.cell_len + 2 + holds.cell_len <= room
            told = (self._change, marks) if self._change else (holds if is_room else marks, suggestion)
            return [slider + _joined(left, *told)]
        top = Text.assemble(
            ("services".ljust(_LABEL), "dim"), histogram, "  ", _joined(self._holds(room), marks)
        )
        return [top, slider + _joined(left, self._change, suggestion)]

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
        """Return how many marked causes this τ puts first, and how many it drops altogether."""
        sweep = self._sweep
        if not (sweep and (point := sweep.point_at(self._tau))):
            return Text()
        right = Text(f"{round(point.top1 * sweep.incidents)} of {count(sweep.incidents, 'mark')} right")
        lost = sweep.lost_at(point)
        return right.append(f", {lost} dropped", "bold red") if lost else right


def _joined(*parts: Text) -> Text:
    return Text("; ").join(filter(None, parts))


def _rounded(value: float, direction: Callable[[float], int]) -> str:
    """Return a value to two digits, rounded one way."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1) if value else 1.0
    return figure(direction(value / unit) * unit)


def _crossings(before: Diagnosis, after: Diagnosis) -> Text:
    """Name the services, or else the metrics, that τ dropped or brought back. A candidate is red."""
    is_raised, catalogue = after.tau > before.tau, after.catalogue
    lower, higher = (before, after) if is_raised else (after, before)
    left, verb = set(higher.suspects), "dropped" if is_raised else "brought back"
    metrics = lower.order[(lower.gated != higher.gated)[lower.order]]
    if not (names := [service for service in lower.suspects if service not in left]):
        metrics, verb = metrics[notable(lower)[metrics]], "folded" if is_raised else "unfolded"
        names = [
            f"{catalogue.services[metric]} {groups_of(catalogue).label(metric)}"
            for metric in metrics[:3].tolist()
        ]
    if not names:
        return Text()
    style = "bold red" if np.isin(metrics[:50], lower.candidates).any() else "dim"
    return plain(f"{verb} {', '.join(names[:2])}{' and more' if names[2:] else ''}", style)


@lru_cache(maxsize=1)
def _histogram(evidence: Evidence, width: int) -> str:
    heights = np.log1p(np.bincount(_cells(service_edges(evidence), width), minlength=width))
    return "".join(BLOCKS[level] for level in np.ceil(heights / max(heights.max(), 1) * 8).astype(int))


def _cells(values: Array, width: int) -> Array:
    """Return the track's cell for each value of τ. The first cell is 0."""
    logs = np.log10(np.maximum(values, 10.0**LOWEST))
    cells = 1 + np.round((logs - LOWEST) / (HIGHEST - LOWEST) * (width - 2)).clip(max=width - 2)
    return np.where(values < 10.0**LOWEST, 0, cells).astype(int)


def _track_width(width: int) -> int:
    return min(max(width - 76, 16), 60)

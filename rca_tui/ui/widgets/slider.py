"""τ, on the histogram of z_raw²."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from rich.text import Text
from textual import events
from textual.message import Message

from rca_tui.arrays import Array
from rca_tui.errors import InputError
from rca_tui.text import figure
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.folds import short_name
from rca_tui.triage.ungated import Ungated
from rca_tui.ui.chart import styled_cells
from rca_tui.ui.drawing import BLOCKS, plain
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
    """The histogram, the knob, and which metrics the last move let in or out."""

    @dataclass
    class Moved(Message):
        """The mouse has chosen a τ."""

        tau: float

    def __init__(self, tau: float) -> None:
        super().__init__()
        self._tau = tau
        self._diagnosis: Diagnosis | None = None
        self._change = Text()

    def show(self, tau: float, diagnosis: Diagnosis | None) -> None:
        before, self._diagnosis, self._tau = self._diagnosis, diagnosis, tau
        if not (before and diagnosis and before.values is diagnosis.values):
            self._change = Text()
        elif before.tau != tau:
            self._change = _crossings(before, diagnosis)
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
        histogram, stay, gap_text = Text(" " * width), "", ""
        if diagnosis := self._diagnosis:
            histogram = styled_cells(_histogram(diagnosis.ungated, width), styles)
            scored = len(diagnosis.ungated.scored)
            stay = f"{scored - np.count_nonzero(diagnosis.gated):,} of {scored:,} stay"
            if (gap := diagnosis.ungated.suggested_tau) is not None:
                gap_text = f"◇ a gap, at {figure(gap)}"
                track[int(_cells(np.array(gap), width))] = "◇"
        track[knob], styles[knob] = "●", "bold"
        label = f"τ {figure(self._tau)}".ljust(_LABEL)
        slider = Text.assemble((label, "bold"), styled_cells(track, styles), "  ")
        what = "metrics that moved" if room >= 58 else "moves"
        gloss = f"hides {what} under {figure(math.sqrt(self._tau), 2)}σ; {stay}"
        if height == 1:
            return [slider + (Text(f"{stay}; ") + self._change if self._change else gloss)]
        return [
            Text.assemble(("raw Z²".ljust(_LABEL), "dim"), histogram, f"  {gloss}"),
            slider + (self._change or Text(gap_text, "dim")),
        ]


def _crossings(before: Diagnosis, after: Diagnosis) -> Text:
    """Name the metrics that a move of τ let in or out, in red if one is a candidate."""
    order, raised = after.ungated.order, after.tau > before.tau
    crossed = order[(before.gated != after.gated)[order]]
    if not len(crossed):
        return Text()
    names = ", ".join(short_name(after.catalogue, metric) for metric in crossed[:2].tolist())
    text = f"{len(crossed):,} {'left' if raised else 'entered'}: {names}{'…' if len(crossed) > 2 else ''}"
    notable = np.isin(crossed[:50], before.candidates if raised else after.candidates).any()
    return plain(text, "bold red" if notable else "dim")


@lru_cache(maxsize=1)
def _histogram(scores: Ungated, width: int) -> str:
    heights = np.log1p(np.bincount(_cells(scores.squares, width), minlength=width))
    return "".join(BLOCKS[level] for level in np.ceil(heights / heights.max() * 8).astype(int))


def _cells(values: Array, width: int) -> Array:
    """Return the track's cell for each value of z_raw²."""
    logs = np.log10(np.maximum(values, 10.0**LOWEST))
    cells = 1 + np.round((logs - LOWEST) / (HIGHEST - LOWEST) * (width - 2)).clip(max=width - 2)
    return np.where(values < 10.0**LOWEST, 0, cells).astype(int)


def _track_width(width: int) -> int:
    return min(max(width - 70, 20), 60)

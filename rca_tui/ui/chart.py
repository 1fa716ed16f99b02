"""Line charts that fit in as few as three rows, their axes, and the colour of each role."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from rich.cells import cell_len
from rich.text import Text

from rca_tui.arrays import Array
from rca_tui.method.roles import Role

ROLE_STYLES = {
    Role.CAUSE: "bold red",
    Role.RIVAL: "red",
    Role.SYMPTOM: "blue",
    Role.SILENT: "bold magenta",
    Role.NEW: "magenta",
    Role.IMPROVED: "green",
}
_DOTS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])  # of a Braille cell, by row and column


@dataclass(frozen=True)
class Line:
    """One series of a chart."""

    values: Array  # evenly spaced; NaN is a gap
    style: str
    dotted: bool = False


@dataclass(frozen=True)
class Marker:
    """A moment on a chart. One with a label is a rule through it, and one without is a sign on its axis."""

    share: float  # of the width
    sign: str
    style: str
    label: str = ""


def line_chart(
    lines: Sequence[Line],
    size: tuple[int, int],
    y_label: Callable[[float], str],
    x_labels: Sequence[str],
    band: tuple[float, float] | None = None,
    span: tuple[float, float] | None = None,
    markers: Sequence[Marker] = (),
    least_margin: int = 0,
) -> list[Text]:
    """Draw lines in Braille, later ones on top. `band` is shaded, and `span` fixes the y axis."""
    width, height = size[0], size[1] - 1
    known = np.concatenate([*(line.values for line in lines), band or ()])
    known = known[np.isfinite(known)]
    if height < 2 or width < 20 or not len(known):
        return []
    low, high = span or (float(known.min()), float(known.max()))
    high = high if high > low else low + (abs(low) or 1.0)
    labelled = (0, height // 2, height - 1) if height > 4 else (0, height - 1)
    levels = np.linspace(high, low, height)
    levels[np.abs(levels) < 1e-9 * (high - low)] = 0.0  # what rounding has left of a zero
    labels = {row: y_label(float(levels[row])) for row in labelled}
    margin = max(least_margin, *map(cell_len, labels.values()))
    width = max(width - margin - 2, 1)
    cells, styles = np.full((height, width), " "), np.full((height, width), "dim", dtype=object)

    def dot_rows(values: Array) -> Array:
        return np.clip((high - values) / (high - low) * (4 * height - 1), 0, 4 * height - 1).round()

    if band:
        bottom, top = (dot_rows(np.array(band)) // 4).astype(int)
        cells[top : bottom + 1] = "░"
    for marker in markers:
        if marker.label:
            column = round(marker.share * (width - 1))
            cells[:, column], styles[:, column] = marker.sign, marker.style
    bits = np.zeros((height, width), dtype=int)
    for line in lines:
        dots = _dots(dot_rows(line.values), 4 * height, 2 * width, line.dotted)
        own = (dots.reshape(height, 4, width, 2) * _DOTS[None, :, None, :]).sum(axis=(1, 3))
        bits |= own
        styles[own > 0] = line.style
    cells[bits > 0] = [chr(0x2800 + code) for code in bits[bits > 0].tolist()]
    rows = []
    for row in range(height):
        label = labels.get(row, "")
        start = (f"{' ' * (margin - cell_len(label))}{label} {'┤' if label else '│'}", "dim")
        rows.append(Text.assemble(start, styled_cells(cells[row].tolist(), styles[row].tolist())))
    return [*rows, Text.assemble((f"{' ' * margin} └", "dim"), x_axis(x_labels, width, markers))]


def styled_cells(cells: Sequence[str], styles: Sequence[str]) -> Text:
    """Join cells that each have a style."""
    runs = groupby(zip(cells, styles, strict=True), key=lambda pair: pair[1])
    return Text.assemble(*(("".join(cell for cell, _ in run), style) for style, run in runs))


def x_axis(labels: Sequence[str], width: int, markers: Sequence[Marker] = ()) -> Text:
    """Draw a rule with its markers, and spread labels evenly along it, leaving out those that would touch."""
    axis, styles = ["─"] * width, ["dim"] * width

    def put(start: int, text: str, style: str) -> bool:
        around = axis[max(start - 1, 0) : start + len(text) + 1]
        if fits := 0 <= start <= width - len(text) and set(around) == {"─"}:
            axis[start : start + len(text)], styles[start : start + len(text)] = text, [style] * len(text)
        return fits

    for marker in sorted(markers, key=lambda marker: bool(marker.label)):
        column, size = round(marker.share * (width - 1)), len(marker.label)
        if marker.label:
            starts = (*range(column, column + 4), *range(column - size, column - size - 8, -1))
            any(put(start, marker.label, marker.style) for start in starts)
        else:
            axis[column], styles[column] = marker.sign, marker.style
    for place, label in sorted(enumerate(labels), key=lambda pair: 0 < pair[0] < len(labels) - 1):
        centre = round(place * (width - 1) / max(len(labels) - 1, 1))
        put(max(0, min(centre - len(label) // 2, width - len(label))), label, "dim")
    return styled_cells(axis, styles)


def _dots(rows: Array, height: int, width: int, dotted: bool) -> Array:
    """Return a line's dots. Each column covers every value that falls in it, so that no spike is lost."""
    places = np.linspace(0, len(rows) - 1, width)
    level = np.interp(places, np.arange(len(rows)), rows)
    own = np.linspace(0, width - 1, len(rows)).round().astype(int)
    top, bottom = level.copy(), level.copy()
    if not dotted:
        joint = np.append(level[0], level[:-1])
        joint = np.where(
            np.isnan(level), np.nan, joint + np.sign(level - joint) * (np.abs(level - joint) >= 1)
        )
        top, bottom = np.fmin(top, joint), np.fmax(bottom, joint)
        np.fmin.at(top, own, rows)
        np.fmax.at(bottom, own, rows)
    grid = np.arange(height)[:, None]
    dots: Array = (grid >= top.round()) & (grid <= bottom.round())
    if dotted:
        dots[:, 1::2] = False
    return dots

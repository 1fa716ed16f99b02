"""A service's versions, routes, pods, nodes and zones, side by side."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from rca_tui.story.sparkline import bars, means
from rca_tui.story.where import where_text
from rca_tui.tables.dimensions import MOST_VALUES
from rca_tui.text import change_text, percent, quantity
from rca_tui.triage.context import Where
from rca_tui.triage.slices import Measure, Slices
from rca_tui.ui.dialogs.text import SCROLLING, TextDialog
from rca_tui.ui.drawing import plain
from rca_tui.ui.keys import dialog_bindings

MOST_SHOWN = 8  # values of one label
BARS = 6
_NONE = (
    "Nothing divides the requests of {} here. That takes errors or latency with a label such as version, "
    f"route, pod, node or zone, which has 2 to {MOST_VALUES} values."
)


class SlicesDialog(TextDialog):
    """A table for each label. Its bars share one scale, so that the slices can be compared."""

    BINDINGS: ClassVar = dialog_bindings("slices", *SCROLLING)

    def __init__(self, service: str, found: Sequence[Slices], where: Where | None) -> None:
        where = where if where and service in where.services else None
        verdict = where_text(where, service) or "No one slice of this service is named as holding a fault."
        found = sorted(found, key=lambda each: not (where and where.label == each.label))
        tables: list[RenderableType] = [part for each in found for part in (Text(), _table(each, where))]
        content = Group(plain(verdict, "bold"), *tables) if found else plain(_NONE.format(service))
        super().__init__(f"The slices of {service}: usual → now", content)


def _table(slices: Slices, where: Where | None) -> Table:
    measures = {
        title: each for title, each in (("errors", slices.errors), ("latency", slices.latency)) if each
    }
    table = Table(
        Column(plain(slices.label), overflow="fold", ratio=1),
        Column("traffic", justify="right", width=8),
        *(Column(title, no_wrap=True, width=BARS + 14) for title in measures),
        box=None,
        collapse_padding=True,
        pad_edge=False,
        expand=True,
    )
    shares = [slices.excess(each) / max(slices.excess(each).sum(), 1e-300) for each in measures.values()]
    is_named = [
        bool(where and (where.label, where.value) == (slices.label, value)) for value in slices.values
    ]
    order = np.lexsort((-slices.weights, -sum(shares, np.array(is_named, dtype=float)).round(2)))
    places = order[:MOST_SHOWN].tolist()
    for place, *cells in zip(
        places, *(_cells(measure, places) for measure in measures.values()), strict=True
    ):
        table.add_row(
            plain(f"{'▶ ' * is_named[place]}{slices.values[place]}{' (new)' * bool(slices.is_new[place])}"),
            percent(slices.traffic[place]) if slices.has_traffic else "–",
            *cells,
            style="bold red" if is_named[place] else "",
        )
    if order[MOST_SHOWN:].size:
        table.add_row(f"and {len(order) - MOST_SHOWN:,} more", style="dim")
    return table


def _cells(measure: Measure, places: Sequence[int]) -> list[str]:
    """Return the bars and the change of some slices, on the scale of all slices."""
    levels = [means(rows, BARS) for rows in measure.rows.T]
    top = np.fmax(np.fmax.reduce(np.concatenate(levels)), 2 * np.fmax.reduce(measure.usual))
    cells = []
    for place in places:
        usual, now = (quantity(float(each[place]), measure.unit, 2) for each in (measure.usual, measure.now))
        cells.append(f"{bars(levels[place], 0, top)} {change_text(usual, now)}")
    return cells

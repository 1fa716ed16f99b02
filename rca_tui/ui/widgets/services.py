"""The lines of the overview: a row for each service, with callees under their callers."""

from functools import lru_cache

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from rca_tui.story.card import Story
from rca_tui.story.chart_rows import ChartRows
from rca_tui.story.evidence import move_text, z_texts
from rca_tui.story.services import KEY_KINDS, STATES, Branch, is_off, key_metrics, state_codes
from rca_tui.tables.kinds import Kind
from rca_tui.tables.signals import OWN_TIME
from rca_tui.text import first_few, printable, quantity
from rca_tui.ui.chart import ROLE_STYLES
from rca_tui.ui.drawing import fitted, shortened
from rca_tui.ui.widgets.arrangement import Arrangement, Rows
from rca_tui.ui.widgets.evidence import NUMBER_WIDTH, ROLE_WIDTH, z_titles

_LEAST_NAMES, _LEAST_CALLERS, _MOST_CELL = 24, 20, 26


class ServiceTable:
    """Some services of a story, laid out for a width. Spare width goes to names, usual values and callers."""

    def __init__(
        self, story: Story, arrangement: Arrangement, rows: Rows, visible: range, width: int
    ) -> None:
        self._story, self._arrangement, self._rows = story, arrangement, rows
        branches = [rows.branches[row] for row in visible]
        names = max([7, *(cell_len(branch.service) + 2 * len(branch.is_last) for branch in branches)])
        self._keys = key_metrics(story.diagnosis.evidence)
        for self._shows_usual in (True, False):
            self._widths = {
                title: min(
                    max([len(title), *(cell_len(self._cell(title, b.service)) for b in branches)]), _MOST_CELL
                )
                for title in KEY_KINDS
            }
            self._room = (
                width - 2 * NUMBER_WIDTH - ROLE_WIDTH - sum(size + 2 for size in self._widths.values())
            )
            if self._room >= min(names, _LEAST_NAMES):
                break
        self._names = max(min(names, self._room), 1)
        self._callers = max(self._room - self._names, 0)
        self._has_callers = self._callers >= _LEAST_CALLERS and any(b.other_callers for b in branches)

    def titles(self) -> Text:
        cells = "".join(f"  {title:<{size}}" for title, size in self._widths.items())
        callers = set_cell_size("  also called by" if self._has_callers else "", self._callers)
        return Text(
            f"{'service':<{self._names}}{cells}{callers}{z_titles(self._arrangement.sort)} state", "dim"
        )

    def line(self, row: int, selected: bool) -> Text:
        diagnosis, metric, branch = (
            self._story.diagnosis,
            int(self._rows.metrics[row]),
            self._rows.branches[row],
        )
        state, weight = STATES[state_codes(diagnosis)[metric]], "bold" if selected else ""
        is_calm = STATES.index(state) >= STATES.index("under τ")
        style = "" if is_calm else ROLE_STYLES.get(diagnosis.roles[metric], "")
        cells = []
        for title, size in self._widths.items():
            key = self._keys[title].get(branch.service)
            has_moved = key is not None and is_off(diagnosis.evidence)[key] and not is_calm
            cells.append(
                (f"  {fitted(self._cell(title, branch.service), size)}", f"bold {style}" if has_moved else "")
            )
        twigs = _twigs(branch, max(self._names // 2, self._names - cell_len(branch.service)))
        room = self._names - len(twigs)
        callers = f"  {printable(first_few(branch.other_callers))}" if self._has_callers else ""
        raw, xi = z_texts(diagnosis, metric)
        return Text.assemble(
            (twigs, "dim"),
            (set_cell_size(self._short_name(branch.service, room), room), "bold reverse" if selected else ""),
            *cells,
            (fitted(callers, self._callers), "dim"),
            (f"{raw:>{NUMBER_WIDTH}}", weight),
            (f"{xi:>{NUMBER_WIDTH}} ", "dim" if diagnosis.evidence.xi_is_noise[metric] else weight),
            (state, f"{weight} {style}"),
            style="dim" if state == "under τ" and not selected else "",
        )

    def _short_name(self, service: str, room: int) -> str:
        if cell_len(printable(service)) <= room:
            return printable(service)
        return shortened(self._story.diagnosis.catalogue.code_of, room)[service]

    def _cell(self, title: str, service: str) -> str:
        metric = self._keys[title].get(service)
        return "" if metric is None else _value(self._story.chart_rows, metric, self._shows_usual)


def _twigs(branch: Branch, room: int) -> str:
    """Draw the lines before a service's name. Of a deep tree, only the innermost levels fit."""
    if not branch.is_last:
        return ""
    *above, is_last = branch.is_last
    twigs = "".join("  " if is_closed else "│ " for is_closed in above) + ("└ " if is_last else "├ ")
    return twigs if len(twigs) <= room else f"…{twigs[-max(room - 1, 2) :]}"


@lru_cache(maxsize=512)
def _value(chart_rows: ChartRows, metric: int, shows_usual: bool) -> str:
    """Return a metric's value. One that has moved also shows from where, or at least which way."""
    diagnosis = chart_rows.diagnosis
    meaning = " ok" if diagnosis.catalogue.kinds[metric] is Kind.SUCCESS else ""
    meaning += " own" * diagnosis.catalogue.names[metric].startswith(OWN_TIME)  # without its calls
    has_moved = is_off(diagnosis.evidence)[metric]
    if has_moved and shows_usual:
        return printable(move_text(chart_rows, metric, brief=True)) + meaning
    part, own = chart_rows.part_of(metric)
    way = (" ▲" if diagnosis.z_raw[metric] > 0 else " ▼") if has_moved else ""
    return printable(quantity(part.move(own).value, diagnosis.catalogue.units[metric])) + meaning + way

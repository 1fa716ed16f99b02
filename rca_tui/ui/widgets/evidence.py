"""The lines of the ranking. Spare width goes to names, then to further columns, then to sparklines."""

from functools import lru_cache

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from rca_tui.story.card import Story
from rca_tui.story.chart_rows import ChartRows
from rca_tui.story.evidence import folded_text, move_text, role_text, under_tau, z_texts
from rca_tui.story.sparkline import sparkline
from rca_tui.text import figure, printable
from rca_tui.triage.catalogue import Catalogue
from rca_tui.triage.metric_groups import groups_of
from rca_tui.ui.chart import ROLE_STYLES
from rca_tui.ui.drawing import fitted, shortened
from rca_tui.ui.widgets.arrangement import Arrangement, Row, Rows, Sort

NUMBER_WIDTH, ROLE_WIDTH = 7, 9
_LEAST_SPARK, _LEAST_NAMES, _LEAST_LABEL, _MOST_MOVE = 9, 28, 12, 32
_NAMES_BEFORE_SPARK = 20  # columns that names get before there is a sparkline


class EvidenceTable:
    """Some rows of a story, laid out for a width."""

    def __init__(
        self, story: Story, arrangement: Arrangement, rows: Rows, visible: range, width: int
    ) -> None:
        self._story, self._arrangement, self._rows = story, arrangement, rows
        self._catalogue = catalogue = story.diagnosis.catalogue
        self._groups, self._under_tau = groups_of(catalogue), under_tau(story.diagnosis)
        metrics = [int(rows.metrics[row]) for row in visible if rows.kinds[row] != Row.REST]
        words = [_words(story.chart_rows, metric) for metric in metrics]
        self._move = min(max([11, *(cell_len(move) for move, _ in words)]), _MOST_MOVE, 2 * width // 7)
        service = max([7, *(cell_len(catalogue.services[metric]) for metric in metrics)])
        label = max([6, *(cell_len(self._groups.label(m) + self._count(m)) for m in metrics)])
        spare = width - 2 * NUMBER_WIDTH - ROLE_WIDTH - 1
        self._is_cramped = spare - self._move - _LEAST_SPARK < _LEAST_NAMES // 2
        spare -= 0 if self._is_cramped else self._move + 1
        has_spark = spare - _LEAST_SPARK - 1 >= min(service + label, _NAMES_BEFORE_SPARK)
        has_spark &= not self._is_cramped
        spare -= (_LEAST_SPARK + 1) * has_spark
        self._since = max([5, *(len(since) for _, since in words)]) + 1
        if self._is_cramped or spare - self._since < min(service + label, _LEAST_NAMES):
            self._since = 0
        spare -= self._since
        self._score = NUMBER_WIDTH if spare - NUMBER_WIDTH >= service + label + 4 else 0
        spare -= self._score
        self._label = max(min(label, max(spare - service, spare // 2, min(_LEAST_LABEL, spare - 8))), 1)
        self._service = max(min(service, spare - self._label), 1)
        spare = max(spare - self._service - self._label, 0)
        self._spark = _LEAST_SPARK + spare if has_spark else 0
        self._label += 0 if has_spark else spare
        self._services = _service_names(catalogue, self._service)
        room = self._label - (
            0 if self._label == label else max(map(len, map(self._count, metrics)), default=0)
        )
        self._labels = shortened([self._groups.label(metric) for metric in metrics], max(room, 1))
        members = [catalogue.names[rows.metrics[row]] for row in visible if rows.kinds[row] == Row.MEMBER]
        self._members = shortened(members, self._service + self._label - 1)

    def titles(self) -> Text:
        score = _title(Sort.SCORE, self._arrangement.sort)
        before, after = ("before", "after") if self._spark >= 13 else ("was", "now")
        spark = f"{before.rjust((self._spark - 1) // 2)}│{after}"
        change = "" if self._is_cramped else f" {'usual → now':<{self._move}}"
        change += f" {spark:<{self._spark}}" if self._spark else ""
        return Text(
            f"{'service':<{self._service}} {'metric':<{self._label}}{change}{self._optional('moved', score)}"
            f"{z_titles(self._arrangement.sort)} role",
            "dim",
        )

    def line(self, row: int, selected: bool) -> Text:
        chart_rows, diagnosis, metric = (
            self._story.chart_rows,
            self._story.diagnosis,
            int(self._rows.metrics[row]),
        )
        if self._rows.kinds[row] == Row.REST:
            sign = "▾" if self._arrangement.rest_is_open else "▸"
            return Text(f"{sign} {folded_text(diagnosis, self._rows.rest)}", "reverse" if selected else "dim")
        role, is_gated = diagnosis.roles[metric], self._under_tau[metric]
        style = "" if is_gated else ROLE_STYLES.get(role, "")
        raw, xi = z_texts(diagnosis, metric)
        is_scored = diagnosis.evidence.column_of(metric) is not None
        score = figure(round(diagnosis.score[metric], 2)) if is_scored else "–"
        move, since = _words(chart_rows, metric)
        if cell_len(move) > self._move:
            move = printable(move_text(chart_rows, metric, brief=True))
        weight = "bold" if selected else ""
        change = [] if self._is_cramped else [(f" {fitted(move, self._move)}", weight)]
        if self._spark:
            before, after = _sparkline(chart_rows, metric, self._spark)
            change += [(f" {before}│", "dim"), (after, style)]
        return Text.assemble(
            (self._names(row, metric), "bold reverse" if selected else ""),
            *change,
            (f"{self._optional(since, score)}{raw:>{NUMBER_WIDTH}}", weight),
            (f"{xi:>{NUMBER_WIDTH}} ", "dim" if diagnosis.evidence.xi_is_noise[metric] else weight),
            (role_text(diagnosis, metric), f"{weight} {style}"),
            style="dim" if is_gated and not selected else "",
        )

    def _optional(self, since: str, score: str) -> str:
        return "".join(
            f"{text:>{size}}" for text, size in ((since, self._since), (score, self._score)) if size
        )

    def _names(self, row: int, metric: int) -> str:
        if self._rows.kinds[row] == Row.MEMBER:
            text = f"  {self._members[self._catalogue.names[metric]]}"
        else:
            service = set_cell_size(self._services[self._catalogue.services[metric]], self._service)
            text = f"{service} {self._labels[self._groups.label(metric)]}{self._count(metric)}"
        return set_cell_size(text, self._service + 1 + self._label)

    def _count(self, metric: int) -> str:
        others = self._rows.sizes[self._rows.heads[metric]] - 1
        return f" +{others}" if others else ""


def z_titles(chosen: Sort) -> str:
    """Return the titles of the two columns of Z-scores."""
    return "".join(f"{_title(sort, chosen):>{NUMBER_WIDTH}}" for sort in (Sort.RAW, Sort.XI))


def _title(sort: Sort, chosen: Sort) -> str:
    return f"▾{sort.value}" if sort is chosen else sort.value


@lru_cache(maxsize=128)
def _words(chart_rows: ChartRows, metric: int) -> tuple[str, str]:
    """Return a metric's move, and when it began."""
    chart_rows, metric = chart_rows.part_of(metric)
    move = chart_rows.move(metric)
    since = "" if move.first_moved is None else chart_rows.label(move.first_moved)
    return printable(move_text(chart_rows, metric, move)), since


@lru_cache(maxsize=8)
def _service_names(catalogue: Catalogue, width: int) -> dict[str, str]:
    """Shorten all services together, so that none reads like another that is not on screen."""
    return shortened(catalogue.code_of, width)


_sparkline = lru_cache(maxsize=128)(sparkline)

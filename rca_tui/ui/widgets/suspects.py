"""The top suspects as small charts on one time axis."""

from functools import lru_cache

from rich.text import Text

from rca_tui.story.card import Story
from rca_tui.story.chart_rows import ChartRows
from rca_tui.story.evidence import move_text, notable
from rca_tui.triage.metric_groups import groups_of, short_name
from rca_tui.triage.wording import shown_role
from rca_tui.ui.chart import ROLE_STYLES
from rca_tui.ui.drawing import fitted, plain
from rca_tui.ui.metric_chart import metric_chart
from rca_tui.ui.widgets.base import Panel

LEAST_LINES = 3  # for a suspect, with its title
MOST_SUSPECTS = 12
_MARGIN = 10


class SuspectsPanel(Panel):
    """A title and a chart for each of the first rows of the ranking."""

    def __init__(self) -> None:
        super().__init__()
        self._story: Story | None = None

    def show(self, story: Story | None) -> None:
        self._story = story
        self.redraw()

    def draw(self, width: int, height: int) -> list[Text]:
        if not self._story or height <= LEAST_LINES:
            return []
        chart_rows, diagnosis = self._story.chart_rows, self._story.diagnosis
        order = diagnosis.order[notable(diagnosis)[diagnosis.order]]
        leaders = groups_of(diagnosis.catalogue).leaders(order if len(order) else diagnosis.order)
        metrics = leaders[: min((height - 1) // LEAST_LINES, MOST_SUSPECTS)].tolist()
        lines: list[Text] = []
        chart: list[Text] = []
        for metric in metrics:
            role = diagnosis.roles[metric]
            facts = plain(f"  {move_text(chart_rows, metric)}  ").append(
                shown_role(role), ROLE_STYLES.get(role)
            )
            name = fitted(short_name(diagnosis.catalogue, metric), width - facts.cell_len).rstrip()
            chart = _chart(chart_rows, metric, (width, (height - 1) // len(metrics))) or chart[-1:]
            lines += [Text.assemble((name, "bold"), facts), *chart[:-1]]
        return [*lines, *chart[-1:]]


@lru_cache(maxsize=MOST_SUSPECTS)
def _chart(chart_rows: ChartRows, metric: int, size: tuple[int, int]) -> list[Text]:
    return metric_chart(chart_rows, metric, size, margin=_MARGIN)

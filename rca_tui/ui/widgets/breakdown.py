"""The selected metric: its values, its two Z-scores, what explains it, and its chart."""

from rich.text import Text

from rca_tui.method.roles import Role
from rca_tui.story.breakdown import Breakdown, break_down
from rca_tui.story.card import Story
from rca_tui.story.evidence import move_text
from rca_tui.text import quantity
from rca_tui.triage.folds import short_name
from rca_tui.triage.wording import ROLE_MEANINGS, ROLE_NAMES
from rca_tui.ui.chart import ROLE_STYLES
from rca_tui.ui.course_chart import EVENT_SIGN, course_chart
from rca_tui.ui.drawing import WARNING, bar, fitted, plain
from rca_tui.ui.widgets.base import Panel

_LEGEND = Text.assemble(("⠒⠒", "bold"), " actual  ", ("⠂⠂", "blue"), " expected  ", ("░", "dim"), " usual")


class BreakdownPanel(Panel):
    """As many lines of figures as leave room for the chart."""

    def __init__(self) -> None:
        super().__init__()
        self._story: Story | None = None
        self._metric = 0

    def show(self, story: Story | None, metric: int | None) -> None:
        before, self._story = self._story, None if metric is None else story
        if not story or metric is None:
            self.border_title = self.border_subtitle = ""
        elif before and before.course is story.course and self._metric == metric:
            old, new = before.diagnosis, story.diagnosis
            if old.scores is new.scores and old.roles[metric] == new.roles[metric]:
                return
        else:
            course, own = story.course.part_of(metric)
            self._metric, first = metric, course.change(own).first_moved
            facts = move_text(story.course, metric)
            facts += "" if first is None else f", moved {course.label(first)}"
            name = fitted(
                short_name(story.diagnosis.catalogue, metric), max(self.size.width - len(facts) - 6, 30)
            )
            self.border_title = Text.assemble((name.rstrip(), "bold"), plain(f"  {facts}"))
            events = (
                Text.assemble((f"  {EVENT_SIGN}", WARNING), " event") if story.course.event_points else ""
            )
            self.border_subtitle = _LEGEND + events
        self.redraw()

    def draw(self, width: int, height: int) -> list[Text]:
        if not (story := self._story):
            return []
        metric, role = self._metric, story.diagnosis.roles[self._metric]
        breakdown = break_down(story.course, story.diagnosis, metric)
        lines = [Text.assemble((ROLE_NAMES[role], ROLE_STYLES.get(role, "bold")), f": {ROLE_MEANINGS[role]}")]
        if breakdown.as_far_off:
            reasons = self._reasons(story, breakdown)
            if height >= 9:
                lines += [self._scores(story, *breakdown.as_far_off, width), reasons]
            else:
                bars = self._bars(story, 6)
                reasons.truncate(max(width - bars.cell_len - 2, 1), overflow="ellipsis", pad=True)
                lines = [Text.assemble(reasons, "  ", bars)]
        return [*lines, *course_chart(story.course, metric, (width, height - len(lines)), breakdown.expected)]

    def _bars(self, story: Story, width: int) -> Text:
        z_raw, z_xi = abs(story.diagnosis.z_raw[self._metric]), abs(story.diagnosis.z_xi[self._metric])
        full = max(z_raw, z_xi, 10)
        return Text.assemble(
            ("raw Z ", "dim"),
            (bar(z_raw / full, width), "blue"),
            (" ξ Z ", "dim"),
            (bar(z_xi / full, width), "red"),
        )

    def _scores(self, story: Story, as_far_off: int, healthy: int, width: int) -> Text:
        rarity = f"{as_far_off:,} of {healthy:,} healthy rows were as far off"
        if not as_far_off:
            rarity = f"never so far off in {healthy:,} healthy rows"
        return Text.assemble(self._bars(story, max(6, min(20, (width - 62) // 2))), (f"  {rarity}", "dim"))

    def _reasons(self, story: Story, breakdown: Breakdown) -> Text:
        diagnosis, metric = story.diagnosis, self._metric
        catalogue, usual = diagnosis.catalogue, diagnosis.usual[metric]
        unit = catalogue.units[metric]
        if breakdown.explained_by:
            reasons = (
                f"{short_name(catalogue, other)} {'+' if share > 0 else ''}{quantity(share, unit, 2)}"
                for other, share in breakdown.explained_by
            )
            return plain(f"explained by {', '.join(reasons)}")
        if not diagnosis.moved[metric]:
            course, own = story.course.part_of(metric)
            return plain(f"usually {quantity(usual, unit)} ± {quantity(course.spread(own), unit, 2)}")
        if diagnosis.roles[metric] == Role.SYMPTOM and diagnosis.ungated.handed_down.passed_on[metric]:
            return Text("explained by a service that it calls or is called by")
        moved, accounted = diagnosis.ungated.now[metric] - usual, diagnosis.ungated.expected[metric] - usual
        if not moved or accounted / moved < 0.5:
            return Text("related metrics do not explain this move")
        if diagnosis.roles[metric] == Role.SYMPTOM:
            return Text("several related metrics together explain most of it")
        return Text("related metrics moved with it, and rank lower")

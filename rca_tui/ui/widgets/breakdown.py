"""The selected metric: its values, its two Z-scores, what explains it, and its chart."""

from rich.text import Text

from rca_tui.method.roles import Role
from rca_tui.story.breakdown import Breakdown, break_down
from rca_tui.story.card import Story
from rca_tui.story.evidence import move_text
from rca_tui.text import quantity, z_score
from rca_tui.triage.metric_groups import short_name
from rca_tui.triage.wording import ROLE_MEANINGS, shown_role
from rca_tui.ui.chart import ROLE_STYLES
from rca_tui.ui.drawing import WARNING, bar, fitted, plain
from rca_tui.ui.metric_chart import EVENT_SIGN, metric_chart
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
        elif before and before.chart_rows is story.chart_rows and self._metric == metric:
            old, new = before.diagnosis, story.diagnosis
            if old.scores is new.scores and old.roles[metric] == new.roles[metric]:
                return
        else:
            chart_rows, own = story.chart_rows.part_of(metric)
            self._metric, first = metric, chart_rows.move(own).first_moved
            facts = move_text(story.chart_rows, metric)
            facts += "" if first is None else f", moved {chart_rows.label(first)}"
            name = fitted(
                short_name(story.diagnosis.catalogue, metric), max(self.size.width - len(facts) - 6, 30)
            )
            self.border_title = Text.assemble((name.rstrip(), "bold"), plain(f"  {facts}"))
            events = (
                Text.assemble((f"  {EVENT_SIGN}", WARNING), " event") if story.chart_rows.event_points else ""
            )
            self.border_subtitle = _LEGEND + events
        self.redraw()

    def draw(self, width: int, height: int) -> list[Text]:
        if not (story := self._story):
            return []
        metric, role = self._metric, story.diagnosis.roles[self._metric]
        breakdown = break_down(story.chart_rows, story.diagnosis, metric)
        name = shown_role(role)
        lines = [Text.assemble((name, ROLE_STYLES.get(role, "bold")), name and ": ", ROLE_MEANINGS[role])]
        if breakdown.as_far_off:
            reasons = self._reasons(story, breakdown)
            if height >= 9:
                lines += [self._scores(story, *breakdown.as_far_off, width), reasons]
            else:
                bars = self._bars(story, 6)
                reasons.truncate(max(width - bars.cell_len - 2, 1), overflow="ellipsis", pad=True)
                lines = [Text.assemble(reasons, "  ", bars)]
        return [
            *lines,
            *metric_chart(story.chart_rows, metric, (width, height - len(lines)), breakdown.expected),
        ]

    def _bars(self, story: Story, width: int) -> Text:
        diagnosis, metric = story.diagnosis, self._metric
        is_noise, z_raw = diagnosis.evidence.xi_is_noise[metric], abs(diagnosis.z_raw[metric])
        z_xi = 0.0 if is_noise else abs(diagnosis.z_xi[metric])
        full = max(z_raw, z_xi, 10)
        return Text.assemble(
            ("raw Z ", "dim"),
            (bar(z_raw / full, width), "blue"),
            (" ξ Z ", "dim"),
            ("noise".ljust(width), "dim") if is_noise else (bar(z_xi / full, width), "red"),
        )

    def _scores(self, story: Story, as_far_off: int, healthy: int, width: int) -> Text:
        evidence, metric = story.diagnosis.evidence, self._metric
        error = f"{z_score(evidence.z_xi[metric])} ± {z_score(evidence.z_xi_error[metric]).lstrip('+')}"
        if evidence.xi_is_noise[metric]:
            remark = "within three errors of 0"
        elif as_far_off:
            remark = f"as in {as_far_off:,} of {healthy:,} healthy rows"
        else:
            remark = f"beyond all {healthy:,} healthy rows"
        bars = self._bars(story, max(6, min(20, (width - 66) // 2)))
        return Text.assemble(bars, (f"  {error}, {remark}", "dim"))

    def _reasons(self, story: Story, breakdown: Breakdown) -> Text:
        diagnosis, metric = story.diagnosis, self._metric
        catalogue, usual = diagnosis.catalogue, diagnosis.usual[metric]
        unit = catalogue.units[metric]
        if breakdown.falls_short:
            return Text("it moved far less than the cause predicts, so its ξ Z has the other sign")
        if breakdown.explained_by:
            reasons = (
                f"{short_name(catalogue, other)} {'+' if share > 0 else ''}{quantity(share, unit, 2)}"
                for other, share in breakdown.explained_by
            )
            return plain(f"explained by {', '.join(reasons)}")
        if not diagnosis.moved[metric]:
            chart_rows, own = story.chart_rows.part_of(metric)
            return plain(f"usually {quantity(usual, unit)} ± {quantity(chart_rows.spread(own), unit, 2)}")
        if diagnosis.roles[metric] == Role.SYMPTOM and diagnosis.evidence.handed_down.passed_on[metric]:
            return Text("explained by a service that it calls or is called by")
        if breakdown.is_uncertain:
            return Text("the fault is too large to tell what to expect here")
        if diagnosis.evidence.xi_is_noise[metric]:
            return Text("it is no further from the expected value than chance allows")
        if breakdown.never_varied:
            return Text("it never varied in the baseline, so nothing predicts it: ξ Z is about raw Z")
        moved, accounted = diagnosis.evidence.now[metric] - usual, diagnosis.evidence.expected[metric] - usual
        if not moved or accounted / moved < 0.5:
            return Text("related metrics do not explain this move")
        if diagnosis.roles[metric] == Role.SYMPTOM:
            return Text("several related metrics together explain most of it")
        return Text("related metrics moved with it, and rank lower")

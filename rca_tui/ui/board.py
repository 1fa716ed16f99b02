"""The panels of the main screen, and the state that they show. Live and replay drive the same ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath

from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.message import Message

from rca_tui.config import Options
from rca_tui.incidents.incident import Incident
from rca_tui.live.replay import ReplaySource
from rca_tui.live.source import Source, View
from rca_tui.live.status import STARTING, Choice, Progress, Status
from rca_tui.live.watch import FolderSource
from rca_tui.live.worker import Outcome, Unreadable, Update, Worker
from rca_tui.story.card import Card, Story, stored_card
from rca_tui.story.tau_steps import next_stop
from rca_tui.tables.table import Span
from rca_tui.ui.attention import Attention
from rca_tui.ui.background import post
from rca_tui.ui.dialogs.scatter import ScatterDialog
from rca_tui.ui.dialogs.suspects import SuspectsDialog
from rca_tui.ui.keys import shown
from rca_tui.ui.widgets.base import ListPanel
from rca_tui.ui.widgets.breakdown import BreakdownPanel
from rca_tui.ui.widgets.card import CardPanel
from rca_tui.ui.widgets.empty import empty_state, stored_state
from rca_tui.ui.widgets.footer import Footer
from rca_tui.ui.widgets.header import Header
from rca_tui.ui.widgets.incidents import IncidentList
from rca_tui.ui.widgets.player import Player
from rca_tui.ui.widgets.ranking import Ranking
from rca_tui.ui.widgets.slider import TauSlider
from rca_tui.ui.widgets.strip import TimeStrip
from rca_tui.ui.widgets.suspects import SuspectsPanel

NEWEST_ENTRIES = 200  # enough to tell whether several hosts are writing


@dataclass
class Updated(Message):
    """A status, a view or an outcome from the worker."""

    update: Update


class Board(Vertical):
    """Holds the status, the view and τ, and passes them to the panels as messages change them."""

    def __init__(self, options: Options, keys: Mapping[str, str], replay: ReplaySource | None) -> None:
        super().__init__()
        self.options, self.keys, self.replay = options, keys, replay
        self.worker = Worker(self._make_source, lambda update: post(self, Updated(update)))
        self.status, self.tau = STARTING, options.settings.tau
        self.view: View | None = None
        self.unreadable: Unreadable | None = None
        self.story: Story | None = None  # the view's, at this τ
        self.replaying = False
        self._inherited: Choice | None = None
        self.stretch: Span | None = None  # of time, while the operator ranks that and no snapshot

        self.header, self.footer = Header(options), Footer(keys)
        self.incidents, self.player = IncidentList(options.settings, keys), Player(options.settings)
        self.ranking, self.slider, self.breakdown = Ranking(), TauSlider(self.tau), BreakdownPanel()
        self.card, self.suspects = CardPanel(keys), SuspectsPanel()
        self.strip = TimeStrip(options.settings.zone)
        self.suspects.border_title = "Top suspects"
        self._attention = Attention(options.settings, lambda: self.app.bell())
        self.pane: ListPanel = self.ranking  # the list that the arrows move in

    def compose(self) -> ComposeResult:
        yield self.header
        yield self.card
        yield self.strip
        yield self.player
        charts = Horizontal(self.breakdown, self.suspects, id="charts")
        yield Horizontal(self.incidents, Vertical(self.ranking, self.slider, charts), id="body")
        yield self.footer

    def on_mount(self) -> None:
        self.set_replaying(False)
        self._show_diagnosis()
        self.call_after_refresh(self.worker.start)

    def on_unmount(self) -> None:
        self.worker.stop()
        self._attention.close()

    def on_updated(self, message: Updated) -> None:
        match message.update:
            case Outcome(text, failed):
                self.footer.say(text, failed)
            case Status() as status:
                self._show_status(status)
            case View() as view if (view.name, view.stretch) == (self._chosen_name or "", self.stretch):
                self._show_view(view)
            case Unreadable() as unreadable if self.stretch:
                self.footer.say(unreadable.error, failed=True)
                self.rank_stretch(None)
            case Unreadable() as unreadable if unreadable.name == self._chosen_name:
                self._show_view(None, unreadable)

    def on_incident_list_chosen(self) -> None:
        self.rank_stretch(None)

    def on_time_strip_clicked(self, message: TimeStrip.Clicked) -> None:
        self.incidents.go_to(message.group.choice())
        self.rank_stretch(None)

    def on_time_strip_selected(self, message: TimeStrip.Selected) -> None:
        self.rank_stretch(message.stretch)

    def rank_stretch(self, stretch: Span | None) -> None:
        """Rank a stretch of time, whatever files it spans. With none, show what is chosen in the list."""
        self.stretch = stretch
        self._open_chosen()

    def on_ranking_selected(self) -> None:
        self.screen.set_class(self.ranking.arrangement.is_overview, "overview")
        self.breakdown.show(self.story, self.ranking.selected)

    def on_tau_slider_moved(self, message: TauSlider.Moved) -> None:
        self.set_tau(message.tau)

    def on_tau_slider_stepped(self, message: TauSlider.Stepped) -> None:
        self.step_tau(message.direction)

    def on_player_moved(self, message: Player.Moved) -> None:
        if self.incidents.chosen and message.name == self._chosen_name:
            self.worker.show(self.incidents.chosen, message.cursor, message.window, self.stretch)

    def take_over(self, old: "Board") -> None:
        """Go on with another board's τ and, once it is listed, with the older incident that it was on."""
        self.tau = old.tau
        self._inherited = None if old.incidents.chosen == old.status.front else old.incidents.chosen

    def set_tau(self, tau: float) -> None:
        self.tau = tau
        self._show_diagnosis()

    def step_tau(self, direction: int) -> None:
        """Move τ to the next value at which the screen changes, or say that there is none."""
        arrangement = self.ranking.arrangement
        counts_rows = not (arrangement.by_service or arrangement.text)
        if not self.story:
            self.footer.refuse("a ranking")
        elif (tau := next_stop(self.story.diagnosis, direction, counts_rows)) is None:
            self.footer.say(
                "A higher τ drops nothing more" if direction > 0 else "A lower τ brings nothing back"
            )
        else:
            self.set_tau(tau)

    def set_replaying(self, replaying: bool) -> None:
        """Show or hide the timeline. A dashboard that was opened on a past incident always shows it."""
        self.replaying = replaying or self.replay is not None
        self.screen.set_class(self.replaying, "replaying")
        self.footer.show_keys(self.replaying)
        self.card.fit()
        self._hide_idle_list()
        self.use_pane(self.ranking)
        if not self.replaying:
            self._open_chosen()

    def use_pane(self, pane: ListPanel) -> None:
        self.pane = pane
        self.incidents.set_class(pane is self.incidents, "active")
        if pane is self.incidents and not self.incidents.display:
            self.set_listed(True)

    def set_listed(self, listed: bool) -> None:
        """Show or hide the list of incidents, whatever the screen's width."""
        self.screen.set_class(listed, "listed").set_class(not listed, "unlisted")
        if not listed:
            self.use_pane(self.ranking)

    @property
    def stored(self) -> Incident | None:
        """The chosen incident, if none of its files is there."""
        group = None if self._chosen_name or self.stretch else self.status.group_of(self.incidents.chosen)
        return group.incident if group else None

    @property
    def stored_card(self) -> Card | None:
        if not (stored := self.stored):
            return None
        return stored_card(stored, self.status.rivals_of(stored), self.options.settings.zone, note=self.note)

    @property
    def note(self) -> str:
        """The note on what is shown."""
        group = self.status.group_of(self.incidents.chosen) if self.stored else None
        return self.story.note if self.story else group.note() if group else ""

    @property
    def _chosen_name(self) -> str | None:
        return self.incidents.chosen.snapshot if self.incidents.chosen else None

    def _story_of(self, view: View) -> Story:
        """Return the view's story at this τ. The feed's verdict applies only to a whole snapshot."""
        incident, is_whole = (
            view.incident,
            view.window is None and view.cursor == len(view.timeline.scores) - 1,
        )
        others = self.status.rivals_of(incident) if incident else ()
        if incident and incident.end is None:  # it is shown as it stood at some time
            others = tuple(
                other.as_of(incident.seen_to) for other in others if other.opened_at <= incident.seen_to
            )
        is_cut_short = view.cursor < len(view.timeline.scores) - 1 or view.stretch is not None
        story = Story(
            view.chart_rows, view.diagnosis.with_tau(self.tau), incident, others, is_cut_short=is_cut_short
        )
        story = replace(story, slices=self.options.slices) if self.replay and is_whole else story
        if view.stretch or not (
            group := self.status.group_of(Choice(view.name, incident.key if incident else None))
        ):
            return story
        entry = next((entry for entry in group.entries if entry.name == view.name), None)
        is_followed = is_whole and bool(entry and entry.feed) and not group.incident
        return replace(story, followed=is_followed, mark=group.mark(entry), note=group.note(entry))

    def _hide_idle_list(self) -> None:
        has_choice = self.replay is not None and len(self.status.entries) > 1
        self.screen.set_class(self.replaying and not has_choice, "alone")

    def _make_source(self, wake: Callable[[], None], progress: Callable[[Progress], None]) -> Source:
        if self.replay:
            self.replay.progress = progress
            return self.replay
        return FolderSource(self.options, wake, progress=progress, eager=True)

    def _open_chosen(self) -> None:
        self.player.rewind_to_end()
        if not self._chosen_name:
            self._show_view(None)
        if self.incidents.chosen:
            self.worker.show(self.incidents.chosen, stretch=self.stretch)

    def _show_status(self, status: Status) -> None:
        self.status, unseen = status, self.incidents.unseen
        self.header.show(status)
        self.incidents.show(status, hold=self.replaying or self.stretch is not None)
        if self._inherited and status.group_of(self._inherited):
            self.incidents.go_to(self._inherited)
            self._inherited = None
        self._attention.show(status)
        self._hide_idle_list()
        if self.incidents.unseen > unseen and not self.incidents.display:
            self.footer.say(
                f"● A new incident has arrived; {shown(self.keys, 'latest')} shows it", failed=True
            )
        self._show_diagnosis()

    def _show_view(self, view: View | None, unreadable: Unreadable | None = None) -> None:
        self.view, self.unreadable = view, unreadable
        self.player.show(view)
        self._show_diagnosis()
        if view and not self.worker.painted.is_set():
            self.call_after_refresh(self.worker.painted.set)

    def _show_diagnosis(self) -> None:
        story = self.story = self._story_of(self.view) if self.view else None
        self.screen.set_class(story is None, "empty")
        self.card.show(story, self.stored_card)
        self.slider.show(self.tau, story.diagnosis if story else None)
        self.suspects.show(story)
        self.strip.show(self.status, self.status.group_of(self.incidents.chosen), self.stretch)
        if story:
            feeds = {entry.feed for entry in self.status.entries[:NEWEST_ENTRIES] if entry.feed}
            caption = [story.diagnosis.name if len(feeds) > 1 else PurePath(story.diagnosis.name).name]
            if len(self.status.groups) > 1 and not self.stretch:
                caption.append(self.incidents.position)
            self.ranking.offer_overview(not (self.replay or story.record or self.status.incidents))
            self.ranking.show(story, " · ".join(caption))
            if isinstance(self.app.screen, ScatterDialog):
                self.app.screen.show(story.diagnosis)
            elif isinstance(self.app.screen, SuspectsDialog):
                self.app.screen.charts.show(story)
        elif stored := self.stored:
            self.ranking.show_message(*stored_state(stored, self.status))
        else:
            self.ranking.show_message(
                *empty_state(self.options, self.status, self.unreadable, shown(self.keys, "replay"))
            )
        self.breakdown.show(story, self.ranking.selected)

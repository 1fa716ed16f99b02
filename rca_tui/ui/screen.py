"""What each key does on the main screen."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, NamedTuple

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.message import Message
from textual.screen import Screen
from textual.widgets import Input

from rca_tui.config import Options, save_tau
from rca_tui.errors import InputError
from rca_tui.folder.cases import Case
from rca_tui.live import operations
from rca_tui.live.replay import ReplaySource
from rca_tui.live.source import View
from rca_tui.method.scores import SAFE_TAU
from rca_tui.readers.moments import parse_moment
from rca_tui.story.advice import links
from rca_tui.story.card import Story, Tone
from rca_tui.story.log_window import Kept, window_of
from rca_tui.tables.signals import LogLevel, LogPattern, Signal, signal_of
from rca_tui.tables.table import Span, time_span
from rca_tui.text import count, figure, printable
from rca_tui.triage.diagnosis import Diagnosis
from rca_tui.triage.route import find_route
from rca_tui.triage.slices import slices_of
from rca_tui.ui.background import Remark, in_background
from rca_tui.ui.board import Board
from rca_tui.ui.collecting import Collecting, ConnectionChanged
from rca_tui.ui.dialogs.help import HelpDialog
from rca_tui.ui.dialogs.logs import LogDialog
from rca_tui.ui.dialogs.scatter import ScatterDialog
from rca_tui.ui.dialogs.slices import SlicesDialog
from rca_tui.ui.dialogs.suspects import SuspectsDialog
from rca_tui.ui.dialogs.text import ConfirmDialog, DetailsDialog, LinksDialog, RouteDialog, TextDialog
from rca_tui.ui.dialogs.tuning import TuningDialog
from rca_tui.ui.hand_over import HandOver, ReportReady
from rca_tui.ui.keys import BINDINGS, shown
from rca_tui.ui.upkeep import CHECK_SECONDS, MarksTried, SettingsRead, Upkeep
from rca_tui.ui.widgets.player import Player, two_times
from rca_tui.ui.widgets.prompt import Prompt, Question
from rca_tui.ui.widgets.slider import parse_tau


class Selection(NamedTuple):
    """The metric under the cursor, and what it belongs to."""

    view: View
    story: Story
    metric: int

    @property
    def diagnosis(self) -> Diagnosis:
        return self.story.diagnosis


@dataclass
class DialogReady(Message):
    """What a dialog shows has been worked out, off the keyboard's thread."""

    make: Callable[[], TextDialog]


class MainScreen(Screen[None], inherit_bindings=False):
    """Turns keys and typed answers into requests to the board."""

    AUTO_FOCUS = ""
    BINDINGS: ClassVar[list[BindingType]] = list(BINDINGS.values())

    @dataclass
    class Outdated(Message):
        """The settings or the source have changed, so a new screen is to take this one's place."""

        options: Options
        replay: ReplaySource | None = None  # of a folder that was being watched

    def __init__(self, options: Options, keys: Mapping[str, str], replay: ReplaySource | None) -> None:
        super().__init__()
        self.options, self.keys = options, keys
        self._collecting, self._upkeep = Collecting(self, options), Upkeep(self, options)
        options = replace(options, slices=self._collecting.slices) if options.collecting else options
        self.board, self.prompt = Board(options, keys, replay), Prompt()
        self._hand_over = HandOver(self.board)
        self._noted: Case | None = None  # while its note is being typed
        self._saved_tau: float | None = None
        self._is_outdated = False

    def compose(self) -> ComposeResult:
        yield self.board
        yield self.prompt

    def on_mount(self) -> None:
        self.set_interval(CHECK_SECONDS, self._check_files)
        if self.options.collecting:
            self.call_after_refresh(self._collecting.start)

    def on_resize(self) -> None:
        self.board.card.fit()

    def on_unmount(self) -> None:
        self._collecting.stop()

    def on_remark(self, message: Remark) -> None:
        self.board.footer.say(message.text, message.failed)

    def on_connection_changed(self, message: ConnectionChanged) -> None:
        self.board.header.show_connection(message.state, message.detail)

    def on_marks_tried(self, message: MarksTried) -> None:
        self.board.slider.show_marks(message.marked.sweep)
        if self.board.replay:  # another dashboard may have written them
            self.board.replay.version += 1
            self.board.worker.wake()

    def on_settings_read(self, message: SettingsRead) -> None:
        old, new = self.options, message.options
        self.board.header.show_problem(message.problem)
        if not new:
            return
        # Our own save comes back a moment later, when the slider may have moved on.
        if new.settings.tau not in (old.settings.tau, self._saved_tau):
            self.board.set_tau(new.settings.tau)
        self._saved_tau = None
        collecting = not self.board.replay and bool(new.settings.prometheus.url or new.has_log_source)
        self.options = replace(
            old,
            settings=new.settings,
            unconfirmed=new.unconfirmed,
            unconfirmed_loki=new.unconfirmed_loki,
            collecting=collecting,
        )
        self._is_outdated |= replace(new.settings, tau=0) != replace(old.settings, tau=0)
        self._check_files()

    def _check_files(self) -> None:
        if self._is_outdated and self.is_active and not self.prompt.question:
            self._is_outdated = False
            self.post_message(self.Outdated(self.options))
        elif self.board.story or not self.board.status.busy:
            self._upkeep.check(self.board.tau, self.board.status.library)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        """While a prompt is open, keys are its text."""
        return self.prompt.question is None or action == "back"

    # Look

    def action_up(self) -> None:
        self.board.pane.move_by(-1)

    def action_down(self) -> None:
        self.board.pane.move_by(1)

    def action_page_up(self) -> None:
        self.board.pane.move_by(pages=-1)

    def action_page_down(self) -> None:
        self.board.pane.move_by(pages=1)

    def action_first(self) -> None:
        self.board.pane.move_to(0)

    def action_last(self) -> None:
        self.board.pane.move_to(self.board.pane.length - 1)

    def action_newer(self) -> None:
        self.board.incidents.step(-1)

    def action_older(self) -> None:
        self.board.incidents.step(1)

    def action_latest(self) -> None:
        self.board.incidents.follow()

    def action_pane(self) -> None:
        self.board.use_pane(
            self.board.incidents if self.board.pane is self.board.ranking else self.board.ranking
        )

    def action_sidebar(self) -> None:
        self.board.set_listed(not self.board.incidents.display)

    def action_filter(self) -> None:
        is_list = self.board.pane is self.board.incidents
        self._ask(Question.FILTER, "Search incidents by service:" if is_list else "Filter (as in cpu|mem):")

    def action_services(self) -> None:
        if self.board.story:
            self.board.ranking.toggle_overview()
        else:
            self.board.footer.say("The services are shown once there is a snapshot")

    def action_expand(self) -> None:
        story, ranking = self.board.story, self.board.ranking
        metric = ranking.selected_alone if self.board.pane is ranking else None
        name = "" if not story or metric is None else story.diagnosis.catalogue.names[metric]
        if signal_of(name) is Signal.LOGS:
            self._show_logs(Kept(pattern=LogPattern.of(name)))
        else:
            self.board.pane.toggle_row()

    def action_logs(self) -> None:
        self._show_logs(Kept())

    def action_log_level(self) -> None:
        self._show_logs(Kept(level=LogLevel.WARNING))

    def _show_logs(self, kept: Kept) -> None:
        if self.board.story and (window := window_of(self.board.story.diagnosis)):
            self.app.push_screen(LogDialog(self.board.story.diagnosis, window, self.keys, kept))
        elif self.board.view and self.board.view.case.is_saved:
            self.board.footer.say("An incident file holds the counts of log patterns, and no real lines")
        else:
            self.board.footer.say(
                "There are no logs of this time; the folder and its baseline both need some"
            )

    def action_sort(self) -> None:
        self.board.pane.next_sort()

    def action_scatter(self) -> None:
        if selection := self._selection():
            dialog = ScatterDialog(selection.diagnosis, self.keys, self.board.slider.suggested_tau)
            self.app.push_screen(dialog, self._take_tau)

    def action_suspects(self) -> None:
        if selection := self._selection():
            self.app.push_screen(SuspectsDialog(selection.story))

    def action_route(self) -> None:
        if selection := self._selection():
            route = partial(find_route, selection.diagnosis, selection.metric)
            in_background(self, lambda: DialogReady(partial(RouteDialog, route())))

    def action_slices(self) -> None:
        if selection := self._selection():
            service, record = selection.diagnosis.catalogue.services[selection.metric], selection.story.record
            found = partial(slices_of, selection.diagnosis, [service], self.board.options.slices)
            where = record.where if record else None
            in_background(self, lambda: DialogReady(partial(SlicesDialog, service, found(), where)))

    def on_dialog_ready(self, message: DialogReady) -> None:
        self.app.push_screen(message.make())

    def action_details(self) -> None:
        if story := self.board.story:
            self.app.push_screen(DetailsDialog(story.card(is_whole=True), story))
        elif card := self.board.stored_card:
            self.app.push_screen(DetailsDialog(card))
        else:
            self.board.footer.refuse("an incident or a snapshot")

    def action_back(self) -> None:
        if self.prompt.question:
            if self.prompt.question is Question.FILTER:
                self.board.pane.filter("")
            self._close_prompt()
        elif self.board.ranking.arrangement.text:
            self.board.ranking.filter("")
        elif self.board.ranking.arrangement.service is not None:
            self.board.ranking.open_service(None)
        elif self.board.incidents.listing.text:
            self.board.incidents.filter("")
        elif self.board.player.window is not None or self.board.player.anchor_row is not None:
            self.board.player.clear_selection()
        elif self.board.stretch:
            self.board.rank_stretch(None)
        else:
            self.board.set_replaying(False)

    # The strip

    def action_zoom_in(self) -> None:
        self.board.strip.zoom(1)

    def action_zoom_out(self) -> None:
        self.board.strip.zoom(-1)

    def action_earlier(self) -> None:
        self.board.strip.move(-1)

    def action_later(self) -> None:
        self.board.strip.move(1)

    # Tune τ

    def action_tau_down(self) -> None:
        self.board.step_tau(-1)

    def action_tau_up(self) -> None:
        self.board.step_tau(1)

    def action_tau_type(self) -> None:
        self._ask(Question.TAU, "τ =")

    def action_tau_gap(self) -> None:
        if (tau := self.board.slider.suggested_tau) is not None:
            self.board.set_tau(tau)
        else:
            mark = shown(self.keys, "mark")
            self.board.footer.say(f"Nothing here suggests a τ; mark an incident's true cause with {mark}")

    def action_tau_save(self) -> None:
        path, tau = self.options.config, self.board.tau
        is_risky = tau > max(SAFE_TAU, self.board.slider.suggested_tau or 0)
        caution = (
            f". Above {figure(SAFE_TAU)}, it can hide the cause of a smaller incident" if is_risky else ""
        )

        def save() -> str:
            save_tau(path, tau)
            return f"Saved τ {figure(tau)} to {path}{caution}"

        self._saved_tau = tau
        self.board.worker.run(save)

    def action_mark(self) -> None:
        if selection := self._one_metric():
            catalogue, metric = selection.diagnosis.catalogue, selection.metric
            self._toggle_mark(
                replace(selection.view.case, causes=(catalogue.services[metric],)), catalogue.names[metric]
            )

    def action_false_alarm(self) -> None:
        if selection := self._selection():
            self._toggle_mark(replace(selection.view.case, causes=()))

    def action_tuning(self) -> None:
        def apply(tau: float | None) -> None:
            if tau is not None:
                self.board.set_tau(tau)
                self.board.footer.say(f"τ is now {figure(tau)}; {shown(self.keys, 'tau_save')} saves it")

        self.app.push_screen(TuningDialog(self.keys, self._upkeep, self.board.tau), apply)

    # Replay

    def action_replay(self) -> None:
        status = self.board.status
        if status.snapshot_files and not (status.baseline or status.busy or self.options.collecting):
            self.board.footer.say("Reading the files, and looking for the fault…")
            in_background(self, lambda: self.Outdated(self.options, ReplaySource.of_folder(self.options)))
        self.board.set_replaying(not self.board.replaying and self.board.view is not None)

    def action_play(self) -> None:
        self._shown_player().toggle()

    def action_step_back(self) -> None:
        self._shown_player().step(-1)

    def action_step(self) -> None:
        self._shown_player().step(1)

    def action_leap_back(self) -> None:
        self._shown_player().leap(-1)

    def action_leap(self) -> None:
        self._shown_player().leap(1)

    def action_slower(self) -> None:
        self._shown_player().change_speed(-1)

    def action_faster(self) -> None:
        self._shown_player().change_speed(1)

    def action_seek(self) -> None:
        if self._has_view():
            self._ask(Question.SEEK, f"Jump to {self._shown_player().time_hint}:")

    def action_onset(self) -> None:
        if self._has_view():
            self._shown_player().seek_onset()

    def action_stretch(self) -> None:
        if self._has_view():
            self._shown_player().toggle_anchor()

    def action_window(self) -> None:
        if self.board.player.anchor_row is not None:
            self.board.player.rank_selection()
        elif self.board.strip.shown:
            self._ask(Question.WINDOW, "Rank from … to … (03:05 to 03:20; empty for all of the strip):")
        elif self._has_view():
            self._shown_player()
            self._ask(Question.WINDOW, "Rank from … to … (03:05 to 03:20):")

    def action_split_back(self) -> None:
        if self._has_split():
            self._move_split(self.board.player.nudged_split(-1))

    def action_split_on(self) -> None:
        if self._has_split():
            self._move_split(self.board.player.nudged_split(1))

    def action_split_type(self) -> None:
        if self._has_split():
            self._ask(Question.SPLIT, f"Split at {self.board.player.time_hint}, or auto:")

    # Act

    def action_copy(self) -> None:
        self._hand_over.copy_report()

    def on_report_ready(self, message: ReportReady) -> None:
        self._hand_over.copy(message.subject, message.text)

    def action_review(self) -> None:
        self._hand_over.copy_review()

    def action_keep(self) -> None:
        self._hand_over.save_incident()

    def action_note(self) -> None:
        self._noted = self._hand_over.case_to_note()
        if self._noted:
            self._hold_selection()
            self._ask(Question.NOTE, "Note (empty for none):", self.board.note)

    def action_links(self) -> None:
        if not self.options.settings.web_links:
            self.board.footer.say(
                "There are no links yet; put http or https URL templates under [links] in config.toml"
            )
        elif selection := self._selection():
            urls = links(selection.story.chart_rows, selection.metric)
            self.app.copy_to_clipboard("\n".join(map(printable, urls.values())))
            self.app.push_screen(LinksDialog(selection.diagnosis.catalogue.services[selection.metric], urls))

    def action_mute(self) -> None:
        if self._may_change_model() and (selection := self._one_metric()):
            self._run_undoable(
                partial(
                    operations.toggle_mute, self.board.worker.source, selection.diagnosis, selection.metric
                )
            )

    def action_accept(self) -> None:
        if not (self._may_change_model() and (selection := self._selection())):
            return
        view, (first, last) = selection.view, self.board.player.stretch

        def accept(agreed: bool | None) -> None:
            if agreed:
                self.board.player.clear_selection()
                self._run_undoable(
                    partial(operations.accept, self.board.worker.source, view.snapshot, first, last)
                )

        if view.timeline.incident or selection.story.tone is not Tone.QUIET:
            question = (
                f"Accept {count(last + 1 - first, 'row')} of {view.name} as healthy?",
                selection.story.card().headline,
                "This snapshot is anomalous. Once it is accepted, the same fault raises no alarm.",
            )
            self.app.push_screen(ConfirmDialog("Make this the new normal?", *question), accept)
        else:
            accept(True)

    def action_undo(self) -> None:
        self._hold_selection()
        self.board.worker.run(partial(operations.undo, self.board.worker.source))

    def action_help(self) -> None:
        self.app.push_screen(HelpDialog(self.keys))

    def action_quit(self) -> None:
        self.app.exit()

    # The prompt

    def on_input_changed(self, event: Input.Changed) -> None:
        if self.prompt.question is Question.FILTER:
            self.board.pane.filter(event.value)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        question, text = self.prompt.question, event.value.strip()
        self._close_prompt()
        if question and (text or question in (Question.WINDOW, Question.NOTE)):
            answer = {
                Question.FILTER: self.board.pane.filter,
                Question.TAU: lambda text: self.board.set_tau(parse_tau(text)),
                Question.SEEK: self.board.player.seek_time,
                Question.SPLIT: self._move_split,
                Question.WINDOW: self._rank_window,
                Question.NOTE: self._change_note,
            }[question]
            try:
                answer(text)
            except InputError as error:
                self.board.footer.say(str(error), failed=True)

    def _ask(self, question: Question, label: str, text: str = "") -> None:
        self.add_class("prompting")
        self.prompt.open(question, label, text)
        self.set_focus(self.prompt.input)

    def _close_prompt(self) -> None:
        self.set_focus(None)
        self.remove_class("prompting")
        self.prompt.close()

    def _selection(self) -> Selection | None:
        """Return the selected metric, or tell the operator that there is none."""
        if self.board.view and self.board.story and self.board.ranking.selected is not None:
            return Selection(self.board.view, self.board.story, self.board.ranking.selected)
        self.board.footer.refuse("a ranked metric")
        return None

    def _one_metric(self) -> Selection | None:
        """Return the selection, unless it is the line that stands for all normal metrics."""
        if not self.board.ranking.is_on_rest:
            return self._selection()
        self.board.footer.say(
            f"Choose one metric first; {shown(self.keys, 'expand')} opens this line", failed=True
        )
        return None

    def _hold_selection(self) -> None:
        self.board.ranking.pin()
        self.board.incidents.stay()

    def _take_tau(self, tau: float | None) -> None:
        if tau is not None:
            self.board.set_tau(tau)

    def _shown_player(self) -> Player:
        """Return the player, and start the replay if it is not on."""
        if self.board.view and not self.board.replaying:
            self.board.set_replaying(True)
        return self.board.player

    def _has_view(self) -> bool:
        if not self.board.view:
            self.board.footer.refuse("a snapshot")
        return self.board.view is not None

    def _has_split(self) -> bool:
        if not self._has_view():
            return False
        if self.board.view and self.board.view.split:
            return True
        self.board.footer.say("There is no split to move: the baseline is not part of these rows")
        return False

    def _rank_window(self, text: str) -> None:
        """Rank between two typed times: within the snapshot if it holds both, and otherwise across files."""
        board, settings = self.board, self.options.settings
        if (shown := board.strip.shown) and text:
            own = time_span(board.view.timeline.times) if board.view else None
            # A time of day is that of the snapshot on screen, unless the strip has been moved away from it.
            now = own.end if own and own.start <= shown.end and shown.start <= own.end else shown.end
            first, last = two_times(text)
            end = parse_moment(last, "the window's end", settings, now)
            shown = Span(parse_moment(first, "the window's start", settings, now), end)
            if own and own.start <= shown.start and shown.end <= own.end:
                shown = None
        if shown:
            board.rank_stretch(shown)
        elif text:
            self._shown_player().rank_between(text)

    def _move_split(self, split: str) -> None:
        if self.board.replay:
            self.board.worker.run(partial(self.board.replay.move_split, split))

    def _toggle_mark(self, case: Case, metric: str = "") -> None:
        self._change_marks(
            partial(operations.toggle_mark, self.options.folder, self.options.settings, case, metric)
        )

    def _change_note(self, note: str) -> None:
        if case := self._noted:
            self._change_marks(
                partial(operations.change_note, self.options.folder, self.options.settings, case, note)
            )

    def _change_marks(self, change: Callable[[], str]) -> None:
        def mark() -> str:
            outcome = change()
            if self.board.replay:  # a snapshot's own mark never counts, so this needs no new fit
                self.board.replay.version += 1
            else:
                self.board.worker.source.rescan()
            return outcome

        self._hold_selection()
        self.board.worker.run(mark)

    def _may_change_model(self) -> bool:
        if is_saved := bool(self.board.view and self.board.view.case.is_saved):
            self.board.footer.say("An incident file keeps the baseline and the mutes that it was saved with")
        return not is_saved

    def _run_undoable(self, task: Callable[[], str]) -> None:
        self._hold_selection()
        self.board.worker.run(lambda: f"{task()}; {shown(self.keys, 'undo')} undoes")

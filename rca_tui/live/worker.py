"""The one thread behind a dashboard. It takes requests, and posts immutable results."""

import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from rca_tui.crash import explain_failure
from rca_tui.live.source import Source, View
from rca_tui.live.status import STARTING, Activity, Choice, Progress, Status
from rca_tui.story.card import Story
from rca_tui.tables.table import Span
from rca_tui.triage.metric_groups import groups_of

STATUS_SECONDS = 0.2  # the least time between two updates of a busy source's status
RETRY_SECONDS = 5.0
FIRST_PAINT_SECONDS = 1.0  # the longest that other work waits for the first ranking to be drawn


@dataclass(frozen=True)
class Outcome:
    """The result of something that the operator asked for."""

    text: str
    failed: bool = False


@dataclass(frozen=True)
class Unreadable:
    """A snapshot that could not be opened."""

    name: str
    error: str


@dataclass(frozen=True)
class _Request:
    """A snapshot to show: whole, or up to a row of its timeline, and perhaps only from another."""

    name: str
    incident: tuple[str, str] | None
    cursor: int | None = None
    window: int | None = None
    stretch: Span | None = None  # of time, in place of the snapshot


Update = Status | View | Unreadable | Outcome
SourceFactory = Callable[[Callable[[], None], Callable[[Progress], None]], Source]  # from wake and progress


class Worker:
    """Drives a source, so that reading and fitting never hold up the keyboard."""

    def __init__(self, make_source: SourceFactory, post: Callable[[Update], object]) -> None:
        self._post = post
        self._woken, self._stopped = threading.Event(), threading.Event()
        self._writing = threading.Lock()
        self._tasks: queue.SimpleQueue[Callable[[], str]] = queue.SimpleQueue()
        self._status, self._status_due = STARTING, time.monotonic()
        self._status_version: int | None = None  # of the source, while the posted status holds
        self._request: _Request | None = None
        self._served: _Request | None = None
        self._served_with: Status | None = None
        self.painted = threading.Event()  # the screen sets it once it has drawn a ranking
        self._posted: View | Unreadable | None = None
        self._stretch: tuple[object, View] | None = None  # the last one, with what it was made of
        self.source = make_source(self._woken.set, self._post_progress)
        # A daemon, so that quitting never waits for a long fit.
        self._thread = threading.Thread(target=self._run, name="rca-tui worker", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self.painted.set()
        self._woken.set()
        self._run_tasks()  # a mark made just before quitting is kept, even during a long fit
        if self._thread.is_alive():
            self._thread.join(0.5)

    def show(
        self,
        choice: Choice,
        cursor: int | None = None,
        window: int | None = None,
        stretch: Span | None = None,
    ) -> None:
        """Ask for a snapshot, whole or between rows of its timeline. Only the latest request is served."""
        self._request = _Request(choice.snapshot or "", choice.incident, cursor, window, stretch)
        self._woken.set()

    def wake(self) -> None:
        self._woken.set()

    def run(self, task: Callable[[], str]) -> None:
        """Run a task that changes files, and post what it says."""
        self._tasks.put(task)
        self._woken.set()

    def _run(self) -> None:
        while not self._stopped.is_set():
            self._woken.clear()
            self._run_tasks()
            try:
                pause = self.source.work()
                self._post_status(idle=pause > 0)
                self._post_view()
                self._post_status(idle=pause > 0)  # opening a view may have fitted a baseline
            except Exception as error:  # the dashboard must outlive whatever happens to the folder
                self._post_failure(error)
                pause = RETRY_SECONDS
            self._woken.wait(pause)
        self.source.close()

    def _run_tasks(self) -> None:
        with self._writing:
            while not self._tasks.empty():
                task = self._tasks.get()
                try:
                    self._post(Outcome(task()))
                except Exception as error:
                    self._post_failure(error)

    def _post_failure(self, error: Exception) -> None:
        self._post(Outcome(explain_failure(str(self.source.folder), error), failed=True))

    def _post_progress(self, progress: Progress) -> None:
        self._status_version = None
        # A fit is one long step, so it is always announced.
        if time.monotonic() >= self._status_due or progress.activity is Activity.FITTING:
            self._status_due = time.monotonic() + STATUS_SECONDS / 4
            self._post(replace(self._status, busy=progress))

    def _post_status(self, idle: bool) -> None:
        if self._status_version != self.source.version and (idle or time.monotonic() >= self._status_due):
            self._status, self._status_version = self.source.status(), self.source.version
            self._status_due = time.monotonic() + STATUS_SECONDS
            self._post(self._status)

    def _post_view(self) -> None:
        """Serve the request again whenever it or the status is new. The first view needs no request."""
        front = None if self._request else self._status.front
        request = self._request or (
            _Request(front.snapshot or "", front.incident) if front and self._status.baseline else None
        )
        if not (request and (request.name or request.stretch)) or (
            request == self._served and self._status is self._served_with
        ):
            return
        found: View | Unreadable
        try:
            found = self._view_for(request)
        except Exception as error:
            found = Unreadable(request.name, explain_failure(request.name, error))
        is_new, self._served, self._served_with = request != self._served, request, self._status
        if is_new or found != self._posted:
            self._posted = found
            self._post(found)
        if isinstance(found, View) and not self.painted.wait(FIRST_PAINT_SECONDS):
            self.painted.set()

    def _stretch_view(self, name: str, stretch: Span) -> View:
        made_of = name, stretch, self._status.baseline, self._status.muted
        if not self._stretch or self._stretch[0] != made_of:
            self._stretch = made_of, self.source.open_stretch(name, stretch)
        return self._stretch[1]

    def _view_for(self, request: _Request) -> View:
        last = self._posted
        if not request.stretch:
            view = self.source.open(request.name, request.incident)
        else:
            view = self._stretch_view(request.name, request.stretch)
        if isinstance(last, View) and last.timeline is view.timeline and request == self._served:
            return last
        cursor = view.cursor if request.cursor is None else min(request.cursor, view.cursor)
        if request.window is not None:
            view = view.between(min(request.window, cursor), cursor)
        elif cursor < view.cursor:
            view = view.up_to(cursor)
        Story(view.chart_rows, view.diagnosis, view.incident).card()  # ranks here, off the keyboard's thread
        groups_of(view.diagnosis.catalogue)
        return view

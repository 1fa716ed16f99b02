"""Which pages fire and which have ended, from a folder's incidents and the wall clock."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rca_tui.errors import EXPECTED, describe
from rca_tui.incidents.incident import Incident, State
from rca_tui.incidents.ranking import Ranked
from rca_tui.incidents.register import Change, Transition
from rca_tui.live.told import Page, read_pages, told_as, write_pages
from rca_tui.story.report import headline_of
from rca_tui.text import printable
from rca_tui.triage.context import Severity

AHEAD = 240.0  # seconds after which a receiver ends a page that it has heard no more of
LEAST_FIRING = 10.0  # a start and an end that arrive together notify nobody
GROUP_WAIT = 30.0  # Alertmanager's default; it holds back an alert that is younger than this
REPEAT_END = 300.0
GIVE_UP = 24 * 3600.0  # on a page that is over, if no receiver takes it


class Pager:
    """Keeps one page for each incident that is one. The watch reports to it, and senders ask it."""

    def __init__(self, folder: Path, clock: Callable[[], float] = time.time) -> None:
        self._folder, self._clock, self._lock = folder, clock, threading.Lock()
        self.is_gone: Callable[[str], bool] = lambda feed: False  # another feed may have its incidents now
        self.problem = ""
        self._pages: dict[tuple[str, str], Page] = {}
        try:
            self._pages = {page.key: page for page in read_pages(folder)}
        except EXPECTED as error:
            self.problem = describe(error)
        self._saved = dict(self._pages)
        self._seen: dict[tuple[str, str], Ranked] = {}  # by this process

    @property
    def open(self) -> list[Incident]:
        with self._lock:
            return [page.incident for page in self._pages.values() if not page.over_at]

    # What the watch reports

    def of_snapshot(self, transitions: Sequence[Transition], still_open: Sequence[Ranked]) -> None:
        """Take a snapshot that has just arrived. A page may start and be over within it."""
        for change, ranked in transitions:
            incident = ranked.incident
            was_ongoing = change is Change.LASTING or (
                change is Change.CLOSED and incident.lasting_from is None
            )
            if was_ongoing and incident.severity is Severity.PAGE and not self._known(incident):
                self._put(ranked, is_over=True)
        self.of_changes(transitions)
        self._see(still_open)

    def of_changes(self, transitions: Sequence[Transition]) -> None:
        """Take changes that may end a page and start none, such as a mute or an old file."""
        for change, ranked in transitions:
            if change is not Change.OPENED and (known := self._known(ranked.incident)) and not known.over_at:
                self._put(ranked, is_over=True)

    def of_all(self, still_open: Sequence[Ranked]) -> None:
        """Take every open incident, once every file has been followed. Any other page is over."""
        self._see(still_open)
        found = {known.key for ranked in still_open if (known := self._known(ranked.incident))}
        with self._lock:
            for key in self._pages.keys() - found:
                self._pages[key] = replace(page := self._pages[key], over_at=page.over_at or self._clock())
            self._save()

    # What senders ask and report

    def due(self) -> list[Page]:
        """Return the pages that every receiver should know of now."""
        with self._lock:
            now = self._clock()
            for key, page in list(self._pages.items()):
                if _is_done(page, now):
                    del self._pages[key]
                    self._seen.pop(key, None)
                elif page.over_at and not page.ends_at and _has_notified(page, now):
                    self._pages[key] = replace(page, ends_at=max(now, page.starts_at))
            self._save()
            return [page for page in self._pages.values() if not self._is_in_doubt(page, now)]

    def note_sent(self, sent: Sequence[Page]) -> None:
        """Note that a receiver has taken these. One is enough, since the members of a cluster notify once."""
        with self._lock:
            now = self._clock()
            for each in sent:
                if (page := self._pages.get(each.key)) and page.ends_at == each.ends_at:
                    self._pages[each.key] = (
                        replace(page, end_sent=page.end_sent or now)
                        if page.ends_at
                        else replace(page, first_sent=page.first_sent or now, last_sent=now)
                    )
            self._save()

    def _is_in_doubt(self, page: Page, now: float) -> bool:
        """Tell whether a page expired while no watch ran. It must not fire again unless it is still on."""
        return page.key not in self._seen and not page.ends_at and 0 < page.last_sent < now - AHEAD

    def _see(self, still_open: Sequence[Ranked]) -> None:
        for ranked in still_open:
            incident, known = ranked.incident, self._known(ranked.incident)
            is_firing = bool(known and not known.over_at)
            if incident.state is not State.ONGOING:
                if is_firing:
                    self._put(ranked, is_over=True)
            elif incident.severity is Severity.PAGE and not (
                known and is_firing and self._seen.get(known.key) is ranked
            ):
                self._put(ranked, is_over=False)

    def _known(self, incident: Incident) -> Page | None:
        with self._lock:
            pages = list(self._pages.values())
        return told_as(incident, pages, self.is_gone)

    def _put(self, ranked: Ranked, is_over: bool) -> None:
        incident, known = ranked.incident, self._known(ranked.incident)
        summary = printable(headline_of(ranked))
        key = known.key if known else incident.key
        with self._lock:
            now, page = self._clock(), self._pages.get(key)
            if not page or page.ends_at:  # one that has ended can come back, as when a mute is undone
                # Data may be dated ahead, and an end before the start is refused.
                page = Page(incident, key[0], summary, min(incident.start, now) if incident.is_dated else now)
            self._pages[key] = replace(page, incident=incident, summary=summary, over_at=now * is_over)
            self._seen[key] = ranked
            self._save()

    def _save(self) -> None:
        """Write before anything is sent, so that a crash leaves no page without an end."""
        if self._pages != self._saved:
            self._saved = dict(self._pages)
            with suppress(*EXPECTED):  # the watch says that the folder cannot be written
                write_pages(self._folder, self._pages.values())


def _has_notified(page: Page, now: float) -> bool:
    """Tell whether a page has fired for long enough that Alertmanager has passed it on."""
    wait = GROUP_WAIT if page.first_sent - page.starts_at <= GROUP_WAIT else 0.0
    return bool(page.first_sent) and now >= page.first_sent + wait + LEAST_FIRING


def _is_done(page: Page, now: float) -> bool:
    return 0 < page.end_sent < now - REPEAT_END or 0 < page.over_at < now - GIVE_UP

"""Keeps one Alertmanager up to date, and is never in the way of the watch or of another receiver."""

import threading
import time

from rca_tui.cli.alertmanager import Alertmanager
from rca_tui.cli.console import note, warn
from rca_tui.crash import explain_failure
from rca_tui.live.paging import Pager

RESEND = 60.0
TICK = 0.2  # seconds between two looks at the pages
FIRST_PAUSE, LONGEST_PAUSE = 0.5, 5.0  # between tries
GRACE = 0.5  # for a last try at the end; the hook may need most of a container's 10 s


class PageSender:
    """Sends all pages when any changes, and again each minute, on a thread of its own."""

    def __init__(self, receiver: Alertmanager, pager: Pager) -> None:
        self._receiver, self._pager = receiver, pager
        # None until the first post, which goes even if it is empty, so that a wrong URL shows at once.
        self._sent: list[tuple[tuple[str, str], str, float]] | None = None
        self._resend_at, self._pause = 0.0, 0.0
        self._kinds_said: set[str] = set()  # of failure, since the last success
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopped.set()
        self._thread.join(GRACE)

    def _serve(self) -> None:
        is_last = False
        while not is_last:
            is_last = self._stopped.is_set()
            try:
                self._send()
            except Exception as error:  # nothing may end the paging
                self._fail(explain_failure(self._receiver.address, error))
            self._stopped.wait(self._pause or TICK)
        self._receiver.close()

    def _send(self) -> None:
        pages = self._pager.due()
        content = [(page.key, page.summary, page.ends_at) for page in pages]
        if content == self._sent and not (pages and time.monotonic() >= self._resend_at):
            return
        self._sent = None
        self._receiver.post(pages)
        self._pager.note_sent(pages)
        self._sent, self._resend_at, self._pause = content, time.monotonic() + RESEND, 0.0
        if self._kinds_said and not self._stopped.is_set():
            note(f"Alertmanager {self._receiver.address}: takes pages now")
        self._kinds_said.clear()

    def _fail(self, problem: str) -> None:
        self._pause = min(2 * self._pause or FIRST_PAUSE, LONGEST_PAUSE)
        kind = problem.rpartition(";")[2]  # its advice, since a server's own words may differ each time
        if kind not in self._kinds_said and not self._stopped.is_set():
            self._kinds_said.add(kind)
            warn(f"{problem} (trying again)")

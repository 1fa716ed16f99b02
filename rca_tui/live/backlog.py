"""Which files of a live folder wait to be read, followed or scored, and why."""

import heapq
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from itertools import islice

from rca_tui.incidents.routing import Order


class Reason(Enum):
    """Why a file is scored."""

    EXISTING = auto()  # it was there at the start
    ARRIVED = auto()  # it came or grew while we were watching
    REFITTED = auto()  # only the model changed


@dataclass(frozen=True)
class Job:
    """The reason to score a file, and the number of the scan that gave it."""

    reason: Reason
    scan: int = 0


@dataclass
class _Unfinished:
    """A file whose writer may not be done."""

    job: Job
    settles_at: float
    overdue: bool = False  # that time has passed, and the file is queued again


class _Queue:
    """Files with their jobs, first in and first out. It takes half the memory of an OrderedDict."""

    def __init__(self) -> None:
        self.jobs: dict[str, Job] = {}
        self._order: deque[str] = deque()

    def add(self, file: str, job: Job, first: bool = False) -> None:
        if file not in self.jobs:
            (self._order.appendleft if first else self._order.append)(file)
        self.jobs[file] = job

    def take(self) -> tuple[str, Job]:
        while (file := self._order.popleft()) not in self.jobs:
            pass
        job = self.jobs.pop(file)
        if not self.jobs:
            self.jobs, self._order = {}, deque()  # a dict never shrinks by itself
        return file, job

    def upcoming(self, count: int) -> Iterator[str]:
        return (file for file in islice(self._order, count) if file in self.jobs)


class Backlog:
    """Changed files are all read, and then followed in the order of their rows. Scoring alone comes last."""

    def __init__(self) -> None:
        self.unread, self.unscored = _Queue(), _Queue()
        self.unfollowed: dict[str, Job] = {}
        self._by_rows: list[Order] = []  # a heap of the unfollowed files
        self._unfinished: dict[str, _Unfinished] = {}
        self.last_scan = 0  # the number of the last scan that brought a file to follow

    def __len__(self) -> int:
        return len(self.unread.jobs) + len(self.unfollowed) + len(self.unscored.jobs)

    @property
    def wakes_at(self) -> list[float]:
        """The times at which unfinished files will have settled."""
        return [waiting.settles_at for waiting in self._unfinished.values() if not waiting.overdue]

    def awaits_following(self, file: str) -> Job | None:
        """Return the job of a file that has rows which no feed has seen."""
        waiting = self._unfinished.get(file)
        return self.unread.jobs.get(file) or self.unfollowed.get(file) or (waiting.job if waiting else None)

    def add_changed(self, file: str, job: Job) -> None:
        """Queue a file to be read. One that was there at the start stays old if it grows meanwhile."""
        earlier = self.awaits_following(file)
        self.unread.add(file, earlier if earlier and earlier.reason is Reason.EXISTING else job)

    def add_settled(self, now: float) -> None:
        """Queue the unfinished files whose time has come."""
        for file, waiting in self._unfinished.items():
            if not waiting.overdue and waiting.settles_at <= now:
                self.unread.add(file, self.unread.jobs.get(file, waiting.job))
                waiting.overdue = True

    def add_read(self, file: str, job: Job, order: Order) -> None:
        self.unfollowed[file], self.last_scan = job, max(self.last_scan, job.scan)
        heapq.heappush(self._by_rows, order)

    def take_earliest(self) -> tuple[str, Job]:
        """Remove and return the file with the earliest rows, of those that have been read."""
        while (file := heapq.heappop(self._by_rows)[-1]) not in self.unfollowed:
            pass
        job = self.unfollowed.pop(file)
        if not self.unfollowed:
            self.unfollowed, self._by_rows = {}, []
        return file, job

    def add_unscored(self, files: Iterable[str], job: Job) -> None:
        """Queue files to be scored, unless they wait for that anyway."""
        for file in files:
            if not (file in self.unscored.jobs or file in self.unread.jobs or file in self.unfollowed):
                self.unscored.add(file, job)

    def wait_for(self, file: str, job: Job, settles_at: float) -> bool:
        """Set an unfinished file aside. Return True if it has already waited a whole settling time."""
        waiting = self._unfinished.get(file)
        overdue = waiting is not None and waiting.overdue
        self._unfinished[file] = _Unfinished(
            job, waiting.settles_at if waiting and not overdue else settles_at
        )
        return overdue

    def note_finished(self, file: str) -> None:
        self._unfinished.pop(file, None)

    def note_followed(self, files: Iterable[str], scan: int) -> None:
        """Note that rows which these files gain from now on are live data, and run the hook."""
        for file in files:
            self.unfollowed.pop(file, None)
            if waiting := self._unfinished.get(file):
                waiting.job = Job(Reason.ARRIVED, scan)

    def remove(self, file: str) -> None:
        for queue in (self.unread.jobs, self.unfollowed, self.unscored.jobs, self._unfinished):
            queue.pop(file, None)

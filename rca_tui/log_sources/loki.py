"""Log lines from Loki's query_range."""

import re
import threading
from collections import Counter
from dataclasses import replace
from itertools import chain
from operator import itemgetter

import numpy as np

from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.log_sources.origin import Budget, OverBudget, TooSlow
from rca_tui.log_sources.stretch import Stretch, in_nanoseconds, joined
from rca_tui.progress import announce
from rca_tui.prometheus.client import Client, Fields, TooMuch, Unavailable
from rca_tui.readers.documents import gc_paused
from rca_tui.readers.formats.logs.services import service_of_field
from rca_tui.text import iso_time

PAGE_LINES = 5000  # Loki's usual ceiling
FIRST_PIECE, LEAST_PIECE = 60.0, 1.0  # seconds
MOST_CROWDED = 3  # timestamps that fill a page; with more, the lines that they hide could seem to stop
SERVICE_LABELS = (
    "service_name",
    "service",
    "app",
    "application",
    "compose_service",
    "container",
    "container_name",
    "pod",
    "unit",
    "job",
)
_CEILING = re.compile(r"max entries limit.*?\(\d+ > (\d+)\)")


class LokiLogs:
    """Gives each line with its time, and with its stream's service and level."""

    def __init__(self, settings: Settings, stopped: threading.Event | None = None) -> None:
        self._client = Client(settings.loki, stopped)
        self._query, self._page_lines = settings.loki.query, PAGE_LINES
        self._numbers, self._labels = dict[tuple[str, ...], int](), list[dict[str, str]]()
        self.name = self._client.access.address
        self.request = f"{self.name} {self._query}"

    def close(self) -> None:
        self._client.close()

    def fetch(self, start: float, end: float, budget: Budget) -> Stretch:
        """Take whole pieces of time, the newest first, for as long as lines and time are left."""
        pieces, reached, width, growth = list[Stretch](), end, FIRST_PIECE, 2
        try:
            if not (query := self._query or self._all_services(start, end, budget)):
                return joined([], start, end)
            while reached > start:
                first = max(start, reached - width)
                try:
                    with gc_paused():
                        pieces.insert(0, self._piece(query, first, reached, budget, sum(map(len, pieces))))
                    reached, width, budget = first, width * growth, budget.without_spare()
                except (OverBudget, TooMuch) as error:
                    width, growth = (reached - first) / 4, 1
                    if not pieces and width < LEAST_PIECE / 4:
                        raise OverBudget(str(error)) from None
                    if pieces and width < FIRST_PIECE / 4:
                        break
        except Unavailable:
            if budget.seconds_left:
                raise
            if not pieces:
                advice = f"narrow --log-query, or raise {budget.setting} under [logs]"
                raise TooSlow(f"{self.name}: did not answer in time; {advice}") from None
        return joined(pieces, reached, end)

    def _all_services(self, start: float, end: float, budget: Budget) -> str:
        """Return a query for all services, or none if the server has no streams then."""
        fields = _range(in_nanoseconds(start), in_nanoseconds(end))
        if not (labels := self._client.ask("labels", fields, budget.deadline).get("data")):
            return ""
        if label := next((name for name in SERVICE_LABELS if type(labels) is list and name in labels), None):
            return f'{{{label}=~".+"}}'
        raise InputError(f"{self.name}: has no usual label for services; choose streams with --log-query")

    def _piece(self, query: str, start: float, end: float, budget: Budget, taken: int) -> Stretch:
        """Return all lines of a piece of time, if they fit the budget beside the lines `taken` before."""
        at, stop = in_nanoseconds(start), in_nanoseconds(end)
        pages, seen, crowded = list[Stretch](), Counter[tuple[int, str]](), list[int]()
        while at < stop:
            page = self._page(query, at, stop, budget)
            pages.append(_without(page, at, seen))
            if (taken := taken + len(pages[-1])) > budget.lines:
                advice = "narrow --log-query, or raise max_lines under [logs]"
                raise OverBudget(f"{self.name}: has too many lines; {advice}")
            announce(f"{taken:,} log lines")
            if len(page) < self._page_lines:
                break
            # A page may end amid the lines of one time, so the next starts at that time and repeats some.
            if (last := int(page.nanoseconds[-1])) > at:
                at, seen = last, Counter(_lines_at(page, last))
                continue
            crowded.append(at)
            at, seen = at + 1, Counter()
            if len(crowded) > MOST_CROWDED:
                raise OverBudget(self._crowding(crowded[0]))
        return replace(joined(pages, start, end), warnings=tuple(map(self._crowding, crowded)))

    def _crowding(self, nanoseconds: int) -> str:
        return (
            f"{self.name}: has a full page of lines at {iso_time(nanoseconds // 10**9)}, "
            "and cannot give any others with that timestamp; narrow --log-query"
        )

    def _page(self, query: str, start: int, stop: int, budget: Budget) -> Stretch:
        """Return the oldest lines of a range. The answer lists them by stream."""
        fields = [("query", query), ("direction", "forward"), ("limit", str(self._page_lines))]
        try:
            document = self._client.ask("query_range", fields + _range(start, stop), budget.deadline)
        except InputError as error:
            if not ((ceiling := _CEILING.search(str(error))) and 0 < int(ceiling[1]) < self._page_lines):
                raise
            self._page_lines = int(ceiling[1])
            return self._page(query, start, stop, budget)
        try:
            streams = document["data"]["result"] or ()
            values = list(chain.from_iterable(stream["values"] or () for stream in streams))
            times = np.fromstring(" ".join(map(itemgetter(0), values)), np.int64, sep=" ").reshape(
                len(values)
            )
            texts = np.fromiter(map(str, map(itemgetter(1), values)), object, len(values))
            numbers = np.array([self._number(stream["stream"]) for stream in streams], int)
            numbers = numbers.repeat([len(stream["values"] or ()) for stream in streams])
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
            raise InputError(f"{self.name}: did not answer with log lines; check --log-query") from None
        page = Stretch(start / 1e9, stop / 1e9, times, texts, numbers, self._labels)
        return page.taken(np.argsort(times, kind="stable"))

    def _number(self, labels: dict[str, str]) -> int:
        """Return a number for a stream. Those of one service and level share it."""
        services = (labels[name] for name in SERVICE_LABELS if service_of_field(labels.get(name, "")))
        own = {"service": str(next(services, "")), "level": str(labels.get("level", ""))}
        if (number := self._numbers.setdefault(tuple(own.values()), len(self._numbers))) == len(self._labels):
            self._labels.append({key: value for key, value in own.items() if value})
        return number


def _lines_at(page: Stretch, nanoseconds: int) -> list[tuple[int, str]]:
    own = page.taken(page.nanoseconds == nanoseconds)
    return list(zip(own.streams.tolist(), own.texts, strict=True))


def _without(page: Stretch, start: int, seen: Counter[tuple[int, str]]) -> Stretch:
    """Return a page less the lines at its start that were seen. Lines may be alike, so they are counted."""
    is_new, left = np.ones(len(page), dtype=bool), seen.copy()
    for row, line in enumerate(_lines_at(page, start)):
        left[line] -= 1
        is_new[row] = left[line] < 0
    return page.taken(is_new)


def _range(start: int, stop: int) -> Fields:
    return [("start", str(start)), ("end", str(stop))]

"""Log lines from Loki's query_range."""

import re
import threading
import time
from collections import Counter
from json.encoder import encode_basestring_ascii as as_json
from operator import itemgetter

from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.log_sources.stretch import Line, OverBudget, Stretch
from rca_tui.progress import announce
from rca_tui.prometheus.client import Client, Fields
from rca_tui.readers.documents import collector_paused
from rca_tui.readers.formats.logs.services import service_of_field
from rca_tui.text import iso_time

PAGE_LINES = 5000  # Loki's usual ceiling
FIRST_SLICE, LEAST_SLICE = 60.0, 1.0  # seconds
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

Entry = tuple[int, str, str]  # nanoseconds, what the stream adds to each record, and the line


class LokiLogs:
    """Gives each line as a JSON record with its time, service and level."""

    def __init__(self, settings: Settings, stopped: threading.Event | None = None) -> None:
        self._client, self._limits = Client(settings.loki, stopped), settings.logs
        self._query, self._page_lines = settings.loki.query, PAGE_LINES
        self.name = self._client.access.address
        self._client.access.headers()  # a bad token file is an error now

    def close(self) -> None:
        self._client.close()

    def fetch(self, start: float, end: float) -> Stretch:
        """Take whole slices, the newest first, for as long as lines and time are left."""
        deadline, query = time.monotonic() + self._limits.max_seconds, self._selector(start, end)
        lines, reached, width, may_grow = list[Line](), end, FIRST_SLICE, True
        while query and reached > start and time.monotonic() < deadline:
            first = max(start, reached - width)
            announce(f"{len(lines):,} log lines")
            with collector_paused():
                found = self._slice(query, first, reached, self._limits.max_lines - len(lines), deadline)
            if found is not None:
                lines, reached, width = found + lines, first, width * (2 if may_grow else 1)
            elif (width := (reached - first) / 4) >= (FIRST_SLICE / 4 if lines else LEAST_SLICE / 4):
                may_grow = False
            else:
                break
        if query and reached == end > start:
            raise OverBudget(
                f"{self.name}: has too many lines, or is too slow; "
                "narrow --log-query, or raise max_lines or max_seconds under [logs]"
            )
        return Stretch(reached if query else start, end, lines)

    def _selector(self, start: float, end: float) -> str:
        """Return the user's query, or one for all services, or none if the server has no streams then."""
        if self._query:
            return self._query
        labels = self._client.ask("labels", _range(_nanoseconds(start), _nanoseconds(end))).get("data")
        if not labels:
            return ""
        if label := next((name for name in SERVICE_LABELS if name in labels), None):
            return f'{{{label}=~".+"}}'
        raise InputError(f"{self.name}: has no usual label for services; choose streams with --log-query")

    def _slice(self, query: str, start: float, end: float, most: int, deadline: float) -> list[Line] | None:
        """Return all lines of a slice, or None if they are too many or too slow."""
        at, stop, seen, lines = _nanoseconds(start), _nanoseconds(end), Counter[Entry](), list[Line]()
        while at < stop:
            page = self._page(query, at, stop)
            # A page may end amid the lines of one time, so the next starts at that time and repeats some.
            again = Counter(entry for entry in page if entry[0] == at)
            new = [*(again - seen).elements(), *page[again.total() :]]
            lines += [
                (ns / 1e9, f'{{"time":{ns},{own}"message":{as_json(text)}}}\n') for ns, own, text in new
            ]
            if len(lines) > most:
                return None
            if len(page) < self._page_lines:
                break
            if time.monotonic() > deadline:
                return None
            if page[-1][0] <= at:
                raise InputError(
                    f"{self.name}: has a full page of lines at {iso_time(at / 1e9)}, "
                    "and cannot give the rest; narrow --log-query"
                )
            at = page[-1][0]
            seen = Counter(entry for entry in page if entry[0] == at)
        return lines

    def _page(self, query: str, start: int, stop: int) -> list[Entry]:
        fields = [("query", query), ("direction", "forward"), ("limit", str(self._page_lines))]
        try:
            document = self._client.ask("query_range", fields + _range(start, stop))
        except InputError as error:
            if not ((ceiling := _CEILING.search(str(error))) and 0 < int(ceiling[1]) < self._page_lines):
                raise
            self._page_lines = int(ceiling[1])
            return self._page(query, start, stop)
        entries: list[Entry] = []
        try:
            for stream in document["data"]["result"] or ():
                own = _own_fields(stream["stream"])
                entries += [(int(value[0]), own, str(value[1])) for value in stream["values"]]
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError(f"{self.name}: did not answer with log lines; check --log-query") from None
        return sorted(entries, key=itemgetter(0))


def _own_fields(labels: dict[str, str]) -> str:
    """Return a stream's service and level as the members of a JSON object."""
    services = (labels[name] for name in SERVICE_LABELS if name in labels and service_of_field(labels[name]))
    fields = {"service": next(services, None), "level": labels.get("level")}
    return "".join(f'"{key}":{as_json(value)},' for key, value in fields.items() if value)


def _nanoseconds(seconds: float) -> int:
    return round(1000 * seconds) * 10**6


def _range(start: int, stop: int) -> Fields:
    return [("start", str(start)), ("end", str(stop))]

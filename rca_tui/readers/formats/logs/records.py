"""Puts lines together into records. A line that starts none belongs to the one before it from its service."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rca_tui.arrays import Array, first_of_each
from rca_tui.readers.formats.logs.columns import numbered, numbered_rows, objects
from rca_tui.readers.formats.logs.formats import SLOW_QUERY
from rca_tui.readers.formats.logs.keys import FieldRole
from rca_tui.readers.formats.logs.layout import Layout
from rca_tui.readers.formats.logs.levels import LEVELS, is_failure
from rca_tui.readers.formats.logs.patterns import MASK, LinePosition, Message
from rca_tui.readers.formats.logs.unwrapping import ParsedLines
from rca_tui.tables.signals import TROUBLE, LogLevel, LogPattern

NO_RECORD = -1  # in place of a pattern's number
MOST_SUMMARIES = 20_000  # that are remembered
SAME_RECORD_SECONDS = 2.0  # a wrapper gives each line of a record a time of its own
_ROLES = (
    FieldRole.SERVICE,
    FieldRole.LEVEL,
    FieldRole.PRIORITY,
    FieldRole.STATUS,
    FieldRole.RESULT,
    FieldRole.ERROR_TYPE,
    FieldRole.ERROR,
)
_STARTS_TROUBLE = (LinePosition.OPENING, LinePosition.EXCEPTION)


class LineSummary(NamedTuple):
    """All that is kept of a line, apart from its time and its numbers."""

    pattern: LogPattern  # if it starts a record
    words: str  # the pattern's words, without an exception
    as_exception: str  # its words if it names the exception of the record before it
    place: LinePosition
    is_start: bool  # whether it states a level or is a request, and so starts a record wherever it stands
    status: str | None
    is_counted: bool

    @property
    def is_request(self) -> bool:
        return _is_http(self.status)


class Records(NamedTuple):
    """What some lines add up to."""

    summaries: list[LineSummary]
    summary_of: Array  # the arrays have a value for each line
    seconds: Array  # its own time, or else the last one before it
    codes: Array  # the number of the pattern of the record that it starts
    owners: Array  # the line that starts its record, or −1 if that is none of these
    weights: Array
    # The time, pattern and count, where a record of earlier lines changed.
    corrections: list[tuple[float, int, float]]


@dataclass(slots=True)
class _Open:
    """The last record of a service, to which more lines may belong."""

    row: int
    time: float
    layers: int
    summary: LineSummary
    code: int
    weight: float
    has_exception: bool = False
    traceback_layers: int | None = None  # given while the frames of a traceback come


class Assembler:
    """Finds the records of one file. `code_of` numbers their patterns."""

    def __init__(self, service: str, code_of: Callable[[LogPattern], int]) -> None:
        self._service, self._code_of = service, code_of
        self._open: dict[str, _Open] = {}
        self._summaries: dict[
            tuple[FieldRole, ...], dict[tuple[Any, ...], LineSummary]
        ] = {}  # by layout and those fields
        self._time, self._code = np.nan, NO_RECORD  # of the last line that had one

    def add(self, lines: ParsedLines) -> Records:
        size, fields = len(lines.texts), lines.fields
        roles = [role for role in _ROLES if role in fields]
        varying = [lines.layouts, *(fields[role] for role in roles if role in lines.varying)]
        summary_of = numbered_rows([column.tolist() for column in varying])
        firsts = first_of_each(summary_of, int(summary_of.max()) + 1, np.arange(size))
        keys = list(zip(lines.layouts[firsts], *(fields[role][firsts] for role in roles), strict=True))
        known = self._summaries.setdefault(tuple(roles), {})
        if len(known) > MOST_SUMMARIES:
            known.clear()
        known.update(
            (key, self._summary(key[0], dict(zip(roles, key[1:], strict=True))))
            for key in keys
            if key not in known
        )
        summaries = [known[key] for key in keys]
        seconds = _filled(lines.seconds, ~np.isnan(lines.seconds), self._time)
        self._time = seconds[-1]
        repeats = fields.get(FieldRole.REPEAT)
        weights = (
            np.ones(size) if repeats is None else np.where(repeats.astype(bool), repeats, 1).astype(float)
        )
        records = Records(
            summaries, summary_of, seconds, np.full(size, NO_RECORD), np.arange(size), weights, []
        )
        is_start = np.array([summary.is_start for summary in summaries])[summary_of]
        if self._are_all_records(lines, summaries):
            is_start[:] = True
        is_start &= ~np.isnan(seconds)
        starting = np.flatnonzero(np.bincount(summary_of[is_start], minlength=len(summaries))).tolist()
        codes = np.full(len(summaries), NO_RECORD)
        codes[starting] = [self._number(summaries[summary]) for summary in starting]
        records.codes[is_start] = codes[summary_of[is_start]]
        self._follow(lines, records, is_start)
        has_code = records.codes != NO_RECORD
        if repeats is not None:  # "last message repeated" has no message of its own
            is_bare = repeats.astype(bool) & ~has_code
            records.codes[is_bare] = _filled(records.codes, has_code, self._code)[is_bare]
        self._code = int(records.codes[has_code][-1]) if has_code.any() else self._code
        return records

    def _summary(self, layout: Layout | None, values: dict[FieldRole, Any]) -> LineSummary:
        message = (layout and layout.message) or Message(MASK, MASK)
        level, status, result = (
            values.get(FieldRole.LEVEL),
            values.get(FieldRole.STATUS),
            values.get(FieldRole.RESULT),
        )
        if not level and status in LEVELS:  # as in Datadog's exports
            level, status = LEVELS[status], None
        # A frame is no record, whatever level a wrapper gives it. Only a line's own level says otherwise.
        is_own = layout is not None and (layout.has_level or layout.starts_record)
        is_start = is_own or (message.place is LinePosition.OUTSIDE and bool(level or _is_http(status)))
        errors = [values.get(role) for role in (FieldRole.ERROR_TYPE, FieldRole.ERROR)]
        exception = " ".join(filter(None, errors)) or message.exception
        level = level or values.get(FieldRole.PRIORITY) or (LogLevel.ERROR if exception else message.level)
        if level not in TROUBLE and (is_failure(status) or is_failure(result)):
            level = LogLevel.ERROR
        outcomes = (f"{key}={value}" for key, value in (("status", status), ("result", result)) if value)
        said = message.trouble_words if level in TROUBLE else message.words
        words = " ".join([said, *outcomes]).removeprefix(f"{MASK} ")
        whole = _with_exception(words, exception) if level in TROUBLE else words
        pattern = LogPattern(values.get(FieldRole.SERVICE) or self._service, level, whole)
        # A head that states a level counts until its message comes, since none may.
        is_counted = not layout or (
            layout.has_level if message.place is LinePosition.HEAD else not layout.is_access_log
        )
        return LineSummary(pattern, words, message.trouble_words, message.place, is_start, status, is_counted)

    def _number(self, summary: LineSummary) -> int:
        return self._code_of(summary.pattern) if summary.is_counted else NO_RECORD

    def _are_all_records(self, lines: ParsedLines, summaries: list[LineSummary]) -> bool:
        """Tell at a glance whether no line can belong to another."""
        layers = lines.layers.min()
        waits = (
            each.summary.place is not LinePosition.OUTSIDE
            or each.traceback_layers is not None
            or each.layers > layers
            for each in self._open.values()
        )
        is_plain = (
            all(summary.place is LinePosition.OUTSIDE for summary in summaries)
            and not np.isnan(lines.seconds).any()
        )
        return bool(is_plain and layers == lines.layers.max() and not any(waits))

    def _follow(self, lines: ParsedLines, records: Records, is_start: Array) -> None:
        """Go through the lines that may belong to a record, and note each service's last record."""
        services, service_of = numbered([summary.pattern.service for summary in records.summaries])
        service_of, size = service_of[records.summary_of], len(is_start)
        order = np.argsort(service_of.astype(np.min_scalar_type(len(services))), kind="stable")  # by radix
        floors = service_of[order] * (size + 1)
        # The last line of the same service that surely starts a record.
        last_start = np.empty(size, dtype=int)
        last_start[order] = (
            np.maximum.accumulate(floors + np.where(is_start[order], order + 1, 0)) - floors - 1
        )
        is_last = np.zeros(size, dtype=bool)
        is_last[order[np.append(np.diff(floors) > 0, True)]] = True
        for record in self._open.values():
            record.row = -1
        is_idle = _changes_nothing(lines, records, order, floors) & ~is_start
        rows = np.flatnonzero((~is_start & ~is_idle & ~np.isnan(records.seconds)) | (is_last & is_start))
        summaries = objects(records.summaries)[records.summary_of]
        for row, start, summary in zip(
            rows.tolist(), last_start[rows].tolist(), summaries[rows], strict=True
        ):
            service = summary.pattern.service
            last = self._open.get(service)
            if start > (last.row if last else -1):
                last = self._open[service] = self._opened(lines, records, start, summaries[start])
            if row != start:
                self._place(lines, records, row, summary, last)
        records.owners[order] = _filled(records.owners[order], ~is_idle[order], -1)
        if len(self._open) > len(services) + 1000:
            self._open = {service: self._open[service] for service in services if service in self._open}

    def _place(
        self, lines: ParsedLines, records: Records, row: int, summary: LineSummary, last: _Open | None
    ) -> None:
        """Add a line to its service's last record, or start one with it."""
        layers, place = lines.layers[row], summary.place
        if last and last.summary.place is LinePosition.HEAD:
            summary = (
                summary._replace(place=LinePosition.OUTSIDE) if place is LinePosition.INSIDE else summary
            )
            if last.summary.pattern.is_trouble:
                summary = summary._replace(pattern=summary.pattern._replace(level=last.summary.pattern.level))
            _move(records, last, NO_RECORD)
            return self._start(lines, records, row, summary, last.layers)
        is_timed = not np.isnan(lines.seconds[row])
        if not last or (is_timed and abs(records.seconds[row] - last.time) > SAME_RECORD_SECONDS):
            belongs = place not in _STARTS_TROUBLE and not (is_timed and place is LinePosition.OUTSIDE)
            records.owners[row] = -1
            return None if belongs else self._start(lines, records, row, summary, layers)
        is_trouble = last.summary.pattern.is_trouble
        ends_traceback = last.traceback_layers == layers and place in (
            LinePosition.OUTSIDE,
            LinePosition.EXCEPTION,
        )
        if place in _STARTS_TROUBLE and not ends_traceback and (last.has_exception or not is_trouble):
            return self._start(lines, records, row, summary, max(layers, last.layers))
        # Nothing goes on from a request, and an ordinary record does not go on with words of trouble.
        is_apart = is_timed and (layers >= last.layers or last.summary.is_request)
        is_apart |= not is_trouble and summary.pattern.is_trouble and last.summary.words != SLOW_QUERY
        if place is LinePosition.OUTSIDE and is_apart and not ends_traceback:
            return self._start(lines, records, row, summary, layers)
        records.owners[row] = last.row
        if place is LinePosition.OPENING:
            last.traceback_layers = layers
        elif place is LinePosition.LINK:
            last.has_exception = False
        elif is_trouble and (ends_traceback or place in (LinePosition.EXCEPTION, LinePosition.CAUSE)):
            self._name_exception(records, last, summary.as_exception)
        return None

    def _start(
        self, lines: ParsedLines, records: Records, row: int, summary: LineSummary, layers: int
    ) -> None:
        if summary.place in _STARTS_TROUBLE:
            summary = summary._replace(pattern=summary.pattern._replace(level=LogLevel.ERROR))
        records.codes[row], records.owners[row] = self._number(summary), row
        record = self._open[summary.pattern.service] = self._opened(lines, records, row, summary)
        record.layers = layers

    def _opened(self, lines: ParsedLines, records: Records, row: int, summary: LineSummary) -> _Open:
        layers, has_exception = (
            lines.layers[row],
            summary.place is LinePosition.EXCEPTION or summary.pattern.words != summary.words,
        )
        traceback_layers = layers if summary.place is LinePosition.OPENING and not has_exception else None
        return _Open(
            row,
            records.seconds[row],
            layers,
            summary,
            records.codes[row],
            records.weights[row],
            has_exception,
            traceback_layers,
        )

    def _name_exception(self, records: Records, record: _Open, exception: str) -> None:
        """Move a record to the pattern that has its exception."""
        summary, record.has_exception, record.traceback_layers = record.summary, True, None
        words = _with_exception("" if summary.place is LinePosition.OPENING else summary.words, exception)
        _move(records, record, self._number(summary._replace(pattern=summary.pattern._replace(words=words))))


def _move(records: Records, record: _Open, code: int) -> None:
    """Count a record under another pattern, or under none."""
    old, record.code = record.code, code
    if record.row >= 0:
        records.codes[record.row] = code
    elif old != NO_RECORD:
        records.corrections.append((record.time, old, -record.weight))
        if code != NO_RECORD:
            records.corrections.append((record.time, code, record.weight))


def _changes_nothing(lines: ParsedLines, records: Records, order: Array, services: Array) -> Array:
    """Mark the frames after a frame, and plain text with no time after such text. They can be skipped.

    `order` sorts the lines by service, and `services` tells those apart in that order.
    """
    is_frame, is_plain = np.array(
        [
            (
                each.place is LinePosition.INSIDE,
                each.place is LinePosition.OUTSIDE and not each.pattern.is_trouble,
            )
            for each in records.summaries
        ]
    )[records.summary_of[order]].T
    is_plain = is_plain & np.isnan(lines.seconds[order])
    is_alike = np.zeros(len(order), dtype=bool)
    is_alike[order[1:]] = (np.diff(services) == 0) & (
        is_frame[1:] & is_frame[:-1] | is_plain[1:] & is_plain[:-1]
    )
    return is_alike


def _is_http(status: str | None) -> bool:
    return bool(status and status.isdigit() and len(status) == 3)


def _with_exception(words: str, exception: str) -> str:
    if not exception or exception in words:
        return words
    return exception if words in ("", MASK) or words.startswith("Traceback") else f"{words}: {exception}"


def _filled(values: Array, is_known: Array, before: float) -> Array:
    """Return values with each unknown one replaced by the last known one."""
    places = np.maximum.accumulate(np.where(is_known, np.arange(1, len(values) + 1), 0))
    filled: Array = np.append(before, values)[places]
    return filled

"""Splitting a table that repeats, lined up by spaces or drawn in a box, into headers and timed rows."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, dropwhile
from typing import NamedTuple

from rca_tui.readers.numbers import looks_numeric
from rca_tui.readers.times import looks_like_date, with_plain_times

_CLOCK = r"\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: [AP]M|Z|[+-]\d\d:?\d\d)?"
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|20\d{6}"
_STAMP = rf"(?:(?:{_DATE})[ T]+)?{_CLOCK}"
_LEADING = re.compile(rf"(?:\d\d/\d\d )?({_STAMP}|1\d{{9}}(?:\d{{3}}|\.\d+)?(?![\d.]))(?:\s+|$)")
_TRAILING = re.compile(rf"\s({_STAMP})$")
_BANNER = re.compile(rf"Linux \S+ \(\S*\)\s+({_DATE}|\d{{4}}\. \d\d?\. \d\d?)")
_ANNOUNCED = re.compile(
    rf"### RECORD .* <<< \((\d+)|top - ({_CLOCK})|TS (1\d{{9}}[\d.]*) "  # collectl, top and pt-stalk
    r"|(?:.*\t)?([^\t]*\d:\d\d[^\t]*?)\s+\(every [\d.]+s\)|Watch every [\d.]+s\s+(.+)"  # psql's \watch
)
_DECORATED = re.compile(r"[-=#*\[ ]*(?:(?:Time|Timestamp|Date):? +)?(.*?)[-=#*\] ]*")  # as in === 09:00 ===
_RECORD = re.compile(r"-\[ RECORD \d+ \]")  # psql's \x prints each row as lines of a name and a value
RULE = re.compile(r"[-+=─┼┬┴├┤┌┐└┘]*[+┼┬][-+=─┼┬┴├┤┌┐└┘]*")
INTERVAL = re.compile(r"\d\d+:\d\d:\d\d(?:\.\d+)?")
_OTHER_SUMMARY = re.compile(
    r"[^\s\d]*[^\s\0-\x7f][^\s\d]*[:：]\s|(?:Gemiddeld|Keskiarvo|Genomsnitt|Middel)\w*:"
)
_SUMMARY = re.compile(
    r"(?:Average|Summary|Last|Minimum|Maximum|Durchschn\.|Moyenne ?|Media|平均时间"  # sysstat's
    r"|Tasks|Threads|%?Cpu\S* *|[KMG]iB (?:Mem ?|Swap)|(?:Mem|Swap)(?=:.* (?:used|total),)"  # top's
    r"|CPU(?=:.*% usr)|Load average)[:：]"  # BusyBox's
    r"|waiting for "  # collectl's
)
_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?")
_TIME_NAMES = ("date", "time", "timestamp", "utc")


class Row(NamedTuple):
    """A line of values, under the latest line of names."""

    line: int
    names: tuple[str, ...]  # empty if no header fits it
    cells: list[str]
    stamp: str
    day: str  # from the banner of sar and its relatives


@dataclass
class _Header:
    """A line of names, cut at every space, and only at wide ones."""

    words: list[str]
    columns: list[str]


def rows_of(lines: Iterable[tuple[int, str]], is_boxed: bool = False) -> Iterator[Row]:
    """Yield the lines that hold values. A line with only a time sets the time of those that follow."""
    header, announced, day = _Header([], []), "", ""
    is_in_table, announced_on = False, -2
    for number, line in _as_rows(lines) if is_boxed else lines:
        line = with_plain_times(line)
        if day:  # in some locales sar writes 09.00.00, or a.m.
            line = re.sub(r"^(\d\d)\.(\d\d)\.(\d\d)(?=\s)", r"\1:\2:\3", line)
            line = re.sub(
                r"^([\d:]{8}) +([ap])\.\s?m\.", lambda clock: f"{clock[1]} {clock[2].upper()}M", line
            )
        if banner := _BANNER.match(line):
            day = banner[1].replace(". ", "-")
            continue
        if moment := announced_in(line):
            # Where `date` has just run, it says more than the clock of top.
            if not (line.startswith("top") and number == announced_on + 1):
                announced = moment
            is_in_table, announced_on = False, number
            continue
        if cells := _boxed_cells(line, len(header.words) * is_in_table) if is_boxed else None:
            if not any(_is_value(cell) or INTERVAL.fullmatch(cell) for cell in cells):
                header = header if is_in_table else _Header(cells, cells)  # else a row of words
            elif not header.words and len(cells) == 2:  # as from mysql -N
                yield Row(number, ("metric", "value"), cells, announced, day)
            elif len(cells) == len(header.words):
                yield Row(number, tuple(header.words), cells, announced, day)
            is_in_table = True
            continue
        stamp, rest = _cut_stamp(line)
        if (
            is_boxed
            or _SUMMARY.match(line)
            or "RESTART" in rest[:20]
            or not rest.strip("-=+ ")
            or (day and not stamp and _OTHER_SUMMARY.match(line))
        ):
            continue
        elif line.startswith("#") or not any(map(_is_value, rest.split())):
            names = rest.lstrip("# ").removeprefix("avg-cpu:").strip()
            header = _Header([word.rstrip(":") for word in names.split()], re.split(r"\s{2,}", names))
        else:
            fitted = _fitted(header, rest, bool(stamp), line.endswith(stamp))
            yield Row(number, *fitted, stamp or announced, day)


def announced_in(line: str) -> str:
    """Return the time in a line that only gives the time of the next report, or else an empty string."""
    if told := _ANNOUNCED.match(line):
        return told[told.lastindex or 0]
    if line[:1] in "-=#*[TD" and len(line) < 80 and (plain := _DECORATED.fullmatch(line)):
        line = plain[1]
    stamp, rest = _cut_stamp(line)
    if stamp:
        return "" if rest else stamp
    return line if looks_like_date(line) and ":" in line and not re.search("[|│]", line) else ""


def _as_rows(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Yield lines as they are, but each of psql's expanded records as a header and a row."""
    record: dict[str, str] | None = None
    for number, line in chain(lines, [(0, "")]):
        if record is not None and "|" in line:
            name, _, cell = line.partition("|")
            record[name] = cell
            continue
        if record:
            yield from ((number - 1, f"|{'|'.join(cells)}|") for cells in (record, record.values()))
        record = {} if _RECORD.match(line) else None
        if record is None and line:
            yield number, line


def is_summary(line: str) -> bool:
    """Tell whether a line only sums a table up, or gives its time."""
    return bool(_SUMMARY.match(line) or _ANNOUNCED.match(line))


def _boxed_cells(line: str, width: int) -> list[str]:
    """Return a line's cells. A bar at either end is a frame, unless the header has a column for it."""
    cells = [cell.strip() for cell in re.split("[|│\t]", line)]
    if len(cells) != width:
        cells = cells[not cells[0] : len(cells) - (not cells[-1])]
    return cells if len(cells) > 1 else []


def _is_value(word: str) -> bool:
    return word[:1] in "-0123456789" and bool(_NUMBER.fullmatch(word) or looks_numeric(word))


def _cut_stamp(line: str) -> tuple[str, str]:
    """Return a line's time, which may stand at either end, and the rest."""
    if leading := _LEADING.match(line):
        return leading[1], line[leading.end() :]
    if trailing := _TRAILING.search(line[-45:]):
        return trailing[1], line[: -len(trailing[1])].rstrip()
    return "", line


def _fitted(header: _Header, text: str, stamped: bool, at_end: bool) -> tuple[tuple[str, ...], list[str]]:
    """Return a line's cells and their names, or no names if the header does not fit."""
    for names, cells in ((header.words, text.split()), (header.columns, re.split(r"\s{2,}", text))):
        if stamped:
            names = names[:-1] if at_end and len(names) > 1 else list(dropwhile(_is_time_name, names))
        unnamed = len(cells) == len(names) + 1 > 2 and not _is_value(cells[0]) and _is_value(cells[-1])
        if unnamed or (len(names) > len(cells) > 1 and cells[0].endswith(":")):  # as in free and vmstat -d
            names = ["name", *names[: len(cells) - 1]]
        elif len(cells) > len(names) > 0 and names[-1].lower() in ("command", "cmd"):
            cells = [*cells[: len(names) - 1], " ".join(cells[len(names) - 1 :])]
        if len(cells) == len(names) and any(map(_is_value, cells)):
            return tuple(names), cells
    return (), []


def _is_time_name(name: str) -> bool:
    return name.lower() in _TIME_NAMES

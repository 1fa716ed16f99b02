"""Whole records as they were written, for the screen alone."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from rca_tui.readers.formats.logs.fields import MOST_DEPTH
from rca_tui.readers.formats.logs.keys import FieldRole, field_of
from rca_tui.readers.formats.logs.levels import LEVELS
from rca_tui.readers.formats.logs.records import NO_RECORD, Records
from rca_tui.readers.formats.logs.unwrapping import ParsedLines
from rca_tui.tables.signals import LogPattern
from rca_tui.tables.table import LogRecord

_FRACTION = re.compile(r"(?:\d:\d\d[.,]|^\[?\d{10}\.?)(\d{1,6})")
_FIRST_WORD = re.compile(r" *\[?([A-Z]{3,8})\]?:?\s+")
_SHOWN_APART = (FieldRole.TIME, FieldRole.LEVEL, FieldRole.MESSAGE)


def whole_records(
    lines: ParsedLines, records: Records, patterns: Sequence[LogPattern], earlier: list[LogRecord]
) -> list[LogRecord]:
    """Return the records that begin in some lines. Lines that go on from an `earlier` one are added to it."""
    texts: dict[int, list[str]] = {}
    last = {record.pattern.service: place for place, record in enumerate(earlier)}
    for row, owner in enumerate(records.owners.tolist()):
        if owner >= 0:
            texts.setdefault(owner, []).append(_text(lines, row, is_first=row == owner))
        elif (place := last.get(records.summaries[records.summary_of[row]].pattern.service)) is not None:
            earlier[place] = earlier[place]._replace(text=f"{earlier[place].text}\n{_text(lines, row)}")
    return [
        LogRecord(
            float(records.seconds[row] // 1) + _fraction(lines, row),
            patterns[records.codes[row]],
            "\n".join(own),
        )
        for row, own in texts.items()
        if records.codes[row] != NO_RECORD
    ]


def dotted_fields(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield a record's fields. A nested one has a dotted key."""
    for key, value in record.items():
        if isinstance(value, dict) and prefix.count(".") < MOST_DEPTH:
            yield from dotted_fields(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _fraction(lines: ParsedLines, row: int) -> float:
    """Return the part of a second in a record's time. Counting needs none, and merging logs does."""
    fields = dotted_fields(lines.records[row] or {})
    stamps = (
        str(value) for key, value in fields if (field := field_of(key)) and field.role is FieldRole.TIME
    )
    found = next(filter(None, (_FRACTION.search(each[:200]) for each in (*stamps, lines.texts[row]))), None)
    return float(f"0.{found[1]}") if found else 0.0


def _text(lines: ParsedLines, row: int, is_first: bool = False) -> str:
    """Return a line without its wrappers, time and level. A structured one has its fields after that."""
    text, layout = lines.texts[row].rstrip(), lines.layouts[row]
    if layout:
        time = layout.fields.get(FieldRole.TIME)
        leads = time and layout.start <= time[1].start and not text[layout.start : time[1].start].strip()
        text = text[time[1].stop :].lstrip() if time and leads else text[layout.start :]
    if (level := _FIRST_WORD.match(text)) and is_first and level[1].lower() in LEVELS:
        text = text[level.end() :]
    pairs, traces = [text], []
    for key, value in dotted_fields(lines.records[row] or {}) if is_first else ():
        field = field_of(key)
        is_shown = (
            field
            and field.role in _SHOWN_APART
            and (field.role is not FieldRole.MESSAGE or value == lines.texts[row])
        )
        if isinstance(value, str) and "\n" in value.strip() and not is_shown:
            traces.append(value.rstrip())
        elif not is_shown and key != "stream":
            pairs.append(f"{key}={value if isinstance(value, str) else json.dumps(value)}")
    return "\n".join(["  ".join(filter(None, pairs)), *traces])

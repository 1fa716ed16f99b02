"""Tells a log from a table of metrics by its first lines."""

import re
from collections import Counter
from enum import Enum, auto

import numpy as np

from rca_tui.readers.context import Reading
from rca_tui.readers.formats.logs.exports import are_log_records, has_w3c_header, is_otlp
from rca_tui.readers.formats.logs.keys import FieldRole
from rca_tui.readers.formats.logs.layout import Layout
from rca_tui.readers.formats.logs.levels import STATED_LEVEL
from rca_tui.readers.formats.logs.patterns import LinePosition
from rca_tui.readers.formats.logs.splitting import lines_in
from rca_tui.readers.formats.logs.unwrapping import ParsedLines, Unwrapper, json_values

HEAD_LINES = 400
_NUMBER = re.compile(r"[-+]?[\d.,:]++(?:e[-+]?\d+)?[A-Za-z%/]{0,4}")
# Two words in a row, or four characters of a script that has no spaces.
_TWO_WORDS = re.compile(r"(?:^| )[^\W\d_]{2,}+:? [^\W\d_]++(?: |$)|[^\0-\u2e7f]{4}")
_FRAME = re.compile(r'\sat [\w$.<>/]+ ?\(|\sFile ".*", line \d')
_CELLS = re.compile(r"[\s,;|=]+")


class Style(Enum):
    """How the lines of a log are written."""

    JSON = auto()
    TEXT = auto()
    UNDATED = auto()  # text with only bare times
    W3C = auto()


class Leniency(Enum):
    """How readily lines with times are taken for a log."""

    FIRST_LOOK = auto()  # they may yet be read as a table
    LAST_RESORT = auto()  # reading them as a table has failed
    FORCED = auto()  # the user has said that it is a log


def style_of(head: bytes, reading: Reading, leniency: Leniency) -> Style | None:
    """Return the style of a log that begins so, or None if it is no log, or JSON that must be read whole."""
    if not (texts := lines_in(head)[:HEAD_LINES]):
        return None
    if has_w3c_header(texts):
        return Style.W3C
    if re.match(r'\s*(?:\[\s*(?:[{\[]\s*["{\[]|\{?\s*$)|\{\s*$)', texts[0]):
        return None
    documents = [text for text in texts if text.startswith("{")]
    records = [record for record in json_values(documents) if record is not None]
    if texts[0].startswith('{"') and not records:
        return None  # one long document
    if records and (is_otlp(records[0]) or are_log_records(records)):
        return Style.JSON
    if 2 * len(documents) > len(texts):
        return None
    for style in (Style.TEXT, Style.UNDATED):
        lines = Unwrapper(reading.afresh(), style is Style.UNDATED).of_texts(texts)
        timed = np.flatnonzero(~np.isnan(lines.seconds))
        in_trace = sum(
            bool(each and each.message.place is not LinePosition.OUTSIDE) for each in lines.layouts
        )
        has_levels = (
            FieldRole.LEVEL in lines.fields and lines.fields[FieldRole.LEVEL][timed].astype(bool).sum() > 2
        )
        least = (
            0
            if has_levels or leniency is Leniency.FORCED
            else (len(texts) - in_trace) / (2 if leniency is Leniency.LAST_RESORT else 20)
        )
        if len(timed) > least:
            is_log = leniency is Leniency.FORCED or _is_log(lines, timed, leniency is Leniency.LAST_RESORT)
            return style if is_log else None
    return None


def has_levels(head: bytes) -> bool:
    """Tell whether most of the first lines of a text state a level, as those of a log do."""
    lines = lines_in(head)[:HEAD_LINES]
    return 2 * sum(bool(STATED_LEVEL.search(line[:100])) for line in lines) > len(lines)


def _is_log(lines: ParsedLines, timed: np.ndarray, is_last_resort: bool) -> bool:
    """Tell whether timed lines are log messages. The rows of a table are alike, and mostly numbers."""
    layouts = lines.layouts[timed]
    if 2 * sum(map(_is_surely_logged, layouts, lines.texts[timed], lines.layers[timed])) >= len(timed):
        return True
    if is_last_resort and all(each and each.starts_record for each in layouts):
        return True  # the messages are on the lines after the times
    texts = [
        _without_time(text, layout)[:500] for text, layout in zip(lines.texts[timed], layouts, strict=True)
    ]
    cells = [_CELLS.split(text.strip()) for text in texts]
    is_delimited, lengths = all(text.startswith((",", ";")) for text in texts), set(map(len, cells))
    with_level = sum(bool(STATED_LEVEL.search(text)) for text in texts) / len(texts)
    if with_level > (0.1 if len(lengths) > 2 else 0.5):
        return not is_delimited or is_last_resort
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for row in cells for cell in row) / sum(map(len, cells))
    ends_in_number = sum(bool(_NUMBER.fullmatch(row[-1])) for row in cells) / len(cells)
    is_wordy = 2 * sum(bool(_TWO_WORDS.search(text)) for text in texts) > len(texts)
    if is_last_resort:
        return is_wordy and numbers < 0.5
    is_varied = numbers < 0.3 and len(lengths) > 1 and ends_in_number < 0.9
    return (
        is_wordy
        and not is_delimited
        and (not numbers or is_varied or (numbers < 0.4 and _is_irregular(lines.seconds[timed])))
    )


def _is_surely_logged(layout: Layout | None, text: str, layers: int) -> bool:
    """Tell whether a line has a known format, lies in a wrapper, or is a frame of a stack trace."""
    return not layout or layout.is_declared or layers > 1 or bool(_FRAME.search(text[:200]))


def _without_time(text: str, layout: Layout | None) -> str:
    if not layout:
        return ""
    _, time = layout.fields.get(FieldRole.TIME, (None, slice(0, 0)))
    return (
        text[layout.start :]
        if time.stop <= layout.start
        else f"{text[layout.start : time.start]} {text[time.stop :]}".lstrip(' \t"')
    )


def _is_irregular(seconds: np.ndarray) -> bool:
    """Tell whether lines come as events do. Samples have a usual pause, and a usual number at each time."""
    times, counts = np.unique(seconds, return_counts=True)
    return len(times) > 10 and any(
        Counter(each.tolist()).most_common(1)[0][1] < 0.6 * len(each) for each in (np.diff(times), counts)
    )

"""From a log message to its level and its pattern. Both follow from the message alone."""

import re
import string
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from rca_tui.tables.signals import LogLevel

MOST_WORDS = 8
LONGEST_MESSAGE = 500  # characters that are looked at
MASK = "…"
_DATA = "\x01"
_IN_WORD, _DIGIT = (
    np.isin(np.arange(256), list(characters.encode()))
    for characters in (f"{string.ascii_letters}{string.digits}_-./+@%", string.digits)
)

_LEVEL_WORDS = {
    LogLevel.ERROR: "emerg emergency alert crit critical fatal ftl panic dpanic severe "
    "error err eror fail e f",
    LogLevel.WARNING: "warn warning wrn w",
    LogLevel.INFO: "info information informational inf notice note log debug dbg dbug trace fine verbose i d",
}
_LEVELS = {word: level for level, words in _LEVEL_WORDS.items() for word in words.split()}
_NAMED = "|".join(word for word in _LEVELS if len(word) > 1)
STATED_LEVEL = re.compile(
    rf"(?<![\w./-])({_NAMED.upper()})(?![\w./-])"
    rf"|(?i:(?:\[(?:\w*:)?|<|\b(?:level|lvl|severity)=\"?)({_NAMED})(?=[]>\"\s]|$)"
    rf"|^\W*({_NAMED})(?=[:\t]| +[^a-z]))"
)
_TROUBLE = re.compile(
    r"(?<!no )(?:\berror\b|exception|\bfail(?:ed|ure|ing)?\b|\bfatal|\bpanic|\brefused|\bdenied|\btimed out|"
    r"\btraceback|\bout of memory|\bsegfault)(?!=)",
    re.IGNORECASE,
)
_IN_TRACE = re.compile(
    r"(?:\t|  )|\s*(?:at [\w$.<>/\x01]+ ?\(|Caused by:|During handling of|goroutine \x01 \[|$)"
)
_TRACE_HEAD = re.compile(r"Traceback \(most|(?:[\w$]+\.)*\w*(?:Exception|[a-z]Error)(?::|$)")
_PRIVATE = re.compile(
    r"""
    "(?:[^"\\]|\\.)*"? | (?<!\w)'[^']*'? | `[^`]*`? | “[^”]*”?          # quoted text
    | (?<==)\ ?(?:[(\[{][^)\]}]*.?|(?:"(?:[^"\\]|\\.)*"?|'[^']*'?|\S)+)  # the value of key=value
    | (?i:(?<=bearer)|(?<=basic)|(?<=password:)|(?<=token:)|(?<=secret:)|(?<=key:))\ ?\S+
    | \S*(?:://|(?<=\w)@(?=[\w\x01]))\S* | (?<!\w)[/~][\w.-]+/\S*          # URLs, mail addresses and paths
    | (?<![\w.])(?:[a-z-]+\.){2,}[a-z]+(?![\w.]) | [\w-]+\.(?:com|net|org|io|local|internal|lan)\b(?!\.)
    | (?<!\w)[a-fA-F\x01]{1,4}(?:::?[a-fA-F\x01]{1,4}){2,}(?!\w)          # IPv6 and MAC addresses
    | \b[a-f]{8,}\b | \b(?=(?:[a-z]{0,3}[A-Z]){5})(?=\w*[a-z])\w{12,}      # ids that have no digit
    | \b(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec|AM|PM|UTC|GMT)\b
    """,
    re.VERBOSE,
)
_ID_PAIR = re.compile(r"\b\w*(?:_id|I[dD])(?:: ?|=)\x01")  # every line may have some, so they are no words
_PACKAGE = re.compile(r"\b(?:[a-z]+\.)+(?=[A-Z])")
_WORD = re.compile(r"\x01|[^\W\d_](?:[\w.'/-]*\w)?")


class Place(Enum):
    """Where a line stands in a stack trace."""

    OUTSIDE = auto()
    HEAD = auto()  # it names the exception
    INSIDE = auto()


class Message(NamedTuple):
    """What is kept of a message."""

    level: LogLevel
    words: str
    place: Place


def without_numbers(messages: Sequence[str]) -> list[bytes]:
    """Mask every word that holds a digit. Most messages then repeat, so that each is analysed only once."""
    text = "\0".join([message[:LONGEST_MESSAGE] for message in messages])
    if text.count("\0") >= len(messages):
        return without_numbers([message.replace("\0", " ") for message in messages])
    data = np.frombuffer(f" {text}".encode(errors="replace"), np.uint8)
    in_word = _IN_WORD.take(data)
    is_first = np.append(True, in_word[1:] > in_word[:-1])
    starts = np.flatnonzero(is_first)
    has_digit = np.logical_or.reduceat(_DIGIT.take(data), starts)
    masked = np.repeat(has_digit, np.diff(starts, append=len(data))) & in_word
    kept = data.copy()
    kept[starts[has_digit]] = ord(_DATA)
    return bytes(kept[~masked | is_first][1:]).split(b"\0")


def analyse(masked: bytes, level_field: object = None) -> Message:
    """Return the level and the pattern of a message whose numbers are masked."""
    text = masked.decode(errors="replace").partition("\n")[0].rstrip()
    level, stated = _level_in_field(level_field), STATED_LEVEL.search(text[:100])
    place = Place.OUTSIDE
    if not (level or stated):
        place = Place.INSIDE if _IN_TRACE.match(text) else Place.HEAD if _TRACE_HEAD.match(text) else place
    if stated and not level:
        level = _LEVELS[stated[stated.lastindex or 0].lower()]
        text = f"{text[: stated.start()]} {text[stated.end() :]}"
    text = _PRIVATE.sub(f" {_DATA} ", _ID_PAIR.sub(_DATA, text))
    level = level or (LogLevel.ERROR if place is Place.HEAD or _TROUBLE.search(text) else LogLevel.INFO)
    words: list[str] = []
    for word in _WORD.findall(_PACKAGE.sub("", text)):
        if word != _DATA:
            words.append(word[:40])
            if len(words) - words.count(MASK) == MOST_WORDS:
                break
        elif words and words[-1] != MASK:
            words.append(MASK)
    return Message(level, " ".join(words) or MASK, place)


def _level_in_field(field: object) -> LogLevel | None:
    """Return the level for a word, for syslog's priority, or for the numbers of pino and Bunyan."""
    text = str(field).strip().lower()
    if not (text.isascii() and text.isdigit() and len(text) < 9):
        return _LEVELS.get(text.rstrip(string.digits))
    number = int(text)
    if number < 8:
        return LogLevel.ERROR if number < 4 else LogLevel.WARNING if number == 4 else LogLevel.INFO
    return LogLevel.ERROR if number >= 50 else LogLevel.WARNING if number >= 40 else LogLevel.INFO

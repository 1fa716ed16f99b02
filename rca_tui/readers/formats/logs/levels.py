"""How grave a line is: by a word, by a number, or by its outcome."""

import re
import string
from bisect import bisect_right
from functools import lru_cache

from rca_tui.tables.signals import LogLevel

_WORDS = {
    LogLevel.ERROR: "emerg emergency alert crit critical crt fatal ftl panic pnc dpanic severe "
    "error erro err eror fail e f",
    LogLevel.WARNING: "warn warning wrn w #",  # the signs are Redis's
    LogLevel.INFO: "info information informational inf notice note log i * -",
    LogLevel.DEBUG: "debug debu dbg dbug trace trce trc fine finer finest verbose vrb d .",
}
LEVELS = {word: level for level, words in _WORDS.items() for word in words.split()}
NAMED = "|".join(sorted((word for word in LEVELS if len(word) > 1), key=len, reverse=True))
STATED_LEVEL = re.compile(
    rf"(?<![\w/-])({NAMED.upper()})(?![\w.-])|\[([IWEFD])\]|(?<= )([IWEFD])(?=  | \[)"
    rf"|(?i:(?:\[(?:\w*:)?|<|\b(?:level|lvl|severity)=\"?)({NAMED})(?= *[]>\"]| +\w+=|$)"
    rf"|^[\W\d]*+(?:PHP (?:Fatal |Parse )?)?({NAMED})(?=[:\t]| +(?-i:[^a-z])))"
)
_BY_SEVERITY = (*[LogLevel.ERROR] * 4, LogLevel.WARNING, LogLevel.INFO, LogLevel.INFO, LogLevel.DEBUG)
_FAILED = re.compile(
    r"5\d\d|err(?:or)?|fail(?:ed|ure)?|ko|time_?d?_?out|refused|unavailable|internal|deadline_?exceeded",
    re.IGNORECASE,
)


@lru_cache(maxsize=256)
def level_of(value: object) -> LogLevel | None:
    """Return the level for a word, for syslog's severity, or for the numbers of pino, Bunyan and Monolog."""
    text = str(value).strip().lower()
    if not (text.isascii() and text.isdigit() and len(text) < 9):
        return LEVELS.get(text) or LEVELS.get(text.rstrip(f"{string.digits}+-"))  # slog has ERROR+2
    number = int(text)
    if number < 8:
        return _BY_SEVERITY[number]
    bounds = (30, 40, 50) if number < 100 else (200, 300, 400)
    return list(LogLevel)[bisect_right(bounds, number)]


def is_failure(outcome: str | None) -> bool:
    """Tell whether a status or a result means that the service failed."""
    return bool(outcome and _FAILED.fullmatch(outcome))

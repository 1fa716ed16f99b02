"""From a message to its pattern, and its place in a stack trace. Both follow from the message alone."""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from rca_tui.readers.formats.logs.levels import LEVELS, STATED_LEVEL
from rca_tui.readers.formats.logs.masking import DATA, masked, without_secrets_and_numbers
from rca_tui.tables.signals import LogLevel

# The words that are kept of a message's start, and of its last clause. An ordinary line has fewer, since its
# end is mostly data, and it matters by its number. An error matters by what it says.
ORDINARY_WORDS, TROUBLE_WORDS = (8, 4), (12, 10)
LONGEST_MESSAGE = 600  # characters that are looked at
MASK = "…"
_TROUBLE = re.compile(
    r"(?:\berror\b|exception|\bfail(?:ed|ure|ing)?\b|\bfatal|\bpanic|\brefused|\bdenied|\btimed out|"
    r"\btraceback|\bout of memory|\bsegfault)(?!=)",
    re.IGNORECASE,
)
# Such a word reports nothing in "without error", "failed: false" or "8 done, 0 failed".
_NO_TROUBLE = re.compile(
    r"\b(?:no|zero|without)(?: any)? \w+|\w+: \W?(?:false|none|null|nil|no)\W?(?:[,;)]|$)"
    r"|, (?:\x01 failed|(?:failed|error): \x01)(?:[,;).]|$)",
    re.IGNORECASE,
)
_BRACKET = r"\[(?:[^\[\]]|\[[^\[\]]*+\])*+\]"
_FILLER = r"[\s\x01|:,>\]-]"
_LOGGER = (
    r"(?:[\w$\x01]++[./]|\[[^\]]*+\]\.?)++[\w$\x01]*+(?<!Exception)(?<!Error)"
    r"(?:::?\w*+:?\x01?)?\s*+(?::|-|\t)"
)
# Threads, loggers and the pairs of a logging context. A bracket with only words may be part of the message,
# and a class that comes first may be an exception.
_CONTEXT = re.compile(
    rf"(?:(?![\w.]+\.[A-Z]\w*:)(?:{_FILLER}|{_BRACKET})*?(?:{_LOGGER}|\x01\s*+[:-](?=\s|\[)))?"
    rf"(?:{_FILLER}|(?=\[[^\]\"]*[=\x01]){_BRACKET}|\{{[^{{}}]*+\}}|\([^()]*+\)|[\w.]++=\S*+)*+"
)
# gRPC's Go client spells out its code and its cause as values, which would be masked.
_GRPC = re.compile(r'rpc error: code = ([A-Z][A-Za-z]+) desc = |desc = "(?=transport)')
# Why a call failed. It often stands last, or in a text that is masked.
_REASON = re.compile(
    r".*\b(connection (?:refused|reset)|i/o timeout|timed out|no such host|no route to host|"
    r"deadline exceeded|service not known)",
    re.IGNORECASE,
)
_MAY_GIVE_REASON = re.compile("onnection re|time|ost|exceeded|known")
_PACKAGE = re.compile(r"\b(?:[a-z]++\.)++(?=[A-Z])")
_CLAUSE_ENDS = (":", "-", "|", "]", "<")
_WORD = re.compile(r"\x01|[:\]](?= [^\W\d_]+ [^\W\d_])|(?<= )[|-](?= )|(?<=> )<|[^\W\d_](?:[\w.'/-]*\w)?")


class LinePosition(Enum):
    """Where a line stands in a record."""

    OUTSIDE = auto()
    HEAD = auto()  # the message is on the next line
    OPENING = auto()  # of a traceback, whose exception comes after its frames
    EXCEPTION = auto()
    CAUSE = auto()  # an exception that lies behind the one before
    LINK = auto()  # between two tracebacks of one error
    INSIDE = auto()


_FRAMES = (
    r"at [\w$.<>/\x01]+ ?\(",  # Java, .NET and Node
    r"from \S+:\x01:in ",  # Ruby
    r"\#\x01 |Stack trace:",  # PHP
    r"goroutine \x01 \[|created by |[\w./*()\x01-]++(?<=\))$|[\w./*()\x01-]+\(\x01.*\)$",  # Go
)
_FOLLOW_UP = r"(?=[^:]*:  )[^:]{0,80}\b(?:STATEMENT|DETAIL|HINT|CONTEXT):  "  # PostgreSQL's
_PLACES = {
    LinePosition.OPENING: r"Traceback \(most recent",
    LinePosition.LINK: "During handling of the above|The above exception was",
    LinePosition.CAUSE: r"\s*(?:Caused by:|---> )",
    LinePosition.INSIDE: rf"\t|  |\s*(?:{'|'.join(_FRAMES)}|$)|{_FOLLOW_UP}",
    LinePosition.EXCEPTION: r"panic: |fatal error: |Exception in thread |Unhandled exception|"
    r"(?:[\w$]++(?:\.|::))*+\w*(?:Exception|Error)(?::|$)",
}
_PLACE = re.compile("|".join(f"(?P<{place.name}>{pattern})" for place, pattern in _PLACES.items()))


class Message(NamedTuple):
    """What is kept of a message."""

    words: str
    trouble_words: str  # if it is an error or a warning
    place: LinePosition = LinePosition.OUTSIDE
    level: LogLevel = LogLevel.INFO  # as its words suggest
    exception: str = ""  # the last one that its further lines name


def message_in(text: str, has_level: bool = False) -> Message:
    """Return the pattern of a message, which may have a stack trace under it."""
    first, _, trace = text.partition("\n")
    message = _analysed(without_secrets_and_numbers(first[:LONGEST_MESSAGE]).rstrip(), has_level)
    if trace and (exception := _last_exception(trace, message.place is LinePosition.OPENING)):
        return message._replace(level=LogLevel.ERROR, exception=exception)
    return message


def exception_in(text: str) -> str:
    """Return the pattern of an error's own field, which holds a message or a stack trace."""
    message = message_in(text.strip())
    return message.exception or message.trouble_words.removeprefix(MASK)


def _last_exception(trace: str, is_open: bool) -> str:
    exception = ""
    for line in trace.split("\n"):
        if line.startswith(("\t", "  ")) and "Caused by" not in line:
            continue
        message = _analysed(without_secrets_and_numbers(line[:LONGEST_MESSAGE]).rstrip())
        if message.place in (LinePosition.EXCEPTION, LinePosition.CAUSE) or (
            is_open and message.place is LinePosition.OUTSIDE
        ):
            exception = message.trouble_words
        is_open = message.place is LinePosition.OPENING or (is_open and message.place is LinePosition.INSIDE)
    return exception


@lru_cache(maxsize=2**14)
def _analysed(text: str, has_level: bool = False) -> Message:
    found = _PLACE.match(text)
    place, level = LinePosition[found.lastgroup] if found and found.lastgroup else LinePosition.OUTSIDE, None
    if found and place is LinePosition.CAUSE:
        text = text[found.end() :].lstrip()
    elif place is LinePosition.INSIDE:
        text = text.strip()
    if not (found or has_level) and (stated := STATED_LEVEL.search(text[:100])):
        group = stated.lastindex or 0
        level, text = LEVELS[stated[group].lower()], text[: stated.start(group)] + text[stated.end(group) :]
    text = _GRPC.sub(r"\1 ", text) if "desc = " in text else text
    context, reason = _CONTEXT.match(text), _REASON.match(text) if _MAY_GIVE_REASON.search(text) else None
    rest = text[context.end() :] if context else text
    if rest.startswith(('"', '["')):  # a message may be quoted as a whole
        rest = rest.replace('"', " ", 2)
    text = masked(rest if re.search(r"[^\W\d_]{2}", rest) else text)
    is_trouble = place in (LinePosition.OPENING, LinePosition.EXCEPTION, LinePosition.CAUSE) or (
        not has_level and _TROUBLE.search(text) and _TROUBLE.search(_NO_TROUBLE.sub("", text))
    )
    words = _WORD.findall(_PACKAGE.sub("", text) if "." in text else text)
    ordinary = _words(words, *ORDINARY_WORDS)
    trouble = _words(words, *TROUBLE_WORDS) if len(words) > ORDINARY_WORDS[0] else ordinary
    if reason and reason[1].lower() not in trouble.lower():
        trouble = f"{trouble.removesuffix(f' {MASK}')} {MASK} {reason[1]}"
    return Message(ordinary, trouble, place, level or (LogLevel.ERROR if is_trouble else LogLevel.INFO))


def _words(found: list[str], first: int, last: int) -> str:
    """Return the first words of a masked text. What matters may come last, so add some of its last clause.

    That begins at the last exception that it names, or else after its last colon, dash or bracket.
    """
    words: list[str] = []
    counted = clause = exception = end = 0
    for word in found:
        if word in _CLAUSE_ENDS:
            clause = len(words)
        elif word != DATA:
            exception = len(words) if word[1:].endswith(("Exception", "Error")) else exception
            words.append(word[:40])
            counted += 1
            end = len(words) if counted <= first else end
        elif words and words[-1] != MASK:
            words.append(MASK)
    if counted > first:
        clause = exception if exception >= end else clause
        late = [word for word in words[max(clause, end) :] if word != MASK][: last * (clause > 0)]
        words = [*words[:end], *[MASK] * (clause > end and bool(late)), *late]
    return " ".join(words) or MASK

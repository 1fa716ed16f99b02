"""Where the fields lie in the lines of one shape, whatever has wrapped them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from rca_tui.readers.formats.logs.formats import (
    ACCESS_LOG,
    HEADS,
    PREFIXES,
    QUERIES,
    REQUESTS,
    TIMESTAMPS,
    WRAPPERS,
    Format,
)
from rca_tui.readers.formats.logs.keys import (
    TIME_UNIT,
    Field,
    FieldRole,
    field_of,
    names_a_measure,
    seconds_in,
)
from rca_tui.readers.formats.logs.levels import STATED_LEVEL
from rca_tui.readers.formats.logs.patterns import MASK, LinePosition, Message, message_in
from rca_tui.readers.formats.logs.shapes import JSON_STUB
from rca_tui.readers.formats.logs.stamps import BARE, WITH_DATE, has_zone

MOST_WRAPPERS = 6  # around one line
REACH = 400  # characters in which a time or a level is looked for
_DATED = re.compile(rf"(?<![\w:./'=-])(?=[^\W_])(?<!=\")(?:{WITH_DATE})(?!\d)")
_CLOCK = re.compile("0:00:00|000000[ T_-]000000")  # far quicker to find than a date
_LONGEST_DATE = 40
_BARE = re.compile(rf"[A-Za-z]{{0,8}}\W{{0,3}}(?<![\w:./-])({BARE})(?!\d)")
_PLAIN_WORD = re.compile(r'\[[^\]]*+\]?|"[^"]*+"?|(?<![\w./@=-])([^\W\d_]{2,}+)(?![\w./@=-])')
_PAIR = re.compile(r'(?<![\w.@-])([\w.@-]++)=(?:"((?:[^"\\]|\\.)*+)"|([^\s,;)\]}]*+))')
_PRINTED_OBJECT = re.compile(r"(?:\w\(|\{)[\w-]+=")  # its fields are the message's data, and not the line's
_SPOKEN = re.compile(
    r"\b(?:(?P<key>status(?:[ _]?code)?|result|outcome)"
    r"(?:: *(?P<word>[a-z]+)\b(?! [a-z])|:? +(?P<code>\d{3})(?![\w.]))"
    rf"|(?:took|elapsed|duration|latency):? +(?P<took>\d[\d.]* ?(?:{TIME_UNIT}))\b)",
    re.IGNORECASE,
)
_MAY_SPEAK = re.compile(r"0 ?[mnuµμ]?s|0 ?mi|0 ?na|[Ss]tatus|[Rr]esult|[Oo]utcome")
_MAY_BE_REQUEST = re.compile(r'[ |(/]000\b|" 0 | -0 ')
_EXCEPTION = re.compile(r"(?:Caused by: )?(?:[\w$]++\.)++\w*(?:Exception|Error): ")
_OF_ANY_TEXT = (
    FieldRole.STATUS,
    FieldRole.RESULT,
    FieldRole.PATH,
    FieldRole.DURATION,
    FieldRole.NUMBER,
    FieldRole.ERROR,
)
_NO_MESSAGE = Message(MASK, MASK, LinePosition.HEAD)


@dataclass(eq=False, slots=True)
class Layout:
    """The places of a line's fields, and what its shape alone says."""

    fields: dict[object, tuple[Field, slice]] = field(default_factory=dict)  # by role; a number by its key
    constants: list[tuple[Field, str]] = field(default_factory=list)  # a level or a service with no digit
    message: Message | None = None
    start: int = 0  # of what the wrappers hold
    json_start: int | None = None
    layers: int = 0  # each wrapper or format that has a time adds one
    has_level: bool = False
    is_declared: bool = False  # whether a format has matched, so that this is surely a log's line
    starts_record: bool = False  # whether it has the head of a format, or is a request or a query
    is_access_log: bool = False  # whether it is an access log's line with nothing around it


def layout_of(shape: str, is_outermost: bool, is_undated: bool = False) -> Layout:
    """Return the layout of a shape. `is_undated` says that its file has only bare times."""
    line, newline, trace = shape.rstrip("\n").partition("\n")
    parser = _Parser(line)
    parser.unwrap(is_outermost)
    layout, message = parser.layout, parser.message(is_outermost, is_undated)
    layout.has_level = FieldRole.LEVEL in layout.fields
    for role in (FieldRole.LEVEL, FieldRole.SERVICE):
        if role in layout.fields and "0" not in (value := line[layout.fields[role][1]]):
            layout.constants.append((layout.fields.pop(role)[0], value))
    if message is not None:
        layout.message = (
            message_in(f"{message}{newline}{trace}", layout.has_level) if message or trace else _NO_MESSAGE
        )
    return layout


class _Parser:
    """Takes one shape apart from left to right."""

    def __init__(self, line: str) -> None:
        self.layout, self._line, self._at = Layout(), line, 0

    def unwrap(self, is_outermost: bool) -> None:
        """Go past the prefix and the wrappers."""
        if is_outermost:
            self._take(PREFIXES)
        for _ in range(MOST_WRAPPERS):
            if not (wrapper := self._take(WRAPPERS)):
                break
            self.layout.is_declared |= wrapper is not TIMESTAMPS
        self._line = self._line[: max(len(self._line.rstrip()), self._at)]
        self.layout.start = self._at

    def message(self, is_outermost: bool, is_undated: bool) -> str | None:
        """Note the remaining fields, and return the message. It is empty if the next line has it."""
        layout, line, start, words = self.layout, self._line, self._at, ""
        is_wrapped = bool(layout.layers) or not is_outermost
        if self._take(HEADS):
            layout.is_declared = layout.starts_record = True
            if own := layout.fields.pop(FieldRole.MESSAGE, None):
                line, self._at = line[: own[1].stop], own[1].start
                self._line = line
            if self._at == len(line):
                return ""
        elif not _PAIR.match(line, start):
            layers, words = layout.layers, self._take_head(is_wrapped, is_undated)
            if layout.layers > layers and not re.search(r"[\w{]", words + line[self._at :]):
                layout.starts_record = True  # it has a time, and no message yet
                return ""
        rest = line[self._at :]
        if rest.endswith(JSON_STUB) and (
            rest.lstrip(" \t:-") == JSON_STUB or rest.endswith(f"\t{JSON_STUB}")
        ):
            layout.json_start, rest = len(line) - len(JSON_STUB), rest.removesuffix(JSON_STUB)
            return rest if rest.strip(" \t:-") else None
        if says := self._take_request(start):
            layout.is_access_log &= not (is_wrapped or start)
            return says
        if "=" in rest and (stated := self._take_pairs()) is not None:
            return stated or " "
        return words + self._without_outcomes() or " "

    def _take(self, formats: Sequence[Format]) -> Format | None:
        """Go past the first of some formats that matches here."""
        for each in formats:
            if found := each.pattern.match(self._line, self._at):
                self._note_groups(found)
                self._at = found.end()
                return each
        return None

    def _take_head(self, is_wrapped: bool, is_undated: bool) -> str:
        """Go past the time and the level. Return any words that stand before the time."""
        line, start, words = self._line, self._at, ""
        # A frame has no head. Nor has an exception, although its message may start with ERROR.
        if line.startswith(("\t", "  "), start) or _EXCEPTION.match(line, start):
            return ""
        clock = _CLOCK.search(line, start, start + REACH)
        stamp = clock and _DATED.search(
            line, max(start, clock.start() - _LONGEST_DATE), clock.end() + _LONGEST_DATE
        )
        span = (
            stamp.span()
            if stamp and _words_in(line[start : stamp.start()]) <= (1 if is_wrapped else 4)
            else None
        )
        if not span and (is_undated or is_wrapped) and (bare := _BARE.match(line, start)):
            span = bare.span(1) if is_undated or ":" in bare[1] else None
        if span:
            self._note("time", *span)
            self._at = span[1]
            words = line[start : span[0]] if _words_in(line[start : span[0]]) > 1 else ""
        # Blanking the time keeps every place, and leaves the level at the start.
        text = line[start : span[0]] + " " * (span[1] - span[0]) if span else ""
        text += line[self._at : self._at + REACH]
        if (stated := STATED_LEVEL.search(text)) and "=" not in stated[0].lstrip("="):
            first, last = stated.span(stated.lastindex or 0)
            if (
                _words_in(text[: stated.start()]) <= bool(self.layout.layers or is_wrapped)
                and '"' not in text[:first]
            ):
                self._note("level", start + first, start + last)
                is_inside = text.count("[", 0, first) > text.count("]", 0, first)
                end = start + (text.find("]", last) + 1 or last if is_inside else last)
                words, self._at = "", max(self._at, end)
        if self._at > start and not line.startswith("\t", self._at + 1):
            self._at = len(line) - len(line[self._at :].lstrip(" \t]"))
        return words

    def _take_request(self, start: int) -> str:
        """Note the fields of a request or a slow query. Return its message, if the line has no other."""
        line = self._line
        formats = REQUESTS * bool(_MAY_BE_REQUEST.search(line, start)) + QUERIES * (": 0" in line)
        for each in formats:
            if found := each.pattern.search(line[start:]):
                self._note_groups(found, start)
                self.layout.is_declared = self.layout.starts_record = True
                self.layout.is_access_log = each is ACCESS_LOG
                self.layout.layers += each in QUERIES  # its statement follows on lines of its own
                return each.says
        return ""

    def _take_pairs(self) -> str | None:
        """Note the pairs of key=value. If the text is nothing else, it is logfmt; then return its message."""
        line, at = self._line, self._at
        printed = not _PAIR.match(line, at) and _PRINTED_OBJECT.search(line, at)
        end = printed.start() if printed else len(line)
        pairs = _pairs_in(line, at, end)
        roles = {found.role for found, _ in pairs if found}
        is_logfmt = _PAIR.match(line, at) and len(pairs) > 1 and not _words_in(_PAIR.sub("", line[at:]))
        is_logfmt = is_logfmt or (_PAIR.match(line, at) and FieldRole.MESSAGE in roles)
        self.layout.is_declared |= bool(
            is_logfmt and roles & {FieldRole.MESSAGE, FieldRole.LEVEL, FieldRole.STATUS}
        )
        for found, (start, stop) in pairs:
            if found and start < stop and (is_logfmt or found.role in _OF_ANY_TEXT):
                self._note(found.key, start, stop)
        if not (is_logfmt and (message := self.layout.fields.pop(FieldRole.MESSAGE, None))):
            return None
        return unescaped(line[message[1]])

    def _without_outcomes(self) -> str:
        """Note a status or a duration that the message spells out. Return it without those of its outcome."""
        line, fields = self._line, self.layout.fields
        for found in _SPOKEN.finditer(line, self._at) if _MAY_SPEAK.search(line, self._at) else ():
            key, group = (found["key"] or "duration").replace(" ", "_"), found.lastgroup or 0
            if (known := field_of(key)) and known.role not in fields:
                self._note(key, *found.span(group))
        # An outcome comes back at the end of the pattern, with its real digits.
        outcomes = (fields[role] for role in (FieldRole.STATUS, FieldRole.RESULT) if role in fields)
        for known, place in sorted(outcomes, key=lambda pair: -pair[1].start):
            if (start := line.lower().rfind(known.key.lower()[:6], self._at, place.start)) >= 0:
                line = line[:start] + line[place.stop :].removeprefix('"')
        return line[self._at :]

    def _note_groups(self, found: re.Match[str], offset: int = 0) -> None:
        for key, value in found.groupdict().items():
            if key == "labels":
                for known, place in _pairs_in(self._line, *found.span(key)):
                    if known and known.role in (FieldRole.SERVICE, FieldRole.LEVEL):
                        self._note(known.key, *place)
            elif value is not None:
                self._note(key, offset + found.start(key), offset + found.end(key))

    def _note(self, key: str, start: int, end: int) -> None:
        """Note a field. An inner one replaces an outer one, but the outermost time with a zone stays."""
        found, fields, value = field_of(key), self.layout.fields, self._line[start:end]
        if found and found.role is FieldRole.SERVICE and seconds_in(value) is not None:  # Heroku's router
            found = field_of("took")
        if not found:
            return
        if found.role is FieldRole.TIME:
            self.layout.layers += 1
            if FieldRole.TIME in fields and (
                has_zone(self._line[fields[FieldRole.TIME][1]]) or not has_zone(value)
            ):
                return
        if found.role is FieldRole.NUMBER:
            if seconds_in(value) is not None or (names_a_measure(key) and value.strip("-.0") == ""):
                fields[key] = found, slice(start, end)
        else:
            fields[found.role] = found, slice(start, end)


def _pairs_in(line: str, start: int, end: int) -> list[tuple[Field | None, tuple[int, int]]]:
    """Return the field of each key=value and the place of its value, the best of each role last."""
    pairs = ((field_of(pair[1]), pair.span(pair.lastindex or 0)) for pair in _PAIR.finditer(line, start, end))
    return sorted(pairs, key=lambda pair: pair[0].rank if pair[0] else (), reverse=True)


def unescaped(value: str) -> str:
    """Return the text of a value that logfmt has quoted."""
    return value.replace('\\"', '"').replace("\\n", "\n").replace("\\t", "\t")


def _words_in(text: str) -> int:
    """Return the number of plain words outside brackets and quotes. What comes before a message has few."""
    return sum(map(bool, _PLAIN_WORD.findall(text))) if text.strip() else 0

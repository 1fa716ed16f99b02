"""What errors say beyond their patterns: the hosts, names and ports that masking takes out.

Only memory holds these excerpts. They tell which service an error speaks of, and are never shown or stored.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.formats.logs.keys import FieldRole, field_of
from rca_tui.readers.formats.logs.packs import Packs
from rca_tui.readers.formats.logs.records import NO_RECORD, Records
from rca_tui.readers.formats.logs.texts import dotted_fields
from rca_tui.readers.formats.logs.unwrapping import ParsedLines
from rca_tui.tables.names import POD_SUFFIX
from rca_tui.tables.signals import LogPattern
from rca_tui.tables.table import Span

EVERY = 10.0  # seconds; each pattern gives one excerpt in this time
MOST_EXCERPTS, LONGEST = 20_000, 800  # different ones in a file, and the characters of each of its lines
MOST_LINES = 200  # after a record's first, among which its others are looked for
_PEER_KEY = re.compile(
    r"(?:^|[._])(?:upstream|downstream|backend|peer|target|dependency|callee|destination|endpoint|url|"
    r"(?:remote|server)[._]?(?:service|address))",
    re.IGNORECASE,
)
_POD = re.compile(rf"(?:{POD_SUFFIX})\b")
# An address, a failed status or a port is kept, and so is a name with a small number. Other numbers go.
_TOKEN = re.compile(
    r"(?P<kept>\b\d+(?:\.\d+){3}(?::\d+)?\b|(?<=[a-z\]]):\d{2,5}\b|(?<= ):\d{2,5}\b|\bport\W{0,3}\d+|"
    r"\b50[0-4]\b(?![.,]\d)|\b[a-z]+\d{1,2}\b)|\w*\d\w*"
)
_LISTENS = re.compile(r"listen|serv(?:ing|er)|running|start(?:ed|ing)|\bbound\b|\bport\b", re.IGNORECASE)
_OWN_PORT = re.compile(
    r"(?:listen|serving|running|start(?:ed|ing)|bound)(?:(?!connect|client|from).){0,80}?"
    r"(?:\bport(?:\(s\))?\W{0,3}|(?:\d\.\d+|host|[ *\]]):)(\d{2,5})\b(?![:.]\d)",
    re.IGNORECASE,
)


class Excerpts:
    """The excerpts of one file, and the ports on which its services say that they listen."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._taken = Packs(3)  # a time, the number of a pattern, and that of an excerpt
        self._is_trouble = np.zeros(0, dtype=bool)  # by the number of a pattern
        self.addresses: dict[str, frozenset[str]] = {}

    def add(self, lines: ParsedLines, records: Records, patterns: Sequence[LogPattern]) -> None:
        """Take the records of some lines. `patterns` lists all that the file has had."""
        known = len(self._is_trouble)
        for code, pattern in enumerate(patterns[known:], known):
            if not pattern.is_trouble and _LISTENS.search(pattern.words):
                for row in np.flatnonzero(records.codes == code)[:1].tolist():
                    self._note_port(pattern.service, lines.texts[row])
        self._is_trouble = np.append(self._is_trouble, [each.is_trouble for each in patterns[known:]]) > 0
        rows = np.flatnonzero(
            np.append(self._is_trouble, False)[records.codes] & (records.codes != NO_RECORD)
        )
        times = records.seconds[rows] // EVERY * EVERY
        firsts = np.unique(times + 1j * records.codes[rows], return_index=True)[1]
        numbers = [self._number(_excerpt(lines, records.owners, row)) for row in rows[firsts].tolist()]
        taken = np.column_stack((times[firsts], records.codes[rows[firsts]], numbers))
        self._taken.add(taken[taken[:, 2] >= 0])

    def between(self, span: Span, patterns: Sequence[LogPattern]) -> dict[LogPattern, Counter[str]]:
        """Return how often each pattern has had each excerpt in a span."""
        texts, found = list(self._numbers), defaultdict[LogPattern, Counter[str]](Counter)
        for _, code, number in np.unique(
            self._taken.between(Span(span.start // EVERY * EVERY, span.end)), axis=0
        ):
            found[patterns[int(code)]][texts[int(number)]] += 1
        return found

    def _number(self, excerpt: str) -> int:
        if len(self._numbers) >= MOST_EXCERPTS:
            return self._numbers.get(excerpt, -1)
        return self._numbers.setdefault(excerpt, len(self._numbers))

    def _note_port(self, service: str, text: str) -> None:
        if port := _OWN_PORT.search(text[:LONGEST]):
            address = f":{port[1]}"
            self.addresses[address] = self.addresses.get(address, frozenset()) | {service}


def _excerpt(lines: ParsedLines, owners: Array, row: int) -> str:
    """Return the message of the record at a row, with its exceptions and the fields that name a peer."""
    own = row + np.flatnonzero(owners[row : row + MOST_LINES] == row)
    texts = [lines.texts[at][lines.layouts[at].start if lines.layouts[at] else 0 :] for at in own.tolist()]
    for key, value in dotted_fields(lines.records[row] or {}):
        if ".cause." in key or (
            (field := field_of(key)) and field.role in (FieldRole.ERROR, FieldRole.ERROR_TYPE)
        ):
            texts.append(str(value))
        elif isinstance(value, str) and _PEER_KEY.search(key):
            texts.append(f"host={value}")
    first, *rest = "\n".join(texts).split("\n")
    text = "\n".join(line[:LONGEST] for line in (first, *(line for line in rest if line[:1].strip())))
    return _TOKEN.sub(lambda found: found["kept"] or "", _POD.sub("", text[: 4 * LONGEST]).lower())

"""The time, service, level and message in a line of text, whatever has wrapped it."""

import json
import re
from collections.abc import Sequence
from typing import Any

from rca_tui.readers.formats.logs.fields import LOGFMT, Events, fields_of, logfmt_record
from rca_tui.readers.formats.logs.stamps import BARE, WITH_DATE

# kubectl's [pod/name/container], and Compose's name-1 |.
_PREFIX = re.compile(r"\[pod/([^/\]]+)/[^\]]*\] |([A-Za-z][\w.-]*?)(?:[-_]\d+)? +\| ?")
_CONTAINERD = re.compile(r" std(?:out|err) ([FP])(?: |$)")
_SYSLOG = re.compile(r" [\w.-]+ (?!-)(?:([\w./-]+)(?:\([^)]*\))?(?:\[\d+\])?): ")
_SYSLOG_5424 = re.compile(r" \S+ (\S+) \S+ \S+ (?:-|(?:\[.*?\])+) ?")
_PRIORITY = re.compile(r"<(\d{1,3})>(1 )?")
_LEVEL_LIKE = re.compile(r" (?:[A-Z]+|[Ii]nfo|[Ee]rror|[Ww]arn\w*|[Dd]ebug|notice|-) ")


# What comes before a time, and the time.
DATED = re.compile(rf"(?!\s)(.{{0,60}}?)(?<![\w:./-])({WITH_DATE})(?!\d)")
UNDATED = re.compile(rf"(?!\s)([A-Za-z]{{0,8}}\W{{0,3}})(?<![\w:./-])({BARE})(?!\d)")


class TextLines:
    """Splits lines into fields. It remembers whether containerd has cut the last one short."""

    def __init__(self, timed: re.Pattern[str]) -> None:
        self._timed, self._is_cut = timed, False

    def events(self, lines: Sequence[str]) -> Events:
        return Events(*zip(*map(self.fields, lines), strict=True))

    def fields(self, line: str) -> list[Any]:
        """Return a line's time, service, level and message."""
        service: str | None = None
        level: int | str | None = None
        if prefix := _PREFIX.match(line):
            service, line = prefix[1] or prefix[2], line[prefix.end() :]
        if line.startswith("{") or not (match := self._timed.match(line)) or match[1].endswith(("=", '="')):
            fields = unwrapped([None, service, None, line])
            if fields[0] or not (match := self._timed.match(line)):
                return fields
        head, stamp, rest = match[1], match[2], line[match.end() :]
        is_rfc_3339 = stamp[10:11] == "T" and not head
        if priority := _PRIORITY.fullmatch(head):
            head, level = "", int(priority[1]) % 8
        if is_rfc_3339 and (wrapper := _CONTAINERD.match(rest)):
            was_cut, self._is_cut = self._is_cut, wrapper[1] == "P"
            return unwrapped([None if was_cut else stamp, service, None, rest[wrapper.end() :]])
        syslog = _SYSLOG_5424 if priority and priority[2] else _SYSLOG
        may_be_syslog = not (head or service) and (is_rfc_3339 or stamp[3] == " " or priority)
        if may_be_syslog and (tag := syslog.match(rest)) and _is_syslog(stamp, rest):
            service, rest = tag[1].rpartition("/")[2].partition(".")[0], rest[tag.end() - 1 :]
        if stamp[0] in "IWEF" and stamp[1].isdigit():  # klog
            level = stamp[0]
        is_wrapped = is_rfc_3339 and rest.startswith(" ")
        return unwrapped([stamp, service, level, rest[1:] if is_wrapped else f"{head} {rest}".lstrip(' \t"')])


def _is_syslog(stamp: str, rest: str) -> bool:
    """Tell whether the first words are syslog's host and program. Only kubectl's times end in Z."""
    return not _LEVEL_LIKE.match(rest) and not (stamp.endswith("Z") and len(stamp) > 27)


def unwrapped(fields: list[Any]) -> list[Any]:
    """Return some fields with those in their message, if that is JSON or logfmt itself."""
    message, record = fields[3], None
    if message.startswith("{"):
        try:
            record = json.loads(message)
        except (ValueError, RecursionError):
            return fields
    elif "=" in message and LOGFMT.search(message) and "=" in message.split(maxsplit=1)[0]:
        record = logfmt_record(message)
    if not record or not isinstance((inner := fields_of(record))[3], str):
        return fields
    return [
        fields[0] or inner[0],
        inner[1] or fields[1],
        fields[2] if inner[2] is None else inner[2],
        inner[3],
    ]

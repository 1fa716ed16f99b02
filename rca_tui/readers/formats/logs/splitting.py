"""From a log's bytes to whole lines, however they end, and wherever a runtime has cut them."""

import re
from typing import Any

from rca_tui.readers.decode import TERMINAL_CODE

LONGEST_JOINED = 2**20  # characters of a line that came in parts
_DOCKER_PART = 4096  # characters; Docker cuts at 16 KiB, and a character has at most 4 bytes
_FRAME = re.compile(rb"\s*(\d{1,6}) (?=<\d{1,3}>)")
_CRI = re.compile(r"(\S+ (std(?:out|err)) )([FP])(?::\S*)?(?: |$)")


def lines_in(data: bytes) -> list[str]:
    """Return the lines that hold anything, without colours."""
    if _FRAME.match(data):
        data = _unframed(data)
    if b"\x1b" in data:
        data = TERMINAL_CODE.sub(b"", data)
    if b"\r" in data:
        data = data.replace(b"\r", b"\n")
    return list(filter(str.strip, data.decode("utf-8-sig", "replace").split("\n")))


def _unframed(data: bytes) -> bytes:
    """End each message of syslog over TCP with a newline. Only a count of bytes may part them there."""
    messages, at = [], 0
    while (frame := _FRAME.match(data, at)) and b"\n" not in data[
        frame.end() : frame.end() + int(frame[1]) - 1
    ]:
        at = frame.end() + int(frame[1])
        if at < len(data) and not (_FRAME.match(data, at) or data[at:].isspace()):
            at = frame.start()  # the count is wrong
            break
        messages.append(data[frame.end() : at])
    return b"\n".join([*messages, data[at:]])


class Joiner:
    """Joins the parts of long lines. A part whose rest has not come yet is held back."""

    def __init__(self) -> None:
        self._held: dict[str, str] = {}  # by stream

    def lines(self, lines: list[str], data: bytes) -> list[str]:
        """Return the lines of some data, with those of CRI joined."""
        if not (lines and _CRI.match(lines[0]) and (self._held or b" P" in data)):
            return lines
        whole = []
        for line in lines:
            if not (part := _CRI.match(line)):
                whole.append(line)
            elif (text := self._joined(part[2], line[part.end() :], part[3] == "P")) is not None:
                whole.append(f"{part[1]}F {text}")
        return whole

    def records(self, records: list[dict[str, Any]], longest: int) -> list[dict[str, Any]]:
        """Return records with Docker's joined, given the length of their longest line."""
        if not (self._held or longest >= _DOCKER_PART):
            return records
        whole = []
        for record in records:
            text, stream = record.get("log"), record.get("stream")
            if not (isinstance(text, str) and isinstance(stream, str)):
                whole.append(record)
            elif (
                text := self._joined(stream, text, len(text) >= _DOCKER_PART and text[-1] != "\n")
            ) is not None:
                whole.append(record | {"log": text})
        return whole

    def _joined(self, stream: str, text: str, is_part: bool) -> str | None:
        text = (self._held.pop(stream, "") + text)[:LONGEST_JOINED]
        if is_part:
            self._held[stream] = text
        return None if is_part else text

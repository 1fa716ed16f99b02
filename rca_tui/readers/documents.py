"""From the text of JSON or JSON Lines to its documents."""

import gc
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rca_tui.readers.context import Reading

START = re.compile(rb'\s*(?://[^\n]*\s*|```\w*\s*)*(?=\{\s*(?:["}]|$)|\[\s*(?:[{\[\]]|$))')
_NEXT = re.compile(r"[^\s,]")


def documents_in(data: bytes, start: int, reading: Reading) -> list[Any]:
    """Return the values that follow each other from a byte on. A list stands for its items."""
    text, decoder = data[start:].decode().rstrip().removesuffix("```").rstrip(), json.JSONDecoder()
    documents: list[Any] = []
    position = 0
    while position < len(text):
        try:
            document, end = decoder.raw_decode(text, position)
        except (ValueError, RecursionError) as error:
            line = getattr(error, "lineno", 1) + data.count(b"\n", 0, start)
            if documents and text.find("\n", position) < 0:
                reading.warn("is cut short, so it was skipped; copy the file again if it matters", line)
                break
            problem = getattr(error, "msg", "too deep or too long")
            raise reading.error(
                f"is not valid JSON ({problem}); save the whole response again", line
            ) from None
        if position or end < len(text):  # a file of one document may well be one long line
            reading.check_limit("line_mb", end - position)
        documents += document if isinstance(document, list) else [document]
        position = following.start() if (following := _NEXT.search(text, end)) else len(text)
    return documents


@contextmanager
def gc_paused() -> Iterator[None]:
    """Run a block without garbage collection, which would walk a large document again and again."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()

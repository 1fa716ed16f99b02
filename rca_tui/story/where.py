"""The slice in which a fault lies, in words."""

from collections.abc import Callable

from rca_tui.tables.dimensions import PLACES
from rca_tui.text import first_few, percent
from rca_tui.triage.context import Where

Escape = Callable[[str], str]  # wraps the users' text, as in a code span of Markdown


def is_of_place(where: Where | None) -> bool:
    """Tell whether a node or a zone is the answer, since several services suffer there."""
    return bool(where and where.dimension in PLACES and where.services[1:])


def slice_name(where: Where, escape: Escape = str) -> str:
    """Return "version 2.1.0". A label of one word is the team's own, and says more than ours."""
    word = where.label if where.label.isascii() and where.label.isalpha() else where.dimension
    return f"{word} {escape(where.value)}"


def where_text(where: Where | None, cause: str, escape: Escape = str) -> str:
    """Return "only version 2.1.0 (96% of new errors, 50% of requests)", or nothing."""
    if not where:
        return ""
    shares = [f"{percent(where.share)} of {'new errors' if where.is_errors else 'added latency'}"]
    shares += [] if where.traffic is None else [f"{percent(where.traffic)} of requests"]
    others = "" if where.services == (cause,) else f", for {first_few(list(map(escape, where.services)))}"
    return f"only {slice_name(where, escape)} ({', '.join(shares)}){others}"


def place_hint(where: Where, escape: Escape = str) -> str:
    return f"the load, disk and network of {slice_name(where, escape)}, or move its traffic away"

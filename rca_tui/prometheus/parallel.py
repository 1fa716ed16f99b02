"""A few requests at a time."""

from collections.abc import Callable, Sequence
from multiprocessing.pool import ThreadPool
from typing import TypeVar

from rca_tui.progress import counted

MOST_AT_ONCE = 4  # few, since the server may already be overloaded

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_parallel(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Return the result for each item, in order. Its threads are daemons, so quitting waits for none."""
    if len(items) < 2:
        return list(map(work, items))
    with ThreadPool(min(MOST_AT_ONCE, len(items))) as pool:
        results = pool.imap(work, items)
        return [next(results) for _ in counted(items, "query")]

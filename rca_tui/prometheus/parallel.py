"""A few requests at a time."""

from collections.abc import Callable, Sequence
from contextvars import copy_context
from multiprocessing.pool import ThreadPool
from typing import TypeVar

MOST_AT_ONCE = 4  # few, since the server may already be overloaded

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_parallel(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Return the result for each item, in order. Its threads are daemons, so quitting waits for none."""
    if len(items) < 2:
        return list(map(work, items))
    with ThreadPool(min(MOST_AT_ONCE, len(items))) as pool:
        context = copy_context()  # so that the work can announce its progress
        return list(pool.imap(lambda item: context.copy().run(work, item), items))

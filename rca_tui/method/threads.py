"""BLAS threads wait for each other, so on a busy machine they slow small work several times over."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, lru_cache

from threadpoolctl import ThreadpoolController, threadpool_limits

from rca_tui.cores import idle_cores

LARGE = 1e9  # multiplications; about a tenth of a second on one core


class _Limit:
    """Holds BLAS to one thread for as long as any Python thread asks for that. The limit is global."""

    def __init__(self) -> None:
        self._controller, self._lock = ThreadpoolController(), threading.Lock()
        self._holders, self._undo = 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._undo.enter_context(self._controller.limit(limits=1, user_api="blas"))
            self._holders += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._undo.close()


_limit = cache(_Limit)


@lru_cache(maxsize=1)
def _idle_cores_at(second: int) -> int | None:
    """Count the idle cores at most once a second, since that takes some milliseconds."""
    return idle_cores()


@contextmanager
def threads_for(rows: int, metrics: int) -> Iterator[None]:
    """Run a block on one BLAS thread. One that works on a large table gets a thread for each idle core."""
    if rows * metrics * min(rows, metrics) <= LARGE:
        with _limit():
            yield
    elif (idle := _idle_cores_at(int(time.monotonic()))) is None:
        yield
    else:
        with threadpool_limits(idle, user_api="blas"):
            yield

"""The level at which each metric has run lately, so that an old change raises no new alarm."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rca_tui.arrays import Array

BLOCKS = 5  # the level is their median, so it follows a step once three have passed
BLOCK_ROWS = 3  # at least; a longer pause between rows counts as a third of a block


@dataclass(eq=False)
class RunningLevel:
    """The median and the spread of the last few blocks of time. It starts at the baseline, which is 0."""

    block_seconds: float
    step: float
    blocks: Array  # BLOCKS × 2 × p: the median and the spread of each
    unfinished: Array  # the rows of the block that is being filled
    latest: Array  # the last block's median
    elapsed: float
    time: float | None = None
    closed: int = 0  # blocks so far

    def __post_init__(self) -> None:
        self._update()

    @classmethod
    def at_baseline(cls, metrics: int, block_seconds: float, step: float) -> "RunningLevel":
        blocks, unfinished = np.zeros((BLOCKS, 2, metrics)), np.empty((0, metrics))
        return cls(block_seconds, step, blocks, unfinished, np.zeros(metrics), -step)

    def clock(self, times: Array) -> Array:
        """Return the seconds of data up to each row. Neither a gap nor a step back upsets this clock."""
        pauses = np.diff(times, prepend=times[0] - self.step if self.time is None else self.time)
        pauses = np.where(pauses > 0, np.minimum(pauses, self.block_seconds / BLOCK_ROWS), self.step)
        elapsed: Array = np.cumsum(np.append(self.elapsed, pauses))[1:]
        self.time, self.elapsed = float(times[-1]), float(elapsed[-1])
        return elapsed

    def pieces(self, distance: Array, elapsed: Array) -> Iterator[tuple[slice, bool]]:
        """Yield the rows of each block, and whether the level has just taken in the block before them."""
        blocks = (elapsed + self.step / 2) // self.block_seconds
        starts = np.flatnonzero(np.diff(blocks, prepend=-1)).tolist()
        for start, stop in zip(starts, [*starts[1:], len(distance)], strict=True):
            if closing := bool(blocks[start] > self.closed and len(self.unfinished)):
                self._close_block()
            self.closed = int(blocks[start])
            self.unfinished = np.concatenate((self.unfinished, distance[start:stop]))
            yield slice(start, stop), closing

    def deviation(self, distance: Array) -> Array:
        """Return how far rows lie beyond the level. A metric that is returning to normal counts as 0."""
        deviation: Array = distance - np.minimum(np.maximum(distance, self._below), self._above)
        return deviation

    def reset(self, metrics: Array, level: Array) -> None:
        """Put some metrics at a level at once."""
        self.blocks[:, 0, metrics] = level
        self._update()

    def forget(self, metrics: Array) -> None:
        """Put the marked metrics back at the baseline, as if they had always been there."""
        self.blocks[..., metrics] = self.unfinished[:, metrics] = self.latest[metrics] = 0.0
        self._update()

    def _close_block(self) -> None:
        rows = np.sort(self.unfinished, axis=0)
        last, quarter = len(rows) - 1, (len(rows) + 1) // 4
        self.latest = (rows[last // 2] + rows[len(rows) // 2]) / 2
        self.blocks[self.closed % BLOCKS] = self.latest, (rows[last - quarter] - rows[quarter]) / 2
        self.unfinished = rows[:0]
        self._update()

    def _update(self) -> None:
        self.median, self.spread = np.sort(self.blocks, axis=0)[BLOCKS // 2]
        self._below, self._above = np.minimum(self.median, 0), np.maximum(self.median, 0)

"""How evenly the rows of a table follow each other, once they are sorted into series."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rca_tui.arrays import Array

STEADY = 0.7  # the share of steps that a sampled series takes on time
_ON_TIME, _EXACT = 0.4, 0.1  # of the usual step


@dataclass(frozen=True)
class Partition:
    """Rows, oldest first, each with the number of its series."""

    times: Array
    series: Array

    def split(self, codes: Array) -> "Partition":
        """Return the partition in which rows with different codes are also apart."""
        keys = self.series * (int(codes.max(initial=0)) + 1) + codes
        return Partition(self.times, np.unique(keys, return_inverse=True)[1])

    @cached_property
    def count(self) -> int:
        return int(self.series.max(initial=0)) + 1

    @cached_property
    def clashes(self) -> int:
        """The number of rows with the same time as the one before in their series."""
        return int((self._steps == 0).sum())

    @property
    def is_crowded(self) -> bool:
        return self.clashes > 0.1 * len(self.times)

    @cached_property
    def steadiness(self) -> float:
        """The share of steps that are about as long as is usual in their series."""
        return self._share_within(_ON_TIME)

    def is_scheduled_as(self, finer: "Partition") -> bool:
        """Tell whether finer series keep a strict schedule that is more than every n-th row of these."""
        strictness = finer._share_within(_EXACT)  # noqa: SLF001
        every_nth = np.median(self.usual_steps) * finer.count / self.count
        in_bursts = np.median(finer.usual_steps) > 1.5 * every_nth
        return strictness > 0.85 and bool(in_bursts or strictness > self._share_within(_EXACT) + 0.05)

    def _share_within(self, tolerance: float) -> float:
        usual = self.usual_steps[self.series[self._neighbours[0]]]
        on_time = int(((self._steps > 0) & (np.abs(self._steps - usual) <= tolerance * usual)).sum())
        medians = int((self.usual_steps > 0).sum())  # these are on time by definition
        return (on_time - medians) / (len(usual) - medians) if len(usual) > medians else 1.0

    def changes(self, finer: "Partition") -> int:
        """Count how often neighbours in one of these series belong to different finer ones."""
        earlier, later = self._neighbours
        return int((finer.series[earlier] != finer.series[later]).sum())

    def takes_turns(self, finer: "Partition") -> bool:
        """Tell whether these series are really finer ones, which run side by side on steps of their own."""
        if not self.changes(finer) > 2 * (finer.count - self.count) > 0 or finer.steadiness < STEADY:
            return False
        slower = finer.usual_steps[finer.series] > 1.4 * self.usual_steps[self.series]
        return finer.steadiness > self.steadiness + 0.05 or bool(slower.mean() > 0.9)

    @cached_property
    def _neighbours(self) -> tuple[Array, Array]:
        """Each row that has a next one in its series, and that one."""
        order = np.argsort(self.series, kind="stable")
        together = np.diff(self.series[order]) == 0
        return order[:-1][together], order[1:][together]

    @cached_property
    def _steps(self) -> Array:
        earlier, later = self._neighbours
        steps: Array = self.times[later] - self.times[earlier]
        return steps

    @cached_property
    def usual_steps(self) -> Array:
        """The median step of each series; 0 where it has one row."""
        owners = self.series[self._neighbours[0]]
        sizes = np.bincount(owners, minlength=self.count)
        ordered = np.append(self._steps[np.lexsort((self._steps, owners))], 0)
        return np.where(sizes > 0, ordered[np.cumsum(sizes) - (sizes + 1) // 2], 0)

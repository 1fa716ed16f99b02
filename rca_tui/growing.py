"""An array for rows that keep arriving."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Growing:
    """An array that takes new rows in amortised constant time. Views of it stay valid."""

    def __init__(self, rows: NDArray[Any]) -> None:
        self._buffer = rows
        self.rows = rows

    def extend(self, rows: NDArray[Any]) -> None:
        used, needed = len(self.rows), len(self.rows) + len(rows)
        if not used:
            self._buffer = rows
        else:
            if needed > len(self._buffer):
                self._buffer = np.empty((needed * 3 // 2, *rows.shape[1:]), self.rows.dtype)
                self._buffer[:used] = self.rows
            self._buffer[used:needed] = rows
        self.rows = self._buffer[:needed]

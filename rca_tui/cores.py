"""How much of the machine is free."""

import os
import time
from pathlib import Path

LOOKS = 5  # at the number of running processes


def idle_cores() -> int | None:
    """Return how many cores other processes leave free, if Linux tells that some are busy."""
    try:
        own = Path("/proc/self/task")
        busy = []
        for _ in range(LOOKS):
            running = int(Path("/proc/loadavg").read_text().split()[3].partition("/")[0])
            states = (task.joinpath("stat").read_text().rpartition(") ")[2][0] for task in own.iterdir())
            busy.append(running - sum(state == "R" for state in states))
            time.sleep(0.001)
    except (OSError, ValueError, IndexError):
        return None
    others, usable = sorted(busy)[LOOKS // 2], len(os.sched_getaffinity(0))
    idle = max((os.cpu_count() or 1) - others, 1)
    return idle if idle < usable else None

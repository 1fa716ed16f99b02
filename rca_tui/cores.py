"""How much of the machine is free."""

import os
import time

LOOKS = 5  # times that the running processes are counted; the median is used


def idle_cores() -> int | None:
    """Return how many cores other processes leave free, if Linux tells that some are busy."""
    try:
        busy = []
        for _ in range(LOOKS):
            running = int(_text_of("/proc/loadavg").split()[3].partition("/")[0])
            states = (
                _text_of(f"{task.path}/stat").rpartition(") ")[2][0] for task in os.scandir("/proc/self/task")
            )
            busy.append(running - sum(state == "R" for state in states))
            time.sleep(0.001)
    except (OSError, ValueError, IndexError):
        return None
    others, usable = sorted(busy)[LOOKS // 2], len(os.sched_getaffinity(0))
    idle = max((os.cpu_count() or 1) - others, 1)
    return idle if idle < usable else None


def _text_of(path: str) -> str:
    with open(path, errors="replace") as file:  # noqa: PTH123  the method's modules do without pathlib
        return file.read()

"""The simulated shop, live: snapshots keep arriving, and now and then something breaks."""

import threading
import time
from itertools import cycle
from pathlib import Path

import numpy as np

from rca_tui.simulation.generated import as_table, write_table
from rca_tui.simulation.services import Fault
from rca_tui.simulation.shop import SHOP

PAUSE = 6.0
ROWS = 24
KEPT = 200
# The demo runs sixty times as fast as the shop does, so its pages come sooner, and too often for a bell.
DEMO_SETTINGS = 'version = 1\npage_after = "1s"\nbell = false\n'
_FAULTS = (
    Fault("orders-db", "delay", 4, 10, reloads=0.8),
    None,
    Fault("payment", "errors", 4, 8),
    None,
    None,
    Fault("carts", "cpu", 1.7, 12),
    None,
    Fault("catalogue-db", "delay", 4, 6),
    None,
    None,
)


def feed_demo(folder: Path, stopped: threading.Event) -> None:
    """Write a baseline, and then a snapshot every few seconds until stopped."""
    rng, step, healthy = np.random.default_rng(0), PAUSE / ROWS, 720
    start = int(time.time()) - PAUSE - healthy * step
    write_table(folder / "normal/shop.csv", as_table(SHOP.names, SHOP.sample(rng, healthy), start, step))
    for number, fault in enumerate(cycle(_FAULTS), 1):
        snapshot = as_table(SHOP.names, SHOP.sample(rng, ROWS, fault), int(time.time()) - PAUSE, step)
        write_table(folder / f"snapshot-{number:04d}.csv", snapshot)
        (folder / f"snapshot-{number - KEPT:04d}.csv").unlink(missing_ok=True)
        if stopped.wait(PAUSE):
            return

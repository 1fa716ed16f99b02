"""A small simulated shop, and a night of its incidents."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from rca_tui.simulation.generated import Generated, as_table
from rca_tui.simulation.services import Fault, Service, ServiceGraph
from rca_tui.simulation.shop_log import compose_log, shop_lines

STEP = 15.0
SILENT_FAULT, LOG_SECONDS = 130, 600  # the minute of the snapshot that has a log, and its length
SHOP = ServiceGraph(
    [
        Service(
            "front-end", 0.012, {"catalogue": 0.9, "carts": 0.5, "orders": 0.25, "users": 0.4}, 0.04, 0.3, 1
        ),
        # Traffic slows orders-db but warms this cache, so orders is the steadier of the two. When the
        # database is slow, its victim is louder than it is.
        Service(
            "orders", 0.005, {"orders-db": 2, "payment": 0.3, "shipping": 1, "carts": 1}, 0.03, 0.15, 3, 0.42
        ),
        Service("catalogue", 0.006, {"catalogue-db": 1.5}, 0.08, 0.25),
        Service("carts", 0.008, {"carts-db": 2}, 0.08, 0.35, 2),
        Service("users", 0.005, {}, 0.1, 0.2),
        Service("payment", 0.06, {}, 0.08, 0.15),
        Service("shipping", 0.01, {"queue": 1}, 0.1, 0.2),
        Service("orders-db", 0.012, {}, 0.06, 0.45),
        Service("catalogue-db", 0.003, {}, 0.15, 0.3),
        Service("carts-db", 0.002, {}, 0.15, 0.25),
        Service("queue", 0.001, {}, 0.2, 0.15),
    ]
)
# Minutes past midnight, rows, and what went wrong.
_NIGHT = (
    (20, 40, Fault("users", "leak", 1.5, 10)),
    (55, 40, Fault("payment", "errors", 4, 12)),
    (100, 40, Fault("carts", "cpu", 1.7, 15)),
    (130, 40, None),
    (150, 1, Fault("catalogue-db", "delay", 4)),
    (170, 20, None),
    (180, 60, Fault("orders-db", "delay", 2.5, 36)),
)


def shop_night(rng: np.random.Generator) -> Iterator[Generated]:
    """Yield the cases of sample_data/."""
    midnight, rows = datetime(2025, 3, 14, tzinfo=UTC).timestamp(), 720
    normal = as_table(SHOP.names, SHOP.sample(rng, rows), midnight - rows * STEP, STEP)
    for minute, rows, fault in _NIGHT:
        name = f"snapshots/{minute // 60:02d}{minute % 60:02d}.csv"
        snapshot = as_table(SHOP.names, SHOP.sample(rng, rows, fault), midnight + 60 * minute, STEP)
        case = Generated(
            "shop", "normal/evening.csv", normal, name, snapshot, (fault.service,) if fault else ()
        )
        yield _with_silent_fault(case, midnight) if minute == SILENT_FAULT else case


def _with_silent_fault(case: Generated, midnight: float) -> Generated:
    """Add logs in which shipping stops booking couriers for a while. No metric shows that."""
    rng, start = np.random.default_rng(SILENT_FAULT), midnight + 60 * SILENT_FAULT
    lines = (
        line
        for line in shop_lines(rng, start, LOG_SECONDS)
        if not (line.service == "shipping" and 120 <= line.time - start < 400)
    )
    logs = compose_log(shop_lines(rng, midnight - LOG_SECONDS, LOG_SECONDS)), compose_log(lines)
    return replace(case, causes=("shipping",), logs=logs)

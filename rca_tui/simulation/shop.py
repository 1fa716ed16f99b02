"""A small simulated shop, and a night of its incidents."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from rca_tui.arrays import Array
from rca_tui.simulation.generated import Generated, as_table
from rca_tui.simulation.services import Fault, Service, ServiceGraph
from rca_tui.simulation.shop_log import Line, compose_log, shop_lines
from rca_tui.tables.names import series_name
from rca_tui.tables.table import Table, csv_lines
from rca_tui.text import iso_time

MIDNIGHT = datetime(2025, 3, 14, tzinfo=UTC).timestamp()
STEP = 15.0
SHOP = ServiceGraph(
    [
        Service(
            "front-end", 0.012, {"catalogue": 0.9, "carts": 0.5, "orders": 0.25, "users": 0.4}, 0.04, 0.3, 1
        ),
        # Traffic slows orders-db but warms this cache, so orders is the steadier of the two. When the
        # database is slow, its victim is louder than it is.
        Service(
            "orders", 0.005, {"orders-db": 2, "payment": 0.3, "shipping": 1, "carts": 1}, 0.03, 0.15, 3, 0.46
        ),
        Service("catalogue", 0.006, {"catalogue-db": 1.5}, 0.08, 0.25),
        Service("carts", 0.008, {"carts-db": 2}, 0.08, 0.35, 2),
        Service("users", 0.005, {}, 0.1, 0.2),
        Service("payment", 0.06, {}, 0.03, 0.15),
        Service("shipping", 0.01, {"queue": 1}, 0.1, 0.2),
        Service("orders-db", 0.012, {}, 0.04, 0.5),
        Service("catalogue-db", 0.003, {}, 0.15, 0.3),
        Service("carts-db", 0.002, {}, 0.15, 0.25),
        Service("queue", 0.001, {}, 0.2, 0.15),
    ]
)
STABLE, CANARY, CANARY_SHARE = "2.0.3", "2.1.0", 0.25  # versions of payment, and the new one's traffic
# The metrics that payment reports for each version, and their names there.
_BY_VERSION = {
    "payment_requests [req/s]": "payment_rps",
    "payment_errors [%]": "payment_error_percent",
}
LOG_SECONDS, LOG_RATE = 600, 0.4  # the length of each log, and the requests a second that it samples


class Scene(NamedTuple):
    """One snapshot of the night, and what goes wrong in it."""

    minute: int  # past midnight
    rows: int
    fault: Fault | None = None
    error: str = ""  # what the faulty service writes to its log
    error_lines: int = 0  # how many of them
    is_canary: bool = False  # whether the fault comes with a new version, and is only there
    stops_logging: str = ""  # a service that does no work for a while, which no metric shows

    @property
    def start(self) -> float:
        return MIDNIGHT + 60 * self.minute

    @property
    def causes(self) -> tuple[str, ...]:
        return (self.fault.service,) if self.fault else tuple(filter(None, [self.stops_logging]))


NIGHT = (
    Scene(20, 40, Fault("users", "leak", 1.5, 10)),
    Scene(
        55,
        40,
        Fault("payment", "errors", 2.5, 12),
        error="KeyError: no currency in the order",
        error_lines=20,
        is_canary=True,
    ),
    Scene(100, 40, Fault("carts", "cpu", 1.7, 15)),
    Scene(130, 40, stops_logging="shipping"),
    Scene(150, 1, Fault("catalogue-db", "delay", 4)),
    Scene(170, 20),
    Scene(
        180,
        60,
        Fault("orders-db", "delay", 4, 36, reloads=0.8),
        error="canceling statement due to lock timeout",
        error_lines=6,
    ),
)


def shop_night(rng: np.random.Generator) -> Iterator[Generated]:
    """Yield the cases of sample_data/."""
    evening = _table(SHOP.sample(rng, 240), MIDNIGHT - 240 * STEP)
    # Only the same hours of another night show that an incident is not the daily cycle.
    last_night = _table(SHOP.sample(rng, 480), MIDNIGHT - 86_400 + 75 * 60)
    healthy_log = compose_log(shop_lines(rng, MIDNIGHT - LOG_SECONDS, LOG_SECONDS, LOG_RATE))
    for scene in NIGHT:
        name = f"snapshots/{scene.minute // 60:02d}{scene.minute % 60:02d}"
        canary = scene.fault if scene.is_canary else None
        more_normal, logs = {"normal/last-night.csv": "".join(csv_lines(last_night))}, {}
        snapshot = _table(SHOP.sample(rng, scene.rows, scene.fault), scene.start, canary)
        if scene.error or scene.stops_logging:
            more_normal["normal/evening.log"] = healthy_log
            logs[f"{name}.log"] = compose_log(_lines(rng, scene))
        yield Generated(
            "shop",
            "normal/evening.csv",
            evening,
            f"{name}.csv",
            snapshot,
            scene.causes,
            more_normal,
            logs,
            {"events.csv": _rollout(scene, canary)} if canary else {},
        )


def _table(values: Array, start: float, canary: Fault | None = None) -> Table:
    """Return the shop's rows with payment's requests and errors by version. A canary has all new errors."""
    columns = dict(zip(SHOP.names, values.T, strict=True))
    requests, errors = (columns.pop(name) for name in _BY_VERSION)
    versions = {STABLE: (requests, errors)}
    if canary:
        share = np.where(np.arange(len(values)) >= canary.start, CANARY_SHARE, np.nan)
        usual = np.resize(errors[: canary.start], len(values))
        versions = {
            STABLE: (requests * (1 - np.nan_to_num(share)), usual),
            CANARY: (requests * share, usual + (errors - usual) / share),
        }
    for version, series in versions.items():
        for name, column in zip(_BY_VERSION.values(), series, strict=True):
            columns[series_name(name, {"version": version})] = column
    return as_table(list(columns), np.column_stack(list(columns.values())), start, STEP)


def _lines(rng: np.random.Generator, scene: Scene) -> list[Line]:
    """Return the log of a snapshot's last minutes."""
    end = scene.start + scene.rows * STEP
    start = end - LOG_SECONDS
    lines = [
        line
        for line in shop_lines(rng, start, LOG_SECONDS, LOG_RATE)
        if not (line.service == scene.stops_logging and 120 <= line.time - start < 400)
    ]
    if fault := scene.fault:
        onset = scene.start + fault.start * STEP
        times = rng.uniform(onset, end, scene.error_lines)
        lines += [Line(time, fault.service, "ERROR", scene.error) for time in times.tolist()]
    return sorted(lines, key=lambda line: line.time)


def _rollout(scene: Scene, canary: Fault) -> str:
    """Return events.csv, with a canary's deploy and its rollback."""
    deployed, withdrawn = (iso_time(scene.start + row * STEP) for row in (canary.start - 1, scene.rows))
    return (
        "time,service,text\n"
        f"{deployed},{canary.service},deploy of {CANARY}\n"
        f"{withdrawn},{canary.service},rollback to {STABLE}\n"
    )

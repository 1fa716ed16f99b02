"""The log of the simulated shop. Each request writes its lines in fixed proportions."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

# The share of requests that get so far, and the line that they write there.
_STEPS = (
    (1.0, "front-end", "INFO", "served a page for session {id:08x} in {count} ms"),
    (0.9, "catalogue", "INFO", "listed {count} products"),
    (0.6, "carts", "INFO", "cart {id} has {count} items"),
    (0.5, "orders", "INFO", "reserved {count} items for order {id}"),
    (0.5, "payment", "INFO", "charged order {id}"),
    (0.5, "shipping", "INFO", "booked a courier for order {id}"),
    (0.5, "orders", "INFO", "confirmed order {id}"),
    (0.02, "users", "WARN", "wrong password for account {id}"),
)
BURST_SECONDS = 4


class Line(NamedTuple):
    """One line of a log."""

    time: float
    service: str
    level: str
    message: str


def shop_lines(rng: np.random.Generator, start: float, seconds: float, rate: float = 1.0) -> Iterator[Line]:
    """Yield the lines of a healthy shop that gets `rate` requests a second, in bursts."""
    for begin in np.arange(start, start + seconds, BURST_SECONDS).tolist():
        requests = rng.poisson(rate * BURST_SECONDS * rng.gamma(2, 0.5))
        for time in np.sort(rng.uniform(begin, begin + BURST_SECONDS, requests)).tolist():
            depth, number, count = rng.random(), int(rng.integers(10**5, 10**6)), int(rng.integers(1, 40))
            for share, service, level, text in _STEPS:
                if depth < share:
                    yield Line(time, service, level, text.format(id=number, count=count))


def compose_log(lines: Iterable[Line]) -> str:
    """Return lines as `docker compose logs` prints them."""
    return "".join(
        f"{f'{service}-1':<12}| {datetime.fromtimestamp(time, UTC):%F %T} {level} {message}\n"
        for time, service, level, message in lines
    )

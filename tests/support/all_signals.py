"""One made-up system in metrics, logs and spans, whose files can be cut anywhere."""

import numpy as np

from rca_tui.tables.table import Table
from tests.support.data import START, text_of, write
from tests.support.signals import iso, otlp, request

SERVICES = ("api", "cache", "mail", "shop")  # spans know api and cache
BEGIN = START + 800  # a whole minute, just after the baseline
STEP = 10


def is_on(faults, service, second):
    """A fault is a service, its first second and the second at which it is over."""
    return any(service == name and start <= second < stop for name, start, stop in faults)


def metric_rows(start, stop, *faults):
    seconds = np.arange(start, stop, STEP)
    values = np.array([np.random.default_rng(BEGIN + s).normal(100, 3, len(SERVICES)) for s in seconds])
    values += [[300 * is_on(faults, service, second) for service in SERVICES] for second in seconds]
    names = tuple(f"{service}_latency" for service in SERVICES)
    return Table("metrics.csv", names, values.round(2), BEGIN + seconds.astype(float))


def log_text(service, start, stop, *faults, failure="lost the connection to its disk"):
    """Each request writes two lines. In a fault, the second is an error."""
    text = []
    for second in range(start, stop):
        rng = np.random.default_rng([BEGIN + second, SERVICES.index(service)])
        outcome = f"ERROR {failure} at {second}" if is_on(faults, service, second) else "INFO answered it"
        for moment in np.sort(rng.random(rng.integers(1, 4))):
            stamp = iso(BEGIN + second + moment * 0.99)
            text.append(f"{stamp} INFO took request {rng.integers(9999)}\n{stamp} {outcome}\n")
    return "".join(text)


def span_text(start, stop, *faults):
    """A line for each second. In a fault, the service's own time is twenty times as long."""
    text = []
    for second in range(start, stop):
        rng = np.random.default_rng(BEGIN + second)
        slow = {
            name: usual * 20
            for name, usual in (("api", 0.02), ("cache", 0.004))
            if is_on(faults, name, second)
        }
        text.append(otlp(request(BEGIN + second, BEGIN + second + 0.5 + rng.random() / 3, slow, rng=rng)))
    return "".join(text)


def access_text(start, stop, *faults):
    """One or two requests a second. One path is idle in a fault of the shop, and the other is slow."""
    text = []
    for second in range(start, stop):
        rng, is_bad = np.random.default_rng(BEGIN + second), is_on(faults, "shop", second)
        day = iso(BEGIN + second)
        stamp = f"{day[8:10]}/Nov/2023:{day[11:19]} +0000"
        for path in ("/product",) if is_bad or rng.random() < 0.5 else ("/product", "/checkout"):
            took = rng.lognormal(-3, 0.1) * (1 + is_bad)
            text.append(f'10.0.0.1 - - [{stamp}] "GET {path} HTTP/1.1" 200 2 {took:.3f}\n')
    return "".join(text)


def append(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        file.write(text)


def write_baseline(folder, *signals, services=SERVICES):
    if "metrics" in signals:
        write(folder / "normal/metrics.csv", text_of(metric_rows(-800, 0)))
    if "traces" in signals:
        write(folder / "normal/spans.json", span_text(-400, 0))
    if "access" in signals:
        write(folder / "normal/access.log", access_text(-800, 0))
    for service in services if "logs" in signals else ():
        write(folder / f"normal/{service}.log", log_text(service, -800, 0))
    return folder


def write_logs(folder, start, stop, *faults, services=SERVICES):
    for service in services:
        append(folder / f"{service}.log", log_text(service, start, stop, *faults))


def spans_of(incidents):
    """The cause of each incident, and the seconds at which it starts and ends, to the nearest ten."""
    return [
        (each.service, round(each.start - BEGIN, -1), each.end and round(each.end - BEGIN, -1))
        for each in incidents
    ]

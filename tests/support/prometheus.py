"""A real Prometheus and a real VictoriaMetrics on loopback ports, with loaded history."""

import json
import math
import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import httpx
import pytest

from tests.support.waiting import PATIENCE, until

PAST = 1_700_000_000
TICKS = 12_000  # seconds of `tick`, whose value is its own time
LIFETIME = "3600"  # seconds; one server lasts for the whole run, also on a slow machine
SERVERS = ("prometheus", "victoria-metrics")


# Below the ports that the system gives to outgoing connections, one of which could take a port before its
# server has started. Each of pytest's workers has its own block.
_FIRST_PORT = 20_000 + 500 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
_PORTS = iter(range(_FIRST_PORT, _FIRST_PORT + 500))


def free_port():
    for port in _PORTS:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise RuntimeError("every port of this worker is taken")


def load_history(folder, series, *flags):
    """`series` maps a name with labels to (time, value) pairs."""
    with (folder / "history").open("w") as file:
        for name, points in series.items():
            file.writelines(f"{name} {value} {moment}\n" for moment, value in points)
        file.write("# EOF\n")
    command = ["promtool", "tsdb", "create-blocks-from", "openmetrics", folder / "history", folder / "data"]
    subprocess.run([*command, *flags], check=True, capture_output=True, timeout=PATIENCE)


@contextmanager
def serve(folder, port, *flags, scheme="http", verify=True, config=""):
    (folder / "prometheus.yml").write_text(config)
    command = [
        *(["timeout", LIFETIME] if shutil.which("timeout") else []),
        "prometheus",
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'data'}",
        "--storage.tsdb.retention.time=100y",
        f"--web.listen-address=127.0.0.1:{port}",
        "--web.route-prefix=/prom",
        *flags,
    ]
    url = f"{scheme}://127.0.0.1:{port}/prom"
    with (folder / "log").open("a") as log, subprocess.Popen(command, stderr=log) as process:

        def ready():
            assert process.poll() is None, (folder / "log").read_text()
            with suppress(httpx.TransportError):
                return httpx.get(f"{url}/-/ready", verify=verify, trust_env=False).is_success

        try:
            until(ready)
            yield url
        finally:
            process.terminate()


@contextmanager
def victoria(folder, series):
    """VictoriaMetrics with its defaults, apart from a retention that reaches the history."""
    url = f"http://127.0.0.1:{free_port()}"
    flags = (f"-storageDataPath={folder / 'vm'}", f"-httpListenAddr={url[7:]}", "-retentionPeriod=100y")
    command = [*(["timeout", LIFETIME] if shutil.which("timeout") else []), "victoria-metrics", *flags]
    lines = (
        f"{name} {value} {1000 * moment}\n" for name, points in series.items() for moment, value in points
    )
    with (
        subprocess.Popen(command, stderr=subprocess.DEVNULL) as process,
        httpx.Client(trust_env=False) as http,
    ):

        def ready():
            assert process.poll() is None
            with suppress(httpx.TransportError):
                return http.get(f"{url}/health").is_success

        def loaded():
            http.get(f"{url}/internal/force_flush")
            stored = http.get(f"{url}/api/v1/export", params={"match[]": '{__name__!=""}', "end": 2**32}).text
            points = sum(len(json.loads(line)["values"]) for line in stored.splitlines())
            return points == sum(map(len, series.values()))

        try:
            until(ready)
            http.post(f"{url}/api/v1/import/prometheus", content="".join(lines)).raise_for_status()
            until(loaded)
            yield url
        finally:
            process.terminate()


@contextmanager
def holding(kind, folder, series):
    """A server of either kind with this history."""
    require(kind)
    if kind == "prometheus":
        load_history(folder, series)
    with serve(folder, free_port()) if kind == "prometheus" else victoria(folder, series) as url:
        yield url


def require(program):
    if not shutil.which(program):
        give_up = pytest.fail if os.environ.get("REQUIRE_PROMETHEUS") else pytest.skip
        give_up(f"{program} is not installed; .ci/run names the packages of Debian")


def history():
    moments, now = range(PAST, PAST + 3600, 15), int(time.time())

    def wave(phase, span=moments, fault=math.inf):
        return [(t, 10 + math.sin(t * phase) + 50 * (t >= fault)) for t in span]

    def counter(rate):
        return [(t, rate * (t - PAST)) for t in moments]

    node, pod = 'instance="host:9100",job="node"', 'namespace="shop",pod="carts-7d9f8c6b5d-x2x4z"'
    per_container = ("cpu_usage_seconds", "cpu_cfs_throttled_periods", "fs_writes_bytes")
    per_node = ("disk_io_time_seconds", "network_receive_bytes", "network_transmit_bytes")
    return {
        "tick": [(t, t) for t in range(PAST, PAST + TICKS)],
        'latency{service="db"}': wave(1, fault=PAST + 3000),
        'latency{service="web"}': wave(2),
        "odd": [(PAST, 1), (PAST + 15, "NaN"), (PAST + 30, "+Inf"), (PAST + 45, 4)],
        # Reaches past the present, so that following finds new rows with nothing to scrape.
        **{f'live{{service="s{n}"}}': wave(n, range(now - 300, now + 900)) for n in (1, 2)},
        f'node_cpu_seconds_total{{{node},mode="idle"}}': counter(0.75),
        f'node_cpu_seconds_total{{{node},mode="iowait"}}': counter(0.05),
        f"node_netstat_Tcp_RetransSegs{{{node}}}": counter(1),
        **{f'node_{name}_total{{{node},device="d0"}}': counter(0.5) for name in per_node},
        **{
            f"node_{name}{{{node}}}": wave(0)
            for name in ("load1", "memory_MemTotal_bytes", "memory_MemAvailable_bytes")
        },
        **{f'node_filesystem_{name}_bytes{{{node},fstype="ext4"}}': wave(0) for name in ("avail", "size")},
        **{f'container_{name}_total{{{pod},container="carts"}}': counter(0.5) for name in per_container},
        **{f"container_network_{name}_bytes_total{{{pod}}}": counter(9) for name in ("receive", "transmit")},
        'container_memory_working_set_bytes{name="redis"}': wave(0),
    }


@pytest.fixture(scope="session")
def installed():
    require("prometheus")
    require("promtool")


@pytest.fixture(scope="session")
def prometheus(installed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("prometheus")
    load_history(folder, history())
    with serve(folder, free_port()) as url:
        yield url

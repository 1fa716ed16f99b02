"""Postgres, Redis and their exporters, scraped by Prometheus. Each is stopped, and must be named."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import pytest

from tests.support.processes import run_json
from tests.support.prometheus import LIFETIME, free_port, require, serve
from tests.support.waiting import PATIENCE, until

APP = "import time, prometheus_client as p; p.start_http_server({}, '127.0.0.1'); time.sleep(600)"


def postgres_program(name):
    found = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return str(found[-1]) if found else name


@pytest.mark.parametrize("victim", ["postgres", "redis", "app"])
def test_a_stopped_part_is_named(installed, tmp_path, victim):
    for program in (
        postgres_program("postgres"),
        "redis-server",
        "prometheus-postgres-exporter",
        "prometheus-redis-exporter",
    ):
        require(program)
    ports = {name: free_port() for name in ("postgres", "redis", "app", "pg-metrics", "redis-metrics")}
    unprivileged = {"user": "nobody"} if os.geteuid() == 0 else {}  # Postgres refuses to run as root
    with TemporaryDirectory() as home, ExitStack() as stack:
        if unprivileged:
            shutil.chown(home, "nobody")
        log, started = stack.enter_context((tmp_path / "parts.log").open("a")), []
        quiet = {"cwd": home, "stdout": log, "stderr": log}

        def start(*command, **options):
            process = stack.enter_context(
                subprocess.Popen(["timeout", LIFETIME, *map(str, command)], **quiet, **options)
            )
            stack.callback(process.send_signal, signal.SIGINT)
            started.append(process)
            return process

        command = [postgres_program("initdb"), "-D", "data", "-U", "rca", "-A", "trust", "--no-sync"]
        subprocess.run(command, check=True, timeout=PATIENCE, **quiet, **unprivileged)
        parts = {
            "postgres": start(
                postgres_program("postgres"),
                "-D",
                "data",
                "-p",
                ports["postgres"],
                "-k",
                home,
                "-h",
                "127.0.0.1",
                **unprivileged,
            ),
            "redis": start("redis-server", "--port", ports["redis"], "--bind", "127.0.0.1", "--save", ""),
            "app": start(sys.executable, "-c", APP.format(ports["app"])),
        }
        source = f"postgresql://rca@127.0.0.1:{ports['postgres']}/postgres?sslmode=disable"
        start(
            "prometheus-postgres-exporter",
            f"--web.listen-address=127.0.0.1:{ports['pg-metrics']}",
            "--disable-settings-metrics",
            env=os.environ | {"DATA_SOURCE_NAME": source},
        )
        start(
            "prometheus-redis-exporter",
            f"-redis.addr=127.0.0.1:{ports['redis']}",
            f"-web.listen-address=127.0.0.1:{ports['redis-metrics']}",
        )
        jobs = [
            {"job_name": job, "static_configs": [{"targets": [f"127.0.0.1:{ports[job]}"]}]}
            for job in ("app", "pg-metrics", "redis-metrics")
        ]
        config = json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": jobs})
        url = stack.enter_context(serve(tmp_path, free_port(), config=config))

        def holds(query):
            with suppress(httpx.TransportError):
                return httpx.get(f"{url}/api/v1/query", params={"query": query}, trust_env=False).json()[
                    "data"
                ]["result"]

        gauges = {"postgres": "pg_up", "redis": "redis_up", "app": 'up{job="app"}'}

        def were_up(scrapes):
            assert all(process.poll() is None for process in started), Path(log.name).read_text()
            return all(holds(f"sum_over_time({gauge}[2m]) >= {scrapes}") for gauge in gauges.values())

        for scrapes in (1, 15, 30):
            until(partial(were_up, scrapes), step=lambda: time.sleep(0.25))
        parts[victim].send_signal(signal.SIGINT)
        until(lambda: not holds(f"max_over_time({gauges[victim]}[10s]) == 1"))
        document = run_json("rank", "--prometheus", url, "--step", "1s", "--at", int(time.time()) - 1)
    assert document["anomalous"] and document["services"][0]["name"] == victim
    assert {service["name"] for service in document["services"]} == set(parts)

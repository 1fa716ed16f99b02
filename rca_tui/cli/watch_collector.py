"""Fills the folder of `watch` from Prometheus and from a source of logs."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from rca_tui.cli.console import note, warn
from rca_tui.cli.server import check_trust, trusted_logs
from rca_tui.config import Options
from rca_tui.log_sources.collector import LogCollector
from rca_tui.prometheus.collector import Collector
from rca_tui.prometheus.connection import Listener
from rca_tui.prometheus.credentials import Access
from rca_tui.prometheus.trust import Claim

GRACE = 0.5  # for a file that is being written at the end


@contextmanager
def collecting(options: Options, with_metrics: bool = True) -> Iterator[Options]:
    """Run the collectors during a block. A bad URL, query, token file or certificate is an error at once."""
    stopped, collectors = threading.Event(), list[Collector | LogCollector]()
    listener = Listener(warn=lambda text: None if stopped.is_set() else warn(text), note=note)
    if with_metrics:
        check_trust(Claim.of(options))
        Access(options.settings.prometheus).headers()
        collectors.append(
            of_metrics := Collector(options.folder, options.settings, options.queries, listener, stopped)
        )
        options = replace(options, slices=of_metrics.slices)
    if origin := trusted_logs(options, stopped):
        collectors.append(LogCollector(options.folder, options.settings, origin, listener, stopped))
    options.folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        for collector in collectors:
            stack.enter_context(following(collector))
        yield options


@contextmanager
def following(collector: Collector | LogCollector, start: float | None = None) -> Iterator[None]:
    """Let a collector follow its source on another thread during a block."""

    def follow() -> None:
        with closing(collector):
            collector.follow(start, patient=True)  # a refusal must not end the watch, which may owe an end

    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    try:
        yield
    finally:
        collector.stopped.set()
        thread.join(GRACE)

"""Fills the folder of `watch` from Prometheus."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

from rca_tui.cli.console import note, warn
from rca_tui.cli.server import check_trust
from rca_tui.config import Options
from rca_tui.prometheus.collector import Collector
from rca_tui.prometheus.connection import Listener
from rca_tui.prometheus.credentials import Access

GRACE = 0.5  # for a file that is being written at the end


@contextmanager
def collecting(options: Options) -> Iterator[Options]:
    """Run the collector during a block. A bad URL, query, token file or certificate is an error at once."""
    check_trust(options)
    Access(options.settings.prometheus).headers()
    stopped = threading.Event()
    listener = Listener(warn=lambda text: None if stopped.is_set() else warn(text), note=note)
    collector = Collector(options.folder, options.settings, options.queries, listener, stopped)
    options.folder.mkdir(parents=True, exist_ok=True)

    def follow() -> None:
        with closing(collector):
            collector.follow(patient=True)  # a refusal must not end the watch, which may owe an end

    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    try:
        yield replace(options, slices=collector.slices)
    finally:
        stopped.set()
        thread.join(GRACE)

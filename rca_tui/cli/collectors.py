"""The collectors of `collect` and `watch`."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from rca_tui.cli.console import note, warn
from rca_tui.cli.server import check_servers
from rca_tui.config import Options
from rca_tui.log_sources.collector import collector_for
from rca_tui.prometheus.connection import Listener, signals_of
from rca_tui.prometheus.following import FolderCollector
from rca_tui.tables.signals import Signal

GRACE = 0.5  # seconds, for a file that is being written at the end


@contextmanager
def open_collectors(
    signals: Sequence[Signal], options: Options, listener: Listener, stopped: threading.Event
) -> Iterator[list[FolderCollector]]:
    """Yield a collector for each signal. A bad URL, query, token file or certificate is an error at once."""
    check_servers(signals, options)
    with ExitStack() as stack:
        yield [
            stack.enter_context(closing(collector_for(signal, options, listener, stopped)))
            for signal in signals
        ]


@contextmanager
def following(collectors: Sequence[FolderCollector], start: float | None = None) -> Iterator[None]:
    """Let each collector follow on a thread of its own during a block. No failure ends one."""
    threads = [
        threading.Thread(target=collector.follow, args=(start,), kwargs={"patient": True}, daemon=True)
        for collector in collectors
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        for collector, thread in zip(collectors, threads, strict=True):
            collector.stopped.set()
            thread.join(GRACE)


@contextmanager
def collecting(options: Options, with_metrics: bool) -> Iterator[Options]:
    """Fill the folder of `watch` during a block, and yield the options with any source of slices."""
    stopped = threading.Event()
    listener = Listener(warn=lambda text: None if stopped.is_set() else warn(text), note=note)
    with open_collectors(signals_of(options, with_metrics), options, listener, stopped) as collectors:
        options.folder.mkdir(parents=True, exist_ok=True)
        with following(collectors):
            yield replace(options, slices=collectors[0].slices)

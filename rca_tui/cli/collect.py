"""rca-tui collect"""

import sys
import threading
import time
from argparse import Namespace
from pathlib import Path

from rca_tui.cli.collectors import following, open_collectors
from rca_tui.cli.console import note, reader_may_leave, warn
from rca_tui.cli.options import options_for
from rca_tui.cli.signals import until_stopped
from rca_tui.errors import EXPECTED, InputError, describe
from rca_tui.prometheus.collector import Collector
from rca_tui.prometheus.connection import Listener, signals_of
from rca_tui.prometheus.discovery.plan import Plan
from rca_tui.readers.moments import parse_moment
from rca_tui.tables.signals import Signal
from rca_tui.text import printable


def run(arguments: Namespace) -> int:
    options = options_for(arguments, arguments.folder)
    settings = options.settings
    signals = [
        signal for signal in signals_of(options) if signal is Signal.METRICS or not arguments.print_queries
    ]
    if not signals:
        raise InputError(
            "collect needs a server; give --prometheus URL, or url under [prometheus] in config.toml"
        )
    if arguments.follow and (arguments.end or arguments.normal):
        raise InputError("--follow has no end and fetches its own baseline; leave out --end and --normal")
    if not (arguments.follow or arguments.start or arguments.print_queries):
        raise InputError("collect needs a range or --follow; try --start -15m")
    now = int(time.time())
    start = parse_moment(arguments.start or "-1h", "--start", settings, now)
    end = parse_moment(arguments.end or "now", "--end", settings, now)
    stopped = threading.Event()
    listener = Listener(wrote=lambda path: _print_path(path, stopped), warn=warn, note=note)
    with open_collectors(signals, options, listener, stopped) as (first, *others):
        if arguments.print_queries:
            assert isinstance(first, Collector)
            _print_queries(first.plan(round(1000 * start), round(1000 * end)))
        elif arguments.follow:
            since = start if arguments.start else None
            with following(others, since), until_stopped():
                first.follow(since)
        else:
            first.collect(start, end, arguments.normal)
            try:
                for logs in others:
                    logs.collect(start, end, arguments.normal)
            except EXPECTED as error:
                warn(f"the logs are left out: {describe(error)}")
    return 0


def _print_path(path: Path, stopped: threading.Event) -> None:
    """Print a path, and stop the collector if nobody reads any more."""
    with reader_may_leave(sys.stdout):
        print(printable(str(path)), flush=True)
        return
    stopped.set()


def _print_queries(plan: Plan) -> None:
    warn(*plan.warnings)
    if not plan.queries:
        raise InputError("the server has no metrics on requests or resources; check --start and --filter")
    sys.stdout.write(plan.as_toml())

"""rca-tui collect"""

import sys
import threading
import time
from argparse import Namespace
from contextlib import closing
from pathlib import Path

from rca_tui.cli.console import note, reader_may_leave, warn
from rca_tui.cli.options import options_for
from rca_tui.cli.server import check_trust
from rca_tui.cli.signals import until_stopped
from rca_tui.errors import InputError
from rca_tui.prometheus.collector import Collector
from rca_tui.prometheus.connection import Listener
from rca_tui.prometheus.discovery.plan import Plan
from rca_tui.readers.moments import parse_moment
from rca_tui.text import printable


def run(arguments: Namespace) -> int:
    options = options_for(arguments, arguments.folder)
    settings = options.settings
    if not settings.prometheus.url:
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
    check_trust(options)
    stopped = threading.Event()
    listener = Listener(wrote=lambda path: _print_path(path, stopped), warn=warn, note=note)
    with closing(Collector(arguments.folder, settings, arguments.query, listener, stopped)) as collector:
        if arguments.print_queries:
            _print_queries(collector.plan(round(1000 * start), round(1000 * end)))
        elif arguments.follow:
            with until_stopped():
                collector.follow(start if arguments.start else None)
        else:
            collector.collect(start, end, arguments.normal)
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

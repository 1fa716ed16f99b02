"""rca-tui [FOLDER]"""

import signal
import sys
from argparse import Namespace
from dataclasses import replace

from rca_tui.cli.options import existing_folder, options_for
from rca_tui.errors import InputError
from rca_tui.prometheus.connection import server_of, signals_of
from rca_tui.ui.app import Dashboard


def run(arguments: Namespace) -> int:
    options = options_for(arguments, arguments.folder)
    if not (signals := signals_of(options)):
        existing_folder(arguments.folder)
    if arguments.query and not options.settings.prometheus.url:
        raise InputError("--query needs a server; add --prometheus URL")
    if not signals:
        return show(Dashboard(options))
    from rca_tui.prometheus.credentials import Access
    from rca_tui.prometheus.trust import Claim

    # A bad URL, token file or certificate is an error now, not a state later.
    for each in signals:
        server, claim = server_of(each, options), Claim.of(options, each)
        if server.url and (not claim or claim.answer()):
            Access(server).headers()
            Access(server).verification()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    return show(Dashboard(replace(options, collecting=True)))


def show(app: Dashboard) -> int:
    """Run a dashboard until it is closed, and pass on any error that ended it."""
    if not sys.stdin.isatty():
        raise InputError("the dashboard needs a terminal; in a script use rca-tui rank or rca-tui watch")
    signal.signal(signal.SIGTERM, lambda *_: app.quit_soon())  # so that the terminal is restored
    app.run()
    if app.return_code:
        raise app.failure or RuntimeError("the dashboard ended with an error")
    return 0

"""rca-tui [FOLDER]"""

import signal
import sys
from argparse import Namespace
from dataclasses import replace

from rca_tui.cli.options import existing_folder, options_for
from rca_tui.errors import InputError
from rca_tui.ui.app import Dashboard


def run(arguments: Namespace) -> int:
    options = options_for(arguments, arguments.folder)
    settings = options.settings
    has_source = settings.prometheus.url or options.has_log_source
    if not has_source:
        existing_folder(arguments.folder)
    if arguments.query and not settings.prometheus.url:
        raise InputError("--query needs a server; add --prometheus URL")
    if not has_source:
        return show(Dashboard(options))
    from rca_tui.prometheus.credentials import Access
    from rca_tui.prometheus.trust import Claim

    # A bad URL, token file or certificate is an error now, not a state later.
    for server, claim_of in ((settings.prometheus, Claim.of), (settings.loki, Claim.on_loki)):
        if server.url and (not (claim := claim_of(options)) or claim.answer()):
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

"""rca-tui demo"""

import threading
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from rca_tui.cli.dashboard import show
from rca_tui.cli.options import options_for
from rca_tui.config import FILE_NAME
from rca_tui.simulation.demo import DEMO_SETTINGS, feed_demo
from rca_tui.ui.app import Dashboard


def run(arguments: Namespace) -> int:
    with TemporaryDirectory(prefix="rca-tui-demo-", ignore_cleanup_errors=True) as name:
        folder, stopped = Path(name), threading.Event()
        # Its own settings file, so that a τ tuned on made-up data is not saved into a real one.
        (folder / FILE_NAME).write_text(DEMO_SETTINGS)
        options = replace(options_for(arguments, folder), title="demo (simulated)")
        feeder = threading.Thread(target=feed_demo, args=(folder, stopped), daemon=True)
        feeder.start()
        try:
            return show(Dashboard(options))
        finally:
            stopped.set()
            feeder.join()

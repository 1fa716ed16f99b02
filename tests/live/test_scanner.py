import threading
import time
from contextlib import closing

from rca_tui.config import Settings, Watch
from rca_tui.live.files import LiveFiles
from rca_tui.live.scanner import LEAST_PAUSE, Scanner
from tests.support.data import write


def test_a_scan_waits_a_moment_for_the_other_files_of_a_burst(tmp_path):
    woken = threading.Event()
    with closing(Scanner(tmp_path, Watch(), LiveFiles(tmp_path, Settings()), woken.set)) as scanner:
        scanner.changes()
        first_written = time.monotonic()
        write(tmp_path / "a.log", "text")
        assert woken.wait(30)
        assert scanner.due_at(()) >= first_written + LEAST_PAUSE

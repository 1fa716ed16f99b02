"""The command line as a real process."""

import json
import subprocess
import sys
import threading

import pytest

from tests.support.waiting import PATIENCE, until

COMMAND = (sys.executable, "-m", "rca_tui")


def run(*arguments, status=0, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, encoding="utf-8", timeout=PATIENCE, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def run_json(*arguments, **options):
    return json.loads(run(*arguments, "--format", "json", **options).stdout, parse_constant=pytest.fail)


def refusal(*arguments, **options):
    """The one line of a command that ends with status 2."""
    done = run(*arguments, status=2, **options)
    assert not done.stdout
    (line,) = done.stderr.splitlines()
    return line


class Running:
    def __init__(self, *arguments):
        self.process = subprocess.Popen(
            [*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8"
        )
        self.out, self.err = [], []
        pairs = ((self.process.stdout, self.out), (self.process.stderr, self.err))
        self._readers = [threading.Thread(target=self._read, args=pair, daemon=True) for pair in pairs]
        for reader in self._readers:
            reader.start()

    def document(self, snapshot, **wanted):
        """Waits for a JSON line about a snapshot."""
        wanted = {"snapshot": snapshot, **wanted}.items()
        return until(lambda: next((d for d in map(json.loads, list(self.out)) if wanted <= d.items()), None))

    def stop(self, signal):
        self.process.send_signal(signal)
        status = self.process.wait(PATIENCE)
        for reader in self._readers:
            reader.join(PATIENCE)
        return status

    @staticmethod
    def _read(stream, lines):
        with stream:
            for line in stream:
                lines.append(line)


@pytest.fixture
def start():
    started = []
    yield lambda *arguments: started.append(Running(*arguments)) or started[-1]
    for running in started:
        running.process.kill()
        running.process.wait()

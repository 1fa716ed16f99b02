"""Retention and the rolling baseline."""

import numpy as np

from rca_tui.config import Prometheus, Settings
from rca_tui.folder.cases import Case
from rca_tui.folder.edits import Edits
from rca_tui.folder.marks import set_mark
from rca_tui.prometheus.collector import Collector
from rca_tui.prometheus.connection import Connection, Listener
from rca_tui.prometheus.rolling import FOLLOWED_BASELINE, RollingBaseline
from rca_tui.prometheus.store import Collected
from rca_tui.readers.read import read_file
from rca_tui.tables.table import without_empty
from tests.support.data import START, STEP, healthy, rows, write
from tests.support.prometheus import PAST


def test_retention_removes_only_the_collectors_own_unmarked_snapshots(tmp_path, prometheus):
    def collect(number, as_baseline=False, retention=""):
        written, settings = [], Settings(prometheus=Prometheus(url=prometheus, retention=retention))
        collector = Collector(tmp_path, settings, ["tick"], Listener(wrote=written.append))
        collector.collect(PAST + 100 * number, PAST + 100 * number + 50, as_baseline)
        collector.close()
        return written[0]

    baseline, old, marked, edited = collect(0, True), collect(1), collect(2), collect(3)
    foreign = write(tmp_path / "snapshots/mine.csv", old.read_text())
    set_mark(tmp_path, Settings(), Case((marked,), (baseline,), causes=("tick",)))
    write(edited, edited.read_text() + "\n")
    collect(4, retention="1h")
    assert old.exists()
    newest = collect(5, retention="1ms")
    assert set(tmp_path.glob("*/*.csv")) - {newest} == {baseline, marked, edited, foreign}


def test_a_rolling_baseline_moves_on_and_leaves_out_an_incident_and_its_edges(tmp_path):
    collected, settings = Collected(tmp_path), Settings(prometheus=Prometheus(step="10s", baseline="3000s"))
    path = collected.write(FOLLOWED_BASELINE, healthy())
    rolling, starts = RollingBaseline(collected, settings), [START + STEP * (300 + 25 * n) for n in range(11)]
    for number, start in enumerate(starts):
        rolling.offer(rows(25, "db" if number == 4 else None, start=start, seed=number + 1))
    times = read_file(path, settings).times
    assert len(times) == 300 and times[0] > START
    assert [number for number, start in enumerate(starts) if start in times] == [1, 2, 6, 7, 8, 9]


def rolled_in(folder, windows):
    """The numbers of the windows that end up in the baseline."""
    collected, settings = Collected(folder), Settings(prometheus=Prometheus(step="10s", baseline="3000s"))
    path, rolling = collected.write(FOLLOWED_BASELINE, healthy()), RollingBaseline(collected, settings)
    for window in windows:
        rolling.offer(window)
    times = read_file(path, settings).times
    return [number for number, window in enumerate(windows) if window.times[0] in times]


def windows_of(table):
    return [without_empty(table.rows(slice(row, row + 4))) for row in range(0, len(table), 4)]


def test_no_window_with_a_silent_metric_is_rolled_in(tmp_path):
    table = rows(600, start=START + 3000)
    table.values[102:, 3] = np.nan
    assert 10 < max(rolled_in(tmp_path, windows_of(table))) < 25


def test_a_muted_metric_does_not_stop_the_rolling(tmp_path):
    Edits(tmp_path).toggle_mute("queue_depth")
    assert len(rolled_in(tmp_path, windows_of(rows(120, "queue", start=START + 3000)))) >= 75 / 4


def test_an_unexpected_error_shows_as_down_and_following_goes_on(tmp_path, prometheus, monkeypatch):
    states, settings = [], Settings(prometheus=Prometheus(url=prometheus))

    def note(state, detail):
        states.append((state, detail))
        if len(states) == 2:
            collector.stopped.set()

    collector = Collector(tmp_path, settings, ["tick"], Listener(state=note))
    monkeypatch.setattr("rca_tui.prometheus.collector.fetch", lambda *_: 1 / 0)
    collector.follow(patient=True)
    collector.close()
    assert [state for state, _ in states] == [Connection.DOWN] * 2 and "ZeroDivisionError" in states[0][1]

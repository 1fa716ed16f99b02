"""A live folder, with real files and the real watcher."""

import gc
import shutil
import threading
import time
import weakref

import pytest

from rca_tui.config import Options, Settings, Watch
from rca_tui.live.backlog import Reason
from rca_tui.live.files import KEPT_FILES
from rca_tui.live.pulse import Pulse
from rca_tui.live.status import Watching
from rca_tui.live.watch import FolderSource
from tests.support.data import NAMES, START, STEP, healthy, only, rows, text_of, with_column, write
from tests.support.waiting import until


class Live:
    """Scans only when woken, unless a test asks for polling."""

    def __init__(self, folder, events=True, poll_seconds=3600.0):
        self.woken, self.scored = threading.Event(), []
        settings = Settings(watch=Watch(1.0, poll_seconds, events))
        self.source = FolderSource(
            Options(settings, folder, folder / "config.toml"), self.woken.set, self.scored.append
        )
        self.until(lambda: self.source.version)

    def until(self, condition):
        def step():
            self.woken.clear()
            self.woken.wait(min(self.source.work(), 0.02))

        return until(condition, step)

    @property
    def verdicts(self):
        entries = self.source.status().entries
        return {
            entry.name: entry.error or (entry.service if entry.anomalous else "quiet") for entry in entries
        }

    def shows(self, verdicts):
        self.until(lambda: self.verdicts == verdicts)

    @property
    def last(self):
        return self.scored[-1].diagnosis


@pytest.fixture
def watch(folder):
    started = []
    yield lambda **options: started.append(Live(folder, **options)) or started[-1]
    for live in started:
        live.source.close()


def append(path, text):
    with path.open("a") as file:
        file.write(text)


@pytest.mark.parametrize("options", [{}, {"events": False, "poll_seconds": 0.05}])
def test_a_file_comes_grows_is_truncated_rotated_and_deleted(folder, watch, options):
    live, lines = watch(**options), text_of(rows(60, "api", onset=40)).splitlines(keepends=True)
    path = write(folder / "deep/er/now.csv", "".join(lines[:41]))
    live.shows({"deep/er/now.csv": "quiet"})
    append(path, "".join(lines[41:]))
    live.shows({"deep/er/now.csv": "api"})
    write(path, rows(3, "queue"))
    live.shows({"deep/er/now.csv": "queue"})
    path.rename(folder / "now.csv.1")
    write(path, rows(3))
    live.shows({"now.csv.1": "queue", "deep/er/now.csv": "quiet"})
    shutil.rmtree(folder / "deep")
    live.shows({"now.csv.1": "queue"})
    assert live.source.status().watching is (Watching.POLLING if options else Watching.EVENTS)


def test_a_line_cut_inside_a_number_is_not_believed(folder, watch):
    live, text = watch(), text_of(rows(5))
    cut, version = text.rindex(",") + 2, live.source.version
    path = write(folder / "slow.csv", text[:cut])
    live.until(lambda: live.source.version > version + 1)  # seen, and read
    append(path, text[cut:])
    live.until(lambda: live.scored and len(live.last.values) == 5)
    assert all(scored.diagnosis.values[-1, -1] > 10 for scored in live.scored)


def test_a_last_line_with_no_newline_counts_once_it_has_settled(folder, watch):
    live, written = watch(), time.monotonic()
    write(folder / "export.csv", text_of(rows(1, "db")).rstrip())
    live.shows({"export.csv": "db"})
    assert time.monotonic() - written >= 1 and len(live.scored) == 1


def test_only_metrics_files_are_snapshots(folder, watch):
    live = watch()
    for name in (
        ".a.csv",
        "a.csv~",
        ".a.csv.swp",
        "#a.csv#",
        "~$a.csv",
        ".git/a.csv",
        "cases.csv",
        "b.csv.tmp",
    ):
        write(folder / name, rows(3, "db"))
    (folder / "loop").symlink_to(folder)
    (folder / "self").symlink_to(folder / "self")
    write(folder / "normalised.csv", rows(3))
    live.shows({"normalised.csv": "quiet"})
    (folder / "b.csv.tmp").rename(folder / "b.csv")
    live.shows({"normalised.csv": "quiet", "b.csv": "db"})
    assert len(live.scored) == 2


def test_the_folder_is_removed_and_made_again(folder, watch):
    live = watch(poll_seconds=0.1)
    shutil.rmtree(folder)
    live.until(lambda: any("create the folder" in problem for problem in live.source.problems))
    write(folder / "normal/a.csv", healthy())
    write(folder / "new.csv", rows(3, "db"))
    live.shows({"new.csv": "db"})
    live.until(lambda: not live.source.problems and live.source.status().watching is Watching.EVENTS)


def test_a_thousand_files_at_once_are_each_scored_and_few_are_held(folder, watch):
    live, text = watch(), text_of(rows(2, "db"))
    for number in range(1000):
        write(folder / f"burst/{number}.csv", text)
    live.until(lambda: len(live.scored) >= 1000)
    assert sorted(scored.entry.name for scored in live.scored) == sorted(
        f"burst/{n}.csv" for n in range(1000)
    )
    held = [weakref.ref(scored.diagnosis.values.base) for scored in live.scored]
    live.scored.clear()
    gc.collect()
    assert sum(array() is not None for array in held) <= KEPT_FILES + 1  # and the open incident's


def test_a_new_baseline_rescores_and_a_broken_one_leaves_the_last_model(folder, watch):
    write(folder / "a.csv", rows(5, "queue"))
    live = watch()
    live.shows({"a.csv": "queue"})
    write(folder / "normal.csv", rows(300, "queue", start=START, seed=0))
    live.shows({"a.csv": "quiet"})
    assert live.scored[-1].reason is Reason.REFITTED
    write(folder / "normal.csv", "\0\1\2" * 50)
    assert "last good model" in live.until(lambda: live.source.problems)[0]
    write(folder / "b.csv", rows(5))
    live.shows({"a.csv": "quiet", "b.csv": "queue"})


def test_a_broken_snapshot_is_reported_and_retried(folder, watch):
    live = watch()
    write(folder / "a.csv", "time,db_latency\n")
    assert "a.csv: has no rows" in live.until(lambda: live.verdicts.get("a.csv"))
    write(folder / "a.csv", rows(3, "db"))
    live.shows({"a.csv": "db"})


def test_panels_of_one_time_are_one_snapshot(folder, watch):
    live = watch()
    write(folder / "night/latency.csv", only(rows(8, "api"), *NAMES[:3]))
    write(folder / "night/rest.csv", only(rows(8, "api"), *NAMES[3:]))
    live.shows({"night": "api"})
    assert len(live.last.evidence.scored) == 5
    (folder / "night/latency.csv").unlink()
    live.shows({"night/rest.csv": "quiet"})


def test_a_one_row_snapshot_takes_its_rate_from_the_file_before(folder, watch):
    write(folder / "normal.csv", with_column(healthy(), "pay_total", healthy().values[:, 3].cumsum()))
    for number, total in enumerate((50_000, 52_000)):
        write(
            folder / f"{number}.csv",
            with_column(rows(1, start=START + 86400 + number * STEP), "pay_total", [total]),
        )
    watch().shows({"0.csv": "quiet", "1.csv": "pay"})


def test_a_changed_groups_file_renames_services(folder, watch):
    write(folder / "a.csv", rows(3, "db"))
    live = watch()
    write(folder / "groups.csv", "metric,service\ndb_latency,store\n")
    live.shows({"a.csv": "store"})


def test_our_own_reads_wake_nothing(folder, watch):
    live = watch()
    live.woken.clear()
    (folder / "normal.csv").read_text()
    assert not live.woken.wait(0.3)
    write(folder / "a.csv", rows(3))
    until(live.woken.is_set)


def test_a_feed_is_overdue_after_three_of_its_pauses_and_old_files_are_no_feed():
    feed, archive = Pulse(), Pulse()
    for moment in range(START, START + 300, 60):
        feed.note(moment, 60, moment + 1)
    archive.note(START, 60, START + 86400)
    assert (feed.overdue_at, archive.overdue_at) == (START + 241 + 180, None)


def test_a_file_that_is_rewritten_in_the_middle_and_then_grows_is_read_again(folder, watch):
    lines = text_of(rows(400)).splitlines(keepends=True)
    path = write(folder / "a.csv", "".join(lines[:-1]))
    live = watch()
    live.until(lambda: live.scored)
    stamp, value, rest = lines[300].split(",", 2)
    lines[300] = f"{stamp},{'9' * len(value)},{rest}"
    with path.open("r+") as file:
        file.write("".join(lines))
    live.until(lambda: len(live.last.values) == 400)
    assert live.last.values[299, 0] == float("9" * len(value))

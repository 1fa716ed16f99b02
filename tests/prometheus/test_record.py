"""The collector's record through crashes, full disks and long runs, and the leftovers of killed writers."""

import json
import os
import signal
import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from rca_tui.errors import InputError
from rca_tui.folder.edits import Edits
from rca_tui.folder.events import Event
from rca_tui.folder.layout import scan
from rca_tui.prometheus.side_files import add_events, is_users
from rca_tui.prometheus.store import Collected
from tests.support.data import ROOT, START, write
from tests.support.waiting import PATIENCE

HEAD, DATABASE = ".rca-tui/collected.json", ".rca-tui/collected.sqlite"
PRELUDE = """
import os, resource, signal, sqlite3, sys
from pathlib import Path
from rca_tui.errors import InputError
from rca_tui.prometheus.store import Collected
collected = Collected(Path(sys.argv[1]))
sys.excepthook = lambda kind, error, _: print(kind.__name__, error)
def fill_disk(room): resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
def at_call(number, name, action):
    real, calls = getattr(os, name), []
    def counted(*arguments, **options):
        calls.append(1)
        if len(calls) == number: action()
        return real(*arguments, **options)
    setattr(os, name, counted)
def die(): os.kill(os.getpid(), signal.SIGKILL)
"""


def process(folder, code):
    command, pipe = [sys.executable, "-B", "-c", PRELUDE + code, folder], subprocess.PIPE
    return subprocess.Popen(command, cwd=ROOT, stdin=pipe, stdout=pipe, text=True)


def ran(folder, code):
    with process(folder, code) as child:
        return child.communicate(timeout=PATIENCE)[0], child.returncode


def version_1(folder, count=3, gone=0):
    names = [f"snapshots/{number}.csv" for number in range(count + gone)]
    for name in names[:count]:
        write(folder / name, name)
    files = {name: {"written": 1.0, "crc32": zlib.crc32(name.encode())} for name in names}
    write(folder / HEAD, json.dumps({"version": 1, "followed_to": 5000, "files": files}))
    return [folder / name for name in names[:count]]


def leftovers(folder):
    return set(folder.rglob("*.tmp"))


@pytest.mark.parametrize(
    "mishap",
    [
        "fill_disk(0)",
        "fill_disk(50_000)",
        "at_call(1, 'replace', die)",
        # In the middle of the transaction, when pages have spilled into the file.
        "real = sqlite3.connect\n"
        "def connect(path):\n"
        "    made = real(path)\n"
        "    made.set_progress_handler(lambda: path.stat().st_size > 100_000 and die(), 1000)\n"
        "    return made\n"
        "sqlite3.connect = connect",
    ],
    ids=["no room", "little room", "killed at the end", "killed half way"],
)
def test_an_interrupted_migration_loses_nothing(tmp_path, mishap):
    old, marked, changed = version_1(tmp_path, gone=50_000)
    before = (tmp_path / HEAD).read_bytes()
    said, status = ran(tmp_path, f"{mishap}\ncollected.followed_to")
    assert status == -signal.SIGKILL or (said.startswith("InputError") and "the disk" in said)
    assert (tmp_path / HEAD).read_bytes() == before
    collected = Collected(tmp_path)
    assert collected.followed_to == 5000 and collected.is_own("snapshots/0.csv")
    write(changed, "mine")
    collected.remove_old(60, lambda: [marked])
    assert set(old.parent.iterdir()) == {marked, changed} and not leftovers(tmp_path)


def test_a_file_that_the_disk_had_no_room_to_record_is_still_the_collectors(tmp_path):
    version_1(tmp_path)  # so that the record is larger than the room
    collected = Collected(tmp_path)
    add_events(collected, [Event(START, "db", "one")], 15)
    text = (tmp_path / "events.csv").read_text().replace("one", "two")
    code = f"fill_disk(140)\ntry: collected.write_text('events.csv', {text!r}, 7000)\n"
    said, _ = ran(tmp_path, code + "finally: collected.write_text('snapshots/a.csv', 'a')")
    assert "the disk" in said and (tmp_path / "events.csv").read_text() == text
    assert not is_users(collected, "events.csv") and collected.followed_to == 7000


def test_a_file_that_was_announced_but_not_written_stays_as_it_was(tmp_path):
    collected = Collected(tmp_path)
    collected.write_text("events.csv", "old", 1000)
    ran(tmp_path, "at_call(2, 'replace', die)\ncollected.write_text('events.csv', 'new', 2000)")
    assert collected.is_own("events.csv") and collected.followed_to == 1000
    write(tmp_path / "events.csv", "mine")
    assert not collected.is_own("events.csv")


def test_a_removed_snapshot_that_the_user_puts_back_is_the_users(tmp_path):
    path = Collected(tmp_path).write_text("snapshots/a.csv", "a")
    Collected(tmp_path).remove_old(0, list)
    assert not path.exists()
    write(path, "a")
    Collected(tmp_path).remove_old(0, list)
    assert path.exists()


def test_retention_keeps_a_link_and_takes_a_file_once_its_mark_is_gone(tmp_path):
    (marked, link), collected = version_1(tmp_path, 2), Collected(tmp_path)
    link.symlink_to(link.rename(tmp_path / "mine.csv"))
    for _ in range(2):
        collected.remove_old(60, lambda: [marked])
    assert marked.exists()
    collected.remove_old(60, list)
    assert list(marked.parent.iterdir()) == [link]


def test_many_marks_are_read_seldom_and_retention_still_comes(tmp_path):
    marked, collected, reads = version_1(tmp_path, 50), Collected(tmp_path), []
    for number in range(13):
        collected.write_text(f"snapshots/new{number}.csv", "a")
        collected.remove_old(0, lambda: reads.append(1) or marked)
    assert len(reads) == 3 and set(marked[0].parent.iterdir()) == set(marked)


def test_a_damaged_database_says_how_to_go_on(tmp_path):
    collected = Collected(tmp_path)
    kept = collected.write_text("snapshots/a.csv", "a")
    collected.write_text("snapshots/b.csv", "b")
    write(tmp_path / DATABASE, "no database" * 100)
    with pytest.raises(InputError, match=r"collected\.sqlite: is damaged; remove it"):
        collected.write_text("snapshots/c.csv", "c")
    (tmp_path / DATABASE).unlink()
    collected.remove_old(0, list)
    assert kept.exists()


@pytest.mark.parametrize("name", [DATABASE, f"{DATABASE}-journal"])
def test_the_database_is_not_opened_through_a_link(tmp_path, name):
    version_1(folder := tmp_path / "sent")
    (folder / name).symlink_to(outside := write(tmp_path / "outside", "mine"))
    with pytest.raises(InputError, match="symbolic link"):
        Collected(folder).is_own("snapshots/0.csv")
    assert outside.read_text() == "mine"


def test_a_read_only_folder_is_read_and_not_migrated(tmp_path, monkeypatch):
    version_1(tmp_path)
    monkeypatch.setattr(os, "access", lambda *_: False)  # permissions do not stop root
    assert Collected(tmp_path).is_own("snapshots/0.csv")
    assert list((tmp_path / ".rca-tui").iterdir()) == [tmp_path / HEAD]


def test_two_collectors_migrate_and_write_at_once(tmp_path):
    version_1(tmp_path)
    code = "for number in range(20): collected.write_text(f'snapshots/{os.getpid()}-{number}.csv', 'a')"
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(ran, [tmp_path] * 2, [code] * 2)) == [("", 0)] * 2
    names = scan(tmp_path).snapshots
    assert len(names) == 43 and all(map(Collected(tmp_path).is_own, names))


def test_the_baseline_is_known_without_listing_the_snapshots_each_time(tmp_path, monkeypatch):
    (first, *_), collected, listed, real = version_1(tmp_path, 100), Collected(tmp_path), [], os.scandir
    for name in ("normal.csv", "normal/a.csv", "host/baseline/a.csv"):
        write(tmp_path / name, "a")
    (tmp_path / "normal/link.csv").symlink_to(first)
    assert collected.baseline() == scan(tmp_path).baseline
    write(tmp_path / "baseline-accepted/a.csv", "a")
    write(tmp_path / "host/baseline/a.csv", "changed")
    expected = scan(tmp_path).baseline
    monkeypatch.setattr(os, "scandir", lambda path: listed.append(str(path)) or real(path))
    assert all(collected.baseline() == expected for _ in range(10)) and str(first.parent) not in listed
    write(tmp_path / "snapshots/normal.csv", "a")
    assert "snapshots/normal.csv" in collected.baseline()


def test_the_leftover_of_a_killed_writer_goes_and_that_of_a_live_one_stays(tmp_path):
    code = "at_call(1, 'replace', lambda: print(flush=True) or input())\n"
    code += "from rca_tui.storage import write_atomically\n"
    code += "write_atomically(collected.folder / 'snapshots/a.csv', 'a')"
    with process(tmp_path, code) as writer:
        writer.stdout.readline()
        (temporary,) = leftovers(tmp_path)
        os.utime(temporary, (1, 1))
        Collected(tmp_path).write_text("snapshots/b.csv", "b")
        assert temporary.exists()
        os.utime(temporary)
        writer.kill()
    Collected(tmp_path).write_text("snapshots/c.csv", "c")
    assert not leftovers(tmp_path)


@pytest.mark.parametrize(
    ("subfolder", "action"),
    [
        ("snapshots", lambda folder: Collected(folder).write_text("snapshots/a.csv", "a")),
        (".rca-tui", lambda folder: Edits(folder).toggle_mute("a")),
    ],
)
def test_a_leftover_without_a_lock_goes_only_when_old_and_named_as_ours(tmp_path, subfolder, action):
    folder = tmp_path / subfolder
    young = [write(folder / ".0123456789ab.tmp", "a"), write(folder / ".rca-tui-0123456789ab.tmp", "")]
    old = [write(folder / ".ba9876543210.tmp", "a"), write(folder / ".rca-tui-ba9876543210.tmp", "")]
    users = [write(folder / name, "a") for name in ("a.tmp", ".notes.tmp", "0123456789ab.tmp")]
    for path in (*old, *users):
        os.utime(path, (1, 1))
    action(tmp_path)
    assert leftovers(tmp_path) == {*young, *users}

import subprocess
import sys

import pytest

from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.folder.cases import Case
from rca_tui.folder.marks import read_marks, remove_mark, set_mark
from tests.support.data import write
from tests.support.waiting import PATIENCE, until

MARKER = """
import sys
from pathlib import Path
from rca_tui.config import Settings
from rca_tui.folder.cases import Case
from rca_tui.folder.marks import set_mark
folder, name, count = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])
for number in range(count):
    set_mark(folder, Settings(), Case((folder / f"{name}{number}.csv",), (), split="auto", causes=("db",)))
"""


def marker(folder, name, count):
    return subprocess.Popen([sys.executable, "-c", MARKER, folder, name, str(count)])


def mark(folder, name, *causes):
    set_mark(folder, Settings(), Case((folder / name,), (folder / "normal.csv",), causes=causes))


def causes(folder):
    return {mark.name: mark.causes for mark in read_marks(folder, Settings())}


def test_a_mark_replaces_the_last_one_and_can_be_removed(folder):
    for name, *service in (("a.csv", "db"), ("b.csv",), ("a.csv", "=api"), ("c.csv", "db")):
        mark(folder, name, *service)
    remove_mark(folder, Settings(), Case((folder / "c.csv",)))
    assert causes(folder) == {"a.csv": ("=api",), "b.csv": ()}


def test_columns_that_users_added_are_kept(folder):
    path = write(folder / "marks.csv", "normal,incident,root_cause,ticket\nnormal.csv,a.csv,db,OPS-7\n")
    mark(folder, "a.csv", "api")
    assert "OPS-7" in path.read_text() and causes(folder) == {"a.csv": ("api",)}


def test_two_processes_lose_no_mark(folder):
    assert [process.wait(PATIENCE) for process in [marker(folder, name, 40) for name in "ab"]] == [0, 0]
    assert len(causes(folder)) == 80


def test_marks_survive_a_kill_and_the_lock_is_freed(folder):
    with marker(folder, "a", 2000) as process:
        before = until(lambda: len(found := causes(folder)) > 5 and found)
        process.kill()
    mark(folder, "after.csv", "db")
    assert causes(folder).keys() >= {*before, "after.csv"}


def test_a_newer_file_is_left_alone(folder):
    path = write(folder / "marks.csv", text := "version,normal,incident,root_cause\n3,normal.csv,a.csv,db\n")
    with pytest.raises(InputError, match="upgrade rca-tui"):
        mark(folder, "b.csv", "db")
    assert path.read_text() == text

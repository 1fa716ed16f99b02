"""Closed incidents outlive a restart, a refit and their files."""

import errno
import signal
from contextlib import closing

import pytest

from rca_tui.folder.edits import Edits
from rca_tui.incidents.cache import load_cache
from rca_tui.incidents.store import IncidentStore
from rca_tui.live import ledger
from rca_tui.live.watch import FolderSource
from tests.support.dashboard import dashboard, first
from tests.support.data import write
from tests.support.days import DB_LATENCY, QUEUE, changed, three_days_before
from tests.support.following import Following, facts
from tests.support.waiting import until

TABLE = changed(300, (DB_LATENCY, 100, 110, 90), (QUEUE, 200, 210, 90))
STORE = ".rca-tui/incidents.jsonl"


def fill(folder, start=0, stop=300):
    return [write(folder / f"{row}.csv", TABLE.rows(slice(row, row + 50))) for row in range(start, stop, 50)]


def services(folder):
    watch = Following(folder)
    watch.source.close()
    return [incident.service for incident in watch.incidents]


def test_a_record_stands_through_a_refit_a_mute_a_restart_and_the_loss_of_its_files(daily):
    paths, watch = fill(daily), Following(daily)
    told = watch.incidents
    assert [incident.service for incident in told] == ["db", "queue"]
    normal = three_days_before()
    normal.values[::2, DB_LATENCY] += 90
    watch.add("normal.csv", normal)
    Edits(daily).toggle_mute("queue_depth")
    watch.settle()
    assert watch.incidents == told
    (daily / ".rca-tui/feeds.cache").unlink()
    watch.restart(killed=True)
    assert watch.incidents == told
    for path in paths:
        path.unlink()
    watch.restart()
    assert watch.incidents == told


async def test_the_list_keeps_an_incident_and_its_card_when_its_files_are_gone(daily):
    paths = fill(daily)
    assert services(daily) == ["db", "queue"]
    for path in paths[:3]:
        path.unlink()
    async with dashboard(daily) as user:
        await user.sees(first("queue"), "incident 2 of 2")
        await user.press("p", "p")
        await user.sees(
            first("db"),
            r"latency 100 → peak 1[89]\d, back to (99|10)\S* · since 15 Nov 01:40, recovered after 10 min",
            "files are gone",
        )
        await user.press("c")
        await user.sees("Copied")
        assert "01:40, recovered after 10 min" in user.app.clipboard


def test_two_processes_store_each_incident_once(daily, start):
    fill(daily, 0, 50)
    watches = [start("watch", daily) for _ in range(2)]
    fill(daily, 50)
    for watch in watches:
        watch.document("250.csv")
    assert [watch.stop(signal.SIGKILL) for watch in watches] == [-signal.SIGKILL] * 2
    assert len((daily / STORE).read_text().splitlines()) == 2


def test_a_line_that_a_crash_cut_short_costs_no_other_record(daily):
    paths = fill(daily, 0, 150)
    assert services(daily) == ["db"]
    whole = (daily / STORE).read_text()
    (daily / STORE).write_text(whole + whole[:40])
    paths += fill(daily, 150)
    assert services(daily) == ["db", "queue"]
    for path in paths:
        path.unlink()
    assert services(daily) == ["db", "queue"]


def test_a_full_disk_is_one_warning_and_the_record_is_written_later(daily, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    paths = fill(daily)
    with monkeypatch.context() as patched:
        patched.setattr("os.fsync", full)
        watch = Following(daily)
    (problem,) = watch.source.problems
    assert "No space left" in problem and len(watch.incidents) == 2
    watch.source.close()
    for path in paths:
        path.unlink()
    assert services(daily) == ["db", "queue"]
    assert len((daily / STORE).read_text().splitlines()) == 2


def test_a_folder_that_cannot_be_written_still_works_with_one_warning(daily):
    (daily / ".rca-tui").touch()  # unlike permissions, this stops root too
    watch = Following(daily)
    fill(daily)
    watch.settle()
    (problem,) = watch.source.problems
    assert "cannot be written" in problem
    assert watch.events == [("start", "db"), ("end", "db"), ("start", "queue"), ("end", "queue")]


@pytest.mark.parametrize(
    "damage", [lambda data: data[: len(data) // 2], lambda data: b"\x80junk", lambda data: b""]
)
def test_a_damaged_cache_loses_nothing(daily, damage):
    fill(daily, 0, 250)
    watch, cache = Following(daily), daily / ".rca-tui/feeds.cache"
    watch.source.close()
    before = facts(watch.incidents)
    cache.write_bytes(damage(cache.read_bytes()))
    watch.start()
    assert facts(watch.incidents) == before and not watch.source.problems


def test_a_store_of_a_later_version_is_left_as_it_is(daily):
    later = write(daily / STORE, '{"version": 2}\n')
    fill(daily)
    watch = Following(daily)
    watch.source.close()
    assert "upgrade" in watch.source.problems[0] and len(watch.incidents) == 2
    assert later.read_text() == '{"version": 2}\n'


def test_a_stop_while_old_files_are_printed_keeps_what_has_been_followed(daily, monkeypatch):
    fill(daily, 0, 250)
    watch = Following(daily)
    monkeypatch.setattr(ledger, "LEAST_PAUSE", 3600)
    watch.restart()
    fill(daily, 250)
    printed = set()

    def stop_at_an_old_file(scored):
        if scored.entry.name in printed:
            raise KeyboardInterrupt
        printed.add(scored.entry.name)

    source = FolderSource(watch.options, lambda: None, stop_at_an_old_file, lambda alert: None)
    with closing(source):
        until(lambda: len(printed) == 6, source.work)
        # This file comes after the checkpoint of catching up, so only the stop can save it.
        write(daily / "300.csv", changed(350).rows(slice(300, None)))
        until(lambda: "300.csv" in printed, source.work)
        Edits(daily).toggle_mute("web_requests")  # which prints every file again
        source.rescan()
        with pytest.raises(KeyboardInterrupt):
            until(lambda: False, source.work)
    assert len(load_cache(daily).files) == 7


def test_the_files_of_the_start_are_followed_only_once_even_if_the_process_is_killed(daily, monkeypatch):
    monkeypatch.setattr(ledger, "LEAST_PAUSE", 3600)
    paths = fill(daily, 0, 250)
    with closing(Following(daily).source):
        assert len(load_cache(daily).files) == len(paths) == 5


def test_a_process_that_is_behind_does_not_store_what_it_has_already_read(daily, tmp_path):
    fill(daily)
    watch = Following(daily)
    watch.source.close()
    ahead, behind = IncidentStore(tmp_path), IncidentStore(tmp_path)
    ahead.unsaved += watch.incidents
    ahead.save()
    for incident in watch.incidents:
        behind.unsaved.append(incident)
        behind.save()
    assert len((tmp_path / STORE).read_text().splitlines()) == 2

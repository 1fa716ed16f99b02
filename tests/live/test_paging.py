"""Which incidents page, and when a page ends, on a clock that the test moves."""

import shutil
from dataclasses import replace

import pytest

from rca_tui.config import Watch
from rca_tui.folder.edits import Edits
from rca_tui.incidents.register import Change, Register, Transition
from rca_tui.live.alerts import Announcer
from rca_tui.live.paging import AHEAD, GIVE_UP, GROUP_WAIT, LEAST_FIRING, REPEAT_END, Pager
from rca_tui.live.watch import FolderSource
from tests.support.all_signals import BEGIN, metric_rows, write_baseline, write_logs
from tests.support.data import only, text_of, write
from tests.support.days import DB_MEMORY, changed, three_days_before
from tests.support.following import Following

FAULT = ("api", 100, 200)


class Paging(Following):
    now, only_pages = 2e9, True

    def start(self):
        self.pager = Pager(self.folder, lambda: self.now)
        self.source = FolderSource(
            self.options,
            lambda: None,
            self._scored,
            self.alerts.append,
            only_pages=self.only_pages,
            pager=self.pager,
        )
        self.settle()

    def rows(self, start, stop, *faults):
        self.add(f"{start}.csv", metric_rows(start, stop, *(faults or [FAULT])))

    def send(self, after=0.0):
        """What a receiver takes, some seconds later."""
        self.now += after
        self.pager.note_sent(pages := self.pager.due())
        return [(page.incident.service, "ended" if page.ends_at else "firing") for page in pages]


FIRING, ENDED = [("api", "firing")], [("api", "ended")]


@pytest.fixture
def metrics(tmp_path):
    return write_baseline(tmp_path / "metrics", "metrics")


@pytest.fixture
def paging(metrics):
    write(metrics / "0.csv", metric_rows(0, 100))
    return Paging(metrics)


def test_a_notice_is_silent_until_it_becomes_a_page(paging):
    paging.rows(100, 120)
    assert [each.severity for each in paging.incidents] == ["notice"]
    assert (paging.send(), paging.events) == ([], [])
    paging.rows(120, 150)
    assert paging.send() == FIRING
    (page,) = paging.pager.due()
    assert page.summary.startswith("● api latency") and page.starts_at == BEGIN + 100
    paging.rows(150, 400)
    assert paging.send(LEAST_FIRING) == ENDED
    assert "recovered" in paging.pager.due()[0].summary
    assert [(alert.event, alert.resumed) for alert in paging.alerts] == [("start", False), ("end", False)]


@pytest.mark.parametrize("only_pages", [True, False])
@pytest.mark.parametrize("cut", [110, 120])
def test_a_blip_pages_nobody_and_runs_only_the_plain_hook(paging, only_pages, cut):
    paging.only_pages = only_pages
    paging.restart()
    paging.rows(100, cut, ("api", 110, 130))
    paging.rows(cut, 400, ("api", 110, 130))
    assert [each.severity for each in paging.incidents] == ["notice"]
    assert (paging.send(), len(paging.events)) == ([], 0 if only_pages else 2)


def test_a_notice_of_old_files_that_becomes_a_page_is_not_resumed(metrics):
    write(metrics / "0.csv", metric_rows(0, 120, FAULT))
    paging = Paging(metrics)
    paging.rows(120, 150)
    assert [(alert.event, alert.resumed) for alert in paging.alerts] == [("start", False)]


def test_what_is_left_over_gives_no_event(paging):
    paging.rows(100, 150)
    (ranked,) = paging.source._ledger.open
    left = ranked._replace(incident=replace(ranked.incident, left_over=True))
    for each, count in ((ranked, 1), (left, 0)):
        assert len(Announcer([], Register()).of_snapshot([Transition(Change.OPENED, each)], [each])) == count
        assert len(Announcer([], Register()).of_snapshot([], [each])) == count


def test_a_page_within_one_file_fires_until_it_has_been_taken_and_passed_on(paging):
    paging.rows(100, 400)
    paging.now += 3600  # no receiver was up
    assert paging.send() == paging.send(LEAST_FIRING - 1) == FIRING
    assert paging.send(1) == paging.send(REPEAT_END) == ENDED
    assert paging.send(1) == []
    assert paging.events == [("start", "api"), ("end", "api")]


def test_a_page_that_nobody_takes_is_dropped_in_the_end(paging):
    paging.rows(100, 400)
    assert paging.send(GIVE_UP + 1) == []


def test_an_end_waits_for_a_receiver(paging):
    paging.rows(100, 400)
    paging.send()
    paging.now += LEAST_FIRING
    assert paging.pager.due()[0].ends_at == paging.now
    assert paging.send(2 * REPEAT_END) == ENDED


def test_rows_dated_ahead_start_now_and_outlast_the_group_wait(paging):
    paging.now = began = BEGIN - 100.0
    paging.rows(100, 400)
    assert paging.send() == paging.send(GROUP_WAIT) == FIRING
    assert paging.send(LEAST_FIRING) == ENDED
    assert [(page.starts_at, page.ends_at) for page in paging.pager.due()] == [(began, paging.now)]


@pytest.mark.parametrize(("stop", "sent"), [(150, FIRING), (400, [])])
def test_old_files_page_only_for_what_is_still_on(metrics, stop, sent):
    for start in range(0, stop, 50):
        write(metrics / f"{start}.csv", metric_rows(start, start + 50, FAULT))
    assert Paging(metrics).send() == sent


def test_a_mute_ends_a_page_and_undoing_it_fires_again(paging):
    paging.rows(100, 150)
    paging.send()
    Edits(paging.folder).toggle_mute("api_latency")
    paging.until(lambda: paging.send(1) == ENDED)
    Edits(paging.folder).toggle_mute("api_latency")
    paging.until(lambda: FIRING[0] in paging.send())


def test_a_page_that_becomes_lasting_ends_and_does_not_fire_again_as_it_closes(tmp_path):
    names = ("db_memory", "cache_memory")  # with nothing that users feel, any long incident is a page
    write(tmp_path / "normal.csv", only(three_days_before(), *names))
    table = only(changed(400, (DB_MEMORY, 30, 300, 300)), *names)
    paging = Paging(tmp_path)
    paging.add("0.csv", table.rows(slice(40)))
    assert paging.send() == [("db", "firing")]
    assert paging.add("1.csv", table.rows(slice(40, 280)))["state"] == "lasting"
    assert paging.send(LEAST_FIRING) == [("db", "ended")]
    assert paging.send(REPEAT_END + 1) == []
    assert paging.add("2.csv", table.rows(slice(280, None)))["state"] == "recovered"
    assert paging.send() == []


def test_a_restart_keeps_the_alert_even_if_its_first_rows_are_gone(tmp_path):
    folder = write_baseline(tmp_path / "metrics", "logs")
    write_logs(folder, 0, 180, ("api", 100, 900))
    paging = Paging(folder)
    (before,) = paging.until(paging.pager.due)
    for log in folder.glob("*.log"):
        log.unlink()
    write_logs(folder, 160, 300, ("api", 100, 900))
    paging.restart(killed=True)
    paging.until(lambda: paging.pager.due()[-1].incident.seen_to > before.incident.seen_to)
    assert [(page.key, page.over_at) for page in paging.pager.due()] == [(before.key, 0)]


def test_a_restart_waits_for_a_file_that_is_being_written(paging):
    paging.rows(100, 150)
    paging.send()
    write(paging.folder / "100.csv", text_of(metric_rows(100, 160, FAULT))[:-3])
    (paging.folder / ".rca-tui/feeds.cache").unlink()
    paging.options = replace(
        paging.options, settings=replace(paging.options.settings, watch=Watch(30, 30, False))
    )
    paging.restart(killed=True)
    assert paging.send(LEAST_FIRING) == FIRING


@pytest.mark.parametrize("meanwhile", ["it recovers", "its files go", "the baseline goes too"])
def test_a_page_that_expired_while_watch_was_down_ends_and_does_not_fire_again(paging, meanwhile):
    paging.rows(100, 150)
    paging.send()
    assert len(Pager(paging.folder, lambda: paging.now + AHEAD - 1).due()) == 1
    paging.now += AHEAD + 1
    assert Pager(paging.folder, lambda: paging.now).due() == []
    if meanwhile == "it recovers":
        write(paging.folder / "150.csv", metric_rows(150, 400, FAULT))
    else:
        for path in (*paging.folder.glob("*.csv"), paging.folder / ".rca-tui/feeds.cache"):
            path.unlink()
    if meanwhile == "the baseline goes too":
        shutil.rmtree(paging.folder / "normal")
    paging.restart(killed=True)
    assert paging.send() == ENDED


def test_a_damaged_record_is_named_and_stops_no_page(paging):
    write(paging.folder / ".rca-tui/pages.json", '{"version": 1, "pages": [{}]}')
    paging.restart()
    paging.rows(100, 150)
    assert "damaged" in paging.pager.problem and paging.send() == FIRING

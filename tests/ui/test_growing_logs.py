"""The dashboard on logs that hold many incidents. Each shows, and is marked by, its own rows alone."""

import re
from datetime import UTC

import pytest

from rca_tui.cli.watch_lines import text_line
from rca_tui.config import Settings
from rca_tui.folder.marks import read_marks
from tests.support.all_signals import (
    BEGIN,
    SERVICES,
    append,
    log_text,
    metric_rows,
    span_text,
    write_baseline,
    write_logs,
)
from tests.support.dashboard import dashboard, first
from tests.support.data import with_column, write
from tests.support.following import Following
from tests.support.processes import run_json

FAULTS = [("api", 100, 200), ("mail", 400, 500), ("api", 700, 750)]


@pytest.fixture(params=[("logs",), ("metrics", "logs")], ids=" and ".join)
def shop(tmp_path, request):
    write_logs(write_baseline(tmp_path, *request.param), 0, 1000, *FAULTS)
    for start in range(0, 1000, 50) if "metrics" in request.param else ():
        write(tmp_path / f"{start:03}.csv", metric_rows(start, start + 50))
    return tmp_path


def errors_in(fault):
    return log_text(fault[0], *fault[1:], fault).count("ERROR")


async def test_the_count_and_the_lines_of_an_incident_are_its_own_and_stay_as_the_log_grows(shop):
    async with dashboard(shop) as user:
        await user.sees(first("api"), f"new error × {errors_in(FAULTS[2])}:", "incident 3 of 3")
        await user.press("tab", "end", "tab")
        while "incident 1 of 3" not in user.screen:
            await user.press("n")
            await user.until(lambda: user.main.board.view.name == user.main.board.incidents.chosen.snapshot)
        await user.sees(f"new error × {errors_in(FAULTS[0])}:")
        write_logs(shop, 1000, 1030)
        await user.until(lambda: user.main.board.status.newest >= BEGIN + 1020)
        await user.sees(f"new error × {errors_in(FAULTS[0])}:")
        assert "Saved result" not in user.screen
        await user.press("enter")
        await user.sees("Logs .* onset", "its disk at")
        await user.press("end")
        await user.sees("its disk at 199")
        assert max(int(second) for second in re.findall(r"its disk at (\d+)", user.screen)) == 199


def marks_in(user):
    groups = (group for group in reversed(user.main.board.status.groups) if group.incident)
    return [group.mark() for group in groups]


async def test_a_mark_belongs_to_one_incident(shop):
    async with dashboard(shop) as user:
        await user.sees(first("api"), "incident 3 of 3")
        await user.press("f")
        await user.until(lambda: marks_in(user) == [None, None, ()])
        while "incident 2 of 3" not in user.screen:
            await user.press("p")
            await user.until(lambda: user.main.board.view.name == user.main.board.incidents.chosen.snapshot)
        await user.sees(first("mail"))
        await user.press("x")
        await user.until(lambda: marks_in(user) == [None, ("mail",), ()])
        write_logs(shop, 1000, 1030)
        await user.press("f")
        await user.until(lambda: marks_in(user) == [None, (), ()])
        await user.press("x")
        await user.until(lambda: marks_in(user) == [None, ("mail",), ()])
    assert len(read_marks(shop, Settings())) == 2
    assert [case["place"] for case in run_json("evaluate", shop / "marks.csv")["cases"]] == [None, 1]


def test_a_mark_on_whole_files_still_shows_on_every_incident_in_them(shop):
    files = "|".join(f"{service}.log" for service in SERVICES)
    write(shop / "marks.csv", f"version,set,normal,incident,root_cause\n1,marked,normal,{files},api\n")
    assert [group.mark() for group in Following(shop).source.status().groups if group.incident] == [
        ("api",)
    ] * 3


def test_no_quiet_stretch_spans_an_incident(tmp_path):
    write_baseline(tmp_path, "metrics", "logs")
    for start in range(0, 1000, 200):  # the metrics have no row while it lasts
        write(tmp_path / f"{start:03}.csv", metric_rows(start, start + 50))
    write_logs(tmp_path, 0, 1000, ("api", 470, 530))
    quiet = [group.entries for group in Following(tmp_path).source.status().groups if not group.incident]
    assert [[entry.name for entry in entries] for entries in quiet] == [
        ["800.csv", "600.csv"],
        ["400.csv", "200.csv", "000.csv"],
    ]


async def test_the_card_and_the_table_agree_on_a_service_that_is_briefly_down(tmp_path):
    def with_gauge(table, down=(0, 0)):
        up = (table.times < BEGIN + down[0]) | (table.times >= BEGIN + down[1])
        return with_column(table, "cache_up", up * 1.0)

    write_baseline(tmp_path, "logs")
    write(tmp_path / "normal/metrics.csv", with_gauge(metric_rows(-800, 0)))
    write(tmp_path / "a.csv", with_gauge(metric_rows(0, 400), (110, 170)))
    write_logs(tmp_path, 0, 400, ("api", 100, 185))  # its caller complains for longer
    async with dashboard(tmp_path) as user:
        await user.sees(first("cache"), "recovered")
        diagnosis = user.main.board.story.diagnosis
        assert diagnosis.catalogue.names[diagnosis.cause] == "cache_up" and "Saved result" not in user.screen


async def test_a_file_may_go_while_the_strip_is_zoomed_in(tmp_path):
    write_baseline(tmp_path, "metrics")
    paths = [write(tmp_path / f"{start}.csv", metric_rows(start, start + 500)) for start in (0, 500)]
    async with dashboard(tmp_path) as user:
        await user.until(lambda: len(user.main.board.status.entries) == 2 and user.main.board.strip.shown)
        await user.press("I", "I")
        paths[1].unlink()
        await user.until(lambda: len(user.main.board.status.entries) == 1)
        await user.press("I", "U", "(", ")")
        write(paths[1], metric_rows(500, 1000, ("api", 900, 1000)))
        await user.sees(first("api"))


async def test_the_details_give_the_score_of_the_signal_that_holds_the_cause(tmp_path):
    write_logs(write_baseline(tmp_path, "metrics", "logs"), 0, 300, ("api", 200, 300))
    write(tmp_path / "a.csv", metric_rows(0, 300))
    async with dashboard(tmp_path) as user:
        await user.sees(first("api"))
        await user.press("i")
        await user.sees("the limit is")
        score, limit = re.search(r"in the logs is (\S+); the limit is ([\d.]+)", user.screen).groups()
        assert float(score.replace(",", "")) > float(limit)


async def test_the_table_names_the_subfolder_if_there_are_several_feeds(tmp_path):
    write_baseline(tmp_path, "metrics")
    write(tmp_path / "east/m.csv", metric_rows(0, 300))
    write(tmp_path / "west/m.csv", metric_rows(0, 300, ("api", 200, 300)))
    async with dashboard(tmp_path) as user:
        await user.sees(first("api"), "west/m.csv")


def test_a_latency_that_is_still_high_after_the_ranked_rows_is_not_said_to_be_back(tmp_path):
    write_baseline(tmp_path, "metrics", "logs", "traces")
    append(tmp_path / "spans.json", span_text(0, 500, ("cache", 100, 500)))
    write_logs(tmp_path, 0, 500, ("mail", 400, 500))
    write(tmp_path / "a.csv", metric_rows(0, 500))
    line = text_line(Following(tmp_path).scored[-1], UTC)
    assert "cache" in line and "mail" in line and "back to" not in line

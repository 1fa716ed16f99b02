"""The review of a period, and a report that stands alone."""

import re
import shlex

import pytest

from rca_tui.cli import main
from rca_tui.text import iso_time
from tests.support.data import rows, write
from tests.support.days import DAY, DB_LATENCY, DB_MEMORY, HOUR, WEB_LATENCY, changed, time_of
from tests.support.following import Following
from tests.support.processes import run, run_json


@pytest.fixture
def cli(capsys):
    def text(*arguments):
        assert main([*map(str, arguments), "--format", "markdown"]) == 0
        return capsys.readouterr().out

    return text


def fault(metric, day, minutes, hour=3):
    return metric, day * DAY + hour * HOUR, day * DAY + hour * HOUR + minutes, 400


def section(text, title):
    return re.search(rf"## {title}\n\n(.*?)(?=\n## |\Z)", text, re.DOTALL)[1].strip()


def mark(path, day, hour, cause, note="", version=1):
    start = time_of(day * DAY + hour * HOUR)
    return f"{version},normal.csv,{path.name},{cause},{iso_time(start)},{iso_time(start + 600)},{note}\n"


def test_a_review_has_totals_pages_repeats_and_what_was_marked(cli, daily):
    faults = fault(DB_LATENCY, 0, 20), fault(DB_LATENCY, 1, 30, 9), fault(WEB_LATENCY, 1, 10, 15)
    path = write(
        daily / "days.csv",
        changed(2 * DAY, *faults, fault(DB_MEMORY, 0, 10, 12), fault(WEB_LATENCY, 0, 10, 20)),
    )
    marks = mark(path, 1, 15, "cdn") + mark(path, 0, 20, "") + mark(path, 0, 3, "", "=2+2 `@all` # <b>", 2)
    write(daily / "marks.csv", "version,normal,incident,root_cause,from,to,note\n" + marks)
    text, ids = cli("scan", path), [each["id"] for each in run_json("scan", path)["incidents"]]
    assert "**3 pages and 1 notice in 48 h.** Pages were open for 60 min, 2% of the time." in text
    assert (
        section(text, "Services that caused most")
        == "- `db`: 2 pages, open for 50 min\n- `cdn`: 1 page, open for 10 min"
    )
    assert section(text, "What repeated") == "- `db` had the same fault twice: 15 Nov 03:00, 16 Nov 09:00"
    assert f"### 15 Nov 03:00:00 to 03:20:00 (20 min): `db`\n\n- Incident: `{ids[0]}`" in text
    assert "- Cause: `cdn`, as marked; rca-tui ranked `web` first" in text
    assert text.count("- Note: `` =2+2 `@all` # <b> ``") == 1
    assert section(text, "Notices").startswith("- `db`: 1 notice, 15 Nov 12:00.")
    assert "15 Nov 20:00:00" in section(text, "Marked as false alarms")
    assert all(each in text for each in ids) and "period before" not in text


def test_a_page_that_ended_between_two_files_was_open_for_at_most_so_long(cli, daily):
    days = changed(DAY, fault(DB_LATENCY, 0, 20))
    write(daily / "1.csv", days.during(time_of(3 * HOUR - 10), time_of(3 * HOUR + 10)))
    write(daily / "2.csv", days.during(time_of(4 * HOUR - 1), time_of(DAY)))
    text = cli("scan", daily)
    assert "Pages were open for at most 60 min" in text and "(≤ 60 min)" in text


def test_a_review_names_both_of_two_faults_that_began_together(cli, daily):
    both, alone = (fault(DB_LATENCY, 0, 20), fault(WEB_LATENCY, 0, 20)), fault(DB_LATENCY, 0, 20, 9)
    text = section(cli("scan", write(daily / "day.csv", changed(DAY, *both, alone))), "Pages")
    first, second = text.split("\n### ")
    assert sorted(re.findall(r"- (?:Cause|Also suspected): `(\w+)`", first)) == ["db", "web"]
    assert "Also suspected" not in second


@pytest.mark.parametrize("flags", [("--from", iso_time(time_of(7 * DAY))), ()])
def test_a_week_is_compared_with_the_week_before(cli, daily, flags):
    faults = fault(WEB_LATENCY, 2, 15), fault(DB_LATENCY, 8, 20, 7), fault(DB_LATENCY, 11, 40, 18)
    text = section(
        cli("scan", write(daily / "weeks.csv", changed(14 * DAY, *faults)), *flags),
        "Compared with the period before",
    )
    assert re.findall(r"\| 7 d \| (\d) \| (\d+) min", text) == [("2", "60"), ("1", "15")]
    assert "New causes of pages: `db`." in text and "No longer causing pages: `web`." in text
    assert ("no data for the period before" in text) is (not flags)


def test_a_report_has_no_absolute_path_and_its_command_names_the_incident(cli, folder):
    path = write(folder / "snapshots/it's late.csv", rows(30, "db", onset=10))
    text = cli("rank", path, "--normal", folder / "normal.csv")
    assert str(folder.parent) not in text and not re.search(r"[` ]/\w", text)
    assert re.search(r"1\. `▁[▁▂·]*│[▆▇█]+` `db_latency`", text)
    command = shlex.split(re.search("Open it with: `(.*)`", text)[1])
    assert command[:2] == ["rca-tui", "replay"] and f"- Incident: `{command[-1]}`" in text
    assert run_json("rank", *command[2:])["services"][0]["name"] == "db"


def test_a_stored_id_opens_its_rows_or_else_its_saved_card(daily):
    following = Following(daily)
    following.add("day.csv", changed(DAY, fault(DB_LATENCY, 0, 20)))
    following.source.close()
    store = daily / ".rca-tui/incidents.jsonl"
    store.write_text(re.sub(r'"id": "[^"]*"', '"id": "told-0001"', store.read_text()))
    assert run_json("rank", daily, "--incident", "told")["metrics"][0]["name"] == "db_latency"
    assert "Incident: `told-0001`" in run("rank", daily, "--incident", "told", "--format", "markdown").stdout
    (daily / "day.csv").unlink()
    done = run("rank", daily, "--incident", "told")
    assert done.stdout.startswith("● db latency") and "so this is its saved result" in done.stderr


@pytest.mark.parametrize("gone", [["day.csv"], ["day.csv", "normal.csv"]])
def test_replay_of_an_id_whose_files_are_gone_gives_the_command_that_prints_its_card(daily, gone):
    following = Following(daily)
    following.add("day.csv", changed(DAY, fault(DB_LATENCY, 0, 20)))
    following.source.close()
    (incident,) = following.incidents
    for name in gone:
        (daily / name).unlink()
    done = run("replay", daily, "--incident", incident.id[:13], status=2)
    assert "only its saved card is left" in done.stderr
    command = shlex.split(done.stderr.partition("print it with: rca-tui ")[2])
    assert run(*command).stdout.startswith("● db latency")

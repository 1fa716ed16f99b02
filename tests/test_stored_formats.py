"""Files as version 1 stored them. Every later release must open these unchanged."""

import json
import sqlite3
import struct
import zlib
from contextlib import closing
from datetime import UTC

import pytest

from rca_tui.config import load_settings
from rca_tui.errors import InputError
from rca_tui.folder.edits import Edit, Edits
from rca_tui.folder.marks import read_marks
from rca_tui.incidents.store import IncidentStore
from rca_tui.live.told import read_pages, read_told, write_pages, write_told
from rca_tui.prometheus.discovery.plan import load_plan
from rca_tui.prometheus.store import Collected
from rca_tui.story.card import stored_card
from tests.support.data import columns, read, write
from tests.support.processes import run


def test_config(tmp_path):
    text = 'version = 1\ntau = 4\n[keys]\nmute = "M"\n'
    text += '[prometheus]\nretention = "7d"\n[prometheus.queries]\nq = "up"\n'
    settings = load_settings(write(tmp_path / "config.toml", text))
    assert (settings.tau, settings.keys, settings.prometheus.queries) == (4, {"mute": "M"}, {"q": "up"})


def test_marks(tmp_path):
    write(
        tmp_path / "marks.csv",
        "version,set,normal,incident,groups,root_cause,metric,split,from,to,marked_at\n"
        "1,marked,normal,a.csv|b.csv,groups.csv,db,db_latency,,,,2025-03-14T03:00:00Z\n"
        "1,marked,,c.csv,,,,2025-03-14T02:00:00Z,'-5m,,2025-03-14T03:00:00Z\n",
    )
    cause, false_alarm = read_marks(tmp_path, load_settings(None))
    files = (tmp_path / "a.csv", tmp_path / "b.csv"), (tmp_path / "normal",), tmp_path / "groups.csv"
    assert (cause.incident, cause.normal, cause.groups, cause.causes) == (*files, ("db",))
    assert (false_alarm.causes, false_alarm.split, false_alarm.start) == (
        (),
        "2025-03-14T02:00:00Z",
        "-5m",
    )


def test_edits(tmp_path):
    edits = '[{"kind": "mute", "subject": "db_latency"}, {"kind": "accept", "subject": "a.csv"}]'
    write(tmp_path / ".rca-tui/edits.json", f'{{"version": 1, "edits": {edits}}}')
    assert Edits(tmp_path).read() == [Edit("mute", "db_latency"), Edit("accept", "a.csv")]


def test_collected_files(tmp_path):
    text = 'time,"up{job=""a""}"\n2025-03-14T03:00:00Z,1\n2025-03-14T03:00:15Z,\n'
    write(tmp_path / "snapshots/a.csv", text)
    files = f'{{"snapshots/a.csv": {{"written": 1741921215.0, "crc32": {zlib.crc32(text.encode())}}}}}'
    write(
        tmp_path / ".rca-tui/collected.json",
        f'{{"version": 1, "followed_to": 1741921215000, "files": {files}}}',
    )
    assert Collected(tmp_path).is_own("snapshots/a.csv") and Collected(tmp_path).followed_to == 1741921215000
    assert columns(read(text)) == {'up{job="a"}': [1, None]}


def test_collected_version_2(tmp_path):
    old, announced = write(tmp_path / "snapshots/a.csv", "a"), write(tmp_path / "events.csv", "b")
    head = '{"version": 2, "writing": ["events.csv", 1741921275.0, 1908338681, null]}'
    write(tmp_path / ".rca-tui/collected.json", head)
    with closing(sqlite3.connect(tmp_path / ".rca-tui/collected.sqlite")) as database:
        database.executescript(
            "CREATE TABLE files (name TEXT NOT NULL UNIQUE, written REAL NOT NULL, crc32 INTEGER NOT NULL);"
            "CREATE INDEX by_age ON files (written); CREATE TABLE progress (followed_to, last_written);"
            "INSERT INTO files VALUES ('snapshots/a.csv', 1741921215.0, 3904355907);"
            "INSERT INTO progress VALUES (1741921215000, 1741921215.0);"
        )
    collected = Collected(tmp_path)
    assert collected.is_own(announced.name) and collected.followed_to == 1741921215000
    collected.remove_old(60, list)
    assert not old.exists()


def test_a_record_of_a_later_version_is_left_as_it_is(tmp_path):
    head = write(tmp_path / ".rca-tui/collected.json", '{"version": 3}')
    database = write(tmp_path / ".rca-tui/collected.sqlite", "later")
    with pytest.raises(InputError, match="upgrade"):
        Collected(tmp_path).write_text("snapshots/a.csv", "a")
    assert (head.read_text(), database.read_text()) == ('{"version": 3}', "later")


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("edits", lambda folder: Edits(folder).read()),
        ("collected", lambda folder: Collected(folder).followed_to),
    ],
)
@pytest.mark.parametrize(
    ("text", "said"), [('{"version": 99}', "upgrade rca-tui"), ('{"version": 1}', "damaged")]
)
def test_a_newer_file_is_not_called_damaged(tmp_path, name, load, text, said):
    write(tmp_path / f".rca-tui/{name}.json", text)
    with pytest.raises(InputError, match=said):
        load(tmp_path)


def test_queries_version_1(tmp_path):
    record = {
        "version": 1,
        "filter": "a=b",
        "queries": {"up": "up"},
        "calls": ["c"],
        "events": {},
        "services": {},
    }
    write(tmp_path / ".rca-tui/queries.json", json.dumps(record))
    plan = load_plan(tmp_path)
    assert ([query.text for query in plan.queries], plan.calls, plan.filter) == (["up"], ["c"], "a=b")


def test_incidents_version_1(tmp_path):
    write(
        tmp_path / ".rca-tui/incidents.jsonl",
        '{"version": 1, "id": "20250314T0309-7c1e", "feed": "host1", "start": 1741921740.0, '
        '"opened_at": 1741921755.0, "last_off": 1741922085.0, "seen_to": 1741922250.0, "lasting_from": null, '
        '"end": 1741922100.0, "ends_in_gap": false, "first_row": 36, "has_times": true, '
        '"members": ["db_latency"], "silent": [], "warnings": [], "ranked_to": 1741922085.0, '
        '"alone_from": null, "given": {"levels": [["lb_cpu", 40.0]], "separate": [], "stopped": []}, '
        '"service": "db", "confidence": "high", "summary": "db latency 22 \\u2192 78 ms", '
        '"lines": ["next: its locks"], "evidence": ["1. db_latency (cause)"]}\n',
    )
    (incident,) = IncidentStore(tmp_path).read()
    assert incident.key == ("host1", "20250314T0309-7c1e")
    card = stored_card(incident, (), UTC)
    assert card.headline.startswith("● db latency 22 → 78 ms · since 14 Mar")
    assert card.headline.endswith("03:09, recovered after 6 min · confidence high")
    assert card.body == ["next: its locks"]


def test_alerts_version_1(tmp_path):
    write(
        tmp_path / ".rca-tui/alerts.json",
        '{"version": 1, "open": [{"page": "20250314T0305-11aa", "incident": {"id": "20250314T0309-7c1e", '
        '"feed": "host1", "start": 1741921740.0, "opened_at": 1741921755.0, "last_off": 1741922085.0, '
        '"seen_to": 1741922085.0, "lasting_from": null, "end": null, "ends_in_gap": false, "first_row": 36, '
        '"has_times": true, "members": ["db_latency"], "silent": [], "warnings": [], "recurring": false, '
        '"ranked_to": 1741922085.0, "given": {"levels": [], "separate": [], "stopped": []}, "service": "db", '
        '"confidence": "high", "size": 30.0, "summary": "", "lines": [], "evidence": [], '
        '"alone_from": null}}]}',
    )
    ((incident, page),) = read_told(tmp_path)
    assert (incident.key, incident.state, page) == (
        ("host1", "20250314T0309-7c1e"),
        "ongoing",
        "20250314T0305-11aa",
    )


def test_alerts_of_a_later_version_are_left_as_they_are(tmp_path):
    path = write(tmp_path / ".rca-tui/alerts.json", '{"version": 2}')
    write_told(tmp_path, [])
    with pytest.raises(InputError, match="upgrade"):
        read_told(tmp_path)
    assert path.read_text() == '{"version": 2}'


def test_pages_version_1(tmp_path):
    write(
        tmp_path / ".rca-tui/pages.json",
        '{"version": 1, "pages": [{"feed": "host0", "summary": "db latency", "starts_at": 1741921740.0, '
        '"first_sent": 1741921800.0, "last_sent": 1741922100.0, "over_at": 1741922110.0, '
        '"ends_at": 1741922111.0, "end_sent": 0.0, "incident": {"id": "20250314T0309-7c1e", '
        '"feed": "host1", "start": 1741921740.0, "opened_at": 1741921755.0, "last_off": 1741922085.0, '
        '"seen_to": 1741922085.0, "lasting_from": null, "end": null, "ends_in_gap": false, "first_row": 36, '
        '"members": ["db_latency"], "silent": [], "warnings": [], "severity": "page", '
        '"ranked_to": 1741922085.0, "given": {"levels": [], "separate": [], "stopped": []}, "service": "db", '
        '"confidence": "high", "summary": "", "lines": [], "evidence": [], "alone_from": null}}]}',
    )
    (page,) = read_pages(tmp_path)
    assert (page.key, page.summary) == (("host0", "20250314T0309-7c1e"), "db latency")
    assert (page.starts_at, page.ends_at, page.end_sent) == (1741921740, 1741922111, 0)


def test_pages_of_a_later_version_are_left_as_they_are(tmp_path):
    path = write(tmp_path / ".rca-tui/pages.json", '{"version": 2}')
    write_pages(tmp_path, [])
    with pytest.raises(InputError, match="upgrade"):
        read_pages(tmp_path)
    assert path.read_text() == '{"version": 2}'


def test_notes(tmp_path):
    write(
        tmp_path / "marks.csv",
        "version,set,normal,incident,groups,root_cause,metric,split,from,to,marked_at,note\n"
        "1,marked,normal,a.csv,,db,db_latency,,,,2025-03-14T03:00:00Z,'=rolled back\n"
        "2,noted,,,,,,,2025-03-14T02:00:00Z,2025-03-14T02:10:00Z,2025-03-14T03:00:00Z,see the ticket\n",
    )
    marks = read_marks(tmp_path, load_settings(None))
    assert [(mark.causes, mark.note) for mark in marks] == [
        (("db",), "=rolled back"),
        (None, "see the ticket"),
    ]


def test_an_incident_file(tmp_path):
    def table(values, times, has_rates):
        own = {
            "names": ["db_latency", "web_latency"],
            "values": values,
            "times": times,
            "has_rates": has_rates,
        }
        empty = {"units": {}, "services": {}, "counting": {}, "calls": [], "tallied": [], "coverage": {}}
        return [own | empty | {"bucket_seconds": 1.0}]

    start = 1741921200
    healthy = [[20 + n % 5 for n in range(40)], [50 + 2 * (n % 5) + n % 3 for n in range(40)]]
    arrays = [[[22, 420, 421], [55, 850, 853]], [[start - 60, start, start + 60]], healthy]
    arrays.append([[start - 60 * (41 - n) for n in range(40)]])
    times = {
        "start": start,
        "opened_at": start,
        "last_off": start + 60,
        "seen_to": start + 60,
        "ranked_to": start + 60,
    }
    incident = times | {
        "id": "20250314T0300-7c1e",
        "feed": ".",
        "lasting_from": None,
        "end": None,
        "ends_in_gap": False,
    }
    incident |= {"first_row": 1, "members": ["db_latency"], "silent": [], "warnings": [], "service": "db"}
    incident |= {
        "given": {"levels": [], "separate": [], "stopped": []},
        "confidence": "high",
        "severity": "page",
    }
    settings = {
        "tau": 4.0,
        "alpha": 0.1,
        "method": "robust",
        "estimator": "auto",
        "kinds": {},
        "counters": [],
    }
    settings |= {
        "gauges": [],
        "timezone": "UTC",
        "sensitivity": "medium",
        "lasting": "1h",
        "page_after": "30s",
    }
    fields = {
        "arrays": [[3, 2], [3], [40, 2], [40]],
        "incident": incident | {"summary": "db latency", "lines": [], "evidence": []},
        **{"figures": [9.0, 3.0], "mark": ["db"], "note": "vacuumed", "settings": settings, "slices": None},
        **{
            "rows": table(0, 1, True),
            "baseline": [table(2, 3, False)],
            "services": {},
            "muted": [],
            "calls": [],
        },
        **{
            "events": [[start, "db", "deploy"]],
            "complaints": {},
            "pattern": {},
            "repeats": [],
        },
    }
    numbers = b"".join(struct.pack("<d", value) for array in arrays for column in array for value in column)
    content = zlib.compress(json.dumps(fields).encode()) + zlib.compress(
        b"".join(numbers[n::8] for n in range(8))
    )
    (tmp_path / "a.rca").write_bytes(b"\x89RCA incident file 1\n" + content)
    text = run("rank", tmp_path / "a.rca").stdout
    assert text.startswith("● db latency 22 → 420 · since 14 Mar 03:00")
    assert all(part in text for part in ("note: vacuumed", "the cause was db", "db: deploy", "τ 4;"))

"""Reading an incident's logs, in the dashboard and behind it."""

import gzip
from dataclasses import replace

import pytest

from rca_tui.config import Settings
from rca_tui.readers.formats.logs import reader
from rca_tui.readers.read import read_file
from rca_tui.simulation.shop_log import Line
from rca_tui.story.log_window import Kept, LogWindow, place_at
from rca_tui.tables.table import ALL_TIME
from rca_tui.ui.keys import resolve_keys
from tests.support.dashboard import dashboard, first
from tests.support.data import healthy, rows, write
from tests.support.signals import LATER, healthy_lines, iso, json_log, lines

TRACE = "Traceback (most recent call last):\n" + "".join(f'  File "a.py", line {n}\n' for n in range(8))


def plain(found):
    return "".join(f"{iso(time)} {level} {message}\n" for time, _, level, message in found)


def numbered(service, offset):
    texts = (f"step {n} failed\n{TRACE}KeyError: {n}" if n % 7 == 0 else f"step {n}" for n in range(600))
    return [
        Line(LATER + n / 4 + offset, service, "ERROR" if "\n" in text else "INFO", text)
        for n, text in enumerate(texts)
    ]


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(reader, "PART_BYTES", 2000)


@pytest.mark.parametrize("step", [1, -1])
def test_whole_records_come_once_and_in_order_from_any_kind_of_file(tmp_path, small_parts, step):
    found = {
        name: numbered(name, place / 20) for place, name in enumerate(("text", "packed", "json", "export"))
    }
    write(tmp_path / "text.log", plain(found["text"]))
    (tmp_path / "packed.log.gz").write_bytes(gzip.compress(plain(found["packed"]).encode()))
    write(tmp_path / "json.log", json_log(found["json"]))
    write(tmp_path / "export.json", f"[{','.join(json_log(found['export']).splitlines())}]")
    window = LogWindow([read_file(path, Settings()).logs[0] for path in tmp_path.iterdir()], ALL_TIME, LATER)
    listed = [
        each.record for each in window.records(place_at(LATER - step * 1e6), step, Kept(), lambda: True)
    ]
    written = sorted(line for own in found.values() for line in own)[::step]
    assert [
        (each.pattern.service, each.text.replace(f"  service={each.pattern.service}", "")) for each in listed
    ] == [(line.service, line.message) for line in written]


def test_only_the_parts_that_are_shown_are_read(tmp_path, small_parts):
    (log,), read = read_file(write(tmp_path / "a.log", plain(numbered("a", 0))), Settings()).logs, []
    counted = replace(log, records=lambda part: read.append(part) or log.records(part))
    records = LogWindow([counted], ALL_TIME, LATER).records(place_at(LATER + 75), 1, Kept(), lambda: True)
    assert next(records).record.text == "step 300" and len(read) <= 4 < 15 < len(log.parts())


@pytest.fixture
def failing(tmp_path):
    text = f"could not pay [red]now\x1b]0;title\x07\n{TRACE}KeyError: secret-{{}}"
    errors = [Line(LATER + 100 + n, "payment", "ERROR", text.format(n)) for n in range(200)]
    write(tmp_path / "normal.log", json_log(healthy_lines()))
    write(tmp_path / "shop.log", json_log(sorted(lines(stopped="courier", during=(100, 300)) + errors)))
    return tmp_path


async def test_the_log_view_searches_narrows_and_jumps(failing):
    async with dashboard(failing) as user:
        await user.sees(first("payment"))
        await user.press("R")
        await user.sees(
            r"200 new +payment +error", r"0 stopped +shipping", "KeyError: secret-0", r"\[red\]now"
        )
        assert "\x1b" not in user.screen and "\x07" not in user.screen
        await user.enter("/", "SECRET-177")
        await user.sees("with SECRET-177", "KeyError: secret-177")
        assert "served a page for session 0" not in user.screen
        await user.press("escape", "O", "g")
        await user.sees("· payment", "KeyError: secret-0")
        assert "front-end" not in user.screen
        await user.press("W", "end")
        await user.sees("warnings and errors", "KeyError: secret-199")
        assert "charged order" not in user.screen
        await user.press("escape", "home")
        await user.sees(r"served a page for session \w")
        assert "secret-0" not in user.screen
        for _ in range(60):  # well past the records that were read first
            await user.press("pagedown")
        await user.sees(r"KeyError: secret-\d\d")
        await user.press("escape")
        await user.sees(first("payment"))
    assert not any(b"secret-1" in path.read_bytes() for path in (failing / ".rca-tui").glob("*"))


async def test_a_line_that_stopped_shows_healthy_ones_and_a_log_may_be_gone(failing):
    async with dashboard(failing) as user:
        await user.sees(first("payment"))
        await user.press("R", "tab", "down", "down", "enter")
        await user.sees("Healthy logs", r"booked a courier for order \d")
        await user.press("escape")
        await user.sees("Logs .* onset")
        await user.press("escape")
        (failing / "shop.log").unlink()
        await user.press("R")
        await user.sees("1 file no longer there|no logs of this time")


async def test_without_logs_the_key_says_so(tmp_path):
    write(tmp_path / "normal.csv", healthy())
    write(tmp_path / "a.csv", rows(30, "db"))
    async with dashboard(tmp_path) as user:
        await user.sees(first("db"))
        await user.press("R")
        await user.sees("There are no logs of this time")


def test_the_new_keys_give_way_to_a_users_own():
    keys = resolve_keys({"replay": "R", "mute": "W"})
    assert (keys["replay"], keys["mute"], keys["logs"], keys["log_level"]) == ("R", "W", "none", "none")

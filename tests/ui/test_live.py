import os
import shutil
import subprocess
import sys
import threading
import time
from dataclasses import replace

import pytest

from rca_tui.errors import InputError
from rca_tui.live import refit
from rca_tui.ui.keys import resolve_keys
from tests.support.dashboard import dashboard, first
from tests.support.data import NAMES, ROOT, START, healthy, rows, system, write
from tests.support.prometheus import free_port


@pytest.fixture
def incident(folder):
    write(folder / "incident.csv", rows(20, "db"))
    return folder


@pytest.mark.parametrize("size", [(120, 40), (80, 24)])
async def test_the_samples_open_on_a_ranked_incident(tmp_path, size):
    samples = shutil.copytree(
        ROOT / "sample_data", tmp_path / "samples", ignore=shutil.ignore_patterns(".*", "*.toml")
    )
    async with dashboard(samples, size) as user:
        await user.sees(first("orders-db"), "orders-db +latency.*cause", "usual → now", "q quit")


async def test_from_an_empty_folder_to_a_ranking_with_no_key_pressed(tmp_path):
    async with dashboard(tmp_path) as user:
        await user.sees("No baseline yet")
        write(tmp_path / "normal.csv", healthy())
        await user.sees("Waiting for a snapshot", "300 rows × 5 metrics")
        write(tmp_path / "bad.csv", "time,a\n")
        await user.sees("✕", "bad.csv: has no rows")
        write(tmp_path / "a.csv", rows(5, "api"))
        await user.sees(first("api"), r"api +latency.*cause \*")
        write(tmp_path / "normal.csv", "")
        await user.sees("last good model", first("api"))


async def test_keys_work_during_a_long_fit(incident, monkeypatch):
    finish, fit = threading.Event(), refit.fit_files
    monkeypatch.setattr(refit, "fit_files", lambda *arguments: finish.wait(60) and fit(*arguments))
    async with dashboard(incident) as user:
        await user.sees("fitting the baseline")
        await user.press("?")
        await user.sees("the loudest metric is often a victim")
        finish.set()
        await user.press("escape")
        await user.sees(first("db"))
        await user.press("q")
        await user.until(lambda: user.app.return_code == 0)


async def test_tau_by_keys_typing_gap_and_mouse_and_saving_it(incident):
    config = write(incident / "config.toml", "# ours\ntau = 0.25  # gentle\n")
    async with dashboard(incident) as user:
        await user.sees(first("db"))
        await user.press("right")
        await user.sees("2 of 5 services left; dropped web")
        await user.press("s")
        await user.sees(r"can\s+hide\s+the\s+cause")  # the length of the path decides where it wraps
        await user.enter("=", "0")
        await user.sees("5 of 5 services left; brought back")
        await user.press("z")
        await user.sees("3 of 5 services left; dropped", "db is first for τ 0 to ")
        await user.pilot.click(user.main.board.slider, offset=(26, 1))
        await user.sees("τ lets no metric through")
        await user.enter("=", "x")
        await user.sees("τ must be a number")
        await user.enter("=", "6,5")
        await user.press("s")
        await user.sees("Saved τ 6.5")
    assert config.read_text() == "# ours\ntau = 6.5  # gentle\n"


async def test_the_breakdown_follows_the_cursor_and_the_mouse(incident):
    async with dashboard(incident) as user:
        await user.sees(
            "─ db_latency ",
            "cause: of the metrics that moved",
            "beyond all 300 healthy rows",
            "actual .* expected .* usual",
        )
        await user.press("down")
        await user.sees("─ api_latency ", "symptom: it moved with the cause")
        await user.click_on("web     latency")
        await user.sees("─ web_latency ", r"explained by api_latency \+")


async def test_filter_group_and_sort(folder):
    write(folder / "a.csv", rows(20, "api"))
    async with dashboard(folder) as user:
        await user.sees("role.*\n.*│ api ")
        await user.enter("/", "que")
        await user.sees("role.*\n.*│ queue +depth", "filter: que")
        await user.press("escape", "o")
        await user.sees("▾raw Z", "role.*\n.*\n.*│ web ")
        await user.click_on("ξ Z role")
        await user.sees("▾ξ Z")


async def test_grouping_gives_a_service_one_row(tmp_path):
    levels = {"db_latency": 10, "db_cpu": 30, "web_cpu": 5}
    write(tmp_path / "normal.csv", system(levels))
    write(tmp_path / "a.csv", system(levels | {"db_latency": 90, "db_cpu": 60}, 9, START + 3000))
    async with dashboard(tmp_path) as user:
        await user.sees("│ db +cpu")
        await user.press("g")
        await user.sees(r"│ db +9\.\d+ → .* cause .*\n.*│ web .* ok .*\n.*│ +│")
        await user.press("enter")
        await user.sees("│ db +cpu", "only db")


async def test_a_new_incident_comes_forward_unless_an_older_one_is_being_read(incident):
    async with dashboard(incident) as user:
        await user.sees(first("db"))
        write(incident / "b.csv", rows(5, "queue", start=START + 20_000))
        await user.sees(first("queue"))
        await user.press("p")
        await user.sees(first("db"))
        write(incident / "c.csv", rows(5, "cache", start=START + 30_000))
        await user.sees("● 1 new: l", first("db"))
        await user.press("l")
        await user.sees(first("cache"), "Incidents")


async def test_a_feed_that_has_stopped_is_not_health(folder):
    path = write(folder / "a.csv", rows(2, start=time.time() - 600))
    os.utime(path, (time.time() - 590,) * 2)
    async with dashboard(folder) as user:
        await user.sees("feed stopped: data 10 min old", "Quiet")


async def test_names_stay_text_on_every_sheet(tmp_path):
    names = ("[red]db[/]\x1b[2J_[@click=app.quit]x", *NAMES[1:])
    write(tmp_path / "normal.csv", replace(healthy(), names=names))
    write(tmp_path / "[b]a[.csv", replace(rows(9, "db"), names=names))
    async with dashboard(tmp_path) as user:
        for key, title in (("v", "Raw Z against"), ("t", "The route"), ("i", "Details"), ("x", "marked it")):
            await user.sees(first(r"[red]db[/]\x1b[2J"), "Incidents")
            await user.press(key)
            await user.sees(title, r"\[red\]db\[/\]")
            assert "\x1b" not in user.screen
            await user.press("escape")


async def test_any_size_and_any_key_leave_it_running(incident):
    keys = [key.split(",")[0] for action, key in resolve_keys({}).items() if action not in ("quit", "accept")]
    async with dashboard(incident, (24, 8)) as user:
        await user.until(lambda: user.main.board.story)
        await user.press(*(part for key in keys for part in (key, "escape")))
        await user.pilot.resize_terminal(120, 40)
        await user.press("escape")
        await user.sees(first("db"))


@pytest.mark.parametrize("no_color", [False, True])
async def test_the_background_is_the_terminals_and_no_color_leaves_no_colour(incident, monkeypatch, no_color):
    if no_color:
        monkeypatch.setenv("NO_COLOR", "1")
    async with dashboard(incident) as user:
        await user.sees(first("db"))
        styles = [segment.style for line in user.lines for segment in line if segment.style]
        assert all(style.bgcolor is None or style.bgcolor.is_default for style in styles)
        assert all(style.color is None or style.color.is_default for style in styles) == no_color


def test_the_first_paint_does_not_wait_for_numpy():
    script = "import sys, rca_tui.cli.dashboard; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


async def test_keys_can_be_changed(incident):
    write(incident / "config.toml", '[keys]\nhelp = "h"')
    async with dashboard(incident) as user:
        await user.sees("h help")
        await user.press("h")
        await user.sees("─ Help ─")
    with pytest.raises(InputError, match="and so is quit"):
        resolve_keys({"mute": "q"})


async def test_swapped_keys_and_signs_work_in_dialogs_too(incident):
    write(incident / "config.toml", '[keys]\nscatter = "q"\nquit = "v"\ntau_up = ")"\nback = "B"')
    async with dashboard(incident) as user:
        await user.sees(first("db"))
        await user.press("q", "right", ")", ")")
        await user.sees("┊ τ 900")
        await user.press("B")
        await user.sees(first("db"), "τ 900")
        await user.press("v")
        await user.until(lambda: user.app.return_code == 0)


async def test_fed_from_prometheus(tmp_path, prometheus):
    write(tmp_path / "config.toml", f'[prometheus]\nurl = "{prometheus}"\nstep = "1s"\nbaseline = "2m"')
    async with dashboard(tmp_path, queries=("live",)) as user:
        await user.sees("Prometheus connected", "120 rows × 2 metrics", "Quiet", r"s1 .* ok .*\n.*s2 .* ok ")


async def test_a_server_that_is_down_is_on_screen_without_its_password(tmp_path):
    write(
        tmp_path / "config.toml",
        f'[prometheus]\nurl = "http://me:hunter2@127.0.0.1:{free_port()}"\nretries = 0',
    )
    async with dashboard(tmp_path, queries=("up",)) as user:
        await user.sees("Prometheus down", "cannot be reached")
        assert "hunter2" not in user.screen

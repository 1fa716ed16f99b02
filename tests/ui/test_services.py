"""The overview of services, and τ as a way to shorten the list."""

import re

import pytest

from tests.support.dashboard import dashboard, first
from tests.support.data import START, rows, system, write
from tests.support.processes import run_json

USUAL = {
    f"{service}_{metric}": level
    for service in ("web", "api", "db", "cache")
    for metric, level in (("rps", 50.0), ("errors", 2.0), ("latency [s]", 0.02))
}
SLOW = {"db_latency [s]": 0.5, "api_latency [s]": 0.4, "web_latency [s]": 0.3, "cache_rps": 61.0}


@pytest.fixture
def shop(tmp_path):
    write(tmp_path / "normal.csv", system(USUAL))
    write(tmp_path / "calls.csv", "caller,callee\nweb,api\napi,db\napi,cache\ndb,web\nweb,cache\n")
    return tmp_path


@pytest.mark.parametrize("size", [(80, 24), (120, 36), (200, 50)])
async def test_the_overview_shows_every_service_once_also_on_a_loop_and_enter_opens_one(shop, size):
    write(shop / "a.csv", system(USUAL | SLOW, 20, START + 3000, seed=1))
    async with dashboard(shop, size) as user:
        await user.sees(first("db"), "usual → now")
        await user.press("g")
        await user.sees(
            r"service +requests +errors +latency .*raw Z +ξ Z state",
            r"│ ?web .*\n.*└ api .*\n.*  ├ db +\d\d\.?\d? +[12].*\d\d\d ms.* cause .*\n.*  └ cache ",
        )
        await user.press("up", "up", "enter")
        await user.sees("only web", r"web +latency.*\n.*web +(rps|errors).*\n.*web +(rps|errors)")
        await user.press("escape")
        await user.sees("└ api")
        await user.press("g")
        await user.sees(r"metrics are normal")


async def test_a_folder_with_no_incident_opens_on_the_overview_until_one_comes(shop):
    write(shop / "a.csv", system(USUAL, 20, START + 3000, seed=1))
    async with dashboard(shop) as user:
        await user.sees("Quiet", "ξ Z state", r"(?s)( ok .*){4}")
        write(shop / "b.csv", system(USUAL | SLOW, 20, START + 3200, seed=2))
        await user.sees(first("db"), "ξ Z role")


async def test_each_arrow_changes_the_suspects_and_a_row_under_tau_is_folded(shop):
    write(shop / "a.csv", system(USUAL | SLOW, 20, START + 3000, seed=1))
    async with dashboard(shop, (80, 24)) as user:
        await user.sees(first("db"), "4 of 4 services left")
        await user.press("right")
        await user.sees("3 of 4 services left; dropped cache", "1 is under τ")
        assert not re.search(r"│cache +rps", user.screen)
        await user.press("right")
        await user.sees("A higher τ drops nothing more")
        await user.press("left")
        await user.sees("4 of 4 services left; brought back cache")


async def test_noise_is_a_word_in_the_table_the_bars_and_the_scatter_plot(shop, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    write(shop / "a.csv", system(USUAL | {"db_latency [s]": 90.0, "api_rps": 90.0}, 20, START + 3000, seed=1))
    async with dashboard(shop) as user:
        await user.sees(first("db"), r"api +rps.* noise symptom")
        await user.press("down")
        await user.sees(r"ξ Z noise +[-+][\d.]+ ± \d+", "too large to tell what to expect")
        await user.press("v")
        await user.sees(r"(?s)●.*↓ noise.*○")


async def test_the_diamond_follows_the_marks_and_agrees_with_the_sweep(folder):
    # The first cause moves by about 3.6 deviations and the second by 30, so only the first limits τ.
    write(folder / "a.csv", rows(40, "cache", shock=3.6))
    write(folder / "b.csv", rows(40, "queue", start=START + 90_000, seed=2))
    write(folder / "marks.csv", "normal,incident,root_cause\nnormal.csv,a.csv,cache\n")
    async with dashboard(folder) as user:
        await user.sees(first("queue"), "◇ marks suggest 6")
        await user.press("z")
        await user.sees("τ 6 ", "1 of 1 mark right")
        await user.enter("=", "25")
        await user.sees("0 of 1 mark right, 1 dropped")
        await user.press("T")
        await user.sees(
            "Suggested τ 6: 1.0 suspects", "τ 16 drops 1 cause", "cause listed  ", "suspects: the"
        )
    assert run_json("evaluate", folder, "--sweep-tau")["sweep"]["suggested_tau"] == 6

from rca_tui.config import Options, Settings
from rca_tui.folder.cases import Case
from rca_tui.folder.edits import Edits
from rca_tui.live.replay import ReplaySource
from tests.support.dashboard import dashboard
from tests.support.data import healthy, rows, with_column, write
from tests.support.days import CACHE_MEMORY, DAY, DB_MEMORY, QUEUE, minutes, three_days_before


async def test_a_lasting_change_is_in_the_header_and_not_red_until_it_is_accepted(folder):
    write(folder / "normal.csv", three_days_before())
    table = minutes(240)
    table.values[30:, DB_MEMORY] += 300
    for number in range(8):
        write(folder / f"{number}.csv", table.rows(slice(30 * number, 30 * number + 30)))
    async with dashboard(folder) as user:
        await user.sees("◆ lasting: db", "\n ◆ db memory", "◆ db +lasting")
        await user.no_longer_sees("● db")
        await user.press("a", "y")
        await user.no_longer_sees("lasting")


async def test_a_mute_can_be_lifted_after_its_pod_is_replaced(folder):
    old, new = (f'cpu{{pod="api-7d9f8b6c5d-{suffix}"}}' for suffix in ("x2k4p", "m9tnl"))
    write(folder / "normal.csv", with_column(healthy(), old, rows(300, seed=3).values[:, 3]))
    write(folder / "a.csv", with_column(rows(5), new, rows(5, seed=4).values[:, 3]))
    Edits(folder).toggle_mute(old)
    async with dashboard(folder) as user:
        await user.sees("1 muted", "ξ Z state")
        await user.press("g")
        await user.sees("api +cpu.*muted")
        await user.enter("/", "cpu")
        await user.press("m")
        await user.sees("Unmuted")
    assert not Edits(folder).muted()


def test_a_replay_of_a_long_file_offers_each_incident_and_the_whole(tmp_path):
    table = minutes(6 * DAY)
    table.values[3000:, DB_MEMORY] += 300
    table.values[5000:5020, CACHE_MEMORY] += 90
    table.values[7000:7020, QUEUE] += 90
    case = Case((write(tmp_path / "a.csv", table),), split="auto")
    replay = ReplaySource(Options(Settings(), tmp_path, tmp_path / "config.toml"), case)
    replay.offer_incidents()
    *incidents, whole = replay.status().entries
    assert [replay.open(entry.name).diagnosis.top_service for entry in incidents] == ["queue", "cache", "db"]
    assert len(replay.open(whole.name).timeline.scores) == 6 * DAY

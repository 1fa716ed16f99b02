from tests.support.dashboard import dashboard, first
from tests.support.data import START, STEP, rows, write


async def test_it_opens_on_the_nights_page_and_not_on_a_later_notice(folder):
    for number, cause in enumerate(("db", None, "cache", None)):
        start = START + 10_000 + 20 * STEP * number
        write(folder / f"{number}.csv", rows(20, cause, start=start, seed=number + 1))
    async with dashboard(folder) as user:
        await user.sees("● cache", "notice", first("db"), "incident 1 of 2")

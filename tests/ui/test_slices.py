"""The dashboard names the slice of a fault, and shows all slices side by side."""

import numpy as np

from tests.support import cluster
from tests.support.dashboard import dashboard, first
from tests.support.data import rows, write


async def test_the_slices_of_the_selected_service_stand_side_by_side(tmp_path):
    faults, canary, _, _ = cluster.CASES["bad version"]
    table = cluster.level_table(cluster.requests(*faults, canary=canary), ("route", "version"))
    row = int(np.searchsorted(table.times, cluster.FAULT)) + 1
    write(tmp_path / "normal.csv", table.rows(slice(row)))
    write(tmp_path / "now.csv", table.rows(slice(row, None)))
    async with dashboard(tmp_path, (80, 24)) as user:
        await user.sees(first("cart"), r"only version 2\.1\.0 \(\d+% of new errors, 2\d% of requests\)")
        await user.press("d")
        await user.sees(
            r"The slices of cart.*\n.*\n.*\n. version",
            r"▶ 2\.1\.0 \(new\) +2\d% .* → [45]\d%",
            r"2\.0\.0 +7\d% ",
            "/pay",
        )


async def test_a_service_without_slices_says_what_they_take(folder):
    write(folder / "now.csv", rows(20, "db"))
    async with dashboard(folder) as user:
        await user.sees(first("db"))
        await user.press("d")
        await user.sees("Nothing divides the requests of db")

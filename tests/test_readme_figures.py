"""Each figure in the README's results is that of the page which it comes from."""

import re

from tests.support.manual import section, table_rows

ACCURACY, PAPER, SPEED = "docs/accuracy.md", "docs/paper.md", "docs/speed.md"


def rows_by_name(page, title):
    return {next(iter(row.values())).strip("*"): row for row in table_rows(page, title)}


def percent(cell):
    """The first figure of a cell. It is top-1 where there are two."""
    return f"{float(cell.split()[0]):.0%}"


def of_incidents():
    rows = rows_by_name(ACCURACY, "Real incidents")
    mean, plant, systems = rows["mean"], rows["tennessee"], list(rows.values())[:8]
    shares = sorted((row["default"] for row in systems), key=lambda cell: float(cell.split()[0]))
    high = rows_by_name(ACCURACY, "Confidence")["high"]
    return [
        f"{sum(int(row['incidents']) for row in systems)} public incidents",
        f"first in {percent(mean['default'])} as a mean by system",
        f"a range of {percent(shares[0])} to {percent(shares[-1])}",
        f"who calls whom makes it {percent(mean['with calls'])}",
        f"high in {percent(high['given in'])} of incidents, and then right in {percent(high['right in'])}",
        f"without Θ, the default gets {percent(mean['raw Z alone'])}",
        f"Z-score gets {percent(mean['`zscore`'])}",
        f"Algorithm 1 gets {percent(mean['`paper`'])}",
        f"plant, {plant['incidents']} incidents | {percent(plant['default'])} "
        f"| {percent(plant['raw Z alone'])}",
    ]


def of_logs():
    title = "Crashed and delayed services"
    *sets, mean = table_rows(ACCURACY, title)
    healthy = re.search(r"None of the (\d+) healthy windows is called anomalous", section(ACCURACY, title))[1]
    signals = table_rows(ACCURACY, "Logs and traces")
    incidents = next(row["system"] for row in signals if "train-ticket" in row["system"]).partition(", ")[2]
    (logs,) = (row for row in signals if row["signal"] == "logs")
    return [
        f"{sum(int(row['faults']) for row in sets)} public outages",
        f"first in {percent(mean['ξ'])} as a mean by set, and {percent(mean['called anomalous'])} are called",
        f"None of {healthy} healthy windows",
        f"logs, {incidents} | {percent(logs['ξ'])} | {percent(logs['raw Z'])}",
    ]


def of_the_recorded_shop():
    events = table_rows(ACCURACY, "A recorded system")
    harmless = [row for row in events if "harmless" in row["cause"]]
    faults = [row for row in events if row not in harmless]
    assert all(row["severity"] == "page" and row["first service"] in row["cause"].split() for row in faults)
    assert all(row["severity"] != "page" for row in harmless)
    return [f"Each of its {len(faults)} faults is one page", f"Its {len(harmless)} harmless events"]


def of_recordings():
    title = "Weeks of real metrics"
    (row,) = (row for row in table_rows(ACCURACY, title) if list(row.values())[:2] == ["medium", "all"])
    return [
        re.search(r"\d+ weeks", section(ACCURACY, title))[0],
        f"finds {percent(row['events found'])} of the labelled events",
        f"{row['false alarms a week']} false alarms a week",
    ]


def of_simulations():
    cyclic = next(row for row in table_rows(PAPER, "The simulation") if row["graph"] == "cyclic")
    systems = re.search(r"([\d,]+) random linear systems", section(PAPER, "The simulation"))[1]
    return [f"loops, {systems} incidents | {percent(cyclic['robust'])} | {percent(cyclic['zscore'])}"]


def of_speed():
    def seconds(work):
        number, unit = next(
            row["Ours"] for row in table_rows(SPEED, "Ranking") if work in row["Work"]
        ).split()
        return f"{float(number) / {'s': 1, 'ms': 1000}[unit]:.1f} s"

    return [f"{seconds('Sock Shop')} on a small shop", f"{seconds('19,737 metrics')} on 19,737 metrics"]


def test_every_figure_of_the_results_is_that_of_its_page():
    results = " ".join(re.sub(r"\]\([^)]*\)|[*\[]", "", section("README.md", "Results")).split())
    for source in (of_incidents, of_logs, of_the_recorded_shop, of_recordings, of_simulations, of_speed):
        for phrase in source():
            results, found = re.subn(rf"(?<![\d.]){re.escape(phrase)}", "", results, count=1)
            assert found, f"the README should say: {phrase}"
    assert not re.findall(r".{0,30}\d.{0,30}", results), "these figures are on no page"

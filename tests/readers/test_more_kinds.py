"""Files of further tools. In each, billing gets five times worse in the last quarter."""

import io
import json
import uuid
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pytest

from rca_tui.config import Settings
from rca_tui.errors import InputError
from rca_tui.tables.counters import find_counters
from rca_tui.triage.split import split_at, split_row
from tests.support.data import columns, diagnose, read, system
from tests.support.exports import SERVICES, START, lines, moment, parquet, workbook

ROWS, STEP = 60, 10
VALUES = (np.array([30, 50, 70]) + np.random.default_rng(0).standard_normal((ROWS, 3))).round(1)
VALUES[45:, 1] *= 5
TIMED = [(START + STEP * row, values) for row, values in enumerate(VALUES.tolist())]
TIMES, DATE = [time for time, _ in TIMED], "%a %b %d %H:%M:%S UTC %Y"
WIDE = {
    "time": TIMES,
    **{f"{name}_wait": column for name, column in zip(SERVICES, VALUES.T.tolist(), strict=True)},
}


def each(values):
    return zip(SERVICES, values, strict=True)


def repeated(report):
    return "".join(lines(*report(time, values)) for time, values in TIMED)


def kubectl(time, values):
    pods = {
        name: f"{name}-{'58d4c7f9b6-p7zrm' if v < 100 else '9b7d6f4c58-w8hcl'}" for name, v in each(values)
    }
    return (
        moment(time, DATE),
        "NAME   CPU(cores)   MEMORY(bytes)",
        [f"{pods[n]}   {v:.0f}m   99Mi" for n, v in each(values)],
    )


def top(time, values):
    return (
        f"top - {moment(time, '%T')} up 3 days,  2:10,  1 user,  load average: 0.52, 0.48, 0.45",
        "Tasks:   3 total,   1 running,   2 sleeping,   0 stopped,   0 zombie",
        "Cpu(s):  8.9%us,  1.0%sy,  0.0%ni, 90.1%id",
        "Mem:   8000k total,  4000k used,  4000k free",
        "Swap:  0k total,  0k used,  0k free",
        "",
        "  PID USER  PR  NI  VIRT  RES  SHR S %CPU %MEM   TIME+ COMMAND",
        [f"  {len(n)} app   20   0  1900  210   91 S {v}  0.3 12:00.42 {n}" for n, v in each(values)],
    )


def psql(time, values):
    title = moment(time, "%a %d %b %Y %I:%M:%S %p UTC (every 10s)")
    return (
        title,
        "",
        " datname | waiting ",
        "---------+---------",
        [f" {n} | {v}" for n, v in each(values)],
        "(3 rows)",
    )


def mysql(time, values):
    rule, rows = "+------+------+", [f"| {name}_waits | {value} |" for name, value in each(values)]
    return (
        rule,
        "| Variable_name | Value |",
        rule,
        "| Compression | OFF |",
        rows,
        "| Ssl_cipher |  |",
        rule,
        "",
    )


def mysql_batch(time, values):
    return (
        moment(time, DATE),
        "Variable_name\tValue",
        [f"{name}_waits\t{value}" for name, value in each(values)],
    )


def psql_expanded(time, values):
    records = [
        f"-[ RECORD {len(n)} ]---\nusename |\ndatname | {n}\nlag     | 00:00:{v / 10:05.2f}"
        for n, v in each(values)
    ]
    return moment(time, f"{DATE} (every 10s)"), "", records


def psql_with_nulls(time, values):
    rows = [f" {moment(time, '%F %T+00')} | {n} | {v} | " for n, v in each(values)]
    return moment(time, f"Watch every 10s\t{DATE}"), " now | datname | waiting | note", "--+--+--+--", rows


def mysql_without_header(time, values):
    return moment(time, f"=== {DATE} ==="), [f"{name}_waits\t{value}" for name, value in each(values)]


def top_with_large_sizes(time, values):
    return (
        moment(time, DATE),
        f"top - {moment(time, '%T')} up 3 days,  1 user,  load average: 0.52, 0.48, 0.45",
        "  PID USER  VIRT  RES S %CPU COMMAND",
        [
            f"  {len(n)} app  9.5g  {f'{v / 100:.2f}g' if v > 100 else round(v * 10486)} S 1.0 {n}"
            for n, v in each(values)
        ],
    )


def sar(clock):
    def report(time, values):
        return [[f"{moment(time, clock)}  {name}  {value}  1.00" for name, value in each(values)]]

    head = lines(
        "Linux 5.14.0 (box) \t2024年03月05日 \t_x86_64_\t(4 CPU)",
        "",
        f"{moment(START - STEP, clock)}  DEV  await  tps",
    )
    return head + repeated(report) + "平均値:  web  1.00  1.00\n"


def sadf():
    def report(time, values):
        stamp = {"date": moment(time, "%F"), "time": moment(time, "%T"), "utc": 1, "interval": STEP}
        return {
            "timestamp": stamp,
            "network": {"net-dev": [{"iface": n, "rxkB": v} for n, v in each(values)]},
        }

    host = {"nodename": "box", "file-date": "2024-03-05", "statistics": [report(*row) for row in TIMED]}
    host |= {"sysname": "Linux", "machine": "x86_64"}
    host["restarts"] = [{"boot": {"date": "2024-03-05", "time": "08:00:00", "utc": 1, "cpu_count": 4}}]
    return json.dumps({"sysstat": {"hosts": [host]}})


def grafana():
    def frame(name, values):
        fields = [
            {"name": "Time", "type": "time"},
            {"name": "Value", "type": "number", "labels": {"app": name}},
        ]
        return {
            "schema": {"refId": "A", "fields": fields},
            "data": {"values": [[1000 * t for t in TIMES], values]},
        }

    return json.dumps(
        {"response": {"results": {"A": {"frames": [frame(*pair) for pair in each(VALUES.T.tolist())]}}}}
    )


def stored(data):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w", zipfile.ZIP_STORED) as new:
        for name in sorted(old.namelist(), reverse=True):
            new.writestr(name, old.read(name))
    return out.getvalue()


def wrapped():
    totals = (np.cumsum(VALUES * 1e7, axis=0) % 2**32).astype(int).tolist()
    return lines(
        ",".join(WIDE), (",".join(map(str, [time, *row])) for time, row in zip(TIMES, totals, strict=True))
    )


def requests(line):
    return repeated(
        lambda t, values: [[line.format(n, 1000 * t, 1000 * t + round(v)) for n, v in each(values)]]
    )


KINDS = {
    "a replaced pod in kubectl top": repeated(kubectl),
    "top": repeated(top),
    "psql": repeated(psql),
    "mysqladmin": repeated(mysql),
    "mysql in a loop": repeated(mysql_batch),
    "top with sizes such as 1.2g": repeated(top_with_large_sizes),
    "psql's expanded records": repeated(psql_expanded),
    "psql with times and nulls": repeated(psql_with_nulls),
    "mysql with no header": repeated(mysql_without_header),
    "sar in Canada": sar("%I:%M:%S a.m."),
    "pandas by time": json.dumps({t: dict(zip(list(WIDE)[1:], v, strict=True)) for t, v in TIMED}),
    "pandas with a schema": json.dumps(
        {
            "schema": {"fields": [{"name": name, "type": "number"} for name in WIDE]},
            "data": [dict(zip(WIDE, [t, *v], strict=True)) for t, v in TIMED],
        }
    ),
    "the data of a Grafana panel": json.dumps(
        {
            "series": [
                {
                    "fields": [
                        {"name": n, "type": "time" if n == "time" else "number", "values": v}
                        for n, v in WIDE.items()
                    ]
                }
            ]
        }
    ),
    "sar in Chinese": sar("%H时%M分%S秒"),
    "sar in Korean": sar("%H시 %M분 %S초"),
    "sar in Finnish": sar("%H.%M.%S"),
    "sadf -j": sadf(),
    "Grafana's frames": grafana(),
    "pandas by column": json.dumps({name: dict(enumerate(column)) for name, column in WIDE.items()}),
    "pandas by index": json.dumps({row: {name: WIDE[name][row] for name in WIDE} for row in range(ROWS)}),
    "Netdata 1": json.dumps(
        {"api": 1, "result": {"labels": list(WIDE), "data": [[t, *v] for t, v in TIMED][::-1]}}
    ),
    "Netdata 2": json.dumps({"labels": list(WIDE), "data": [[t, *([x, 0, 0] for x in v)] for t, v in TIMED]}),
    "tabs that pad": lines(
        "time\t\tweb_a\tbilling_a\tsearch_a", (f"{t}\t{a}\t{b}\t\t{c}" for t, (a, b, c) in TIMED)
    ),
    "a workbook with no compression": stored(workbook(data=[list(WIDE), *([t, *v] for t, v in TIMED)])),
    "a counter that wraps": wrapped(),
    "a counter's name": "Timestamp,Provider,Counter Name,Mean\n"
    + repeated(lambda time, values: [[f"{moment(time)},{n},Request Time,{v}" for n, v in each(values)]]),
    "Zabbix": repeated(
        lambda time, values: [
            [
                json.dumps({"host": {"host": n}, "name": "wait", "clock": time, "value": v, "type": 0})
                for n, v in each(values)
            ]
        ]
    ),
    "Gatling 3": f"RUN\tshop.Load\tload\t{START}000\t \t3.9.5\n" + requests("REQUEST\t\t{}\t{}\t{}\tOK\t "),
    "Gatling 2": requests("shop\t7\tREQUEST\t\t{0}\t{1}\t{1}\t{2}\t{2}\tOK\t "),
    "names and numbers": repeated(
        lambda t, values: [[f"{moment(t)} app={n} wait={v}ms jobs=3" for n, v in each(values)]]
    ),
    "Parquet with ids": parquet(
        WIDE
        | {
            "run": pa.array([uuid.UUID(int=2**127 + 9).bytes] * ROWS, getattr(pa, "uuid", pa.binary)()),
            "note": pa.array(['{"a": 1}'] * ROWS, getattr(pa, "json_", pa.string)()),
            "blob": [b"\xff\x00"] * ROWS,
        }
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_fault_is_found_in_its_service(kind):
    table = read(KINDS[kind])
    assert len(table) == ROWS and table.step in (STEP, None) and not table.warnings
    assert table.times is None or table.times[0] in (START, START % 86400)
    healthy, snapshot = split_at(table, 45, Settings())
    diagnosis = diagnose(snapshot, healthy)
    assert diagnosis.anomalous and "billing" in diagnosis.catalogue.names[diagnosis.order[0]]
    assert diagnosis.top_service == ("box" if kind == "sadf -j" else "billing")  # an interface is its host's


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "[ {}s ] thds: 8 tps: 234.83 qps: 4696.60 (r/w/o: 3287.62/939.32/469.66) "
            "lat (ms,95%): 53.73 err/s: 0.00",
            {
                "thds": 8,
                "tps": 234.83,
                "qps": 4696.6,
                "r": 3287.62,
                "w": 939.32,
                "o": 469.66,
                "lat p95 (ms)": 0.05373,
                "err/s": 0,
            },
        ),
        (
            "[  {}s] threads: 8, tps: 234.83, response time: 53.73ms (95%), errors: 0.00",
            {"threads": 8, "tps": 234.83, "response time": 0.05373, "errors": 0},
        ),
        (
            "[ {}s ] reads: 2.00 MiB/s fsyncs: 100.00/s latency (ms,95%): 0.5",
            {"reads": 2**21, "fsyncs": 100, "latency p95 (ms)": 0.0005},
        ),
        (
            "progress: {}.0 s, 42.8 tps, lat 57.185 ms stddev 12.868, 2 failed",
            {"tps": 42.8, "lat": 0.057185, "stddev": 12.868, "failed": 2},
        ),
    ],
)
def test_progress_lines_give_each_number_its_name(line, expected):
    table = read(lines("starting vacuum...end.", map(line.format, (5, 10, 15)), "min: 1.5 max: 9"))
    assert table.times.tolist() == [5, 10, 15]
    assert {name: values[0] for name, values in columns(table).items()} == expected


def test_the_onset_is_found_where_a_pod_was_replaced():
    assert split_row(read(repeated(kubectl)), "auto", Settings()) == (45, True)


def test_a_clock_that_steps_back_makes_no_metric_a_label():
    rows = (
        f"{time - 120 * (row > 44)},{wait},{int(row > 44) * 3}"
        for row, (time, (_, wait, _)) in enumerate(TIMED)
    )
    table = read(lines("time,billing_wait,billing_errors", rows))
    assert table.names == ("billing_wait", "billing_errors") and len(table) == ROWS
    assert "line 47: the clock goes back" in table.warnings[0]


def test_a_gauge_as_large_as_a_wrapping_counter_is_none():
    noise = np.random.default_rng(0).uniform(size=(200, 2))
    values = (noise * [2**32, 1e8] + [0, 3e9]).astype(int)
    assert not find_counters(read(lines("a,b", (f"{a},{b}" for a, b in values))), Settings()).any()


def test_a_stated_type_says_what_is_a_counter():
    scrapes = (f"jobs_done 7 {1000 * t}\nbacklog {t - START} {1000 * t}" for t in TIMES)
    table = read(lines("# TYPE jobs_done counter", "# TYPE backlog gauge", scrapes))
    assert find_counters(table, Settings()).astype(bool).tolist() == [True, False]


def test_a_counter_of_a_k6_script_is_summed():
    points = (f"{name},{START + n // 9},1,true" for n in range(90) for name in ("http_reqs", "retries"))
    table = read(lines("metric_name,timestamp,metric_value,expected_response", points))
    assert columns(table)["retries_per_second"] == [9] * 10


def test_azure_accounts_and_datadog_rollups_stay_apart():
    def account(name):
        path = f"/subscriptions/1/storageAccounts/{name}/blobServices/default"
        return {
            "id": f"{path}/providers/Microsoft.Insights/metrics/x",
            "name": {"value": "x"},
            "timeseries": [{"data": [{"timeStamp": moment(START), "average": 1}]}],
        }

    def rollup(how):
        return {
            "metric": "wait",
            "expression": f"avg:wait{{*}}.rollup({how}, 60)",
            "pointlist": [[1000 * START, 1]],
        }

    azure = read(json.dumps({"value": [account("north"), account("south")]}))
    assert azure.names == tuple(f'x{{part="blobServices",resource="{name}"}}' for name in ("north", "south"))
    assert read(json.dumps({"series": [rollup("avg"), rollup("max")]})).values.shape == (1, 2)
    assert read(json.dumps({"series": [rollup("avg")]})).names == ("wait",)


@pytest.mark.parametrize("negative", [1, 3, 5])
def test_line_protocol_may_have_times_before_1970(negative):
    stamps = [*(-(10**17) - n * 10**9 for n in range(negative)), *(time * 10**9 for time in TIMES[:3])]
    table = read(lines(f"cpu,host=a load=1 {stamp}" for stamp in stamps))
    assert len(table) == len(stamps) and table.times[-1] == TIMES[2]


def test_times_that_a_spreadsheet_has_rounded_are_refused_for_that():
    with pytest.raises(InputError, match=r"line 2: its times were saved like 1.75E\+12, as a spreadsheet"):
        read(lines("time,wait", (f"1.75E+12,{n}" for n in range(9))))


def test_a_percentage_is_the_same_in_excel_as_in_csv():
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["time", "share", "literal"])
    book.active.append([START, 0.5, 50])
    book.active["B2"].number_format, book.active["C2"].number_format = "0%", '0"%"'
    book.save(out)
    assert columns(read(out.getvalue())) == columns(read(f"time,share,literal\n{START},50%,50\n"))


@pytest.mark.parametrize(("rows", "fallen", "anomalous"), [(1, 3, False), (3, 3, True), (1, 1, True)])
def test_a_partial_last_bucket_is_no_fault_but_a_fall_that_lasts_or_is_local_is(rows, fallen, anomalous):
    usual = {f"{service}_requests": 1000 for service in SERVICES} | {"web_latency": 5}
    snapshot = system(usual, 4, START, seed=1, noise=0.01)
    snapshot.values[-rows:, :fallen] *= 0.05
    diagnosis = diagnose(snapshot, system(usual, noise=0.01))
    assert any("not full yet" in warning for warning in diagnosis.evidence.warnings) != anomalous
    assert (abs(diagnosis.z_raw[0]) > 3) == anomalous and (anomalous or not diagnosis.anomalous)

"""One small file in each tool's own shape."""

import gzip
import json

import pytest

from rca_tui.text import iso_time
from tests.support.data import columns, read

GRAFANA = (
    'sep=,\n"Time","carts, p95","net"\n'
    "2024-03-05 10:00:00,850 µs,323 b/s\n2024-03-05 10:00:15,1.2 s,1.26 kb/s\n"
)
PROMETHEUS = {
    "status": "success",
    "data": {
        "resultType": "matrix",
        "result": [
            {"metric": {"__name__": "up", "job": "a"}, "values": [[1709632800, "1"], [1709632815, "+Inf"]]},
            {"metric": {"job": "b"}, "values": [[1709632815, "2.5"]]},
        ],
    },
}


def page(time, value, status):
    result = {"Id": "m1", "Label": "CPU", "Timestamps": [time], "Values": [value], "StatusCode": status}
    return {"MetricDataResults": [result]}


FILES = {
    "tsv": ("time\ta\tb\n1709632800\t1\t2\n1709632815\t3\t\n", {"a": [1, 3], "b": [2, None]}),
    "long": (
        "timestamp,metric,service,value\n1709632800,cpu,a,1\n1709632800,cpu,b,2\n1709632815,cpu,a,3\n",
        {'cpu{service="a"}': [1, 3], 'cpu{service="b"}': [2, None]},
    ),
    "long with several values": (
        "time,host,cpu,mem\n1709632800,a,1,2\n1709632800,b,3,4\n1709632815,a,5,6\n1709632815,b,7,8\n",
        {'cpu{host="a"}': [1, 5], 'mem{host="a"}': [2, 6], 'cpu{host="b"}': [3, 7], 'mem{host="b"}': [4, 8]},
    ),
    "grafana": (GRAFANA, {"carts, p95": [0.00085, 1.2], "net": [323, 1260]}),
    "grafana for excel": (
        "Time\tRAM\tCPU\r\n2024-03-05 10:00:00\t512 MiB\t4%\r\n2024-03-05 10:00:15\t1 GiB\t5.5%".encode(
            "utf-16"
        ),
        {"RAM": [2**29, 2**30], "CPU": [4, 5.5]},
    ),
    "old grafana": (
        "Series;Time;Value\nload;2024-03-05T10:00:00.000Z;1.5\nload;2024-03-05T10:00:15.000Z;null\n",
        {"load": [1.5, None]},
    ),
    "three header rows": (
        "service,db,db,web\nmetric,latency,latency,latency\nstatistic,p50,p99,p50\nunix_timestamp,,,\n"
        "1709632800.0,1,2,3\n1709632815.0,4,,6\n",
        {"db_latency_p50": [1, 4], "db_latency_p99": [2, None], "web_latency_p50": [3, 6]},
    ),
    "prometheus": (json.dumps(PROMETHEUS), {'up{job="a"}': [1, None], '{job="b"}': [None, 2.5]}),
    "cloudwatch console": (
        "Id,m1\nStatusCode,Complete\nMessages,\nFull label,eu-west-1:AWS/SQS QueueName:jobs Depth Sum 60\n"
        "Label,Suma [max: 9]\n2024/03/05 10:00:00,7\n2024/03/05 10:00:15,9\n",
        {"eu-west-1:AWS/SQS QueueName:jobs Depth Sum": [7, 9]},
    ),
    "cloudwatch pages": (
        json.dumps(
            [page("2024-03-05T10:00:15Z", 2, "PartialData"), page("2024-03-05T11:00:00+01:00", 1, "Complete")]
        ),
        {"CPU": [1, 2]},
    ),
    "influx": (
        "#group,false,false,true,false,false,true,true,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\n"
        "#default,_result,,,,,,,\n,result,table,_start,_time,_value,_field,_measurement,host\n"
        ",,0,2024-01-01T00:00:00Z,2024-03-05T10:00:00Z,1,used,disk,a\n"
        ",,0,2024-01-01T00:00:00Z,2024-03-05T10:00:15Z,2,used,disk,a\n"
        ",,1,2024-01-01T00:00:00Z,2024-03-05T10:00:00Z,3,free,disk,a\n",
        {'disk_used{host="a"}': [1, 2], 'disk_free{host="a"}': [3, None]},
    ),
    "sadf": (
        "# hostname;interval;timestamp;CPU;%user\nh;15;2024-03-05 10:00:00 UTC;-1;2,5\n"
        "h;-1;2024-03-05 10:00:07 UTC;LINUX-RESTART\t(2 CPU)\nh;15;2024-03-05 10:00:15 UTC;-1;3,5\n"
        "# hostname;interval;timestamp;runq-sz\nh;15;2024-03-05 10:00:00 UTC;4\n",
        {'%user{cpu="all",host="h"}': [2.5, 3.5], 'runq-sz{host="h"}': [4, None]},
    ),
    "perfmon": (
        '"(PDH-CSV 4.0) (W. Europe Standard Time)(-60)","\\\\H\\Memory\\Pages/sec"\n'
        '"03/05/2024 11:00:00.000"," "\n"03/05/2024 11:00:15.000","12.5"\n',
        {"\\\\H\\Memory\\Pages/sec": [None, 12.5]},
    ),
    "dstat": (
        '"Dstat 0.7.3 CSV output"\n"Cmdline:","dstat -tc",,,,"Date:","05 Mar 2024 10:00:00 UTC"\n\n'
        '"system","total cpu usage",\n"time","usr","sys"\n05-03 10:00:00,1,2\n05-03 10:00:15,3,4\n',
        {"total cpu usage_usr": [1, 3], "total cpu usage_sys": [2, 4]},
    ),
    "locust": (
        "Timestamp,User Count,Type,Name,Requests/s,50%\n1709632800,0,,Aggregated,0,N/A\n"
        "1709632815,5,,Aggregated,2.5,40\n",
        {"User Count": [0, 5], "Requests/s": [0, 2.5], "50%": [None, 40]},
    ),
    "netdata": ("time,user\n2024-03-05 10:00:15,2\n2024-03-05 10:00:00,1\n", {"user": [1, 2]}),
    "nvidia-smi": (
        "timestamp, name, index, utilization.gpu [%], memory.used [MiB]\n"
        "2024/03/05 10:00:00.000, A10, 0, 7 %, 1 MiB\n2024/03/05 10:00:15.000, A10, 0, [N/A], 2 MiB\n",
        {"utilization.gpu [%]": [7, None], "memory.used [MiB]": [2**20, 2**21]},
    ),
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("kind", FILES)
def test_format(kind, packed):
    content, wanted = FILES[kind]
    data = content.encode() if isinstance(content, str) else content
    table = read(gzip.compress(data) if packed else data)
    assert columns(table) == wanted
    assert list(map(iso_time, table.times)) == ["2024-03-05T10:00:00Z", "2024-03-05T10:00:15Z"]
    assert not table.warnings


def test_the_first_header_row_gives_the_service():
    assert read(FILES["three header rows"][0]).services["db_latency_p99"] == "db"


def test_each_gpu_is_a_service():
    lines = [
        f"2024/03/05 10:00:0{second}.00{gpu}, {gpu}, {gpu} %, 4{second}" for second in "01" for gpu in "01"
    ]
    table = read("\n".join(["timestamp, index, utilization.gpu [%], temperature.gpu", *lines]))
    assert columns(table)['utilization.gpu{service="gpu1"}'] == [None, 1, None, 1]


def test_a_cloudwatch_answer_with_pages_missing_is_a_warning():
    assert "PartialData" in read(json.dumps(page("2024-03-05T10:00:15Z", 2, "PartialData"))).warnings[0]


@pytest.mark.parametrize("kind", ["sadf", "influx", "long", "tsv"])
def test_a_cell_that_is_no_number_is_never_dropped_in_silence(kind):
    good, bad = {
        "sadf": (";3,5", ";x3"),
        "influx": (",2,", ",x3,"),
        "long": (",a,3", ",a,x3"),
        "tsv": ("\t3", "\tx3"),
    }[kind]
    assert "'x3'" in read(FILES[kind][0].replace(good, bad)).warnings[0]

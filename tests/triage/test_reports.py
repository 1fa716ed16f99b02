import csv
import io
import re
from dataclasses import replace

from markdown_it import MarkdownIt

from rca_tui.triage.reports import as_csv, as_markdown
from tests.support.data import NAMES, diagnose, healthy, rows

HOSTILE = ("=SUM(A1)_x", "[red]`*a*`[/]_<b>@here", "\x1b[2J\x1b]0;t\x07_[link](http://x)", *NAMES[3:])


def hostile():
    return diagnose(replace(rows(10, "api"), names=HOSTILE), replace(healthy(), names=HOSTILE))


def test_the_summary_holds_what_the_channel_needs():
    report = as_markdown(diagnose(rows(20, "api", onset=10), healthy(20)))
    assert report.startswith("**Anomalous. Look at `api` first")
    assert re.search(r"1\. `api_latency` \(cause\): now 5\d.*, usual [12]\d.*, expected \d", report)
    for part in ("Onset: 2023-11-15 01:01:40 UTC", "`normal.csv`, 20 rows", "τ (tau) 0.25", "only 20 rows"):
        assert part in report


def test_names_stay_text_in_markdown():
    report = as_markdown(hostile())
    html = MarkdownIt().render(report)
    assert "\x1b" not in report and "<code>[red]`*a*`[/]_&lt;b&gt;@here</code>" in html
    assert set(re.findall(r"<(\w+)", html)) <= {"p", "strong", "code", "ul", "ol", "li"}


def test_names_stay_text_in_a_spreadsheet():
    records = list(csv.DictReader(io.StringIO(as_csv(hostile()))))
    assert {"'=SUM(A1)_x", "\\x1b[2J\\x1b]0;t\\x07_[link](http://x)"} <= {
        record["name"] for record in records
    }
    assert min(float(record["z_xi"]) for record in records) < 0

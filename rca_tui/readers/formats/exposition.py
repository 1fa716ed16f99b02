"""Prometheus's text format, OpenMetrics, and Graphite's plaintext: a name, a value and perhaps a time."""

import re
from dataclasses import replace

from rca_tui.readers.formats.graphite import split_tags
from rca_tui.readers.lines import Lines
from rca_tui.readers.series import Gathered, round_numbers
from rca_tui.readers.times import looks_like_date
from rca_tui.tables.names import split_name
from rca_tui.tables.table import Table

FORMAT = "Prometheus text"
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)"
_SAMPLE = re.compile(
    r'((?:[^\W\d]|[:{])(?:[\w:.\-;=/]*+)(?: ?(?:(?<=\{)|\{)(?:"(?:[^"\\]|\\.)*+"|[^"}])*+\})?)'
    rf"[ \t]+({_NUMBER})(?:[ \t]+({_NUMBER}))?(?:[ \t]+#.*)?",
    re.IGNORECASE,
)
_TYPE = re.compile(r'# TYPE "?([^\s"]+)"? (\w+)')
_DESCRIPTION = ("# TYPE ", "# HELP ")
_SCRAPE_TIME = re.compile(r"(?:# ?(?:(?:scrape|time|timestamp|date)\w*:? )?)?(.*)", re.IGNORECASE)


def recognises(lines: Lines) -> bool:
    if any(line.startswith(_DESCRIPTION) for line in lines.head[:10]):
        return True
    body = [line for line in lines.head if not line.startswith("#") and not _time_in(line)]
    samples = [sample for line in body if "\t" not in line and (sample := _SAMPLE.fullmatch(line))]
    telling = any("{" in sample[1] or len(sample[3] or "") >= 10 for sample in samples)
    return telling and len(samples) >= 0.8 * len(body) and samples[0].string == body[0]


def read(lines: Lines) -> Table:
    samples: list[tuple[str, str, str]] = []
    scraped_at, is_timed, types = "", True, dict[str, str]()
    for number, line in lines:
        if sample := _SAMPLE.fullmatch(line):
            samples.append((sample[1], sample[2], scraped_at or sample[3]))
            is_timed &= bool(samples[-1][2])
        elif stated := _TYPE.fullmatch(line):
            types[stated[1]] = stated[2]
        elif moment := _time_in(line):
            scraped_at = moment
        elif not line.startswith("#"):
            lines.skip(number, "a name and a value")
    stamps = (
        [stamp for _, _, stamp in samples]
        if is_timed
        else round_numbers(key for key, _, _ in samples).tolist()
    )
    gathered = Gathered(lines.reading)
    latest = {key: value for key, value, _ in samples}
    series = {key: gathered.series(*_identity(key)) for key in latest if not _is_start_time(key, latest[key])}
    for (key, value, _), stamp in zip(samples, stamps, strict=True):
        if key in series:
            series[key][0].append(stamp)
            series[key][1].append(value)
    lines.report()
    if not is_timed:
        lines.reading.note("not every sample has a time, so each scrape is a row, oldest first")
    table = gathered.table(FORMAT)
    stated_types = {name: _type_of(name.partition("{")[0], types) for name in table.names}
    counting = {
        name: kind == "counter" for name, kind in stated_types.items() if kind in ("counter", "gauge")
    }
    return replace(table, times=table.times if is_timed else None, counting=counting)


def _type_of(metric: str, types: dict[str, str]) -> str:
    """Return a metric's stated type. The parts of a histogram or a summary are counters."""
    family, _, end = metric.rpartition("_")
    is_part = end in ("total", "count", "sum", "bucket")
    counts = is_part and types.get(family) in ("counter", "histogram", "summary")
    return "counter" if counts else types.get(metric, "")


def _time_in(line: str) -> str:
    """Return the time on a line that a loop such as `date; curl` puts before each scrape."""
    match = _SCRAPE_TIME.fullmatch(line)
    text = match[1] if match else ""
    return text if looks_like_date(text) or re.fullmatch(r"1\d{9}[\d.]*", text) else ""


def _identity(key: str) -> tuple[str, dict[str, str]]:
    if "{" not in key:
        return split_tags(key)
    metric, labels = split_name(key)
    quoted = re.match(r'\{\s*"([^"]*)"\s*[,}]', key)  # a name that is not plain ASCII stands in the braces
    return quoted[1] if quoted else metric.partition("{")[0].strip(), labels


def _is_start_time(key: str, value: str) -> bool:
    """Tell the time at which a counter was created from a metric such as threads_created."""
    return key.partition("{")[0].endswith("_created") and float(value) > 1e9

"""Lines of names and numbers, as sysbench and pgbench report their progress."""

import re
from dataclasses import replace

from rca_tui.readers.delimited.grid import grid_of_columns
from rca_tui.readers.formats.logs.stamps import WITH_DATE, seconds_of
from rca_tui.readers.formats.table import read_columns, read_rows
from rca_tui.readers.lines import Lines
from rca_tui.tables.table import Table
from rca_tui.tables.units import parse_unit

FORMAT = "progress lines"
_NUMBER = r"-?\d+(?:\.\d+)?"
_ELAPSED = re.compile(rf"(?:progress:)?[\s\[]*({_NUMBER}) ?s(?:ecs?)?\b[]:,]* ")
_STAMP = re.compile(rf"\[?({WITH_DATE})\]?:? ")
# Words, with any remark in brackets; numbers; and what follows those.
_PAIR = re.compile(
    rf"(?:([^\W\d][\w/. -]*?(?: ?\([^():]*\))?)(?: *[:=] *| +))?(?<![\w.])({_NUMBER}(?:/{_NUMBER})*)(?![\d.])"
    r"(?: ?(/?[^\W\d][\w/]*+|%)(?! *(?:[:=]|\((?!\d+%))))?(?: \(\d+%\))?"
)
_STATED = re.compile(rf"[^\W\d]\S*(?:: *|=){_NUMBER}(?:[\s,]|[a-z%]{{0,2}}(?:\s|$))")
_LABEL = re.compile(r"(?<!\S)(\w+)=([^\W\d][\w.-]*)(?!\S)")


def recognises(lines: Lines) -> bool:
    reports = [line for line in lines.head if _is_report(line)]
    reports = list(filter(_ELAPSED.match, reports)) or reports
    if len(reports) < 2 or len({tuple(_values(line)) for line in reports}) > len(reports) / 2:
        return False
    after = lines.head[lines.head.index(reports[0]) :]
    has_header = lines.head[0] != reports[0] and bool(re.search(r"\w[,;\t]\w", lines.head[0]))
    return not has_header and (bool(_ELAPSED.match(reports[0])) or len(reports) > 0.8 * len(after))


def read(lines: Lines) -> Table:
    found = [(number, line) for number, line in lines if _is_report(line)]
    # The lines before and after the reports have names and numbers too.
    found = [(number, line) for number, line in found if _ELAPSED.match(line)] or found
    records = [_values(line) for _, line in found]
    names = dict.fromkeys(name for record in records for name in record)
    columns = [(name, [record.get(name, "") for record in records]) for name in names]
    grid = grid_of_columns(columns, lines.reading, [number for number, _ in found])
    stamps = [stamp[1] if (stamp := _STAMP.match(line)) else None for _, line in found]
    if not any(stamps):
        return read_columns(grid, FORMAT)
    return replace(
        read_rows(grid, seconds_of(stamps, lines.reading)[0], list(range(len(names)))), format=FORMAT
    )


def _is_report(line: str) -> bool:
    is_timed = _ELAPSED.match(line) and len(_values(line)) > 2
    return len(line) < 2000 and bool(is_timed or len(_STATED.findall(line)) > 1)


def _values(line: str) -> dict[str, str]:
    """Return a line's cells by name. A name stands before its number, or else after it."""
    line = line[stamp.end() : 2000] if (stamp := _STAMP.match(line)) else line[:2000]
    cells, position = dict(_LABEL.findall(line)), 0
    if elapsed := _ELAPSED.match(line):
        cells["time"], position = elapsed[1], elapsed.end()
    line = _LABEL.sub(",", line)
    while pair := _PAIR.search(line, position):
        before, numbers, after = pair.groups("")
        is_unit = bool(before and parse_unit(after))
        position = pair.end() if is_unit or not before or after.startswith("/") else pair.end(2)
        name = re.sub(r"\((\w+),(\d+)%\)", r"p\2 (\1)", before or after)
        parts = name.split("/") if "/" in numbers else [name]
        if name and len(parts) == numbers.count("/") + 1:
            cells |= {
                part: f"{number} {after * is_unit}".strip()
                for part, number in zip(parts, numbers.split("/"), strict=True)
            }
    return cells

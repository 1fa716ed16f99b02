"""Numbers and times for people, and users' text made inert."""

import math
import re
import time
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray

# Control characters, bidirectional overrides and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_STEPS = {
    "s": ((3600, "h"), (60, "min"), (1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")),
    "B": ((2**40, "TiB"), (2**30, "GiB"), (2**20, "MiB"), (2**10, "KiB"), (1, "B")),
}
EARLIEST_DATE = 1e8  # a smaller time counts from the start of a run, not from 1970
LATEST_DATE = 2.5e11  # a stored time beyond it is damage
FRESH_SECONDS = 900.0  # older data does not tell of now; hosted services lag by up to ten minutes
FULL_TIME = "%Y-%m-%d %H:%M:%S %Z"
_PREFIXES = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))


def printable(text: str) -> str:
    """Spell out every character that a terminal would obey."""
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def spreadsheet_text(text: str) -> str:
    """Return a CSV cell that no spreadsheet runs as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip("'").lstrip().startswith(("=", "+", "-", "@")) else text


def from_spreadsheet_text(cell: str) -> str:
    """Remove the guard that `spreadsheet_text` adds."""
    guarded = cell.startswith("'") and cell.lstrip("'").lstrip().startswith(("=", "+", "-", "@"))
    return cell[1:] if guarded else cell


def markdown_code(text: str) -> str:
    """Return a code span, inside which no Markdown, HTML or mention takes effect."""
    text = printable(text)
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    pad = " " if "`" in text else ""
    return f"{fence}{pad}{text}{pad}{fence}"


def figure(value: float, digits: int = 3) -> str:
    """Format a number to some significant digits, with no exponent under a million."""
    if 10**digits <= abs(value) < 1e6:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def percent(share: float) -> str:
    """Format a share from 0 to 1, which is never shown as nothing."""
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def z_score(value: float) -> str:
    """Format a Z-score with its sign, in at most seven characters."""
    if abs(value) < 0.05:
        return "0.0"
    if abs(value) < 999.95:
        return f"{value:+.1f}"
    return f"{value:+.0f}" if abs(value) < 1e5 else f"{value:+.0e}"


def quantity(value: float, unit: str = "", digits: int = 3) -> str:
    """Format a value in base units with the prefix that reads best."""
    if not math.isfinite(value):
        return "–"
    if unit == "%":
        return f"{figure(value, digits + 1 if 99 < value < 100 else digits)}%"
    base, per, period = unit.partition("/")
    if value and base in _STEPS and not (base == "s" and per):
        size, symbol = next((step for step in _STEPS[base] if abs(value) >= step[0]), _STEPS[base][-1])
        if symbol == "min" and abs(value) < 120:
            size, symbol = 1, "s"
        return f"{figure(value / size, digits)} {symbol}{per}{period}"
    size, prefix = next((step for step in _PREFIXES if 1e4 <= abs(value) >= step[0]), (1, ""))
    if base == "b":
        return f"{figure(value / size, digits)} {prefix}{unit}"
    return f"{figure(value / size, digits)}{prefix}{'' if not base else ' '}{unit}"


def change_text(usual: str, now: str, word: str = "") -> str:
    """Join two quantities as "22 → 78 ms", with a unit that both have said once."""
    number, space, symbol = usual.partition(" ")
    return f"{number if space and now.endswith(f' {symbol}') else usual} → {word}{now}"


def duration(seconds: float) -> str:
    """Format a length of time in one unit."""
    for size, symbol in ((86400, "d"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {symbol}"
    return f"{figure(seconds)} s"


def count(number: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_few(names: Sequence[str], most: int = 3) -> str:
    """Join the first few names, and count the rest."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def iso_time(epoch: float) -> str:
    """Format a time as RFC 3339 in UTC, with only the decimals that it needs."""
    moment = datetime.fromtimestamp(epoch, UTC)
    precision = "seconds"
    if moment.microsecond:
        precision = "microseconds" if moment.microsecond % 1000 else "milliseconds"
    return moment.isoformat(timespec=precision).replace("+00:00", "Z")


def clock(epoch: float, zone: tzinfo, pattern: str = FULL_TIME) -> str:
    """Format a time in a zone."""
    return datetime.fromtimestamp(epoch, zone).strftime(pattern)


def short_time(epoch: float, zone: tzinfo, beside: float | None = None) -> str:
    """Format a time as briefly as is clear: no date if it is near another (by default, now), and no :00."""
    is_near = abs(epoch - (time.time() if beside is None else beside)) < 12 * 3600
    day = "" if is_near else clock(epoch, zone, "%d %b ").lstrip("0")
    return day + clock(epoch, zone, "%H:%M:%S").removesuffix(":00")


def clock_pattern(times: "NDArray[Any] | None") -> str:
    """Return the strftime pattern for the ticks of an axis over these times."""
    return "%m-%d %H:%M" if times is not None and times[-1] - times[0] > 86400 else "%H:%M:%S"


def describe_moment(times: "NDArray[Any] | None", row: int, zone: tzinfo, pattern: str = FULL_TIME) -> str:
    """Return a row's time for people, or its number where there are no times."""
    if times is None:
        return f"row {row + 1:,}"
    if times[row] < EARLIEST_DATE:
        return f"t = {figure(times[row], 6)}"
    return clock(times[row], zone, pattern)


def file_stamp(epoch: float | None = None) -> str:
    """Return a UTC time for a file's name; by default, now."""
    return time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(epoch))

"""The times in log lines. The patterns here tell only digits from other characters, so they fit shapes."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.context import Reading
from rca_tui.readers.formats.logs.columns import taken
from rca_tui.readers.formats.logs.shapes import by_shape
from rca_tui.readers.times import across_midnight, parse_times
from rca_tui.text import EARLIEST_DATE

# In English, and as glibc's locales for French, German, Spanish, Italian, Portuguese, Dutch, Swedish,
# Polish and Russian shorten them.
_MONTH_NAMES = (
    "jan janv jän ene gen sty янв",
    "feb févr fév fev lut фев",
    "mar mars mär mrz mrt мар",
    "apr avr avril abr kwi апр",
    "may mai mag mei maj мая май",
    "jun juin giu cze июн",
    "jul juil lug lip июл",
    "aug août ago sie авг",
    "sep sept set wrz сен",
    "oct okt ott out paź окт",
    "nov lis ноя",
    "dec déc dez dic gru дек",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_MONTH = rf"(?:(?i:{'|'.join(sorted(_MONTHS, key=len, reverse=True))})\.?|\d\d?[月월])"
# Hours from UTC. A name that several zones share has its commonest meaning, and is in _SHARED.
_ZONES = {
    "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2,
    "EEST": 3, "MSK": 3, "SAST": 2, "IST": 5.5, "WIB": 7, "HKT": 8, "SGT": 8, "AWST": 8, "JST": 9, "KST": 9,
    "ACST": 9.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "HST": -10, "PST": -8, "PDT": -7, "MST": -7,
    "MDT": -6, "CST": -6, "CDT": -5, "EST": -5, "EDT": -4, "BRT": -3,
}  # fmt: skip
_SHARED = ("IST", "CST")
CLOCK = r"\d\d?:\d\d:\d\d(?:[.,:]\d+)?(?: [AP]M\b)?"
_ZONE_NAME = rf" (?:{'|'.join(_ZONES)})\b"
_ZONE = rf"(?:Z| ?[+-]\d\d:?\d\d\b|[+-]\d\d\b|{_ZONE_NAME})"
_WEEKDAY = r"(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun),? "
RFC_3339 = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)"
WITHOUT_YEAR = rf" ?{_MONTH} +\d\d? {CLOCK}"  # as in syslog
WITH_DATE = (
    rf"(?:{_WEEKDAY})?(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){{1,2}}|\d{{8}}|\d{{6}})"
    rf"(?:[T_\t-]|,? +| - ){CLOCK}{_ZONE}?"
    rf"|{_WEEKDAY}{_MONTH} +\d\d? {CLOCK}(?:{_ZONE_NAME})? \d{{4}}\b"
    rf"|(?:{_WEEKDAY})?(?:{_MONTH} +\d\d?(?:,? \d{{4}})?,? "
    rf"|\d\d?[ /-]{_MONTH}[ /-]\d{{4}}(?: |::?)){CLOCK}{_ZONE}?"
    rf"|\d\d[-./]\d\d {CLOCK}|(?:\d\d)?\d{{6}}[ T_-]\d{{6}}(?:\.\d+)?Z?"
)
# These could be anything, so they count only in a file that has no other times.
BARE = rf"{CLOCK}|\d{{14}}|\d{{10}}(?:\d{{3}}){{0,3}}(?:\.\d+)?"

_EPOCH = re.compile(r"\d{10}(?:\d{3}){0,3}(?:\.\d+)?|\d\.\d+[eE]\+?\d+")
_ZONED = re.compile(rf":\d\d(?:[.,]\d+)?(?: [AP]M)?{_ZONE}|\dZ$")
_SECONDS = re.compile(r"(?<!\d)\d\d?:\d\d:(\d\d)(?:[.,:]\d+)?")
_PARTS = re.compile(
    r"(.*?)[\sT_:,-]*(?:(?<!\d)(\d\d?):(\d\d):(\d\d)|(\d\d)(\d\d)(\d\d)(?:\.\d+)?(?=Z?$))"
    r"( [AP]M)?( \d{4})?([^:]*?(?::\d\d)?)( \d{4})?"
)
_LONGEST = 60  # characters
_LATEST = 1e10


def has_zone(stamp: str) -> bool:
    """Tell whether a time is the same moment wherever it is read."""
    return bool(_ZONED.search(stamp) or _EPOCH.fullmatch(stamp))


def seconds_of(stamps: Sequence[object], reading: Reading) -> tuple[Array, Array]:
    """Return the epoch second of each stamp, or NaN, and whether it states its zone."""
    seconds, is_zoned = np.full(len(stamps), np.nan), np.ones(len(stamps), dtype=bool)
    if (types := set(map(type, stamps))) <= {int, float}:
        return _from_epochs(stamps), is_zoned
    texts: Sequence[str] = stamps  # type: ignore[assignment]
    if types != {str} or "\0" in "".join(texts):
        texts = [str(stamp or "")[:_LONGEST].replace("\0", "") for stamp in stamps]
    # Each minute is parsed once, and its lines add their seconds.
    minutes, minute_row = dict[int, str](), np.zeros(len(texts), dtype=int)
    offsets = np.full(len(texts), np.nan)
    for shape, rows in by_shape(texts):
        own = taken(texts, rows)
        if _EPOCH.fullmatch(shape):
            seconds[rows] = _from_epochs(own)
        elif 6 < len(shape) <= _LONGEST:
            firsts, whole, offsets[rows] = _by_minute(own, shape)
            minutes.update(zip(rows[firsts].tolist(), whole, strict=True))
            minute_row[rows] = np.repeat(rows[firsts], np.diff(firsts, append=len(rows)))
            is_zoned[rows] = has_zone(shape)
    if minutes:
        parsed, order = np.zeros(len(texts)), sorted(minutes)
        parsed[order] = _parsed([minutes[row] for row in order], reading)
        seconds = np.where(np.isnan(offsets), seconds, parsed[minute_row] + offsets)
    return seconds, is_zoned


def _from_epochs(stamps: Sequence[object]) -> Array:
    """Return seconds from epoch numbers of any unit. A number that is no date gives NaN."""
    try:
        numbers = np.array(stamps, float)
    except OverflowError:
        return np.full(len(stamps), np.nan)
    for _ in range(3):
        numbers = np.where(numbers < _LATEST, numbers, numbers / 1000)
    return np.where((numbers >= EARLIEST_DATE) & (numbers < _LATEST), np.floor(numbers), np.nan)


def _by_minute(stamps: Sequence[str], shape: str) -> tuple[Array, list[str], Array]:
    """Return where the minute changes in stamps of one shape, each such minute, and each stamp's seconds."""
    if not (found := _SECONDS.search(shape)):
        return np.arange(len(stamps)), list(stamps), np.zeros(len(stamps))
    (start, _), end = found.span(1), found.end()
    text = np.frombuffer("".join(stamps).encode("utf-32-le", "replace"), np.int32).reshape(len(stamps), -1)
    differs = text[1:] != text[:-1]
    firsts = np.flatnonzero(np.append(True, differs[:, :start].any(axis=1) | differs[:, end:].any(axis=1)))
    minutes = [f"{stamps[row][:start]}00{stamps[row][end:]}" for row in firsts.tolist()]
    return firsts, minutes, (text[:, start : start + 2] - ord("0")) @ np.array([10.0, 1.0])


def _parsed(stamps: list[str], reading: Reading) -> Array:
    plain = {stamp: _spelled_plainly(stamp.strip(), reading) for stamp in dict.fromkeys(stamps)}
    dates = [stamp for stamp, text in plain.items() if re.match(r"(?:\d[\d./-]{5,9}[T ])?\d\d?:\d\d", text)]
    seconds = parse_times([plain[stamp] for stamp in dates], reading)
    if dates and re.fullmatch(CLOCK, dates[0]):
        seconds = across_midnight(seconds)
    known = dict(zip(dates, np.floor(seconds).tolist(), strict=True))
    return np.array([known.get(stamp, np.nan) for stamp in stamps])


def _spelled_plainly(text: str, reading: Reading) -> str:
    """Return a time in a spelling that metrics files use too."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d[T ][\d:]+(?:Z|[+-][\d:]+)?", text) or not (
        parts := _PARTS.fullmatch(text)
    ):
        return text
    day, *clock, half, year, zone, late_year = parts.groups("")
    local = f"{_day(day + year + late_year, reading)} {':'.join(filter(None, clock))}{half}".strip()
    return local + _offset(zone.strip(), reading)


def _offset(zone: str, reading: Reading) -> str:
    """Return a zone as an offset. A shared name that the `timezone` setting uses is left to that."""
    if zone not in _ZONES:
        return zone.partition(" ")[0]
    year = datetime.now(UTC).year
    if zone in _SHARED:
        if zone in (datetime(year, month, 1, tzinfo=reading.settings.zone).tzname() for month in (1, 7)):
            return ""
        reading.warn(
            f"{zone} was read as UTC{_ZONES[zone]:+g}; if it means another zone, set timezone to that"
        )
    hours, minutes = divmod(round(60 * abs(_ZONES[zone])), 60)
    return f"{'-' if _ZONES[zone] < 0 else '+'}{hours:02}:{minutes:02}"


def _day(text: str, reading: Reading) -> str:
    """Return a date in ISO 8601. Where the year is missing or in doubt, it is the latest up to today."""
    numbers = re.findall(r"\d{1,8}", text)
    month = next((_MONTHS[word] for word in re.findall(r"[^\W\d]+", text.lower()) if word in _MONTHS), 0)
    if len(numbers) == 1 and not month:  # 0417, 250417 or 20250417
        numbers = list(filter(None, (numbers[0][:-4], numbers[0][-4:-2], numbers[0][-2:])))
    elif month:
        numbers = [*numbers[1:], str(month), *numbers[:1]]
    elif len(numbers) == 3 and len(numbers[0]) < 4:
        if len(numbers[2]) == 4 or reading.settings.date_order != "auto":
            return text
        first, second, third = numbers
        return _latest([(first, second, third), (third, second, first), (third, first, second)]) or text
    if len(numbers) == 2:
        reading.note("times have no year, so the latest that is not in the future was taken")
        this_year = datetime.now(UTC).year
        return _latest([(str(this_year - back), *numbers) for back in range(-1, 4)]) or text
    return "-".join(part.zfill(2) for part in (f"20{numbers[0][-2:]}", *numbers[1:])) if numbers else text


def _latest(readings: Sequence[Sequence[str]]) -> str:
    tomorrow, days = datetime.now(UTC).date() + timedelta(days=1), []
    for year, month, day in readings:
        try:
            days.append(date(2000 + int(year) % 100, int(month), int(day)))
        except ValueError:
            continue
    return str(max((day for day in days if day <= tomorrow), default=""))

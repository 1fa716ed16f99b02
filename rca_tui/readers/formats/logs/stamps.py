"""The times that log lines begin with."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.context import Reading
from rca_tui.readers.times import MONTHS, across_midnight, parse_times, times_from_numbers

_MONTH = "|".join(month.title() for month in MONTHS)
_CLOCK = r"\d\d?:\d\d:\d\d(?:[.,:]\d+)?(?: [AP]M\b)?"
_ZONE = r"(?:Z| ?[+-]\d\d:?\d\d\b|[+-]\d\d\b| UTC\b)?"
WITH_DATE = (
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){{1,2}}|\d{{8}}|\d{{6}})"
    rf"(?:[T_-]|,? +| - ){_CLOCK}{_ZONE}"
    rf"|(?:[A-Z][a-z][a-z],? )?(?:(?:{_MONTH}) +\d\d?(?:,? \d{{4}})?,? "
    rf"|\d\d?[ /-](?:{_MONTH})[ /-]\d{{4}}[ :]){_CLOCK}"
    rf"(?: 20\d\d\b)?{_ZONE}|[IWEF]\d{{4}} {_CLOCK}|\d\d[-./]\d\d {_CLOCK}"
    rf"|(?:\d\d)?\d\d[01]\d[0-3]\d[ T_-][0-2]\d[0-5]\d[0-5]\d(?:\.\d+)?Z?"
)
# These could be anything, so they count only in a file that has no other times.
BARE = rf"{_CLOCK}|20\d{{12}}|1\d{{9}}(?:\d{{3}}){{0,3}}(?:\.\d+)?"

_FRACTION = re.compile(r"(?<=:\d\d)[.,]\d+")
_PARTS = re.compile(
    r"(.*?)[ T_:,-]*(?:(?<!\d)(\d\d?):(\d\d):(\d\d)(?::\d+)?|(\d\d)(\d\d)(\d\d)(?:\.\d+)?(?=Z?$))"
    r"( [AP]M)?( 20\d\d)?([^:]*(?::\d\d)?)"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_EPOCH = re.compile(r"\d{10,19}(?:\.\d+)?")


def seconds_of(stamps: Sequence[object], reading: Reading) -> Array:
    """Return the epoch second of each stamp, or NaN. Each second is parsed only once."""
    try:
        texts = _FRACTION.sub("", "\n".join(stamps)).split("\n")  # type: ignore[arg-type]
    except TypeError:
        texts = []
    if len(texts) != len(stamps) or _EPOCH.fullmatch(next(filter(None, texts), "")):
        try:
            return times_from_numbers(np.array([stamp or np.nan for stamp in stamps], float), reading)
        except (TypeError, ValueError, OverflowError):
            texts = [_FRACTION.sub("", str(stamp or "")[:60]) for stamp in stamps]
    distinct = list(filter(None, dict.fromkeys(texts)))
    seconds = parse_times([_spelled_plainly(text, reading) for text in distinct], reading)
    if distinct and re.fullmatch(_CLOCK, distinct[0]):
        seconds = across_midnight(seconds)
    known = dict(zip(distinct, seconds.tolist(), strict=True)) | {"": np.nan}
    return np.fromiter(map(known.__getitem__, texts), float, len(texts))


def _spelled_plainly(text: str, reading: Reading) -> str:
    """Return a time in a spelling that metrics files use too."""
    if _ISO.match(text) and text[10:11] in "T ":
        return text
    if _EPOCH.fullmatch(text) and not (len(text) == 14 and text.startswith("20")):
        return datetime.fromtimestamp(int(text[:10]), UTC).isoformat()
    if not (parts := _PARTS.fullmatch(text)):
        return text
    day, *clock, half, year, zone = parts.groups("")
    return f"{_day(day + year, reading)} {':'.join(filter(None, clock))}{half}{zone}".strip()


def _day(text: str, reading: Reading) -> str:
    """Return a date in ISO 8601. Where the year is missing or in doubt, it is the latest up to today."""
    numbers, name = re.findall(r"\d{1,8}", text), re.search(_MONTH, text)
    if len(numbers) == 1 and not name:  # 0417, 250417 or 20250417
        numbers = list(filter(None, (numbers[0][:-4], numbers[0][-4:-2], numbers[0][-2:])))
    elif name:
        numbers = [*numbers[1:], str(MONTHS.index(name[0].lower()) + 1), *numbers[:1]]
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

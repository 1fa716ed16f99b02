"""Times as people and tools spell them, to epoch seconds."""

import bisect
import re
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from rca_tui.arrays import Array
from rca_tui.readers.context import Reading
from rca_tui.tables.table import Span, typical_step
from rca_tui.text import EARLIEST_DATE, iso_time

_EPOCH = datetime(1970, 1, 1)
_LATEST = 2.5e11
_CLOCK = (
    r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*([AaPp]\.?[Mm]\.?)?"
    r"\s*(?:UTC|GMT|Z)?([+-]\d\d?(?::?\d\d)?)?"
)
_NUMERIC_DATE = re.compile(rf"(\d{{1,4}})([-/.])(\d{{1,2}})\2(\d{{1,4}})\.?(?:[ T,_]+{_CLOCK})?")
_CLOCK_ONLY = re.compile(_CLOCK)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
DAY = 86400
UNIT_NAMES = {1: "seconds", 1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}  # by their divisor
# JavaScript's Thu Apr 17 2025 11:00:00 GMT+0200 (Central European Summer Time), or 17/Apr/2025:11:00:00.
_NAMED_MONTH = (
    rf"(?:[a-z]{{3,9}},? )??(?:({_MONTH}) +(\d\d?)|(\d\d?)[ /-]({_MONTH}))"
    rf"[ ,/-]+(\d{{4}})[ ,:@]+{_CLOCK}(?: \(.*\))?"
)
_DATE_LIKE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{4}|\d\d)"
    rf"|\d\d?[ /-]{_MONTH}[ ,/-]+\d+|{_MONTH} +\d\d?|\d\d?:\d\d|\d{{8}}T\d{{4,6}})"
    r"(?:$|[ T,_:Z+])",
    re.IGNORECASE,
)


def looks_like_date(cell: str) -> bool:
    return len(cell) < 100 and bool(_DATE_LIKE.match(with_plain_times(cell.strip())))


def with_plain_times(text: str) -> str:
    """Return a text with the dates and clocks of Chinese, Japanese and Korean in digits and separators."""
    if text.isascii():
        return text
    text = re.sub(r"(?:西元)?(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]", r"\1-\2-\3", text)
    text = re.sub(r"(\d\d?)[時时시] ?(\d\d)[分분] ?(\d\d)[秒초]", r"\1:\2:\3", text)
    for half, words in (("AM", "午前|上午|오전"), ("PM", "午後|下午|오후")):
        text = re.sub(rf"(?:{words}) ?(\d\d?:[\d:]+)|(\d\d?:[\d:]+) ?(?:{words})", rf"\1\2 {half}", text)
    return text


def epoch_divisor(size: float) -> float:
    """Return 1 for seconds, 1e3 for milliseconds, 1e6 for microseconds and 1e9 for nanoseconds."""
    return next((divisor for divisor in (1, 1e3, 1e6) if size < 1e11 * divisor), 1e9)


def times_from_numbers(numbers: Array, reading: Reading) -> Array:
    """Return epoch seconds from epoch numbers of any unit, spreadsheet days or compact dates."""
    numbers = np.where(np.abs(numbers) < 1e20, numbers, np.nan)
    known = numbers[~np.isnan(numbers)]
    if not len(known):
        return numbers
    size = float(np.quantile(np.abs(known), 0.5, method="higher"))
    if 19e12 < size < 21e12:  # 20240305153815; as milliseconds it would be the year 2611
        return parse_times([f"{number // 1e6:.0f}T{number % 1e6:06.0f}" for number in numbers], reading)
    if 25_569 < size < 73_050 and (known % 1).any() and (typical_step(np.sort(known)) or 0) < 0.05:
        reading.note("times are spreadsheet day numbers")
        start = datetime(1899, 12, 30)
        days = [
            None if not 0 < day < 1e6 else start + timedelta(seconds=round(day * DAY, 2)) for day in numbers
        ]
        return _to_epoch(days, reading, reading.settings.zone)
    divisor = epoch_divisor(size)
    unit = UNIT_NAMES[divisor]
    reading.note(f"times are {unit} since {'1970' if size >= EARLIEST_DATE else 'the start'}")
    seconds = np.round(numbers / divisor, 6)
    return np.where((seconds > -1e9) & (seconds < _LATEST), seconds, np.nan)


def parse_times(cells: Sequence[str], reading: Reading, zone: tzinfo | None = None, order: str = "") -> Array:
    """Return epoch seconds, or NaN where a cell is no time. Some formats fix `zone` and `order`."""
    texts = [with_plain_times(cell.strip()) for cell in cells]
    distinct = dict.fromkeys(texts)
    if sum(map(looks_like_date, list(distinct)[:20])) * 2 < min(len(distinct), 20):
        numbers = np.array([_number(text) for text in texts])
        if not np.isnan(numbers).all():
            return times_from_numbers(numbers, reading)
    moments = {text: _iso(text) for text in distinct}
    if others := [text for text, moment in moments.items() if moment is None and looks_like_date(text)]:
        moments.update(_local_spellings(others, reading, order))
    times = _to_epoch([moments[text] for text in texts], reading, zone or reading.settings.zone)
    if texts and _CLOCK_ONLY.fullmatch(texts[0]):
        reading.note("times have no date")
        reading.appendable, reading.undated = False, True
        return across_midnight(times)
    return times


def across_midnight(clocks: Array) -> Array:
    """Return times of day with days added, so that each is within half a day of the one before."""
    times, known = clocks.copy(), ~np.isnan(clocks)
    steps = np.diff(clocks[known], prepend=clocks[known][:1])
    days = np.cumsum(-np.round(steps / DAY))
    times[known] += DAY * (days - days.min(initial=0))
    return times


def _number(text: str) -> float:
    text = re.sub(r"[\s']", "", text)
    for spelling in (
        text,
        text.replace(",", "."),
        text.replace(",", ""),
        text.replace(".", "").replace(",", "."),
    ):
        try:
            return float(spelling)
        except ValueError:
            continue
    return np.nan


def _iso(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text[:-4] + "Z" if text.endswith((" UTC", " GMT")) else text)
    except ValueError:
        return None


def _local_spellings(texts: list[str], reading: Reading, order: str) -> dict[str, datetime | None]:
    """Parse the dates that are not ISO 8601."""
    dated = {text: match for text in texts if (match := _NUMERIC_DATE.fullmatch(text))}
    day_first = _day_first(list(dated.values()), reading, order)
    moments = {text: _from_parts(match, day_first) for text, match in dated.items()}
    for text in texts:
        if clock := _CLOCK_ONLY.fullmatch(text):
            moments[text] = _moment(1970, 1, 1, clock.groups())
        elif named := re.fullmatch(_NAMED_MONTH, text, re.IGNORECASE):
            month, day = MONTHS.index((named[1] or named[4])[:3].lower()) + 1, int(named[2] or named[3])
            moments[text] = _moment(int(named[5]), month, day, named.groups()[5:], text)
    if rest := [text for text in texts if text not in moments]:
        moments.update({text: _spelled_out(text, reading) for text in rest})
    return moments


def _day_first(matches: list[re.Match[str]], reading: Reading, order: str) -> bool:
    """Tell whether dates such as 03/04/2025 put the day first, and warn if that is a guess."""
    order = order or reading.settings.date_order
    dates = list({match.group(1, 3, 4): match for match in matches if len(match[1]) <= 2}.values())
    if order != "auto" or not dates:
        return order == "day-first"
    reading.appendable = False
    firsts, seconds = ([int(match[group]) for match in dates] for group in (1, 3))
    if max(firsts) > 12 or max(seconds) > 12 or firsts == seconds:
        return max(seconds) <= 12
    # Days change faster than months; failing that, dots and a 24-hour clock suggest Europe.
    habit = dates[0][2] == "." or (dates[0][2] == "-" and not dates[0][9])
    day_first = len(set(firsts)) > len(set(seconds)) if len(set(firsts)) != len(set(seconds)) else habit
    taken, other = ("day-first", "month-first") if day_first else ("month-first", "day-first")
    reading.warn(
        f'{dates[0][0]} was read {taken}; if that is wrong, set date_order = "{other}" in config.toml'
    )
    return day_first


def _from_parts(match: re.Match[str], day_first: bool) -> datetime | None:
    first, second, third = (int(match[group]) for group in (1, 3, 4))
    if len(match[1]) > 2:
        return _moment(first, second, third, match.groups()[4:], match[0])
    year = third + 2000 if len(match[4]) <= 2 else third
    month, day = (second, first) if day_first else (first, second)
    return _moment(year, month, day, match.groups()[4:], match[0])


def _moment(year: int, month: int, day: int, clock: Sequence[str | None], text: str = "") -> datetime | None:
    hour, minute, second = (int(part or 0) for part in clock[:3])
    fraction, half, offset = clock[3:]
    if half:
        hour = hour % 12 + 12 * (half[0] in "Pp")
    try:
        zone: tzinfo | None = UTC if text.endswith(("Z", "UTC", "GMT")) else None
        if offset:
            digits = offset[1:].replace(":", "")
            hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
            zone = timezone(int(offset[0] + "1") * timedelta(hours=int(hours), minutes=int(minutes)))
        return datetime(year, month, day, hour, minute, second, int((fraction or "").ljust(6, "0")[:6]), zone)
    except ValueError:
        return None


def _spelled_out(text: str, reading: Reading) -> datetime | None:
    """Parse month names, weekdays and zone abbreviations, which are rare enough to import pandas for."""
    if abbreviation := re.search(r" (?!AM\b|PM\b|UTC\b|GMT\b)([A-Z]{2,4}T)\b", text):
        reading.warn(f"{abbreviation[1]} can mean several zones, so the timezone setting was used; check it")
        text = text.replace(abbreviation[0], "")
    if match := _NUMERIC_DATE.fullmatch(text):
        return _iso(text) or _from_parts(match, _day_first([match], reading, ""))
    import pandas as pd

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            moment = pd.Timestamp(text.replace(" @ ", " ").replace(" at ", " ")).to_pydatetime()
        except (ValueError, OverflowError):
            return None
    return moment.replace(year=1972) if moment.year == 1 else moment  # no year given


def _to_epoch(moments: Sequence[datetime | None], reading: Reading, zone: tzinfo) -> Array:
    """Return epoch seconds, reading times without a zone in the given one."""
    naive = np.array([moment is not None and moment.tzinfo is None for moment in moments], dtype=bool)
    times = np.array([np.nan if moment is None else _seconds(moment) for moment in moments])
    times[(times < -1e9) | (times > _LATEST)] = np.nan
    rows = np.flatnonzero(naive & ~np.isnan(times))
    if len(rows):
        reading.note(f"times have no zone and were read as {zone}")
        times[rows] = _from_local(times[rows], reading, zone)
    return times


def _seconds(moment: datetime) -> float:
    """Return the seconds since 1970, on the wall clock if there is no zone."""
    return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()


def _from_local(clock: Array, reading: Reading, zone: tzinfo) -> Array:
    """Turn wall-clock seconds into epoch seconds. In the hour that repeats, the rows' order decides."""
    if zone is UTC:
        _warn_of_repeated_hour(clock, reading)
        return clock
    distinct, position = np.unique(clock, return_inverse=True)
    moments = [datetime.fromtimestamp(second, UTC).replace(tzinfo=zone) for second in distinct]
    early, late = (
        np.array([moment.replace(fold=fold).timestamp() for moment in moments])[position] for fold in (0, 1)
    )
    twice = np.flatnonzero(late > early)
    if len(twice):
        reading.appendable = False
    newest_first = np.median(np.sign(steps[steps != 0])) < 0 if (steps := np.diff(clock)).any() else False
    for stretch in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
        rows = stretch[::-1] if newest_first else stretch
        steps = np.diff(clock[rows])
        back = np.flatnonzero(steps < 0)
        # Hourly rows only repeat; they never step back.
        turn = len(rows) // 2 if len(rows) > 1 and not steps.any() else len(rows)
        if len(back):
            turn = back[0] + 1
        elif len(rows) and turn == len(rows) and clock[rows].min() == clock.min():
            if clock[rows].max() < clock.max():  # it runs on into the next hour, so it began in the second
                turn = 0
            else:  # only the files around it can tell
                reading.repeated_hour = _repeated_hour(early[rows[0]], late[rows[0]], zone)
        early[rows[turn:]] = late[rows[turn:]]
    return early


def _repeated_hour(early: float, late: float, zone: tzinfo) -> Span:
    """Return the first of the two stretches that a clock shows alike, given a time in each."""
    seconds, offset = range(int(early), int(late) + 1), datetime.fromtimestamp(early, zone).utcoffset()
    turn = bisect.bisect(
        seconds, False, key=lambda time: datetime.fromtimestamp(time, zone).utcoffset() != offset
    )
    return Span(seconds[turn] - round(late - early), seconds[turn])


def _warn_of_repeated_hour(clock: Array, reading: Reading) -> None:
    steps = np.diff(clock)
    if not steps.any():
        return
    steps = steps * (np.sign(np.median(steps[steps != 0])) or 1)
    usual = np.median(np.abs(steps[steps != 0]))
    jumps = np.flatnonzero((steps < 0) & (np.abs(steps + 3600 - usual) <= usual / 2))
    if len(jumps) == 1 and (steps < 0).sum() == 1:
        reading.clock_went_back = True
        reading.warn(
            f"the clock goes back an hour at {iso_time(clock[jumps[0]])[:-1]}; every row was kept, "
            "but set timezone in config.toml to put them in order"
        )

"""Datetimes, from any dtype or from text, and their place in a day, week or year."""

import datetime
import re
import warnings

import numpy as np
import pandas as pd

from geodirstat._core.angles import CYCLES, Angles
from geodirstat._core.checks import show
from geodirstat._core.types import Array, Floats
from geodirstat._frames import text
from geodirstat._frames.columns import plain
from geodirstat._frames.missing import refuse_in_part

_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d{1,2}\1\d{1,2}(?!\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)(?!\d)")
_MONTH_NAME = re.compile(r"(?=.*\d{4}).*\b(JAN|FEB|MAR|APR|MAY|JU[NL]|AUG|SEP|OCT|NOV|DEC)")
# A time of day, then its zone by name, by offset or by both.
_ZONE = re.compile(
    r"((?:\d:\d\d(?::\d\d)?|T\d{4,6})(?:\.\d+)?(?: ?[AP]M)?)"
    r"( ?(?:Z|UTC|[A-Z]{2,4}T))?( ?[+-]\d\d?(?::?\d\d)?)?(?: \(.*\))?(?= |$)"
)


def as_times(values: pd.Series, what: str, *, local: bool) -> pd.DatetimeIndex | None:
    """A column as datetimes with no zone, or None if it holds something else.

    Zoned times become the time on their own clock if ``local``, and UTC otherwise.
    """
    values = plain(values)
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if values.dtype.kind == "M":
        times = pd.DatetimeIndex(values.astype(object) if _is_arrow(values) else values)
        return times.tz_localize(None) if local or times.tz is None else times.tz_convert(None)
    if values.dtype.kind in "biufcm":
        return None

    codes, uniques = text.distinct(values, what)
    first = next((v for v in uniques.values() if text.normal(v) not in text.NO_DIRECTION), None)
    if not (isinstance(first, datetime.date) or _is_date(text.normal(first))):
        return None
    if not isinstance(first, str):
        # Equal instants in different zones compare equal, but their clocks differ.
        codes, uniques = text.distinct(values.map(str, na_action="ignore"), what)
    words = [text.normal(value) for value in uniques.values()]
    # A name beside an offset must go too: the parser reads GMT+2 as two hours behind.
    kept = r"\1" if local else lambda match: match[1] + (match[3] or match[2] or "")
    parsed = _parse([_ZONE.sub(kept, word) for word in words], what)
    return parsed.take(codes, allow_fill=True, fill_value=pd.NaT)


def as_durations(values: pd.Series, what: str) -> Array:
    """Times of day such as ``"9:30"``, as the time since midnight."""
    codes, uniques = text.distinct(values, what)
    hours = [text.angle(text.normal(value), Angles("hours")) for value in uniques.values()]
    if unread := [uniques[i] for i, hour in enumerate(hours) if hour is None]:
        raise ValueError(f"{what} holds text that is not a time of day: {show(unread)}. Mend it.")
    return pd.to_timedelta(np.array([*hours, np.nan])[codes], unit="h").to_numpy()


def _is_arrow(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.ArrowDtype)


def _is_date(word: str) -> bool:
    return any(pattern.match(word) for pattern in (_YEAR_FIRST, _YEAR_LAST, _MONTH_NAME))


def _parse(words: list[str], what: str) -> pd.DatetimeIndex:
    day_first = _day_first(words, what)
    dates = np.array([word if _is_date(word) else None for word in words], dtype=object)
    times = pd.to_datetime(dates, format="ISO8601", errors="coerce", utc=True).as_unit("us")
    times = times.tz_convert(None).to_numpy(copy=True)
    year_last = np.array([bool(_YEAR_LAST.match(word)) for word in words])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for rest, order in ((year_last, day_first), (np.isnat(times) & ~year_last, False)):
            loose = pd.to_datetime(
                dates[rest], format="mixed", dayfirst=order, errors="coerce", utc=True
            )
            times[rest] = loose.tz_convert(None).to_numpy()
    failed = [
        words[i] for i in np.flatnonzero(np.isnat(times)) if words[i] not in text.NO_DIRECTION
    ]
    if failed:
        raise ValueError(
            f"{what} holds dates, and text that is not one: {show(failed)}. "
            "Mend those cells, or convert the column with pandas.to_datetime(..., format=...)."
        )
    return pd.DatetimeIndex(times)


def _day_first(words: list[str], what: str) -> bool:
    """Whether dates such as 03/04/2020 start with the day. The column itself must prove it."""
    fields = [(int(m[1]), int(m[3]), w) for w in words if (m := _YEAR_LAST.match(w))]
    day_first = [word for first, _, word in fields if first > 12]
    month_first = [word for _, second, word in fields if second > 12]
    if fields:
        refuse_in_part(
            f"{what} holds dates as text, with the year last", "dask.dataframe.to_datetime"
        )
    doubtful = [word for first, second, word in fields if first != second]
    if doubtful and bool(day_first) == bool(month_first):
        raise ValueError(
            f"{what} holds dates whose order of day and month is ambiguous: "
            f"{show(day_first[:1] + month_first[:1] or doubtful)}. Convert the column first, "
            "with pandas.to_datetime(..., dayfirst=True) or dayfirst=False."
        )
    return bool(day_first)


def in_cycle(times: pd.DatetimeIndex, cycle: str) -> Floats:
    """Hours from midnight, days from Monday 00:00, or days from 1 January."""
    days = ((times - times.normalize()) / pd.Timedelta(days=1)).to_numpy(dtype=float)
    if cycle == "day":
        return days * 24
    if cycle == "week":
        return days + (times.isocalendar().day.to_numpy(dtype=float, na_value=np.nan) - 1)
    return (days + times.day_of_year.to_numpy() - 1) * (CYCLES["year"] / (365 + times.is_leap_year))

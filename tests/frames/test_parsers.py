"""Any text gives the right value or a ValueError."""

import contextlib
import math

import numpy as np
import pandas as pd
import pytest
from helpers import RADIUS, points
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS

from geodirstat._core.angles import Angles
from geodirstat._frames import columns, text, times
from geodirstat._space import space_of

SPHERE = space_of(CRS(4326))
NEAR_MISSES = st.text("0123456789.,:+- °'\"eEkmNSEWdgftiAPnaINF_٣²") | st.text()


def angle(word, **keywords):
    return text.angle(text.normal(word), Angles(**keywords))


def numbers(*words):
    return columns.to_floats(pd.Series(words, dtype=object), "weight").tolist()


@given(NEAR_MISSES)
def test_no_text_breaks_a_parser(word):
    found = angle(word, units="hours")
    assert found is None or isinstance(found, float)
    with contextlib.suppress(ValueError):
        assert 0 < SPHERE.length(word, "bandwidth") < math.inf
    with contextlib.suppress(ValueError):
        (number,) = numbers(word)
        assert not math.isfinite(number) or any(character.isdigit() for character in word)


@given(NEAR_MISSES)
def test_a_column_of_any_text_is_read_or_refused(word):
    data = points([(0, 0), (1, 1)], d=["N", word])
    with contextlib.suppress(ValueError):
        result = data.dirstat.local_mean("d", bandwidth=0.01, wrap=True, missing="raise")
        assert result.mean_direction.between(0, 360, inclusive="left").all()


@given(
    st.floats(-360, 360),
    st.sampled_from(["{!r}", " {!r} ", "{:.12f}°", "{:.12f} deg", "{:e}"]),
    st.booleans(),
)
def test_degrees_in_any_spelling(value, spelling, comma):
    word = spelling.format(value)
    assert angle(word.replace(".", ",") if comma else word) == pytest.approx(value, abs=1e-4)


@given(
    st.integers(0, 89),
    st.integers(0, 59),
    st.integers(0, 59),
    st.sampled_from("NS"),
    st.sampled_from("EW"),
)
def test_surveyors_bearings(degrees, minutes, seconds, pole, side):
    off = math.radians(degrees + minutes / 60 + seconds / 3600)
    east, north = math.sin(off) * (-1) ** (side == "W"), math.cos(off) * (-1) ** (pole == "S")
    word = f"{pole} {degrees}°{minutes}'{seconds}\" {side}"
    compass, mathematical = angle(word), angle(word, convention="math", units="radians")
    found = [math.sin(math.radians(compass)), math.cos(math.radians(compass))]
    assert found == pytest.approx([east, north], abs=1e-12)
    assert [math.cos(mathematical), math.sin(mathematical)] == pytest.approx(
        [east, north], abs=1e-12
    )


@given(
    st.floats(1e-6, 1e9),
    st.sampled_from(
        [
            ("km", 1e3),
            ("M", 1),
            ("miles", 1609.344),
            ("ft", 0.3048),
            ("deg", RADIUS * math.pi / 180),
        ]
    ),
    st.sampled_from(["", " ", "\u00a0"]),
)
def test_distances(size, unit, gap):
    assert SPHERE.length(f"{size!r}{gap}{unit[0]}", "d") == pytest.approx(size * unit[1])


@pytest.mark.parametrize(
    "word", ["1,5 km", "1,500 m", "4 furlongs", "km", "-3 km", "1e999 m", "400"]
)
def test_doubtful_distances(word):
    with pytest.raises(ValueError, match="spacing"):
        SPHERE.length(word, "spacing")


def test_another_body_has_its_own_radius():
    moon = space_of(CRS("+proj=longlat +R=1737400"))
    assert moon.length("90 deg", "d") == pytest.approx(1737400 * math.pi / 2)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["12,5", "1,234", " 3 "], [12.5, 1.234, 3]),
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1 234", "−2", "1,234,567"], [1234, -2, 1234567]),
        (["0,125"], [0.125]),
        (["1.234", 5, True], [1.234, 5, 1]),
        (["", "n/a", None, "7"], [np.nan, np.nan, np.nan, 7]),
    ],
)
def test_a_column_settles_its_decimal_mark(words, expected):
    np.testing.assert_array_equal(numbers(*words), expected)


@pytest.mark.parametrize("words", [["1,234"], ["1,234", "7"], ["1,5", "2.5"], ["1,5", 2.5]])
def test_an_open_decimal_mark_is_an_error(words):
    with pytest.raises(ValueError, match="ambiguous"):
        numbers(*words)


def dates(*words, local=True):
    return times.as_times(pd.Series(words), "time", local=local).strftime("%F %R").tolist()


def test_dates_as_text():
    expected = ["2026-04-03 14:30", "2026-04-25 00:00"]
    assert dates("03/04/2026 14:30", "25/04/2026") == expected
    assert dates("4/3/26 2:30 PM", "4/25/26") == expected
    assert dates(" 03.04.2026 14:30:00", "25.04.2026") == expected
    assert dates("2026/04/03 14:30", "25 April 2026") == expected
    zoned = ["2026-04-03T14:30:00+02:00", "2026-04-25T00:00Z"]
    assert dates(*zoned) == dates(*map(pd.Timestamp, zoned)) == expected
    assert dates(*zoned, local=False)[0] == "2026-04-03 12:30"


@pytest.mark.parametrize(
    "word",
    [
        "Sat Mar 27 2021 14:30:00 GMT+0200 (Eastern European Standard Time)",
        "2021-03-27 14:30:00 GMT+2",
        "2021-03-27 2:30 PM +02:00",
        "2021-03-27T1430+0200",
        "Sat Mar 27 14:30:00 +0200 2021",
    ],
)
def test_zones_in_text(word):
    assert dates(word) == ["2021-03-27 14:30"]
    assert dates(word, local=False) == ["2021-03-27 12:30"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["03/04/2026", "05/04/2026"], "ambiguous"),
        (["13/04/2026", "04/13/2026"], "ambiguous"),
        (["2026-04-03", "soon"], "'SOON'"),
        (["2026-04-03", "2026-02-30"], "not one"),
        (["2026-04-03", "2026-13-01"], "not one"),
    ],
)
def test_doubtful_dates(words, message):
    with pytest.raises(ValueError, match=message):
        dates(*words)

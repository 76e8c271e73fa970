"""Awkward columns of directions, through the accessor and through ``geodirstat.circular``."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import scipy
from helpers import turn_between

import geodirstat
from geodirstat import DirstatWarning, circular

FUNCTIONS = {
    "mean_direction": circular.mean,
    "median_direction": circular.median,
    "resultant_length": circular.resultant_length,
    "circular_variance": circular.variance,
    "circular_std": circular.std,
    "kappa": circular.kappa,
}


@pytest.fixture(params=["summary", "circular"])
def statistic(request, directed):
    def compute(name, values, weight=None, **keywords):
        if request.param == "circular":
            return FUNCTIONS[name](values, weight, **keywords)
        return directed(values).dirstat.summary("d", weight, **keywords)[name].item()

    return compute


def test_the_mean_crosses_north(statistic):
    assert statistic("mean_direction", [350, 10]) == 0
    assert statistic("mean_direction", [190, 210]) == pytest.approx(200)


def test_copies_of_one_angle(directed, rng):
    angles, sizes = rng.random(200) * 360, np.arange(1, 201)
    result = directed(angles.repeat(sizes), g=sizes.repeat(sizes)).dirstat.summary("d", by="g")
    assert (result["resultant_length"] == 1).all()
    assert (result["circular_std"] == 0).all()
    np.testing.assert_allclose(result["median_direction"], angles, atol=1e-10)
    assert all(circular.std([a] * n) == 0 for a, n in zip(angles, sizes, strict=True))


def test_directions_that_cancel(statistic):
    assert statistic("resultant_length", [0, 90, 180, 270]) == 0
    assert np.isnan(statistic("mean_direction", [0, 90, 180, 270]))
    assert np.isnan(statistic("median_direction", [0, 90, 180, 270]))


@pytest.mark.parametrize(
    ("name", "values", "keywords", "expected"),
    [
        ("circular_std", [70, 90, 110], {}, 16.4141),
        ("mean_direction", [0, 90], {"weight": [3, 1]}, 18.4349),
        ("mean_direction", [0, 90], {"weight": [0.3, 0.1]}, 18.4349),
        ("resultant_length", [0, 90], {"weight": [0.3, 0.1]}, 0.79057),
        ("median_direction", [350, 0, 10, 20, 100], {}, 10),
        ("mean_direction", [10, 170], {"axial": True}, 0),
        ("resultant_length", [10, 170], {"axial": True}, 0.93969),
        ("circular_std", [10, 170], {"axial": True}, 10.1044),
        ("mean_direction", [-180, 180, -90, -90], {}, 225),
        ("mean_direction", [0, 360, 90, 90], {}, 45),
        ("mean_direction", [10, 999, 30], {"weight": [1, 0, 1], "wrap": True}, 20),
        ("mean_direction", ["14:30"], {"units": "hours"}, 14.5),
        ("mean_direction", [390, 30], {"units": "grads"}, 10),
    ],
)
def test_known_values(statistic, name, values, keywords, expected):
    assert statistic(name, values, **keywords) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("code", [999, 990, -9999])
def test_no_data_codes(statistic, directed, code):
    with pytest.raises(ValueError, match=rf"{code}.*no-data codes.*na_values.*wrap"):
        statistic("mean_direction", [10, code, 30])
    assert circular.mean([10, code, 30], na_values=[code]) == pytest.approx(20)
    with pytest.warns(DirstatWarning, match="Left out 1 row"):
        result = directed([10, code, 30]).dirstat.summary("d", na_values=[code])
    assert result["mean_direction"].item() == pytest.approx(20)


def test_a_second_turn_is_reduced_with_a_warning(statistic):
    with pytest.warns(DirstatWarning, match="450.*511"):
        assert statistic("mean_direction", [450, 511]) == pytest.approx(120.5)


def test_radians_given_as_degrees(statistic, rng):
    with pytest.warns(DirstatWarning, match="look like radians"):
        statistic("mean_direction", rng.random(20) * 6)


@pytest.mark.parametrize(
    ("text", "angle"),
    [
        ("270", 270),
        (" 270° ", 270),
        ("12,5", 12.5),
        ("NNE", 22.5),
        ("nne", 22.5),
        ("North-East", 45),
        ("N45E", 45),
        ("S 30 W", 210),
        ("45°30'", 45.5),
    ],
)
def test_text(statistic, text, angle):
    assert statistic("mean_direction", [text]) == pytest.approx(angle)


def test_text_that_is_missing_or_unreadable(directed):
    words = ["", "NA", "VRB", "calm", "E"]
    with pytest.warns(DirstatWarning, match="Left out 4 rows"):
        assert directed(words).dirstat.summary("d")["n"].item() == 1
    assert circular.mean(words) == pytest.approx(90)
    with pytest.raises(ValueError, match="'uphill'"):
        directed(["N", "uphill"]).dirstat.summary("d")
    with pytest.raises(ValueError, match="ambiguous"):
        directed([0, 90], w=["1,234", "2,500"]).dirstat.summary("d", "w")


@pytest.mark.parametrize(
    "dtype", ["Float64", "Int64", "double[pyarrow]", "category", "float32", "uint16", Decimal]
)
def test_dtypes(statistic, dtype):
    plain = pd.Series([350, 20, 45])
    column = plain.map(Decimal) if dtype is Decimal else plain.astype(dtype)
    assert statistic("circular_std", column) == statistic("circular_std", plain.astype(float))


def test_calms(directed):
    wind = directed([0, 0, 360, 90], speed=[0, 0, 5, 5])
    result = wind.dirstat.summary("d", "speed", convention="from")
    assert result["mean_direction"].item() == pytest.approx(45)
    with pytest.warns(DirstatWarning, match="calms"):
        wind.dirstat.summary("d", convention="from")


@pytest.mark.parametrize(("convention", "angle"), [("compass", 90), ("from", 270), ("math", 0)])
def test_components(directed, convention, angle):
    frame = directed([0, 0], u=[0.0, 5.0], v=[0.0, 0.0])
    result = frame.dirstat.summary(("u", "v"), convention=convention).iloc[0]
    assert result[["mean_direction", "median_direction"]].tolist() == pytest.approx([angle] * 2)
    assert result[["effective_n", "resultant_length"]].tolist() == [1, 1]


def test_zoned_times_keep_their_clock(statistic):
    times = pd.Series(pd.date_range("2021-03-26 08:30", periods=5, tz="Europe/London"))
    assert statistic("mean_direction", times) == pytest.approx(8.5)
    assert statistic("circular_std", times) == 0
    assert statistic("median_direction", times, cycle="week") == pytest.approx(6 + 8.5 / 24)


def test_only_seven_functions_are_public():
    assert [name for name in dir(circular) if not name.startswith("_")] == circular.__all__
    assert len(circular.__all__) == 7


@pytest.mark.parametrize("axis", [None, 0, -1])
def test_arrays_agree_with_scipy(rng, axis):
    table = np.degrees(rng.vonmises(1, 2, (7, 9))) % 360
    table[2, 3] = np.nan
    for mine, theirs in [
        (circular.mean, scipy.stats.circmean),
        (circular.std, scipy.stats.circstd),
        (circular.variance, scipy.stats.circvar),
    ]:
        expected = theirs(table, 360, axis=axis, nan_policy="omit")
        np.testing.assert_allclose(mine(table, axis=axis), expected, rtol=1e-11)


def test_kappa_agrees_with_scipy(rng):
    theta = rng.vonmises(1, 3, 200)
    expected = scipy.stats.vonmises.fit(theta, fscale=1)[0]
    assert circular.kappa(theta, units="radians") == pytest.approx(expected, rel=1e-8)


def test_groupby_agg_matches_summary():
    wind = geodirstat.datasets.wind().query("speed > 0")
    wind = wind.assign(band=wind["lat"] // 10)
    table = wind.groupby("band")["direction"].agg(list(FUNCTIONS.values()))
    assert list(table) == ["mean", "median", "resultant_length", "variance", "std", "kappa"]
    np.testing.assert_allclose(table, wind.dirstat.summary("direction", by="band")[list(FUNCTIONS)])


def test_weights_of_arrays():
    angles = pd.Series([0, 90, 180], list("abc"))
    weight = pd.Series([1, np.nan, 3], list("bca"))
    assert circular.mean(angles, weight) == pytest.approx(18.4349, abs=1e-4)
    assert np.isnan(circular.mean([]))
    assert np.isnan(circular.median([np.nan]))
    with pytest.raises(ValueError, match="negative"):
        circular.mean([0, 90], [1, -1])
    with pytest.raises(ValueError, match="shape"):
        circular.mean([0, 90], [1, 2, 3])
    with pytest.raises(ValueError, match="axis"):
        circular.mean([0, 90], axis=1)


def test_masked_values_are_missing():
    assert circular.mean(np.ma.masked_equal([10, 999, 30], 999)) == pytest.approx(20)


def test_difference(rng):
    a, b = rng.random((2, 50)) * 360
    np.testing.assert_allclose(circular.difference(a, b), turn_between(a, b), atol=1e-10)
    assert circular.difference([10, 0, 180], [350, 180, 0]).tolist() == [20, 180, 180]
    assert circular.difference(10, 170, axial=True) == 20
    assert circular.difference(1, 23, units="hours") == 2
    aligned = circular.difference(pd.Series([10, 20], ["a", "b"]), pd.Series([350, 0], ["b", "a"]))
    assert aligned.to_dict() == {"a": 10, "b": 30}

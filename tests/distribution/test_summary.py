import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import scipy
import shapely
from helpers import coordinates, points, turn_between

import geodirstat
from geodirstat import DirstatWarning


def test_agrees_with_r(from_r, directed):
    result = directed(from_r["degrees"]).dirstat.summary("d").iloc[0]
    for name in ("mean_direction", "resultant_length", "circular_std", "rayleigh_p"):
        assert result[name] == pytest.approx(from_r[name], rel=1e-10, abs=0)
    assert result["median_direction"] == pytest.approx(from_r["median"], abs=1e-10)


def test_columns_and_centres():
    frame = points([(0, 0), (4, 0), (9, 9)], 3857, d=[10, 20, 30], w=[1, 3, 1], g=list("bba"))
    result = frame.dirstat.summary("d", "w", by="g")
    assert " ".join(result) == (
        "g n effective_n mean_direction median_direction resultant_length circular_variance "
        "circular_std skewness kurtosis kappa ci_lower ci_upper rayleigh_p entropy "
        "orientation_order geometry"
    )
    assert result[["g", "n", "effective_n"]].to_numpy().tolist() == [["a", 1, 1], ["b", 2, 1.6]]
    assert coordinates(result).tolist() == [[9, 9], [3, 0]]
    assert result.crs == frame.crs


@pytest.mark.parametrize("convention", ["compass", "from", "math"])
def test_shape_follows_fishers_formulas(directed, mixed, rng, convention):
    degrees, weight = mixed([(0.7, 20, 8), (0.3, 80, 2)], 300), rng.random(300)
    result = directed(degrees).dirstat.summary("d", weight, convention=convention).iloc[0]
    mean = np.average(np.exp(1j * np.radians(degrees)), weights=weight)
    off, length = np.radians(degrees) - np.angle(mean), abs(mean)
    sine, cosine = (np.average(f(2 * off), weights=weight) for f in (np.sin, np.cos))
    assert result["skewness"] == pytest.approx(sine / (1 - length) ** 1.5)
    assert result["kurtosis"] == pytest.approx((cosine - length**4) / (1 - length) ** 2)


@pytest.mark.parametrize("step", [1e-9, 10, 45])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("size", [2, 3, 6, 25])
def test_the_median_has_the_least_sum_of_arcs(directed, mixed, rng, step, weighted, size):
    table = np.round(mixed([(1, 350, 0.7)], (300, size)) / step) * step
    weight = rng.integers(1, 4, table.shape) / 10 if weighted else np.ones(table.shape)
    weight *= 10.0 ** rng.integers(-9, 9, (300, 1))
    median = directed(table).dirstat.summary("d", weight.ravel(), by="g")["median_direction"]

    def cost(at):
        arcs = np.abs(turn_between(at[:, :, None], table[:, None]))
        return (arcs * weight[:, None]).sum(axis=2) / weight.sum(axis=1, keepdims=True)

    least = cost(table).min(axis=1)
    expected = np.where(least < 90 - 1e-7, least, np.nan)
    np.testing.assert_allclose(cost(median.to_numpy()[:, None])[:, 0], expected, atol=1e-7)


@pytest.mark.parametrize("turn", [0, 85, 175, 268])
def test_a_tied_arc_gives_its_middle(directed, turn):
    frame = directed((np.array([350, 0, 10, 40]) + turn) % 360)
    assert frame.dirstat.summary("d")["median_direction"].item() == pytest.approx(5 + turn)


@pytest.mark.parametrize(("size", "bootstrap"), [(12, 0), (100, 0), (12, 199), (100, 199)])
def test_intervals_cover_the_true_mean(directed, mixed, size, bootstrap):
    frame = directed(mixed([(1, 355, 4)], (1000, size)))
    result = frame.dirstat.summary("d", by="g", bootstrap=bootstrap, confidence=0.9, random_state=1)
    covered = (355 - result["ci_lower"]) % 360 <= (result["ci_upper"] - result["ci_lower"]) % 360
    assert covered.mean() == pytest.approx(0.9, abs=0.03)


def test_the_bootstrap_resamples_what_is_counted(directed):
    frame = directed([340, 0, 30, 50], w=[100, 300, 200, 50])
    formula, drawn = (
        frame.dirstat.summary("d", "w", counts=True, bootstrap=b, random_state=0) for b in (0, 4000)
    )
    np.testing.assert_allclose(drawn["ci_lower"], formula["ci_lower"], atol=0.1)


def test_a_balanced_grid_has_no_interval(directed):
    result = directed([0] * 52 + [90] * 48).dirstat.summary("d", axial=True)
    assert result[["ci_lower", "ci_upper"]].isna().all(axis=None)


def test_the_bootstrap_is_the_same_on_any_number_of_threads(directed, mixed):
    frame = directed(mixed([(1, 0, 2)], 20_000))
    one, two = (frame.dirstat.summary("d", bootstrap=200, random_state=3, n_jobs=j) for j in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


@pytest.mark.parametrize("axial", [False, True])
def test_entropy_is_that_of_36_bins_centred_on_north(directed, mixed, rng, axial):
    degrees, weight = np.round(mixed([(1, 0, 1)], 500) / 5) * 5, rng.random(500)
    result = directed(degrees).dirstat.summary("d", weight, axial=axial).iloc[0]
    bins = np.bincount(((degrees + 5) // 10 % 36).astype(int), weight, 36)
    expected = scipy.stats.entropy(bins + np.roll(bins, 18) * axial)
    assert result["entropy"] == pytest.approx(expected)
    order = 1 - ((expected - np.log(4)) / (np.log(36) - np.log(4))) ** 2
    assert result["orientation_order"] == pytest.approx(order)


@pytest.mark.parametrize(("degrees", "order"), [([0, 90], 1), ([30], 1), (range(0, 180, 10), 0)])
def test_orientation_order_at_its_ends(directed, degrees, order):
    result = directed(list(degrees)).dirstat.summary("d", axial=True)
    assert result["orientation_order"].item() == pytest.approx(order, abs=1e-12)


def test_lines_give_their_bearing_and_length():
    shapes = ["LINESTRING (0 0, 0 3, 4 3)", "MULTILINESTRING ((0 0, 3 4), (6 8, 12 16))"]
    result = gpd.GeoSeries.from_wkt(shapes).dirstat.summary().iloc[0]
    assert result["mean_direction"] == pytest.approx(45)
    assert result["mean_length"] == 11
    meridian = gpd.GeoSeries.from_wkt(["LINESTRING (0 0, 0 45, 0 90)"], crs=4326)
    assert meridian.dirstat.summary()["mean_length"].item() == pytest.approx(10_001_965.729)


def test_a_group_with_no_weight(directed):
    frame = directed([10, 20, 30], w=[0, 1, 1], g=list("abb"))
    with pytest.warns(DirstatWarning, match="1 group.*'a'"):
        result = frame.dirstat.summary("d", "w", by="g")
    assert result.iloc[0].drop(["g", "n", "effective_n"]).isna().all()
    assert result["mean_direction"][1] == pytest.approx(25)


@pytest.mark.parametrize("crs", [4326, 5070])
def test_zones_match_a_spatial_join(crs):
    wind, states = geodirstat.datasets.wind(), geodirstat.datasets.states().to_crs(crs)
    states = states.set_index("state").iloc[::-1]
    result = wind.dirstat.summary("direction", "speed", by=states)
    assert result.geometry.geom_equals(states.geometry).all()
    assert result.crs == states.crs
    expected = wind.to_crs(crs).sjoin(states).dirstat.summary("direction", "speed", by="state")
    expected = expected.set_index("state").drop(columns="geometry")
    pd.testing.assert_frame_equal(result.loc[expected.index, expected.columns], expected)


def test_zones_that_touch_overlap_or_are_empty():
    boxes = [shapely.box(x, 0, x + 2, 2) for x in (0, 2, 3, 9)]
    zones = gpd.GeoDataFrame({"name": list("abcde")}, geometry=[*boxes, None], index=[7] * 5)
    frame = points([(2, 1), (3.5, 1), (4.5, 1), (7, 7)], d=[10, 20, 40, 90])
    result = frame.dirstat.summary("d", by=zones, keep=True)
    assert result["name"].tolist() == list("abcde")
    assert result["n"].tolist() == [1, 1, 2, 0, 0]
    np.testing.assert_allclose(result["mean_direction"], [10, 20, 30, np.nan, np.nan])
    assert frame.dirstat.modes("d", 1, by=zones.set_index("name"))["zone"].tolist() == list("abc")


def test_zones_take_either_range_of_longitudes():
    zones = gpd.GeoSeries([shapely.box(-100, 0, -80, 9), shapely.box(170, 0, 180, 9)], crs=4326)
    frame = points([(270, 5), (-90, 5), (175, 5)], 4326, d=[0, 0, 0])
    assert frame.dirstat.summary("d", by=zones)["n"].tolist() == [2, 1]


def test_a_line_is_in_the_zone_of_its_location():
    zones = gpd.GeoSeries([shapely.box(x, -1, x + 2, 1) for x in (0, 2, 4)])
    line = gpd.GeoSeries.from_wkt(["LINESTRING (1 0, 5 0)"])
    for location, zone in [(None, 0), ("centroid", 1), ("end", 2)]:
        assert line.dirstat.summary(by=zones, location=location)["n"].idxmax() == zone


def test_bad_zones():
    frame, far = points([(0, 0)], d=[0]), gpd.GeoSeries([shapely.box(5, 5, 6, 6)])
    for zones, message in [(frame, "polygons"), (far, "any zone"), (far.set_crs(4326), "set_crs")]:
        with pytest.raises(ValueError, match=message):
            frame.dirstat.summary("d", by=zones)

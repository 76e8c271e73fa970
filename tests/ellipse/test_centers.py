import geopandas as gpd
import numpy as np
import pytest
import shapely
from helpers import azimuth, coordinates, haversine, points

from geodirstat import DirstatWarning


def test_mean_center_and_standard_distance(rng):
    xy, w = rng.normal(size=(50, 2)) + 1e6, rng.random(50)
    frame = points(xy, 32631, w=w, g=["b", "a"] * 25)
    centers = frame.dirstat.mean_center("w", "g")
    assert (centers["g"].tolist(), centers.crs) == (["a", "b"], frame.crs)
    center = np.average(xy[::2], axis=0, weights=w[::2])
    assert coordinates(centers)[1] == pytest.approx(center, abs=1e-8)
    circle = frame.dirstat.standard_distance("w", "g", n_std=2).iloc[1]
    radius = 2 * np.average(((xy[::2] - center) ** 2).sum(axis=1), weights=w[::2]) ** 0.5
    assert circle.radius == pytest.approx(radius)
    assert circle.geometry.bounds == pytest.approx([*center - radius, *center + radius], abs=1e-7)


def test_agrees_with_pointpats(rng):
    pointpats = pytest.importorskip("pointpats")
    xy = rng.exponential(size=(60, 2))
    ours = points(xy).dirstat
    assert ours.standard_distance()["radius"][0] == pytest.approx(pointpats.std_distance(xy))
    assert coordinates(ours.median_center())[0] == pytest.approx(
        pointpats.euclidean_median(xy), abs=1e-4
    )


def test_across_the_antimeridian():
    frame = points([(179, 0), (-177, 0)], 4326)
    assert coordinates(frame.dirstat.mean_center())[0] == pytest.approx([-179, 0])
    assert coordinates(frame.dirstat.median_center())[0] == pytest.approx([-179, 0])
    assert points([(200, 5)], 4326).dirstat.median_center()["center_x"][0] == pytest.approx(-160)
    circle = frame.dirstat.standard_distance().iloc[0]
    assert circle.radius == pytest.approx(haversine([0, 0], [2, 0]))
    assert circle.geometry.area == pytest.approx(4 * np.pi, rel=2e-3)


def test_lines_and_missing_rows():
    lines = gpd.GeoSeries([shapely.LineString([(0, 0), (2, 4)]), None])
    with pytest.warns(DirstatWarning, match="Left out 1 row"):
        assert coordinates(lines.dirstat.mean_center(location="end")).tolist() == [[2, 4]]
    with pytest.raises(ValueError, match="missing"):
        lines.dirstat.median_center(missing="raise")


@pytest.mark.parametrize("method", ["mean_center", "median_center", "standard_distance", "ellipse"])
def test_opposite_points_have_no_centre(method):
    with pytest.warns(DirstatWarning, match="balance round the globe"):
        result = getattr(points([(10, 20), (-170, -20)], 4326).dirstat, method)()
    assert result.geometry[0] is None


def test_one_place_has_no_circle():
    with pytest.warns(DirstatWarning, match="no circle"):
        assert points([(0.1, 0.7)] * 7).dirstat.standard_distance()["radius"][0] == 0


@pytest.mark.parametrize(
    ("xy", "weight", "median"),
    [
        ([(3, 4)], None, (3, 4)),
        ([(0, 0), (1, 1), (10, 10)], None, (1, 1)),
        ([(0, 0), (1, 0), (9, 0)], [1.0001, 0.5, 0.5], (0, 0)),
        ([(0, 0), (5, 0), (0, 7)], [3, 2, 2], (0, 0)),
        ([(0, 0), (0, 0), (0, 0), (5, 0), (0, 7)], None, (0, 0)),
        # The mean is a point, but not the median: that sees each side at 120°.
        ([(0, 0), (2, 0), (-1, 1), (-1, -1)], [1e-9, 1, 1, 1], (3**-0.5 - 1, 0)),
        # The diagonals of a long thin quadrilateral cross at its median.
        ([(0, 0), (0, 1), (100, 0), (100, 3)], None, (25, 0.75)),
    ],
)
def test_known_medians(xy, weight, median):
    assert coordinates(points(xy).dirstat.median_center(weight))[0] == pytest.approx(
        median, abs=1e-6
    )


@pytest.mark.parametrize("thin", [1e-2, 1e-4, 1e-6])
def test_the_median_is_found_along_a_flat_valley(rng, thin):
    xy = rng.normal(size=(200, 4, 2)) * (1, thin)
    result = points(xy, g=np.arange(200).repeat(4)).dirstat.median_center(by="g")
    # The median of four points is one of them, or where the diagonals cross. Squeezing the plane
    # changes neither.
    round_ = points(xy / (1, thin), g=np.arange(200).repeat(4)).dirstat.median_center(by="g")
    least = np.linalg.norm(xy - coordinates(round_)[:, None] * (1, thin), axis=2).mean(axis=1)
    assert np.allclose(result["mean_distance"], least, rtol=1e-10, atol=0)


@pytest.mark.parametrize(
    ("crs", "spread"), [(None, (1, 1)), (None, (1, 0.01)), (4326, (0.01, 0.01)), (4326, (90, 25))]
)
def test_no_pull_is_left_at_the_median(rng, crs, spread):
    groups, n = 400, 7
    xy = rng.normal(size=(groups, n, 2)).clip(-3, 3) * spread + (30, 10)
    w = rng.lognormal(size=(groups, n))
    result = points(xy, crs, g=np.arange(groups).repeat(n)).dirstat.median_center(w.ravel(), "g")
    center = coordinates(result)[:, None]
    if crs:
        distance, heading = haversine(center, xy), np.radians(azimuth(center, xy))
    else:
        distance, heading = np.abs((xy - center) @ [1, 1j]), np.angle((xy - center) @ [1, 1j])
    pull = np.abs((w * np.exp(1j * heading) * (distance > 1e-8)).sum(axis=1))
    assert (pull <= (w * (distance <= 1e-8)).sum(axis=1) + 1e-6).all()
    assert np.allclose(result["mean_distance"], np.average(distance, axis=1, weights=w))

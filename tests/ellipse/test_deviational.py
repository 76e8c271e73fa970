import json
import pickle
import subprocess
import sys
from statistics import NormalDist

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import RADIUS, azimuth, haversine, points, turn_between
from pyproj import Geod
from scipy import stats

import geodirstat
from geodirstat import DeviationalEllipse, DirstatWarning

A = np.array([(4, 2), (-4, -2), (-1, 2), (1, -2)], dtype=float)
AXES = ["semi_major", "semi_minor"]
GLOBE = Geod(a=RADIUS, b=RADIUS)


def one(frame, *args, **keywords):
    return frame.dirstat.ellipse(*args, **keywords).iloc[0]


def numbers(frame):
    return frame.select_dtypes("number")


def scattered(rng, lon, lat, major, minor, n=300):
    """A normal cloud round a place, with its long axis towards 60°."""
    z = (rng.normal(0, major, n) + 1j * rng.normal(0, minor, n)) * np.exp(1j * np.radians(60))
    x, y, _ = GLOBE.fwd(np.full(n, lon), np.full(n, lat), np.angle(z, deg=True), np.abs(z))
    return points(np.column_stack([x, y]), 4326)


@pytest.mark.parametrize(
    ("method", "major"), [("yuill", 3.1623), ("arcgis", 4.4721), ("crimestat", 6.3246)]
)
def test_sizes_of_each_method(method, major):
    row = one(points(A), method=method)
    assert [row.semi_major, row.semi_minor] == pytest.approx([major, major / 2], abs=1e-4)
    assert row.orientation == pytest.approx(63.4349, abs=1e-4)
    assert row.eccentricity == pytest.approx(0.75**0.5)
    assert row.standard_distance == pytest.approx(12.5**0.5)
    assert row.geometry.area == pytest.approx(row.ellipse_area, rel=1e-3)
    assert row.concentration == (method != "yuill")


def test_polygon_leans_the_way_of_the_points():
    shape = one(points(A), method="arcgis").geometry
    assert shape.contains(shapely.Point(3.8, 1.9))
    assert not shape.contains(shapely.Point(3.8, -1.9))
    mirrored = one(points(A * [1, -1]), method="arcgis")
    assert mirrored.orientation == pytest.approx(116.5651, abs=1e-4)
    assert mirrored.geometry.contains(shapely.Point(3.8, -1.9))


@pytest.mark.parametrize(("order", "orientation"), [(1, 90), (-1, 0)])
def test_axes_along_the_grid(order, orientation):
    row = one(points(np.array([(2, 0), (-2, 0), (0, 1), (0, -1)])[:, ::order]))
    assert row.orientation == orientation
    corner = np.array([2**0.5, 0.5**0.5])[::order]
    assert row.geometry.bounds == pytest.approx([*-corner, *corner])


def test_far_from_the_origin():
    near, far = one(points(A)), one(points(A + 1e7))
    assert far[AXES].tolist() == pytest.approx(near[AXES].tolist(), abs=1e-8)
    back = shapely.transform(far.geometry, lambda xy: xy - 1e7)
    assert back.hausdorff_distance(near.geometry) < 1e-8


@pytest.mark.parametrize(
    ("weight", "expected", "rotation"),
    [
        (None, [-73.937242, 40.729768, 0.1111628, 0.0761185], 16.4805),
        ("weight", [-73.943062, 40.741054, 0.0957829, 0.0706948], 29.2310),
    ],
)
def test_agrees_with_arcgis(reference, weight, expected, rotation):
    table = pd.read_csv(reference / "ellipse" / "stations.csv")
    row = one(points(table[["x", "y"]], weight=table["weight"]), weight, method="arcgis")
    assert row[["center_x", "center_y", *AXES]].tolist() == pytest.approx(expected, abs=1e-6)
    assert row.orientation == pytest.approx(rotation, abs=1e-3)


@pytest.mark.parametrize("weighted", [False, True])
def test_agrees_with_pointpats(rng, weighted):
    pointpats = pytest.importorskip("pointpats")
    xy = rng.normal(size=(40, 2)) @ [[3, 1], [0, 1]]
    weight = rng.uniform(1, 9, 40) if weighted else None
    *axes, _ = pointpats.ellipse(xy, weight)
    row = one(points(xy), weight, method="crimestat")
    assert row[AXES].tolist() == pytest.approx(sorted(axes, reverse=True), rel=1e-12)
    *axes, _ = pointpats.ellipse(xy, weight, "yuill", crimestatCorr=False, degfreedCorr=False)
    row = one(points(xy), weight)
    assert row[AXES].tolist() == pytest.approx(sorted(axes, reverse=True), rel=1e-12)


def test_groups_in_many_parts_match_numpy(rng):
    n = 70_000
    xy, w, g = rng.normal(size=(n, 2)) @ [[3, 1], [0, 1]], rng.random(n), rng.integers(3, size=n)
    frame = points(xy, w=w, g=g)
    result = frame.dirstat.ellipse("w", "g", n_std=1.5)
    for row in result.itertuples():
        here, weight = xy[g == row.g], w[g == row.g]
        center = np.average(here, axis=0, weights=weight)
        cov = np.cov(here.T, aweights=weight, ddof=0)
        inside = ((here - center) @ np.linalg.inv(cov) * (here - center)).sum(axis=1) <= 1.5**2
        density = np.average(stats.multivariate_normal(center, cov).logpdf(here), weights=weight)
        size = weight.sum() ** 2 / (weight**2).sum()
        assert [row.semi_minor, row.semi_major] == pytest.approx(
            1.5 * np.linalg.eigvalsh(cov) ** 0.5
        )
        assert row.concentration == pytest.approx(inside.mean())
        assert row.weighted_concentration == pytest.approx(np.average(inside, weights=weight))
        assert row.coverage == pytest.approx(stats.chi2(2).cdf(1.5**2))
        assert row.aic == pytest.approx(10 - 2 * size * density)
    pd.testing.assert_frame_equal(
        result, frame.dirstat.ellipse("w", "g", n_std=1.5, n_jobs=1), check_exact=True
    )


@pytest.mark.parametrize("model", ["normal", "weibull"])
def test_counts_are_repeated_rows_and_scale_is_nothing(rng, model):
    xy, w = rng.normal(size=(30, 2)) * [2, 1], rng.integers(0, 5, 30)
    keywords = {"method": "crimestat", "model": model}
    counted = points(xy).dirstat.ellipse(w, counts=True, **keywords)
    repeated = points(xy.repeat(w, axis=0)).dirstat.ellipse(**keywords)
    same = numbers(counted).columns.drop(["n", "concentration"])
    pd.testing.assert_frame_equal(counted[same], repeated[same])
    plain, huge = (points(xy).dirstat.ellipse(w * scale, **keywords) for scale in (1, 1e200))
    pd.testing.assert_frame_equal(numbers(plain), numbers(huge))


@pytest.mark.parametrize("crs", [None, 4326])
@pytest.mark.parametrize("model", ["normal", "exponential", "best"])
def test_degenerate_groups_give_one_warning(crs, model):
    groups = {
        "good": A + 0.3,
        "line": [(0.7, 0.1), (0.7, 1.3), (0.7, 2.9)],
        "one": [(5.1, 5.3)],
        "pile": [(0.1, 0.7)] * 999,
        "two": [(0, 0), (1, 0)],
        "unweighted": A,
    }
    names = np.repeat(list(groups), [len(xy) for xy in groups.values()])
    frame = points(np.vstack(list(groups.values())), crs, g=names, w=1.0 * (names != "unweighted"))
    with pytest.warns(
        DirstatWarning, match="5 groups of 6.*'unweighted'.*4 with.*'line'"
    ) as caught:
        result = frame.dirstat.ellipse("w", "g", model=model).set_index("g")
    assert len(caught) == 1
    alone = one(frame[frame["g"] == "good"], model=model)
    assert result.loc["good", AXES].tolist() == pytest.approx(alone[AXES].tolist())
    assert result.geometry.isna().tolist() == [False] + [True] * 5
    assert result[["concentration", "aic", "isotropy_p"]].iloc[1:].isna().all(axis=None)
    if model == "normal":
        assert result.loc[["line", "two"], "orientation"].tolist() == pytest.approx([0, 90])
        assert (result.loc[["one", "pile"], AXES] == 0).all(axis=None)


@pytest.mark.parametrize("model", ["normal", "exponential"])
def test_a_circle_has_no_orientation(model):
    square = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)]) * 0.3 + 1e7
    with pytest.warns(DirstatWarning, match="circle"):
        row = one(points(square), model=model)
    assert np.isnan([row.orientation, row.orientation_se, row.ci_lower]).all()
    assert (row.eccentricity, row.isotropy_p) == (0, 1)
    assert row.geometry.area == pytest.approx(row.ellipse_area, rel=1e-3)


def test_crimestat_needs_more_than_two_observations():
    with pytest.warns(DirstatWarning, match="CrimeStat"):
        assert one(points(A), [0.4] * 4, counts=True, method="crimestat").geometry is None


def test_centred_on_the_antimeridian():
    lon, lat, _ = GLOBE.fwd([180] * 4, [60] * 4, [0, 90, 180, 270], [5e5] * 4)
    with pytest.warns(DirstatWarning, match="circle"):
        row = one(points(np.column_stack([lon, lat]), 4326))
    assert [abs(row.center_x), row.center_y] == pytest.approx([180, 60])
    assert row[AXES].tolist() == pytest.approx([5e5 / 2**0.5] * 2)
    assert row.geometry.is_valid
    assert not row.geometry.intersects(shapely.box(-170, -90, 170, 90))
    assert haversine(shapely.get_coordinates(row.geometry), [180, 60]) == pytest.approx(
        5e5 / 2**0.5, rel=1e-3
    )


@pytest.mark.parametrize("model", ["normal", "weibull"])
def test_the_sphere_is_the_azimuthal_equidistant_plane(rng, model):
    cloud = scattered(rng, 175, 52, 9e5, 3e5)
    row, xy = one(cloud, model=model), shapely.get_coordinates(cloud.geometry)
    center = [row.center_x, row.center_y]
    z = haversine(center, xy) * np.exp(1j * np.radians(azimuth(center, xy)))
    # With each point's mirror image, the plane's mean is the origin too.
    flat = one(points(np.column_stack([[*z.imag, *-z.imag], [*z.real, *-z.real]])), model=model)
    same = [*AXES, "orientation", "shape", "concentration"]
    assert row[same].tolist() == pytest.approx(flat[same].tolist(), rel=1e-6)
    shifted = one(points(np.column_stack([xy[:, 0] % 360 - 100, xy[:, 1]]), 4326), model=model)
    assert row[same].tolist() == pytest.approx(shifted[same].tolist(), rel=1e-6)


@pytest.mark.parametrize(
    ("lon", "lat", "n_std"),
    [(179, 52, 1), (20, 88, 2), (-100, -89.9, 1), (0, 0, 15), (60, 40, 30), (170, 10, 200)],
)
def test_polygon_holds_what_the_ellipse_holds(rng, lon, lat, n_std):
    fit = DeviationalEllipse(n_std=n_std).fit(scattered(rng, lon, lat, 9e5, 3e5))
    shape = fit.to_frame().geometry.iloc[0]
    assert shape.is_valid
    probes = pd.concat(
        [scattered(rng, lon, lat, 1e6, 1e6, 1000), scattered(rng, lon, lat, 2e7, 2e7, 2000)]
    )
    inside = fit.contains(probes)
    assert inside.any()
    assert (inside != probes.within(shape)).mean() < 0.003


def test_real_data():
    output = geodirstat.datasets.productivity().dirstat.ellipse(weight="gsp", by="year")
    assert output["year"].tolist() == list(range(1970, 1987))
    assert (output[["center_x", "center_y"]].diff().sum() < [-0.5, -0.2]).all()
    aleutians = geodirstat.datasets.earthquakes().query("48 < lat < 58 and abs(lon) > 155")
    row = one(aleutians, coverage=0.95)
    assert row.geometry.is_valid
    assert row.geometry.geom_type == "MultiPolygon"
    assert aleutians.within(row.geometry).mean() == row.concentration


@pytest.mark.parametrize("weighted", [False, True])
def test_inference_keeps_its_levels(rng, weighted):
    groups, n = 1500, 40
    xy, g = rng.normal(size=(groups * n, 2)), np.arange(groups).repeat(n)
    weight = rng.uniform(0, 1, len(g)) if weighted else None
    round_ = points(xy, g=g).dirstat.ellipse(weight, "g")
    assert (round_["isotropy_p"] < 0.05).mean() == pytest.approx(0.05, abs=0.018)
    long = points(xy * [3, 1], g=g).dirstat.ellipse(weight, "g", confidence=0.9)
    assert (long["isotropy_p"] < 0.05).mean() > 0.99
    assert ((long["ci_lower"] < 90) & (long["ci_upper"] > 90)).mean() == pytest.approx(
        0.9, abs=0.025
    )
    assert long["orientation_se"].mean() == pytest.approx(long["orientation"].std(), rel=0.08)


def test_heavy_tails_widen_the_error(rng):
    groups, n = 400, 400
    z = rng.exponential(size=groups * n) * np.exp(2j * np.pi * rng.random(groups * n))
    frame = points(np.column_stack([2 * z.real, z.imag]), g=np.arange(groups).repeat(n))
    for model in ("normal", "exponential"):
        result = frame.dirstat.ellipse(by="g", model=model)
        error = result["orientation_se"]
        assert error.mean() == pytest.approx(result["orientation"].std(), rel=0.15)
        reach = turn_between(result["ci_upper"], result["orientation"], 180) / error
        assert np.allclose(reach, NormalDist().inv_cdf(0.975), rtol=0.05)


def test_contains(rng):
    frame = points(rng.normal(size=(200, 2)) * [900, 300] + 5e5, 32631, g=["a", "b"] * 100)
    frame.index = [f"p{i}" for i in range(200)]
    fit = DeviationalEllipse().fit(frame)
    inside = fit.contains(frame.to_crs(4326))
    assert inside.index.equals(frame.index)
    assert inside.mean() == fit.to_frame()["concentration"][0]
    grouped = DeviationalEllipse(by="g").fit(frame)
    table = grouped.contains(frame)
    assert table["b"][frame["g"] == "b"].mean() == grouped.to_frame()["concentration"][1]
    assert grouped.contains(frame.iloc[:0]).shape == (0, 2)
    with pytest.warns(DirstatWarning, match="Left out 1 row"):
        found = fit.contains(gpd.GeoSeries([None, shapely.Point(5e5, 5e5)], crs=32631))
    assert found.tolist() == [False, True]


def test_axes(rng):
    lines = DeviationalEllipse(method="arcgis").fit(points(A)).axes()
    assert lines["axis"].tolist() == ["major", "minor"]
    assert lines["bearing"].tolist() == pytest.approx([63.4349, 153.4349], abs=1e-4)
    assert lines["length"].tolist() == pytest.approx(lines.length.tolist())
    assert lines.geometry[0].hausdorff_distance(shapely.LineString(A[:2])) < 1e-12
    lines = DeviationalEllipse().fit(scattered(rng, 179, 52, 9e5, 3e5)).axes()
    ends = shapely.get_coordinates(lines.geometry[0])[[0, -1]]
    assert haversine(*ends) == pytest.approx(lines["length"][0])
    assert lines.geometry[0].length < 40


def test_drift_stays_within_the_leading_keys():
    turned = 2 * A @ [[0.6, -0.8], [0.8, 0.6]] + (3, 4)
    frame = points(
        np.vstack([A, turned, A + 50, A + np.array([40, 50])]),
        kind=["a"] * 8 + ["b"] * 8,
        year=np.repeat([1, 2, 1, 3], 4),
    )
    steps = DeviationalEllipse(by=["kind", "year"]).fit(frame).drift()
    assert steps[["kind", "from_year", "year"]].to_numpy().tolist() == [["a", 1, 2], ["b", 1, 3]]
    assert steps["shift"].tolist() == pytest.approx([5, 10])
    assert steps["bearing"].tolist() == pytest.approx([36.8699, 270])
    assert steps["area_change"].tolist() == pytest.approx([15 * np.pi, 0], abs=1e-9)
    assert steps["orientation_change"].tolist() == pytest.approx([53.1301, 0], abs=1e-4)
    assert steps.geometry[1].equals(shapely.LineString([(50, 50), (40, 50)]))
    assert DeviationalEllipse(by="kind").fit(frame.iloc[:8]).drift().empty
    with pytest.raises(ValueError, match="Fit with by"):
        DeviationalEllipse().fit(frame).drift()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "ArcGIS"}, "Did you mean 'arcgis'"),
        ({"model": "weibul"}, "Did you mean 'weibull'"),
        ({"coverage": 95}, "coverage must be .* below 1"),
        ({"coverage": 0.9, "n_std": 2}, "both set the size"),
        ({"n_std": 0}, "n_std must be"),
        ({"confidence": 1}, "confidence must be"),
        ({"weight": [1, -1, 1, 1]}, "negative in row 1"),
        ({"by": "shape"}, "column of its own"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(ValueError, match=message):
        points(A, shape=["x"] * 4).dirstat.ellipse(**keywords)


@pytest.mark.parametrize(
    "fit",
    [
        DeviationalEllipse("gsp", "year", model="best"),
        geodirstat.SphericalSummary("gsp", "year"),
        geodirstat.LocalEllipse("gsp", "900 km"),
    ],
    ids=lambda fit: type(fit).__name__,
)
def test_estimators_pickle_and_their_results_can_be_written(fit, tmp_path):
    fit.fit(geodirstat.datasets.productivity().query("year > 1984"))
    again, result = pickle.loads(pickle.dumps(fit)), fit.to_frame()
    assert again.summary() == fit.summary()
    assert "Observations  96" in fit.summary()
    assert json.loads(json.dumps(result.attrs)) == result.attrs
    geodirstat.to_gpkg(tmp_path / "out.gpkg", result=result)
    pd.testing.assert_frame_equal(
        numbers(geodirstat.read_gpkg(tmp_path / "out.gpkg", "result")), numbers(result)
    )


def test_needs_no_compiler():
    code = (
        "import sys, geodirstat; d = geodirstat.datasets.earthquakes().dirstat;"
        "d.ellipse(model='best'); d.median_center(); d.spherical();"
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)

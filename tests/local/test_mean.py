import pickle

import numpy as np
import pandas as pd
import pytest
import scipy
import shapely
from helpers import KERNELS, azimuth, coordinates, distances, kernel_matrix, points, turn_between
from libpysal.graph import Graph

import geodirstat
from geodirstat import DirstatWarning, LocalMean


def scattered(rng, sphere=False, n=250):
    xy = rng.uniform([150, 20], [210, 85], (n, 2))
    direction = (4 * xy[:, 0] + 3 * xy[:, 1] + rng.normal(0, 30, n)) % 360
    return points(xy, 4326 if sphere else None, d=direction, w=rng.gamma(2, size=n))


def assert_matches(result, k, w, direction, fold=1, counts=False):
    """``direction`` may differ by target."""
    kw = k * np.asarray(w)
    m = (kw * np.exp(1j * np.radians(fold * np.asarray(direction)))).sum(axis=1) / kw.sum(axis=1)
    gap = turn_between(result.mean_direction, np.degrees(np.angle(m)) / fold, 360 / fold)
    np.testing.assert_allclose(gap, 0, atol=1e-7)
    np.testing.assert_allclose(result.resultant_length, abs(m), atol=1e-10)
    np.testing.assert_allclose(result.circular_variance, 1 - abs(m), atol=1e-10)
    spread = np.degrees(np.sqrt(abs(2 * np.log(abs(m))))) / fold
    np.testing.assert_allclose(result.circular_std, spread, atol=1e-4)
    np.testing.assert_allclose(result.weight_sum, kw.sum(axis=1), rtol=1e-9)
    squares = (k * kw if counts else kw**2).sum(axis=1)
    np.testing.assert_allclose(result.effective_n, kw.sum(axis=1) ** 2 / squares, rtol=1e-9)
    kappa = result.kappa.clip(upper=1e15)
    np.testing.assert_allclose(
        scipy.special.i1e(kappa) / scipy.special.i0e(kappa), abs(m), atol=1e-9
    )


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("sphere", [False, True])
def test_equals_the_dense_reference(rng, kernel, adaptive, sphere):
    data = scattered(rng, sphere)
    bandwidth = 20 if adaptive else 9e5 if sphere else 9
    k = kernel_matrix(distances(*[coordinates(data)] * 2, sphere), kernel, bandwidth, adaptive)
    for axial, counts in [(False, False), (True, True)]:
        result = data.dirstat.local_mean(
            "d",
            "w",
            bandwidth=bandwidth,
            kernel=kernel,
            adaptive=adaptive,
            axial=axial,
            counts=counts,
        )
        assert_matches(result, k, data.w, data.d, 1 + axial, counts)


@pytest.mark.parametrize("sphere", [False, True])
@pytest.mark.parametrize(("kernel", "adaptive"), [("gaussian", False), ("bisquare", True)])
def test_anisotropy(rng, sphere, kernel, adaptive):
    data = scattered(rng, sphere)
    xy = coordinates(data)
    a, b = np.broadcast_arrays(xy[:, None], xy[None])
    if sphere:
        lon, lat = np.radians(xy).T
        unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        x, y, z = np.moveaxis(unit[:, None] + unit, -1, 0)
        middle = np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], -1))
        off = np.radians(azimuth(middle, b) - 60)
    else:
        off = np.arctan2(*np.moveaxis(b - a, -1, 0)) - np.radians(60)
    distance = distances(xy, xy, sphere) * np.sqrt(np.cos(off) ** 2 / 4 + np.sin(off) ** 2 * 4)
    bandwidth = 20 if adaptive else 5e5 if sphere else 5
    result = data.dirstat.local_mean(
        "d", "w", bandwidth=bandwidth, kernel=kernel, adaptive=adaptive, anisotropy=(60, 4)
    )
    assert_matches(result, kernel_matrix(distance, kernel, bandwidth, adaptive), data.w, data.d)


@pytest.mark.parametrize("axial", [False, True])
def test_transport_keeps_the_angle_to_the_great_circle(rng, axial):
    data = scattered(rng, sphere=True)
    xy = coordinates(data)
    turn = azimuth(xy[:, None], xy[None]) + 180 - azimuth(xy[None], xy[:, None])
    np.fill_diagonal(turn, 0)
    k = kernel_matrix(distances(xy, xy, True), "bisquare", 2e6)
    keywords = {"transport": True, "axial": axial}
    by_kernel = data.dirstat.local_mean("d", "w", bandwidth=2e6, kernel="bisquare", **keywords)
    by_graph = data.dirstat.local_mean(
        "d", "w", graph=Graph.from_sparse(scipy.sparse.csr_array(k)), **keywords
    )
    for result in (by_kernel, by_graph):
        assert_matches(result, k, data.w, data.d.to_numpy() + turn, 1 + axial)


@pytest.mark.parametrize("crs", [4326, 3413])
def test_transport_finds_a_steady_flow_over_the_pole(crs):
    lon = np.arange(0.0, 360, 30)
    data = points(np.column_stack([lon, np.full(12, 89.5)]), 4326, d=lon).to_crs(crs)
    keywords = {"bandwidth": "500 km", "north": "true"}
    carried = data.dirstat.local_mean("d", transport=True, **keywords)
    np.testing.assert_allclose(turn_between(carried.mean_direction, lon), 0, atol=0.01)
    assert carried.resultant_length.min() > 0.9999
    assert data.dirstat.local_mean("d", **keywords).resultant_length.max() < 0.05


def test_invariance(rng):
    data = scattered(rng)
    base = data.dirstat.local_mean("d", "w", bandwidth=6)
    turned = data.assign(d=(data.d - 37) % 360, w=data.w * 1e200, geometry=data.rotate(37, (0, 0)))
    moved = turned.sample(frac=1, random_state=1).dirstat.local_mean("d", "w", bandwidth=6)
    moved = moved.sort_index()
    np.testing.assert_allclose(turn_between(base.mean_direction, moved.mean_direction), 37)
    np.testing.assert_allclose(moved[["kappa", "effective_n"]], base[["kappa", "effective_n"]])
    np.testing.assert_allclose(moved.weight_sum, base.weight_sum * 1e200)


@pytest.mark.parametrize("as_w", [False, True])
def test_a_graph_is_matched_on_ids(rng, as_w):
    data = scattered(rng).rename(index=lambda i: f"s{i}")
    graph = Graph.build_knn(data.sample(frac=1, random_state=0), 6)
    result = data.dirstat.local_mean("d", "w", graph=graph.to_W() if as_w else graph)
    k = kernel_matrix(distances(*[coordinates(data)] * 2), "boxcar", 7, adaptive=True)
    assert_matches(result, k, data.w, data.d)


def test_graph_errors(rng):
    data = scattered(rng)
    graph = Graph.build_knn(data, 3)
    with pytest.raises(ValueError, match="no entry for 250"):
        data.set_axis(data.index + 1).dirstat.local_mean("d", graph=graph)
    with pytest.raises(ValueError, match="cannot go with bandwidth or at"):
        data.dirstat.local_mean("d", graph=graph, bandwidth=3, at=data)
    with pytest.raises(ValueError, match="a graph has none"):
        LocalMean("d", graph=graph).fit(data).streamlines()


def test_the_papers_table_has_its_mean_near_zero():
    data = points(np.zeros((6, 2)), d=[0.233, 0.144, 6.179, 6.111, 5.989, 0.208])
    result = data.dirstat.local_mean("d", bandwidth=1, units="radians", convention="math")
    assert result.mean_direction[0] == pytest.approx(scipy.stats.circmean(data.d))
    assert result.mean_direction[0] < 0.01


def test_known_weights():
    pair = points([(0, 0), (2, 0)], d=[0, 90])
    assert pair.dirstat.local_mean("d", bandwidth=1).mean_direction[0] == pytest.approx(
        7.707, abs=1e-3
    )
    data = points([(3, 3), (3, 3), (4, 3), (9, 3)], d=[350, 10, 90, 180])
    for kernel in KERNELS:
        result = data.dirstat.local_mean("d", bandwidth=np.int64(2), adaptive=True, kernel=kernel)
        assert result.mean_direction[:2].tolist() == [0, 0]


@pytest.mark.parametrize("kernel", KERNELS)
def test_far_from_the_data(kernel):
    data = points([(0, 0), (1, 0), (2, 0)], d=[10, 80, 200], w=[1, 1, 0])
    far = data.dirstat.local_mean("d", "w", bandwidth=0.01, kernel=kernel, at=points([(1e4, 0)]))
    expected = [80, 1, 0] if kernel in ("gaussian", "exponential") else [np.nan, 0, 0]
    np.testing.assert_allclose(
        far[["mean_direction", "effective_n", "weight_sum"]].iloc[0], expected
    )


def test_time_of_day():
    times = pd.to_datetime(["2026-03-28 23:00", "2026-03-30 03:00"]).tz_localize("Europe/Paris")
    result = points(np.zeros((2, 2)), t=times).dirstat.local_mean("t", bandwidth=1)
    np.testing.assert_allclose(result.mean_direction, 1)
    with pytest.raises(ValueError, match="these are times"):
        points(np.eye(2), t=times).dirstat.streamlines("t", bandwidth=1)


def test_lines_sit_at_their_start_when_they_give_the_direction():
    lines = points(np.zeros((2, 2))).set_geometry(
        shapely.linestrings([[(0, 0), (0, 9)], [(0, 0), (9, 0)]])
    )
    keywords = {"bandwidth": 1, "kernel": "boxcar"}
    np.testing.assert_allclose(lines.dirstat.local_mean(**keywords).mean_direction, 45)
    apart = lines.geometry.dirstat.local_mean(location="centroid", **keywords)
    np.testing.assert_allclose(apart.mean_direction, [0, 90])


def test_predict_keeps_the_places_own_crs_and_is_repeatable():
    wind = geodirstat.datasets.wind().iloc[:50]
    model = LocalMean("direction", "speed", convention="from", bandwidth="400 km", bootstrap=20)
    at = geodirstat.datasets.wind().set_index("station").to_crs(5070)
    first = model.fit(wind).predict(at, keep=["pressure"])
    assert first.equals(pickle.loads(pickle.dumps(model)).predict(at, keep=["pressure"]))
    assert first.geometry.equals(at.geometry)
    assert first.columns[0] == "pressure"
    np.testing.assert_allclose(first.kappa[:50], model.to_frame().kappa, rtol=1e-6)


def test_feet():
    data = points([(1e6, 2e5), (1e6 + 3280.7, 2e5), (1e6 - 3280.9, 2e5)], 2263, d=[0, 90, 180])
    model = LocalMean("d", bandwidth="1 km", kernel="boxcar").fit(data)
    assert model.bandwidth_ == pytest.approx(3280.8, abs=0.05)
    assert model.to_frame().mean_direction[0] == pytest.approx(45)


def test_a_plain_bandwidth_on_longitude_and_latitude_is_in_metres():
    with pytest.warns(DirstatWarning, match="'4 deg' or '4 km'"):
        geodirstat.datasets.wind().dirstat.local_mean("direction", "speed", bandwidth=4)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bandwidth": np.nan}, "finite"),
        ({"bandwidth": 0}, "above 0"),
        ({"bandwidth": -1}, "above 0"),
        ({"bandwidth": "CV"}, "Did you mean 'cv'"),
        ({"bandwidth": "3 km"}, "no CRS"),
        ({"bandwidth": 251, "adaptive": True}, "more neighbours than the 250"),
        ({"bandwidth": 2.5, "adaptive": True}, "whole number"),
        ({"kernel": "gausian"}, "Did you mean 'gaussian'"),
        ({"search": (5, 1)}, "low < high"),
        ({"bandwidth": 2, "search": (1, 5)}, "is fixed"),
        ({"anisotropy": (10, 0)}, "ratio of anisotropy"),
        ({"confidence": 95}, "below 1"),
        ({"bootstrap": 10**7}, "limit"),
        ({"at": points([(0, 0)], 4326)}, "set_crs"),
    ],
)
def test_bad_settings(rng, keywords, message):
    with pytest.raises(ValueError, match=message):
        scattered(rng).dirstat.local_mean("d", **keywords)


@pytest.mark.parametrize("bandwidth", [0.06, 0.2])
def test_bootstrap_intervals_cover_near_their_level(rng, bandwidth):
    covered, errors, claimed = [], [], []
    at = points(np.indices((3, 3)).reshape(2, -1).T * 0.4 + 0.1)
    for seed in range(120):
        data = points(rng.random((400, 2)), d=np.degrees(rng.vonmises(0, 4, 400)))
        r = data.dirstat.local_mean(
            "d", bandwidth=bandwidth, at=at, bootstrap=199, confidence=0.9, random_state=seed
        )
        covered.append((0 - r.ci_lower) % 360 <= (r.ci_upper - r.ci_lower) % 360)
        errors.append([turn_between(r.mean_direction, 0), r.kappa])
        claimed.append([r.mean_se, r.kappa_se])
    assert np.mean(covered) == pytest.approx(0.9, abs=0.035)
    if bandwidth == 0.2:
        np.testing.assert_allclose(
            np.mean(claimed, axis=(0, 2)), np.std(errors, axis=(0, 2)), rtol=0.15
        )


def test_counts_are_resampled_as_observations(rng):
    data = points(np.zeros((3, 2)), d=[0, 30, 70], n=[200, 300, 100])
    keywords = {"bandwidth": 1, "bootstrap": 2000, "at": points([(0, 0)]), "random_state": 0}
    counted = data.dirstat.local_mean("d", "n", counts=True, **keywords)
    listed = data.loc[data.index.repeat(data.n)].dirstat.local_mean("d", **keywords)
    np.testing.assert_allclose(counted.iloc[:, :-1], listed.iloc[:, :-1], rtol=0.06)


def test_a_seed_gives_one_result_on_any_number_of_threads(rng):
    data = scattered(rng, n=1500)
    one, many = (
        data.dirstat.local_mean("d", bandwidth=3, bootstrap=40, random_state=7, n_jobs=n)
        for n in (1, 4)
    )
    assert one.equals(many)


def test_progress_is_shown_only_when_asked(rng, capsys):
    scattered(rng).dirstat.local_mean("d")
    assert not capsys.readouterr().err
    scattered(rng).dirstat.local_mean("d", progress=True)
    assert "Bandwidth" in capsys.readouterr().err

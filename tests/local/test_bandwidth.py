import numpy as np
import pytest
import scipy
from helpers import coordinates, distances, kernel_matrix, points, turn_between

import geodirstat
from geodirstat import DirstatWarning, LocalMean


def waves(rng, n, noise=40):
    xy = rng.random((n, 2))
    return points(xy, d=(90 * np.sin(7 * xy[:, 0]) + rng.normal(0, noise, n)) % 360)


def naive_cv(k, distance, theta, w):
    m = (k * (distance > 0)) @ (w * np.exp(1j * theta))
    return 1 - np.average(np.where(m != 0, np.cos(theta - np.angle(m)), 0), weights=w)


@pytest.mark.parametrize("kernel", ["gaussian", "bisquare"])
def test_cross_validation_leaves_out_the_whole_place(rng, kernel):
    data = waves(rng, 150)
    data = data.iloc[[*range(150), *range(60)]].assign(w=rng.gamma(2, size=210))
    distance, tried = distances(*[coordinates(data)] * 2), [0.015, 0.06, 0.15, 3]
    theta, w = np.radians(data.d.to_numpy()), data.w.to_numpy()
    expected = [naive_cv(kernel_matrix(distance, kernel, b), distance, theta, w) for b in tried]
    model = LocalMean("d", "w", kernel=kernel, search=tried).fit(data)
    np.testing.assert_allclose(model.scores_, np.column_stack([tried, expected]))
    assert (
        model.bandwidth_
        == tried[np.argmin(expected)]
        == model.to_frame().attrs["dirstat"]["bandwidth"]
    )


@pytest.mark.parametrize("criterion", ["aicc", "bic"])
def test_information_criteria(rng, criterion):
    data, tried, expected = waves(rng, 200), [0.02, 0.09, 1], []
    theta = np.radians(data.d.to_numpy())
    for bandwidth in tried:
        k = kernel_matrix(distances(*[coordinates(data)] * 2), "gaussian", bandwidth)
        residual, df = theta - np.angle(k @ np.exp(1j * theta)), (1 / k.sum(axis=1)).sum()
        fit = scipy.optimize.minimize_scalar(
            lambda kappa, r=residual: -scipy.stats.vonmises.logpdf(r, kappa).sum(), bounds=(0, 200)
        )
        aicc = 2 * df + 2 * df * (df + 1) / (200 - df - 1)
        expected.append(2 * fit.fun + (aicc if criterion == "aicc" else df * np.log(200)))
    model = LocalMean("d", bandwidth=criterion, search=tried).fit(data)
    np.testing.assert_allclose(model.scores_.score, expected, rtol=1e-7)


def test_the_search_finds_the_deeper_of_the_winds_two_minima():
    wind = geodirstat.datasets.wind()
    distance = distances(*[coordinates(wind)] * 2, sphere=True)
    grid = np.arange(90e3, 200e3, 3e3)
    theta, w = np.radians(wind.direction.to_numpy()), wind.speed.to_numpy()
    scores = [naive_cv(kernel_matrix(distance, "gaussian", b), distance, theta, w) for b in grid]
    assert len(scipy.signal.argrelmin(np.array(scores))[0]) == 2
    model = LocalMean("direction", "speed", convention="from").fit(wind)
    assert model.bandwidth_ == pytest.approx(grid[np.argmin(scores)], abs=3e3)
    assert model.scores_.score.min() <= min(scores)


@pytest.mark.parametrize(("n", "adaptive"), [(120, True), (3000, True), (3000, False)])
def test_the_search_is_as_good_as_a_full_scan(rng, n, adaptive):
    data = waves(rng, n)
    every = np.geomspace(2, min(n, 900), 150).round() if adaptive else np.geomspace(0.01, 0.5, 60)
    found, scanned = (
        LocalMean("d", kernel="bisquare", adaptive=adaptive, search=search).fit(data)
        for search in (None, every)
    )
    assert found.scores_.score.min() < scanned.scores_.score.min() + 1e-4
    assert isinstance(found.bandwidth_, int if adaptive else float)


@pytest.mark.parametrize(("search", "side"), [((0.5, 2), "lower"), ((0.001, 0.02), "upper")])
def test_a_bound_draws_a_warning(rng, search, side):
    with pytest.warns(DirstatWarning, match=f"{side} bound"):
        LocalMean("d", search=search).fit(waves(rng, 200))


def test_automatic_anisotropy_lies_along_the_stripes(rng):
    data = waves(rng, 600)
    data = data.set_geometry(data.rotate(-30, (0, 0)))
    round_, stretched = (LocalMean("d", anisotropy=a).fit(data) for a in (None, "auto"))
    bearing, ratio = stretched.anisotropy_
    assert abs(turn_between(bearing, 30, 180)) < 6
    assert ratio > 3
    assert stretched.scores_.score.min() < round_.scores_.score.min()


def test_one_place_gives_no_choice():
    with pytest.raises(ValueError, match="single place"):
        points(np.zeros((3, 2)), d=[1, 20, 30]).dirstat.local_mean("d")

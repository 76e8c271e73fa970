import numpy as np
import pytest
import scipy
from helpers import turn_between

import geodirstat
from geodirstat import CircularDensity, DirstatWarning, VonMisesMixture

RULES = ["plugin", "taylor", "cv"]
GRID = [(0.25, angle, 40) for angle in (20, 110, 200, 290)]
THREE = [(0.5, 350, 20), (0.3, 100, 6), (0.2, 220, 40)]


def law(components, degrees):
    """The density per degree of a mixture of (share, mean, kappa)."""
    parts = (w * scipy.stats.vonmises.pdf(np.radians(degrees - m), k) for w, m, k in components)
    return sum(parts) * np.pi / 180


def test_agrees_with_r(from_r, directed):
    frame = directed(from_r["degrees"])
    per_radian = frame.dirstat.density("d", 20, resolution=12)["density"] * 180 / np.pi
    np.testing.assert_allclose(per_radian, from_r["kde_kappa_20_every_30_degrees"], atol=1e-11)
    for rule, name in [("taylor", "kappa_taylor"), ("cv", "kappa_lcv")]:
        assert CircularDensity("d", rule).fit(frame).kappa_ == pytest.approx(from_r[name], rel=0.05)


@pytest.mark.parametrize(("kappa", "error"), [(0.01, 1e-12), (30, 1e-10), (5e3, 1e-6), (1e5, 1e-4)])
@pytest.mark.parametrize(("convention", "axial"), [("compass", 0), ("from", 1), ("math", 0)])
def test_equals_the_direct_sum(directed, rng, kappa, error, convention, axial):
    degrees, weight, fold = rng.random(60) * 360, rng.random(60), 1 + axial
    result = directed(degrees).dirstat.density(
        "d", kappa, weight=weight, convention=convention, axial=axial, resolution=777
    )
    np.testing.assert_allclose(result["direction"], np.arange(777) * 360 / fold / 777)
    kernels = [(w, d * fold, kappa) for w, d in zip(weight / weight.sum(), degrees, strict=True)]
    expected = law(kernels, result["direction"] * fold) * fold
    np.testing.assert_allclose(result["density"], expected, atol=error * expected.max(), rtol=0)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("degrees", [[33.3], [120.0] * 500, [0, 90, 180, 270], range(0, 360, 10)])
def test_every_rule_survives_degenerate_data(directed, rule, degrees):
    density = directed(list(degrees)).dirstat.density("d", rule)["density"]
    assert density.min() >= 0
    assert density.sum() == pytest.approx(1, abs=1e-5)


def test_a_spike_is_one_mode(directed):
    modes = directed([123.4] * 50).dirstat.modes("d", 5)
    np.testing.assert_allclose(modes[["mode_rank", "direction", "share"]], [[1, 123.4, 1]])


def test_a_flat_density_has_no_modes(directed):
    assert directed(list(range(0, 360, 10))).dirstat.modes("d").empty


def test_uniform_data_come_out_flat(directed, rng):
    result = directed(rng.random((100, 500)) * 360).dirstat.density("d", by="g")
    worst = (result["density"] * 360 - 1).abs().groupby(result["g"]).max()
    assert worst.median() < 0.01
    # Nine times in ten, a single harmonic of the sample is within 2 √(ln 10 / n).
    assert worst.quantile(0.9) < 1.5 * 2 * np.sqrt(np.log(10) / 500)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("step", "strays"), [(10, 0), (22.5, 0), (10, 0.02)])
def test_rounding_makes_no_spikes(directed, mixed, rule, step, strays):
    degrees = mixed([(1, 200, 3)], 50_000)
    rounded = slice(int(strays * len(degrees)), None)
    degrees[rounded] = np.round(degrees[rounded] / step) * step
    result = directed(degrees).dirstat.density("d", rule)
    truth = law([(1, 200, 3)], result["direction"])
    assert np.abs(result["density"] - truth).max() < 0.1 * truth.max()


def test_the_plugin_minimises_the_amise_of_the_true_mixture(directed, mixed):
    n, at = 200_000, np.arange(0, 360, 0.05)
    bend = np.diff(law(THREE, np.r_[at, at[:2]]) * 180 / np.pi, 2) / np.radians(0.05) ** 2
    kappa, iv = np.geomspace(100, 5000, 4000), scipy.special.ive
    bias = (1 - iv(2, kappa) / iv(0, kappa)) ** 2 * (bend**2).mean() * 2 * np.pi / 16
    best = kappa[np.argmin(bias + iv(0, 2 * kappa) / (2 * np.pi * n * iv(0, kappa) ** 2))]
    fitted = CircularDensity("d").fit(directed(mixed(THREE, n)))
    assert fitted.kappa_ == pytest.approx(best, rel=0.02)


@pytest.mark.parametrize("components", [[(1, 0, 2)], GRID, THREE])
def test_the_plugin_is_near_the_best_fixed_kappa(directed, mixed, components):
    frame = directed(mixed(components, (40, 300)))

    def error(kappa):
        result = frame.dirstat.density("d", kappa, by="g")
        return ((result["density"] - law(components, result["direction"])) ** 2).mean()

    assert error("plugin") < 1.2 * min(map(error, np.geomspace(5, 500, 10)))


def test_cross_validation_maximises_the_left_out_likelihood(directed, mixed, rng):
    degrees, weight = mixed(THREE, 80), rng.random(80)
    others = weight * (1 - np.eye(80))

    def loss(kappa):
        kernel = scipy.stats.vonmises.pdf(np.radians(degrees - degrees[:, None]), kappa)
        return -weight @ np.log((kernel * others).sum(axis=1) / others.sum(axis=1))

    best = min(np.geomspace(2, 400, 400), key=loss)
    fitted = CircularDensity("d", "cv", weight=weight).fit(directed(degrees))
    assert fitted.kappa_ == pytest.approx(best, rel=0.02)


@pytest.mark.parametrize("kappa", [3, 15, 200])
def test_modes_are_the_peaks_of_the_direct_sum(directed, mixed, kappa):
    degrees, at = mixed(THREE, 30), np.arange(0, 360, 0.002)
    curve = law([(1 / 30, d, kappa) for d in degrees], at)
    peaks, dips = (scipy.signal.argrelmax(s * curve, mode="wrap")[0] for s in (1, -1))
    peaks = peaks[np.argsort(-curve[peaks])]
    basin = np.searchsorted(dips, np.arange(len(at))) % len(dips)
    modes = directed(degrees).dirstat.modes("d", 99, kappa=kappa)
    assert modes["mode_rank"].tolist() == list(range(1, len(peaks) + 1))
    np.testing.assert_allclose(modes["density"], curve[peaks], rtol=1e-6)
    # Lone observations make peaks of one height, in any order.
    np.testing.assert_allclose(np.sort(modes["direction"]), np.sort(at[peaks]), atol=0.002)
    np.testing.assert_allclose(
        modes["share"], np.bincount(basin, curve * 0.002)[basin[peaks]], atol=2e-5
    )


def test_modes_recover_a_simulation(directed, mixed):
    modes = directed(mixed([(0.5, 350, 20), (0.3, 100, 15), (0.2, 220, 15)], 20_000)).dirstat.modes(
        "d", 3
    )
    np.testing.assert_allclose(turn_between(modes["direction"], [350, 100, 220]), 0, atol=3)
    np.testing.assert_allclose(modes["share"], [0.5, 0.3, 0.2], atol=0.015)


def test_the_two_axes_of_mesa():
    pieces = geodirstat.datasets.streets().dirstat.segments()
    assert pieces.dirstat.summary(weight="length", axial=True)["resultant_length"].item() < 0.1
    modes = pieces.dirstat.modes(weight="length", axial=True)
    np.testing.assert_allclose(turn_between(modes["direction"], [0, 90], 180), 0, atol=0.5)
    assert modes["share"].min() > 0.4


@pytest.mark.parametrize("components", [THREE, GRID, [(0.6, 0, 8), (0.4, 50, 8)], [(1, 77, 5e4)]])
def test_mixtures_recover_a_simulation(directed, mixed, components):
    fitted = VonMisesMixture("d", "bic").fit(directed(mixed(components, 40_000)))
    result, (share, mean, kappa) = fitted.to_frame(), np.transpose(components)
    assert fitted.n_components_ == len(components) == result["component"].max()
    assert result["share"].is_monotonic_decreasing
    apart = np.abs(turn_between(mean[:, None], result["mean_direction"].to_numpy()))
    result = result.iloc[apart.argmin(axis=1)]
    assert apart.min(axis=1).max() < 1.5
    np.testing.assert_allclose(result["share"], share, atol=0.02)
    np.testing.assert_allclose(result["kappa"], kappa, rtol=0.06)


def test_a_mixture_is_the_maximum_of_the_likelihood(directed, mixed):
    degrees = mixed([(0.6, 30, 5), (0.4, 130, 3)], 400)

    def loss(x):
        return -np.log(law([x[:3], (1 - x[0], *x[3:])], degrees) * 180 / np.pi).sum()

    bounds = [(0.1, 0.9), *[(None, None), (0.1, 99)] * 2]
    best = scipy.optimize.minimize(loss, [0.6, 30, 5, 130, 3], bounds=bounds, tol=1e-13)
    fitted = VonMisesMixture("d", 2).fit(directed(degrees))
    found = fitted.to_frame()[["share", "mean_direction", "kappa"]].to_numpy().ravel()
    np.testing.assert_allclose(np.delete(found, 3), best.x, rtol=3e-3)
    scores = fitted.scores_.iloc[1][["log_likelihood", "aic", "bic"]]
    expected = [-best.fun, 2 * best.fun + 10, 2 * best.fun + 5 * np.log(400)]
    np.testing.assert_allclose(scores, expected, atol=1e-3)


def test_one_component_is_scipys_fit(directed, rng):
    theta = rng.vonmises(1, 3, 5000)
    result = directed(theta).dirstat.mixture("d", 1, units="radians")
    expected = scipy.stats.vonmises.fit(theta, fscale=1)[:2]
    np.testing.assert_allclose(result.loc[0, ["kappa", "mean_direction"]], expected, rtol=1e-8)


def test_mixtures_do_not_chase_rounded_values(directed, mixed):
    degrees = np.round(mixed([(1, 90, 10)], 3000) / 10) * 10
    assert len(directed(degrees).dirstat.mixture("d", "bic")) == 1


def test_more_components_than_directions(directed):
    with pytest.warns(DirstatWarning, match="distinct directions"):
        result = directed([0] * 30 + [100] * 10).dirstat.mixture("d", 3)
    np.testing.assert_allclose(result[["mean_direction", "share"]], [[0, 0.75], [100, 0.25]])

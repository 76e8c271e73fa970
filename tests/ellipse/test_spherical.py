import numpy as np
import pytest
from helpers import RADIUS, coordinates, haversine, points
from scipy import stats

from geodirstat import DirstatWarning


def on_globe(vectors, **columns):
    x, y, z = np.asarray(vectors).T
    lonlat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return points(lonlat.T, 4326, **columns)


def fisher(rng, kappa, n):
    return stats.vonmises_fisher([0, 0.6, 0.8], kappa).rvs(n, random_state=rng)


@pytest.mark.parametrize(
    ("upper", "statistic"),
    [
        ([56.41222416, 3.351383372, -43.36764038, 0.229859286, -2.59054283, 33.35791655], 449.378),
        ([29.17339879, -0.299933647, -22.9389611, 1.343319644, 0.234303397, 18.48328157], 221.46),
        ([19.64826166, 10.96157833, 2.888240385, 15.09856729, 1.953298019, 4.253171052], 74.95),
    ],
)
def test_goodwins_bingham_statistics(upper, statistic):
    matrix = np.zeros((3, 3))
    matrix[np.triu_indices(3)] = upper
    # The eigenvectors, counted by their eigenvalues, are places with this very matrix.
    values, vectors = np.linalg.eigh(matrix, "U")
    row = on_globe(vectors.T).dirstat.spherical(values, counts=True).iloc[0]
    assert row.bingham == pytest.approx(statistic, abs=5e-3)
    assert row.bingham_p == pytest.approx(stats.chi2(5).sf(row.bingham))


@pytest.mark.parametrize("kappa", [0.01, 1, 15, 30, 1e4])
def test_agrees_with_scipy(rng, kappa):
    vectors = fisher(rng, kappa, 200 if kappa > 0.1 else 50_000)
    result = on_globe(vectors).dirstat.spherical()
    row, expected = result.iloc[0], stats.directional_stats(vectors)
    r = expected.mean_resultant_length
    assert coordinates(result) == pytest.approx(coordinates(on_globe([expected.mean_direction])))
    assert row[["resultant_length", "spherical_variance", "total_variance"]].tolist() == (
        pytest.approx([r, 2 * (1 - r), 1 - r**2], rel=1e-9)
    )
    assert row.kappa == pytest.approx(stats.vonmises_fisher.fit(vectors)[1], rel=1e-8)
    values, axes = np.linalg.eigh(vectors.T @ vectors / len(vectors))
    for i, end in enumerate(coordinates(on_globe(axes.T)), 1):
        assert row[f"eigenvalue_{i}"] == pytest.approx(values[i - 1])
        arc = haversine(end, [row[f"axis_lon_{i}"], row[f"axis_lat_{i}"]]) / RADIUS
        assert np.sin(arc) < 1e-6


@pytest.mark.parametrize(("kappa", "n"), [(50, 6), (1, 100)])
def test_the_cone_keeps_its_level(rng, kappa, n):
    frame = on_globe(fisher(rng, kappa, 1000 * n), g=np.arange(1000).repeat(n))
    result = frame.dirstat.spherical(by="g", confidence=0.9)
    miss = np.degrees(haversine(coordinates(result), [90, np.degrees(np.arcsin(0.8))]) / RADIUS)
    assert (miss < result["cone_angle"]).mean() == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize(
    ("pattern", "mean", "spread"),
    [
        ("uniform", 0, (1, 1, 1)),
        ("unimodal", 0.7, (1, 1, 1)),
        ("unimodal", 50, (1, 0.01, 1)),
        ("bipolar", 0, (1, 1, 6)),
        ("bimodal", 0, (1, 2, 15)),
        ("girdle", 0, (1, 10, 20)),
        ("symmetric girdle", 0, (1, 10, 10)),
    ],
)
def test_patterns(rng, pattern, mean, spread):
    groups, n = 200, 200
    vectors = rng.normal((0, 0, mean), spread, (groups * n, 3))
    vectors = vectors @ stats.special_ortho_group.rvs(3, random_state=rng)
    result = on_globe(vectors, g=np.arange(groups).repeat(n)).dirstat.spherical(by="g")
    assert (result["pattern"] == pattern).mean() > 0.9


def test_p_values_are_uniform_on_uniform_places(rng):
    frame = on_globe(rng.normal(size=(300_000, 3)), g=np.arange(3000).repeat(100))
    result = frame.dirstat.spherical(by="g")
    for test in ("rayleigh_p", "bingham_p"):
        assert stats.kstest(result[test], "uniform").pvalue > 0.01


def test_a_tight_cluster_keeps_its_digits():
    row = points([(30, 40 - 1e-5), (30, 40 + 1e-5)], 4326).dirstat.spherical().iloc[0]
    assert row.total_variance == pytest.approx(np.radians(1e-5) ** 2, rel=1e-6, abs=0)
    assert [row.axis_lon_3, row.axis_lat_3] == pytest.approx([30, 40])


def test_groups_without_a_mean():
    frame = points([(5, 5), (10, 20), (-170, -20), (1, 1)], 4326, g=list("abbc"), w=[1, 1, 1, 0])
    with pytest.warns(DirstatWarning, match="2 groups of 3"):
        result = frame.dirstat.spherical("w", "g")
    assert result["kappa"].tolist()[:2] == [np.inf, 0]
    assert result["eigenvalue_3"].tolist()[:2] == pytest.approx([1, 1])
    assert result.iloc[2, 3:].isna().all()


def test_needs_a_globe(rng):
    frame = on_globe(fisher(rng, 500, 30), g=[1, 2] * 15)
    projected = frame.to_crs(3857).dirstat.spherical(by="g")
    assert projected.crs == 3857
    assert projected.attrs["dirstat"]["method"] == "spherical"
    assert projected["kappa"][0] == pytest.approx(frame.dirstat.spherical(by="g")["kappa"][0])
    with pytest.raises(ValueError, match="set_crs"):
        points([(1, 2)]).dirstat.spherical()

"""Rosenberg (2000) from its own data, and PySSaGE's table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

LIMITS = [222, 342, 438, 525, 613, 702, 787, 872, 959, 1061, 1176, 1308, 1485, 1747, 2865]


@pytest.mark.parametrize("correction", [None, "bonferroni"])
def test_figure_2(prostate, correction):
    result = prostate.dirstat.correlogram("y", correction=correction)
    assert (result["n_pairs"] == 4189).all()
    assert_allclose(result["upper"] / 1000, LIMITS, rtol=0.002, atol=2)
    assert result["statistic"][0] == pytest.approx(0.452, abs=5e-4)
    assert result.query("not significant")["distance_class"].tolist() == [7]


def test_figure_3(prostate):
    edges = [f"{km} km" for km in (0, 150, 600, 1350, 2400, 3750)]
    result = prostate.dirstat.windrose_correlogram("y", edges, min_pairs=40).dropna()
    assert_allclose(result["n_pairs"].agg(["min", "max"]), [41, 12_050], rtol=0.002)
    assert_allclose(result["statistic"].agg(["min", "max"]), [-1.19, 2.11], atol=0.035)


def test_figure_4(prostate):
    result = prostate.dirstat.bearing_analysis("y", convention="math")
    assert result.attrs["dirstat"]["gradient_bearing"] == 120
    assert result["r"].max() == pytest.approx(0.355, abs=5e-4)
    assert prostate.dirstat.gradient("y")["bearing"].item() == pytest.approx(330, abs=5)


def test_figures_5_and_7(prostate):
    result = prostate.dirstat.bearing_correlogram("y", convention="math")
    lost = result.query("not significant").groupby("bearing")["distance_class"].agg(list)
    assert lost[[0, 10, 20]].tolist() == [[7, 8, 9], [8, 9, 10, 11], [8, 9, 10, 11, 12]]
    assert result.attrs["dirstat"]["p_overall"] < 0.05


def test_pyssage(prostate, reference):
    table = pd.read_csv(reference / "correlogram" / "pyssage_bearing.csv")
    table = table.sort_values(["lower", "bearing"])
    edges = np.union1d(table["lower"], table["upper"])
    result = prostate.set_crs(None, allow_override=True).dirstat.bearing_correlogram("y", edges)
    assert_array_equal(result[["bearing", "n_pairs"]], table[["bearing", "n_pairs"]])
    for name in ("statistic", "expected", "std"):
        assert_allclose(result[name], table[name], rtol=0, atol=1e-11)
    assert_allclose(result["p_value"], table["p_value"], rtol=1e-8)

"""Against GWPR.light 0.2.1, plm 2.6.2 and R's lm, on the California panel."""

import numpy as np
import pandas as pd
import pytest
from helpers import points

from geodirstat import GWPR

FORMULA = "pm25 ~ co2_mean + pop_density + summer_tmmx + winter_rmax"
BOX = {"kernel": "boxcar", "bandwidth": 5, "model": "random"}
METHODS = ("swar", "amemiya", "walhus", "nerlove")
CASES = {
    "pooling": {"model": "pooling"},
    "within": {},
    "unb_within": {},
    "within_gauss": {"kernel": "gaussian", "bandwidth": 1},
    "within_exponential": {"kernel": "exponential"},
    "within_tricube": {"kernel": "tricube"},
    "within_adaptive": {"adaptive": True, "bandwidth": 20},
    **{f"box_random_{method}": BOX | {"random_method": method} for method in METHODS},
    "unb_box_random_swar": BOX,
    "box_random_time": BOX | {"effect": "time"},
    "box_random_twoways": BOX | {"effect": "twoways"},
    "lm_time": {"effect": "time"},
    "lm_twoways": {"effect": "twoways"},
    "lm_unb_twoways": {"effect": "twoways"},
    "lm_fd": {"model": "fd"},
    "lm_between": {"model": "between", "formula": "pm25 ~ co2_mean + winter_rmax"},
}
ENDINGS = {"_SE": "_se", "_TVa": "_t", "Local_R2": "local_r2_corr"}


@pytest.fixture(scope="module")
def california(reference):
    panel = pd.read_csv(reference / "gwpr" / "panel.csv")
    places = pd.read_csv(reference / "gwpr" / "locations.csv")
    counties = points(places[["x", "y"]], GEOID=places["GEOID"])

    def fit(unbalanced=False, **keywords):
        data = panel[(panel["GEOID"] + 3 * panel["year"]) % 7 != 0] if unbalanced else panel
        defaults = {"formula": FORMULA, "bandwidth": 2.5, "cov_type": "wls", "data": data}
        return GWPR(entity="GEOID", time="year", **defaults | keywords).fit(counties)

    fit.full = "pm25 ~ " + " + ".join(expected(reference, "full_within").columns[:20])
    return fit


def expected(reference, name):
    return pd.read_csv(reference / "gwpr" / f"{name}.csv", index_col="GEOID").sort_index()


def assert_columns_agree(result, theirs):
    assert result["GEOID"].tolist() == theirs.index.tolist()
    for column in theirs:
        ours = column
        for ending, replacement in ENDINGS.items():
            ours = ours.replace(ending, replacement)
        np.testing.assert_allclose(result[ours.lower()], theirs[column], rtol=1e-6, err_msg=column)


@pytest.mark.parametrize("name", CASES)
def test_models(california, reference, name):
    theirs = expected(reference, name)
    if name == "within_adaptive":
        theirs = theirs.iloc[:, :4]  # R counts the 20th neighbour, whose weight is 0.
    assert_columns_agree(california("unb" in name, **CASES[name]).to_frame(), theirs)


def test_published_example(california, reference):
    model = california(formula=california.full, bandwidth=2.010529)
    assert_columns_agree(model.to_frame(), expected(reference, "full_within"))
    assert model.r2_ == pytest.approx(0.896960596779, abs=1e-10)
    assert model.r2_within_ == pytest.approx(0.7154071, abs=1e-7)
    # From a QR decomposition of each weighted design.
    assert model.trace_ == pytest.approx(147.49155438, abs=1e-7)

    overall = model.global_
    assert (overall.resid_**2).sum() == pytest.approx(1361.0, abs=0.05)
    assert overall.r2_within_ == pytest.approx(0.48772, abs=5e-6)
    assert overall.r2_ == pytest.approx(0.8145, abs=5e-5)
    printed = overall.params_["co2_mean"], overall.bse_["co2_mean"], overall.pvalues_["co2_mean"]
    assert printed == pytest.approx((-0.197150, 0.285413, 0.48991), abs=5e-6)
    moran = overall.moran().iloc[0]
    assert moran["statistic"] == pytest.approx(0.262495, abs=5e-7)
    assert moran["z"] == pytest.approx(16.779, abs=5e-4)


def test_aicc_curve(california):
    model = california(formula=california.full, bandwidth="aicc", search=[0.1, 2.01, 2.5, 3])
    assert model.scores_["score"].tolist() == pytest.approx(
        [np.inf, 2975.42, 2955.10, 2973.46], abs=0.005
    )
    assert model.bandwidth_ == 2.5


@pytest.mark.parametrize(
    ("name", "prefix", "keywords"),
    [
        ("ftest", "f", {"bandwidth": 4}),
        ("lmtest", "lm", {"bandwidth": 4}),
        ("box_hausman", "hausman", BOX),
    ],
)
def test_local_tests(california, reference, name, prefix, keywords):
    tests, theirs = california(**keywords).tests(dof="count"), expected(reference, name)
    np.testing.assert_allclose(tests[f"{prefix}_stat"], theirs["statistic"], rtol=1e-6)
    np.testing.assert_allclose(tests[f"{prefix}_p"], theirs["p.value"], rtol=1e-6, atol=1e-300)

"""Whole studies of risk, of management procedures and of ensembles, on surplus production."""

import numpy as np
import pytest

from tests.studies.test_risk import QUOTAS, RATE, run

pytestmark = pytest.mark.xdist_group("surplus production")


def test_a_risk_study_runs_forward_the_truth_and_not_the_fit():
    """A stock that is 50 times the size that is fitted is never at risk, whatever is stated."""
    vast = {"truth.priors.capacity": 2e6, "priors.capacity": 40_000}
    found = run(
        "risk", QUOTAS | {"high": {"quota_t": 12_000}}, replicates=2, alternatives={"vast": vast}
    )
    rows = found.tables["outcomes"].set_index(["alternative", "strategy"]).sort_index()
    assert rows.loc[("vast", "high"), "happened"].tolist() == [0, 0]
    assert (rows.loc[("vast", "high"), "risk"] > 0.5).all()
    assert (rows.loc[("Base", "none"), "risk"].values <= rows.loc[("Base", "high"), "risk"]).all()


def test_an_assessment_that_overstates_the_stock_takes_more_and_leaves_less():
    too_large = {"distribution": "lognormal", "median": 150_000, "cv": 0.05}
    assessments = {"sound": {"every": 4}, "biased": {"every": 4, "priors": {"capacity": too_large}}}
    strategies = {"informed": RATE, "sound": RATE, "biased": RATE}
    found = run("mse", strategies, replicates=3, assessments=assessments)
    table = found.tables["performance"].set_index("strategy")
    assert table.loc["sound", "estimate_over_truth"] == pytest.approx(1, abs=0.5)
    assert table["estimate_over_truth"].idxmax() == "biased"
    assert table["closing_b_over_bmsy"].idxmin() == "biased"
    assert table["refits"].tolist()[1:] == [3 * 3, 3 * 3]  # in seasons 1, 5 and 9 of ten
    first_catch = found.tables["histories"].groupby(["strategy", "replicate"])["catch"].first()
    assert (first_catch["biased"] > first_catch["informed"]).all()


def test_an_ensemble_s_risk_is_the_weighted_mean_of_its_members():
    alternatives = {"slow": {"priors.intrinsic_growth": 0.25}}
    found = run("sensitivity", QUOTAS, alternatives=alternatives, ensemble={"Base": 3, "slow": 1})
    members = found.tables["risks"].query("strategy == 'high'").set_index("alternative")["risk"]
    pooled = found.tables["ensemble"].set_index("strategy").loc["high"]
    assert members["slow"] != members["Base"]
    assert pooled["risk"] == pytest.approx(0.75 * members["Base"] + 0.25 * members["slow"])


def test_a_member_that_forecasts_worse_has_less_weight():
    """The stock was rebuilt, which a member that can hardly grow cannot follow."""
    stunted = {"priors.intrinsic_growth": 0.02, "priors.process_sd": 0.01}
    found = run("sensitivity", QUOTAS, alternatives={"stunted": stunted}, ensemble="hindcast")
    weights = found.tables["weights"].set_index("alternative")
    assert weights.loc["Base", "weight"] > weights.loc["stunted", "weight"]
    assert np.ptp(weights["weight"] * weights["mase"]) == pytest.approx(0)

"""Studies of stated risks, of management procedures, and of ensembles."""

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from bayeslobster.studies import ensemble, mse, reliability
from tests.helpers import ROOT

STOCK = str(ROOT / "model_specs" / "biomass_dynamics.yaml")
QUICK = {"sampling.method": "laplace", "sampling.draws": 250}
QUOTAS = {"none": {"quota_t": 0}, "high": {"quota_t": 4500}}
RATE = {"rule": {"kind": "harvest_rate", "rate": 0.17}}


def run(kind, strategies, **keys):
    changes = QUICK | {"management.strategies": strategies}
    study = {"study": kind, "spec": STOCK, "set": changes, **keys}
    return bl.study(study, workers=1, progress=False)


def outcomes(true_risk, replicates=2000):
    rng = np.random.default_rng(1)
    risk = rng.random(replicates)
    return pd.DataFrame(
        {
            "alternative": "Base",
            "replicate": range(replicates),
            "strategy": "one",
            "risk": risk,
            "happened": (rng.random(replicates) < true_risk(risk)).astype(int),
            "value_covered": 1.0,
        }
    )


def test_right_risks_match_in_every_band_and_have_the_brier_score_of_a_sixth():
    """For a uniform risk p, the mean of p (1 - p) is 1 / 6."""
    right = outcomes(lambda risk: risk)
    bands = reliability.by_band(right)
    assert bands["stated"].tolist() == pytest.approx([0.05, 0.2, 0.5, 0.85], abs=0.01)
    assert not bands["mismatch"].any()
    scores = reliability.scores(right)
    assert scores[["brier", "brier_expected"]].tolist() == pytest.approx([1 / 6] * 2, abs=0.01)
    assert scores["brier_of_no_skill"] == pytest.approx(1 / 4, abs=0.01)


def test_understated_risks_are_a_mismatch():
    assert reliability.by_band(outcomes(np.sqrt))["mismatch"].all()


def test_strategies_that_share_a_future_count_once_in_a_band():
    once = outcomes(np.sqrt, 50)
    twice = pd.concat([once, once.assign(strategy="its twin")])
    pd.testing.assert_frame_equal(reliability.by_band(twice), reliability.by_band(once))


@pytest.mark.parametrize(
    ("assessments", "words"),
    [
        ({"rat": {}}, 'no strategy "rat".*"rate"'),
        ({"none": {}}, "does not go by the last season's estimates"),
        ({"rate": {"priors": {"capacty": 1}}}, "capacty"),
    ],
)
def test_a_bad_assessment_is_refused_before_any_fit(assessments, words):
    with pytest.raises(bl.InputError, match=words):
        run("mse", QUOTAS | {"rate": RATE}, assessments=assessments)


def test_a_gain_has_the_error_of_paired_futures():
    rows = pd.DataFrame({"replicate": [1, 2, 3], "catch": [10.0, 50, 90], "below": [[0], [0], [1]]})
    more = rows.assign(catch=rows["catch"] + 5, strategy="more")
    table = mse.performance(pd.concat([rows.assign(strategy="first"), more])).iloc[1]
    assert table[["catch_gain", "catch_gain_se", "risk"]].tolist() == pytest.approx([5, 0, 1 / 3])


def test_a_member_that_is_not_sound_bounds_an_ensemble_s_risk():
    risks = pd.DataFrame(
        {"alternative": ["a", "b"], "status": ["converged", "not converged"], "risk": [0.1, 0.0]}
    ).assign(strategy="same", mcse=0.01, largest_quota=False)
    weights = pd.DataFrame({"alternative": ["a", "b"], "weight": [0.8, 0.2]})
    row = ensemble.pooled(risks, weights).iloc[0]
    assert row[["risk", "risk_at_most"]].tolist() == pytest.approx([0.1, 0.8 * 0.1 + 0.2])

"""The effort that a strategy needs, a cap on it, and quotas that cannot be caught."""

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from bayeslobster.checks.decision import decision_checks
from bayeslobster.management.projection import projection_details
from bayeslobster.studies.sensitivity import preferred
from tests.helpers import (
    MANAGEMENT,
    ROOT,
    as_converged,
    future,
    known_fit,
    spec_of,
    steady,
    table,
    whole,
    zoned,
)

EFFORT = {"effort": table(effort=[5, 6, 4, 5])}
TWO_ZONES = zoned(A=table(catch_t=[100, 120, 100, 90]), B=table(catch_t=[300, 200, 300, 350]))
SPECS = {
    "by effort": spec_of(data=EFFORT),
    "by catch": spec_of(TWO_ZONES),
    "areas that share animals": ROOT / "model_specs" / "integrated.yaml",
    "surplus production": ROOT / "model_specs" / "biomass_dynamics.yaml",
}
# Females are protected, so no quota endangers the eggs.
MALES_ONLY = spec_of(regulations=[{"sex": "female", "closed": True}])


@pytest.fixture(scope="module", params=SPECS)
def fit(request):
    return known_fit(SPECS[request.param], draws=6)


def section(fit, **keys):
    return {"references": {"limit": {"seasons": fit.posterior["season"].values[-1].item()}}, **keys}


def test_a_stated_multiple_of_effort_is_the_one_reported(fit):
    draws = future(fit, section(fit), cut={"effort_multiplier": [0.8, 0, 1.3]}).draws[
        "effort_multiplier"
    ]
    assert draws.dims == ("strategy", "sample", "zone", "season")
    np.testing.assert_allclose(draws, np.broadcast_to([0.8, 0, 1.3], draws.shape), rtol=1e-5)


def test_the_effort_reported_for_a_quota_catches_that_quota():
    fit = steady(spec_of(data=EFFORT))
    needed = whole(future(fit, quota={"quota_t": [60, 150, 100]}), "effort_multiplier", "quota")[0]
    caught = whole(
        future(fit, effort={"effort_multiplier": list(map(float, needed))}), "catch", "effort"
    )[0]
    np.testing.assert_allclose(caught, [60, 150, 100], rtol=1e-5)


def test_a_cap_limits_effort_and_leaves_the_rest_of_a_quota_as_shortfall(fit):
    strategies = {
        "greed": {"quota_multiplier": 20},
        "more": {"effort_multiplier": 3},
        "small": {"quota_multiplier": 0.1},
    }
    free, capped = (
        future(fit, section(fit, max_effort_multiplier=cap), **strategies).draws
        for cap in (None, 1.2)
    )
    np.testing.assert_allclose(capped["effort_multiplier"][:2], 1.2, rtol=1e-4)
    np.testing.assert_allclose(
        (capped["catch"] + capped["shortfall"])[0], free["quota"][0], rtol=1e-5
    )
    np.testing.assert_array_equal(capped["catch"][2], free["catch"][2])
    at_cap = future(fit, section(fit), cap={"effort_multiplier": 1.2}).draws["catch"][0]
    np.testing.assert_allclose(capped["catch"][1], at_cap, rtol=1e-4)


def test_a_cap_that_limits_a_stated_effort_is_cautioned_of():
    fit = as_converged(known_fit(SPECS["by effort"]))
    projection = future(
        fit, {"max_effort_multiplier": 1.1}, same={}, double={"effort_multiplier": 2}
    )
    said = next(check.summary for check in decision_checks(projection) if check.name == "effort")
    assert ('"double"' in said, '"same"' in said) == (True, False)


def test_a_cap_can_hold_for_one_zone():
    draws = future(
        steady(spec_of(TWO_ZONES)),
        {"max_effort_multiplier": {"A": 0.5}},
        more={"effort_multiplier": 2},
    ).draws
    np.testing.assert_allclose(
        draws["effort_multiplier"][0, 0, :2], [[0.5] * 3, [2] * 3], rtol=1e-4
    )


@pytest.mark.parametrize("cap", [None, 1.5])
def test_a_largest_quota_is_one_that_can_usually_be_caught(cap):
    fit, keys = known_fit(MALES_ONLY, draws=200, recruitment_sd=0.3), {"max_effort_multiplier": cap}
    solved = future(fit, keys, most={"largest_quota": True})
    quota = float(whole(solved, "quota", "most")[0, 0])
    larger = future(fit, keys, more={"quota_t": 1.01 * quota}).comparison
    assert larger["risk"][0] == 0
    assert solved.comparison["probability_shortfall"][0] <= 0.5 < larger["probability_shortfall"][0]
    assert "can be caught" in projection_details(solved).solved["most"]


def test_the_best_controls_include_no_quota_that_usually_cannot_be_caught():
    economics = {"economics": {"prices": pd.DataFrame({"price": [20]})}}
    search = {
        "free": [{"control": "quota_multiplier", "between": [0.5, 20]}],
        "frontier": [],
        "final_state": {"share": 0},
    }
    fit = known_fit(MALES_ONLY, draws=400, recruitment_sd=0.3)
    best = bl.optimise(
        fit, MANAGEMENT | economics | {"optimise": search}, progress=False
    ).projection.comparison.iloc[0]
    assert 0.3 < best["probability_shortfall"] < 0.5 + 3 * np.sqrt(2 * 0.25 / 200)


def test_a_study_never_prefers_a_quota_that_usually_cannot_be_caught():
    risks = pd.DataFrame(
        {"strategy": ["modest", "greedy"], "catch": [100, 150], "probability_shortfall": [0.1, 0.9]}
    )
    chosen = preferred(
        risks.assign(risk=0.01, mcse=0.001, acceptable_risk=0.2, largest_quota=False)
    )
    assert chosen["preferred"] == "modest"

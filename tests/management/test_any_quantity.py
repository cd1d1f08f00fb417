"""Reference levels for any quantity, and strategies for any fleet."""

import numpy as np
import pandas as pd
import pytest

from bayeslobster.management.projection import setup_of
from tests.helpers import future, known_fit, spec_of, steady, table, whole
from tests.population.specs import by_step, catches, fishery


@pytest.fixture(scope="module")
def poached():
    data = {"catch": catches(commercial=50, illegal=10)}
    options = {"fleets": {"illegal": {"regulated": False}}}
    return known_fit(fishery("age_structured", data=data, options=options), draws=40)


def test_surplus_production_s_reference_points_are_their_closed_forms():
    spec = spec_of([10] * 6, model="biomass_dynamics", data={"cpue": table(cpue=[1.0] * 6)})
    fit = known_fit(spec, capacity=200, intrinsic_growth=0.5, initial_b_over_k=0.8)
    references = {
        "half": {"at": "unfished", "fraction": 0.5},
        "bmsy": {"at": "msy"},
        "rate": {"quantity": "harvest_rate", "at": "msy"},
    }
    levels = future(fit, {"references": references}, same={}).draws["reference_level"]
    np.testing.assert_allclose(levels.sel(zone="all")[:, 0], [100, 100, 25 / 125], rtol=0.002)


def test_a_spawning_ratio_is_that_share_of_unfished_eggs_if_recruits_are_steady():
    references = {"spr": {"spawning_ratio": 0.35}, "unfished": {"at": "unfished"}}
    projection = future(steady(spec_of()), {"references": references}, same={})
    at_ratio, unfished = projection.draws["reference_level"].sel(zone="all")
    np.testing.assert_allclose(at_ratio / unfished, 0.35, rtol=0.005)


def test_the_risk_of_a_harvest_rate_is_of_being_above_it(poached):
    level = float(poached.posterior["stock_harvest_rate"].isel(season=-1).median())
    references = {"overfishing": {"quantity": "harvest_rate", "level": level}}
    projection = future(poached, {"references": references}, same={}, closed={"quota_t": 0})
    draws = projection.draws.sel(zone="all")
    greatest = np.maximum(draws["harvest_rate"].max("season"), draws["closing_harvest_rate"])
    wanted = (greatest > level).mean("sample")
    assert 1 > wanted[0] > wanted[1]
    np.testing.assert_allclose(projection.comparison["risk"], wanted)
    assert projection.risk["probability_below"].isna().all()
    assert "rises above" in setup_of(projection).question
    np.testing.assert_allclose(draws["closing_harvest_rate"][0].mean(), level, rtol=0.3)


def test_a_quantity_of_one_area_has_a_level_in_its_zone_alone():
    def placed(frame):
        places = [("A", "deep"), ("A", "shallow"), ("B", "reef")]
        return pd.concat([frame.assign(zone=zone, area=area) for zone, area in places])

    data = {"catch": placed(catches(commercial=20)), "cpue": placed(by_step(cpue=1.0))}
    deep = {"deep_eggs": {"unit": "eggs", "area": "deep"}}
    fit = known_fit(fishery(data=data, options={"quantities": deep}))
    references = {"deep": {"quantity": "deep_eggs", "seasons": [2000, 2002], "fraction": 0.8}}
    projection = future(fit, {"references": references}, same={})
    levels = projection.draws["reference_level"][0]
    early = fit.posterior["area_eggs"].sel(area="deep", season=slice(2000, 2002)).mean("season")
    np.testing.assert_allclose(levels.sel(zone="A"), 0.8 * early[0], rtol=1e-6)
    assert levels.sel(zone="B").isnull().all()
    assert "B" not in set(projection.risk["zone"])


def test_a_strategy_sets_any_fleet_s_catch(poached):
    halved = {"fleets": {"illegal": {"catch_multiplier": 0.5}}}
    phased = {"fleets": {"illegal": {"catch_t": [12, 6, 0]}}}
    projection = future(poached, same={}, halved=halved, phased=phased)
    for strategy, tonnes in {"same": 20, "halved": 10, "phased": [12, 6, 0]}.items():
        np.testing.assert_allclose(whole(projection, "other_catch", strategy)[0], tonnes, rtol=1e-6)
        np.testing.assert_allclose(whole(projection, "catch", strategy), 100, rtol=1e-6)
    assert (whole(projection, "eggs", "halved") >= whole(projection, "eggs", "same")).all()
    assert len(projection.tables["longer_horizon"]) == 3


@pytest.mark.parametrize(
    ("fleets", "commercial", "illegal"),
    [(["commercial"], 60, 20), (["commercial", "illegal"], 50, 10), (["illegal"], 100, 60)],
)
def test_a_rule_shares_its_quota_among_its_fleets(poached, fleets, commercial, illegal):
    rule = {"kind": "constant_catch", "quota_t": 60, "fleets": fleets, "implementation_cv": 0}
    projection = future(poached, ruled={"rule": rule})
    np.testing.assert_allclose(whole(projection, "catch", "ruled"), commercial, rtol=1e-6)
    np.testing.assert_allclose(whole(projection, "other_catch", "ruled"), illegal, rtol=1e-6)
    assert not whole(projection, "shortfall", "ruled").any()

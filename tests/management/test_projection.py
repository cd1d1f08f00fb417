import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayeslobster as bl
from bayeslobster.management.projection import setup_of
from tests.helpers import MANAGEMENT, future, known_fit, spec_of, steady, table, whole, zoned

BY_EFFORT = {"data": {"effort": table(effort=[5, 5, 5, 5])}}
TWO_ZONES = zoned(A=table(catch_t=[100, 120, 100]), B=table(catch_t=[300, 200, 300]))


@pytest.mark.parametrize(
    "rules", [[], [{"from_season": 2005, "protect_setose": True, "minimum_size": 80}]]
)
@pytest.mark.parametrize("control", ["quota_t", "effort"])
def test_a_projection_equals_a_longer_fit_to_the_same_fishing(control, rules):
    amounts, seasons = [100, 110, 90, 100, 130, 0, 70], [2004, 2005, 2006]

    def fitted(length, regulations):
        data = {"effort": table(effort=amounts[:length])} if control == "effort" else {}
        spec = spec_of(amounts[:length], data=data, regulations=regulations, steps=["1 Jan"])
        return steady(spec, median_recruits=6e5, **({"catchability": 0.006} if data else {}))

    projected = future(fitted(4, []), plan={control: amounts[4:], "regulations": rules})
    longer = fitted(7, rules).posterior.sel(season=seasons)
    for name in ("egg_ratio", "egg_ratio_equilibrium", "legal_biomass", "harvest_rate"):
        np.testing.assert_allclose(
            whole(projected, name, "plan"), longer[f"stock_{name}"][0], rtol=1e-5
        )


def test_observed_settlement_drives_the_next_recruits_and_later_settlement_is_simulated():
    fit = steady(
        spec_of(data={"puerulus": table(index=[45, 30, 12, 20])}),
        puerulus_exponent=0.5,
        median_settlement=25,
    )
    for name in ("log_settlement", "log_recruits"):
        fit.tree["posterior"][name].values[:] = fit.posterior[name].values[:, :1]
    recruits = (
        whole(future(fit, same={}), "recruits", "same") / fit.posterior["median_recruits"].values[0]
    )
    settled = np.exp(
        fit.posterior["log_settlement"].sel(settlement_season=[2001, 2002, 2003]).values[0, 0, 0]
    )
    np.testing.assert_allclose(
        recruits[:, :2], np.sqrt((settled[1:] + settled[:-1]) / 2 / 25) * np.ones((4, 1))
    )
    assert recruits[:, 2].std() > 0.01


def test_future_recruitment_has_the_fitted_spread_and_all_strategies_share_it():
    fit = known_fit(
        spec_of([100] * 12), draws=500, recruitment_sd=0.4, recruitment_autocorrelation=0.5
    )
    projection = future(fit, one={}, other={"quota_multiplier": 0.5})
    logs = np.log(whole(projection, "recruits", "one"))
    np.testing.assert_allclose(logs.std(axis=0), 0.4, rtol=0.1)
    last = np.log(fit.posterior["stock_recruits"].values[0, :, -1])
    assert np.corrcoef(last, logs[:, 0])[0, 1] == pytest.approx(0.5, abs=0.1)
    np.testing.assert_array_equal(
        whole(projection, "recruits", "one"), whole(projection, "recruits", "other")
    )


def test_after_a_closed_season_status_quo_is_the_last_one_fished():
    spec = spec_of(
        [100, 110, 90, 0], regulations=[{"from_season": 2003, "to_season": 2003, "closed": True}]
    )
    projection = future(steady(spec), same={}, effort={"effort_multiplier": 1})
    assert "as in 2002 (90 t)" in projection.draws.attrs["assumptions"]
    np.testing.assert_allclose(whole(projection, "catch", "same"), 90)
    assert (whole(projection, "catch", "effort") > 50).all()
    assert np.isfinite(projection.draws.to_dataarray()).all()


def test_a_quota_may_be_zero_in_one_season():
    projection = future(
        steady(spec_of([6000] * 4), median_recruits=4e7), gap={"quota_t": [6000, 0, 6000]}
    )
    np.testing.assert_allclose(whole(projection, "catch", "gap"), [[6000, 0, 6000]] * 4)
    assert np.isfinite(projection.draws.to_dataarray()).all()
    assert not projection.draws["shortfall"].any()


def test_a_quota_ten_times_the_biomass_reports_its_shortfall():
    fit = steady(spec_of())
    quota = 10 * fit.posterior["legal_biomass"].max().item()
    projection = future(fit, greed={"quota_t": quota})
    assert (projection.draws[["legal_biomass", "eggs", "closing_eggs"]].to_dataarray() > 0).all()
    np.testing.assert_allclose(
        whole(projection, "catch", "greed") + whole(projection, "shortfall", "greed"), quota
    )
    assert (projection.value["probability_shortfall"] == 1).all()
    assert (projection.value["shortfall"] > 0.9 * quota).all()


def test_a_quota_that_names_no_zone_is_a_total_shared_as_at_status_quo():
    strategies = {
        "total": {"quota_t": 200},
        "mixed": {"quota_multiplier": 0.5, "quota_t": {"a": 70}},
    }
    catch = future(steady(spec_of(TWO_ZONES)), **strategies).draws["catch"].isel(sample=0, season=0)
    np.testing.assert_allclose(catch, [[50, 150, 200], [70, 150, 220]])


def test_pot_usage_and_closures_cut_effort():
    fit = steady(spec_of(**BY_EFFORT))
    strategies = {
        "effort": {"effort_multiplier": 0.8},
        "pots": {"regulations": [{"pot_usage": 0.8}]},
        "days": {"regulations": [{"to_day": "14 Mar", "closed": True}]},  # 73 days
        "same": {},
    }
    catch = future(fit, **strategies).draws["catch"].values
    np.testing.assert_allclose(catch[1:3], catch[[0, 0]])
    assert (catch[0, ..., 0] < 0.9 * catch[3, ..., 0]).all()


def test_net_value_is_price_less_crew_and_costs_in_proportion_to_effort():
    costs = pd.DataFrame({"month": [1, 2], "vessels": 10, "bait": 300, "fuel": 150, "gear": 50})
    economics = {
        "prices": pd.DataFrame({"price": [20], "sd": [2]}),
        "costs": costs,
        "crew_share": 0.25,
    }
    fit = known_fit(spec_of(**BY_EFFORT), draws=300)
    projection = future(fit, {"economics": economics}, half={"effort_multiplier": 0.5})
    catch, landed, net = (
        whole(projection, name, "half") for name in ("catch", "landed_value", "net_value")
    )
    price = landed / (1000 * catch)
    assert (price.mean(), price.std()) == pytest.approx((20, 2), abs=0.2)
    np.testing.assert_allclose(net, 0.75 * landed - 0.5 * 10_000, rtol=1e-6)


def test_only_commercial_landings_have_value():
    catch = pd.concat(
        [table(catch_t=[80, 90], fleet="commercial"), table(catch_t=[20, 10], fleet="recreational")]
    )
    economics = {"prices": pd.DataFrame({"price": [20]})}
    projection = future(
        steady(spec_of(catch)), {"economics": economics}, more={"recreational_multiplier": 2}
    )
    np.testing.assert_allclose(whole(projection, "net_value", "more"), 90_000 * 20)
    np.testing.assert_allclose(whole(projection, "recreational_catch", "more"), 20)


def test_a_longer_horizon_leaves_earlier_seasons_as_they_were():
    fit, economics = known_fit(spec_of()), {"prices": pd.DataFrame({"price": [20], "sd": [2]})}
    short, long = (
        future(fit, {"horizon": n, "economics": economics}, same={}).draws for n in (2, 5)
    )
    xr.testing.assert_allclose(short["net_value"], long["net_value"].isel(season=[0, 1]))
    np.testing.assert_allclose(short["closing_egg_ratio"], long["egg_ratio"].isel(season=2))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strategies": {"s": {"quota_t": [1, 2]}}}, r"quota_t.*2 values.*\b3\b"),
        (
            {"strategies": {"s": {"quota_t": 1, "effort_multiplier": 1}}},
            "quota_t.*effort_multiplier.*every zone",
        ),
        ({"strategies": {"s": {"effort": 5}}}, "no unit.*effort_multiplier"),
        (
            {"strategies": {"s": {"quota_t": 5, "regulations": [{"closed": True}]}}},
            "closed throughout 2004",
        ),
        (
            {"strategies": {"s": {"regulations": [{"to_season": 2001, "closed": True}]}}},
            "regulations.*none.*2004 to 2006",
        ),
        ({"references": {"old": {"seasons": [1980, 1984]}}}, "old.*2000 to 2003"),
        (
            {"economics": {"prices": pd.DataFrame({"month": [1], "price": [20]})}},
            "price.*February",
        ),
    ],
)
def test_a_faulty_strategy_is_refused_before_any_fitting(changes, message):
    with pytest.raises(bl.InputError, match=message):
        bl.validate(spec_of(management=MANAGEMENT | changes))


def test_the_assumptions_say_where_a_strategy_may_surprise():
    pots = {"regulations": [{"pot_usage": 0.5}]}
    assert (
        "`effort_multiplier: 1`" in future(steady(spec_of()), pots=pots).draws.attrs["assumptions"]
    )
    lapsing = spec_of(
        **BY_EFFORT, regulations=[{"from_season": 2003, "to_season": 2003, "pot_usage": 0.5}]
    )
    assert "effort by 2.00" in future(steady(lapsing), same={}).draws.attrs["assumptions"]


def test_a_total_quota_goes_to_the_zones_that_are_open():
    strategy = {"quota_t": 200, "regulations": [{"zone": "A", "to_season": 2003, "closed": True}]}
    catch = (
        future(steady(spec_of(TWO_ZONES)), shut=strategy).draws["catch"].isel(strategy=0, sample=0)
    )
    np.testing.assert_allclose(catch[:2], [[0, 50, 50], [200, 150, 150]])


def test_a_closure_for_females_leaves_their_eggs_as_with_no_fishing():
    strategies = {
        "males only": {"regulations": [{"sex": "female", "closed": True}]},
        "none": {"effort_multiplier": 0},
    }
    projection = future(steady(spec_of(**BY_EFFORT)), **strategies)
    np.testing.assert_allclose(
        whole(projection, "eggs", "males only"), whole(projection, "eggs", "none")
    )
    assert (whole(projection, "catch", "males only") > 10).all()


def test_changes_outside_management_are_said_to_be_unused(tmp_path):
    spec = spec_of(management=MANAGEMENT)
    fit = known_fit(spec)
    assert setup_of(bl.project(fit, spec)).cautions == []
    changed = bl.project(
        fit, spec | {"regulations": [{"minimum_size": 90}], "priors": {"natural_mortality": 0.3}}
    )
    assert any("its regulations, priors" in line for line in bl.write_results(changed, tmp_path))

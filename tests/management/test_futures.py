"""Controls, settlement scenarios, risk rules, pooling, replays and the long run."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize

import bayeslobster as bl
from bayeslobster._util import wording
from bayeslobster.management.attribution import replay, replay_plan
from bayeslobster.management.projection import projection_details
from tests.helpers import MANAGEMENT, ROOT, future, known_fit, spec_of, steady, table, whole, zoned
from validation import hall2000

PRICE = {"prices": pd.DataFrame({"price": [20]})}
SETTLED = {"puerulus": table(index=[45, 30, 12, 20, 33, 60])}
TWO_ZONES = zoned(A=table(catch_t=[100, 120, 100, 90]), B=table(catch_t=[300, 200, 300, 350]))


@pytest.fixture(scope="module")
def varied():
    return known_fit(spec_of(TWO_ZONES), draws=400, recruitment_sd=0.3)


@pytest.mark.parametrize("example", ["rock_lobster", "tail_width"])
@pytest.mark.parametrize("hold", ["effort", "catch"])
def test_projecting_the_historical_controls_returns_the_fitted_history(example, hold):
    fit = known_fit(ROOT / "model_specs" / f"{example}.yaml", draws=1)
    operating_model = projection_details(bl.project(fit, MANAGEMENT)).ensemble.main
    # So that the catch to hold is the fitted one, without its error
    operating_model.stock.recorded_catch[..., 0] = np.nan
    forecast = replay(operating_model)
    amounts = forecast.batch(np.arange(1)).run(
        forecast.prepare(replay_plan(operating_model, operating_model.stock.past_regulations, hold))
    )
    for name in ("eggs", "legal_biomass"):
        np.testing.assert_allclose(amounts[name][0].T, fit.posterior[name][0, 0], rtol=1e-5)


def test_a_regulation_s_effect_is_the_difference_between_two_histories():
    rows = [
        {"name": "setose", "from_season": 2002, "protect_setose": True},
        {"from_season": 2003, "minimum_size": 80},
    ]

    def eggs(regulations):
        fit = steady(
            spec_of(
                [100] * 6,
                data={"effort": table(effort=[5, 6, 4, 5, 7, 5])},
                regulations=regulations,
            )
        )
        return fit, fit.posterior["stock_eggs"].values[0, 0]

    (fit, both), (_, without) = eggs(rows), eggs(rows[1:])
    found = future(fit, {"attribution": "effort", "economics": PRICE}, same={}).tables[
        "attribution"
    ]
    found = (
        found.query("zone == 'all' and season != 'total'")
        .set_index(["regulation", "quantity"])
        .sort_index()
    )
    np.testing.assert_allclose(
        found.loc["setose", "eggs"]["effect"], both - without, atol=1e-5 * both.mean()
    )
    assert both[-1] > 1.05 * without[-1]
    own = found.loc["minimum_size 80, from_season 2003"]
    assert own.loc["catch", "effect"].iloc[3] < 0 == own.loc["catch", "effect"].iloc[2]


def test_dropping_two_rules_for_a_season_costs_about_what_the_report_found():
    fit = steady(hall2000.baseline(1998))
    ratio = bl.project(fit, ROOT / "model_specs" / "relaxation.yaml", {"attribution": None}).draws[
        "closing_egg_ratio"
    ]
    np.testing.assert_allclose(ratio[:, 0].T, hall2000.relaxation(), rtol=1e-4)
    np.testing.assert_allclose(ratio[0, 0] - ratio[1, 0], [0.02, 0.02, 0.03, 0.02], atol=0.01)


def test_with_no_fishing_the_egg_ratio_rises_to_1(varied):
    ratio = whole(future(varied, {"horizon": 60}, none={"quota_t": 0}), "egg_ratio", "none")
    assert ratio[:, 0].max() < 0.9
    np.testing.assert_allclose(ratio[:, -1], 1, atol=1e-4)


@pytest.mark.parametrize("control", ["quota_multiplier", "effort_multiplier"])
def test_more_catch_never_lowers_risk(varied, control):
    projection = future(
        varied, {"references": {"limit": 0.3}}, **{str(n): {control: n / 2} for n in range(9)}
    )
    risk = projection.risk["probability_below"].to_numpy().reshape(9, -1)
    assert (np.diff(risk, axis=0) >= 0).all()
    assert (risk[-1] - risk[0]).max() > 0.5
    assert (projection.draws["eggs"].diff("strategy") <= 0).all()


@pytest.mark.parametrize(
    "rule", [{}, {"zones": "every"}, {"seasons": "each"}, {"seasons": "closing"}]
)
def test_the_largest_quota_just_meets_each_form_of_rule(varied, rule):
    management = {
        "references": {"limit": 0.15},
        "probability_above": 0.75,
        "risk_rule": rule,
        "horizon": 4,
    }
    solved = bl.project(varied, management | {"strategies": {"most": {"largest_quota": True}}})
    quota = float(whole(solved, "quota", "most")[0, 0])
    draws = bl.project(
        varied,
        management
        | {"strategies": {"at": {"quota_t": 0.9999 * quota}, "over": {"quota_t": 1.01 * quota}}},
    ).draws
    # No strategy can change the first season's eggs, and the closing season's show the last
    # season's fishing.
    below = (
        xr.concat(
            [draws["egg_ratio"][..., 1:], draws["closing_egg_ratio"].expand_dims(season=[2008])],
            "season",
        )
        < 0.15
    )
    below = below.sel(zone=["A", "B"]).any("zone") if "zones" in rule else below.sel(zone="all")
    risk = {
        "throughout": below.any("season").mean("sample"),
        "each": below.mean("sample").max("season"),
        "closing": below.sel(season=2008).mean("sample"),
    }[rule.get("seasons", "throughout")]
    assert risk[0] <= 0.25 < risk[1]
    assert solved.comparison["risk"][0] == pytest.approx(0.25, abs=0.01)


def test_high_grading_is_a_cut_in_effort_if_released_animals_live_and_not_if_they_die():
    spec, graded = (
        spec_of(data={"effort": table(effort=[5] * 4)}),
        {"regulations": [{"high_grading": 0.25}]},
    )
    large = {"regulations": [{"high_grading": 1, "high_grading_sizes": [100, "none"]}]}
    strategies = {
        "graded": graded,
        "less": {"effort_multiplier": 0.75},
        "large": large,
        "limit": {"regulations": [{"maximum_size": 100}]},
    }
    catch = future(steady(spec), **strategies).draws["catch"].values
    np.testing.assert_allclose(catch[[0, 2]], catch[[1, 3]], rtol=1e-6)
    discard_mortality = future(steady(spec, discard_mortality=1), graded=graded, same={})
    np.testing.assert_allclose(
        whole(discard_mortality, "catch", "graded"),
        0.75 * whole(discard_mortality, "catch", "same"),
        rtol=1e-6,
    )


def test_a_quota_s_timing_changes_the_prices_that_it_meets():
    prices = pd.DataFrame({"month": range(1, 13), "price": [30] * 3 + [10] * 9})
    fit = steady(spec_of(steps=["1 Jan", "1 Apr"]))
    early = {"timing": [{"to_day": "31 Mar", "share": 0.6}], "recreational_t": [5, 10, 0]}
    projection = future(fit, {"economics": {"prices": prices}}, early=early)
    np.testing.assert_allclose(
        whole(projection, "net_value", "early"), 1e5 * (0.6 * 30 + 0.4 * 10), rtol=1e-6
    )
    np.testing.assert_allclose(
        whole(projection, "recreational_catch", "early")[0], [5, 10, 0], rtol=1e-6
    )


def test_present_value_discounts_prices_that_fall_with_supply_less_costs():
    economics = PRICE | {
        "price_flexibility": 0.5,
        "discount_rate": 0.1,
        "cost_per_vessel": 1000,
        "vessels": 20,
    }
    fit = steady(spec_of(data={"effort": table(effort=[5000] * 4)}))
    projection = future(
        fit, {"economics": economics | {"cost_per_pot_lift": 4}}, half={"effort_multiplier": 0.5}
    )
    catch, usual = (
        whole(projection, "catch", "half")[0],
        fit.tree["state"]["landings"][0, 0, -1].sum().item(),
    )
    net = 2e4 * catch * (catch / usual) ** -0.5 - 4 * 2500 - 20_000
    assert whole(projection, "net_present_value", "half")[0] == pytest.approx(
        net @ [1, 1 / 1.1, 1 / 1.21], rel=1e-5
    )


def test_the_comparison_counts_the_draws(varied):
    economics = PRICE | {"price_cv": 0.2, "price_autocorrelation": 0.8}
    projection = future(
        varied,
        {"economics": economics},
        effort={"effort_multiplier": 1},
        steps={"quota_t": [440, 220, 220]},
        same={},
    )
    value, rows = (
        projection.draws["net_present_value"].sel(zone="all").values,
        projection.comparison,
    )
    assert 0.1 < rows["probability_better"][0] == np.mean(value[0] > value[2]) < 0.9
    assert rows["downside"][0] == pytest.approx(np.sort(value[0])[:40].mean())
    assert rows["gain_q95"][0] == pytest.approx(np.quantile(value[0] - value[2], 0.95), rel=1e-4)
    assert rows["catch_variability"][1] == pytest.approx(220 / 880, rel=0.01)
    price = np.log(whole(projection, "landed_value", "steps") / whole(projection, "catch", "steps"))
    assert (price.std(), np.corrcoef(price.T)[0, 1]) == pytest.approx((0.2, 0.8), rel=0.1)
    assert future(
        varied, {"economics": economics}, effort={"effort_multiplier": 1}
    ).comparison.equals(rows[:1])


def test_grades_share_the_catch_and_price_it():
    economics = {
        "prices": pd.DataFrame({"grade": ["small", "large"], "price": [30, 10]}),
        "grades": {"small": 76, "large": 90},
    }
    projection = future(steady(spec_of()), {"economics": economics}, same={})
    tonnes = (
        projection.tables["catch_by_grade"]
        .query("zone == 'all'")
        .pivot(index="season", columns="grade", values="catch")
    )
    np.testing.assert_allclose(tonnes.sum(axis=1), 100)
    np.testing.assert_allclose(
        3e4 * tonnes["small"] + 1e4 * tonnes["large"],
        whole(projection, "net_value", "same")[0],
        rtol=1e-6,
    )


def test_settlement_can_collapse_or_repeat_chosen_seasons():
    fit = steady(
        spec_of([100] * 6, data=SETTLED, options={"puerulus_lags": 2}), puerulus_exponent=0.5
    )

    def relative(scenario):
        recruits = whole(
            future(fit, {"settlement": scenario, "horizon": 5}, same={}), "recruits", "same"
        )
        return (recruits / fit.posterior["median_recruits"].values[0]) ** 2

    usual, collapsed = relative({}), relative({"collapse": {"share": 0.09, "seasons": 2}})
    np.testing.assert_allclose(collapsed[:, 2:4], 0.09, rtol=1e-5)
    np.testing.assert_allclose(collapsed[:, [0, 1, 4]], usual[:, [0, 1, 4]])
    chosen = (
        np.exp(fit.posterior["log_settlement"].sel(settlement_season=[2002]))
        / fit.posterior["median_settlement"]
    )
    np.testing.assert_allclose(
        relative({"like": 2002})[:, 2:], chosen.values[0, :, 0].repeat(3, axis=1), rtol=1e-5
    )


@pytest.mark.parametrize("scenario", [{}, {"steepness": 0.7}])
def test_the_equilibrium_curve_is_where_a_long_projection_ends(scenario):
    fit = steady(spec_of(data={"effort": table(effort=[5] * 4)}), efficiency_creep=0)
    projection = future(
        fit, {"horizon": 100, "settlement": scenario}, less={"effort_multiplier": 0.6}
    )
    curve, end = (
        projection.tables["equilibrium"],
        projection.draws.sel(zone="all").isel(strategy=0, sample=0, season=-1),
    )
    assert np.interp(end["harvest_rate"], curve["harvest_rate"], curve["catch"]) == pytest.approx(
        end["catch"].item(), rel=0.005
    )


def test_the_mey_rate_is_that_of_the_effort_whose_long_projection_is_worth_most():
    economics = PRICE | {"cost_per_pot_lift": 1e5}
    fit = steady(spec_of(data={"effort": table(effort=[5] * 4)}), efficiency_creep=0)

    def end(multiple):
        projection = future(
            fit, {"horizon": 80, "economics": economics}, plan={"effort_multiplier": multiple}
        )
        return projection.draws.sel(zone="all").isel(strategy=0, sample=0, season=-1)

    best = end(
        optimize.minimize_scalar(
            lambda x: -end(x)["net_value"].item(), bounds=(0.05, 3), options={"xatol": 0.005}
        ).x
    )
    optima = future(fit, {"economics": economics}, same={}).tables["optima"].iloc[0]
    assert (optima["mey_harvest_rate"], optima["mey"]) == pytest.approx(
        (best["harvest_rate"].item(), best["net_value"].item()), rel=0.02
    )


def test_pooled_fits_give_the_weighted_risk(varied, tmp_path):
    other = known_fit(spec_of(TWO_ZONES), draws=100, recruitment_sd=0.3, natural_mortality=0.12)
    other.save(tmp_path / "fit.nc")
    with pytest.raises(bl.InputError, match="has not converged"):
        future(varied, {"pool": {str(tmp_path): 0.2}}, same={})
    other.tree.attrs["converged"] = "yes"
    other.save(tmp_path / "fit.nc")
    alone = [
        future(fit, {"references": {"limit": 0.3}}, same={}).comparison["risk"][0]
        for fit in (varied, other)
    ]
    pooled = future(varied, {"references": {"limit": 0.3}, "pool": {str(tmp_path): 0.2}}, same={})
    assert abs(alone[0] - alone[1]) > 0.3
    assert pooled.comparison["risk"][0] == pytest.approx(0.8 * alone[0] + 0.2 * alone[1])
    assert pooled.draws["fit"].mean() == 0.2
    with pytest.raises(bl.InputError, match="has other zones"):
        bl.validate(spec_of(management=MANAGEMENT | {"pool": {str(tmp_path): 0.2}}))


def test_the_largest_quota_of_one_zone_is_the_one_that_was_run_however_small_it_was_written(varied):
    management = {"references": {"limit": {"egg_ratio": {"A": 0.15}}}}
    projection = future(varied, management, most={"largest_quota": True, "quota_t": {"A": 0.01}})
    quota = projection.draws["quota"].values[0, 0, :, 0]
    assert quota[1] == 350
    assert re.search(
        rf": {wording.number(quota[0])} t .*\(± [\d.]+\).*zone A",
        projection_details(projection).solved["most"],
    )
    assert projection.comparison["risk"][0] == pytest.approx(0.2, abs=0.01)


def test_a_rule_does_not_know_which_pooled_fit_is_true(varied, tmp_path):
    other = known_fit(spec_of(TWO_ZONES), draws=20, median_recruits=4e6)
    other.tree.attrs["converged"] = "yes"
    other.save(tmp_path / "fit.nc")
    draws = future(
        varied, {"pool": {str(tmp_path): 0.5}}, rule={"rule": {"kind": "harvest_rate", "rate": 0.2}}
    ).draws
    first = draws.sel(zone="all", season=2004).groupby("fit").mean().isel(strategy=0)
    assert first["legal_biomass"][1] > 2 * first["legal_biomass"][0]
    np.testing.assert_allclose(first["quota"][1], first["quota"][0], rtol=1e-6)


def test_a_replay_reopens_a_closed_season_with_the_fishing_of_the_nearest():
    rows = [{"from_season": 2002, "to_season": 2002, "closed": True}]
    fit = steady(spec_of([100, 100, 0, 100], regulations=rows))
    found = future(fit, {"attribution": "catch"}, same={}).tables["attribution"]
    np.testing.assert_allclose(
        found.query("zone == 'all' and quantity == 'catch'")["effect"],
        [0, 0, -100, 0, -100],
        atol=1e-3,
    )


def test_a_closed_fishery_that_a_strategy_reopens_is_reported(tmp_path):
    fit = known_fit(spec_of(regulations=[{"from_season": 2004, "closed": True}]))
    projection = future(fit, {"economics": PRICE}, reopen={"regulations": [{"closed": False}]})
    bl.write_results(projection, tmp_path)
    assert pd.read_csv(tmp_path / "comparison.csv")["probability_better"][0] == 1


def test_months_that_were_never_fished_need_no_price_and_overrides_reach_the_fit_s_economics():
    prices = pd.DataFrame({"month": [1, 2, 3], "price": 20})
    spec = spec_of(
        table(catch_t=[100] * 4, step=1),
        steps=["1 Jan", "1 Apr"],
        management=MANAGEMENT | {"economics": {"prices": prices}},
    )
    fit = steady(spec)
    assert bl.project(fit).tables["equilibrium"]["net_value"].max() > 0
    for changes, value in (
        ({"economics.crew_share": 0.5}, 1e6),
        ({"economics.prices": prices.assign(price=30)}, 3e6),
    ):
        np.testing.assert_allclose(
            whole(bl.project(fit, MANAGEMENT, changes), "net_value", "same"), value, rtol=1e-6
        )


@pytest.mark.parametrize(
    ("timing", "message"),
    [
        ([{"to_day": "28 Feb", "share": 0.5}], "splits a step"),
        ([{"to_day": "31 Mar", "share": 0.7}, {"from_day": "1 Apr", "share": 0.7}], "exceed 1"),
        ([{"to_day": "31 Mar", "share": 0.2}, {"share": 0.7}], "overlaps another"),
    ],
)
def test_timing_that_cannot_be_followed_is_refused(timing, message):
    with pytest.raises(bl.InputError, match=message):
        bl.validate(
            spec_of(
                steps=["1 Jan", "1 Apr"],
                management=MANAGEMENT | {"strategies": {"s": {"timing": timing}}},
            )
        )

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import bayeslobster as bl
from bayeslobster._util.draws import draws_of
from bayeslobster.inference.simulation import draw_tables, true_point
from bayeslobster.models.catch_forecast import departure, equations, hindcast
from bayeslobster.models.catch_forecast.options import Order
from tests.helpers import ROOT, assess, known_fit, table, verdicts, zoned
from tests.models.parameterisations import (
    assert_graph_names_what_a_fit_derives,
)
from validation.simulated_catches import simulate

EXAMPLE = ROOT / "model_specs" / "catch_forecast.yaml"
SETTLED = table(1996, index=[20, 45, 80, 30, 60, 15, 90, 50, 35, 70, 25, 55, 40, 100])
PART_SEASON = zoned(
    A=pd.concat([table(catch_t=[1] * 10, step=1), table(catch_t=[1] * 10, step=2)]),
    B=pd.concat([table(catch_t=[1] * 10, step=1), table(catch_t=[1] * 9, step=2)]),
)


def spec_of(catch=None, priors=None, data=(), **options):
    catch = (
        table(catch_t=[100, 120, 90, 110, 95, 130, 105, 85, 115, 100]) if catch is None else catch
    )
    tables = {"catch": catch, "puerulus": SETTLED, **dict(data)}
    return {"model": "catch_forecast", "data": tables, "options": options, "priors": priors}


@pytest.mark.parametrize("order", [Order(3, 0, 2), Order(1, 1, 1)])
def test_the_likelihood_is_that_of_correlated_filtered_noise(order):
    """With shocks of 0 in the lead-in, the errors are a linear map of normal shocks."""
    catch = np.random.default_rng(0).lognormal(4.6, 0.1, (3, 10))
    assessment = assess(
        spec_of(zoned(**{zone: table(catch_t=own) for zone, own in zip("ABC", catch, strict=True)}))
    )
    partials = np.random.default_rng(1).normal(0, 0.7, (5, 3))
    values = dict(zip(equations.AR + equations.MA, partials, strict=True))
    values |= {"forecast_error": np.array([0.1, 0.2, 0.3]), "shock_correlation": np.array(0.6)}
    design = assessment.design | equations.switches(order)
    seen = assessment.series.seen
    centre, spread = equations.errors(values, design, np.full(len(seen), 4.6), np.zeros(len(seen)))
    ours = stats.norm.logpdf(design["log_value"] - 4.6, centre, spread)[seen].sum()

    response = np.zeros((3, 10, 3, 10))
    for z, (ar, ma) in enumerate(zip(*equations.coefficients(values, design), strict=True)):
        response[z, :, z] = (
            signal.lfilter([1, *ma], [1, *-ar], np.eye(10), axis=0) * values["forecast_error"][z]
        )
    response, shocks = response.reshape(30, 30), np.kron(0.6 + 0.4 * np.eye(3), np.eye(10))
    theirs = stats.multivariate_normal.logpdf(
        np.log(catch).ravel() - 4.6, cov=response @ shocks @ response.T
    )
    assert ours == pytest.approx(theirs)


def test_any_parameters_give_stationary_invertible_errors_and_differencing_adds_a_unit_root():
    values = dict(
        zip(
            equations.AR + equations.MA,
            np.random.default_rng(0).normal(0, 1.5, (5, 200)),
            strict=True,
        )
    )
    ar, ma = equations.coefficients(values, equations.switches(Order(3, 0, 2)))
    assert max(np.abs(np.roots([1, *each])).max() for each in (*-ar, *ma)) < 1
    differenced = equations.coefficients(values, equations.switches(Order(3, 1, 2)))[0]
    np.testing.assert_allclose(np.convolve([1, *-ar[0, :3]], [1, -1]), [1, *-differenced[0]])


def test_a_forecast_is_the_paper_s_curve_times_the_decaying_last_error():
    effort = table(effort=[1, 2] * 5)
    spec = spec_of(
        data={"effort": effort}, depletion=True, scenarios={"more": 1.5}, orders=[1, 0, 0]
    )
    truth = {
        "saturation": 0.7,
        "settlement_share_3": 0.8,
        "effort_depletion": 0.5,
        "autoregression_1": np.arctanh(0.6),
    }
    fit = known_fit(spec, median_catch=100, forecast_error=1e-9, **truth)
    index = SETTLED.set_index("season")["index"]
    usual = stats.gmean(
        [(index[season - 3] + index[season - 4]) / 2 for season in range(2000, 2010)]
    )

    def curve(season, effort):
        mixed, b = 0.8 * index[season - 3] + 0.2 * index[season - 4], 0.7 / 0.3 / usual
        return (
            100
            * mixed
            / (1 + b * mixed)
            * (1 + b * usual)
            / usual
            * np.expm1(-0.5 * effort / 2**0.5)
            / np.expm1(-0.5)
        )

    expected = [curve(2009 + n, 3) * (100 / curve(2009, 2)) ** 0.6**n for n in (1, 2, 3)]
    forecast = fit.posterior["catch_forecast"].sel(scenario="more")
    assert forecast["season"].values.tolist() == [2010, 2011, 2012]
    np.testing.assert_allclose(forecast[0, 0, 0], expected, rtol=1e-6)


@pytest.mark.parametrize("target", ["catch", "cpue"])
def test_a_blend_is_the_geometric_mean_of_the_two_curves_times_a_power_of_effort(target):
    data = {"effort": table(effort=[1, 2] * 5), "cpue": table(cpue=[1.0] * 10)}
    if target == "catch":
        del data["cpue"]

    def forecast(relation, **truth):
        options = {"scenarios": {"same": 1, "more": 4}, "orders": [0, 0, 0], "effort_power": True}
        spec = spec_of(data=data, relation=relation, target=target, **options)
        if target == "cpue":
            del spec["data"]["catch"]
        fit = known_fit(spec, forecast_error=1e-9, effort_exponent=0.5, **truth)
        return fit.posterior[f"{target}_forecast"][0, 0]

    power = forecast("log_log", settlement_exponent=0.3).sel(scenario="same")
    saturating = forecast("saturating", saturation=0.7).sel(scenario="same")
    blend = forecast("blended", settlement_exponent=0.3, saturation=0.7, power_weight=0.25)
    same, more = blend.sel(scenario="same"), blend.sel(scenario="more")
    np.testing.assert_allclose(same, power**0.25 * saturating**0.75, rtol=1e-6)
    np.testing.assert_allclose(more / same, 2 if target == "catch" else 2 / 4, rtol=1e-6)


def test_a_planned_closure_has_no_catch():
    spec = spec_of(data={"effort": table(effort=[1] * 11 + [0, 1])}, scenarios={"shut": [0, 1, 1]})
    forecast = known_fit(spec).posterior["catch_forecast"][0, 0, :, 0]
    assert (forecast > 0).values.tolist() == [[True, False, True], [False, False, True]]


def test_a_hindcast_sees_nothing_later():
    tables = simulate(seed=1)[0]
    spoilt = {
        name: frame.assign(
            **{column: frame[column].where(frame["season"] <= 1990, 7 * frame[column])}
        )
        for (name, frame), column in zip(
            tables.items(), ("catch_t", "effort", "index"), strict=True
        )
    }
    first, second = (
        assess(bl.load_spec(EXAMPLE, {"data": each})).as_of(1990) for each in (tables, spoilt)
    )
    np.testing.assert_equal(first.design, second.design)
    np.testing.assert_equal(first.series.effort_changes, second.series.effort_changes)
    assert first.priors == second.priors
    assert first.series.ahead == range(1991, 1994)
    assert not first.design["in_force"].any()


def test_an_order_is_chosen_by_the_outcomes_known_at_the_time_and_only_if_clearly_better():
    scores = {"ARIMA(1,0,0)": [2, 2, 2, 2, 2, 2], "ARIMA(0,1,1)": [1, 3.1, 1.8, 0.1, 0.1, 0.1]}
    rows = table(**scores).melt("season", var_name="model", value_name="crps").assign(scale=1)
    orders = [Order(1, 0, 0), Order(0, 1, 1)]
    assert [hindcast.best_order(rows, orders, by) for by in (1999, 2002, 2005)] == [
        orders[0],
        orders[0],
        orders[1],
    ]


def test_crps_matches_its_closed_form_for_a_normal():
    draws = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    exact = 0.7 * (2 * stats.norm.cdf(0.7) - 1) + 2 * stats.norm.pdf(0.7) - np.pi**-0.5
    assert hindcast.crps(draws, np.array([0.7]))[0] == pytest.approx(exact, abs=1e-4)


def test_departure_is_rarely_a_false_alarm_and_sees_a_quota():
    series = signal.lfilter([0.1], [1, -0.5], np.random.default_rng(0).standard_normal((2000, 40)))[
        :, 10:
    ]
    assert np.mean([departure.shift(each)[1] < 0.02 for each in series]) < 0.05
    assert (
        np.mean([departure.shift(each - 0.5 * (np.arange(30) > 21))[1] < 0.02 for each in series])
        > 0.8
    )
    catch = table(catch_t=[100, 104, 97, 101, 99, 103, 98, 50, 50, 50])
    check = verdicts(known_fit(spec_of(catch), saturation=0.99))["departure"]
    assert (check.verdict, "target: cpue" in check.summary) == ("warn", True)


def test_whites_that_are_known_stand_in_a_season_whose_reds_are_not():
    whites, reds = (
        table(catch_t=[50.0] * 10, category="Whites"),
        table(catch_t=[70.0] * 9, category="reds"),
    )
    phases = (
        known_fit(spec_of(pd.concat([reds, whites])), draws=20)
        .posterior["phase_forecast"]
        .sel(season=2009)
    )
    np.testing.assert_allclose(phases.sel(series="fishery Whites"), 50)
    assert phases.sel(series="fishery reds").std() > 1


def test_steps_are_gathered_into_phases_and_a_gradual_change_builds_up():
    catch = pd.concat([table(catch_t=[10.0 * step] * 10, step=step) for step in (1, 2, 3)])
    options = {
        "phases": {"early": [1, 2], "late": 3},
        "interventions": {"rule": {"from_season": 2005, "seasons": 4}},
    }
    assessment = assess(spec_of(catch, **options) | {"steps": ["1 Jan", "1 Mar", "1 Jun"]})
    assert assessment.catches.values.tolist() == [30.0] * 20
    early = assessment.design["in_force"][
        assessment.series.seen & (assessment.series.series == 0), 0
    ]
    assert early.tolist() == [0, 0, 0, 0, 0, 0.25, 0.5, 0.75, 1, 1]


def test_catch_rates_are_forecast_with_no_catch_table_and_simulated_tables_read_back():
    spec = spec_of(
        data={"catch": None, "cpue": table(cpue=np.linspace(1, 2, 10))},
        target="cpue",
        relation="log_log",
    )
    del spec["data"]["catch"]
    assert known_fit(spec).posterior["cpue_forecast"].sizes["season"] == 3
    again = assess(bl.simulate(spec).spec)
    assert (list(again.observed), again.series.fitted) == (["cpue"], range(2000, 2010))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (spec_of(table(catch_t=[1, 2, 3])), "3 seasons.*needs 8"),
        (spec_of(data={"puerulus": SETTLED[:-3]}), "puerulus.* 2010"),
        (spec_of(zoned(A=table(catch_t=[1] * 10), B=table(catch_t=[1] * 8))), "B .*2007.*2009"),
        (
            spec_of(PART_SEASON) | {"steps": ["1 Jan", "1 Jul"]},
            "zone B.*2009 ends",
        ),
        (spec_of(scenarios={"less": 0.8}), "`scenarios`.*effort"),
        (spec_of(orders=[4, 0, 0]), r"orders.* 3\b"),
        (spec_of(interventions={"old": {"from_season": 1980}}), "interventions.old.*every"),
        (
            spec_of(pd.concat([table(catch_t=[1] * 10, category=name) for name in "xy"])),
            r"phases: \[x, y\]",
        ),
        (
            spec_of(data={"puerulus": SETTLED.assign(note="NOT CONVERGED")}),
            "not converged",
        ),
    ],
)
def test_bad_input_is_refused(spec, message):
    with pytest.raises(bl.InputError, match=message):
        bl.validate(spec)


def test_simulated_catches_keep_the_unit_of_their_added_effects():
    spec = bl.load_spec(
        ROOT / "model_specs" / "catch_forecast.yaml", {"simulation.values.median_catch": 100}
    )
    ours, again = assess(spec), assess(bl.simulate(spec).spec)
    assert again.series.zone_mean.max() < 200 < ours.series.zone_mean.min()
    np.testing.assert_array_equal(again.priors["intervention_unit"].median, ours.series.zone_mean)


def test_simulated_catches_follow_the_true_shocks_of_the_seasons_before_them():
    """A strong autoregression carries those shocks into the first catches.

    Their errors are then standard normal.
    """
    truth = {"options.orders": [1, 0, 0], "simulation.values.autoregression_1": 2}
    design, scores = assess(bl.load_spec(ROOT / "model_specs" / "catch_forecast.yaml", truth)), []
    for rng in map(np.random.default_rng, range(4)):
        point = true_point(design, rng)
        again = assess(draw_tables(design, point, design.derive(point), rng)[1])
        expected = again.derive(point).expected["catch"].values
        scores.append(np.log(again.catches.values / expected) / again.catches.sd(draws_of(point)))
    assert np.abs(scores).max() < 4


@pytest.mark.parametrize(
    "changes",
    [
        {"options.intervention_form": "added"},
        {"options.relation": "blended", "options.effort_power": True},
    ],
)
def test_the_graph_names_the_quantities_that_a_fit_derives(changes):
    given = bl.load_spec(EXAMPLE, {"options.intervention_form": "multiplied"} | changes)
    names = ["lag_weight", "intervention_change", "intervention_transfer"]
    assert_graph_names_what_a_fit_derives(given, names)

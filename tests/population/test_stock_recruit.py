"""The fit's stock-recruit curves, against their textbook forms."""

import numpy as np
import pytest

import bayeslobster as bl
from tests.helpers import future, known_fit, spec_of, steady, table, whole

CATCH = (0, 60, 120, 200, 260, 300, 300, 280, 260, 250, 240, 240)
STEEPNESS = 0.6
UNFISHED_RECRUITS = 1.5e6
TEXTBOOK = {  # recruits over unfished, from eggs over unfished
    "beverton_holt": lambda x: 4 * STEEPNESS * x / (1 - STEEPNESS + (5 * STEEPNESS - 1) * x),
    "ricker": lambda x: x * (5 * STEEPNESS) ** (1.25 * (1 - x)),
}


def fit_on(curve, *, data=None, values=None, **options):
    spec = spec_of(
        CATCH, data=data or {}, options={"start": "unfished", "stock_recruit": curve, **options}
    )
    return steady(spec, steepness=STEEPNESS, median_recruits=UNFISHED_RECRUITS, **values or {})


def first_draw(fit, name):
    return fit.posterior[name].to_numpy()[0, 0]


@pytest.mark.parametrize("curve", TEXTBOOK)
def test_recruits_follow_the_eggs_of_the_lag_through_the_fit_and_its_projection(curve):
    fit = fit_on({"curve": curve, "lag": 3})
    projection = future(fit, {"horizon": 8}, heavy={"quota_t": 330})
    eggs, recruits = (
        np.append(first_draw(fit, f"stock_{name}"), whole(projection, name, "heavy")[0])
        for name in ("eggs", "recruits")
    )
    assert eggs[-4] < 0.7 * eggs[0]
    wanted = UNFISHED_RECRUITS * TEXTBOOK[curve](eggs[:-3] / eggs[0])
    np.testing.assert_allclose(recruits[3:], wanted, rtol=1e-5)


@pytest.mark.parametrize("curve", TEXTBOOK)
def test_a_fished_start_lies_on_the_same_curve_as_the_unfished_stock(curve):
    """Left alone, the stock returns to a point from which the textbook curve gives its start."""
    spec = spec_of((200,) * 4, options={"stock_recruit": curve})
    fit = steady(spec, steepness=STEEPNESS, median_recruits=2e6, initial_fishing=0.2)
    closed = future(fit, {"horizon": 100}, closed={"quota_t": 0})
    eggs, recruits = (whole(closed, name, "closed")[0, -1] for name in ("eggs", "recruits"))
    depletion = first_draw(fit, "initial_eggs") / eggs
    assert depletion < 0.7
    assert 2e6 / recruits == pytest.approx(TEXTBOOK[curve](depletion), rel=1e-3)


def test_a_curve_of_settlement_reaches_recruits_through_their_lags_and_power():
    fit = fit_on(
        {"curve": "beverton_holt", "acts_on": "settlement"},
        data={"puerulus": table(index=[50] * len(CATCH))},
        values={"settlement_sd": 1e-12, "puerulus_exponent": 0.5},
        puerulus_lags=[2, 3],
    )
    projection = future(fit, {"horizon": 8}, heavy={"quota_t": 330})
    eggs, recruits = (
        np.append(first_draw(fit, f"stock_{name}"), whole(projection, name, "heavy")[0])
        for name in ("eggs", "recruits")
    )
    settlement = TEXTBOOK["beverton_holt"](eggs / eggs[0])  # of the season after
    wanted = UNFISHED_RECRUITS * np.sqrt((settlement[1:-3] + settlement[:-4]) / 2)
    np.testing.assert_allclose(recruits[4:], wanted, rtol=1e-5)


@pytest.mark.parametrize("curve", TEXTBOOK)
def test_a_reference_point_is_where_a_long_projection_ends(curve):
    fit = fit_on(curve)
    references = {
        "eggs": {"at": "msy"},
        "unfished": {"at": "unfished"},
        "rate": {"quantity": "harvest_rate", "at": "msy"},
    }
    efforts = np.geomspace(0.8, 6, 40)
    strategies = {f"{n}": {"effort_multiplier": effort} for n, effort in enumerate(efforts)}
    fit.tree["posterior"]["efficiency_creep"] = 0 * fit.tree["posterior"]["efficiency_creep"]
    draws = future(fit, {"horizon": 100, "references": references}, **strategies).draws
    ends = draws.sel(zone="all").isel(sample=0, season=-1)
    best = ends.isel(strategy=int(ends["catch"].argmax("strategy")))
    levels = ends["reference_level"]
    assert 0 < int(best["strategy"]) < len(efforts) - 1
    at_msy = levels.sel(reference=["eggs", "rate"])
    np.testing.assert_allclose(at_msy, [best["eggs"], best["harvest_rate"]], rtol=0.05)
    unfished = first_draw(fit, "stock_eggs")[0]
    np.testing.assert_allclose(levels.sel(reference="unfished"), unfished, rtol=1e-4)


def test_puerulus_as_an_index_measures_the_recruits_at_its_lag():
    spec = spec_of(
        CATCH,
        data={"puerulus": table(index=[50] * len(CATCH))},
        options={"recruitment": "index", "puerulus_lags": 2},
    )
    fit = known_fit(spec, **{"puerulus.catchability": 1e-5})
    recruits = first_draw(fit, "stock_recruits")
    np.testing.assert_allclose(fit.expected["puerulus"], 1e-5 * recruits[2:])
    assert "2010 to 2011" in bl.validate(spec)


def test_a_scenario_s_steepness_is_refused_beside_the_fit_s():
    with pytest.raises(bl.InputError, match="own stock-recruit curve"):
        future(fit_on("ricker"), {"settlement": {"steepness": 0.7}}, same={})

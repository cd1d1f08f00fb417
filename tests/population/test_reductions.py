"""A mechanism that is set to do nothing leaves the fit and its projection as they were."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.population.specs import (
    MODELS,
    WARMTH,
    assert_same,
    by_step,
    catches,
    differ,
    fishery,
    results,
)

pytestmark = pytest.mark.xdist_group("reductions")
TWO_STATES = {
    "states": ["young", "old"],
    "transfers": [{"from_state": "young", "to_state": "old", "curve": "logistic", "step": [1, 2]}],
}
OF_BOTH = [
    "natural_mortality",
    "large_vulnerability",
    "discard_mortality",
    "vulnerability",
    "median_recruits",
    "cpue.catchability",
]
OF_SIZES = ["growth_at_legal_size", "selectivity_length", "setose_share"]
PARAMETERS = [(model, name) for model in MODELS for name in OF_BOTH]
PARAMETERS += [("size_structured", name) for name in OF_SIZES]


@cache
def plain(model):
    return results(fishery(model))


def varying(model, name, term, **sections):
    priors = {"discard_mortality": {"distribution": "beta", "alpha": 2, "beta": 8}}
    data = {"covariates": WARMTH}
    return fishery(model, varies={name: term}, priors=priors, data=data, **sections)


@pytest.mark.parametrize(("model", "name"), PARAMETERS)
def test_two_equal_blocks_are_a_constant(model, name):
    spec = varying(model, name, {"blocks": [2004]})
    # The bands of growth reach further when its ratio may be above 1.
    rtol = 2e-3 if name.startswith("growth") else 2e-6
    assert_same(plain(model), results(spec), rtol)
    assert differ(plain(model), results(spec, **{f"{name}.block_ratio": 1.2}))


@pytest.mark.parametrize(
    ("term", "nothing", "something"),
    [
        ({"trend": True}, {"trend": 0}, {"trend": 0.03}),
        ({"covariate": "warmth"}, {"warmth_effect": 0}, {"warmth_effect": 0.3}),
        *(
            ({"deviations": process}, {"deviation": 1, "deviation_sd": 0}, {"deviation": 1})
            for process in ("independent", "ar1", "random_walk")
        ),
        ({"by": ["sex", "step"]}, {}, {"sex_step_ratio": 2}),
        ({"blocks": [2004], "own_values": True}, {"block_value": 0.226}, {"block_value": 0.3}),
    ],
)
def test_a_term_with_no_effect_is_a_constant(term, nothing, something):
    def with_values(values):
        named = {f"natural_mortality.{key}": value for key, value in values.items()}
        return results(varying("size_structured", "natural_mortality", term), **named)

    assert_same(plain("size_structured"), with_values(nothing))
    assert differ(plain("size_structured"), with_values(something))


@pytest.mark.parametrize("model", MODELS)
def test_creep_in_equal_blocks_is_steady_creep(model):
    spec = varying(model, "efficiency_creep", {"blocks": [2004]})
    assert_same(plain(model), results(spec))
    stopped = results(spec, **{"efficiency_creep.block_value": 0})
    season = np.tile(np.arange(2000, 2010), 2)
    lost = stopped["expected cpue"] / plain(model)["expected cpue"]
    np.testing.assert_allclose(lost, 1.01 ** -np.maximum(season - 2003.0, 0))


@pytest.mark.parametrize("model", MODELS)
def test_like_fleets_are_one(model):
    def of_fleets(fleets, **tonnes):
        options = {"fleets": fleets, "start": "unfished"}
        return results(
            fishery(model, data={"catch": catches(commercial=50, **tonnes)}, options=options)
        )

    one = of_fleets({}, recreational=12)
    split = {"recreational": 3, "divers": 5, "charter": 4}
    assert_same(one, of_fleets({"divers": None, "charter": None}, **split))
    assert differ(one, of_fleets({"divers": {"regulated": False}, "charter": None}, **split))


@pytest.mark.parametrize("model", MODELS)
def test_a_state_with_no_effect_changes_nothing(model):
    assert_same(plain(model), results(fishery(model, options=TWO_STATES)))
    deadly = varying(model, "natural_mortality", {"by": "state"}, options=TWO_STATES)
    assert differ(plain(model), results(deadly, **{"natural_mortality.state_ratio": 2}))


def test_a_state_with_no_effect_changes_no_move_size_sample_or_tag():
    def in_areas(frame):
        return pd.concat([frame.assign(area=area) for area in ("deep", "shallow")])

    lengths = {"length": [70, 76, 84, 96], "count": 20}
    data = {
        "catch": in_areas(catches(commercial=25)),
        "cpue": in_areas(by_step(cpue=1.0)),
        "sizes": in_areas(pd.DataFrame({"season": 2003, "step": 1, "sex": "male", **lengths})),
        "tag_releases": pd.DataFrame({"period": [2002], "released": 500}),
        "tag_recoveries": pd.DataFrame(
            {"release_period": 2002, "period": [2002, 2003, 2004], "recovered": 20}
        ),
    }
    moves = {"moves": [{"from_area": "shallow", "to_area": "deep", "step": 1}]}
    without = results(fishery(data=data, options=moves))
    assert {"expected sizes", "expected tag_recoveries"} <= without.keys()
    assert_same(without, results(fishery(data=data, options=moves | TWO_STATES)))
    equal_blocks = {name: {"blocks": [2003]} for name in ("natural_mortality", "vulnerability")}
    equal_blocks["migration"] = {"trend": True}
    assert_same(without, results(fishery(data=data, options=moves, varies=equal_blocks)))


def test_a_library_curve_can_be_the_pots_own():
    like_pots = {"large_vulnerability": 1, "selectivity_length": 70, "selectivity_width": 3}
    of_curve = {"commercial.selectivity.midpoint": 70, "commercial.selectivity.width": 3}
    own = fishery(options={"fleets": {"commercial": {"selectivity": "logistic"}}}, priors=of_curve)
    assert_same(results(fishery(), **like_pots), results(own))


@pytest.mark.parametrize("model", MODELS)
def test_level_curves_change_nothing(model):
    level = {"shape": "table", "at": [50], "values": [1]}
    options = {"fleets": {"commercial": {"retention": level}}, "mortality_curve": "logistic"}
    assert_same(plain(model), results(fishery(model, options=options)))


@pytest.mark.parametrize("model", MODELS)
def test_an_index_of_a_quantity_can_be_the_catch_rate(model):
    landable = {"selected_by": "commercial", "retained_by": "commercial", "mean_over_step": True}
    spec = fishery(
        model,
        data={"abundance": by_step(quantity="landable", index=1.0)},
        options={"quantities": {"landable": landable}},
    )
    catchability = {"cpue.catchability": 1, "abundance.catchability": 1}
    found = results(spec, efficiency_creep=0, **catchability)
    np.testing.assert_allclose(found["expected abundance"], found["expected cpue"])


def test_errors_of_no_size_and_a_power_of_one_change_nothing():
    errors = [{"deviations": "independent"}, {"deviations": "ar1", "by": "step"}]
    spec = fishery(options={"indices": {"cpue": {"power": True, "errors": errors}}})
    shocks = {"cpue.error.deviation": 1, "cpue.error.step_deviation": 1}
    no_size = {"cpue.error.deviation_sd": 0, "cpue.error.step_deviation_sd": 0}
    assert_same(plain("size_structured"), results(spec, **shocks, **no_size))
    assert differ(plain("size_structured"), results(spec, **shocks))


@pytest.mark.parametrize("model", MODELS)
def test_a_steepness_of_one_is_no_curve(model):
    spec = fishery(model, options={"stock_recruit": "beverton_holt"})
    assert_same(plain(model), results(spec, steepness=1))
    assert differ(plain(model), results(spec, steepness=0.6))


@pytest.mark.parametrize("model", MODELS)
def test_a_free_start_at_the_unfished_numbers_is_an_unfished_one(model):
    def from_start(start, **values):
        found = results(fishery(model, options={"start": start}), recruitment_sd=1e-12, **values)
        return {name: found[name] for name in found if "catch" not in name}

    assert_same(from_start("unfished"), from_start("free", initial_numbers_ratio=1))
    halved = from_start("free", initial_numbers_ratio=0.5)
    np.testing.assert_allclose(halved["fitted egg_ratio"][..., 0], 0.5, rtol=0.01)


@pytest.mark.parametrize("model", MODELS)
def test_a_table_of_the_formulas_values_is_the_formulas(model):
    length = np.arange(40, 190, 0.25)
    weights = {"female": 2.5053e-6 * length**2.778, "male": 1.6068e-6 * length**2.8682}
    rows = pd.concat(
        pd.DataFrame({"sex": sex, "length": length, "weight_kg": weight})
        for sex, weight in weights.items()
    )
    rows["fecundity"] = 2 * 1.92 * rows["length"] ** 2.69
    assert_same(plain(model), results(fishery(model, data={"at_length": rows})), rtol=1e-4)
    rows["weight_kg"] *= 1.1
    assert differ(plain(model), results(fishery(model, data={"at_length": rows})))

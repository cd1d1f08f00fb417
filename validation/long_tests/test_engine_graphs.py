"""The PyMC graph of every mechanism: its gradient, its reparameterisation and its likelihood."""

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr

from bayeslobster.inference.interpreted import interpreted
from tests.helpers import assess, table
from tests.models.parameterisations import PLAIN, both_densities, near_the_start
from tests.population.specs import WARMTH, by_step, catches, fishery

KINDS = [("male", ""), ("female", "young"), ("female", "old")]
SIZES = pd.DataFrame(
    [
        (season, 2, *kind, length)
        for season in (2002, 2006)
        for kind in KINDS
        for length in (68, 76, 88)
    ],
    columns=["season", "step", "sex", "state", "length"],
).assign(count=np.arange(18) * 7 % 23, sample_size=12.5)
STATES = {
    "states": ["young", "old"],
    "mature_states": "old",
    "transfers": [{"from_state": "young", "to_state": "old", "curve": "ramp", "step": [1, 2]}],
}
INCREMENTS = pd.DataFrame(
    {
        "sex": ["male", "female", "male", "male"],
        "release_length": [70, 75, 90, 82],
        "recapture_length": [76, 74, 130, 85],
        "days_at_liberty": [300, 70, 400, 200],
        "release_season": [2001, 2003, 2006, 2008],
    }
)
PUERULUS = table(1997, index=[40, 80, 30, 55, 70, 20, 45, 60, 90, 35, 50, 65, 42])


def in_areas(frame):
    return pd.concat([frame.assign(area=area) for area in ("deep", "shallow")], ignore_index=True)


SPECS = {
    "fleets and curves": fishery(
        data={
            "catch": catches(commercial=40, illegal=5, trawl=5),
            "sizes": SIZES[SIZES["sex"] == "male"].assign(series="trawl"),
            "abundance": by_step(quantity="small", index=2.0),
        },
        options={
            "fleets": {
                "illegal": {"regulated": False},
                "trawl": {"selectivity": "double_normal", "retention": "logistic"},
            },
            "mortality_curve": {"shape": "free", "at": [60, 90, 120]},
            "recruit_curve": "double_normal",
            "quantities": {"small": {"maximum_size": 76, "selected_by": "trawl"}},
            "size_samples": {"sample_size": "stated"},
        },
        varies={"discard_mortality": {"by": "fleet", "own_values": True}},
    ),
    "states, moves and joint samples": fishery(
        data={
            "catch": in_areas(catches(commercial=25)),
            "cpue": in_areas(by_step(cpue=1.0)),
            "sizes": in_areas(SIZES),
        },
        options=STATES
        | {
            "moves": [{"from_area": "shallow", "to_area": "deep", "step": 1, "state": "young"}],
            "size_samples": {"joint": True, "likelihood": "multinomial", "weight": 0.3},
        },
        varies={"growth_at_legal_size": {"by": "state"}, "migration": {"blocks": [2005]}},
    ),
    "a nursery, moults, and a curve of setose females": fishery(
        data={
            "catch": in_areas(catches(commercial=5)),
            "cpue": in_areas(by_step(cpue=1.0)),
            "puerulus": PUERULUS,
        },
        options={
            "recruit_areas": "shallow",
            "moves": [{"from_area": "shallow", "to_area": "deep", "step": 1}],
            "growth_steps": 2,
            "setose_curve": "logistic",
        },
    ),
    "parameters that vary, and errors": fishery(
        data={"covariates": WARMTH},
        options={"indices": {"cpue": {"power": True, "errors": {"deviations": "ar1"}}}},
        varies={
            "natural_mortality": [{"covariate": "warmth"}, {"deviations": "random_walk"}],
            "growth_rate": {"blocks": [2005]},
            "selectivity_length": {"trend": True, "by": "sex"},
            "vulnerability": {"by": "step"},
            "cpue.catchability": {"blocks": [2004]},
            "efficiency_creep": {"blocks": [2004]},
        },
    ),
    "shrinking, seasons of one step, and sex ratios": fishery(
        data={
            "sex_ratios": SIZES.query("length == 76").assign(count=[3, 1, 2, 5, 0, 4]),
            "growth_increments": INCREMENTS,
        },
        options=STATES
        | {
            "transfers": [{"from_state": "young", "to_state": "old", "per_year": True}],
            "curve": "schnute",
            "single_step_until": 2003,
            "recruit_shares": {"1 Jan": 0.5, "1 Jul": 0.5},
        },
        varies={"vulnerability": {"by": "step"}, "male.growth_increment": {"blocks": [2005]}},
    ),
    "a curve of recruits": fishery("age_structured", options={"stock_recruit": "ricker"}),
    "a curve of recruits, under effort": fishery(
        "age_structured",
        data={"effort": by_step(effort=3.0)},
        options={"stock_recruit": "beverton_holt"},
        varies={"catchability": {"blocks": [2005]}},
    ),
    "a curve of settlement": fishery(
        data={"puerulus": PUERULUS},
        options={"stock_recruit": {"curve": "beverton_holt", "acts_on": "settlement", "lag": 4}},
    ),
    "a free start, and puerulus as an index": fishery(
        "age_structured",
        data={"puerulus": PUERULUS},
        options={"start": "free", "recruitment": "index"},
    ),
}


@pytest.fixture(autouse=True)
def _no_compiling():
    with interpreted():
        yield


def moved(model):
    return near_the_start(model, np.random.default_rng(0), 0.03)


@pytest.mark.parametrize("name", SPECS)
def test_the_gradient_matches_finite_differences(name):
    """Along one random direction within each variable."""
    model = assess(SPECS[name]).build(reparameterised=True)
    density = sum(term.sum() for term in model.logp(sum=False))
    variables = model.value_vars
    value = pytensor.function(variables, density, **PLAIN)
    point = moved(model)
    gradients = pytensor.function(variables, pt.grad(density, variables), **PLAIN)(**point)
    rng = np.random.default_rng(1)
    for variable, gradient in zip(variables, gradients, strict=True):
        step = 1e-5 * rng.standard_normal(gradient.shape)
        up = value(**point | {variable.name: point[variable.name] + step})
        down = value(**point | {variable.name: point[variable.name] - step})
        wanted = pytest.approx((up - down) / 2, rel=2e-4, abs=2e-8)
        assert np.sum(gradient * step) == wanted, variable.name


@pytest.mark.parametrize("name", [name for name in SPECS if "a curve" in name or "free" in name])
def test_the_sampled_density_is_the_generative_one(name):
    sampled, generative = both_densities(assess(SPECS[name]), moved)
    assert sampled == pytest.approx(generative, abs=1e-4)


@pytest.mark.parametrize("name", SPECS)
def test_the_graph_s_likelihood_is_that_of_the_derived_draw(name):
    assessment = assess(SPECS[name])
    model = assessment.build(reparameterised=True)
    named = model.unobserved_RVs
    terms = [model.logp(model[data], sum=True) for data in assessment.observed]
    outputs = [*model.replace_rvs_by_values(named), *terms]
    found = pytensor.function(model.value_vars, outputs, **PLAIN)(**moved(model))
    values = {key: (prior.dims, prior.median) for key, prior in assessment.priors.items()}
    for variable, array in zip(named, found, strict=False):
        values[variable.name] = model.named_vars_to_dims.get(variable.name, ()), array
    expected = assessment.derive(
        xr.Dataset(values).expand_dims(chain=[0], draw=[0]).assign_coords(draw=[0])
    ).expected
    draw = {key: np.asarray(array) for key, (_, array) in values.items()}
    for (data, observed), term in zip(
        assessment.observed.items(), found[len(named) :], strict=True
    ):
        of_draw = observed.log_likelihood(expected[data].to_numpy()[0, 0], draw).sum()
        assert of_draw == pytest.approx(term, rel=1e-8), data

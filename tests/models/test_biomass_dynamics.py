import re

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import optimize, stats

import bayeslobster as bl
from bayeslobster.inference.interpreted import interpreted
from bayeslobster.models.biomass_dynamics import equations
from tests.helpers import ROOT, assess, fitted, known_fit, recovers, table, verdicts
from validation import simulated_biomass as truth

EXAMPLE = ROOT / "model_specs" / "biomass_dynamics.yaml"
MANAGEMENT = {"acceptable_risk": 0.2, "references": {"limit": {"b_over_bmsy": 0.5}}}
KNOWN = {
    "capacity": 1000,
    "intrinsic_growth": 0.4,
    "initial_b_over_k": 0.8,
    "process_sd": 1e-9,
    "efficiency_creep": 0,
}


def spec_of(catch=(50,) * 6, data=(), **sections):
    tables = {"catch": table(catch_t=catch), "cpue": table(cpue=np.ones(len(catch))), **dict(data)}
    return {"model": "biomass_dynamics", "data": tables, **sections}


def test_the_example_recovers_its_stock_and_reports_risk(tmp_path):
    fit = fitted(EXAMPLE)
    assert fit.converged
    assert recovers(fit.posterior["biomass"], truth.simulate(seed=1)[1])
    assert recovers(fit.posterior["msy"], truth.GROWTH * truth.CAPACITY / 4)
    assert recovers(fit.posterior["cpue.catchability"], 1e-4)
    index = fit.posterior["cpue.catchability"] * fit.posterior["biomass"].mean("season")
    assert index.std() < 0.1 * index.mean()  # the data fix the product, and neither factor
    assert {
        name for name, check in verdicts(fit).items() if check.verdict in ("warn", "fail")
    } == set()
    fit.save(tmp_path / "fit.nc")
    statements = "\n".join(
        bl.write_results(bl.project(tmp_path, EXAMPLE, {"horizon": 4}), tmp_path)
    )
    assert re.search(r"Bmsy.* below 0\.8", statements)
    assert "below Bmsy" in (tmp_path / "report.html").read_text("utf-8")


def test_a_stock_that_only_declines_converges_and_says_that_the_priors_decide():
    tables, biomass = truth.simulate(seed=1, fishing=truth.DECLINING)
    fit = fitted(
        {"model": "biomass_dynamics", "data": {name: tables[name] for name in ("catch", "cpue")}}
    )
    assert fit.converged
    assert recovers(fit.posterior["biomass"], biomass)
    assert verdicts(fit)["separation"].verdict == "warn"


@pytest.mark.parametrize(
    ("shape", "bmsy", "msy"), [(2, 500, 100), (1, 1000 / np.e, 400 / np.e), (0.5, 250, 200)]
)
def test_reference_points_are_the_textbook_s_and_the_top_of_the_curve(shape, bmsy, msy):
    values = {
        name: np.array(value, float)
        for name, value in (KNOWN | {"production_shape": shape}).items()
    }
    points = equations.reference_points(values)
    top = optimize.minimize_scalar(
        lambda b: -b * np.expm1(equations.log_growth(values, np.log([b]))[0]), bounds=(1, 999)
    )
    assert (points["bmsy"], points["msy"]) == pytest.approx((bmsy, msy))
    assert (top.x, -top.fun) == pytest.approx((bmsy, msy), rel=1e-4)
    assert equations.steady_biomass(values, points["msy_harvest_rate"][None])[0] == pytest.approx(
        bmsy
    )


def test_the_density_of_the_states_is_that_of_lognormal_shocks():
    priors = KNOWN | {"process_sd": 0.1, "settlement_effect": 0.3}
    settled = np.array([10.0, 40, 20, 80, 20, 10])
    model = bl.build_model(
        spec_of(
            data={"puerulus": table(1997, index=settled)},
            priors=priors,
            options={"puerulus_lags": 3},
        )
    )
    states, anomaly = (
        np.array([700.0, 760, 720, 810, 800, 740, 690]),
        np.log(settled / stats.gmean(settled)),
    )
    median = (
        states[:-1]
        * (1 + 0.4 * (1 - states[:-1] / 1000))
        * np.exp(0.3 * anomaly - (0.01 + 0.09 * anomaly.var()) / 2)
    )
    later = stats.lognorm.logpdf(states[1:] + 50, 0.1, scale=median) + np.log(states[1:])
    with interpreted():
        ours = pm.logp(model["log_biomass"], np.log(states)).eval()
    assert ours == pytest.approx(stats.norm.logpdf(np.log(700), np.log(800), 0.1) + later.sum())


def test_projections_follow_schaefer_s_recursion_and_report_a_shortfall():
    strategies = {
        "quota": {"quota_t": 90},
        "same effort": {"effort_multiplier": 1},
        "greed": {"quota_t": 1e4},
    }
    fit = known_fit(spec_of(), **KNOWN)
    draws = (
        bl.project(fit, MANAGEMENT | {"strategies": strategies})
        .draws.sel(zone="all")
        .isel(sample=0)
    )
    biomass = [800.0]
    for catch in [50] * 6 + [90] * 4:
        biomass.append(biomass[-1] + 0.4 * biomass[-1] * (1 - biomass[-1] / 1000) - catch)
    np.testing.assert_allclose(draws["biomass"][0], biomass[6:], rtol=1e-6)
    np.testing.assert_allclose(
        draws["harvest_rate"][1], fit.posterior["harvest_rate"][0, 0, -1], rtol=1e-6
    )
    np.testing.assert_allclose(draws["catch"][2] + draws["shortfall"][2], 1e4, rtol=1e-6)
    assert (draws["biomass"][2] > 0).all()


def test_the_equilibrium_curve_gives_msy_and_gordon_s_mey():
    economics = {"prices": pd.DataFrame({"price": [10]}), "cost_per_pot_lift": 1, "pot_lifts": 2e5}
    fit = known_fit(spec_of(), **KNOWN)
    optima = bl.project(fit, MANAGEMENT | {"economics": economics}).tables["optima"].iloc[0]
    assert (optima["msy"], optima["msy_harvest_rate"]) == pytest.approx((100, 1 / 6), rel=0.02)
    rates, last = np.linspace(0.001, 0.28, 2000), fit.posterior["harvest_rate"][0, 0, -1].item()
    growth = rates / (1 - rates)
    value = 1e4 * growth * 1000 * (1 - growth / 0.4) - 2e5 * np.log1p(-rates) / np.log1p(-last)
    assert (optima["mey"], optima["mey_harvest_rate"]) == pytest.approx(
        (value.max(), rates[value.argmax()]), rel=0.02
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"management": MANAGEMENT | {"references": {"limit": 0.2}}},
            "no egg_ratio",
        ),
        (
            {
                "management": MANAGEMENT
                | {"strategies": {"s": {"regulations": [{"minimum_size": 80}]}}}
            },
            "no sizes",
        ),
        (
            {"management": MANAGEMENT | {"settlement": {"collapse": True}}},
            "no puerulus",
        ),
        ({"priors": {"production_shape": 3}}, "production: pella_tomlinson"),
        ({"data": {"cpue": None}}, "cpue.csv"),
        ({"catch": [50, 50, np.nan, 50, 50, 50]}, "2002.*unknown"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(bl.InputError, match=message):
        bl.validate(spec_of(**changes))


@pytest.mark.parametrize("rate", [0.05, 0.4, 2.5])
def test_the_scale_that_nuts_samples_has_the_density_of_the_generative_model(rate):
    spec = spec_of(priors=KNOWN | {"intrinsic_growth": rate, "process_sd": 0.1})
    natural = bl.build_model(spec)
    sampled = assess(spec).build(reparameterised=True)
    states = sampled["log_biomass"]
    on_scale = sampled.rvs_to_values[states]
    (log_biomass,) = sampled.replace_rvs_by_values([states])
    position = np.linspace(-0.3, 0.1, 7)
    with interpreted():
        at = [log_biomass.eval({on_scale: position + step}) for step in np.eye(8, 7, -1)]
        jacobian = np.array(at[1:]) - at[0]  # exact, as the change of scale is linear
        expected = pm.logp(natural["log_biomass"], at[0]).eval() + np.linalg.slogdet(jacobian)[1]
        assert sampled.logp([states]).eval({on_scale: position}) == pytest.approx(expected)
        back = sampled.rvs_to_transforms[states].forward(at[0], *states.owner.inputs).eval()
    assert back == pytest.approx(position)

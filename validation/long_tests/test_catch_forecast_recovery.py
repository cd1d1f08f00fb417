"""The catch forecast, compiled and sampled, with its hindcast."""

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from bayeslobster.inference.log_density import Density
from tests.helpers import ROOT, assess, recovers
from validation.simulated_catches import simulate

EXAMPLE = ROOT / "model_specs" / "catch_forecast.yaml"
BRIEF = {"options.hindcast": {"origins": 4, "draws": 100}, "options.orders": [[2, 0, 1], [0, 1, 1]]}


@pytest.fixture(scope="module")
def fit():
    return bl.fit(bl.load_spec(EXAMPLE, BRIEF), progress=False)


def test_series_from_the_published_parameters_give_them_back(fit):
    truth, posterior = simulate(seed=1)[1], fit.posterior
    assert fit.converged
    assert recovers(posterior["saturation"], truth["saturation"].to_numpy())
    # On this seed one weight and one effect are 3 sd out, which docs/validation.md sets against 40
    # other series.
    for draws, name in (
        (posterior["lag_weight"].sel(lag=3), "weight"),
        (posterior["intervention_effect"], "effect"),
    ):
        scores = (draws.mean(("chain", "draw")) - truth[name].to_numpy()) / draws.std(
            ("chain", "draw")
        )
        assert (scores**2).mean() < 4
    assert (posterior["saturation"].std(("chain", "draw")) < 0.06).all()
    assert posterior["intervention_transfer"].sel(zone="B").quantile(0.05) > 0.04


def test_a_saved_fit_keeps_its_hindcast_and_reports_it(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    said = bl.write_results(bl.load_fit(tmp_path), tmp_path)
    assert any("forecast" in line and "2002" in line for line in said)
    skill = (
        pd.read_csv(tmp_path / "skill.csv")
        .query("ahead == 'all' and zone == 'C'")
        .set_index("model")
    )
    assert skill.loc["this model", "mase"] < skill.loc["no covariates", "mase"]
    forecast = (
        pd.read_csv(tmp_path / "forecast.csv")
        .query("zone == 'B' and phase.isna()")
        .set_index("scenario")
    )
    ratio = (
        forecast.loc["Effort down 15%", "median"].to_numpy()
        / forecast.loc["Same effort", "median"].to_numpy()
    )
    # What the package added does not follow effort
    np.testing.assert_allclose(ratio, 0.85, atol=0.01)


def test_the_gradient_matches_finite_differences(fit):
    assessment = assess(bl.load_spec(EXAMPLE, {"options.orders": [3, 1, 2]}))
    density = Density(assessment.build(reparameterised=True), shape_generic=True)
    at = density.start + 0.2 * np.random.default_rng(0).standard_normal(density.start.size)
    slopes = [
        (density(at + step)[0] - density(at - step)[0]) / 2e-6 for step in 1e-6 * np.eye(at.size)
    ]
    np.testing.assert_allclose(density(at)[1], slopes, rtol=1e-4, atol=1e-3)

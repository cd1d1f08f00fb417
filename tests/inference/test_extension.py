"""`fit(spec, extend=function)`, on the simulated biomass example."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayeslobster as bl
from bayeslobster.inference.extension import Extension
from tests.helpers import ROOT, TASMANIA, assess
from tests.models.parameterisations import log_density, near_the_start

SPEC = ROOT / "model_specs" / "biomass_dynamics.yaml"
COUNTED = np.array([0.9, 1.1])


def dive_counts(model):
    """Two counts of the last season's stock, with a catchability of their own."""
    catchability = pm.LogNormal("dive_catchability", 0, 0.1)
    pm.LogNormal(
        "dive", pm.math.log(catchability * model["b_over_bmsy"][-1]), 0.3, observed=COUNTED
    )
    pm.LogNormal("absurd", pm.math.log(catchability) / 100, 0.1, observed=3.0)


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Saved and read again."""
    path = tmp_path_factory.mktemp("extended") / "fit.nc"
    spec = bl.load_spec(SPEC, {"sampling.max_draws": 150})
    bl.fit(spec, chains=2, tune=150, draws=150, extend=dive_counts, progress=False).save(path)
    return bl.load_fit(path)


def test_a_lognormal_observation_of_a_parameter_is_the_conjugate_change_in_its_prior():
    def lognormal(median, log_sd):
        prior = {
            "distribution": "lognormal",
            "median": median,
            "cv": float(np.sqrt(np.expm1(log_sd**2))),
        }
        # Whose default would follow the capacity
        index = {"distribution": "lognormal", "median": 1e-4, "cv": 5}
        return assess(
            bl.load_spec(SPEC, {"priors": {"capacity": prior, "cpue.catchability": index}})
        )

    def habitat(model):
        pm.LogNormal("habitat", pm.math.log(model["capacity"]), 0.3, observed=40_000)

    observed = Extension(lognormal(10_000, 0.3), habitat).model
    updated = lognormal(20_000, 0.3 / np.sqrt(2)).build(reparameterised=True)
    rng = np.random.default_rng(0)
    points = [near_the_start(updated, rng, 0.1) for _ in range(3)]
    gaps = [log_density(observed)(point) - log_density(updated)(point) for point in points]
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-6)


def test_a_fit_keeps_the_added_parameter_and_each_added_observation_s_likelihood_and_predictions(
    extended,
):
    posterior = extended.posterior
    median = (posterior["dive_catchability"] * posterior["b_over_bmsy"].isel(season=-1)).to_numpy()[
        ..., None
    ]
    np.testing.assert_allclose(
        extended.tree["log_likelihood"]["dive"], stats.lognorm.logpdf(COUNTED, 0.3, 0, median)
    )
    errors = np.log(extended.tree["posterior_predictive"]["dive"].to_numpy() / median)
    assert stats.kstest(errors.ravel() / 0.3, "norm").pvalue > 0.001
    np.testing.assert_array_equal(extended.tree["observed_data"]["dive"], COUNTED)
    assert "dive_catchability" in set(extended.summary["variable"])


def test_it_is_checked_projected_and_reported_and_a_refit_says_what_it_needs(extended, tmp_path):
    checks = {check.name: check for check in bl.check(extended, progress=False).checks}
    assert checks["extension"].verdict == "warn"
    assert [row["data"] for row in checks["extension"].table if row["p"] < 0.005] == ["absurd"]
    assert checks["retrospective"].verdict == "info"
    assert "dive_counts" in checks["retrospective"].summary
    with pytest.raises(bl.InputError, match="dive_counts"):
        bl.check(extended, "retrospective")
    bl.write_results(bl.project(extended), tmp_path)
    assert "dive_counts" in (tmp_path / "report.html").read_text("utf-8")


def test_arviz_reads_the_priors(extended):
    prior = assess(SPEC).priors["capacity"].distributions[0]
    assert stats.kstest(extended.tree["prior"]["capacity"][0], prior.scipy.cdf).pvalue > 0.001
    sensitivity = az.psense_summary(extended.tree, var_names=["capacity"])
    assert np.isfinite(sensitivity[["prior", "likelihood"]].to_numpy(float)).all()
    assert az.plot_prior_posterior(
        extended.tree, var_names=["capacity"], backend="none"
    ).viz.children


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda model: None, "adds no variable"),
        (lambda model: pm.Model(model=None), "returns another model"),
        (lambda model: pm.Poisson("divers", 3), "discrete"),
    ],
)
def test_an_extension_that_could_not_work_is_refused_before_sampling(function, fault):
    with pytest.raises(bl.InputError, match=fault):
        bl.fit(SPEC, extend=function, progress=False)


def test_a_name_that_a_result_would_overwrite_is_refused_before_sampling():
    with pytest.raises(bl.InputError, match='"catchability"'):
        bl.fit(TASMANIA, extend=lambda model: pm.Normal("catchability"), progress=False)

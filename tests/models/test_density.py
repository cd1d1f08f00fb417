"""The PyMC graphs, evaluated without compiling them."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytensor.graph.traversal import toposort
from scipy import stats

import bayeslobster as bl
from bayeslobster.inference.interpreted import interpreted
from bayeslobster.inference.log_density import check_start, density_of
from bayeslobster.kernels.population_ops import Population
from bayeslobster.parameters import ar1
from tests.helpers import assess, spec_of, table, zoned
from tests.models.parameterisations import both_densities, near_the_start


@pytest.fixture(autouse=True)
def _no_compiling():
    with interpreted():
        yield


def small_spec(**sections):
    data = {
        "cpue": table(cpue=[1.0, None, 1.2, 0.9]),
        "puerulus": table(index=[45, 0, 12], cv=[0.2, None, 0.3]),
    }
    return spec_of(data=data, **sections)


def size_spec():
    """Its recruits are soon fished, so it is sampled through its stock as an age model is."""
    return small_spec(model="size_structured", options={"size_range": [60, 108], "bin_width": 8})


def collectors_spec():
    """Three sites in two zones, with two months, a zero and a gap."""
    cells = [
        (site, season, month) for site in "abc" for season in (2000, 2001, 2002) for month in (8, 9)
    ][:-2]
    frame = pd.DataFrame(cells, columns=["site", "season", "month"]).assign(
        count=np.arange(len(cells)) * 7 % 11
    )
    return {"model": "settlement", "data": {"collectors": frame.assign(zone=frame["site"] == "a")}}


@pytest.mark.parametrize(
    ("spec", "scores"),
    [
        (small_spec, "cohort_score"),
        (size_spec, "cohort_score"),
        (collectors_spec, "coast_layer_score"),
    ],
)
@pytest.mark.parametrize("lowered", [0, 3])  # the second is where a cohort's reserve fades
def test_the_reparameterisation_leaves_the_posterior_as_it_is(spec, scores, lowered):
    def move(model):
        point = near_the_start(model, np.random.default_rng(0), 0.3)
        point[scores][0, -1] -= lowered
        return point

    sampled, generative = both_densities(assess(spec()), move)
    assert sampled == pytest.approx(generative, abs=1e-4)


def test_only_nuts_samples_a_size_model_through_its_stock():
    """Through the stock, a cohort's recruits depend on the catches of earlier seasons."""

    def uses_the_engine(method):
        model = assess(size_spec() | {"sampling": {"method": method}}).build(reparameterised=True)
        nodes = toposort([model["log_recruits"]])
        return any(isinstance(node.op, Population) for node in nodes)

    assert (uses_the_engine("nuts"), uses_the_engine("laplace")) == (True, False)


def test_a_gradient_runs_the_engine_once_though_a_potential_shares_it():
    steps = density_of(assess(small_spec())).program.steps
    assert sum(isinstance(step.node.op, Population) for step in steps if hasattr(step, "node")) == 1


def test_an_index_has_lognormal_errors_and_a_zero_is_censored():
    model = bl.build_model(small_spec(priors={"puerulus.error": 0.1}))
    point = model.initial_point()
    seasons = list(model.coords["settlement_season"])
    point["log_settlement"][0, seasons.index(2000) :][:3] = np.log([40, 1.5, 15])
    sd = np.sqrt(np.log1p(np.array([0.2, 0.05, 0.3]) ** 2) + 0.1**2)
    wanted = stats.lognorm.logpdf([45, 1, 12], sd, scale=[40, 1.5, 15])
    wanted[1] = stats.lognorm.logcdf((45 + 12) / 2 / 20, sd[1], scale=1.5)
    np.testing.assert_allclose(model.compile_logp(model["puerulus"], sum=False)(point)[0], wanted)


def test_the_autoregression_is_a_stationary_normal():
    lags = np.abs(np.subtract.outer(range(5), range(5)))
    series = np.array([0.3, -0.1, 0.8, 1.1, 0.2])
    covariance = 0.5**2 * 0.6**lags
    density = ar1.log_density(series, 0.2, np.array([0.5]), np.array([0.6]))
    assert density == pytest.approx(stats.multivariate_normal([0.2] * 5, covariance).logpdf(series))
    drawn = ar1.draw(0.2, 0.5, 0.6, np.random.default_rng(0).standard_normal((100_000, 5)))
    np.testing.assert_allclose(np.cov(drawn.T), covariance, atol=0.005)


def test_pooling_correlates_zones_and_leaves_each_its_prior():
    catch = zoned(A=table(catch_t=[10, 12]), B=table(catch_t=[30, 20]))
    priors = {
        "natural_mortality": {"distribution": "lognormal", "lower": 0.1, "upper": 0.4},
        "zone_similarity": 0.6,
    }
    model = bl.build_model(spec_of(catch, priors=priors))
    draws = np.log(pm.draw(model["natural_mortality"], 3000, random_seed=1))
    np.testing.assert_allclose(draws.mean(axis=0), np.log(0.2), atol=0.02)
    np.testing.assert_allclose(draws.std(axis=0), np.log(2) / 1.96, rtol=0.05)
    assert np.corrcoef(draws.T)[0, 1] == pytest.approx(0.6, abs=0.04)


def test_a_start_with_no_finite_density_names_the_term():
    catch = table(catch_t=[100, 110])
    spec = spec_of(
        catch, data={"effort": table(effort=[5, 5])}, regulations=[{"minimum_size": 500}]
    )
    with pytest.raises(bl.InputError, match=r'"catch".*finite.*nothing'):
        check_start(bl.build_model(spec))

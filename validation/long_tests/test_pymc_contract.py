"""What `build_model` gives is an ordinary PyMC model, for every kind of assessment.

Graphs are interpreted wherever that is possible, since compiling them all would take far too long.
"""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr
from pytensor.graph.rewriting.basic import dfs_rewriter, node_rewriter

import bayeslobster as bl
from bayeslobster.inference.draws import with_fixed
from bayeslobster.inference.interpreted import interpreted
from bayeslobster.models.registry import MODELS
from tests.helpers import EXAMPLE, ROOT, assess
from tests.models.parameterisations import PLAIN, both_densities, near_the_start

FIXTURES = ROOT / "tests" / "fixtures" / "format_1"
SPECS = {name: FIXTURES / name / "spec.yaml" for name in [*MODELS, "integrated"]}
every_model = pytest.mark.parametrize("name", SPECS)


@node_rewriter([pt.add])
def in_halves(_, node):
    """NumPy adds at most 32 terms at once, and a large model's log density has more."""
    terms = node.inputs
    return [pt.add(*terms[:15]) + pt.add(*terms[15:])] if len(terms) > 30 else None


IN_NUMPY = pytensor.compile.Mode("py", "fast_compile").register((dfs_rewriter(in_halves), 100))


def values_at(model, point, variables):
    outputs = model.replace_rvs_by_values(variables)
    arrays = pytensor.function(model.value_vars, outputs, **PLAIN)(
        *(point[each.name] for each in model.value_vars)
    )
    return {variable.name: array for variable, array in zip(variables, arrays, strict=True)}


@every_model
def test_the_natural_and_reparameterised_models_have_the_same_posterior(name):
    rng = np.random.default_rng(0)
    # Below the highest order, a forecast's sampled model has further ARMA terms that enter no
    # likelihood.
    spec = bl.load_spec(
        SPECS[name], {"options.orders": [3, 0, 2]} if name == "catch_forecast" else {}
    )
    sampled, generative = both_densities(
        assess(spec), lambda model: near_the_start(model, rng, 0.1)
    )
    assert sampled == pytest.approx(generative, abs=1e-3)


@every_model
def test_pymc_can_intervene_observe_draw_and_sample(name):
    model = bl.build_model(SPECS[name])
    priors = assess(SPECS[name]).priors
    assert [
        key for key, prior in priors.items() if any(prior.free) and key not in model.named_vars
    ] == []
    first = model.free_RVs[0]
    with interpreted():
        value = pm.draw(first, random_seed=1)
        assert first.name not in [rv.name for rv in pm.do(model, {first.name: value}).free_RVs]
        assert first.name in [rv.name for rv in pm.observe(model, {first.name: value}).observed_RVs]
        assert first.name in pm.model_to_graphviz(model).source
        prior = pm.sample_prior_predictive(50, model=model, random_seed=1)
        quick = {
            "chains": 1,
            "cores": 1,
            "progressbar": False,
            "compute_convergence_checks": False,
        }
        tree = pm.sample(
            3,
            tune=3,
            model=model,
            nuts_sampler="pymc",
            nuts={"max_treedepth": 2},
            compile_kwargs={"mode": IN_NUMPY},
            random_seed=1,
            **quick,
        )
    for group in ("prior", "prior_predictive"):
        assert [
            key for key, draws in prior[group].to_dataset().items() if not np.isfinite(draws).all()
        ] == []
    assert np.isfinite(tree["sample_stats"]["lp"]).all()


@pytest.mark.parametrize(
    "name",
    ["age_structured", "size_structured", "integrated", "biomass_dynamics", "settlement", "growth"],
)
def test_the_graph_s_quantities_are_those_of_a_fit(name):
    assessment = assess(SPECS[name])
    model = bl.build_model(SPECS[name])
    values = values_at(
        model, near_the_start(model, np.random.default_rng(0), 0.1), model.unobserved_RVs
    )
    dims = model.named_vars_to_dims
    draw = xr.Dataset(
        {
            key: (("chain", "draw", *dims.get(key, ())), each[None, None])
            for key, each in values.items()
        }
    )
    derived = assessment.derive(with_fixed(assessment, draw)).quantities
    assert set(assessment.headline) <= set(derived)
    for key, quantity in derived.items():
        assert dims.get(key, ()) == quantity.dims[2:]
        for dim in quantity.dims[2:]:
            assert list(model.coords[dim]) == quantity[dim].values.tolist()
        np.testing.assert_allclose(values[key], quantity[0, 0], rtol=1e-9, err_msg=key)


def test_under_effort_twice_the_recruits_give_twice_the_indices_and_the_same_egg_ratio():
    # A recreational catch is a tonnage, which would not double.
    spec = bl.load_spec(EXAMPLE)
    assessment = assess(spec)
    catch = assessment.tables["catch"].frame
    commercial = catch[catch["fleet"] == "commercial"] if "fleet" in catch else catch
    model = bl.build_model(
        bl.load_spec(spec, {"data.catch": commercial.rename(columns={"catch": "catch_t"})})
    )
    point = near_the_start(model, np.random.default_rng(0), 0.1)
    recruits = assessment.priors["median_recruits"].median
    results = []
    for multiple in (1, 2):
        changed = pm.do(model, {"median_recruits": multiple * recruits})
        medians = [pm.math.exp(changed[index].owner.inputs[2]) for index in ("egg_index", "catch")]
        for median, index in zip(medians, ("egg_index", "catch"), strict=True):
            median.name = index
        results.append(values_at(changed, point, [*medians, changed["stock_egg_ratio"]]))
    for name, multiple in {"egg_index": 2, "catch": 2, "stock_egg_ratio": 1}.items():
        np.testing.assert_allclose(results[1][name], multiple * results[0][name], rtol=1e-9)


def test_a_fixed_parameter_can_be_changed():
    model = bl.build_model(
        bl.load_spec(SPECS["biomass_dynamics"], {"priors.intrinsic_growth": 0.4})
    )
    point = near_the_start(model, np.random.default_rng(0), 0.1)
    halved = pm.do(model, {"intrinsic_growth": 0.2})
    before, after = (values_at(each, point, [each["msy"]])["msy"] for each in (model, halved))
    assert after == pytest.approx(before / 2)


def test_a_population_model_is_fitted_to_a_user_s_estimate_of_its_biomass():
    """The estimate is so much more precise than the other data that the posterior is its
    likelihood.
    """
    spec = ROOT / "tests" / "fixtures" / "format_1" / "spec.yaml"
    tonnes = (
        1.5
        * bl.load_fit(spec.with_name("fit.nc"))
        .posterior["stock_legal_biomass"][..., -1]
        .median()
        .item()
    )

    def estimate(model):
        pm.LogNormal(
            "estimate", pm.math.log(model["stock_legal_biomass"][-1]), 0.03, observed=tonnes
        )

    fit = bl.fit(
        bl.load_spec(spec, {"sampling.max_draws": 300}),
        chains=2,
        draws=300,
        tune=300,
        extend=estimate,
    )
    errors = np.log(fit.posterior["stock_legal_biomass"][..., -1] / tonnes)
    assert abs(errors.mean()) < 0.015
    assert errors.std() == pytest.approx(0.03, rel=0.2)
    assert len(bl.project(fit).comparison) == 2


def test_pm_sample_needs_no_arguments():
    with bl.build_model(SPECS["tag_loss"]):
        natural = pm.sample(random_seed=1)["posterior"]["initial_retention"]
    fitted = bl.fit(SPECS["tag_loss"], draws=1000, tune=500, progress=False).posterior[
        "initial_retention"
    ]
    assert abs(natural.mean() - fitted.mean()) < 0.2 * fitted.std()

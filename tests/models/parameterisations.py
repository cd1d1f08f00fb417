"""Compares the model that NUTS samples with the generative one, without compiling either."""

import numpy as np
import pytensor
import xarray as xr

import bayeslobster as bl
from bayeslobster.inference.generative import add_quantities
from bayeslobster.inference.interpreted import interpreted
from tests.helpers import assess

PLAIN = {"mode": pytensor.compile.Mode(linker="py", optimizer=None), "on_unused_input": "ignore"}


def near_the_start(model, rng, sd):
    with interpreted():
        return {
            name: start + rng.normal(0, sd, start.shape)
            for name, start in model.initial_point().items()
        }


def log_density(model):
    terms = model.logp(sum=False)
    function = pytensor.function(model.value_vars, sum(term.sum() for term in terms), **PLAIN)
    return lambda point: function(*(point[value.name] for value in model.value_vars))


def both_densities(assessment, move):
    """The sampled density at the point `move(model)`, and the generative one there, times the
    Jacobian.

    The Jacobian is found by finite differences, over the variables that the two models do not
    share.
    """
    generative = assessment.build()
    sampled = assessment.build(reparameterised=True)
    add_quantities(assessment, sampled)
    shared = {each.name for each in generative.value_vars} & {v.name for v in sampled.value_vars}
    natural = [rv for rv in generative.free_RVs if generative.rvs_to_values[rv].name not in shared]
    scores = [value.name for value in sampled.value_vars if value.name not in shared]

    def unconstrained(rv):
        transform = generative.rvs_to_transforms[rv]
        return (
            transform.forward(sampled[rv.name], *rv.owner.inputs) if transform else sampled[rv.name]
        )

    outputs = sampled.replace_rvs_by_values([unconstrained(rv) for rv in natural])
    function = pytensor.function(sampled.value_vars, outputs, **PLAIN)
    point = move(sampled)
    columns = []
    for name in scores:
        for step in 1e-6 * np.eye(point[name].size).reshape(-1, *point[name].shape):
            up = np.concatenate(function(**point | {name: point[name] + step}), axis=None)
            down = np.concatenate(function(**point | {name: point[name] - step}), axis=None)
            columns.append((up - down) / 2e-6)
    log_jacobian = np.linalg.slogdet(np.array(columns))[1] if columns else 0
    same_point = point | dict(
        zip((generative.rvs_to_values[rv].name for rv in natural), function(**point), strict=True)
    )
    return log_density(sampled)(point), log_density(generative)(same_point) + log_jacobian


def assert_graph_names_what_a_fit_derives(given, names):
    assessment = assess(given)
    model = bl.build_model(given)
    point = near_the_start(model, np.random.default_rng(0), 0.1)
    outputs = model.replace_rvs_by_values(model.unobserved_RVs)
    with interpreted():
        arrays = pytensor.function(model.value_vars, outputs, **PLAIN)(**point)
    dims = model.named_vars_to_dims
    values = {name: (prior.dims, prior.median) for name, prior in assessment.priors.items()}
    for variable, array in zip(model.unobserved_RVs, arrays, strict=True):
        values[variable.name] = dims.get(variable.name, ()), array
    draw = xr.Dataset(values).expand_dims(chain=[0], draw=[0])
    derived = assessment.derive(draw.drop_vars(names)).quantities
    for name in names:
        assert draw[name].dims == derived[name].dims
        np.testing.assert_allclose(draw[name], derived[name], rtol=1e-9)
    assert not set(names) & set(assessment.build(reparameterised=True).named_vars)

"""The PyMC model that a user sees: natural parameters, and quantities under the names that a fit
gives them.
"""

import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from bayeslobster._util.arrays import Array
from bayeslobster.models.base import Assessment


def generative_model(assessment: Assessment) -> pm.Model:
    """It has no initial values, as `pm.do` and `pm.observe` refuse a model that has."""
    model = assessment.build()
    add_quantities(assessment, model)
    model.rvs_to_initial_values.update(dict.fromkeys(model.free_RVs))
    # Changing a fixed value that the graph does not read would do nothing, and say nothing.
    used = set(ancestors([*model.basic_RVs, *model.deterministics]))
    unused = [
        each for each in model.data_vars if each.name in assessment.priors and each not in used
    ]
    remove_names(model, unused)
    return model


def add_quantities(assessment: Assessment, model: pm.Model) -> list[Array]:
    """Name each quantity that the model lacks. Gives the new variables."""
    fixed = {
        name: pt.as_tensor(prior.median)
        for name, prior in assessment.priors.items()
        if not any(prior.free)
    }
    with model:
        return [
            pm.Deterministic(name, quantity, dims=dims)
            for name, (dims, quantity) in assessment.graph_quantities(
                fixed | model.named_vars
            ).items()
            if name not in model.named_vars
        ]


def remove_names(model: pm.Model, variables: list[Array]) -> None:
    """The model no longer lists these data or deterministic variables.

    Whatever uses them still does.
    """
    for variable in variables:
        del model.named_vars[variable.name]
        model.named_vars_to_dims.pop(variable.name, None)
        (model.data_vars if variable in model.data_vars else model.deterministics).remove(variable)

"""Stores what every shipped spec computes at one fixed point, so that a reorganisation can be shown
to change nothing.

    uv run python -m tools.fixed_points

That rewrites validation/long_tests/fixed_points. Do so only with a change that is meant to alter
these numbers. They are the code's own, so they show that it is unchanged, and not that it is right.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pytensor
import pytensor.tensor as pt
import xarray as xr
import yaml

import bayeslobster as bl
from bayeslobster._util.arrays import Floats
from bayeslobster.inference.interpreted import interpreted
from tests.helpers import ROOT, assess, known_fit

FOLDER = ROOT / "validation" / "long_tests" / "fixed_points"
_OWN_SPECS = [
    *sorted((ROOT / "model_specs").glob("*.yaml")),
    ROOT / "validation" / "small_fishery.yaml",
]
SPECS = {
    path.stem: path for path in _OWN_SPECS if "model" in yaml.safe_load(path.read_text("utf-8"))
}
SPECS["change_in_ratio"] = (
    ROOT / "tests" / "fixtures" / "format_1" / "change_in_ratio" / "spec.yaml"
)

_MOST_VALUES = 300  # of one array, evenly spaced
# The graph as it was written, with nothing compiled
_PLAIN = pytensor.compile.Mode(linker="py", optimizer=None)
_OFFSET = 0.05  # from the starting values, on the sampler's scale


def _density(spec: Path) -> Iterator[tuple[str, Floats]]:
    """Of the model that is sampled, at a point where no term is at its mode."""
    model = assess(spec).build(reparameterised=True)
    with interpreted():
        start = model.initial_point()
        variables = sorted(model.value_vars, key=lambda variable: variable.name)
        log_density = sum(term.sum() for term in model.logp(sum=False))
        function = pytensor.function(
            variables, [log_density, *pt.grad(log_density, variables)], mode=_PLAIN
        )
        point = [start[variable.name] for variable in variables]
        total, *gradients = function(
            *(
                each + _OFFSET * np.cos(1 + np.arange(each.size)).reshape(each.shape)
                for each in point
            )
        )
    yield "log density", total
    yield from (
        (f"gradient {variable.name}", gradient)
        for variable, gradient in zip(variables, gradients, strict=True)
    )


def _numbers(group: str, dataset: xr.Dataset) -> Iterator[tuple[str, Floats]]:
    yield from ((f"{group} {name}", array.to_numpy()) for name, array in dataset.items())


def values_of(spec: Path) -> dict[str, Floats]:
    """The log density and its gradient, each derived quantity and likelihood term, and any
    projection.
    """
    fit = known_fit(spec, draws=2)
    found = dict(_density(spec))
    for group in ("posterior", "log_likelihood", "state"):
        if group in fit.tree:
            found |= _numbers(group, fit.tree[group].to_dataset())
    if fit.spec.management:
        found |= _numbers("projection", bl.project(fit).draws)
    return {
        name: np.ravel(array)[:: -(-np.size(array) // _MOST_VALUES) or 1]
        for name, array in found.items()
    }


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, path in SPECS.items():
        np.savez_compressed(FOLDER / name, **values_of(path))

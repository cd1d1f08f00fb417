"""The population engine's inputs and outputs.

Fitting, simulation and projection all go through `run`.
"""

import numpy as np

from bayeslobster._util.arrays import Array
from bayeslobster.kernels._calls import call
from bayeslobster.kernels.population_arrays import KernelOutput, Layout, Rates


def run(rates: Rates, layout: Layout) -> KernelOutput:
    """Run the stock forward, on NumPy arrays or as a node of a PyTensor graph."""
    if all(isinstance(rate, np.ndarray) for rate in rates):
        from bayeslobster.kernels.population_numba import forward

        layout.check([rate.shape for rate in rates])
        return KernelOutput(
            *forward(*(np.ascontiguousarray(rate, np.float64) for rate in rates), *layout.arrays)
        )

    from bayeslobster.kernels.population_ops import Population

    history = Population()(*rates, *layout.arrays)
    layout.check([rate.type.shape for rate in history[0].owner.inputs[: len(rates)]])
    return KernelOutput(*history)


def equilibrium(
    survival: Array, entering: Array, growth: Array, movement: Array, layout: Layout
) -> Array:
    """`Rates.initial` after endless seasons like the layout's first.

    `survival` and the recruits that are `entering` are over [step, cell].
    """
    areas, states, sexes, classes = layout.shape
    first_season = slice(layout.steps)
    integers = [
        layout.growth_of[first_season],
        layout.movement_of[first_season],
        layout.routes,
        np.array([areas * states, sexes, classes, layout.bands_down]),
    ]
    reals = [survival, entering, growth, movement]
    if layout.bands_down:
        return call("shrinking", "equilibrium_with_shrinking", reals, integers)[0]
    return call("equilibrium", "equilibrium", reals, [*integers, *layout.circuits])[0]

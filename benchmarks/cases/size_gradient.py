"""One gradient of a size model of one area, 420 months, 2 sexes and 100 sizes.

Animals grow every month, by up to 11 classes. It has 47 parameters.
"""

from functools import partial
from typing import Any

import numpy as np

from bayeslobster.inference.log_density import Density
from benchmarks.cases.in_r import in_tmb
from benchmarks.cases.measuring import Row, milliseconds, same_density
from benchmarks.cases.size_model import SizeModel
from benchmarks.peers import size_jax

TMB_FORMS = "scalar", "atomic", "dense", "sparse"  # as `size.cpp` numbers them
_MODEL = SizeModel(areas=1, years=35, steps=12, classes=100, width=1, bands=12)


def tmb_milliseconds(model: SizeModel, density: Density) -> dict[str, float]:
    """Of a gradient in each form, once that is seen to be ours."""
    data = {form: model.data | {"form": n} for n, form in enumerate(TMB_FORMS)}
    by_form = in_tmb("tmb.R", "size", parameters=model.start, data=data)
    for form, found in by_form.items():
        theirs = -found["value"], -np.array(found["gradient"])
        same_density(f"TMB, {form}, in {found['ms']:.1f} ms,", density(density.start), theirs, 1e-7)
    return {form: found["ms"] for form, found in by_form.items()}


def fastest_in_jax(model: SizeModel, density: Density) -> tuple[float, Any]:
    """The milliseconds of a gradient in the best form, and that gradient."""
    timed = []
    for form in size_jax.FORMS:
        gradient = size_jax.gradient(model.data, form)
        time = milliseconds(partial(gradient, density.start))
        theirs = gradient(density.start)
        same_density(f"JAX, {form}, in {time:.2f} ms,", density(density.start), theirs, 1e-7)
        timed.append((time, gradient))
    return min(timed, key=lambda pair: pair[0])


def measure(seed: int) -> list[Row]:
    """Ours is timed just after each peer, since a shared machine's speed drifts."""
    density = Density(_MODEL.in_pymc())
    ours = partial(milliseconds, partial(density, density.start))
    tmb = tmb_milliseconds(_MODEL, density)
    beside_tmb = ours()
    jax, _ = fastest_in_jax(_MODEL, density)
    return [
        Row("TMB, number by number", beside_tmb, tmb["scalar"], "ms"),
        Row("TMB, in the best of four forms", beside_tmb, min(tmb.values()), "ms"),
        Row("JAX, in the best of three forms", ours(), jax, "ms"),
    ]

import ctypes

import numpy as np
import pymc as pm
from scipy import optimize

from bayeslobster.inference._fast import nutpie_callback
from bayeslobster.inference._fast.nutpie_callback import LogpCallback
from bayeslobster.inference.log_density import Density
from bayeslobster.inference.preconditioner import Preconditioner
from tests.helpers import TASMANIA, assess, index_removal, surveys


def call(chain, point):
    gradient, logp = np.empty(point.size), np.empty(1)
    pointers = [
        array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in (point, gradient, logp)
    ]
    status = nutpie_callback._log_density.ctypes(point.size, *pointers, chain._pointers.ctypes.data)
    return status, logp[0], gradient


def test_what_nutpie_calls_is_the_model_s_own_density_for_tables_of_any_size():
    rng, first = (
        np.random.default_rng(0),
        Density(assess(TASMANIA).build(reparameterised=True), shape_generic=True),
    )
    model = assess(index_removal(surveys([(200, 90), (200, 40)], [1e5, 6e5]))).build(
        reparameterised=True
    )
    density = Density(model, shape_generic=True)
    assert density._functions is first._functions
    size = density.start.size
    metric = Preconditioner(density.start, 0.2 * rng.standard_normal((size, size)))
    chain, point = LogpCallback(density.program, metric), rng.standard_normal(size)
    status, logp, gradient = call(chain, point)

    values = dict(
        zip(
            (value.name for value in model.value_vars),
            density._split(metric.to_position(point)),
            strict=True,
        )
    )
    assert status == 0
    np.testing.assert_allclose(logp, model.compile_logp(mode="FAST_COMPILE")(values))
    np.testing.assert_allclose(
        gradient, optimize.approx_fprime(point, lambda z: call(chain, z)[1], 1e-6), atol=1e-3
    )
    np.testing.assert_allclose(
        call(LogpCallback(density.program), metric.to_position(point))[1], logp
    )
    assert call(chain, point * 1e6)[0] > 0


def test_a_dimension_s_length_in_a_graph_is_no_hidden_argument():
    with pm.Model(coords={"area": range(3)}) as model:
        level = pm.Normal("level", dims="area", initval=np.ones(3))
        pm.Potential("scaled", -level.sum() * model.dim_lengths["area"])
    density = Density(model, shape_generic=True)
    np.testing.assert_allclose(density(density.start)[1], -4)

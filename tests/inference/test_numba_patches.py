import numba
import numpy as np
import pytensor
import pytensor.tensor as pt

from bayeslobster.inference._fast.numba_patches import single_pass_compile


def test_parts_that_share_a_key_or_call_python_give_numpy_s_answer():
    @pytensor.wrap_py(itypes=[pt.dvector], otypes=[pt.dvector])
    def in_python(values):
        return np.sort(values)

    x, given = pt.dvector(), np.array([0.3, 0.1, 0.2])
    outputs = [pt.exp(pt.add(x, x**2)), pt.exp(pt.add(x, x**2, pt.sin(x))).sum(), in_python(x) * x]
    with single_pass_compile():
        found = pytensor.function([x], outputs, mode="NUMBA")(given)
    wanted = [
        np.exp(given + given**2),
        np.exp(given + given**2 + np.sin(given)).sum(),
        np.sort(given) * given,
    ]
    np.testing.assert_allclose(np.hstack(found), np.hstack(wanted))


def test_a_part_that_calls_itself_can_be_run():
    @numba.njit(no_cpython_wrapper=True)
    def fibonacci(n):
        return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

    with single_pass_compile():
        assert numba.njit(lambda n: fibonacci(n))(10) == 55

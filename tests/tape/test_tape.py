"""A tape gives what PyTensor's own Python code gives, and the slopes of finite differences."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.conditional.op import ifelse
from scipy import special, stats

from bayeslobster.inference.evaluation import Evaluator
from bayeslobster.inference.log_density import Density
from bayeslobster.kernels.tape_numba import Operation
from bayeslobster.tape.playing import Player
from bayeslobster.tape.programs import density_program
from bayeslobster.tape.recording import Tape

AS_WRITTEN = pytensor.compile.Mode(linker="py", optimizer=None)
MATRIX = np.array([[0.0, 1, 2], [1, 0, -3], [0.5, 0.5, 0]])
ROWS = np.array([1, 0, 1, 1])
# Each is of a [2, 3] array of numbers between 0.2 and 2.
ON_THE_TAPE = {
    "arithmetic": lambda x: (x + x[0]) * x[:, 0, None] / (2 - x[1] ** 2) - 1 / x + pt.sqr(-x),
    "powers": lambda x: x ** x[0] + 3**x + x**-1.5 + pt.sqrt(x) + (x * [0, 1, 1]) ** x[1],
    "logs": lambda x: pt.exp(x) * pt.log(x) + pt.expm1(x) * pt.log1p(x),
    "curves": lambda x: pt.sigmoid(x - 1) + pt.softplus(30 * (x - 1)) * pt.tanh(x),
    "error functions": lambda x: pt.erf(x - 1) + pt.erfc(x) * pt.erfcx(20 * x - 4),
    "gamma": lambda x: pt.gammaln(x) + pt.gammaln(30 * x) + pt.gammaln(-x),
    "limits": lambda x: pt.maximum(x, x[0, 1]) * pt.minimum(x, 1) + abs(x - 1) + x.clip(0.6, 1.4),
    "logic": lambda x: x * ((x > 1) & (x <= 1.6) | ~(x >= 0.5)) + pt.neq(x, 1) * (x < 0.9).any(),
    "a branch with no value": lambda x: pt.where(x > 1, pt.sqrt(x - 1), pt.log(1 - x)),
    "a branch with no slope": lambda x: pt.sqrt(pt.where(x > 1, x, 0)),
    "adding truths": lambda x: x * ((x > 0.5) + (x > 1)) + pt.sign(x - 1) * pt.log1mexp(-x),
    "a branch by the data": lambda x: pt.where(MATRIX[:2] > 0, pt.log(MATRIX[:2] * x), x),
    "sums": lambda x: x.sum(axis=0) * x.mean() + x.prod(axis=1)[:, None] + x.max(axis=1)[:, None],
    "running totals": lambda x: x.cumsum(axis=1) * x.cumprod(axis=0),
    "products": lambda x: (x @ MATRIX @ x.T)[0, 1] + pt.stack([x, x**2]) @ x[1],
    "softmax": lambda x: pt.special.softmax(x, axis=1) + pt.logaddexp(x, 1) * pt.logsumexp(x),
    "indexing": lambda x: x[ROWS, ::-1][1:, [0, 0, 2]] * x[MATRIX[:2] > 0][:3],
    "reshaping": lambda x: pt.concatenate([x.T.reshape((2, -1)), pt.full((1, 3), x[0, 0])]) ** 2,
    "splitting": lambda x: pt.split(x, [1, 2], n_splits=2, axis=1)[1] * pt.stack([x[0, 0], 2]),
    "setting": lambda x: x[0, 1:].set(x[1, 0]) * pt.ones_like(x)[:, [2, 0]].set(x[:, :2]),
    "adding to rows": lambda x: x[ROWS].inc(x[0] ** 2) * x[1].inc(3) * x.shape[1],
}
THROUGH_PYTHON = {
    "a function that it lacks": lambda x: pt.sin(x) * x,
    "one in a branch": lambda x: pt.where(x < 1, pt.arcsin(x), 0) + pt.arctan2(x, x[0]),
    "linear algebra": lambda x: pt.linalg.solve(pt.linalg.cholesky(x @ x.T + np.eye(2)), x),
}
COMPILED = {
    "a shape that varies": lambda x: x[x > 1] ** 2,
    "no Python code": lambda x: ifelse(pt.as_tensor(2.0) > 1, x**2, -x),
    "a loop": lambda x: pytensor.scan(pt.mul, [x[0]], x[1, 0], return_updates=False),
}


def played(player, position):
    player.position[:] = position.ravel()
    assert player()
    return player.result.copy()


@pytest.mark.parametrize("name", [*ON_THE_TAPE, *THROUGH_PYTHON, *COMPILED])
def test_values_and_slopes_hold_away_from_where_the_tape_was_recorded(name):
    x = pt.dmatrix()
    result = (ON_THE_TAPE | THROUGH_PYTHON | COMPILED)[name](x).ravel()
    total = (result * pt.cos(pt.arange(result.size).astype("float64"))).sum()
    plainly = pytensor.function([x], total, mode=AS_WRITTEN)
    start, *others = np.random.default_rng(1).uniform(0.2, 2, (3, 2, 3))
    program = density_program(total, {x: start}, {})
    assert any(hasattr(step, "node") for step in program.steps) == (name not in ON_THE_TAPE)
    assert (len(program.steps) == 1) == (name in COMPILED)
    for position in others:
        steps = 1e-6 * np.eye(6).reshape(6, 2, 3)
        with np.errstate(all="ignore"):
            value = plainly(position)
            slopes = [(plainly(position + h) - plainly(position - h)) / 2e-6 for h in steps]
        found = played(Player(program), position)
        assert found[0] == pytest.approx(value, rel=1e-12)
        np.testing.assert_allclose(found[1:], slopes, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("operation", "truth"),
    [
        (Operation.DIGAMMA, special.digamma),
        (Operation.ERFCX, special.erfcx),
        (Operation.SIGMOID, special.expit),
        (Operation.SOFTPLUS, lambda x: np.logaddexp(0, x)),
    ],
)
def test_special_functions_are_scipy_s_far_into_their_tails(operation, truth):
    x = np.concatenate([np.geomspace(1e-9, 1e9, 200), -np.geomspace(1e-3, 20.3, 50)])
    found = Tape().new(x).apply(operation).example
    np.testing.assert_allclose(found, truth(x), rtol=1e-11)


def test_no_step_is_repeated_unused_or_of_the_data_alone():
    x, data = pt.dvector(), pt.dvector()
    chosen = pt.exp(x[np.arange(1000) % 3])[:999] * pt.exp(data)
    total = (chosen + pt.exp(x[np.arange(999) % 3]) + pt.exp(x + 1).sum() * data.min()).sum()
    program = density_program(total, {x: np.ones(3)}, {data: np.arange(999) % 2})
    assert sum(len(step.rows) for step in program.steps if step.operation == Operation.EXP) == 3


def failing_below_zero(error):
    """The density of a standard normal and log(x) / 2, whose operation raises this below 0."""

    class LogRoot(pytensor.graph.Op):
        itypes = otypes = (pt.dscalar,)

        def perform(self, node, inputs, outputs):
            if inputs[0] < 0:
                raise error
            outputs[0][0] = np.array(np.log(inputs[0]) / 2)

        def pullback(self, inputs, outputs, cotangents):
            return [cotangents[0] / (2 * inputs[0])]

    with pm.Model() as model:
        pm.Potential("log root", LogRoot()(pm.Normal("x", initval=2.0)))
    return Density(model)


def test_an_operation_with_no_value_at_a_position_makes_it_impossible():
    density = failing_below_zero(np.linalg.LinAlgError)
    assert density(np.array([-1.0]))[0] == -np.inf
    log_density, slope = density(np.array([4.0]))
    assert (log_density, *slope) == pytest.approx((stats.norm.logpdf(4) + np.log(2), -4 + 1 / 8))


@pytest.mark.parametrize("error", [KeyboardInterrupt, TypeError])
def test_ctrl_c_or_a_bug_in_an_operation_reaches_the_caller(error):
    density = failing_below_zero(error)
    with pytest.raises(error):
        density(np.array([-1.0]))
    with pytest.raises(error):
        Evaluator(density)(np.array([[1.0], [-1.0]]))


def test_a_user_s_own_distribution_has_no_density_outside_its_bounds():
    with pm.Model() as model:
        pm.Bernoulli("y", 0.5 + pm.Normal("x", initval=0.0), observed=[1, 1])
    density = Density(model, is_extended=True)
    assert density(np.array([1.0]))[0] == -np.inf
    assert density(np.array([0.2]))[0] == pytest.approx(stats.norm.logpdf(0.2) + 2 * np.log(0.7))

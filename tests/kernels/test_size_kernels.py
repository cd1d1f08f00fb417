"""The equilibrium, transition matrices in a graph, and samples of the catch."""

from dataclasses import replace

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from bayeslobster.kernels import growth
from bayeslobster.kernels._calls import call
from bayeslobster.kernels.population import equilibrium, run
from tests.kernels.test_engine import AREAS, STEPS, random_stock


def assert_gradients(function, *arguments):
    weights = np.random.default_rng(1).normal(size=function(*arguments).shape)
    symbols = [pt.tensor(shape=each.shape) for each in arguments]
    gradients = pt.grad((function(*symbols) * weights).sum(), symbols)
    found = pytensor.function(symbols, gradients, mode="FAST_COMPILE")(*arguments)
    for n, (argument, gradient) in enumerate(zip(arguments, found, strict=True)):
        differences = np.zeros(argument.shape)
        for index in np.ndindex(argument.shape):
            step = np.zeros(argument.shape)
            step[index] = 1e-4 * argument[index]
            up, down = (
                function(*arguments[:n], argument + s, *arguments[n + 1 :]) for s in (step, -step)
            )
            differences[index] = ((up - down) * weights).sum() / (2 * step[index])
        np.testing.assert_allclose(
            gradient, differences, atol=1e-5 * np.abs(differences).max(), err_msg=str(n)
        )


ROUTES = {
    "a circuit, then a block": [[0, 1], [1, 2], [2, 0], [2, 3]],
    "a circuit beside a block": [[3, 2], [2, 3], [2, 0], [1, 0]],
    "one way": [[3, 1], [1, 0], [3, 0], [2, 0]],
    "a circuit, and shrinking": [[0, 1], [1, 2], [2, 0], [2, 3]],
}


def with_routes(name):
    rates, layout = random_stock("shrinking" if "shrinking" in name else "effort")
    one_season = {name: getattr(layout, name)[:STEPS] for name in ("mortality_of", "movement_of")}
    rates = rates._replace(
        natural_mortality=rates.natural_mortality[:STEPS], movement=rates.movement[:1]
    )
    return rates, replace(layout, routes=np.array(ROUTES[name]), **one_season)


@pytest.mark.parametrize("routes", ROUTES)
def test_the_equilibrium_is_where_the_engine_ends_up(routes):
    (rates, layout), times = with_routes(routes), 300 * STEPS
    flags = {
        "catch_conditioned": np.zeros((times, AREAS, 2), bool),
        "tops_up": np.zeros(times, bool),
    }
    layout = replace(layout, selectivity_index=np.arange(times) % 2, **flags)
    ones = np.ones((times, AREAS))
    final = run(
        rates._replace(
            recruits=ones, abundance_offset=ones, f_or_catch=np.zeros((times, AREAS, 2))
        ),
        layout,
    ).numbers[-1]
    solved = equilibrium(
        np.exp(-rates.natural_mortality),
        rates.recruit_distribution,
        rates.growth,
        rates.movement,
        layout,
    )
    np.testing.assert_allclose(solved, final, rtol=1e-9)


@pytest.mark.parametrize("routes", ROUTES)
def test_the_equilibrium_s_adjoint_matches_finite_differences(routes):
    rates, layout = with_routes(routes)
    given = (
        np.exp(-rates.natural_mortality),
        rates.recruit_distribution,
        rates.growth,
        rates.movement,
    )
    assert_gradients(lambda *reals: equilibrium(*reals, layout), *given)


@pytest.mark.parametrize("width", [0.5, 1, 2, 5])
def test_matrices_are_the_gamma_s_own_shares(width):
    mean = np.array([0.001, 0.05, 0.5, 2, 5, 9])
    found = np.stack([mean, 2 * mean])
    shares = growth.Bands.reaching(35, 60 + width * np.arange(len(mean)), 1).matrices(found)[0].T
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert (shares >= 0).all()
    wanted = growth.transitions(found, width, shares.shape[1])
    np.testing.assert_allclose(shares.cumsum(axis=1), wanted.cumsum(axis=1), atol=0.02)
    np.testing.assert_allclose(
        shares @ (width * np.arange(shares.shape[1])), mean, rtol=0.003, atol=1e-3
    )


def test_uneven_classes_keep_the_mean_increment_and_the_adjoint_is_right():
    midpoints, rng = (
        np.array([60.5, 61.5, 63, 65, 68.5, 75, 85, 100, 120]),
        np.random.default_rng(0),
    )
    mean = rng.uniform(0.02, 4, (2, len(midpoints))).ravel()
    bands, found = growth.Bands.reaching(30, midpoints, 1), np.stack([mean, 1.5 * mean])
    shares = bands.matrices(found)
    for c in range(2):
        reached = midpoints[np.minimum(c + np.arange(shares.shape[1]), len(midpoints) - 1)]
        assert shares[0, :, c] @ reached - midpoints[c] == pytest.approx(mean[c], rel=0.003)
    assert_gradients(bands.matrices, found)


def test_pools_weigh_each_part_s_mean_numbers():
    rng = np.random.default_rng(0)
    numbers, mortality, summary_coefficients = (
        rng.uniform(1, 9, (3, 12)),
        rng.uniform(0.1, 2, (2, 12)),
        rng.uniform(0.1, 1, (2, 12)),
    )
    share, counted = np.array([0.3, 0.7, 1]), np.array([[0.5, 1, 1]])
    parts = np.array([[0, 0, 3, 6, 6, 0, 0], [1, 1, 6, 12, 3, 0, 0], [1, 0, 0, 12, 6, -1, 1]])

    def pools(*reals):
        return call("compositions", "pools", [*reals, share, counted], [parts])[0]

    mean = numbers[:2] * -np.expm1(-mortality) / mortality
    one, both = (
        (mean[0] * summary_coefficients[0])[3:6],
        (mean[1] * summary_coefficients[1])[6:].reshape(2, 3).sum(axis=0),
    )
    wanted = [
        0.3 * one / (one @ counted[0]) + 0.7 * both / (both @ counted[0]),
        (mean[1] * summary_coefficients[0]).reshape(2, 6)[:, :3].sum(axis=0),
    ]
    np.testing.assert_allclose(pools(numbers, mortality, summary_coefficients), wanted, rtol=3e-4)
    assert_gradients(pools, numbers, mortality, summary_coefficients)

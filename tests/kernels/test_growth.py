import numpy as np
import pytest
from scipy import integrate, special, stats

from bayeslobster.kernels import growth, measured_numba, moments_numba

LENGTHS = growth.table_lengths(40, 180)
SHARES = np.array([14, 24, 20, 1, 1, 1, 0, 0, 0, 17, 21, 1]) / 100
SCALE = 2.0


def straight(length):
    return np.maximum(12 - 0.19 * (length - 76), 1e-9)


def maturing(length):
    return straight(length) + special.expit(length - 90) * (
        np.maximum(6 - 0.1 * (length - 76), 0) - straight(length)
    )


def moments(curve, length, first, last):
    animals = growth.growth_intervals(LENGTHS, np.array([length]), first, last)
    return growth.moments((SHARES[:, None] * curve(LENGTHS))[None], np.array([SCALE]), animals, [0])


def product_of_matrices(curve, length, months):
    """The report's likelihood, on classes of 0.1 mm: the increments, and the chance of each."""
    steps = np.arange(0, 70, 0.1)
    chances, edges = 1.0 * (steps == 0), np.maximum(steps - steps[:, None] + 0.05, 0)
    for month in months:
        shape = SHARES[month % 12] * curve(length + steps)[:, None] / SCALE + 1e-12
        chances = chances @ np.diff(special.gammainc(shape, edges / SCALE), prepend=0)
    return steps, chances


@pytest.mark.parametrize(("curve", "tolerance"), [(straight, 0.01), (maturing, 0.04)])
@pytest.mark.parametrize(
    ("length", "first", "last"), [(65, 9, 12), (70, 0, 12), (80, 1, 15), (75, 10, 34)]
)
def test_one_gamma_stands_for_the_product_of_the_months_matrices(
    curve, tolerance, length, first, last
):
    steps, chances = product_of_matrices(curve, length, range(first, last))
    (mean,), (variance,) = moments(curve, length, first, last)
    assert mean == pytest.approx(chances @ steps, rel=tolerance / 2)
    one = special.gammainc(mean**2 / variance, (steps + 0.05) * mean / variance)
    assert np.abs(one - chances.cumsum()).max() < tolerance


def test_parts_of_months_count_in_proportion():
    assert moments(lambda length: 10 + 0 * length, 70, 24.5, 26.25)[:, 0] == pytest.approx(
        [3.6, 7.2], abs=1e-3
    )


@pytest.mark.parametrize(("mean", "variance"), [(0.1, 0.3), (2, 5), (15, 25)])
@pytest.mark.parametrize("odds", [0, 10])
def test_the_density_is_the_gamma_s_after_selection_and_error(mean, variance, odds):
    measured, error = np.arange(-8, 70, 0.25), 0.9
    animals = np.column_stack([measured, odds + 0 * measured, 0 * measured])
    found = np.array([[mean], [variance]]) + 0 * measured
    density = np.exp(growth.log_density(found, error, 0.0, animals, growth.quadrature(80, 2.6)))
    true = stats.gamma(mean**2 / variance, scale=variance / mean).ppf(
        (np.arange(20_000) + 0.5) / 20_000
    )
    weight = 1 / (1 + odds * np.exp(-true / 2.6))
    wanted = stats.norm.pdf(measured[:, None], true, error) @ weight / weight.sum()
    np.testing.assert_allclose(density, wanted, atol=0.005 * wanted.max())
    assert integrate.trapezoid(density, measured) == pytest.approx(1, abs=1e-4)


def test_both_gradients_match_finite_differences():
    rng, count = np.random.default_rng(0), 40
    first, group = rng.uniform(0, 12, count), rng.integers(0, 2, count)
    animals = np.column_stack(
        [rng.uniform(-1, 30, count), first, first + rng.uniform(0.1, 30, count)]
    )
    records = np.column_stack(
        [rng.uniform(-2, 20, count), rng.uniform(0, 5, count), np.full(count, 0.01)]
    )
    point, nodes = (
        [rng.uniform(0.2, 0.6, (24, 32)), np.array([1.0, 2]), np.array([1.1, 0.05])],
        growth.quadrature(90, 3),
    )

    def run(table, scale, noise):
        (found,) = moments_numba.moments(table, scale, animals, group)
        logs, slopes = measured_numba.measured(found, noise, records, nodes)
        return logs.sum(), [
            *moments_numba.moments_adjoint(table, scale, animals, group, slopes[:2]),
            slopes[2:].sum(1),
        ]

    for n, slope in enumerate(run(*point)[1]):
        step = 1e-6 * rng.normal(size=slope.shape)
        up, down = (
            run(*(x + sign * step if k == n else x for k, x in enumerate(point)))[0]
            for sign in (1, -1)
        )
        assert np.sum(slope * step) == pytest.approx((up - down) / 2, rel=1e-5)


@pytest.mark.parametrize("count", [0, 1, 31, 32, 33, 70])
def test_an_animal_fares_alike_alone_and_in_any_batch(count):
    rng = np.random.default_rng(count)
    first = rng.uniform(0, 12, count)
    months = rng.uniform(0, 30, count) * (np.arange(count) % 7 != 3)  # some come back at once
    animals = growth.growth_intervals(LENGTHS, rng.uniform(50, 120, count), first, first + months)
    records = np.column_stack([rng.uniform(-3, 40, count), rng.uniform(0, 5, count), 0.01 + first])
    table, nodes = (SHARES[:, None] * maturing(LENGTHS))[None], growth.quadrature(60, 3)

    def log_density(rows):
        found = growth.moments(table, np.array([SCALE]), animals[rows], np.zeros(len(rows)))
        return growth.log_density(found, 0.8, 0.01, records[rows], nodes)

    alone = [log_density([n])[0] for n in range(count)]
    np.testing.assert_allclose(log_density(np.arange(count)), alone, rtol=1e-12)


@pytest.mark.parametrize("width", [0.5, 2, 10])
def test_transitions_keep_every_animal_and_the_mean(width):
    found = np.array([[0.001, 0.4, 12], [0.002, 1, 20]])
    shares = growth.transitions(found, width, int(90 / width))
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_allclose(shares @ (width * np.arange(shares.shape[1])), found[0], rtol=1e-6)

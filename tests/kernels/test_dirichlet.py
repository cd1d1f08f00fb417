"""The Dirichlet-multinomial kernel, against SciPy's."""

import numpy as np
import pytest
from scipy import special, stats

from bayeslobster.kernels.dirichlet_numba import dirichlet_multinomial, multinomial

PARENT = np.arange(60) // 6


def of_kernel(weight, count):
    (log_density,), slopes = dirichlet_multinomial(
        weight, count, np.bincount(PARENT, count), PARENT
    )
    return log_density, slopes


@pytest.mark.parametrize("size", [1e-9, 0.05, 3, 400, 1e5])
@pytest.mark.parametrize("animals", [0.5, 20, 3000])
def test_it_has_scipys_density_and_the_digammas_slope(size, animals):
    rng = np.random.default_rng(1)
    weight = size * rng.lognormal(size=60)
    count = rng.poisson(animals, 60).astype(float)
    count[::6] += 1
    log_density, slopes = of_kernel(weight, count)

    samples = count.reshape(-1, 6).astype(int)
    expected = stats.dirichlet_multinomial.logpmf(samples, weight.reshape(-1, 6), samples.sum(1))
    assert log_density == pytest.approx(expected.sum(), rel=1e-11, abs=1e-7)
    sizes, totals = (np.bincount(PARENT, each)[PARENT] for each in (weight, count))
    own = special.psi(weight + count) - special.psi(weight)
    shared = special.psi(sizes + totals) - special.psi(sizes)
    np.testing.assert_allclose(slopes, own - shared, 1e-9, 1e-13 * max(1, 1 / weight.min()))


def test_counts_may_be_fractions():
    def terms(w, c):
        return (special.gammaln(w + c) - special.gammaln(w) - special.gammaln(c + 1)).sum()

    weight, count = np.random.default_rng(1).lognormal(1, 2, (2, 60))
    expected = terms(weight, count) - terms(np.bincount(PARENT, weight), np.bincount(PARENT, count))
    assert of_kernel(weight, count)[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("impossible", [0, -1, np.inf, np.nan])
def test_an_impossible_weight_has_no_finite_density(impossible):
    weight = np.ones(60)
    weight[7] = impossible
    assert not np.isfinite(of_kernel(weight, np.ones(60))[0])


@pytest.mark.parametrize("animals", [0.5, 20, 3000])
def test_the_multinomial_has_scipys_density_and_its_slope(animals):
    rng = np.random.default_rng(1)
    weight = rng.lognormal(size=60)
    count = rng.poisson(animals, 60).astype(float)
    totals = np.bincount(PARENT, count)
    (log_density,), slopes = multinomial(weight, count, totals, PARENT)

    sizes = np.bincount(PARENT, weight)[PARENT]
    expected = stats.multinomial.logpmf(
        count.reshape(-1, 6), totals, (weight / sizes).reshape(-1, 6)
    )
    assert log_density == pytest.approx(expected.sum(), rel=1e-11, abs=1e-7)
    np.testing.assert_allclose(slopes, count / weight - totals[PARENT] / sizes, atol=1e-10)
    weight[7] = 0
    assert not np.isfinite(multinomial(weight, count, totals, PARENT)[0])

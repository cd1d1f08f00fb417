import numpy as np
import pytest
from scipy import stats

from bayeslobster.inference.bridge_sampling import bridge


def test_the_bridge_finds_the_integral_of_a_skewed_and_correlated_density_within_its_error():
    """Logs of 150 gamma variables are mixed by a matrix, and the density is e^7 times theirs."""
    rng, size, shape = np.random.default_rng(0), 150, 8
    mixing = np.eye(size) + 0.05 * rng.standard_normal((size, size))
    inverse, volume = np.linalg.inv(mixing), np.linalg.slogdet(mixing)[1]

    def density(positions):
        logs = positions @ inverse.T
        log_density = stats.loggamma.logpdf(logs, shape).sum(axis=1) - volume + 7
        return log_density, (shape - np.exp(logs)) @ inverse

    found, error = bridge(density, np.log(rng.gamma(shape, size=(4, 750, size))) @ mixing.T, rng)
    assert error < 0.2
    assert found == pytest.approx(7, abs=3 * error)

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

from bayeslobster.inference.interpreted import interpreted
from bayeslobster.observations.counts import Counts, Split
from bayeslobster.observations.lognormal import Lognormal

ROWS = pd.DataFrame(
    {"label": "a", "value": [0.0, 7, 300], "effort": [1.0, 2, 50], "total": [4, 20, 900], "cv": 0.1}
)
EXPECTED = np.array([0.4, 0.9, 0.7])


@pytest.mark.parametrize("kind", [Counts, Split, Lognormal])
@pytest.mark.parametrize("extra", [None, 0.01, 0.3])
def test_the_likelihood_outside_the_graph_is_the_one_inside(kind, extra):
    data = kind("x", "", "", ROWS)
    values = (
        {} if extra is None else dict.fromkeys(("x.overdispersion", "x.error"), np.array(extra))
    )
    with interpreted(), pm.Model(coords={data.dim: range(3)}) as model:
        data.observe(EXPECTED, values)
        (inside,) = model.logp(sum=False)
        np.testing.assert_allclose(data.log_likelihood(EXPECTED, values), inside.eval(), rtol=1e-8)


def test_overdispersion_is_a_cv_beyond_counting_error():
    rng = np.random.default_rng(0)
    values = {"x.overdispersion": np.array(0.2)}
    many = np.tile(EXPECTED, (100_000, 1))
    mean = EXPECTED * ROWS["effort"]
    counts = Counts("x", "", "", ROWS).draw(many, values, rng)
    np.testing.assert_allclose(
        [counts.mean(axis=0), counts.var(axis=0)], [mean, mean + (0.2 * mean) ** 2], rtol=0.03
    )
    split = Split("x", "", "", ROWS.assign(total=10**8))
    shares = split.draw(many, values, rng)
    np.testing.assert_allclose(
        split.shown(shares).mean(axis=0), EXPECTED / (1 + EXPECTED), rtol=0.002
    )
    np.testing.assert_allclose(split.logs(shares).std(axis=0), 0.2, rtol=0.02)


def test_a_tiny_overdispersion_keeps_its_digits():
    values = {"x.overdispersion": np.array(1e-9)}
    logs = Counts("x", "", "", ROWS[:2]).log_likelihood(EXPECTED[:2], values)
    np.testing.assert_allclose(logs, stats.poisson.logpmf([0, 7], [0.4, 1.8]), atol=2e-5)

"""100,000 tags and 4,000 draws must fit in 2 GB.

The draws are copies of one point, so nothing is sampled.
"""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from bayeslobster.inference.predictions import log_likelihood, predict
from bayeslobster.inference.simulation import true_point
from tests.helpers import ROOT, assess

TAGS = 100_000
DRAWS = 4000
LIBRARIES = 0.6e9  # bytes that are loaded before any table is


@pytest.mark.parametrize(
    ("model", "table", "folder"),
    [
        ("brownie", "tags", "tagging"),
        ("tag_ibm", "tags", "tagging"),
        ("growth", "growth_increments", "growth"),
    ],
)
def test_memory_stays_under_two_gigabytes(model, table, folder):
    rows = pd.read_csv(ROOT / "data" / folder / f"{table}.csv")
    rows = rows.sample(TAGS, replace=True, random_state=1).assign(tag=None)
    spec = bl.load_spec(ROOT / "model_specs" / f"{model}.yaml", {f"data.{table}": rows})
    assessment = assess(spec)
    rng = np.random.default_rng(0)
    posterior = true_point(assessment, rng).isel(draw=[0] * DRAWS).assign_coords(draw=range(DRAWS))
    tracemalloc.start()
    try:
        derived = assessment.derive(posterior)
        predicted = predict(assessment, posterior, derived, rng)
        terms = log_likelihood(assessment, posterior, derived)
        for name, data in assessment.observed.items():
            data.views(predicted[name].to_numpy()[0])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert terms.nbytes < 0.05 * 4 * TAGS * DRAWS
    assert peak < 2e9 - LIBRARIES

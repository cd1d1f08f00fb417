"""A fit of many draws derives on a tape what one of a few derives in NumPy."""

import numpy as np
import pytest

from bayeslobster._util.draws import flatten
from bayeslobster.inference.prior import draw_prior
from bayeslobster.models._shared.population_quantities import _Quantities
from bayeslobster.tape.draws import in_numpy, on_a_tape
from tests.helpers import ROOT, assess


@pytest.mark.parametrize("name", ["rock_lobster", "tail_width", "changing_fishery", "integrated"])
def test_a_population_s_quantities_are_the_same_on_a_tape(name):
    assessment = assess(ROOT / "model_specs" / f"{name}.yaml")
    draws = flatten(draw_prior(assessment, 20, np.random.default_rng(0)))
    assert len(draws["natural_mortality"]) > 2
    of_draw = _Quantities(assessment).of
    found = on_a_tape(of_draw, draws)
    for key, wanted in in_numpy(of_draw, draws).items():
        assert found[key].dtype == wanted.dtype
        tolerance = 1e-9 if wanted.dtype == np.float64 else 1e-6
        scale = tolerance * np.abs(wanted).max() / 1000
        np.testing.assert_allclose(found[key], wanted, rtol=tolerance, atol=scale, err_msg=key)

"""Every shipped spec computes what it did when `tools/fixed_points.py` last stored it."""

import numpy as np
import pytest

from tools.fixed_points import FOLDER, SPECS, values_of


@pytest.mark.parametrize("name", SPECS)
def test_the_density_gradient_quantities_and_projection_are_unchanged(name):
    today = values_of(SPECS[name])
    with np.load(FOLDER / f"{name}.npz") as stored:
        assert "log density" in stored
        for key, values in stored.items():
            # Another processor can round a single-precision result to its neighbour.
            tolerance = 1e-9 if values.dtype == np.float64 else 1e-6
            scale = np.nanmax(np.abs(values), initial=0)
            np.testing.assert_allclose(
                today[key], values, rtol=tolerance, atol=tolerance * scale, err_msg=key
            )

"""The engine against the western rock lobster agency's own model, at that model's parameters."""

import numpy as np

from tests.helpers import shared
from validation.imult import Imult


def test_the_engine_has_imults_biomass_and_fishing_in_every_area_and_season():
    imult = Imult(shared("wrl_imult_model").parent)
    biomass, fishing = imult.ours()
    assert biomass.shape == (48, 8)
    np.testing.assert_allclose(biomass, imult.published_biomass(), rtol=1e-3)
    np.testing.assert_allclose(fishing, imult.published_fishing(), rtol=1e-3)

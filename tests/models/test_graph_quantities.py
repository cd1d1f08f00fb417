"""The tagging and depletion models name in their graphs the quantities that a fit gives."""

import numpy as np
import pandas as pd
import pytensor
import pytest
import xarray as xr

import bayeslobster as bl
from bayeslobster.inference.draws import with_fixed
from bayeslobster.inference.interpreted import interpreted
from tests.helpers import ROOT, assess, change_in_ratio, index_removal
from tests.models import test_tag_fishing as tag_fishing
from tests.models.parameterisations import PLAIN, near_the_start
from tests.models.test_change_in_ratio import season

SURVEYS = pd.read_csv(ROOT / "data" / "tasmania_index_removal" / "surveys.csv")
TWO_AREAS = pd.concat([SURVEYS.assign(area="east"), SURVEYS[3:].assign(area="west")])
SOME_CATCH = tag_fishing.CATCH.query("period != '2016-02'")
SPECS = {
    "tag_loss": ROOT / "model_specs" / "tag_loss.yaml",
    "brownie": ROOT / "model_specs" / "brownie.yaml",
    "brownie with a gap": tag_fishing.spec("brownie", catch=SOME_CATCH),
    "tag_ibm": ROOT / "model_specs" / "tag_ibm.yaml",
    "tag_ibm with a gap": tag_fishing.spec("tag_ibm", catch=SOME_CATCH),
    "index_removal": index_removal(SURVEYS, {"removals_error": 0.1}),
    "index_removal with a gap": index_removal(TWO_AREAS, catchability="constant"),
    "change_in_ratio": change_in_ratio(season(1)),
}


@pytest.mark.parametrize("name", SPECS)
def test_each_quantity_in_the_graph_is_that_of_a_fit(name):
    assessment = assess(SPECS[name])
    model = bl.build_model(SPECS[name])
    dims = model.named_vars_to_dims
    point = near_the_start(model, np.random.default_rng(0), 0.1)
    outputs = model.replace_rvs_by_values(model.unobserved_RVs)
    with interpreted():
        function = pytensor.function(model.value_vars, outputs, **PLAIN)
        arrays = function(*(point[variable.name] for variable in model.value_vars))
    values = {rv.name: array for rv, array in zip(model.unobserved_RVs, arrays, strict=True)}
    draw = xr.Dataset({key: (dims.get(key, ()), value) for key, value in values.items()})
    derived = assessment.derive(with_fixed(assessment, draw.expand_dims(chain=1, draw=1)))

    assert set(assessment.headline) <= set(values)
    for key, quantity in derived.quantities.items():
        assert dims.get(key, ()) == quantity.dims[2:]
        for dim in quantity.dims[2:]:
            assert list(model.coords[dim]) == quantity[dim].values.tolist()
        np.testing.assert_allclose(values[key], quantity[0, 0], rtol=1e-9, err_msg=key)
    assert not set(derived.quantities) & set(assessment.build(reparameterised=True).named_vars)

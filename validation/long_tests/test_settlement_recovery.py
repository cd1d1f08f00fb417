"""The hierarchical settlement index, sampled to convergence."""

import numpy as np
import pandas as pd

import bayeslobster as bl
from tests.helpers import ROOT, assess, spec_of
from validation.simulated_collectors import simulate

EXAMPLE = ROOT / "model_specs" / "settlement.yaml"


def test_the_model_recovers_every_site_fills_the_gaps_and_feeds_a_population_model(tmp_path):
    prepared = bl.prepare("settlement", EXAMPLE, progress=False)
    assert prepared.converged
    sites, truth = prepared.tables["sites"], simulate(seed=1)[1].stack()
    sites["truth"] = truth[pd.MultiIndex.from_frame(sites[["site", "season"]])].to_numpy()
    error, sd = (
        np.log(sites["hierarchical"] / sites["truth"]),
        np.log(sites["q95"] / sites["q05"]) / 3.29,
    )
    assert (error.abs() < 3.5 * sd).all()
    assert 0.8 < (error / sd).std() < 1.25
    filled = sites["mean"].isna()
    assert sd[filled].min() > sd[~filled].median()
    usual = np.log(sites["truth"]).groupby(sites["site"]).transform("mean")
    assert error[filled].std() < 0.8 * (np.log(sites["truth"]) - usual)[filled].std()

    bl.write_results(prepared, tmp_path)
    spec = spec_of(
        data={"puerulus": {"file": tmp_path / "puerulus.csv", "where": {"series": "north"}}}
    )
    assert len(assess(spec).observed["puerulus"].values) == 16

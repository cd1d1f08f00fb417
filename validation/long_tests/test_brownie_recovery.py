"""The monthly Brownie example, run by the command line."""

import json

import numpy as np
import pandas as pd

import bayeslobster as bl
from tests.helpers import command, recovers


def test_the_example_recovers_its_harvest_rates_and_opens_again(tmp_path):
    command("init", tmp_path, "--example", "brownie")
    process = command("run", "spec.yaml", cwd=tmp_path)
    assert process.returncode == 0, process.stdout + process.stderr
    fit, truth = (
        bl.load_fit(tmp_path / "results"),
        pd.read_csv(tmp_path / "truth.csv").groupby("variable")["value"],
    )
    assert fit.posterior.sizes["period"] == 53
    assert recovers(fit.posterior["harvest_rate"], truth.get_group("stock_harvest_rate").to_numpy())
    assert recovers(
        fit.posterior["legal_biomass"], truth.get_group("stock_legal_biomass").to_numpy()
    )
    assert "separated only by the prior" in process.stdout
    assert "fail" not in {
        check["verdict"] for check in json.loads((tmp_path / "results" / "checks.json").read_text())
    }
    exceedance = pd.read_csv(tmp_path / "results" / "exceedance.csv")
    above = (fit.posterior["harvest_rate"] > 0.39).mean(("chain", "draw"))
    np.testing.assert_allclose(exceedance["probability_above"], above, atol=1e-4)
    assert bl.write_results(fit, tmp_path / "again")[0] in process.stdout

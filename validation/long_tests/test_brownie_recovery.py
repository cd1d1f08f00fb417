"""The monthly Brownie example, run by the command line."""

import json

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from bayeslobster._util.progress import Progress
from bayeslobster.inference import fitting
from tests.helpers import ROOT, assess, command, recovers


def test_the_example_recovers_its_harvest_rates_and_opens_again(tmp_path):
    command("init", tmp_path, "--example", "brownie")
    process = command("run", "spec.yaml", cwd=tmp_path)
    assert process.returncode == 0, process.stdout + process.stderr
    fit = bl.load_fit(tmp_path / "results")
    truth = pd.read_csv(tmp_path / "truth.csv").groupby("variable")["value"]
    assert fit.posterior.sizes["period"] == 53
    assert recovers(fit.posterior["harvest_rate"], truth.get_group("stock_harvest_rate").to_numpy())
    assert recovers(
        fit.posterior["legal_biomass"], truth.get_group("stock_legal_biomass").to_numpy()
    )
    checks = json.loads((tmp_path / "results" / "checks.json").read_text())
    (separation,) = [check for check in checks if check["name"] == "separation"]
    assert separation["verdict"] == "warn"
    assert separation["summary"] in process.stdout
    assert "fail" not in {check["verdict"] for check in checks}
    exceedance = pd.read_csv(tmp_path / "results" / "exceedance.csv")
    above = (fit.posterior["harvest_rate"] > 0.39).mean(("chain", "draw"))
    np.testing.assert_allclose(exceedance["probability_above"], above, atol=1e-4)
    assert bl.write_results(fit, tmp_path / "again")[0] in process.stdout


def test_without_its_recoveries_the_model_converges_to_its_priors():
    assessment = assess(ROOT / "model_specs" / "brownie.yaml")
    held_out = {"tag_recoveries": np.ones(len(assessment.recoveries.rows), bool)}
    fit = fitting.fit(assessment, Progress(shown=False), held_out)
    assert fit.converged
    for name in ("tags.catchability_step_sd", "tags.catchability"):
        scores = assessment.priors[name].distributions[0].score(fit.posterior[name].to_numpy())
        np.testing.assert_allclose([scores.mean(), scores.std()], [0, 1], atol=0.12)
    deviations = np.log(fit.posterior["catchability"] / fit.posterior["tags.catchability"])
    in_sds = deviations / fit.posterior["tags.catchability_step_sd"]
    assert in_sds.std() == pytest.approx(1, abs=0.05)

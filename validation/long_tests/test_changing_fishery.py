"""The example with a jump in catchability, a temperature effect, a maturity state and poaching."""

import pandas as pd

import bayeslobster as bl
from bayeslobster.checks.registry import run_checks
from tests.helpers import ROOT

EXAMPLE = ROOT / "model_specs" / "changing_fishery.yaml"
QUICK = {"sampling.method": "laplace"}


def check_of(fit, name):
    return next(check for check in run_checks(fit) if check.name == name)


def test_its_fit_recovers_each_of_them():
    fit = bl.fit(bl.load_spec(EXAMPLE, QUICK), progress=False)
    assert fit.converged
    path = ROOT / "data" / "changing_fishery" / "truth.csv"
    truth = pd.read_csv(path, keep_default_na=False, dtype={"season": str})
    rows = fit.summary.astype({"season": str}).merge(truth).query("sd > 0")
    assert set(rows["variable"]) >= {
        "cpue.catchability.block_ratio",
        "natural_mortality.temperature_effect",
        "maturation.midpoint",
        "illegal.initial_fishing",
        "stock_spawning_biomass",
    }
    assert ((rows["mean"] - rows["value"]).abs() < 3 * rows["sd"]).all()
    assert check_of(fit, "catchability").verdict == "pass"


def test_with_the_jump_left_out_a_check_fails_and_names_its_season():
    without = {"varies": {"natural_mortality": {"covariate": "temperature"}}, "simulation": None}
    fit = bl.fit(bl.load_spec(EXAMPLE, QUICK | without), progress=False)
    check = check_of(fit, "catchability")
    assert check.verdict == "fail"
    assert "blocks: [2008]" in check.summary

"""The size model, compiled and sampled."""

import pandas as pd

import bayeslobster as bl
from tests.helpers import ROOT

TAIL_WIDTH = ROOT / "model_specs" / "tail_width.yaml"


def test_the_small_example_runs_from_its_spec_and_recovers_its_truth(tmp_path):
    fit = bl.fit(
        bl.load_spec(TAIL_WIDTH, {"sampling": {"chains": 2, "draws": 150, "tune": 200}}),
        progress=False,
    )
    truth = pd.read_csv(
        ROOT / "data" / "tail_width" / "truth.csv", keep_default_na=False, dtype={"season": str}
    )
    rows = fit.summary.astype({"season": str}).merge(truth).query("sd > 0")
    assert {"stock_egg_ratio", "stock_legal_biomass", "growth_rate"} <= set(rows["variable"])
    assert ((rows["mean"] - rows["value"]).abs() < 3 * rows["sd"]).all()
    fit.save(tmp_path / "saved.nc")
    bl.write_results(bl.project(tmp_path / "saved.nc"), tmp_path)
    assert "Commercial catch rate by length" in (tmp_path / "report.html").read_text()

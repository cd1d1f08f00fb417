"""The individual-based tag model, compiled and sampled."""

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from bayeslobster.inference.log_density import Density
from tests.helpers import ROOT, assess, fitted, verdicts

EXAMPLE = ROOT / "model_specs" / "tag_ibm.yaml"


@pytest.fixture(scope="module")
def brief():
    """Too short to converge, but long enough to find the posterior."""
    return fitted(bl.load_spec(EXAMPLE, {"sampling": {"chains": 2, "tune": 100, "draws": 100}}))


def test_single_lobsters_give_back_harvest_reporting_loss_growth_and_movement(brief):
    keys = ["variable", "season", "label"]
    truth = pd.read_csv(
        ROOT / "data" / "tagging" / "truth.csv",
        dtype=dict.fromkeys(keys, str),
        keep_default_na=False,
    )
    rows = brief.summary.astype({"season": str}).merge(truth, on=keys)
    assert len(rows) == len(truth)
    assert ((rows["mean"] - rows["value"]).abs() < 3 * rows["sd"]).all()
    # Wide intervals would pass that too. A study this small says little of movement.
    cv = (rows["sd"] / rows["value"]).groupby(rows["variable"]).median()
    assert cv.drop("movement").max() < 0.5
    for name in ("movement", "time_at_liberty", "separation"):
        assert verdicts(brief)[name].verdict == "pass"


def test_the_fit_opens_again_and_has_its_figures(brief, tmp_path):
    brief.save(tmp_path / "saved.nc")
    bl.write_results(bl.load_fit(tmp_path / "saved.nc"), tmp_path)
    page = (tmp_path / "report.html").read_text()
    for figure in ("tag-loss residuals", "growth curves", "recaptured where"):
        assert figure in page


def test_the_whole_gradient_matches_finite_differences():
    density = Density(assess(EXAMPLE).build(reparameterised=True), shape_generic=True)
    rng = np.random.default_rng(0)
    point = density.start + rng.normal(0, 0.1, density.start.size)
    gradient = density(point)[1]
    for variable, elements in zip(density.model.value_vars, density.slices, strict=True):
        step = np.zeros(point.size)
        step[elements] = 1e-5 * rng.normal(size=step[elements].size)
        change = (density(point + step)[0] - density(point - step)[0]) / 2
        assert gradient @ step == pytest.approx(change, rel=1e-4, abs=1e-9), variable.name

"""The stock's status against each reference, and limits that lie above their targets."""

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from tests.helpers import EXAMPLE, MANAGEMENT, ROOT, known_fit, spec_of, table, verdicts, zoned

TWO_ZONES = zoned(A=table(catch_t=[100, 120, 100, 90]), B=table(catch_t=[300, 200, 300, 350]))
BY_ZONE = {"egg_ratio": {"A": 0.22, "B": 0.08, "all": 0.17}}


def cautions(references):
    said = bl.validate(spec_of(TWO_ZONES, management=MANAGEMENT | {"references": references}))
    return [line for line in said.splitlines() if "lies above" in line]


@pytest.mark.parametrize(
    "references",
    [
        {"limit": 0.14, "target": BY_ZONE},
        {"Target": BY_ZONE, "Limit": 0.14},
        {"floor": 0.14, "goal": BY_ZONE},
    ],
)
def test_a_limit_above_its_target_is_warned_of_before_fitting(references):
    (caution,) = cautions(references)
    assert "zone B (0.14 against 0.08)" in caution
    assert "zone A" not in caution


@pytest.mark.parametrize(
    "references", [{"limit": 0.07, "target": BY_ZONE}, {"target": BY_ZONE, "limit": 0.07}]
)
def test_a_limit_below_its_target_is_not(references):
    assert cautions(references) == []


@pytest.mark.parametrize(("fraction", "warned"), [(0.1, True), (2, False)])
def test_levels_of_different_kinds_are_compared_after_the_fit(fraction, warned):
    fit = known_fit(spec_of(TWO_ZONES))
    references = {"limit": 0.14, "target": {"seasons": 2003, "fraction": fraction}}
    assert (
        "management" in verdicts(fit, bl.project(fit, MANAGEMENT | {"references": references}))
    ) == warned


def test_no_example_has_a_limit_above_its_target():
    assert "lies above" not in bl.validate(EXAMPLE)


def test_status_csv_counts_the_draws_of_the_last_season(example):
    status = pd.read_csv(example.out / "status.csv")
    assert ",".join(status) == "quantity,zone,season,reference,median,lower,upper,probability_below"
    assert set(status["season"]) == {1998}
    rows, posterior = status.set_index(["quantity", "zone", "reference"]), example.fit.posterior
    assert len(rows) == 4 * (2 + 2 + 1)
    ratio = posterior["egg_ratio"].sel(zone="A", season=1998).values
    expected = [*np.quantile(ratio, [0.5, 0.05, 0.95]), np.mean(ratio < 0.22)]
    np.testing.assert_allclose(rows.loc["egg_ratio", "A", "target"].iloc[1:], expected, rtol=1e-5)
    eggs = posterior["eggs"].sel(zone="A")
    below = (
        (eggs.sel(season=1998) < eggs.sel(season=range(1980, 1985)).mean("season")).mean().item()
    )
    assert rows.loc["eggs", "A", "early 1980s"]["probability_below"] == pytest.approx(
        below, abs=1e-5
    )


@pytest.mark.parametrize(
    ("spec", "ratio", "has_level"),
    [
        (spec_of(), "stock_egg_ratio", False),
        (ROOT / "model_specs" / "biomass_dynamics.yaml", "b_over_bmsy", True),
    ],
)
def test_every_model_with_a_stock_writes_its_status(spec, ratio, has_level, tmp_path):
    fit = known_fit(spec)
    bl.write_results(fit, tmp_path)
    row = pd.read_csv(tmp_path / "status.csv").query("zone == 'all'").iloc[0]
    assert row["median"] == pytest.approx(
        fit.posterior[ratio].isel(season=-1).median().item(), rel=1e-5
    )
    assert pd.notna(row["probability_below"]) == has_level

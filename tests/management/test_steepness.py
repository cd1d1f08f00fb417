"""Recruits that follow egg production, against the textbook's Beverton-Holt equilibrium."""

from functools import cache

import numpy as np
import pytest
from scipy import optimize

import bayeslobster as bl
from tests.helpers import (
    MANAGEMENT,
    as_converged,
    future,
    known_fit,
    spec_of,
    steady,
    table,
    verdicts,
    whole,
)

SETTLED = {"puerulus": table(index=[45, 30, 12, 20, 33, 60])}
BY_SIZE = {
    "model": "size_structured",
    "steps": ["1 Jan", "1 May"],
    "options": {"size_range": [60, 132], "bin_width": 4},
}
HEAVY = {"effort_multiplier": 1.6}


def beverton_holt(eggs, steepness, unfished_recruits, eggs_per_recruit):
    depletion = eggs / (unfished_recruits * eggs_per_recruit)
    return (
        unfished_recruits
        * 4
        * steepness
        * depletion
        / (1 - steepness + (5 * steepness - 1) * depletion)
    )


@cache
def stock(structure, has_puerulus):
    """Nothing varies from season to season, and the last season is like the mean of them."""
    data = {"effort": table(effort=[5] * 6)} | (SETTLED if has_puerulus else {})
    spec = spec_of([100] * 6, data=data, **(BY_SIZE if structure == "size" else {}))
    constant = {"settlement_sd": 1e-12} if has_puerulus else {}
    return steady(spec, draws=1, efficiency_creep=0, catchability=0.1, **constant)


def end_of(fit, scenario, strategy):
    projection = future(fit, {"horizon": 100, "settlement": scenario}, plan=strategy)
    return projection.draws.sel(zone="all", strategy="plan").isel(sample=0, season=-1)


@pytest.mark.parametrize("has_puerulus", [False, True])
@pytest.mark.parametrize("structure", ["age", "size"])
@pytest.mark.parametrize(
    ("steepness", "effort", "collapses"), [(0.9, 1.6, False), (0.8, 1.3, False), (0.6, 6, True)]
)
def test_heavy_fishing_ends_at_the_closed_form_equilibrium(
    structure, has_puerulus, steepness, effort, collapses
):
    fit = stock(structure, has_puerulus)
    mean_eggs, mean_recruits = (
        fit.posterior[name].mean().item() for name in ("stock_eggs", "stock_recruits")
    )
    unfished, fished = (end_of(fit, {}, {"effort_multiplier": each}) for each in (0, effort))
    eggs_per_recruit = (unfished["eggs"] / unfished["recruits"]).item()
    potential = (fished["eggs"] / fished["recruits"]).item() / eggs_per_recruit
    unfished_recruits = optimize.brentq(
        lambda r0: beverton_holt(mean_eggs, steepness, r0, eggs_per_recruit) - mean_recruits,
        mean_recruits,
        1e3 * mean_recruits,
    )
    depletion = (4 * steepness * potential - (1 - steepness)) / (5 * steepness - 1)

    end = end_of(fit, {"steepness": steepness}, {"effort_multiplier": effort})
    assert (depletion < 0) == collapses
    if collapses:
        assert end["recruits"] < 1e-4 * mean_recruits
        assert end["egg_ratio"] < 1e-5
    else:
        assert end["recruits"] < 0.97 * mean_recruits
        assert end["recruits"].item() == pytest.approx(
            unfished_recruits * depletion / potential, rel=2e-3
        )
        assert end["egg_ratio"].item() == pytest.approx(depletion, rel=2e-3)


@pytest.mark.parametrize("has_puerulus", [False, True])
def test_at_a_fifth_of_unfished_eggs_recruits_are_the_steepness_times_unfished_recruits(
    has_puerulus,
):
    fit, scenario = stock("age", has_puerulus), {"steepness": 0.75}
    unfished = end_of(fit, scenario, {"effort_multiplier": 0})
    assert unfished["egg_ratio"].item() == pytest.approx(1)

    def fished(effort):
        return end_of(fit, scenario, {"effort_multiplier": effort})

    effort = optimize.brentq(
        lambda each: fished(each)["eggs"].item() / unfished["eggs"].item() - 0.2, 0.1, 2, rtol=1e-4
    )
    assert (fished(effort)["recruits"] / unfished["recruits"]).item() == pytest.approx(
        0.75, rel=1e-3
    )


@pytest.mark.parametrize("has_puerulus", [False, True])
@pytest.mark.parametrize(("stated", "lag"), [({}, 3), ({"recruitment_lag": 5}, 5)])
def test_too_low_a_steepness_gives_recruits_in_proportion_to_the_eggs_at_the_stated_lag(
    has_puerulus, stated, lag
):
    fit = stock("age", has_puerulus)
    projection = future(
        fit, {"horizon": 12, "settlement": {"steepness": 0.25, **stated}}, heavy=HEAVY
    )
    eggs, recruits = (
        whole(projection, name, "heavy")[0] / fit.posterior[f"stock_{name}"].mean().item()
        for name in ("eggs", "recruits")
    )
    assert eggs[-1] < 0.6
    np.testing.assert_allclose(recruits[lag:], eggs[:-lag], rtol=1e-3)
    assert f"of {lag} seasons before" in projection.draws.attrs["assumptions"]
    assert "In 1 of 1 draws" in verdicts(fit, projection)["steepness"].summary
    assert "equilibrium" not in projection.tables


def test_the_draws_that_are_too_depleted_for_the_steepness_are_counted(tmp_path):
    fit = as_converged(
        known_fit(spec_of(data={"effort": table(effort=[5] * 4)}), draws=40, recruitment_sd=0.5)
    )
    depletion = fit.posterior["stock_egg_ratio_equilibrium"].mean("season").values.ravel()
    # At which the curve's slope just replaces the stock
    steepness = 1 / (1 + 4 * np.sort(depletion)[9:11].mean())
    projection = future(fit, {"settlement": {"steepness": steepness}}, same={})
    assert any("In 10 of 40 draws" in line for line in bl.write_results(projection, tmp_path))
    assert len(projection.tables["optima"]) == 30
    assert "not estimated" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("options", [{}, {"recruitment": "linear"}])
def test_with_varying_settlement_the_curve_still_passes_through_each_draw_s_mean_recruits(options):
    """A steepness of 1 makes the curve flat, so that its level can be seen alone."""
    fit = known_fit(
        spec_of([100] * 6, data=SETTLED, options=options), draws=300, recruitment_sd=0.3
    )
    recruits = whole(
        future(fit, {"horizon": 60, "settlement": {"steepness": 1}}, same={}), "recruits", "same"
    )
    shares = (
        recruits[:, 10:].mean(axis=1) / fit.posterior["stock_recruits"].mean("season").values[0]
    )
    assert shares.mean() == pytest.approx(1, abs=3 * shares.std() / np.sqrt(300))
    assert np.std(shares) < 0.17


def test_a_lower_steepness_never_lowers_the_risk_of_a_stock_that_is_above_its_mean():
    """Such a stock gains recruits from the curve, but the unfished one gains more."""
    effort = table(effort=[9, 9, 9, 4, 3, 3])
    fit = known_fit(spec_of([100] * 6, data={"effort": effort}), draws=100, recruitment_sd=0.2)
    section = {
        "horizon": 12,
        "references": {"limit": fit.posterior["stock_egg_ratio"].isel(season=-1).median().item()},
    }
    risks = [
        future(fit, section | {"settlement": {"steepness": h}}, same={}).comparison["risk"][0]
        for h in (1, 0.8, 0.6, 0.3)
    ]
    assert risks == sorted(risks)
    assert risks[-1] > risks[0] + 0.5


def test_a_lag_without_a_steepness_is_refused():
    with pytest.raises(bl.InputError, match="recruitment_lag"):
        bl.validate(spec_of(management=MANAGEMENT | {"settlement": {"recruitment_lag": 4}}))

import json

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import special, stats

import bayeslobster as bl
from bayeslobster.inference.interpreted import interpreted
from tests.helpers import (
    ROOT,
    TASMANIA,
    assess,
    command,
    fitted,
    index_removal,
    recovers,
    surveys,
    verdicts,
)

REAL = pd.read_csv(ROOT / "data" / "tasmania_index_removal" / "surveys.csv")
GOOD = surveys([(200, 90), (210, 40)], [1e5, 6e5])


def test_the_tasmanian_example_converges_and_opens_again(tmp_path):
    assert "are real" in command("init", tmp_path, "--example", "tasmania_index_removal").stdout
    process = command("run", "spec.yaml", cwd=tmp_path)
    assert process.returncode == 0, process.stdout + process.stderr
    fit = bl.load_fit(tmp_path / "results")
    exploitation = fit.posterior["exploitation"]
    abundance = fit.posterior["abundance"]
    assert exploitation["season"].values.tolist() == [1996, 1997, 1998, 2000, 2001]
    assert 0 < exploitation.min() < exploitation.max() < 1
    np.testing.assert_allclose(
        exploitation * abundance / [45.476, 57.894, 81.214, 37.654, 27.683], 1
    )
    surveyed = fit.posterior["catchability"]["survey"].values.tolist()
    assert surveyed == ["preharvest", "midyear", "postharvest"]
    assert fit.tree["observed_data"]["depletion_surveys"].values[:3].tolist() == [60, 35, 3]
    assert bl.write_results(fit, tmp_path / "again")[0] in process.stdout
    assert "abundance was" in (tmp_path / "again" / "report.html").read_text()
    checks = json.loads((tmp_path / "again" / "checks.json").read_text())
    assert "fail" not in {check["verdict"] for check in checks}
    xr.testing.assert_equal(fitted(TASMANIA).posterior, fit.posterior)


def test_the_default_posterior_is_the_documented_one():
    """Importance sampling of the model as documented, proposing catchabilities near the data."""
    fit = fitted(index_removal(GOOD))
    rng = np.random.default_rng(0)
    n = 1_000_000
    counts = np.array([[200, 90], [210, 40]])
    removed = np.array([1e5, 6e5])
    spread = rng.lognormal(np.log(0.7), np.sqrt(np.log(1.36)), (n, 1))
    u = special.expit(special.logit(rng.beta(2, 2, (n, 1))) + spread * rng.standard_normal((n, 2)))
    season = np.exp(np.abs(rng.normal(0, 0.15, (n, 1))) * rng.standard_normal((n, 2)))
    stock = (season * removed / u)[..., None] * np.stack([u**0, 1 - u], axis=-1)
    proposal = stats.norm(np.log(counts / stock).mean(axis=1), 0.25)
    log_q = proposal.rvs(random_state=rng)
    shape = np.abs(rng.normal(0, 0.2, (n, 1, 1))) ** -2 + 1e-9
    mean = stock * np.exp(log_q)[:, None]
    logs = stats.nbinom.logpmf(counts, shape, shape / (shape + mean)).sum(axis=(1, 2))
    prior = assess(index_removal(GOOD)).priors["depletion_surveys.catchability"]
    logs += stats.norm.logpdf(log_q[:, 0], *prior.distributions[0].arguments)
    logs += stats.norm.logpdf(np.diff(log_q)[:, 0], 0, np.log(20) / 1.96)
    weights = np.exp(logs - proposal.logpdf(log_q).sum(axis=1))
    truth = np.quantile(u, [0.05, 0.5, 0.95], axis=0, weights=weights, method="inverted_cdf")
    np.testing.assert_allclose(
        fit.posterior["exploitation"].quantile([0.05, 0.5, 0.95], ("chain", "draw")),
        truth,
        atol=0.02,
    )


def test_sampling_through_levels_leaves_each_prior_as_written():
    priors = {
        "depletion_surveys.catchability": {"distribution": "lognormal", "median": 0.02, "cv": 1},
        "removals_error": 0.1,
    }
    model = assess(index_removal(REAL, priors)).build(reparameterised=True)
    names = [
        "depletion_surveys.catchability",
        "depletion_surveys.relative_catchability",
        "catchability_deviation",
    ]
    with interpreted():
        drawn = pm.draw([model[name] for name in names], 600, random_seed=1, mode="FAST_COMPILE")
    scores = (
        np.log(drawn[0] / 0.02) / np.sqrt(np.log(2)),
        np.log(drawn[1]) / (np.log(20) / 1.96),
        drawn[2],
    )
    assert min(stats.kstest(score.ravel(), "norm").pvalue for score in scores) > 0.001


def test_areas_of_single_animals_are_recovered_with_a_closed_season_and_a_missing_one():
    rng = np.random.default_rng(1)
    rows = []
    truth = {
        "east": {2001: 0.2, 2002: 0.7, 2003: 0.0, 2004: 0.5},
        "west": {2001: 0.6, 2002: 0.3, 2004: 0.4},
    }
    for area, size, catchability in (("east", 40_000, 1e-4), ("west", 200_000, 3e-5)):
        for season, share in truth[area].items():
            taken_at = rng.random(size)
            for survey, gone, relative in (
                ("spring", 0, 1),
                ("summer", 0.6 * share, 0.8),
                ("autumn", share, 0.4),
            ):
                left = (taken_at >= gone).sum()
                count = rng.binomial(left, 150 * catchability * relative)
                rows.append((area, season, survey, 150, count, size - left))
    columns = ["area", "season", "survey", "effort", "count", "removals"]
    fit = fitted(index_removal(pd.DataFrame(rows, columns=columns)))
    posterior = fit.posterior
    assert fit.converged
    assert recovers(posterior["catchability"], np.outer([1e-4, 3e-5], [1, 0.8, 0.4]))
    assert recovers(posterior["abundance"].sel(area="east"), 40_000)
    assert recovers(
        posterior["exploitation"].sel(area="west", season=[2001, 2002, 2004]), [0.6, 0.3, 0.4]
    )
    assert (posterior["exploitation"].sel(area="east", season=2003) == 0).all()
    assert posterior["exploitation"].sel(area="west", season=2003).isnull().all()
    assert (fit.summary["variable"] == "exploitation").sum() == 7
    assert verdicts(fit)["identifiability"].verdict == "pass"


def test_the_prior_is_said_to_decide_when_seasons_do_not_differ(tmp_path):
    fit = fitted(index_removal(surveys([(200, 90), (200, 90)], [1e5, 1e5])))
    check = verdicts(fit)["identifiability"]
    assert check.table[0]["prior_weight"] > 0.5
    cautions = [line for line in bl.write_results(fit, tmp_path) if line.startswith("Caution")]
    assert any("deciding" in line for line in cautions)
    assert "deciding" in (tmp_path / "report.html").read_text()
    contrast = fitted(index_removal(surveys([(2000, 900), (2000, 200)], [1e5, 8e5])))
    assert verdicts(contrast)["identifiability"].verdict == "pass"


def test_error_in_removals_widens_abundance_by_as_much():
    frame = surveys([(40_000, 20_000)], [500])
    fit = fitted(
        index_removal(
            frame, {"removals_error": 0.2}, catchability="constant", observation="poisson"
        )
    )
    assert np.log(fit.posterior["abundance"]).std() == pytest.approx(0.2, rel=0.06)
    assert fit.posterior["exploitation"].mean() == pytest.approx(0.5, abs=0.001)


def test_a_rising_catch_rate_fails_constant_catchability_in_that_season_alone(tmp_path):
    frame = surveys([(200, 90), (200, 300), (300, 150)], [1e5, 1e5, 1e5])
    fit = fitted(
        index_removal(frame, method="mode", catchability="by_season", observation="poisson")
    )
    by_season = verdicts(fit)["catch_rate_assumption"].table
    assert [row["verdict"] for row in by_season] == ["pass", "fail", "pass"]
    assert "50% in 2002" in fit.failed_assumptions[0]


def test_units_and_the_order_of_rows_change_nothing():
    def exploitation(frame):
        return fitted(index_removal(frame, method="mode")).posterior["exploitation"]

    other = REAL.sample(frac=1, random_state=1).rename(columns={"removals_kg": "Removals (t)"})
    np.testing.assert_allclose(exploitation(other), exploitation(REAL), rtol=1e-5)
    medians = [
        assess(index_removal(frame)).priors["depletion_surveys.catchability"].median
        for frame in (REAL, other)
    ]
    np.testing.assert_allclose(medians[0], 1000 * medians[1])


@pytest.mark.parametrize("observation", ["negative_binomial", "lognormal"])
def test_simulated_surveys_keep_the_design_and_give_back_their_truth(observation, tmp_path):
    error = "error" if observation == "lognormal" else "overdispersion"
    values = {
        "exploitation_sd": 1.5,
        "depletion_surveys.catchability_sd": 0,
        f"depletion_surveys.{error}": 0,
    }
    design = REAL.assign(effort=1e5, cv=0.001)
    spec = index_removal(design, method="mode", observation=observation) | {
        "simulation": {"values": values}
    }
    bl.simulate(spec).save(tmp_path)
    fit = fitted(bl.load_spec(tmp_path / "spec.yaml", {"sampling.method": "mode"}))
    truth = pd.read_csv(tmp_path / "truth.csv").query("variable == 'abundance'")["value"]
    np.testing.assert_allclose(fit.posterior["abundance"].squeeze(), truth, rtol=0.03)


@pytest.mark.parametrize(
    ("spec", "fact"),
    [
        (index_removal(GOOD.assign(count=[2.5, 1, 3, 1])), 'row 0, column "count": 2.5'),
        (index_removal(GOOD.assign(effort=[1, 0, 1, 1])), 'row 1, column "effort".*above 0'),
        (index_removal(GOOD.assign(removals=[0, None, 0, 5])), 'row 1, column "removals".*empty'),
        (index_removal(GOOD.assign(removals=0)), '"removals": nothing'),
        (index_removal(GOOD.assign(count=0)), "no row.*sample"),
        (index_removal(GOOD.drop(columns="count")), '"count" or "catch_rate"'),
        (
            index_removal(GOOD.assign(survey=[1, 2, 1, 2], removals=[9, 5, 0, 5])),
            'row 1, column "removals".*less',
        ),
        (index_removal(GOOD.assign(removals=[9, 5, 0, 5])), '"removals".*"before".*"after"'),
        (index_removal(GOOD, surveys=["befor"]), '"befor".*"before"'),
        (
            index_removal(GOOD.assign(count=[0, 0, 3, 1]), observation="lognormal"),
            "2001.*lognormal",
        ),
        (index_removal(GOOD) | {"regulations": []}, "`regulations`"),
        (index_removal(GOOD, {"median_exploitation": 1}), "median_exploitation.*below 1"),
    ],
)
def test_bad_input_is_named(spec, fact):
    with pytest.raises(bl.InputError, match=fact):
        bl.validate(spec)


def not_cumulative(frame):
    return frame.assign(removals=frame.groupby("season")["removals"].diff().fillna(0))


def cumulative_over_seasons(frame):
    return frame.assign(removals=frame["removals"] + 1000 * (frame["season"] - 2001))


def with_two_zones(frame):
    return frame.assign(zone=["north", "south"] * 3)


@pytest.mark.parametrize(
    ("change", "fact"),
    [
        (not_cumulative, "pre, post, mid"),
        (cumulative_over_seasons, "carry on"),
        (with_two_zones, 'column "zone"'),
    ],
)
def test_doubtful_tables_get_a_caution(change, fact):
    table = {
        "season": [2001] * 3 + [2002] * 3,
        "survey": ["pre", "mid", "post"] * 2,
        "removals": [0, 700, 1000] * 2,
    }
    frame = pd.DataFrame(table).assign(effort=1, count=[90, 50, 40] * 2, zone="north")
    assert "Caution" not in bl.validate(index_removal(frame))
    assert fact in bl.validate(index_removal(change(frame)))

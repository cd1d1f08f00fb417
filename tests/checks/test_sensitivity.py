"""Checks on exact draws of a posterior with a closed form.

Log catchability is normal, and all else is fixed.
"""

import re

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayeslobster as bl
from bayeslobster.checks.comparison import stacking
from bayeslobster.checks.predictions import drift
from bayeslobster.inference import storage
from bayeslobster.inference.convergence import summarise
from bayeslobster.inference.draws import with_fixed
from bayeslobster.inference.fit import assessment_of
from bayeslobster.inference.predictions import log_likelihood, predict
from bayeslobster.inference.prior import draw_prior
from bayeslobster.models.base import Quantity
from tests.helpers import assess, future, known_fit, spec_of, table, verdicts

SEASONS, SD = 30, 0.2
STEADY = {
    "capacity": 1000,
    "intrinsic_growth": 0.4,
    "initial_b_over_k": 0.5,
    "process_sd": 0.1,
    "efficiency_creep": 0,
}


def noise(seed=0, sd=SD, count=SEASONS):
    return sd * np.random.default_rng(seed).standard_normal(count)


def exact(logs, prior=(0.0, 1.0), sd=SD, survey=None):
    """A stock that stays at 500 t, with an index of 500 x exp(logs).

    Gives the fit, and the posterior's moments.
    """
    catchability = {
        "distribution": "lognormal",
        "median": np.exp(prior[0]),
        "cv": np.sqrt(np.expm1(prior[1] ** 2)),
    }
    data = {
        "catch": table(catch_t=[100] * len(logs)),
        "cpue": table(cpue=500 * np.exp(logs), cv=np.sqrt(np.expm1(sd**2))),
    }
    priors = STEADY | {"cpue.error": 0, "cpue.catchability": catchability}
    if survey is not None:
        data["survey"] = table(index=500 * np.exp(survey), cv=np.sqrt(np.expm1(SD**2)))
        priors |= {"survey.error": 0, "survey.catchability": 1}
    assessment = assess({"model": "biomass_dynamics", "data": data, "priors": priors})
    assessment.headline = {"cpue.catchability": Quantity("Catchability", "")}
    precision = len(logs) / sd**2 + prior[1] ** -2
    rng = np.random.default_rng(1)
    mean = (logs.sum() / sd**2 + prior[0] / prior[1] ** 2) / precision
    draws = {
        "cpue.catchability": (
            ("chain", "draw", "cpue_series"),
            rng.lognormal(mean, precision**-0.5, (4, 1000, 1)),
        ),
        "log_biomass": (
            ("chain", "draw", "boundary"),
            np.full((4, 1000, len(logs) + 1), np.log(500)),
        ),
    }
    posterior = with_fixed(assessment, xr.Dataset(draws, {"cpue_series": ["all zones"]}))
    derived = assessment.derive(posterior)
    groups = {
        "posterior": posterior.merge(derived.quantities),
        "posterior_predictive": predict(assessment, posterior, derived, rng),
        "log_likelihood": log_likelihood(assessment, posterior, derived),
        "sample_stats": xr.Dataset({"diverging": (("chain", "draw"), np.zeros((4, 1000), bool))}),
    }
    tree = storage.assemble(assessment, groups, summarise(groups["posterior"]), converged=True)
    return bl.Fit(tree, assessment), mean, precision**-0.5


def alarms(fit):
    return {name for name, check in verdicts(fit).items() if check.verdict in ("warn", "fail")}


def test_a_sound_fit_raises_no_alarm_and_rests_on_no_prior():
    fit = exact(noise())[0]
    assert alarms(fit) == set()
    assert verdicts(fit)["sensitivity"].summary.startswith("No ")


def test_the_shift_is_the_slope_of_the_closed_form():
    fit, mean, sd = exact(noise(), prior=(0.04, 0.04))
    check = verdicts(fit)["sensitivity"]
    shifts = pd.DataFrame(check.table).set_index("kind")["shift"]
    expected = np.log(2) * sd * (0.04 - mean) / 0.04**2
    assert shifts.to_dict() == pytest.approx({"prior": expected, "data": -expected}, abs=0.04)
    assert check.table[0]["share"] == pytest.approx(sd**2 / 0.04**2, abs=0.1)
    assert re.fullmatch(r"Catchability[^.]*prior of cpue\.catchability\.", check.summary)


@pytest.mark.parametrize(
    ("logs", "prior", "alarm", "words"),
    [
        (
            noise(),
            (0.3, 0.04),
            "conflict",
            r"cpue\.catchability[^,]* up,.* cpue [^,]*down",
        ),
        # Which moves by under 2 of its prior's sd
        (noise(), (0.13, 0.02), "prior_conflict", "cpue.catchability"),
        (noise(), (3.0, 0.1), "prior_predictions", "below"),
        (noise(sd=2 * SD), (0.0, 1.0), "calibration", r"cpue \([1-9]\d% outside"),
        (noise(sd=SD / 4), (0.0, 1.0), "calibration", r"\(0% outside"),
        (noise() + 0.02 * np.arange(SEASONS), (0.0, 1.0), "predictions", "drift"),
    ],
)
def test_a_planted_fault_is_named(logs, prior, alarm, words):
    check = verdicts(exact(logs, prior)[0])[alarm]
    assert check.verdict in ("warn", "fail")
    assert re.search(words, check.summary)


def test_a_conflict_s_chance_is_that_of_the_data_s_mean_under_the_prior():
    (row,) = verdicts(exact(logs := noise(), (0.13, 0.03))[0])["prior_conflict"].table
    expected = (0.13 - logs.mean()) / np.sqrt(0.03**2 + SD**2 / SEASONS)
    assert stats.norm.isf(row["p"] / 2) == pytest.approx(expected, rel=0.05)


def test_the_chance_of_a_drift_is_even_where_the_fit_has_followed_half_of_it():
    rng = np.random.default_rng(0)
    slopes = rng.normal(size=2000) + rng.normal(size=2000)  # a true slope from its prior, and noise
    drawn = rng.normal(scale=np.sqrt(1 + 0.5), size=4000)  # noise, and the posterior's variance
    assert (
        stats.kstest([drift(np.r_[slope / 2, drawn], 1.0) for slope in slopes], "uniform").pvalue
        > 0.01
    )


def test_leave_one_out_matches_its_closed_form_and_prefers_the_true_error(tmp_path):
    logs = noise()
    compared = bl.compare({"narrow": exact(logs, sd=SD / 2)[0], "true": exact(logs)[0]})
    precision = (SEASONS - 1) / SD**2 + 1
    without = stats.norm((logs.sum() - logs) / SD**2 / precision, np.sqrt(SD**2 + 1 / precision))
    best = compared.ranking.iloc[0]
    assert (best["fit"], best["unreliable"]) == ("true", 0)
    assert best["elpd"] == pytest.approx(np.sum(without.logpdf(logs) - logs - np.log(500)), abs=0.1)
    bl.write_results(compared, tmp_path)
    assert pd.read_csv(tmp_path / "ranking.csv")["stacking_weight"].sum() == pytest.approx(1)


def test_leave_one_out_is_given_for_each_data_set_and_in_total():
    fits = {
        name: exact(noise(), sd=sd, survey=noise(1))[0]
        for name, sd in (("narrow", SD / 2), ("true", SD))
    }
    ranking = bl.compare(fits).ranking.set_index("fit")
    # No parameter touches the survey
    known = np.sum(stats.norm.logpdf(noise(1), 0, SD) - noise(1) - np.log(500))
    np.testing.assert_allclose(ranking["elpd_survey"], known, atol=1e-3)
    for name, fit in fits.items():
        assert ranking.loc[name, "elpd_cpue"] == pytest.approx(
            az.loo(fit.tree, var_name="cpue").elpd, abs=0.05
        )
    np.testing.assert_allclose(ranking["elpd"], ranking["elpd_cpue"] + known, atol=1e-3)


def test_stacking_finds_the_weights_of_a_mixture():
    rng = np.random.default_rng(0)
    seen = rng.normal(np.where(rng.random(4000) < 0.3, -2, 2))
    np.testing.assert_allclose(
        stacking(stats.norm.logpdf(seen, [[-2], [2], [9]])), [0.3, 0.7, 0], atol=0.02
    )


def test_fits_of_different_data_are_overlaid_and_not_ranked(example, tmp_path):
    fits = [exact(noise(seed))[0] for seed in (0, 1)]
    assert "differ in cpue" in bl.compare(fits).statements[0]
    fits[0].save(tmp_path / "fit.nc")
    compared = bl.compare([tmp_path, example.fit])
    assert compared.ranking is None
    assert set(compared.shared["quantity"]) == {"harvest_rate", "legal_biomass"}
    bl.write_results(compared, tmp_path / "both")
    page = (tmp_path / "both" / "report.html").read_text("utf-8")
    assert re.search(r'<img alt="[^"]*harvest rate', page)


def test_an_unconverged_fit_is_left_out_of_a_comparison_and_marks_no_table(small, tmp_path):
    fits = {name: exact(noise(), sd=sd)[0] for name, sd in (("narrow", SD / 2), ("true", SD))}
    statements = bl.write_results(bl.compare(fits | {"short": small.fit}), tmp_path)
    assert any(re.search(r"not converge.*: short\.", text) for text in statements)
    ranking = pd.read_csv(tmp_path / "ranking.csv")
    assert (list(ranking["fit"]), "note" in ranking) == (["true", "narrow"], False)
    alone = bl.compare([fits["true"], small.fit])
    assert alone.ranking is None
    assert "too few" in alone.statements[-1]


def test_a_risk_s_sensitivity_is_what_reweighting_gives_and_a_turning_verdict_warns(example):
    projection = future(example.fit, {"references": {"limit": 0.23}}, same={})
    risk = projection.comparison["risk"][0]
    rows = pd.DataFrame(verdicts(example.fit, projection)["risk_sensitivity"].table).set_index(
        "source"
    )
    draws = projection.draws.sel(zone="all", strategy="same")
    below = (
        (draws["egg_ratio"][:, 1:].min("season") < 0.23) | (draws["closing_egg_ratio"] < 0.23)
    ).values
    weights = np.exp(
        0.01 * example.fit.tree["log_likelihood"]["egg_index"].sum("egg_index_row").values.ravel()
    )
    assert rows.loc["egg_index", "change"] == pytest.approx(
        np.log(2) * (np.average(below, weights=weights) - risk) / 0.01, abs=0.005
    )
    close = future(
        example.fit, {"references": {"limit": 0.23}, "acceptable_risk": risk + 0.005}, same={}
    )
    assert verdicts(example.fit, close)["risk_sensitivity"].verdict == "warn"


def test_prior_draws_have_the_stated_spread_and_pooling():
    catch = pd.concat([table(catch_t=[100, 90], zone=zone) for zone in "AB"])
    fit = known_fit(spec_of(catch, priors={"zone_similarity": 0.6}))
    logs = np.log(
        draw_prior(assessment_of(fit), 2000, np.random.default_rng(0))["natural_mortality"].values[
            0
        ]
    )
    assert (np.exp(logs.mean()), logs.std(), np.corrcoef(logs.T)[0, 1]) == pytest.approx(
        (0.226, 0.198, 0.6), rel=0.06
    )

"""Shared catchabilities, powers, correlated errors, and joint or weighted size samples."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeslobster as bl
from bayeslobster._util.draws import flatten
from bayeslobster.checks.shifts import shifts
from bayeslobster.checks.size_misfit import lasting_misfit
from bayeslobster.checks.size_weights import francis_weights, size_weights
from bayeslobster.inference.fit import assessment_of
from bayeslobster.report.fit_figures import predictions
from tests.helpers import assess, known_fit, steady
from tests.population.specs import SEASONS, by_step, fishery

LENGTHS = [68, 76, 84, 92]


def sizes(**columns):
    rows = pd.MultiIndex.from_product(
        [[2003, 2004], [1], ["female", "male"], LENGTHS], names=["season", "step", "sex", "length"]
    )
    return rows.to_frame(index=False).assign(**{"count": np.arange(16) + 3} | columns)


def test_series_share_a_catchability_by_name_or_by_label():
    cpue = pd.concat([by_step(series=name, cpue=1.0) for name in ("diary", "observer", "old")])

    def labels(*shared):
        options = {"indices": {"cpue": {"share_catchability": list(shared)}}}
        assessment = assess(fishery(data={"cpue": cpue}, options=options))
        return assessment.priors["cpue.catchability"].parameter.labels

    assert len(labels()) == 6
    assert len(labels(["diary", "observer"])) == 4
    assert len(labels(["diary", "observer"], ["fishery, old, step 1", "fishery, old, step 2"])) == 3
    options = {"indices": {"cpue": {"share_catchability": [["diary", "observer"]]}}}
    fit = known_fit(
        fishery(data={"cpue": cpue}, options=options), **{"cpue.catchability": [1, 2, 3, 4]}
    )
    diary, observer, old = fit.expected["cpue"].to_numpy().reshape(3, 2, -1)
    np.testing.assert_allclose(diary, observer)
    np.testing.assert_allclose(old / diary, np.array([[3], [2]]) * np.ones(len(SEASONS)))


def test_an_index_changes_as_the_power_of_the_stock():
    spec = fishery(options={"indices": {"cpue": {"power": True}}})
    whole, root = (
        np.log(known_fit(spec, efficiency_creep=0, **{"cpue.power": power}).expected["cpue"])
        for power in (1, 0.5)
    )
    np.testing.assert_allclose(np.diff(root), 0.5 * np.diff(whole))


def test_a_shared_error_multiplies_every_series_and_is_left_out_of_fitted_values():
    spec = fishery(options={"indices": {"cpue": {"errors": {"deviations": "independent"}}}})
    scores = np.sin(SEASONS)
    fit = known_fit(spec, **{"cpue.error.deviation": scores, "cpue.error.deviation_sd": 0.3})
    plain = known_fit(fishery()).expected["cpue"]
    np.testing.assert_allclose(fit.expected["cpue"] / plain, np.tile(np.exp(0.3 * scores), 2))
    draws = flatten(fit.posterior.isel(draw=[0]))
    fitted = assessment_of(fit).without_error("cpue", fit.expected["cpue"].to_numpy()[None], draws)
    np.testing.assert_allclose(fitted[0], plain)


def test_a_joint_sample_expects_the_sex_ratio_of_the_animals_that_pots_meet():
    met = {
        sex: {
            "sex": sex,
            "unit": "animals",
            "selected_by": "commercial",
            "minimum_size": 68,
            "mean_over_step": True,
        }
        for sex in ("female", "male")
    }
    options = {"sizes_of": "caught", "quantities": met, "size_samples": {"joint": True}}
    spec = fishery(
        data={"sizes": sizes()}, options=options, varies={"vulnerability": {"by": "sex"}}
    )
    fit = known_fit(spec, **{"vulnerability.sex_ratio": 3})
    females, males = fit.expected["sizes"].to_numpy()[0].reshape(2, 2, -1).sum(axis=2).T
    in_stock = fit.posterior.sel(season=[2003, 2004]).isel(chain=0, draw=0)
    np.testing.assert_allclose(
        males / females, in_stock["stock_male"] / in_stock["stock_female"], rtol=2e-3
    )
    np.testing.assert_allclose(males + females, 1)
    drawn = bl.simulate(spec).tables["sizes"]
    assert drawn.groupby("season")["count"].sum().tolist() == [52, 116]


def test_a_multinomial_sample_is_taken_at_its_stated_size():
    samples = {"likelihood": "multinomial", "sample_size": "stated", "weight": 0.5}
    table = sizes(count=np.tile([10, 20, 30, 40], 4), sample_size=20)
    fit = steady(
        fishery(data={"sizes": table}, options={"sizes_of": "caught", "size_samples": samples})
    )
    shares = fit.expected["sizes"].to_numpy()[0].reshape(4, -1)
    wanted = stats.multinomial.logpmf([1, 2, 3, 4], 10, shares)
    np.testing.assert_allclose(fit.tree["log_likelihood"]["sizes"][0, 0], wanted, rtol=1e-5)
    drawn = fit.tree["posterior_predictive"]["sizes"].to_numpy().reshape(-1, len(LENGTHS))
    assert (drawn.sum(axis=1) == 10).all()


def test_a_sample_counts_as_no_more_than_its_greatest_size():
    table = sizes(count=np.outer([1, 1, 10, 100], [1, 2, 3, 0]).ravel())
    samples = {"likelihood": "multinomial", "at_most": 12}
    spec = fishery(data={"sizes": table}, options={"sizes_of": "caught", "size_samples": samples})
    counted = assess(spec).observed["sizes"].values.reshape(4, -1)
    np.testing.assert_allclose(sorted(counted.tolist()), np.outer([1, 1, 2, 2], [1, 2, 3, 0]))


def test_the_lasting_misfit_of_multinomial_samples_is_the_bias_that_made_them():
    samples = {"likelihood": "multinomial"}
    spec = fishery(data={"sizes": sizes(count=10**5)}, options={"size_samples": samples})
    observed = assess(spec).observed["sizes"]
    bias = 0.3 * np.cos(np.arange(3 * len(observed.labels)))
    _, pair_of_row, _ = observed.bins
    fitted = observed.values / observed.bias({"sizes.bias": bias})[1][pair_of_row]
    np.testing.assert_allclose(lasting_misfit(observed, fitted), bias, atol=1e-3)


def test_a_fit_of_multinomial_samples_has_its_checks_and_figures():
    samples = {"likelihood": "multinomial"}
    table = sizes(count=np.tile([1, 1, 1, 500], 4))
    options = {"sizes_of": "caught", "size_samples": samples}
    fit = steady(fishery(data={"sizes": table}, options=options), draws=40)
    assert {check.name: check.verdict for check in size_weights(fit)}["size_bias"] == "warn"
    assert any("size" in picture.question.casefold() for picture in predictions(fit, ""))


def test_francis_s_weight_finds_how_many_animals_a_sample_is_worth():
    """Each animal is written down five times, so a sample is worth a fifth of its size."""
    shares = np.array([0.1, 0.4, 0.3, 0.2])
    counts = 5 * np.random.default_rng(0).multinomial(40, shares, 2000)
    rows = pd.DataFrame(
        {"value": counts.ravel(), "middle": np.tile(LENGTHS, 2000), "series": "pots"}
    )
    rows["sample"] = rows.index // len(shares)
    assert francis_weights(rows, np.tile(200 * shares, 2000))["pots"] == pytest.approx(0.2, rel=0.1)


@pytest.mark.parametrize(("jump", "verdict"), [(1, "pass"), (1.5, "fail")])
def test_a_jump_in_an_index_is_found_and_its_seasons_named(jump, verdict):
    expected = steady(fishery()).expected["cpue"].to_numpy().reshape(2, -1).T.ravel()
    noise = np.exp(np.random.default_rng(0).normal(0, 0.11, len(expected)))
    cpue = by_step(cpue=expected * noise)
    cpue["cpue"] *= np.where(cpue["season"] >= 2004, jump, 1)
    spec = fishery(data={"cpue": cpue})
    catchability = assess(fishery()).priors["cpue.catchability"].median
    (check,) = shifts(steady(spec, draws=100, **{"cpue.catchability": catchability}))
    assert check.verdict == verdict
    assert ("in 2004 to 2007 as in 2000 to 2003" in check.summary) == (jump > 1)


def test_published_estimates_can_be_of_exploitable_biomass():
    rows = pd.DataFrame(
        {
            "quantity": ["harvest_rate", "exploitable_biomass"],
            "season": 2005,
            "estimate": [0.2, 500],
            "cv": 0.2,
        }
    )
    spec = fishery(
        data={"estimates": rows}, options={"estimates": {"harvest_rate_of": "exploitable_biomass"}}
    )
    fit = known_fit(spec)
    biomass = float(fit.posterior["stock_exploitable_biomass"].sel(season=2005)[0, 0])
    np.testing.assert_allclose(fit.expected["estimates"], [biomass, 100 / biomass])
    assert "usually measure" not in bl.validate(spec)
    assert "usually measure exploitable_biomass" in bl.validate(fishery(data={"estimates": rows}))

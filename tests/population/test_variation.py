"""Parameters that vary: their values in fitted and projected seasons, in every kind of model."""

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from bayeslobster.inference.fit import assessment_of
from bayeslobster.inference.simulation import true_values
from bayeslobster.management import attribution
from bayeslobster.management.projection import projection_details
from bayeslobster.parameters.terms import BASELINE, LONG_RUN
from bayeslobster.report import variation
from tests.helpers import ROOT, assess, future, known_fit, spec_of, steady, table, whole
from tests.population.specs import SEASONS, WARMTH, fishery

M = "natural_mortality"


def mortality(term, seasons, *, futures=None, samples=1, covariates=WARMTH, **values):
    """[sample, season] over its baseline."""
    assessment = assess(fishery(varies={M: term}, data={"covariates": covariates}))
    draws = true_values(assessment)
    draws |= {f"{M}.{name}": 0 * draws[f"{M}.{name}"] + value for name, value in values.items()}
    draws = {name: np.repeat(value[None], samples, axis=0) for name, value in draws.items()}
    variations = assessment.variations
    draws |= variations.projected(draws, 6, futures or {}, np.random.default_rng(0))
    return variations.apply(M, 1.0, draws, {"season": np.array(seasons)})


def test_blocks_of_one_name_share_a_value_and_each_future_is_as_stated():
    rows = [
        {"name": "usual", "to_season": 2002},
        {"name": "die-off", "from_season": 2003, "to_season": 2004},
        {"name": "usual", "from_season": 2005, "to_season": 2008},
        {"from_season": 2009},
    ]
    seasons = [BASELINE, 2002, 2003, 2005, 2009, 2012]
    futures = {"last": 3, "mean": (2 * 2 * 3) ** 0.1, (2003, 2004): 2}
    for stated, wanted in futures.items():
        found = mortality({"blocks": rows}, seasons, futures={M: stated}, block_ratio=[2, 3])
        np.testing.assert_allclose(found[0], [1, 1, 2, 1, 3, wanted])


def test_a_trend_is_level_outside_its_seasons_and_goes_on_only_if_asked():
    term = {"trend": True, "seasons": [2002, 2009]}
    seasons = [2000, 2002, 2005, 2009, 2011, LONG_RUN]
    np.testing.assert_allclose(
        np.log(mortality(term, seasons, trend=0.1)[0]), [0, 0, 0.3, 0.7, 0.7, 0.7]
    )
    going_on = mortality(term, seasons, futures={M: "continue"}, trend=0.1)
    np.testing.assert_allclose(np.log(going_on[0]), [0, 0, 0.3, 0.7, 0.9, 0.7])


def test_a_covariate_takes_its_table_s_later_values_and_then_past_ones_at_random():
    known = pd.concat([WARMTH, WARMTH[:1].assign(season=2010, value=5)])
    seasons = [2003, 2010, 2011, LONG_RUN]
    found = mortality(
        {"covariate": "warmth"}, seasons, samples=400, covariates=known, warmth_effect=1
    )
    centred = np.cos(SEASONS) - np.cos(SEASONS).mean()
    np.testing.assert_allclose(
        np.log(found[0, [0, 1, 3]]), [centred[3], 5 - np.cos(SEASONS).mean(), 0], atol=1e-12
    )
    np.testing.assert_allclose(np.unique(np.log(found[:, 2]).round(9)), np.sort(centred), atol=1e-8)


@pytest.mark.parametrize(
    ("process", "mean", "variance"),
    [("independent", 0, 1), ("ar1", 0.6**3, 1 - 0.6**6), ("random_walk", 1, 3)],
)
def test_deviations_go_on_with_their_own_mean_and_variance(process, mean, variance):
    """Three seasons after the last fitted one, in units of its deviation and of the sd."""
    values = {"deviation": 1.5, "deviation_sd": 0.2}
    values |= {"deviation_autocorrelation": 0.6} if process == "ar1" else {}
    last, later = np.log(
        mortality({"deviations": process}, [2009, 2012], samples=20_000, **values)
    ).T
    assert later.mean() == pytest.approx(mean * last[0], abs=0.008)
    assert later.var() == pytest.approx(variance * 0.2**2, rel=0.04)


def test_fitted_autoregressive_deviations_are_stationary():
    scores = np.random.default_rng(0).standard_normal((20_000, len(SEASONS)))
    assessment = assess(fishery(varies={M: {"deviations": "ar1"}}))
    draws = {
        f"{M}.deviation": scores,
        f"{M}.deviation_sd": np.full(len(scores), 0.2),
        f"{M}.deviation_autocorrelation": np.full(len(scores), 0.6),
    }
    logs = np.log(assessment.variations.apply(M, 1.0, draws, {"season": SEASONS}))
    wanted = 0.2**2 * 0.6 ** np.abs(np.subtract.outer(SEASONS, SEASONS))
    np.testing.assert_allclose(np.cov(logs.T), wanted, atol=0.0015)


def test_a_share_varies_in_its_odds():
    spec = fishery(varies={"setose_share": {"blocks": [2005]}})
    values = {"setose_share.block_ratio": np.array([3.0])}
    shares = assess(spec).variations.apply("setose_share", 0.5, values, {"season": SEASONS[4:6]})
    np.testing.assert_allclose(shares, [0.5, 0.75])


def test_a_projection_takes_the_future_that_is_stated_and_says_so():
    """With no fishing and no recruits to speak of, the oldest animals only die."""
    spec = spec_of(
        varies={M: {"blocks": [2002]}}, options={"quantities": {"all": {"unit": "animals"}}}
    )
    fit = steady(spec, natural_mortality=0.2, **{f"{M}.block_ratio": 2})
    for stated, rate in (("last", 0.4), ([2000, 2001], 0.2)):
        projection = future(fit, {"future": {M: stated}}, closed={"quota_t": 0})
        numbers, recruits = (whole(projection, name, "closed")[0] for name in ("all", "recruits"))
        np.testing.assert_allclose(
            (numbers - recruits)[1:] / numbers[:-1], np.exp(-rate), rtol=1e-5
        )
        assert f"{M} varies in the blocks" in projection.draws.attrs["assumptions"]
    by_season = variation.table(fit).set_index("season")["median"]
    np.testing.assert_allclose(by_season, [1, 1, 2, 2])


def test_a_replay_of_history_meets_each_season_s_parameters():

    spec = fishery(
        varies={M: {"covariate": "warmth"}, "vulnerability": {"by": "step"}},
        data={"covariates": WARMTH},
    )
    fit = known_fit(spec, **{f"{M}.warmth_effect": 0.5, "vulnerability.step_ratio": 0.5})
    operating_model = projection_details(future(fit, same={})).ensemble.main
    projector = attribution.replay(operating_model)
    plan = attribution.replay_plan(
        operating_model, assessment_of(fit).stock().past_regulations, "catch"
    )
    replayed = projector.batch(np.arange(4)).run(projector.prepare(plan))
    np.testing.assert_allclose(replayed["eggs"], projector.past["eggs"], rtol=1e-5)


def test_surplus_production_follows_its_growth_rate_and_catchability_by_season():
    spec = spec_of(
        [10] * 6,
        model="biomass_dynamics",
        data={"cpue": table(cpue=[1.0] * 6)},
        varies={name: {"blocks": [2003]} for name in ("intrinsic_growth", "cpue.catchability")},
    )
    values = {"capacity": 200, "intrinsic_growth": 0.2, "initial_b_over_k": 0.5, "process_sd": 1e-9}
    values |= {"intrinsic_growth.block_ratio": 2, "cpue.catchability.block_ratio": 1.5}
    fit = known_fit(spec, efficiency_creep=0, **values, **{"cpue.catchability": 1})
    biomass = [100.0]
    for rate in [0.2] * 3 + [0.4] * 6:
        biomass.append(biomass[-1] * (1 + rate * (1 - biomass[-1] / 200)) - 10)
    np.testing.assert_allclose(fit.posterior["biomass"][0, 0], biomass[:6], rtol=1e-6)
    np.testing.assert_allclose(
        whole(
            future(fit, {"references": {"limit": {"b_over_k": 0.2}}}, same={}), "biomass", "same"
        )[0],
        biomass[6:9],
        rtol=1e-6,
    )
    means = (np.array(biomass[:6]) + biomass[1:7]) / 2
    np.testing.assert_allclose(fit.expected["cpue"], means * np.repeat([1, 1.5], 3), rtol=1e-6)
    assert fit.posterior["msy"][0, 0] == pytest.approx(0.4 * 200 / 4)


def tossed_tags(deaths, put_back_share, fishing=0.25, released=20_000):
    """Single tags, all reported, each caught or dead at the first of two exponential times."""
    rng = np.random.default_rng(0)
    rows = []
    for release in range(len(deaths)):
        alive = released
        for period in range(release, len(deaths)):
            caught = rng.exponential(1 / fishing, alive)
            dies = rng.exponential(1 / deaths[period], alive)
            recovered = np.count_nonzero(caught < np.minimum(dies, 1))
            put_back = np.count_nonzero(rng.random(recovered) < put_back_share[period])
            rows.append((2000 + release, 2000 + period, recovered, put_back))
            alive = np.count_nonzero(np.minimum(caught, dies) > 1)
    releases = pd.DataFrame({"period": 2000 + np.arange(len(deaths)), "released": released})
    return releases, pd.DataFrame(
        rows, columns=["release_period", "period", "recovered", "put_back"]
    )


def test_brownie_finds_two_periods_of_mortality_and_of_putting_back():
    releases, recoveries = tossed_tags([0.15] * 4 + [0.6] * 4, [0.1] * 4 + [0.4] * 4)
    spec = {
        "model": "brownie",
        "data": {"tag_releases": releases, "tag_recoveries": recoveries},
        "priors": {"reporting_rate": 1, "initial_retention": 1, "shedding_rate": 0},
        "varies": {name: {"blocks": [2004], "own_values": True} for name in (M, "high_grading")},
        "sampling": {"method": "mode"},
    }
    fit = bl.fit(spec, progress=False)
    estimates = fit.summary.groupby("variable")["median"].mean()
    wanted = {
        M: 0.15,
        f"{M}.block_value": 0.6,
        "high_grading": 0.1,
        "high_grading.block_value": 0.4,
    }
    assert estimates[list(wanted)].to_dict() == pytest.approx(wanted, abs=0.015)
    landed = 0.6 * 0.25
    last_rate = fit.summary.query("variable == 'harvest_rate'")["median"].iloc[-1]
    assert last_rate == pytest.approx(landed / (landed + 0.6) * -np.expm1(-landed - 0.6), rel=0.04)
    again = bl.simulate(spec).tables["tag_recoveries"]
    assert (again["put_back"] <= again["recovered"]).all()
    assert again["put_back"].sum() > 0


def test_the_individual_based_model_takes_equal_blocks_as_a_constant():
    example = ROOT / "model_specs" / "tag_ibm.yaml"
    plain = known_fit(example, draws=1)
    second = int(plain.posterior["season"][1])
    names = (M, "tags.catchability")
    varying = bl.load_spec(example, {"varies": {name: {"blocks": [second]} for name in names}})
    expected = plain.expected["recaptures_by_fleet"]
    np.testing.assert_allclose(
        known_fit(varying, draws=1).expected["recaptures_by_fleet"], expected
    )
    doubled = known_fit(varying, draws=1, **{"tags.catchability.block_ratio": 2})
    ratio = (doubled.posterior["harvest_rate"] / plain.posterior["harvest_rate"])[0, 0]
    np.testing.assert_allclose(ratio.isel(season=0), 1)
    assert ((ratio.isel(season=1) > 1.4) & (ratio.isel(season=1) < 2)).all()
    deadly = known_fit(varying, draws=1, **{f"{M}.block_ratio": 4})
    assert deadly.expected["recaptures_by_fleet"].sum() < 0.95 * expected.sum()

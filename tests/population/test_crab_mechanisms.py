"""One sex, catch with error, robust normal sizes and the tables that go with them.

`tests/importers` holds them all together to another tool's equations.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayeslobster as bl
from bayeslobster.observations.length_compositions import robust
from tests.helpers import assess, known_fit
from tests.population.specs import SEASONS, assert_same, by_step, catches, fishery, results

pytestmark = pytest.mark.xdist_group("reductions")
WITH_ERROR = {"conditioning": "catch_with_error"}


def stock_results(spec, **values):
    return {name: each for name, each in results(spec, **values).items() if "catch" not in name}


def test_the_robust_normal_is_a_density_that_its_draws_follow():
    def density(count):
        return np.exp(robust.log_density(count, 12.0, 3.0, 40.0))

    assert integrate.quad(density, -28, 52, points=[12])[0] == pytest.approx(1)
    assert density(12.0) / density(50.0) == pytest.approx(101)
    drawn = robust._draw(np.full(100_000, 12.0), 3.0, 40.0, np.random.default_rng(0))
    assert np.mean(drawn > 20) == pytest.approx(integrate.quad(density, 20, 52)[0], abs=0.002)


def test_a_score_of_0_takes_the_recorded_catch():
    spec = fishery(options=WITH_ERROR)
    spec["simulation"]["values"]["catch.score"] = 0
    assert_same(stock_results(fishery()), stock_results(spec))


def test_the_likelihood_of_a_catch_is_lognormal_about_the_true_landings():
    spec = fishery(options=WITH_ERROR, data={"catch": catches(commercial=50).assign(log_sd=0.1)})
    fit = known_fit(spec, **{"catch.score": 0.2})
    true = 50 * np.exp(0.2 * 5 * 0.1)
    np.testing.assert_allclose(fit.tree["state"]["landings"], true, rtol=1e-6)
    expected = stats.lognorm.logpdf(50, 0.1, scale=true)
    np.testing.assert_allclose(fit.tree["log_likelihood"]["catch"], expected, rtol=1e-5)


def test_females_alone_are_half_of_a_stock_whose_males_are_never_caught():
    options = {"only_sex": "female"}
    both = fishery()
    both["regulations"].append({"sex": "male", "closed": True})
    alone = results(fishery(options=options), median_recruits=1e6)
    of_females = {name: alone[name] for name in alone if "egg" in name or "exploitable" in name}
    assert_same(of_females, results(both, median_recruits=2e6))


def test_shares_of_mortality_that_are_the_steps_lengths_change_nothing():
    shares = pd.DataFrame({"step": [1, 2], "share": [181 / 365, 184 / 365]})
    assert_same(results(fishery()), results(fishery(data={"mortality_shares": shares})))


def test_animals_that_never_moult_never_grow():
    never = {
        "moult_curve": {"shape": "table", "at": [80], "values": [0]},
        "recruit_sizes": [60, 104],
    }
    numbers = known_fit(fishery(options=never)).tree["state"]["numbers"]
    assert (numbers.sel(length=slice(None, 100)) > 0).all()
    assert not numbers.sel(length=slice(104, None)).any()


def test_a_search_starts_where_a_prior_says():
    prior = {"distribution": "uniform", "lower": 0.05, "upper": 0.9, "start": 0.2}
    resolved = assess(fishery(priors={"natural_mortality": prior})).priors["natural_mortality"]
    assert (resolved.start.item(), resolved.median.item()) == pytest.approx((0.2, 0.475))


TWO_FATES = pd.concat([by_step(fate="landed", catch_t=50), by_step(fate="released", catch_t=0)])
WEIGHTS = pd.DataFrame(
    {"season": SEASONS[[0, 0, 1, 1]], "length": [50, 150] * 2, "maturity": [0, 1, 0.1, 1]}
)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"options": WITH_ERROR, "data": {"catch": TWO_FATES}}, "this is 0, and another row"),
        (
            {"options": WITH_ERROR, "data": {"catch": by_step(catch_t=5, animals=9000)}},
            "in tonnes, or else its `animals`",
        ),
        (
            {"data": {"mortality_shares": pd.DataFrame({"step": [1, 2], "share": [0.5, 0.2]})}},
            "sum to 0.7",
        ),
        ({"data": {"at_length": WEIGHTS}}, "maturity differs between seasons"),
        ({"options": {"quantities": {"adults": {"mature": True}}}}, "only the females' maturity"),
        ({"options": {"moult_curve": {"shape": "logistic", "one_at": 80}}}, "may take it past 1"),
        (
            {
                "priors": {
                    "setose_share": {"distribution": "normal", "mean": 0.5, "sd": 1, "start": 2}
                }
            },
            "`start` is impossible",
        ),
    ],
)
def test_input_that_cannot_be_meant_is_refused(sections, message):
    with pytest.raises(bl.InputError, match=message):
        assess(fishery(**sections))

"""A quick fit is an ordinary fit, marked as approximate."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayeslobster as bl
from bayeslobster.inference.fit import fit_details
from tests.helpers import fitted, trial, verdicts

QUICK = {"sampling.method": "laplace"}


def quick(spec, overrides=None, **options):
    return bl.fit(bl.load_spec(spec, QUICK | (overrides or {})), progress=False, **options)


def test_it_finds_a_known_posterior_and_marginal_likelihood():
    fit = quick(trial(160, 40), draws=5000)
    exact = stats.beta(164, 41)
    quantiles = np.quantile(fit.posterior["initial_retention"], [0.05, 0.5, 0.95])
    np.testing.assert_allclose(quantiles, exact.ppf([0.05, 0.5, 0.95]), atol=0.08 * exact.std())
    approximation = fit_details(fit).approximation
    assert approximation.log_marginal_likelihood == pytest.approx(
        stats.betabinom.logpmf(160, 200, 4, 1), abs=0.01
    )
    assert approximation.log_likelihood["double_tags"] == pytest.approx(
        stats.binom.logpmf(160, 200, 164 / 205), abs=1e-3
    )
    assert fit.converged
    assert [verdicts(fit)[name].verdict for name in ("bounds", "confounding")] == ["pass"] * 2


def test_quick_fits_are_ranked_by_their_marginal_likelihoods(tmp_path):
    fits = {"far": quick(trial(160, 40, alpha=10, beta=10)), "near": quick(trial(160, 40))}
    compared = bl.compare(fits)
    exact = stats.betabinom.logpmf(160, 200, 10, 10) - stats.betabinom.logpmf(160, 200, 4, 1)
    assert compared.ranking["fit"].tolist() == ["near", "far"]
    assert compared.ranking["difference"].tolist() == pytest.approx([0, exact], abs=0.02)
    bl.write_results(compared, tmp_path)
    assert pd.read_csv(tmp_path / "differences.csv")["key"].tolist() == ["priors.initial_retention"]
    assert bl.compare(fits | {"exact": fitted(trial(160, 40))}).ranking is None


def test_a_parameter_against_its_prior_s_bound_is_named():
    prior = {"distribution": "uniform", "lower": 0.2, "upper": 0.6}
    check = verdicts(quick(trial(1600, 400), {"priors.initial_retention": prior}))["bounds"]
    assert [(row["parameter"], row["bound"]) for row in check.table] == [("initial_retention", 0.6)]


@pytest.mark.parametrize(("months", "verdict"), [([12], "warn"), ([1, 24], "pass")])
def test_two_parameters_that_the_data_fix_only_together_are_named(months, verdict):
    """At one time at liberty, tags lost at once cannot be told from tags shed later."""
    kept = np.round(1e5 * 0.8 * np.exp(-0.02 * np.array(months)))
    rows = pd.DataFrame({"months_at_liberty": months, "both_marks": kept, "one_mark": 1e5 - kept})
    changes = {
        "data.double_tags": rows.assign(design="tag_and_mark"),
        "priors.shedding_rate": {"distribution": "lognormal", "median": 0.02, "cv": 0.3},
    }
    check = verdicts(quick(trial(1, 1), changes))["confounding"]
    assert check.verdict == verdict
    if verdict == "warn":
        assert check.table[0]["parameters"] == "initial_retention, shedding_rate"


def second_mode(model):
    """Only its square is measured, so it is near 2 or near -2."""
    root = pm.Normal("root", 0.3, 2)
    pm.Normal("square", root**2, 0.2, observed=4)


def test_a_planted_second_mode_is_found_by_both_methods():
    fit = quick(trial(160, 40), extend=second_mode)
    (other,) = fit_details(fit).approximation.other_modes
    assert not fit.converged
    assert other.differs_in == ["root"]
    prior_odds = stats.norm.logpdf(-2, 0.3, 2) - stats.norm.logpdf(2, 0.3, 2)
    assert other.log_probability == pytest.approx(prior_odds, abs=0.02)

    by_nuts = bl.fit(trial(160, 40), draws=200, extend=second_mode, progress=False)
    assert not by_nuts.converged
    assert sorted(np.sign(by_nuts.posterior["root"].mean("draw"))) == [-1, -1, 1, 1]
    assert "root" in verdicts(by_nuts)["convergence"].summary


def root_near(mean):
    def extend(model):
        pm.Normal("square", pm.Normal("root", mean, 0.5) ** 2, 0.2, observed=4)

    return extend


@pytest.mark.parametrize("root", [-2, 2])
def test_a_search_from_an_earlier_fit_stays_in_its_mode_and_warns_of_that(root, tmp_path):
    quick(trial(16, 4), extend=root_near(root)).save(tmp_path / "fit.nc")
    fit = quick(trial(160, 40), extend=second_mode, start_from=tmp_path)
    assert fit.posterior["root"].mean() == pytest.approx(root, abs=0.02)
    assert fit.posterior["initial_retention"].mean() == pytest.approx(164 / 205, abs=0.004)
    assert verdicts(fit)["convergence"].verdict == "warn"


def test_only_a_quick_fit_starts_from_another_and_only_from_one_that_converged():
    for earlier in (quick(trial(160, 40), extend=second_mode), fitted(trial(160, 40))):
        with pytest.raises(bl.InputError, match="not a converged quick fit"):
            quick(trial(160, 40), start_from=earlier)
    with pytest.raises(bl.InputError, match="Add --quick"):
        bl.fit(trial(160, 40), start_from=quick(trial(160, 40)))


def test_a_quick_fit_is_no_prior_for_one_that_would_not_be_marked(tmp_path):
    quick(trial(160, 40)).save(tmp_path / "fit.nc")
    spec = trial(16, 4)
    spec["priors"]["initial_retention"] = {"from_fit": str(tmp_path / "fit.nc")}
    with pytest.raises(bl.InputError, match="quick fit"):
        fitted(spec)
    assert quick(spec).converged

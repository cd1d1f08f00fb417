import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayeslobster as bl
from tests.helpers import ROOT, assess, fitted, recovers, shared, verdicts

EXAMPLE = ROOT / "model_specs" / "tag_loss.yaml"
TRIALS = pd.read_csv(ROOT / "data" / "tagging" / "double_tags.csv")


def spec(trials=TRIALS, method="nuts", **sections):
    return {
        "model": "tag_loss",
        "data": {"double_tags": trials},
        "sampling": {"method": method},
        **sections,
    }


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tag_loss") / "fit.nc"
    fitted(spec()).save(path)
    return path


def test_the_example_recovers_the_loss_of_single_tags(tmp_path):
    fit = fitted(EXAMPLE)
    assert fit.converged
    assert recovers(fit.posterior["initial_retention"], 0.94)
    assert recovers(fit.posterior["shedding_rate"], 0.0076)
    assert verdicts(fit)["designs_agree"].verdict == "pass"
    assert any("Initial retention" in line for line in bl.write_results(fit, tmp_path))


def test_the_posterior_is_the_documented_one(saved):
    """Importance sampling from the priors, with each design's chances written out by fate."""
    rng = np.random.default_rng(0)
    count = 100_000
    retention = rng.beta(4, 1, (count, 1))
    shedding = np.abs(rng.normal(0, 0.03, (count, 1)))
    on = retention * np.exp(-shedding * TRIALS["months_at_liberty"].to_numpy())
    one = np.where(
        TRIALS["design"] == "double_tag", 2 * on * (1 - on) / (1 - (1 - on) ** 2), 1 - on
    )
    size = 1 / (np.abs(rng.normal(0, 0.2, (count, 1))) ** 2 * one * (1 - one))
    total = TRIALS["both_marks"] + TRIALS["one_mark"]
    by_trial = stats.betabinom.logpmf(TRIALS["one_mark"], total, size * one, size * (1 - one))
    logs = by_trial.sum(axis=1)
    posterior = bl.load_fit(saved).posterior
    levels = [0.05, 0.5, 0.95]
    for name, drawn in (("initial_retention", retention), ("shedding_rate", shedding)):
        truth = np.quantile(
            drawn[:, 0], levels, weights=special.softmax(logs), method="inverted_cdf"
        )
        np.testing.assert_allclose(
            posterior[name].quantile(levels), truth, atol=0.25 * posterior[name].std().item()
        )


@pytest.mark.parametrize(
    ("design", "retention"), [("double_tag", 160 / 180), ("tag_and_mark", 0.8)]
)
def test_without_shedding_the_maximum_is_the_closed_form(design, retention):
    trials = pd.DataFrame(
        {"months_at_liberty": [1, 9], "both_marks": [50, 30], "one_mark": [8, 12]}
    )
    fit = fitted(spec(trials, "mode", priors={"shedding_rate": 0}, options={"design": design}))
    assert fit.posterior["initial_retention"].item() == pytest.approx(retention, abs=1e-6)


@pytest.mark.parametrize(("name", "retention"), [("double_tag", 0.838), ("tag_and_snip", 0.962)])
def test_the_real_trials_give_their_references(name, retention):
    shared("wrl_double_tagging")
    path = ROOT / "validation" / f"{name}.yaml"
    maximum = fitted(bl.load_spec(path, {"sampling.method": "mode"}))
    assert round(maximum.posterior["initial_retention"].item(), 3) == retention
    assert fitted(path).converged


def test_shedding_on_its_limit_has_no_interval(tmp_path):
    trials = pd.DataFrame(
        {"months_at_liberty": [1, 9], "both_marks": [50, 50], "one_mark": [12, 8]}
    )
    fit = fitted(spec(trials, "mode"))
    assert fit.posterior["shedding_rate"].item() == 0
    assert any("no interval" in line for line in bl.write_results(fit, tmp_path))


def test_designs_that_disagree_are_reported():
    worse = TRIALS["one_mark"] + (TRIALS["design"] == "double_tag") * TRIALS["both_marks"]
    check = verdicts(fitted(spec(TRIALS.assign(one_mark=worse), "mode")))["designs_agree"]
    assert check.verdict == "warn"
    assert "double_tag" in check.summary


def test_a_prior_from_a_fit_keeps_its_correlation_and_outlives_the_file(saved, tmp_path):
    copy = tmp_path / "source.nc"
    names = ["initial_retention", "shedding_rate"]
    copy.write_bytes(saved.read_bytes())
    # One recapture on the day of tagging says next to nothing.
    nothing = pd.DataFrame({"months_at_liberty": [0], "both_marks": [1], "one_mark": [0]})
    priors = {name: {"from_fit": str(copy)} for name in names}
    fitted(spec(nothing, priors=priors)).save(tmp_path / "fit.nc")
    copy.unlink()
    source = bl.load_fit(saved).posterior[names].to_dataframe()
    taken = bl.load_fit(tmp_path / "fit.nc").posterior[names].to_dataframe()
    assert source.corr().iloc[0, 1] > 0.4
    assert taken.corr().iloc[0, 1] == pytest.approx(source.corr().iloc[0, 1], abs=0.06)
    difference = taken.quantile([0.05, 0.5, 0.95]) - source.quantile([0.05, 0.5, 0.95])
    assert (difference.abs() < source.std() / 4).all(axis=None)


def test_a_fit_that_cannot_be_a_prior_is_refused(saved, tmp_path):
    fitted(spec(method="mode")).save(tmp_path / "mode.nc")
    fitted(EXAMPLE).save(tmp_path / "simulated.nc")
    bl.fit(spec(), draws=20, progress=False).save(tmp_path / "short.nc")
    facts = {"mode": "maximum", "simulated": "simulated", "short": "converge", "none": "none.nc"}
    for name, fact in facts.items():
        with pytest.raises(bl.InputError, match=fact):
            assess(spec(priors={"shedding_rate": {"from_fit": str(tmp_path / f"{name}.nc")}}))


def test_days_given_as_months_are_refused():
    with pytest.raises(bl.InputError, match=r'"months_at_liberty".*days'):
        bl.validate(spec(TRIALS.assign(months_at_liberty=30 * TRIALS["months_at_liberty"])))

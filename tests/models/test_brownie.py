import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeslobster as bl
from bayeslobster.inference.interpreted import interpreted
from tests.helpers import ROOT, assess, fitted, known_fit, shared, verdicts

NO_LOSS = {"initial_retention": 1, "shedding_rate": 0}
FISHING = np.array([0.5, 0.2, 0.7, 0.4, 0.6])


def single_tags(
    released, reporting=0.5, fishing=FISHING, mortality=0.2, retention=1, shedding=0, unmixed=1
):
    """Each tag draws its own times of capture, of death and of shedding in each season."""
    rng = np.random.default_rng(1)
    reporting = np.broadcast_to(reporting, len(fishing))
    rows = []
    for start in range(len(fishing) - 1):
        left = rng.binomial(released, retention)
        for season in range(start, len(fishing)):
            capture_rate = fishing[season] * (unmixed if season == start else 1)
            caught_at = rng.exponential(1 / capture_rate, left)
            lost_at = rng.exponential(1 / (mortality + 12 * shedding), left)
            caught = (caught_at < np.minimum(lost_at, 1)).sum()
            rows.append((2001 + start, 2001 + season, rng.binomial(caught, reporting[season])))
            left = (np.minimum(caught_at, lost_at) > 1).sum()
    return {
        "tag_releases": pd.DataFrame(
            {"period": 2001 + np.arange(len(fishing) - 1), "released": released}
        ),
        "tag_recoveries": pd.DataFrame(rows, columns=["release_period", "period", "recovered"]),
    }


def spec(data, priors=None, method="mode", **options):
    priors = NO_LOSS | {"reporting_rate": 0.5} | (priors or {})
    return {
        "model": "brownie",
        "data": data,
        "priors": priors,
        "options": options,
        "sampling": {"method": method},
    }


def with_effort(data, fishing=FISHING):
    return data | {
        "effort": pd.DataFrame({"period": 2001 + np.arange(len(fishing)), "effort": 1000 * fishing})
    }


SMALL = single_tags(500)


def test_hoenig_s_recoveries_give_his_rates():
    shared("hoenig1998_tag_recovery")
    path = ROOT / "validation" / "hoenig1998.yaml"
    point = fitted(bl.load_spec(path, {"sampling.method": "mode"})).posterior.squeeze()
    np.testing.assert_allclose(point["fishing_mortality"], [0.554, 0.697, 0.431], atol=6e-4)
    assert point["natural_mortality"] == pytest.approx(0.158, abs=6e-4)
    assert fitted(path).converged


def test_single_tags_that_are_shed_and_slow_to_mix_give_back_their_rates():
    data = single_tags(1_000_000, retention=0.9, shedding=0.01, unmixed=0.4)
    priors = {"initial_retention": 0.9, "shedding_rate": 0.01}
    point = fitted(spec(with_effort(data), priors, mixing_periods=1)).posterior.squeeze()
    np.testing.assert_allclose(point["fishing_mortality"], FISHING, rtol=0.01)
    np.testing.assert_allclose(
        [point["natural_mortality"], point["mixing_catchability"]], [0.2, 0.4], rtol=0.01
    )


def test_a_change_in_reporting_is_estimated_if_declared_and_fails_the_predictions_if_not():
    data = with_effort(single_tags(20_000, [0.3, 0.3, 0.3, 0.6, 0.6]))
    free = {"reporting_rate": None}
    assert verdicts(fitted(spec(data, free)))["predictions"].verdict == "fail"
    fit = fitted(spec(data, free | {"natural_mortality": 0.2}, reporting=[2004]))
    np.testing.assert_allclose(fit.posterior["reporting_rate"].squeeze(), [0.3, 0.6], rtol=0.03)
    assert verdicts(fit)["predictions"].verdict == "pass"


def test_overdispersion_does_not_hide_a_change_in_reporting():
    data = with_effort(single_tags(20_000, [0.3, 0.3, 0.3, 0.6, 0.6]))
    assert verdicts(fitted(spec(data, method="nuts")))["predictions"].verdict != "pass"


def test_reporting_is_separated_from_fishing_only_by_contrast_in_effort():
    steady = np.full(5, 0.3)
    without_contrast = with_effort(single_tags(1000, fishing=steady), steady)
    check = verdicts(fitted(spec(without_contrast)))["separation"]
    assert check.verdict == "warn"
    assert "reporting_rate" in check.summary  # as one of the assumptions that the fit relies on
    assert verdicts(fitted(spec(with_effort(single_tags(50_000)))))["separation"].verdict == "pass"


@pytest.mark.parametrize(("discard_mortality", "deaths"), [(0, 0.75), (1, 1.0)])
def test_harvest_rate_is_baranov_s_for_what_is_landed(discard_mortality, deaths):
    values = {
        "tags.catchability": 0.001,
        "natural_mortality": 0.2,
        "high_grading": 0.25,
        "discard_mortality": discard_mortality,
    }
    catch = pd.DataFrame({"season": range(2001, 2006), "catch_kg": 50_000})
    fit = known_fit(spec(with_effort(SMALL) | {"catch": catch}, values, "nuts"))
    point = fit.posterior.isel(chain=0, draw=0)
    total = deaths * FISHING + 0.2
    np.testing.assert_allclose(point["harvest_rate"], 0.75 * FISHING / total * (1 - np.exp(-total)))
    np.testing.assert_allclose(point["legal_biomass"] * point["harvest_rate"], 50)


@pytest.mark.parametrize("extra", [0, 1.5])
def test_both_forms_of_the_likelihood_are_scipy_s(extra):
    """The last cohort has no recovery at all."""
    data = SMALL | {"tag_recoveries": SMALL["tag_recoveries"].query("release_period < 2004")}
    values = {
        "tags.catchability": 0.001,
        "natural_mortality": 0.2,
        "tag_recoveries.overdispersion": extra,
    }
    assessment = assess(spec(with_effort(data), values, "nuts"))
    wanted = 0
    observed = assessment.recoveries
    for start in range(4):
        total = FISHING[start:] + 0.2
        chance = 0.5 * FISHING[start:] / total * -np.diff(np.exp(-np.cumsum([0, *total])))
        counts = observed.values[observed.cohort == start].astype(int)
        counts = [*counts, 500 - counts.sum()]
        chance = np.append(chance, 1 - chance.sum())
        mixed = stats.dirichlet_multinomial(chance * 500 / (extra + 1e-4), 500)
        wanted += (mixed if extra else stats.multinomial(500, chance)).logpmf(counts)
    with interpreted():
        assert assessment.build().compile_logp()({}) == pytest.approx(wanted)
    chances = known_fit(assessment.spec).expected["tag_recoveries"].to_numpy()
    assert observed.log_likelihood(chances, values).sum() == pytest.approx(wanted)


def test_simulated_recoveries_give_back_their_truth(tmp_path):
    values = {"natural_mortality": 0.3, "tag_recoveries.overdispersion": 0}
    bl.simulate(spec(single_tags(1_000_000)) | {"simulation": {"values": values}}).save(tmp_path)
    point = fitted(
        bl.load_spec(tmp_path / "spec.yaml", {"sampling.method": "mode"})
    ).posterior.squeeze()
    truth = pd.read_csv(tmp_path / "truth.csv").query("variable == 'harvest_rate'")["value"]
    np.testing.assert_allclose(point["harvest_rate"], truth, rtol=0.03)


def changed(**columns):
    return spec(SMALL | {"tag_recoveries": SMALL["tag_recoveries"].head(2).assign(**columns)})


@pytest.mark.parametrize(
    ("given", "fact"),
    [
        (changed(period=[2000, 2002]), "row 0.*before"),
        (changed(release_period=[1999, 2001]), "row 0.*release_period"),
        (changed(recovered=[400, 200]), "row 1.*number released"),
        (changed(recovered=0), "tag_recoveries: no tag"),
        (changed(period=["2001-03", "2002"]), "2001-03.*season"),
        (spec(with_effort(SMALL, FISHING * [1, 0, 1, 1, 1])), "row 1.*no effort"),
        (spec({"tag_releases": SMALL["tag_releases"]}), "tag_recoveries.*`tag_captures`"),
        (spec(SMALL, mixing_periods=5), "mixing_periods.*no tag"),
        (spec(SMALL, reporting=[2009]), "reporting.*2001.*2005"),
    ],
)
def test_bad_input_is_named(given, fact):
    with pytest.raises(bl.InputError, match=fact):
        bl.validate(given)


@pytest.mark.parametrize(("table", "column"), [("effort", "effort"), ("catch", "catch_t")])
def test_a_season_in_another_unit_gets_a_caution(table, column):
    data = with_effort(SMALL) | {
        "catch": pd.DataFrame({"season": range(2001, 2006), "catch_t": 50.0})
    }
    assert not assess(spec(data)).cautions
    data[table].loc[2, column] *= 1000
    (caution,) = assess(spec(data)).cautions
    assert table in caution
    assert "2003" in caution


def test_a_maximum_with_no_natural_deaths_is_named_and_has_no_intervals():
    fit = fitted(spec(single_tags(20_000, mortality=1e-9), {"reporting_rate": 0.45}))
    summary = verdicts(fit)["convergence"].summary
    assert "natural_mortality" in summary
    assert "limit" in summary
    assert fit.summary["q05"].isna().all()

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayeslobster as bl
from bayeslobster.inference.fit import fit_details
from bayeslobster.inference.interpreted import interpreted
from bayeslobster.models.tag_ibm import equations
from tests.helpers import ROOT, assess, known_fit
from validation import simulated_tags

EXAMPLE = ROOT / "model_specs" / "tag_ibm.yaml"
TAGS = pd.read_csv(ROOT / "data" / "tagging" / "tags.csv")


def test_with_one_area_and_no_growth_the_likelihood_is_brownie_s():
    """Each month's tags go out on its first day.

    Brownie's counts add a multinomial coefficient, which is constant.
    """
    rng = np.random.default_rng(0)
    months = pd.period_range("2015-01", periods=14, freq="M")
    start = rng.integers(0, 6, 400)
    end = start + rng.geometric(0.05, 400) - 1
    days = months.to_timestamp()
    tags = pd.DataFrame(
        {"release_date": days[start], "sex": "male", "release_length": rng.uniform(80, 100, 400)}
    )
    tags["recapture_date"] = (days[np.minimum(end, 13)] + pd.Timedelta(days=9)).where(end < 14)
    cells = pd.DataFrame(
        {"release_period": months[start[end < 14]], "period": months[end[end < 14]]}
    ).astype(str)
    release_months = pd.Series(months[start].astype(str), name="period")
    counts = {
        "tag_releases": release_months.value_counts().reset_index(name="released"),
        "tag_recoveries": cells.value_counts().reset_index(name="recovered"),
    }
    effort = {
        "effort": pd.DataFrame({"period": months.astype(str), "effort": rng.uniform(50, 150, 14)})
    }
    fates = [counts["tag_recoveries"]["recovered"], np.bincount(start[end >= 14])]
    no_growth = {"male.growth_maximum": 1e-9, "tags.catchability_sd": 0}
    for catchability, reporting, graded in ((1e-3, 0.6, 0), (4e-4, 0.9, 0.3)):
        priors = {
            "tags.catchability": catchability,
            "reporting_rate": reporting,
            "high_grading": graded,
        }
        priors |= {"natural_mortality": 0.3, "initial_retention": 0.9, "shedding_rate": 0.01}
        priors |= {"tags.catchability_step_sd": 0}
        single = assess(
            {"model": "tag_ibm", "data": {"tags": tags} | effort, "priors": priors | no_growth}
        )
        priors |= {"tag_recoveries.overdispersion": 0}
        cohorts = assess({"model": "brownie", "data": counts | effort, "priors": priors})
        with interpreted():
            single_logp, cohort_logp = (
                model.compile_logp(model.observed_RVs)(model.initial_point())
                for model in (single.build(), cohorts.build())
            )
        released = single.design["released"]
        reported = single.design["reported"]
        single_ways = log_factorials(released) - log_factorials(reported, released - reported)
        cohort_ways = log_factorials(np.bincount(start)) - log_factorials(*fates)
        assert single_logp - single_ways == pytest.approx(cohort_logp - cohort_ways, abs=1e-6)


def log_factorials(*counts):
    return sum(np.log(np.arange(1, count + 1)).sum() for count in np.concatenate(counts))


def test_tags_that_never_came_back_add_nothing_to_the_work():
    never = TAGS[TAGS["recapture_date"].isna() & ~TAGS["tag"].duplicated(keep=False)]
    more = pd.concat([TAGS, *[never.assign(tag=None)] * 9], ignore_index=True)
    before = assess(bl.load_spec(EXAMPLE, {"data.tags": TAGS})).design
    after = assess(bl.load_spec(EXAMPLE, {"data.tags": more})).design
    assert after["released"].sum() == len(more)
    assert after.keys() == before.keys()
    for name in before:
        assert np.shape(after[name]) == np.shape(before[name]), name


def test_the_growth_matrix_has_the_mean_and_cv_that_are_asked_for():
    assessment = assess(bl.load_spec(EXAMPLE, {"options.bin_width": 1}))
    values = {name: prior.median for name, prior in assessment.priors.items()}
    values |= {"growth_minimum": np.ones(2), "growth_cv": 0.3}  # 15 mm a year, at every length
    year = np.ones(1)
    matrices = equations.growth_matrices(values, assessment.design)
    np.testing.assert_allclose(matrices.sum(axis=1), 1)
    assert matrices.min() > -1e-12
    for matrix in assessment.design["steps"][:7, 0]:
        year = np.convolve(year, matrices[matrix, :, 0])
    increment = np.arange(len(year))
    durations = assessment.timeline.calendar.durations
    # Sharing each among classes adds a variance of 1/4
    moults = (durations / (durations + 0.3**2)).sum()
    assert year @ increment == pytest.approx(15)
    assert year @ (increment - 15) ** 2 == pytest.approx(4.5**2 + moults / 4)


def test_half_centred_pooling_leaves_each_area_its_prior():
    model = bl.build_model(bl.load_spec(EXAMPLE, {"priors.growth_similarity": 0.6}))
    with interpreted():
        draws = np.log(
            pm.draw(model["male.growth_maximum"], 1500, random_seed=1, mode="FAST_COMPILE")
        )
    np.testing.assert_allclose(draws.std(axis=0), np.sqrt(np.log(1.16)), rtol=0.07)
    assert np.corrcoef(draws.T)[0, 1] == pytest.approx(0.6, abs=0.05)


def test_simulated_tags_agree_with_the_likelihood_s_expectations(tmp_path):
    values = {"tags.catchability": 3e-7, "tags.catchability_sd": 0, "tags.catchability_step_sd": 0}
    many = pd.concat([TAGS.assign(tag=None)] * 5, ignore_index=True)
    changes = {"simulation.values": values}
    bl.simulate(bl.load_spec(EXAMPLE, changes | {"data.tags": many})).save(tmp_path)
    simulated = bl.load_spec(tmp_path / "spec.yaml", changes)

    def verdicts_of(fit):
        return {check.name: check.verdict for check in fit_details(fit).own_checks}

    at_truth = verdicts_of(known_fit(simulated, draws=100))
    assert at_truth["movement"] == at_truth["time_at_liberty"] == "pass"
    assert verdicts_of(known_fit(simulated, migration=0.01))["movement"] == "warn"


def test_the_shipped_study_is_the_simulator_s():
    made = simulated_tags.tags(simulated_tags.SHIPPED, np.random.default_rng(1))
    np.testing.assert_allclose(made["recapture_length"], TAGS["recapture_length"])

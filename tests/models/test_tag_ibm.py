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
    rng, months = np.random.default_rng(0), pd.period_range("2015-01", periods=14, freq="M")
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
    counts = {
        "tag_releases": pd.Series(months[start].astype(str), name="period")
        .value_counts()
        .reset_index(name="released"),
        "tag_recoveries": cells.value_counts().reset_index(name="recovered"),
    }
    effort = {
        "effort": pd.DataFrame({"period": months.astype(str), "effort": rng.uniform(50, 150, 14)})
    }
    fates = [counts["tag_recoveries"]["recovered"], np.bincount(start[end >= 14])]
    own = {"male.growth_maximum": 1e-9, "tags.catchability_sd": 0}
    for catchability, reporting, graded in ((1e-3, 0.6, 0), (4e-4, 0.9, 0.3)):
        priors = {
            "tags.catchability": catchability,
            "reporting_rate": reporting,
            "high_grading": graded,
        }
        priors |= {"natural_mortality": 0.3, "initial_retention": 0.9, "shedding_rate": 0.01}
        priors |= {"tags.catchability_step_sd": 0}
        single = assess(
            {"model": "tag_ibm", "data": {"tags": tags} | effort, "priors": priors | own}
        )
        priors |= {"tag_recoveries.overdispersion": 0}
        cohorts = assess({"model": "brownie", "data": counts | effort, "priors": priors})
        with interpreted():
            found = [
                m.compile_logp(m.observed_RVs)(m.initial_point())
                for m in (single.build(), cohorts.build())
            ]
        ways = [
            log_factorials(single.known["released"])
            - log_factorials(
                single.known["reported"], single.known["released"] - single.known["reported"]
            ),
            log_factorials(np.bincount(start)) - log_factorials(*fates),
        ]
        assert found[0] - ways[0] == pytest.approx(found[1] - ways[1], abs=1e-6)


def log_factorials(*counts):
    return sum(np.log(np.arange(1, count + 1)).sum() for count in np.concatenate(counts))


def test_tags_that_never_came_back_add_nothing_to_the_work():
    never = TAGS[TAGS["recapture_date"].isna() & ~TAGS["tag"].duplicated(keep=False)].assign(
        tag=None
    )
    more = pd.concat([TAGS, *[never] * 9], ignore_index=True)
    before, after = (
        assess(bl.load_spec(EXAMPLE, {"data.tags": each})).known for each in (TAGS, more)
    )
    assert after["released"].sum() == len(more)
    assert {name: np.shape(x) for name, x in before.items()} == {
        name: np.shape(x) for name, x in after.items()
    }


def test_the_growth_matrix_has_the_mean_and_cv_that_are_asked_for():
    assessment = assess(bl.load_spec(EXAMPLE, {"options.bin_width": 1}))
    values = {name: setting.median for name, setting in assessment.settings.items()}
    values |= {"growth_minimum": np.ones(2), "growth_cv": 0.3}  # 15 mm a year, at every length
    year, matrices = np.ones(1), equations.growth_matrices(values, assessment.known)
    np.testing.assert_allclose(matrices.sum(axis=1), 1)
    assert matrices.min() > -1e-12
    for matrix in assessment.known["steps"][:7, 0]:
        year = np.convolve(year, matrices[matrix, :, 0])
    increment = np.arange(len(year))
    durations = assessment.timeline.calendar.durations
    # Sharing each among classes adds a variance of 1/4
    moults = (durations / (durations + 0.3**2)).sum()
    assert (year @ increment, year @ (increment - 15) ** 2) == pytest.approx(
        (15, 4.5**2 + moults / 4)
    )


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
    bl.simulate(bl.load_spec(EXAMPLE, {"simulation.values": values, "data.tags": many})).save(
        tmp_path
    )
    fit = known_fit(bl.load_spec(tmp_path / "spec.yaml", {"simulation.values": values}), draws=100)
    assert {
        check.verdict
        for check in fit_details(fit).own_checks
        if check.name in ("movement", "time_at_liberty")
    } == {"pass"}
    wrong = known_fit(
        bl.load_spec(tmp_path / "spec.yaml", {"simulation.values": values}), migration=0.01
    )
    assert [
        check.verdict for check in fit_details(wrong).own_checks if check.name == "movement"
    ] == ["warn"]


def test_the_shipped_study_is_the_simulator_s():
    made = simulated_tags.tags(simulated_tags.SHIPPED, np.random.default_rng(1))
    np.testing.assert_allclose(made["recapture_length"], TAGS["recapture_length"])

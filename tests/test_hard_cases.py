"""Inputs that have broken other assessment tools.

Those of catch, zones, quotas and storage are beside their models.
"""

import re

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from tests.helpers import (
    MANAGEMENT,
    ROOT,
    assess,
    future,
    known_fit,
    spec_of,
    steady,
    table,
    whole,
    zoned,
)

MONTH_UNUSED = "month.*DataFrame survey.*not used"
INDEX = np.array([40.0, 55, 30, 45])
CVS = np.array([0.08, 0.2, 0.4, 0.6])
SURPLUS = {
    "capacity": 1000,
    "intrinsic_growth": 0.4,
    "initial_b_over_k": 0.8,
    "process_sd": 1e-9,
    "efficiency_creep": 0,
}


def moving_survey(**sections):
    """Each January to 2007, and each December after."""
    periods = [f"{year}-{'01' if year <= 2007 else '12'}" for year in range(2000, 2014)]
    survey = pd.DataFrame({"period": periods, "index": [100] * 8 + [55] * 6})
    return spec_of([500] * 14, data={"survey": survey}, **sections)


@pytest.mark.parametrize("model", ["age_structured", "size_structured", "biomass_dynamics"])
def test_a_survey_that_moves_from_january_to_december_is_cautioned_of(model):
    summary = bl.validate(moving_survey(model=model))
    assert re.search(MONTH_UNUSED, summary)
    assert "January and December" in summary


def test_with_steps_its_time_of_year_is_used():
    spec = moving_survey(steps=["1 Jan", "1 Feb", "1 Dec"])
    assert not re.search(MONTH_UNUSED, bl.validate(spec))
    both = pd.DataFrame({"period": ["2000-01", "2000-12"], "index": 1.0})
    unfished = spec_of([0, 50], data={"survey": both}, steps=spec["steps"])
    january, december = (
        steady(unfished, natural_mortality=0.3, **{"survey.catchability": 1})
        .expected["survey"]
        .values
    )
    assert december / january == pytest.approx(np.exp(-0.3 * 334 / 365))


def test_a_column_of_months_that_is_not_read_is_cautioned_of():
    assert '"month"' in bl.validate(
        spec_of(data={"survey": table(index=INDEX, month=[1, 1, 12, 12])})
    )
    assert '"month"' not in bl.validate(spec_of(data={"survey": table(index=INDEX, month=1)}))


@pytest.mark.parametrize(
    "error", [{"cv": CVS}, {"sd": CVS * INDEX}, {"log_sd": np.sqrt(np.log1p(CVS**2))}]
)
def test_an_error_as_a_cv_an_sd_or_an_sd_of_logs_gives_one_likelihood(error):
    """Each row's log variance is log(1 + cv^2), plus the added error's."""
    fit = steady(
        spec_of(data={"cpue": table(cpue=INDEX, **error)}),
        **{"cpue.error": 0.1, "cpue.catchability": 0.1},
    )
    variance = np.log1p(CVS**2) + 0.1**2
    residuals = np.log(INDEX / fit.expected["cpue"].values)
    density = -(residuals**2) / (2 * variance) - np.log(INDEX * np.sqrt(2 * np.pi * variance))
    np.testing.assert_allclose(fit.tree["log_likelihood"]["cpue"][0, 0], density, rtol=1e-5)
    assert "implies" not in bl.validate(fit.spec)


@pytest.mark.parametrize(
    ("error", "caution"),
    [
        ({"sd": 0.1}, "almost exact"),
        ({"sd": 90_000}, "almost nothing"),
        ({"cv": 1.6}, "almost nothing"),
        ({"cv": 0.2, "sd": 2000}, "disagree"),
    ],
)
def test_an_absurd_or_contradictory_error_is_cautioned_of(error, caution):
    assert caution in bl.validate(spec_of(data={"cpue": table(cpue=1000 * INDEX, **error)}))


def test_a_cv_and_an_sd_that_agree_are_not():
    assert "disagree" not in bl.validate(
        spec_of(data={"cpue": table(cpue=INDEX, cv=0.2, sd=0.2 * INDEX)})
    )


def test_spawning_and_a_survey_part_way_through_unequal_steps_follow_the_deaths_until_then():
    """The first season is unfished, so the deaths are natural ones."""

    def first_season(spawning_day, step):
        survey = table(index=[1.0], step=step)
        spec = spec_of(
            [0, 50],
            data={"survey": survey},
            steps=["1 Jan", "15 Mar", "20 Oct"],
            biology={"spawning_day": spawning_day},
        )
        fit = steady(spec, median_recruits=1e6, natural_mortality=0.3, **{"survey.catchability": 1})
        return fit.posterior["stock_eggs"].values[0, 0, 0], fit.expected["survey"].item()

    (first_eggs, first_count), (eggs, count) = first_season("1 Jan", 1), first_season("20 Oct", 3)
    # The first and third steps are both a fifth of a year long, and the third begins four fifths of
    # the way through.
    assert (eggs / first_eggs, count / first_count) == pytest.approx(
        [np.exp(-0.3 * 0.8)] * 2, rel=1e-9
    )


def test_fishing_at_the_msy_rate_for_60_seasons_ends_at_bmsy():
    spec = spec_of(
        [50] * 6,
        model="biomass_dynamics",
        data={"cpue": table(cpue=[1.0] * 6)},
        simulation={"values": SURPLUS},
    )
    errorless = {"observation_cv": 0, "implementation_cv": 0}
    # MSY, over Bmsy and its production
    rule = {"kind": "harvest_rate", "rate": 100 / (500 + 100), **errorless}
    projection = future(
        known_fit(spec),
        {"horizon": 60, "references": {"limit": {"b_over_k": 0.2}}},
        msy={"rule": rule},
    )
    np.testing.assert_allclose(whole(projection, "closing_biomass", "msy"), 500, rtol=1e-3)


def test_with_an_implementation_cv_of_a_half_the_mean_catch_is_the_quota():
    fit = known_fit(spec_of(), draws=200, median_recruits=1e7)
    rule = {"kind": "constant_catch", "quota_t": 100, "implementation_cv": 0.5}
    catch = whole(future(fit, {"horizon": 50}, rule={"rule": rule}), "catch", "rule")
    assert catch.mean() == pytest.approx(100, abs=3 * 50 / np.sqrt(catch.size))
    assert catch.std() == pytest.approx(50, rel=0.05)


def test_labels_2_and_10_keep_their_own_parameters_prices_and_effort():
    def by_zone(first, second):
        catch = zoned(**{first: table(catch_t=[100] * 4), second: table(catch_t=[300] * 4)})
        effort = zoned(**{second: table(effort=[9] * 4), first: table(effort=[5] * 4)})
        priors = {"natural_mortality": {"by_zone": {first: 0.15, second: 0.3}}}
        economics = {
            "prices": pd.DataFrame({"zone": [second, first], "price": [30, 10]}),
            "cost_per_pot_lift": {first: 1e3, second: 2e3},
        }
        fit = steady(spec_of(catch, data={"effort": effort}, priors=priors))
        draws = future(fit, {"economics": economics}, plan={"effort": {first: 4, second: 12}}).draws
        return draws[["catch", "egg_ratio", "net_value", "effort_multiplier"]].sel(
            zone=[first, second]
        )

    numbered = by_zone("2", "10")
    np.testing.assert_allclose(numbered.to_dataarray(), by_zone("A", "B").to_dataarray(), rtol=1e-5)
    np.testing.assert_allclose(
        numbered["effort_multiplier"][0, 0, :, 0], [4 / 5, 12 / 9], rtol=1e-6
    )


def test_recruitment_over_one_step_or_two_has_one_annual_total():
    """An unfished stock ends each season with what survives of that season's recruits, and of all
    before.
    """
    for shares, surviving in (
        ({}, np.exp(-0.3)),
        ({"1 Jan": 1, "15 Mar": 3}, (np.exp(-0.3) + 3 * np.exp(-0.24)) / 4),
    ):
        options = {"size_range": [60, 112], "bin_width": 4, "recruit_shares": shares}
        spec = spec_of([0, 50], model="size_structured", steps=["1 Jan", "15 Mar"], options=options)
        numbers = steady(spec, natural_mortality=0.3, median_recruits=1e6).tree["state"][
            "unfished_numbers"
        ]
        assert numbers[0, 0].sum().item() == pytest.approx(
            1e6 * surviving / (1 - np.exp(-0.3)), rel=1e-6
        )


def test_a_tag_cohort_with_no_recaptures_has_a_finite_likelihood():
    designs = ROOT / "validation" / "designs"
    releases, recoveries = (
        pd.read_csv(designs / f"tag_{name}.csv") for name in ("releases", "recoveries")
    )
    others = recoveries[recoveries["release_period"] != recoveries["release_period"].iloc[0]]
    spec = {"model": "brownie", "data": {"tag_releases": releases, "tag_recoveries": others}}
    terms = known_fit(spec).tree["log_likelihood"]["tag_recoveries"]
    assert np.isfinite(terms).all()
    assert len(assess(spec).observed["tag_recoveries"].rows) > len(others)


def test_leave_one_out_is_given_for_each_data_set_and_in_total(example):
    ranking = bl.compare({"one": example.fit, "same": example.out}).ranking
    parts = [f"elpd_{name}" for name in ("catch", "puerulus", "egg_index", "discards")]
    np.testing.assert_allclose(ranking[parts].sum(axis=1), ranking["elpd"])


@pytest.mark.parametrize("changes", [{"horizon": 0}, {"strategies": {}}])
def test_a_horizon_of_0_or_no_strategies_is_an_error(changes):
    with pytest.raises(bl.InputError, match=next(iter(changes))):
        bl.validate(spec_of(management=MANAGEMENT | changes))

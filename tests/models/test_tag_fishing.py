"""Effort and catch that cover only part of a study, and records dated within its periods."""

import re

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from tests.helpers import assess, fitted, known_fit

MONTHS = pd.period_range("2015-01", "2017-12", freq="M")
EFFORT = pd.DataFrame({"period": MONTHS.astype(str), "effort": np.where(MONTHS.month <= 4, 100, 0)})
CATCH = EFFORT.rename(columns={"effort": "catch_t"})
# F is 0.4 over 120 days, and M is 0.2
HARVEST = 0.4 / (0.4 + 0.2 * 120 / 365) * -np.expm1(-0.4 - 0.2 * 120 / 365)


def records(count=2500, observed=0.0, mortality=0.2):
    """Single tags, released on 1 April of each year.

    Each tosses a coin daily, and fishers report half.
    """
    rng = np.random.default_rng(0)
    days = pd.date_range("2015-01-01", "2017-12-31")
    release_dates = [f"{year}-04-01" for year in rng.integers(2015, 2018, count)]
    start = days.get_indexer(pd.to_datetime(release_dates))
    end = np.full(count, -1)
    fleet = np.full(count, "", object)
    alive = np.ones(count, bool)
    for today, date in enumerate(days):
        coin = rng.random(count) - mortality / 365
        at_large = alive & (start < today)
        capture_chance = (date.month <= 4) * 0.1 / date.days_in_month
        caught = np.flatnonzero(at_large & (coin > 0) & (coin < capture_chance))
        alive[at_large & (coin < 0)] = False
        alive[caught] = False
        watched = rng.random(len(caught)) < observed
        reported = watched | (rng.random(len(caught)) < 0.5)
        end[caught[reported]] = today
        fleet[caught[reported]] = np.where(watched, "observed", "commercial")[reported]
    table = {
        "release_date": days[start],
        "recapture_date": days[end].where(end >= 0),
        "recapture_fleet": fleet,
    }
    return pd.DataFrame(table).assign(sex="male", release_length=90)


TAGS = records()


def spec(model="brownie", options=None, **data):
    priors = {
        "reporting_rate": 0.5,
        "natural_mortality": 0.2,
        "initial_retention": 1,
        "shedding_rate": 0,
    }
    options = {"last_period": 2017} | (options or {})
    return {
        "model": model,
        "data": {"tags": TAGS, "effort": EFFORT} | data,
        "priors": priors,
        "options": options,
    }


def test_a_release_meets_only_the_fishing_that_follows_it_and_observed_trips_report_every_tag():
    """No tag dies, because seasons as periods take deaths and fishing to be spread alike."""
    effort = pd.concat(
        [EFFORT.assign(fleet=fleet) for fleet in ("commercial", "observed")], ignore_index=True
    )
    given = spec(
        options={"periods": "seasons"},
        tags=records(60_000, observed=0.5, mortality=0),
        effort=effort,
    )
    point = fitted(
        bl.load_spec(given, {"sampling.method": "mode", "priors.natural_mortality": 0})
    ).posterior.squeeze()
    np.testing.assert_allclose(point["fishing_mortality"], 0.4, rtol=0.03)


@pytest.mark.parametrize("model", ["brownie", "tag_ibm"])
@pytest.mark.parametrize(
    ("table", "rows", "harvest", "biomass"),
    [
        ("effort", "period > '2015'", [2016, 2017], [2016, 2017]),
        ("effort", "period < '2017-03'", [2016], [2016]),
        ("effort", "period != '2017-02'", [2016], [2016]),
        ("effort", "effort > 0 or period > '2017'", [2016, 2017], [2016, 2017]),
        ("catch", "period != '2016-02'", [2016, 2017], [2017]),
        ("catch", "catch_t > 0", [2016, 2017], [2016, 2017]),
    ],
)
def test_a_season_with_effort_or_catch_missing_gets_a_caution_and_no_number(
    model, table, rows, harvest, biomass
):
    tables = {"effort": EFFORT, "catch": CATCH}
    given = spec(model, **tables | {table: tables[table].query(rows)})
    given["priors"] |= {
        "tags.catchability": 0.001,
        "tags.catchability_step_sd": 0,
        "tags.catchability_sd": 0,
    }
    point = known_fit(given).posterior.isel(chain=0, draw=0).squeeze()
    for name, seasons, value in (
        ("harvest_rate", harvest, HARVEST),
        ("legal_biomass", biomass, 400 / HARVEST),
    ):
        assert point[name].dropna("season")["season"].to_numpy().tolist() == seasons
        np.testing.assert_allclose(point[name].dropna("season"), value, rtol=1e-3)
    given["biology"] = {"legal_size": 76}
    assert len(assess(given).cautions) == (len(biomass) < 2)


def test_with_no_season_covered_there_is_no_harvest_rate():
    given = spec(
        options={"periods": "seasons"}, effort=EFFORT.query("'2015-03' < period < '2016-05'")
    )
    fit = fitted(given | {"sampling": {"method": "mode"}})
    assert "harvest_rate" not in fit.posterior
    assert any("2015-01-01 to 2017-12-31" in caution for caution in assess(given).cautions)


def test_effort_is_spread_over_the_open_days():
    seasons = pd.DataFrame({"season": [2015, 2016, 2017], "effort": 120})
    closure = {"regulations": [{"from_day": "1 May", "closed": True}]}
    amount = assess(spec("tag_ibm", effort=seasons) | closure).fishing.amount[:, 0, 0]
    np.testing.assert_allclose(amount[9:21], [31, 28, 31, 30, *[0] * 8])


def test_a_period_that_runs_past_the_last_is_left_off():
    given = spec(options={"periods": "seasons", "last_period": "2017-02"})
    assert assess(given).timeline.labels == [2015, 2016]


@pytest.mark.parametrize(
    ("changes", "fact"),
    [
        (
            {"data.tags": TAGS.mask(TAGS["recapture_date"] > "2017-02-01").dropna(how="all")},
            r"stop.*2017-0[12]",
        ),
        ({"data.effort": pd.DataFrame({"season": [2015, 2016, 2017], "effort": 1})}, "mixing"),
        ({"data.tags": TAGS.replace("commercial", "observed")}, "observed.*reporting_rate"),
        ({"data.tags": TAGS[TAGS["recapture_date"].dt.year != 2016]}, "recovered.*2016"),
        (
            {"data.catch": pd.concat([CATCH.assign(area=1), CATCH[:24].assign(area=2)])},
            "2017.*legal biomass",
        ),
    ],
)
def test_doubtful_timing_or_reporting_gets_a_caution(changes, fact):
    def is_cautioned(given):
        return any(re.search(fact, caution) for caution in assess(given).cautions)

    given = spec() | {"options": {"periods": "seasons"}}
    assert not is_cautioned(given)
    assert is_cautioned(bl.load_spec(given, changes))


@pytest.mark.parametrize(
    ("given", "fact"),
    [
        (spec("tag_ibm", tags=TAGS.replace("commercial", "observed")), "observed fleet.*`fleets`"),
        (spec(effort=EFFORT.query("period != '2016-02'")), "2016-02-01 to 2016-02-28"),
        (spec("tag_ibm", effort=EFFORT.query("period != '2016-02'")), "2016-02-01.*area fishery"),
        (
            spec("tag_ibm", tags=TAGS.assign(recapture_length=TAGS["recapture_date"].dt.day)),
            "shrank",
        ),
        (spec(tags=TAGS.dropna()), "every tag"),
        (spec(tags=TAGS.assign(recapture_fleet="commercial")), "every tag"),
        (spec(effort=EFFORT.replace("2016-01", "2016")), "row 13.*overlap"),
    ],
)
def test_bad_input_is_named(given, fact):
    with pytest.raises(bl.InputError, match=fact):
        bl.validate(given)

"""Effort and catch that cover only part of a study, and records that are dated within
its periods.
"""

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
    rng, days = np.random.default_rng(0), pd.date_range("2015-01-01", "2017-12-31")
    start = days.get_indexer(
        pd.to_datetime([f"{year}-04-01" for year in rng.integers(2015, 2018, count)])
    )
    end, fleet, alive = np.full(count, -1), np.full(count, "", object), np.ones(count, bool)
    for n, day in enumerate(days):
        coin, out = rng.random(count) - mortality / 365, alive & (start < n)
        caught = np.flatnonzero(
            out & (coin > 0) & (coin < (day.month <= 4) * 0.1 / day.days_in_month)
        )
        alive[out & (coin < 0)] = alive[caught] = False
        watched = rng.random(len(caught)) < observed
        told = watched | (rng.random(len(caught)) < 0.5)
        end[caught[told]], fleet[caught[told]] = (
            n,
            np.where(watched, "observed", "commercial")[told],
        )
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
    assert len(assess(given).cautions) == (len(biomass) < 2)


def test_with_no_season_covered_there_is_no_harvest_rate():
    given = spec(
        options={"periods": "seasons"}, effort=EFFORT.query("'2015-03' < period < '2016-05'")
    )
    fit = fitted(given | {"sampling": {"method": "mode"}})
    assert "harvest_rate" not in fit.posterior
    assert "Commercial effort is lacking for days from 2015-01-01 to 2017-12-31" in bl.validate(
        given
    )


def test_effort_is_spread_over_the_open_days():
    seasons = pd.DataFrame({"season": [2015, 2016, 2017], "effort": 120})
    closure = {"regulations": [{"from_day": "1 May", "closed": True}]}
    amount = assess(spec("tag_ibm", effort=seasons) | closure).fishing.amount[:, 0, 0]
    np.testing.assert_allclose(amount[9:21], [31, 28, 31, 30, *[0] * 8])


def test_a_period_that_runs_past_the_last_is_left_off():
    assert assess(
        spec(options={"periods": "seasons", "last_period": "2017-02"})
    ).timeline.labels == [2015, 2016]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"data.tags": TAGS.mask(TAGS["recapture_date"] > "2017-02-01").dropna(how="all")},
            "Recaptures stop on 2017",
        ),
        (
            {"data.effort": pd.DataFrame({"season": [2015, 2016, 2017], "effort": 1})},
            "taken to be even",
        ),
        ({"data.tags": TAGS.replace("commercial", "observed")}, "must be the share over all trips"),
        (
            {"data.tags": TAGS[TAGS["recapture_date"].dt.year != 2016]},
            "No tag was recovered in 2016",
        ),
        (
            {"data.catch": pd.concat([CATCH.assign(area=1), CATCH[:24].assign(area=2)])},
            "all that was fished in 2017",
        ),
    ],
)
def test_doubtful_timing_or_reporting_gets_a_caution(changes, words):
    given = spec() | {"options": {"periods": "seasons"}}
    assert words not in bl.validate(given)
    assert words in bl.validate(bl.load_spec(given, changes))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (
            spec("tag_ibm", tags=TAGS.replace("commercial", "observed")),
            "observed fleet, which has no effort of its own",
        ),
        (
            spec(effort=EFFORT.query("period != '2016-02'")),
            "recaptured from 2016-02-01 to 2016-02-28, which has no row",
        ),
        (
            spec("tag_ibm", effort=EFFORT.query("period != '2016-02'")),
            "no row of commercial effort in area fishery",
        ),
        (
            spec("tag_ibm", tags=TAGS.assign(recapture_length=TAGS["recapture_date"].dt.day)),
            "most animals shrank",
        ),
        (spec(tags=TAGS.dropna()), "every tag was recaptured"),
        (spec(tags=TAGS.assign(recapture_fleet="commercial")), "every tag was recaptured"),
        (spec(effort=EFFORT.replace("2016-01", "2016")), "its days overlap those of another row"),
    ],
)
def test_bad_input_is_named(given, words):
    with pytest.raises(bl.InputError, match=words):
        bl.validate(given)

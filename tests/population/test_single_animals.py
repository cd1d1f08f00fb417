"""Fleets, states, curves, quantities and parameters that vary, against single lobsters.

The animals are in a simulator that shares no code with the package. It fishes at known rates, and
the package is given the catches that resulted. Every disagreement is in Monte Carlo standard
errors. About 340 are held to 4.5, which chance alone would break for fewer than 1 seed in 100.
"""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from tests.helpers import future, spec_of, steady, table, whole
from tests.population import animals
from tests.population.animals import AREAS, EDGES, FLEETS, FUTURE, SEASONS, STATES

SEED = 1
TOLERANCE = 4.5
QUANTITIES = {
    "middle_sizes": {"unit": "animals", "minimum_size": 69, "maximum_size": 83},
    "deep_males": {"sex": "male", "area": "deep"},
    "spawning_biomass": {"mature_females": True, "step": 2},
    "mean_whites": {"unit": "animals", "state": "white", "step": 2, "mean_over_step": True},
    "landable_bycatch": {
        "selected_by": "bycatch",
        "retained_by": "bycatch",
        "step": 2,
        "mean_over_step": True,
    },
    "poachable": {"retained_by": "illegal", "step": 2},
    "landable_recreational": {"retained_by": "recreational", "step": 2},
    "survey_numbers": {"unit": "animals", "selected_by": "research", "maximum_size": 86, "step": 3},
    "deep_eggs": {"unit": "eggs", "area": "deep", "step": 3},
    "deep_whites": {"unit": "animals", "area": "deep", "state": "white", "step": 3},
}
COUNTED = ["exploitable_biomass", "eggs", *QUANTITIES]
AGE_COUNTED = ["exploitable_biomass", "eggs", "trawlable"]
FUTURES = {
    "default": {"catchability": "last"},
    "other": {
        "natural_mortality": "mean",
        "natural_mortality.temperature": [2002, 2003],
        "selectivity_length": "continue",
        "catchability": [2003, 2004],
        "median_recruits": "mean",
    },
}
# Each is a fleet, season, step and area.
SAMPLES = [("commercial", 2004, 2, "deep"), ("bycatch", 2002, 1, "shallow")]
GROUPS = [
    ("female", "immature"),
    ("female", "white"),
    ("female", "mature"),
    ("male", "immature"),
    ("male", "white"),
]


def by_label(values):
    return {"by_zone": {str(label): value for label, value in values.items()}}


def transitions():
    rows = [
        (sex, step, EDGES[size], EDGES[min(size + gain, animals.LAST)], share)
        for (sex, step), shares in animals.MOULTS.items()
        for size in range(animals.LAST + 1)
        for gain, share in enumerate(shares)
    ]
    keys = ["sex", "step", "length", "to_length"]
    return pd.DataFrame(rows, columns=[*keys, "share"]).groupby(keys, as_index=False).sum()


def size_tables(totals):
    catch = [(*key[1:], sums[0]) for key, sums in totals.items() if key[0] == "landings"]
    effort = [
        (season, step, area, animals.EFFORT[season] * pots)
        for season in SEASONS
        for step, pattern in animals.EFFORT_PATTERN.items()
        for area, pots in zip(AREAS, pattern, strict=True)
    ]
    sizes = [
        (*sample, sex, state, length, count)
        for sample in SAMPLES
        for sex, state in GROUPS
        for length, count in zip(
            EDGES[:-1],
            totals["sizes", *sample][int(sex == "female"), STATES.index(state)],
            strict=True,
        )
    ]
    releases = [(season, "shallow", totals["released", season]) for season in animals.RELEASES]
    recoveries = [
        (key[1], "shallow", key[2], area, count)
        for key, counts in totals.items()
        if key[0] == "recovered"
        for area, count in zip(AREAS, counts, strict=True)
    ]
    place = ["season", "step", "area"]
    return {
        "catch": pd.DataFrame(catch, columns=["fleet", *place, "catch_t"]),
        "effort": pd.DataFrame(effort, columns=[*place, "effort"]),
        "transitions": transitions(),
        "covariates": pd.DataFrame(animals.TEMPERATURE.items(), columns=["season", "value"]).assign(
            covariate="temperature"
        ),
        "sizes": pd.DataFrame(sizes, columns=["series", *place, "sex", "state", "length", "count"]),
        "tag_releases": pd.DataFrame(releases, columns=["period", "release_area", "released"]),
        "tag_recoveries": pd.DataFrame(
            recoveries,
            columns=["release_period", "release_area", "period", "recapture_area", "recovered"],
        ),
    }


def size_spec(totals):
    return {
        "model": "size_structured",
        "steps": ["1 Jan", "1 May", "1 Sep"],
        "data": size_tables(totals),
        "biology": {
            "species": "western rock lobster",
            "spawning_day": "1 May",
            "berried": {"from_day": "1 May", "to_day": "31 Aug", "share": 0.8},
        },
        "regulations": [
            {"sex": "female", "minimum_size": 77},
            {"protect_berried": True},
            {"fleet": "illegal", "maximum_size": 91},
            {"fleet": "recreational", "state": "white", "closed": True},
        ],
        "options": {
            "size_range": [60, 100],
            "bin_width": 4,
            "recruit_sizes": [60, 72],
            "recruit_curve": {"shape": "table", "at": [60, 64, 72], "values": [0.6, 1, 0.1]},
            "mortality_curve": {"shape": "logistic", "falling": True},
            "fleets": {
                "illegal": {"regulated": False},
                "bycatch": {"selectivity": "double_normal", "retention": "logistic"},
                "research": {"selectivity": {"shape": "free", "at": [64, 76, 92]}},
            },
            "states": STATES,
            "mature_states": "mature",
            "transfers": [
                {
                    "name": "whitening",
                    "from_state": "immature",
                    "to_state": "white",
                    "step": 1,
                    "curve": "ramp",
                },
                {"name": "reddening", "from_state": "white", "to_state": "immature", "step": 2},
                {
                    "name": "maturation",
                    "from_state": "immature",
                    "to_state": "mature",
                    "sex": "female",
                    "step": [2, 3],
                    "curve": "logistic",
                },
            ],
            "moves": [{"step": 2, "from_area": "shallow", "to_area": "deep", "state": "white"}],
            "quantities": dict(QUANTITIES),
            "sizes_of": "caught",
            "size_samples": {"joint": True},
        },
        "varies": {
            "natural_mortality": [
                {"blocks": [2003]},
                {"covariate": "temperature"},
                {"name": "whites", "where": {"state": "white", "step": 2}},
            ],
            "selectivity_length": {"trend": True},
            "catchability": {"deviations": "independent"},
            "median_recruits": {
                "blocks": [
                    {"name": "usual", "to_season": 2001},
                    {"name": "poor", "from_season": 2002, "to_season": 2002},
                    {"name": "usual", "from_season": 2003},
                ]
            },
            "vulnerability": {"by": ["sex", "step"], "where": {"sex": "female", "step": [2, 3]}},
            "discard_mortality": {"by": "fleet", "own_values": True},
            "reddening.share": {"by": "area"},
        },
        "priors": {
            "median_recruits": by_label(animals.RECRUITS),
            "median_recruits.block_ratio": 0.6,
            "natural_mortality": 0.35,
            "natural_mortality.block_ratio": 1.4,
            "natural_mortality.temperature_effect": 0.15,
            "natural_mortality.whites_ratio": 2.5,
            "mortality_curve.ratio": 1.8,
            "mortality_curve.midpoint": 68,
            "mortality_curve.width": 3,
            "catchability": 0.001,
            "catchability.deviation": by_label(animals.SCORES),
            "catchability.deviation_sd": 0.25,
            "step_catchability": 1,
            "efficiency_creep": 0.02,
            "selectivity_length": 70,
            "selectivity_length.trend": 0.015,
            "selectivity_width": 3,
            "large_vulnerability": 0.6,
            "male.large_vulnerability_ratio": 1,
            "vulnerability.sex_step_ratio": by_label(
                {"female, step 2": 0.6, "female, step 3": 1.3}
            ),
            "bycatch.selectivity.peak": 75,
            "bycatch.selectivity.left_width": 6,
            "bycatch.selectivity.right_width": 12,
            "bycatch.retention.midpoint": 82,
            "bycatch.retention.width": 4,
            "research.selectivity.height": by_label({"64": 0.2, "76": 0.9, "92": 0.5}),
            "discard_mortality": 0.1,
            "discard_mortality.fleet_value": by_label(
                {"recreational": 0.4, "illegal": 0.1, "bycatch": 0.7, "research": 0}
            ),
            "whitening.share": 0.7,
            "whitening.start": 64,
            "whitening.span": 12,
            "reddening.share": 0.6,
            "reddening.share.area_ratio": (0.9 / 0.1) / (0.6 / 0.4),
            "maturation.midpoint": 78,
            "maturation.width": 3,
            "migration": 0.6,
            "migration_length": 78,
            "migration_length_sd": 6,
            "reporting_rate": animals.REPORTING,
            "sizes.bias": 0,
        },
    }


def age_spec(totals):
    catch = [
        (fleet, season, totals["landings", fleet, season][0])
        for fleet in animals.AGE_FISHING
        for season in SEASONS
    ]
    return {
        "model": "age_structured",
        "data": {
            "catch": pd.DataFrame(catch, columns=["fleet", "season", "catch_t"]),
            "effort": pd.DataFrame(animals.EFFORT.items(), columns=["season", "effort"]),
        },
        "biology": {"species": "western rock lobster"},
        "options": {
            "max_age": animals.OLDEST,
            "mortality_curve": {
                "shape": "table",
                "of": "age",
                "at": [0, 2, 4, 6],
                "values": [1, 0, 0, 0.5],
            },
            "fleets": {
                "illegal": {
                    "regulated": False,
                    "selectivity": {"shape": "logistic", "of": "age", "falling": True},
                },
                "trawl": {
                    "selectivity": {"shape": "double_normal", "of": "age"},
                    "retention": {"shape": "ramp", "of": "age"},
                },
            },
            "states": ["immature", "mature"],
            "mature_states": "mature",
            "transfers": [
                {
                    "name": "maturation",
                    "from_state": "immature",
                    "to_state": "mature",
                    "sex": "female",
                    "curve": {"shape": "logistic", "of": "age"},
                }
            ],
            "quantities": {
                "trawlable": {"unit": "animals", "selected_by": "trawl", "maximum_size": 90}
            },
        },
        "varies": {
            "natural_mortality": {"deviations": "ar1"},
            "large_vulnerability": {"deviations": "random_walk"},
        },
        "priors": {
            "median_recruits": animals.AGE_RECRUITS,
            "natural_mortality": 0.25,
            "natural_mortality.deviation": by_label(animals.MORTALITY_SCORES),
            "natural_mortality.deviation_sd": 0.3,
            "natural_mortality.deviation_autocorrelation": 0.6,
            "large_vulnerability.deviation": by_label(animals.WALK_SCORES),
            "large_vulnerability.deviation_sd": 0.1,
            "mortality_curve.ratio": 2.2,
            "catchability": animals.AGE_FISHING["commercial"],
            "efficiency_creep": 0,
            "large_vulnerability": 0.6,
            "discard_mortality": 0.4,
            "illegal.selectivity.midpoint": 1.5,
            "illegal.selectivity.width": 0.7,
            "trawl.selectivity.peak": 2,
            "trawl.selectivity.left_width": 1,
            "trawl.selectivity.right_width": 2.5,
            "trawl.retention.start": 0.5,
            "trawl.retention.span": 3,
            "maturation.midpoint": 2.5,
            "maturation.width": 0.6,
        },
    }


def errors(expected, sums):
    """Standard errors from each of the animals' totals to the package's."""
    found, variance = np.transpose(sums)
    return (np.ravel(expected) - found) / np.sqrt(variance)


def count_errors(expected, counts):
    """The same for counts, on a scale that is near normal even when they are few."""
    return 2 * (np.sqrt(expected + 3 / 8) - np.sqrt(counts + 3 / 8))


def size_errors(fit, totals):
    draw = fit.posterior.isel(chain=0, draw=0)
    found = {
        name: errors(draw[f"stock_{name}"], [totals[name, season] for season in SEASONS])
        for name in COUNTED
    }
    landings = fit.tree["state"]["landings"].isel(chain=0, draw=0).sel(area=AREAS)
    places = product(SEASONS, animals.DURATION, AREAS)
    found["landings"] = errors(
        landings.transpose("season", "step", "area"),
        [totals["landings", "commercial", *place] for place in places],
    )
    observed = fit.tree["observed_data"]
    sizes = observed["sizes"].values
    seasons = observed["sizes_season"].values
    measured = pd.Series(sizes).groupby(seasons).transform("sum").values
    found["sizes"] = count_errors(fit.expected["sizes"].values[0] * measured, sizes)
    cohort, _ = pd.factorize(observed["tag_recoveries_label"].values)
    released = np.array([totals["released", season] for season in animals.RELEASES])[cohort]
    found["tags"] = count_errors(
        fit.expected["tag_recoveries"].values * released, observed["tag_recoveries"].values
    )
    return found


def season_landings(totals, fleet, season):
    places = product(animals.DURATION, AREAS)
    return sum(totals["landings", fleet, season, *place] for place in places)


def projected_errors(fit, totals, terms):
    """Effort is as at status quo, and the other fleets take what they took of the animals."""
    catch = {
        fleet: [season_landings(totals, fleet, season)[0] for season in FUTURE] for fleet in FLEETS
    }
    strategy = {
        "recreational_t": catch["recreational"],
        "fleets": {fleet: {"catch_t": catch[fleet]} for fleet in ("illegal", "bycatch")},
    }
    projection = future(fit, {"future": terms}, same=strategy)
    sums = {name: [totals[name, season] for season in FUTURE] for name in COUNTED}
    sums["catch"] = [season_landings(totals, "commercial", season) for season in FUTURE]
    return {name: errors(whole(projection, name, "same")[0], sums[name]) for name in sums}


def age_errors(fit, totals):
    draw = fit.posterior.isel(chain=0, draw=0)
    found = {
        name: errors(draw[f"stock_{name}"], [totals[name, season] for season in SEASONS])
        for name in AGE_COUNTED
    }
    found["landings"] = errors(
        fit.tree["state"]["landings"].isel(chain=0, draw=0),
        [totals["landings", "commercial", season] for season in SEASONS],
    )
    return found


def projected_age_errors(fit, totals):
    fleets = {
        fleet: {"catch_t": [totals["landings", fleet, season][0] for season in FUTURE]}
        for fleet in ("illegal", "trawl")
    }
    terms = {"natural_mortality": "last", "large_vulnerability": "last"}
    projection = future(fit, {"future": terms}, same={"fleets": fleets})
    sums = {name: [totals[name, season] for season in FUTURE] for name in AGE_COUNTED}
    sums["catch"] = [totals["landings", "commercial", season] for season in FUTURE]
    return {name: errors(whole(projection, name, "same")[0], sums[name]) for name in sums}


def beyond_tolerance(found):
    return {
        name: np.abs(values).max().round(1)
        for name, values in found.items()
        if not np.all(np.abs(values) < TOLERANCE)
    }


@pytest.fixture(scope="module")
def history():
    return animals.size_history(SEED)


@pytest.fixture(scope="module")
def size_fit(history):
    return steady(size_spec(history["fitted"]))


@pytest.fixture(scope="module")
def age_history():
    return animals.age_history(SEED)


@pytest.fixture(scope="module")
def age_fit(age_history):
    return steady(age_spec(age_history))


def test_quantities_landings_sizes_and_tags_match(size_fit, history):
    assert beyond_tolerance(size_errors(size_fit, history["fitted"])) == {}


@pytest.mark.parametrize("name", FUTURES)
def test_a_projection_matches_its_own_future_and_not_the_other(size_fit, history, name):
    for other, terms in FUTURES.items():
        wrong = beyond_tolerance(projected_errors(size_fit, history[name], terms))
        assert set(wrong) == (set() if other == name else {*COUNTED, "catch"})


def test_curves_of_age_match(age_fit, age_history):
    assert beyond_tolerance(age_errors(age_fit, age_history)) == {}


def test_a_projection_by_age_matches(age_fit, age_history):
    assert beyond_tolerance(projected_age_errors(age_fit, age_history)) == {}


@pytest.mark.parametrize(
    ("parameter", "value", "comparisons"),
    [
        ("natural_mortality.whites_ratio", 1, {"mean_whites", "sizes"}),
        ("natural_mortality.block_ratio", 1, {"eggs", "landings", "tags"}),
        ("discard_mortality.fleet_value", 0.1, {"exploitable_biomass", "survey_numbers"}),
        ("migration", 0, {"deep_males", "deep_whites", "tags"}),
    ],
)
def test_a_mechanism_that_is_left_out_is_noticed(history, parameter, value, comparisons):
    spec = size_spec(history["fitted"])
    spec["priors"][parameter] = value
    assert comparisons <= set(beyond_tolerance(size_errors(steady(spec), history["fitted"])))


@pytest.mark.parametrize("parameter", ["natural_mortality", "large_vulnerability", "catchability"])
def test_deviations_are_zero_before_the_first_season(parameter):
    """So the first season's deviation cannot change the stock that it starts with."""

    def first_biomass(score):
        fishing = table(catch_t=[100.0] * 3, effort=1.0)
        spec = spec_of(
            fishing,
            data={"effort": fishing},
            varies={parameter: {"deviations": "independent"}},
            priors={f"{parameter}.deviation": by_label({2000: score, 2001: 0, 2002: 0})},
        )
        return steady(spec).posterior["stock_legal_biomass"].values[0, 0, 0]

    assert first_biomass(2) == pytest.approx(first_biomass(0))


@pytest.mark.parametrize(
    "gear",
    [{}, {"retention": {"shape": "table", "at": [85, 95], "values": [0, 1]}}],
    ids=["like the commercial fleet", "with its own retention"],
)
def test_the_start_is_in_equilibrium_with_another_fleet(gear):
    """With constant recruits, effort and catches, the stock should end as it starts.

    That is at the F for which the other fleet's equilibrium catch is its recorded one.
    """

    def fit_with(initial_fishing):
        commercial = table(catch_t=[100.0] * 40, effort=1.0, fleet="commercial")
        bycatch = table(catch_t=[30.0] * 40, fleet="bycatch")
        spec = spec_of(
            pd.concat([commercial, bycatch], ignore_index=True),
            data={"effort": commercial},
            options={"fleets": {"bycatch": gear}},
            priors={
                "median_recruits": 600_000,
                "catchability": 0.6,
                "efficiency_creep": 0,
                "discard_mortality": 0.5,
                "bycatch.initial_fishing": initial_fishing,
            },
        )
        return steady(spec, draws=2)

    lasting = brentq(
        lambda f: fit_with(f).expected["initial_catch"].item() - 30, 0.1, 1.2, rtol=1e-3
    )
    eggs = fit_with(lasting).posterior["stock_eggs"].values[0, 0]
    assert eggs[0] == pytest.approx(eggs[-1], rel=0.01)

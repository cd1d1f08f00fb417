"""What population models expect of other assessments' tables, against simulated single lobsters."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayeslobster as bl
from bayeslobster._util.draws import draws_of
from bayeslobster.checks import retrospective
from bayeslobster.inference.draws import with_fixed
from bayeslobster.inference.fit import assessment_of
from bayeslobster.inference.interpreted import interpreted
from tests.helpers import ROOT, assess, known_fit, spec_of, steady, table, trial
from validation import simulated_fishery as simulated

EXAMPLE = ROOT / "model_specs" / "integrated.yaml"
LARGE = simulated.Design(
    areas=("shallow", "deep"),
    fishing=(0.6, 0.6, 0.9, 0.4, 0.7),
    recruits=100_000,
    recruitment_sd=0,
    tagged=12_000,
    tag_seasons=(2002, 2003),
    surveyed_from=2004,
    sampled=0.5,
    noise=0,
)
TRUTH = {
    "natural_mortality": 0.2,
    "large_vulnerability": 0.6,
    "reporting_rate": simulated.REPORTING,
    "initial_retention": simulated.RETENTION,
    "shedding_rate": simulated.SHEDDING,
    "initial_fishing": 0.6,
}
MOVING = dict(
    zip(("migration", "migration_length", "migration_length_sd"), simulated.MIGRATION, strict=True)
)


@pytest.fixture(scope="module")
def large():
    return simulated.Fishery(3, LARGE)


def spec_for(tables):
    changes = {f"data.{name}": tables.get(name) for name in {*bl.load_spec(EXAMPLE).data, *tables}}
    changes |= {} if "sizes" in tables else {"options.sizes_of": None}
    return bl.load_spec(EXAMPLE, changes | {"options.tags.last_period": 2005, "management": None})


def at_truth(tables):
    return steady(spec_for(tables), draws=1, median_recruits=[20_000, 80_000], **TRUTH, **MOVING)


def fits(fit, name="tag_recoveries"):
    """The chance of a chi-square as large, and the ratio of the totals."""
    observed = assessment_of(fit).observed[name]
    expected = fit.expected[name].values * observed.released[observed.cohort]
    some = expected > 5
    square = ((observed.values - expected)[some] ** 2 / expected[some]).sum()
    return stats.chi2.sf(square, some.sum()), observed.values.sum() / expected.sum()


def test_at_the_true_values_the_model_expects_every_table_of_single_animals(large):
    fit = at_truth(large.tables)
    for name in ("legal_biomass", "harvest_rate", "egg_ratio"):
        np.testing.assert_allclose(
            fit.posterior[f"stock_{name}"][0, 0], large.truth[name], rtol=0.05
        )
    chance, ratio = fits(fit)
    assert chance > 0.01
    assert ratio == pytest.approx(1, abs=0.035)
    observed = assessment_of(fit).observed
    np.testing.assert_allclose(fit.expected["estimates"], observed["estimates"].values, rtol=0.03)
    surveys, samples = observed["depletion_surveys"], observed["ratio_samples"]
    for data, seen in (
        (surveys, surveys.values),
        (samples, samples.values / (samples.total - samples.values)),
    ):
        # Each has a free factor, so it is the fall through the season that must agree.
        logs = np.log(pd.DataFrame({"seen": seen, "expected": fit.expected[data.name].values}))
        logs -= logs.groupby(data.rows["cell"].to_numpy()).transform("mean")
        assert (logs["seen"] - logs["expected"]).std() < 0.3 * logs["seen"].std()
        assert np.polyfit(logs["expected"], logs["seen"], 1)[0] == pytest.approx(1, abs=0.1)
    assert fit.expected["growth_increments"].mean() == pytest.approx(
        observed["growth_increments"].values.mean(), 0.05
    )


@pytest.mark.parametrize("form", ["months", "seasons", "no areas"])
def test_counts_of_the_same_tags_are_expected_too(large, form):
    counts = large.tag_counts(4 if form == "seasons" else 7)
    if form == "no areas":
        counts = {
            name: frame.groupby([key for key in frame if key.endswith("period")])
            .sum(numeric_only=True)
            .reset_index()
            for name, frame in counts.items()
        }
    fit = at_truth({name: large.tables[name] for name in ("catch", "double_tags")} | counts)
    chance, ratio = fits(fit)
    assert chance > 0.01
    assert ratio == pytest.approx(1, abs=0.035)
    assert (
        assessment_of(fit).observed["tag_recoveries"].values.sum()
        == counts["tag_recoveries"]["recovered"].sum()
    )


def test_tags_depletion_and_the_population_mean_one_thing_by_legal_biomass_and_harvest_rate():
    """They agree where each one's assumptions hold.

    Pots select all legal animals alike, none grows to legal size, and few die naturally.
    """
    design = replace(
        LARGE, areas=("coast",), step_months=(1,), step_fishing=(1,), large_vulnerability=1
    )
    design = replace(
        design,
        natural_mortality=0.03,
        tag_seasons=(2002, 2003, 2004, 2005),
        tagged=8000,
        recruits=60_000,
    )
    fishery = simulated.Fishery(4, design)
    tables, truth, by_mode = (
        fishery.tables,
        fishery.truth.loc[2004],
        {"sampling": {"method": "mode"}},
    )
    known = {name: TRUTH[name] for name in ("reporting_rate", "initial_retention", "shedding_rate")}
    catch = tables["catch"].drop(columns=["area", "step"])
    tags = {
        "data": {"tags": tables["tags"], "catch": catch},
        "options": {"periods": "seasons", "last_period": 2005},
    }
    tags |= {
        "model": "brownie",
        "season_start": "1 Jan",
        "priors": known | {"natural_mortality": 0.03},
    }
    surveys = {"model": "index_removal", "options": {"catchability": "constant"}}
    surveys["data"] = {"depletion_surveys": tables["depletion_surveys"].drop(columns="area")}
    population = spec_of(
        catch, model="size_structured", season_start="1 Jan", priors={"setose_share": 0}
    )
    population["options"] = {"size_range": [60, 144], "recruit_sizes": [60, 64]}
    values = {
        "natural_mortality": 0.03,
        "large_vulnerability": 1,
        "initial_fishing": 0.6,
        "median_recruits": 60_000,
    }

    found = [bl.fit(each | by_mode).posterior for each in (tags, surveys)] + [
        steady(population, **values).posterior
    ]
    found[1] = found[1].rename(exploitation="harvest_rate", abundance="legal_biomass")
    for posterior in found:
        for name in ("harvest_rate", "legal_biomass"):
            assert posterior[name].sel(season=2004).values.flat[0] == pytest.approx(
                truth[name], rel=0.05
            )


def counted(releases, recoveries, **sections):
    data = {
        "tag_releases": pd.DataFrame(releases, columns=["period", "released"]),
        "tag_recoveries": pd.DataFrame(
            recoveries, columns=["release_period", "period", "recovered"]
        ),
    }
    return spec_of(season_start="1 Jan", **sections | {"data": data | sections.get("data", {})})


def test_in_the_age_model_a_tag_of_legal_size_meets_the_whole_fishing_mortality():
    spec = counted(
        [(2001, 100)],
        [(2001, 2001, 20), (2001, 2003, 3)],
        data={"effort": table(effort=[5, 5, 10, 2])},
    )
    values = {
        "catchability": 0.1,
        "efficiency_creep": 0,
        "large_vulnerability": 1,
        "natural_mortality": 0.2,
    }
    fit = steady(spec, reporting_rate=0.6, initial_retention=0.9, shedding_rate=0.01, **values)
    fishing = np.array([0.5, 1.0, 0.2])
    total = fishing + 0.2 + 0.12
    wanted = 0.9 * 0.6 * np.exp(total - total.cumsum()) * fishing / total * -np.expm1(-total)
    np.testing.assert_allclose(fit.expected["tag_recoveries"], wanted, rtol=1e-6)


CLOSED = {
    "season_start": "15 Nov",
    "regulations": [{"from_day": "1 Jul", "to_day": "14 Nov", "closed": True}],
}


def recorded(*groups, **sections):
    """Each group is a number of tags, and their tag, release date and recapture date."""
    rows = [each for count, *each in groups for _ in range(count)]
    tags = pd.DataFrame(rows, columns=["tag", "release_date", "recapture_date"])
    return spec_of(data={"tags": tags}, **CLOSED | sections)


def test_releases_at_several_sites_of_one_area_are_one_cohort():
    sites = {"release_area": ["north", "south"]}
    out = pd.DataFrame(sites | {"period": 2001, "released": [20, 200]})
    back = pd.DataFrame(sites | {"release_period": 2001, "period": 2001, "recovered": [6, 60]})
    observed = assess(spec_of(data={"tag_releases": out, "tag_recoveries": back})).observed[
        "tag_recoveries"
    ]
    assert (observed.released.tolist(), observed.values.tolist()) == ([220], [66])


def test_a_counted_season_that_runs_past_the_last_period_is_left_off():
    spec = counted(
        [(2001, 100)],
        [(2001, 2001, 30), (2001, 2002, 12)],
        options={"tags": {"last_period": "2002-06"}},
    )
    assert assess(spec).observed["tag_recoveries"].values.tolist() == [30]


def test_a_recapture_in_the_closed_season_joins_its_two_spells():
    again = (1, "x", "2001-12-01", "2002-09-01"), (1, "x", "2002-09-01", "2003-01-10")
    spec = recorded((30, "", "2001-12-01", ""), (10, "", "2001-12-01", "2002-02-01"), *again)
    observed = assess(spec).observed["tag_recoveries"]
    assert (observed.released.tolist(), observed.values.tolist()) == ([41], [10, 1])


def test_a_cohort_meets_the_mean_of_the_fishing_that_its_tags_meet():
    def first_returns(*late):
        groups = (75, "", "2001-12-01", ""), (25, "", "2001-12-01", "2002-03-01"), *late
        spec = recorded(*groups, steps=["15 Nov"], options={"tags": {"last_period": 2001}})
        fit = steady(spec, median_recruits=3e7, natural_mortality=1e-6)
        observed = assessment_of(fit).observed["tag_recoveries"]
        return observed.values[0], fit.expected["tag_recoveries"].item() * observed.released[0]

    assert first_returns((300, "", "2002-10-15", "")) == pytest.approx(first_returns(), rel=0.01)


def test_effort_times_a_survey_where_the_catch_is_only_annual():
    effort = pd.DataFrame(
        {"season": np.repeat(range(2000, 2004), 2), "step": [1, 2] * 4, "effort": [9, 1] * 4}
    )
    rows = pd.DataFrame(
        {"season": 2001, "survey": [1, 2, 3], "effort": 1, "count": 50, "removals_t": [0, 55, 110]}
    )
    spec = spec_of(
        data={"effort": effort, "depletion_surveys": rows},
        season_start="1 Jan",
        steps=["1 Jan", "1 Jul"],
    )
    spec["options"] = {"depletion_surveys": {"catchability": "constant"}}
    first, middle, last = (
        steady(spec, natural_mortality=1e-6, catchability=0.01).expected["depletion_surveys"].values
    )
    assert (first - middle) / (first - last) == pytest.approx(0.5, abs=0.01)


def estimates(**columns):
    rows = {
        "quantity": "harvest_rate",
        "season": [2001, 2002],
        "estimate": 0.3,
        "cv": 0.2,
    } | columns
    return pd.DataFrame({name: each for name, each in rows.items() if each is not None})


def test_an_estimate_is_of_a_mean_over_its_seasons_and_a_group_shares_its_error():
    rows = estimates(
        quantity=["harvest_rate", "legal_biomass"], season=None, estimate=[0.3, 400], group="tags"
    )
    spec = spec_of(data={"estimates": rows.assign(from_season=2001, to_season=[2003, 2001])})
    fit = known_fit(spec, **{"estimates.shared_error": 1.5})
    own, shift = fit.posterior.isel(chain=0, draw=0), np.exp(1.5 * np.sqrt(np.log(1.04)))
    wanted = own["stock_harvest_rate"][1:].mean() * shift, own["stock_legal_biomass"][1] / shift
    np.testing.assert_allclose(fit.expected["estimates"], wanted)


@pytest.mark.parametrize("form", ["records", "counts"])
def test_the_graph_has_the_likelihoods_that_are_computed_outside_it(large, form):
    tables = {name: each for name, each in large.tables.items() if name != "sizes"}
    if form == "counts":
        tables = {"catch": tables["catch"], **large.tag_counts()}
    assessment = assess(spec_for(tables))
    with interpreted():
        model = assessment.build(reparameterised=True)
        rng = np.random.default_rng(0)
        point = {
            name: x + rng.normal(0, 0.05, x.shape) for name, x in model.initial_point().items()
        }
        terms = model.compile_logp(model.observed_RVs, sum=False)(point)
        outputs = model.replace_rvs_by_values(model.unobserved_RVs)
        found = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")(point)
    dims = {
        rv.name: ("chain", "draw", *model.named_vars_to_dims.get(rv.name, ()))
        for rv in model.unobserved_RVs
    }
    draws = xr.Dataset(
        {
            name: (own, each[None, None])
            for (name, own), each in zip(dims.items(), found, strict=True)
        }
    )
    posterior = with_fixed(assessment, draws)
    expected = assessment.derive(posterior).expected
    for variable, term in zip(model.observed_RVs, terms, strict=True):
        outside = assessment.observed[variable.name].log_likelihood(
            expected[variable.name].values, draws_of(posterior)
        )
        assert outside.sum() == pytest.approx(term.sum(), rel=1e-6), variable.name


@pytest.mark.parametrize("digits", [None, 7, 4])
def test_simulated_tables_read_back_as_the_same_design(large, digits):
    tags = large.tag_counts(digits) if digits else {"tags": large.tables["tags"].iloc[::10]}
    spec = spec_for({name: each for name, each in large.tables.items() if name != "tags"} | tags)
    spec = bl.load_spec(spec, {"simulation.values.median_recruits": 80_000})
    before, after = assess(spec).observed, assess(bl.simulate(spec).spec).observed
    assert {name: len(each.rows) for name, each in after.items()} == {
        n: len(each.rows) for n, each in before.items()
    }
    np.testing.assert_array_equal(
        after["tag_recoveries"].released, before["tag_recoveries"].released
    )
    assert 100 < after["tag_recoveries"].values.sum() != before["tag_recoveries"].values.sum()


def test_a_peel_takes_later_recoveries_for_tags_that_never_came_back():
    spec = counted(
        [(2005, 100)], [(2005, 2005, 20), (2005, 2006, 9), (2005, 2007, 3)], catch=[100] * 8
    )
    fit = known_fit(spec | {"data": spec["data"] | trial(9, 1)["data"]})
    changes = assessment_of(fit).hold_out(retrospective.peels(fit, 1)[0].held_out)
    assert {name: each.tolist() for name, each in changes.items()} == {
        "tag_recoveries_data": [20, 9, 0],
        "tag_recoveries_sought": [1, 1, 0],
    }


def depletion(**columns):
    rows = {"season": np.repeat([2001, 2002, 2003], 2), "survey": [1, 2] * 3, "effort": 10}
    return pd.DataFrame(
        rows | {"count": [90, 50, 60, 40, 120, 70], "removals_t": [0, 90] * 3} | columns
    )


def test_data_that_would_count_twice_are_named():
    def cautions(**data):
        return " ".join(assess(spec_of(data=data)).cautions)

    tags = counted([(2001, 100)], [(2001, 2002, 20)])["data"]
    assert "twice" not in cautions(
        depletion_surveys=depletion(), survey=table(2001, index=[9, 7, 11])
    )
    repeated = cautions(depletion_surveys=depletion(), survey=table(2001, index=[3, 2, 4]))
    assert re.search("survey.*depletion_surveys.*twice", repeated)
    assert "twice" not in cautions(estimates=estimates(season=[2000, 2003]), **tags)
    assert re.search("estimates.*tag_recoveries.*twice", cautions(estimates=estimates(), **tags))
    both = estimates(quantity=["harvest_rate", "legal_biomass"], season=2001, estimate=[0.3, 400])
    assert re.search("twice.*`group`", cautions(estimates=both))
    assert "twice" not in cautions(estimates=both.assign(group="one study"))


def test_a_prior_from_a_fit_of_the_same_data_is_named(tmp_path):
    source = known_fit(trial(90, 10, simulated=True), draws=50)
    source.tree["posterior"]["initial_retention"].values[:] = np.linspace(0.8, 0.95, 50)
    source.tree.attrs["converged"] = "yes"
    source.save(tmp_path / "fit.nc")
    for kept, twice in ((90, True), (45, False)):
        priors = {"initial_retention": {"from_fit": str(tmp_path / "fit.nc")}}
        spec = counted(
            [(2001, 100)],
            [(2001, 2002, 20)],
            data=trial(kept, 10)["data"],
            priors=priors,
            simulated=True,
        )
        assert any(re.search("double_tags.*twice", text) for text in assess(spec).cautions) == twice


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (spec_of(data={"estimates": estimates(estimate=30)}), '"estimate".*proportion'),
        (
            spec_of(data={"estimates": estimates(quantity="legal_biomass", estimate=4e5)}),
            '"estimate".* 200 times',
        ),
        (spec_of(data={"estimates": estimates(cv=None)}), "error.*`cv`"),
        (
            spec_of(data={"estimates": estimates(season=[2001, 2009])}),
            "row 1.*2000 to 2003",
        ),
        (spec_of(data={"estimates": estimates(zone="north")}), 'unknown zone "north"'),
        (
            spec_of(data={"depletion_surveys": depletion(removals_t=[0, 9e4] * 3)}),
            "removals.* 110 t",
        ),
        (
            spec_of(data={"depletion_surveys": depletion().drop(columns="season")[:2]}),
            'column "season"',
        ),
        (
            spec_of(data={"growth_increments": table(sex=["male"])}),
            'unknown table "growth_increments"',
        ),
        (counted([(1990, 100)], [(1990, 2001, 5)]), "before.*first season"),
        (counted([(2000, 100)], [(2000, 2001, 5)], catch=[100, 0, 100]), "no commercial fishing"),
        (counted([(2001, 10)], [(2001, 2001, 8), (2001, 2002, 8)]), "number released"),
        (counted([(2001, 10)], [(2002, 2002, 8)]), "lacks.*release"),
    ],
)
def test_bad_tables_are_refused(spec, message):
    with pytest.raises(bl.InputError, match=message):
        assess(spec)

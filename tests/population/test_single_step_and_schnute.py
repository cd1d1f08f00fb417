"""Seasons of one step, Schnute's growth, sex ratios, and quantities under the last rules."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayeslobster as bl
from bayeslobster.inference.simulation import true_values
from bayeslobster.observations.growth_increments import normal
from bayeslobster.processes.schnute import NormalBands, Schnute
from tests.helpers import MANAGEMENT, assess, known_fit, steady
from tests.population.specs import (
    MODELS,
    SEASONS,
    assert_same,
    by_step,
    catches,
    differ,
    fishery,
    results,
)

pytestmark = pytest.mark.xdist_group("reductions")
SCHNUTE = {"curve": "schnute"}
ONE_STEP = {"single_step_until": 2004}
MATURING = {
    "states": ["immature", "mature"],
    "transfers": [
        {"from_state": "immature", "to_state": "mature", "sex": "female", "curve": "logistic"}
    ],
}


def schnute(shape, increment=6.0, ratio=0.5):
    given = {"shape": shape, "increment": increment, "increment_ratio": ratio, "cv": 0.5}
    return Schnute({f"growth_{key}": np.array([value]) for key, value in given.items()}, [50, 80])


@pytest.mark.parametrize("shape", [0.3, 1, 5.4])
def test_schnutes_curve_has_its_two_increments_and_two_halves_make_a_year(shape):
    lengths = np.array([50.0, 80])
    year, variance = schnute(shape).moments(0, lengths, 1.0)
    np.testing.assert_allclose(year, [6, 3])
    np.testing.assert_allclose(np.sqrt(variance), [3, 1.5], rtol=1e-6)
    first, _ = schnute(shape).moments(0, lengths, 0.5)
    second, _ = schnute(shape).moments(0, lengths + first, 0.5)
    np.testing.assert_allclose(first + second, year)


def test_with_a_shape_of_1_it_is_von_bertalanffys():
    """Increments of 6 mm at 50 and 3 mm at 80 reach 0 at 110, and exp(-K) is 0.9."""
    mean, _ = schnute(1).moments(0, np.array([40.0, 100]), 2.5)
    np.testing.assert_allclose(mean, np.array([70, 10]) * (1 - 0.9**2.5))


def test_normal_bands_are_where_single_animals_end():
    edges = np.array([30.0, 32, 34, 38, 40, 42, 44, 50, 52, 54])
    midpoints = (edges[:-1] + edges[1:]) / 2
    bands = NormalBands(edges)
    shares = bands.shares(np.full((1, 1, 9), 1.0), np.full((1, 1, 9), 4.0))[:, 0]
    ended = midpoints + np.random.default_rng(0).normal(1, 2, (200_000, 9))
    moved = np.digitize(ended, edges[1:-1]) - np.arange(9)
    band = np.maximum(moved + bands.down, 0)
    counted = np.array([(band == n).mean(axis=0) for n in range(bands.count)])
    np.testing.assert_allclose(shares, counted, atol=0.004)
    np.testing.assert_allclose(shares.sum(axis=0), 1)
    assert shares[: bands.down].sum() > 1


def test_the_robust_normal_is_a_density_and_its_generators():
    arguments = 2.0, 1.5, 0.1, 6.0
    total, _ = integrate.quad(lambda x: np.exp(normal.log_density(x, *arguments)), -90, 90)
    assert total == pytest.approx(1)
    drawn = normal._draw(*arguments, np.random.default_rng(0), (20_000,))
    wanted = 0.9 * stats.norm.cdf(-3, 2, 1.5) + 0.1 * stats.norm.cdf(-3, 2, 9)
    assert (drawn < -3).mean() == pytest.approx(wanted, abs=0.004)
    assert np.isfinite(normal.log_density(1e4, *arguments))


def test_an_unfished_stock_that_shrinks_stays_at_its_equilibrium():
    options = SCHNUTE | MATURING | {"start": "unfished"}
    spec = fishery(data={"catch": catches(commercial=1e-9)}, options=options)
    found = results(spec, recruitment_sd=1e-12)
    for name in ("eggs", "legal_biomass"):
        for when in ("fitted", "projected"):
            np.testing.assert_allclose(
                found[f"{when} {name}"], found[f"fitted {name}"].flat[0], 1e-5
            )


def test_each_step_takes_its_part_of_a_change_that_is_per_year():
    transfer = {"from_state": "immature", "to_state": "mature", "per_year": True}
    assessment = assess(fishery(options=MATURING | {"transfers": [transfer]}))
    values = true_values(assessment) | {"immature_to_mature.share": np.array(0.6)}
    shares = assessment.fishery.structure.vital_rates(values).movement
    np.testing.assert_allclose(shares.T / np.array([181, 184]), 0.6 / 365)


@pytest.mark.parametrize("per_year", [False, True])
def test_seasons_of_one_step_are_those_of_a_calendar_with_one(per_year):
    """Vulnerabilities of 1 and 0.5 have the mean of the steps' 181 and 184 days."""
    options = SCHNUTE | MATURING | {"start": "unfished", "mature_states": "mature"}
    options["transfers"] = [MATURING["transfers"][0] | {"per_year": per_year}]
    options["quantities"] = {"later": {"selected_by": "commercial", "mean_over_step": True}}
    regulations = [{"protect_setose": True}]
    males = {"name": "males", "where": {"sex": "male"}}
    annual = fishery(
        data={
            "catch": catches(commercial=100).query("step == 1"),
            "cpue": by_step(cpue=1.0).query("step == 1"),
        },
        options=options,
        regulations=regulations,
        steps=["1 Jan"],
        varies={"vulnerability": males},
    )
    in_second = {"later": options["quantities"]["later"] | {"step": 2}}
    halves = {"recruit_shares": {"1 Jan": 0.3, "1 Jul": 0.7}, "quantities": in_second}
    two_steps = fishery(
        data={"cpue": by_step(cpue=1.0).query("step == 2")},
        options=options | ONE_STEP | halves,
        regulations=regulations,
        varies={"vulnerability": males | {"where": {"sex": "male", "step": 2}}},
        biology={"spawning_day": "1 Aug"},
    )
    wanted = known_fit(annual, **{"vulnerability.males_ratio": (181 + 0.5 * 184) / 365})
    found = known_fit(two_steps, **{"vulnerability.males_ratio": 0.5})
    for name in ("eggs", "egg_ratio", "legal_biomass", "harvest_rate", "later"):
        ratio = found.posterior[name] / wanted.posterior[name]
        np.testing.assert_allclose(ratio.sel(season=slice(2004)), 1, rtol=1e-7, err_msg=name)
        assert not np.allclose(ratio.sel(season=2006), 1, rtol=1e-4), name
    cpue = (found.expected["cpue"] / wanted.expected["cpue"]).to_numpy()
    np.testing.assert_allclose(cpue[:5], 1, rtol=1e-6)


def test_projections_and_the_unfished_equilibrium_have_the_calendars_steps():
    def with_options(**options):
        options |= SCHNUTE | {"recruit_shares": {"1 Jan": 0.5, "1 Jul": 0.5}}
        fit = steady(fishery(data={"catch": catches(commercial=1e-9)}, options=options))
        eggs = bl.project(fit, MANAGEMENT | {"horizon": 80}).draws["eggs"].isel(season=-1)
        return eggs.to_numpy(), fit.tree["state"]["equilibrium_eggs"].to_numpy()

    for found, wanted in zip(with_options(**ONE_STEP), with_options(), strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-5)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"options": {"single_step_until": 2009}}, "from 2000 to 2008"),
        ({"options": ONE_STEP | {"recruit_shares": {"1 Jul": 1}}}, "enter in the first step"),
        (
            {"options": ONE_STEP, "regulations": [{"from_day": "1 Jul", "minimum_size": 80}]},
            "from_season: 2005",
        ),
        ({"options": ONE_STEP, "data": {"effort": by_step(effort=1)}}, "conditioned on catch"),
        ({"options": ONE_STEP, "management": MANAGEMENT | {"attribution": "catch"}}, "run again"),
        ({"options": {"growth_lengths": [60, 90]}}, "no use without"),
    ],
)
def test_what_a_season_of_one_step_cannot_have_is_refused(changes, fault):
    with pytest.raises(bl.InputError, match=fault):
        bl.validate(fishery(**changes))


def increments(**columns):
    animals = {"sex": ["male", "female"] * 6, "release_length": 76.0, "recapture_length": 80.0}
    return pd.DataFrame(animals | {"days_at_liberty": 365}).assign(**columns)


@pytest.mark.parametrize(
    ("options", "parameter"),
    [(SCHNUTE, "male.growth_increment"), ({}, "male.growth_at_legal_size_ratio")],
)
def test_a_tagged_animal_grows_as_in_the_season_of_its_release(options, parameter):
    def expected(ratio, **columns):
        tables = {"growth_increments": increments(**columns)}
        spec = fishery(data=tables, options=options, varies={parameter: {"blocks": [2005]}})
        fit = known_fit(spec, **{f"{parameter}.block_ratio": ratio})
        rows = assess(spec).observed["growth_increments"].rows
        return pd.Series(fit.expected["growth_increments"].to_numpy(), rows.index).sort_index()

    seasons = np.repeat([1990, 2004, 2005, 2015], 3)
    halved = expected(0.5, release_season=seasons) / expected(1, release_season=seasons)
    is_slowed = (increments()["sex"] == "male") & (seasons >= 2005)
    np.testing.assert_allclose(halved, np.where(is_slowed, 0.5, 1), rtol=0.01)
    with pytest.raises(bl.InputError, match="release_season"):
        expected(1)


def test_tags_need_no_region_in_one_area_and_borrow_no_growth():
    tables = {"growth_increments": increments(region=["", "north"] * 6)}
    assessment = assess(fishery(data=tables))
    assert len(assessment.observed["growth_increments"].rows) == 12
    assert not any("growth_rate" in key or "asymptotic" in key for key in assessment.borrowed())
    lower, upper = assessment.priors["growth_at_legal_size"].distributions[0].quantile([0.05, 0.95])
    assert lower < 3 < 16 < upper

    of_own_species = assess(fishery(data=tables, biology={"species": "western rock lobster"}))
    assert of_own_species.priors["growth_at_legal_size"].distributions[0].quantile(0.05) > 7


def test_growth_is_not_borrowed_if_all_its_priors_are_stated():
    names = ("growth_at_legal_size", "growth_rate")
    priors = dict(zip(names, (4, 0.1), strict=True)) | {f"male.{name}_ratio": 1 for name in names}
    assert "biology.male.growth_rate" in assess(fishery()).borrowed()
    assert "biology.male.growth_rate" not in assess(fishery(priors=priors)).borrowed()


def sex_ratios(**changes):
    groups = pd.DataFrame(
        {"sex": ["male", "female", "female"], "state": ["", "immature", "mature"]}
    )
    return by_step().merge(groups, "cross").assign(**{"count": 0.2, "sample_size": 30} | changes)


def test_sex_ratios_are_the_shares_of_joint_size_samples():
    lengths = pd.DataFrame({"length": [60, 100]})
    tables = {"sex_ratios": sex_ratios(), "sizes": sex_ratios().merge(lengths, "cross")}
    samples = {"joint": True, "sample_size": "stated", "likelihood": "multinomial"}
    options = MATURING | {"size_samples": samples, "sizes_of": "caught", "pool_sizes": False}
    spec = fishery(data=tables, options=options)
    observed = assess(spec).observed
    expected = known_fit(spec).expected.isel(thinned_draw=0)
    of_ratios, of_sizes = (
        observed[name].rows.assign(share=expected[name]).groupby(["season", "step", "state"])
        for name in ("sex_ratios", "sizes")
    )
    np.testing.assert_allclose(of_ratios["share"].sum(), of_sizes["share"].sum(), rtol=1e-6)
    assert of_ratios["value"].sum().to_numpy() == pytest.approx(10)


@pytest.mark.parametrize(
    ("table", "fault"),
    [
        (sex_ratios().query("sex == 'male'"), "two or more rows"),
        (sex_ratios(sample_size=np.arange(60) + 1), "same size"),
        (sex_ratios(state=["", "", "mature"] * 20), "no other row counts"),
        (sex_ratios(state=["mature", "immature", "mature"] * 20), "that the model has"),
        (sex_ratios().query("step == 1").drop(columns="step"), "needs its time"),
    ],
)
def test_faulty_sex_ratios_are_refused(table, fault):
    with pytest.raises(bl.InputError, match=fault):
        assess(fishery(data={"sex_ratios": table}, options=MATURING))


@pytest.mark.parametrize("model", MODELS)
def test_a_quantity_as_in_the_last_season_has_its_gear_and_rules_at_every_time(model):
    """Hardly fished, the stock is the same under any rules."""
    landable = {"selected_by": "commercial", "retained_by": "commercial", "step": 2}
    of_setose = "setose_share" if model == "size_structured" else "setose_large"

    def biomass(quantity, ratio, strategy, **sections):
        spec = fishery(
            model,
            data={"catch": catches(commercial=1e-9)},
            options={"quantities": {"counted": quantity}, "start": "unfished"},
            varies={name: {"blocks": [2003]} for name in ("large_vulnerability", of_setose)},
            **sections,
        )
        ratios = {f"{name}.block_ratio": ratio for name in spec["varies"]}
        values = true_values(assess(spec))
        odds = 0.5 / ratio * values[of_setose] / (1 - values[of_setose])
        baselines = {"large_vulnerability": 0.2 / ratio, of_setose: odds / (1 + odds)}
        fit = known_fit(spec, **ratios, **baselines)
        projected = bl.project(fit, MANAGEMENT | {"strategies": {"only": strategy}}).draws
        return {
            "fitted": fit.posterior["counted"].to_numpy(),
            "later": projected["counted"].to_numpy(),
        }

    larger = {"regulations": [{"minimum_size": 90}]}
    always = [{"protect_setose": True, "minimum_size": 79}]
    wanted = biomass(landable, 1, {}, regulations=always)
    assert_same(wanted, biomass(landable | {"as_in_last_season": True}, 0.5, larger))
    assert differ(wanted, biomass(landable, 0.5, larger))


def test_no_minimum_size_lands_what_an_unregulated_fleet_does():
    landable = {"quantities": {"landable": {"retained_by": "commercial"}, "every": {}}}
    fit = known_fit(fishery(regulations=[{"minimum_size": "none"}], options=landable))
    np.testing.assert_allclose(fit.posterior["landable"], fit.posterior["every"])


def test_a_fleet_with_no_curve_selects_as_the_commercial_one_does():
    curve = {"selectivity": {"shape": "table", "at": [70, 120], "values": [1, 0.1]}}
    tables = {"catch": catches(commercial=40, recreational=20)}
    following = fishery(data=tables, options={"fleets": {"commercial": curve}})
    stated = fishery(data=tables, options={"fleets": {"commercial": curve, "recreational": curve}})
    assert_same(results(stated), results(following))
    assert "selectivity_length" not in assess(following).priors


def test_recode_reads_a_files_own_codes():
    coded = catches(commercial=50).replace(
        {"step": {1: "AW", 2: "SS"}, "fleet": {"commercial": "C"}}
    )
    codes = {"step": {"aw": 1, "SS": 2}, "fleet": {"C": "commercial"}}
    spec = fishery(data={"catch": {"file": coded, "recode": codes}})
    assert (assess(spec).fishery.area_catch[..., 0] == 50).all()
    assert len(assess(spec).fishery.seasons) == len(SEASONS)
    with pytest.raises(bl.InputError, match=r'`recode` names "stpe".*step'):
        assess(fishery(data={"catch": {"file": coded, "recode": {"stpe": {"AW": 1}}}}))

"""The spec of CRA 5 against the outputs of New Zealand's own model, at that model's mode."""

from types import SimpleNamespace

import numpy as np
import pytest

from bayeslobster.population.fishery import SPIN_UP_SEASONS
from tests.helpers import assess, shared
from validation.nz_cra5 import SPEC, reference_mode, reference_table

CLASSES = {"male": 1, "immature_female": 0, "mature_female": 2}  # our group of each


def recruits_by_step(seasons, unfished):
    """[season, step] The reference's recruits enter as a step ends, and so as our next one begins.

    A spec cannot give one season's recruits to two seasons, so this takes the place of its shares.
    """
    of_each_sex = reference_table("reference_by_year").query("quantity == 'recruits_n'")["mpd"]
    own = np.append([unfished] * SPIN_UP_SEASONS, 2 * of_each_sex.dropna())
    before = np.append(unfished, own[:-1])
    in_first_step = np.where(seasons <= 1979, before, before / 2)
    return np.column_stack([in_first_step, np.where(seasons <= 1978, 0, own / 2)])


@pytest.fixture(scope="module")
def at_mode():
    shared("nz_cra5")
    assessment = assess(SPEC)
    fishery = assessment.fishery
    mode = reference_mode()
    values = {
        name: 0 * prior.median + mode.get(name, prior.median)
        for name, prior in assessment.priors.items()
    }
    entering = recruits_by_step(np.array(fishery.cohorts), mode["median_recruits"])
    recruits = entering.sum(axis=1)
    fishery.structure.entry_multiples = lambda seasons: 2 * entering / recruits[:, None]
    summaries = assessment.observations.summaries() | fishery.named.summaries(fishery.rules)
    population = fishery.population(summaries, assessment.observations.samples())
    run = fishery.run(population, values, recruits[None], fishery.area_conditioning_series)
    return SimpleNamespace(assessment=assessment, values=values, run=run)


def by_step(run, quantity):
    """Ours, and the reference's table, in each of its steps."""
    theirs = reference_table("mpd_by_year")
    season = theirs["year"] - 1945 + SPIN_UP_SEASONS
    step = (theirs["season"] == "SS").astype(int)
    return run.summaries[season, step, 0, run.index(quantity)], theirs


def test_unfished_numbers_are_the_references(at_mode):
    theirs = reference_table("mpd_at_size")
    ours = at_mode.run.output.numbers[0].reshape(4, -1)
    for name, group in CLASSES.items():
        # The least are a vanishing tail of immature females.
        np.testing.assert_allclose(ours[group], theirs[f"unfished_{name}_n"], rtol=1e-4, atol=1)


def test_total_biomass_is_the_references_in_every_step(at_mode):
    ours, theirs = by_step(at_mode.run, "total_biomass")
    assert len(ours) == 106
    np.testing.assert_allclose(ours, theirs["total_biomass_t"], rtol=0.01)


def test_vulnerable_biomass_is_under_the_last_seasons_rules(at_mode):
    ours, theirs = by_step(at_mode.run, "vulnerable_biomass")
    in_first_step = theirs["season"] != "SS"
    np.testing.assert_allclose(
        ours[in_first_step], theirs["vulnerable_biomass_t"][in_first_step], rtol=0.02
    )


def test_predicted_sizes_and_sex_ratios_are_the_references(at_mode):
    observations = at_mode.assessment.observations
    values = at_mode.values | {"log_recruits": np.zeros((1, len(at_mode.run.population.seasons)))}
    measured = observations.unscaled(at_mode.run, values, None)
    sizes, ratios = (
        observations.observed[name].rows.assign(
            share=observations.observed[name].expected(measured[name], values)
        )
        for name in ("sizes", "sex_ratios")
    )
    theirs = reference_table("size_samples")["mpd_class_share"].iloc[ratios.index - 2]
    np.testing.assert_allclose(ratios["share"], theirs, atol=0.003)

    table = at_mode.assessment.tables["sizes"].frame
    predicted = reference_table("size_frequency_fit")["mpd_predicted"].to_numpy()
    both = sizes.merge(
        table.assign(theirs=predicted[table.index - 2]),
        on=["series", "sex", "state", "season", "step", "length"],
    )
    assert len(both) == 4260
    np.testing.assert_allclose(both["share"], both["theirs"], atol=0.003)


def test_each_tags_increment_and_their_likelihood_are_the_references(at_mode):
    increments = at_mode.assessment.observed["growth_increments"]
    theirs = reference_table("tags").iloc[increments.rows.index - 2]
    # The reference divides every sd by 0.999, as its `sd_in_fit` and `effective_n` show too.
    spreads = ("female.growth_cv", "male.growth_cv", "length_error")
    values = at_mode.values | {name: at_mode.values[name] / 0.999 for name in spreads}
    mean, sd, *_ = increments.arguments(values)
    np.testing.assert_allclose(mean, theirs["mpd_increment_mm"], atol=1e-3)
    np.testing.assert_allclose(sd, theirs["mpd_sd_mm"], rtol=1e-4)

    # As the outliers' spread grows, the mixture tends to a multiple of a normal plus 0.01.
    spread = 1e5
    share = 0.01 * spread / (1 + 0.01 * spread)
    flat = {"outlier_spread": np.array(spread), "outlier_share": np.array(share)}
    ours = increments.log_likelihood(mean, values | flat)
    negative = -(ours - np.log((1 - share) / np.sqrt(2 * np.pi))).sum()
    published = reference_table("likelihoods").set_index("component")["mpd_neg_log_lik"]
    assert negative == pytest.approx(published["tags"], abs=0.05)

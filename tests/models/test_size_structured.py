import re

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import stats

import bayeslobster as bl
from bayeslobster.checks.refitting import Refit, summarise
from bayeslobster.inference.fit import assessment_of
from bayeslobster.inference.interpreted import interpreted
from bayeslobster.inference.simulation import true_values
from tests.helpers import MANAGEMENT, ROOT, assess, known_fit, steady, table, verdicts
from tests.models.parameterisations import PLAIN, both_densities, near_the_start

FIVE_REGIONS = ROOT / "model_specs" / "five_regions.yaml"
GROWTH = str(ROOT / "data" / "five_regions" / "growth.csv")


def grid(**levels):
    return pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(
        index=False
    )


CATCH = grid(season=[2000, 2001], step=[1, 2], area=["in", "out", "north"]).assign(
    zone=lambda rows: np.where(rows["area"] == "north", "N", "S"), catch_t=np.arange(12) + 20.0
)
SIZES = grid(
    season=[2000, 2001], step=[1, 2], sex=["female", "male"], length=[70, 76, 80, 90]
).assign(zone="S", area="in", count=np.arange(32) % 7 * 5)
LEGAL = SIZES.query("length > 70")
RATES = LEGAL.drop(columns="count").assign(cpue=1.0)
MOVES = [{"step": 1, "from_area": "in", "to_area": ["out", "north"]}]


def small(data=(), sections=(), **options):
    options = {"size_range": [60, 112], "bin_width": 4, "moves": MOVES} | options
    data = {"catch": CATCH, "sizes": SIZES} | dict(data)
    return {
        "model": "size_structured",
        "steps": ["1 Jan", "1 May"],
        "data": data,
        "options": options,
        **dict(sections),
    }


def shift(lengths, width):
    return pd.DataFrame({"length": lengths, "to_length": lengths + width, "share": 1.0})


@pytest.mark.parametrize("conditioning", ["catch", "effort"])
def test_with_a_shift_for_growth_the_size_and_age_models_agree(conditioning):
    """Lengths at age are 72, 80, 88 and so on, which are the midpoints of the classes."""
    data = {"catch": table(catch_t=[100, 140, 90, 120]), "cpue": table(cpue=[1.0, 0.9, 0.8, 1.1])}
    data |= {"effort": table(effort=[5, 8, 4, 6])} if conditioning == "effort" else {}
    straight = {"asymptotic_length": 80 + 8e6, "growth_rate": 1e-6}
    common = {
        "biology": {
            "entry_length": 80,
            "moult_increment": 8,
            "maturity_size": 92,
            "female": straight,
            "male": straight,
        },
        "regulations": [
            {"from_season": 2002, "sex": "female", "maximum_size": 108},
            {"from_day": "1 Sep", "closed": True},
        ],
        "management": MANAGEMENT
        | {"strategies": {"more": {"effort_multiplier": 1.5}, "quota": {"quota_t": 80}}},
    }
    values = {"median_recruits": 6e5, "large_vulnerability": 0.4, "cpue.catchability": 0.01}
    by_age = {
        "model": "age_structured",
        "data": data,
        "options": {"lengths": "single", "max_age": 7},
    }
    by_size = {
        "model": "size_structured",
        "data": data | {"transitions": shift(np.arange(68, 132, 8), 8)},
        "options": {"size_range": [68, 132], "bin_width": 8, "large_between": [91, 93]},
    }
    age, size = (
        known_fit(by_age | common, **values),
        known_fit(by_size | common, selectivity_length=1, **values),
    )
    assert age.posterior["recruits"].std() > 1e4
    np.testing.assert_allclose(size.expected["cpue"], age.expected["cpue"], rtol=1e-4)
    for name in ("eggs", "egg_ratio", "egg_ratio_equilibrium"):
        np.testing.assert_allclose(size.posterior[name], age.posterior[name], rtol=1e-4)
    for name in ("catch", "egg_ratio"):
        np.testing.assert_allclose(
            bl.project(size).draws[name], bl.project(age).draws[name], rtol=1e-4
        )


@pytest.mark.parametrize("seed", range(5))
def test_numbers_are_conserved_and_never_negative(seed):
    """At random values from the priors, under catches that the stock cannot supply."""
    assessment, rng = assess(small()), np.random.default_rng(seed)
    fishery = assessment.fishery
    values = {
        name: resolved.shaped([each.quantile(rng.random()) for each in resolved.distributions])
        for name, resolved in assessment.priors.items()
    }
    recruits = rng.uniform(1e4, 1e6, (3, len(fishery.cohorts)))
    output = fishery.run(
        fishery.population({}, {}), values, recruits, 10**seed * fishery.area_conditioning_series
    ).output
    assert output.numbers.min() >= 0
    survivors = (output.numbers[:-1] * np.exp(-output.mortality)).sum(axis=1)
    entering = np.column_stack([recruits.sum(axis=0), np.zeros(len(fishery.cohorts))]).ravel()
    np.testing.assert_allclose(
        output.numbers[1:].sum(axis=1), survivors + np.append(entering[1:], 0), rtol=1e-12
    )


@pytest.mark.parametrize("growth", ["priors", "fit"])
def test_the_whole_gradient_matches_finite_differences(growth):
    regions = {"growth_regions": {"S": "Fremantle", "N": "Dongara"}}
    fitted = small(
        {"growth": GROWTH, "effort": CATCH.assign(effort=9)}, {"simulated": True}, **regions
    )
    rng = np.random.default_rng(0)
    model = assess(fitted if growth == "fit" else small()).build(reparameterised=True)
    with interpreted():
        point = {
            name: x + rng.normal(0, 0.05, x.shape) for name, x in model.initial_point().items()
        }
    density = sum(term.sum() for term in model.logp(sum=False))
    logp = pytensor.function(model.value_vars, density, **PLAIN)
    slopes = pytensor.function(model.value_vars, pytensor.grad(density, model.value_vars), **PLAIN)(
        **point
    )
    for variable, slope in zip(model.value_vars, slopes, strict=True):
        name, step = variable.name, 1e-5 * rng.normal(size=slope.shape)
        up, down = (logp(**point | {name: point[name] + each}) for each in (step, -step))
        assert (slope * step).sum() == pytest.approx((up - down) / 2, rel=1e-3, abs=1e-8), name


def test_the_reparameterisation_leaves_the_posterior_as_it_is():
    rng = np.random.default_rng(0)
    sampled, generative = both_densities(
        assess(small()), lambda model: near_the_start(model, rng, 0.2)
    )
    assert sampled == pytest.approx(generative, abs=1e-4)


FINE = grid(season=[2000, 2001], length=range(72, 96, 2)).assign(
    zone="S", area="in", count=np.arange(24) % 7 * 5
)


@pytest.mark.parametrize("within", [30.0, 300.0])
def test_sizes_are_dirichlet_multinomial_at_two_levels(within):
    sizes, rng = assess(small({"sizes": FINE})).observed["sizes"], np.random.default_rng(0)
    shares, counts = rng.dirichlet(np.full(12, 5), 2), FINE["count"].to_numpy().reshape(2, 12)
    values = {
        "sizes.effective_size": np.array([30.0]),
        "sizes.effective_size_within": np.array([within]),
    }
    found = sizes.log_likelihood(shares.ravel(), values).reshape(2, 12).sum(axis=1)
    with interpreted(), pm.Model(coords={sizes.dim: range(24)}) as model:
        sizes.observe(pytensor.tensor.as_tensor(shares.ravel()), values)
        assert model.compile_logp()({}) == pytest.approx(found.sum())
        drawn = pm.draw(pytensor.tensor.as_tensor(model["sizes"]), 3, random_seed=1)
    assert (drawn.reshape(3, 2, 12).sum(axis=-1) == counts.sum(axis=1)).all()

    drawn, plain = (
        sizes.draw(np.tile(shares.ravel(), (20_000, 1)), values, rng),
        stats.dirichlet_multinomial,
    )
    np.testing.assert_allclose(
        drawn.mean(axis=0), plain(30 * shares, counts.sum(axis=1)).mean().ravel(), rtol=0.03
    )
    if within == 30:
        np.testing.assert_allclose(found, plain(30 * shares, counts.sum(axis=1)).logpmf(counts))
        np.testing.assert_allclose(
            drawn.var(axis=0), plain(30 * shares, counts.sum(axis=1)).var().ravel(), rtol=0.08
        )
    else:
        assert np.corrcoef(drawn[:, :2].T)[0, 1] > 0.1


def test_a_peel_leaves_later_samples_out_of_the_density_and_forecasts_their_mean_size():
    fit = known_fit(small(), draws=20)
    sizes, values = (
        assessment_of(fit).observed["sizes"],
        {name: each.values[0, 0] for name, each in fit.posterior.items()},
    )
    later, expected = sizes.rows["season"].to_numpy() > 2000, fit.expected["sizes"].values[0]
    with pm.Model(coords=assessment_of(fit).coords) as model, interpreted():
        sizes.observe(expected, values)
        pm.set_data({name: each.astype(int) for name, each in sizes.hold_out(later).items()})
        assert model.compile_logp()({}) == pytest.approx(
            sizes.log_likelihood(expected, values)[~later].sum()
        )
    assert summarise(fit, Refit("", last_season=2000))["forecasts"][
        ["data", "forecasts"]
    ].values.tolist() == [["sizes", 2]]


def test_a_lasting_bias_tilts_every_season_s_shares_alike():
    spec = small({"sizes": FINE})
    plain, tilted = (
        steady(spec, **{"sizes.bias": np.array([b, 0, 0])}).expected["sizes"].values[0]
        for b in (0, 0.3)
    )
    slopes = np.diff(np.log(tilted / plain).reshape(2, 12))
    assert (slopes < 0).all()
    np.testing.assert_allclose(slopes[0], slopes[1], atol=0.005)
    np.testing.assert_allclose(tilted.reshape(2, 12).sum(axis=1), 1)


@pytest.mark.parametrize(("slope", "verdict"), [(0.2, "pass"), (-0.8, "warn")])
def test_a_great_bias_draws_a_warning(slope, verdict):
    fit = known_fit(small({"sizes": FINE}), **{"sizes.bias": np.array([slope, 0, 0])})
    assert verdicts(fit)["size_bias"].verdict == verdict


def test_a_pooled_sample_expects_what_its_steps_do_together():
    pooled, apart = (
        steady(small(pool_sizes=pool)).expected["sizes"].values[0] for pool in (True, False)
    )
    totals = SIZES.groupby(["sex", "season", "step"])["count"].sum().to_numpy().reshape(4, 2, 1)
    np.testing.assert_allclose(
        pooled, ((apart.reshape(4, 2, 4) * totals).sum(axis=1) / totals.sum(axis=1)).ravel()
    )


def test_a_simulated_table_of_sizes_keeps_its_design():
    again = bl.simulate(small(sections={"simulation": {"values": {"median_recruits": 1e6}}}))
    keys = ["zone", "area", "sex", "season", "step"]
    pd.testing.assert_series_equal(
        *(each.groupby(keys)["count"].sum() for each in (again.tables["sizes"], SIZES))
    )
    assert " 4 samples" in bl.validate(again.spec)
    monthly = (
        SIZES.query("step == 1")
        .drop(columns="step")
        .assign(period=lambda rows: rows.pop("season").astype(str) + "-03")
    )
    spec = small(
        {"sizes": monthly, "catch": CATCH.query("step == 1").drop(columns="step")}, {"steps": None}
    )
    assert " 4 samples" in bl.validate(bl.simulate(spec).spec)


def test_status_quo_keeps_each_area_s_fishing_and_so_an_equilibrium():
    same = CATCH.assign(
        catch_t=np.tile(CATCH["catch_t"][:6], 2), effort=np.tile([1, 2, 3, 3, 1, 2], 2)
    )
    fit = steady(
        small({"catch": same, "effort": same}, {"management": MANAGEMENT}), efficiency_creep=0
    )
    last = fit.posterior.isel(chain=0, draw=0, season=-1)
    quota = dict(
        zip(last["zone"].values, (last["harvest_rate"] * last["legal_biomass"]).values, strict=True)
    )
    future = bl.project(
        fit, MANAGEMENT | {"strategies": {"same": {}, "quota": {"quota_t": quota}}}
    ).draws
    for name in ("egg_ratio", "legal_biomass", "harvest_rate"):
        found = future[name].sel(zone=["N", "S"]).isel(sample=0, season=-1)
        np.testing.assert_allclose(found, np.tile(last[name], (2, 1)), rtol=1e-5)


def test_the_three_strategies_differ_as_the_report_found():
    fit = known_fit(bl.load_spec(FIVE_REGIONS), draws=2)
    final = bl.project(fit).draws.sel(zone="all").isel(season=-1).mean("sample")
    order = ["Original rules", "Setose protection alone", "1993/94 package"]
    assert np.all(np.diff(final["egg_ratio"].sel(strategy=order)) > 0.02)
    assert (final["net_value"] > 0).all()


def test_linear_recruitment_is_a_weighted_mean_of_settlement():
    spec = small(
        {"puerulus": table(1994, index=np.arange(8) + 5.0)},
        recruitment="linear",
        puerulus_lags=[2, 4],
    )
    found = steady(spec, puerulus_weight=np.array([3, 1]), median_settlement=10).posterior.isel(
        chain=0, draw=0
    )
    settled = np.exp(found["log_settlement"][0].sel(settlement_season=[1999, 1997]))
    wanted = found["median_recruits"] * (settled.values @ [0.75, 0.25]) / 10
    np.testing.assert_allclose(found["area_recruits"].sel(season=2001), wanted)


def test_growth_from_a_fit_varies_with_its_scores():
    assessment = assess(bl.load_spec(FIVE_REGIONS))
    structure, values = assessment.fishery.structure, true_values(assessment)
    assert list(np.flatnonzero(structure.growth_of < 0)) == [8, 9, 10]  # July to September
    moved = structure.vital_rates(values | {"growth_score": values["growth_score"] + 1}).growth
    assert np.abs(moved - structure.vital_rates(values).growth).max() > 0.01


def test_the_report_shows_the_sizes_and_their_residuals(tmp_path):
    fit = known_fit(small(), draws=900)
    assert fit.tree["posterior_predictive"].sizes["thinned_draw"] == 450
    bl.write_results(fit, tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert all(words in page for words in ("all seasons", "model miss", "migrate"))


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (small({"sizes": SIZES.assign(length=SIZES["length"] / 2)}), "first class.* 60 mm"),
        (small({"sizes": SIZES.assign(length=SIZES["length"] * 10)}), "last class.* 112 mm"),
        (
            small({"sizes": SIZES.drop(columns="area")}),
            "zone S.*several areas",
        ),
        (small({"sizes": SIZES.assign(area="inn")}), '"inn".*"in"'),
        (
            small({"sizes": SIZES.assign(season=SIZES["season"] + 1)}),
            r"season \d+ .*outside",
        ),
        (small(sizes_of="landed"), "sizes_of.* 3%"),
        (
            small(
                {"sizes": LEGAL},
                {"regulations": [{"sex": "female", "maximum_size": 80}]},
                sizes_of="landed",
            ),
            "sizes_of.* 3%.* in, female",
        ),
        (
            small({"cpue": RATES}, {"regulations": [{"sex": "female", "minimum_size": 80}]}),
            'row 0, column "length".*regulations',
        ),
        (
            small(sections={"regulations": [{"maximum_size": 115}]}),
            "108 mm.*size_range",
        ),
        (small({"catch": CATCH.replace("out", "Total")}), "totals"),
        (small(sizes_of="survey"), "survey.*no index"),
        (small(size_range=[80, 120]), "80 to 120 mm.* 76 mm"),
        (small(recruit_sizes=[40, 50]), "recruit_sizes.*outside"),
        (small({"transitions": shift(np.arange(60, 112, 2), 2)}), "lower edge.*60, 64, 68"),
        (small({"transitions": shift(np.arange(64, 112, 4), 4)}), "length 60 .* 0,"),
        (
            small({"transitions": shift(np.arange(60, 112, 4), 4).assign(step=1)}),
            "1 steps.* 2",
        ),
        (small({"growth": GROWTH}), "SIMULATED"),
        (small({"growth": GROWTH}, {"simulated": True}), "growth_regions"),
        (small({"growth": "none/fit.nc"}), "fit.nc.*no such"),
        (small({"growth": GROWTH}, curve="von_bertalanffy"), "growth.*`curve`"),
        (small({"cpue": SIZES.rename(columns={"count": "cpue"})}), 'column "length".*regulations'),
    ],
)
def test_bad_input_is_refused_with_its_remedy(spec, words):
    with pytest.raises(bl.InputError, match=words):
        bl.validate(spec)


def test_what_samples_count_is_guessed_aloud():
    assert re.search("Caution.*commercial gear.*sizes_of", bl.validate(small()))
    assert re.search("Caution.*landings.*sizes_of", bl.validate(small({"sizes": LEGAL})))


def test_a_blank_catch_rate_leaves_the_other_bins_as_they_were():
    whole, gapped = (
        steady(small({"cpue": rates})) for rates in (RATES, RATES.assign(cpue=[1, None, 1] * 8))
    )
    kept = assessment_of(whole).observed["cpue"].rows["length"] != 80
    np.testing.assert_allclose(
        gapped.expected["cpue"].values[0], whole.expected["cpue"].values[0][kept]
    )


def test_each_area_has_its_own_bins_and_a_season_with_others_draws_a_caution():
    coarse = FINE.query("length in [72, 84]").assign(count=100)
    rows = (
        assess(small({"sizes": pd.concat([FINE, coarse.assign(area="out")])}))
        .observed["sizes"]
        .rows
    )
    assert rows.query("zone == 'out'")["value"].tolist() == [100] * 4
    mixed = pd.concat([FINE.query("season == 2000"), coarse.query("season == 2001")])
    assert re.search("Caution.* 2001 .* 74 mm", bl.validate(small({"sizes": mixed})))


def test_a_survey_s_sizes_are_of_its_own_step():
    survey = table(index=[1.0, 2.0], zone="S", area="in", series="pots", step=2)
    tables = (
        FINE.assign(series="pots"),
        FINE.assign(series="pots", step=2),
        FINE.assign(series="pots", step=1),
    )
    unstated, second, first = (
        steady(small({"survey": survey, "sizes": each})).expected["sizes"] for each in tables
    )
    np.testing.assert_allclose(unstated, second)
    assert not np.allclose(unstated, first, rtol=0.01)


def test_default_growth_follows_each_zone_s_biology():
    biology = {
        "female": {"asymptotic_length": {"N": 100, "S": 160}, "growth_rate": {"N": 0.1, "S": 0.3}}
    }
    settings = assess(small(sections={"biology": biology})).priors
    np.testing.assert_allclose(settings["growth_at_legal_size"].median, [2.4, 25.2, 25.2])


def test_discards_are_by_area():
    released = grid(season=[2000], area=["in", "out"]).assign(
        zone="S", category="setose", catch_t=1
    )
    sections = {"regulations": [{"protect_setose": True}]}
    assert (
        len(set(steady(small({"discards": released}, sections)).expected["discards"].values)) == 2
    )
    with pytest.raises(bl.InputError, match=r"discards.*areas"):
        bl.validate(small({"discards": released}, sections, by_area=False, moves=[]))


@pytest.mark.parametrize(("largest", "verdict"), [(100, "warn"), (140, "pass")])
def test_a_crowded_last_class_draws_a_warning(largest, verdict):
    assert verdicts(known_fit(small(size_range=[60, largest])))["last_class"].verdict == verdict


def test_results_written_beside_a_table_of_growth_leave_it_there(tmp_path):
    for name in ("growth.csv", "transitions.csv"):
        (tmp_path / name).write_text("an input")
    bl.write_results(known_fit(small()), tmp_path)
    assert [(tmp_path / name).read_text() for name in ("growth.csv", "transitions.csv")] == [
        "an input"
    ] * 2


def test_a_spec_that_borrows_no_biology_is_told_which_priors_it_still_borrows():
    spec = ROOT / "model_specs" / "changing_fishery.yaml"
    (note,) = (line for line in bl.validate(spec).splitlines() if "default priors come" in line)
    assert "selectivity_length" in note
    assert "efficiency_creep" not in note  # which the spec fixes


def test_simulated_sizes_have_the_bias_that_a_fit_of_them_assumes():
    """The waves of the bias follow the counts, and these start as nothing like the stock's."""
    lengths = np.arange(68, 124, 8)
    counts = pd.DataFrame({"season": 2002, "length": lengths, "count": [1] * 6 + [10**7]})
    known = {"sizes.bias": 0.4, "sizes.effective_size": 1e9, "sizes.effective_size_within": 1e9}
    spec = {
        "model": "size_structured",
        "data": {"catch": table(catch_t=[100, 110, 90, 100]), "sizes": counts},
        "options": {"size_range": [68, 124], "bin_width": 8, "sizes_of": "caught"},
        "simulation": {"values": known | {"recruitment_sd": 1e-12}},
    }
    drawn = bl.simulate(spec).tables["sizes"]
    fit = known_fit(spec | {"data": spec["data"] | {"sizes": drawn}})
    shares = drawn["count"] / drawn["count"].sum()
    np.testing.assert_allclose(shares, fit.expected["sizes"][0], atol=0.002)

"""Importing GMACS's files, on a small simulated stock."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
import yaml

import bayeslobster as bl
from bayeslobster.population.fishery import SPIN_UP_SEASONS
from bayeslobster.population.uncertain_catch import SCORE
from tests.helpers import assess, command, known_fit
from tests.importers import small_stock as stock
from tests.importers.small_stock import FILES

pytestmark = pytest.mark.xdist_group("gmacs")
KNOWN = stock.predictions()
GARBLED = ["-1", "0", "1", "2", "7", "0.5", "1e9", "1e-300", "1e999", "nan", "x", "9999", "é", "=1"]


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gmacs")
    account = bl.import_assessment("gmacs", stock.write(folder / "in"), folder / "out")
    return SimpleNamespace(path=folder / "out" / "spec.yaml", account=account)


@pytest.fixture(scope="module")
def at_truth(imported):
    assessment = assess(imported.path)
    fishery = assessment.fishery
    values = {name: prior.start for name, prior in assessment.priors.items()}
    recruits = 1000 * stock.R0 * np.exp(np.append([0] * SPIN_UP_SEASONS, stock.DEVIATIONS))[None]
    fishings = fishery.uncertain_catch.fishings
    their_fleet = fishings["fleet"].map({"commercial": 0, "second_fishery": 1, "trawl": 2})
    wanted = stock.FISHING[fishings["t"], their_fleet] * np.where(their_fleet == 2, 0.8, 1)
    population = fishery.population({}, {})
    values[SCORE] = -2 + values[SCORE]
    for _ in range(40):  # to the landings that those F take
        run = fishery.run(population, values, recruits, fishery.area_conditioning_series)
        ours = run.fishing[fishings["t"] + SPIN_UP_SEASONS, 1, 0, fishings["f"]]
        values[SCORE] += 0.8 * np.log(wanted / ours) / fishings["spread"].to_numpy()
    variables = {name: (prior.dims, values[name]) for name, prior in assessment.priors.items()}
    variables["log_recruits"] = ("zone", "cohort"), np.log(recruits)
    derived = assessment.derive(xr.Dataset(variables).expand_dims(chain=[0], draw=[0]))

    def rows(name):
        observed = assessment.observed[name]
        fitted = observed.without_error(derived.expected[name].to_numpy()[0], {})[0]
        return observed.rows.assign(ours=fitted, sd=np.sqrt(observed.log_variance))

    return SimpleNamespace(quantities=derived.quantities, rows=rows, priors=assessment.priors)


def test_mature_male_biomass_follows_gmacss_equations(at_truth):
    for name in ("stock_mature_male_biomass", "stock_eggs"):
        np.testing.assert_allclose(at_truth.quantities[name][0, 0], KNOWN["biomass"], rtol=1e-7)


@pytest.mark.parametrize(
    ("label", "name", "multiple", "emphasis"),
    [
        ("commercial, landed, animals", "pots landed", 1000, 4),
        ("commercial, released, t", "pots released", 1, 1),
        ("second_fishery, caught, t", "second caught", 1, 1),
        ("trawl, landed, t", "trawl released", 0.8, 1),
    ],
)
def test_each_catch_does(at_truth, label, name, multiple, emphasis):
    rows = at_truth.rows("catch").query(f"label == 'fishery, {label}'")
    np.testing.assert_allclose(rows["ours"], multiple * KNOWN[name], rtol=1e-7)
    np.testing.assert_allclose(rows["value"], multiple * KNOWN[name], rtol=1e-7)
    np.testing.assert_allclose(rows["sd"] ** 2, np.log(1.01) / emphasis)


def test_the_indices_do_at_their_times(at_truth):
    rows = at_truth.rows("abundance").sort_values(["series", "season", "step"])
    next_year = stock.run()[-1][0][-1] * stock.selectivity(2009)[3] @ stock.WEIGHTS[-1]
    theirs = [*KNOWN["catch rate"], *KNOWN["survey"], next_year]
    np.testing.assert_allclose(rows["ours"], theirs, rtol=1e-7)
    assert rows["sd"].iloc[-1] ** 2 == pytest.approx(np.log(1.04) / 2 / 2)
    assert at_truth.priors["abundance.error"].median[1] ** 2 == pytest.approx(np.log(1.09) / 2)


@pytest.mark.parametrize(
    ("series", "name", "size"),
    [("commercial released", "released sizes", 20), ("survey caught", "survey sizes", 120)],
)
def test_the_sizes_do(at_truth, series, name, size):
    rows = at_truth.rows("sizes").query(f"series == '{series}'")
    np.testing.assert_allclose(rows["ours"], size * KNOWN[name].ravel(), rtol=1e-5)


def test_the_tags_do(at_truth):
    rows = at_truth.rows("recapture_sizes")
    for (years, first), count in {(1, 0): 9, (2, 1): 14}.items():
        chances = np.linalg.matrix_power(stock.growth(), years)[first] * stock.selectivity(2007)[0]
        ours = rows.loc[rows["years"] == years, "ours"]
        np.testing.assert_allclose(ours, count * chances / chances.sum(), atol=1e-9)


def test_priors_are_gmacss_and_the_changes_are_told(imported):
    text = imported.path.read_text("utf-8")
    priors = yaml.safe_load(text)["priors"]
    assert priors["male.growth_intercept"] == {
        "distribution": "normal",
        "mean": 20,
        "sd": 3,
        "start": 20,
    }
    later_mortality = priors["natural_mortality.block_value"]["by_zone"]["from 2003"]
    assert np.log1p(later_mortality["cv"] ** 2) == pytest.approx(0.1**2)
    changed = " ".join(imported.account.partition("Changed:")[2].split())
    assert "penalties on F's deviations are dropped" in changed
    assert "numbers to be 1,000s" in changed
    assert text.startswith("# " + imported.account.splitlines()[0])


def test_bmsy_is_35_percent_of_unfished_biomass_at_the_stated_years_recruitment(imported):
    spec = bl.load_spec(imported.path, {"simulation.values": {SCORE: 0, "median_recruits": 2e6}})
    fit = known_fit(spec, **{"commercial.selectivity.width.block_value": 6})
    levels = bl.project(fit).draws["reference_level"].sel(zone="all")
    # A recruit's mature biomass over its life, under the last year's rates
    entering = stock.run()[0][0][0] - stock.run()[0][0][0] @ stock.growth() * np.exp(-0.35)
    numbers = np.linalg.solve((np.eye(4) - stock.growth() * np.exp(-0.2)).T, entering / stock.R0)
    per_recruit = (
        numbers @ stock.growth() * np.exp(-0.1) @ (stock.WEIGHTS[-1] * stock.MATURE) / 1000
    )
    recruits = fit.posterior["stock_recruits"].sel(season=slice(2002, 2005)).mean("season")[0]
    np.testing.assert_allclose(levels.sel(reference="unfished"), per_recruit * recruits, rtol=1e-5)
    np.testing.assert_allclose(
        levels.sel(reference="Bmsy"), 0.35 * per_recruit * recruits, rtol=5e-4
    )


def test_its_simulated_tables_can_be_read_and_reported(imported, tmp_path):
    values = {SCORE: 0, "median_recruits": 2e6, "commercial.selectivity.width.block_value": 6}
    spec = bl.load_spec(imported.path, {"simulation.values": values})
    bl.simulate(spec).save(tmp_path / "simulated")
    assert set(assess(tmp_path / "simulated" / "spec.yaml").observed) == set(assess(spec).observed)
    bl.write_results(bl.project(known_fit(spec)), tmp_path / "results")
    assert "unfished mature biomass" in (tmp_path / "results" / "report.html").read_text("utf-8")
    assert "commercial, released, t" in (tmp_path / "results" / "fitted.csv").read_text("utf-8")


def line_of(text, part):
    return text[: text.index(part)].count("\n") + 1


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("small.dat", "3 4 1 1 1 4", "3 4 2 1 1 4", "the number of sexes is 2"),
        ("small.dat", "1 1 1  # continuous", "1 0 1  #", "a season's kind of fishing is 0"),
        ("small.dat", "0 4 8 8 8 8", "1 4 8 8 8 8", "the format of the catch is 1"),
        ("small.dat", "3 4  # tags", "1 4", "the type of the growth data is 1"),
        ("small.ctl", "0  # unfished", "3", "the initial condition is 3"),
        ("small.ctl", "8 1 0 2 0", "3 1 0 2 0", "the growth matrix's type is 3"),
        ("small.ctl", "3 0 5 2\n", "3 0 8 2\n", "the selectivity type of fleet 3 is 8"),
        (
            "small.ctl",
            "0 1 0 0 0 0 0 0.3 0  # M",
            "0 1 0 0 0 1 0 0.3 0",
            "the random walk of M is 1",
        ),
        ("small.ctl", "0.2 0.05 1 2", "0.2 0.05 1 4", "M has prior type 4"),
        ("small.ctl", "1 1  # likelihoods", "1 5 #", "size table 2's likelihood is 5"),
        ("small.ctl", "0 0 1 0 0  # pen", "0 3 1 0 0  #", "the weight of penalty 10 is 3"),
        ("small.prj", "0.35 3", "0.35 5", "the tier is 5"),
        ("gmacs.dat", "0  # peel", "2", "the number of years to peel is 2"),
    ],
)
def test_an_option_that_is_not_covered_is_refused_by_name(tmp_path, file, old, new, named):
    key = "main" if file == "gmacs.dat" else file[-3:]
    folder = stock.write(tmp_path / "in", **{key: FILES[file].replace(old, new)})
    with pytest.raises(bl.InputError) as refusal:
        bl.import_assessment("gmacs", folder, tmp_path / "out")
    assert str(refusal.value).startswith(f"{file}, line {line_of(FILES[file], old)}: {named}")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("file", FILES)
def test_a_file_that_is_cut_short_is_refused(tmp_path, file):
    key = "main" if file == "gmacs.dat" else file[-3:]
    text = FILES[file]
    folder = stock.write(tmp_path / "in", **{key: text[: text.index("\n", len(text) // 2)]})
    with pytest.raises(bl.InputError, match=rf"{file}, line \d+: .*cut short"):
        bl.import_assessment("gmacs", folder, tmp_path / "out")


def test_the_command_imports_and_replaces_no_file(tmp_path):
    arguments = "import", "gmacs", stock.write(tmp_path / "in"), "--out", tmp_path / "out"
    first, second = command(*arguments), command(*arguments)
    assert (first.returncode, second.returncode) == (0, 2)
    assert "Translated exactly" in first.stdout
    assert "already holds" in second.stderr


def damaged(text, rng):
    """With one word dropped, doubled or garbled."""
    text = re.sub("#.*", "", text)
    words = list(re.finditer(r"\S+", text))
    word = words[rng.integers(len(words))]
    new = rng.choice(["", f"{word[0]} {word[0]}", *rng.choice(GARBLED, 3)])
    return text[: word.start()] + new + text[word.end() :]


def outcomes_of_damage(tmp_path, seeds):
    outcomes = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        file = rng.choice(list(FILES), p=[0.04, 0.4, 0.5, 0.06])
        key = "main" if file == "gmacs.dat" else file[-3:]
        folder = stock.write(tmp_path / "in", **{key: damaged(FILES[file], rng)})
        out = tmp_path / str(seed)
        try:
            bl.import_assessment("gmacs", folder, out)
        except bl.InputError as error:
            assert not out.exists()
            outcomes.append("placed" if re.match(r"\S+, line \d+: ", str(error)) else "refused")
        else:
            assert "model size_structured" in bl.validate(out / "spec.yaml")
            outcomes.append("valid")
    return outcomes


def test_damaged_files_give_a_clear_error_or_a_valid_spec(tmp_path):
    outcomes = outcomes_of_damage(tmp_path, range(60))
    assert outcomes.count("placed") > 30
    assert outcomes.count("valid") > 3

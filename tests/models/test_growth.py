from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeslobster as bl
from tests.helpers import ROOT, assess, fitted, known_fit, shared, verdicts
from validation import simulated_growth

EXAMPLE = ROOT / "model_specs" / "growth.yaml"
RECAPTURES = pd.read_csv(ROOT / "data" / "growth" / "growth_increments.csv")
FEW = RECAPTURES.head(40).drop(columns="region")
UNDATED = FEW.drop(columns=["release_date", "recapture_date"]).assign(years_at_liberty=1.0)


def spec(table=FEW, **options):
    return {"model": "growth", "data": {"growth_increments": table}, "options": options}


@pytest.fixture(scope="module")
def brief():
    """Too short to converge, but long enough to find the posterior."""
    return fitted(bl.load_spec(EXAMPLE, {"sampling": {"chains": 2, "tune": 100, "draws": 100}}))


def test_single_lobsters_give_back_their_growth(brief):
    truth = pd.read_csv(ROOT / "data" / "growth" / "truth.csv", keep_default_na=False)
    rows = brief.summary.merge(truth, on=["variable", "label"])
    assert len(rows) == len(truth)
    # The simulator's rate jumps at the size of maturity, where the model's changes over a few mm.
    rows = rows[~rows["label"].isin(["Dongara, female, 90", "Jurien, female, 90"])]
    assert ((rows["mean"] - rows["value"]).abs() < 3 * rows["sd"]).all()
    assert (rows["sd"] / rows["value"]).median() < 0.1
    shares = brief.posterior["growth_timing"].mean(("chain", "draw", "region"))
    assert np.corrcoef(shares.to_numpy().ravel(), simulated_growth.TIMING.ravel())[0, 1] > 0.85
    assert verdicts(brief)["predictions"].verdict != "fail"


def test_the_fit_opens_again_with_its_figures_and_matrices(brief, tmp_path):
    brief.save(tmp_path / "saved.nc")
    bl.write_results(bl.load_fit(tmp_path / "saved.nc"), tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert all(words in page for words in ("Recapture lengths: does the model", "When do animals grow?"))
    table = pd.read_csv(tmp_path / "transitions.csv").query("region == 'Jurien' and sex == 'male' and length == 74")
    at_75 = brief.posterior["annual_increment"].sel(region="Jurien", sex="male", length=75).mean().item()
    assert table["share"] @ (table["to_length"] - 74) == pytest.approx(at_75, rel=0.01)


def test_the_matrices_of_a_season_s_steps_multiply_to_its_own(brief):
    def matrices(steps):
        table = bl.transition_matrices(brief, steps=steps, bin_width=1).query("region == 'Dongara' and sex == 'male'")
        shares = table.set_index(["step", "length", "to_length"])["share"].to_xarray()
        return shares.reindex(to_length=shares["length"].values).fillna(0).to_numpy()

    (whole,), parts = matrices([]), matrices(["1 Mar", "15 Oct"])
    np.testing.assert_allclose(parts.sum(axis=-1), 1)
    assert np.abs(np.linalg.multi_dot(parts).cumsum(axis=1) - whole.cumsum(axis=1))[:60].max() < 0.02


def test_its_table_gives_a_size_model_the_same_growth_and_uncertainty(brief, tmp_path):
    brief.save(tmp_path / "unconverged.nc")
    trusted = brief.tree.copy()
    trusted.attrs = brief.tree.attrs | {"converged": "yes"}
    trusted.to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    regions = ROOT / "model_specs" / "five_regions.yaml"
    with pytest.raises(bl.InputError, match="did not converge"):
        bl.validate(bl.load_spec(regions, {"data.growth": str(tmp_path / "unconverged.nc")}))
    curves, rng = (
        assess(bl.load_spec(regions, {"data.growth": str(tmp_path)})).fishery.structure.growth.fitted,
        np.random.default_rng(0),
    )
    drawn = [curves.values(rng.standard_normal(len(curves.components))) for _ in range(4000)]
    own = brief.posterior.sel(region=["Abrolhos", "Dongara", "Fremantle", "Jurien", "Lancelin"])
    names = ("growth_at_legal_size", "growth_rate", "male.growth_at_legal_size_ratio", "growth_scale")
    found = np.log([np.concatenate([each[name] for name in names]) for each in drawn])
    wanted = np.log(np.concatenate([own[name] for name in names], axis=-1)).reshape(-1, found.shape[1])
    np.testing.assert_allclose(found.std(axis=0), wanted.std(axis=0), rtol=0.06)
    np.testing.assert_allclose(np.corrcoef(found.T), np.corrcoef(wanted.T), atol=0.07)
    shares = np.mean([each["growth_timing"] for each in drawn], axis=0)
    np.testing.assert_allclose(shares, own["growth_timing"].mean(("chain", "draw")), atol=0.015)


def test_matrices_are_refused_for_impossible_steps_or_widths(brief):
    with pytest.raises(bl.InputError, match=r"(?s)not a day of the year.*bin_width"):
        bl.transition_matrices(brief, steps=["31 Feb"], bin_width=0)


def test_continuous_growth_is_von_bertalanffy_s():
    values = {"growth_at_legal_size": 0.24 * (122.5 - 76), "growth_rate": 0.24}
    found = known_fit(spec(UNDATED) | {"priors": values}).posterior["annual_increment"].sel(sex="female")[0, 0, 0]
    found = found.sel(length=slice(95))
    np.testing.assert_allclose(found, (122.5 - found["length"]) * -np.expm1(-0.24), rtol=1e-3)


@pytest.mark.parametrize("curve", ["von_bertalanffy", "inverse_logistic", "monthly"])
def test_simulated_increments_follow_the_likelihood(curve):
    table = pd.concat([FEW.head(1).assign(tag=None, release_length=64)] * 4000, ignore_index=True)
    given = spec(table, curve=curve, selectivity={"length": 72, "width": 3}) | {"priors": {"outlier_share": 0.1}}
    fit, grid = known_fit(given, draws=1), np.arange(-150, 150, 0.25)
    values = {name: array.to_numpy()[0, 0] for name, array in fit.posterior.items()}
    data = fit._assessment.increments
    rows = data.rows.head(len(grid)).assign(value=grid)
    across = replace(data, rows=rows, moments=lambda own: data.moments(own)[:, : len(grid)])
    density = np.exp(across.log_likelihood(None, values)) * 0.25
    drawn = fit.tree["posterior_predictive"]["growth_increments"].to_numpy().ravel()
    assert density.sum() == pytest.approx(1, abs=1e-3)
    assert stats.kstest(drawn, lambda x: np.interp(x, grid + 0.125, density.cumsum())).pvalue > 0.01


def test_the_form_follows_from_the_columns_and_is_stated():
    assert "a rate in each month" in bl.validate(EXAMPLE)
    assert "von Bertalanffy curve, because there are dates and 40 animals" in bl.validate(spec())
    assert "because there are no dates" in bl.validate(spec(UNDATED))


@pytest.mark.parametrize("second_release", [("2015-01-01", 70), ("2015-06-01", 74)])
def test_an_animal_counts_once_from_first_release_to_last_recapture(second_release):
    rows = [
        ("a", "male", *second_release, "2016-02-01", 82),
        ("a", "male", "2015-01-01", 70, "2015-06-01", 74),
        ("b", "male", "2015-01-01", 70, "2015-01-20", 70),
        ("c", "male", "2015-01-01", 70, "2014-06-01", 74),
        ("d", "", "2015-01-01", 70, "2015-06-01", 74),
        ("e", "male", "2015-01-01", 70, "", None),
        ("f", "female", "2015-01-01", 70, "2015-06-01", 69),
    ]
    columns = ["tag", "sex", "release_date", "release_length", "recapture_date", "recapture_length"]
    assessment = assess(spec(pd.DataFrame(rows, columns=columns)))
    used = assessment.increments.rows.set_index("tag")
    assert (used["value"].to_dict(), (used["end"] - used["start"])["a"]) == ({"f": -1, "a": 12}, 396)
    assert assessment.excluded.set_index("tag")["reason"].to_dict() == {
        "a": "is a further recapture of one animal",
        "b": "was at liberty under 61 days",
        "c": "was recaptured before its release",
        "d": "has no sex",
    }


def test_every_animal_from_dongara_counts_once():
    pairs = pd.read_csv(shared("wrl_dongara_tagging_2017_2019", "release_recapture_pairs.csv"))
    assessment = assess(ROOT / "validation" / "dongara_growth.yaml")
    assert assessment.increments.rows["tag"].is_unique
    assert len(assessment.increments.rows) + len(assessment.excluded) == len(pairs)


def test_the_shipped_recaptures_are_the_simulator_s():
    np.testing.assert_allclose(simulated_growth.recaptures(1)["recapture_length"], RECAPTURES["recapture_length"])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (spec(UNDATED.drop(columns="years_at_liberty")), "or else years_at_liberty"),
        (spec(UNDATED.assign(years_at_liberty=365)), "give years and not days"),
        (spec(UNDATED, curve="monthly"), "needs both dates"),
        (spec(curve="von_bertalanffy", no_growth_months="Jul"), "this needs `curve: monthly`"),
        (spec(FEW.assign(release_length=7.6)), "do not seem to be in mm"),
        (spec(FEW.assign(release_length=760)), "no usable recapture is left"),
        (spec(FEW.assign(recapture_length=50)), "most animals shrank"),
    ],
)
def test_bad_input_is_named(given, words):
    with pytest.raises(bl.InputError, match=words):
        bl.validate(given)

"""The growth model, compiled and sampled, and what its fit gives to a size model."""

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from tests.helpers import ROOT, assess, fitted, verdicts
from validation import simulated_growth

EXAMPLE = ROOT / "model_specs" / "growth.yaml"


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
    assert all(
        words in page for words in ("Recapture lengths: does the model", "When do animals grow?")
    )
    table = pd.read_csv(tmp_path / "transitions.csv").query(
        "region == 'Jurien' and sex == 'male' and length == 74"
    )
    at_75 = (
        brief.posterior["annual_increment"]
        .sel(region="Jurien", sex="male", length=75)
        .mean()
        .item()
    )
    assert table["share"] @ (table["to_length"] - 74) == pytest.approx(at_75, rel=0.01)


def test_the_matrices_of_a_season_s_steps_multiply_to_its_own(brief):
    def matrices(steps):
        table = bl.transition_matrices(brief, steps=steps, bin_width=1).query(
            "region == 'Dongara' and sex == 'male'"
        )
        shares = table.set_index(["step", "length", "to_length"])["share"].to_xarray()
        return shares.reindex(to_length=shares["length"].values).fillna(0).to_numpy()

    (whole,), parts = matrices([]), matrices(["1 Mar", "15 Oct"])
    np.testing.assert_allclose(parts.sum(axis=-1), 1)
    assert (
        np.abs(np.linalg.multi_dot(parts).cumsum(axis=1) - whole.cumsum(axis=1))[:60].max() < 0.02
    )


def test_its_table_gives_a_size_model_the_same_growth_and_uncertainty(brief, tmp_path):
    brief.save(tmp_path / "unconverged.nc")
    trusted = brief.tree.copy()
    trusted.attrs = brief.tree.attrs | {"converged": "yes"}
    trusted.to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    regions = ROOT / "model_specs" / "five_regions.yaml"
    with pytest.raises(bl.InputError, match="did not converge"):
        bl.validate(bl.load_spec(regions, {"data.growth": str(tmp_path / "unconverged.nc")}))
    curves, rng = (
        assess(
            bl.load_spec(regions, {"data.growth": str(tmp_path)})
        ).fishery.structure.growth.fitted,
        np.random.default_rng(0),
    )
    drawn = [curves.values(rng.standard_normal(len(curves.components))) for _ in range(4000)]
    own = brief.posterior.sel(region=["Abrolhos", "Dongara", "Fremantle", "Jurien", "Lancelin"])
    names = (
        "growth_at_legal_size",
        "growth_rate",
        "male.growth_at_legal_size_ratio",
        "growth_scale",
    )
    found = np.log([np.concatenate([each[name] for name in names]) for each in drawn])
    wanted = np.log(np.concatenate([own[name] for name in names], axis=-1)).reshape(
        -1, found.shape[1]
    )
    np.testing.assert_allclose(found.std(axis=0), wanted.std(axis=0), rtol=0.06)
    np.testing.assert_allclose(np.corrcoef(found.T), np.corrcoef(wanted.T), atol=0.07)
    shares = np.mean([each["growth_timing"] for each in drawn], axis=0)
    np.testing.assert_allclose(shares, own["growth_timing"].mean(("chain", "draw")), atol=0.015)


def test_matrices_are_refused_for_impossible_steps_or_widths(brief):
    with pytest.raises(bl.InputError, match=r"(?s)not a day of the year.*bin_width"):
        bl.transition_matrices(brief, steps=["31 Feb"], bin_width=0)

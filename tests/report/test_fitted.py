"""fitted.csv, the scores and the figures of fit, against the input tables and sums by hand."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayeslobster as bl
from bayeslobster.checks.scores import scores
from bayeslobster.inference.fit import assessment_of
from bayeslobster.inference.fitted import GROUP, fitted_group
from bayeslobster.inference.fitted_table import fitted_table
from bayeslobster.observations.growth_increments.measurement import gain_by_selection
from bayeslobster.report import fit_figures
from tests.helpers import ROOT, known_fit, spec_of, table

STORED = ROOT / "tests" / "fixtures" / "format_1"
FITS = sorted(path.parent.name for path in STORED.glob("*/fit.nc"))
VALUES = ["observed", "fitted", "lower", "upper", "residual"]
# The first of these that a table has is what it observes.
OBSERVED = ("cpue", "index", "estimate", "one_mark", "exploited", "count", "catch_rate", "catch")
SUMMED = ("catch", "sizes", "collectors", "tag_recoveries", "growth_increments")


@cache
def stored(name):
    return bl.load_fit(STORED / name)


def rows_of(fit, data_set):
    """With only the labels that it has."""
    rows = fitted_table(fit).query("data_set == @data_set").drop(columns="data_set")
    blank = [
        key for key in rows.columns.drop(VALUES) if (rows[key].isna() | (rows[key] == "")).all()
    ]
    return rows.drop(columns=blank).reset_index(drop=True)


def with_draws(fit, **changes):
    tree = fit.tree.copy(deep=True)
    for name, value in changes.items():
        tree["posterior"][name].values[...] = value
    return bl.Fit(tree, assessment_of(fit))


@pytest.mark.parametrize("name", FITS)
def test_every_stored_fit_has_rows_that_join_onto_its_tables(name):
    fit = stored(name)
    fitted = fitted_table(fit)
    assert np.isfinite(fitted[VALUES[:4]]).all(axis=None)
    assert (fitted["lower"] <= fitted["upper"]).all()
    assert np.isfinite(scores(fit)[["Model", "Constant"]]).all(axis=None)
    tables = assessment_of(fit).tables
    for data_set in fitted["data_set"].unique():
        rows = rows_of(fit, data_set)
        keys = list(rows.columns.drop(VALUES))
        assert data_set == "growth_increments" or not rows.duplicated(keys).any()
        if data_set in tables and data_set not in SUMMED:
            written = tables[data_set].frame
            column = next(key for key in OBSERVED if key in written)
            joined = rows.merge(written, on=keys, validate="one_to_one")
            assert len(joined) == len(rows)
            np.testing.assert_allclose(joined["observed"], joined[column])


@pytest.mark.parametrize(
    ("name", "data_set", "column"),
    [
        ("age_structured", "catch", "catch"),
        ("integrated", "catch", "catch"),
        ("catch_forecast", "catch", "catch"),
        ("settlement", "collectors", "count"),
    ],
)
def test_a_summed_row_is_the_sum_of_the_rows_with_its_labels(name, data_set, column):
    rows = rows_of(stored(name), data_set)
    keys = list(rows.columns.drop(VALUES))
    sums = assessment_of(stored(name)).tables[data_set].frame.groupby(keys)[column].sum()
    np.testing.assert_allclose(rows["observed"], rows.join(sums, keys)[column])


def test_zone_and_area_are_as_the_table_wrote_them():
    places = [("North", "deep"), ("North", "shallow"), ("South", "deep")]

    def everywhere(frame):
        return pd.concat([frame.assign(zone=zone, area=area) for zone, area in places])

    sizes = pd.DataFrame({"season": 2001, "length": [76, 80, 84, 88], "count": [40, 30, 20, 10]})
    data = {"cpue": everywhere(table(cpue=[1.0, 1.1, 0.9])), "sizes": everywhere(sizes)}
    spec = spec_of(everywhere(table(catch_t=[100, 110, 90])), data=data, model="size_structured")
    fit = known_fit(spec, draws=2)
    for data_set in ("catch", "cpue", "sizes"):
        rows = rows_of(fit, data_set)
        assert set(zip(rows["zone"], rows["area"], strict=True)) == set(places)


def test_an_index_is_fitted_by_catchability_times_eggs():
    fit = stored("age_structured")
    rows = rows_of(fit, "egg_index")
    catchability = fit.posterior["egg_index.catchability"]
    catchability = catchability.rename({catchability.dims[-1]: "zone"})
    by_hand = (catchability * fit.posterior["eggs"]).median(("chain", "draw")).to_series()
    by_hand = rows.join(by_hand.rename("by_hand"), ["zone", "season"])["by_hand"]
    np.testing.assert_allclose(rows["fitted"], by_hand)
    np.testing.assert_allclose(rows["residual"], np.log(rows["observed"] / by_hand), atol=1e-9)


def test_sizes_are_shares_of_their_samples():
    fit = stored("integrated")
    rows = rows_of(fit, "sizes")
    sample = ["area", "sex", "season"]
    np.testing.assert_allclose(rows.groupby(sample)[["observed", "fitted"]].sum(), 1)
    counts = assessment_of(fit).tables["sizes"].frame.groupby([*sample, "length"])["count"].sum()
    shares = counts / counts.groupby(sample).transform("sum")
    np.testing.assert_allclose(rows["observed"], rows.join(shares, [*sample, "length"])["count"])


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("integrated", "sizes.bias"),
        ("integrated", "estimates.shared_error"),
        ("catch_forecast", "autoregression_1"),
    ],
)
def test_an_observation_error_moves_no_fitted_value(name, error):
    fit = stored(name)
    changed = with_draws(fit, **{error: 0.7})
    before, after = (assessment_of(fit).derive(each.posterior).expected for each in (fit, changed))
    assert not before.equals(after)
    np.testing.assert_allclose(
        fitted_table(changed)["fitted"], fitted_table(fit)["fitted"], atol=1e-12
    )


def test_a_published_harvest_rate_is_fitted_by_the_stocks():
    fit = stored("integrated")
    rows = rows_of(fit, "estimates").query("quantity == 'harvest_rate'")
    rates = fit.posterior["stock_harvest_rate"].median(("chain", "draw"))
    np.testing.assert_allclose(rows["fitted"], rates.sel(season=rows["season"].tolist()))


def test_selection_raises_the_mean_increment_as_it_does_of_single_animals():
    grown = stats.gamma(a=16 / 9, scale=9 / 4).rvs(400_000, random_state=0)
    recaptured = np.average(grown, weights=1 / (1 + 5 * np.exp(-grown / 2)))
    gain = gain_by_selection(np.array([[4.0], [9.0]]), np.array([5.0]), 2)
    assert 4 * gain[0] == pytest.approx(recaptured, rel=0.005)


def test_kept_values_of_several_runs_spare_a_second_derivation(monkeypatch):
    fit = stored("integrated")
    assessment = assessment_of(fit)
    halves = [fit.posterior.isel(draw=part) for part in (slice(2), slice(2, None))]
    tree = fit.tree.copy()
    runs = [(half, assessment.derive(half).expected) for half in halves]
    tree[GROUP] = xr.DataTree(fitted_group(assessment, runs))
    derived_again = fitted_table(fit)
    monkeypatch.setattr(assessment, "derive", None)
    pd.testing.assert_frame_equal(fitted_table(bl.Fit(tree, assessment)), derived_again)


def test_scores_follow_from_the_table():
    fit = stored("integrated")
    found = scores(fit).set_index("Data set")[["Model", "Constant"]]
    cpue = rows_of(fit, "cpue")
    logs = np.log(cpue["observed"])
    errors = cpue["residual"], logs - logs.groupby(cpue["area"]).transform("mean")
    np.testing.assert_allclose(found.loc["cpue"], np.sqrt(np.mean(np.square(errors), axis=1)))
    sizes = rows_of(fit, "sizes")
    usual = sizes.groupby(["area", "sex", "length"])["observed"].transform("mean")
    samples = sizes.groupby(["area", "sex", "season"]).ngroups
    distances = [(sizes["observed"] - each).abs().sum() / 2 for each in (sizes["fitted"], usual)]
    np.testing.assert_allclose(found.loc["sizes"], np.array(distances) / samples)
    assert "catch" not in found.index


def test_the_size_figure_states_the_bias():
    fit = stored("integrated")
    (check,) = (each for each in assessment_of(fit).checks(fit.posterior) if "bias" in each.name)
    notes = {picture.question: picture.note for picture in fit_figures.predictions(fit, "")}
    (note,) = (text for question, text in notes.items() if question.startswith("Sizes"))
    assert f"{check.table[0]['factor']:.1f} times" in note


def test_results_hold_the_table_with_labels_as_text(tmp_path):
    cpue = table(cpue=[1234567.8, 0, 1.1e6, 1.3e6], series="=pots")
    bl.write_results(known_fit(spec_of(data={"cpue": cpue})), tmp_path)
    written = pd.read_csv(tmp_path / "fitted.csv")
    assert list(written) == ["data_set", "series", "season", *VALUES, "note"]
    assert set(written["data_set"]) == {"catch", "cpue"}
    rows = written.query("data_set == 'cpue'")
    assert rows["observed"].tolist() == cpue["cpue"].tolist()
    assert rows["residual"].isna().tolist() == [False, True, False, False]
    assert set(rows["series"]) == {"'=pots"}
    assert "In-sample" in (tmp_path / "report.html").read_text("utf-8")

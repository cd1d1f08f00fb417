import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeslobster as bl
from bayeslobster.inference.fit import assessment_of
from tests.helpers import ROOT, assess, known_fit, shared
from tests.models.parameterisations import (
    assert_graph_names_what_a_fit_derives,
)
from validation import simulated_growth

EXAMPLE = ROOT / "model_specs" / "growth.yaml"
RECAPTURES = pd.read_csv(ROOT / "data" / "growth" / "growth_increments.csv")
FEW = RECAPTURES.head(40).drop(columns="region")
UNDATED = FEW.drop(columns=["release_date", "recapture_date"]).assign(years_at_liberty=1.0)


def spec(table=FEW, **options):
    return {"model": "growth", "data": {"growth_increments": table}, "options": options}


def test_continuous_growth_is_von_bertalanffy_s():
    values = {"growth_at_legal_size": 0.24 * (122.5 - 76), "growth_rate": 0.24}
    increment = (
        known_fit(spec(UNDATED) | {"priors": values})
        .posterior["annual_increment"]
        .sel(sex="female")[0, 0, 0]
    )
    increment = increment.sel(length=slice(95))
    np.testing.assert_allclose(
        increment, (122.5 - increment["length"]) * -np.expm1(-0.24), rtol=1e-3
    )


@pytest.mark.parametrize("curve", ["von_bertalanffy", "inverse_logistic", "monthly"])
def test_simulated_increments_follow_the_likelihood(curve):
    table = pd.concat([FEW.head(1).assign(tag=None, release_length=64)] * 4000, ignore_index=True)
    given = spec(table, curve=curve, selectivity={"length": 72, "width": 3}) | {
        "priors": {"outlier_share": 0.1}
    }
    fit, grid = known_fit(given, draws=1), np.arange(-150, 150, 0.25)
    values = {name: array.to_numpy()[0, 0] for name, array in fit.posterior.items()}
    data = assessment_of(fit).increments
    rows = data.rows.head(len(grid)).assign(value=grid)
    across = replace(data, rows=rows, moments=lambda draw: data.moments(draw)[:, : len(grid)])
    density = np.exp(across.log_likelihood(None, values)) * 0.25
    drawn = fit.tree["posterior_predictive"]["growth_increments"].to_numpy().ravel()
    assert density.sum() == pytest.approx(1, abs=1e-3)
    assert stats.kstest(drawn, lambda x: np.interp(x, grid + 0.125, density.cumsum())).pvalue > 0.01


def test_the_form_follows_from_the_columns_and_is_stated():
    forms = [assess(given).form for given in (EXAMPLE, spec(), spec(UNDATED))]
    assert forms == ["monthly", "von_bertalanffy", "von_bertalanffy"]
    assert "each month" in bl.validate(EXAMPLE)
    assert re.search("von Bertalanffy.* 40 animals", bl.validate(spec()))
    assert re.search("von Bertalanffy.*no dates", bl.validate(spec(UNDATED)))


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
    assert (used["value"].to_dict(), (used["end"] - used["start"])["a"]) == (
        {"f": -1, "a": 12},
        396,
    )
    reasons = assessment.excluded.set_index("tag")["reason"]
    facts = {"a": "further", "b": "61 days", "c": "before", "d": "no sex"}
    assert sorted(reasons.index) == list(facts)
    assert [tag for tag, fact in facts.items() if fact not in reasons[tag]] == []


def test_every_animal_from_dongara_counts_once():
    pairs = pd.read_csv(shared("wrl_dongara_tagging_2017_2019", "release_recapture_pairs.csv"))
    assessment = assess(ROOT / "validation" / "dongara_growth.yaml")
    assert assessment.increments.rows["tag"].is_unique
    assert len(assessment.increments.rows) + len(assessment.excluded) == len(pairs)


def test_the_shipped_recaptures_are_the_simulator_s():
    np.testing.assert_allclose(
        simulated_growth.recaptures(1)["recapture_length"], RECAPTURES["recapture_length"]
    )


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (spec(UNDATED.drop(columns="years_at_liberty")), "release_date.*years_at_liberty"),
        (spec(UNDATED.assign(years_at_liberty=365)), "40 years"),
        (spec(UNDATED, curve="monthly"), "monthly.*dates"),
        (
            spec(curve="von_bertalanffy", no_growth_months="Jul"),
            "no_growth_months.*`curve: monthly`",
        ),
        (spec(FEW.assign(release_length=7.6)), "release_length.*mm"),
        (spec(FEW.assign(release_length=760)), "no usable"),
        (spec(FEW.assign(recapture_length=50)), "shrank"),
    ],
)
def test_bad_input_is_named(given, words):
    with pytest.raises(bl.InputError, match=words):
        bl.validate(given)


@pytest.mark.parametrize("curve", ["von_bertalanffy", "inverse_logistic", "monthly"])
def test_the_graph_names_the_quantities_that_a_fit_derives(curve):
    given = spec(RECAPTURES.groupby("region").head(10), curve=curve)
    names = ["female_increment", "male_increment", "annual_increment"]
    assert_graph_names_what_a_fit_derives(given, names)

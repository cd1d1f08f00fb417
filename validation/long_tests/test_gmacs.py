"""Two imported GMACS assessments against that tool's outputs, at its estimates."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from bayeslobster.importers.gmacs import files
from bayeslobster.importers.gmacs.frame import Frame
from tests.helpers import assess, shared
from validation.gmacs import BIOMASS, DATA, reference_point, reference_table

PRINTED = 0.51e-4  # GMACS prints four decimals


@pytest.fixture(scope="module", params=["SMBKC", "EAG"])
def at_estimates(request, tmp_path_factory):
    shared("gmacs")
    stock = request.param
    folder = tmp_path_factory.mktemp(stock)
    bl.import_assessment("gmacs", DATA / stock, folder)
    assessment = assess(folder / "spec.yaml")
    derived = assessment.derive(reference_point(stock, assessment))

    def predicted(name):
        """In the order of the imported table's rows."""
        expected = derived.expected[name].to_numpy()[0]
        fitted = assessment.observed[name].without_error(expected, {})[0]
        return assessment.observed[name].rows.assign(ours=fitted)

    frame = Frame(files.read(DATA / stock))
    return SimpleNamespace(stock=stock, frame=frame, derived=derived, predicted=predicted)


def test_mature_male_biomass_is_gmacss(at_estimates):
    theirs = reference_table(at_estimates.stock, "by_year")[f"{BIOMASS}_t"]
    ours = at_estimates.derived.quantities[f"stock_{BIOMASS}"].to_numpy().ravel()
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_the_indices_are_gmacss(at_estimates):
    ours = at_estimates.predicted("abundance").sort_values(["series", "season", "step"])["ours"]
    theirs = reference_table(at_estimates.stock, "indices")["predicted"]
    # A catchability is printed to only five digits.
    np.testing.assert_allclose(ours, theirs, rtol=1.2e-5, atol=PRINTED)


def test_the_catches_are_gmacss(at_estimates):
    frame = at_estimates.frame
    rows = frame.catch
    is_bycatch = rows["fleet"].map(frame.keeps_nothing)
    fates = rows["type"].map({0: "caught", 1: "landed", 2: "released"}).mask(is_bycatch, "landed")
    keys = pd.MultiIndex.from_arrays([rows["fleet"].map(frame.fleet_names), fates, rows["year"]])
    ours = at_estimates.predicted("catch").set_index(["fleet", "fate", "season"])["ours"][keys]
    to_ours = rows["discard_mortality"].where(is_bycatch, 1)
    to_ours *= np.where(rows["units"] == 2, frame.animals_in_a_unit, 1)
    theirs = reference_table(at_estimates.stock, "catch")["predicted"]
    np.testing.assert_allclose(ours.to_numpy() / to_ours, theirs, rtol=1e-6, atol=PRINTED)


def test_the_sizes_are_gmacss(at_estimates):
    frame = at_estimates.frame
    rows = at_estimates.predicted("sizes")
    rows["share"] = rows["ours"] / rows.groupby("sample")["ours"].transform("sum")
    by_sample = rows.groupby(["series", "season", "step"])["share"]
    ours = []
    for sample in frame.placed(frame.sizes).itertuples():
        series = f"{frame.fleet_names[sample.fleet]} {'landed' if sample.type == 1 else 'caught'}"
        ours += by_sample.get_group((series, sample.season, sample.step)).tolist()
    theirs = reference_table(at_estimates.stock, "sizes")["predicted"]
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=PRINTED)


@pytest.mark.parametrize("at_estimates", ["EAG"], indirect=True)
def test_the_tags_have_gmacss_likelihood(at_estimates):
    rows = at_estimates.predicted("recapture_sizes")
    chances = rows["ours"] / rows.groupby("sample")["ours"].transform("sum")
    theirs = reference_table("EAG", "likelihood").set_index("component").loc["tagging", "raw"]
    assert -rows["value"] @ np.log(chances + 1e-5) == pytest.approx(theirs, abs=1e-3)

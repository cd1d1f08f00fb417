"""The case study's measures, against those that are published with IMuLT's run."""

import pandas as pd
import pytest

from tests.helpers import shared
from validation.yardstick import scores, source_table

# data, measure: IMuLT's score and a constant's
PUBLISHED = {
    ("cpue", "log RMSE"): (0.395, 0.637),
    ("ibss", "log RMSE"): (0.443, 0.391),
    ("iss", "log RMSE"): (0.699, 0.253),
    ("commercial_monitoring sizes", "RMSE of mean length, mm"): (5.03, 4.25),
    ("commercial_monitoring sizes", "total variation"): (0.307, 0.227),
    ("ibss sizes", "RMSE of mean length, mm"): (5.26, 3.82),
    ("ibss sizes", "total variation"): (0.302, 0.223),
}


@pytest.fixture(scope="module")
def perfect_fit():
    """A `fitted.csv` whose every fitted value is the observation."""
    shared("wrl_imult_model")
    tables = [
        source_table(name).rename(columns={column: "observed"}).assign(data_set=data_set)
        for data_set, name, column in [
            ("cpue", "commercial_cpue", "cpue_kg_per_potlift"),
            ("survey", "survey_indices", "index"),
            ("sizes", "length_frequencies", "count"),
        ]
    ]
    rows = pd.concat(tables).eval("fitted = observed").eval("lower = observed")
    labels = ["data_set", "series", "area", "sex", "season", "step", "length"]
    return rows[[*labels, "observed", "fitted", "lower"]].eval("upper = observed")


def test_imult_and_a_constant_have_their_published_scores_and_a_perfect_fit_has_none(perfect_fit):
    table = scores(perfect_fit).set_index(["data", "measure"])
    for row, published in PUBLISHED.items():
        assert tuple(table.loc[row, ["imult", "constant"]]) == pytest.approx(published, rel=3e-3)
    assert table["ours"].abs().max() < 1e-9


def test_a_fit_that_leaves_out_a_row_is_not_scored(perfect_fit):
    is_left_out = (perfect_fit["data_set"] == "cpue") & (perfect_fit["season"] == 2000)
    with pytest.raises(ValueError, match="The fit has only"):
        scores(perfect_fit[~is_left_out])

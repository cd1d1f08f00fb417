import numpy as np
import pandas as pd
import pytest
from scipy.stats import mstats

import bayeslobster as bl
from tests.helpers import ROOT, shared

COUNTS = [3, 0, 7, 40, 5, 6]


def means(frame, **options):
    return bl.prepare(
        "settlement", {"data": {"collectors": frame}, "options": {"method": "mean", **options}}
    )


def test_the_plain_mean_gives_the_gulf_index():
    theirs = pd.read_csv(shared("gulf_lobster_settlement", "reference_index.csv")).set_index(
        ["site", "year"]
    )
    prepared = bl.prepare(
        "settlement", ROOT / "validation" / "gulf_settlement.yaml", {"options.method": "mean"}
    )
    ours = (
        prepared.tables["puerulus"].dropna(subset="index").set_index(["series", "season"])["index"]
    )
    assert len(ours) == len(theirs) == 92
    np.testing.assert_allclose(ours[theirs.index], theirs["yoy_per_m2"], atol=0.002)


def test_winsorized_means_are_scipy_s_and_add_up_over_months():
    frame = pd.DataFrame(
        {"site": "a", "season": 2000, "month": np.repeat([8, 9], 6), "count": COUNTS + [1] * 6}
    )
    row = means(frame, method="winsorized").tables["sites"].iloc[0]
    assert row["winsorized"] == pytest.approx(mstats.winsorize(np.array(COUNTS), 1 / 6).mean() + 1)
    assert (row["mean"], row["mean_sd"]) == pytest.approx(
        (np.mean(COUNTS) + 1, np.std(COUNTS, ddof=1) / 6**0.5)
    )


def test_a_season_that_missed_its_peak_has_no_plain_index():
    frame = pd.DataFrame(
        {"site": "a", "period": ["2000-08", "2001-01", "2001-08"], "count": [2, 30, 3]}
    )
    prepared = bl.prepare(
        "settlement",
        {"data": {"collectors": frame}, "season_start": "1 May"},
        {"options.method": "mean"},
    )
    np.testing.assert_array_equal(prepared.tables["puerulus"]["index"], [32, np.nan])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"collector": [1, 1]}, "row 1.*collector"),
        ({"zone": ["x", "y"]}, 'column "zone".*site "a"'),
        ({"count": [0, 0]}, "no index"),
    ],
)
def test_bad_counts_are_refused(columns, message):
    with pytest.raises(bl.InputError, match=message):
        means(pd.DataFrame({"site": "a", "season": 2000, "count": [1, 2]} | columns))

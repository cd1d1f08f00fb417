import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from tests.helpers import command
from validation import simulated_depths

MASS = 1.6068e-6 * np.array([80, 100.0]) ** 2.8682
# A shallow pot holds 4 small animals and 1 large, and a deep pot 1 and 3.
TABLES = {
    "catch_by_depth": pd.DataFrame(
        {
            "period": "2001-03",
            "depth": [5, 30],
            "effort": [900, 100],
            "catch_kg": [[3600, 900], [100, 300]] @ MASS,
        }
    ),
    "length_samples": pd.DataFrame(
        {
            "period": "2001-03",
            "depth": [5, 5, 30, 30],
            "length": [80, 100] * 2,
            "count": [80, 20, 25, 75],
        }
    ).assign(sex="male"),
    "seabed": pd.DataFrame({"depth": [0, 20], "depth_to": [20, 60], "extent": [1, 3]}),
}


def prepared(**tables):
    return bl.prepare("concentration", {"season_start": "15 Nov", "data": TABLES | tables})


def test_a_worked_example():
    found = prepared()
    table = found.tables["concentration"]
    np.testing.assert_allclose(table["catch"], [3700, 1200])
    np.testing.assert_allclose(table["effective_effort"], [3700 / 1.75, 1200 / 2.5])
    np.testing.assert_allclose(table["concentration"], table["effective_effort"] / 1000)
    assert "`design_effect`" in found.cautions[0]


def test_a_month_with_no_sample_takes_the_last():
    fishing = pd.concat(
        [TABLES["catch_by_depth"].assign(period=each) for each in ("2001-03", "2001-04")]
    )
    found = prepared(catch_by_depth=fishing)
    np.testing.assert_allclose(found.tables["concentration"]["catch"], [7400, 2400])
    assert "2 of 4 months" in found.cautions[0]


def test_intervals_cover_the_truth_although_trips_differ():
    truth, covered = simulated_depths.truth(), []
    for seed in range(12):
        table = prepared(**simulated_depths.tables(seed)).tables["concentration"]
        covered.append(table["length"].map(truth).between(table["q05"], table["q95"]).mean())
    assert 0.8 < np.mean(covered) < 0.97


def test_the_example_gives_its_table_and_figure(tmp_path):
    assert "prepare concentration" in command("init", tmp_path, "--example", "concentration").stdout
    process = command("prepare", "concentration", "spec.yaml", "--out", "out", cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    assert set(pd.read_csv(tmp_path / "out" / "concentration.csv")["part"]) == {
        "from Nov",
        "from Mar",
    }
    assert (tmp_path / "out" / "report.html").read_text().count("<img") == 1


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"seabed": TABLES["seabed"].assign(depth_to=40)}, "seabed, row 1: .*overlap"),
        ({"seabed": TABLES["seabed"].head(1)}, "seabed: .*extent"),
        (
            {"catch_by_depth": TABLES["catch_by_depth"].assign(depth=99)},
            "catch_by_depth: .*Depth: dropped 2",
        ),
        (
            {"length_samples": TABLES["length_samples"].assign(period="1990-03")},
            "length_samples: .*Strata: dropped",
        ),
        (
            {"length_samples": TABLES["length_samples"].assign(count=1)},
            "length_samples: .*20 legal",
        ),
    ],
)
def test_bad_input_is_named(tables, words):
    with pytest.raises(bl.InputError, match=words):
        prepared(**tables)

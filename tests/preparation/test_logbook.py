import re

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from tests.helpers import LOGBOOK, ROOT, command
from validation import simulated_logbook

DATES = pd.date_range("2000-11-15", periods=120)
MASS = 1.6068e-6 * 80**2.8682  # of a male of 80 mm
LENGTHS = pd.DataFrame(
    [
        (f"{month}", "M", length, 50)
        for month in DATES.to_period("M").unique()
        for length in (66, 70, 80)
    ],
    columns=["period", "sex", "length", "count"],
)


def logbook(legal=100.0, **columns):
    return pd.DataFrame(
        {"date": DATES, "effort": 100, "catch_kg": legal * MASS, "undersize": 200}
    ).assign(**columns)


def prepared(records, lengths=LENGTHS, regulations=None, **options):
    data = {"logbook": records, "length_samples": lengths}
    return bl.prepare(
        "logbook",
        {"season_start": "15 Nov", "data": data, "options": options, "regulations": regulations},
    )


def dropped(preparation, step):
    return preparation.tables["dropped"].query("step == @step")[["dropped", "of"]].values.tolist()


def test_a_steady_mortality_comes_back_from_every_series():
    tables = prepared(logbook(1000 * np.exp(-0.84 * np.arange(120) / 365))).tables
    found = tables["exploitation"].set_index("day")
    for name, last in {"change_in_ratio": 75, "index_removal": 77}.items():
        # de Lestang et al. (2012) pair 0.064 in 29 days with 0.84 a year.
        np.testing.assert_allclose(
            found[[name, f"{name}_smoothed"]].stack().dropna(), 0.064, atol=0.0006
        )
        np.testing.assert_allclose(found[f"{name}_annual"].dropna(), 0.84, rtol=1e-4)
        assert found[f"{name}_annual"].last_valid_index() == last
    assert tables["ratio_samples"].iloc[0].tolist() == [2000, 1, 1000, 200, 100]


def test_the_moving_average_removes_the_moon_and_the_autocorrelation_shows_it():
    legal = 100 + 30 * np.cos(2 * np.pi * np.arange(120) / 29)
    tables = prepared(logbook(legal)).tables
    np.testing.assert_allclose(tables["daily"]["legal_rate_smoothed"][14:-14], 1, atol=1e-6)
    centred = legal - legal.mean()
    textbook = np.correlate(centred, centred, "full")[119:230] / (centred @ centred)
    np.testing.assert_allclose(tables["autocorrelation"]["autocorrelation"], textbook, atol=1e-6)


def test_each_filter_counts_what_it_drops_and_removals_keep_the_long_soaks():
    base = logbook(soak_days=1, depth=5, depth_to=9)
    extra = [
        base[:7].assign(soak_days=2),
        base[:5].assign(depth_to=30),
        base[:3].assign(undersize=None),
    ]
    found = prepared(pd.concat([base, *extra]), depth=[0, 10], coverage=0.5)
    assert [dropped(found, step) for step in ("depth", "soak time", "completeness")] == [
        [[5, 135]],
        [[7, 130]],
        [[3, 123]],
    ]
    samples = found.tables["ratio_samples"]
    assert (samples["exploited"][:-1] == 100).all()
    assert samples["removals"].iloc[[0, -1]].tolist() == [300, 2 * 100 * 130]


def test_a_missing_day_breaks_the_averages_round_it_unless_allowed():
    records = logbook().drop(60)
    assert dropped(prepared(records), "daily catch rates") == [[1, 120]]
    assert dropped(prepared(records), "moving averages") == [[28 + 29, 120]]
    assert dropped(prepared(records, missing_days=1), "moving averages") == [[28, 120]]


def test_mean_mass_follows_the_size_limit_of_the_month_and_leaves_out_protected_females():
    more = [
        LENGTHS.query("length == 80").assign(length=76.5),
        LENGTHS.assign(sex="F", length=100, protected="setose"),
    ]
    rule = {"from_day": "15 Nov", "to_day": "31 Jan", "minimum_size": 77}
    tables = prepared(logbook(), pd.concat([LENGTHS, *more]), [rule]).tables
    np.testing.assert_allclose(
        tables["mean_mass"]["mean_mass_kg"],
        [MASS] * 3 + [(MASS + 1.6068e-6 * 76.5**2.8682) / 2] * 2,
    )
    assert (tables["length_differences"]["change"] == 0).all()


def test_a_moult_shows_in_the_length_differences():
    lengths = LENGTHS.copy()
    lengths.loc[(lengths["period"] >= "2001-02") & (lengths["length"] == 70), "count"] = 150
    found = prepared(logbook(), lengths)
    changes = found.tables["length_differences"].query("change != 0")
    assert changes[["period", "length", "change"]].values.tolist() == [
        ["2001-02", 64, -0.25],
        ["2001-02", 68, 0.25],
    ]
    assert re.search("2001-02.*moult", found.statements[-1])


def test_a_month_with_no_lengths_is_dropped_and_said_to_be():
    found = prepared(logbook(), LENGTHS.query("period != '2000-12'"), coverage=1)
    assert dropped(found, "kg to numbers") == [[31, 120]]
    assert found.tables["ratio_samples"]["removals"].max() == 12_000
    assert "Removals in 2000-12" in found.cautions[-1]


def test_the_command_writes_every_step_and_keeps_an_edited_spec(tmp_path):
    assert "prepare logbook" in command("init", tmp_path, "--example", "logbook").stdout
    out = tmp_path / "prepared"
    process = command(
        "prepare", "logbook", "spec.yaml", "--out", out, "--set", "title=<b>Mine</b>", cwd=tmp_path
    )
    assert process.returncode == 0, process.stderr
    assert re.search("Depth.* 66 of 1,066", process.stdout)
    page = (out / "report.html").read_text()
    assert page.count("<img") == 7
    assert "&lt;b&gt;Mine" in page
    assert "SIMULATED" in bl.validate(out / "change_in_ratio.yaml")
    (out / "change_in_ratio.yaml").write_text("mine")
    bl.write_results(bl.prepare("logbook", LOGBOOK, {"options.window": 15}), out)
    assert (out / "change_in_ratio.yaml").read_text() == "mine"


def test_an_input_is_never_replaced(tmp_path):
    logbook().to_csv(tmp_path / "daily.csv")
    with pytest.raises(bl.InputError, match=r"daily\.csv.*replaced"):
        bl.write_results(prepared(str(tmp_path / "daily.csv")), tmp_path)


def test_the_shipped_tables_are_what_the_simulator_draws():
    for name, table in simulated_logbook.shipped().items():
        assert table.to_csv(index=False) == (ROOT / "data" / "logbook" / f"{name}.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            {"records": logbook(date="31/02/2001")},
            'row 0, column "date": "31/02/2001"',
        ),
        ({"records": logbook(date="1801-01-31")}, 'column "date": 1801-01-31 .*year'),
        ({"records": logbook(), "depth": [0, 10]}, 'options.depth: .*column "depth"'),
        ({"records": logbook(soak_days=24)}, "Soak time.* 120 of 120"),
        ({"records": logbook(area=["a", "b"] * 60)}, r"area \(a, b\)"),
        (
            {"records": logbook(), "lengths": LENGTHS.assign(length=760)},
            'column "length": 760 .*mm',
        ),
        ({"records": logbook(), "window": 28}, "options.window: .*odd"),
        (
            {"records": logbook(), "regulations": [{"zone": "A", "minimum_size": 77}]},
            "regulations.0.zone: .*one zone",
        ),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(bl.InputError, match=words):
        prepared(**arguments)


@pytest.mark.parametrize(
    ("records", "changes", "words"),
    [
        (logbook(100_000), {}, "1,000 legal animals"),
        (logbook(), {"biology.male.weight_coefficient": 1.6e-3}, "460 kg"),
        (logbook().drop(range(30, 60)), {}, "before 2001-01-14"),
    ],
)
def test_a_wrong_unit_or_a_missing_month_gets_a_caution(records, changes, words):
    spec = {"season_start": "15 Nov", "data": {"logbook": logbook(), "length_samples": LENGTHS}}
    spec |= {"options": {"coverage": 1}}
    assert words not in " ".join(bl.prepare("logbook", spec).cautions)
    assert words in " ".join(
        bl.prepare("logbook", spec, changes | {"data.logbook": records}).cautions
    )

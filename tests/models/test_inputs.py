"""How a fishery's tables reach the age model."""

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from tests.helpers import MANAGEMENT, assess, known_fit, spec_of, steady, table, zoned

TWO_ZONES = zoned(A=table(catch_t=[10, 12, 11]), B=table(catch_t=[30, 20, 25]))


def test_a_catch_of_zero_removes_nothing():
    harvest = steady(spec_of([100, 0, 90])).posterior["harvest_rate"].values[0, 0, 0]
    assert harvest[1] == 0
    assert harvest[[0, 2]].min() > 0.1


def test_a_blank_catch_is_refused_by_name_when_the_model_is_conditioned_on_it(tmp_path):
    (tmp_path / "catch.csv").write_text("season,catch_t\n2000,100\n2001,0\n2002,\n2003,90\n")
    with pytest.raises(
        bl.InputError, match=r'catch.csv, row 4, column "catch_t": .* 2002 .*unknown'
    ):
        bl.validate(spec_of(str(tmp_path / "catch.csv")))


def test_a_blank_catch_is_estimated_from_effort():
    fit = steady(spec_of([100, 0, None, 90], data={"effort": table(effort=[5, 0, 5, 5])}))
    assert fit.tree["observed_data"]["catch_season"].values.tolist() == [2000, 2003]
    assert (fit.posterior["harvest_rate"].values[0, 0, 0] > 0.1).tolist() == [
        True,
        False,
        True,
        True,
    ]


def test_a_season_missing_from_the_catch_is_not_read_as_zero():
    with pytest.raises(bl.InputError, match=r"no row .*catch.* 2001"):
        bl.validate(spec_of(table(catch_t=[1, 2, 3]).drop(index=1)))


def test_gaps_in_an_index_leave_other_seasons_aligned():
    def expected(cpue):
        return steady(
            spec_of([100, 20, 150, 60, 90], data={"cpue": cpue}), **{"cpue.catchability": 1}
        ).expected["cpue"]

    gappy = table(cpue=[1, 1, "NA", 1, 1]).drop(index=1).iloc[::-1]
    np.testing.assert_allclose(expected(gappy), expected(table(cpue=[1] * 5))[[0, 3, 4]])


def test_zones_match_across_case_and_spaces_and_an_unknown_one_is_an_error():
    cpue = zoned(**{"a ": table(cpue=[1, 2]), "B": table(cpue=[1, 3])})
    assert assess(spec_of(TWO_ZONES, data={"cpue": cpue})).observed["cpue"].labels == ["A", "B"]
    with pytest.raises(bl.InputError, match=r'row 2, column "zone": .*"BB".*A, B'):
        bl.validate(spec_of(TWO_ZONES, data={"cpue": cpue.replace("B", "BB")}))


def test_removals_are_the_sum_of_the_fleets_and_a_duplicate_row_is_reported():
    catch = pd.concat(
        [table(catch_t=[80, 90], fleet="commercial"), table(catch_t=[20, 5], fleet="Recreational")]
    )
    posterior = steady(spec_of(catch)).posterior
    np.testing.assert_allclose(
        (posterior["harvest_rate"] * posterior["legal_biomass"])[0, 0, 0], [100, 95]
    )
    with pytest.raises(bl.InputError, match=r"row 4:.*duplicate.*row 3"):
        bl.validate(spec_of(pd.concat([catch, catch.tail(1)])))


def test_catch_in_a_closed_period_is_an_error():
    with pytest.raises(bl.InputError, match=r"row 3, .*2003.*close"):
        bl.validate(spec_of(regulations=[{"from_season": 2003, "closed": True}]))


def test_a_shared_puerulus_series_is_observed_once():
    series = table(index=[45, 30, 12])
    observed = assess(spec_of(TWO_ZONES, data={"puerulus": zoned(A=series, B=series)})).observed[
        "puerulus"
    ]
    assert observed.values.tolist() == [45, 30, 12]


def test_recruits_are_a_power_of_mean_settlement_two_and_three_seasons_before():
    spec = spec_of(data={"puerulus": table(index=[45, 30, 12])})
    draw = steady(
        spec, median_recruits=1e6, median_settlement=20, puerulus_exponent=0.3
    ).posterior.isel(chain=0, draw=0)
    lagged = np.exp(draw["log_settlement"].sel(settlement_season=[2000, 2001])).mean().item()
    assert draw["recruits"].sel(season=2003).item() == pytest.approx(1e6 * (lagged / 20) ** 0.3)


def test_an_unfished_stock_has_an_egg_ratio_of_one_whatever_its_recruitment():
    posterior = known_fit(spec_of([0, 0, 0, 0, 0, 0, 50]), recruitment_sd=0.6).posterior
    np.testing.assert_allclose(posterior["egg_ratio"], 1)
    assert posterior["egg_ratio_equilibrium"].std() > 0.05


def test_a_survey_counts_legal_animals_of_its_sex():
    survey = pd.concat([table(index=[1.0], sex="F"), table(index=[1.0], sex="male")])
    spec = spec_of(
        [0, 50],
        data={"survey": survey},
        options={"lengths": "single"},
        biology={"maturity_size": 80},
    )
    fit = steady(
        spec,
        median_recruits=1e6,
        natural_mortality=0.3,
        **{"survey.catchability": 1, "survey.large_vulnerability": 2},
    )
    small, large = np.exp(-0.3) + np.exp(-0.6), np.exp(-0.9) / (1 - np.exp(-0.3))
    np.testing.assert_allclose(
        fit.expected["survey"], 5e5 * (small + 2 * large) * (1 - np.exp(-0.3)) / 0.3
    )


def test_default_priors_do_not_depend_on_the_unit_of_catch():
    tonnes, kilograms = (
        assess(spec_of(t)) for t in (table(catch_t=[1.1, 2.3]), table(catch_kg=[1100, 2300]))
    )
    assert tonnes.priors["median_recruits"].by_label == kilograms.priors["median_recruits"].by_label


def monthly(first, last, amount):
    months = pd.period_range(first, last, freq="M")
    return pd.DataFrame(
        {"period": months.astype(str), "catch_t": [amount(month.month) for month in months]}
    )


def test_monthly_catch_keeps_its_timing_and_its_closures():
    catch = monthly("2000-01", "2002-12", lambda month: 50 * (month in (3, 4)))
    prices = pd.DataFrame({"month": range(1, 13), "price": [30, 30, 15, 15] + [30] * 8})
    projection = bl.project(steady(spec_of(catch)), MANAGEMENT | {"economics": {"prices": prices}})
    np.testing.assert_allclose(projection.draws["net_value"], 100_000 * 15)
    closure = {"from_day": "1 Apr", "to_day": "30 Apr", "closed": True}
    with pytest.raises(bl.InputError, match=r"row 3, .*regulations close"):
        bl.validate(spec_of(catch, steps=["1 Jan"], regulations=[closure]))


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [("2000-07", "2003-08", "2003 ends before"), ("2001-03", "2003-06", "2000 begins after")],
)
def test_a_part_season_at_either_end_is_refused(first, last, message):
    with pytest.raises(bl.InputError, match=message):
        bl.validate(spec_of(monthly(first, last, lambda _: 10), season_start="1 Jul"))


def test_steady_effort_and_recreational_catch_start_near_their_equilibrium():
    def fitted(commercial):
        catch = pd.concat(
            [
                table(catch_t=[commercial] * 25, fleet="commercial"),
                table(catch_t=[40] * 25, fleet="recreational"),
            ]
        )
        spec = spec_of(catch, data={"effort": table(effort=[5] * 25)})
        return steady(spec, efficiency_creep=0, median_recruits=5e5, catchability=0.1)

    ratio = (
        fitted(fitted(100).expected["catch"][-1].item() - 40).posterior["egg_ratio"].values[0, 0, 0]
    )
    assert ratio[0] == pytest.approx(ratio[-1], rel=0.02)

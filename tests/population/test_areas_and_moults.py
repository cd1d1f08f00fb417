"""What a size model of several areas needs: where recruits enter, when animals moult, and more."""

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from bayeslobster.inference.simulation import true_values
from tests.helpers import assess, future, known_fit, steady
from tests.population.specs import SEASONS, assert_same, by_step, fishery, results

pytestmark = pytest.mark.xdist_group("reductions")
OFFSHORE = [{"from_area": "shallow", "to_area": "deep", "step": 1}]
LENGTHS = np.arange(76, 112, 4)


def two_areas(tonnes=5, *, data=None, options=None, **sections):
    catch = pd.concat(by_step(area=area, catch_t=tonnes) for area in ("deep", "shallow"))
    tables = {"catch": catch, "cpue": by_step(area="shallow", cpue=1.0)} | (data or {})
    return fishery(data=tables, options={"moves": OFFSHORE} | (options or {}), **sections)


def sizes(**labels):
    return by_step(**labels).merge(pd.DataFrame({"length": LENGTHS, "count": 30}), "cross")


def test_an_area_with_no_recruits_holds_what_the_other_loses():
    """Unfished, and with one growth and mortality, moving animals changes no total."""
    nursery = two_areas(1e-9, options={"recruit_areas": "shallow", "start": "unfished"})
    whole = two_areas(1e-9, options={"by_area": False, "moves": [], "start": "unfished"})
    fit = steady(nursery)
    expected = steady(whole)
    for name in ("eggs", "recruits", "legal_biomass"):
        np.testing.assert_allclose(fit.posterior[name], expected.posterior[name], rtol=2e-3)
    assert (fit.posterior["area_recruits"].sel(area="deep") == 0).all()
    assert (fit.posterior["area_eggs"].sel(area="deep") > 0).all()
    projected, of_whole = (future(each, same={}).draws for each in (fit, expected))
    for name in ("eggs", "recruits"):
        np.testing.assert_allclose(projected[name], of_whole[name], rtol=2e-3)


def test_an_area_that_no_animal_reaches_is_refused():
    with pytest.raises(bl.InputError, match="reaches area shallow"):
        assess(two_areas(options={"recruit_areas": "deep"}))


@pytest.mark.parametrize(("moults", "years"), [([2], 1), ([1, 2], 0.5)])
def test_each_moult_makes_its_part_of_a_years_von_bertalanffy_growth(moults, years):
    spec = fishery(options={"growth_steps": moults, "bin_width": 2}, steps=["1 Jan", "1 Feb"])
    assessment = assess(spec)
    structure = assessment.fishery.structure
    values = true_values(assessment)
    assert (structure.growth_of >= 0).tolist() == [1 in moults, True]

    at_77 = structure.labels.index(76)
    rate = values["growth_at_legal_size"][0] - values["growth_rate"][0] * (77 - 76)
    expected = rate * -np.expm1(-values["growth_rate"][0] * years) / values["growth_rate"][0]
    for by_band in structure.vital_rates(values).growth[..., at_77]:
        assert 2 * by_band @ np.arange(len(by_band)) == pytest.approx(expected, rel=0.01)


def test_a_moult_outside_the_season_is_refused():
    with pytest.raises(bl.InputError, match=r"growth_steps.*2 steps"):
        assess(fishery(options={"growth_steps": 3}))


def test_setose_females_above_a_length_are_a_maximum_size():
    step_at_100 = {"shape": "table", "at": [99, 101], "values": [0, 1]}
    by_curve = fishery(options={"setose_curve": step_at_100})
    by_limit = fishery(regulations=[{"sex": "female", "maximum_size": 100}])
    by_limit["regulations"] += by_curve["regulations"][1:]
    assert_same(results(by_limit), results(by_curve, setose_share=1))


def test_maturity_can_differ_among_a_zones_areas():
    def eggs(in_deep):
        table = pd.DataFrame({"area": ["deep", "shallow"], "maturity": [in_deep, 0.8]})
        table = table.merge(pd.DataFrame({"length": [50, 150]}), "cross")
        spec = two_areas(data={"at_length": table}, regulations=[])
        return known_fit(spec).posterior["area_eggs"]

    ratio = eggs(0.2) / eggs(0.8)
    np.testing.assert_allclose(ratio.sel(area="deep"), 0.25)
    np.testing.assert_allclose(ratio.sel(area="shallow"), 1)


def test_weight_cannot():
    table = pd.DataFrame({"area": ["deep", "shallow"], "weight_kg": [1, 2]})
    table = table.merge(pd.DataFrame({"length": [50, 150]}), "cross")
    with pytest.raises(bl.InputError, match="one weight at length"):
        assess(two_areas(data={"at_length": table}))


def test_recruits_sizes_differ_by_sex_and_not_in_time():
    def with_term(term):
        varies = {"recruit_curve.peak": term}
        return assess(fishery(options={"recruit_curve": "double_normal"}, varies=varies))

    assessment = with_term({"by": "sex", "own_values": True})
    structure = assessment.fishery.structure
    peaks = {"recruit_curve.peak": np.array(66), "recruit_curve.peak.sex_value": np.array([74])}
    shares = structure.recruit_distribution(true_values(assessment) | peaks)[0].reshape(2, -1)
    assert structure.midpoints[shares.argmax(axis=1)].tolist() == [66, 74]
    np.testing.assert_allclose(shares.sum(axis=1), 0.5)
    with pytest.raises(bl.InputError, match="not in time"):
        with_term({"blocks": [2004]})


def test_a_first_bin_that_was_measured_from_its_middle_has_half_its_animals():
    table = pd.concat([sizes(series="boats"), sizes(series="ports")])

    def first_over_second(**option):
        options = {"sizes_of": "caught", "size_samples": option}
        fit = known_fit(fishery(data={"sizes": table}, options=options))
        shares = fit.expected["sizes"].isel(thinned_draw=0).to_numpy() - 1e-3 / len(LENGTHS)
        by_series = shares.reshape(2, len(SEASONS), len(LENGTHS))
        return by_series[..., 0] / by_series[..., 1]

    ratio = first_over_second(measured_from={"boats": 78}) / first_over_second()
    # Each step is scaled before the steps are pooled, so the pool is not exactly halved.
    np.testing.assert_allclose(ratio[0], 0.5, rtol=0.01)
    np.testing.assert_allclose(ratio[1], 1)
    with pytest.raises(bl.InputError, match="wholly below"):
        first_over_second(measured_from=80)


def test_a_survey_has_a_selectivity_where_it_only_measured_sizes():
    measured = pd.concat(sizes(area=area, series="trip") for area in ("deep", "shallow"))
    tables = {"survey": by_step(area="shallow", series="trip", index=1.0), "sizes": measured}
    spec = two_areas(data=tables)
    rows = assess(spec).observed["sizes"].rows
    gears = assess(spec).priors["survey.large_vulnerability"].parameter.labels
    assert gears == ["shallow, trip", "deep, trip"]
    usual, changed = (
        known_fit(spec, **{"survey.large_vulnerability": np.array([1, in_deep])}).expected["sizes"]
        for in_deep in (1, 3)
    )
    differs = ~np.isclose(usual, changed).all(axis=0)
    assert set(rows.loc[differs, "zone"]) == {"deep"}


def test_a_season_with_no_row_is_none_only_if_the_spec_says_so():
    spec = two_areas()
    catch = spec["data"]["catch"]
    unfished = (catch["area"] == "deep") & (catch["season"] == 2004)
    with_zeros = two_areas(data={"catch": catch.assign(catch_t=catch["catch_t"] * ~unfished)})
    with pytest.raises(bl.InputError, match=r"area deep in 2004.*unlisted_seasons"):
        assess(two_areas(data={"catch": catch[~unfished]}))
    unlisted = two_areas(data={"catch": catch[~unfished]}, options={"unlisted_seasons": "zero"})
    assert_same(results(with_zeros), results(unlisted))


def test_labels_stand_for_a_column_that_a_file_lacks():
    def with_labels(**labels):
        return two_areas(data={"cpue": {"file": by_step(cpue=1.0), "labels": labels}})

    assert_same(results(two_areas()), results(with_labels(area="shallow")))
    for labels, fault in (({"aera": "deep"}, "no label"), ({"cpue": "1"}, "has already")):
        with pytest.raises(bl.InputError, match=fault):
            assess(with_labels(**labels))


def test_simulated_sizes_do_not_depend_on_how_the_designs_counts_were_spread():
    even = sizes()
    crowded = even.assign(count=np.where(even["length"] == 76, 30 * len(LENGTHS), 0))
    first, second = (
        bl.simulate(fishery(data={"sizes": table}, options={"sizes_of": "caught"})).tables["sizes"]
        for table in (even, crowded)
    )
    assert first["count"].tolist() == second["count"].tolist()

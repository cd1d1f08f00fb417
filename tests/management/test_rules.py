import numpy as np
import pytest

import bayeslobster as bl
from bayeslobster.management.rules import on_lines
from tests.helpers import MANAGEMENT, future, known_fit, spec_of, steady, table, whole, zoned

EXACT = {"observation_cv": 0, "implementation_cv": 0}
TWO_ZONES = zoned(A=table(catch_t=[100, 120, 100]), B=table(catch_t=[300, 200, 300]))


@pytest.fixture(scope="module")
def varied():
    return known_fit(
        spec_of([100] * 8, data={"puerulus": table(index=[45, 30, 12, 20, 33, 60, 25, 40])}),
        draws=400,
    )


def test_without_error_the_constant_rules_are_the_plain_controls():
    rules = {
        "constant_catch": {"quota_t": 300},
        "constant_effort": {"effort_multiplier": {"A": 0.5, "B": 2}},
    }
    closed = {kind: {"rule": {"kind": kind, **own, **EXACT}} for kind, own in rules.items()}
    fit = steady(spec_of(TWO_ZONES))
    np.testing.assert_allclose(
        future(fit, **closed).draws["catch"], future(fit, **rules).draws["catch"], rtol=1e-6
    )


def test_a_ramp_sets_each_quota_from_the_last_season():
    fit, ramp = (
        steady(spec_of()),
        {"kind": "ramp", "rate": 0.5, "limit": 0.1, "target": 0.9, **EXACT},
    )
    projection = future(fit, ramp={"rule": ramp})
    biomass, ratio = (
        np.append(fit.posterior[f"stock_{name}"][0, 0, -1], whole(projection, name, "ramp")[0, :-1])
        for name in ("legal_biomass", "egg_ratio")
    )
    np.testing.assert_allclose(
        whole(projection, "catch", "ramp")[0], 0.5 * (ratio - 0.1) / 0.8 * biomass, rtol=1e-5
    )


def test_limits_on_change_slow_a_rule_and_let_a_closed_fishery_reopen():
    down = {"kind": "constant_catch", "quota_t": 10, "max_decrease": 0.2, **EXACT}
    up = {
        "function": lambda seen: 0 if seen["season"][-1] == 2003 else 500,
        "max_increase": 0.5,
        **EXACT,
    }
    projection = future(steady(spec_of()), down={"rule": down}, up={"rule": up})
    np.testing.assert_allclose(
        projection.draws["quota"][:, 0, -1], [[80, 64, 51.2], [0, 15, 22.5]], rtol=1e-6
    )


def test_index_rules_follow_their_indices():
    fit = steady(
        spec_of([100] * 6, data={"puerulus": table(index=[45, 30, 12, 20, 33, 60])}),
        efficiency_creep=0,
    )
    fit.tree["posterior"]["log_settlement"].values[:] = fit.posterior["log_settlement"].values[
        :, :1
    ]
    rules = {
        kind: {"rule": {"kind": kind, "gain": 0.5, "lags": 2, **EXACT}}
        for kind in ("puerulus", "cpue")
    }
    projection = future(fit, **rules)
    settled = (
        np.exp(fit.posterior["log_settlement"].sel(settlement_season=[2004, 2005]))
        / fit.posterior["median_settlement"]
    )
    np.testing.assert_allclose(
        whole(projection, "quota", "puerulus")[0, :2], 100 * settled[0, 0, 0] ** 0.5, rtol=1e-6
    )
    fishing = fit.tree["state"]["fishing"].values[0, :, -2:, 0, 0]
    rate = np.median(fishing[:, 1] / fishing[:, 0])
    np.testing.assert_allclose(
        whole(projection, "quota", "cpue")[0, :2], [100 * rate**0.5, 100], rtol=1e-5
    )


def test_a_rule_cannot_see_the_true_state(varied):
    given = []

    def spy(seen):
        given.append(seen.copy(deep=True))
        seen["legal_biomass"].values[:] = 0
        return 100

    rule = {"function": spy, "observation_cv": 0.3, "implementation_cv": 0}
    projection = future(varied, spy={"rule": rule}, same={"quota_t": 100})
    first, second = given[:2]
    assert [each["season"][-1] for each in given] == [2007, 2008, 2009, 2010]
    assert set(first) == {
        "catch",
        "cpue",
        "egg_ratio",
        "legal_biomass",
        "puerulus",
        "last_decision",
    }
    assert not first.std("sample").to_dataarray().round(9).any()  # though the draws' truths differ

    truth, last = (
        whole(projection, "legal_biomass", "spy")[:, 0],
        varied.posterior["stock_legal_biomass"].values[0, :, -1],
    )
    error, lasting = (
        np.log(second["legal_biomass"][:, -1, 0] / truth),
        np.log(np.median(last) / last),
    )
    assert lasting.std() > 0.05
    assert (error - lasting).std() == pytest.approx(np.sqrt(np.log1p(0.3**2)), rel=0.12)
    np.testing.assert_allclose(
        whole(projection, "eggs", "spy"), whole(projection, "eggs", "same"), rtol=1e-6
    )


def test_a_decision_is_carried_out_with_an_error_that_strategies_share(varied):
    rules = {
        str(t): {"rule": {"kind": "constant_catch", "quota_t": t, "implementation_cv": 0.2}}
        for t in (20, 40)
    }
    projection = future(varied, **rules)
    catch = whole(projection, "catch", "20")
    assert (catch.mean(), catch.std()) == pytest.approx((20, 4), rel=0.07)
    np.testing.assert_allclose(whole(projection, "catch", "40"), 2 * catch, rtol=1e-6)
    assert not projection.draws["shortfall"].any()


def test_a_fit_whose_spec_held_a_function_opens_and_asks_for_it(tmp_path):
    known_fit(
        spec_of(management=MANAGEMENT | {"strategies": {"own": {"rule": lambda seen: 1}}})
    ).save(tmp_path / "fit.nc")
    with pytest.raises(bl.InputError, match=r"function.*Python"):
        bl.project(bl.load_fit(tmp_path))


@pytest.mark.parametrize(
    ("strategy", "message"),
    [
        ({"rule": {"kind": "ramp", "rate": 0.3}}, "needs `limit`, `target`"),
        ({"rule": {"kind": "cpue", "rate": 0.3}}, "no use.*`rate`"),
        ({"rule": {"kind": "puerulus"}}, "no puerulus table"),
        ({"rule": {"kind": "cpue"}, "quota_t": 5}, "Remove.*`quota_t`"),
        ({"rule": {"function": "os.system"}}, "cannot name code"),
        ({"rule": lambda seen: np.nan}, "negative or missing"),
        ({"rule": lambda seen: seen["cpue"]}, r"\(sample, zone\)"),
    ],
)
def test_a_faulty_rule_is_refused(strategy, message):
    with pytest.raises(bl.InputError, match=message):
        future(steady(spec_of()), bad=strategy)


PLATEAU = [[0.5, 0], [1, 100], [2, 100], [2, 120]]


def test_a_piecewise_rule_has_its_slopes_plateaus_and_steps():
    index = np.array([0, 0.75, 1.5, 1.999, 2, 9])
    np.testing.assert_allclose(on_lines(index, PLATEAU), [0, 50, 100, 100, 120, 120])


def test_piecewise_rules_can_be_the_ramp_and_the_proportional_rule():
    fit = steady(spec_of(TWO_ZONES))
    named = {
        "ramp": {"kind": "ramp", "rate": 0.5, "limit": 0.1, "target": 0.9},
        "cpue": {"kind": "cpue", "lags": [1, 2]},
    }
    lines = {
        "ramp": {"of": "egg_ratio", "sets": "harvest_rate", "points": [[0.1, 0], [0.9, 0.5]]},
        # Status quo is 400 t in all, at a catch rate of 2.
        "cpue": {"of": "cpue", "lags": [1, 2], "at_status_quo": 2, "points": [[0, 0], [20, 4000]]},
    }
    wanted = future(fit, **{name: {"rule": rule} for name, rule in named.items()})
    found = future(fit, **{name: {"rule": {"kind": "piecewise", **lines[name]}} for name in lines})
    np.testing.assert_allclose(found.draws["catch"], wanted.draws["catch"], rtol=1e-5)


def test_a_change_below_the_minimum_is_not_made():
    wanted = iter([104, 106, 110, 0])
    rule = {"function": lambda _: next(wanted), "min_change": 0.05, **EXACT}
    projection = future(steady(spec_of()), sticky={"rule": rule})
    np.testing.assert_allclose(whole(projection, "quota", "sticky")[0], [100, 106, 106], rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"points": PLATEAU[::-1]}, "in order"),
        ({"sets": "harvest_rate"}, "is a share"),
        ({"of": "b_over_bmsy"}, "no b_over_bmsy"),
        ({"of": "puerulus"}, "no puerulus"),
        ({"of": "egg_ratio", "at_status_quo": 2}, "of: cpue"),
        ({"points": {"A": PLATEAU}}, "no value for zone B"),
    ],
)
def test_a_faulty_piecewise_rule_is_refused(changes, fault):
    rule = {"kind": "piecewise", "of": "cpue", "points": PLATEAU} | changes
    with pytest.raises(bl.InputError, match=fault):
        future(steady(spec_of(TWO_ZONES)), faulty={"rule": rule})


def test_projected_cpue_is_catch_over_effort_against_status_quos():
    projection = future(steady(spec_of(TWO_ZONES)), more={"quota_multiplier": 1.3})
    draws = projection.draws.sel(zone=["A", "B"])
    np.testing.assert_allclose(draws["relative_cpue"], 1.3 / draws["effort_multiplier"], rtol=1e-5)
    assert (draws["relative_cpue"].diff("season") != 0).all()

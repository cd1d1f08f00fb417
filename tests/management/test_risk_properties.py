"""What must hold of every statement of risk, whatever the model, the level, the horizon and the
rule.
"""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import future, known_fit, spec_of, table, whole, zoned

SEASONS = 6
TWO_ZONES = zoned(
    A=table(catch_t=[100, 120, 100, 90, 110, 100]), B=table(catch_t=[300, 200, 300, 350, 280, 300])
)
SETTLED = {"puerulus": table(index=[45, 30, 12, 20, 33, 60])}
EFFORT = {"effort": table(effort=[5] * SEASONS)}
SPECS = {
    "age, by catch, two zones": spec_of(TWO_ZONES),
    "age, by effort, with puerulus": spec_of([100] * SEASONS, data=EFFORT | SETTLED),
    "age, spawning in mid-season": spec_of(
        [100] * SEASONS, steps=["1 Jan", "1 Jul"], biology={"spawning_day": "1 Jul"}
    ),
    "size, with puerulus": spec_of(
        [100] * SEASONS,
        data=SETTLED,
        model="size_structured",
        options={"size_range": [60, 132], "bin_width": 6},
    ),
    "surplus production, with puerulus": spec_of(
        [50] * 12,
        data={
            "cpue": table(cpue=[1.0] * 12),
            "puerulus": table(index=[45, 30, 12, 20, 33, 60] * 2),
        },
        model="biomass_dynamics",
        simulation={"values": {"capacity": 700, "intrinsic_growth": 0.4, "settlement_effect": 0.2}},
    ),
}
cases = settings(max_examples=12, derandomize=True, deadline=None, database=None)
every_model = pytest.mark.parametrize("model", SPECS)
sections = st.fixed_dictionaries(
    {
        "horizon": st.integers(1, 12),
        "level": st.floats(0.7, 1.1),
        "risk_rule": st.fixed_dictionaries(
            {
                "zones": st.sampled_from(["whole stock", "every"]),
                "seasons": st.sampled_from(["throughout", "each", "closing"]),
            }
        ),
    }
)


@cache
def fit_of(model):
    return known_fit(SPECS[model], draws=60)


def projected(model, section, settlement=None, **strategies):
    """The level is a share of the stock's present ratio, so that most risks lie between 0 and 1."""
    fit, section = fit_of(model), dict(section)
    ratio = "egg_ratio" if "egg_ratio" in fit.posterior else "b_over_k"
    level = section.pop("level") * fit.posterior[ratio].isel(season=-1).median().item()
    return future(
        fit,
        section | {"references": {"limit": {ratio: level}}, "settlement": settlement},
        **strategies,
    )


@every_model
@cases
@given(
    section=sections,
    control=st.sampled_from(["quota_multiplier", "effort_multiplier"]),
    seed=st.integers(0, 1000),
    steepness=st.sampled_from([None, 0.4, 0.8]),
)
def test_less_fishing_never_raises_the_risk(model, section, control, seed, steepness):
    rising = np.random.default_rng(seed).uniform(0, 0.7, (4, section["horizon"])).cumsum(axis=0)
    scenario = None if model.startswith("surplus") else {"steepness": steepness}
    strategies = {str(n): {control: list(amounts)} for n, amounts in enumerate(rising)}
    projection = projected(model, section, scenario, **strategies)
    assert projection.comparison["risk"].is_monotonic_increasing
    assert (
        np.diff(projection.risk["probability_below"].to_numpy().reshape(4, -1), axis=0) >= 0
    ).all()


@every_model
@cases
@given(
    section=sections,
    shares=st.lists(st.floats(0.01, 1), min_size=2, max_size=2),
    seasons=st.integers(1, 15),
    control=st.sampled_from(["quota_multiplier", "effort_multiplier"]),
)
def test_lower_settlement_never_lowers_the_risk(model, section, shares, seasons, control):
    scenarios = [
        None,
        *(
            {"collapse": {"share": share, "seasons": seasons}}
            for share in sorted(shares, reverse=True)
        ),
    ]
    risks = [
        projected(model, section, each, same={control: 1}).comparison["risk"][0]
        for each in scenarios
    ]
    assert risks == sorted(risks)


@every_model
@cases
@given(section=sections, amounts=st.lists(st.floats(0, 3), min_size=12, max_size=12))
def test_the_risk_in_any_season_is_at_least_the_risk_at_the_close(model, section, amounts):
    strategy = {"quota_multiplier": amounts[: section["horizon"]]}

    def risk(seasons):
        rule = section["risk_rule"] | {"seasons": seasons}
        return projected(model, section | {"risk_rule": rule}, plan=strategy).comparison["risk"][0]

    assert risk("throughout") >= risk("each") >= risk("closing")


@every_model
def test_a_recruitment_failure_is_seen_by_the_default_measure(model):
    section = {"horizon": 15, "level": 0.6}
    failure = {"collapse": {"share": 0.01, "seasons": 15}}
    usual, failed = (
        projected(model, section, each, same={"effort_multiplier": 1}) for each in (None, failure)
    )
    assert usual.comparison["risk"][0] < 0.25
    assert failed.comparison["risk"][0] > 0.9


def test_what_a_scenario_does_to_recruits_is_stated():
    fit = known_fit(
        SPECS["age, by effort, with puerulus"], settlement_sd=1e-9, puerulus_exponent=0.25
    )
    said = future(fit, {"horizon": 8, "settlement": {"collapse": True}}, same={}).draws.attrs[
        "assumptions"
    ]
    assert f"its mean is {0.1**0.25:.0%} of" in said
    assert (
        "changes no recruitment"
        in future(fit, {"horizon": 2, "settlement": {"collapse": True}}, same={}).draws.attrs[
            "assumptions"
        ]
    )


def test_a_first_season_that_no_strategy_can_change_is_not_counted():
    projection = projected(
        "age, by catch, two zones", {"horizon": 3, "level": 1}, none={"quota_t": 0}
    )
    first = projection.risk.query("zone == 'all' and season == 2006 and quantity == 'egg_ratio'")
    assert first["probability_below"].item() > 0.3
    second = (
        whole(projection, "egg_ratio", "none")[:, 1]
        < projection.draws["reference_level"][0, 0, -1].item()
    )
    assert projection.comparison["risk"][0] == second.mean() < 0.1


def test_a_first_season_that_is_fished_before_its_spawning_is_counted():
    section = {"horizon": 3, "level": 0.8}
    projection = projected(
        "age, spawning in mid-season",
        section,
        raid={"quota_multiplier": [2, 0, 0], "timing": [{"to_day": "30 Jun", "share": 1}]},
    )
    below = (
        whole(projection, "egg_ratio", "raid")
        < projection.draws["reference_level"][0, 0, -1].item()
    )
    assert (below[:, 0] & ~below[:, 1:].any(axis=1)).any()
    assert projection.comparison["risk"][0] == below.any(axis=1).mean()

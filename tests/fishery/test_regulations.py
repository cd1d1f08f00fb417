import numpy as np
import pytest
from scipy import stats

from tests.helpers import assess, spec_of

FEMALE_MEAN = 122.5 - (122.5 - 78) * np.exp(-0.24 * (np.arange(16) - 1))


def kept(regulations, **sections):
    """The share landed over [term, step, fleet, sex, age] in the last season."""
    regulation_schedule = (
        assess(spec_of(regulations=regulations, **sections)).stock().past_regulations
    )
    return regulation_schedule.retention.kept[:, regulation_schedule.block_of_season[-1], :, :, 0]


def test_size_limits_keep_the_normal_share_between_them():
    found = kept([{"minimum_size": 80}, {"sex": "female", "maximum_size": 105}])[0, 0, 0]
    lengths = stats.norm(FEMALE_MEAN, 0.06 * FEMALE_MEAN)
    np.testing.assert_allclose(found[0], lengths.cdf(105) - lengths.cdf(80), atol=0.001)
    assert found[1, -1] == pytest.approx(1)


def test_with_single_lengths_77_mm_spares_a_quarter_of_age_1():
    rule = {"from_day": "1 Jan", "to_day": "31 Mar", "minimum_size": 77}
    found = kept([rule], options={"lengths": "single"})[0, :, 0, 0, :3]
    np.testing.assert_allclose(found, [[0, 0.75, 1], [0, 1, 1]])


def test_a_rule_for_part_of_a_step_is_weighted_by_open_days():
    rules = [{"to_day": "31 Jan", "protect_setose": True}, {"from_day": "1 Apr", "closed": True}]
    assert kept(rules, steps=["1 Jan"])[1, 0, 0, 0, 10] == pytest.approx(-31 / 90)


def test_berried_protection_reaches_only_mature_females():
    biology = {
        "maturity_size": 95,
        "berried": {"from_day": "1 Jan", "to_day": "31 Dec", "share": 0.5},
    }
    found = kept([{"protect_berried": True}], biology=biology, options={"lengths": "single"})[
        0, 0, 0
    ]
    np.testing.assert_allclose(found[:, [2, 3, 4]], [[1, 1, 0.5], [1, 1, 1]])


def test_a_later_row_overrides_an_earlier_one_within_its_scope():
    rules = [
        {"maximum_size": 100},
        {"from_season": 2003, "fleet": "recreational", "maximum_size": "none"},
    ]
    np.testing.assert_allclose(kept(rules, options={"lengths": "single"})[0, 0, :, 1, 10], [0, 1])

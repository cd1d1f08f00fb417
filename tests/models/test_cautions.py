"""Input that can be fitted, and is probably not what its author meant."""

import pytest

import bayeslobster as bl
from tests.helpers import EXAMPLE, spec_of, table, zoned


@pytest.mark.parametrize(
    ("spec", "caution"),
    [
        (
            spec_of([360, 350, 370, 355, 0.36]),
            "zone fishery in 2004 (row 4) is 0.001 times its neighbours",
        ),
        (spec_of(data={"cpue": table(cpue=[1.1, 120, 1.3, 1.2])}), "Check the cpue"),
        (spec_of(data={"cpue": table(cpue=[1.1, 1.0, 1.3, 0])}), "(row 3) is 0 times"),
        (spec_of(biology={"legal_size": 10.5}), "reach legal size at about age 1"),
        (spec_of(biology={"legal_size": 105}), "reach legal size at about age 1"),
        (
            spec_of(biology={"female": {"weight_coefficient": 0.0025}}),
            "weight_coefficient gives kg",
        ),
        (spec_of(biology={"maturity_size": 135}), "females of the last class are immature"),
        (spec_of(priors={"natural_mortality": 10}), "far above any lobster's"),
        (
            spec_of(
                priors={"natural_mortality": {"distribution": "lognormal", "median": 0.2, "cv": 20}}
            ),
            "a cv of 20",
        ),
        (
            spec_of(
                zoned(N=table(catch_t=[5]), S=table(catch_t=[5])),
                data={"cpue": zoned(N=table(cpue=[1]))},
            ),
            "No table measures abundance in zone S",
        ),
    ],
)
def test_a_likely_slip_draws_a_caution(spec, caution):
    assert caution in bl.validate(spec)


def test_sound_input_draws_none():
    assert "Caution" not in bl.validate(EXAMPLE)


@pytest.mark.parametrize(
    ("label", "message"), [("Total", "is a row of totals"), ("All", "stands for the whole stock")]
)
def test_a_row_of_totals_is_not_a_zone(label, message):
    with pytest.raises(bl.InputError, match=message):
        bl.validate(spec_of(zoned(N=table(catch_t=[5]), **{label: table(catch_t=[5])})))

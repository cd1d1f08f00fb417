"""Input that can be fitted, and is probably not what its author meant."""

import re

import pytest

import bayeslobster as bl
from tests.helpers import EXAMPLE, spec_of, table, zoned


@pytest.mark.parametrize(
    ("spec", "caution"),
    [
        (
            spec_of([360, 350, 370, 355, 0.36]),
            r"2004 \(row 4\).* 0\.001 ",
        ),
        (spec_of(data={"cpue": table(cpue=[1.1, 120, 1.3, 1.2])}), r"cpue.*\(row 1\)"),
        (spec_of(data={"cpue": table(cpue=[1.1, 1.0, 1.3, 0])}), r"cpue.*\(row 3\).* 0 "),
        (spec_of(biology={"legal_size": 10.5}), "legal size.*age 1"),
        (spec_of(biology={"legal_size": 105}), "legal size.*age 1"),
        (
            spec_of(biology={"female": {"weight_coefficient": 0.0025}}),
            "kg.*weight_coefficient",
        ),
        (spec_of(biology={"maturity_size": 135}), "immature.*maturity_size"),
        (spec_of(priors={"natural_mortality": 10}), "natural_mortality.*above"),
        (
            spec_of(
                priors={"natural_mortality": {"distribution": "lognormal", "median": 0.2, "cv": 20}}
            ),
            "cv of 20",
        ),
        (
            spec_of(
                zoned(N=table(catch_t=[5]), S=table(catch_t=[5])),
                data={"cpue": zoned(N=table(cpue=[1]))},
            ),
            "abundance.*zone S",
        ),
    ],
)
def test_a_likely_slip_draws_a_caution(spec, caution):
    assert re.search(f"Caution.*{caution}", bl.validate(spec))


def test_sound_input_draws_none():
    assert "Caution" not in bl.validate(EXAMPLE)


@pytest.mark.parametrize(("label", "message"), [("Total", "totals"), ("All", '"All".*whole stock')])
def test_a_row_of_totals_is_not_a_zone(label, message):
    with pytest.raises(bl.InputError, match=message):
        bl.validate(spec_of(zoned(N=table(catch_t=[5]), **{label: table(catch_t=[5])})))

"""A retrospective peel must owe nothing to the rows that it leaves out."""

import numpy as np

import bayeslobster as bl
from tests.helpers import fitted
from validation import simulated_biomass


def test_a_peel_does_not_see_the_last_index_value():
    tables, _ = simulated_biomass.simulate(seed=1)

    def peeled(multiple):
        cpue = tables["cpue"].assign(
            cpue=tables["cpue"]["cpue"] * np.append(np.ones(len(tables["cpue"]) - 1), multiple)
        )
        data = {"catch": tables["catch"], "cpue": cpue, "survey": tables["survey"]}
        review = bl.check(
            fitted({"model": "biomass_dynamics", "data": data}),
            "retrospective",
            peels=1,
            workers=1,
            progress=False,
        )
        return (
            next(check for check in review.checks if check.name == "retrospective").charts[0].table
        )

    usual, tripled = (each.groupby("series")["median"].last() for each in (peeled(1), peeled(3)))
    change = np.sort(np.abs(tripled / usual - 1))
    # The peel, within Monte Carlo error; and the whole fit
    assert change[0] < 0.03 < 0.06 < change[-1]

"""The parameters of change-in-ratio that index-removal lacks, and their default priors."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayeslobster.observations.depletion.abundance import around
from bayeslobster.observations.depletion.change_in_ratio.equations import CATCHABILITY, RATIO, TREND
from bayeslobster.observations.depletion.change_in_ratio.samples import NAME, TOTALS, Samples
from bayeslobster.parameters.declaration import (
    BELOW_ONE,
    POSITIVE,
    REAL,
    Domain,
    Parameter,
    beta,
    lognormal,
    normal,
    overdispersion,
)
from bayeslobster.spec.priors import Prior

if TYPE_CHECKING:
    from bayeslobster.models.change_in_ratio.model import ChangeInRatio


def _by_term(samples: Samples, subject: str, sd: float) -> Parameter:
    meaning = f"Change in log {subject} for each unit of a term"
    return Parameter(meaning, REAL, normal(0, sd), "term", list(samples.terms))


def of_ratio(samples: Samples) -> dict[str, Parameter]:
    sums = samples.rows.groupby("cell")[["exploited", "reference"]].sum()
    meaning = "Abundance of the exploited class, in units of the reference"
    guesses = [around(ratio) for ratio in sums["exploited"] / sums["reference"]]
    cells = samples.cells.labels
    declared = {
        RATIO: Parameter(meaning, POSITIVE, guesses, "cell", cells, scales_index=True),
        f"{NAME}.overdispersion": overdispersion("the ratio"),
    }
    if samples.terms:
        declared[f"{NAME}.ratio_effect"] = _by_term(samples, "ratio", 0.2)
    return declared


def parameters(assessment: "ChangeInRatio") -> dict[str, Parameter]:
    samples = assessment.samples
    cells = assessment.cells

    def by_cell(
        meaning: str, domain: Domain, default: Prior | Sequence[Prior], *, scales: bool = False
    ) -> Parameter:
        return Parameter(meaning, domain, default, "cell", cells.labels, scales_index=scales)

    declared = of_ratio(samples)
    if assessment.options.moult:
        days = samples.rows.groupby("cell")["day"].agg(["min", "max"]).to_numpy(float)
        earliest = samples.frame["day"].min()
        latest = samples.frame["day"].max()
        within = f"within the days of the samples, from {earliest} to {latest}"
        declared |= {
            "moult_day": by_cell(
                "The day by which half have moulted",
                Domain(earliest, latest, within),
                [Prior(distribution="uniform", lower=first, upper=last) for first, last in days],
            ),
            "moult_duration": Parameter(
                "Days in which the middle 90% moult", POSITIVE, lognormal(20, 0.5)
            ),
            "moult_share": by_cell(
                "Share of the exploited class that is new, just after the moult",
                BELOW_ONE,
                beta(2, 2),
            ),
            "moult_reference": by_cell(
                "Reference class after the moult, over before", POSITIVE, lognormal(1, 0.5)
            ),
        }
    if not samples.with_effort:
        return declared

    sums = samples.rows.groupby("cell")[["exploited", "effort"]].sum()
    rates = (sums["exploited"] / sums["effort"]).to_numpy()
    if samples.removals:
        guess = around(math.exp(np.log(rates / (1.5 * samples.removals.scale)).mean()))
        meaning = "Catch rate per unit of the exploited class, in the first season"
        declared[CATCHABILITY] = Parameter(
            meaning, POSITIVE, guess, "area", cells.areas, scales_index=True
        )
        if len(cells) > 1:
            declared["efficiency_creep"] = Parameter(
                "Yearly rise in catchability", Domain(-1, math.inf, "above -1"), normal(0, 0.1)
            )
    else:
        guesses = [around(rate) for rate in rates]
        declared[CATCHABILITY] = by_cell(
            "Catch rate had nothing been removed", POSITIVE, guesses, scales=True
        )
    if samples.terms:
        declared[f"{NAME}.catchability_effect"] = _by_term(
            samples, "catchability of both classes", 0.5
        )
    return declared | {
        TREND: by_cell(
            "Change in log catchability of both classes, over all the days sampled",
            REAL,
            normal(0, 1),
        ),
        f"{TOTALS}.overdispersion": overdispersion("catchability"),
    }

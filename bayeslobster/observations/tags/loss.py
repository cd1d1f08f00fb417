"""Tag loss from trials with two marks (Myers and Barrowman 1996; de Lestang et al. 2022)."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.draws import draws_of
from bayeslobster._util.results import Chart, Check
from bayeslobster._util.schema import Section
from bayeslobster.errors import InputError
from bayeslobster.observations.counts import Split
from bayeslobster.parameters.declaration import (
    ABOVE_0_TO_1,
    NOT_NEGATIVE,
    Parameter,
    beta,
    fixed,
    halfnormal,
    overdispersion,
)
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.tables.reader import Data

NAME = "double_tags"
_RARE = 0.01
_LONGEST = 240  # months


class Options(Section):
    design: Literal["double_tag", "tag_and_mark"] = "double_tag"  # of a table with no such column


def parameters(*, trials: bool) -> dict[str, Parameter]:
    retention = beta(4, 1) if trials else fixed(1)
    shedding = halfnormal(0.03) if trials else fixed(0)
    declared = {
        "initial_retention": Parameter(
            "Share of tags that are not lost at once", ABOVE_0_TO_1, retention
        ),
        "shedding_rate": Parameter("Later loss, per month", NOT_NEGATIVE, shedding),
    }
    if trials:
        declared[f"{NAME}.overdispersion"] = overdispersion("the odds of loss")
    return declared


def cautions(priors: Mapping[str, ResolvedPrior], *, trials: bool) -> list[str]:
    unstated = [name for name in parameters(trials=False) if priors[name].is_default]
    if trials or not unstated:
        return []
    return [
        f"There is no table double_tags and no prior for {' or '.join(unstated)}, so no tag is "
        "taken to be lost that way. Any that are make fishing look lighter, or natural mortality "
        "higher."
    ]


class Trials:
    """A tag is still there with chance Q = initial_retention x exp(-shedding_rate x months).

    Among animals that are recognised, the odds of one mark against both are 2 (1 - Q) / Q with two
    such tags, each lost independently, and (1 - Q) / Q with a tag and a permanent mark.
    """

    def __init__(self, data: Data, options: Options) -> None:
        self.data = data
        frame = data.frame
        months = frame["months_at_liberty"]
        if months.max() > _LONGEST:
            place = data.place(months.idxmax(), "months_at_liberty")
            raise InputError(
                f"{place}: {months.max():g} months is over 20 years. Give months, not days."
            )
        total = frame["both_marks"] + frame["one_mark"]
        label = frame.get("design", options.design)
        rows = frame.assign(label=label, value=frame["one_mark"], total=total)[total > 0]
        if rows.empty:
            raise InputError(f"{data.origin}: no animal was recaptured. Check the columns.")
        rows = rows.sort_values(["label", "months_at_liberty"], kind="stable")
        self.observed = Split(
            NAME,
            "Recaptures with one mark lost",
            "share",
            rows,
            along="months_at_liberty",
            along_title="Months at liberty",
        )
        self.design = {
            "trial_months": rows["months_at_liberty"].to_numpy(float),
            "trial_tags": np.where(rows["label"] == "double_tag", 2.0, 1.0),
        }
        self.notes = [f"Tag loss comes from trials of design {' and '.join(self.observed.labels)}."]
        repeats = frame.index[frame.duplicated() & (total > 2)]
        self.cautions = [
            f"{data.place(row)} repeats another exactly, and both are used." for row in repeats[:5]
        ]

    @staticmethod
    def odds(values: Values, design: Values) -> Array:
        """Of one mark against both, for each row."""
        retention = values["initial_retention"][..., None]
        shedding = values["shedding_rate"][..., None]
        xp = namespace(retention, shedding)
        odds_of_loss = xp.expm1(shedding * design["trial_months"] - xp.log(retention))
        return design["trial_tags"] * odds_of_loss + 1e-12

    def table_with(self, one_mark: Floats) -> pd.DataFrame:
        rows = self.observed.rows
        both_marks = rows["total"] - one_mark
        return rows[list(self.data.frame)].assign(one_mark=one_mark, both_marks=both_marks)

    def _residuals(self, posterior: xr.Dataset) -> pd.DataFrame:
        """The `excess` of animals with one mark, and its binomial variance, by design and month."""
        odds = np.median(self.odds(draws_of(posterior), self.design), axis=(0, 1))
        rows = self.observed.rows
        share = odds / (1 + odds)
        expected = rows["total"] * share
        rows = rows.assign(excess=rows["value"] - expected, variance=expected * (1 - share))
        months = rows["months_at_liberty"].round()
        return rows.groupby(["label", months])[["excess", "variance"]].sum().reset_index()

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        """Overdispersion can hide a steady difference between the designs, so none is allowed."""
        if len(self.observed.labels) < 2:
            return []
        sums = self._residuals(posterior).groupby("label")[["excess", "variance"]].sum()
        difference = np.diff(sums["excess"] / sums["variance"])[0]
        contrast = difference / np.sqrt((1 / sums["variance"]).sum())
        p_value = float(2 * special.ndtr(-abs(contrast)))
        table = [{"p_value": p_value}]
        if p_value > _RARE:
            summary = "Both designs of trial show the same tag loss."
            return [Check("designs_agree", "pass", summary, table)]
        summary = (
            f"The {sums.index[int(contrast > 0)]} trial lost clearly more tags than the other "
            "design, so one rate describes neither. Fit each alone, with `where`, and use the "
            "one whose tags and taggers match the study's."
        )
        return [Check("designs_agree", "warn", summary, table)]

    def chart(self, posterior: xr.Dataset) -> Chart:
        rows = self._residuals(posterior)
        score = rows["excess"] / np.sqrt(rows["variance"])
        points = pd.DataFrame({"panel": rows["label"], "x": rows["months_at_liberty"], "y": score})
        question = "Do tag-loss residuals drift with time at liberty?"
        return Chart(
            question, "Months at liberty", "Excess loss, in sd", points, level=0, shows_misfit=True
        )

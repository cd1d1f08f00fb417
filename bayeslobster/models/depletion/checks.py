"""Do the data show depletion, and is it they or the prior that say how much?"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, special

from bayeslobster.arrays import Floats
from bayeslobster.models.depletion.assessment import EXPLOITATION, Depletion
from bayeslobster.models.depletion.cells import Cells
from bayeslobster.record import Check

_CLEAR = 1.645  # standard errors, for 5% on one side
_RARE = 0.01
_LEAST_FOR_SCATTER, _LEAST_WINDOW = 8, 3
_PRIOR_DECIDES = 0.5


@dataclass(frozen=True)
class Series:
    """One cell's log catch rates or log ratios, in time order. Nothing here rests on a prior."""

    logs: Floats
    counting: Floats  # the variance of each from counting alone

    @cached_property
    def variance(self) -> Floats:
        """With the scatter between neighbouring samples, which a trend or a step hardly inflates."""
        steps, counting = np.diff(self.logs) ** 2, self.counting[1:] + self.counting[:-1]

        def excess(extra: float) -> float:
            return float(np.mean(steps / (counting + 2 * extra)) - 1)

        if len(self.logs) < _LEAST_FOR_SCATTER or excess(0) <= 0:
            return self.counting
        return self.counting + optimize.brentq(excess, 0, steps.max())

    def change(self, along: Floats, taken_out: Floats | None = None) -> tuple[float, float]:
        """The log change from first to last on a straight line, and that in standard errors.

        If the logs are net of something uncertain, `taken_out` holds its draws, whose spread adds to the error.
        """
        if np.ptp(along) == 0:
            return 0.0, 0.0
        centred = along - np.average(along, weights=1 / self.variance)
        weights = np.ptp(along) * centred / self.variance / np.sum(centred**2 / self.variance)
        variance = weights**2 @ self.variance + (0 if taken_out is None else np.var(taken_out @ weights))
        return float(weights @ self.logs), float(weights @ self.logs / np.sqrt(variance))

    def jump(self) -> tuple[int, float, float]:
        """The clearest rise between two adjacent runs of samples: where, its log size, and a bound on its p-value."""
        count, found = len(self.logs), list[tuple[float, int, float]]()
        if count < _LEAST_FOR_SCATTER:
            return 0, 0.0, 1.0
        weights, sums = (np.append(0, np.cumsum(each / self.variance)) for each in (1, self.logs))
        width = _LEAST_WINDOW
        while 2 * width <= count:
            at = np.arange(width, count - width + 1)
            before, after = weights[at] - weights[at - width], weights[at + width] - weights[at]
            rise = (sums[at + width] - sums[at]) / after - (sums[at] - sums[at - width]) / before
            found += zip(rise / np.sqrt(1 / before + 1 / after), at, rise, strict=True)
            width *= 2
        score, where, size = max(found)
        # Bonferroni's bound, had the series been flat. The scatter has about two thirds of its degrees of freedom.
        return int(where), float(size), min(1.0, len(found) * float(special.stdtr(2 * count / 3, -score)))


def percent_change(log_change: float) -> str:
    return f"{'rises' if log_change > 0 else 'falls'} by {abs(np.expm1(log_change)):.0%}"


def worst(table: list[dict[str, Any]]) -> Literal["pass", "warn", "fail"]:
    verdicts = {row["verdict"] for row in table}
    return "fail" if "fail" in verdicts else "warn" if "warn" in verdicts else "pass"


def direction(cells: Cells, name: str, subject: str, series: Series, samples: pd.DataFrame, advice: str) -> Check:
    """Removals can only lower `series`, so it must not rise, overall or for a while.

    It runs over the `samples` of all cells, whose columns are cell, progress, and time in words.
    """
    table, rises, flat = [], [], []
    progress, times = samples["progress"].to_numpy(), samples["time"].to_numpy()
    for cell, place in enumerate(cells.places):
        rows = (samples["cell"] == cell).to_numpy()
        own = Series(series.logs[rows], series.counting[rows])
        (change, score), (where, jump, p_jump) = own.change(progress[rows]), own.jump()
        verdict = "fail"
        if score > _CLEAR:
            rises.append(f"{percent_change(change)}{cells.within(cell)}")
        elif p_jump < _RARE / len(cells):
            rises.append(f"{percent_change(jump)} at about {times[rows][where]}{cells.within(cell)}")
        elif score > -_CLEAR and progress[rows].any():
            verdict = "warn"
            flat.append(cells.within(cell))
        else:
            verdict = "pass"
        table.append({**place, "verdict": verdict, "change": np.expm1(change), "score": score, "p_jump": p_jump})
    said = []
    if rises:
        said.append(
            f"The {subject} moves the wrong way: it {'; it '.join(rises)}. Removals can only lower it. {advice}"
        )
    if flat:
        said.append(
            f"The {subject} does not clearly fall{','.join(flat)}, so the data set no lower limit to exploitation."
        )
    return Check(name, worst(table), " ".join(said) or f"The {subject} falls as animals are removed.", table)


def identifiability(assessment: Depletion, posterior: xr.Dataset, advice: str, *, hopeless: bool = False) -> Check:
    """The prior's weight is the share of its variance that remains, for the logit of exploitation meaned over seasons.

    In a normal model, that is exactly how far the estimate would follow a shift of the prior.
    """
    cells, table = assessment.cells, []
    logits = special.logit(np.clip(posterior[EXPLOITATION].to_numpy(), 1e-15, 1 - 1e-15))
    fished = assessment.removals.total > 0 if assessment.removals else True
    grid = (np.arange(400) + 0.5) / 400
    between = np.mean(assessment.settings["exploitation_sd"].distributions[0].quantile(grid) ** 2)
    for n, median in enumerate(assessment.settings["median_exploitation"].distributions):
        own = (cells.area == n) & fished
        prior = np.var(special.logit(median.quantile(grid))) + between / own.sum()
        weight = 1.0 if hopeless else min(1.0, float(np.var(logits[..., own].mean(axis=-1)) / prior))
        verdict = "warn" if weight > _PRIOR_DECIDES else "pass"
        table.append({"area": cells.areas[n], "verdict": verdict, "prior_weight": weight})
    weights = ", ".join(
        f"{row['prior_weight']:.0%}" + f" in area {row['area']}" * ("area" in cells.dims) for row in table
    )
    summary = f"Of the weight in the general level of exploitation, the prior has {weights}."
    if worst(table) == "warn":
        summary = f"The prior is deciding: the data cannot separate catchability from depletion. {summary} {advice}"
    return Check("identifiability", worst(table), summary, table)

"""Do the data show depletion, and is it they or the prior that say how much?"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy
import xarray as xr
from scipy import special

from bayeslobster._util.arrays import Floats
from bayeslobster._util.results import Check
from bayeslobster.models._shared.depletion import Depletion
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.depletion.abundance import EXPLOITATION

_CLEAR = 1.645  # standard errors, for 5% on one side
_RARE = 0.01
_UNUSUAL = 0.05
_LEAST_FOR_SCATTER = 8
_LEAST_WINDOW = 3
_PRIOR_MATTERS = 0.25
_PRIOR_DECIDES = 0.5
_GRID = (np.arange(400) + 0.5) / 400


@dataclass(frozen=True)
class Series:
    """One cell's log catch rates or log ratios, in time order."""

    logs: Floats
    counting: Floats  # the variance of each from counting alone
    assumed: float = 0.0  # the further variance of a series that is too short to show its own

    @cached_property
    def variance(self) -> Floats:
        """With the scatter between neighbours, which a trend or a step hardly inflates."""
        squared_steps = np.diff(self.logs) ** 2
        counting = self.counting[1:] + self.counting[:-1]

        def excess(extra: float) -> float:
            return float(np.mean(squared_steps / (counting + 2 * extra)) - 1)

        if len(self.logs) < _LEAST_FOR_SCATTER:
            return self.counting + self.assumed
        if excess(0) <= 0:
            return self.counting
        return self.counting + scipy.optimize.brentq(excess, 0, squared_steps.max())

    def change(self, along: Floats, taken_out: Floats | None = None) -> tuple[float, float]:
        """The log change from first to last on a straight line, and that in standard errors.

        If the logs are net of something uncertain, `taken_out` holds its draws, whose spread adds
        to the error.
        """
        if np.ptp(along) == 0:
            return 0.0, 0.0
        centred = along - np.average(along, weights=1 / self.variance)
        weights = np.ptp(along) * centred / self.variance / np.sum(centred**2 / self.variance)
        change = weights @ self.logs
        variance = weights**2 @ self.variance
        if taken_out is not None:
            variance = variance + np.var(taken_out @ weights)
        return float(change), float(change / np.sqrt(variance))

    def _depletion_curve(self, progress: Floats) -> Floats:
        """log(1 - exploitation x progress), for the exploitation that fits best."""
        exploitation = -np.expm1(-np.linspace(0.01, 7, 200))
        curves = np.log1p(-exploitation[:, None] * progress / (progress.max() or 1))
        residuals = self.logs - curves
        residuals -= np.average(residuals, axis=1, weights=1 / self.variance, keepdims=True)
        return curves[np.argmin(residuals**2 @ (1 / self.variance))]

    def jump(self, progress: Floats) -> tuple[int, float, float]:
        """The clearest rise between two adjacent runs of samples.

        Gives where it is, its log size, and a bound on its p-value. Long runs' means hide a rise in
        the fall round it, so each pair is also tried as two parallel lines. Those are drawn against
        the depletion curve that fits best, whose bend would otherwise pass for a step.
        """
        count = len(self.logs)
        if count < _LEAST_FOR_SCATTER:
            return 0, 0.0, 1.0
        curve = self._depletion_curve(progress)
        terms = np.array([np.ones(count), curve, self.logs, curve**2, curve * self.logs])
        sums = np.cumsum(np.pad(terms / self.variance, ((0, 0), (1, 0))), axis=1)
        candidates = list[tuple[float, int, float]]()  # of score, place and size
        width = _LEAST_WINDOW
        while 2 * width <= count:
            at = np.arange(width, count - width + 1)
            # Weighted sums over [run, place], for a regression of the logs (y) on the curve (x)
            weight, x, y, xx, xy = np.diff(sums[:, [at - width, at, at + width]], axis=1)
            (rise,) = np.diff(y / weight, axis=0)
            (curve_change,) = np.diff(x / weight, axis=0)
            rise_variance = (1 / weight).sum(axis=0)
            sum_of_squares = np.maximum((xx - x**2 / weight).sum(axis=0), 1e-9)
            sum_of_products = (xy - x * y / weight).sum(axis=0)
            step = rise - curve_change * sum_of_products / sum_of_squares
            step_variance = rise_variance + curve_change**2 / sum_of_squares
            candidates += zip(rise / np.sqrt(rise_variance), at, rise, strict=True)
            candidates += zip(step / np.sqrt(step_variance), at, step, strict=True)
            width *= 2
        score, where, size = max(candidates)
        # Bonferroni's bound, had the series been flat. The scatter has about two thirds of its
        # degrees of freedom.
        p_value = len(candidates) * float(special.stdtr(2 * count / 3, -score))
        return int(where), float(size), min(1.0, p_value)


def percent_change(log_change: float) -> str:
    if log_change > np.log(1000):
        return "rises over a thousandfold"
    return f"{'rises' if log_change > 0 else 'falls'} by {abs(np.expm1(log_change)):.0%}"


def worst(table: list[dict[str, Any]]) -> Literal["pass", "warn", "fail"]:
    verdicts = {row["verdict"] for row in table}
    if "fail" in verdicts:
        return "fail"
    return "warn" if "warn" in verdicts else "pass"


def prior_variance(assessment: Depletion, name: str) -> float:
    """The variance beyond counting error that a data set's prior expects."""
    priors = assessment.priors
    prior = priors.get(f"{name}.overdispersion") or priors.get(f"{name}.error")
    return float(np.mean(prior.distributions[0].quantile(_GRID) ** 2)) if prior else 0.0


def direction(
    assessment: Depletion,
    name: str,
    subject: str,
    observed: ObservationModel,
    advice: str,
    modelled: Floats | None = None,
) -> Check:
    """Removals can only lower what is observed, so it must not rise, overall or for a while.

    `modelled` holds draws of the log terms that are taken out first.
    """
    cells = assessment.cells
    samples = observed.rows
    modelled = np.zeros((1, 1, len(samples))) if modelled is None else modelled
    logs = observed.logs(observed.values) - np.median(modelled, axis=(0, 1))
    assumed_variance = prior_variance(assessment, observed.name)
    progress = samples["progress"].to_numpy()
    time_column = "day" if "day" in samples else "survey"
    table = []
    rises = []
    doubts = []
    flat = []
    for cell, place in enumerate(cells.places):
        rows = (samples["cell"] == cell).to_numpy()
        series = Series(logs[rows], observed.log_variance[rows], assumed_variance)
        change, score = series.change(progress[rows], modelled[..., rows])
        where, jump, p_jump = series.jump(progress[rows])
        jump_time = samples[time_column][rows].iloc[where]
        step = f"{percent_change(jump)} at about {time_column} {jump_time}{cells.within(cell)}"
        fished = assessment.removals is None or assessment.removals.total[cell] > 0
        if score > _CLEAR:
            verdict = "fail"
            rises.append(f"{percent_change(change)}{cells.within(cell)}")
        elif p_jump < _RARE / len(cells):
            verdict = "fail"
            rises.append(step)
        elif p_jump < _UNUSUAL / len(cells):
            verdict = "warn"
            doubts.append(step)
        elif score > -_CLEAR and fished:
            verdict = "warn"
            flat.append(cells.within(cell))
        else:
            verdict = "pass"
        statistics = {"change": np.expm1(change), "score": score, "p_jump": p_jump}
        table.append({**place, "verdict": verdict, **statistics})
    sentences = []
    if rises:
        sentences.append(
            f"The {subject} moves the wrong way: it {'; it '.join(rises)}. Removals can only lower "
            f"it. {advice}"
        )
    if doubts:
        sentences.append(
            f"The {subject} {'; it '.join(doubts)}. If that is not chance, exploitation is "
            "understated."
        )
    if flat:
        sentences.append(
            f"The {subject} does not clearly fall{','.join(flat)}, so the data set no lower limit "
            "to exploitation."
        )
    summary = " ".join(sentences) or f"The {subject} falls as animals are removed."
    return Check(name, worst(table), summary, table)


def identifiability(
    assessment: Depletion, posterior: xr.Dataset, advice: str, *, hopeless: bool = False
) -> Check:
    """The prior's weight in each area's logit of exploitation, averaged over seasons.

    That is the share of its variance that remains. In a normal model, it is exactly how far the
    estimate would follow a shift of the prior.
    """
    cells = assessment.cells
    priors = assessment.priors
    logits = special.logit(np.clip(posterior[EXPLOITATION].to_numpy(), 1e-15, 1 - 1e-15))
    fished = assessment.removals.total > 0 if assessment.removals else True
    between_seasons = np.mean(priors["exploitation_sd"].distributions[0].quantile(_GRID) ** 2)
    table = []
    weights = []
    for number, median in enumerate(priors["median_exploitation"].distributions):
        area = cells.areas[number]
        in_area = (cells.area == number) & fished
        before = np.var(special.logit(median.quantile(_GRID))) + between_seasons / in_area.sum()
        after = np.var(logits[..., in_area].mean(axis=-1))
        weight = 1.0 if hopeless else min(1.0, float(after / before))
        verdict = "warn" if weight > _PRIOR_MATTERS else "pass"
        table.append({"area": area, "verdict": verdict, "prior_weight": weight})
        weights.append(f"{weight:.0%} in area {area}" if "area" in cells.dims else f"{weight:.0%}")
    summary = (
        f"The prior has {', '.join(weights)} of the weight in the general level of exploitation."
    )
    if max(row["prior_weight"] for row in table) > _PRIOR_DECIDES:
        summary = (
            "The prior is deciding: the data cannot separate catchability from depletion. "
            f"{summary} {advice}"
        )
    elif worst(table) == "warn":
        summary = f"The data only partly separate catchability from depletion. {summary}"
    return Check("identifiability", worst(table), summary, table)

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
        """With the scatter between neighbouring samples, which a trend or a step
        hardly inflates.
        """
        steps = np.diff(self.logs) ** 2
        counting = self.counting[1:] + self.counting[:-1]

        def excess(extra: float) -> float:
            return float(np.mean(steps / (counting + 2 * extra)) - 1)

        if len(self.logs) < _LEAST_FOR_SCATTER:
            return self.counting + self.assumed
        if excess(0) <= 0:
            return self.counting
        return self.counting + scipy.optimize.brentq(excess, 0, steps.max())

    def change(self, along: Floats, taken_out: Floats | None = None) -> tuple[float, float]:
        """The log change from first to last on a straight line, and that in standard errors.

        If the logs are net of something uncertain, `taken_out` holds its draws, whose spread adds
        to the error.
        """
        if np.ptp(along) == 0:
            return 0.0, 0.0
        centred = along - np.average(along, weights=1 / self.variance)
        weights = np.ptp(along) * centred / self.variance / np.sum(centred**2 / self.variance)
        variance = weights**2 @ self.variance + (
            0 if taken_out is None else np.var(taken_out @ weights)
        )
        return float(weights @ self.logs), float(weights @ self.logs / np.sqrt(variance))

    def jump(self, progress: Floats) -> tuple[int, float, float]:
        """The clearest rise between two adjacent runs of samples: where, its log size, and a bound
        on its p-value.

        Long runs' means hide a rise in the fall round it, so each pair is also tried as two
        parallel lines. Those are drawn against the depletion curve that fits best, whose bend would
        otherwise pass for a step.
        """
        count = len(self.logs)
        found = list[tuple[float, int, float]]()
        if count < _LEAST_FOR_SCATTER:
            return 0, 0.0, 1.0
        curves = np.log1p(
            np.expm1(-np.linspace(0.01, 7, 200))[:, None] * progress / (progress.max() or 1)
        )
        gaps = self.logs - curves
        gaps -= np.average(gaps, axis=1, weights=1 / self.variance, keepdims=True)
        along = curves[np.argmin(gaps**2 @ (1 / self.variance))]
        terms = (
            np.array([np.ones(count), along, self.logs, along**2, along * self.logs])
            / self.variance
        )
        sums = np.cumsum(np.pad(terms, ((0, 0), (1, 0))), axis=1)
        width = _LEAST_WINDOW
        while 2 * width <= count:
            at = np.arange(width, count - width + 1)
            # Each [run, place]
            weight, x, y, xx, xy = np.diff(sums[:, [at - width, at, at + width]], axis=1)
            (rise,) = np.diff(y / weight, axis=0)
            (gap,) = np.diff(x / weight, axis=0)
            variance = (1 / weight).sum(0)
            spread = np.maximum((xx - x**2 / weight).sum(0), 1e-9)
            step = rise - gap * (xy - x * y / weight).sum(0) / spread
            found += zip(rise / np.sqrt(variance), at, rise, strict=True)
            found += zip(step / np.sqrt(variance + gap**2 / spread), at, step, strict=True)
            width *= 2
        score, where, size = max(found)
        # Bonferroni's bound, had the series been flat. The scatter has about two thirds of its
        # degrees of freedom.
        return (
            int(where),
            float(size),
            min(1.0, len(found) * float(special.stdtr(2 * count / 3, -score))),
        )


def percent_change(log_change: float) -> str:
    if log_change > np.log(1000):
        return "rises over a thousandfold"
    return f"{'rises' if log_change > 0 else 'falls'} by {abs(np.expm1(log_change)):.0%}"


def worst(table: list[dict[str, Any]]) -> Literal["pass", "warn", "fail"]:
    verdicts = {row["verdict"] for row in table}
    return "fail" if "fail" in verdicts else "warn" if "warn" in verdicts else "pass"


def prior_variance(assessment: Depletion, name: str) -> float:
    """The variance beyond counting error that a data set's prior expects."""
    setting = assessment.settings.get(f"{name}.overdispersion") or assessment.settings.get(
        f"{name}.error"
    )
    return float(np.mean(setting.distributions[0].quantile(_GRID) ** 2)) if setting else 0.0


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
    table, rises, doubts, flat = (list[Any]() for _ in range(4))
    modelled = np.zeros((1, 1, len(samples))) if modelled is None else modelled
    logs = observed.logs(observed.values) - np.median(modelled, axis=(0, 1))
    progress = samples["progress"].to_numpy()
    key = "day" if "day" in samples else "survey"
    for cell, place in enumerate(cells.places):
        rows = (samples["cell"] == cell).to_numpy()
        own = Series(
            logs[rows], observed.log_variance[rows], prior_variance(assessment, observed.name)
        )
        change, score = own.change(progress[rows], modelled[..., rows])
        where, jump, p_jump = own.jump(progress[rows])
        verdict = "fail"
        step = (
            f"{percent_change(jump)} at about {key} "
            f"{samples[key][rows].iloc[where]}{cells.within(cell)}"
        )
        if score > _CLEAR:
            rises.append(f"{percent_change(change)}{cells.within(cell)}")
        elif p_jump < _RARE / len(cells):
            rises.append(step)
        elif p_jump < _UNUSUAL / len(cells):
            verdict = "warn"
            doubts.append(step)
        elif score > -_CLEAR and (
            assessment.removals is None or assessment.removals.total[cell] > 0
        ):
            verdict = "warn"
            flat.append(cells.within(cell))
        else:
            verdict = "pass"
        table.append(
            {
                **place,
                "verdict": verdict,
                "change": np.expm1(change),
                "score": score,
                "p_jump": p_jump,
            }
        )
    said = []
    if rises:
        said.append(
            f"The {subject} moves the wrong way: it {'; it '.join(rises)}. Removals can only lower "
            f"it. {advice}"
        )
    if doubts:
        said.append(
            f"The {subject} {'; it '.join(doubts)}. If that is not chance, exploitation is "
            "understated."
        )
    if flat:
        said.append(
            f"The {subject} does not clearly fall{','.join(flat)}, so the data set no lower limit "
            "to exploitation."
        )
    return Check(
        name, worst(table), " ".join(said) or f"The {subject} falls as animals are removed.", table
    )


def identifiability(
    assessment: Depletion, posterior: xr.Dataset, advice: str, *, hopeless: bool = False
) -> Check:
    """The prior's weight is the share of its variance that remains, for the logit of exploitation
    meaned over seasons.

    In a normal model, that is exactly how far the estimate would follow a shift of the prior.
    """
    cells = assessment.cells
    table = []
    logits = special.logit(np.clip(posterior[EXPLOITATION].to_numpy(), 1e-15, 1 - 1e-15))
    fished = assessment.removals.total > 0 if assessment.removals else True
    between = np.mean(assessment.settings["exploitation_sd"].distributions[0].quantile(_GRID) ** 2)
    for n, median in enumerate(assessment.settings["median_exploitation"].distributions):
        own = (cells.area == n) & fished
        prior = np.var(special.logit(median.quantile(_GRID))) + between / own.sum()
        weight = (
            1.0 if hopeless else min(1.0, float(np.var(logits[..., own].mean(axis=-1)) / prior))
        )
        verdict = "warn" if weight > _PRIOR_MATTERS else "pass"
        table.append({"area": cells.areas[n], "verdict": verdict, "prior_weight": weight})
    weights = ", ".join(
        f"{row['prior_weight']:.0%}" + f" in area {row['area']}" * ("area" in cells.dims)
        for row in table
    )
    summary = f"The prior has {weights} of the weight in the general level of exploitation."
    if max(row["prior_weight"] for row in table) > _PRIOR_DECIDES:
        summary = (
            "The prior is deciding: the data cannot separate catchability from depletion. "
            f"{summary} {advice}"
        )
    elif worst(table) == "warn":
        summary = f"The data only partly separate catchability from depletion. {summary}"
    return Check("identifiability", worst(table), summary, table)

"""What the checks that refit share: the fits that each asks for, and what is kept of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayeslobster._util.results import Chart, Check
from bayeslobster.checks.comparison import left_one_out
from bayeslobster.checks.quantities import latest_table, whole
from bayeslobster.inference.bridge_sampling import bridge
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.inference.seeds import generator
from bayeslobster.observations.base import HeldOutRows, ObservationModel

type RefitSummary = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Refit:
    """The same assessment, with some rows left out or a parameter fixed."""

    name: str
    hidden: HeldOutRows = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    last_season: int | None = None  # of the observations, if it is a peel


@dataclass(frozen=True)
class RefitCheck:
    """`judge` takes the evidence of the fit itself, and then that of each trial that ran."""

    name: str
    trials: Sequence[Refit]
    judge: Callable[[RefitSummary, Sequence[tuple[Refit, RefitSummary]]], Check]

    @classmethod
    def impossible(cls, name: str, reason: str) -> "RefitCheck":
        return cls(name, [], lambda *_: Check(name, "info", f"Not made, because {reason}."))


def testable(fit: Fit) -> dict[str, ObservationModel]:
    """The data sets that can be left out."""
    return {
        name: data
        for name, data in assessment_of(fit).observed.items()
        if data.fitted and not data.exact
    }


def evidence(fit: Fit, trial: Refit | None = None) -> RefitSummary:
    found = {"latest": latest_table(fit)}
    if trial and trial.fixed:
        found |= {"scores": _scores(fit), "marginal": _marginal(fit)}
    if assessment_of(fit).has_stock:
        found["series"] = _series(fit)
    if assessment_of(fit).informs_scale:
        mean = fit.posterior["stock_legal_biomass"].mean("season")
        found["scale"] = pd.DataFrame(
            [np.quantile(mean, [0.5, 0.05, 0.95])], columns=["median", "q05", "q95"]
        )
    if trial and trial.last_season is not None:
        found["forecasts"] = _forecasts(fit, trial.last_season + 1)
    return found


def _series(fit: Fit) -> pd.DataFrame:
    """The stock's size and each headline quantity, by season."""
    parts = []
    for name in dict.fromkeys([assessment_of(fit).stock().amount, *assessment_of(fit).headline]):
        array = whole(fit.posterior, name)
        assert array is not None
        parts.append(Chart.bands(array).assign(quantity=name))
    return pd.concat(parts, ignore_index=True)


def _scores(fit: Fit) -> pd.DataFrame:
    """The leave-one-out log score of each term of each data set."""
    found = {
        name: left_one_out(fit, name)[0]
        for name in testable(fit)
        if name in fit_details(fit).log_likelihood
    }
    rows = [
        (name, term, score) for name, scores in found.items() for term, score in enumerate(scores)
    ]
    return pd.DataFrame(rows, columns=["data", "term", "score"])


def _marginal(fit: Fit) -> pd.DataFrame:
    from bayeslobster.inference.nuts import density_of

    density = density_of(assessment_of(fit))
    with np.errstate(all="ignore"):
        found = bridge(
            density, density.positions(fit.posterior), generator(fit.spec.sampling.seed, "bridge")
        )
    return pd.DataFrame([found], columns=["log_marginal_likelihood", "mcse"])


def _forecasts(fit: Fit, season: int) -> pd.DataFrame:
    """Of each data set, summed over its series: absolute log errors in that season, and those of
    the naive forecast.

    `usual` and `variance` are the moments of the error, were the data drawn from the prediction.
    """
    rows = []
    for view, drawn in fit_details(fit).predictions:
        if view.name in testable(fit) and view.along == "season":
            seasons = view.rows["season"].to_numpy()
            logs = view.logs(view.values)
            earlier = pd.Series(logs).iloc[np.argsort(seasons, kind="stable")]
            naive = earlier.groupby(view.series[earlier.index]).shift().sort_index().to_numpy()
            if (scored := (seasons == season) & np.isfinite(naive)).any():
                predicted = view.logs(drawn.astype(float))[:, scored]
                centre = np.median(predicted, axis=0)
                usual = np.abs(predicted - centre).sum(axis=1)
                errors = (np.abs(logs[scored] - each).sum() for each in (centre, naive[scored]))
                rows.append((view.name, int(scored.sum()), *errors, usual.mean(), usual.var()))
    return pd.DataFrame(
        rows, columns=["data", "forecasts", "error", "naive_error", "usual", "variance"]
    )

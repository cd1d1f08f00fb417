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
    held_out: HeldOutRows = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    last_season: int | None = None  # of the observations, if it is a peel


@dataclass(frozen=True)
class RefitCheck:
    """`judge` takes the summary of the fit itself, and then that of each refit that ran."""

    name: str
    refits: Sequence[Refit]
    judge: Callable[[RefitSummary, Sequence[tuple[Refit, RefitSummary]]], Check]

    @classmethod
    def impossible(cls, name: str, reason: str) -> "RefitCheck":
        return cls(name, [], lambda *_: Check(name, "info", f"Not made, because {reason}."))


def testable(fit: Fit) -> dict[str, ObservationModel]:
    """The data sets that can be left out."""
    return {
        name: data
        for name, data in assessment_of(fit).observed.items()
        if data.fitted and not data.is_conditioning
    }


def summarise(fit: Fit, refit: Refit | None = None) -> RefitSummary:
    """The tables that the checks need of a fit or refit, which are all that is kept of it."""
    tables = {"latest": latest_table(fit)}
    if refit and refit.fixed:
        tables |= {"scores": _scores(fit), "marginal": _marginal(fit)}
    if assessment_of(fit).has_stock:
        tables["series"] = _series(fit)
        tables["covariance"] = _covariance(fit)
    if assessment_of(fit).informs_scale:
        mean_biomass = fit.posterior["stock_legal_biomass"].mean("season")
        tables["scale"] = pd.DataFrame(
            [np.quantile(mean_biomass, [0.5, 0.05, 0.95])], columns=["median", "q05", "q95"]
        )
    if refit and refit.last_season is not None:
        tables["forecasts"], tables["named_forecasts"] = _forecasts(fit, refit.last_season + 1)
    return tables


def _series(fit: Fit) -> pd.DataFrame:
    """The stock's size and each headline quantity, by season."""
    parts = []
    for name in dict.fromkeys([assessment_of(fit).stock().amount, *assessment_of(fit).headline]):
        array = whole(fit.posterior, name)
        assert array is not None
        parts.append(Chart.bands(array).assign(quantity=name))
    return pd.concat(parts, ignore_index=True)


def _covariance(fit: Fit) -> pd.DataFrame:
    """Of the log of the stock's size, with a row and a column for each season."""
    array = whole(fit.posterior, assessment_of(fit).stock().amount)
    assert array is not None
    logs = np.log(np.maximum(array.to_numpy().reshape(-1, array.sizes["season"]), 1e-300))
    seasons = array["season"].to_numpy()
    table = pd.DataFrame(np.cov(logs.T), columns=list(map(str, seasons)))
    return table.assign(season=seasons)


def _scores(fit: Fit) -> pd.DataFrame:
    """The leave-one-out log score of each term of each data set.

    A quick fit has one term for each: its log likelihood at the mode.
    """
    rows = []
    for name in testable(fit):
        if name not in fit_details(fit).log_likelihood:
            continue
        if assessment_of(fit).is_quick:
            rows.append((name, 0, fit_details(fit).approximation.log_likelihood[name]))
        else:
            scores, _ = left_one_out(fit, name)
            rows += [(name, term, score) for term, score in enumerate(scores)]
    return pd.DataFrame(rows, columns=["data", "term", "score"])


def _marginal(fit: Fit) -> pd.DataFrame:
    """The log marginal likelihood: by Laplace's approximation, or else by bridge sampling."""
    from bayeslobster.inference.evaluation import Evaluator
    from bayeslobster.inference.log_density import density_of

    if assessment_of(fit).is_quick:
        estimate = fit_details(fit).approximation.log_marginal_likelihood, 0.0
    else:
        density = density_of(assessment_of(fit))
        rng = generator(fit.spec.sampling.seed, "bridge")
        with np.errstate(all="ignore"):
            estimate = bridge(Evaluator(density), density.positions(fit.posterior), rng)
    return pd.DataFrame([estimate], columns=["log_marginal_likelihood", "mcse"])


def _forecasts(fit: Fit, season: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Absolute log errors in that season, summed by data set, and by each name in its `series`.

    The naive forecast is a series' previous observation. `usual` and `variance` are the mean and
    variance of the error, were the data drawn from the prediction.
    """
    rows = []
    named_rows = []
    for view, drawn in fit_details(fit).predictions:
        if view.name not in testable(fit) or view.along != "season":
            continue
        seasons = view.rows["season"].to_numpy()
        logs = view.logs(view.values)
        in_order = pd.Series(logs).iloc[np.argsort(seasons, kind="stable")]
        naive = in_order.groupby(view.series[in_order.index]).shift().sort_index().to_numpy()
        scored = (seasons == season) & np.isfinite(naive)
        if not scored.any():
            continue
        predicted = view.logs(drawn.astype(float))[:, scored]
        forecast = np.median(predicted, axis=0)
        errors = np.abs(logs[scored] - forecast)
        naive_errors = np.abs(logs[scored] - naive[scored])
        drawn_errors = np.abs(predicted - forecast).sum(axis=1)
        totals = len(errors), errors.sum(), naive_errors.sum()
        rows.append((view.name, *totals, drawn_errors.mean(), drawn_errors.var()))
        if "series" in view.rows:
            names = view.rows["series"].to_numpy()[scored]
            named_rows += [
                (view.name, name, errors[names == name].sum(), naive_errors[names == name].sum())
                for name in dict.fromkeys(names)
            ]
    columns = ["data", "forecasts", "error", "naive_error", "usual", "variance"]
    named_columns = ["data", "series", "error", "naive_error"]
    return pd.DataFrame(rows, columns=columns), pd.DataFrame(named_rows, columns=named_columns)

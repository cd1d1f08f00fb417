"""Several fits side by side: which predicts best, and what each says of shared quantities."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayeslobster._util import wording
from bayeslobster._util.arrays import Array, Floats
from bayeslobster._util.results import Chart
from bayeslobster.checks import side_by_side
from bayeslobster.checks.calibration import RELIABLE_K, smoothed_weights
from bayeslobster.checks.quantities import whole
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.observations.lognormal import Lognormal

_ALIKE = {"exploitation": "harvest_rate"}  # a depletion model's name for it
_CLEAR = 4  # a smaller difference of elpd is too small for its standard error to mean much


@dataclass(frozen=True)
class Comparison:
    """Several fits, ranked and overlaid.

    `ranking` is best first. It is None where the fits cannot be ranked, and `statements` say why.
    `differences` and `results` have a column for each fit: the keys in which their specs differ,
    and their headline estimates.
    """

    ranking: pd.DataFrame | None
    shared: pd.DataFrame
    statements: list[str]
    _fits: Mapping[str, Fit] = field(repr=False)

    @property
    def differences(self) -> pd.DataFrame:
        return side_by_side.spec_differences(self._fits)

    @property
    def results(self) -> pd.DataFrame:
        return side_by_side.results(self._fits)

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self._fits.values())


def compare(given: Mapping[str, Fit]) -> Comparison:
    fits = {name: fit for name, fit in given.items() if fit.converged}
    exclusions = []
    if unconverged := [name for name in given if name not in fits]:
        names = wording.listed(unconverged)
        exclusions.append(f"These did not converge, and are left out: {names}.")
    if contradicted := [name for name, fit in fits.items() if fit.failed_assumptions]:
        names = wording.listed(contradicted)
        exclusions.append(f"These failed a test of assumptions, and are not overlaid: {names}.")
    shared = _shared({name: fit for name, fit in fits.items() if name not in contradicted})
    if len(fits) < 2:
        return Comparison(
            None, shared, [*exclusions, "That leaves too few fits to compare."], given
        )

    if reason := _unrankable(fits):
        ranking = None
        statements = [*exclusions, f"These fits are not ranked, because {reason}."]
    elif all(assessment_of(fit).is_quick for fit in fits.values()):
        ranking = _rank_quick(fits)
        statements = [*exclusions, *_verdict_on_quick(ranking)]
    else:
        ranking, method = _rank(fits)
        statements = [*exclusions, *_verdict(ranking, method)]
    if shared.empty:
        subject = "The rest" if exclusions else "These fits"
        statements.append(f"{subject} share no quantity by season to overlay.")
    return Comparison(ranking, shared, statements, given)


def _rank(fits: Mapping[str, Fit]) -> tuple[pd.DataFrame, str]:
    """The fits in order of expected log predictive density, and the method's name.

    elpd = sum of the n terms' log scores
    se of a difference in elpd = sqrt(n) x sd of the terms' differences
    """
    elpd_by_data: dict[str, Floats] = {}
    hindcast_scores = _left_future_out(fits)
    if hindcast_scores is not None:
        method = "the log score of each hindcast one season ahead"
        terms = hindcast_scores
        unreliable = np.zeros(len(fits), int)
    else:
        method = "leave-one-out cross-validation"
        first_fit = next(iter(fits.values()))
        by_data = []  # each over [fit, log score or Pareto k, term]
        for name in sorted(fit_details(first_fit).log_likelihood):
            scores_and_k = np.array([left_one_out(fit, name) for fit in fits.values()])
            elpd_by_data[f"elpd_{name}"] = scores_and_k[:, 0].sum(axis=1)
            by_data.append(scores_and_k)
        terms, pareto_k = np.dstack(by_data).swapaxes(0, 1)
        unreliable = np.sum(pareto_k > RELIABLE_K, axis=1)
    elpd = terms.sum(axis=1)
    differences = terms - terms[elpd.argmax()]
    term_count = terms.shape[1]
    ranking = pd.DataFrame(
        {
            "fit": list(fits),
            "elpd": elpd,
            "difference": differences.sum(axis=1),
            "difference_se": differences.std(axis=1) * term_count**0.5,
            "stacking_weight": stacking(terms),
            "unreliable": unreliable,
            "terms": term_count,
            **elpd_by_data,
        }
    )
    return ranking.sort_values("elpd", ascending=False, ignore_index=True), method


def _unrankable(fits: Mapping[str, Fit]) -> str:
    """Why the fits' log scores cannot be compared, or nothing if they can."""
    first_name, first_fit = next(iter(fits.items()))
    first_data = assessment_of(first_fit).observed
    for name, fit in fits.items():
        other_data = assessment_of(fit).observed
        if assessment_of(fit).by_mode:
            return f"{name} is no posterior"
        if assessment_of(fit).is_quick != assessment_of(first_fit).is_quick:
            return f"only one of {first_name} and {name} is a quick fit"
        if set(fit_details(fit).log_likelihood) != set(other_data):
            return f"{name} keeps no likelihood for each of its observations"
        if unshared := sorted(set(first_data) ^ set(other_data)):
            return (
                f"they are of different data: only one of {first_name} and {name} fits "
                f"{wording.listed(unshared)}"
            )
        for key, data in first_data.items():
            other = other_data[key]
            same_kind = isinstance(data, Lognormal) == isinstance(other, Lognormal)
            same_units = len(data.units) == len(other.units)
            if not (same_kind and same_units and np.array_equal(data.values, other.values)):
                return (
                    f"they are of different data: {first_name} and {name} differ in {key}, or in "
                    "whether it is counted"
                )
    return ""


def left_one_out(fit: Fit, name: str) -> tuple[Floats, Floats]:
    """The log score of each of a data set's terms, and its Pareto k.

    score(i) = log p(y(i) | the other terms), by Pareto-smoothed importance sampling
    """
    terms = fit_details(fit).log_likelihood[name][0].T
    with warnings.catch_warnings(action="ignore"):
        log_weights, pareto_k = smoothed_weights(terms)
    return special.logsumexp(terms + log_weights, axis=1), pareto_k


def is_clear(fall: Array, error: Array) -> Array:
    """Whether a fall in log score, with this standard error, tells two fits apart."""
    return fall > np.maximum(2 * error, _CLEAR)


def _left_future_out(fits: Mapping[str, Fit]) -> Floats | None:
    """Log scores over [fit, forecast], if all fits have hindcasts that treat effort alike."""
    scores = {}
    effort_options = set()
    for name, fit in fits.items():
        if (table := assessment_of(fit).hindcast) is None:
            return None
        one_ahead = table[(table["chosen"] == 1) & (table["season"] == table["origin"] + 1)]
        scores[name] = one_ahead.set_index(["zone", "season"])["log_score"]
        effort_options.add(assessment_of(fit).options.hindcast.effort)
    common = pd.DataFrame(scores).dropna()
    return common.to_numpy().T if len(common) and len(effort_options) == 1 else None


def stacking(terms: Floats) -> Floats:
    """The weights w of the mixture of fits that predicts best, by expectation-maximisation.

    They maximise the sum over terms i of log(sum over fits k of w(k) exp(terms[k, i])).
    """
    densities = np.exp(terms - terms.max(axis=0))
    weights = np.full(len(terms), 1 / len(terms))
    for _ in range(5000):
        weights = weights * (densities / (weights @ densities)).mean(axis=1)
    return weights.round(4)


def _verdict(ranking: pd.DataFrame, method: str) -> list[str]:
    best, *others = ranking.itertuples()
    sentences = [f"By {method}, {best.fit} scores highest."]
    for row in others:
        clear = is_clear(-row.difference, row.difference_se)
        meaning = "a clear difference" if clear else "too little to tell them apart"
        sentences.append(
            f"{row.fit} is {abs(row.difference):.1f} (± {row.difference_se:.1f}) lower in log "
            f"score, which is {meaning}."
        )
    if unreliable := ranking["unreliable"].max():
        sentences.append(
            f"Up to {unreliable} of the {best.terms} terms have a Pareto k above {RELIABLE_K}, so "
            "the ranking may be wrong. That is usual where each season has a state of its own."
        )
    return [
        *sentences,
        "Predicting the data well does not show that a fit has the stock's size right.",
    ]


def _rank_quick(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """By marginal likelihood, since normal draws cannot be weighted to leave a row out."""
    logs = np.array(
        [fit_details(fit).approximation.log_marginal_likelihood for fit in fits.values()]
    )
    ranking = pd.DataFrame(
        {"fit": list(fits), "log_marginal_likelihood": logs, "difference": logs - logs.max()}
    )
    return ranking.sort_values("difference", ascending=False, ignore_index=True)


def _verdict_on_quick(ranking: pd.DataFrame) -> list[str]:
    best, *others = ranking.itertuples()
    falls = wording.listed([f"{row.fit} is {abs(row.difference):.1f} lower" for row in others])
    return [
        f"By log marginal likelihood {best.fit} is highest, and {falls}.",
        "A difference of under 3 or so tells little, and a wider prior on any parameter lowers a "
        "fit's score. Fits by NUTS are ranked by how well they predict, which hardly depends "
        "on that.",
    ]


def _shared(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """The median and 90% interval by season of each quantity that at least two fits have."""
    parts = []
    for name, fit in fits.items():
        for quantity in {*assessment_of(fit).headline, "legal_biomass"}:
            draws = whole(fit.posterior, quantity)
            if draws is not None and "season" in draws.dims:
                bands = _bands_by_place(draws)
                parts.append(bands.assign(fit=name, quantity=_ALIKE.get(quantity, quantity)))
    columns = ["quantity", "fit", "part", "season", "median", "q05", "q95"]
    table = pd.concat(parts)[columns] if parts else pd.DataFrame(columns=columns)
    fit_count = table.groupby("quantity")["fit"].transform("nunique")
    return table[fit_count > 1].sort_values(columns[:4], ignore_index=True)


def _bands_by_place(draws: xr.DataArray) -> pd.DataFrame:
    """Intervals by season. `part` names the area, and is empty for the whole stock."""
    with warnings.catch_warnings(action="ignore"):
        bands = Chart.bands(draws).dropna()
    place_dims = [dim for dim in draws.dims[2:] if dim != "season" and draws.sizes[dim] > 1]
    part = bands[place_dims].astype(str).agg(" ".join, axis=1) if place_dims else ""
    return bands.rename(columns={"low": "q05", "high": "q95"}).assign(part=part)


def fits_of(compared: Comparison) -> Mapping[str, Fit]:
    return compared._fits

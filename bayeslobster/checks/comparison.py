"""Several fits side by side: which predicts best, and what each says of the quantities that they
share.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster._util import wording
from bayeslobster._util.arrays import Array, Floats
from bayeslobster._util.results import Chart
from bayeslobster.checks.calibration import RELIABLE_K, smoothed_weights
from bayeslobster.checks.quantities import whole
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.observations.lognormal import Lognormal

_ALIKE = {"exploitation": "harvest_rate"}  # a depletion model's name for it
_CLEAR = 4  # a smaller difference of elpd is too small for its standard error to mean much


@dataclass(frozen=True)
class Comparison:
    """`ranking` is best first, and None where the fits cannot be ranked. `statements` then
    say why.
    """

    ranking: pd.DataFrame | None
    shared: pd.DataFrame
    statements: list[str]
    _fits: Mapping[str, Fit] = field(repr=False)

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self._fits.values())


def compare(given: Mapping[str, Fit]) -> Comparison:
    fits = {name: fit for name, fit in given.items() if fit.converged}
    first = []
    if unconverged := [name for name in given if name not in fits]:
        first.append(f"These did not converge, and are left out: {wording.listed(unconverged)}.")
    if contradicted := [name for name, fit in fits.items() if fit.failed_assumptions]:
        first.append(
            "These failed a test of assumptions, and are not overlaid: "
            f"{wording.listed(contradicted)}."
        )
    shared = _shared({name: fit for name, fit in fits.items() if name not in contradicted})
    if len(fits) < 2:
        return Comparison(None, shared, [*first, "That leaves too few fits to compare."], given)
    said = (
        []
        if len(shared)
        else [f"{'The rest' if first else 'These fits'} share no quantity by season to overlay."]
    )
    if reason := _unrankable(fits):
        return Comparison(
            None, shared, [*first, f"These fits are not ranked, because {reason}.", *said], given
        )
    by_data: dict[str, Floats] = {}
    if (ahead := _left_future_out(fits)) is not None:
        method = "the log score of each hindcast one season ahead"
        terms = ahead
        doubtful = np.zeros(len(fits), int)
    else:
        names = sorted(fit_details(next(iter(fits.values()))).log_likelihood)
        found = {
            name: np.array([left_one_out(fit, name) for fit in fits.values()]) for name in names
        }
        method = "leave-one-out cross-validation"
        terms, pareto_k = np.dstack(list(found.values())).swapaxes(0, 1)
        doubtful = np.sum(pareto_k > RELIABLE_K, axis=1)
        by_data = {f"elpd_{name}": each[:, 0].sum(axis=1) for name, each in found.items()}
    gaps = terms - terms[terms.sum(axis=1).argmax()]
    columns = {
        "elpd": terms.sum(axis=1),
        "difference": gaps.sum(axis=1),
        "difference_se": gaps.std(axis=1) * gaps.shape[1] ** 0.5,
    }
    ranking = pd.DataFrame(
        {"fit": list(fits), **columns, "stacking_weight": stacking(terms), "unreliable": doubtful}
    )
    ranking = ranking.assign(terms=terms.shape[1], **by_data).sort_values(
        "elpd", ascending=False, ignore_index=True
    )
    return Comparison(ranking, shared, [*first, *_verdict(ranking, method), *said], given)


def _unrankable(fits: Mapping[str, Fit]) -> str:
    (first, one), *_ = fits.items()
    for name, fit in fits.items():
        ours = assessment_of(one).observed
        theirs = assessment_of(fit).observed
        if assessment_of(fit).by_mode:
            return f"{name} is no posterior"
        if set(fit_details(fit).log_likelihood) != set(theirs):
            return f"{name} keeps no likelihood for each of its observations"
        if lone := sorted(set(ours) ^ set(theirs)):
            return (
                f"they are of different data: only one of {first} and {name} fits "
                f"{wording.listed(lone)}"
            )
        for key, data in ours.items():
            other = theirs[key]
            same_kind = isinstance(data, Lognormal) == isinstance(other, Lognormal) and len(
                data.units
            ) == len(other.units)
            if not (same_kind and np.array_equal(data.values, other.values)):
                return (
                    f"they are of different data: {first} and {name} differ in {key}, or in "
                    "whether it is counted"
                )
    return ""


def left_one_out(fit: Fit, name: str) -> tuple[Floats, Floats]:
    """The log score of each of a data set's terms, and its Pareto k."""
    terms = fit_details(fit).log_likelihood[name][0].T
    with warnings.catch_warnings(action="ignore"):
        logs, pareto_k = smoothed_weights(terms)
    return special.logsumexp(terms + logs, axis=1), pareto_k


def is_clear(fall: Array, error: Array) -> Array:
    """Whether a fall in log score, with this standard error, tells two fits apart."""
    return fall > np.maximum(2 * error, _CLEAR)


def _left_future_out(fits: Mapping[str, Fit]) -> Floats | None:
    """[fit, forecast], if all have hindcasts that were told as much."""
    scores = {}
    told = set()
    for name, fit in fits.items():
        if (table := assessment_of(fit).hindcast) is None:
            return None
        own = table[(table["chosen"] == 1) & (table["season"] == table["origin"] + 1)]
        scores[name] = own.set_index(["zone", "season"])["log_score"]
        told.add(assessment_of(fit).options.hindcast.effort)
    both = pd.DataFrame(scores).dropna()
    return both.to_numpy().T if len(both) and len(told) == 1 else None


def stacking(terms: Floats) -> Floats:
    """The weights whose mixture has the best score over [fit, term],
    by expectation-maximisation.
    """
    densities = np.exp(terms - terms.max(axis=0))
    weights = np.full(len(terms), 1 / len(terms))
    for _ in range(5000):
        weights = weights * (densities / (weights @ densities)).mean(axis=1)
    return weights.round(4)


def _verdict(ranking: pd.DataFrame, method: str) -> list[str]:
    best, *others = ranking.itertuples()
    said = [f"By {method}, {best.fit} scores highest."]
    for row in others:
        clear = is_clear(-row.difference, row.difference_se)
        said.append(
            f"{row.fit} is {abs(row.difference):.1f} (± {row.difference_se:.1f}) lower in log "
            "score, which is "
            f"{'a clear difference' if clear else 'too little to tell them apart'}."
        )
    if worst := ranking["unreliable"].max():
        said.append(
            f"Up to {worst} of the {best.terms} terms have a Pareto k above {RELIABLE_K}, so the "
            "ranking may be wrong. That is usual where each season has a state of its own."
        )
    return [*said, "Predicting the data well does not show that a fit has the stock's size right."]


def _shared(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """The median and 90% interval by season of each quantity that two fits have, for the whole
    stock or by area.
    """
    parts = []
    for name, fit in fits.items():
        for key in {*assessment_of(fit).headline, "legal_biomass"}:
            array = whole(fit.posterior, key)
            if array is not None and "season" in array.dims:
                with warnings.catch_warnings(action="ignore"):
                    table = Chart.bands(array).dropna()
                places = [
                    table[dim].astype(str)
                    for dim in array.dims[2:]
                    if dim != "season" and array.sizes[dim] > 1
                ]
                part = table[["season", "median", "low", "high"]].assign(
                    fit=name, quantity=_ALIKE.get(key, key)
                )
                parts.append(
                    part.assign(
                        part=pd.concat(places, axis=1).agg(" ".join, axis=1) if places else ""
                    )
                )
    columns = ["quantity", "fit", "part", "season", "median", "q05", "q95"]
    table = (
        pd.concat(parts).rename(columns={"low": "q05", "high": "q95"})[columns]
        if parts
        else pd.DataFrame(columns=columns)
    )
    return table[table.groupby("quantity")["fit"].transform("nunique") > 1].sort_values(
        columns[:4], ignore_index=True
    )


def fits_of(compared: Comparison) -> Mapping[str, Fit]:
    return compared._fits

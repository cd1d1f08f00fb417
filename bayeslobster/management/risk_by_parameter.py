"""How each strategy's risk depends on the most influential parameters, and where it turns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster.inference.fit import assessment_of
from bayeslobster.management.operating_model import Ensemble
from bayeslobster.management.risk import probability_negative
from bayeslobster.parameters.resolve import ResolvedPrior

_GROUPS = 10  # of draws, of equal size, in order of the parameter's value
_LEAST_DRAWS = 400
_LEAST_CORRELATION = 0.2
_MOST_PARAMETERS = 6
_COLUMNS = ["strategy", "parameter", "value", "lower", "upper", "risk", "mcse", "prior_share"]


@dataclass(frozen=True)
class _Parameter:
    name: str
    draws: Floats
    # The posterior's sd over the prior's, on the scale on which the prior is normal
    prior_share: float


def risk_by_parameter(ensemble: Ensemble, margins: Mapping[str, Floats]) -> pd.DataFrame:
    """The risk within each tenth of each influential parameter's draws.

    `value` is that tenth's median.

    `margins` are each strategy's [sample] distances above the level. A parameter is influential if
    its rank correlation with one of them is at least 0.2. Of pooled fits, only the projected fit's
    draws are used.
    """
    operating_model, samples = ensemble.members[0]
    if len(samples) < _LEAST_DRAWS:
        return pd.DataFrame(columns=_COLUMNS)
    margins = {strategy: margin[: len(samples)] for strategy, margin in margins.items()}
    margin_ranks = np.array([_ranks(margin) for margin in margins.values() if np.ptp(margin) > 0])

    def influence(parameter: _Parameter) -> float:
        correlations = margin_ranks.reshape(-1, len(samples)) @ _ranks(parameter.draws)
        return float(np.abs(correlations).max(initial=0))

    fit = operating_model.fit
    assessment = assessment_of(fit)
    strongest = []
    for name, resolved in assessment.priors.items():
        draws = fit.posterior[name].to_numpy().reshape(operating_model.count, -1)[samples]
        if forms := list(_forms(name, resolved, draws)):
            strongest.append(max(forms, key=influence))
    influential = [
        parameter for parameter in strongest if influence(parameter) >= _LEAST_CORRELATION
    ]
    # Those that the data leave to their priors come first. Many of the others only restate the
    # stock's size.
    influential.sort(key=lambda parameter: -influence(parameter) * parameter.prior_share)
    # Natural mortality, or its like, is what a reviewer asks about first.
    influential.sort(key=lambda parameter: not parameter.name.startswith(str(assessment.profiled)))

    rows = []
    for parameter in influential[:_MOST_PARAMETERS]:
        # Each group keeps the chains' order, so that its Monte Carlo error allows for their
        # autocorrelation.
        groups = [np.sort(group) for group in np.array_split(parameter.draws.argsort(), _GROUPS)]
        for strategy, margin in margins.items():
            for group in groups:
                values = np.quantile(parameter.draws[group], [0.5, 0, 1])
                risk, error = map(float, probability_negative(margin[group]))
                rows.append((strategy, parameter.name, *values, risk, error, parameter.prior_share))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _ranks(draws: Floats) -> Floats:
    """Centred and of unit length, so that the product of two is their rank correlation."""
    ranks = draws.argsort().argsort() - (len(draws) - 1) / 2
    return np.asarray(ranks / np.linalg.norm(ranks))


def _forms(name: str, resolved: ResolvedPrior, draws: Floats) -> Iterator[_Parameter]:
    """Each of a parameter's [sample, label] values that varies, and their mean if several do."""
    free = [n for n, is_free in enumerate(resolved.free) if is_free and np.ptp(draws[:, n]) > 0]
    shares = [float(resolved.distributions[n].score(draws[:, n]).std()) for n in free]
    labels = resolved.parameter.labels
    for n, share in zip(free, shares, strict=True):
        yield _Parameter(f"{name}[{labels[n]}]" if len(labels) > 1 else name, draws[:, n], share)
    if len(free) > 1:
        yield _Parameter(f"{name} (averaged)", draws[:, free].mean(axis=1), float(np.mean(shares)))


def turning_points(table: pd.DataFrame, acceptable: float) -> pd.DataFrame:
    """The value of each parameter at which each strategy's risk crosses the acceptable one.

    The risks in `risk_by_parameter`'s table are first made monotonic, by isotonic regression.
    `turns_at` is NaN if they then lie on one side. `unsafe_side` is where the risk is higher, and
    `share_unsafe` the share of draws there.
    """
    from scipy.optimize import isotonic_regression

    rows = []
    for (strategy, parameter), tenths in table.groupby(["strategy", "parameter"], sort=False):
        risks = tenths["risk"].to_numpy()
        rises = risks[_GROUPS // 2 :].sum() > risks[: _GROUPS // 2].sum()
        # From the safest tenth to the riskiest
        order = slice(None) if rises else slice(None, None, -1)
        monotonic = isotonic_regression(risks[order]).x
        turns_at = share_unsafe = np.nan
        if monotonic[0] <= acceptable < monotonic[-1]:
            above = int(np.argmax(monotonic > acceptable))
            crossing = np.interp(acceptable, monotonic[above - 1 : above + 1], [above - 1, above])
            turns_at = np.interp(crossing, range(_GROUPS), tenths["value"].to_numpy()[order])
            share_unsafe = 1 - (crossing + 0.5) / _GROUPS
        rows.append(
            {
                "strategy": strategy,
                "parameter": parameter,
                "risk_in_lowest_tenth": risks[0],
                "risk_in_highest_tenth": risks[-1],
                "turns_at": turns_at,
                "unsafe_side": "above" if rises else "below",
                "share_unsafe": share_unsafe,
                "prior_share": tenths["prior_share"].iloc[0],
            }
        )
    return pd.DataFrame(rows)

"""Every posterior draw, carried forward under every strategy."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster.arrays import Floats
from bayeslobster.fishery.regulations import COMMERCIAL
from bayeslobster.inference.fit import Fit
from bayeslobster.inference.seeds import generator
from bayeslobster.management import risk
from bayeslobster.management.decision import Decision
from bayeslobster.management.plans import remarks
from bayeslobster.management.status_quo import StatusQuo
from bayeslobster.schema import WHOLE_STOCK

FORMAT_VERSION = 1
_DIMS = ("strategy", "sample", "zone", "season")
_TONNES = ("legal_biomass", "catch", "recreational_catch", "shortfall")
_MONEY = ("landed_value", "operating_cost", "net_value")


@dataclass(frozen=True)
class Projection:
    """The futures of a fit. `draws` is over (strategy, sample, zone, season), and the whole stock is zone `all`."""

    draws: xr.Dataset
    _fit: Fit
    _decision: Decision

    @cached_property
    def risk(self) -> pd.DataFrame:
        """The probability of being below each reference level, with its Monte Carlo error."""
        return risk.risk_table(self.draws, self._fit.posterior, self._decision)

    @cached_property
    def value(self) -> pd.DataFrame:
        """Catch, shortfall and money: means and 90% intervals, by season and as the mean of the seasons."""
        return risk.value_table(self.draws, self._fit.posterior.sizes["chain"])

    def __repr__(self) -> str:
        return f"<Projection: {', '.join(f'{self.draws.sizes[dim]} x {dim}' for dim in _DIMS)}>"


def project(fit: Fit, decision: Decision) -> Projection:
    """All strategies meet the same recruitments and prices, so that they differ by the strategy alone."""
    stock, valuation, seed = decision.stock, decision.valuation, fit.spec.sampling.seed
    seasons = decision.run_seasons
    forecast = stock.forecast(fit.tree, seasons, generator(seed, "recruitment"))
    usual = StatusQuo(stock, decision.weights, forecast.timing)
    shocks = generator(seed, "prices").standard_normal((len(seasons), len(forecast.effort))).T

    outcomes, assumptions = [], [usual.describe(seasons)]
    for name, plan in decision.plans(usual).items():
        course = forecast.run(valuation.priced(plan) if valuation else plan)
        quota = plan.catch[..., COMMERCIAL].sum(axis=1)
        missing = quota - course["catch"]
        amounts = {key: course[key] for key in ("eggs", "legal_biomass", "recruits", "catch", "recreational_catch")}
        amounts["shortfall"] = np.where(missing > 1e-6 * quota, missing, 0.0)
        if valuation:
            amounts |= valuation.accounts(course, forecast.effort, shocks)
        outcomes.append(_with_ratios(amounts, forecast.unfished))
        assumptions += remarks(name, decision.management.strategies[name], plan)
    if valuation:
        assumptions.append(valuation.describe())

    stacked = {key: np.stack([outcome[key] for outcome in outcomes]).swapaxes(2, 3) for key in outcomes[0]}
    draws = xr.Dataset(
        {key: (_DIMS, array[..., :-1]) for key, array in stacked.items()}
        | {f"closing_{key}": (_DIMS[:-1], stacked[key][..., -1]) for key in ("eggs", *forecast.unfished)},
        coords={
            "strategy": list(decision.management.strategies),
            "sample": np.arange(len(shocks)),
            "zone": [*stock.zones, WHOLE_STOCK],
            "season": list(decision.seasons),
        },
        attrs={
            **{key: fit.tree.attrs[key] for key in ("data", "converged", "seed", "versions")},
            "format": "bayeslobster projection",
            "format_version": FORMAT_VERSION,
            "chains": fit.posterior.sizes["chain"],
            "management": decision.management.model_dump_json(exclude_none=True),
            "assumptions": "\n".join(assumptions),
        },
    )
    units = dict.fromkeys(_TONNES, "t") | (dict.fromkeys(_MONEY, valuation.section.currency) if valuation else {})
    for key, unit in units.items():
        draws[key].attrs["units"] = unit
    return Projection(draws, fit, decision)


def _with_ratios(amounts: Mapping[str, Floats], unfished: Mapping[str, Floats]) -> dict[str, Floats]:
    """Add the whole stock as a last zone, and then the ratios, which cannot be summed."""

    def with_total(array: Floats) -> Floats:
        return np.concatenate([array, array.sum(axis=-1, keepdims=True)], axis=-1)

    totals = {key: with_total(array) for key, array in amounts.items()}
    ratios = {key: totals["eggs"] / with_total(array) for key, array in unfished.items()}
    return (
        ratios | totals | {"harvest_rate": (totals["catch"] + totals["recreational_catch"]) / totals["legal_biomass"]}
    )

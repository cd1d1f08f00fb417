"""What a surplus-production fit says of the stock, and whether the data can say it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import flatten
from bayeslobster._util.results import Chart, Check
from bayeslobster.models.biomass_dynamics import equations
from bayeslobster.parameters.resolve import ResolvedPrior

_BARELY_NARROWED = 0.6
_WIDE = 0.4  # a log sd


def in_words(posterior: xr.Dataset) -> str:
    last = flatten(posterior.isel(season=-1))
    overfished = last["b_over_bmsy"] < 1
    overfishing = last["harvest_over_msy"] > 1
    return (
        f"In {posterior['season'][-1].item()} biomass was "
        f"{wording.interval(last['biomass'], unit=' t')}, or "
        f"{wording.interval(last['b_over_bmsy'], wording.ratio)} of Bmsy. The harvest rate was "
        f"{wording.interval(last['harvest_rate'], wording.ratio)}, and that at MSY is "
        f"{wording.interval(last['msy_harvest_rate'], wording.ratio)}. MSY is "
        f"{wording.interval(last['msy'], unit=' t')}. The probability that biomass was below Bmsy "
        f"is {wording.percent(overfished.mean())}, and that the harvest rate was above that at "
        f"MSY, {wording.percent(overfishing.mean())}."
    )


def separation(posterior: xr.Dataset, priors: Mapping[str, ResolvedPrior]) -> Check:
    """Whether the data tell the growth rate from the capacity.

    A large, slow stock and a small, fast one can fall alike. Only a recovery tells them apart.
    """
    if not (priors["intrinsic_growth"].free[0] and priors["capacity"].free[0]):
        summary = "The growth rate or the capacity is fixed, and the other rests on that value."
        return Check("separation", "info", summary)
    growth_rate = posterior["intrinsic_growth"].to_numpy().ravel()
    capacity = posterior["capacity"].to_numpy().ravel()
    spread_kept = float(priors["intrinsic_growth"].distributions[0].score(growth_rate).std())
    with np.errstate(invalid="ignore"):
        correlation = float(np.nan_to_num(np.corrcoef(np.log([growth_rate, capacity]))[0, 1]))
    facts = (
        f"The growth rate keeps {spread_kept:.0%} of its prior's spread, and its correlation with "
        f"capacity is {correlation:.2f}."
    )
    table = [{"spread_kept": spread_kept, "correlation": correlation}]
    if spread_kept < _BARELY_NARROWED and np.log(growth_rate).std() < _WIDE:
        summary = f"The data tell growth rate from capacity. {facts}"
        return Check("separation", "pass", summary, table)
    summary = (
        f"The data barely separate growth rate from capacity. {facts} So biomass, MSY and risk "
        "rest on the priors of intrinsic_growth and capacity: try others. Only a recovery under "
        "lighter fishing would settle them."
    )
    return Check("separation", "warn", summary, table)


def production_chart(values: Mapping[str, Floats], catch: Floats) -> Chart:
    """The production curve, with the catches.

    Biomass is relative to each draw's capacity, since the data fix that far better than its tonnes.
    """
    shares = np.linspace(0.001, 1, 60)
    biomass = values["capacity"][:, None] * shares
    curve = pd.DataFrame({"x": shares})
    production = biomass * np.expm1(equations.log_growth(values, np.log(biomass)))
    curve[["low", "median", "high"]] = np.quantile(production, [0.05, 0.5, 0.95], axis=0).T
    points = pd.DataFrame({"x": np.median(values["b_over_k"], axis=0), "y": catch})
    table = pd.concat([curve, points], ignore_index=True).assign(series="Production")
    return Chart(
        "How do the catches compare with what the stock produces?",
        "Biomass over capacity",
        "Tonnes a season",
        table,
    )

"""The stock against each reference level, in the last fitted season."""

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.management.operating_model import OperatingModel, fitted_quantity

_COLUMNS = [
    "quantity",
    "zone",
    "season",
    "reference",
    "median",
    "lower",
    "upper",
    "probability_below",
]


def status_table(fit: Fit, operating_model: OperatingModel | None) -> pd.DataFrame:
    """The median, 90% interval and probability of being below the level, by zone.

    A zone with no level is left out. With no management it gives the stock's ratios alone.
    """
    stock = assessment_of(fit).stock()
    zones = [*stock.zones, WHOLE_STOCK]
    if operating_model is None:
        quantities = {"": tuple(name for names in stock.ratios.values() for name in names)}
        levels = {"": np.full((1, len(zones)), np.nan)}
    else:
        quantities = operating_model.setup.references.quantities
        levels = operating_model.levels
    rows = []
    for reference, names in quantities.items():
        for name in filter(fit.posterior.__contains__, names):
            last_season = fitted_quantity(fit, name)[:, -1]
            for zone, draws, level in zip(zones, last_season.T, levels[reference].T, strict=True):
                has_level = np.isfinite(level).all()
                if has_level or operating_model is None:
                    below = np.mean(draws < level) if has_level else np.nan
                    median, lower, upper = np.quantile(draws, [0.5, 0.05, 0.95])
                    rows.append(
                        (name, zone, stock.seasons[-1], reference, median, lower, upper, below)
                    )
    return pd.DataFrame(rows, columns=_COLUMNS)


def levels_in_amounts(operating_model: OperatingModel) -> dict[str, Floats]:
    """[zone] the median amount that each reference measures, at its level in the last season.

    amount at the level = level x amount / the quantity that is held against the level
    """
    fit = operating_model.fit
    references = operating_model.setup.references
    in_amounts = {}
    for name, level in operating_model.levels.items():
        if references.written[name].ratio:
            amount = fitted_quantity(fit, references.measures(name))[:, -1]
            level = level * amount / fitted_quantity(fit, references.quantities[name][0])[:, -1]
        in_amounts[name] = np.median(level, axis=0)
    return in_amounts

"""The stock against each reference level, in the last fitted season."""

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import flatten
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.management.operating_model import with_total
from bayeslobster.management.references import References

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


def _fitted(fit: Fit, name: str) -> Floats:
    """[sample, season, zone] of a quantity, with the whole stock last."""
    draws = flatten(
        fit.posterior[[each for each in (name, f"stock_{name}") if each in fit.posterior]]
    )
    if f"stock_{name}" not in draws:  # the model has one stock, and no zones
        return draws[name][..., None].repeat(2, axis=-1)
    return np.dstack([draws[name].swapaxes(1, 2), draws[f"stock_{name}"]])


def _levels(fit: Fit, references: References) -> dict[str, Floats]:
    return references.levels_by_sample(
        with_total(_fitted(fit, assessment_of(fit).stock().amount)[..., :-1])
    )


def status_table(fit: Fit, references: References | None) -> pd.DataFrame:
    """The median, 90% interval and probability of being below the level, for each zone that has
    one.

    With no references it gives the stock's ratios alone.
    """
    stock = assessment_of(fit).stock()
    zones = [*stock.zones, WHOLE_STOCK]
    if references is None:
        quantities = {"": tuple(name for names in stock.ratios.values() for name in names)}
        levels = {"": np.full((1, len(zones)), np.nan)}
    else:
        quantities = references.quantities
        levels = _levels(fit, references)
    rows = []
    for reference, names in quantities.items():
        for name in filter(fit.posterior.__contains__, names):
            for zone, draws, level in zip(
                zones, _fitted(fit, name)[:, -1].T, levels[reference].T, strict=True
            ):
                has_level = np.isfinite(level).all()
                if has_level or references is None:
                    below = np.mean(draws < level) if has_level else np.nan
                    median, lower, upper = np.quantile(draws, [0.5, 0.05, 0.95])
                    rows.append(
                        (name, zone, stock.seasons[-1], reference, median, lower, upper, below)
                    )
    return pd.DataFrame(rows, columns=_COLUMNS)


def levels_in_amounts(fit: Fit, references: References) -> dict[str, Floats]:
    """[zone] the median egg production or biomass that each reference stood for, in the last fitted
    season.
    """
    amount = _fitted(fit, assessment_of(fit).stock().amount)[:, -1]
    return {
        name: np.median(
            level * amount / _fitted(fit, references.quantities[name][0])[:, -1], axis=0
        )
        for name, level in _levels(fit, references).items()
    }

"""The headline quantities of a fit, as checks and studies follow them."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster.inference.fit import Fit, assessment_of


def whole(posterior: xr.Dataset, name: str) -> xr.DataArray | None:
    """A quantity for the whole stock, if that is known, or else by place."""
    return posterior.get(f"stock_{name}", posterior.get(name))


def latest(fit: Fit) -> dict[str, Floats]:
    """[sample] each headline quantity that varies, in the last season that has it."""
    return {name: draws for name, _, draws in _latest(fit)}


def _latest(fit: Fit) -> Iterator[tuple[str, str, Floats]]:
    for name, quantity in assessment_of(fit).headline.items():
        array = whole(fit.posterior, name)
        assert array is not None
        if "season" in array.dims:
            array = array.dropna("season", how="all")
        when = ""
        if array.sizes.get("season"):
            when = f" in {array['season'][-1].item()}"
            array = array.isel(season=-1)
        cells = product(*(array[dim].values.tolist() for dim in array.dims[2:]))
        elements = array.to_numpy().reshape(np.prod(array.shape[:2]), -1).T
        for cell, draws in zip(cells, elements, strict=True):
            if np.isfinite(draws).all() and np.ptp(draws) > 1e-9 * abs(draws[0]):
                where = f" ({', '.join(map(str, cell))})" if len(elements) > 1 else ""
                yield f"{wording.uncapital(quantity.title)}{when}{where}", quantity.unit, draws


def latest_table(fit: Fit) -> pd.DataFrame:
    """Each of `latest`, with its median and 90% interval."""
    rows = [
        (name, unit, *np.quantile(draws, [0.5, 0.05, 0.95])) for name, unit, draws in _latest(fit)
    ]
    return pd.DataFrame(rows, columns=["quantity", "unit", "median", "q05", "q95"])


def amount(value: float, unit: str) -> str:
    """Other units are plain from the quantity's name."""
    return f"{wording.number(value)} t" if unit == "t" else wording.number(value)

"""A growth posterior as a small table, and the curves that such a table gives a size-structured
model.

The table is a multivariate normal, on the log scale or, for `growth_minimum`, the logit. An element
is its `centre` plus, for each other component, its value there times a standard normal score. The
curves' parameters keep their whole covariance. The monthly shares are too many for that, and keep
all but an sd of 0.015 each.
"""

import calendar
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayeslobster._util.arrays import Array, Floats, namespace
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import SEXES
from bayeslobster.processes import growth
from bayeslobster.tables.reader import Data

CENTRE = "centre"
SIZES = ("legal_size", "maturity_size")
_KEYS = ["parameter", "region", "label"]
_TIMING = "growth_timing"
_SHARE = "growth_minimum"
_MONTHS = [f"{phase}, {month}" for phase in growth.PHASES for month in calendar.month_abbr[1:]]
_LEFT = 0.015
_NEGLIGIBLE = 0.01


def _form(names: Sequence[str]) -> growth.Form:
    return (
        "monthly"
        if _TIMING in names
        else "inverse_logistic"
        if _SHARE in names
        else "von_bertalanffy"
    )


def _layout(form: growth.Form, regions: Sequence[str]) -> dict[str, list[tuple[str, str]]]:
    """The region and label of each element of each parameter."""
    declared = growth.parameters(form, 1, "region", regions)
    by_region = [(region, "") for region in regions]
    by_sex = [("", sex) for sex in SEXES]
    found = {
        name: by_sex if each.dim == "sex" else by_region
        for name, each in declared.items()
        if each.dim
    }
    return (
        found
        | {"growth_scale": by_sex}
        | ({_TIMING: list(product(regions, _MONTHS))} if form == "monthly" else {})
    )


def as_table(posterior: xr.Dataset, sizes: Mapping[str, Floats]) -> pd.DataFrame:
    """Components are columns of a Cholesky factor, for the curves' parameters and then the least
    certain shares.
    """
    regions = posterior["region"].values.tolist()
    layout = _layout(_form(list(map(str, posterior))), regions)
    keys = pd.DataFrame(
        [(name, *key) for name, own in layout.items() for key in own], columns=_KEYS
    )
    draws = np.hstack(
        [posterior[name].to_numpy().reshape(-1, len(own)) for name, own in layout.items()]
    )
    keys = keys[(draws > 0).all(axis=0)]
    draws = draws[:, (draws > 0).all(axis=0)]
    linked = np.where(
        keys["parameter"] == _SHARE, special.logit(np.minimum(draws, 1 - 1e-12)), np.log(draws)
    )
    left = np.cov(linked.T)
    columns = {CENTRE: linked.mean(axis=0)}
    weight = np.where(keys["parameter"] == _TIMING, np.exp(2 * columns[CENTRE]) / _LEFT**2, 1e8)
    while (wanted := np.diag(left) * weight).max() > 1:
        column = left[wanted.argmax()] / np.sqrt(np.diag(left)[wanted.argmax()])
        left -= np.outer(column, column)
        columns[str(len(columns))] = np.where(
            np.abs(column) > _NEGLIGIBLE * linked.std(axis=0) + 1e-9, column, np.nan
        )
    table = keys.assign(**{CENTRE: columns.pop(CENTRE)}).join(pd.DataFrame(columns, keys.index))
    fixed = [
        (name, region, "", np.log(x))
        for name in SIZES
        for region, x in zip(regions, sizes[name], strict=True)
    ]
    table = pd.concat([pd.DataFrame(fixed, columns=[*_KEYS, CENTRE]), table])
    return table.melt(_KEYS, var_name="component").dropna().round(5).reset_index(drop=True)


class Curves:
    """The table's curves for a list of its regions, in which one may be repeated."""

    def __init__(self, data: Data, regions: Sequence[str]) -> None:
        wide = data.frame.pivot_table("value", _KEYS, "component", "first")
        self.form = _form(list(data.frame["parameter"]))
        self.components = sorted(
            wide.columns.drop(CENTRE, errors="ignore"), key=lambda name: (len(name), name)
        )
        layout = _layout(self.form, regions) | {
            name: [(region, "") for region in regions] for name in SIZES
        }
        wide = wide.reindex(
            [(name, *key) for name, own in layout.items() for key in own],
            columns=[CENTRE, *self.components],
        )
        names = wide.index.get_level_values(0)
        edges = np.cumsum([0, *map(len, layout.values())])
        if len(missing := wide.index[wide[CENTRE].isna() & (names != _TIMING)]):
            raise InputError(
                f"{data.origin}: has no centre for {' '.join(filter(None, missing[0]))}. Give the "
                "growth.csv or the fit.nc of a growth model as it was written."
            )
        self._slices = {name: slice(*edges[n : n + 2]) for n, name in enumerate(layout)}
        # A month without growth has no row.
        self._centre = wide[CENTRE].fillna(-50).to_numpy()
        self._loadings = wide[self.components].fillna(0).to_numpy()
        self.sizes = {name: np.exp(self._centre[self._slices.pop(name)]) for name in SIZES}

    def values(self, score: Array) -> dict[str, Array]:
        elements = namespace(score).exp(self._centre + self._loadings @ score)
        found = {name: elements[own] for name, own in self._slices.items()}
        if _SHARE in found:
            found[_SHARE] = found[_SHARE] / (1 + found[_SHARE])
        if _TIMING in found:
            shares = found[_TIMING].reshape((len(self.sizes[SIZES[0]]), len(growth.PHASES), -1))
            found[_TIMING] = shares / shares.sum(axis=-1, keepdims=True)
        return found

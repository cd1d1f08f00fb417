"""A growth posterior as a small table, and the curves that it gives a size-structured model.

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
_SD_LEFT = 0.015
_NEGLIGIBLE = 0.01


def _form(names: Sequence[str]) -> growth.Form:
    if _TIMING in names:
        return "monthly"
    return "inverse_logistic" if _SHARE in names else "von_bertalanffy"


def _layout(form: growth.Form, regions: Sequence[str]) -> dict[str, list[tuple[str, str]]]:
    """The region and label of each element of each parameter."""
    by_region = [(region, "") for region in regions]
    by_sex = [("", sex) for sex in SEXES]
    layout = {
        name: by_sex if parameter.dim == "sex" else by_region
        for name, parameter in growth.parameters(form, 1, "region", regions).items()
        if parameter.dim
    }
    layout["growth_scale"] = by_sex
    if form == "monthly":
        layout[_TIMING] = list(product(regions, _MONTHS))
    return layout


def _elements(layout: Mapping[str, list[tuple[str, str]]]) -> list[tuple[str, str, str]]:
    return [(name, region, label) for name, keys in layout.items() for region, label in keys]


def as_table(posterior: xr.Dataset, sizes: Mapping[str, Floats]) -> pd.DataFrame:
    """The posterior's centre and components, with the legal and maturity sizes.

    Components are columns of a pivoted Cholesky factor, for the curves' parameters and then the
    least certain shares.
    """
    regions = posterior["region"].values.tolist()
    layout = _layout(_form(list(map(str, posterior))), regions)
    draws = np.hstack(
        [posterior[name].to_numpy().reshape(-1, len(keys)) for name, keys in layout.items()]
    )
    positive = (draws > 0).all(axis=0)
    elements = pd.DataFrame(_elements(layout), columns=_KEYS)[positive]
    draws = draws[:, positive]
    logits = special.logit(np.minimum(draws, 1 - 1e-12))
    linked = np.where(elements["parameter"] == _SHARE, logits, np.log(draws))
    centre = linked.mean(axis=0)

    # Components are added until no element's weighted variance, of what they leave, is above 1.
    unexplained = np.cov(linked.T)
    weight = np.where(elements["parameter"] == _TIMING, np.exp(2 * centre) / _SD_LEFT**2, 1e8)
    negligible = _NEGLIGIBLE * linked.std(axis=0) + 1e-9
    components: dict[str, Floats] = {}
    while (weighted_variance := np.diag(unexplained) * weight).max() > 1:
        pivot = weighted_variance.argmax()
        column = unexplained[pivot] / np.sqrt(unexplained[pivot, pivot])
        unexplained -= np.outer(column, column)
        components[str(len(components) + 1)] = np.where(np.abs(column) > negligible, column, np.nan)

    table = elements.assign(**{CENTRE: centre}).join(pd.DataFrame(components, elements.index))
    fixed = [
        (name, region, "", np.log(size))
        for name in SIZES
        for region, size in zip(regions, sizes[name], strict=True)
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
        layout = _layout(self.form, regions)
        layout |= {name: [(region, "") for region in regions] for name in SIZES}
        wide = wide.reindex(_elements(layout), columns=[CENTRE, *self.components])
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
        """The growth parameters at these standard normal scores, one for each component."""
        elements = namespace(score).exp(self._centre + self._loadings @ score)
        values = {name: elements[span] for name, span in self._slices.items()}
        if _SHARE in values:
            values[_SHARE] = values[_SHARE] / (1 + values[_SHARE])
        if _TIMING in values:
            shares = values[_TIMING].reshape((len(self.sizes[SIZES[0]]), len(growth.PHASES), -1))
            values[_TIMING] = shares / shares.sum(axis=-1, keepdims=True)
        return values

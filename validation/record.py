"""The folder of measured figures, from which `validation.evidence` writes the manual's tables."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

MEASURED = Path(__file__).with_name("measured")


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(MEASURED / f"{name}.csv")


def quantiles(draws: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    """The median and 90% interval of each quantity."""
    rows = [(name, *np.quantile(each, [0.05, 0.5, 0.95])) for name, each in draws.items()]
    return pd.DataFrame(rows, columns=["quantity", "q05", "q50", "q95"])


def record(name: str, table: pd.DataFrame, **labels: str) -> None:
    """Put these rows in place of those that have the same labels."""
    path = MEASURED / f"{name}.csv"
    table = table.assign(**labels)[[*labels, *table.columns]]
    if labels and path.exists():
        earlier = read(name)
        is_replaced = (earlier[list(labels)] == pd.Series(labels)).all(axis=1)
        table = pd.concat([earlier[~is_replaced], table]).sort_values(list(labels), kind="stable")
    table.to_csv(path, index=False, float_format="%.6g")

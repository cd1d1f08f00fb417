"""The indices of each site, and the `puerulus` table that the other models read."""

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util import wording
from bayeslobster._util.results import Chart
from bayeslobster.models.base import Findings
from bayeslobster.models.settlement.collectors import Collectors, Options

_WORDS = {
    "hierarchical": "the hierarchical model's",
    "mean": "the plain mean",
    "winsorized": "the Winsorized mean",
}


def _series(collectors: Collectors, options: Options, posterior: xr.Dataset | None) -> pd.DataFrame:
    """Each zone's index is the mean of its sites'. Without zones, each site is a series."""
    series_of_site = collectors.zone_of
    if series_of_site is None:
        series_of_site = pd.Series(collectors.sites, collectors.sites)
    if posterior is not None and options.method == "hierarchical":
        table = _series_of_model(posterior, series_of_site)
    else:
        winsorize = options.winsorize if options.method == "winsorized" else 0
        table = _series_of_means(collectors.means(winsorize).reset_index(), series_of_site)
    series_of_row = collectors.rows["site"].map(series_of_site).rename("series")
    sampled = collectors.rows.groupby([series_of_row, "season"])["site"].nunique()
    table = table.assign(sites_sampled=sampled.reindex(table.index, fill_value=0))
    return table.sort_index().reset_index()


def _series_of_model(posterior: xr.Dataset, series_of_site: pd.Series) -> pd.DataFrame:
    series = xr.DataArray(series_of_site.tolist(), dims="site", name="series")
    draws = posterior["settlement_index"].groupby(series).mean()
    table = Chart.bands(draws).set_index(["series", "season"]).rename(columns={"median": "index"})
    log_variance = xr.ufuncs.log(draws).var(("chain", "draw"))
    table["cv"] = np.sqrt(np.expm1(log_variance)).to_dataframe("cv")["cv"]
    return table


def _series_of_means(sites: pd.DataFrame, series_of_site: pd.Series) -> pd.DataFrame:
    """With a normal 90% interval."""
    sites = sites.assign(series=sites["site"].map(series_of_site), variance=sites["sd"] ** 2)
    groups = sites.groupby(["series", "season"])
    total = groups["index"].sum(skipna=False)
    sd = np.sqrt(groups["variance"].sum(skipna=False))
    return pd.DataFrame(
        {
            "index": total / groups.size(),
            "cv": (sd / total).where(sd > 0),
            "low": np.maximum(total - 1.645 * sd, 0) / groups.size(),
            "high": (total + 1.645 * sd) / groups.size(),
        }
    )


def tables(
    collectors: Collectors, options: Options, posterior: xr.Dataset | None
) -> dict[str, pd.DataFrame]:
    plain = collectors.means()
    winsorized = collectors.means(options.winsorize)
    sites = plain.set_axis(["mean", "mean_sd"], axis=1).join(
        winsorized.set_axis(["winsorized", "winsorized_sd"], axis=1)
    )
    if posterior is not None:
        bands = Chart.bands(posterior["settlement_index"]).set_index(["site", "season"])
        sites = sites.join(
            bands[["median", "low", "high"]].set_axis(["hierarchical", "q05", "q95"], axis=1)
        )
    columns = ["series", "season", "index", "cv", "sites_sampled"]
    puerulus = _series(collectors, options, posterior)[columns]
    return {"puerulus": puerulus, "sites": sites.reset_index()}


def findings(collectors: Collectors, options: Options, posterior: xr.Dataset | None) -> Findings:
    table = _series(collectors, options, posterior)
    sites = tables(collectors, options, posterior)["sites"]
    statements = [f"The index in puerulus.csv is {_WORDS[options.method]}."]
    for name, seasons in table.dropna(subset="index").groupby("series"):
        last = seasons.iloc[-1]
        median = seasons["index"].median()
        if last["high"] > last["low"]:
            index = wording.with_interval(*last[["index", "low", "high"]])
        else:
            index = wording.number(last["index"])
        filled = " No site of it was sampled then." if last["sites_sampled"] == 0 else ""
        statements.append(
            f"In {last['season']}, the index for {name} was {index}, against a "
            f"median of {wording.number(median)} over all seasons.{filled}"
        )
    if gaps := sites["mean"].isna().sum():
        fate = (
            "filled by the model"
            if options.method == "hierarchical"
            else "left unknown. `method: hierarchical` fills them"
        )
        statements.append(
            f"{gaps} of {len(sites)} site-seasons were not sampled, or only in part, and are "
            f"{fate}."
        )
    points = sites.rename(columns={"site": "panel", "season": "x", "mean": "y"})
    if posterior is None:
        points = pd.concat(
            [
                points.assign(series="Mean"),
                points.assign(y=points["winsorized"], series="Winsorized mean"),
            ]
        )
    else:
        points = points.rename(columns={"hierarchical": "median", "q05": "low", "q95": "high"})
        points = points.assign(series="Model")
    chart = Chart("How much settled at each site?", "Season", "Index", points, root=True)
    return Findings("Settlement", statements, [], [chart])

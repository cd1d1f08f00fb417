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
    names = (
        pd.Series(collectors.sites, collectors.sites)
        if collectors.zone_of is None
        else collectors.zone_of
    )
    sampled = collectors.rows.groupby(
        [collectors.rows["site"].map(names).rename("series"), "season"]
    )["site"].nunique()
    if posterior is not None and options.method == "hierarchical":
        draws = (
            posterior["settlement_index"]
            .groupby(xr.DataArray(names.tolist(), dims="site", name="series"))
            .mean()
        )
        table = (
            Chart.bands(draws).set_index(["series", "season"]).rename(columns={"median": "index"})
        )
        table["cv"] = np.sqrt(np.expm1(xr.ufuncs.log(draws).var(("chain", "draw")))).to_dataframe(
            "cv"
        )["cv"]
    else:
        sites = collectors.means(options.winsorize * (options.method == "winsorized")).reset_index()
        groups = sites.assign(series=sites["site"].map(names), variance=sites["sd"] ** 2).groupby(
            ["series", "season"]
        )
        total = groups["index"].sum(skipna=False)
        sd = np.sqrt(groups["variance"].sum(skipna=False))
        table = pd.DataFrame({"index": total / groups.size(), "cv": (sd / total).where(sd > 0)})
        table = table.assign(
            low=np.maximum(total - 1.645 * sd, 0) / groups.size(),
            high=(total + 1.645 * sd) / groups.size(),
        )
    return (
        table.assign(sites_sampled=sampled.reindex(table.index, fill_value=0))
        .sort_index()
        .reset_index()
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
    puerulus = _series(collectors, options, posterior)[
        ["series", "season", "index", "cv", "sites_sampled"]
    ]
    return {"puerulus": puerulus, "sites": sites.reset_index()}


def findings(collectors: Collectors, options: Options, posterior: xr.Dataset | None) -> Findings:
    table = _series(collectors, options, posterior)
    sites = tables(collectors, options, posterior)["sites"]
    said = [f"The index in puerulus.csv is {_WORDS[options.method]}."]
    for name, own in table.dropna(subset="index").groupby("series"):
        last = own.iloc[-1]
        usual = own["index"].median()
        found = (
            wording.with_interval(*last[["index", "low", "high"]])
            if last["high"] > last["low"]
            else wording.number(last["index"])
        )
        filled = " No site of it was sampled then." * int(last["sites_sampled"] == 0)
        said.append(
            f"In {last['season']}, the index for {name} was {found}, against a "
            f"median of {wording.number(usual)} over all seasons.{filled}"
        )
    if gaps := sites["mean"].isna().sum():
        fate = (
            "filled by the model"
            if options.method == "hierarchical"
            else "left unknown. `method: hierarchical` fills them"
        )
        said.append(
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
        points = points.rename(
            columns={"hierarchical": "median", "q05": "low", "q95": "high"}
        ).assign(series="Model")
    chart = Chart("How much settled at each site?", "Season", "Index", points, root=True)
    return Findings("Settlement", said, [], [chart])

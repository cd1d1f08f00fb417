"""How well are hidden site-years of the Gulf collectors filled? Each replicate hides another tenth
of them.

uv run python -m validation.hidden_sites
"""

from pathlib import Path

import numpy as np
import pandas as pd

import bayeslobster as bl
from bayeslobster.studies.runner import Job, JobResult
from validation import replicates
from validation.record import MEASURED

HERE, AREA = Path(__file__).parent, 0.557


def substituted(seen: pd.DataFrame, site: str, season: int) -> float:
    """As Craine et al.: a neighbour's index, scaled by the ratio of their means over the seasons
    that they share.

    The data have no positions, so the neighbour is the best correlated of the sites that were
    sampled then.
    """
    others = seen.drop(columns=site).loc[:, lambda table: table.loc[season].notna()]
    shared = {name: seen[[site, name]].dropna() for name in others}
    shared = {name: both for name, both in shared.items() if len(both) and both[name].any()}
    if not shared:
        return np.nan
    with np.errstate(all="ignore"):
        best = max(
            shared,
            key=lambda name: (
                np.nan_to_num(shared[name].corr().iloc[0, 1], nan=-1)
                if len(shared[name]) > 2
                else -2
            ),
        )
    return seen.loc[season, best] * shared[best][site].mean() / shared[best][best].mean()


def filled(fold: int, folds: int) -> JobResult:
    spec = bl.load_spec(HERE / "gulf_settlement.yaml")
    rows = pd.read_csv(HERE / spec.data["collectors"].file).query("condition == 'OK' and deep == 0")
    index = rows.groupby(["site", "year"])["n_young_of_year"].mean() / AREA
    # A site with one year has nothing to scale by once that is hidden.
    cells = index.index[index.groupby("site").transform("size") > 1]
    hidden = cells[np.random.default_rng(1).permutation(len(cells)) % folds == fold]
    gone, rng, found = (
        rows.set_index(["site", "year"]).index.isin(hidden),
        np.random.default_rng([2, fold]),
        [],
    )
    fit = bl.fit(bl.load_spec(spec, {"data.collectors.file": rows[~gone]}), progress=False)
    shape = fit.posterior["collectors.overdispersion"].to_numpy().ravel() ** -2
    for site, season in hidden:
        draws = fit.posterior["settlement_index"].sel(site=site, season=season).to_numpy().ravel()
        count = ((rows["site"] == site) & (rows["year"] == season)).sum()
        means = rng.poisson(rng.gamma(count * shape, draws * AREA / shape)) / count / AREA
        (low, high), seen = np.quantile(means, [0.05, 0.95]), index[site, season]
        neighbour = substituted(index.drop(hidden).unstack("site"), site, season)
        found.append((seen, np.median(draws), neighbour, low - 1e-9 <= seen <= high + 1e-9))
    return JobResult.of(
        fit,
        {
            "estimates": pd.DataFrame(
                found, columns=["observed", "hierarchical", "neighbour", "covered"]
            )
        },
    )


def main() -> None:
    arguments = replicates.parser(__doc__, 10).parse_args()
    jobs = [
        Job({"fold": n}, filled, (n, arguments.replicates)) for n in range(arguments.replicates)
    ]
    table = replicates.run(jobs, arguments).dropna()
    both, observed = table[["hierarchical", "neighbour"]], table["observed"]
    errors = both.sub(observed, axis=0), np.log(both + 0.1).sub(np.log(observed + 0.1), axis=0)
    scores = pd.DataFrame(
        {
            "mae": errors[0].abs().mean(),
            "rmse": (errors[0] ** 2).mean() ** 0.5,
            "log_rmse": (errors[1] ** 2).mean() ** 0.5,
        }
    )
    scores = scores.assign(
        site_years=len(table),
        coverage=[table["covered"].mean(), np.nan],
        converged=[table["converged"].mean(), np.nan],
    )
    scores.round(3).rename_axis("method").to_csv(MEASURED / "hidden_sites.csv")
    print(scores)


if __name__ == "__main__":
    main()

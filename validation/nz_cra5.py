"""Record New Zealand's assessment of CRA 5 beside ours.

    uv run python -m validation.nz_cra5 SPEC RESULTS [SPEC RESULTS ...]

Each RESULTS is the folder that a run wrote. Its SPEC is nz_cra5, nz_cra5_defaults, or multinomial
for the defaults with `--set options.size_samples.likelihood=multinomial`.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bayeslobster as bl
from validation.record import record

HERE = Path(__file__).parent
SPEC = HERE / "nz_cra5.yaml"
DATA = HERE.parent.parent / "shared" / "data" / "nz_cra5"
_QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
_SDS_IN_90 = 3.29  # of a normal
_COMPARED = ["M", "B2015", "Bref", "B2015/Bref", "B2018/B2015"]


def reference_table(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / f"{name}.csv")


def reference_mode() -> dict[str, float | np.ndarray]:
    """The reference's parameters at its mode, by our names. Catchabilities are left out."""
    mode = reference_table("parameters").set_index("parameter")["mpd"]
    values = {
        "natural_mortality": mode["M"],
        "median_recruits": 2 * np.exp(mode["lnR0"]),  # of both sexes
        "maturation.midpoint": mode["mat50_"],
        "length_error": mode["StdObs"],
    }
    of_growth = {
        "increment": "galpha",
        "increment_ratio": "gdiff",
        "shape": "Gshape",
        "cv": "GrowthCV",
    }
    for sex in ("female", "male"):
        for ours, theirs in of_growth.items():
            values[f"{sex}.growth_{ours}"] = mode[theirs + sex[0].upper()]
    for ours, theirs in {"peak": "SelectMax", "left_width": "VL"}.items():
        name = f"commercial.selectivity.{ours}"
        values[name] = mode[f"{theirs}1F"]
        others = [theirs + epoch_and_sex for epoch_and_sex in ("1M", "2F", "2M")]
        values[f"{name}.sex_block_value"] = mode[others].to_numpy()
    for n, term in enumerate(("males_2", "immature_1", "females_2", "mature_1"), 1):
        values[f"vulnerability.{term}_value"] = mode[f"{n}vulnest"]
    return values


def reference_posterior() -> pd.DataFrame:
    tables = [
        reference_table("parameters").set_index("parameter"),
        reference_table("reference_indicators").set_index("indicator"),
    ]
    return pd.concat(tables).loc[_COMPARED, list(_QUANTILES)]


def our_posterior(results: Path) -> pd.DataFrame:
    """B is vulnerable biomass, which is projected under the reference's catch."""
    with xr.open_dataset(results / "projection.nc") as stored:
        projection = stored.sel(strategy="433 t", zone="all").load()
    biomass = projection["vulnerable_biomass"]
    in_2015 = biomass.sel(season=2015)
    reference = projection["reference_level"].sel(reference="Bref")
    draws = [
        bl.load_fit(results).posterior["natural_mortality"],
        in_2015,
        reference,
        in_2015 / reference,
        biomass.sel(season=2018) / in_2015,
    ]
    rows = [np.quantile(each, list(_QUANTILES.values())) for each in draws]
    return pd.DataFrame(rows, _COMPARED, list(_QUANTILES))


def comparison(results: Path) -> pd.DataFrame:
    """The reference gives quantiles alone, so its sd is taken from its 90% interval."""
    ours = our_posterior(results)
    theirs = reference_posterior()
    their_width = theirs["q95"] - theirs["q05"]
    return ours.assign(
        shift_in_sds=(ours["q50"] - theirs["q50"]) / (their_width / _SDS_IN_90),
        width_ratio=(ours["q95"] - ours["q05"]) / their_width,
    )


def risks(results: Path) -> pd.DataFrame:
    """Of falling below each level at the start of any season from 2016 to 2019."""
    rows = pd.read_csv(results / "risk.csv").query("zone == 'all' and season == 'any'")
    table = rows.pivot_table("probability_below", "strategy", "reference", sort=False)
    return table[["Bref", "soft limit"]].reset_index()


if __name__ == "__main__":
    record("nz_posterior", reference_posterior().reset_index(names="quantity"), spec="reference")
    for spec, folder in zip(sys.argv[1::2], map(Path, sys.argv[2::2]), strict=True):
        if not bl.load_fit(folder).converged:
            raise SystemExit(f"{folder} has not converged.")
        record("nz_posterior", comparison(folder).reset_index(names="quantity"), spec=spec)
        record("nz_risks", risks(folder), spec=spec)

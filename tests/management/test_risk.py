import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from bayeslobster.management.risk import probability_negative


def test_the_monte_carlo_error_matches_the_scatter_of_repeated_autocorrelated_runs():
    runs = lfilter([0.6], [1, -0.8], np.random.default_rng(0).standard_normal((300, 2000)))
    shares, errors = np.array([probability_negative(run + 0.8) for run in runs]).T
    assert errors.mean() == pytest.approx(shares.std(), rel=0.12)


def test_an_event_that_was_never_drawn_still_has_an_error():
    share, error = probability_negative(np.random.default_rng(0).uniform(1, 2, 1000))
    assert share == 0
    assert error == pytest.approx(1 / 1000, rel=0.3)


def test_every_probability_in_risk_csv_is_a_count_of_projected_draws(example):
    draws = xr.load_dataset(example.out / "projection.nc", engine="h5netcdf")
    risk = pd.read_csv(example.out / "risk.csv", dtype={"season": str})
    assert ",".join(risk) == "strategy,quantity,zone,season,reference,level,probability_below,mcse"
    early = (
        example.fit.posterior["eggs"]
        .sel(season=range(1980, 1985))
        .mean("season")
        .values.reshape(-1, 3)
    )
    levels = {
        "limit": [0.18, 0.066, 0.2, 0.14],
        "target": [0.22, 0.08, 0.24, 0.17],
        "early 1980s": np.column_stack([early, early.sum(axis=1)]),
    }
    for row in risk.itertuples():
        level = xr.DataArray(
            levels[row.reference], dims=("sample", "zone")[-np.ndim(levels[row.reference]) :]
        )
        values = draws[row.quantity].sel(strategy=row.strategy)
        if row.season == "any":  # from the second season to the closing one
            closing = draws[f"closing_{row.quantity}"].sel(strategy=row.strategy)
            values = np.minimum(values.sel(season=slice(2000, None)).min("season"), closing)
        elif "season" in values.dims:
            values = values.sel(season=int(row.season))
        # Draws are stored in single precision, so one that is within rounding of its level may fall
        # on either side.
        below = values < level * xr.DataArray([1 - 2e-7, 1 + 2e-7], dims="end")
        below = (
            below.sel(zone=["A", "B", "C"]).any("zone")
            if row.zone == "any"
            else below.sel(zone=row.zone)
        )
        least, most = below.mean("sample").values
        assert least - 1e-6 <= row.probability_below <= most + 1e-6
    assert risk.query("reference == 'early 1980s'")["level"].isna().all()
    assert risk["probability_below"].between(0.1, 0.9).any()
    assert (risk["mcse"] > 0).all()

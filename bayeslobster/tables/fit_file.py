"""Opens a `fit.nc`, and refuses any other file."""

from pathlib import Path

import xarray as xr

from bayeslobster._util.output import fit_file
from bayeslobster.errors import InputError

FORMAT = "bayeslobster fit"
FORMAT_VERSION = 1


def open_fit(path: Path) -> xr.DataTree:
    path = fit_file(path)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the fit.nc that `run` wrote.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="access") as stored:
            tree = stored.load() if stored.attrs.get("format") == FORMAT else None
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(
            f"{path}: this is damaged, or is not netCDF. Give the fit.nc that `run` wrote."
        ) from None
    if tree is None:
        raise InputError(
            f"{path}: this is not a bayeslobster fit. Give the fit.nc that `run` wrote."
        )
    if tree.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: a later release wrote this, in format {tree.attrs['format_version']}. "
            "Upgrade."
        )
    return tree

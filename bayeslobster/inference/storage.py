"""The layout of `fit.nc`: plain arrays and JSON text, which xarray opens alone."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster._util.output import fit_file
from bayeslobster._util.version import versions
from bayeslobster.errors import already_accepted
from bayeslobster.models.base import FISHERY_SECTIONS, Assessment
from bayeslobster.models.registry import prepare
from bayeslobster.spec.spec import load_spec
from bayeslobster.tables.fit_file import FORMAT, FORMAT_VERSION, open_fit
from bayeslobster.tables.reader import Data

_SPARE_BITS = 29  # that double precision has beyond single
_WORTH_COMPRESSING = 100_000  # bytes
_COMPRESSED = {"zlib": True, "complevel": 1, "shuffle": True}
_DRAWS_IN_A_CHUNK = 500


def to_seven_digits(draws: xr.Dataset) -> xr.Dataset:
    """Doubles with the digits of single precision. Compressed, they take under half the room."""

    def rounded(numbers: Floats) -> Floats:
        if numbers.dtype != np.float64:
            return numbers
        bits = numbers.view(np.uint64) + (1 << _SPARE_BITS - 1)
        return (bits >> _SPARE_BITS << _SPARE_BITS).view(np.float64)

    return draws.copy(data={name: rounded(array.to_numpy()) for name, array in draws.items()})


def resolved_spec(assessment: Assessment) -> dict[str, Any]:
    """The spec with every default written out, so that it means the same if a later release changes
    one.
    """
    spec = assessment.spec.model_dump(mode="json", exclude_none=True)
    spec = {
        key: value
        for key, value in spec.items()
        if key not in FISHERY_SECTIONS or key in assessment.sections
    }
    spec["options"] = assessment.options.model_dump(mode="json", exclude_none=True)
    spec["priors"] = {name: resolved.as_written() for name, resolved in assessment.priors.items()}
    return spec


def assemble(
    assessment: Assessment,
    groups: Mapping[str, xr.Dataset],
    summary: pd.DataFrame,
    *,
    converged: bool,
) -> xr.DataTree:
    spec = assessment.spec
    attrs = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "model": spec.model,
        "data": "simulated" if spec.simulated else "real",
        "converged": "yes" if converged else "no",
        "seed": spec.sampling.seed,
        "spec": json.dumps(resolved_spec(assessment)),
        "default_priors": json.dumps(
            [name for name, resolved in assessment.priors.items() if resolved.is_default]
        ),
        "cautions": json.dumps(assessment.cautions),
        "versions": json.dumps(versions()),
    }
    if own_checks := assessment.checks(groups["posterior"]):
        attrs["assumptions"] = (
            "failed" if any(check.verdict == "fail" for check in own_checks) else "not failed"
        )
    tables = {
        f"tables/{name}": _table_node(data)
        for name, data in (assessment.tables | assessment.economics_tables).items()
    }
    if assessment.extension:
        attrs["extension"] = assessment.extension
    observed = groups.get("observed_data", xr.Dataset()).copy()
    for name, data in assessment.observed.items():
        where = {
            f"{name}_{key}": (data.dim, data.rows[key].tolist()) for key in ("label", data.along)
        }
        observed[name] = xr.DataArray(
            data.values, {data.dim: np.arange(len(data.values)), **where}, data.dim
        )
    own = {
        "/": xr.Dataset(attrs=attrs),
        "observed_data": observed,
        "summary": _columns(summary.astype({"season": str})),
    }
    if assessment.hindcast is not None:
        own["hindcast"] = _columns(assessment.hindcast)
    return xr.DataTree.from_dict({**groups, **own, **tables})


def summary_of(tree: xr.DataTree) -> pd.DataFrame:
    table = tree["summary"].to_dataset().to_dataframe().reset_index(drop=True)
    return table.assign(
        season=pd.Series([int(text) if text else "" for text in table["season"]], dtype=object)
    )


def _columns(frame: pd.DataFrame) -> xr.Dataset:
    columns = {
        name: column.to_numpy(None if column.dtype.kind in "if" else object)
        for name, column in frame.items()
    }
    return xr.Dataset(
        {name: ("row", column) for name, column in columns.items()}, {"row": frame.index.to_numpy()}
    )


def _table_node(data: Data) -> xr.Dataset:
    lists = {
        key: json.dumps(getattr(data, key)) for key in ("headers", "ignored", "masses", "across")
    }
    return _columns(data.frame).assign_attrs(origin=data.origin, **lists)


def _table(node: xr.Dataset) -> Data:
    attrs = node.attrs
    lists = {
        key: tuple(json.loads(attrs.get(key, "[]"))) for key in ("ignored", "masses", "across")
    }
    return Data(node.to_dataframe(), attrs["origin"], json.loads(attrs["headers"]), **lists)


def encode(tree: xr.DataTree | xr.Dataset) -> memoryview:
    """On a Dask worker, or beside a client, xarray would ask the cluster to lock a file in memory,
    which fails.
    """
    import dask

    encoding: Any = None
    if isinstance(tree, xr.DataTree):
        encoding = {node.path: _compression(node) for node in tree.subtree}
    with dask.config.set(scheduler="synchronous"):
        return tree.to_netcdf(engine="h5netcdf", encoding=encoding)


def _compression(node: xr.DataTree) -> dict[Any, Any]:
    """netCDF's own, which loses nothing and which every reader undoes unasked."""
    encoding = {}
    for name, array in node.data_vars.items():
        if array.dims[:1] == ("chain",) and array.nbytes > _WORTH_COMPRESSING:
            _, draws, *others = array.shape
            chunk = 1, min(draws, _DRAWS_IN_A_CHUNK), *others
            encoding[name] = _COMPRESSED | {"chunksizes": chunk}
    return encoding


def write(tree: xr.DataTree | xr.Dataset, path: Path) -> None:
    # HDF5 can crash the interpreter when a write fails, so Python does the writing.
    path.write_bytes(encode(tree))


def read(path: Path) -> tuple[xr.DataTree, Assessment]:
    """A stored fit opens even if today's rules would refuse its input.

    Each such objection becomes a caution.
    """
    tree = open_fit(path := fit_file(path))
    tables = {name: _table(node.to_dataset()) for name, node in tree["tables"].children.items()}
    with already_accepted() as objections:
        spec = load_spec(json.loads(tree.attrs["spec"]))
        spec.document.name = str(path)
        assessment = prepare(spec, tables)
    assessment.objections = list(dict.fromkeys(objections))
    assessment.cautions = [
        *(
            f"This release would refuse the fit's input, so its results may be wrong. {text}"
            for text in assessment.objections
        ),
        *json.loads(tree.attrs["cautions"]),
    ]
    assessment.extension = tree.attrs.get("extension")
    if "hindcast" in tree:
        assessment.hindcast = tree["hindcast"].to_dataset().to_dataframe().reset_index(drop=True)
    for name in json.loads(tree.attrs["default_priors"]):
        assessment.priors[name] = replace(assessment.priors[name], is_default=True)
    return tree, assessment

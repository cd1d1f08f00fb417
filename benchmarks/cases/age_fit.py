"""NUTS on the product's age model, of 3 zones and 48 seasons.

The fishery is the shipped example, simulated over more seasons. Its zones are not pooled and its
setose shares are fixed, which keeps the peers short. They sample in our coordinates, from our
starting point.
"""

import math
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

import bayeslobster as bl
from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Progress
from bayeslobster.inference.log_density import density_of
from bayeslobster.inference.nuts import Chains
from bayeslobster.models.registry import prepare
from bayeslobster.population.fishery import SPIN_UP_SEASONS
from benchmarks.cases import sampling
from benchmarks.cases.in_r import in_r
from benchmarks.cases.measuring import ROOT, Row
from benchmarks.cases.sampling import CHAINS, TARGET_ACCEPT, Run
from benchmarks.peers import age_numpyro

_SEASONS = range(1951, 1999)
_DRAWS = 2500
_LOGS = (
    "natural_mortality",
    "median_recruits",
    "recruitment_sd",
    "large_vulnerability",
    "catchability",
)
_LOGS += "puerulus_exponent", "median_settlement", "settlement_sd"
_ERRORS = "catch.error", "puerulus.error", "egg_index.error"
_CORRELATIONS = "recruitment_autocorrelation", "settlement_autocorrelation"


def fishery(seed: int) -> Any:
    """The example's first ten seasons of effort recur before it begins."""

    def longer(name: str) -> pd.DataFrame:
        table = pd.read_csv(ROOT / "data" / "rock_lobster" / f"{name}.csv")
        table = table[table["fleet"] == "commercial"] if "fleet" in table else table
        early = [
            table[table["season"] == 1980 + n % 10].assign(season=n)
            for n in range(_SEASONS.start, 1980)
        ]
        return pd.concat([*early, table])

    def index(seasons: range, cv: float) -> pd.DataFrame:
        rows = pd.DataFrame(
            [{"zone": zone, "season": n, "cv": cv} for zone in "ABC" for n in seasons]
        )
        # Zones with the same values would share one series
        return rows.assign(index=1 + rows.index)

    example = bl.load_spec(ROOT / "model_specs" / "rock_lobster.yaml")
    values = dict(example.document.content["simulation"]["values"])
    del values["discards.error"]
    tables = {
        "catch": longer("catch"),
        "effort": longer("effort"),
        "egg_index": index(range(1979, 1999), 0.1),
    }
    tables["puerulus"] = index(range(1948, 1997), 0.15)
    priors = {name: {"by_zone": {}} for name in (*_LOGS, "efficiency_creep")}
    priors |= {name: values[name] for name in ("setose_small", "setose_large")}
    changes = {"data": tables, "priors": priors, "simulation.values": values, "management": None}
    simulated = bl.simulate(bl.load_spec(example, changes)).spec
    return prepare(bl.load_spec(simulated, {"sampling": {"chains": CHAINS, "seed": seed}}))


def _for_peers(assessment: Any) -> dict[str, Any]:
    """Indices count from 1."""
    stock, sets, settings = assessment.fishery, assessment.observations.sets, assessment.priors
    population, settlement = (
        stock.population(assessment.observations.summaries(), {}),
        stock.settlement,
    )
    (zones, _, ages), seasons, regimes = (
        population.shape,
        len(stock.cohorts),
        population.shares[0].shape[1],
    )
    gear = population.selectivity(
        {name: each.median for name, each in settings.items()} | {"large_vulnerability": np.ones(3)}
    )
    kill, weight = (
        np.moveaxis(each, 2, 0).reshape(zones, regimes, -1, 2 * ages) for each in gear[:2]
    )

    def prior(*names: str) -> Floats:
        return np.moveaxis(
            [[each.arguments for each in settings[name].distributions] for name in names], -1, 0
        )

    logs = {name: each.logs(each.values).reshape(zones, -1) for name, each in sets.items()}
    level = np.log(settlement.observed.level())[:, None]
    anomaly = settlement.on_grid(
        (logs["puerulus"] - level).ravel(), settlement.observed.values > 0, 0.0
    )
    return {
        **{
            "Z": zones,
            "T": seasons,
            "S": stock.calendar.steps,
            "A": ages,
            "R": regimes,
            "lead": SPIN_UP_SEASONS,
        },
        **{
            "P": len(settlement.seasons),
            "N_puerulus": logs["puerulus"].shape[1],
            "N_eggs": logs["egg_index"].shape[1],
        },
        "duration": stock.calendar.durations,
        "years": np.maximum(np.array(stock.cohorts, float) - stock.creep_from, 0),
        "large": np.tile(1.0 * stock.structure.large, 2),
        "regime": population.layout.selectivity_index.reshape(seasons, -1) + 1,
        "effort": np.moveaxis(
            np.pad(stock.area_conditioning_series, [(SPIN_UP_SEASONS, 0), (0, 0), (0, 0)], "edge"),
            -1,
            0,
        ),
        **{"kill": kill[:, :, 0], "landed": weight[:, :, 0], "eggs": weight[:, 0, 2]},
        **{
            "log_catch": logs["catch"],
            "log_puerulus": logs["puerulus"],
            "log_eggs": logs["egg_index"],
        },
        **{
            f"{name.removesuffix('_index')}_variance": float(each.log_variance[0])
            for name, each in sets.items()
        },
        "egg_season": sets["egg_index"].rows["season"].unique() - stock.cohorts.start + 1,
        "puerulus_season": sets["puerulus"].rows["season"].unique() - settlement.seasons.start + 1,
        "settlement_level": level + 0 * anomaly,
        **{"settlement_anomaly": anomaly, "settlement_variance": settlement.variances()},
        **dict(zip(("mu", "sigma"), prior(*_LOGS, "egg_index.catchability"), strict=True)),
        **dict(zip(("error_mu", "error_sigma"), prior(*_ERRORS)[..., 0], strict=True)),
        "creep_prior": prior("efficiency_creep")[:, 0, 0],
        "correlation_prior": prior(_CORRELATIONS[0])[:, 0, 0],
    }


def _as_peers(posterior: xr.Dataset) -> dict[str, Floats]:
    """Their variables, in the order of their flat position."""

    def stacked(names: tuple[str, ...]) -> Floats:
        return np.stack([posterior[name] for name in names], axis=2)

    same = {"egg_level": "egg_index.level", "creep": "efficiency_creep"}
    same |= {name: name for name in ("settlement_score", "log_recruits")}
    return {
        "logs": np.log(stacked(_LOGS)),
        "log_error": np.log(stacked(_ERRORS)),
        "correlation": special.logit(stacked(_CORRELATIONS)),
        **{new: posterior[old].values for new, old in same.items()},
    }


def _flat(posterior: xr.Dataset) -> Floats:
    parts = _as_peers(posterior).values()
    return np.concatenate([part.reshape(*part.shape[:2], -1) for part in parts], axis=-1)


@cache
def _compile_stan() -> None:
    in_r("stan_compile.R")


def _stan(data: dict[str, Any], ours: Run, seed: int) -> Run:
    """It is given the covariance of our draws as its metric, at no cost."""
    _compile_stan()
    draws = ours.positions.reshape(-1, ours.positions.shape[-1])
    centre = draws.mean(axis=0)
    axes = np.linalg.cholesky(np.cov(draws.T))
    data = data | {"N": centre.size, "centre": centre, "axes": axes}
    lists = {name: np.asarray(each).tolist() for name, each in data.items()}
    settings = {"chains": CHAINS, "tune": 150, "draws": 1000, "target_accept": TARGET_ACCEPT}
    found, _ = in_r("stan.R", data=lists, seed=seed, **settings)
    whitened = np.reshape(found["draws"], (centre.size, CHAINS, -1)).transpose(1, 2, 0)
    return Run(centre + whitened @ axes.T, *found["seconds"], found["steps"], found["divergences"])


def measure(seed: int) -> list[Row]:
    assessment = fishery(seed)
    density = density_of(assessment)
    density(density.start)  # loads the kernels
    ours = sampling.by_us(lambda: Chains(assessment, Progress(shown=False)).sampler, _DRAWS)
    ours = ours._replace(positions=_flat(density.constrain(ours.positions)))

    at_start = density.constrain(density.start[None, None])
    start = _flat(at_start)[0, 0]
    shapes = {name: part.shape[2:] for name, part in _as_peers(at_start).items()}
    edges = np.cumsum([0, *map(math.prod, shapes.values())])

    def parts(position: Any) -> dict[str, Any]:
        pieces = zip(shapes.items(), pairwise(edges), strict=True)
        return {name: position[low:high].reshape(shape) for (name, shape), (low, high) in pieces}

    data = _for_peers(assessment)
    gradient = age_numpyro.gradient(data, parts)
    gradient(start)  # compiles it
    options = {"seed": seed, "tune": 1000, "draws": 4000, "adaptation": "low_rank"}
    jax = sampling.by_nutpie([gradient] * CHAINS, start, **options)
    return [
        sampling.beside(ours, "JAX under low-rank nutpie", jax),
        sampling.beside(ours, "Stan, given our covariance", _stan(data, ours, seed)),
    ]

"""The least bulk ESS per second, warm-up included and compiling left out, of an age model of 3
zones and 48 seasons.

The fishery is the shipped example, simulated over more seasons. Its zones are not pooled and its
setose shares are fixed, which keeps the peers short. They sample in our coordinates, from our
starting point.
"""

import time
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import bayeslobster as bl
from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Progress
from bayeslobster.inference.log_density import Density
from bayeslobster.inference.nuts import Chains
from bayeslobster.models.registry import prepare
from bayeslobster.population.fishery import SPIN_UP_SEASONS
from benchmarks.cases.measuring import RATE, ROOT, Row, in_r, least_ess, same_posterior
from benchmarks.peers import age_numpyro

_SEASONS, _CHAINS, _TUNE, _DRAWS = range(1951, 1999), 2, 400, 3000
# Warm-up and draws. NumPyro needs the longer warm-up for its metric, and Stan would take half an
# hour over as many.
_LENGTHS = {"NumPyro": (1000, _DRAWS), "Stan": (400, 600)}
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


def fishery() -> Any:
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
    return prepare(
        bl.load_spec(simulated, {"sampling": {"chains": _CHAINS, "tune": _TUNE, "draws": _DRAWS}})
    )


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
    def stacked(names: tuple[str, ...]) -> Floats:
        return np.stack([posterior[name] for name in names], axis=2)

    same = {"egg_level": "egg_index.level", "creep": "efficiency_creep"}
    same |= {name: name for name in ("settlement_score", "log_recruits")}
    found = {"logs": np.log(stacked(_LOGS)), "log_error": np.log(stacked(_ERRORS))}
    return (
        found
        | {"correlation": stacked(_CORRELATIONS)}
        | {new: posterior[old].values for new, old in same.items()}
    )


def _stan(
    data: dict[str, Any], start: dict[str, Floats], chains: int, tune: int, draws: int
) -> dict[str, Any]:
    data, start = (
        {name: np.asarray(each).tolist() for name, each in given.items()} for given in (data, start)
    )
    found, _ = in_r("stan.R", data=data, start=start, chains=chains, tune=tune, draws=draws)
    columns, names = (
        np.reshape(found["draws"], (-1, chains, draws)),
        pd.Series(found["names"]).str.split("[").str[0],
    )
    shapes = {name: (*np.shape(each)[::-1], chains, draws) for name, each in start.items()}
    return found | {
        "draws": {
            name: columns[names == name].reshape(shapes[name]).T.swapaxes(0, 1) for name in start
        }
    }


def measure() -> list[Row]:
    assessment = fishery()
    density = Density(assessment.build(reparameterised=True))
    start = {
        name: each[0, 0]
        for name, each in _as_peers(density.constrain(density.start[None, None])).items()
    }
    density(density.start)  # compiles it
    begun = time.perf_counter()
    posterior, stats = Chains(assessment, Progress(shown=False)).draw()
    effort = {"steps": float(stats["n_steps"].mean()), "divergences": int(stats["diverging"].sum())}
    ours = {"seconds": time.perf_counter() - begun, "draws": _as_peers(posterior), **effort}

    def rate(name: str, run: dict[str, Any]) -> float:
        ess, words = (
            least_ess(run["draws"]),
            "{seconds:.0f} s, {steps:.0f} steps a draw, {divergences} divergences",
        )
        slowest = min(run["draws"], key=lambda key: least_ess({key: run["draws"][key]}))
        print(f"  {name}: ESS {ess:.0f}, of {slowest}, in {words.format(**run)}", flush=True)
        return ess / float(run["seconds"])

    own, data, rows = rate("bayeslobster", ours), _for_peers(assessment), []
    for peer, run in {"NumPyro": age_numpyro.sample, "Stan": _stan}.items():
        rows.append(
            Row(peer, own, rate(peer, theirs := run(data, start, _CHAINS, *_LENGTHS[peer])), RATE)
        )
        same_posterior(peer, ours["draws"], theirs["draws"])
    return rows

"""A whole warm command on the Tasmanian surveys, with as many draws as give every parameter a bulk
ESS of 1,000.

Ours also checks the fit and writes its report. JAGS only writes its draws.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayeslobster as bl
from bayeslobster._util.arrays import Floats
from bayeslobster.models.registry import prepare
from benchmarks.cases.in_r import in_r
from benchmarks.cases.measuring import ROOT, Row, least_ess, same_posterior

type Run = tuple[dict[str, Floats], float]  # draws and seconds

_SPEC, _ESS, _TABLE = (
    ROOT / "model_specs" / "tasmania_index_removal.yaml",
    1000,
    "depletion_surveys",
)
_NAMES = {name: name for name in ("exploitation", "median_exploitation", "exploitation_sd")}
_NAMES |= {name: f"{_TABLE}.{name}" for name in ("catchability_sd", "overdispersion")}


def _ours(seed: int, draws: int) -> Run:
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        settings = "--out", out, "--draws", str(draws), "--seed", str(seed)
        command = [sys.executable, "-m", "bayeslobster", "run", _SPEC, *settings]
        subprocess.run(command, capture_output=True, check=False)
        seconds, posterior = time.perf_counter() - start, bl.load_fit(out).posterior
    found = {new: posterior[old].to_numpy() for new, old in _NAMES.items()}
    return found | {"log_catchability": np.log(posterior["catchability"].to_numpy())}, seconds


def _jags(seed: int, draws: int) -> Run:
    assessment: Any = prepare(bl.load_spec(_SPEC))
    known, observed = assessment.design, assessment.surveys.observed
    survey = ((known["later_survey"] + 1) * known["is_later"]).astype(int)
    weight = (survey == np.unique(survey)[:, None]) / (observed.log_variance + 0.04)
    weight /= weight.sum(axis=1, keepdims=True)
    priors = {
        "median": "median_exploitation",
        "spread": "exploitation_sd",
        "relative": f"{_TABLE}.relative_catchability",
    }
    priors |= {
        name: f"{_TABLE}.{name}" for name in ("catchability", "catchability_sd", "overdispersion")
    }
    data = {
        f"{new}_prior": assessment.priors[old].distributions[0].arguments
        for new, old in priors.items()
    }
    data |= {
        "count": observed.values.astype(int),
        "effort": observed.effort,
        "weight": weight.tolist(),
    }
    data |= {"cell": known["cell"] + 1, "survey": survey + 1} | {
        key: known[key] for key in ("progress", "log_scale")
    }
    start = {
        "level": weight @ observed.logs(observed.values),
        "overdispersion": 0.1,
        "catchability_sd": 0.1,
    }
    names = [*_NAMES, "log_catchability"]
    found, seconds = in_r(
        "jags.R",
        data=data,
        start=start,
        names=names,
        seed=seed,
        draws=draws,
        thin=1 + draws // 4000,
    )
    chains = [pd.DataFrame(chain) for chain in found["chains"]]
    return {
        name: np.array([each.filter(regex=rf"^{name}\b") for each in chains]) for name in names
    }, seconds


def _enough(name: str, run: Callable[[int], Run], draws: int) -> Run:
    """A first run finds how many draws are needed."""
    draws = int(draws * _ESS / least_ess(run(draws)[0]))
    while (ess := least_ess((found := run(draws))[0])) < _ESS:
        draws = int(1.05 * draws * _ESS / ess)
    print(f"  {name}: ESS {ess:.0f} from {draws:,} draws a chain")
    return found


def measure(seed: int) -> list[Row]:
    ours = _enough("bayeslobster", partial(_ours, seed), 1000)
    theirs = _enough("JAGS", partial(_jags, seed), 4000)
    same_posterior("JAGS", ours[0], theirs[0])
    return [Row("JAGS", ours[1], theirs[1], "s")]

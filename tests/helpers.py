"""Small simulated fisheries, and fits that need no sampling."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayeslobster as bl
from bayeslobster.checks.registry import run_checks
from bayeslobster.inference import storage
from bayeslobster.inference.convergence import Convergence, summarise
from bayeslobster.inference.fit import fit_details
from bayeslobster.inference.predictions import log_likelihood, predict
from bayeslobster.inference.simulation import true_values
from bayeslobster.models.registry import prepare

ROOT = Path(__file__).parent.parent
EXAMPLE = ROOT / "model_specs" / "rock_lobster.yaml"
TASMANIA = ROOT / "model_specs" / "tasmania_index_removal.yaml"
LOGBOOK = ROOT / "model_specs" / "logbook.yaml"
MANAGEMENT = {
    "acceptable_risk": 0.2,
    "horizon": 3,
    "references": {"limit": 0.2},
    "strategies": {"same": {}},
}


def table(first=2000, **columns):
    frame = pd.DataFrame(columns)
    return frame.assign(season=first + np.arange(len(frame)))


def zoned(**tables):
    return pd.concat([frame.assign(zone=zone) for zone, frame in tables.items()], ignore_index=True)


def spec_of(catch=(100, 110, 90, 100), **sections):
    """One zone, conditioned on catch, unless the sections say otherwise. Tables go under `data`."""
    catch = catch if isinstance(catch, pd.DataFrame | dict | str) else table(catch_t=catch)
    return {
        "model": "age_structured",
        **sections,
        "data": {"catch": catch, **sections.get("data", {})},
    }


def assess(spec):
    return prepare(bl.load_spec(spec))


def known_fit(spec, draws=4, **changes):
    """A fit whose every draw has the spec's `simulation` values.

    Only the latent series differ between draws.
    """
    assessment, rng = assess(spec), np.random.default_rng(0)
    values = true_values(assessment)
    values |= {name: np.zeros_like(values[name]) + value for name, value in changes.items()}
    variables = {name: (setting.dims, values[name]) for name, setting in assessment.priors.items()}
    points = [xr.Dataset(variables | assessment.draw_latent(values, rng)) for _ in range(draws)]
    posterior = xr.concat(points, "draw").expand_dims(chain=[0]).assign_coords(draw=range(draws))
    posterior = posterior.assign_coords(
        {d: list(c) for d, c in assessment.coords.items() if d in posterior.dims}
    )
    derived = assessment.derive(posterior)
    groups = {
        "posterior": posterior.merge(derived.quantities),
        "posterior_predictive": predict(assessment, posterior, derived, rng),
        "log_likelihood": log_likelihood(assessment, posterior, derived),
        "sample_stats": xr.Dataset({"diverging": (("chain", "draw"), np.zeros((1, draws), bool))}),
    } | ({"state": derived.state} if derived.state else {})
    fit = bl.Fit(
        storage.assemble(assessment, groups, summarise(groups["posterior"]), converged=False),
        assessment,
    )
    fit.expected = derived.expected.isel(chain=0, draw=0)
    return fit


def as_converged(fit):
    """A known fit that is reported as a result.

    Its draws are independent, so no sampler could have failed.
    """
    fit_details(fit).convergence = Convergence(
        r_hat=1.0, ess_bulk=400, ess_tail=400, divergences=0, slowest=""
    )
    return fit


def steady(spec, **changes):
    """The same, with constant recruitment."""
    return known_fit(spec, recruitment_sd=1e-12, **changes)


def future(fit, management=(), **strategies):
    return bl.project(fit, MANAGEMENT | dict(management) | {"strategies": strategies})


def whole(projection, name, strategy):
    return projection.draws[name].sel(strategy=strategy, zone="all").values


def command(*arguments, cwd=None):
    arguments = [sys.executable, "-m", "bayeslobster", *map(str, arguments)]
    environment = os.environ | {"PYTHONUTF8": "1"}
    return subprocess.run(
        arguments, capture_output=True, encoding="utf-8", cwd=cwd, env=environment, check=False
    )


def shared(*parts):
    """A file of third-party data that lies beside the clone, and is not part of it."""
    path = ROOT.parent.joinpath("shared", "data", *parts)
    if not path.exists():
        pytest.skip(f"../shared/data/{'/'.join(parts)} is not here")
    return path


def surveys(counts, removed, **columns):
    """Two surveys a season, from a pair of counts and the removals between them."""
    rows = [
        {"season": 2001 + n, "survey": survey, "effort": 1, "count": count, "removals": gone}
        for n, (pair, total) in enumerate(zip(counts, removed, strict=True))
        for survey, count, gone in zip(("before", "after"), pair, (0, total), strict=True)
    ]
    return pd.DataFrame(rows).assign(**columns)


def index_removal(frame, priors=None, method="nuts", **options):
    sections = {"options": options, "priors": priors, "sampling": {"method": method}}
    return {"model": "index_removal", "data": {"depletion_surveys": frame}, **sections}


def change_in_ratio(frame, priors=None, method="nuts", **options):
    return index_removal(None, priors, method, **options) | {
        "model": "change_in_ratio",
        "data": {"ratio_samples": frame},
    }


def fitted(spec):
    return bl.fit(spec, progress=False)


def verdicts(fit, projection=None):
    return {check.name: check for check in run_checks(fit, projection)}


def recovers(draws, truth):
    return bool(
        np.all(np.abs(draws.mean(("chain", "draw")) - truth) < 3 * draws.std(("chain", "draw")))
    )


def trial(kept, lost, alpha=4, beta=1, **sections):
    """A tag-loss trial whose posterior of retention is Beta(alpha + kept, beta + lost)."""
    rows = pd.DataFrame(
        {"design": ["tag_and_mark"], "months_at_liberty": 1, "both_marks": kept, "one_mark": lost}
    )
    retention = {"distribution": "beta", "alpha": alpha, "beta": beta}
    priors = {"initial_retention": retention, "shedding_rate": 0, "double_tags.overdispersion": 0}
    return {"model": "tag_loss", "data": {"double_tags": rows}, "priors": priors, **sections}

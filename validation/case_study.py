"""The western rock lobster case study: its base, and three changes of assumption.

    uv run python -m validation.case_study

Each is a quick fit, and is kept under `results/case_study`, from where a second run takes it.
"""

from pathlib import Path
from typing import Any

import pandas as pd

import bayeslobster as bl
from validation import yardstick
from validation.record import quantiles, record

SPEC = Path(__file__).with_name("western_rock_lobster.yaml")
FOLDER = Path("results", "case_study")
BASE = "The base"
FITS: dict[str, dict[str, Any]] = {
    BASE: {},
    "Without the tags": {"data.estimates": None, "options.estimates": None},
    "Mortality of 0.226": {"priors.natural_mortality": 0.226},
    "Indices in proportion": {"priors.cpue.power": 1, "priors.survey.power": 1},
}
_BRIEF_SEARCH = {"management.optimise.thoroughness": 0.25}


def _folder(name: str) -> Path:
    return FOLDER / name.lower().replace(" ", "_")


def fitted(name: str) -> bl.Fit:
    """The changes start from the base's mode."""
    folder = _folder(name)
    if not (folder / "fit.nc").exists():
        spec = bl.load_spec(SPEC, FITS[name] | {"sampling.method": "laplace"})
        fit = bl.fit(spec, start_from=None if name == BASE else _folder(BASE))
        bl.write_results(fit, folder)
    return bl.load_fit(folder)


def stock(fit: bl.Fit) -> pd.DataFrame:
    posterior = fit.posterior
    shown = {
        "natural_mortality": posterior["natural_mortality"],
        "exploitable_biomass": posterior["stock_exploitable_biomass"].sel(season=2015),
        "egg_ratio": posterior["stock_egg_ratio"].sel(season=1992),
    }
    return quantiles(shown).assign(converged=fit.converged)


def decision(projection: bl.Projection) -> pd.DataFrame:
    """For the whole stock: a season's mean catch and value, and the greatest risk of any season."""
    value = projection.value.query("zone == 'all' and season == 'mean'").set_index("strategy")
    risks = projection.risk.query("zone == 'all'").pivot_table(
        "probability_below", "strategy", "reference", "max"
    )
    return value[["catch", "net_value", "probability_shortfall"]].join(risks).reset_index()


if __name__ == "__main__":
    for name in FITS:
        fit = fitted(name)
        if name == BASE:
            predictions = pd.read_csv(_folder(name) / "fitted.csv", low_memory=False)
            record("case_study_scores", yardstick.scores(predictions))
        record("case_study_stock", stock(fit), fit=name)
        best = decision(bl.optimise(fit, overrides=_BRIEF_SEARCH).projection)
        strategies = pd.concat([decision(bl.project(fit)), best.query("strategy == 'Best'")])
        record("case_study_decision", strategies, fit=name)

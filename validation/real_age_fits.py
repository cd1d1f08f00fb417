"""The age model on the real western rock lobster series, under five sets of assumptions.

uv run python -m validation.real_age_fits
"""

from pathlib import Path
from typing import Any

import pandas as pd

import bayeslobster as bl
from validation.record import quantiles, record

SPEC = Path(__file__).with_name("western_rock_lobster_age.yaml")
# The first three are those of Hall et al. (2000).
_MATURITY = {
    "biology.maturity_size": {"A": 65, "B": 90, "C": 95},
    "biology.maturity_width": None,
    "biology.repeat_spawning": None,
}
_CREEP = {"priors.efficiency_creep": 0.01}
_SELECTIVITY = {"priors.large_vulnerability": {"by_zone": {"A": 1, "B": 0.186, "C": 0.385}}}
_TAGS = {
    "data.estimates": {"file": "western_rock_lobster_harvest_rates.csv", "season_start": "15 Jan"}
}
FITS = {
    "Default priors, with IMuLT's maturity": {},
    "Hall et al.'s maturity": _MATURITY,
    "And creep fixed at 1% a year": _MATURITY | _CREEP,
    "And their selectivity of large animals": _MATURITY | _CREEP | _SELECTIVITY,
    "The second row, with tags": _MATURITY | _TAGS,
}


def estimates(changes: dict[str, Any]) -> pd.DataFrame:
    fit = bl.fit(bl.load_spec(SPEC, changes))
    egg_ratio = fit.posterior["stock_egg_ratio"]
    shown = {
        "Egg ratio in 1992": egg_ratio.sel(season=1992),
        "In 2022": egg_ratio.sel(season=2022),
        "Legal biomass in 2015, t": fit.posterior["stock_legal_biomass"].sel(season=2015),
    }
    return quantiles(shown).assign(converged=fit.converged)


if __name__ == "__main__":
    for name, changes in FITS.items():
        record("real_age_fits", estimates(changes), fit=name)

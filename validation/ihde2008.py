"""Reproduce Ihde, Hoenig and Frusher (2008) by maximum likelihood.

ihde2008_refit.csv holds fits to the paper's Table 2 that were made apart from this package.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import bayeslobster as bl

HERE = Path(__file__).parent
SURVEYS = pd.read_csv(HERE.parent / "data" / "tasmania_index_removal" / "surveys.csv")
MODELS = {"annual": "by_season", "1qIR": "constant", "2qIR": "by_survey"}
# The log likelihood of Table 3, and the slope and intercept of equations 11 to 16.
PRINTED = {
    ("midyear", "annual"): (-6.6929, 10_099, 50_403),
    ("midyear", "1qIR"): (-6.8843, 25_647, 8_121),
    ("midyear", "2qIR"): (-6.8668, 38_584, 8_093),
    ("postharvest", "annual"): (-4.7408, 22_484, 11_679),
    ("postharvest", "1qIR"): (-4.8178, 23_410, 10_415),
    ("postharvest", "2qIR"): (-4.7525, 39_442, 3_698),
}


@cache
def maximum(second_survey: str, poisson_data: str, model: str) -> pd.DataFrame:
    """The paper took catch rates as its Poisson data, which is to give every survey an effort
    of 1.
    """
    fit = bl.fit(
        {
            "model": "index_removal",
            "data": {
                "depletion_surveys": (
                    SURVEYS.assign(effort=1) if poisson_data == "catch_rates" else SURVEYS
                )
            },
            "options": {
                "catchability": MODELS[model],
                "observation": "poisson",
                "surveys": ["preharvest", second_survey],
            },
            "sampling": {"method": "mode"},
        }
    )
    assert fit.converged
    point = fit.posterior.squeeze(["chain", "draw"])
    constant = special.gammaln(fit.tree["observed_data"]["depletion_surveys"].to_numpy() + 1).sum()
    catchability = point["catchability"] / 1000
    first, second = catchability.to_numpy() if model == "2qIR" else [catchability.to_numpy()] * 2
    return pd.DataFrame(
        {
            "biomass_kg": 1000 * point["abundance"],
            "q1": first,
            "q2": second,
            "full_season_exploitation": point["exploitation"],
            # Less log(count!)
            "log_likelihood_all_years": fit.tree["sample_stats"]["lp"].item() + constant,
        }
    )


def printed() -> pd.DataFrame:
    rates, rows = SURVEYS.query("survey == 'preharvest'")["catch_rate"], []
    for (survey, model), numbers in PRINTED.items():
        ours = maximum(survey, "catch_rates", model)
        found = ours["log_likelihood_all_years"][0], *np.polyfit(rates, ours["biomass_kg"], 1)
        for name, paper, own in zip(
            ("log_likelihood", "slope", "intercept"), numbers, found, strict=True
        ):
            rows.append(
                {"survey": survey, "model": model, "number": name, "printed": paper, "ours": own}
            )
    return pd.DataFrame(rows)


def refits() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Ours and the independent ones, row for row."""
    theirs = pd.read_csv(HERE / "ihde2008_refit.csv")
    fits = (
        theirs[["second_survey", "poisson_data", "model"]].drop_duplicates().itertuples(index=False)
    )
    ours = pd.concat([maximum(*each) for each in fits], ignore_index=True)
    return ours, theirs[ours.columns]


if __name__ == "__main__":
    print(printed().to_string(index=False, float_format="{:.4f}".format))
    ours, theirs = refits()
    print(
        f"\nGreatest difference from the {len(theirs)} independent "
        f"rows:\n{(ours - theirs).abs().max().to_string()}"
    )

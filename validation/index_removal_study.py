"""Bias, RMSE, unusable share and coverage of index-removal, on simulated surveys of Ihde et al.'s
(2008) designs.

Every season starts with a million animals and has two Poisson surveys. One Bayesian fit has the
defaults, and the other is told that counting is the only error, as the maxima are. Each has two
chains, and one compiled graph for all cells. Writes index_removal_study.csv beside this file.
"""

import numpy as np
import pandas as pd

import bayeslobster as bl
from bayeslobster.inference.fit import fit_details
from bayeslobster.studies.runner import Job, JobResult
from validation import replicates
from validation.record import MEASURED

ABUNDANCE = 1e6
# Exploitation by season, and catchability x effort in the two surveys.
CELLS = [
    *(((0.2, 0.6), (1e-4, ratio * 1e-4)) for ratio in (0.1, 0.5, 1, 3)),
    *(((0.1, second), (2e-4, 1e-4)) for second in (0.1, 0.2, 0.3, 0.4, 0.6, 0.8)),
    *(((0.2, 0.6, *[0.3] * more), (1e-4, 0.5e-4)) for more in (1, 3)),
]
_POISSON = {
    "options": {"observation": "poisson"},
    "priors": {"depletion_surveys.catchability_sd": 0},
}
BAYESIAN = {
    "Bayesian": {"sampling": {"chains": 2}},
    "Bayesian Poisson": {"sampling": {"chains": 2}, **_POISSON},
}
ESTIMATORS = BAYESIAN | {
    f"{name} maximum": {
        "options": {"catchability": form, "observation": "poisson"},
        "sampling": {"method": "mode"},
    }
    for name, form in {"2qIR": "by_survey", "1qIR": "constant", "annual": "by_season"}.items()
}


def replicate(cell: int, seed: int, sections: dict) -> JobResult:
    (exploitation, catchability), rng = CELLS[cell], np.random.default_rng([cell, seed])
    surveys = pd.DataFrame(
        {
            "season": 2001 + n,
            "survey": survey,
            "effort": 1,
            "removals": gone,
            "count": rng.poisson(q * (ABUNDANCE - gone)),
        }
        for n, share in enumerate(exploitation)
        for survey, q, gone in zip(
            ("before", "after"), catchability, (0, share * ABUNDANCE), strict=True
        )
    )
    spec = {
        "model": "index_removal",
        "simulated": True,
        "data": {"depletion_surveys": surveys},
        **sections,
    }
    fit = bl.fit(spec, seed=seed, progress=False)
    rows = fit.summary.query("variable == 'exploitation'")[["median", "q05", "q95"]]
    warned = any("prior is deciding" in check.summary for check in fit_details(fit).own_checks)
    return JobResult.of(fit, {"estimates": rows.assign(truth=exploitation, warned=warned)})


def measures(rows: pd.DataFrame) -> pd.Series:
    """Errors are over the seasons of usable fits.

    A replicate's seasons share one error, so it counts once in `se`.
    """
    usable = rows[rows["converged"]]
    error, relative = usable["median"] - usable["truth"], usable["truth"] / usable["median"] - 1
    covered = (
        usable["truth"].between(usable["q05"], usable["q95"]).groupby(usable["replicate"]).mean()
    )
    return pd.Series(
        {
            "unusable": 1 - rows["converged"].mean(),
            "exploitation_bias": error.mean(),
            "exploitation_rmse": np.sqrt((error**2).mean()),
            "abundance_relative_bias": relative.mean(),
            "abundance_relative_rmse": np.sqrt((relative**2).mean()),
            "coverage": covered.mean(),
            "coverage_se": covered.sem(),
            "prior_deciding": rows["warned"].mean(),
        }
    )


def main() -> None:
    arguments = replicates.parser(__doc__, 200).parse_args()
    jobs = [
        Job({"cell": cell, "estimator": name, "replicate": n}, replicate, (cell, n, sections))
        for n in range(arguments.replicates)
        for cell in range(len(CELLS))
        for name, sections in ESTIMATORS.items()
    ]
    rows = replicates.run(jobs, arguments)
    table = rows.groupby(["cell", "estimator"], sort=False).apply(measures).reset_index()
    cells = [CELLS[n] for n in table.pop("cell")]
    table.insert(0, "exploitation", [" ".join(map(str, shares)) for shares, _ in cells])
    table.insert(1, "catchability_ratio", [after / before for _, (before, after) in cells])
    table = table.assign(replicates=arguments.replicates, source="simulated").round(3)
    table.to_csv(MEASURED / "index_removal_study.csv", index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()

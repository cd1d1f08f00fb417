"""How often a moult is flagged by plain change-in-ratio, and recovered by modelling it. Seeds count from 1."""

from pathlib import Path

import pandas as pd

import bayeslobster as bl
from validation import replicates, simulated_logbook

SPEC = Path(__file__).parent.parent / "model_specs" / "logbook.yaml"


def replicate(seed: int) -> pd.DataFrame:
    season = simulated_logbook.simulate(seed=seed)
    spec = bl.prepare("logbook", SPEC, {"data.logbook": season.logbook, "data.length_samples": season.lengths}).spec
    plain, moulting = (
        bl.fit(bl.load_spec(spec, options), seed=seed, chains=2, progress=False)
        for options in ({}, {"options.moult": True, "options.lunar": True})
    )
    rows = moulting.summary.query("variable == 'exploitation'")[["median", "q05", "q95"]]
    return rows.assign(truth=season.exploitation, flagged=bool(plain.failed_assumptions), converged=moulting.converged)


def main() -> None:
    parser = replicates.parser(__doc__)
    parser.add_argument("--replicates", type=int, default=30)
    arguments = parser.parse_args()
    rows = replicates.run(replicate, range(1, 1 + arguments.replicates), arguments)
    rows = rows.assign(covered=rows["truth"].between(rows["q05"], rows["q95"]), error=rows["median"] - rows["truth"])
    print(rows[["flagged", "converged", "covered", "truth", "error"]].agg(["mean", "std", "sem"]).round(3))


if __name__ == "__main__":
    main()

"""Whites and reds catches from the parameters of Craine et al., by their own equations 1, 2 and 4.

It shares no code with the model, and its errors are additive, as theirs are. Run it to write the
shipped example.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

# Table 1's a (1e5 kg), theta and b, and Table 3's coefficients of the regression and of the
# intervention.
PUBLISHED = pd.DataFrame(
    [
        ("A", "reds", 2.990, 0.438, 0.163, 0.9738, 0.0813),
        ("B", "whites", 1.014, 0.912, 0.042, 1.0147, -0.0583),
        ("B", "reds", 0.911, 0.692, 0.041, 0.9308, 0.2446),
        ("C", "whites", 9.342, 1.122, 0.254, 0.9491, 0.1464),
        ("C", "reds", 6.412, 0.839, 0.172, 0.9121, 0.2300),
    ],
    columns=["zone", "category", "a", "theta", "b", "regression", "intervention"],
)
EFFORT_CUTS = [0.186, 0.242, 0.086, 0.184, 0.104]  # from 1993, as published
# The paper gives the orders of its errors but not their coefficients or size, nor its settlement.
# These are assumed.
ERRORS = {"A": ([1], [1, 0.5]), "B": ([1, -0.4], [1, 0.2, 0.2]), "C": ([1, -0.3, -0.2], [1, 0.2])}
SHOCK_SD, SHOCK_CORRELATION, SETTLEMENT = 0.06, 0.4, {"A": 70, "B": 90, "C": 15}


def simulate(
    seed: int, first: int = 1972, last: int = 1999
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """The tables, and each series' truth in the model's terms."""
    rng, seasons, earlier = (
        np.random.default_rng(seed),
        np.arange(first, last + 1),
        np.arange(first - 4, last + 1),
    )
    coast, after = signal.lfilter([0.4], [1, -0.3], rng.normal(size=len(earlier))), seasons >= 1993
    settled = {
        zone: usual * np.exp(coast + 0.35 * rng.normal(size=len(earlier)))
        for zone, usual in SETTLEMENT.items()
    }
    parts, truth = [], []
    for row, cut in zip(PUBLISHED.itertuples(), EFFORT_CUTS, strict=True):
        three, four, weight = (
            settled[row.zone][1:-3],
            settled[row.zone][:-4],
            np.sin(row.theta) ** 2,
        )
        effort = np.exp(0.05 * rng.normal(size=len(seasons))) * (1 - cut * after)
        mixed, power = (
            weight * three + (1 - weight) * four,
            1 if row.zone == "A" else effort / effort.mean(),
        )
        tonnes = 100 * row.regression * row.a * mixed / (1 + row.b * mixed) * power
        part = {
            "zone": row.zone,
            "category": row.category,
            "season": seasons,
            "effort": 2e6 * effort,
            "regression": tonnes,
        }
        parts.append(
            pd.DataFrame(part).assign(
                step=row.intervention * after, phase=int(row.category == "reds")
            )
        )
        usual = np.exp(np.log((three + four) / 2).mean())
        truth.append({"weight": weight, "saturation": row.b * usual / (1 + row.b * usual)})

    rows = pd.concat(parts).sort_values(["zone", "season", "phase"], ignore_index=True)
    shared = rng.normal(size=(len(seasons), 2))[rows["season"] - first, rows["phase"]]
    shocks = pd.Series(
        SHOCK_CORRELATION**0.5 * shared
        + (1 - SHOCK_CORRELATION) ** 0.5 * rng.normal(size=len(rows))
    )
    errors = shocks.groupby(rows["zone"]).transform(
        lambda own: signal.lfilter(*ERRORS[own.name][::-1], SHOCK_SD * own)
    )
    mean = rows.groupby("zone")["regression"].transform("mean")
    rows["catch_t"] = rows["regression"] + mean * (rows["step"] + errors)

    keys = ["zone", "category", "season"]
    puerulus = (
        pd.DataFrame(settled, earlier)
        .rename_axis("season")
        .reset_index()
        .melt("season", var_name="zone", value_name="index")
    )
    tables = {
        "catch": rows[[*keys, "catch_t"]].round(1),
        "effort": rows[[*keys, "effort"]].round(),
        "puerulus": puerulus.round(1),
    }
    truths = (
        PUBLISHED[["zone", "category"]]
        .join(pd.DataFrame(truth))
        .assign(effect=PUBLISHED["intervention"])
    )
    return {name: table.assign(source="simulated") for name, table in tables.items()}, truths


if __name__ == "__main__":
    for name, table in simulate(seed=1)[0].items():
        table.to_csv(
            Path(__file__).parent.parent / "data" / "catch_forecast" / f"{name}.csv", index=False
        )

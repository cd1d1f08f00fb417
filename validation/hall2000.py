"""Hall et al. (2000), FRDC project 97/104: its egg ratios from its parameters, and the arithmetic
of its Table 16.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayeslobster as bl
from bayeslobster.fishery.biology import Classes
from bayeslobster.fishery.economics import Economics
from validation.record import record

HERE = Path(__file__).parent
ZONES, GRADES = list("ABC"), list("ABCDEFG")
# Thousands of pot lifts in 1991/92 and 1998/99, as the report's harvest rates imply.
EFFORT = {"A": (1464, 1140), "B": (4480, 3717), "C": (6494, 5411)}
# The report's equations evaluated apart from this package, with constant recruitment and those
# efforts.
EGG_RATIOS = {"A": (0.191, 0.227), "B": (0.045, 0.133), "C": (0.153, 0.272)}
PRINTED = {"A": (0.191, 0.225), "B": (0.04, 0.11), "C": (0.16, 0.27)}


def baseline(last: int) -> Any:
    """The example's true values are the report's baseline estimates, so only the history and the
    lengths change.
    """
    seasons = [(zone, season) for zone in ZONES for season in range(1991, last + 1)]
    frame = pd.DataFrame(seasons, columns=["zone", "season"])
    values = bl.load_spec(HERE.parent / "model_specs" / "rock_lobster.yaml").document.content[
        "simulation"
    ]["values"]
    kept = (
        "natural_mortality",
        "efficiency_creep",
        "median_recruits",
        "catchability",
        "large_vulnerability",
    )
    changes = {
        "data": {
            "catch": frame.assign(catch_t=1000),
            "effort": frame.assign(
                effort=[1000 * EFFORT[zone][season > 1992] for zone, season in seasons]
            ),
        },
        "options": {"lengths": "single", "max_age": 21, "plus_group": False, "creep_from": 1993},
        "simulation.values": {
            name: values[name] for name in (*kept, "setose_small", "setose_large")
        },
        "simulation.values.recruitment_sd": 1e-12,
        "management": None,
    }
    return bl.load_spec(HERE.parent / "model_specs" / "rock_lobster.yaml", changes)


def _egg_ratios(spec: Any) -> pd.Series:
    truth = bl.simulate(spec).truth.replace(
        {"variable": {"stock_egg_ratio": "egg_ratio"}, "zone": {"": "all"}}
    )
    return truth[truth["variable"] == "egg_ratio"].set_index(["zone", "season"])["value"]


def relaxation() -> pd.DataFrame:
    """The egg ratio of 2002, with the setose and maximum-size rules kept, and dropped for 2001."""
    spec = baseline(2002)
    row = {"from_season": 2001, "to_season": 2001, "protect_setose": False, "maximum_size": "none"}
    dropped = bl.load_spec(spec, {"regulations": [*spec.document.content["regulations"], row]})
    return pd.DataFrame({"kept": _egg_ratios(spec), "dropped": _egg_ratios(dropped)}).xs(
        2002, level="season"
    )


def egg_ratios() -> pd.DataFrame:
    found = _egg_ratios(baseline(1999))
    rows = [
        (zone, season, found[zone, season], EGG_RATIOS[zone][n], PRINTED[zone][n])
        for zone in ZONES
        for n, season in enumerate((1992, 1999))
    ]
    return pd.DataFrame(rows, columns=["zone", "season", "engine", "independent", "printed"])


def net_values() -> pd.DataFrame:
    """Table 16 by zone and month, from the catches that its values by grade imply and the example's
    costs.
    """
    printed = pd.read_csv(HERE / "hall2000_table_16.csv")
    zone, month = printed["zone"].map(ZONES.index), printed["month"] - 1
    prices = pd.read_csv(HERE.parent / "data" / "rock_lobster" / "prices.csv")
    price = (
        prices.pivot(index="month", columns="grade", values="price")
        .reindex(range(1, 13))
        .fillna(0)
        .to_numpy()
    )
    costs = pd.read_csv(HERE.parent / "data" / "rock_lobster" / "costs.csv").set_index(
        ["zone", "month"]
    )
    costs = costs.reindex(pd.MultiIndex.from_product([ZONES, range(1, 13)]), fill_value=0)
    vessels, cost = (
        part.to_numpy().reshape(3, 12)
        for part in (costs["vessels"], costs.drop(columns="vessels").sum(axis=1))
    )
    bounds, price = np.array([76, 79, 86, 93, 101, 107, 118.0]), np.stack([price] * 3)
    economics = Economics(bounds, price, 0 * price, vessels, cost, crew_share=0.2)

    # One class of 1 kg animals in the middle of each grade.
    length, one = np.broadcast_to(bounds[:, None] + 1.5, (3, 1, 7, 1)), np.ones(1)
    classes = Classes(length, one, one / 10, one / 10, 76 * one, 4, one / 1000, 0 * one, 0 * one)
    each = economics.by_length(price, classes)[month, zone, 0, :, 0]
    value = (each * printed[[f"implied_kg_{grade}" for grade in GRADES]].to_numpy()).sum(axis=1)
    return printed[["zone", "month", "value", "net_value"]].assign(
        our_value=value,
        with_printed_total_cost=economics.net_value(value, printed["fixed_cost"].to_numpy()),
        with_cost_per_vessel=economics.net_value(value, economics.operating_cost[zone, month]),
    )


if __name__ == "__main__":
    record("hall2000", egg_ratios())
    print(relaxation().round(4))
    table = net_values()
    print(
        "\nLargest error in a month's value: "
        f"${(table['our_value'] - table['value']).abs().max():.0f}"
    )
    print(
        "In its net value: "
        f"${(table['with_printed_total_cost'] - table['net_value']).abs().max():.0f}"
    )
    seasons = table.groupby("zone").sum()
    print("Error in a season's net value, in %, with costs as vessels x the printed cost of one:")
    print((100 * (seasons["with_cost_per_vessel"] / seasons["net_value"] - 1)).round(3).to_string())

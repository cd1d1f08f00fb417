"""Length samples: which animals were legal, their mass, and how the undersize ones changed."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayeslobster._util.schema import EVERY
from bayeslobster.errors import Problems
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import DAYS, Calendar, day_numbers, day_of_year
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.fishery.regulations import rules_by_day
from bayeslobster.preparation.result import Ledger
from bayeslobster.spec.spec import FisherySpec
from bayeslobster.tables.logbook import NOT_PROTECTED

LEAST_ANIMALS = 20
_ONE_ZONE = (
    "records are prepared for one zone at a time. Keep only what applies to it, with no zone named."
)


def classify(animals: pd.DataFrame, spec: FisherySpec) -> pd.DataFrame:
    """Add each animal's mass in kg, the minimum size on its day, and whether it could be landed."""
    problems = Problems(
        f"{spec.place('regulations', n, 'zone')}: {_ONE_ZONE}"
        for n, row in enumerate(spec.regulations)
        if row.zone
    )

    problems.extend(
        f"{spec.place('regulations', n)}: samples cannot be corrected for high-grading. Remove it."
        for n, row in enumerate(spec.regulations)
        if row.high_grading
    )

    def biology(*path: str) -> float:
        value: Any = spec.biology
        for key in path:
            value = getattr(value, key)
        if EVERY not in value:
            problems.append(f"{spec.place('biology', *path)}: {_ONE_ZONE}")
        return float(value.get(EVERY, 0))

    sex = pd.Index(SEXES).get_indexer(animals["sex"])
    legal_size = biology("legal_size")
    coefficient = np.array([biology(name, "weight_coefficient") for name in SEXES])[sex]
    exponent = np.array([biology(name, "weight_exponent") for name in SEXES])[sex]
    problems.check()

    season_index, seasons = pd.factorize(animals["season"])
    in_force = np.array(
        [[row.in_force(year) for row in spec.regulations] for year in seasons], bool
    )
    calendar = Calendar.cut_at(day_of_year(spec.season_start), ())
    day = (day_numbers(animals["date"]).astype(int) - calendar.start) % DAYS
    rules = {
        name: rule[season_index, day, COMMERCIAL, 0, sex]
        for name, rule in rules_by_day(
            spec.regulations, in_force, [""], calendar, legal_size
        ).items()
    }
    length = animals["length"]
    is_legal_size = length.between(rules["minimum_size"], rules["maximum_size"], "left")
    legal = is_legal_size & (rules["closed"] == 0)
    if "protected" in animals:
        legal &= animals["protected"].isin(NOT_PROTECTED)
    mass = coefficient * length**exponent
    return animals.assign(mass=mass, minimum_size=rules["minimum_size"], legal=legal)


def mean_mass(animals: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Of the legal animals of each month, with its standard error."""
    legal = ledger.drop(
        animals, "mean mass", "measured animals", "could not be landed", ~animals["legal"]
    )
    few = legal.groupby("period")["count"].transform("sum") < LEAST_ANIMALS
    legal = ledger.drop(
        legal, "mean mass", "legal animals", f"were in a month with under {LEAST_ANIMALS}", few
    )
    rows = []
    for period, sample in legal.groupby("period"):
        count = sample["count"].sum()
        mean = np.average(sample["mass"], weights=sample["count"])
        variance = np.average((sample["mass"] - mean) ** 2, weights=sample["count"])
        mean_length = np.average(sample["length"], weights=sample["count"])
        rows.append((period, round(count), mean_length, mean, np.sqrt(variance / (count - 1))))
    return pd.DataFrame(rows, columns=["period", "animals", "mean_length", "mean_mass_kg", "se_kg"])


def differences(animals: pd.DataFrame, width: float, ledger: Ledger) -> pd.DataFrame:
    """Each length bin's share of the undersize animals, less its share a month before.

    A rise is growth into the bin.

    Both months are cut at the lower of their minimum sizes, so that a change of rule does not pass
    for a moult.
    """
    is_undersize = animals["length"] < animals["minimum_size"]
    undersize = ledger.drop(
        animals, "length differences", "measured animals", "were not undersize", ~is_undersize
    )
    months = dict(iter(undersize.groupby("period")))
    tables = []
    lacking = {}
    for period, later in months.items():
        earlier = months.get(str(pd.Period(period) - 1), later[:0])
        pair = pd.concat([earlier, later])
        pair = pair[pair["length"] < pair["minimum_size"].min()]
        binned = pair.assign(length=pair["length"] // width * width)
        counts = binned.pivot_table("count", "length", "period", "sum", 0)
        counts = counts[counts.sum(axis=1) > 0]
        lacking[period] = counts.shape[1] < 2 or counts.sum().min() < LEAST_ANIMALS
        if lacking[period]:
            continue
        shares = (counts / counts.sum()).to_numpy()
        pooled = counts.sum(axis=1) / counts.to_numpy().sum()
        change = shares[:, 1] - shares[:, 0]
        per_animal = (1 / counts.sum()).sum()
        error = np.sqrt(pooled * (1 - pooled) * per_animal)
        table = pd.DataFrame({"period": period, "change": change, "se": error})
        # Pearson's test of one composition in both months.
        chi_square = np.sum(change**2 / pooled) / per_animal
        p_value = special.chdtrc(max(len(counts) - 1, 1), chi_square)
        tables.append(table.reset_index().assign(p_value=p_value))
    reason = f"lacked {LEAST_ANIMALS} undersize animals, in that month or the one before"
    ledger.record("length differences", "months", reason, pd.Series(lacking, dtype=bool))
    columns = ["period", "length", "change", "se", "p_value"]
    if not tables:
        return pd.DataFrame(columns=columns)
    return pd.concat(tables, ignore_index=True)[columns]

"""Recaptures of single simulated lobsters that grow as in Hall et al. (2000, section 4.1).

No code is the package's.

Each draws a gamma increment every month, at its length then. Run as a script, it writes
data/growth.
"""

from pathlib import Path

import numpy as np
import pandas as pd

# From the report: the regions, their sizes at maturity, and the pots' selectivity.
REGIONS, MATURE = (
    np.array(["Abrolhos", "Dongara", "Jurien", "Lancelin", "Fremantle"]),
    np.array([65, 90, 90, 95, 95]),
)
SLOPE, INTERCEPT = 0.379, 25.7
# Assumed, to resemble its figures. The phases are immature females, males and mature females.
SEXES, LEGAL = np.array(["female", "male"]), 76
PACE = np.array([0.75, 0.95, 1.0, 1.1, 1.15])  # by region
AT_LEGAL, SLOWING = np.array([9.0, 12.0, 6.0]), np.array([0.2, 0.19, 0.1])  # mm a year; per year
TIMING = np.array(
    [
        [2, 28, 28, 9, 1, 1, 0, 0, 0, 1, 29, 1],
        [14, 24, 20, 1, 1, 1, 0, 0, 0, 17, 21, 1],
        [4, 20, 20, 2, 20, 20, 0, 0, 0, 2, 6, 6],
    ]
) / 100  # fmt: skip
SCALE, ERROR, OUTLIERS = np.array([1.8, 2.2]), 1.0, 0.02
DAYS = pd.date_range("1988-01-01", "1998-12-31")
DAYS = DAYS[(DAYS.month != 2) | (DAYS.day != 29)]


def monthly_mean(region, sex, length, month):
    """Months count from 0."""
    phase = np.where((sex == 0) & (length >= MATURE[region]), 2, sex)
    return TIMING[phase, month] * np.maximum(
        PACE[region] * AT_LEGAL[phase] - SLOWING[phase] * (length - LEGAL), 0
    )


def grow(rng, region, sex, length, first, last):
    """Between two of `DAYS`. A part of a month has that part of its mean."""
    for start in np.flatnonzero(DAYS.day == 1):
        days = 28 if DAYS.month[start] == 2 else DAYS.days_in_month[start]
        if (
            share := np.maximum(np.minimum(last, start + days) - np.maximum(first, start), 0) / days
        ).any():
            mean = share * monthly_mean(region, sex, length, DAYS.month[start] - 1)
            length = length + rng.gamma(mean / SCALE[sex], SCALE[sex])
    return length


def recaptures(seed: int, count: int = 3000) -> pd.DataFrame:
    """Animals are released and recaptured from October to June, 61 to 730 days apart."""
    rng, many = np.random.default_rng(seed), 4 * count
    region, sex, length = (
        rng.integers(0, 5, many),
        rng.integers(0, 2, many),
        60 + rng.gamma(2.2, 9, many),
    )
    first = rng.integers(0, len(DAYS) - 731, many)
    last = first + 61 + (670 * rng.random(many) ** 1.7).astype(int)
    grown = grow(rng, region, sex, length, first, last)
    fished = ~DAYS.month.isin([7, 8, 9])
    caught = (
        fished[first]
        & fished[last]
        & (rng.random(many) < 1 / (1 + np.exp(INTERCEPT - SLOPE * grown)))
    )
    measured = np.where(
        rng.random(many) < OUTLIERS, length + rng.uniform(-20, 30, many), rng.normal(grown, ERROR)
    )
    table = {
        "region": REGIONS[region],
        "sex": SEXES[sex],
        "release_date": DAYS[first],
        "recapture_date": DAYS[last],
    }
    table |= {"release_length": length.round(1), "recapture_length": measured.round(1)}
    found = pd.DataFrame(table)[caught & (length < 130)].head(count)
    return found.assign(tag=np.arange(1, len(found) + 1))


def truth(animals: int = 5000) -> pd.DataFrame:
    """Mean growth over a calendar year."""
    cells = (
        pd.MultiIndex.from_product([range(5), range(2), range(60, 130, 10)])
        .to_frame(index=False)
        .to_numpy()
    )
    region, sex, length = cells.repeat(animals, axis=0).T
    gained = (
        (grow(np.random.default_rng(0), region, sex, length, 0, 365) - length)
        .reshape(-1, animals)
        .mean(axis=1)
    )
    labels = [f"{REGIONS[region]}, {SEXES[sex]}, {length}" for region, sex, length in cells]
    rows = [("annual_increment", label, value) for label, value in zip(labels, gained, strict=True)]
    rows += [("growth_scale", sex, scale) for sex, scale in zip(SEXES, SCALE, strict=True)]
    rows += [("length_error", "", np.sqrt(ERROR**2 - 0.25))]  # the model adds a floor of 0.5 mm
    return pd.DataFrame(rows, columns=["variable", "label", "value"])


if __name__ == "__main__":
    for name, table in {"growth_increments": recaptures(seed=1), "truth": truth()}.items():
        path = Path(__file__).parent.parent / "data" / "growth" / f"{name}.csv"
        table.assign(source="simulated").to_csv(path, index=False, float_format="%.4g")

"""A season of logbooks from single simulated lobsters, which shares no code with the package.

Each animal moults once at most, and is caught by the toss of a coin. Run as a script, it writes
data/logbook.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

LEGAL, DAYS, VESSELS = 76, 200, 5
WEIGHT = {"female": (2.5053e-6, 2.778), "male": (1.6068e-6, 2.8682)}


@dataclass
class Season:
    logbook: pd.DataFrame
    lengths: pd.DataFrame
    abundance: int  # legal animals at the start, and all that moult in
    removed: int

    @property
    def exploitation(self) -> float:
        return self.removed / self.abundance


def simulate(
    seed: int,
    *,
    year: int = 2000,
    moulting: float = 0.7,
    catchability: float = 8e-6,
    animals: int = 200_000,
) -> Season:
    """The moult is centred on day 100.

    Catchability has a lunar cycle of 20%, and varies by 15% from day to day.
    """
    rng = np.random.default_rng(seed)
    length, female = 64 + rng.gamma(2, 6, animals), rng.random(animals) < 0.5
    moult_day = np.where(
        rng.random(animals) < moulting, rng.normal(100, 6, animals).round(), np.inf
    )
    present, ever_legal = np.ones(animals, bool), length >= LEGAL
    records, measured = [], []
    for day, date in enumerate(pd.date_range(f"{year}-11-15", periods=DAYS), 1):
        moults = present & (moult_day == day)
        length[moults] += rng.normal(5, 1, moults.sum())
        ever_legal |= length >= LEGAL
        moon = np.cos(2 * np.pi * (date - pd.Timestamp("2000-01-06 18:00")).days / 29.5306)
        pots, soak = rng.integers(60, 120, VESSELS), rng.choice([1, 2], VESSELS, p=[0.85, 0.15])
        power = pots * np.sqrt(soak)
        chance = catchability * np.exp(0.2 * moon + rng.normal(0, 0.15)) * power.sum()
        caught = np.flatnonzero(present & (rng.random(animals) < chance))
        # Some leave by the escape gaps
        caught = caught[(length[caught] >= LEGAL) | (rng.random(caught.size) < 0.6)]
        size, vessel = length[caught], rng.choice(VESSELS, caught.size, p=power / power.sum())
        sex = np.where(female[caught], "female", "male")
        mass = np.select(
            [sex == name for name in WEIGHT], [a * size**b for a, b in WEIGHT.values()]
        )
        present[caught[size >= LEGAL]] = False
        for n in range(VESSELS):
            kept, small = (
                mass[(vessel == n) & (size >= LEGAL)].sum(),
                ((vessel == n) & (size < LEGAL)).sum(),
            )
            records.append(
                (date, f"V{n + 1}", pots[n], soak[n], rng.integers(4, 18), round(kept, 1), small)
            )
        if day % 3 == 0:  # another stock, in deep water
            records.append(
                (
                    date,
                    "V9",
                    80,
                    1,
                    rng.integers(40, 60),
                    round(rng.gamma(9, 12), 1),
                    rng.poisson(10),
                )
            )
        if date.day in (5, 15, 25):
            measured.append(
                pd.DataFrame(
                    {"period": f"{date:%Y-%m}", "sex": sex, "length": np.floor(size) + 0.5}
                )
            )
    logbook = pd.DataFrame(
        records, columns=["date", "vessel", "effort", "soak_days", "depth", "catch_kg", "undersize"]
    )
    lengths = pd.concat(measured).value_counts().sort_index().reset_index()
    return Season(logbook, lengths, int(ever_legal.sum()), int((~present).sum()))


def shipped() -> dict[str, pd.DataFrame]:
    season = simulate(seed=1)
    truth = pd.DataFrame(
        {
            "variable": ["exploitation", "abundance"],
            "value": [round(season.exploitation, 4), season.abundance],
        }
    )
    tables = {"logbook": season.logbook, "length_samples": season.lengths, "truth": truth}
    return {name: table.assign(source="simulated") for name, table in tables.items()}


if __name__ == "__main__":
    for name, table in shipped().items():
        table.to_csv(Path(__file__).parent.parent / "data" / "logbook" / f"{name}.csv", index=False)

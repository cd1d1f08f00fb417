"""A simulated season in which fishers work inshore and large lobsters live deep.

As a script, it writes the tables.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

# All assumed, except the report's depth bands (m) and weights. Arrays are by band.
EDGES, EXTENT = np.array([0, 18, 37, 55, 110]), np.array([900, 1400, 1100, 1600.0])  # square km
# mm; animals in a pot
MEAN_LENGTH, RATE = np.array([74, 78, 85, 92.0]), np.array([4, 2.5, 1.5, 1.0])
EFFORT = {
    "2000-11": (60, 15, 3, 2),
    "2000-12": (50, 30, 12, 8),
    "2001-01": (20, 20, 20, 20),
    "2001-03": (70, 25, 10, 5),
}
WEIGHT, LEGAL, SPREAD = {"female": (2.5053e-6, 2.778), "male": (1.6068e-6, 2.8682)}, 76, 9
LENGTHS = np.arange(40, 141)
SHARES = stats.norm.pdf(LENGTHS, MEAN_LENGTH[:, None], SPREAD)


def tables(seed: int, animals: int = 150, trips: int = 3) -> dict[str, pd.DataFrame]:
    """Each trip finds animals that are longer or shorter than its band's."""
    rng, fishing, samples = np.random.default_rng(seed), [], []
    landed = SHARES @ (
        np.mean([a * LENGTHS**b for a, b in WEIGHT.values()], axis=0) * (LENGTHS >= LEGAL)
    )
    for period, efforts in EFFORT.items():
        for band, depth in enumerate((EDGES[:-1] + EDGES[1:]) // 2):
            lifts = 1000 * efforts[band]
            fishing.append((period, depth, round(lifts * RATE[band] * landed[band]), lifts))
            for day in range(16, 16 + trips):
                length = rng.normal(
                    MEAN_LENGTH[band] + rng.normal(), np.sqrt(SPREAD**2 - 1), animals
                ).round()
                sex = rng.choice(list(WEIGHT), animals)
                samples.append(
                    pd.DataFrame(
                        {"date": f"{period}-{day}", "depth": depth, "sex": sex, "length": length}
                    )
                )
    return {
        "catch_by_depth": pd.DataFrame(fishing, columns=["period", "depth", "catch_kg", "effort"]),
        "length_samples": pd.concat(samples)
        .astype({"length": int})
        .value_counts()
        .sort_index()
        .reset_index(),
        "seabed": pd.DataFrame({"depth": EDGES[:-1], "depth_to": EDGES[1:], "extent": EXTENT}),
    }


def truth(width: int = 4) -> pd.Series:
    """The whole season's index by length: the mean density that a pot meets, over the seabed's."""
    density = pd.DataFrame((RATE[:, None] * SHARES).T).groupby(LENGTHS // width * width).sum()
    effort = np.sum(list(EFFORT.values()), axis=0)
    return (density @ effort / effort.sum()) / (density @ EXTENT / EXTENT.sum())


if __name__ == "__main__":
    for name, table in tables(seed=1).items():
        table.assign(source="simulated").to_csv(
            Path(__file__).parent.parent / "data" / "concentration" / f"{name}.csv", index=False
        )

"""Puerulus on single collectors, month by month.

It shares no code with the model. Run it to write the example.
"""

from pathlib import Path

import numpy as np
import pandas as pd

# Every value is assumed. The gaps are like those of Craine et al.: one site lapses for a while, and
# one starts late.
SITES = {
    "Island": ("north", 70),
    "Bay": ("north", 90),
    "Reef": ("south", 50),
    "Point": ("south", 15),
    "Cape": ("south", 6),
}
MONTHS = {7: 0.05, 8: 0.15, 9: 0.3, 10: 0.25, 11: 0.15, 12: 0.1}
SEASONS, COLLECTORS = range(2001, 2017), 4


def simulate(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The counts, and the true index over [site, season]."""
    rng, rows = np.random.default_rng(seed), []
    coast, zones = (
        rng.normal(0, 0.5, len(SEASONS)),
        {zone: rng.normal(0, 0.3, len(SEASONS)) for zone in ("north", "south")},
    )
    truth = {
        site: usual * np.exp(coast + zones[zone] + rng.normal(0, 0.25, len(SEASONS)))
        for site, (zone, usual) in SITES.items()
    }
    for site, (zone, _) in SITES.items():
        for season, index in zip(SEASONS, truth[site], strict=True):
            for month, share in MONTHS.items():
                counts = rng.poisson(
                    index * share * rng.gamma(6, 1 / 6) * rng.gamma(12, 1 / 12, COLLECTORS)
                )
                if not (
                    (site == "Island" and 2006 <= season <= 2011)
                    or (site == "Point" and season < 2005)
                ):
                    rows += [
                        (zone, site, season, month, n + 1, count) for n, count in enumerate(counts)
                    ]
    table = pd.DataFrame(rows, columns=["zone", "site", "season", "month", "collector", "count"])
    return table.assign(source="simulated"), pd.DataFrame(truth, SEASONS).T


if __name__ == "__main__":
    simulate(seed=1)[0].to_csv(
        Path(__file__).parent.parent / "data" / "settlement" / "collectors.csv", index=False
    )

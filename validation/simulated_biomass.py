"""A Schaefer stock fished by effort, in plain loops that share no code with the model.

Run it to write the example.
"""

from pathlib import Path

import numpy as np
import pandas as pd

GROWTH, CAPACITY = 0.5, 20_000  # every value is assumed
# Fishing mortality by season. The first overfishes and then rebuilds, and the second only ever
# declines.
REBUILT = np.interp(range(36), [0, 14, 20, 24, 30, 35], [0.06, 0.42, 0.42, 0.1, 0.1, 0.18])
DECLINING = np.linspace(0.02, 0.3, 25)


def simulate(
    seed: int, fishing: np.ndarray = REBUILT
) -> tuple[dict[str, pd.DataFrame], np.ndarray]:
    """The tables, and the true biomass at the start of each season."""
    rng, biomass, catch = np.random.default_rng(seed), [0.9 * CAPACITY], []
    for each in fishing:
        legal = (biomass[-1] + GROWTH * biomass[-1] * (1 - biomass[-1] / CAPACITY)) * rng.lognormal(
            -(0.05**2) / 2, 0.05
        )
        catch.append(legal * (1 - np.exp(-each)))
        biomass.append(legal - catch[-1])
    seasons, mean = 1985 + np.arange(len(catch)), np.convolve(biomass, [0.5, 0.5], "valid")
    cpue = 1e-4 * mean * 1.01 ** np.arange(len(mean)) * rng.lognormal(0, 0.1, len(mean))
    survey = pd.DataFrame(
        {"season": seasons, "index": 2e-3 * mean * rng.lognormal(0, 0.18, len(mean)), "cv": 0.15}
    )
    tables = {
        "catch": pd.DataFrame({"season": seasons, "catch_t": np.round(catch, 1)}),
        "cpue": pd.DataFrame({"season": seasons, "cpue": cpue.round(3)}),
        "survey": survey[16:].round(2),
    }
    return {name: table.assign(source="simulated") for name, table in tables.items()}, np.array(
        biomass[:-1]
    )


if __name__ == "__main__":
    for name, table in simulate(seed=1)[0].items():
        table.to_csv(
            Path(__file__).parent.parent / "data" / "biomass_dynamics" / f"{name}.csv", index=False
        )

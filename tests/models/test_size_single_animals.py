"""The size model against single lobsters with exact lengths, in a simulator that shares no code
with it.
"""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

from tests.helpers import steady

RECRUITS, AREAS, BINS = (
    np.array([150_000, 30_000]),
    ["shallow", "deep"],
    [66, 72, 76, 80, 86, 94, 106],
)
MONTHS = np.array([90, 91, 184]) / 365 * 12
M, WHITES, FISHING = 0.3, 2.0, np.array([[0.5, 0.2], [0.3, 0.4], [0, 0]])
LARGE, SETOSE, DYING, MIGRATION = 0.5, 0.6, 0.1, 0.4


def logistic(x):
    return 1 / (1 + np.exp(-x))


def one_cohort():
    """At equilibrium, a season's totals over all ages equal one cohort's totals over its life."""
    rng, count, totals = np.random.default_rng(1), RECRUITS.sum(), defaultdict(float)
    area, female, length = (
        np.repeat([0, 1], RECRUITS),
        np.arange(count) % 2 == 0,
        rng.uniform(60, 64, count),
    )
    joins, spared = rng.random(count) < 0.25, np.ones(count, bool)  # a quarter join in step 2
    natural = M * MONTHS * [WHITES, 1, 1] / (MONTHS @ [WHITES, 1, 1])
    for time in range(3 * 25):
        step, present = time % 3, ~joins | (time > 0)
        tonnes = np.where(female, 2.5053e-6 * length**2.778, 1.6068e-6 * length**2.8682) / 1000
        mature = female * logistic((length - 90) / 4)
        if step == 0:
            totals["legal"] += tonnes[spared & (length >= 76)].sum()
        if step == 1:
            eggs = mature * (1 + logistic((length - 92) / 20)) * 1.92 * length**2.69
            totals["eggs"] += np.bincount(area, eggs * spared)
            totals["unfished"] += np.bincount(area, eggs)
        death, clock = np.where(present, rng.exponential(1 / natural[step], len(area)), 2), 0.0
        rate = (
            FISHING[step, area]
            * logistic((length - 68) / 2.5)
            * np.interp(length, [84, 91], [1, LARGE])
            * present
        )
        while (
            caught := spared
            & ((clock := clock + rng.exponential(1 / (rate + 1e-12))) < np.minimum(death, 1))
        ).any():
            protected = (rng.random(len(area)) < SETOSE * mature) | (female & (length >= 105))
            landed = caught & (length >= (77 if step == 0 else 76)) & ~protected
            totals["landed", step] += np.bincount(area, tonnes * landed)
            for name, which in (("caught", caught), ("kept", landed)):
                totals[name, step] += np.histogram(
                    length[which & female & (area == 1)], [*BINS, 999]
                )[0]
            spared &= ~(landed | (caught & (rng.random(len(area)) < DYING)))
        area, female, length, joins, spared, present = (
            x[death > 1] for x in (area, female, length, joins, spared, present)
        )
        before = length
        for _ in range(6):
            mean = np.maximum(np.where(female, 115, 125) - length, 1e-6) * -np.expm1(
                -0.25 * MONTHS[step] / 72
            )
            length = length + present * rng.gamma(mean / 2, 2)
        if step < 2:
            tonnes = np.where(female, 2.5053e-6 * length**2.778, 1.6068e-6 * length**2.8682) / 1000
            totals["legal"] += tonnes[spared & (before < 76) & (length >= 76)].sum()
        if step == 0:
            area = area | (
                present
                & (rng.random(len(area)) < MIGRATION * np.exp(-(((length - 78) / 6) ** 2) / 2))
            )
    return totals


@pytest.fixture(scope="module")
def both():
    rows = pd.MultiIndex.from_product(
        [[2000, 2001], [1, 2], AREAS], names=["season", "step", "area"]
    ).to_frame()
    rows = rows.reset_index(drop=True).assign(effort=np.tile(FISHING[:2].ravel(), 2), catch_t=1.0)
    where = {"season": 2001, "step": 2, "area": "deep", "sex": "female"}
    spec = {
        "model": "size_structured",
        "steps": ["1 Jan", "1 Apr", "1 Jul"],
        "data": {
            "catch": rows,
            "effort": rows,
            "sizes": pd.DataFrame({**where, "length": BINS, "count": 9}),
            "cpue": pd.DataFrame({**where, "length": BINS[2:], "cpue": [1, 1, 1, 1, 0]}),
        },
        "options": {
            "size_range": [60, 150],
            "bin_width": 1,
            "recruit_shares": {"1 Jan": 3, "1 Apr": 1},
            "seasonal_mortality": {"from_day": "1 Jan", "to_day": "31 Mar"},
            "moves": [{"step": 1, "from_area": "shallow", "to_area": "deep"}],
            "sizes_of": "caught",
        },
        "biology": {
            "female": {"asymptotic_length": 115, "growth_rate": 0.25},
            "male": {"asymptotic_length": 125, "growth_rate": 0.25},
            "maturity_width": 4,
            "repeat_spawning": {"length": 92, "width": 20},
            "spawning_day": "1 Apr",
        },
        "regulations": [
            {"protect_setose": True},
            {"sex": "female", "maximum_size": 105},
            {"to_day": "31 Mar", "minimum_size": 77},
        ],
    }
    values = {
        "natural_mortality": M,
        "seasonal_mortality_ratio": WHITES,
        "catchability": 1,
        "efficiency_creep": 0,
    }
    values |= {
        "selectivity_length": 68,
        "selectivity_width": 2.5,
        "large_vulnerability": LARGE,
        "setose_share": SETOSE,
    }
    values |= {
        "migration": MIGRATION,
        "migration_length": 78,
        "migration_length_sd": 6,
        "discard_mortality": DYING,
    }
    return one_cohort(), steady(
        spec, median_recruits=RECRUITS[::-1], **values, **{"cpue.catchability": 1}
    )


def test_landings_eggs_and_biomass_match(both):
    animals, fit = both
    last = fit.posterior.isel(chain=0, draw=0, season=-1).sel(area=AREAS)
    landed = fit.tree["state"]["landings"].isel(chain=0, draw=0, season=-1).sel(area=AREAS)[:2]
    np.testing.assert_allclose(landed, [animals["landed", 0], animals["landed", 1]], rtol=0.025)
    np.testing.assert_allclose(last["area_eggs"], animals["eggs"], rtol=0.025)
    assert last["legal_biomass"].item() == pytest.approx(animals["legal"], rel=0.01)
    assert last["harvest_rate"].item() == pytest.approx(
        landed.sum().item() / animals["legal"], rel=0.01
    )
    for name in ("area_egg_ratio", "area_egg_ratio_equilibrium"):
        np.testing.assert_allclose(last[name], animals["eggs"] / animals["unfished"], rtol=0.025)


def test_sizes_and_catch_rates_by_size_match(both):
    animals, fit = both
    caught, kept = animals["caught", 1], animals["kept", 1][2:]
    assert np.all(
        np.abs(fit.expected["sizes"].values[0] * caught.sum() - caught) < 4 * np.sqrt(caught)
    )
    assert np.all(
        np.abs(fit.expected["cpue"].values[0] * FISHING[1, 1] - kept) <= 4 * np.sqrt(kept) + 1e-6
    )

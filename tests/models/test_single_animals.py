"""The age model against a simulator that follows single lobsters from pot to pot, and shares no
code with it.
"""

import numpy as np
import pytest

from tests.helpers import spec_of, steady, table

RECRUITS, M, FISHING, LARGE, SETOSE, DYING = 400_000, 0.25, 0.9, 0.6, (0.2, 0.7), 0.3
OPEN, OLDEST = 181 / 365, 12


def one_cohort():
    """At equilibrium, a season's totals over all ages equal one cohort's totals over its life."""
    rng = np.random.default_rng(1)
    female, alive = np.arange(RECRUITS) % 2 == 0, np.ones(RECRUITS, bool)
    totals = dict.fromkeys(["landed", "setose", "oversize", "eggs", "unfished_eggs", "legal"], 0.0)
    for age in range(OLDEST + 1):
        length = np.where(
            female,
            122.5 - 44.5 * np.exp(-0.24 * (age - 1)),
            141.4 - 63.4 * np.exp(-0.236 * (age - 1)),
        )
        tonnes = np.where(female, 2.5053e-6 * length**2.778, 1.6068e-6 * length**2.8682) / 1000
        eggs = (female & (length >= 90)) * 2 * 1.92 * length**2.69
        totals["eggs"] += eggs[alive].sum()
        totals["unfished_eggs"] += eggs.sum() * np.exp(-M * age)
        totals["legal"] += tonnes[alive & (length >= 76)].sum()
        death, clock = rng.exponential(1 / M, RECRUITS), np.zeros(RECRUITS)
        rate = FISHING / OPEN * (LARGE if age >= 3 else 1)
        while True:
            clock += rng.exponential(1 / rate, RECRUITS)
            caught = alive & (length >= 76) & (clock < np.minimum(death, OPEN))
            if not caught.any():
                break
            setose = caught & female & (rng.random(RECRUITS) < SETOSE[age >= 3])
            oversize = caught & female & ~setose & (length >= 105)
            landed = caught & ~setose & ~oversize
            for name, which in (("landed", landed), ("setose", setose), ("oversize", oversize)):
                totals[name] += tonnes[which].sum()
            alive &= ~(landed | (caught & (rng.random(RECRUITS) < DYING)))
        alive &= death > 1
    return totals


def test_landings_releases_eggs_and_biomass_match():
    released = table(category=["oversize", "setose"], catch_t=[1, 1])
    spec = spec_of(
        data={"effort": table(effort=[1000] * 4), "discards": released, "cpue": table(cpue=[1.0])},
        options={"lengths": "single", "max_age": OLDEST, "plus_group": False},
        regulations=[
            {"from_day": "1 Jul", "closed": True},
            {"protect_setose": True},
            {"sex": "female", "maximum_size": 105},
        ],
    )
    fit = steady(
        spec,
        median_recruits=RECRUITS,
        natural_mortality=M,
        catchability=FISHING / 1000,
        efficiency_creep=0,
        large_vulnerability=LARGE,
        setose_small=SETOSE[0],
        setose_large=SETOSE[1],
        discard_mortality=DYING,
        **{"cpue.catchability": FISHING / 1000},
    )
    animals, last = one_cohort(), fit.posterior.isel(chain=0, draw=0, zone=0, season=-1)
    assert fit.expected["catch"].values == pytest.approx(animals["landed"], rel=0.005)
    assert fit.expected["cpue"].item() == pytest.approx(animals["landed"] / 1000, rel=0.005)
    assert fit.expected["discards"].values == pytest.approx(
        [animals["oversize"], animals["setose"]], rel=0.03
    )
    assert last["legal_biomass"].item() == pytest.approx(animals["legal"], rel=0.01)
    assert last["harvest_rate"].item() == pytest.approx(
        animals["landed"] / animals["legal"], rel=0.01
    )
    for name in ("egg_ratio", "egg_ratio_equilibrium"):
        assert last[name].item() == pytest.approx(
            animals["eggs"] / animals["unfished_eggs"], rel=0.02
        )

"""A tagging study of single simulated lobsters, which shares no code with the package.

Each animal tosses coins every day: to moult, to migrate, to be caught, to die and to shed its tag.
So it keeps none of the models' steps, length classes or order of events. Run as a script, it writes
data/tagging.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numba
import numpy as np
import pandas as pd

# From de Lestang et al. (2022). They print the catchability of steps 1, 2, 6 and 7, and the others
# are assumed.
MORTALITY, RETENTION, SHEDDING, REPORTING, HIGH_GRADING, LEGAL = 0.15, 0.94, 0.0076, 0.479, 0.25, 76
CATCHABILITY = np.array([3.1, 4.3, 3.3, 2.2, 1.7, 1.3, 2.4]) * 1e-7
STEP_STARTS = np.array([115, 301, 501, 701, 915, 1115, 1215])  # month and day
PROTECTING = np.array([1, 0, 0, 0, 1, 1, 1], bool)
# Step, area, its destinations' shares, and then the assumed peak share that leaves, its length, and
# their spread.
MOVES = [
    (7, 1, {2: 1.0}, 0.5, 76, 7),
    (7, 3, {4: 1.0}, 0.4, 75, 7),
    (7, 5, {6: 1.0}, 0.25, 74, 7),
    (7, 7, {8: 1.0}, 0.2, 74, 7),
    (1, 2, {4: 0.6, 6: 0.3, 8: 0.1}, 0.3, 78, 9),
    (1, 4, {6: 0.7, 8: 0.3}, 0.25, 77, 9),
    (1, 6, {8: 1.0}, 0.1, 76, 9),
]

# Assumed, as is everything below. Growth is over [area, sex], with females first.
FASTEST = np.linspace(14, 18, 8)[:, None] * np.array([1, 1.15])  # mm a year
INFLECTION = np.linspace(84, 76, 8)[:, None] + np.array([0, 14])
SLOWEST, WIDTH, MOULTS, MATURE = 0.15, 7.0, 8, 90  # a share of the fastest; mm; a year; mm
BIOMASS = np.array([6000, 5000, 3000, 2500, 2000, 1200, 500, 300.0])  # tonnes of legal size
EFFORT_BY_AREA = np.array([1.2, 0.9, 1.1, 0.8, 1.0, 0.9, 1.1, 0.8])
EFFORT_BY_MONTH = np.array([1.3, 1.2, 1.4, 1.3, 1.0, 0.7, 0.7, 0.8, 0.7, 0.6, 0.9, 1.4])
EFFORT_BY_SEASON = {2014: 1.1, 2015: 1.15, 2016: 1.0, 2017: 0.9, 2018: 0.95}
# Pots a day, in deep areas in step 5
OBSERVED_SHARE, RESEARCH_CATCHABILITY, RESEARCH_POTS = 0.025, 2e-6, 20
WEIGHT = np.array([[2.5053e-6, 2.778], [1.6068e-6, 2.8682]])

DATES = pd.date_range("2014-08-01", "2019-01-14")
DATES = DATES[(DATES.month != 2) | (DATES.day != 29)]
STEP = (np.searchsorted(STEP_STARTS, 100 * DATES.month + DATES.day, "right") - 1) % 7
SEASON = np.asarray(DATES.year - (100 * DATES.month + DATES.day < STEP_STARTS[0]))
STEP_DAYS = np.bincount(STEP[SEASON == 2015])
FLEETS, SEXES = np.array(["commercial", "observed", "research"]), np.array(["female", "male"])


@dataclass(frozen=True)
class Design:
    releases: int
    pots: float  # lifts a day in a typical area
    trips: int = 240


# With the published reporting rate, the paper's 2,000 recaptures need far lighter fishing than its
# harvest rate does.
PAPER, SHIPPED = Design(51_563, 540), Design(3000, 4500, trips=150)


def growth_rate(area, sex, length):
    """In mm a year. Areas count from 0."""
    return FASTEST[area, sex] * (
        SLOWEST + (1 - SLOWEST) / (1 + np.exp((length - INFLECTION[area, sex]) / WIDTH))
    )


_growth_rate = numba.njit(growth_rate)
_PEAK, _ONWARD = np.zeros((7, 8, 3)), np.zeros((8, 8))
for _step, _area, _shares, *_curve in MOVES:
    _PEAK[_step - 1, _area - 1], _ONWARD[_area - 1, np.subtract(list(_shares), 1)] = (
        _curve,
        list(_shares.values()),
    )


@numba.njit
def _live(rng, day, last, area, sex, length, tagged, effort):
    """Follow one animal until it is reported or, if untagged, landed.

    Gives that day or -1, and its state then.
    """
    put_back = 0
    while (day := day + 1) <= last:
        step = STEP[day]
        if rng.random() < MOULTS / 365:
            length += _growth_rate(area, sex, length) / MOULTS * rng.gamma(25, 1 / 25)
        peak, centre, spread = _PEAK[step, area]
        if peak and rng.random() > (
            1 - peak * np.exp(-0.5 * ((length - centre) / spread) ** 2)
        ) ** (1 / STEP_DAYS[step]):
            area = min(np.searchsorted(np.cumsum(_ONWARD[area]), rng.random()), 7)
        coin = rng.random() - (MORTALITY + tagged * 12 * SHEDDING) / 365
        if coin < 0:
            break
        fishing, research = (
            CATCHABILITY[step] * effort[day, area, 0],
            RESEARCH_CATCHABILITY * effort[day, area, 1],
        )
        if coin > fishing + research or (
            length < LEGAL and rng.random() > 1 / (1 + np.exp((72 - length) / 4))
        ):
            continue
        fleet = 2 if coin > fishing else int(rng.random() < OBSERVED_SHARE)
        protected = length < LEGAL or (sex == 0 and length >= MATURE and PROTECTING[step])
        kept = fleet < 2 and not protected and rng.random() > HIGH_GRADING
        if (fleet > 0 or rng.random() < REPORTING) if tagged else kept:
            return day, area, length, fleet, put_back
        if kept:
            break
        put_back += fleet < 2
    return -1, area, length, -1, put_back


@numba.njit
def _live_all(rng, day, last, area, sex, length, tagged, effort):
    fates = np.empty((len(day), 5))
    for n in range(len(day)):
        end, place, size, fleet, put_back = _live(
            rng, day[n], last, area[n], sex[n], length[n], tagged, effort
        )
        fates[n] = float(end), float(place), size, float(fleet), float(put_back)
    return fates.T


def daily_effort(design: Design) -> np.ndarray:
    """Pot lifts over [day, area, (fishery, research)]."""
    fishery = (
        design.pots
        * EFFORT_BY_MONTH[DATES.month - 1]
        * pd.Series(SEASON).map(EFFORT_BY_SEASON).to_numpy()
    )
    return np.stack(
        [np.outer(fishery, EFFORT_BY_AREA), RESEARCH_POTS * np.outer(STEP == 4, np.arange(8) % 2)],
        axis=-1,
    )


def _lengths(rng, area):
    """Seven in ten are of legal size, and those of the deep, even-numbered areas are longer."""
    return 58 + rng.gamma(4, np.where(area % 2, 7.5, 5.8))


@cache
def untagged(design: Design, animals: int = 40_000) -> pd.DataFrame:
    """Each season, follow a sample of each area's legal animals.

    Each counts at the mass that it had at the start.
    """
    rng, rows, effort = np.random.default_rng(0), [], daily_effort(design)
    for season in range(2015, 2019):
        days, area = np.flatnonzero(season == SEASON), np.repeat(np.arange(8), animals)
        length, sex = _lengths(rng, area), rng.integers(0, 2, area.size)
        area, sex, length = (each[length >= LEGAL] for each in (area, sex, length))
        mass = WEIGHT[sex, 0] * length ** WEIGHT[sex, 1]
        tonnes = mass * (BIOMASS / np.bincount(area, mass))[area]
        day, place, *_, put_back = _live_all(
            rng, np.full(area.size, days[0] - 1), days[-1], area, sex, length, 0, effort
        )
        landed = tonnes * (day >= 0)
        table = {"season": season, "area": np.arange(1, 9), "legal_biomass": BIOMASS}
        table |= {
            "harvest_rate": np.bincount(area, landed) / BIOMASS,
            "put_back_t": np.bincount(area, tonnes * put_back),
        }
        rows.append(pd.DataFrame(table).assign(catch_t=np.bincount(place.astype(int), landed)))
    return pd.concat(rows, ignore_index=True)


def tags(design: Design, rng: np.random.Generator) -> pd.DataFrame:
    """Research staff release every tagged animal again.

    A few recaptures by fishers lack a length or a place.
    """
    effort, count = daily_effort(design), design.releases
    trip = rng.integers(0, design.trips, count)
    day = np.append(0, rng.integers(0, np.searchsorted(DATES, "2018-12-01"), design.trips - 1))[
        trip
    ]
    # Each area has its share of the trips, in proportion to its stock.
    area = np.searchsorted(
        np.cumsum(BIOMASS) / BIOMASS.sum(), (np.arange(design.trips) + 0.5) / design.trips
    )[trip]
    sex, tag, length = rng.integers(0, 2, count), np.arange(1, count + 1), _lengths(rng, area)
    measured, holds, parts = (
        (length + rng.normal(0, 0.5, count)).round(1),
        rng.random(count) < RETENTION,
        [],
    )
    while len(tag):
        end, place, length, fleet, _ = _live_all(
            rng, day, len(DATES) - 1, area, sex, length, 1, effort
        )
        end, place, fleet = (each.astype(int) for each in (end, place, fleet))
        again, by_fisher = (length + rng.normal(0, 1, len(tag))).round(1), fleet == 0
        out = {"tag": tag, "release_date": DATES[day], "release_area": area + 1, "sex": SEXES[sex]}
        back = {
            "recapture_date": DATES[end],
            "recapture_area": pd.array(place + 1).copy(),
            "recapture_length": np.where(by_fisher & (rng.random(len(tag)) < 0.18), np.nan, again),
            "recapture_fleet": FLEETS[fleet],
        }
        back["recapture_area"][by_fisher & (rng.random(len(tag)) < 0.015)] = pd.NA
        seen = holds & (end >= 0)
        parts.append(
            pd.DataFrame(out).assign(release_length=measured).join(pd.DataFrame(back)[seen])
        )
        freed = seen & (fleet == 2)
        tag, day, area, sex, length, measured, holds = (
            x[freed] for x in (tag, end, place, sex, length, again, holds)
        )
    return pd.concat(parts).sort_values(["release_date", "tag"], ignore_index=True)


def double_tags(rng: np.random.Generator) -> pd.DataFrame:
    """About as many recaptures as the paper's two trials had."""
    rows = []
    for design, animals, longest in (("double_tag", 137, 36), ("tag_and_mark", 907, 13)):
        months = 1 + (longest * rng.random(animals) ** 2).astype(int)
        holds = (rng.random((2, animals)) < RETENTION) & (
            rng.exponential(1 / SHEDDING, (2, animals)) > months
        )
        marks = holds[0] + 1 * (holds[1] | (design == "tag_and_mark"))
        rows.append(
            pd.DataFrame(
                {
                    "design": design,
                    "months_at_liberty": months,
                    "both_marks": marks == 2,
                    "one_mark": marks == 1,
                }
            )
        )
    return pd.concat(rows).groupby(["design", "months_at_liberty"], as_index=False).sum()


def effort_table(design: Design) -> pd.DataFrame:
    fishery, research = np.moveaxis(daily_effort(design), -1, 0)
    by_fleet = zip(
        FLEETS, (fishery * (1 - OBSERVED_SHARE), fishery * OBSERVED_SHARE, research), strict=True
    )
    days = pd.concat(
        {fleet: pd.DataFrame(pots, DATES, range(1, 9)) for fleet, pots in by_fleet},
        names=["fleet", "date"],
    )
    days = days.rename_axis(columns="area").stack().rename("effort").reset_index()
    at = DATES.get_indexer(days["date"])
    return days.assign(
        season=SEASON[at], step=STEP[at] + 1, period=days["date"].dt.strftime("%Y-%m")
    )


def truth(design: Design) -> pd.DataFrame:
    stock = untagged(design)
    whole = stock.groupby("season")[["catch_t", "legal_biomass"]].sum()
    scalars = {
        "natural_mortality": MORTALITY,
        "initial_retention": RETENTION,
        "shedding_rate": SHEDDING,
    }
    rows = [
        (name, "", "", value) for name, value in (scalars | {"reporting_rate": REPORTING}).items()
    ]
    for season, (catch, biomass) in whole.iterrows():
        rows += [
            ("stock_harvest_rate", season, "", catch / biomass),
            ("stock_legal_biomass", season, "", biomass),
        ]
    rows += [("harvest_rate", row.season, row.area, row.harvest_rate) for row in stock.itertuples()]
    rows += [
        ("movement", "", f"{a} to {b}", peak * share)
        for _, a, to, peak, *_ in MOVES
        for b, share in to.items()
    ]
    for area, sex, start in np.ndindex(8, 2, 3):
        length = start = 70 + 10 * start
        for _ in range(365):
            length += growth_rate(area, sex, length) / 365
        rows.append(("annual_increment", "", f"{area + 1}, {SEXES[sex]}, {start}", length - start))
    return pd.DataFrame(rows, columns=["variable", "season", "label", "value"]).astype(
        {"season": str, "label": str}
    )


def study(design: Design, seed: int) -> dict[str, pd.DataFrame]:
    """Every table. Effort is there by step and area, and by month."""
    rng, days = np.random.default_rng(seed), effort_table(design)
    by_step = (
        days.groupby(["area", "fleet", "season", "step"], as_index=False)["effort"]
        .sum()
        .query("effort > 0")
    )
    # The study begins part of the way through its first step, and a row stands for the whole of
    # one.
    first = (by_step["season"] == SEASON[0]) & (by_step["step"] == STEP[0] + 1)
    by_step.loc[first, "effort"] *= STEP_DAYS[STEP[0]] / np.argmax(STEP[0] != STEP)
    by_month = (
        days.query("fleet != 'research' and period < '2019'")
        .groupby(["fleet", "period"])["effort"]
        .sum()
    )
    return {
        "tags": tags(design, rng),
        "double_tags": double_tags(rng),
        "effort": by_step.round(),
        "monthly_effort": by_month.round().reset_index(),
        "catch": untagged(design)[["area", "season", "catch_t"]].round(1),
    }


def share_put_back(design: Design) -> float:
    """Of the catch of legal size, whether protected or high-graded."""
    landed, returned = untagged(design)[["catch_t", "put_back_t"]].sum()
    return float(returned / (landed + returned))


if __name__ == "__main__":
    folder = Path(__file__).parent.parent / "data" / "tagging"
    for name, table in (study(SHIPPED, seed=1) | {"truth": truth(SHIPPED)}).items():
        table.assign(source="simulated").to_csv(
            folder / f"{name}.csv", index=False, float_format="%.7g"
        )
    print(f"The share of the legal catch that went back is {share_put_back(SHIPPED):.3f}.")

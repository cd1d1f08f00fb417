"""A SIMULATED fishery of single lobsters, with every kind of table.

It shares no code with the package.

`python -m validation.simulated_fishery` writes the example in data/integrated. Each animal has its
own length, and its own times of death, capture and tag loss. One that is landed lives on as a
ghost, to give the unfished stock's eggs. Animals moult, and then migrate, at the end of each step.
"""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

LEGAL, MATURE, SEXES = 76, 90, np.array(["female", "male"])
LARGEST, GROWTH_RATE, GROWTH_SCALE = np.array([122.5, 141.4]), np.array([0.24, 0.236]), 2.0
WEIGHT = np.array([[2.5053e-9, 1.6068e-9], [2.778, 2.8682]])  # tonnes
FIRST, BURN_IN = 2001, 30
FISHING = (0.5, 0.5, 0.55, 0.6, 0.7, 0.8, 0.9, 0.9, 0.8, 0.7, 0.6, 0.5, 0.45, 0.45, 0.5, 0.5)
RETENTION, SHEDDING, REPORTING = 0.94, 0.008, 0.5  # the second is a month's
# The share that leaves shallow water at the end of a season, at which length, and its spread
MIGRATION = 0.5, 80, 8
_STILL = np.inf


@dataclass(frozen=True)
class Design:
    areas: tuple[str, ...] = ("coast",)
    step_months: tuple[int, ...] = (1, 4, 7, 10)
    step_fishing: tuple[float, ...] = (0.4, 0.35, 0.2, 0.05)
    fishing: tuple[float, ...] = FISHING
    recruits: int = 40_000
    recruitment_sd: float = 0.3
    natural_mortality: float = 0.2
    large_vulnerability: float = 0.6
    tagged: int = 1000  # on the first day of each of `tag_seasons`
    tag_seasons: tuple[int, ...] = (2011, 2012, 2013, 2014)
    surveyed_from: int = 2009
    sampled: float = 0.01  # of the animals that a pot would meet, by a survey or a day's logbooks
    noise: float = 1.0  # multiplies every error beyond counting


def mass(sex, length):
    return WEIGHT[0, sex] * length ** WEIGHT[1, sex]


def grown(sex, length, years, rng):
    mean = np.maximum((LARGEST[sex] - length) * -np.expm1(-GROWTH_RATE[sex] * years), 0.2 * years)
    return length + rng.gamma(mean / GROWTH_SCALE, GROWTH_SCALE)


class Fishery:
    """`tables` are as a user would hold them, and `truth` has a row for each season."""

    def __init__(self, seed, design=None):
        self.design, self.rng = design or Design(), np.random.default_rng(seed)
        self.rows, self.released, truth = defaultdict(list), [], []
        kinds = {"sex": int, "area": int, "length": float, "alive": bool, "tag": int}
        self.animals = {name: np.zeros(0, kind) for name, kind in kinds.items()}
        for season in range(FIRST - BURN_IN, FIRST + len(self.design.fishing)):
            truth.append(self._season(season))
        self.truth = pd.DataFrame(truth[BURN_IN:]).set_index("season")
        self.tables = {name: pd.DataFrame(rows) for name, rows in self.rows.items()}
        self.tables |= {"tags": pd.DataFrame(self.released), "double_tags": self._trial()}
        self.tables |= {"growth_increments": self._increments(), "estimates": self._estimates()}
        # Tags put into catches, and those that were reported
        self.planted = 80, self.rng.binomial(80, REPORTING)

    def _error(self, sd):
        return np.exp(self.design.noise * sd * self.rng.standard_normal())

    def _vulnerability(self, length):
        large = np.clip((length - 84) / 7, 0, 1)
        return (1 + (self.design.large_vulnerability - 1) * large) / (
            1 + np.exp((67.8 - length) / 2.66)
        )

    def _season(self, season):
        design, rng = self.design, self.rng
        # The stock is steady until three seasons before the first, as the models take it to be.
        count = round(
            design.recruits
            * np.exp(design.recruitment_sd * (season >= FIRST - 3) * rng.standard_normal())
        )
        new = {
            "sex": rng.integers(2, size=count),
            "area": (rng.random(count) < 0.2) * (len(design.areas) - 1),
        }
        new |= {
            "length": rng.uniform(60, 64, count),
            "alive": np.ones(count, bool),
            "tag": np.full(count, -1),
        }
        own = self.animals = {
            name: np.append(each, new[name]) for name, each in self.animals.items()
        }
        if season in design.tag_seasons:
            self._tag(season)
        eggs = (own["sex"] == 0) * (own["length"] >= MATURE) * own["length"] ** 2.69
        legal = own["alive"] & (own["length"] >= LEGAL)
        found = {
            "season": season,
            "recruits": count,
            "egg_ratio": eggs[own["alive"]].sum() / max(eggs.sum(), 1),
        }
        biomass, self.landed = (
            mass(own["sex"][legal], own["length"][legal]).sum(),
            np.zeros(len(design.areas)),
        )
        self.survey_power, self.ratio_power = self._error(0.1), self._error(0.2)
        fishing = design.fishing[max(season - FIRST, 0)]
        for step in range(len(design.step_months)):
            biomass += self._step(season, step, fishing * design.step_fishing[step])
        for area, landed in zip(design.areas, self.landed, strict=True) if season >= FIRST else ():
            effort = 1e5 * fishing / 1.01 ** (season - FIRST)
            self.rows["cpue"].append(
                {"area": area, "season": season, "cpue": 1000 * landed / effort * self._error(0.1)}
            )
        return found | {
            "legal_biomass": biomass,
            "harvest_rate": self.landed.sum() / max(biomass, 1e-9),
        }

    def _tag(self, season):
        own, rng = self.animals, self.rng
        chance = (
            own["alive"]
            * (own["length"] >= LEGAL)
            * (own["tag"] < 0)
            * self._vulnerability(own["length"])
        )
        for n in rng.choice(
            len(chance), self.design.tagged, replace=False, p=chance / chance.sum()
        ):
            own["tag"][n] = len(self.released) if rng.random() < RETENTION else -1
            self.released.append(
                {
                    "release_date": f"{season}-01-01",
                    "release_area": self.design.areas[own["area"][n]],
                }
                | {
                    "sex": SEXES[own["sex"][n]],
                    "release_length": np.floor(10 * own["length"][n]) / 10,
                }
                | {"recapture_date": "", "recapture_area": ""}
            )

    def _step(self, season, step, fishing):
        """Gives the mass that grows in to legal size within the season."""
        design, own, rng, count = self.design, self.animals, self.rng, len(self.animals["sex"])
        months = [*design.step_months, 13][step : step + 2]
        first, last = (
            pd.Timestamp(2001 + month // 13, (month - 1) % 12 + 1, 1) for month in months
        )
        years, legal, met = (
            (last - first).days / 365,
            own["length"] >= LEGAL,
            self._vulnerability(own["length"]),
        )
        # Times are in shares of the step.
        dies = rng.exponential(size=count) / (design.natural_mortality * years)
        caught = np.where(
            own["alive"] & legal, rng.exponential(size=count) / (fishing * met + 1e-300), _STILL
        )
        landed, weight = caught < np.minimum(dies, 1), mass(own["sex"], own["length"])
        for n in np.flatnonzero(own["tag"] >= 0):
            shed = rng.exponential() / (12 * SHEDDING * years)
            if landed[n] and caught[n] < shed and rng.random() < REPORTING:
                day = max(first + (last - first) * caught[n], first + pd.Timedelta(days=1))
                self.released[own["tag"][n]] |= {"recapture_date": f"{season}-{day:%m-%d}"}
                self.released[own["tag"][n]] |= {"recapture_area": design.areas[own["area"][n]]}
            own["tag"][n] = -1 if shed < 1 or landed[n] else own["tag"][n]
        for a, area in enumerate(design.areas):
            here, where = own["area"] == a, {"area": area, "season": season}
            if season >= FIRST:
                self.rows["catch"].append(
                    where | {"step": step + 1, "catch_t": weight[landed & here].sum()}
                )
                self._measure(
                    where | {"step": step + 1}, np.flatnonzero(landed & here)
                ) if step == 0 else None
            if season >= design.surveyed_from:
                pots, ends = (met * own["alive"])[here], np.minimum(dies, caught)[here]
                self._survey(
                    where,
                    step,
                    pots * legal[here],
                    ends,
                    self.landed[a],
                    weight[landed & here].sum(),
                )
                self._logbooks(
                    where, first.day_of_year, (last - first).days, pots, legal[here], ends
                )
            self.landed[a] += weight[landed & here].sum()

        own["alive"] &= ~landed
        own = self.animals = {name: each[dies >= 1] for name, each in own.items()}
        small, own["length"] = own["length"] < LEGAL, grown(own["sex"], own["length"], years, rng)
        if step < len(design.step_months) - 1:
            entered = small & (own["length"] >= LEGAL)
            return mass(own["sex"][entered], own["length"][entered]).sum()
        most, middle, spread = MIGRATION
        moves = rng.random(len(small)) < most * np.exp(
            -(((own["length"] - middle) / spread) ** 2) / 2
        )
        own["area"][moves] = len(design.areas) - 1
        return 0.0

    def _measure(self, where, landed):
        some = self.rng.choice(landed, min(400, len(landed)), replace=False)
        for n, sex in enumerate(SEXES):
            lengths = self.animals["length"][some][self.animals["sex"][some] == n]
            counts = np.bincount(np.minimum((lengths - LEGAL) // 4, 11).astype(int), minlength=12)
            self.rows["sizes"] += [
                where | {"sex": sex, "length": LEGAL + 4 * b, "count": c}
                for b, c in enumerate(counts)
            ]

    def _survey(self, where, step, pots, ends, before, during):
        """On the season's first day, and on the last of each step."""
        for survey, time, removed in [(1, 0, 0)] * (step == 0) + [(step + 2, 1, before + during)]:
            mean = (
                self.design.sampled
                * self.survey_power
                * self._error(0.05)
                * pots[ends >= time].sum()
            )
            row = {
                "survey": survey,
                "effort": 100,
                "count": self.rng.poisson(mean),
                "removals_t": removed,
            }
            self.rows["depletion_surveys"].append(where | row)

    def _logbooks(self, where, first, days, pots, legal, ends):
        """Every thirtieth day."""
        for day in range(5, days, 30):
            present = self.design.sampled / 4 * pots * (ends >= day / days)
            means = (
                present[legal].sum() * self._error(0.1),
                present[~legal].sum() * self.ratio_power,
            )
            exploited, reference = self.rng.poisson(means)
            row = {"day": first + day, "exploited": exploited, "reference": reference}
            self.rows["ratio_samples"].append(where | row)

    def _trial(self):
        """Recaptured animals that had two tags, and kept at least one."""
        months = self.rng.choice([1, 3, 6, 9, 12, 18, 24], 600)
        kept = (self.rng.random((2, 600)) < RETENTION) & (
            self.rng.exponential(1 / SHEDDING, (2, 600)) > months
        )
        marks = pd.crosstab(pd.Series(months, name="months_at_liberty"), kept.sum(axis=0))
        return marks[[2, 1]].set_axis(["both_marks", "one_mark"], axis=1).reset_index()

    def _increments(self):
        """Of research recaptures after whole quarters, measured with an error of 1 mm."""
        rng, count = self.rng, 300
        sex, start, quarters = (
            rng.integers(2, size=count),
            rng.uniform(62, 110, count),
            rng.integers(2, 9, count),
        )
        length = start
        for quarter in range(8):
            length = np.where(quarter < quarters, grown(sex, length, 0.25, rng), length)
        found = {
            "region": rng.choice(self.design.areas, count),
            "sex": SEXES[sex],
            "years_at_liberty": quarters / 4,
        }
        ends = {"release_length": start, "recapture_length": length + rng.standard_normal(count)}
        return pd.DataFrame(found | ends).round(2)

    def _estimates(self):
        """Of an earlier study, whose seasons share one error."""
        rates = self.truth["harvest_rate"].iloc[3:6]
        estimate = rates * self._error(0.25) * [self._error(0.1) for _ in rates]
        return (
            estimate.rename("estimate")
            .reset_index()
            .assign(quantity="harvest_rate", cv=0.25, group="earlier study")
        )

    def tag_counts(self, digits=7):
        """The same tags as `tag_releases` and `tag_recoveries`, by month or, with 4 digits, by
        season.
        """
        tags = self.tables["tags"]
        tags = tags.assign(
            release_period=tags["release_date"].str[:digits],
            period=tags["recapture_date"].str[:digits],
        )
        out = (
            tags.groupby(["release_period", "release_area"]).size().rename("released").reset_index()
        )
        back = (
            tags[tags["period"] != ""]
            .groupby(["release_period", "release_area", "period", "recapture_area"])
            .size()
        )
        out = out.rename(columns={"release_period": "period"})
        return {"tag_releases": out, "tag_recoveries": back.rename("recovered").reset_index()}


if __name__ == "__main__":
    example, folder = (
        Fishery(1, Design(areas=("shallow", "deep"))),
        Path(__file__).parent.parent / "data" / "integrated",
    )
    for name, table in (example.tables | {"truth": example.truth.reset_index()}).items():
        table.assign(source="simulated").to_csv(
            folder / f"{name}.csv", index=False, float_format="%.5g"
        )
    print(f"{example.planted[1]} of {example.planted[0]} planted tags were reported.")

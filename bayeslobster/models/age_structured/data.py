"""What the age-structured model observes, and what it expects each observation to be."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayeslobster.arrays import Array, namespace
from bayeslobster.errors import Problems
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.regulations import COMMERCIAL
from bayeslobster.models.age_structured.equations import Course, Tally, Values, census
from bayeslobster.models.age_structured.fishery import LEAD, Fishery
from bayeslobster.models.indices import index_rows
from bayeslobster.models.observations import DEFAULT_CV, Lognormal

_INDICES = {
    "cpue": ("cpue", "Commercial catch rate", "catch per unit of effort"),
    "egg_index": ("index", "Egg index", "index"),
    "survey": ("index", "Survey index", "animals per unit of effort"),
    "discards": ("catch", "Females released", "t"),
}
# Conditioned on catch, landings differ from the record only if the stock could not have supplied them.
_CONDITIONED_CV = 0.01
# Keeps a logarithm finite where a fixed parameter leaves nothing to release.
_TRACE = 1e-9


class Observations:
    def __init__(self, fishery: Fishery) -> None:
        self.fishery = fishery
        self.sets: dict[str, Lognormal] = {}
        problems = Problems()
        with problems.gather():
            self._add_catch()
        if fishery.settlement is not None:
            self.sets["puerulus"] = fishery.settlement.observed
        for name, (column, title, unit) in _INDICES.items():
            if name in fishery.tables:
                with problems.gather():
                    rows = index_rows(fishery.tables[name], column, fishery.seasons)
                    self.sets[name] = Lognormal(name, title, unit, self._possible(name, column, self._locate(rows)))
        problems.check()

    def _locate(self, rows: pd.DataFrame) -> pd.DataFrame:
        zone = pd.Index(self.fishery.zones).get_indexer(rows["zone"])
        return rows.assign(t=rows["season"] - self.fishery.seasons[0], z=zone)

    def _add_catch(self) -> None:
        fishery = self.fishery
        total = fishery.recorded_catch.sum(axis=(1, 3))
        index = pd.MultiIndex.from_product([fishery.zones, fishery.seasons], names=["zone", "season"])
        rows = self._locate(pd.DataFrame({"value": total.T.ravel()}, index).reset_index())
        rows["label"] = rows["zone"]
        fished = fishery.driver.sum(axis=1).T.ravel() > 0
        landed = fishery.recorded_catch[..., COMMERCIAL].sum(axis=1).T.ravel() > 0
        Problems(
            f"{fishery.tables['effort'].origin}: zone {zone} has commercial catch in {season} but no effort. "
            "Mend one of them."
            for zone, season in index[landed & ~fished]
        ).check()
        kept = rows["value"].notna() & (fished | (rows["value"] > 0))
        cv = _CONDITIONED_CV if fishery.by_catch else DEFAULT_CV
        self.sets["catch"] = Lognormal("catch", "Landed catch", "t", rows[kept].assign(cv=cv), exact=fishery.by_catch)
        if fishery.by_catch and fishery.starts_fished.any():
            first = rows[rows["t"] == 0][fishery.starts_fished].assign(cv=fishery.options.initial_catch_cv)
            self.sets["initial_catch"] = Lognormal(
                "initial_catch", "Catch before the first season", "t", first, exact=True
            )

    def _possible(self, name: str, column: str, rows: pd.DataFrame) -> pd.DataFrame:
        """Refuse a catch rate or a release where the model has no fishing, or no rule, to produce it."""
        fishery, data = self.fishery, self.fishery.tables[name]
        if name not in ("cpue", "discards"):
            return rows
        possible = fishery.driver.sum(axis=1)[rows["t"], rows["z"]] > 0
        cause = "there was no commercial fishing"
        if name == "discards":
            cause += ", or no regulation made fishers release these animals"
            for category in set(rows["category"]):
                released = self.tallies_for_discards[category].weight.any(axis=(0, 4, 5))[fishery.history.era_of_season]
                ever = (released & (fishery.driver > 0)).any(axis=1)[rows["t"], rows["z"]]
                possible &= ever | (rows["category"] != category).to_numpy()
        Problems(
            f"{data.place(row, column)}: in this zone and season {cause}. "
            "Leave the cell empty, or mend the other input."
            for row in rows.index[~possible & (rows["value"] > 0)]
        ).check()
        return rows[possible]

    @cached_property
    def tallies_for_discards(self) -> dict[str, Tally]:
        retention = self.fishery.history.retention()
        return {name: Tally(getattr(retention, name)[:, :, :, COMMERCIAL]) for name in ("setose", "oversize")}

    @cached_property
    def _survey_keys(self) -> pd.DataFrame:
        """Series of one name in one zone share a selectivity, and those of one name and sex share a tally."""
        rows = self.sets["survey"].rows
        keys = rows.reindex(columns=["zone", "series", "sex"], fill_value="")
        keys["gear"] = [", ".join(filter(None, pair)) for pair in zip(keys["zone"], keys["series"], strict=True)]
        keys["tally"] = "survey " + keys["series"] + "\n" + keys["sex"]
        return keys

    @property
    def survey_gears(self) -> dict[str, str]:
        """The zone of each survey selectivity."""
        return dict(zip(self._survey_keys["gear"], self._survey_keys["zone"], strict=True))

    def tallies(self) -> dict[str, Tally]:
        """What the engine must count for the likelihood."""
        fishery, tallies = self.fishery, {}
        if "egg_index" in self.sets:
            tallies["eggs"] = census(fishery.history)["eggs"]
        if "discards" in self.sets:
            tallies |= self.tallies_for_discards
        if "survey" in self.sets:
            legal, gears = fishery.classes.mean(fishery.classes.legal), list(self.survey_gears)
            for name, keys in self._survey_keys.groupby("tally"):
                counted = np.array([keys["sex"].iloc[0] in ("", sex) for sex in SEXES])[:, None]
                gear_of = dict(zip(keys["zone"], keys["gear"], strict=True))
                weight = np.stack([legal * counted, 0 * legal])[:, None, None]
                tallies[str(name)] = Tally(
                    weight, survey=[gears.index(gear_of.get(zone, gears[0])) for zone in fishery.zones]
                )
        return tallies

    @cached_property
    def _cells(self) -> dict[str, Array]:
        """Where each row is in the array that `measured` takes it from."""
        fishery, cells = self.fishery, dict[str, Array]()
        names = ["commercial", "recreational", *self.tallies()]
        for name, observed in self.sets.items():
            rows = observed.rows
            if name == "puerulus":
                assert fishery.settlement is not None
                seasons = fishery.settlement.seasons
                cells[name] = (observed.series, rows["season"].to_numpy() - seasons.start)
                continue
            season, zone = rows["t"].to_numpy() + LEAD, rows["z"].to_numpy()
            step = rows["step"].to_numpy() - 1 if "step" in rows else np.full(len(rows), fishery.spawning_step)
            match name:
                case "initial_catch":
                    cells[name] = (0 * season, zone)
                case "survey":
                    cells[name] = (season, step, zone, pd.Index(names).get_indexer(self._survey_keys["tally"]))
                case "egg_index":
                    cells[name] = (season, step, zone, np.full(len(rows), names.index("eggs")))
                case "discards":
                    cells[name] = (season, zone, pd.Index(names).get_indexer(rows["category"]))
                case "cpue" if "step" in rows:
                    cells[name] = (season, step, zone, np.full(len(rows), COMMERCIAL))
                case _:
                    cells[name] = (season, zone)
        return cells

    def measured(self, course: Course, values: Values, log_settlement: Array) -> dict[str, Array]:
        """What each observation measures, before its catchability. `course` must count `tallies()` first."""
        xp, measured = namespace(course.fishing), dict[str, Array]()
        landed = course.landings.sum(axis=(1, 3))
        for name, observed in self.sets.items():
            cell = self._cells[name]
            match name:
                case "catch" | "initial_catch":
                    measured[name] = landed[cell]
                case "puerulus":
                    measured[name] = xp.exp(log_settlement[cell])
                case "discards":
                    measured[name] = course.taken[cell] + _TRACE
                case "cpue" if len(cell) == 2:
                    # A season's catch over its effort: biomass open to the fleet, weighted by when it fished.
                    effort = course.fishing[..., COMMERCIAL].sum(axis=1)
                    measured[name] = course.taken[..., COMMERCIAL][cell] / effort[cell]
                case _:
                    measured[name] = course.tallies[cell]
            if name == "cpue":
                measured[name] *= self.fishery.efficiency(values)[cell[0] - LEAD, observed.rows["z"].to_numpy()]
        return measured

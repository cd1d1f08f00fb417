"""What a population model observes, and what it expects each observation to be."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Values, namespace
from bayeslobster.errors import Problems
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.regulations import COMMERCIAL
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.indices import index_rows
from bayeslobster.observations.lognormal import DEFAULT_CV, Lognormal
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.population.dynamics import StockSummary, Trajectory, status_summaries
from bayeslobster.population.fishery import SPIN_UP_SEASONS, Fishery
from bayeslobster.population.predictions.base import ScaleParameter
from bayeslobster.population.predictions.registry import components
from bayeslobster.tables.reader import Data

_INDICES = {
    "cpue": ("cpue", "Commercial catch rate", "catch per unit of effort"),
    "egg_index": ("index", "Egg index", "index"),
    "survey": ("index", "Survey index", "animals per unit of effort"),
    "discards": ("catch", "Females released", "t"),
}
# Conditioned on catch, landings differ from the record only if the stock could not have supplied
# them.
_CONDITIONED_CV = 0.01
# Keeps a logarithm finite where a fixed parameter leaves nothing to release.
_TRACE = 1e-9


class Observations:
    """`sets` are the fishery's own lognormal series, and `components` the data that other
    assessments also fit.
    """

    def __init__(self, fishery: Fishery, tables: Mapping[str, Data]) -> None:
        self.fishery = fishery
        self.sets: dict[str, Lognormal] = {}
        problems = Problems()
        with problems.gather():
            self.components = components(fishery, tables)
        with problems.gather():
            self._add_catch()
        if fishery.settlement is not None:
            self.sets["puerulus"] = fishery.settlement.observed
        for name, (column, title, unit) in _INDICES.items():
            if name in fishery.tables:
                with problems.gather():
                    rows = index_rows(fishery.located[name], column, fishery.seasons)
                    self.sets[name] = Lognormal(
                        name, title, unit, self._possible(name, column, self._locate(rows))
                    )
        problems.check()

    @property
    def observed(self) -> Mapping[str, ObservationModel]:
        return {**self.sets, **{name: each.observed for name, each in self.components.items()}}

    def parameters(self) -> dict[str, Parameter]:
        """Of any data sets beyond `sets`."""
        return {
            name: own
            for each in self.components.values()
            for name, own in each.parameters().items()
        }

    def _locate(self, rows: pd.DataFrame) -> pd.DataFrame:
        zone = pd.Index(self.fishery.areas.names).get_indexer(rows["zone"])
        return rows.assign(t=rows["season"] - self.fishery.seasons[0], z=zone)

    def _add_catch(self) -> None:
        """A season's landings by both fleets or, where catchability differs by step, a step's
        commercial ones.
        """
        fishery = self.fishery
        catch = self.fishery.area_catch
        conditioning_series = self.fishery.area_conditioning_series
        levels = {"zone": fishery.areas.names, "season": fishery.seasons}
        if fishery.catch_by_step:
            levels["step"] = range(1, fishery.calendar.steps + 1)
            total = catch[..., COMMERCIAL]
        else:
            catch = catch.sum(axis=1, keepdims=True)
            conditioning_series = conditioning_series.sum(axis=1, keepdims=True)
            total = catch.sum(axis=-1)
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        value, *amounts = (
            np.moveaxis(each, -1, 0).ravel()
            for each in (total, conditioning_series, catch[..., COMMERCIAL])
        )
        fished, landed = np.array(amounts) > 0
        rows = self._locate(pd.DataFrame({"value": value}, index).reset_index())
        rows["label"] = rows["zone"] + (
            ", step " + rows["step"].astype(str) if "step" in rows else ""
        )
        Problems(
            f"{fishery.tables['effort'].origin}: {fishery.areas.dim} {label} has commercial catch "
            f"in {season} but no effort. Mend one of them."
            for label, season in rows.loc[landed & ~fished, ["label", "season"]].itertuples(
                index=False
            )
        ).check()
        kept = rows[rows["value"].notna() & (fished | (rows["value"] > 0))]
        if "step" in rows:
            kept = kept[kept.groupby("label")["value"].transform("any")].sort_values(
                ["z", "step"], kind="stable"
            )
        cv = _CONDITIONED_CV if fishery.catch_conditioned else DEFAULT_CV
        self.sets["catch"] = Lognormal(
            "catch", "Landed catch", "t", kept.assign(cv=cv), exact=fishery.catch_conditioned
        )
        if fishery.catch_conditioned and fishery.starts_fished.any():
            first = rows[rows["t"] == 0][fishery.starts_fished].assign(
                cv=fishery.options.initial_catch_cv
            )
            self.sets["initial_catch"] = Lognormal(
                "initial_catch", "Catch before the first season", "t", first, exact=True
            )

    def _possible(self, name: str, column: str, rows: pd.DataFrame) -> pd.DataFrame:
        """Refuse a catch rate or a release where the model has no fishing, or no rule, to produce
        it.
        """
        fishery = self.fishery
        data = self.fishery.tables[name]
        if name not in ("cpue", "discards"):
            return rows
        possible = fishery.area_conditioning_series.sum(axis=1)[rows["t"], rows["z"]] > 0
        cause = "there was no commercial fishing"
        if name == "discards":
            cause += ", or no regulation made fishers release these animals"
            for category in set(rows["category"]):
                released = self.tallies_for_discards[category].weight.any(axis=(0, 4, 5))[
                    fishery.rules.block_of_season
                ]
                ever = (released & (fishery.area_conditioning_series > 0)).any(axis=1)[
                    rows["t"], rows["z"]
                ]
                possible &= ever | (rows["category"] != category).to_numpy()
        Problems(
            f"{data.place(row, column)}: in this zone and season {cause}. "
            "Leave the cell empty, or mend the other input."
            for row in rows.index[~possible & (rows["value"] > 0)]
        ).check()
        return rows[possible]

    @cached_property
    def tallies_for_discards(self) -> dict[str, StockSummary]:
        retention = self.fishery.rules.retention
        return {
            name: StockSummary(getattr(retention, name)[:, :, :, COMMERCIAL])
            for name in ("setose", "oversize")
        }

    @cached_property
    def _survey_keys(self) -> pd.DataFrame:
        """Series of one name in one zone share a selectivity, and those of one name and sex share a
        tally.
        """
        rows = self.sets["survey"].rows
        keys = rows.reindex(columns=["zone", "series", "sex"], fill_value="")
        keys["gear"] = [
            ", ".join(filter(None, pair)) for pair in zip(keys["zone"], keys["series"], strict=True)
        ]
        keys["tally"] = "survey " + keys["series"] + "\n" + keys["sex"]
        return keys

    @property
    def survey_gears(self) -> dict[str, str]:
        """The zone of each survey selectivity."""
        zones = self._survey_keys["zone"].map(self.fishery.areas.zone_of)
        return dict(zip(self._survey_keys["gear"], zones, strict=True))

    def tallies(self) -> dict[str, StockSummary]:
        """What the engine must count for the likelihood."""
        fishery = self.fishery
        tallies = {}
        if "egg_index" in self.sets:
            tallies["eggs"] = status_summaries(fishery.rules, fishery.structure)["eggs"]
        if "discards" in self.sets:
            tallies |= self.tallies_for_discards
        if "survey" in self.sets:
            legal = fishery.rules.classes.mean(fishery.rules.classes.legal)
            for name, keys in self._survey_keys.groupby("tally"):
                counted = np.array([keys["sex"].iloc[0] in ("", sex) for sex in SEXES])[:, None]
                tallies[str(name)] = StockSummary.of(
                    legal * counted, survey=self._gears_by_area(keys)
                )
        return tallies | {
            name: own for each in self.components.values() for name, own in each.tallies.items()
        }

    def _gears_by_area(self, keys: pd.DataFrame) -> tuple[int, ...]:
        gears = list(self.survey_gears)
        gear_of = dict(zip(keys["zone"], keys["gear"], strict=True))
        return tuple(gears.index(gear_of.get(area, gears[0])) for area in self.fishery.areas.names)

    def samples(self) -> dict[str, StockSummary]:
        """What the likelihood counts for itself, class by class."""
        return {
            name: own for each in self.components.values() for name, own in each.samples.items()
        }

    @cached_property
    def _cells(self) -> dict[str, Array]:
        """Where each row is in the array that `measured` takes it from."""
        fishery = self.fishery
        cells = dict[str, Array]()
        names = ["commercial", "recreational", *self.tallies()]
        for name, observed in self.sets.items():
            rows = observed.rows
            if name == "puerulus":
                assert fishery.settlement is not None
                seasons = fishery.settlement.seasons
                cells[name] = (observed.series, rows["season"].to_numpy() - seasons.start)
                continue
            season = rows["t"].to_numpy() + SPIN_UP_SEASONS
            zone = rows["z"].to_numpy()
            step = (
                rows["step"].to_numpy() - 1
                if "step" in rows
                else np.full(len(rows), fishery.spawning_step)
            )
            match name:
                case "initial_catch":
                    cells[name] = (0 * season, zone)
                case "survey":
                    cells[name] = (
                        season,
                        step,
                        zone,
                        pd.Index(names).get_indexer(self._survey_keys["tally"]),
                    )
                case "egg_index":
                    cells[name] = (season, step, zone, np.full(len(rows), names.index("eggs")))
                case "discards":
                    cells[name] = (season, zone, pd.Index(names).get_indexer(rows["category"]))
                case "cpue" | "catch" if "step" in rows:
                    cells[name] = (season, step, zone, np.full(len(rows), COMMERCIAL))
                case _:
                    cells[name] = (season, zone)
        return cells

    def measured(
        self, course: Trajectory, values: Values, log_settlement: Array
    ) -> dict[str, Array]:
        """What each observation measures, before its catchability.

        `course` must count `tallies()` first.
        """
        measured = {
            name: self._measure(name, course, values)
            for name in self.observed
            if name != "puerulus"
        }
        if "puerulus" in self.sets:
            measured["puerulus"] = namespace(log_settlement).exp(
                log_settlement[self._cells["puerulus"]]
            )
        if "cpue" in self.sets:
            rows = self.sets["cpue"].rows
            measured["cpue"] *= self.fishery.efficiency(values)[
                rows["t"].to_numpy(), rows["z"].to_numpy()
            ]
        return measured

    def factors(self, name: str) -> Sequence[ScaleParameter]:
        return self.components[name].factors if name in self.components else ()

    def _measure(self, name: str, course: Trajectory, values: Values) -> Array:
        if name in self.components:
            return self.components[name].measure(course, values)
        cell = self._cells[name]
        match name:
            case "catch" | "initial_catch":
                return (course.landings.sum(axis=(1, 3)) if len(cell) == 2 else course.landings)[
                    cell
                ]
            case "discards":
                return course.taken[cell] + _TRACE
            case "cpue" if len(cell) == 2:
                # A season's catch over its effort: biomass open to the fleet, weighted by when it
                # fished.
                effort = (
                    course.fishing[..., COMMERCIAL] / self.fishery.step_catchability(values)
                ).sum(axis=1)
                return course.taken[..., COMMERCIAL][cell] / effort[cell]
        return course.tallies[cell]

"""What a population model observes, and what it expects each observation to be."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Values, namespace
from bayeslobster.errors import Problems, match, suggest
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.indices import index_rows
from bayeslobster.observations.lognormal import DEFAULT_CV, Lognormal
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.parameters.terms import Axes
from bayeslobster.population.dynamics import Trajectory
from bayeslobster.population.fishery import SPIN_UP_SEASONS, Fishery
from bayeslobster.population.gear import Seen
from bayeslobster.population.options import Index
from bayeslobster.population.predictions.base import ScaleParameter
from bayeslobster.population.predictions.indices import IndexModel, with_shared_catchability
from bayeslobster.population.predictions.recruit_index import RecruitIndex
from bayeslobster.population.predictions.registry import components
from bayeslobster.population.summaries import IN_POTS, StockSummary, status_summaries
from bayeslobster.tables.reader import Data

_INDICES = {
    "cpue": ("cpue", "Commercial catch rate", "catch per unit of effort"),
    "egg_index": ("index", "Egg index", "index"),
    "survey": ("index", "Survey index", "animals per unit of effort"),
    "abundance": ("index", "Index of abundance", "index"),
    "discards": ("catch", "Females released", "t"),
}
# Conditioned on catch, landings differ from the record only if the stock could not have supplied
# them.
_CONDITIONED_CV = 0.01
# Keeps a logarithm finite where a fixed parameter leaves nothing to release.
_TRACE = 1e-9
_ELAPSED = "step_elapsed"


class Observations:
    """Every data set of a population model.

    `sets` are the fishery's own lognormal series, and `components` the data that other assessments
    also fit.
    """

    def __init__(self, fishery: Fishery, tables: Mapping[str, Data]) -> None:
        self.fishery = fishery
        self.sets: dict[str, Lognormal] = {}
        self.recruit_index: RecruitIndex | None = None
        # The `zone`, `series` and `gear` of any survey that measured sizes where it has no index
        self.unindexed_gears = pd.DataFrame(columns=["zone", "series", "gear"], dtype=str)
        problems = Problems()
        with problems.gather():
            self.components = components(fishery, tables)
        if not fishery.uncertain_catch:
            with problems.gather():
                self._add_catch()
        self._add_initial_catch()
        if fishery.settlement is not None:
            self.sets["puerulus"] = fishery.settlement.observed
        elif fishery.puerulus is not None:
            self.recruit_index = RecruitIndex(fishery)
            self.sets["puerulus"] = replace(fishery.puerulus.observed, rows=self.recruit_index.rows)
        for name, (column, title, unit) in _INDICES.items():
            if name in fishery.tables:
                with problems.gather():
                    self.sets[name] = Lognormal(name, title, unit, self._index_rows(name, column))
        offered = self._indexing
        for name, option in fishery.options.indices.items():
            if option.error_by_series and name in offered and name in self.sets:
                self.sets[name] = replace(self.sets[name], error_by_series=True)
        problems.extend(
            f"{fishery.spec.place('options', 'indices', name)}: the spec has no table of indices "
            f'named "{name}". {suggest(name, offered)}'
            for name in fishery.options.indices
            if name not in offered
        )
        problems.check()

    def _index_rows(self, name: str, column: str) -> pd.DataFrame:
        fishery = self.fishery
        data = fishery.located[name]
        if "quantity" in data.frame:
            known = {
                label: match(label, fishery.named.written, "quantity", data.place(row, "quantity"))
                for row, label in data.frame["quantity"].drop_duplicates().items()
            }
            data = replace(
                data, frame=data.frame.assign(quantity=data.frame["quantity"].map(known))
            )
        rows = self._possible(name, column, self._locate(index_rows(data, column, fishery.seasons)))
        option = fishery.options.indices.get(name, Index())
        return with_shared_catchability(
            rows, option, fishery.spec.place("options", "indices", name)
        )

    @property
    def _indexing(self) -> list[str]:
        """The tables that have a catchability."""
        names = [name for name in _INDICES if name in self.fishery.tables and name != "discards"]
        return names + ["puerulus"] * bool(self.recruit_index)

    @cached_property
    def indices(self) -> dict[str, IndexModel]:
        return {name: IndexModel(self.fishery, self.sets[name]) for name in self._indexing}

    def can_vary(self) -> dict[str, Axes]:
        return {f"{name}.catchability": index.axes for name, index in self.indices.items()}

    def fleets_sampled(self) -> set[int]:
        """Those whose catch has been measured by size."""
        return set()

    @property
    def observed(self) -> Mapping[str, ObservationModel]:
        return {
            **self.sets,
            **{name: component.observed for name, component in self.components.items()},
        }

    def parameters(self) -> dict[str, Parameter]:
        """Of any data sets beyond `sets`."""
        declared = dict[str, Parameter]()
        for component in self.components.values():
            declared |= component.parameters()
        return declared

    def _locate(self, rows: pd.DataFrame) -> pd.DataFrame:
        zone = pd.Index(self.fishery.areas.names).get_indexer(rows["zone"])
        return rows.assign(t=rows["season"] - self.fishery.seasons[0], z=zone)

    def _add_catch(self) -> None:
        """A season's landings by all fleets.

        Where catchability differs by step, it is a step's commercial landings.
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

        def by_row(by_time_and_area: Array) -> Array:
            return np.moveaxis(by_time_and_area, -1, 0).ravel()

        fished = by_row(conditioning_series) > 0
        landed = by_row(catch[..., COMMERCIAL]) > 0
        rows = self._locate(pd.DataFrame({"value": by_row(total)}, index).reset_index())
        rows["label"] = rows["zone"]
        if "step" in rows:
            rows["label"] += ", step " + rows["step"].astype(str)
        without_effort = rows.loc[landed & ~fished, ["label", "season"]]
        Problems(
            f"{fishery.tables['effort'].origin}: {fishery.areas.dim} {label} has commercial catch "
            f"in {season} but no effort. Mend one of them."
            for label, season in without_effort.itertuples(index=False)
        ).check()
        kept = rows[rows["value"].notna() & (fished | (rows["value"] > 0))]
        if "step" in rows:
            ever_landed = kept.groupby("label")["value"].transform("any")
            kept = kept[ever_landed].sort_values(["z", "step"], kind="stable")
        cv = _CONDITIONED_CV if fishery.catch_conditioned else DEFAULT_CV
        self.sets["catch"] = Lognormal(
            "catch",
            "Landed catch",
            "t",
            kept.assign(cv=cv),
            is_conditioning=fishery.catch_conditioned,
        )

    def _add_initial_catch(self) -> None:
        fishery = self.fishery
        first = fishery.start.catches().assign(cv=fishery.options.initial_catch_cv)
        if len(first):
            self.sets["initial_catch"] = Lognormal(
                "initial_catch",
                "Catch before the first season",
                "t",
                first,
                is_conditioning=True,
                is_assumed=True,
            )

    def _possible(self, name: str, column: str, rows: pd.DataFrame) -> pd.DataFrame:
        """Refuse a catch rate or a release that no fishing, or no regulation, could produce."""
        fishery = self.fishery
        data = self.fishery.tables[name]
        if name == "abundance":
            return self._in_quantity(rows)
        if name not in ("cpue", "discards"):
            return rows
        possible = fishery.area_conditioning_series.sum(axis=1)[rows["t"], rows["z"]] > 0
        cause = "there was no commercial fishing"
        if name == "discards":
            cause += ", or no regulation made fishers release these animals"
            for category in set(rows["category"]):
                by_block = self.discard_summaries[category].summary_coefficients.any(axis=(0, 4, 5))
                must_release = by_block[fishery.rules.block_of_season]
                released = (must_release & (fishery.area_conditioning_series > 0)).any(axis=1)
                of_other_category = (rows["category"] != category).to_numpy()
                possible &= released[rows["t"], rows["z"]] | of_other_category
        Problems(
            f"{data.place(row, column)}: in this zone and season {cause}. "
            "Leave the cell empty, or mend the other input."
            for row in rows.index[~possible & (rows["value"] > 0)]
        ).check()
        return rows[possible]

    def _in_quantity(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Refuse an index of a quantity that is 0 in its area."""
        fishery = self.fishery
        problems = Problems(
            f"{fishery.tables['abundance'].place(row, _ELAPSED)}: is a share of the step. Write "
            "its middle as 0.5."
            for row in rows.index[rows.reindex(columns=[_ELAPSED])[_ELAPSED] > 1]
        )
        for row, (name, area) in rows[["quantity", "z"]].drop_duplicates().iterrows():
            coefficients = fishery.named.summary(name, fishery.rules).summary_coefficients
            if not coefficients[..., area, :, :].any():
                problems.append(
                    f"{fishery.tables['abundance'].place(row, 'quantity')}: {name} has no animals "
                    f"in {fishery.areas.names[area]}. Mend the row, or the quantity."
                )
        problems.check()
        return rows

    @cached_property
    def discard_summaries(self) -> dict[str, StockSummary]:
        retention = self.fishery.rules.retention
        return {
            name: StockSummary(getattr(retention, name)[:, :, :, COMMERCIAL], IN_POTS)
            for name in ("setose", "oversize")
        }

    @cached_property
    def _survey_keys(self) -> pd.DataFrame:
        """The selectivity, `gear`, and the stock summary, `summary`, of each survey row.

        Series of one name in one zone share the first, and those of one name and sex the second.
        """
        rows = self.sets["survey"].rows
        keys = rows.reindex(columns=["zone", "series", "sex"], fill_value="")
        keys["gear"] = [
            ", ".join(filter(None, pair)) for pair in zip(keys["zone"], keys["series"], strict=True)
        ]
        keys["summary"] = "survey " + keys["series"] + "\n" + keys["sex"]
        return keys

    @property
    def survey_gears(self) -> dict[str, str]:
        """The zone of each survey selectivity."""
        keys = pd.concat([self._survey_keys, self.unindexed_gears])
        return dict(zip(keys["gear"], keys["zone"].map(self.fishery.areas.zone_of), strict=True))

    def summaries(self) -> dict[str, StockSummary]:
        """What the engine must count for the likelihood."""
        fishery = self.fishery
        summaries = {}
        if "egg_index" in self.sets or fishery.curve:
            summaries["eggs"] = status_summaries(fishery.rules, fishery.structure)["eggs"]
        if "discards" in self.sets:
            summaries |= self.discard_summaries
        if "survey" in self.sets:
            classes = fishery.rules.classes
            for name, keys in self._survey_keys.groupby("summary"):
                counted = classes.mean(classes.legal) * classes.among(keys["sex"].iloc[0])
                seen = Seen(survey=self._gears_by_area(keys))
                summaries[str(name)] = StockSummary.of(counted, seen)
        if "abundance" in self.sets:
            for name in self.sets["abundance"].rows["quantity"].unique():
                summaries[name] = fishery.named.summary(name, fishery.rules)
        for component in self.components.values():
            summaries |= component.summaries
        return summaries

    def _gears_by_area(self, keys: pd.DataFrame) -> tuple[int, ...]:
        gears = list(self.survey_gears)
        gear_of = dict(zip(keys["zone"], keys["gear"], strict=True))
        return tuple(gears.index(gear_of.get(area, gears[0])) for area in self.fishery.areas.names)

    def samples(self) -> dict[str, StockSummary]:
        """What the likelihood counts for itself, class by class."""
        samples = dict[str, StockSummary]()
        for component in self.components.values():
            samples |= component.samples
        for name in self._timed["quantity"].unique():
            samples[f"{name} by class"] = self.fishery.named.summary(name, self.fishery.rules)
        return samples

    @cached_property
    def _timed(self) -> pd.DataFrame:
        """The rows of `abundance` that say when in their step they were measured, by place."""
        rows = self.sets["abundance"].rows if "abundance" in self.sets else pd.DataFrame()
        return rows.reset_index().reindex(columns=["quantity", _ELAPSED]).dropna()

    def _abundance(self, trajectory: Trajectory) -> Array:
        """Its quantity or, at a stated time, that sum over the survivors: N exp(-Z x elapsed)."""
        cell = self._cells["abundance"]
        measured = trajectory.summaries[cell]
        season, step, area, _ = cell
        time = season * self.fishery.calendar.steps + step
        for name, timed in self._timed.groupby("quantity"):
            rows = timed.index.to_numpy()
            where = time[rows], area[rows]
            deaths = trajectory.at(trajectory.output.mortality, *where)
            survival = namespace(deaths).exp(-timed[[_ELAPSED]].to_numpy(float) * deaths)
            alive = trajectory.at(trajectory.output.numbers, *where) * survival
            counted = (alive * trajectory.sample_weight(f"{name} by class", *where)).sum(axis=1)
            placing = np.eye(len(time))[rows]
            measured = measured * (1 - placing.sum(axis=0)) + counted @ placing
        return measured

    @cached_property
    def _cells(self) -> dict[str, Array]:
        """Where each row is in the array that `unscaled` takes it from."""
        fishery = self.fishery
        cells = dict[str, Array]()
        names = [*fishery.fleets.names, *self.summaries()]
        for name, observed in self.sets.items():
            rows = observed.rows
            if name == "puerulus":
                assert fishery.puerulus is not None
                seasons = fishery.puerulus.seasons
                cells[name] = (observed.series, rows["season"].to_numpy() - seasons.start)
                continue
            season = rows["t"].to_numpy() + SPIN_UP_SEASONS
            zone = rows["z"].to_numpy()
            if "step" in rows:
                step = rows["step"].to_numpy() - 1
            elif "quantity" in rows:
                step = rows["quantity"].map(fishery.named.step).to_numpy()
            else:
                step = np.full(len(rows), fishery.spawning_step)
            step = fishery.structure.single_step.step_in(rows["season"].to_numpy(), step)
            match name:
                case "initial_catch" if "fleet" in rows:
                    cells[name] = (0 * season, zone, pd.Index(names).get_indexer(rows["fleet"]))
                case "initial_catch":
                    cells[name] = (0 * season, zone)
                case "survey":
                    summary = pd.Index(names).get_indexer(self._survey_keys["summary"])
                    cells[name] = (season, step, zone, summary)
                case "egg_index":
                    cells[name] = (season, step, zone, np.full(len(rows), names.index("eggs")))
                case "abundance":
                    cells[name] = (
                        season,
                        step,
                        zone,
                        pd.Index(names).get_indexer(rows["quantity"]),
                    )
                case "discards":
                    cells[name] = (season, zone, pd.Index(names).get_indexer(rows["category"]))
                case "cpue" | "catch" if "step" in rows:
                    cells[name] = (season, step, zone, np.full(len(rows), COMMERCIAL))
                case _:
                    cells[name] = (season, zone)
        return cells

    def unscaled(
        self, trajectory: Trajectory, values: Values, log_settlement: Array
    ) -> dict[str, Array]:
        """What each observation measures, before its catchability.

        `trajectory` must count `summaries()` first.
        """
        unscaled = {
            name: self._measure(name, trajectory, values)
            for name in self.observed
            if name != "puerulus"
        }
        if self.recruit_index:
            unscaled["puerulus"] = self.recruit_index.measure(values)
        elif "puerulus" in self.sets:
            log_index = log_settlement[self._cells["puerulus"]]
            unscaled["puerulus"] = namespace(log_settlement).exp(log_index)
        for name, index in self.indices.items():
            unscaled[name] = index.unscaled(unscaled[name], values)
        return unscaled

    def factors(self, name: str) -> Sequence[ScaleParameter]:
        return self.components[name].factors if name in self.components else ()

    def _measure(self, name: str, trajectory: Trajectory, values: Values) -> Array:
        if name in self.components:
            return self.components[name].measure(trajectory, values)
        cell = self._cells[name]
        by_season = len(cell) == 2  # it has no step
        match name:
            case "catch" | "initial_catch" if by_season:
                return trajectory.landings.sum(axis=(1, 3))[cell]
            case "initial_catch":
                return trajectory.landings.sum(axis=1)[cell]
            case "catch":
                return trajectory.landings[cell]
            case "abundance":
                return self._abundance(trajectory)
            case "discards":
                return trajectory.taken[cell] + _TRACE
            case "cpue" if by_season:
                # A season's catch over its effort: biomass open to the fleet, weighted by when it
                # fished.
                commercial_f = trajectory.fishing[..., COMMERCIAL]
                effort = (commercial_f / self.fishery.step_catchability(values)).sum(axis=1)
                return trajectory.taken[..., COMMERCIAL][cell] / effort[cell]
        return trajectory.summaries[cell]

"""Tagged animals, which die, grow and move as the population does, and trials of how their tags are
lost.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.results import Check
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import DAYS
from bayeslobster.fishery.regulations import COMMERCIAL, FLEETS, RECREATIONAL
from bayeslobster.kernels import population as engine
from bayeslobster.kernels.population_arrays import Layout, Rates
from bayeslobster.observations.tags import loss, mortality, reporting
from bayeslobster.observations.tags.cohorts import NAME, are_records
from bayeslobster.observations.tags.recoveries import Recoveries
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.population.dynamics import Population, Trajectory
from bayeslobster.population.fishery import SPIN_UP_SEASONS, Fishery
from bayeslobster.population.predictions.base import Prediction
from bayeslobster.population.predictions.tag_releases import Counted, Recorded
from bayeslobster.tables.reader import Data


class DoubleTags(Prediction):
    informs_scale = False

    def __init__(self, fishery: Fishery, data: Data) -> None:
        super().__init__()
        self.trials = trials = loss.Trials(data, fishery.options.tags)
        self.observed = trials.observed
        self.notes = trials.notes
        self.cautions = trials.cautions

    def parameters(self) -> dict[str, Parameter]:
        return loss.parameters(trials=True)

    def measure(self, course: Trajectory, values: Values) -> Array:
        return self.trials.odds(values, self.trials.known)

    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        return {loss.NAME: self.trials.table_with(drawn)}

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        return self.trials.checks(posterior)


@dataclass(frozen=True)
class _Recoveries(Recoveries):
    def observe(self, expected: Array, values: Values) -> None:
        import pymc as pm

        super().observe(
            expected * pm.Data(f"{self.name}_sought", np.ones(len(self.rows)), dims=self.dim),
            values,
        )

    def hold_out(self, rows: NDArray[np.bool_]) -> dict[str, Floats]:
        """A tag whose fate is left out has not come back, and could not have."""
        if rows.all():
            return super().hold_out(rows)
        return {
            f"{self.name}_data": self.values * ~rows,
            f"{self.name}_sought": (~rows).astype(float),
        }


class Tags(Prediction):
    """The engine runs again, with each cohort in each of its areas as an area, under the
    population's F.

    A tag's time at liberty ends with its death, its loss, or a reported commercial capture. Its
    classes at release are those of its recorded sex and length or, failing those, those of the
    legal-sized animals that pots then meet.
    """

    def __init__(self, fishery: Fishery, tables: Mapping[str, Data]) -> None:
        super().__init__()
        self.fishery = fishery
        self.has_trials = loss.NAME in tables
        self.releases = releases = (Recorded if are_records(fishery.spec, tables) else Counted)(
            fishery, tables
        )
        self.records = releases.records if isinstance(releases, Recorded) else None
        self.exclusions = self.records.exclusions if self.records else None
        cohorts = releases.cohorts
        fates = releases.fates
        pairs = releases.pairs
        own = cohorts.iloc[fates["cohort"]]
        year = (releases.origin + releases.edges) / DAYS
        begun = np.searchsorted(releases.edges, own["day"], "right") - 1
        rows = fates.assign(
            label=[f"release {n + 1}" for n in fates["cohort"]],
            lag=fates["period"] - begun,
            release_time=year[begun],
            recovery_time=year[fates["period"]],
            season=fishery.seasons[0] + (releases.edges[fates["period"] + 1] - 1) // DAYS,
        )
        released = cohorts["released"].to_numpy(int)
        self.observed = _Recoveries(
            NAME, "Recoveries", "tags", rows, along="recovery_time", released=released
        )

        self.area = pairs["area"].to_numpy()
        self.cohort = pairs["cohort"].to_numpy()
        day, since, self.time = (
            cohorts[key].to_numpy()[self.cohort] for key in ("day", "fished_from", "time")
        )
        first = releases.step_edges[self.time]
        last = releases.step_edges[self.time + 1]
        left = releases.open_days(self.area, since, last) / np.maximum(
            releases.open_days(self.area, first, last), 1e-9
        )
        self.lag = releases.times[:, None] - self.time
        self.exposed = np.where(self.lag == 0, left, 1.0)
        self.missed = (day - first) / (last - first)
        self.recorded, self.by_sex = self._recorded()
        self._remark(long_wait=bool(((self.missed > 0.05) & (last - first > DAYS / 2)).any()))

        terms = releases.terms
        fate = pd.MultiIndex.from_frame(fates.iloc[:, :3]).get_indexer(
            terms[list(fates)[:3]].itertuples(index=False)
        )
        slot = terms.groupby(fate).cumcount().to_numpy()
        self.term = np.zeros((len(fates), slot.max() + 1), int)
        self.weight = np.zeros((len(fates), slot.max() + 1))
        self.term[fate, slot] = (terms["time"] - releases.times[0]) * len(pairs) + terms["pair"]
        self.weight[fate, slot] = terms["weight"]

    def _recorded(self) -> tuple[Floats | None, Floats]:
        """[pair, sex, class] the shares at release, if lengths give them, and
        [pair, (female, male, unknown)].
        """
        releases = self.releases
        edges = self.fishery.structure.edges
        count = len(self.releases.cohorts)
        if not isinstance(releases, Recorded):
            return None, np.tile([0.0, 0.0, 1.0], (len(self.area), 1))
        liberty_periods = releases.liberty_periods
        measured = edges is not None and liberty_periods["release_length"].notna().all()
        length = (
            np.searchsorted(edges[1:-1], liberty_periods["release_length"], "right")
            if measured and edges is not None
            else 0
        )
        counts = np.zeros((count, len(SEXES) + 1, len(self.fishery.structure.labels)))
        np.add.at(
            counts,
            (
                liberty_periods["cohort"],
                pd.Index(SEXES).get_indexer(liberty_periods["sex"]),
                length,
            ),
            1,
        )
        shares = (counts / np.maximum(counts.sum(axis=(1, 2), keepdims=True), 1))[self.cohort]
        return (shares[:, :-1] + shares[:, -1:] / len(SEXES) if measured else None), shares.sum(
            axis=2
        )

    def _remark(self, *, long_wait: bool) -> None:
        fishery = self.fishery
        releases = self.releases
        like = (
            "have the sizes of the legal-sized animals that pots meet"
            if self.recorded is None
            else "are followed"
        )
        self.notes += [
            *releases.notes,
            (
                "Tagged animals "
                f"{like}{' from their lengths at release' * (self.recorded is not None)}. Only "
                "the commercial fleet reports them, at one rate."
            ),
        ]
        if (releases.cohorts["area"] < 0).any():
            self.notes.append(
                f"Releases have no {fishery.areas.dim}, so they are spread as their season's catch "
                "was."
            )
        if len(fishery.structure.routes) and not releases.by_place:
            self.notes.append("Too few tags give both areas, so they say little of movement.")
        if long_wait and not releases.options.mixing_periods:
            self.cautions.append(
                "Some tags were released within a step of over half a year, through which fishing "
                "counts as even. If it is not, give the catch by month, or set `mixing_periods: "
                "1` under the option `tags`."
            )

    def parameters(self) -> dict[str, Parameter]:
        declared = {
            "reporting_rate": reporting.REPORTING,
            f"{NAME}.overdispersion": reporting.OVERDISPERSION,
        }
        if count := self.releases.options.mixing_periods:
            declared["mixing_catchability"] = replace(reporting.mixing(count), dim="mixing_lag")
        return declared | ({} if self.has_trials else loss.parameters(trials=False))

    @cached_property
    def _routes(self) -> tuple[Array, Array]:
        """The pairs that each route of a cohort joins, and which of the population's routes
        it is.
        """
        pair = {key: n for n, key in enumerate(zip(self.cohort, self.area, strict=True))}
        found = [
            (pair[cohort, source], pair.get((cohort, end), pair[cohort, source]), route)
            for cohort in np.unique(self.cohort)
            for route, (source, end) in enumerate(self.fishery.structure.routes)
            if (cohort, source) in pair
        ]
        table = np.array(found, int).reshape(-1, 3)
        return table[:, :2], table[:, 2]

    def _layout(self, population: Population) -> tuple[Layout, Array]:
        """And the population's regimes that it uses."""
        times = self.releases.times + SPIN_UP_SEASONS * self.fishery.calendar.steps
        used, selectivity_index = np.unique(
            population.layout.selectivity_index[times], return_inverse=True
        )
        own = {
            "zone_of_area": np.arange(len(self.area)),
            "selectivity_index": selectivity_index,
            "routes": self._routes[0],
        }
        catch_conditioned = np.zeros((len(times), len(self.area), len(FLEETS)), bool)
        at_start = np.zeros(len(FLEETS), bool)
        return (
            replace(
                population.layout,
                catch_conditioned=catch_conditioned,
                at_start=at_start,
                tops_up=times < 0,
                **own,
            ),
            used,
        )

    def _at_release(self, course: Trajectory, vulnerability: Array) -> Array:
        """[pair, sex, class]"""
        if self.recorded is not None:
            return self.recorded
        classes = self.fishery.rules.classes
        time = self.time + SPIN_UP_SEASONS * self.fishery.calendar.steps
        numbers = course.at(course.history.numbers, time, self.area).reshape(
            (len(time), *classes.shape[1:])
        )
        met = numbers * (vulnerability * classes.mean(classes.legal))[self.area]
        by_sex = met.sum(axis=2, keepdims=True)
        return met * (
            self.by_sex[:, :-1, None] / by_sex
            + self.by_sex[:, -1:, None] / by_sex.sum(axis=1, keepdims=True)
        )

    def measure(self, course: Trajectory, values: Values) -> Array:
        """The chance of each fate."""
        population = course.population
        life = course.life
        calendar = self.fishery.calendar
        area = self.area
        layout, used = self._layout(population)
        areas, sexes, classes = population.shape
        xp = namespace(course.history.fishing)
        cells = len(area) * sexes * classes
        rate = values["reporting_rate"]

        def by_pair(by_cell: Array, *lead: int) -> Array:
            return by_cell.reshape((*lead, areas, sexes * classes))[..., area, :].reshape(
                (*lead, cells)
            )

        # An age's undersized animals escape the pots, but one that was tagged is of legal size.
        kept, released = (each[0, used] for each in population.shares[:2])
        vulnerability = self.fishery.structure.vulnerability(values, None) * np.ones(
            population.shape
        )
        discard_mortality = course.gear.dead_selectivity[used] / np.maximum(kept + released, 1e-12)
        reported = rate * vulnerability * np.ones((len(used), 1, 1, 1))
        dead_selectivity = xp.stack(
            [
                reported + (1 - rate) * discard_mortality[:, COMMERCIAL],
                discard_mortality[:, RECREATIONAL],
            ],
            axis=1,
        )

        shedding = mortality.MONTHS * values["shedding_rate"] * calendar.durations[:, None]
        natural = by_pair(life.natural, calendar.steps) + shedding
        # A cohort enters at the start of its step, with enough more to cover the losses before its
        # release.
        lost = (
            natural[self.time % calendar.steps, np.arange(len(area)) * sexes * classes]
            * self.missed
        )
        new = self.releases.cohorts["new"].to_numpy(float)[self.cohort]
        entering = (
            self.releases.pairs["share"].to_numpy()
            * (1 - new * (1 - values["initial_retention"]))
            * xp.exp(lost)
        )
        exposed = self.exposed
        if (unmixed := values.get("mixing_catchability")) is not None:
            count = self.releases.options.mixing_periods
            exposed = exposed * xp.where(
                self.lag < count, unmixed[np.clip(self.lag, 0, count - 1)], 1.0
            )
        start = self.releases.times[0] + SPIN_UP_SEASONS * calendar.steps
        fishing = course.history.fishing[start : start + len(self.lag), area] * exposed[..., None]
        rates = Rates(
            initial=np.zeros(cells),
            recruits=entering * (self.lag == 0),
            entry=self._at_release(course, vulnerability).reshape((cells,))
            * np.ones((calendar.steps, 1)),
            natural=natural,
            dead_selectivity=by_pair(dead_selectivity, len(used), len(FLEETS)),
            weight=by_pair(reported, len(used), 1) * np.ones((len(FLEETS), 1)),
            control=fishing,
            growth=life.growth[
                ..., (area[:, None] * sexes * classes + np.arange(sexes * classes)).ravel()
            ],
            movement=life.movement[:, self._routes[1]],
            reserve=np.zeros(self.lag.shape),
        )
        reports = fishing[..., COMMERCIAL] * engine.run(rates, layout).tallies[..., COMMERCIAL]
        return (reports.ravel()[self.term] * self.weight).sum(axis=1) + 1e-12

    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        return self.releases.simulated_tables(drawn)

    def input_checks(self) -> list[Check]:
        return [self.records.check()] if self.records else []

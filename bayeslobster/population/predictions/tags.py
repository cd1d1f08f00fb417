"""Tagged animals, which die, grow and move as the population does, and trials of tag loss."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.results import Check
from bayeslobster.errors import match
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import DAYS
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.kernels import population as engine
from bayeslobster.kernels.population_arrays import Layout, Rates
from bayeslobster.observations.tags import loss, mortality, reporting
from bayeslobster.observations.tags.cohorts import NAME, are_records
from bayeslobster.observations.tags.recoveries import Recoveries
from bayeslobster.parameters.declaration import Parameter
from bayeslobster.population.dynamics import Population, Trajectory
from bayeslobster.population.fishery import SPIN_UP_SEASONS, Fishery
from bayeslobster.population.predictions.base import Prediction
from bayeslobster.population.predictions.tag_fates import FATE
from bayeslobster.population.predictions.tag_releases import Counted, Recorded
from bayeslobster.population.summaries import IN_POTS, StockSummary
from bayeslobster.tables.reader import Data

_TAGGABLE = "animals for tagging"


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

    def measure(self, trajectory: Trajectory, values: Values) -> Array:
        return self.trials.odds(values, self.trials.design)

    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        return {loss.NAME: self.trials.table_with(drawn)}

    def checks(self, posterior: xr.Dataset) -> list[Check]:
        return self.trials.checks(posterior)


@dataclass(frozen=True)
class _Recoveries(Recoveries):
    def observe(self, expected: Array, values: Values) -> None:
        import pymc as pm

        sought = pm.Data(f"{self.name}_sought", np.ones(len(self.rows)), dims=self.dim)
        super().observe(expected * sought, values)

    def hold_out(self, rows: NDArray[np.bool_]) -> dict[str, Floats]:
        """A tag whose fate is left out has not come back, and could not have."""
        if rows.all():
            return super().hold_out(rows)
        return {
            f"{self.name}_data": self.values * ~rows,
            f"{self.name}_sought": (~rows).astype(float),
        }


class Tags(Prediction):
    """The chance that a released tag is reported in each period and place.

    The kernel runs again under the population's F, with each pair of a cohort and one of its areas
    as an area. A tag's time at liberty ends with its death, its loss, or a reported commercial
    capture. Its classes at release are those of its recorded sex and length or, failing those,
    those of the legal-sized animals that pots then select, or of the quantity `released_from`. Its
    state is that of such animals in the stock.
    """

    def __init__(self, fishery: Fishery, tables: Mapping[str, Data]) -> None:
        super().__init__()
        self.fishery = fishery
        self.has_trials = loss.NAME in tables
        reader = Recorded if are_records(fishery.spec, tables) else Counted
        self.releases = releases = reader(fishery, tables)
        at_liberty = fishery.seasons[0] + releases.times // fishery.calendar.steps
        fishery.structure.single_step.refuse_timed(at_liberty, "The tags")
        self.records = releases.records if isinstance(releases, Recorded) else None
        self.exclusions = self.records.exclusions if self.records else None
        self.observed = self._recoveries()

        # Each of these is over the pairs.
        self.area = releases.pairs["area"].to_numpy()
        self.cohort = releases.pairs["cohort"].to_numpy()
        release = releases.cohorts.iloc[self.cohort]
        self.time = release["time"].to_numpy()
        step_start = releases.step_edges[self.time]
        step_end = releases.step_edges[self.time + 1]
        step_days = step_end - step_start
        self.share_missed = (release["day"].to_numpy() - step_start) / step_days
        open_after = releases.open_days(self.area, release["fished_from"].to_numpy(), step_end)
        open_in_step = releases.open_days(self.area, step_start, step_end)

        # These are over [time, pair].
        self.lag = releases.times[:, None] - self.time
        self.exposed = np.where(self.lag == 0, open_after / np.maximum(open_in_step, 1e-9), 1.0)

        self.recorded_classes, self.sex_shares = self._recorded_shares()
        if self.recorded_classes is None:
            self.samples[_TAGGABLE] = self._taggable()
        self.term, self.weight = self._terms_of_fates()
        late_in_long_step = (self.share_missed > 0.05) & (step_days > DAYS / 2)
        self._add_messages(long_wait=bool(late_in_long_step.any()))

    def _taggable(self) -> StockSummary:
        fishery = self.fishery
        classes = fishery.rules.classes
        if not (named := fishery.options.tags.released_from):
            return StockSummary.of(classes.mean(classes.legal), IN_POTS)
        place = fishery.spec.place("options", "tags", "released_from")
        name = match(named, fishery.named.written, "quantity", place)
        return fishery.named.summary(name, fishery.rules, unit="animals")

    def _recoveries(self) -> _Recoveries:
        releases = self.releases
        fates = releases.fates
        year = (releases.origin + releases.edges) / DAYS
        release_day = releases.cohorts["day"].iloc[fates["cohort"]]
        release_period = np.searchsorted(releases.edges, release_day, "right") - 1
        last_day = releases.edges[fates["period"] + 1] - 1
        rows = fates.assign(
            label=[f"release {cohort + 1}" for cohort in fates["cohort"]],
            lag=fates["period"] - release_period,
            release_time=year[release_period],
            recovery_time=year[fates["period"]],
            season=self.fishery.seasons[0] + last_day // DAYS,
        )
        released = releases.cohorts["released"].to_numpy(int)
        return _Recoveries(
            NAME, "Recoveries", "tags", rows, along="recovery_time", released=released
        )

    def _terms_of_fates(self) -> tuple[Array, Floats]:
        """Which of the flattened [time, pair] reports each fate sums, and with what weights."""
        releases = self.releases
        terms = releases.terms
        fates = pd.MultiIndex.from_frame(releases.fates[FATE])
        fate = fates.get_indexer(terms[FATE].itertuples(index=False))
        slot = terms.groupby(fate).cumcount().to_numpy()
        term = np.zeros((len(fates), slot.max() + 1), int)
        weight = np.zeros(term.shape)
        term[fate, slot] = (terms["time"] - releases.times[0]) * len(self.area) + terms["pair"]
        weight[fate, slot] = terms["weight"]
        return term, weight

    def _recorded_shares(self) -> tuple[Floats | None, Floats]:
        """The make-up of each pair at release.

        The first is over [pair, sex, class], if lengths give it. The second is over
        [pair, (female, male, unknown)].
        """
        releases = self.releases
        structure = self.fishery.structure
        if not isinstance(releases, Recorded):
            return None, np.tile([0.0, 0.0, 1.0], (len(self.area), 1))
        tags = releases.liberty_periods
        measured = False
        length_class: Array = 0
        if structure.edges is not None and tags["release_length"].notna().all():
            measured = True
            length_class = np.searchsorted(structure.edges[1:-1], tags["release_length"], "right")
        sex = pd.Index(SEXES).get_indexer(tags["sex"])
        counts = np.zeros((len(releases.cohorts), len(SEXES) + 1, len(structure.labels)))
        np.add.at(counts, (tags["cohort"], sex, length_class), 1)
        shares = (counts / np.maximum(counts.sum(axis=(1, 2), keepdims=True), 1))[self.cohort]
        by_class = shares[:, :-1] + shares[:, -1:] / len(SEXES) if measured else None
        return by_class, shares.sum(axis=2)

    def _add_messages(self, *, long_wait: bool) -> None:
        fishery = self.fishery
        releases = self.releases
        if self.recorded_classes is None:
            animals = releases.options.released_from or "the legal-sized animals that pots meet"
            sizes = f"have the sizes of {animals}"
        else:
            sizes = "are followed from their lengths at release"
        self.notes += releases.notes
        self.notes.append(
            f"Tagged animals {sizes}. Only the commercial fleet reports them, at one rate."
        )
        if (releases.cohorts["area"] < 0).any():
            self.notes.append(
                f"Releases have no {fishery.areas.dim}, so they are spread as their season's catch "
                "was."
            )
        if fishery.structure.transfers.moves.moves and not releases.by_place:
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
        if mixing_periods := self.releases.options.mixing_periods:
            mixing = reporting.mixing(mixing_periods)
            declared["mixing_catchability"] = replace(mixing, dim="mixing_lag")
        if not self.has_trials:
            declared |= loss.parameters(trials=False)
        return declared

    @cached_property
    def _routes(self) -> tuple[Array, Array]:
        """The two blocks of pairs that each of a cohort's routes joins, and its route in the
        population.
        """
        transfers = self.fishery.structure.transfers
        states = len(transfers.states)
        pair_of = {key: pair for pair, key in enumerate(zip(self.cohort, self.area, strict=True))}
        routes = []
        for cohort in np.unique(self.cohort):
            for route, blocks in enumerate(transfers.routes):
                (source, end), state = np.divmod(blocks, states)
                if (cohort, source) in pair_of:
                    from_pair = pair_of[cohort, source]
                    pairs = np.array([from_pair, pair_of.get((cohort, end), from_pair)])
                    routes.append((*(pairs * states + state), route))
        table = np.array(routes, int).reshape(-1, 3)
        return table[:, :2], table[:, 2]

    def _layout(self, population: Population) -> tuple[Layout, dict[str, Array]]:
        """The tags' layout, and for each of its indices the rows of the population's that it uses.

        A rate that is the same in every season keeps all of its rows.
        """
        steps = self.fishery.calendar.steps
        times = self.releases.times + SPIN_UP_SEASONS * steps
        indices: dict[str, Array] = {}
        rows = {}
        for name in ("selectivity_index", *population.rate_index._fields):
            index = getattr(population.layout, name)
            if len(index) > steps:
                rows[name] = np.unique(index[times][index[times] >= 0])
                indices[name] = np.where(
                    index[times] < 0, -1, rows[name].searchsorted(index[times])
                )
        layout = replace(
            population.layout,
            shape=(len(self.area), *population.layout.shape[1:]),
            catch_conditioned=np.zeros((len(times), len(self.area), population.fleets), bool),
            at_start=np.zeros(population.fleets, bool),
            tops_up=times < 0,
            routes=self._routes[0],
            **indices,
        )
        return layout, rows

    def _at_release(self, trajectory: Trajectory) -> Array:
        """The shares of each pair's tags, over [pair, state, sex, class]."""
        _, states, sexes, classes = trajectory.population.layout.shape
        if self.recorded_classes is not None and states == 1:
            return self.recorded_classes[:, None]
        time = self.time + SPIN_UP_SEASONS * self.fishery.calendar.steps
        shape = len(time), states, sexes, classes
        numbers = trajectory.at(trajectory.output.numbers, time, self.area)
        if self.recorded_classes is not None:
            numbers = numbers.reshape(shape) + 1e-30
            return self.recorded_classes[:, None] * numbers / numbers.sum(axis=1, keepdims=True)
        selected = (numbers * trajectory.sample_weight(_TAGGABLE, time, self.area)).reshape(shape)
        by_sex = selected.sum(axis=(1, 3), keepdims=True) + 1e-30
        sex_shares = self.sex_shares[:, None, :, None]
        if_sexed = sex_shares[:, :, :-1] / by_sex
        if_unsexed = sex_shares[:, :, -1:] / by_sex.sum(axis=2, keepdims=True)
        return selected * (if_sexed + if_unsexed)

    def _reported_and_ended(
        self, trajectory: Trajectory, values: Values, rows: Array
    ) -> tuple[Array, Array]:
        """Per unit of F, the tags that are reported, and by fleet those whose liberty ends.

        Each is over [row, 1 or fleet, area, group, class].
        """
        xp = namespace(trajectory.output.fishing)
        rate = values["reporting_rate"]
        population = trajectory.population
        kept, released = population.shares[:2]
        # An age's undersized animals escape the pots, but one that was tagged is of legal size.
        caught = np.maximum(kept[0, rows] + released[0, rows], 1e-12)
        killed = trajectory.gear.dead_selectivity[rows] / caught
        selectivity = trajectory.gear.commercial
        if population.shares.gear_row.any() and selectivity.ndim == 5:
            selectivity = selectivity[rows]
        reported = rate * selectivity * np.ones((len(rows), 1, *population.shape))
        ended_by_commercial = reported + (1 - rate) * killed[:, :1]
        return reported, xp.concatenate([ended_by_commercial, killed[:, 1:]], axis=1)

    def _fishing_mortality(self, trajectory: Trajectory, values: Values) -> Array:
        """The population's F as each pair meets it, over [time, pair, fleet]."""
        fishing = trajectory.output.fishing
        exposed = self.exposed
        if "mixing_catchability" in values:
            periods = self.releases.options.mixing_periods
            mixing = values["mixing_catchability"][np.clip(self.lag, 0, periods - 1)]
            exposed = exposed * namespace(fishing).where(self.lag < periods, mixing, 1.0)
        start = self.releases.times[0] + SPIN_UP_SEASONS * self.fishery.calendar.steps
        return fishing[start : start + len(self.lag), self.area] * exposed[..., None]

    def measure(self, trajectory: Trajectory, values: Values) -> Array:
        """The chance of each fate."""
        population = trajectory.population
        vital_rates = trajectory.vital_rates
        calendar = self.fishery.calendar
        xp = namespace(trajectory.output.fishing)
        layout, rows = self._layout(population)
        areas, groups, classes = population.shape
        per_area = groups * classes
        pairs = len(self.area)
        cells = pairs * per_area

        def by_pair(by_cell: Array, *leading: int) -> Array:
            by_area = by_cell.reshape((*leading, areas, per_area))
            return by_area[..., self.area, :].reshape((*leading, cells))

        def used(name: str, rate: Array) -> Array:
            return rate[rows[name]] if name in rows else rate

        regimes = rows["selectivity_index"]
        reported, ended = self._reported_and_ended(trajectory, values, regimes)
        step_of_row = rows.get("mortality_of", np.arange(calendar.steps)) % calendar.steps
        shedding = (
            mortality.MONTHS * values["shedding_rate"] * calendar.durations[step_of_row, None]
        )
        natural = used("mortality_of", vital_rates.natural_mortality)
        other_loss = by_pair(natural, len(step_of_row)) + shedding

        # A cohort enters at the start of its step, with enough more to cover the losses before its
        # release.
        row_at_release = layout.mortality_of.take(self.time - self.releases.times[0], mode="wrap")
        loss_in_step = other_loss.reshape((-1, pairs, per_area))[row_at_release, np.arange(pairs)]
        before_release = xp.exp(loss_in_step * self.share_missed[:, None]).reshape((cells,))
        new = self.releases.cohorts["new"].to_numpy(float)[self.cohort]
        retained = 1 - new * (1 - values["initial_retention"])
        entering = self.releases.pairs["share"].to_numpy() * retained
        at_release = self._at_release(trajectory).reshape((cells,)) * before_release

        fishing = self._fishing_mortality(trajectory, values)
        population_cell = (self.area[:, None] * per_area + np.arange(per_area)).ravel()
        rates = Rates(
            initial=np.zeros(cells),
            recruits=entering * (self.lag == 0),
            recruit_distribution=at_release * np.ones((calendar.steps, 1)),
            natural_mortality=other_loss,
            dead_selectivity=by_pair(ended, len(regimes), population.fleets),
            summary_coefficients=by_pair(reported, len(regimes), 1)
            * np.ones((population.fleets, 1)),
            f_or_catch=fishing,
            growth=used("growth_of", vital_rates.growth)[..., population_cell],
            movement=used("movement_of", vital_rates.movement)[:, self._routes[1]],
            abundance_offset=np.zeros(self.lag.shape),
        )
        reports = fishing[..., COMMERCIAL] * engine.run(rates, layout).summaries[..., COMMERCIAL]
        return (reports.ravel()[self.term] * self.weight).sum(axis=1) + 1e-12

    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        return self.releases.simulated_tables(drawn)

    def row_labels(self) -> pd.DataFrame:
        return self.releases.row_labels()

    def input_checks(self) -> list[Check]:
        return [self.records.check()] if self.records else []

"""A population model carried on from the end of its fit, or run again from its start."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayeslobster._util.arrays import Array, Floats
from bayeslobster._util.draws import flatten
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.kernels.population_draws import Draws, Season
from bayeslobster.parameters.terms import BASELINE, LONG_RUN
from bayeslobster.population.batch import (
    DYNAMIC_BASE,
    EQUILIBRIUM_BASE,
    PopulationBatch,
    PreparedStrategy,
)
from bayeslobster.population.dynamics import Population
from bayeslobster.population.gear import GearValues, Seen
from bayeslobster.population.recruitment import Recruitment
from bayeslobster.population.stock import Batch, CompiledStrategy, Projector
from bayeslobster.population.summaries import LANDED, StockSummary, status_summaries
from bayeslobster.processes.recruitment import BevertonHolt
from bayeslobster.spec.management import Scenario
from bayeslobster.spec.variation import Future

if TYPE_CHECKING:
    from bayeslobster.population.fishery import Fishery

_POPULATIONS_KEPT = 64


class PopulationProjector(Projector):
    def __init__(
        self,
        fishery: "Fishery",
        tree: xr.DataTree,
        seasons: range,
        scenario: Scenario,
        rng: np.random.Generator,
        futures: Mapping[str, Future],
    ) -> None:
        self.fishery = fishery
        self.seasons = seasons
        areas = fishery.areas
        self.draws = draws = flatten(tree["posterior"].to_dataset())
        self.state = state = flatten(tree["state"].to_dataset())
        self.replays = seasons.start in fishery.seasons
        self.changes_settlement = scenario.changes_settlement
        # A stream that is not spawned, so that recruitment's streams are the same with or without.
        draws |= fishery.variations.projected(draws, len(seasons), futures, rng)
        self.recruitment = Recruitment(fishery, draws, seasons, scenario, rng)
        self.remarks = self.recruitment.remarks
        self.cpue_power = draws.get("cpue.power")
        self.cautions = _proportional_draws(self.recruitment.curve)
        self.area_effort = state["fishing"] / fishery.relative_catchability(draws, fishery.seasons)
        self.catchability: Floats = fishery.relative_catchability(
            draws, seasons
        )  # [sample, season, step, area]
        # Areas' efforts add up in the unit that the fit was conditioned on.
        recorded = fishery.area_conditioning_series.sum(axis=(0, 1))
        self.unit = recorded / self.area_effort.sum(axis=(1, 2))
        self.effort_by_step = areas.total(self.area_effort * self.unit[:, None, None], -1)
        self.area_timing = state["landings"].mean(axis=0, dtype=float)
        self.timing = areas.total(self.area_timing, -1)

        # A fit that an earlier release stored has no exploitable biomass.
        self.quantities = {name: step for name, step in fishery.quantities.items() if name in draws}
        self.past = {
            name: draws[name].swapaxes(1, 2)
            for name in ("eggs", "legal_biomass", "recruits", *self.quantities)
        }
        self.past |= {
            "catch": areas.total(state["landings"].sum(axis=2, dtype=float), -1),
            "effort": self.effort_by_step.sum(axis=2),
            DYNAMIC_BASE: (draws["eggs"] / draws["egg_ratio"]).swapaxes(1, 2),
            EQUILIBRIUM_BASE: state["equilibrium_eggs"][:, None].repeat(
                len(fishery.seasons), axis=1
            ),
        }
        fitted_seasons = range(fishery.seasons[0], fishery.seasons[-1] + 1)
        fitted = Recruitment(fishery, draws, fitted_seasons, Scenario(), rng)
        if fitted.settlement is not None:
            self.past["settlement"] = self.mean_by_zone(fitted.settlement)
        # Seasons in which every parameter is the same share their rates. The last is the long run.
        of_rates = [*fishery.structure.can_vary(), *fishery.gear.can_vary]
        self.periods = fishery.variations.periods(of_rates, [*seasons, LONG_RUN], draws)
        counted = [Seen(fleet, fleet) for fleet in range(len(fishery.fleets))]
        counted += [fishery.named.summary(name, fishery.rules).seen for name in self.quantities]
        self._first_rows, self._rows_a_step = fishery.gear.multiplier_rows(counted)
        self._rate_index = fishery.structure.rate_index([BASELINE])
        one_draw = self.of_draw(0, seasons[0])  # for its shapes alone
        copies = 1 + len(self.periods.seasons)
        self.bytes_a_sample = copies * sum(array.nbytes for array in one_draw)
        self._grows_into_legal = one_draw.recruitment_to_legal.size > 0
        self._populations: dict[Any, tuple[Any, Population]] = {}

    def mean_by_zone(self, by_area: Floats) -> Floats:
        return self.fishery.areas.total(by_area, -1) / np.bincount(self.fishery.areas.zone)

    def of_draw(self, n: int, season: int) -> Draws:
        """One posterior draw's rates in a season, from the same processes as the fit's."""
        structure = self.fishery.structure
        gear = self.fishery.gear
        values = {name: array[n, ...] for name, array in self.draws.items()}
        vital_rates = structure.vital_rates(values, [season])
        growing_in = structure.recruitment_to_legal(vital_rates, self._rate_index)
        gear_values = GearValues(gear, values, *gear.rows([season])[:2])
        return Draws(*vital_rates, growing_in, gear_values.multipliers(self._first_rows))

    @cached_property
    def _status_summaries(self) -> Floats:
        """[(eggs, legal mass), cell]"""
        summaries = status_summaries(self.fishery.named.last_rules, self.fishery.structure)
        return np.stack([summary.summary_coefficients[0].ravel() for summary in summaries.values()])

    def _population(self, plan: CompiledStrategy) -> Population:
        """Strategies that differ only in how much is fished share one."""
        fishery = self.fishery
        key = (id(plan.regulation_schedule), tuple(plan.value_per_animal))
        if key not in self._populations:
            rules = fishery.areas.rules(plan.regulation_schedule, fishery.structure.own)
            zone = fishery.areas.zone
            summaries = {name: fishery.named.summary(name, rules) for name in self.quantities}
            summaries |= {
                name: StockSummary(value_per_animal[..., zone, :, :], LANDED)
                for name, value_per_animal in plan.value_per_animal.items()
            }
            count = len(rules.seasons)
            catch_conditioned = np.ones((count, len(zone), len(fishery.fleets)), bool)
            # Each season's parameters come with its draws.
            seasons = [BASELINE] * count
            population = Population(rules, seasons, fishery.gear, catch_conditioned, summaries)
            self._populations = dict(list(self._populations.items())[-_POPULATIONS_KEPT:])
            # The schedule is kept so that no other object can take its id.
            self._populations[key] = plan.regulation_schedule, population
        return self._populations[key][1]

    def _catch_shares(self, plan: CompiledStrategy) -> Floats:
        """[season, step, area, fleet] each area's share of its zone's catch.

        It is the status quo's in that step or, if the zone caught nothing then, in that season or
        in all seasons.
        """
        areas = self.fishery.areas
        catch = self.fishery.area_catch.copy()
        catch[..., COMMERCIAL] = self.area_timing
        in_step = np.einsum("tsaf,uta->usaf", catch, plan.status_quo_weights[..., areas.zone])
        in_season = in_step.sum(axis=1, keepdims=True)
        in_all_seasons = self.area_timing.sum(axis=(0, 1))[:, None]
        amounts = in_step + 1e-9 * in_season + 1e-18 * in_all_seasons
        return amounts / areas.total(amounts, 2)[:, :, areas.zone]

    def prepare(self, plan: CompiledStrategy) -> PreparedStrategy:
        population = self._population(plan)
        shares = population.shares
        zone = self.fishery.areas.zone
        steps = self.fishery.calendar.steps
        catch = plan.catch[:, :, zone] * self._catch_shares(plan)
        catch_conditioned = np.ones(catch.shape[1:], np.int64)
        catch_conditioned[..., COMMERCIAL] = plan.catch_conditioned[zone]

        def by_cell(terms: Floats) -> Floats:
            return terms.reshape(*terms.shape[:3], -1)

        dead_terms = by_cell(np.concatenate([shares.kept, shares.released]))
        gear = self.fishery.gear
        step_rows: Array = shares.gear_row[:, None] * self._rows_a_step
        dead_rows = step_rows + [self._first_rows[key] for key in gear.killing]
        counted_rows = step_rows + [self._first_rows[gear.distinct(key)] for key in population.seen]
        counted_in = [-1] * population.fleets + [*self.quantities.values()]
        counted_in += [-1] * len(plan.value_per_animal)
        seasons = []
        for t, regimes in enumerate(shares.selectivity_index.reshape(-1, steps)):
            used, selectivity_index = np.unique(regimes, return_inverse=True)
            season = Season(
                status_summaries=self._status_summaries,
                dead_terms=dead_terms[:, used],
                counted_terms=by_cell(shares.summary_coefficients)[:, used],
                catch=catch[t],
                effort_weights=plan.effort[t][:, zone],
                dead_rows=dead_rows[used],
                counted_rows=counted_rows[used],
                selectivity_index=selectivity_index,
                catch_conditioned=catch_conditioned,
                counted_in=np.array(counted_in),
                at_start=population.layout.at_start.astype(int),
            )
            seasons.append(season.contiguous())
        # The closing season may be wanted for its eggs and quantities alone.
        if not (self.replays or self._grows_into_legal or plan.fishes_closing_season):
            seasons[-1] = seasons[-1].until(max(self.fishery.spawning_step, *counted_in) + 1)
        return PreparedStrategy(plan, seasons, population.layout)

    def batch(self, samples: NDArray[np.intp]) -> Batch:
        return PopulationBatch(self, samples)


def _proportional_draws(curve: object) -> list[str]:
    """Of a scenario's curve. A fit's own has a check."""
    if not isinstance(curve, BevertonHolt) or not curve.is_proportional.any():
        return []
    enough = 1 / (1 + 4 * np.quantile(curve.mean_egg_ratio, 0.05))
    return [
        f"In {curve.is_proportional.sum():,} of {curve.is_proportional.size:,} draws, a stock of "
        f"steepness {curve.steepness:g} could not have lasted at the fitted egg production. There "
        "recruits are in proportion to eggs, so the stock collapses under heavier fishing than "
        f"the past's, and the unfished one has no limit. A steepness above {enough:.2f} suits 95% "
        "of the draws."
    ]

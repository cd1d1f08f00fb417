"""A population model carried on from the end of its fit, or run again from its start."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import flatten
from bayeslobster.fishery.regulations import COMMERCIAL, FLEETS, RECREATIONAL
from bayeslobster.kernels import population as engine
from bayeslobster.kernels.population_arrays import Layout
from bayeslobster.kernels.population_draws import (
    EFFORT,
    EGGS,
    LANDINGS,
    LEGAL,
    Draws,
    Season,
    advance,
    in_threads,
)
from bayeslobster.population.dynamics import Population, StockSummary, status_summaries
from bayeslobster.population.effort_cap import within_cap
from bayeslobster.population.recruitment import Recruitment
from bayeslobster.population.stock import (
    Amounts,
    Batch,
    CompiledStrategy,
    ControlRule,
    Projector,
    base_of,
)
from bayeslobster.processes.recruitment import BevertonHolt
from bayeslobster.processes.retention import dead_selectivity, with_setose
from bayeslobster.spec.management import Scenario

if TYPE_CHECKING:
    from bayeslobster.population.fishery import Fishery

_DYNAMIC = base_of("egg_ratio")
_STEADY = base_of("egg_ratio_equilibrium")
_USUAL = base_of("egg_ratio_usual_recruitment")
_GEARS_KEPT = 64


@dataclass(frozen=True)
class _Prepared:
    plan: CompiledStrategy
    seasons: list[Season]
    layout: Layout


class PopulationProjector(Projector):
    def __init__(
        self,
        fishery: "Fishery",
        tree: xr.DataTree,
        seasons: range,
        scenario: Scenario,
        rng: np.random.Generator,
    ) -> None:
        self.fishery = fishery
        self.seasons = seasons
        areas = fishery.areas
        self.draws, self.state = draws, state = (
            flatten(tree["posterior"].to_dataset()),
            flatten(tree["state"].to_dataset()),
        )
        self.replays = seasons.start in fishery.seasons
        self.changes_settlement = scenario.changes_settlement
        self.recruitment = Recruitment(fishery, draws, seasons, scenario, rng)
        self.remarks = self.recruitment.remarks
        self.cautions = _proportional_draws(self.recruitment.curve)
        self.area_effort = state["fishing"] / fishery.power(draws, fishery.seasons)
        # Areas' efforts add up in the unit that the fit was conditioned on.
        self.unit = fishery.area_conditioning_series.sum(axis=(0, 1)) / self.area_effort.sum(
            axis=(1, 2)
        )
        self.effort_by_step = areas.total(self.area_effort * self.unit[:, None, None], -1)
        self.area_timing = state["landings"].mean(axis=0, dtype=float)
        self.timing = areas.total(self.area_timing, -1)

        self.past = {
            name: draws[name].swapaxes(1, 2) for name in ("eggs", "legal_biomass", "recruits")
        }
        self.past |= {
            "catch": areas.total(state["landings"].sum(axis=2, dtype=float), -1),
            "effort": self.effort_by_step.sum(axis=2),
            _DYNAMIC: (draws["eggs"] / draws["egg_ratio"]).swapaxes(1, 2),
            _STEADY: state["equilibrium_eggs"][:, None].repeat(len(fishery.seasons), axis=1),
        }
        fitted = Recruitment(
            fishery, draws, range(fishery.seasons[0], fishery.seasons[-1] + 1), Scenario(), rng
        )
        if fitted.settlement is not None:
            self.past["settlement"] = self.mean_by_zone(fitted.settlement)
        self._sample = self.of_draw(0)
        self.bytes_a_sample = 2 * sum(each.nbytes for each in self._sample)
        self._gears: dict[Any, tuple[Any, Population]] = {}

    def mean_by_zone(self, by_area: Floats) -> Floats:
        return self.fishery.areas.total(by_area, -1) / np.bincount(self.fishery.areas.zone)

    def of_draw(self, n: int) -> Draws:
        structure = self.fishery.structure
        values = {name: array[n, ...] for name, array in self.draws.items()}
        life = structure.life(values)
        ones = np.ones(self.state["numbers"].shape[1:])
        if not np.array_equal(life.entry, self._fixed[0]):
            raise NotImplementedError(
                "A projection takes one distribution of recruits for all draws."
            )
        gear = (
            (structure.vulnerability(values, None) * ones).ravel(),
            (structure.setose(values) * ones).ravel(),
        )
        return Draws(
            life.natural,
            life.growth,
            life.movement,
            structure.recruitment_to_legal(life),
            *gear,
            values["discard_mortality"],
        )

    @cached_property
    def _fixed(self) -> tuple[Floats, Floats]:
        """The engine's `entry`, and over [(eggs, legal mass), cell] the census."""
        fishery = self.fishery
        values = {name: array[0, ...] for name, array in self.draws.items()}
        counts = [
            tally.weight[0].ravel()
            for tally in status_summaries(fishery.rules, fishery.structure).values()
        ]
        return fishery.structure.life(values).entry, np.stack(counts)

    def _population(self, plan: CompiledStrategy) -> Population:
        """Strategies that differ only in how much is fished share one."""
        fishery = self.fishery
        key = (id(plan.rulebook), tuple(plan.worth))
        if key not in self._gears:
            rules = fishery.areas.rules(plan.rulebook)
            zone = fishery.areas.zone
            tallies = {
                name: StockSummary(worth[..., zone, :, :]) for name, worth in plan.worth.items()
            }
            catch_conditioned = np.ones((len(rules.seasons), len(zone), len(FLEETS)), bool)
            self._gears = dict(list(self._gears.items())[-_GEARS_KEPT:])
            self._gears[key] = (
                plan.rulebook,
                Population(rules, fishery.structure, catch_conditioned, tallies),
            )
        return self._gears[key][1]

    def _shares(self, plan: CompiledStrategy) -> Floats:
        """[season, step, area, fleet] of its zone's catch: as usual in that step, or else in that
        season or in all.
        """
        areas = self.fishery.areas
        catch = self.fishery.area_catch.copy()
        catch[..., COMMERCIAL] = self.area_timing
        usual = np.einsum("tsaf,uta->usaf", catch, plan.usual[..., areas.zone])
        weight = (
            usual
            + 1e-9 * usual.sum(axis=1, keepdims=True)
            + 1e-18 * self.area_timing.sum(axis=(0, 1))[:, None]
        )
        return weight / areas.total(weight, 2)[:, :, areas.zone]

    def prepare(self, plan: CompiledStrategy) -> _Prepared:
        population = self._population(plan)
        zone = self.fishery.areas.zone
        steps = self.fishery.calendar.steps
        *shares, selectivity_index = population.shares
        catch = plan.catch[:, :, zone] * self._shares(plan)
        catch_conditioned = np.ones((steps, len(zone), len(FLEETS)))
        seasons = []
        catch_conditioned[..., COMMERCIAL] = plan.catch_conditioned[zone]
        for t, regimes in enumerate(selectivity_index.reshape(-1, steps)):
            used, own = np.unique(regimes, return_inverse=True)
            gear = (each[:, used].reshape(2, len(used), each.shape[2], -1) for each in shares)
            seasons.append(
                Season.of(
                    *self._fixed, *gear, catch[t], plan.effort[t][:, zone], own, catch_conditioned
                )
            )
        # The closing season may be wanted for its eggs alone.
        if not (self.replays or self._sample.recruitment_to_legal.size or plan.caps_effort):
            seasons[-1] = seasons[-1].until(self.fishery.spawning_step + 1)
        return _Prepared(plan, seasons, population.layout)

    def batch(self, samples: NDArray[np.intp]) -> Batch:
        return _Batch(self, samples)


def _proportional_draws(curve: BevertonHolt | None) -> list[str]:
    if curve is None or not curve.is_proportional.any():
        return []
    enough = 1 / (1 + 4 * np.quantile(curve.mean_egg_ratio, 0.05))
    return [
        f"In {curve.is_proportional.sum():,} of {curve.is_proportional.size:,} draws, a stock of "
        f"steepness {curve.steepness:g} could not have lasted at the fitted egg production. There "
        "recruits are in proportion to eggs, so the stock collapses under heavier fishing than "
        f"the past's, and the unfished one has no limit. A steepness above {enough:.2f} suits 95% "
        "of the draws."
    ]


class _Batch(Batch):
    def __init__(self, forecast: PopulationProjector, samples: NDArray[np.intp]) -> None:
        self.forecast = forecast
        self.samples = samples
        self.fishery = forecast.fishery
        # Small draws would only contend for the interpreter
        big = forecast.bytes_a_sample > 100_000
        each = in_threads(forecast.of_draw, samples) if big else map(forecast.of_draw, samples)
        self.draws = Draws(*map(np.stack, zip(*each, strict=True)))
        creep: dict[str, Floats] = {
            name: forecast.draws[name][samples]
            for name in ("efficiency_creep", "step_catchability")
            if name in forecast.draws
        }
        self.power = np.ascontiguousarray(
            self.fishery.power(creep, forecast.seasons).swapaxes(0, 1)
        )
        recruitment = forecast.recruitment
        self.recruits = recruitment.recruits[samples]
        self.curve = recruitment.curve and recruitment.curve.of_samples(samples)
        self.equilibrium_eggs = forecast.state["equilibrium_eggs"][samples]  # [sample, zone]
        self._usual: dict[bytes, Floats] = {}
        self._unfished: dict[str, Floats] = {}
        self._assessed_base: Floats | None = None

    def _start(self, name: str) -> Floats:
        return self.forecast.state[name][self.samples].reshape(len(self.samples), -1)

    def _usual_effort(self, plan: CompiledStrategy) -> Floats:
        """[season, sample, area, step]"""
        if (key := plan.usual.tobytes()) not in self._usual:
            effort = self.forecast.area_effort[self.samples]
            weights = plan.usual[..., self.fishery.areas.zone]
            self._usual[key] = np.ascontiguousarray(np.einsum("ntsa,uta->unas", effort, weights))
        return np.broadcast_to(self._usual[key], (len(self.power), *self._usual[key].shape[1:]))

    def _season(
        self, prepared: _Prepared, t: int, numbers: Floats, recruits: Floats, scale: Floats | None
    ) -> Floats:
        """[sample, area, outcome]. With no `scale` there is no fishing."""
        season = prepared.seasons[t]
        if scale is None:
            season = season._replace(catch=0 * season.catch)
            scale = np.zeros(recruits.shape)
        fishing = scale, self._usual_effort(prepared.plan)[t], self.power[t]
        return advance(
            numbers,
            recruits,
            *fishing,
            self.draws,
            season,
            prepared.layout,
            self.fishery.spawning_step,
        )

    def _amounts(self, prepared: _Prepared, found: Floats, recruits: Floats) -> Amounts:
        """From [sample, season, area, outcome]."""
        names = {
            "eggs": EGGS,
            "legal_biomass": LEGAL,
            "catch": LANDINGS + COMMERCIAL,
            "recreational_catch": LANDINGS + RECREATIONAL,
        }
        names |= {name: LANDINGS + len(FLEETS) + n for n, name in enumerate(prepared.plan.worth)}
        by_area = {name: found[..., n] for name, n in names.items()} | {"recruits": recruits}
        by_area["effort"] = found[..., EFFORT] * self.forecast.unit[self.samples, None]
        amounts = {name: self.fishery.areas.total(each, -1) for name, each in by_area.items()}
        steady = np.broadcast_to(self.equilibrium_eggs[:, None], amounts["eggs"].shape)
        return amounts | {_DYNAMIC: steady, _STEADY: steady}

    def _response(self, eggs: Floats, t: int) -> Floats:
        """[sample, 1] the curve's multiple for the eggs of projected season t, from
        [sample, season, area] eggs.

        Season -1 is the last fitted one.
        """
        assert self.curve
        if t < 0:
            egg_ratio = self.forecast.draws["stock_egg_ratio_equilibrium"][self.samples, -1]
        else:
            egg_ratio = eggs[:, t].sum(axis=-1) / self.equilibrium_eggs.sum(axis=-1)
        return self.curve.recruits(egg_ratio)[:, None]

    def _recruits(self, at_mean_eggs: Floats, eggs: Floats, t: int) -> Floats:
        """[sample, area] in season t, of a stock whose earlier seasons had these
        [sample, season, area] eggs.
        """
        recruitment = self.forecast.recruitment
        if self.curve and recruitment.follows_eggs(t):
            return at_mean_eggs[:, t] * self._response(eggs, t - recruitment.lag)
        return at_mean_eggs[:, t]

    def _unfished_eggs(self, prepared: _Prepared, recruits: Floats, *, breeds: bool) -> Floats:
        """[sample, season, zone] of a stock that was never fished.

        If it `breeds`, any curve acts on its eggs.
        """
        if self.fishery.options.unfished == "equilibrium":
            return self.equilibrium_eggs[:, None].repeat(len(prepared.seasons), axis=1)
        numbers = self._start("unfished_numbers")
        eggs = np.empty(recruits.shape)
        for t in range(len(prepared.seasons)):
            entering = self._recruits(recruits, eggs, t) if breeds else recruits[:, t]
            eggs[:, t] = self._season(prepared, t, numbers, entering, None)[..., EGGS]
        return self.fishery.areas.total(eggs, -1)

    def _bases(self, prepared: _Prepared) -> dict[str, Floats]:
        """[sample, season, zone] what eggs are divided by in each egg ratio, which is the same for
        every plan.
        """
        forecast = self.forecast
        if forecast.replays:
            return {_DYNAMIC: forecast.past[_DYNAMIC][self.samples]}
        if not self._unfished:
            self._unfished[_DYNAMIC] = self._unfished_eggs(prepared, self.recruits, breeds=True)
            if forecast.changes_settlement:
                usual = forecast.recruitment.usual[self.samples]
                self._unfished[_USUAL] = self._unfished_eggs(prepared, usual, breeds=True)
        return self._unfished

    def _as_assessed(self, prepared: _Prepared, amounts: Amounts) -> Amounts:
        """A control rule's levels are on the fit's scale, whose unfished stock does not breed from
        its own eggs.
        """
        if self.curve is None:
            return amounts
        if self._assessed_base is None:
            self._assessed_base = self._unfished_eggs(prepared, self.recruits, breeds=False)
        return amounts | {_DYNAMIC: self._assessed_base[:, : amounts["eggs"].shape[1]]}

    def _effort_at(
        self,
        prepared: _Prepared,
        t: int,
        numbers: Floats,
        recruits: Floats,
        scale: Floats,
        rows: NDArray[np.intp],
    ) -> Floats:
        """[row, zone] that season t would need in some of this batch's samples, at multiples of the
        plan's fishing.
        """
        areas = self.fishery.areas
        fishing = (
            scale[:, areas.zone],
            self._usual_effort(prepared.plan)[t, rows],
            self.power[t, rows],
        )
        draws = (
            self.draws if len(rows) == len(numbers) else Draws(*(each[rows] for each in self.draws))
        )
        season = prepared.seasons[t], prepared.layout, self.fishery.spawning_step
        found = advance(numbers[rows], recruits[rows], *fishing, draws, *season)
        return areas.total(found[..., EFFORT] * self.forecast.unit[self.samples[rows]], -1)

    def run(
        self,
        prepared: _Prepared,
        steer: ControlRule | None = None,
        most_effort: Floats | None = None,
    ) -> Amounts:
        forecast = self.forecast
        recruitment = forecast.recruitment
        numbers = self._start("first_numbers" if forecast.replays else "numbers")
        bases = self._bases(prepared)
        recruits = np.empty(self.recruits.shape)
        settlement = (
            None if recruitment.settlement is None else recruitment.settlement[self.samples]
        )
        found = np.empty((*recruits.shape, LANDINGS + len(FLEETS) + len(prepared.plan.worth)))
        eggs = found[..., EGGS]

        def so_far(t: int) -> Amounts:
            amounts = self._amounts(prepared, found[:, :t], recruits[:, :t])
            amounts |= {name: base[:, :t] for name, base in bases.items()}
            if settlement is not None:
                amounts["settlement"] = forecast.mean_by_zone(settlement[:, :t])
            return amounts

        for t, season in enumerate(forecast.seasons):
            recruits[:, t] = self._recruits(self.recruits, eggs, t)
            if (
                self.curve
                and settlement is not None
                and not recruitment.settlement_is_known(season)
            ):
                # The index falls as the recruits will
                settlement[:, t] *= self._response(eggs, t - 1)
            scale = (
                steer(t, self._as_assessed(prepared, so_far(t)))
                if steer
                else np.ones(self.equilibrium_eggs.shape)
            )
            if most_effort is not None:
                effort_at = partial(self._effort_at, prepared, t, numbers, recruits[:, t])
                scale = within_cap(effort_at, scale, most_effort[:, t])
            found[:, t] = self._season(
                prepared, t, numbers, recruits[:, t], scale[:, self.fishery.areas.zone]
            )
        return so_far(len(prepared.seasons))

    def steady(self, prepared: _Prepared, multiples: Floats) -> Amounts:
        """At each draw's mean recruitment, unless that responds to fishing."""
        season = prepared.seasons[0]
        draws = self.draws
        layout = prepared.layout
        recruits = self.forecast.recruitment.fitted_mean[self.samples]
        per_area = draws.setose.shape[1] // recruits.shape[1]
        numbers = np.empty((*multiples.T.shape, draws.setose.shape[1]))
        fishing = (
            np.einsum("sae,nae->nsa", season.carried, self._usual_effort(prepared.plan)[0])
            * self.power[0]
        )
        for n in range(len(self.samples)):
            kept = with_setose(season.kept, draws.setose[n])
            released = with_setose(season.released, draws.setose[n])
            by_fleet = dead_selectivity(
                draws.vulnerability[n], kept, released, draws.discard_mortality[n]
            )
            deaths = by_fleet[season.selectivity_index, COMMERCIAL] * fishing[n].repeat(
                per_area, axis=-1
            )
            entering = season.entry * recruits[n].repeat(per_area)
            for level, multiple in enumerate(multiples[n]):
                survival = np.exp(-draws.natural[n] - multiple * deaths)
                numbers[level, n] = engine.equilibrium(
                    survival, entering, draws.growth[n], draws.movement[n], layout
                )
        scales = multiples.T[..., None] * np.ones(recruits.shape[1])
        found = np.stack(
            [
                self._season(prepared, 0, own, recruits, scale)
                for own, scale in zip(numbers, scales, strict=True)
            ],
            1,
        )
        amounts = self._amounts(
            prepared, found, recruits[:, None].repeat(multiples.shape[1], axis=1)
        )
        if self.curve is None:
            return amounts
        spawning_potential = amounts["eggs"].sum(axis=-1) / amounts[_STEADY].sum(axis=-1)
        fished = self.curve.equilibrium(spawning_potential)[..., None]
        unfished = self.curve.equilibrium(np.ones(spawning_potential.shape))[..., None]
        multiples_of = {
            "effort": 1,
            _STEADY: 1,
            _DYNAMIC: unfished if self.fishery.options.unfished == "dynamic" else 1,
        }
        return {name: amount * multiples_of.get(name, fished) for name, amount in amounts.items()}

"""Some posterior draws of a population model, run season by season under a strategy."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats
from bayeslobster._util.threads import in_threads
from bayeslobster.fishery.fleets import COMMERCIAL, FLEETS, RECREATIONAL
from bayeslobster.kernels import population as engine
from bayeslobster.kernels.population_arrays import Layout
from bayeslobster.kernels.population_draws import (
    EFFORT,
    EGGS,
    LANDINGS,
    LEGAL,
    Draws,
    Season,
    SeasonFishing,
    advance,
)
from bayeslobster.population.effort_cap import within_cap
from bayeslobster.population.stock import Amounts, Batch, CompiledStrategy, ControlRule, base_of

if TYPE_CHECKING:
    from bayeslobster.population.projection import PopulationProjector

DYNAMIC_BASE = base_of("egg_ratio")
EQUILIBRIUM_BASE = base_of("egg_ratio_equilibrium")
_USUAL_RECRUITMENT_BASE = base_of("egg_ratio_usual_recruitment")
_THREADED_BYTES = 100_000  # of one draw; smaller ones would only contend for the interpreter


@dataclass(frozen=True)
class PreparedStrategy:
    plan: CompiledStrategy
    seasons: list[Season]
    layout: Layout


class PopulationBatch(Batch):
    def __init__(self, projector: "PopulationProjector", samples: NDArray[np.intp]) -> None:
        self.projector = projector
        self.samples = samples
        self.fishery = projector.fishery
        self._draws: dict[int, Draws] = {}  # by period
        # [season, sample, step, area]
        self.catchability = np.ascontiguousarray(projector.catchability[samples].swapaxes(0, 1))
        recruitment = projector.recruitment
        self.recruits = recruitment.recruits[samples]
        self.curve = recruitment.curve and recruitment.curve.of_samples(samples)
        self.equilibrium_eggs = projector.state["equilibrium_eggs"][samples]  # [sample, zone]
        self._efforts: dict[bytes, Floats] = {}
        self._unfished: dict[str, Floats] = {}
        self._assessed_base: Floats | None = None

    def draws(self, t: int) -> Draws:
        """The rates of season t, from 0, or else of the long run, for -1."""
        projector = self.projector
        period = projector.periods.of_season[t]
        if period not in self._draws:
            threaded = projector.bytes_a_sample > _THREADED_BYTES * len(projector.periods.seasons)
            of_draw = partial(projector.of_draw, season=projector.periods.seasons[period])
            by_draw = list((in_threads if threaded else map)(of_draw, self.samples))
            self._draws[period] = Draws(*map(np.stack, zip(*by_draw, strict=True)))
        return self._draws[period]

    def _of_fleets(self, by_zone: Floats, fleets: Sequence[int] = (COMMERCIAL,)) -> Floats:
        """[sample, area, fleet] these multiples for some fleets, and 1 for the others."""
        by_area = by_zone[:, self.fishery.areas.zone]
        multiples = np.ones((*by_area.shape, len(self.fishery.fleets)))
        for fleet in fleets:
            multiples[..., fleet] = by_area
        return multiples

    def _start(self, name: str) -> Floats:
        return self.projector.state[name][self.samples].reshape(len(self.samples), -1)

    def _status_quo_effort(self, plan: CompiledStrategy) -> Floats:
        """[season, sample, area, step]"""
        key = plan.status_quo_weights.tobytes()
        if key not in self._efforts:
            effort = self.projector.area_effort[self.samples]
            weights = plan.status_quo_weights[..., self.fishery.areas.zone]
            self._efforts[key] = np.ascontiguousarray(np.einsum("ntsa,uta->unas", effort, weights))
        effort = self._efforts[key]
        return np.broadcast_to(effort, (len(self.projector.seasons), *effort.shape[1:]))

    def _season(
        self,
        prepared: PreparedStrategy,
        t: int,
        numbers: Floats,
        recruits: Floats,
        scale: Floats,
        draws: Draws | None = None,
    ) -> Floats:
        """[sample, area, outcome], with each fleet's fishing times `scale`."""
        effort = self._status_quo_effort(prepared.plan)[t]
        fishing = SeasonFishing(scale, effort, self.catchability[t])
        step = self.fishery.spawning_step
        draws = draws or self.draws(t)
        return advance(
            numbers, recruits, fishing, draws, prepared.seasons[t], prepared.layout, step
        )

    def _amounts(self, prepared: PreparedStrategy, outcomes: Floats, recruits: Floats) -> Amounts:
        """From [sample, season, area, outcome]."""
        names = {
            "eggs": EGGS,
            "legal_biomass": LEGAL,
            "catch": LANDINGS + COMMERCIAL,
            "recreational_catch": LANDINGS + RECREATIONAL,
        }
        first_summary = LANDINGS + len(self.fishery.fleets)
        summaries = [*self.projector.quantities, *prepared.plan.value_per_animal]
        names |= {name: first_summary + n for n, name in enumerate(summaries)}
        by_area = {name: outcomes[..., n] for name, n in names.items()}
        by_area["recruits"] = recruits * self.fishery.structure.has_recruits
        if len(self.fishery.fleets) > len(FLEETS):
            by_area["other_catch"] = outcomes[..., LANDINGS + len(FLEETS) : first_summary].sum(-1)
        by_area["effort"] = outcomes[..., EFFORT] * self.projector.unit[self.samples, None]
        amounts = {name: self.fishery.areas.total(amount, -1) for name, amount in by_area.items()}
        unfished = np.broadcast_to(self.equilibrium_eggs[:, None], amounts["eggs"].shape)
        return amounts | {DYNAMIC_BASE: unfished, EQUILIBRIUM_BASE: unfished}

    def _response(self, eggs: Floats, t: int) -> Floats:
        """[sample, 1] the stock-recruit curve's multiple, for the eggs of projected season t.

        `eggs` is [sample, season, area], and season -1 is the last fitted one.
        """
        assert self.curve
        if t < 0:
            fitted = self.projector.draws["stock_egg_ratio_equilibrium"]
            egg_ratio = fitted[self.samples, max(t, -fitted.shape[1])]
        else:
            egg_ratio = eggs[:, t].sum(axis=-1) / self.equilibrium_eggs.sum(axis=-1)
        return self.curve.recruits(egg_ratio)[:, None]

    def _recruits(self, at_mean_eggs: Floats, eggs: Floats, t: int) -> Floats:
        """[sample, area] in season t, after earlier seasons with [sample, season, area] eggs."""
        if self.curve is None:
            return at_mean_eggs[:, t]
        response = partial(self._response, eggs)
        return at_mean_eggs[:, t] * self.projector.recruitment.multiple(self.samples, response, t)

    def _unfished_eggs(
        self, prepared: PreparedStrategy, recruits: Floats, *, breeds: bool
    ) -> Floats:
        """[sample, season, zone] of a stock that was never fished.

        If it `breeds`, any curve acts on its eggs.
        """
        if self.fishery.options.unfished == "equilibrium":
            return self.equilibrium_eggs[:, None].repeat(len(prepared.seasons), axis=1)
        numbers = self._start("unfished_numbers")
        eggs = np.empty(recruits.shape)
        no_fishing = np.zeros((*recruits.shape[::2], len(self.fishery.fleets)))
        for t in range(len(prepared.seasons)):
            entering = self._recruits(recruits, eggs, t) if breeds else recruits[:, t]
            eggs[:, t] = self._season(prepared, t, numbers, entering, no_fishing)[..., EGGS]
        return self.fishery.areas.total(eggs, -1)

    def _bases(self, prepared: PreparedStrategy) -> dict[str, Floats]:
        """[sample, season, zone] the divisor of each egg ratio, which no strategy changes."""
        projector = self.projector
        if projector.replays:
            return {DYNAMIC_BASE: projector.past[DYNAMIC_BASE][self.samples]}
        if not self._unfished:
            self._unfished[DYNAMIC_BASE] = self._unfished_eggs(prepared, self.recruits, breeds=True)
            if projector.changes_settlement:
                usual = projector.recruitment.usual[self.samples]
                self._unfished[_USUAL_RECRUITMENT_BASE] = self._unfished_eggs(
                    prepared, usual, breeds=True
                )
        return self._unfished

    def _as_assessed(self, prepared: PreparedStrategy, amounts: Amounts) -> Amounts:
        """The amounts on the fit's scale, on which a control rule's levels are stated.

        There the unfished stock does not breed from its own eggs.
        """
        if self.curve is None:
            return amounts
        if self._assessed_base is None:
            recruits = self.recruits
            if self.fishery.curve:  # as if egg production stayed as it last was
                last = self._response(recruits, -1)
                multiple = partial(
                    self.projector.recruitment.multiple, self.samples, lambda _: last
                )
                seasons = range(recruits.shape[1])
                recruits = np.stack([recruits[:, t] * multiple(t) for t in seasons], axis=1)
            self._assessed_base = self._unfished_eggs(prepared, recruits, breeds=False)
        return amounts | {DYNAMIC_BASE: self._assessed_base[:, : amounts["eggs"].shape[1]]}

    def _effort_at(
        self,
        prepared: PreparedStrategy,
        t: int,
        numbers: Floats,
        recruits: Floats,
        others: Floats,
        scale: Floats,
        rows: NDArray[np.intp],
    ) -> Floats:
        """[row, zone] the effort that some samples would need for `scale` x season t's fishing.

        `others` has the other fleets' multiples, over [sample, area, fleet].
        """
        areas = self.fishery.areas
        effort = self._status_quo_effort(prepared.plan)[t, rows]
        by_fleet = others[rows] * self._of_fleets(scale)
        fishing = SeasonFishing(by_fleet, effort, self.catchability[t, rows])
        draws = self.draws(t) if len(rows) == len(numbers) else self.draws(t).of_rows(rows)
        outcomes = advance(
            numbers[rows],
            recruits[rows],
            fishing,
            draws,
            prepared.seasons[t],
            prepared.layout,
            self.fishery.spawning_step,
        )
        return areas.total(outcomes[..., EFFORT] * self.projector.unit[self.samples[rows]], -1)

    def run(
        self,
        prepared: PreparedStrategy,
        rule: ControlRule | None = None,
        most_effort: Floats | None = None,
    ) -> Amounts:
        projector = self.projector
        recruitment = projector.recruitment
        numbers = self._start("first_numbers" if projector.replays else "numbers")
        bases = self._bases(prepared)
        recruits = np.empty(self.recruits.shape)
        settlement = (
            None if recruitment.settlement is None else recruitment.settlement[self.samples]
        )
        outcomes = np.empty((*recruits.shape, LANDINGS + len(prepared.layout.at_start)))
        eggs = outcomes[..., EGGS]

        def so_far(t: int) -> Amounts:
            amounts = self._amounts(prepared, outcomes[:, :t], recruits[:, :t])
            amounts |= {name: base[:, :t] for name, base in bases.items()}
            if settlement is not None:
                amounts["settlement"] = projector.mean_by_zone(settlement[:, :t])
            return amounts

        for t in range(len(projector.seasons)):
            recruits[:, t] = self._recruits(self.recruits, eggs, t)
            if self.curve and settlement is not None:
                settlement[:, t] *= recruitment.settlement_multiple(
                    partial(self._response, eggs), t
                )
            scale = np.ones(self.equilibrium_eggs.shape)
            if rule:
                scale = rule(t, self._as_assessed(prepared, so_far(t)))
            ruled = prepared.plan.ruled
            others = self._of_fleets(scale, [fleet for fleet in ruled if fleet != COMMERCIAL])
            if COMMERCIAL not in ruled:
                scale = np.ones(scale.shape)
            if most_effort is not None:
                effort_at = partial(self._effort_at, prepared, t, numbers, recruits[:, t], others)
                scale = within_cap(effort_at, scale, most_effort[:, t])
            by_fleet = others * self._of_fleets(scale)
            outcomes[:, t] = self._season(prepared, t, numbers, recruits[:, t], by_fleet)
        return so_far(len(prepared.seasons))

    def _equilibrium_numbers(
        self, prepared: PreparedStrategy, recruits: Floats, multiples: Floats
    ) -> Floats:
        """[level, sample, cell] after endless seasons at these multiples of the first's effort."""
        season = prepared.seasons[0]
        draws = self.draws(-1)
        cells = draws.natural_mortality.shape[-1]
        cells_in_area = cells // recruits.shape[1]
        status_quo = self._status_quo_effort(prepared.plan)[0]
        effort = np.einsum("sae,nae->nsa", season.effort_weights, status_quo)
        fishing = effort * self.catchability[0]
        commercial_terms = season.dead_terms[:, season.selectivity_index, COMMERCIAL]
        first_rows = season.dead_rows[season.selectivity_index, COMMERCIAL]
        rows = first_rows + np.arange(len(commercial_terms))[:, None]
        numbers = np.empty((*multiples.T.shape, cells))
        for n in range(len(self.samples)):
            dead_selectivity = (draws.multipliers[n, rows] * commercial_terms).sum(axis=0)
            deaths = dead_selectivity * fishing[n].repeat(cells_in_area, axis=-1)
            entering = draws.recruit_distribution[n] * recruits[n].repeat(cells_in_area)
            for level, multiple in enumerate(multiples[n]):
                survival = np.exp(-draws.natural_mortality[n] - multiple * deaths)
                numbers[level, n] = engine.equilibrium(
                    survival, entering, draws.growth[n], draws.movement[n], prepared.layout
                )
        return numbers

    def equilibrium(self, prepared: PreparedStrategy, multiples: Floats) -> Amounts:
        """At each draw's mean recruitment, unless that responds to fishing."""
        recruits = self.projector.recruitment.fitted_mean[self.samples]
        numbers = self._equilibrium_numbers(prepared, recruits, multiples)
        scales = multiples.T[..., None] * np.ones(len(self.fishery.zones))
        by_level = [
            self._season(prepared, 0, start, recruits, self._of_fleets(scale), self.draws(-1))
            for start, scale in zip(numbers, scales, strict=True)
        ]
        recruits_by_level = recruits[:, None].repeat(len(by_level), axis=1)
        amounts = self._amounts(prepared, np.stack(by_level, axis=1), recruits_by_level)
        if self.curve is None:
            return amounts
        spawning_potential = amounts["eggs"].sum(axis=-1) / amounts[EQUILIBRIUM_BASE].sum(axis=-1)
        fished = self.curve.equilibrium(spawning_potential)[..., None]
        unfished = self.curve.equilibrium(np.ones(spawning_potential.shape))[..., None]
        multiples_of = {
            "effort": 1,
            EQUILIBRIUM_BASE: 1,
            DYNAMIC_BASE: unfished if self.fishery.options.unfished == "dynamic" else 1,
        }
        return {name: amount * multiples_of.get(name, fished) for name, amount in amounts.items()}

"""A surplus-production model carried on from the end of its fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import flatten
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.models.biomass_dynamics import equations
from bayeslobster.parameters import ar1
from bayeslobster.parameters.terms import LONG_RUN
from bayeslobster.population.effort_cap import within_cap
from bayeslobster.population.stock import (
    Amounts,
    Batch,
    CompiledStrategy,
    ControlRule,
    Projector,
    base_of,
)
from bayeslobster.processes import settlement_scenarios
from bayeslobster.spec.management import Scenario
from bayeslobster.spec.variation import Future

if TYPE_CHECKING:
    from bayeslobster.models.biomass_dynamics.data import ProductionData

_GREATEST_HARVEST = 0.99  # a quota that needs more of the legal biomass is taken in part


class BiomassProjector(Projector):
    """Projects each draw's biomass under a strategy.

    Effort is the commercial F over fishing efficiency. F is -log(1 - harvest rate), shared among
    the fleets in proportion to their catches.
    """

    bytes_a_sample = 1000

    def __init__(
        self,
        data: "ProductionData",
        tree: xr.DataTree,
        seasons: range,
        scenario: Scenario,
        rng: np.random.Generator,
        futures: Mapping[str, Future],
    ) -> None:
        self.data = data
        self.seasons = seasons
        self.draws = flatten(tree["posterior"].to_dataset())
        self.timing = data.conditioning_series
        draws = self.draws
        for_shocks, for_settlement = rng.spawn(2)
        count = len(draws["msy"])
        draws |= data.variations.projected(draws, len(seasons), futures, rng)
        self.efficiency = data.efficiency(draws, seasons)
        commercial = data.conditioning_series.sum(axis=(1, 2))
        f_per_tonne = -np.log1p(-draws["harvest_rate"]) / np.maximum(data.catch, 1e-300)
        effort_per_tonne = f_per_tonne / data.efficiency(draws, data.seasons)
        self.effort = effort_per_tonne[..., None] * data.conditioning_series[..., 0]
        self.effort_by_step = self.effort[..., None]
        past = {
            "biomass": draws["biomass"],
            "legal_biomass": draws["legal_biomass"],
            "effort": self.effort.sum(axis=-1),
            "catch": commercial + np.zeros((count, 1)),
        }
        self.past = _amounts(draws, past)

        normals = for_shocks.standard_normal((len(seasons), count)).T
        self.settlement = None
        self.remarks = []
        if data.has_settlement:
            baseline, logs = self._settlement(count, len(seasons), scenario, for_settlement)
            first = data.settlement.index[0]
            self.past["settlement"] = np.exp(logs[:, np.array(data.seasons) - first, None])
            self.settlement = np.exp(logs[:, np.array(seasons) - first, None])
            self.shocks = self._shocks(data.at_lags(logs, seasons) - data.centre, normals)
            baseline_shocks = self._shocks(data.at_lags(baseline, seasons) - data.centre, normals)
            growth = np.exp(self.shocks)[..., None]
            baseline_growth = np.exp(baseline_shocks)[..., None]
            self.remarks = settlement_scenarios.effect(
                scenario, "legal biomass per tonne of stock", growth, baseline_growth, seasons
            )
        else:
            self.shocks = self._shocks(np.zeros(len(seasons)), normals)

    def _shocks(self, anomaly: Floats, normals: Floats) -> Floats:
        """[sample, season] log shocks to production, from the lagged log settlement anomaly."""
        mean, sd = equations.shock(
            self.draws, np.nan_to_num(anomaly), np.isnan(anomaly), self.data.variance
        )
        return mean + sd * normals

    def _settlement(
        self, count: int, length: int, scenario: Scenario, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """[sample, season] the log index, without the scenario and with it.

        Gaps and later seasons are drawn from the index's own sd and autocorrelation.
        """
        logs = self.data.settlement
        for_gaps, for_later, for_scenario = rng.spawn(3)
        sd = logs.std()
        correlation = np.clip(np.nan_to_num(logs.autocorr()), 0, 0.9)
        past = np.where(logs.isna(), sd * for_gaps.standard_normal((count, 1, len(logs))), logs)
        shocks = for_later.standard_normal((length, 1, count)).T
        later = ar1.draw(0.0, sd, correlation, shocks, last=past[..., -1:])
        changed = settlement_scenarios.reshaped(scenario, past, logs.index, later, for_scenario)
        baseline = np.concatenate([past, later], axis=-1)
        with_scenario = np.concatenate([past, changed], axis=-1)
        return baseline[:, 0], with_scenario[:, 0]

    def prepare(self, plan: CompiledStrategy) -> CompiledStrategy:
        return plan

    def batch(self, samples: NDArray[np.intp]) -> Batch:
        draws = {name: array[samples] for name, array in self.draws.items()}
        return _Batch(self, samples, draws)


def _amounts(draws: dict[str, Floats], by_season: dict[str, Floats]) -> Amounts:
    """[sample, season, the one zone] these series, and the base of each ratio."""
    bases = {base_of("b_over_bmsy"): draws["bmsy"], base_of("b_over_k"): draws["capacity"]}
    ones = np.ones(by_season["biomass"].shape)
    amounts = by_season | {name: base[:, None] * ones for name, base in bases.items()}
    return {name: amount[..., None] for name, amount in amounts.items()}


@dataclass(frozen=True)
class _Season:
    """One season's legal biomass and planned fishing. Arrays are over [sample]."""

    legal_biomass: Floats
    quota: float
    recreational: float
    effort: Floats
    efficiency: Floats

    def fished(self, scale: Floats) -> tuple[Floats, Floats, Floats]:
        """Commercial catch, recreational catch and effort, at multiples of the commercial plan."""
        legal = self.legal_biomass
        recreational_rate = np.minimum(self.recreational / legal, _GREATEST_HARVEST)
        commercial_rate = _harvest(scale * self.effort * self.efficiency, recreational_rate)
        wanted = scale * self.quota + legal * commercial_rate
        wanted_by_both = np.maximum(wanted + self.recreational, 1e-300)
        share_taken = np.minimum(1, _GREATEST_HARVEST * legal / wanted_by_both)
        catch = share_taken * wanted
        total = share_taken * (wanted + self.recreational)
        fishing = -np.log1p(-total / legal) * catch / np.maximum(total, 1e-300)
        return catch, share_taken * self.recreational, fishing / self.efficiency

    def effort_at(self, scale: Floats, rows: NDArray[np.intp]) -> Floats:
        """[row, the one zone]"""
        chosen = replace(
            self,
            legal_biomass=self.legal_biomass[rows],
            effort=self.effort[rows],
            efficiency=self.efficiency[rows],
        )
        _, _, effort = chosen.fished(scale[:, 0])
        return effort[:, None]


@dataclass(frozen=True)
class _Batch(Batch):
    projector: BiomassProjector
    samples: NDArray[np.intp]
    draws: dict[str, Floats]

    def _effort(self, plan: CompiledStrategy) -> Floats:
        """[sample, season, step]"""
        past_effort = self.projector.effort[self.samples]
        status_quo = np.einsum("nte,t->ne", past_effort, plan.status_quo_weights[0, :, 0])
        return np.einsum("tse,ne->nts", plan.effort[:, :, 0], status_quo)

    @staticmethod
    def _worth(
        plan: CompiledStrategy, catch: Floats, timing: Floats, seasons: NDArray[np.intp]
    ) -> dict[str, Floats]:
        """The value of a catch of [sample, season] tonnes.

        Steps share it in proportion to `timing`, which is [sample, season, step].
        """
        classes = plan.regulation_schedule.classes
        blocks = plan.regulation_schedule.block_of_season[seasons]
        shares = timing / np.maximum(timing.sum(axis=-1, keepdims=True), 1e-300)
        by_tonne = {
            name: value[0, blocks, :, 0, 0, 0] / classes.mass[0, 0, 0, 0]
            for name, value in plan.value_per_animal.items()
        }
        return {name: catch * (shares * value).sum(axis=-1) for name, value in by_tonne.items()}

    def run(
        self,
        plan: CompiledStrategy,
        rule: ControlRule | None = None,
        most_effort: Floats | None = None,
    ) -> Amounts:
        projector = self.projector
        samples = self.samples
        effort = self._effort(plan)
        names = ("biomass", "legal_biomass", "catch", "recreational_catch", "effort")
        results = np.empty((len(names), *effort.shape[:2]))
        biomass = np.exp(self.draws["log_biomass"][:, -1])

        def so_far(t: int) -> Amounts:
            by_season = dict(zip(names, results[..., :t], strict=True))
            timing = (effort + plan.catch[:, :, 0, COMMERCIAL])[:, :t]
            by_season |= self._worth(plan, by_season["catch"], timing, np.arange(t))
            amounts = _amounts(self.draws, by_season)
            if projector.settlement is None:
                return amounts
            return amounts | {"settlement": projector.settlement[samples, :t]}

        for t, (quota, recreational) in enumerate(plan.catch.sum(axis=(1, 2))):
            in_season = projector.data.in_seasons(self.draws, projector.seasons[t : t + 1])
            growth = equations.log_growth(in_season, np.log(biomass)[:, None])[:, 0]
            legal = biomass * np.exp(growth + projector.shocks[samples, t])
            season = _Season(
                legal,
                quota,
                recreational,
                effort[:, t].sum(axis=-1),
                projector.efficiency[samples, t],
            )
            scale = rule(t, so_far(t)) if rule else np.ones((len(samples), 1))
            if most_effort is not None:
                scale = within_cap(season.effort_at, scale, most_effort[:, t])
            catch, recreational_catch, exerted = season.fished(scale[:, 0])
            results[..., t] = biomass, legal, catch, recreational_catch, exerted
            biomass = np.maximum(legal - catch - recreational_catch, 1e-12 * self.draws["capacity"])
        return so_far(len(plan.catch))

    def equilibrium(self, plan: CompiledStrategy, multiples: Floats) -> Amounts:
        timing = self._effort(plan)[:, :1]
        effort = multiples * timing.sum(axis=-1)
        fishing_mortality = effort * self.projector.efficiency[self.samples, :1]
        rate = np.minimum(-np.expm1(-fishing_mortality), _GREATEST_HARVEST)
        long_run = self.projector.data.in_seasons(self.draws, [LONG_RUN])
        biomass = np.maximum(equations.steady_biomass(long_run, rate), 1e-30)
        legal = biomass / (1 - rate)
        equilibrium = {
            "biomass": biomass,
            "legal_biomass": legal,
            "catch": rate * legal,
            "recreational_catch": 0 * rate,
            "effort": effort,
        }
        return _amounts(
            self.draws,
            equilibrium | self._worth(plan, equilibrium["catch"], timing, np.zeros(1, int)),
        )


def _harvest(commercial_f: Floats, recreational_rate: Floats) -> Floats:
    """The commercial harvest rate at that F, where the recreational fleet takes its own."""
    recreational_f = -np.log1p(-recreational_rate)
    for _ in range(30 if np.any(commercial_f * recreational_rate) else 0):
        total_f = np.maximum(commercial_f + recreational_f, 1e-300)
        recreational_f = recreational_rate * total_f / -np.expm1(-total_f)
    total_rate = -np.expm1(-commercial_f - recreational_f)
    return total_rate * commercial_f / np.maximum(commercial_f + recreational_f, 1e-300)

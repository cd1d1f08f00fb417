"""A surplus-production model carried on from the end of its fit."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import flatten
from bayeslobster.fishery.regulations import COMMERCIAL
from bayeslobster.models.biomass_dynamics import equations
from bayeslobster.parameters import ar1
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

if TYPE_CHECKING:
    from bayeslobster.models.biomass_dynamics.data import ProductionData

_GREATEST_HARVEST = 0.99  # a quota that needs more of the legal biomass is taken in part


class BiomassProjector(Projector):
    """Effort is the commercial F, which is -log(1 - harvest rate) shared among the fleets, over
    fishing power.
    """

    bytes_a_sample = 1000

    def __init__(
        self,
        history: "ProductionData",
        tree: xr.DataTree,
        seasons: range,
        scenario: Scenario,
        rng: np.random.Generator,
    ) -> None:
        self.history = history
        self.draws = flatten(tree["posterior"].to_dataset())
        self.timing = history.conditioning_series
        draws = self.draws
        for_shocks, for_settlement = rng.spawn(2)
        count = len(draws["msy"])
        creep = draws.get("efficiency_creep", 0 * draws["msy"])
        self.power = history.efficiency(creep, seasons)
        commercial = history.conditioning_series.sum(axis=(1, 2))
        per_tonne = -np.log1p(-draws["harvest_rate"]) / np.maximum(history.catch, 1e-300)
        self.effort = (per_tonne / history.efficiency(creep, history.seasons))[
            ..., None
        ] * history.conditioning_series[..., 0]
        self.effort_by_step = self.effort[..., None]
        past = {name: draws[name] for name in ("biomass", "legal_biomass")} | {
            "effort": self.effort.sum(axis=-1)
        }
        self.past = _amounts(draws, past | {"catch": commercial + np.zeros((count, 1))})

        normals = for_shocks.standard_normal((len(seasons), count)).T
        self.settlement = None
        self.remarks = []
        if history.has_settlement:
            usual, logs = self._settlement(count, len(seasons), scenario, for_settlement)
            first = history.settlement.index[0]
            self.past["settlement"] = np.exp(logs[:, np.array(history.seasons) - first, None])
            self.settlement = np.exp(logs[:, np.array(seasons) - first, None])
            self.shocks = self._shocks(history.at_lags(logs, seasons) - history.centre, normals)
            usual_shocks = self._shocks(history.at_lags(usual, seasons) - history.centre, normals)
            growth, usual_growth = (
                np.exp(shocks)[..., None] for shocks in (self.shocks, usual_shocks)
            )
            self.remarks = settlement_scenarios.effect(
                scenario, "legal biomass per tonne of stock", growth, usual_growth, seasons
            )
        else:
            self.shocks = self._shocks(np.zeros(len(seasons)), normals)

    def _shocks(self, anomaly: Floats, normals: Floats) -> Floats:
        """[sample, season] log shocks to production, from the log settlement anomaly at
        the lags.
        """
        mean, sd = equations.shock(
            self.draws, np.nan_to_num(anomaly), np.isnan(anomaly), self.history.variance
        )
        return mean + sd * normals

    def _settlement(
        self, count: int, length: int, scenario: Scenario, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """[sample, season] the log index, without the scenario and with it.

        Gaps and later seasons are drawn from the index's own sd and autocorrelation.
        """
        logs = self.history.settlement
        for_gaps, for_later, for_scenario = rng.spawn(3)
        sd = logs.std()
        correlation = np.clip(np.nan_to_num(logs.autocorr()), 0, 0.9)
        past = np.where(logs.isna(), sd * for_gaps.standard_normal((count, 1, len(logs))), logs)
        shocks = for_later.standard_normal((length, 1, count)).T
        later = ar1.draw(0.0, sd, correlation, shocks, last=past[..., -1:])
        changed = settlement_scenarios.reshaped(scenario, past, logs.index, later, for_scenario)
        return np.concatenate([past, later], axis=-1)[:, 0], np.concatenate(
            [past, changed], axis=-1
        )[:, 0]

    def prepare(self, plan: CompiledStrategy) -> CompiledStrategy:
        return plan

    def batch(self, samples: NDArray[np.intp]) -> Batch:
        return _Batch(self, samples, {name: each[samples] for name, each in self.draws.items()})


def _amounts(draws: dict[str, Floats], found: dict[str, Floats]) -> Amounts:
    bases = {base_of("b_over_bmsy"): draws["bmsy"], base_of("b_over_k"): draws["capacity"]}
    found = found | {
        name: each[:, None] * np.ones(found["biomass"].shape) for name, each in bases.items()
    }
    return {name: each[..., None] for name, each in found.items()}


@dataclass(frozen=True)
class _Season:
    """One season's legal biomass and planned fishing. Arrays are over [sample]."""

    legal_biomass: Floats
    quota: float
    recreational: float
    effort: Floats
    power: Floats

    def fished(self, scale: Floats) -> tuple[Floats, Floats, Floats]:
        """Commercial catch, recreational catch and commercial effort, at multiples of the
        commercial plan.
        """
        legal = self.legal_biomass
        recreational_rate = np.minimum(self.recreational / legal, _GREATEST_HARVEST)
        wanted = scale * self.quota + legal * _harvest(
            scale * self.effort * self.power, recreational_rate
        )
        share_taken = np.minimum(
            1, _GREATEST_HARVEST * legal / np.maximum(wanted + self.recreational, 1e-300)
        )
        catch = share_taken * wanted
        total = share_taken * (wanted + self.recreational)
        fishing = -np.log1p(-total / legal) * catch / np.maximum(total, 1e-300)
        return catch, share_taken * self.recreational, fishing / self.power

    def effort_at(self, scale: Floats, rows: NDArray[np.intp]) -> Floats:
        """[row, the one zone]"""
        some = replace(
            self,
            legal_biomass=self.legal_biomass[rows],
            effort=self.effort[rows],
            power=self.power[rows],
        )
        return some.fished(scale[:, 0])[2][:, None]


@dataclass(frozen=True)
class _Batch(Batch):
    forecast: BiomassProjector
    samples: NDArray[np.intp]
    draws: dict[str, Floats]

    def _effort(self, plan: CompiledStrategy) -> Floats:
        """[sample, season, step]"""
        usual = np.einsum("nte,t->ne", self.forecast.effort[self.samples], plan.usual[0, :, 0])
        return np.einsum("tse,ne->nts", plan.effort[:, :, 0], usual)

    @staticmethod
    def _worth(
        plan: CompiledStrategy, catch: Floats, timing: Floats, seasons: NDArray[np.intp]
    ) -> dict[str, Floats]:
        """From [sample, season] tonnes, which steps share in proportion to [sample,
        season, step].
        """
        classes = plan.rulebook.classes
        eras = plan.rulebook.block_of_season[seasons]
        shares = timing / np.maximum(timing.sum(axis=-1, keepdims=True), 1e-300)
        by_tonne = {
            name: each[0, eras, :, 0, 0, 0] / classes.mass[0, 0, 0, 0]
            for name, each in plan.worth.items()
        }
        return {name: catch * (shares * each).sum(axis=-1) for name, each in by_tonne.items()}

    def run(
        self,
        plan: CompiledStrategy,
        steer: ControlRule | None = None,
        most_effort: Floats | None = None,
    ) -> Amounts:
        forecast = self.forecast
        samples = self.samples
        effort = self._effort(plan)
        names = ("biomass", "legal_biomass", "catch", "recreational_catch", "effort")
        found = np.empty((len(names), *effort.shape[:2]))
        biomass = np.exp(self.draws["log_biomass"][:, -1])

        def so_far(t: int) -> Amounts:
            own = dict(zip(names, found[..., :t], strict=True))
            timing = (effort + plan.catch[:, :, 0, COMMERCIAL])[:, :t]
            amounts = _amounts(
                self.draws, own | self._worth(plan, own["catch"], timing, np.arange(t))
            )
            return amounts | (
                {}
                if forecast.settlement is None
                else {"settlement": forecast.settlement[samples, :t]}
            )

        for t, (quota, recreational) in enumerate(plan.catch.sum(axis=(1, 2))):
            growth = equations.log_growth(self.draws, np.log(biomass)[:, None])[:, 0]
            legal = biomass * np.exp(growth + forecast.shocks[samples, t])
            season = _Season(
                legal, quota, recreational, effort[:, t].sum(axis=-1), forecast.power[samples, t]
            )
            scale = steer(t, so_far(t)) if steer else np.ones((len(samples), 1))
            if most_effort is not None:
                scale = within_cap(season.effort_at, scale, most_effort[:, t])
            catch, recreational_catch, exerted = season.fished(scale[:, 0])
            found[..., t] = biomass, legal, catch, recreational_catch, exerted
            biomass = np.maximum(legal - catch - recreational_catch, 1e-12 * self.draws["capacity"])
        return so_far(len(plan.catch))

    def steady(self, plan: CompiledStrategy, multiples: Floats) -> Amounts:
        timing = self._effort(plan)[:, :1]
        effort = multiples * timing.sum(axis=-1)
        rate = np.minimum(
            -np.expm1(-effort * self.forecast.power[self.samples, :1]), _GREATEST_HARVEST
        )
        biomass = np.maximum(equations.steady_biomass(self.draws, rate), 1e-30)
        legal = biomass / (1 - rate)
        found = {
            "biomass": biomass,
            "legal_biomass": legal,
            "catch": rate * legal,
            "recreational_catch": 0 * rate,
            "effort": effort,
        }
        return _amounts(
            self.draws, found | self._worth(plan, found["catch"], timing, np.zeros(1, int))
        )


def _harvest(fishing: Floats, recreational: Floats) -> Floats:
    """The commercial harvest rate at that F, where the recreational fleet takes its own."""
    other = -np.log1p(-recreational)
    for _ in range(30 if np.any(fishing * recreational) else 0):
        total = np.maximum(fishing + other, 1e-300)
        other = recreational * total / -np.expm1(-total)
    return -np.expm1(-fishing - other) * fishing / np.maximum(fishing + other, 1e-300)

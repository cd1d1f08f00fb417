"""Runs strategies on the futures of one fit, or of several that are pooled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import batched

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats
from bayeslobster.errors import InputError
from bayeslobster.fishery.regulations import COMMERCIAL
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.inference.seeds import generator
from bayeslobster.management.plans import Keys
from bayeslobster.management.rules import NOISES, ManagementProcedure, SimulatedObservations
from bayeslobster.management.setup import ManagementSetup
from bayeslobster.models.base import Assessment
from bayeslobster.parameters import ar1
from bayeslobster.population.stock import Amounts, Batch, CompiledStrategy, base_of
from bayeslobster.spec.strategy import Strategy

type Samples = NDArray[np.intp]
type ProjectedQuantities = dict[str, Floats]
"""Amounts, ratios and money over [sample, season, zone], which end with the closing season and the
whole stock.
"""

_BATCH_BYTES = 3e8
_KEPT_BYTES = 1.5e9
_PLANS_AT_ONCE = 32


def with_total(array: Floats) -> Floats:
    return np.concatenate([array, array @ np.ones((array.shape[-1], 1))], axis=-1)


class OperatingModel:
    """All strategies meet the same recruitments, prices and errors, so that they differ by the
    strategy alone.
    """

    def __init__(
        self, fit: Fit, decision: ManagementSetup, main: "OperatingModel | None" = None
    ) -> None:
        self.fit = fit
        self.decision = decision
        self.stock = decision.stock
        self.seed = fit.spec.sampling.seed
        scenario = decision.management.settlement
        rng = generator(self.seed, "recruitment")
        self.forecast = forecast = self.stock.forecast(
            fit.tree, decision.run_seasons, scenario, rng
        )
        self.planner = decision.planner(forecast.timing)
        self.count = len(forecast.past["catch"])
        self.status_quo_effort = self.planner.usual.effort(
            forecast.effort_by_step, decision.run_seasons
        )
        self.evidence: list[SimulatedObservations] = [
            SimulatedObservations(
                self.stock,
                forecast.past,
                decision.weights,
                whole,
                main.evidence[whole] if main else None,
            )
            for whole in (False, True)
        ]
        if valuation := decision.valuation:
            self.costed = valuation.at_cost_season(forecast.past)
            shocks = self._normals("prices", 1)[..., 0]
            self.price_shocks = ar1.draw(0.0, 1.0, valuation.section.price_autocorrelation, shocks)

    def _normals(self, purpose: str, width: int) -> Floats:
        """[sample, season, width], drawn season by season so that a longer horizon keeps the
        earlier ones.
        """
        return (
            generator(self.seed, purpose)
            .standard_normal((len(self.decision.run_seasons), self.count, width))
            .swapaxes(0, 1)
        )

    @cached_property
    def _noise(self) -> dict[str, Floats]:
        return {name: self._normals(f"{name} error", len(self.stock.zones) + 1) for name in NOISES}

    @cached_property
    def levels(self) -> dict[str, Floats]:
        """[sample, zone] of each reference, with NaN where it has none."""
        return self.decision.references.levels_by_sample(
            with_total(self.forecast.past[self.stock.amount])
        )

    def amounts(
        self,
        batch: Batch,
        samples: Samples,
        strategy: Strategy,
        keys: Keys,
        plan: CompiledStrategy,
        prepared: object,
    ) -> Amounts:
        """With the `quota` that was set, and the `shortfall` of what was to be taken."""
        quota = plan.catch[..., COMMERCIAL].sum(axis=1)
        manager = None
        if rule := strategy.rule:
            place = self.decision.document.place(*keys, "rule")
            manager = ManagementProcedure(
                rule, plan, self.evidence[rule.whole_stock], samples, self._noise, place
            )
        cap = self.decision.effort_cap
        amounts = batch.run(
            prepared, manager, None if cap is None else cap * self.status_quo_effort[samples]
        )
        decided, sought = (
            (quota * manager.decided, quota * manager.applied) if manager else (quota, quota)
        )
        missing = sought - amounts["catch"]
        return amounts | {
            "quota": decided + 0 * missing,
            "shortfall": np.where(missing > 1e-6 * sought, missing, 0.0),
        }

    def outcome(
        self, amounts: Amounts, samples: Samples, *, at_mean_prices: bool = False
    ) -> ProjectedQuantities:
        """Ratios cannot be summed, so they follow the totals."""
        if valuation := self.decision.valuation:
            costed = {name: each[samples] for name, each in self.costed.items()}
            amounts = amounts | valuation.accounts(
                amounts, costed, None if at_mean_prices else self.price_shocks[samples]
            )
        totals = {
            name: with_total(each)
            for name, each in amounts.items()
            if name not in ("settlement", "effort", "value", "value_sd")
        }
        names = [
            name
            for names in self.decision.ratios.values()
            for name in names
            if base_of(name) in totals
        ]
        ratios = {name: totals[self.stock.amount] / totals.pop(base_of(name)) for name in names}
        harvest_rate = (totals["catch"] + totals["recreational_catch"]) / totals["legal_biomass"]
        return ratios | totals | {"harvest_rate": harvest_rate}

    def projected(self, amounts: Amounts, samples: Samples) -> ProjectedQuantities:
        """The outcome of a run over the decision's seasons, with the effort that it needs."""
        effort = with_total(amounts["effort"]) / with_total(self.status_quo_effort[samples])
        return self.outcome(amounts, samples) | {"effort_multiplier": effort}


@dataclass(frozen=True)
class Ensemble:
    """Samples of one or more fits, of equal weight. A fit's weight is its share of them."""

    members: Sequence[tuple[OperatingModel, Samples]]

    @classmethod
    def of(
        cls, fit: Fit, decision: ManagementSetup, others: Sequence[tuple[Fit, float]] = ()
    ) -> "Ensemble":
        operating_model = [OperatingModel(fit, decision)]
        for (other, _), name in zip(others, decision.management.pool, strict=True):
            check_alike(
                assessment_of(fit), other, decision.document.place("management", "pool", name)
            )
            own = ManagementSetup(
                assessment_of(other), decision.management, decision.document, decision.tables
            )
            operating_model.append(OperatingModel(other, own, operating_model[0]))
        weights = [1 - sum(weight for _, weight in others), *(weight for _, weight in others)]
        total = min(
            each.count / weight for each, weight in zip(operating_model, weights, strict=True)
        )
        return cls(
            [
                (each, _evenly(np.arange(each.count), weight * total))
                for each, weight in zip(operating_model, weights, strict=True)
            ]
        )

    @property
    def main(self) -> OperatingModel:
        """Of the fit that the others are pooled with."""
        return self.members[0][0]

    @property
    def decision(self) -> ManagementSetup:
        return self.main.decision

    @property
    def strata(self) -> list[int]:
        return [len(samples) for _, samples in self.members]

    @cached_property
    def levels(self) -> dict[str, Floats]:
        return {
            name: np.concatenate(
                [operating_model.levels[name][samples] for operating_model, samples in self.members]
            )
            for name in self.decision.references.quantities
        }

    def thinned(self, most: float) -> "Ensemble":
        if (share := most / sum(self.strata)) >= 1:
            return self
        return Ensemble(
            [
                (operating_model, _evenly(samples, share * len(samples)))
                for operating_model, samples in self.members
            ]
        )

    def affordable(self, most_bytes: float = _KEPT_BYTES) -> "Ensemble":
        """As many samples as can be kept ready, for running many strategies in turn."""
        return self.thinned(
            most_bytes
            / max(operating_model.forecast.bytes_a_sample for operating_model, _ in self.members)
        )

    def halves(self) -> tuple["Ensemble", "Ensemble"]:
        """Each has chains of its own, if there are several."""
        first, second = zip(
            *(np.array_split(samples, 2) for _, samples in self.members), strict=True
        )
        operating_model = [each for each, _ in self.members]
        return Ensemble(list(zip(operating_model, first, strict=True))), Ensemble(
            list(zip(operating_model, second, strict=True))
        )

    def _pieces(self) -> Iterator[tuple[OperatingModel, Samples, Batch]]:
        for operating_model, samples in self.members:
            for own in np.array_split(
                samples,
                np.ceil(len(samples) * operating_model.forecast.bytes_a_sample / _BATCH_BYTES),
            ):
                yield operating_model, own, operating_model.forecast.batch(own)

    @cached_property
    def _kept(self) -> list[tuple[OperatingModel, Samples, Batch]]:
        return list(self._pieces())

    def pieces(self, *, keep: bool = False) -> Iterator[tuple[OperatingModel, Samples, Batch]]:
        """Few enough samples at a time to fit in memory.

        Small ones are always kept for the next call.
        """
        small = self.affordable(_KEPT_BYTES if keep else _BATCH_BYTES) is self
        return iter(self._kept) if small else self._pieces()

    def run(
        self, strategies: Sequence[tuple[Strategy, Keys]], *, keep: bool = False
    ) -> Iterator[tuple[int, slice, ProjectedQuantities]]:
        """The outcomes of each strategy, by its place, for one slice of the samples
        after another.
        """
        for group in batched(enumerate(strategies), _PLANS_AT_ONCE):
            done = 0
            ready = dict[tuple[int, int], tuple[CompiledStrategy, object]]()
            for operating_model, samples, batch in self.pieces(keep=keep):
                for n, (strategy, keys) in group:
                    if (key := (id(operating_model), n)) not in ready:
                        plan = operating_model.planner.plan(strategy, keys)
                        ready[key] = plan, operating_model.forecast.prepare(plan)
                    amounts = operating_model.amounts(batch, samples, strategy, keys, *ready[key])
                    yield (
                        n,
                        slice(done, done + len(samples)),
                        operating_model.projected(amounts, samples),
                    )
                done += len(samples)

    def outcome(self, strategy: Strategy, keys: Keys) -> ProjectedQuantities:
        return joined([outcome for _, _, outcome in self.run([(strategy, keys)], keep=True)])


def joined(parts: Sequence[ProjectedQuantities]) -> ProjectedQuantities:
    return (
        parts[0]
        if len(parts) == 1
        else {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    )


def _evenly(samples: Samples, count: float) -> Samples:
    return samples[
        np.linspace(0, len(samples) - 1, min(max(round(count), 2), len(samples)))
        .round()
        .astype(int)
    ]


def check_alike(assessment: Assessment, other: Fit, place: str) -> None:
    ours = assessment.stock()
    theirs = assessment_of(other).stock()
    faults = {
        "has not converged": other.tree.attrs["converged"] != "yes",
        "is of simulated data, and the projected fit is not": (
            other.spec.simulated and not assessment.spec.simulated
        ),
        "measures the stock in another way": ours.amount != theirs.amount,
        "is conditioned differently, which changes what status quo means": (
            ours.catch_conditioned != theirs.catch_conditioned
        ),
        f"has other zones than {', '.join(ours.zones)}": ours.zones != theirs.zones,
        f"does not end in {ours.seasons[-1]}": ours.seasons[-1] != theirs.seasons[-1],
    }
    if found := [fault for fault, holds in faults.items() if holds]:
        raise InputError(
            f"{place}: this fit {' and '.join(found)}, so it cannot be pooled. Refit it, or leave "
            "it out."
        )

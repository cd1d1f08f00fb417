"""Runs strategies on the projection replicates of one fit, or of several that are pooled."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import batched

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import flatten
from bayeslobster._util.schema import EVERY
from bayeslobster.errors import InputError
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.inference.seeds import generator
from bayeslobster.management.plans import Keys
from bayeslobster.management.reference_points import ReferencePoint, Solver, reference_point
from bayeslobster.management.rules import (
    NOISES,
    Assessor,
    ManagementProcedure,
    SimulatedObservations,
)
from bayeslobster.management.setup import ManagementSetup
from bayeslobster.models.base import Assessment
from bayeslobster.parameters import ar1
from bayeslobster.population.stock import Amounts, Batch, CompiledStrategy, base_of
from bayeslobster.spec.strategy import Strategy

type Samples = NDArray[np.intp]
type ProjectedQuantities = dict[str, Floats]
"""Amounts, ratios and money over [sample, season, zone].

The last season is the closing one, and the last zone is the whole stock.
"""

_BATCH_BYTES = 3e8
_KEPT_BYTES = 1.5e9
_PLANS_AT_ONCE = 32
_LIGHT_EFFORT = 0.01  # of status quo's


def with_total(array: Floats) -> Floats:
    """The [..., zone] array, with the sum of its zones as one more."""
    # Zone by zone, since NumPy is slow along so short an axis
    by_zone = np.moveaxis(array, -1, 0)
    return np.moveaxis(np.stack([*by_zone, sum(by_zone, np.zeros(()))]), 0, -1)


def fitted_quantity(fit: Fit, name: str) -> Floats:
    """[sample, season, zone] of a quantity, with the whole stock last."""
    variables = [variable for variable in (name, f"stock_{name}") if variable in fit.posterior]
    if not variables:
        raise InputError(f"This fit is of an earlier release, which had no {name}. Fit it again.")
    draws = flatten(fit.posterior[variables])
    if f"stock_{name}" not in draws:  # the model has one stock, and no zones
        return draws[name][..., None].repeat(2, axis=-1)
    return np.dstack([draws[name].swapaxes(1, 2), draws[f"stock_{name}"]])


class OperatingModel:
    """One fit's projection, with common random numbers.

    All strategies meet the same recruitments, prices and errors, so that they differ by the
    strategy alone.
    """

    def __init__(
        self, fit: Fit, decision: ManagementSetup, main: "OperatingModel | None" = None
    ) -> None:
        self.fit = fit
        self.setup = decision
        self.stock = decision.stock
        self.seed = fit.spec.sampling.seed
        scenario = decision.management.settlement
        rng = generator(self.seed, "recruitment")
        self.projector = self.stock.projector(
            fit.tree, decision.run_seasons, scenario, rng, decision.management.future
        )
        self.planner = decision.planner(self.projector.timing)
        self.count = len(self.projector.past["catch"])
        self.status_quo_effort = self.planner.status_quo.effort(
            self.projector.effort_by_step, decision.run_seasons
        )
        # By zone, and then of the whole stock
        self.observations: list[SimulatedObservations] = [
            SimulatedObservations(
                self.stock,
                self.projector.past,
                decision.weights,
                whole,
                main.observations[whole] if main else None,
                self.projector.cpue_power,
            )
            for whole in (False, True)
        ]
        if valuation := decision.valuation:
            self._at_cost_season = valuation.at_cost_season(self.projector.past)
            shocks = self._normals("prices", 1)[..., 0]
            self.price_shocks = ar1.draw(0.0, 1.0, valuation.section.price_autocorrelation, shocks)

    def cost_season(self, samples: Samples) -> dict[str, Floats]:
        """[sample, 1, zone] the catch and effort of the season that prices and costs are of."""
        return {name: draws[samples] for name, draws in self._at_cost_season.items()}

    def _normals(self, purpose: str, width: int) -> Floats:
        """Standard normals over [sample, season, width].

        They are drawn season by season, so that a longer horizon keeps the earlier ones.
        """
        shape = len(self.setup.run_seasons), self.count, width
        return generator(self.seed, purpose).standard_normal(shape).swapaxes(0, 1)

    @cached_property
    def _noise(self) -> dict[str, Floats]:
        return {name: self._normals(f"{name} error", len(self.stock.zones) + 1) for name in NOISES}

    @cached_property
    def levels(self) -> dict[str, Floats]:
        """[sample, zone] of each reference, with NaN where it has none."""
        fitted = partial(fitted_quantity, self.fit)
        return self.setup.references.levels_by_sample(fitted, self.reference_points.__getitem__)

    @cached_property
    def reference_points(self) -> dict[str, ReferencePoint]:
        """Of each reference that is an equilibrium, from every draw."""
        written = self.setup.references.written
        points = {name: reference.point for name, reference in written.items() if reference.point}
        by_piece: dict[str | float, list[ReferencePoint]] = {point: [] for point in points.values()}
        for _, samples, batch in (
            Ensemble([(self, np.arange(self.count))]).pieces() if points else ()
        ):
            solve = self.equilibria(batch, samples)
            for point, parts in by_piece.items():
                parts.append(reference_point(solve, point, self.stock.amount))
        found = {}
        for name, point in points.items():
            levels, is_reached = zip(*by_piece[point], strict=True)
            found[name] = ReferencePoint(joined(levels), np.concatenate(is_reached))
            if not np.isfinite(found[name].levels["catch"]).all():
                raise InputError(
                    f"{self.setup.document.place('management', 'references', name)}: at this "
                    "steepness some draws have no equilibrium. Raise it, or use another reference."
                )
        return found

    def equilibria(self, batch: Batch, samples: Samples) -> Solver:
        """All fishing is commercial, and spread as status quo's effort is, under its rules."""
        plan = self.planner.plan(Strategy(effort_multiplier={EVERY: [1.0]}), ("management",))
        plan.catch[:] = 0
        prepared = self.projector.prepare(plan)

        def at_efforts(multiples: Floats) -> ProjectedQuantities:
            amounts = batch.equilibrium(prepared, multiples)
            return self.outcome(amounts, samples, at_mean_prices=True)

        # The harvest rate under light fishing shows what multiple of effort gives each F.
        light = at_efforts(np.full((len(samples), 1), _LIGHT_EFFORT))
        light_rate = np.maximum(np.nan_to_num(light["harvest_rate"][..., -1], nan=1), 1e-12)
        return lambda fishing: at_efforts(fishing * _LIGHT_EFFORT / light_rate)

    def amounts(
        self,
        batch: Batch,
        samples: Samples,
        strategy: Strategy,
        keys: Keys,
        plan: CompiledStrategy,
        prepared: object,
        assessor: Assessor | None = None,
    ) -> Amounts:
        """With the `quota` that was set, and the `shortfall` of what was to be taken."""
        quota = plan.catch[..., COMMERCIAL].sum(axis=1)
        procedure = None
        if rule := strategy.rule:
            location = self.setup.document.place(*keys, "rule")
            observations = self.observations[rule.whole_stock]
            procedure = ManagementProcedure(
                rule, plan, observations, samples, self._noise, location, assessor
            )
        cap = self.setup.effort_cap
        most_effort = None if cap is None else cap * self.status_quo_effort[samples]
        amounts = batch.run(prepared, procedure, most_effort)
        decided = quota
        sought = quota
        if procedure and COMMERCIAL in plan.ruled:
            decided = quota * procedure.decided
            sought = quota * procedure.applied
        missing = sought - amounts["catch"]
        return amounts | {
            "quota": decided + 0 * missing,
            "shortfall": np.where(missing > 1e-6 * sought, missing, 0.0),
        }

    def outcome(
        self, amounts: Amounts, samples: Samples, *, at_mean_prices: bool = False
    ) -> ProjectedQuantities:
        """Ratios cannot be summed, so they follow the totals."""
        if valuation := self.setup.valuation:
            shocks = None if at_mean_prices else self.price_shocks[samples]
            amounts = amounts | valuation.accounts(amounts, self.cost_season(samples), shocks)
        totals = {
            name: with_total(by_zone)
            for name, by_zone in amounts.items()
            if name not in ("settlement", "effort", "value", "value_sd")
        }
        ratios = {}
        for forms in self.setup.ratios.values():
            for name in forms:
                if base_of(name) in totals:
                    ratios[name] = totals[self.stock.amount] / totals.pop(base_of(name))
        landed = totals["catch"] + totals["recreational_catch"] + totals.get("other_catch", 0)
        return ratios | totals | {"harvest_rate": landed / totals["legal_biomass"]}

    def projected(self, amounts: Amounts, samples: Samples) -> ProjectedQuantities:
        """The outcome of a run over the decision's seasons, with its effort and catch rate."""
        effort = with_total(amounts["effort"]) / with_total(self.status_quo_effort[samples])
        cpue = np.concatenate([seen.cpue(amounts, samples) for seen in self.observations], axis=-1)
        return self.outcome(amounts, samples) | {"effort_multiplier": effort, "relative_cpue": cpue}


@dataclass(frozen=True)
class Ensemble:
    """Samples of one or more fits, of equal weight. A fit's weight is its share of them."""

    members: Sequence[tuple[OperatingModel, Samples]]

    @classmethod
    def of(
        cls, fit: Fit, decision: ManagementSetup, others: Sequence[tuple[Fit, float]] = ()
    ) -> "Ensemble":
        main = OperatingModel(fit, decision)
        models = [main]
        for (other, _), name in zip(others, decision.management.pool, strict=True):
            location = decision.document.place("management", "pool", name)
            check_alike(assessment_of(fit), other, location)
            other_setup = ManagementSetup(
                assessment_of(other), decision.management, decision.document, decision.tables
            )
            models.append(OperatingModel(other, other_setup, main))
        other_weights = [weight for _, weight in others]
        weighted = list(zip(models, [1 - sum(other_weights), *other_weights], strict=True))
        # The most samples in all for which every fit has enough draws to give its share
        total = min(model.count / weight for model, weight in weighted)
        return cls(
            [(model, _evenly(np.arange(model.count), weight * total)) for model, weight in weighted]
        )

    @property
    def main(self) -> OperatingModel:
        """Of the fit that the others are pooled with."""
        return self.members[0][0]

    @property
    def setup(self) -> ManagementSetup:
        return self.main.setup

    @property
    def strata(self) -> list[int]:
        """The number of samples of each fit."""
        return [len(samples) for _, samples in self.members]

    @cached_property
    def levels(self) -> dict[str, Floats]:
        return {
            name: np.concatenate([model.levels[name][samples] for model, samples in self.members])
            for name in self.setup.references.quantities
        }

    def thinned(self, most: float) -> "Ensemble":
        share = most / sum(self.strata)
        if share >= 1:
            return self
        return Ensemble(
            [(model, _evenly(samples, share * len(samples))) for model, samples in self.members]
        )

    def affordable(self, most_bytes: float = _KEPT_BYTES) -> "Ensemble":
        """As many samples as can be kept ready, for running many strategies in turn."""
        bytes_a_sample = max(model.projector.bytes_a_sample for model, _ in self.members)
        return self.thinned(most_bytes / bytes_a_sample)

    def halves(self) -> tuple["Ensemble", "Ensemble"]:
        """Each has chains of its own, if there are several."""
        first = []
        second = []
        for model, samples in self.members:
            early, late = np.array_split(samples, 2)
            first.append((model, early))
            second.append((model, late))
        return Ensemble(first), Ensemble(second)

    def _pieces(self) -> Iterator[tuple[OperatingModel, Samples, Batch]]:
        for model, samples in self.members:
            count = np.ceil(len(samples) * model.projector.bytes_a_sample / _BATCH_BYTES)
            for piece in np.array_split(samples, count):
                yield model, piece, model.projector.batch(piece)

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
        """Each strategy's index and outcome, for one slice of the samples after another."""
        for group in batched(enumerate(strategies), _PLANS_AT_ONCE):
            done = 0
            ready = dict[tuple[int, int], tuple[CompiledStrategy, object]]()
            for model, samples, batch in self.pieces(keep=keep):
                rows = slice(done, done + len(samples))
                for index, (strategy, keys) in group:
                    key = id(model), index
                    if key not in ready:
                        plan = model.planner.plan(strategy, keys)
                        ready[key] = plan, model.projector.prepare(plan)
                    amounts = model.amounts(batch, samples, strategy, keys, *ready[key])
                    yield index, rows, model.projected(amounts, samples)
                done += len(samples)

    def outcome(self, strategy: Strategy, keys: Keys) -> ProjectedQuantities:
        return joined([outcome for _, _, outcome in self.run([(strategy, keys)], keep=True)])


def joined(parts: Sequence[Mapping[str, Floats]]) -> ProjectedQuantities:
    if len(parts) == 1:
        return dict(parts[0])
    in_all = [name for name in parts[0] if all(name in part for part in parts)]
    return {name: np.concatenate([part[name] for part in parts]) for name in in_all}


def _evenly(samples: Samples, count: float) -> Samples:
    kept = min(max(round(count), 2), len(samples))
    return samples[np.linspace(0, len(samples) - 1, kept).round().astype(int)]


def check_alike(assessment: Assessment, other: Fit, location: str) -> None:
    ours = assessment.stock()
    theirs = assessment_of(other).stock()
    faults = {
        "has not converged": other.tree.attrs["converged"] != "yes",
        "is of simulated data, and the projected fit is not": (
            other.spec.simulated and not assessment.spec.simulated
        ),
        "is a quick fit, and the projected fit is not": (
            assessment_of(other).is_quick and not assessment.is_quick
        ),
        "measures the stock in another way": ours.amount != theirs.amount,
        "is conditioned differently, which changes what status quo means": (
            ours.catch_conditioned != theirs.catch_conditioned
        ),
        "has other fleets or named quantities": (
            ours.fleets.names != theirs.fleets.names or ours.quantities != theirs.quantities
        ),
        f"has other zones than {', '.join(ours.zones)}": ours.zones != theirs.zones,
        f"does not end in {ours.seasons[-1]}": ours.seasons[-1] != theirs.seasons[-1],
    }
    if reasons := [fault for fault, holds in faults.items() if holds]:
        raise InputError(
            f"{location}: this fit {' and '.join(reasons)}, so it cannot be pooled. Refit it, or "
            "leave it out."
        )

"""Every posterior draw, carried forward under every strategy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import EVERY, WHOLE_STOCK
from bayeslobster.errors import InputError
from bayeslobster.fishery.regulations import COMMERCIAL
from bayeslobster.inference.fit import Fit
from bayeslobster.management import quotas, summaries
from bayeslobster.management.attribution import attribution
from bayeslobster.management.equilibrium import equilibrium
from bayeslobster.management.longer_horizon import longer_horizon
from bayeslobster.management.operating_model import Ensemble, with_total
from bayeslobster.management.plans import remarks
from bayeslobster.management.risk import risk_table, with_closing
from bayeslobster.management.risk_by_parameter import risk_by_parameter
from bayeslobster.management.setup import ManagementSetup, keys_of
from bayeslobster.management.status import status_table
from bayeslobster.spec.strategy import Strategy

FORMAT_VERSION = 1
_DIMS = ("strategy", "sample", "zone", "season")
_TONNES = ("biomass", "legal_biomass", "catch", "recreational_catch", "quota", "shortfall")
_MONEY = ("landed_value", "operating_cost", "net_value", "net_present_value")
_GRADED_DRAWS = 200
_MOST_RESULTS = 400_000_000


@dataclass(frozen=True)
class ProjectionDetails:
    """What checks and reports need of a projection, apart from its public attributes."""

    draws: xr.Dataset
    ensemble: Ensemble
    strategies: Mapping[str, Strategy]  # with any largest quota solved
    solved: Mapping[str, str]  # a sentence on each of those

    @property
    def fit(self) -> Fit:
        return self.ensemble.main.fit

    @property
    def setup(self) -> ManagementSetup:
        return self.ensemble.decision

    @cached_property
    def margins(self) -> dict[str, Floats]:
        """[sample] how far above the level each strategy stays, in the event whose probability is
        its risk.
        """
        criterion = self.setup.criterion
        found = {}
        for n, name in enumerate(self.strategies):
            outcome = {criterion.quantity: with_closing(self.draws, criterion.quantity, n)}
            events = criterion.margins(outcome, self.ensemble.levels)
            found[name] = events[(events < 0).mean(axis=1).argmax()]
        return found

    @cached_property
    def longer_horizon(self) -> pd.DataFrame:
        return longer_horizon(self.ensemble, self.strategies)

    @cached_property
    def risk_by_parameter(self) -> pd.DataFrame:
        return risk_by_parameter(self.ensemble, self.margins)


@dataclass(frozen=True)
class Projection:
    """The futures of a fit.

    `draws` is over (strategy, sample, zone, season), and the whole stock is zone `all`.
    """

    draws: xr.Dataset
    _details: ProjectionDetails

    @cached_property
    def risk(self) -> pd.DataFrame:
        """The probability of being below each reference level, with its Monte Carlo error."""
        return risk_table(
            self.draws,
            self._details.setup.references.quantities,
            self._details.setup.criterion.first_counted,
            self._details.ensemble.strata,
        )

    @cached_property
    def value(self) -> pd.DataFrame:
        """Catch, shortfall and money: means and 90% intervals, by season and as the mean of the
        seasons.
        """
        return summaries.value_table(self.draws, self._details.ensemble.strata)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """Each strategy's risk under the risk rule, its catch and present value, and its gain over
        status quo.
        """
        same = [
            name for name, strategy in self._details.strategies.items() if strategy == Strategy()
        ]
        usual = (
            self.draws.sel(strategy=same[:1])
            if same
            else _draws(self._details.ensemble, {"": Strategy()})
        )
        return summaries.comparison(
            self.draws,
            usual,
            self.risk,
            self._details.setup.criterion,
            self._details.ensemble.strata,
        )

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The other result tables, by the names of their files.

        One that would have no rows is left out.
        """
        found = {
            "status": status_table(self._details.fit, self._details.setup.references),
            "longer_horizon": self._details.longer_horizon,
            "risk_by_parameter": self._details.risk_by_parameter,
        }
        if (
            self._details.setup.stock.rulebook(self._details.setup.seasons[:1])
            .open_days[..., COMMERCIAL]
            .any()
        ):
            found |= {
                "quota_grid": quotas.grid(self._details.ensemble),
                **equilibrium(self._details.ensemble),
            }
        if (valuation := self._details.setup.valuation) and valuation.section.grades:
            found["catch_by_grade"] = _by_grade(
                self._details.ensemble.thinned(_GRADED_DRAWS), self._details.strategies
            )
        if hold := self._details.setup.management.attribution:
            found["attribution"] = attribution(self._details.ensemble.main, hold)
        return {name: table for name, table in found.items() if len(table)}

    def __repr__(self) -> str:
        return f"<Projection: {', '.join(f'{self.draws.sizes[dim]} x {dim}' for dim in _DIMS)}>"


def projection_details(projection: Projection) -> ProjectionDetails:
    return projection._details


def setup_of(projection: Projection) -> ManagementSetup:
    return projection._details.setup


def project(pool: Ensemble, strategies: Mapping[str, Strategy]) -> Projection:
    decision = pool.decision
    operating_model = pool.main
    solved = {}
    strategies = dict(strategies)
    management = decision.management
    planner = operating_model.planner
    sizes = len(strategies), sum(pool.strata), len(decision.stock.zones), management.horizon
    if math.prod(sizes) > _MOST_RESULTS:
        raise InputError(
            f"{decision.document.place('management')}: {' x '.join(map(str, sizes))} strategies, "
            f"draws, zones and seasons are past the limit of {_MOST_RESULTS:,}. Project fewer "
            "strategies at a time."
        )
    assumptions = [
        planner.usual.describe(decision.run_seasons),
        " ".join([decision.scenario, *operating_model.forecast.remarks]),
    ]
    if management.max_effort_multiplier:
        caps = [
            f"{cap:g}" + f" in zone {zone}" * (zone != EVERY)
            for zone, cap in management.max_effort_multiplier.items()
        ]
        assumptions.append(
            f"A zone's effort in a season, over status quo's, is capped at {wording.listed(caps)}. "
            "What a quota would need beyond that is shortfall."
        )
    for name, strategy in strategies.items():
        if strategy.largest_quota:
            strategies[name], solved[name] = quotas.largest(pool, name, strategy, keys_of(name))
        assumptions += remarks(
            name, strategies[name], planner.plan(strategies[name], keys_of(name))
        )
    if decision.valuation:
        assumptions.append(decision.valuation.describe())
    if management.pool:
        shares = [
            f"{count / sum(pool.strata):.0%} from {name}"
            for name, count in zip(management.pool, pool.strata[1:], strict=True)
        ]
        assumptions.append(
            f"Of the futures, {' and '.join(shares)} are pooled with this fit's. The history shown "
            "is this fit's alone."
        )
    draws = _draws(pool, strategies).assign_attrs(
        {
            key: operating_model.fit.tree.attrs[key]
            for key in ("data", "converged", "seed", "versions")
        },
        format="bayeslobster projection",
        format_version=FORMAT_VERSION,
        management=management.model_copy(update={"strategies": strategies}).model_dump_json(
            exclude_none=True
        ),
        assumptions="\n".join(assumptions),
        status_quo_catch=planner.usual.catch[..., COMMERCIAL].sum(),
    )
    return Projection(draws, ProjectionDetails(draws, pool, strategies, solved))


def _draws(pool: Ensemble, strategies: Mapping[str, Strategy]) -> xr.Dataset:
    """Single precision halves the memory, and loses far less than Monte Carlo error does."""
    decision = pool.decision
    stored = dict[str, Floats]()
    stock = decision.stock
    valuation = decision.valuation
    closing = [
        stock.amount,
        "legal_biomass",
        *(name for names in decision.ratios.values() for name in names),
    ]
    for n, samples, outcome in pool.run(
        [(strategy, keys_of(name)) for name, strategy in strategies.items()]
    ):
        found = {name: each[:, :-1].swapaxes(1, 2) for name, each in outcome.items()}
        found |= {f"closing_{name}": outcome[name][:, -1] for name in closing}
        if valuation:
            found["net_present_value"] = valuation.present_value(outcome["net_value"][:, :-1])
        for name, each in found.items():
            if name not in stored:
                stored[name] = np.empty(
                    (len(strategies), sum(pool.strata), *each.shape[1:]), np.float32
                )
            stored[name][n, samples] = each
    units = dict.fromkeys(_TONNES, "t") | (
        dict.fromkeys(_MONEY, valuation.section.currency) if valuation else {}
    )
    return xr.Dataset(
        {
            name: (_DIMS[: each.ndim], each, {"units": units[name]} if name in units else {})
            for name, each in stored.items()
        }
        | {
            "reference_level": (
                ("reference", "sample", "zone"),
                np.stack(list(pool.levels.values())).astype(np.float32),
            )
        },
        coords={
            "strategy": list(strategies),
            "sample": np.arange(sum(pool.strata)),
            "zone": [*stock.zones, WHOLE_STOCK],
            "season": list(decision.seasons),
            "reference": list(pool.levels),
            "fit": ("sample", np.repeat(np.arange(len(pool.strata)), pool.strata)),
            "fit_sample": ("sample", np.concatenate([samples for _, samples in pool.members])),
        },
    )


def _by_grade(pool: Ensemble, strategies: Mapping[str, Strategy]) -> pd.DataFrame:
    """Commercial tonnes."""
    decision = pool.decision
    found = dict[str, list[Floats]]((name, []) for name in strategies)
    weights: dict[int, tuple[object, dict[str, Floats]]] = {}
    for operating_model, samples, batch in pool.pieces():
        assert operating_model.decision.valuation
        for name, strategy in strategies.items():
            plan = operating_model.planner.plan(strategy, keys_of(name))
            if id(plan.rulebook) not in weights:
                weights[id(plan.rulebook)] = (
                    plan.rulebook,
                    operating_model.decision.valuation.tonnes_by_grade(plan.rulebook),
                )
            plan = replace(plan, worth=weights[id(plan.rulebook)][1])
            amounts = operating_model.amounts(
                batch,
                samples,
                strategy,
                keys_of(name),
                plan,
                operating_model.forecast.prepare(plan),
            )
            found[name].append(
                np.stack([with_total(amounts[grade][:, :-1]) for grade in plan.worth], axis=1)
            )
        grades = operating_model.decision.valuation.grades
    labels = [list(strategies), [*decision.stock.zones, WHOLE_STOCK], decision.seasons, grades]
    cells = pd.MultiIndex.from_product(labels, names=["strategy", "zone", "season", "grade"])
    draws = np.stack([np.concatenate(parts).T for parts in found.values()]).reshape(len(cells), -1)
    return pd.DataFrame(summaries.spread("catch", draws), cells).reset_index()

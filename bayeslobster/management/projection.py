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
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.inference.fit import Fit, assessment_of
from bayeslobster.management import quotas, summaries
from bayeslobster.management.attribution import attribution
from bayeslobster.management.equilibrium import equilibrium
from bayeslobster.management.longer_horizon import longer_horizon
from bayeslobster.management.operating_model import Ensemble, with_total
from bayeslobster.management.plans import remarks
from bayeslobster.management.references import References
from bayeslobster.management.risk import risk_table, with_closing
from bayeslobster.management.risk_by_parameter import risk_by_parameter
from bayeslobster.management.setup import ManagementSetup, keys_of, own_setup
from bayeslobster.management.status import status_table
from bayeslobster.spec.strategy import Strategy

FORMAT_VERSION = 1
_DIMS = ("strategy", "sample", "zone", "season")
_TONNES = (
    "biomass",
    "legal_biomass",
    "catch",
    "recreational_catch",
    "other_catch",
    "quota",
    "shortfall",
)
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
        return self.ensemble.setup

    @cached_property
    def margins(self) -> dict[str, Floats]:
        """[sample] how far above the level each strategy stays, in its riskiest event."""
        risk_rule = self.setup.risk_rule
        margins = {}
        for index, name in enumerate(self.strategies):
            outcome = {risk_rule.quantity: with_closing(self.draws, risk_rule.quantity, index)}
            events = risk_rule.margins(outcome, self.ensemble.levels)
            margins[name] = events[(events < 0).mean(axis=1).argmax()]
        return margins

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
        """The probability of passing each reference level, with its Monte Carlo error."""
        return risk_table(
            self.draws,
            self._details.setup.references.quantities,
            self._details.setup.risk_rule.first_counted,
            self._details.ensemble.strata,
            self._details.setup.references.above,
        )

    @cached_property
    def value(self) -> pd.DataFrame:
        """Catch, shortfall and money: means and 90% intervals, by season and over the seasons."""
        return summaries.value_table(self.draws, self._details.ensemble.strata)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """Each strategy's risk, its catch and present value, and its gain over status quo."""
        details = self._details
        unchanged = [
            name for name, strategy in details.strategies.items() if strategy == Strategy()
        ]
        if unchanged:
            status_quo = self.draws.sel(strategy=unchanged[:1])
        else:
            status_quo = _draws(details.ensemble, {"": Strategy()})
        return summaries.comparison(
            self.draws, status_quo, self.risk, details.setup.risk_rule, details.ensemble.strata
        )

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The other result tables, by the names of their files.

        One that would have no rows is left out.
        """
        details = self._details
        setup = details.setup
        ensemble = details.ensemble
        tables = {
            "status": status_table(details.fit, ensemble.main),
            "longer_horizon": details.longer_horizon,
            "risk_by_parameter": details.risk_by_parameter,
        }
        first_season = setup.stock.regulation_schedule(setup.seasons[:1])
        if first_season.open_days[..., COMMERCIAL].any():
            tables["quota_grid"] = quotas.grid(ensemble)
            tables |= equilibrium(ensemble)
        if setup.valuation and setup.valuation.section.grades:
            tables["catch_by_grade"] = _by_grade(
                ensemble.thinned(_GRADED_DRAWS), details.strategies
            )
        if hold := setup.management.attribution:
            tables["attribution"] = attribution(ensemble.main, hold)
        return {name: table for name, table in tables.items() if len(table)}

    def __repr__(self) -> str:
        return f"<Projection: {', '.join(f'{self.draws.sizes[dim]} x {dim}' for dim in _DIMS)}>"


# The attributes that a projection takes from its fit. Only a quick fit has `approximation`.
_OF_THE_FIT = ("data", "converged", "seed", "versions", "approximation")


def projection_details(projection: Projection) -> ProjectionDetails:
    return projection._details


def setup_of(projection: Projection) -> ManagementSetup:
    return projection._details.setup


def references_of(fit: Fit, projection: Projection | None) -> References | None:
    """Those that were projected, or else those of the fit's own spec."""
    setup = setup_of(projection) if projection else own_setup(assessment_of(fit))
    return setup.references if setup else None


def project(ensemble: Ensemble, strategies: Mapping[str, Strategy]) -> Projection:
    decision = ensemble.setup
    operating_model = ensemble.main
    solved = {}
    strategies = dict(strategies)
    management = decision.management
    planner = operating_model.planner
    sizes = len(strategies), sum(ensemble.strata), len(decision.stock.zones), management.horizon
    if math.prod(sizes) > _MOST_RESULTS:
        raise InputError(
            f"{decision.document.place('management')}: {' x '.join(map(str, sizes))} strategies, "
            f"draws, zones and seasons are past the limit of {_MOST_RESULTS:,}. Project fewer "
            "strategies at a time."
        )
    assumptions = [
        planner.status_quo.describe(decision.run_seasons),
        " ".join([decision.scenario, *operating_model.projector.remarks]),
    ]
    assumptions += decision.future
    if management.max_effort_multiplier:
        caps = [
            f"{cap:g}" if zone == EVERY else f"{cap:g} in zone {zone}"
            for zone, cap in management.max_effort_multiplier.items()
        ]
        assumptions.append(
            f"A zone's effort in a season, over status quo's, is capped at {wording.listed(caps)}. "
            "What a quota would need beyond that is shortfall."
        )
    for name, strategy in strategies.items():
        if strategy.largest_quota:
            strategies[name], solved[name] = quotas.largest(ensemble, name, strategy, keys_of(name))
        plan = planner.plan(strategies[name], keys_of(name))
        assumptions += remarks(name, strategies[name], plan)
    if decision.valuation:
        assumptions.append(decision.valuation.describe())
    if management.pool:
        shares = [
            f"{count / sum(ensemble.strata):.0%} from {name}"
            for name, count in zip(management.pool, ensemble.strata[1:], strict=True)
        ]
        assumptions.append(
            f"Of the futures, {' and '.join(shares)} are pooled with this fit's. The history shown "
            "is this fit's alone."
        )
    fit_attrs = operating_model.fit.tree.attrs
    as_run = management.model_copy(update={"strategies": strategies})
    draws = _draws(ensemble, strategies).assign_attrs(
        {key: fit_attrs[key] for key in _OF_THE_FIT if key in fit_attrs},
        format="bayeslobster projection",
        format_version=FORMAT_VERSION,
        management=as_run.model_dump_json(exclude_none=True),
        assumptions="\n".join(assumptions),
        status_quo_catch=planner.status_quo.catch[..., COMMERCIAL].sum(),
    )
    return Projection(draws, ProjectionDetails(draws, ensemble, strategies, solved))


def _draws(ensemble: Ensemble, strategies: Mapping[str, Strategy]) -> xr.Dataset:
    """Single precision halves the memory, and loses far less than Monte Carlo error does."""
    decision = ensemble.setup
    stored = dict[str, Floats]()
    stock = decision.stock
    valuation = decision.valuation
    closing = [
        stock.amount,
        "legal_biomass",
        *(name for names in decision.ratios.values() for name in names),
        *(name for names in decision.references.quantities.values() for name in names),
        *stock.quantities,
    ]
    keyed = [(strategy, keys_of(name)) for name, strategy in strategies.items()]
    for index, samples, outcome in ensemble.run(keyed):
        quantities = {name: values[:, :-1].swapaxes(1, 2) for name, values in outcome.items()}
        quantities |= {
            f"closing_{name}": outcome[name][:, -1] for name in closing if name in outcome
        }
        if valuation:
            quantities["net_present_value"] = valuation.present_value(outcome["net_value"][:, :-1])
        for name, values in quantities.items():
            if name not in stored:
                shape = len(strategies), sum(ensemble.strata), *values.shape[1:]
                # A pooled fit of an earlier release lacks some quantities.
                stored[name] = np.full(shape, np.nan, np.float32)
            stored[name][index, samples] = values
    units = dict.fromkeys(_TONNES, "t") | stock.units
    if valuation:
        units |= dict.fromkeys(_MONEY, valuation.section.currency)
    variables = {
        name: (_DIMS[: values.ndim], values, {"units": units[name]} if name in units else {})
        for name, values in stored.items()
    }
    levels = np.stack(list(ensemble.levels.values())).astype(np.float32)
    return xr.Dataset(
        variables | {"reference_level": (("reference", "sample", "zone"), levels)},
        coords={
            "strategy": list(strategies),
            "sample": np.arange(sum(ensemble.strata)),
            "zone": [*stock.zones, WHOLE_STOCK],
            "season": list(decision.seasons),
            "reference": list(ensemble.levels),
            "fit": ("sample", np.repeat(np.arange(len(ensemble.strata)), ensemble.strata)),
            "fit_sample": ("sample", np.concatenate([samples for _, samples in ensemble.members])),
        },
    )


def _by_grade(ensemble: Ensemble, strategies: Mapping[str, Strategy]) -> pd.DataFrame:
    """Commercial tonnes."""
    decision = ensemble.setup
    tonnes: dict[str, list[Floats]] = {name: [] for name in strategies}
    # By the id of a schedule, which is kept beside its weights so that the id is not reused
    weights: dict[int, tuple[object, dict[str, Floats]]] = {}
    for operating_model, samples, batch in ensemble.pieces():
        valuation = operating_model.setup.valuation
        assert valuation
        for name, strategy in strategies.items():
            keys = keys_of(name)
            plan = operating_model.planner.plan(strategy, keys)
            schedule = plan.regulation_schedule
            if id(schedule) not in weights:
                weights[id(schedule)] = schedule, valuation.tonnes_by_grade(schedule)
            plan = replace(plan, value_per_animal=weights[id(schedule)][1])
            prepared = operating_model.projector.prepare(plan)
            amounts = operating_model.amounts(batch, samples, strategy, keys, plan, prepared)
            by_grade = [with_total(amounts[grade][:, :-1]) for grade in plan.value_per_animal]
            tonnes[name].append(np.stack(by_grade, axis=1))
        grades = valuation.grades
    labels = [list(strategies), [*decision.stock.zones, WHOLE_STOCK], decision.seasons, grades]
    cells = pd.MultiIndex.from_product(labels, names=["strategy", "zone", "season", "grade"])
    draws = np.stack([np.concatenate(parts).T for parts in tonnes.values()]).reshape(len(cells), -1)
    return pd.DataFrame(summaries.spread("catch", draws), cells).reset_index()

"""Strategies, turned into the arrays that a model runs."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import EVERY, match_zones
from bayeslobster.errors import InputError, Problems, match
from bayeslobster.fishery.fleets import COMMERCIAL, RECREATIONAL
from bayeslobster.fishery.regulations import Regulation, RegulationSchedule
from bayeslobster.management.status_quo import StatusQuo
from bayeslobster.management.valuation import Valuation
from bayeslobster.observations.catch import check_regulations
from bayeslobster.population.stock import CompiledStrategy
from bayeslobster.spec.document import Document
from bayeslobster.spec.strategy import CONTROLS, FleetCatch, Strategy, Timing

type Keys = tuple[str, ...]  # of a strategy in its document

_SCHEDULES_KEPT = 64


class Planner:
    """`seasons` runs one past the horizon, to count what the last season's fishing leaves."""

    def __init__(
        self,
        status_quo: StatusQuo,
        seasons: range,
        document: Document,
        valuation: Valuation | None,
        *,
        fishes_closing_season: bool,
    ) -> None:
        self.fishes_closing_season = fishes_closing_season
        self.status_quo = status_quo
        self.stock = status_quo.stock
        self.seasons = seasons
        self.document = document
        self.valuation = valuation
        self._schedules = dict[str, tuple[RegulationSchedule, dict[str, Floats]]]()

    def plan(self, strategy: Strategy, keys: Keys) -> CompiledStrategy:
        status_quo = self.status_quo
        stock = self.stock
        seasons = self.seasons
        regulation_schedule, value_per_animal = self._schedule(strategy.regulations, keys)
        controls = self._controls(strategy, regulation_schedule, keys)
        timing = status_quo.timing(regulation_schedule.open_days)
        effort_weights = status_quo.effort_weights(regulation_schedule.open_days)[
            ..., COMMERCIAL, :
        ]
        tonnes = np.ones((len(seasons), 1, 1)) * status_quo.catch.sum(axis=0)
        for fleet, catch, location in self._other_catches(strategy, keys):
            tonnes[..., fleet] = self._of_fleet(fleet, catch, tonnes[..., fleet], location)

        problems = Problems()
        for z, (control, amounts) in enumerate(controls):
            closed = ~regulation_schedule.open_days[:, :, z, COMMERCIAL].any(axis=1)
            clash = (closed & (amounts > 0))[:-1]
            if not control.endswith("multiplier") and clash.any():
                problems.append(
                    f"{self.document.place(*keys, control)}: zone {stock.zones[z]} is closed "
                    f"throughout {seasons[int(clash.argmax())]}. Give it 0 then, or open it with "
                    "`regulations: [{closed: false}]`."
                )
            match control:
                case "quota_t":
                    tonnes[:, z, COMMERCIAL] = amounts
                case "quota_multiplier":
                    tonnes[:, z, COMMERCIAL] *= amounts
                case "effort_multiplier":
                    effort_weights[:, :, z] *= amounts[:, None, None]
                case "effort":
                    effort_weights[:, :, z] = _weights_for_effort(
                        amounts,
                        effort_weights[:, :, z],
                        timing[:, :, z, COMMERCIAL],
                        status_quo.conditioning_series[:, z],
                    )
        problems.check()
        catch_conditioned = np.array([control.startswith("quota") for control, _ in controls])
        tonnes[:, ~catch_conditioned, COMMERCIAL] = 0
        effort_weights[:, :, catch_conditioned] = 0
        if strategy.timing:
            timing = self._retimed(
                timing, strategy.timing, regulation_schedule, catch_conditioned, keys
            )
        plan = CompiledStrategy(
            regulation_schedule,
            catch_conditioned,
            timing * tonnes[:, None],
            effort_weights,
            status_quo.weights[None],
            value_per_animal,
            self.fishes_closing_season,
            self._ruled(strategy, tonnes, keys),
        )
        if self.valuation:
            self.valuation.check_prices(plan)
        return plan

    def _schedule(
        self, rows: Sequence[Regulation], keys: Keys
    ) -> tuple[RegulationSchedule, dict[str, Floats]]:
        """The regulations compiled to arrays, and the value of an animal under them.

        These are cached, as compiling them takes longer than running a strategy does.
        """
        key = repr(rows)
        if key in self._schedules:
            return self._schedules[key]
        regulation_schedule = self.stock.regulation_schedule(self.seasons, rows)
        seasons = self.seasons
        problems = Problems()
        for n, row in enumerate(rows):
            location = self.document.place(*keys, "regulations", n)
            if not any(map(row.in_force, seasons[:-1])):
                problems.append(
                    f"{location}: this applies in none of the projected seasons, {seasons[0]} to "
                    f"{seasons[-2]}. Mend its seasons, or leave them out."
                )
            if not self.stock.has_sizes and row.selects:
                problems.append(
                    f"{location}: this model has no sizes or sexes. It takes only `closed` and "
                    "`pot_usage`."
                )
        problems.check()
        check_regulations(rows, regulation_schedule, self.document, *keys, "regulations")
        self._schedules = dict(list(self._schedules.items())[-_SCHEDULES_KEPT:])
        value_per_animal = (
            self.valuation.value_per_animal(regulation_schedule) if self.valuation else {}
        )
        self._schedules[key] = regulation_schedule, value_per_animal
        return self._schedules[key]

    def _by_season(self, amounts: list[float], location: str) -> Floats:
        if len(amounts) not in (1, len(self.seasons) - 1):
            raise InputError(
                f"{location}: has {len(amounts)} values for a horizon of {len(self.seasons) - 1}. "
                "Give one for each season, or one for all."
            )
        return np.array(amounts + amounts[-1:] * (len(self.seasons) - len(amounts)))

    def _fleet(self, name: str, location: str) -> int:
        names = self.stock.fleets.names
        return names.index(match(name, names, "fleet", location))

    def _ruled(self, strategy: Strategy, tonnes: Floats, keys: Keys) -> tuple[int, ...]:
        """The fleets whose catch any rule sets."""
        if not strategy.rule:
            return (COMMERCIAL,)
        location = self.document.place(*keys, "rule", "fleets")
        ruled = tuple(self._fleet(name, location) for name in strategy.rule.fleets)
        if ruled != (COMMERCIAL,) and not self.stock.has_sizes:
            raise InputError(f"{location}: this model's rules are commercial alone. Remove it.")
        if COMMERCIAL not in ruled and not self.stock.catch_conditioned and not strategy.quota_t:
            raise InputError(
                f"{location}: the rule cannot know a commercial catch that follows from effort. "
                "Give the strategy a `quota_t`."
            )
        if idle := [fleet for fleet in ruled if fleet and not tonnes[..., fleet].any()]:
            raise InputError(
                f"{location}: the {self.stock.fleets.names[idle[0]]} fleet has no catch for the "
                "rule to change. Give it one under the strategy's `fleets`."
            )
        return ruled

    def _other_catches(
        self, strategy: Strategy, keys: Keys
    ) -> Iterator[tuple[int, FleetCatch, str]]:
        """Each fleet but the commercial whose catch is set, with that setting and its place."""
        for unit in ("t", "multiplier"):
            if schedule := getattr(strategy, f"recreational_{unit}"):
                location = self.document.place(*keys, f"recreational_{unit}")
                yield RECREATIONAL, FleetCatch(**{f"catch_{unit}": schedule}), location
        for name, catch in strategy.fleets.items():
            location = self.document.place(*keys, "fleets", name)
            if (fleet := self._fleet(name, location)) == COMMERCIAL:
                raise InputError(f"{location}: write this as the strategy's own quota or effort.")
            yield fleet, catch, location

    def _of_fleet(
        self, fleet: int, catch: FleetCatch, at_status_quo: Floats, location: str
    ) -> Floats:
        """[season, zone] tonnes.

        Those that name no zone are a total, shared as at status quo among the other zones.
        """
        in_tonnes = bool(catch.catch_t)
        schedule = catch.catch_t or catch.catch_multiplier
        zones = self.stock.zones
        listed = match_zones(schedule, zones, location)
        named = match_zones(_by_named_zone(schedule), zones, location)
        # A multiplier, or a share of a total, goes by a zone's catch at status quo.
        relative = [zone for zone in listed if not (in_tonnes and zone in named)]
        basis = at_status_quo[0] * [zone in relative for zone in zones]
        if relative and not basis.any():
            if not in_tonnes or len(zones) > 1:
                raise InputError(
                    f"{location}: there is no {self.stock.fleets.names[fleet]} catch at status quo "
                    f"to go by. Give `{'recreational' if fleet == RECREATIONAL else 'catch'}_t` by "
                    "zone."
                )
            basis = np.ones(1)
        tonnes = at_status_quo.copy()
        for zone, amounts in listed.items():
            z = zones.index(zone)
            if not in_tonnes:
                unit = basis[z]
            elif zone in named:
                unit = 1
            else:
                unit = basis[z] / basis.sum()
            tonnes[:, z] = unit * self._by_season(amounts, location)
        return tonnes

    def _controls(
        self, strategy: Strategy, regulation_schedule: RegulationSchedule, keys: Keys
    ) -> list[tuple[str, Floats]]:
        """Each zone's control and its value by season.

        One that names the zone overrides one that names none.
        """
        status_quo = self.status_quo
        stock = self.stock
        problems = Problems()
        if strategy.effort and stock.catch_conditioned:
            problems.append(
                f"{self.document.place(*keys, 'effort')}: a fit conditioned on catch has no unit "
                "of effort. Use effort_multiplier."
            )
        named = dict[str, tuple[str, Floats]]()
        blanket = list[tuple[str, Floats]]()
        for control in CONTROLS:
            location = self.document.place(*keys, control)
            schedule: Mapping[str, list[float]] = getattr(strategy, control)
            with problems.gather():
                if EVERY in schedule:
                    blanket.append((control, self._by_season(schedule[EVERY], location)))
                by_zone = match_zones(_by_named_zone(schedule), stock.zones, location)
                for zone, amounts in by_zone.items():
                    if zone in named:
                        problems.append(
                            f"{location}: zone {zone} already has a {named[zone][0]}. Keep one "
                            "control."
                        )
                    named[zone] = control, self._by_season(amounts, location)
        if len(blanket) > 1:
            problems.append(
                f"{self.document.place(*keys)}: {blanket[0][0]} and {blanket[1][0]} both cover "
                "every zone. Keep one."
            )
        problems.check()

        if strategy.rule and "commercial" in strategy.rule.fleets:
            catch_conditioned = strategy.rule.control == "quota_t"
        else:
            catch_conditioned = stock.catch_conditioned or (strategy.largest_quota and not named)
        if blanket:
            control, total = blanket[0]
        else:
            control = "quota_multiplier" if catch_conditioned else "effort_multiplier"
            total = np.ones(len(self.seasons))
        # An amount that names no zone is a total, shared among the open zones as at status quo.
        by_step = (
            status_quo.conditioning_series
            if control == "effort"
            else status_quo.catch[..., COMMERCIAL]
        )
        basis = by_step.sum(axis=0) * [zone not in named for zone in stock.zones]
        open_basis = basis * regulation_schedule.open_days[..., COMMERCIAL].any(axis=1)
        basis = np.where(open_basis.any(axis=1, keepdims=True), open_basis, basis)
        shares = np.ones(basis.shape) if control.endswith("multiplier") else _shares(basis)
        return [
            named.get(zone, (control, total * share))
            for zone, share in zip(stock.zones, shares.T, strict=True)
        ]

    def _retimed(
        self,
        timing: Floats,
        rows: Sequence[Timing],
        regulation_schedule: RegulationSchedule,
        catch_conditioned: Floats,
        keys: Keys,
    ) -> Floats:
        """[season, step, zone, fleet] shares.

        Fishing is even within a step, so a period must hold whole ones.
        """
        calendar = regulation_schedule.calendar
        zones = self.stock.zones
        open_days = regulation_schedule.open_days
        timing = timing + 1e-12 * open_days
        stated = np.zeros(timing.shape)
        free = open_days > 0  # the open steps that no row has claimed
        seasons = np.minimum(self.seasons, self.seasons[-2])
        for n, row in enumerate(rows):
            location = self.document.place(*keys, "timing", n)
            fleet = self._fleet(row.fleet, location)
            row_zones = [match(zone, zones, "zone", location) for zone in row.zone or zones]
            named = np.isin(zones, row_zones)
            if fleet == COMMERCIAL and not catch_conditioned[named].all():
                raise InputError(
                    f"{location}: this times a quota, and a zone has none. Give it one, or use "
                    "`pot_usage`."
                )
            during = (seasons >= (row.from_season or 0)) & (seasons <= (row.to_season or np.inf))
            of_fleet = np.arange(len(self.stock.fleets)) == fleet
            applies = during[:, None, None, None] & named[:, None] & of_fleet
            window = calendar.window(row.from_day, row.to_day)
            days = regulation_schedule.open_by_day * window[:, None, None] * applies
            days_by_step = np.add.reduceat(days, calendar.step_starts, axis=1)
            in_period = days_by_step > 0
            if not np.allclose(days_by_step[in_period], open_days[in_period]):
                raise InputError(
                    f"{location}: this period splits a step, and the fit's steps begin on "
                    f"{', '.join(calendar.step_names)}. Use those days, or fit again with more "
                    "`steps`."
                )
            closed = applies[:, 0] & ~in_period.any(axis=1) & open_days.any(axis=1)
            if not during.any() or (in_period & ~free).any() or (row.share and closed.any()):
                raise InputError(
                    f"{location}: this period is closed, is never reached, or overlaps another. "
                    "Mend its days, zones or seasons."
                )
            stated = stated + row.share * _shares(timing * in_period)
            free = free & ~in_period
        unstated = (1 - stated.sum(axis=1)) * open_days.any(axis=1)
        if (unstated < -1e-9).any() or (unstated[~free.any(axis=1)] > 1e-9).any():
            raise InputError(
                f"{self.document.place(*keys, 'timing')}: a season's shares exceed 1, or leave "
                "some with no open day. Mend them."
            )
        return stated + np.maximum(unstated, 0)[:, None] * _shares(timing * free)


def _shares(amounts: Floats) -> Floats:
    """Each season's shares along the second axis, or zeros if it has nothing to share."""
    return amounts / np.maximum(amounts.sum(axis=1, keepdims=True), 1e-300)


def _by_named_zone(schedule: Mapping[str, list[float]]) -> dict[str, list[float]]:
    """Without the amounts that are for every zone."""
    return {zone: amounts for zone, amounts in schedule.items() if zone != EVERY}


def _weights_for_effort(
    effort: Floats, weights: Floats, timing: Floats, status_quo_effort: Floats
) -> Floats:
    """One zone's [season, step, status quo step] weights, scaled to give each season's `effort`.

    A season in which the weights give no effort follows the [season, step] `timing` of catch.
    """
    by_timing = np.broadcast_to(timing[..., None], weights.shape)
    exerted = (weights @ status_quo_effort).any(axis=1)
    weights = np.where(exerted[:, None, None], weights, by_timing)
    total = np.maximum((weights @ status_quo_effort).sum(axis=1), 1e-30)
    return weights * (effort / total)[:, None, None]


def remarks(name: str, strategy: Strategy, plan: CompiledStrategy) -> list[str]:
    """Where a strategy may not do what its author expects."""
    zones = np.array(plan.regulation_schedule.zones)
    notes = []
    closed = ~plan.regulation_schedule.open_days[:-1, ..., COMMERCIAL].any(axis=(0, 1))
    if closed.any():
        notes.append(f"zone {', '.join(zones[closed])} stays closed")
    limiting_days = [
        row
        for row in strategy.regulations
        if not row.sex and (row.closed, row.pot_usage) != (None, None)
    ]
    has_open_quota = (plan.catch_conditioned & ~closed).any()
    if has_open_quota and any(row.fleet in (None, "commercial") for row in limiting_days):
        notes.append(
            "closures and pot usage change when a quota is taken and not its size, unless a season "
            "is closed throughout. To let them cut the catch, add `effort_multiplier: 1`"
        )
    if plan.catch[..., RECREATIONAL].any() and any(
        row.fleet in (None, "recreational") for row in limiting_days
    ):
        notes.append(
            "recreational catch keeps its size while any day is open. `recreational_multiplier` "
            "changes it"
        )
    protecting = [row for row in plan.regulation_schedule.rows if row.protect_setose]
    newly_protecting = [row for row in strategy.regulations if row.protect_setose]
    if protecting and len(protecting) == len(newly_protecting):
        notes.append(
            "the effect of protecting setose females rests on the priors of their share, since it "
            "is untried"
        )
    if EVERY in strategy.quota_t and len(zones) > 1:
        first_quotas = plan.catch[0, ..., COMMERCIAL].sum(axis=0)
        quotas = zip(zones, first_quotas, plan.catch_conditioned, strict=True)
        listed = ", ".join(
            f"{quota:,.0f} t in zone {zone}"
            for zone, quota, catch_conditioned in quotas
            if catch_conditioned
        )
        notes.append(f"the first season's quotas are {listed}")
    if rule := strategy.rule:
        notes.append(
            f"the rule sees each season with a cv of {rule.observation_cv:g}, it never "
            "learns of any error in this assessment, and it is carried out with a cv of "
            f"{rule.implementation_cv:g}"
        )
    return [f'In "{name}", {text}.' for text in notes]

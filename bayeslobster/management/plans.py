"""Strategies, turned into the arrays that a model runs."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import EVERY, match_zones
from bayeslobster.errors import InputError, Problems, match
from bayeslobster.fishery.regulations import (
    COMMERCIAL,
    FLEETS,
    RECREATIONAL,
    Regulation,
    RegulationSchedule,
)
from bayeslobster.management.status_quo import StatusQuo
from bayeslobster.management.valuation import Valuation
from bayeslobster.observations.catch import check_regulations
from bayeslobster.population.stock import CompiledStrategy
from bayeslobster.spec.document import Document
from bayeslobster.spec.strategy import CONTROLS, Strategy, Timing

type Keys = tuple[str, ...]  # of a strategy in its document

_RULEBOOKS_KEPT = 64


class Planner:
    """`seasons` runs one past the horizon, to count what the last season's fishing leaves."""

    def __init__(
        self,
        usual: StatusQuo,
        seasons: range,
        document: Document,
        valuation: Valuation | None,
        *,
        caps_effort: bool,
    ) -> None:
        self.caps_effort = caps_effort
        self.usual = usual
        self.stock = usual.stock
        self.seasons = seasons
        self.document = document
        self.valuation = valuation
        self._rulebooks = dict[str, tuple[RegulationSchedule, dict[str, Floats]]]()

    def plan(self, strategy: Strategy, keys: Keys) -> CompiledStrategy:
        usual = self.usual
        stock = self.stock
        seasons = self.seasons
        rulebook, worth = self._rulebook(strategy.regulations, keys)
        controls = self._controls(strategy, rulebook, keys)
        timing = usual.timing(rulebook.open_days)
        carried = usual.carried(rulebook.open_days)[..., COMMERCIAL, :]
        totals = np.ones((len(seasons), 1, 1)) * usual.catch.sum(axis=0)
        totals[..., RECREATIONAL] = self._recreational(strategy, totals[..., RECREATIONAL], keys)

        problems = Problems()
        for z, (control, amounts) in enumerate(controls):
            closed = ~rulebook.open_days[:, :, z, COMMERCIAL].any(axis=1)
            if (
                not control.endswith("multiplier")
                and (clash := (closed & (amounts > 0))[:-1]).any()
            ):
                problems.append(
                    f"{self.document.place(*keys, control)}: zone {stock.zones[z]} is closed "
                    f"throughout {seasons[int(clash.argmax())]}. Give it 0 then, or open it with "
                    "`regulations: [{closed: false}]`."
                )
            match control:
                case "quota_t":
                    totals[:, z, COMMERCIAL] = amounts
                case "quota_multiplier":
                    totals[:, z, COMMERCIAL] *= amounts
                case "effort_multiplier":
                    carried[:, :, z] *= amounts[:, None, None]
                case "effort":
                    spread = np.broadcast_to(
                        timing[:, :, z, COMMERCIAL, None], carried[:, :, z].shape
                    )
                    exerted = (carried[:, :, z] @ usual.conditioning_series[:, z]).any(axis=1)
                    weights = np.where(exerted[:, None, None], carried[:, :, z], spread)
                    total = np.maximum(
                        (weights @ usual.conditioning_series[:, z]).sum(axis=1), 1e-30
                    )
                    carried[:, :, z] = weights * (amounts / total)[:, None, None]
        problems.check()
        catch_conditioned = np.array([control.startswith("quota") for control, _ in controls])
        totals[:, ~catch_conditioned, COMMERCIAL] = 0
        carried[:, :, catch_conditioned] = 0
        if strategy.timing:
            timing = self._retimed(timing, strategy.timing, rulebook, catch_conditioned, keys)
        plan = CompiledStrategy(
            rulebook,
            catch_conditioned,
            timing * totals[:, None],
            carried,
            usual.weights[None],
            worth,
            self.caps_effort,
        )
        if self.valuation:
            self.valuation.check_prices(plan)
        return plan

    def _rulebook(
        self, rows: Sequence[Regulation], keys: Keys
    ) -> tuple[RegulationSchedule, dict[str, Floats]]:
        """With the worth of an animal under it.

        Compiling these takes longer than running a strategy does.
        """
        if (key := repr(rows)) in self._rulebooks:
            return self._rulebooks[key]
        rulebook = self.stock.rulebook(self.seasons, rows)
        seasons = self.seasons
        problems = Problems()
        for n, row in enumerate(rows):
            place = self.document.place(*keys, "regulations", n)
            if not any(map(row.in_force, seasons[:-1])):
                problems.append(
                    f"{place}: this applies in none of the projected seasons, {seasons[0]} to "
                    f"{seasons[-2]}. Mend its seasons, or leave them out."
                )
            if not self.stock.has_sizes and row.selects:
                problems.append(
                    f"{place}: this model has no sizes or sexes. It takes only `closed` and "
                    "`pot_usage`."
                )
        problems.check()
        check_regulations(rows, rulebook, self.document, *keys, "regulations")
        self._rulebooks = dict(list(self._rulebooks.items())[-_RULEBOOKS_KEPT:])
        self._rulebooks[key] = rulebook, self.valuation.worth(rulebook) if self.valuation else {}
        return self._rulebooks[key]

    def _by_season(self, amounts: list[float], place: str) -> Floats:
        if len(amounts) not in (1, len(self.seasons) - 1):
            raise InputError(
                f"{place}: has {len(amounts)} values for a horizon of {len(self.seasons) - 1}. "
                "Give one for each season, or one for all."
            )
        return np.array(amounts + amounts[-1:] * (len(self.seasons) - len(amounts)))

    def _recreational(self, strategy: Strategy, usual: Floats, keys: Keys) -> Floats:
        """[season, zone] tonnes.

        Those that name no zone are a total, shared as at status quo among the other zones.
        """
        key = "recreational_t" if strategy.recreational_t else "recreational_multiplier"
        schedule = getattr(strategy, key)
        place = self.document.place(*keys, key)
        zones = self.stock.zones
        found = usual.copy()
        listed = match_zones(schedule, zones, place)
        named = match_zones(
            {zone: each for zone, each in schedule.items() if zone != EVERY}, zones, place
        )
        size = usual[0] * [
            zone in listed and (zone not in named or key != "recreational_t") for zone in zones
        ]
        if (len(named) < len(listed) or (listed and key != "recreational_t")) and not size.any():
            if key != "recreational_t" or len(zones) > 1:
                raise InputError(
                    f"{place}: there is no recreational catch at status quo to go by. Give "
                    "`recreational_t` by zone."
                )
            size = np.ones(1)
        for zone, amounts in listed.items():
            z = zones.index(zone)
            unit = (
                size[z] if key != "recreational_t" else 1 if zone in named else size[z] / size.sum()
            )
            found[:, z] = unit * self._by_season(amounts, place)
        return found

    def _controls(
        self, strategy: Strategy, rulebook: RegulationSchedule, keys: Keys
    ) -> list[tuple[str, Floats]]:
        """Each zone's control and its value by season.

        One that names the zone overrides one that names none.
        """
        usual = self.usual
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
            place = self.document.place(*keys, control)
            schedule: Mapping[str, list[float]] = getattr(strategy, control)
            with problems.gather():
                if EVERY in schedule:
                    blanket.append((control, self._by_season(schedule[EVERY], place)))
                own = {zone: amounts for zone, amounts in schedule.items() if zone != EVERY}
                for zone, amounts in match_zones(own, stock.zones, place).items():
                    if zone in named:
                        problems.append(
                            f"{place}: zone {zone} already has a {named[zone][0]}. Keep one "
                            "control."
                        )
                    named[zone] = control, self._by_season(amounts, place)
        if len(blanket) > 1:
            problems.append(
                f"{self.document.place(*keys)}: {blanket[0][0]} and {blanket[1][0]} both cover "
                "every zone. Keep one."
            )
        problems.check()

        catch_conditioned = (
            strategy.rule.control == "quota_t"
            if strategy.rule
            else stock.catch_conditioned or (strategy.largest_quota and not named)
        )
        default = (
            "quota_multiplier" if catch_conditioned else "effort_multiplier",
            np.ones(len(self.seasons)),
        )
        control, total = blanket[0] if blanket else default
        # An amount that names no zone is a total, shared among the open zones as at status quo.
        size = (
            usual.conditioning_series if control == "effort" else usual.catch[..., COMMERCIAL]
        ).sum(axis=0)
        size = size * [zone not in named for zone in stock.zones]
        open_size = size * rulebook.open_days[..., COMMERCIAL].any(axis=1)
        size = np.where(open_size.any(axis=1, keepdims=True), open_size, size)
        shares = (
            np.ones(size.shape)
            if control.endswith("multiplier")
            else size / np.maximum(size.sum(axis=1, keepdims=True), 1e-300)
        )
        return [
            named.get(zone, (control, total * share))
            for zone, share in zip(stock.zones, shares.T, strict=True)
        ]

    def _retimed(
        self,
        usual: Floats,
        rows: Sequence[Timing],
        rulebook: RegulationSchedule,
        catch_conditioned: Floats,
        keys: Keys,
    ) -> Floats:
        """[season, step, zone, fleet] shares.

        Fishing is even within a step, so a period must hold whole ones.
        """
        calendar = rulebook.calendar
        zones = self.stock.zones
        open_days = rulebook.open_days
        usual, stated, free = usual + 1e-12 * open_days, np.zeros(usual.shape), open_days > 0
        seasons = np.minimum(self.seasons, self.seasons[-2])
        for n, row in enumerate(rows):
            place = self.document.place(*keys, "timing", n)
            fleet = FLEETS.index(row.fleet)
            named = np.isin(
                zones, [match(zone, zones, "zone", place) for zone in row.zone or zones]
            )
            if fleet == COMMERCIAL and not catch_conditioned[named].all():
                raise InputError(
                    f"{place}: this times a quota, and a zone has none. Give it one, or use "
                    "`pot_usage`."
                )
            during = (seasons >= (row.from_season or 0)) & (seasons <= (row.to_season or np.inf))
            applies = (
                during[:, None, None, None] & named[:, None] & (np.arange(len(FLEETS)) == fleet)
            )
            days = (
                rulebook.open_by_day
                * calendar.window(row.from_day, row.to_day)[:, None, None]
                * applies
            )
            inside = np.add.reduceat(days, calendar.step_starts, axis=1)
            if not np.allclose(inside[scope := inside > 0], open_days[scope]):
                raise InputError(
                    f"{place}: this period splits a step, and the fit's steps begin on "
                    f"{', '.join(calendar.step_names)}. Use those days, or fit again with more "
                    "`steps`."
                )
            closed = applies[:, 0] & ~scope.any(axis=1) & open_days.any(axis=1)
            if not during.any() or (scope & ~free).any() or (row.share and closed.any()):
                raise InputError(
                    f"{place}: this period is closed, is never reached, or overlaps another. Mend "
                    "its days, zones or seasons."
                )
            stated = stated + row.share * _shares(usual * scope)
            free = free & ~scope
        left = (1 - stated.sum(axis=1)) * open_days.any(axis=1)
        if (left < -1e-9).any() or (left[~free.any(axis=1)] > 1e-9).any():
            raise InputError(
                f"{self.document.place(*keys, 'timing')}: a season's shares exceed 1, or leave "
                "some with no open day. Mend them."
            )
        return stated + np.maximum(left, 0)[:, None] * _shares(usual * free)


def _shares(by_step: Floats) -> Floats:
    return by_step / np.maximum(by_step.sum(axis=1, keepdims=True), 1e-300)


def remarks(name: str, strategy: Strategy, plan: CompiledStrategy) -> list[str]:
    """Where a strategy may not do what its author expects."""
    zones = np.array(plan.rulebook.zones)
    said = []
    if (closed := ~plan.rulebook.open_days[:-1, ..., COMMERCIAL].any(axis=(0, 1))).any():
        said.append(f"zone {', '.join(zones[closed])} stays closed")
    on_days = [
        row
        for row in strategy.regulations
        if not row.sex and (row.closed, row.pot_usage) != (None, None)
    ]
    if (plan.catch_conditioned & ~closed).any() and any(
        row.fleet != "recreational" for row in on_days
    ):
        said.append(
            "closures and pot usage change when a quota is taken and not its size, unless a season "
            "is closed throughout. To let them cut the catch, add `effort_multiplier: 1`"
        )
    if plan.catch[..., RECREATIONAL].any() and any(row.fleet != "commercial" for row in on_days):
        said.append(
            "recreational catch keeps its size while any day is open. `recreational_multiplier` "
            "changes it"
        )
    protecting = [row for row in plan.rulebook.rows if row.protect_setose]
    if protecting and len(protecting) == sum(
        bool(row.protect_setose) for row in strategy.regulations
    ):
        said.append(
            "the effect of protecting setose females rests on the priors of their share, since it "
            "is untried"
        )
    if EVERY in strategy.quota_t and len(zones) > 1:
        quotas = zip(
            zones, plan.catch[0, ..., COMMERCIAL].sum(axis=0), plan.catch_conditioned, strict=True
        )
        listed = ", ".join(
            f"{quota:,.0f} t in zone {zone}"
            for zone, quota, catch_conditioned in quotas
            if catch_conditioned
        )
        said.append(f"the first season's quotas are {listed}")
    if rule := strategy.rule:
        said.append(
            f"the rule sees each season with a cv of {rule.observation_cv:g}, its estimates keep "
            "the fit's present error, and it is carried out with a cv of "
            f"{rule.implementation_cv:g}"
        )
    return [f'In "{name}", {text}.' for text in said]

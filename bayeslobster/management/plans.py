"""Strategies, turned into the arrays that a population model runs."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayeslobster.arrays import Floats
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.regulations import COMMERCIAL, RECREATIONAL, Rulebook
from bayeslobster.management.status_quo import StatusQuo
from bayeslobster.models.protocol import Plan
from bayeslobster.models.removals import check_regulations
from bayeslobster.schema import EVERY, match_zones
from bayeslobster.spec.document import Document
from bayeslobster.spec.management import CONTROLS, Strategy


def plan_for(name: str, strategy: Strategy, usual: StatusQuo, seasons: range, document: Document) -> Plan:
    """`seasons` runs one past the horizon, to count the eggs that the last season's fishing leaves."""
    keys, stock = ("management", "strategies", name), usual.stock
    rulebook = _rulebook(strategy, usual, seasons, document, keys)
    controls = _controls(strategy, usual, rulebook, document, keys)
    timing, carried = usual.timing(rulebook.open_days), usual.carried(rulebook.open_days)[..., COMMERCIAL, :]
    totals = np.ones((len(seasons), 1, 1)) * usual.catch.sum(axis=0)

    place = document.place(*keys, "recreational_multiplier")
    multipliers = match_zones(strategy.recreational_multiplier, stock.zones, place)
    for zone, listed in multipliers.items():
        totals[:, stock.zones.index(zone), RECREATIONAL] *= _by_season(listed, seasons, place)

    problems = Problems()
    named = [stock.zones.index(zone) for zone in multipliers]
    if named and not usual.catch[:, named, RECREATIONAL].any():
        problems.append(
            f"{place}: there is no recreational catch at status quo to multiply. Add it to the catch table."
        )
    for z, (control, amounts) in enumerate(controls):
        closed = ~rulebook.open_days[:, :, z, COMMERCIAL].any(axis=1)
        if not control.endswith("multiplier") and (clash := (closed & (amounts > 0))[:-1]).any():
            problems.append(
                f"{document.place(*keys, control)}: zone {stock.zones[z]} is closed throughout "
                f"{seasons[int(clash.argmax())]}. Give it 0 then, or open it with `regulations: [{{closed: false}}]`."
            )
        match control:
            case "quota_t":
                totals[:, z, COMMERCIAL] = amounts
            case "quota_multiplier":
                totals[:, z, COMMERCIAL] *= amounts
            case "effort_multiplier":
                carried[:, :, z] *= amounts[:, None, None]
            case "effort":
                spread = np.broadcast_to(timing[:, :, z, COMMERCIAL, None], carried[:, :, z].shape)
                exerted = (carried[:, :, z] @ usual.driver[:, z]).any(axis=1)
                weights = np.where(exerted[:, None, None], carried[:, :, z], spread)
                total = np.maximum((weights @ usual.driver[:, z]).sum(axis=1), 1e-30)
                carried[:, :, z] = weights * (amounts / total)[:, None, None]
    problems.check()
    by_catch = np.array([control.startswith("quota") for control, _ in controls])
    totals[:, ~by_catch, COMMERCIAL] = 0
    carried[:, :, by_catch] = 0
    return Plan(rulebook, by_catch, timing * totals[:, None], carried, usual.weights)


def remarks(name: str, strategy: Strategy, plan: Plan) -> list[str]:
    """Where a strategy may not do what its author expects."""
    zones, said = np.array(plan.rulebook.zones), []
    if (closed := ~plan.rulebook.open_days[:-1, ..., COMMERCIAL].any(axis=(0, 1))).any():
        said.append(f"zone {', '.join(zones[closed])} stays closed")
    on_days = [row for row in strategy.regulations if not row.sex and (row.closed, row.pot_usage) != (None, None)]
    if (plan.by_catch & ~closed).any() and any(row.fleet != "recreational" for row in on_days):
        said.append(
            "closures and pot usage change when a quota is taken and not its size, unless a season is closed "
            "throughout. To let them cut the catch, add `effort_multiplier: 1`"
        )
    if plan.catch[..., RECREATIONAL].any() and any(row.fleet != "commercial" for row in on_days):
        said.append("recreational catch keeps its size while any day is open. `recreational_multiplier` changes it")
    protecting = [row for row in plan.rulebook.rows if row.protect_setose]
    if protecting and len(protecting) == sum(bool(row.protect_setose) for row in strategy.regulations):
        said.append("the effect of protecting setose females rests on the priors of their share, since it is untried")
    if EVERY in strategy.quota_t and len(zones) > 1:
        quotas = zip(zones, plan.catch[0, ..., COMMERCIAL].sum(axis=0), plan.by_catch, strict=True)
        listed = ", ".join(f"{quota:,.0f} t in zone {zone}" for zone, quota, by_catch in quotas if by_catch)
        said.append(f"the first season's quotas are {listed}")
    return [f'In "{name}", {text}.' for text in said]


def _rulebook(
    strategy: Strategy, usual: StatusQuo, seasons: range, document: Document, keys: tuple[str, ...]
) -> Rulebook:
    rulebook = usual.stock.rulebook(seasons, strategy.regulations)
    Problems(
        f"{document.place(*keys, 'regulations', n)}: this applies in none of the projected seasons, "
        f"{seasons[0]} to {seasons[-2]}. Mend its seasons, or leave them out."
        for n, row in enumerate(strategy.regulations)
        if not any(map(row.in_force, seasons[:-1]))
    ).check()
    check_regulations(strategy.regulations, rulebook, document, *keys, "regulations")
    return rulebook


def _by_season(amounts: list[float], seasons: Sequence[int], place: str) -> Floats:
    if len(amounts) not in (1, len(seasons) - 1):
        raise InputError(
            f"{place}: has {len(amounts)} values for a horizon of {len(seasons) - 1}. "
            "Give one for each season, or one for all."
        )
    return np.pad(np.array(amounts), (0, len(seasons) - len(amounts)), "edge")


def _controls(
    strategy: Strategy, usual: StatusQuo, rulebook: Rulebook, document: Document, keys: tuple[str, ...]
) -> list[tuple[str, Floats]]:
    """Each zone's control and its value by season. One that names the zone overrides one that names none."""
    stock, seasons, problems = usual.stock, rulebook.seasons, Problems()
    if strategy.effort and stock.by_catch:
        problems.append(
            f"{document.place(*keys, 'effort')}: a fit conditioned on catch has no unit of effort. "
            "Use effort_multiplier."
        )
    named, blanket = dict[str, tuple[str, Floats]](), list[tuple[str, Floats]]()
    for control in CONTROLS:
        place = document.place(*keys, control)
        schedule: Mapping[str, list[float]] = getattr(strategy, control)
        with problems.gather():
            if EVERY in schedule:
                blanket.append((control, _by_season(schedule[EVERY], seasons, place)))
            own = {zone: amounts for zone, amounts in schedule.items() if zone != EVERY}
            for zone, amounts in match_zones(own, stock.zones, place).items():
                if zone in named:
                    problems.append(f"{place}: zone {zone} already has a {named[zone][0]}. Keep one control.")
                named[zone] = control, _by_season(amounts, seasons, place)
    if len(blanket) > 1:
        problems.append(
            f"{document.place(*keys)}: {blanket[0][0]} and {blanket[1][0]} both cover every zone. Keep one."
        )
    problems.check()

    default = "quota_multiplier" if stock.by_catch else "effort_multiplier", np.ones(len(seasons))
    control, total = blanket[0] if blanket else default
    # An amount that names no zone is a total, shared among the open zones as at status quo.
    size = (usual.driver if control == "effort" else usual.catch[..., COMMERCIAL]).sum(axis=0)
    size = size * [zone not in named for zone in stock.zones]
    open_size = size * rulebook.open_days[..., COMMERCIAL].any(axis=1)
    size = np.where(open_size.any(axis=1, keepdims=True), open_size, size)
    shares = (
        np.ones(size.shape)
        if control.endswith("multiplier")
        else size / np.maximum(size.sum(axis=1, keepdims=True), 1e-300)
    )
    return [named.get(zone, (control, total * share)) for zone, share in zip(stock.zones, shares.T, strict=True)]

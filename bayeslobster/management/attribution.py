"""What each regulation has done, from a replay of history without it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.errors import InputError
from bayeslobster.fishery.regulations import COMMERCIAL, Regulation, RegulationSchedule
from bayeslobster.inference.seeds import generator
from bayeslobster.management.operating_model import OperatingModel, with_total
from bayeslobster.management.status_quo import StatusQuo
from bayeslobster.management.summaries import spread
from bayeslobster.population.stock import Amounts, CompiledStrategy, Projector
from bayeslobster.spec.management import Scenario

TOTAL = "total"
_DRAWS = 1000
_AT_ONCE = 100


def replay_plan(
    operating_model: OperatingModel, rulebook: RegulationSchedule, hold: str
) -> CompiledStrategy:
    """Each fitted season's own fishing, under other rules.

    It holds effort by open day, or catch by season.
    """
    stock = operating_model.stock
    times = np.arange(len(operating_model.stock.seasons))
    # A season that was closed throughout has no fishing of its own, and takes that of the nearest
    # that was open.
    was_open = stock.history.open_days[..., COMMERCIAL].any(axis=1)
    nearest = np.where(was_open, np.abs(times - times[:, None])[..., None], np.inf).argmin(axis=1)
    seasons = 1.0 * (times[:, None] == nearest[:, None])
    catch = []
    effort = []
    for weights, open_days in zip(seasons, rulebook.open_days[:, None], strict=True):
        usual = StatusQuo(stock, weights, operating_model.forecast.timing)
        catch.append(usual.timing(open_days)[0] * usual.catch.sum(axis=0))
        effort.append(usual.carried(open_days)[0, :, :, COMMERCIAL] * (hold == "effort"))
        catch[-1][..., COMMERCIAL] *= hold == "catch"
    return CompiledStrategy(
        rulebook,
        np.full(len(stock.zones), hold == "catch"),
        np.array(catch),
        np.array(effort),
        seasons,
    )


def replay(operating_model: OperatingModel) -> Projector:
    seasons = range(operating_model.stock.seasons[0], operating_model.stock.seasons[-1] + 1)
    return operating_model.stock.forecast(
        operating_model.fit.tree, seasons, Scenario(), generator(operating_model.seed, "replay")
    )


def _groups(rows: Sequence[Regulation]) -> dict[str, list[Regulation]]:
    """The rows that remain without each regulation. Rows with one `name` are one regulation."""
    names = [row.name or str(row) for row in rows]
    return {
        name: [row for row, own in zip(rows, names, strict=True) if own != name] for name in names
    }


def attribution(operating_model: OperatingModel, hold: str) -> pd.DataFrame:
    """History less the replay, by regulation, quantity, zone and season, and over all seasons.

    Net value is at the section's mean prices and costs, and is left out where a replay fishes in a
    month with no price.
    """
    stock = operating_model.stock
    valuation = operating_model.decision.valuation
    forecast = replay(operating_model)
    prepared = {}
    for name, rows in [("", stock.history.rows), *_groups(stock.history.rows).items()]:
        plan = replay_plan(operating_model, replace(stock.history, rows=rows), hold)
        try:
            if valuation:
                valuation.check_prices(plan)
                plan = replace(plan, worth=valuation.worth(plan.rulebook))
        except InputError:
            pass
        prepared[name] = forecast.prepare(plan)

    found = defaultdict[tuple[str, str], list[Floats]](list)
    samples = np.arange(0, operating_model.count, -(-operating_model.count // _DRAWS))
    for own in np.array_split(samples, -(-len(samples) // _AT_ONCE)):
        batch = forecast.batch(own)
        for name, each in prepared.items():
            amounts: Amounts = batch.run(each)
            if valuation and "value" in amounts:
                amounts |= valuation.accounts(
                    amounts,
                    {key: usual[own] for key, usual in operating_model.costed.items()},
                    None,
                )
            for quantity in filter(amounts.__contains__, (stock.amount, "catch", "net_value")):
                found[name, quantity].append(with_total(amounts[quantity]).astype(np.float32))

    def by_cell(name: str, quantity: str) -> Floats:
        """[zone and season, sample]"""
        own = np.concatenate(found[name, quantity]).T
        return np.concatenate([own, own.sum(axis=1, keepdims=True)], axis=1).reshape(
            -1, len(samples)
        )

    cells = pd.MultiIndex.from_product(
        [[*stock.zones, WHOLE_STOCK], np.array([*stock.seasons, TOTAL], object)],
        names=["zone", "season"],
    )
    parts = {}
    for name, quantity in [key for key in found if key[0] and ("", key[1]) in found]:
        without = by_cell(name, quantity)
        effect = by_cell("", quantity) - without
        share = effect / np.where(without == 0, np.inf, np.abs(without))
        parts[name, quantity] = pd.DataFrame(
            spread("effect", effect) | spread("share", share), cells
        )
    return pd.concat(parts, names=["regulation", "quantity"]).reset_index()

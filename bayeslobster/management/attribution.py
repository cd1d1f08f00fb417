"""What each regulation has done, from a replay of history without it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.errors import InputError
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.fishery.regulations import Regulation, RegulationSchedule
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
    operating_model: OperatingModel, regulation_schedule: RegulationSchedule, hold: str
) -> CompiledStrategy:
    """Each fitted season's own fishing, under other rules.

    It holds effort by open day, or catch by season.
    """
    stock = operating_model.stock
    times = np.arange(len(stock.seasons))
    # A season that was closed throughout has no fishing of its own, and takes that of the nearest
    # that was open.
    was_open = stock.past_regulations.open_days[..., COMMERCIAL].any(axis=1)
    seasons_apart = np.abs(times - times[:, None])
    nearest = np.where(was_open, seasons_apart[..., None], np.inf).argmin(axis=1)
    seasons = 1.0 * (times[:, None] == nearest[:, None])
    catch = []
    effort = []
    for weights, open_days in zip(seasons, regulation_schedule.open_days[:, None], strict=True):
        as_fished = StatusQuo(stock, weights, operating_model.projector.timing)
        season_catch = as_fished.timing(open_days)[0] * as_fished.catch.sum(axis=0)
        season_catch[..., COMMERCIAL] *= hold == "catch"
        catch.append(season_catch)
        season_effort = as_fished.effort_weights(open_days)[0, :, :, COMMERCIAL]
        effort.append(season_effort * (hold == "effort"))
    return CompiledStrategy(
        regulation_schedule,
        np.full(len(stock.zones), hold == "catch"),
        np.array(catch),
        np.array(effort),
        seasons,
    )


def replay(operating_model: OperatingModel) -> Projector:
    stock = operating_model.stock
    seasons = range(stock.seasons[0], stock.seasons[-1] + 1)
    rng = generator(operating_model.seed, "replay")
    return stock.projector(operating_model.fit.tree, seasons, Scenario(), rng)


def _groups(rows: Sequence[Regulation]) -> dict[str, list[Regulation]]:
    """The rows that remain without each regulation. Rows with one `name` are one regulation."""
    names = [row.name or str(row) for row in rows]
    return {
        name: [row for row, row_name in zip(rows, names, strict=True) if row_name != name]
        for name in names
    }


def _replayed(operating_model: OperatingModel, hold: str) -> dict[tuple[str, str], Floats]:
    """[sample, season, zone] of each quantity, by the regulation that was left out and quantity.

    History itself leaves out none, and is under "".
    """
    stock = operating_model.stock
    valuation = operating_model.setup.valuation
    projector = replay(operating_model)
    prepared = {}
    for name, rows in [
        ("", stock.past_regulations.rows),
        *_groups(stock.past_regulations.rows).items(),
    ]:
        plan = replay_plan(operating_model, replace(stock.past_regulations, rows=rows), hold)
        if valuation:
            with suppress(InputError):  # a month has no price, so the replay has no value
                valuation.check_prices(plan)
                plan = replace(
                    plan, value_per_animal=valuation.value_per_animal(plan.regulation_schedule)
                )
        prepared[name] = projector.prepare(plan)

    parts = defaultdict[tuple[str, str], list[Floats]](list)
    stride = math.ceil(operating_model.count / _DRAWS)
    all_samples = np.arange(0, operating_model.count, stride)
    for samples in np.array_split(all_samples, math.ceil(len(all_samples) / _AT_ONCE)):
        batch = projector.batch(samples)
        for name, prepared_plan in prepared.items():
            amounts: Amounts = batch.run(prepared_plan)
            if valuation and "value" in amounts:
                amounts |= valuation.accounts(amounts, operating_model.cost_season(samples), None)
            for quantity in (stock.amount, "catch", "net_value"):
                if quantity in amounts:
                    parts[name, quantity].append(with_total(amounts[quantity]).astype(np.float32))
    return {key: np.concatenate(batches) for key, batches in parts.items()}


def _by_cell(draws: Floats) -> Floats:
    """[zone and season, sample] from [sample, season, zone], with each zone's total last."""
    by_zone = draws.T
    totals = by_zone.sum(axis=1, keepdims=True)
    return np.concatenate([by_zone, totals], axis=1).reshape(-1, len(draws))


def attribution(operating_model: OperatingModel, hold: str) -> pd.DataFrame:
    """Each regulation's effect, by quantity, zone and season, and over all seasons.

        effect = history - replay without the regulation
        share = effect / |replay without the regulation|

    Net value is at the section's mean prices and costs, and is left out where a replay fishes in a
    month with no price.
    """
    stock = operating_model.stock
    replayed = _replayed(operating_model, hold)
    cells = pd.MultiIndex.from_product(
        [[*stock.zones, WHOLE_STOCK], np.array([*stock.seasons, TOTAL], object)],
        names=["zone", "season"],
    )
    tables = {}
    for (regulation, quantity), draws in replayed.items():
        if not regulation or ("", quantity) not in replayed:
            continue
        without = _by_cell(draws)
        effect = _by_cell(replayed["", quantity]) - without
        share = effect / np.where(without == 0, np.inf, np.abs(without))
        columns = spread("effect", effect) | spread("share", share)
        tables[regulation, quantity] = pd.DataFrame(columns, cells)
    return pd.concat(tables, names=["regulation", "quantity"]).reset_index()

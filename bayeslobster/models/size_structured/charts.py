"""The size-structured model's own figures."""

from collections.abc import Collection, Iterator

import numpy as np
import xarray as xr

from bayeslobster._util.draws import draws_of, flatten
from bayeslobster._util.results import Chart
from bayeslobster.fishery.biology import SEXES
from bayeslobster.models._shared.population_quantities import each_draw
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.gear import GearValues, Seen
from bayeslobster.population.lengths import Sizes
from bayeslobster.population.predictions.lengths import SizeObservations
from bayeslobster.processes import movement

_DRAWS = 50  # a chain


def residuals(observations: SizeObservations, tree: xr.DataTree) -> Iterator[Chart]:
    for name, sizes in observations.sizes.items():
        predicted = tree["posterior_predictive"][name].to_numpy()
        table = sizes.residuals(predicted.reshape(-1, len(sizes.values)))
        yield Chart(
            "Which sizes does the model miss, and when?", "Season", f"{sizes.measure}, mm", table
        )
        if sizes.is_multinomial:
            continue
        rows, factors = sizes.bias(draws_of(tree["posterior"].to_dataset()))
        table = Chart.bands(xr.DataArray(factors, dims=("chain", "draw", "row")))
        table = table.assign(panel=rows["label"].to_numpy(), x=rows["middle"].to_numpy())
        question = "How far do the samples differ from the model in every season?"
        yield Chart(question, f"{sizes.measure}, mm", "Factor", table, level=1)


def curves(fishery: Fishery, tree: xr.DataTree) -> Iterator[Chart]:
    """As they were at the start of the last season."""
    sizes = fishery.structure
    assert isinstance(sizes, Sizes)
    last_season = np.array(fishery.seasons[-1:])
    posterior = tree["posterior"].to_dataset()
    stride = max(1, posterior.sizes["draw"] // _DRAWS)
    draws = list(each_draw(flatten(posterior.isel(draw=slice(None, None, stride)))))
    along = f"{sizes.options.size_measure.capitalize()}, mm"

    def chart(question: str, unit: str, by_draw: list[np.ndarray], **labels: list[str]) -> Chart:
        coords = {"chain": [0], "draw": range(len(draws)), **labels, "x": sizes.midpoints}
        bands = Chart.bands(xr.DataArray([by_draw], coords, list(coords)))
        return Chart(question, along, unit, bands)

    def when(names: Collection[str]) -> str:
        season = f" in {last_season[0]}" * fishery.variations.differ(names, "season")
        return " in the first step" * fishery.variations.differ(names, "step") + season

    groups = [f"{state} {sex}".strip() for state in sizes.classes.states for sex in SEXES]
    areas = {"panel": sizes.areas.names, "series": groups}
    gears = [GearValues(fishery.gear, values, last_season, np.zeros(1, int)) for values in draws]
    distinct = {fishery.gear.distinct(Seen(fleet)) for fleet in range(len(fishery.fleets))}
    for fleet, name in enumerate(fishery.fleets.names):
        if Seen(fleet) in distinct and (fishery.takes_catch[fleet] or name in sizes.options.fleets):
            who = "do pots" if len(distinct) == 1 else f"does the {name} fleet"
            selected = [gear.joined([gear.selectivity(Seen(fleet))])[0, 0] for gear in gears]
            question = f"Which sizes {who} catch{when(fishery.gear.can_vary)}?"
            yield chart(question, "Relative catchability", selected, **areas)
    yield chart(
        f"How much does an animal grow in a year{when(sizes.growth_can_vary())}?",
        "Increment, mm",
        [_increment(sizes, values, last_season) for values in draws],
        **areas,
    )
    for change in filter(lambda change: change.curve, sizes.transfers.changes):
        grid = sizes.transfers.grid(last_season)
        every_cell = np.ones((1, len(sizes.areas.names), len(SEXES), len(sizes.labels)))
        changes = change.active.any(axis=0)
        shares = [
            (change.at(values, fishery.variations, grid) * every_cell)[0][:, changes]
            for values in draws
        ]
        question = (
            f"Which sizes pass from {change.written.from_state} to {change.written.to_state}?"
        )
        sexes = np.array(SEXES)[changes].tolist()
        unit = "Share in a year" if change.written.per_year else "Share in a step"
        yield chart(question, unit, shares, panel=sizes.areas.names, series=sexes)
    if (moves := sizes.transfers.moves).moves:
        design = moves.design | {"lengths": sizes.midpoints}
        moving = [movement.migrating(values, design) for values in draws]
        yield chart(
            "Which sizes migrate?", "Share that leaves in a step", moving, panel=moves.moves
        )


def _increment(sizes: Sizes, values: dict[str, np.ndarray], season: np.ndarray) -> np.ndarray:
    """[area, group, class] as the model has it, so that growth ends in the last class."""
    matrices = sizes.growth_matrices(values, season)
    matrices = matrices.reshape(*matrices.shape[:2], *sizes.shape)
    final = np.broadcast_to(sizes.midpoints, matrices.shape[2:])
    for matrix in sizes.growth_of[sizes.growth_of >= 0][::-1]:
        final = np.einsum("baxc,axbc->axc", matrices[matrix], final[..., sizes.band_ends])
    return np.asarray(final - sizes.midpoints)

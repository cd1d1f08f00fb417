"""The size-structured model's own figures."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from bayeslobster._util.draws import draws_of, flatten
from bayeslobster._util.results import Chart
from bayeslobster.fishery.biology import SEXES
from bayeslobster.models._shared.population_quantities import each_draw
from bayeslobster.population.lengths import Sizes
from bayeslobster.population.predictions.lengths import SizeObservations
from bayeslobster.processes import movement

_DRAWS = 50  # a chain


def residuals(observations: SizeObservations, tree: xr.DataTree) -> Iterator[Chart]:
    for name, sizes in observations.sizes.items():
        table = sizes.residuals(
            tree["posterior_predictive"][name].to_numpy().reshape(-1, len(sizes.values))
        )
        yield Chart(
            "Which sizes does the model miss, and when?", "Season", f"{sizes.measure}, mm", table
        )
        rows, factors = sizes.bias(draws_of(tree["posterior"].to_dataset()))
        table = Chart.bands(xr.DataArray(factors, dims=("chain", "draw", "row")))
        table = table.assign(panel=rows["label"].to_numpy(), x=rows["middle"].to_numpy())
        question = "How far do the samples differ from the model in every season?"
        yield Chart(question, f"{sizes.measure}, mm", "Factor", table, level=1)


def curves(sizes: Sizes, tree: xr.DataTree) -> Iterator[Chart]:
    posterior = tree["posterior"].to_dataset()
    draws = list(
        each_draw(
            flatten(
                posterior.isel(draw=slice(None, None, max(1, posterior.sizes["draw"] // _DRAWS)))
            )
        )
    )
    along = f"{sizes.options.size_measure.capitalize()}, mm"

    def chart(question: str, unit: str, found: list[np.ndarray], **labels: list[str]) -> Chart:
        coords = {"chain": [0], "draw": range(len(draws)), **labels, "x": sizes.midpoints}
        return Chart(
            question, along, unit, Chart.bands(xr.DataArray([found], coords, list(coords)))
        )

    areas = {"panel": sizes.areas.names, "series": list(SEXES)}
    vulnerable = [sizes.vulnerability(values, None) for values in draws]
    yield chart("Which sizes do pots catch?", "Relative catchability", vulnerable, **areas)
    yield chart(
        "How much does an animal grow in a year?",
        "Increment, mm",
        [_increment(sizes, x) for x in draws],
        **areas,
    )
    if sizes.moves.moves:
        known = sizes.moves.known | {"lengths": sizes.midpoints}
        moving = [movement.migrating(values, known) for values in draws]
        yield chart(
            "Which sizes migrate?", "Share that leaves in a step", moving, panel=sizes.moves.moves
        )


def _increment(sizes: Sizes, values: dict[str, np.ndarray]) -> np.ndarray:
    """[area, sex, class] as the model has it, so that growth ends in the last class."""
    count = len(sizes.labels)
    matrices = sizes.growth.matrices(values)
    matrices = matrices.reshape(*matrices.shape[:2], -1, len(SEXES), count)
    ends = np.minimum(np.arange(matrices.shape[1])[:, None] + np.arange(count), count - 1)
    final = np.broadcast_to(sizes.midpoints, matrices.shape[2:])
    for k in sizes.growth_of[sizes.growth_of >= 0][::-1]:
        final = np.einsum("baxc,axbc->axc", matrices[k], final[..., ends])
    return np.asarray(final - sizes.midpoints)

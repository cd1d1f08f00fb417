"""The size-structured model's figures of misfit."""

from collections.abc import Iterator

import xarray as xr

from bayeslobster._util.draws import draws_of
from bayeslobster._util.results import Chart
from bayeslobster.population.predictions.lengths import SizeObservations


def residuals(observations: SizeObservations, tree: xr.DataTree) -> Iterator[Chart]:
    for name, sizes in observations.sizes.items():
        measure = f"{sizes.measure}, mm"
        predicted = tree["posterior_predictive"][name].to_numpy()
        table = sizes.residuals(predicted.reshape(-1, len(sizes.values)))
        question = "Which sizes does the model miss, and when?"
        yield Chart(question, "Season", measure, table, shows_misfit=True)
        if sizes.is_multinomial:
            continue
        rows, factors = sizes.bias(draws_of(tree["posterior"].to_dataset()))
        table = Chart.bands(xr.DataArray(factors, dims=("chain", "draw", "row")))
        table = table.assign(panel=rows["label"].to_numpy(), x=rows["middle"].to_numpy())
        question = "How far do the samples differ from the model in every season?"
        yield Chart(question, measure, "Factor", table, level=1, shows_misfit=True)

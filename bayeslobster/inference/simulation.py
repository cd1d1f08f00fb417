"""A fishery's tables, simulated from known parameter values."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster._util.output import csv_writer, text_writer, write_new
from bayeslobster.errors import Problems, suggest
from bayeslobster.inference.convergence import summarise
from bayeslobster.inference.seeds import generator
from bayeslobster.models.base import Assessment, Derived
from bayeslobster.models.registry import prepare
from bayeslobster.parameters.resolve import apply_prior
from bayeslobster.spec import yaml_text
from bayeslobster.spec.spec import load_spec
from bayeslobster.tables import economics
from bayeslobster.tables.source import Table


@dataclass(frozen=True)
class Simulation:
    """Simulated `tables`, the `truth` behind them, and a `spec` that fits them and that `fit`
    accepts.
    """

    tables: dict[str, pd.DataFrame]
    truth: pd.DataFrame
    spec: dict[str, Any]

    def save(self, folder: str | Path) -> None:
        """Write `spec.yaml`, its tables and `truth.csv`. No file is replaced."""
        spec = _pointing_to(self.spec, {name: f"{name}.csv" for name in self.tables})
        text = "# A simulated fishery. truth.csv holds the values behind its tables.\n"
        text += yaml_text.dump(spec)
        tables = {
            f"{name}.csv": csv_writer(frame, digits=9)
            for name, frame in (self.tables | {"truth": self.truth}).items()
        }
        write_new(Path(folder), {"spec.yaml": text_writer(text), **tables})


def simulate(assessment: Assessment) -> Simulation:
    """The assessment's own tables give the design: which seasons and series exist, and what drives
    the fishery.
    """
    rng = generator(assessment.spec.simulation.seed, "simulation")
    point = true_point(assessment, rng)
    derived = assessment.derive(point)
    tables, spec = draw_tables(assessment, point, derived, rng)
    truth = summarise(
        truth_of(prepare(load_spec(spec)), point)
        if assessment.forecasts
        else point.merge(derived.quantities)
    )
    truth = truth.rename(columns={"mean": "value"})[
        ["variable", "zone", "season", "label", "value"]
    ]
    return Simulation(tables, truth.assign(source="simulated"), spec)


def true_point(assessment: Assessment, rng: np.random.Generator) -> xr.Dataset:
    """One draw, of the true values and of latent states that follow from them."""
    values = true_values(assessment)
    for name, resolved in assessment.priors.items():
        if resolved.parameter.is_random_effect and name not in assessment.spec.simulation.values:
            drawn = [prior.quantile(rng.random()) for prior in resolved.distributions]
            values[name] = resolved.shaped(drawn)
    variables = {
        name: (resolved.dims, values[name]) for name, resolved in assessment.priors.items()
    }
    point = xr.Dataset(variables | assessment.draw_latent(values, rng)).expand_dims(
        chain=[0], draw=[0]
    )
    return point.assign_coords(
        {dim: list(labels) for dim, labels in assessment.coords.items() if dim in point.dims}
    )


def truth_of(assessment: Assessment, point: xr.Dataset) -> xr.Dataset:
    """The point with its quantities, for an assessment of the tables that were drawn from it."""
    return point.merge(assessment.derive(point).quantities)


def draw_tables(
    assessment: Assessment, point: xr.Dataset, derived: Derived, rng: np.random.Generator
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """New tables from one draw, and the content of a spec that fits them."""
    spec = assessment.spec
    expected = {str(name): array.to_numpy()[0, 0] for name, array in derived.expected.items()}
    tables = {
        name: _for_file(frame, assessment.schemas(assessment.options)[name]).assign(
            source="simulated"
        )
        for name, frame in assessment.simulate(point, expected, rng).items()
    }
    tables |= {
        name: _for_file(data.frame, economics.TABLES[name])
        for name, data in assessment.economics_tables.items()
    }
    title = (
        spec.title
        if "simulated" in spec.title.casefold()
        else f"{spec.title or spec.model} (simulated)"
    )
    content: dict[str, Any] = spec.document.content | {"title": title, "simulated": True}
    units = {
        name: each.as_written()
        for name, each in assessment.priors.items()
        if each.parameter.is_unit
    }
    written = fitted_priors(assessment) | units
    content |= {"priors": (content.get("priors") or {}) | written} if written else {}
    return tables, _pointing_to(content, dict(tables))


def fitted_priors(assessment: Assessment) -> dict[str, Any]:
    """The priors that come from other fits, written out so that they need no file."""
    return {
        n: each.as_written()
        for n, each in assessment.priors.items()
        if any(p.from_fit for p in each.by_label)
    }


def true_values(assessment: Assessment) -> dict[str, Floats]:
    """The values under `simulation`, and the median of its prior for any other parameter."""
    spec = assessment.spec
    priors = assessment.priors
    problems = Problems()
    values = {name: resolved.median for name, resolved in priors.items()}
    for name, given in spec.simulation.values.items():
        place = spec.place("simulation", "values", name)
        if name not in priors:
            problems.append(f'{place}: unknown parameter "{name}". {suggest(name, priors)}')
            continue
        with problems.gather():
            stated = apply_prior(priors[name].as_fixed(), given, place)
            if any(stated.free):
                problems.append(
                    f"{place}: a true value is a number, or numbers under `by_zone`. Write one."
                )
            values[name] = np.asarray(stated.median)
    problems.check()
    return values


def _for_file(frame: pd.DataFrame, schema: Table) -> pd.DataFrame:
    masses = {name: f"{name}_t" for name, column in schema.columns.items() if column.kind == "mass"}
    return frame.rename(columns=masses).reset_index(drop=True)


def _pointing_to(content: dict[str, Any], sources: dict[str, Any]) -> dict[str, Any]:
    """A spec's content with other sources for its tables."""
    money = {name: sources.pop(name) for name in economics.TABLES if name in sources}
    content = content | {"data": sources}
    if money:
        management = content["management"]
        content["management"] = management | {"economics": management["economics"] | money}
    return content
